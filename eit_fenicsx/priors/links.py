"""From the field v = Σ y_j ψ_j to the conductivity, cell by cell."""

from dataclasses import dataclass, replace

import numpy as np

from eit_fenicsx.arrays import Floats, Ints


@dataclass(frozen=True)
class Affine:
    """σ = background · (1 + v / unit), so that a calibrated background scales all of σ."""

    unit: float

    def value(self, field: Floats, background: float) -> Floats:
        return background + (background / self.unit) * field

    def value_and_slope(self, field: Floats, background: float) -> tuple[Floats, Floats]:
        return self.value(field, background), np.broadcast_to(background / self.unit, field.shape)


@dataclass(frozen=True)
class LogAffine:
    """σ = background · exp v."""

    def value(self, field: Floats, background: float) -> Floats:
        sigma = np.exp(field)
        sigma *= background
        return sigma

    def value_and_slope(self, field: Floats, background: float) -> tuple[Floats, Floats]:
        sigma = self.value(field, background)
        return sigma, sigma


@dataclass(frozen=True)
class ThreePhase:
    """log(σ / background) = ±contrast where ±v > threshold, with logistic steps of this width."""

    threshold: float
    contrast: float
    width: float

    def value(self, field: Floats, background: float) -> Floats:
        return self.value_and_slope(field, background)[0]

    def value_and_slope(self, field: Floats, background: float) -> tuple[Floats, Floats]:
        up = np.tanh((field - self.threshold) / (2 * self.width))
        down = np.tanh((field + self.threshold) / (2 * self.width))
        sigma = background * np.exp(self.contrast / 2 * (up + down))
        return sigma, sigma * (self.contrast / (4 * self.width)) * (2 - up * up - down * down)

    def classes(self, field: Floats) -> Ints:
        """0 background, 1 resistive, 2 conductive."""
        return (field < -self.threshold) + 2 * (field > self.threshold).astype(np.uint8)


Link = Affine | LogAffine | ThreePhase


def softer_links(link: Link) -> list[Link]:
    """Smoother links that lead an optimiser, one after another, towards a sharp one."""
    if not isinstance(link, ThreePhase):
        return []
    widths = link.threshold * np.array([0.5, 0.3, 0.18, 0.1, 0.06])
    return [replace(link, width=width) for width in widths if width > 1.2 * link.width]
