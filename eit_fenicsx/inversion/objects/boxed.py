"""The posterior about one best fit, sampled on a Leja surrogate whose box follows the chains."""

import time
from dataclasses import dataclass, replace

import numpy as np

from eit_fenicsx.forward.fe_model import FEModel
from eit_fenicsx.forward.interface import Model
from eit_fenicsx.interpolation.growth import Growth
from eit_fenicsx.inversion.fit.mode import Mode
from eit_fenicsx.inversion.objects.box import ContrastWarp, WarpedSurrogate, first_box, next_box
from eit_fenicsx.inversion.objects.fitting import Arrangement, Fitter
from eit_fenicsx.inversion.posterior.check import MAX_GAP, Probe, probe
from eit_fenicsx.inversion.posterior.draws import Posterior, laplace_posterior, sample
from eit_fenicsx.inversion.posterior.remedies import NONE_CLOSE, REWEIGHT_GAP, Remedies
from eit_fenicsx.priors.balls import ObjectPrior
from eit_fenicsx.problem.inference import Sampler
from eit_fenicsx.problem.inference import Surrogate as SurrogateTable
from eit_fenicsx.runtime.arrays import Floats
from eit_fenicsx.runtime.checkpoints import Checkpoints
from eit_fenicsx.runtime.context import Context
from eit_fenicsx.runtime.progress import Say
from eit_fenicsx.sampling.target import BOX_PRECISION
from eit_fenicsx.surrogate.build import Nodes, grow
from eit_fenicsx.surrogate.transforms import Transform

_BOXES = 8
_PROBES = 48
_SCOUT_GAP, _SCOUT_SOLVES, _SCOUT_DRAWS, _SCOUT_EVALUATIONS = 0.3, 40, 150, 30_000
_SOLVES_PER_PARAMETER, _MORE_SOLVES = 200, 3
_FAIR_GAP, _DELAYED_GAP = 0.5, 2.5
_FALSE_DIP, _CREDIBLE_DRAWS = 3.0, 400  # in the log-likelihood


