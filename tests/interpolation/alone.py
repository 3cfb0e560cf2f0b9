"""Run on two ranks, with DOLFINx out of reach. Arguments: a folder to write in."""

import sys
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

sys.modules.update(dict.fromkeys(["dolfinx", "petsc4py", "ufl", "basix", "gmsh"]))

from eit_fenicsx import InputError, Interpolant, RunError, interpolate, sample  # noqa: E402

WORLD, BOUNDS, calls = MPI.COMM_WORLD, [(0, 1), (0, np.pi)], []
y = np.random.default_rng(0).uniform(size=(9, 2))


def function(y):
    calls.append(y.tolist())
    return np.exp(y[0] * np.sin(y[1]))


alone = interpolate(function, BOUNDS, tolerance=1e-8, comm=MPI.COMM_SELF)
calls.clear()
shared = interpolate(function, BOUNDS, tolerance=1e-8)
assert np.array_equal(shared(y), alone(y)) and shared.error == alone.error
assert WORLD.allreduce(len(calls)) == alone.solves
assert len(calls) < 0.55 * alone.solves

for fault, error in (lambda: 1 / 0, RunError), (lambda: np.nan, InputError):

    def failing(y, fault=fault):
        value = function(y)
        return fault() if WORLD.rank == 1 and len(calls) == 60 else value

    calls.clear()
    file = Path(sys.argv[1], f"{error.__name__}.h5")
    with pytest.raises(error) as raised:
        interpolate(failing, BOUNDS, tolerance=1e-8, file=file)
    assert str(WORLD.bcast(calls[-1], root=1)) in str(raised.value)
    assert Interpolant.load(file).solves > 64
    assert np.array_equal(interpolate(function, BOUNDS, tolerance=1e-8, file=file)(y), alone(y))
    assert WORLD.allreduce(len(calls)) == alone.solves + 2


def log_density(y):
    return -5 * shared(y) ** 2


def gradient(y):
    return -10 * shared(y)[:, None] * shared.jacobian(y)


for given in None, gradient:
    draws = sample(log_density, BOUNDS, gradient=given)
    assert draws.converged
    assert draws.identical(sample(log_density, BOUNDS, gradient=given, comm=MPI.COMM_SELF))

with pytest.raises(RunError, match="ZeroDivisionError"):
    sample(lambda y: log_density(y) + 1 / (1 - WORLD.rank), BOUNDS)

with pytest.raises(InputError, match=r"communicates.*COMM_SELF"):
    sample(lambda y: WORLD.allreduce(-(y**2).sum(axis=1)), BOUNDS)

noise = np.random.default_rng(WORLD.rank).standard_normal(20)
for name, call in {
    "log_density": lambda: sample(lambda y: -((y - noise) ** 2).sum(axis=1), [(-9, 9)]),
    "seed": lambda: sample(log_density, BOUNDS, seed=WORLD.rank),
    "bounds": lambda: interpolate(sum, [(0, 1)] * (1 + WORLD.rank), tolerance=1),
}.items():
    with pytest.raises(InputError, match=f"`{name}` differs between ranks 0 and 1"):
        call()
print("passed")
