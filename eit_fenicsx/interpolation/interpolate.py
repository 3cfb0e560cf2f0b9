"""The public `interpolate`: any function, with fresh points to judge it and a file to resume."""

import math
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from eit_fenicsx.errors import InputError, RunError
from eit_fenicsx.interpolation.box import Box
from eit_fenicsx.interpolation.extend import extend
from eit_fenicsx.interpolation.growth import Growth
from eit_fenicsx.interpolation.interpolant import Interpolant
from eit_fenicsx.interpolation.record import Record, holds_something
from eit_fenicsx.interpolation.solves import Solves
from eit_fenicsx.runtime.arguments import (
    checked_bounds,
    checked_count,
    require_agreement,
    require_function,
    team_on,
)
from eit_fenicsx.runtime.arrays import Floats
from eit_fenicsx.runtime.checkpoints import Rounds
from eit_fenicsx.runtime.context import Context
from eit_fenicsx.runtime.limits import MAX_SOLVES, MAX_SURROGATE_ENTRIES
from eit_fenicsx.runtime.locks import locked

# A few fresh points show that the error is too large. To show that it is small takes more, since
# errors have heavy tails.
_FIRST_FRESH, _MOST_FRESH = 32, 256
_ROUNDING = 1e-12  # of a sum of thousands of terms


def interpolate(
    function: Callable[[Floats], ArrayLike],
    bounds: ArrayLike,
    *,
    tolerance: float,
    max_solves: int = 6000,
    file: str | PathLike[str] | None = None,
    comm: MPI.Intracomm | None = None,
) -> Interpolant:
    """The sparse Leja interpolant of a smooth function on a box. Collective on `comm`.

    Args:
        function: From one point (J,) to a number or an array. Each rank calls it at points of its
            own, so it must not communicate: make a DOLFINx mesh on `MPI.COMM_SELF`. An
            `ElectrodeModel` may be on any communicator.
        bounds: A row (lower, upper) for each parameter.
        tolerance: The rms error to reach, over fresh random points and the entries of the array.
        max_solves: The most values to use, at nodes and fresh points together. If they do not
            reach the tolerance, there is a `RuntimeWarning`.
        file: Keeps the solves as they are made. If it exists, the work goes on from it.
        comm: The ranks that share the points; by default all.
    """
    require_function("function", function)
    box = checked_bounds(bounds)
    if not np.isfinite(box).all():
        raise InputError("A polynomial needs finite `bounds`. Give the range that matters to you.")
    if not isinstance(tolerance, Real) or not float(tolerance) >= 0:
        raise InputError(f"`tolerance` is {tolerance!r}. Give the rms error to reach, as a number.")
    budget = checked_count("max_solves", max_solves, 2, MAX_SOLVES)
    team, path = team_on(comm), None if file is None else Path(file)
    require_agreement(team, bounds=box, tolerance=tolerance, max_solves=budget)
    build = _Build(Solves(function, team), box, tolerance, budget, path)
    with ExitStack() as stack:
        if path:
            lock = locked(path.with_name(f".{path.name}.lock"), path)
            team.on_root(lambda: stack.enter_context(lock))
            build.resume(path)
        interpolant = Interpolant(build.run(), team)
    if not team.once(lambda: interpolant.error <= tolerance):
        warnings.warn(
            f"The rms error is {interpolant.error:.3g} after {interpolant.solves:,} solves, above "
            f"the tolerance of {tolerance:.3g}. {_remedy(interpolant, team.size)}",
            RuntimeWarning,
            stacklevel=2,
        )
    return interpolant


def _remedy(interpolant: Interpolant, workers: int) -> str:
    size = np.sqrt(np.mean(np.square(interpolant.mean) + np.square(interpolant.sd)))
    if interpolant.error < _ROUNDING * size:
        return f"That is rounding, for values of about {size:.1g}. Raise the tolerance."
    return (
        "Raise max_solves or narrow the bounds. A function with a kink, a jump or noise does not "
        "suit polynomials."
    ) + " One that communicates is wrong here: make its mesh on MPI.COMM_SELF." * (workers > 1)