@dataclass(eq=False)
class BoxSampler:
    """Collective throughout. Draws come back as coordinates (chain, draw, count · (d + 2))."""

    context: Context
    fitter: Fitter
    table: Sampler
    surrogate_table: SurrogateTable
    checkpoints: Checkpoints
    say: Say
    seconds_building: float = 0.0

    def gaussian(self, found: Arrangement, limits: Floats) -> Posterior:
        prior = self.fitter.prior.within(limits)
        mode, model = self._mode(found, prior), self.fitter.model(prior)
        return _finished(laplace_posterior(self.context, model, mode), prior, "laplace")

    def on_fe(self, found: Arrangement, limits: Floats, name: str) -> Posterior:
        prior = self.fitter.prior.within(limits)
        mode, model = self._mode(found, prior), self.fitter.model(prior)
        posterior = sample(self.context, self.table, model, mode, f"fe-{name}", self.checkpoints)
        return _finished(posterior, prior, "fe")

    def on_surrogate(self, found: Arrangement, limits: Floats, name: str) -> Posterior:
        """Short chains on a rough surrogate find the box, in which it is then made accurate."""
        team, likelihood = self.context.team, found.mode.likelihood
        box, near = team.on_root(lambda: first_box(self.fitter.prior, found, limits)), None
        territory = self.fitter.prior.within(limits)
        short = {"draws": _SCOUT_DRAWS, "max_evaluations": _SCOUT_EVALUATIONS}
        scout, seen = Sampler(chains=8).model_copy(update=short), found.coordinates[None]
        for number in range(_BOXES):
            prior, stage = self.fitter.prior.within(box), f"{name}-{number}"
            mode, model = self._mode(found, prior), self.fitter.model(prior)
            builder = _Builder(self, model, prior, stage)
            known = probe(model, likelihood, self._some(mode, prior, near), team)
            rough, _ = builder.grown(known, _SCOUT_GAP, _SCOUT_SOLVES)
            posterior = sample(self.context, scout, rough, mode, f"scout-{stage}", self.checkpoints)
            near = prior.coordinates(self._credible(posterior, rough, model, mode))
            # A box holds all that was seen before, so that it cannot swing back and forth.
            seen = np.concatenate([seen, near])
            if (better := next_box(territory, box, near, seen, number < _BOXES // 2)) is None:
                known = probe(model, likelihood, self._some(mode, prior, near), team)
                surrogate, gap = builder.grown(known, 0.6 * MAX_GAP, _SOLVES_PER_PARAMETER)
                if not gap <= _DELAYED_GAP:
                    break
                job = self.context, self.table, model, mode, self.checkpoints, self.say
                remedies = Remedies(*job)
                posterior = remedies.chains(surrogate, f"surrogate-{stage}", gap)
                near = prior.coordinates(self._credible(posterior, surrogate, model, mode))
                seen = np.concatenate([seen, near])
                if (better := next_box(territory, box, near, seen, False)) is None:
                    moves = f", which the chains moved {number} time{'s' * (number > 1)}"
                    self.say(
                        f"Built a surrogate from {builder.growth.solves:,} solves on a box around "
                        f"the posterior{moves if number else ''}."
                    )
                    if mended := _mended(remedies, posterior, surrogate, name):
                        return _finished(mended, prior, mended.method)
                    break
            box = better
        self.say(NONE_CLOSE)
        return self.on_fe(found, limits, name)

    def _credible(self, scouted: Posterior, rough: Model, model: FEModel, mode: Mode) -> Floats:
        """Its draws, less those in dips that only the surrogate has, which mislead the box."""
        team, y = self.context.team, np.concatenate(scouted.draws)

        def excess(count: int) -> tuple[Floats, Floats]:
            some = y[np.linspace(0, len(y) - 1, count).astype(int)]
            known = probe(model, mode.likelihood, some, team)
            return some, team.on_root(lambda: -known.log_weights(rough))

        if np.ptp(excess(_PROBES // 2)[1]) < _FALSE_DIP:
            return y
        some, found = excess(_CREDIBLE_DRAWS)
        return np.vstack([mode.y, some[found < _FALSE_DIP]])

    def _mode(self, found: Arrangement, prior: ObjectPrior) -> Mode:
        """The same minimum in the parameters of another box."""
        old = found.mode.minima[0]
        ratio = (np.ptp(prior.box, 0) / np.ptp(prior.of_kinds(found.coordinates).box, 0)).ravel()
        y, pull = prior.parameters(found.coordinates), BOX_PRECISION * np.eye(len(ratio))
        gradient = ratio * (old.gradient - pull @ old.x) + pull @ y
        hessian = ratio[:, None] * (old.hessian - pull) * ratio + pull
        return replace(found.mode, minima=[replace(old, x=y, gradient=gradient, hessian=hessian)])

    def _some(self, mode: Mode, prior: ObjectPrior, draws: Floats | None) -> Floats:
        """Points y to judge a surrogate by: from earlier chains, or else from the Gaussian."""
        if draws is None:
            random = self.context.generator("probe")
            return self.context.team.on_root(lambda: mode.laplace.draws(random, _PROBES))
        y = prior.parameters(draws).reshape(-1, prior.dimension)
        return y[np.linspace(0, len(y) - 1, _PROBES).astype(int)]


class _Builder:
    """The surrogate of one box, which grows in steps."""

    def __init__(self, sampler: BoxSampler, model: FEModel, prior: ObjectPrior, stage: str) -> None:
        self._sampler, self._model, self._stage = sampler, model, stage
        self._warp = ContrastWarp(prior)
        self._transform = Transform("resistance", len(model.admittance) - 1)
        self.growth = Growth(prior.dimension, self._transform.outputs)

    def grown(self, known: Probe, wanted: float, usual: int) -> tuple[Model, float]:
        """And its gap. Past the `usual` solves a parameter, it grows only to a fair gap."""
        for goal, budget in (wanted, usual), (_FAIR_GAP, _MORE_SOLVES * usual):
            surrogate = self._grow(known, goal, budget)
            gap = self._sampler.context.team.on_root(lambda: known.gap(surrogate))  # noqa: B023
            if gap <= _FAIR_GAP:
                break
        return surrogate, gap

    def _grow(self, known: Probe, gap: float, solves_per_parameter: int) -> Model:
        sampler, started = self._sampler, time.perf_counter()
        team, stage = sampler.context.team, f"nodes-{self._stage}-{solves_per_parameter}"
        if state := sampler.checkpoints.restore(stage):
            self.growth = Growth.from_state(state)
        most = min(solves_per_parameter * self.growth.dimension, sampler.surrogate_table.max_solves)
        grow(
            sampler.context,
            self._model,
            Nodes(self.growth, self._transform, self._warp),
            most,
            lambda: team.on_root(lambda: known.gap(self._surrogate())) < gap,
            sampler.checkpoints.rounds(stage, self.growth.state),
        )
        sampler.seconds_building += time.perf_counter() - started
        return self._surrogate()

    def _surrogate(self) -> Model:
        return WarpedSurrogate(self.growth.interpolant(), self._transform, self._warp)


def _mended(
    remedies: Remedies, posterior: Posterior, surrogate: Model, name: str
) -> Posterior | None:
    posterior = remedies.checked(posterior, surrogate)
    # Where cheap chains do not converge, dearer ones will not.
    if posterior.follows_fe or not posterior.diagnostics.converged:
        return replace(posterior, method="local-surrogate")
    gap = posterior.gap or 0.0
    if gap <= REWEIGHT_GAP:
        posterior = remedies.reweighted(posterior, surrogate, f"resample {name}")
        if posterior.diagnostics.converged:
            return replace(posterior, method="reweighted-surrogate")
    if not gap <= _DELAYED_GAP or remedies.table.method != "hmc":
        return None
    # Far from its own draws a surrogate can be so wrong that no move is accepted.
    posterior = remedies.delayed(surrogate, f"delayed-{name}", posterior.draws[:, -1].copy())
    return replace(posterior, method="delayed-surrogate")


def _finished(posterior: Posterior, prior: ObjectPrior, method: str) -> Posterior:
    coordinates = prior.coordinates(posterior.draws).reshape(posterior.draws.shape)
    return replace(posterior, draws=coordinates, method=method)
