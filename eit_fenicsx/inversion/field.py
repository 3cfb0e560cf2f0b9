"""The posterior under a prior that is a field: best fit, draws, and their check."""

import time
from dataclasses import dataclass, replace

import numpy as np

from eit_fenicsx.forward.fe_model import FEModel
from eit_fenicsx.inversion.explanation import Explanation
from eit_fenicsx.inversion.fit.descent import ROUGH_SHARE, spread_starts
from eit_fenicsx.inversion.fit.mode import Mode, find_mode, surrogate_minima
from eit_fenicsx.inversion.fit.prepare import Prepared
from eit_fenicsx.inversion.likelihood.gaussian import Likelihood
from eit_fenicsx.inversion.model_tests import contradiction
from eit_fenicsx.inversion.posterior.correction import Correction
from eit_fenicsx.inversion.posterior.draws import Posterior, check_start, laplace_posterior, sample
from eit_fenicsx.inversion.statistics import summarise_conductivity
from eit_fenicsx.priors.prior import Prior
from eit_fenicsx.problem.inference import Sampler
from eit_fenicsx.runtime.checkpoints import Checkpoints
from eit_fenicsx.runtime.context import Context
from eit_fenicsx.runtime.progress import Say
from eit_fenicsx.surrogate.polynomial import Surrogate
from eit_fenicsx.surrogate.shared import SharedSurrogate


@dataclass(frozen=True, eq=False)
class FieldExplainer:
    """Collective throughout."""

    context: Context
    prior: Prior
    table: Sampler
    shared: SharedSurrogate

    def __post_init__(self) -> None:
        check_start(self.table.start, self.prior)

    def best_fit(self, prepared: Prepared) -> Mode:
        start, rough = np.zeros((1, self.prior.dimension)), self._rough(prepared)
        return find_mode(prepared.model, prepared.observation, rough, self.context.team, start)

    def explain(
        self, prepared: Prepared, fast: bool, checkpoints: Checkpoints, say: Say
    ) -> Explanation:
        model, started = prepared.model, time.perf_counter()
        sound = not (prepared.calibration and prepared.calibration.fault)
        surrogate = self.shared.for_model(model, say) if sound and self.shared.is_wanted() else None
        building = time.perf_counter() - started
        mode = self._mode(prepared, surrogate) if sound else self.best_fit(prepared)
        say(f"Found the best fit, with χ² per datum {mode.chi2_per_datum:.3g}.")
        if fault := self.context.team.on_root(lambda: contradiction(prepared, mode)):
            posterior = laplace_posterior(self.context, model, mode)
        else:
            posterior = self._posterior(model, mode, surrogate, fast, checkpoints, say)
        sigma = summarise_conductivity(
            replace(self.prior, background=model.prior.background),
            self.shared.nominal.solver.domain,
            posterior.draws,
            self.context.team,
            mode.y if posterior.method == "laplace" else None,
        )
        error = self.shared.stored.error(surrogate, mode.likelihood.whitened) if surrogate else None
        return Explanation(model, mode, fault, posterior, sigma, error, building)

    def on_fe(self, prepared: Prepared) -> tuple[FEModel, Mode]:
        return prepared.model, self._mode(prepared, None)

    def _rough(self, prepared: Prepared) -> Likelihood:
        observation = prepared.observation
        return self.context.team.once(
            lambda: observation.rough_likelihood(prepared.model, ROUGH_SHARE)
        )

    def _mode(self, prepared: Prepared, surrogate: Surrogate | None) -> Mode:
        """A surrogate leads the way, so that few steps are left to the FE model."""
        team, model, observation = self.context.team, prepared.model, prepared.observation
        starts, rough = (
            spread_starts(self.prior, self.context.generator("mode")),
            self._rough(prepared),
        )
        if surrogate and observation.stated:
            minima = surrogate_minima(surrogate, self.prior, rough, team, starts)
            led = np.array([minimum.x for minimum in minima])
            mode = find_mode(model, observation, rough, team, led, last_try=False)
            if mode.fits_within_chance:
                return mode
        return find_mode(model, observation, rough, team, starts)

    def _posterior(
        self,
        model: FEModel,
        mode: Mode,
        surrogate: Surrogate | None,
        fast: bool,
        checkpoints: Checkpoints,
        say: Say,
    ) -> Posterior:
        context, table = self.context, self.table
        why_none = (
            "The surrogate is switched off"
            if self.shared.table.enabled is False
            else "Polynomials do not suit this prior"
        )
        if surrogate is None and fast:
            say(f"{why_none}, so the draws come from a Gaussian at the best fit.")
            return laplace_posterior(context, model, mode, bent=True)
        if surrogate is None:
            say(f"{why_none}, so the FE model itself is sampled.")
            return sample(context, table, model, mode, "fe", checkpoints)
        correction = Correction(context, table, model, mode, checkpoints, say)
        if not fast:
            return correction.run(surrogate)
        own = surrogate_minima(surrogate, self.prior, mode.likelihood, context.team, mode.y[None])
        posterior = sample(
            context, table, surrogate, replace(mode, minima=own), "surrogate", checkpoints
        )
        return correction.checked(posterior, surrogate)
