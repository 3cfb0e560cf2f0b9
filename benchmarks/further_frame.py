"""Prints the median seconds that a further frame takes through the Python API.

Arguments: a problem file, and its surrogate. The frames' truths are draws from the prior.
"""

import sys
import time
from statistics import median

from mpi4py import MPI

from eit_fenicsx import Experiment

experiment, seconds = Experiment(sys.argv[1], surrogate=sys.argv[2]), []
for frame in experiment.simulate(experiment.draw_parameters(10), noise=True):
    started = time.perf_counter()
    assert experiment.invert(frame).verdict == "checked"
    seconds.append(time.perf_counter() - started)
if MPI.COMM_WORLD.rank == 0:
    print(median(seconds[1:]))
