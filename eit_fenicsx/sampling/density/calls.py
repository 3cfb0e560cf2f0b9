"""Calls of a user's log density and gradient: only inside the bounds, and with checked results."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eit_fenicsx.errors import InputError, RunError
from eit_fenicsx.runtime.arguments import real_array
from eit_fenicsx.runtime.arrays import Floats

type Function = Callable[[Floats], ArrayLike]


@dataclass(eq=False)
class Density:
    log_density: Function
    gradient: Function | None
    bounds: Floats
    undefined_at: Floats | None = None  # a point at which this rank was given NaN

    def energy(self, y: Floats) -> Floats:
        """−log density (n,), infinite where the density is zero or undefined."""
        inside = self._inside(y)
        energy = np.full(len(y), np.inf)
        energy[inside] = -_call("log_density", self.log_density, y[inside], ())
        if np.isfinite(energy).all():
            return energy
        for point in y[np.isneginf(energy)]:
            raise InputError(
                f"`log_density` is +∞ at y = {point.tolist()}. Check its sign: it is largest "
                "where y is likeliest, and −∞ where the density is zero. Give a pole as a bound."
            )
        if (undefined := np.isnan(energy)).any():
            self.undefined_at, energy[undefined] = y[undefined][0], np.inf
        return energy

    def slope(self, y: Floats) -> Floats:
        """The gradient (n, J) of the energy."""
        if self.gradient is None:
            raise ValueError("this density has no gradient")
        inside = self._inside(y)
        slope = np.full(y.shape, np.nan)
        slope[inside] = -_call("gradient", self.gradient, y[inside], y.shape[1:])
        return slope

    def _inside(self, y: Floats) -> np.ndarray:
        return ((self.bounds[:, 0] < y) & (y < self.bounds[:, 1])).all(axis=1)


def _call(name: str, function: Function, y: Floats, shape: tuple[int, ...]) -> Floats:
    wanted = (len(y), *shape)
    if not len(y):
        return np.empty(wanted)
    try:
        returned = function(y)
    except Exception as error:
        raise RunError(
            f"`{name}` raised {error!r}. It was given {len(y)} rows of {y.shape[1]} parameters, "
            f"the first being {y[0].tolist()}. It must take any rows inside the bounds."
        ) from error
    values = real_array(returned)
    if values is not None and len(y) == 1 and values.shape == shape:  # as SciPy's densities do
        values = values[None]
    if values is None or values.shape != wanted:
        found = f"{returned!r:.60}" if values is None else f"the shape {values.shape}"
        raise InputError(
            f"`{name}` returned {found} for y of shape {y.shape}. It takes points as rows, and "
            f"must return real numbers of shape {wanted}."
        )
    return values
