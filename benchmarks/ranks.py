"""A build on two ranks against one, and a projection to 256 from what one rank measures."""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from commands import ENVIRONMENT, eit, launcher, write_problem
from mpi4py import MPI

from eit_fenicsx import Problem
from eit_fenicsx.experiment import Job
from eit_fenicsx.interpolation.growth import Growth
from eit_fenicsx.linalg.simd import LANES
from eit_fenicsx.surrogate.transforms import Transform

SOLVES, RANKS = 50_000, 256
# Assumed for the gather of each batch's values.
LATENCY, BYTES_PER_SECOND = 100e-6, 5e9

COARSE, FINE = {"size": 0.06, "edge_size": 0.03}, {"size": 0.0057}

_PROJECTED = "{#_efficiency:.0%}, in {#_seconds:.2f} s; {#_bound:.0%} if bookkeeping were free"
ROWS = {
    "50,000 solves of `square-cosine` on two ranks, start-up aside": "{two_rank_speedup}× faster",
    "`interpolate` of a function that takes 50 ms, on two ranks": "{slow_function_speedup}× faster",
    "Efficiency on 256 ranks, for 50,000 solves of `cylinder`": _PROJECTED.replace("#", "cylinder"),
    "The same with ten times the mesh nodes": _PROJECTED.replace("#", "fine"),
    "The same for `square-cosine`": _PROJECTED.replace("#", "square"),
}


def two_ranks() -> dict[str, float]:
    """Start-up is the time of the same command with a single solve."""
    with tempfile.TemporaryDirectory() as name:
        problem = write_problem(Path(name), "square-cosine")

        def seconds(solves: int, ranks: int) -> float:
            line = "build", problem, "--max-solves", solves, "-o", Path(name, "s.h5"), "--force"
            return min(eit(*line, ranks=ranks).seconds for _ in range(2))

        one, two = (seconds(SOLVES, ranks) - seconds(1, ranks) for ranks in (1, 2))
    return {"two_rank_speedup": one / two}


def slow_function() -> dict[str, float]:
    line = [sys.executable, str(Path(__file__).with_name("slow_function.py"))]
    (one, alone), (two, shared) = (
        subprocess.check_output([*launcher(ranks), *line], env=ENVIRONMENT).split()
        for ranks in (1, 2)
    )
    assert alone == shared
    return {"slow_function_speedup": float(one) / float(two)}


def solve_seconds(problem: Problem, count: int) -> float:
    model = Job(problem, MPI.COMM_SELF, seed=0).model
    transform = Transform("logarithm", len(model.admittance) - 1)
    y = model.prior.draw(np.random.default_rng(0), count)
    model.resistance(y[: 2 * LANES])
    started = time.process_time()
    transform.pack(model.resistance(y))
    return (time.process_time() - started) / count


def bookkeeping(problem: Problem) -> tuple[Growth, float]:
    """A build, and the seconds of it that are not solves."""
    model = Job(problem, MPI.COMM_SELF, seed=0).model
    transform = Transform("logarithm", len(model.admittance) - 1)
    warm, growth = (Growth(model.prior.dimension, transform.outputs) for _ in range(2))
    while warm.solves < 200:
        warm.tell(transform.pack(model.resistance(warm.ask(200))))
    seconds = 0.0
    while growth.solves < SOLVES:
        seconds -= time.process_time()
        nodes = growth.ask(SOLVES - growth.solves)
        seconds += time.process_time()
        values = transform.pack(model.resistance(nodes))
        seconds -= time.process_time()
        growth.tell(values)
        seconds += time.process_time()
    return growth, seconds


def projection(name: str, growth: Growth, serial: float, solve: float) -> dict[str, float]:
    """Every rank does the bookkeeping, and a share of each batch rounded up to LANES solves."""
    widths = np.diff(np.minimum(np.cumsum([0, *growth.batch_widths]), SOLVES))
    turns = sum(LANES * math.ceil(width / (LANES * RANKS)) for width in widths)
    gathering = len(widths) * LATENCY + 8 * growth.outputs * SOLVES / BYTES_PER_SECOND
    total, parallel = SOLVES * solve, turns * solve + gathering
    return {
        f"{name}_seconds": parallel + serial,
        f"{name}_efficiency": (total + serial) / (RANKS * (parallel + serial)),
        f"{name}_bound": total / (RANKS * parallel),
    }


def measure(plain_solve: float, quick: bool) -> dict[str, float]:
    """The bookkeeping does not depend on the mesh, so it takes its values from a coarse one."""
    cylinder, square = Problem.preset("cylinder"), Problem.preset("square-cosine")
    build = bookkeeping(cylinder.changed(mesh=COARSE))
    figures = projection("cylinder", *build, solve_seconds(cylinder, 512))
    if quick:
        return figures
    figures |= projection("fine", *build, solve_seconds(cylinder.changed(mesh=FINE), 16))
    figures |= projection("square", *bookkeeping(square), solve_seconds(square, 512))
    return figures | two_ranks() | slow_function()
