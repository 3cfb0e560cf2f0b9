"""Hamiltonian Monte Carlo with a dense mass matrix and billiard reflection at the faces of the box.

All chains take the same number of leapfrog steps, so each gradient call serves several of them.

A step h drifts for the time sin(ωh)/ω between half kicks of tan(ωh/2)/ω. That is reversible and
keeps volume for any ω, is plain leapfrog for ω = 0, and is exact for a Gaussian of frequency ω. So
only the target's departure from such a Gaussian limits the step, and not its dimension.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from eit_fenicsx.linalg.dense import dot_rows
from eit_fenicsx.linalg.simd import allocating_kernel
from eit_fenicsx.runtime.arrays import Bools, Floats, Ints
from eit_fenicsx.sampling.billiard import glide
from eit_fenicsx.sampling.kernel import register
from eit_fenicsx.sampling.target import Stretch, Target
from eit_fenicsx.sampling.tuning import Tuning, adapt_frequency, adapt_mass

_MAX_STEPS = 512
_SHORTEST, _LONGEST = 0.4, 0.65  # trajectories, in half periods of a Gaussian
_NO_CHANCE, _RUNAWAY = 1e-40, 1e8
# A posterior that needs such a step is far from Gaussian, and has corners that are stiffer still.
_STIFF_STEP, _SHORT_SHARE, _SHORTEST_STEP = 0.3, 0.15, 0.15
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Hamiltonian:
    """With `exact_misfit`, moves that pass on the target are then tested against it.

    That is delayed acceptance: the chain follows the exact density with the target's gradient.
    """

    target: Target
    exact_misfit: Callable[[Floats], Floats] | None = None

    wanted_acceptance: ClassVar[float] = 0.8
    largest_step: ClassVar[float] = 1.7
    block: ClassVar[int] = 5

    def first_step(self, scale: Floats) -> float:
        return len(scale) ** -0.25

    def evaluations(self, tuning: Tuning, first: int, count: int) -> Ints:
        """Leapfrog steps of each iteration.

        A Gaussian forgets both its place and its distance from the centre in π/2 times its sd.
        Lengths vary, and the more so the wider the widest direction, so that none resonates.
        """
        longest = min(math.pi * max(_LONGEST, tuning.width - 0.5) / tuning.step, _MAX_STEPS)
        shortest = min(math.pi * _SHORTEST / tuning.step, _MAX_STEPS / 4)
        share = np.arange(first, first + count) * _GOLDEN % 1
        return np.maximum(np.rint(shortest + share * (longest - shortest)), 1).astype(int)

    def run(self, y: Floats, noise: Floats, tuning: Tuning, first: int) -> Stretch:
        chains, count = noise.shape[:2]
        bounded, inverse_mass = self.target.bounded, tuning.inverse_mass
        walls, gradient = self.target.walls(y.shape[1]), self.target.gradient
        out = Stretch(
            np.empty((chains, count, y.shape[1])),
            np.empty((chains, count)),
            np.empty((chains, count)),
            np.empty((chains, count, y.shape[1])),
        )
        momenta = np.ascontiguousarray(noise[:, :, 3:].swapaxes(0, 1))
        jitter, first_test, second_test = np.ascontiguousarray(ndtr(noise[:, :, :3]).T)
        # Shorter steps now and then free a chain from a stiff corner of the posterior.
        step_sizes = tuning.step * (1.2 - 0.6 * jitter**2)
        if tuning.step < _STIFF_STEP:
            step_sizes *= _SHORTEST_STEP ** np.maximum(1 - (1 - jitter) / _SHORT_SHARE, 0)
        angles = tuning.frequency * step_sizes
        drifts = step_sizes * np.sinc(angles / np.pi)
        kicks = drifts / np.cos(angles / 2) ** 2

        y = y.copy()
        misfit, slope = self.target.misfit_and_gradient(y)
        gap = self.exact_misfit(y) - misfit if self.exact_misfit else np.zeros(chains)
        for i, steps in enumerate(self.evaluations(tuning, first, count)):
            moved, velocity, new_slope = y.copy(), dot_rows(momenta[i], tuning.scale), slope
            for step in range(steps):
                share = 1.0 if step else 0.5
                _kick(velocity, moved, new_slope, share, kicks[i], inverse_mass, bounded)
                glide(moved, velocity, drifts[i], inverse_mass, walls)
                if gradient and step < steps - 1:
                    new_slope = gradient(moved)
                else:
                    new_misfit, new_slope = self.target.misfit_and_gradient(moved)
            _kick(velocity, moved, new_slope, 0.5, kicks[i], inverse_mass, bounded)
            end_momenta = dot_rows(velocity, tuning.inverse_scale)
            out.acceptance[:, i] = chance = _acceptance(
                (y, misfit, momenta[i]),
                (moved, new_misfit, end_momenta),
                bounded,
            )
            accepted = first_test[i] < chance
            if chance.min() < _NO_CHANCE:
                squares = (end_momenta**2).sum(axis=1)
                # Leaping a wall at which the density vanishes is a failure, but no divergence.
                out.acceptance[np.isposinf(new_misfit) & (squares < _RUNAWAY), i] = _NO_CHANCE
                # A calm trajectory that ends where the density is zero is no fault of the step.
                calm = (squares < 4 * y.shape[1] + 30) & (np.exp(misfit - new_misfit) < _NO_CHANCE)
                out.acceptance[calm, i] = self.wanted_acceptance
            if self.exact_misfit and accepted.any():
                new_gap = np.full(chains, np.inf)
                new_gap[accepted] = self.exact_misfit(moved[accepted]) - new_misfit[accepted]
                accepted &= np.log(second_test[i]) < gap - new_gap
                gap = np.where(accepted, new_gap, gap)
            _record(accepted, (y, misfit, slope), (moved, new_misfit, new_slope), gap, out, i)
        if not bounded:
            out.gradient[:] += out.y
        out.log_density[:] -= self.target.prior_energy(out.y)
        return out

    def learn(self, tuning: Tuning, window: Stretch) -> Tuning:
        y, gradient = (part.reshape(-1, part.shape[2]) for part in (window.y, window.gradient))
        tuning = adapt_mass(tuning, y, gradient, self.target.walls(y.shape[1]))
        return adapt_frequency(tuning, -window.log_density.ravel(), gradient)


register("hmc", Hamiltonian)


def divergent_share(stretch: Stretch) -> float:
    """Of trajectories whose energy ran away, since they met a part too stiff for the step."""
    return float(np.mean(stretch.acceptance < _NO_CHANCE))


State = tuple[Floats, Floats, Floats]


@allocating_kernel
def _kick(
    velocity: Floats,
    y: Floats,
    slope: Floats,
    share: float,
    steps: Floats,
    inverse_mass: Floats,
    bounded: bool,
) -> None:
    force = slope.copy()
    if not bounded:
        force += y
    change = dot_rows(force, inverse_mass)
    for c in range(len(y)):
        for j in range(y.shape[1]):
            velocity[c, j] -= share * steps[c] * change[c, j]


@allocating_kernel
def _acceptance(old: State, new: State, bounded: bool) -> Floats:
    """min(1, exp(−ΔH)) between states of position, misfit and whitened momentum."""
    chance = np.zeros(len(old[0]))
    for c in range(len(chance)):
        gain = old[1][c] - new[1][c]
        for j in range(old[0].shape[1]):
            gain += 0.5 * (old[2][c, j] ** 2 - new[2][c, j] ** 2)
            if not bounded:
                gain += 0.5 * (old[0][c, j] ** 2 - new[0][c, j] ** 2)
        if not math.isnan(gain):
            chance[c] = math.exp(min(gain, 0.0))
    return chance


@allocating_kernel
def _record(accepted: Bools, old: State, new: State, gap: Floats, out: Stretch, i: int) -> None:
    """Update states of position, misfit and slope, and write them down as iteration i."""
    y, misfit, slope = old
    for c in range(len(y)):
        if accepted[c]:
            misfit[c] = new[1][c]
        out.log_density[c, i] = -misfit[c] - gap[c]
        for j in range(y.shape[1]):
            if accepted[c]:
                y[c, j], slope[c, j] = new[0][c, j], new[2][c, j]
            out.y[c, i, j], out.gradient[c, i, j] = y[c, j], slope[c, j]
