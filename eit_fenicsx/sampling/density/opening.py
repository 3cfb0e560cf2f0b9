"""Coordinates u in which chosen bounds lie at infinity: y = bound ± eᵘ, or a logistic curve."""

import numpy as np
from scipy.special import expit

from eit_fenicsx.runtime.arrays import Bools, Floats
from eit_fenicsx.sampling.density.calls import Density
from eit_fenicsx.sampling.target import Target


class Opened:
    """The density of u, whose other coordinates are those of y. All functions take rows."""

    def __init__(self, density: Density, axes: Bools) -> None:
        self.density = density
        lower, upper = density.bounds.T
        sides = np.isfinite(density.bounds).sum(axis=1) * axes
        self.axes, self.is_plain = sides > 0, not sides.any()
        self._one, self._two = np.flatnonzero(sides == 1), np.flatnonzero(sides == 2)
        self._wall = np.where(np.isfinite(lower), lower, upper)[self._one]
        self._inward = np.where(np.isfinite(lower), 1.0, -1.0)[self._one]
        self._lower, self._upper = lower[self._two], upper[self._two]
        self.walls = np.where(self.axes[:, None], [-np.inf, np.inf], density.bounds)

    def to_parameters(self, u: Floats) -> Floats:
        if self.is_plain:
            return u
        y, two = u.copy(), u[:, self._two]
        y[:, self._one] = self._wall + self._inward * np.exp(u[:, self._one])
        # From the nearer bound, so that no digits are lost beside it.
        gap = (self._upper - self._lower) * expit(-np.abs(two))
        y[:, self._two] = np.where(two < 0, self._lower + gap, self._upper - gap)
        return y

    def from_parameters(self, y: Floats) -> Floats:
        u, two = y.copy(), y[:, self._two]
        u[:, self._one] = np.log(self._inward * (y[:, self._one] - self._wall))
        u[:, self._two] = np.log(two - self._lower) - np.log(self._upper - two)
        return u

    def stretch(self, u: Floats) -> Floats:
        """dy/du along each axis."""
        stretch, two = np.ones(u.shape), u[:, self._two]
        stretch[:, self._one] = self._inward * np.exp(u[:, self._one])
        stretch[:, self._two] = (self._upper - self._lower) * expit(two) * expit(-two)
        return stretch

    def log_volume(self, u: Floats) -> Floats:
        if self.is_plain:
            return np.zeros(len(u))
        return np.log(np.abs(self.stretch(u))).sum(axis=1)

    def energy(self, u: Floats) -> Floats:
        energy = self.density.energy(self.to_parameters(u))
        if self.is_plain:
            return energy
        return np.where(np.isfinite(energy), energy - self.log_volume(u), np.inf)

    def slope(self, u: Floats) -> Floats:
        slope = self.density.slope(self.to_parameters(u))
        if not self.is_plain:
            slope *= self.stretch(u)
            slope[:, self._one] -= 1
            slope[:, self._two] += np.tanh(u[:, self._two] / 2)
        return slope

    def target(self) -> Target:
        def force(u: Floats) -> Floats:
            """Zero where it is undefined, so that leaving the support is not taken to diverge."""
            slope = self.slope(u)
            return np.where(np.isnan(slope), 0.0, slope)

        return Target(
            self.energy,
            lambda u: (self.energy(u), force(u)),
            bounded=True,
            bounds=self.walls,
            gradient=force,
            to_parameters=self.to_parameters,
        )


def singular_axes(density: Density, y: Floats) -> Bools:
    """Those with a bound at which the density vanishes or has a pole, as seen from the point y.

    Chains do best there in a logarithm. At other bounds they bounce, which keeps ridges straight.
    """
    singular = np.zeros(len(y), bool)
    for j, side in np.argwhere(np.isfinite(density.bounds)):
        wall, points = density.bounds[j, side], np.tile(y, (3, 1))
        nearest = max(1e-9, 16 * abs(np.spacing(wall) / (y[j] - wall)))
        points[:, j] = wall + (y[j] - wall) * nearest ** np.array([1 / 3, 2 / 3, 1])
        energy = density.energy(points)
        # The second change is far the smaller if the energy has a limit, but not under a power law.
        first, second = np.abs(np.diff(energy))
        singular[j] |= not second < 0.1 * first + 1e-2 + 1e-6 * abs(energy[0]) < np.inf
    return singular
