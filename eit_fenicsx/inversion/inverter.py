"""The whole job for one frame after another, which share a calibration and a surrogate."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from eit_fenicsx.arrays import Floats
from eit_fenicsx.checkpoints import Checkpoints
from eit_fenicsx.inversion.calibration import MAX_RESIDUAL, Calibration
from eit_fenicsx.inversion.check import check
from eit_fenicsx.inversion.correction import Correction, describe_check
from eit_fenicsx.inversion.descent import spread_starts
from eit_fenicsx.inversion.fe_model import FEModel
from eit_fenicsx.inversion.fitting import Prepared, prepare
from eit_fenicsx.inversion.likelihood import grounded, readings
from eit_fenicsx.inversion.mesh_error import (
    DRAWS_TO_INCLUDE,
    DRAWS_TO_REPORT,
    MeshError,
    estimate_mesh_error,
)
from eit_fenicsx.inversion.misfit import find_cause
from eit_fenicsx.inversion.mode import Mode, find_mode, surrogate_minima
from eit_fenicsx.inversion.observation import Observation
from eit_fenicsx.inversion.outcome import Fit, Outcome, Summary, Verdict
from eit_fenicsx.inversion.posterior import Posterior, check_start, laplace_posterior, sample
from eit_fenicsx.inversion.setup import Setup
from eit_fenicsx.inversion.shared_surrogate import SharedSurrogate
from eit_fenicsx.inversion.simulation import simulate_truth
from eit_fenicsx.inversion.statistics import summarise_conductivity
from eit_fenicsx.inversion.surrogate import Surrogate
from eit_fenicsx.inversion.verdict import judge, misfit_reason
from eit_fenicsx.measurements.frame import Frame
from eit_fenicsx.problem.problem import to_toml
from eit_fenicsx.sampling.diagnostics import monte_carlo_error
from eit_fenicsx.seeds import generator

Say = Callable[[str], None]


class Inverter:
    """Collective throughout. With a `folder`, the calibration is kept there for a restart."""

    def __init__(
        self,
        setup: Setup,
        surrogate: SharedSurrogate,
        reference: Frame | None = None,
        folder: Path | None = None,
    ) -> None:
        check_start(setup)
        self.setup, self.surrogate, self.reference = setup, surrogate, reference
        self._checkpoints = Checkpoints(setup.team, folder)
        saved = self._checkpoints.restore("calibration")
        self._calibration = Calibration(**saved) if saved else None
        self._mesh_errors: dict[tuple[float, bytes], MeshError] = {}
        self._solves_reported = 0

    def invert(
        self, frame: Frame | None, name: str, fast: bool, folder: Path | None = None
    ) -> Outcome:
        """Without a frame, the problem's truth is simulated. Chains are saved in `folder`."""
        setup, team, reference, truth = self.setup, self.setup.team, self.reference, None
        started, steps = time.perf_counter(), []

        def say(text: str) -> None:
            steps.append(text)
            setup.progress.say(text)

        if frame is None:
            simulated = simulate_truth(setup)
            frame, truth = simulated.frame, simulated.conductivity
            reference = reference or simulated.reference
            say("Simulated the data from the problem's truth.")
        prepared = self._prepare(frame, reference, say)
        model, calibrated = prepared.model, prepared.calibration.residual <= MAX_RESIDUAL
        observation, mesh_error = self._with_mesh_error(model, prepared.observation, say)

        building = time.perf_counter()
        surrogate = self.surrogate.for_model(model, say) if calibrated else None
        sampling = time.perf_counter()
        mode = self._mode(model, observation, surrogate, say)
        verdict: Verdict
        if mode.fits and calibrated:
            self._keep(prepared.calibration)
            posterior = self._posterior(
                model, mode, surrogate, fast, Checkpoints(team, folder), say
            )
            verdict, reason = judge(posterior)
        else:
            say("The data do not fit, so the usual slips in wiring and files were tried.")
            cause = find_cause(setup, frame, reference)
            posterior = laplace_posterior(setup, model, mode)
            verdict, reason = "misfit", misfit_reason(mode, prepared.calibration.residual, cause)
        seconds = {"build": sampling - building, "sample": time.perf_counter() - sampling}

        centre = mode.y if posterior.method == "laplace" else None
        conductivity = summarise_conductivity(
            model.prior, setup.domain, posterior.draws, team, centre
        )
        if mesh_error is not None:
            mesh_error /= math.hypot(
                observation.noise_sd, mode.discrepancy * observation.largest_reading
            )
        solves = team.total(setup.tally.solves) - self._solves_reported
        self._solves_reported += solves
        summary = Summary(
            verdict=verdict,
            reason=reason,
            steps=steps,
            warnings=self._warnings(mesh_error),
            method=posterior.method,
            min_ess=_finite(posterior.diagnostics.min_ess),
            max_rhat=_finite(posterior.diagnostics.max_rhat),
            max_mcse=_finite(monte_carlo_error(posterior.draws, team)),
            log_likelihood_gap=_finite(posterior.gap),
            surrogate_error=_finite(self.surrogate.error(surrogate, mode.likelihood))
            if surrogate
            else None,
            mesh_error=mesh_error,
            chi2_per_datum=mode.chi2_per_datum,
            discrepancy=mode.discrepancy,
            noise_sd=observation.noise_sd,
            background=model.prior.background,
            contacts=model.admittance.tolist(),
            fe_solves=solves,
            seconds=seconds | {"total": time.perf_counter() - started},
            seed=setup.seed,
        )
        return Outcome(
            name,
            to_toml(setup.tables),
            setup.domain,
            summary,
            posterior.draws,
            posterior.log_density,
            replace(conductivity, truth=truth),
            _fit(observation, mode),
        )

    def _prepare(self, frame: Frame, reference: Frame | None, say: Say) -> Prepared:
        prepared = prepare(self.setup, frame, reference, self._calibration)
        if self.setup.tables.calibration.enabled:
            found = prepared.calibration
            source = "on the reference" if reference else "together with an image"
            say(
                f"Fitted the background ({found.background:.3g}) and the contacts {source}, "
                f"to within {100 * found.residual:.2g}%."
            )
        if not self.setup.tables.noise.is_stated and prepared.observation.noise_sd:
            say(f"The data's own redundancy shows noise of {prepared.observation.noise_sd:.2g} V.")
        return prepared

    def _keep(self, calibration: Calibration) -> None:
        """Later frames share the calibration of the first that fits."""
        if self._calibration is None:
            self._calibration = calibration
            self._checkpoints.save("calibration", asdict(calibration))

    def _with_mesh_error(
        self, model: FEModel, observation: Observation, say: Say
    ) -> tuple[Observation, float | None]:
        setup, noise = self.setup, self.setup.tables.noise
        if noise.mesh_error == "ignore":
            return observation, None
        include = noise.mesh_error == "include"
        if (key := (model.prior.background, model.admittance.tobytes())) not in self._mesh_errors:
            count = DRAWS_TO_INCLUDE if include else DRAWS_TO_REPORT
            self._mesh_errors[key] = estimate_mesh_error(
                lambda n: setup.model(n).calibrated(model.prior.background, model.admittance),
                noise.mesh_refinements or (2 if include and setup.domain.dimension == 2 else 1),
                model.prior.draw(generator(setup.seed, "mesh error"), count),
                setup.team,
            )
        error = self._mesh_errors[key]
        size = error.size(observation)
        included = ", and put it into the likelihood" if include else ""
        say(f"Measured the mesh's error against a finer one, {size:.2g} V{included}.")
        return error.added_to(observation) if include else observation, size

    def _warnings(self, mesh_error: float | None) -> list[str]:
        if mesh_error is None or mesh_error <= 1:
            return []
        remedy = "The error bars allow for it, and a finer mesh would narrow them."
        if self.setup.tables.noise.mesh_error == "report":
            remedy = 'Refine the mesh, or set noise.mesh_error = "include".'
        return [f"The mesh's error is {mesh_error:.3g} times the noise and discrepancy. {remedy}"]

    def _mode(
        self, model: FEModel, observation: Observation, surrogate: Surrogate | None, say: Say
    ) -> Mode:
        """A surrogate leads the way, so that few steps are left to the FE model."""
        team, noise = self.setup.team, self.setup.tables.noise
        starts, mode = spread_starts(model.prior, generator(self.setup.seed, "mode")), None
        if surrogate:
            likelihood = observation.likelihood(noise.max_discrepancy)
            minima = surrogate_minima(surrogate, model.prior, likelihood, team, starts)
            mode = find_mode(model, observation, noise, team, np.array([m.x for m in minima]))
        if mode is None or not mode.fits:
            mode = find_mode(model, observation, noise, team, starts)
        share = f" and a discrepancy of {100 * mode.discrepancy:.2g}%" if mode.discrepancy else ""
        say(f"Found the best fit, with χ² per datum {mode.chi2_per_datum:.3g}{share}.")
        return mode

    def _posterior(
        self,
        model: FEModel,
        mode: Mode,
        surrogate: Surrogate | None,
        fast: bool,
        checkpoints: Checkpoints,
        say: Say,
    ) -> Posterior:
        setup = self.setup
        if surrogate is None and fast:
            say(f"{self.surrogate.why_none()}, so the draws come from a Gaussian at the best fit.")
            return laplace_posterior(setup, model, mode)
        if surrogate is None:
            say(f"{self.surrogate.why_none()}, so the FE model itself is sampled.")
            return sample(setup, model, mode, "fe", checkpoints)
        if not fast:
            return Correction(setup, model, mode, checkpoints, say).run(surrogate)
        own = surrogate_minima(surrogate, model.prior, mode.likelihood, setup.team, mode.y[None])
        posterior = sample(setup, surrogate, replace(mode, minima=own), "surrogate", checkpoints)
        posterior = check(posterior, surrogate, model, mode.likelihood, setup.team)
        say(describe_check(posterior))
        return posterior


def _finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None


def _fit(observation: Observation, mode: Mode) -> Fit:
    change = observation.change
    predicted: Floats = readings(change, mode.resistance) - observation.baseline
    sd = np.sqrt(mode.likelihood.covariance.diagonal)
    return Fit(
        grounded(change, change.voltages),
        grounded(change, predicted),
        np.where(mode.likelihood.used, sd, np.nan),
        observation.is_difference,
    )
