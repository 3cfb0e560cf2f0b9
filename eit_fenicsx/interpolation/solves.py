"""Calls of a user's function, shared among the ranks, with a failure on one raised on all."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from eit_fenicsx.errors import InputError, RunError
from eit_fenicsx.runtime.arguments import real_array
from eit_fenicsx.runtime.arrays import Floats
from eit_fenicsx.runtime.parallel import Team

type Point = tuple[float, ...]


@dataclass(eq=False)
class Solves:
    """After a failure, `spare` holds what was solved beside it, and is drawn on the next time."""

    function: Callable[[Floats], ArrayLike]
    team: Team
    shape: tuple[int, ...] | None = None  # known from the first value on
    spare: dict[Point, Floats] = field(default_factory=dict)

    def __call__(self, y: Floats) -> Floats:
        """Flattened values (n, outputs) at rows y. Collective."""
        points = list(map(tuple, y.tolist()))
        wanted = [point for point in dict.fromkeys(points) if point not in self.spare]
        causes: list[BaseException] = []  # stay on their rank, with their tracebacks
        parts = self.team.share(lambda mine: self._until_failure(wanted[mine], causes), len(wanted))
        failures = [failure for _, failure in parts if failure]
        for point, value in (pair for solved, _ in parts for pair in solved.items()):
            self.shape = value.shape if self.shape is None else self.shape
            if value.shape == self.shape:
                self.spare[point] = value.ravel()
            else:
                fault = f"the shape {value.shape}, but {self.shape} elsewhere,"
                failures.append(_bad_value(fault, point, "Return one shape everywhere."))
        if failures:
            raise failures[0] from (causes[0] if causes else None)
        values = np.array([self.spare[point] for point in points])
        for point in points:
            self.spare.pop(point, None)
        return values

    def _until_failure(
        self, points: list[Point], causes: list[BaseException]
    ) -> tuple[dict[Point, Floats], BaseException | None]:
        solved: dict[Point, Floats] = {}
        for point in points:
            try:
                returned = self.function(np.array(point))
            except KeyboardInterrupt:
                return solved, KeyboardInterrupt()
            except (Exception, SystemExit) as error:
                causes.append(error)
                return solved, RunError(
                    f"The function raised {error!r} at y = {list(point)}, which it gets as one "
                    f"array of shape ({len(point)},). Mend it there, or narrow the bounds."
                )
            value = real_array(returned)
            if value is None or not value.size:
                fault = f"{returned!r:.60}"
                return solved, _bad_value(fault, point, "Return a real number or an array of them.")
            if not np.isfinite(value).all():
                fault = "NaN" if np.isnan(value).any() else "infinity"
                return solved, _bad_value(fault, point, "Mend it there, or narrow the bounds.")
            solved[point] = value
        return solved, None


def _bad_value(fault: str, point: Point, remedy: str) -> InputError:
    return InputError(f"The function returned {fault} at y = {list(point)}. {remedy}")
