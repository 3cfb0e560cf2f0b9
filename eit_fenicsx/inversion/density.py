"""The posterior of one frame as a plain function, for any sampler."""

import numpy as np
from numpy.typing import ArrayLike

from eit_fenicsx.errors import InputError
from eit_fenicsx.forward.fe_model import FEModel
from eit_fenicsx.inversion.fit.mode import Mode
from eit_fenicsx.runtime.arrays import Bools, Floats


class LogDensity:
    """The log of the FE posterior's density in y, up to a constant. Each rank has its own.

    Rows y (n, J) give (n,), and a single y (J,) gives a number. It is −∞ outside `bounds` (J, 2).
    """

    def __init__(self, model: FEModel, mode: Mode, factor: Floats) -> None:
        self._target = target = mode.likelihood.target(model, model.prior.bounded)
        self._prior, self._factor, dimension = model.prior, factor, model.prior.dimension
        self.bounds = np.tile([-1.0, 1.0] if target.bounded else [-np.inf, np.inf], (dimension, 1))

    def __call__(self, y: ArrayLike) -> Floats:
        rows, inside = self._rows(y)
        values = np.full(len(rows), -np.inf)
        if inside.any():
            with np.errstate(all="ignore"):
                energy = self._target.misfit(rows[inside]) + self._target.prior_energy(rows[inside])
            values[inside] = np.where(np.isnan(energy), -np.inf, -energy)
        return values if np.ndim(y) > 1 else values[0]

    def gradient(self, y: ArrayLike) -> Floats:
        """Shaped like y; zero where the density is."""
        rows, inside = self._rows(y)
        slopes = np.zeros(rows.shape)
        if inside.any():
            with np.errstate(all="ignore"):
                slope = self._target.misfit_and_gradient(rows[inside])[1]
            slope += 0.0 if self._target.bounded else rows[inside]
            slopes[inside] = np.where(np.isfinite(slope), -slope, 0.0)
        return slopes if np.ndim(y) > 1 else slopes[0]

    def conductivity(self, y: ArrayLike) -> Floats:
        """σ (n, cells) as a result has it, with the background and reference that were fitted."""
        sigma = self._factor * self._prior.conductivity(self._rows(y)[0])
        return sigma if np.ndim(y) > 1 else sigma[0]

    def _rows(self, y: ArrayLike) -> tuple[Floats, Bools]:
        rows = np.atleast_2d(np.asarray(y, dtype=float))
        if rows.shape[1:] != (len(self.bounds),):
            raise InputError(
                f"y has the shape {np.shape(y)}, but the prior has {len(self.bounds)} parameters. "
                "Give one y of that length in each row."
            )
        return rows, (np.isfinite(rows) & (np.abs(rows) <= self.bounds[:, 1])).all(axis=1)
