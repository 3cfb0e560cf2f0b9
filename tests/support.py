"""What the tests of the whole job share."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from eit_fenicsx import Problem

REFERENCE = Path(__file__).parent / "reference"
# MPI leaves variables in this process's C environment, which a child must not inherit.
ENVIRONMENT = dict(os.environ)


def small_square(**tables):
    """The Haar benchmark on a coarse mesh."""
    problem = Problem.preset("square-haar").changed(mesh={"divisions": 16}, sampler={"ess": 600})
    return problem.changed(**tables)


def write_problem(problem, path):
    path.write_text(problem.to_toml())
    return path


def launcher(ranks):
    if ranks == 1:
        return []
    beside = Path(sys.executable).with_name("mpirun")
    return [str(beside) if beside.exists() else shutil.which("mpirun"), "-n", str(ranks)]


def eit_command(*arguments, ranks=1):
    return [*launcher(ranks), sys.executable, "-m", "eit_fenicsx", *map(str, arguments)]


def execute(command, **environment):
    return subprocess.run(
        command, capture_output=True, text=True, timeout=500, env=ENVIRONMENT | environment
    )


def eit(*arguments, ranks=1, **environment):
    """The command, in processes of its own."""
    return execute(eit_command(*arguments, ranks=ranks), **environment)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def assert_same_posterior(draws, mean, sd, mean_within=0.25, sd_within=0.2):
    y = draws.reshape(-1, draws.shape[-1])
    assert np.abs((y.mean(axis=0) - mean) / sd).max() < mean_within
    assert np.abs(y.std(axis=0) / sd - 1).max() < sd_within


def moments(draws):
    return draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))


def centre_of_change(result, sign):
    """Where the mean conductivity rises (+1) or falls (−1) the most."""
    change = sign * np.log(result.mean / result.summary["background"])
    return result.centroids[change > 0.7 * change.max()].mean(axis=0)
