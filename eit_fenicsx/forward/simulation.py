"""Voltages from parameters or from the problem's truth, with or without noise."""

import math
from dataclasses import dataclass

import numpy as np

from eit_fenicsx.errors import InputError
from eit_fenicsx.forward.fe_model import FEModel
from eit_fenicsx.forward.interface import Model
from eit_fenicsx.measurements.frame import Frame, without_electrodes
from eit_fenicsx.measurements.noise import stated_noise
from eit_fenicsx.measurements.patterns import Protocol
from eit_fenicsx.measurements.readings import voltages_of
from eit_fenicsx.priors.choose import AnyPrior
from eit_fenicsx.problem.inference import Noise
from eit_fenicsx.problem.prior import Truth
from eit_fenicsx.runtime.arrays import Floats
from eit_fenicsx.runtime.checkpoints import Rounds
from eit_fenicsx.runtime.context import Context
from eit_fenicsx.runtime.seeds import generator

_ROWS_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Simulated:
    frame: Frame
    reference: Frame | None
    conductivity: Floats  # on the cells of the problem's own mesh


def require_parameters(prior: AnyPrior) -> None:
    if not prior.dimension:
        raise InputError(
            "The prior has no parameters until the number of its objects is known. "
            "State it as prior.count."
        )


def check_parameters(y: object, prior: AnyPrior, name: str) -> Floats:
    """As rows (n, J) inside the prior."""
    require_parameters(prior)
    try:
        rows = np.atleast_2d(np.asarray(y, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, with one y in each row.") from None
    if rows.ndim != 2 or rows.shape[1] != prior.dimension or not len(rows):
        raise InputError(
            f"{name} has shape {' × '.join(map(str, rows.shape))}, but the prior has "
            f"{prior.dimension} parameters. Give one y of that length in each row."
        )
    wrong = ~(np.abs(rows) <= (1 + 1e-12 if prior.bounded else 40.0)).all(axis=1)
    if wrong.any():
        allowed = "from -1 to 1" if prior.bounded else "standard normal"
        raise InputError(
            f"{name}: row {wrong.argmax() + 1} is incomplete or lies outside the prior. "
            f"Its parameters are {allowed}."
        )
    return rows


@dataclass(frozen=True, eq=False)
class Simulator:
    """Collective throughout."""

    context: Context
    model: FEModel
    protocol: Protocol
    noise: Noise
    truth: Truth | None

    def voltages(self, y: Floats | None, surrogate: Model | None, noise_seed: int | None) -> Floats:
        """Readings (rows, patterns, measurements) in V, in the user's order.

        Without y, those of the problem's truth or else of its background.
        """
        if noise_seed is not None:
            self._require_noise()
        if y is None and self.truth and not surrogate:
            readings = self._readings(self._true_resistance(self.truth)[:1])
        else:
            y = self._true_parameters() if y is None else y
            readings = self._sweep(surrogate or self.model, y)
        if noise_seed is None:
            return readings
        return self.protocol.readings(self._noisy_grids(readings, noise_seed))

    def frames(self, dead: list[int]) -> Simulated:
        """The noisy frames of the problem's truth."""
        if (truth := self.truth) is None:
            raise InputError(
                "There are no data: give a file of voltages (--data FILE), or add a [truth] table "
                "to the problem to simulate some."
            )
        conductivity = self._true_conductivity(truth, self.model)
        self._require_noise()
        noisy = self._noisy_grids(self._readings(self._true_resistance(truth)), self.context.seed)
        frame, empty = (
            without_electrodes(Frame(self.protocol.currents, self.protocol.probes, v), dead)
            for v in noisy
        )
        return Simulated(frame, empty if truth.with_reference else None, conductivity)

    def _readings(self, resistance: Floats) -> Floats:
        protocol = self.protocol
        return protocol.readings(voltages_of(resistance, protocol.currents, protocol.probes))

    def _sweep(self, model: Model, y: Floats) -> Floats:
        team, done = self.context.team, 0
        grid = np.zeros((len(self.protocol.currents), len(self.protocol.probes)))
        out = np.empty((len(y), *self.protocol.readings(grid).shape))
        rounds = Rounds(team, None, size=8)
        while done < len(y):
            rows = y[done : done + min(rounds.size, _ROWS_AT_ONCE) * team.size]
            out[done : done + len(rows)] = self._readings(team.map_rows(model.resistance, rows))
            done += len(rows)
            self.context.progress.update("Simulating", done, len(y))
            rounds.end(math.ceil(len(rows) / team.size))
        return out

    def _require_noise(self) -> None:
        if not self.noise.is_stated:
            raise InputError(
                "Simulated noise needs a level. State sd, relative or of_range under [noise]."
            )

    def _noisy_grids(self, readings: Floats, seed: int) -> Floats:
        """Frames (n, patterns, measurements) as they would be read: NaN where none is taken."""
        protocol, random = self.protocol, generator(seed, "noise")

        def draw() -> Floats:
            frames = (protocol.frame(frame).voltages for frame in readings)
            return np.array([v + stated_noise(self.noise, v).draw(random) for v in frames])

        return self.context.team.on_root(draw)

    def _true_parameters(self) -> Floats:
        truth, prior = self.truth, self.model.prior
        if truth is None:
            return np.zeros((1, prior.dimension))
        if truth.parameters is None:
            raise InputError(
                "A surrogate takes parameters of the prior, and [truth] names objects. "
                "Give parameters, or simulate without the surrogate."
            )
        if truth.parameters == "prior-draw":
            require_parameters(prior)
            return prior.draw(self.context.generator("truth"), 1)
        return check_parameters(truth.parameters, prior, "truth.parameters")

    def _true_resistance(self, truth: Truth) -> Floats:
        """R (2, k, k) of the truth and of the empty body, on the truth's own mesh."""

        def solve() -> Floats:
            model = self.model.refined(truth.refinements, with_prior=truth.objects is None)
            sigma = self._true_conductivity(truth, model)
            both = np.array([sigma, np.full_like(sigma, model.prior.background)])
            return model.solver.resistance(both, model.admittance)

        return self.context.team.once(solve)

    def _true_conductivity(self, truth: Truth, model: FEModel) -> Floats:
        if truth.objects is None:
            return model.prior.conductivity(self._true_parameters())[0]
        domain = model.solver.domain
        sigma = np.full(len(domain.cells), model.prior.background)
        for number, ball in enumerate(truth.objects, 1):
            if len(ball.centre) != domain.dimension:
                raise InputError(
                    f"Object {number} of [truth] has a centre of {len(ball.centre)} coordinates in "
                    f"a {domain.dimension}D body. Give {domain.dimension}."
                )
            inside = np.linalg.norm(domain.centroids - ball.centre, axis=1) <= ball.radius
            if not inside.any():
                raise InputError(
                    f"Object {number} of [truth] covers no cell. Move it into the body, or "
                    "enlarge it."
                )
            sigma[inside] = ball.conductivity
        return sigma