class _Build:
    """Collective throughout."""

    def __init__(
        self, solves: Solves, bounds: Floats, tolerance: float, budget: int, path: Path | None
    ) -> None:
        self._solves, self._bounds, self._tolerance, self._path = solves, bounds, tolerance, path
        self._budget, self._context = budget, Context(solves.team)
        self._rounds = Rounds(solves.team, self._write if path else None)
        self._fresh: dict[tuple[float, ...], Floats] = {}
        self._growth: Growth | None = None

    def resume(self, path: Path) -> None:
        """One solve is repeated, since the file cannot know whether the function has changed."""
        solves, remedy = self._solves, "Give another `file`, or delete that one to start again."
        record = solves.team.on_root(lambda: Record.load(path) if holds_something(path) else None)
        if record is None:
            return
        if not np.array_equal(record.bounds, self._bounds):
            raise InputError(f"{path} was made for other bounds. {remedy}")
        point, stored = next(iter((record.fresh | record.spare).items()))
        (value,) = solves(np.array([point]))
        allowed = max(self._tolerance, 1e-9 * np.abs(stored).max())
        if solves.shape != record.shape or np.sqrt(np.mean((value - stored) ** 2)) > allowed:
            raise InputError(
                f"{path} was made for another function: the values differ at y = {list(point)}. "
                f"{remedy}"
            )
        self._growth, self._fresh, solves.spare = record.growth, record.fresh, record.spare

    def run(self) -> Record:
        most_fresh = max(min(_MOST_FRESH, self._budget // 4), len(self._fresh), 1)
        try:
            self._solve_fresh(min(_FIRST_FRESH, most_fresh))
            growth = self._record.growth
            nodes = min(self._budget - most_fresh, MAX_SURROGATE_ENTRIES // growth.outputs)
            extend(
                self._context,
                growth,
                lambda t: self._solves(self._parameters(t)),
                max(nodes, 1),
                lambda: self._is_good_enough(min(growth.solves // 2, most_fresh)),
                self._rounds,
            )
            if growth.solves >= nodes:
                self._solve_fresh(min(most_fresh, self._budget - growth.solves))
        except (InputError, RunError, KeyboardInterrupt) as error:
            if self._path and self._solves.shape is not None:
                self._context.team.on_root(self._write)
                error.add_note(f"{self._path} keeps the solves so far: the same call resumes.")
            raise
        if self._path:
            self._context.team.on_root(self._write)
        return self._record

    @property
    def _record(self) -> Record:
        shape = self._solves.shape or ()
        self._growth = self._growth or Growth(len(self._bounds), math.prod(shape))
        return Record(self._bounds, shape, self._growth, self._fresh, self._solves.spare)

    def _write(self) -> None:
        if self._path:
            self._record.save(self._path)

    def _is_good_enough(self, confirming: int) -> bool:
        record, team = self._record, self._context.team
        polynomial = record.growth.interpolant()
        if team.once(lambda: record.error(polynomial)) > self._tolerance:
            return False
        self._solve_fresh(confirming)
        return team.once(lambda: record.error(polynomial)) <= self._tolerance

    def _solve_fresh(self, count: int) -> None:
        """Bring the fresh points up to `count`."""
        shape, workers = (max(count, 0), len(self._bounds)), self._context.team.size
        y = self._parameters(self._context.generator("fresh points").uniform(-1, 1, shape))
        y = y[len(self._fresh) :]
        while len(y):
            some, y = np.split(y, [self._rounds.size * workers])
            self._fresh.update(zip(map(tuple, some.tolist()), self._solves(some), strict=True))
            self._rounds.end(math.ceil(len(some) / workers))

    def _parameters(self, t: Floats) -> Floats:
        """Rounding must not carry a node past a bound, where the function may not be defined."""
        return np.clip(Box.within(self._bounds).to_parameters(t), *self._bounds.T)
