"""What the stages found for one frame, boiled down to the figures and fields of an Outcome."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eit_fenicsx.geometry.distances import electrode_centres
from eit_fenicsx.geometry.domain import Domain
from eit_fenicsx.geometry.motion import change_in_place
from eit_fenicsx.inversion import cautions
from eit_fenicsx.inversion.errors.spikes import spiked
from eit_fenicsx.inversion.errors.term import total
from eit_fenicsx.inversion.explanation import Explanation
from eit_fenicsx.inversion.fit.prepare import Prepared
from eit_fenicsx.inversion.scale import background_left, is_relative, reported_factor
from eit_fenicsx.inversion.settings import Settings
from eit_fenicsx.inversion.statistics import scaled
from eit_fenicsx.measurements.frame import Frame
from eit_fenicsx.measurements.whitening import principal_axes
from eit_fenicsx.outcomes.frame import Fit, Outcome, Scaling, Summary, Verdict, unit_of
from eit_fenicsx.outcomes.objects import ObjectDraws
from eit_fenicsx.runtime.arrays import Floats
from eit_fenicsx.runtime.context import Context
from eit_fenicsx.sampling.diagnostics import monte_carlo_error

_NOISES, _DISCREPANCIES = ("noise", "relative_noise"), ("discrepancy", "model")


@dataclass(frozen=True, eq=False)
class Findings:
    settings: Settings
    frame: Frame
    prepared: Prepared
    found: Explanation
    stated_domain: Domain

    def outcome(self, name: str, summary: Summary, truth: Floats | None) -> Outcome:
        posterior, model = self.found.posterior, self.found.model
        sigma = replace(scaled(self.found.conductivity, self._scaling), truth=truth)
        if self._is_relative and truth is not None:
            sigma = replace(sigma, truth=truth / model.background_conductivity())
        if model.reference is not None and not self._is_relative:
            sigma = replace(sigma, reference=model.background_conductivity())
        return Outcome(
            name,
            self.settings.problem_toml,
            model.solver.domain,
            summary,
            posterior.draws,
            posterior.log_density,
            sigma,
            self._fit(),
            self._scaling,
            getattr(model.prior, "basis", None),
            self._objects,
        )

    def summary(
        self,
        context: Context,
        verdict: Verdict,
        reason: str,
        steps: list[str],
        fe_solves: int,
        seconds: dict[str, float],
    ) -> Summary:
        """Collective."""
        prepared, model = self.prepared, self.found.model
        mode, posterior, learnt = self.found.mode, self.found.posterior, self.found.mode.learnt
        noise = total([term for term in learnt.terms if term.name in _NOISES], learnt.sizes)
        noise_sd = math.sqrt(noise.diagonal.mean())
        discrepancy = math.hypot(*(learnt.sizes.get(name, 0.0) for name in _DISCREPANCIES))
        white = math.hypot(noise_sd, discrepancy * np.abs(prepared.observation.signal).max())
        mesh_error = None if prepared.mesh_error is None else prepared.mesh_error / white
        warnings = cautions.coarse_mesh(mesh_error, "mesh" in learnt.sizes)
        has_units = self.frame.origin.has_units and not prepared.is_ratio
        if verdict != "misfit":
            warnings += cautions.faulty_channels(self.frame, prepared.change)
            warnings += cautions.spikes(mode.likelihood.readings, spiked(learnt))
            if has_units:
                stated = self.settings.stated_background
                warnings += cautions.far_from_guess(model.prior.background, stated)
            if prepared.observation.baseline is not None:
                change = self.found.conductivity.mean / model.prior.background
                warnings += cautions.changed_throughout(change)
        errors, notes = self._errors()
        of_chains = posterior.method not in ("laplace", "evidence")
        error = monte_carlo_error(posterior.draws, context.team) if of_chains else None
        objects = self._objects
        return Summary(
            verdict=verdict,
            reason=reason,
            steps=steps,
            warnings=warnings,
            method=posterior.method,
            min_ess=_finite(posterior.diagnostics.min_ess) if of_chains else None,
            max_rhat=_finite(posterior.diagnostics.max_rhat) if of_chains else None,
            max_mcse=_finite(error),
            log_likelihood_gap=_finite(posterior.gap),
            surrogate_error=_finite(self.found.surrogate_error),
            mesh_error=mesh_error,
            chi2_per_datum=mode.chi2_per_datum,
            discrepancy=discrepancy,
            noise_sd=noise_sd,
            background=self._background,
            contacts=(model.admittance / self._unit).tolist(),
            fe_solves=fe_solves,
            seconds=seconds,
            seed=context.seed,
            unit="relative" if self._is_relative else unit_of(self.stated_domain, has_units),
            errors=errors,
            error_notes=notes,
            electrodes=electrode_centres(model.solver.domain).tolist(),
            objects=objects.objects() if objects else None,
            object_counts=self.found.object_counts,
            object_solutions=objects.solutions() if objects else None,
        )

    @property
    def _unit(self) -> float:
        return self.found.model.prior.background if self._is_relative else 1.0

    @property
    def _background(self) -> float:
        left = math.exp(background_left(self.found.mode)[0])
        return self.found.model.prior.background * left / self._unit

    @property
    def _objects(self) -> ObjectDraws | None:
        return self.found.objects.about(self._background) if self.found.objects else None

    @property
    def _is_relative(self) -> bool:
        return is_relative(self.prepared, self.settings)

    @cached_property
    def _scaling(self) -> Scaling:
        """From the prior's σ about the summary's background to the σ that is reported."""
        model, prepared, cells = self.found.model, self.prepared, len(self.stated_domain.cells)
        factor = reported_factor(model, self.found.mode, self._is_relative)
        sd = background_left(self.found.mode)[1]
        fields = np.full((int(sd > 0), cells), sd)
        if not self._is_relative and prepared.scale_fields is not None:
            fields = prepared.scale_fields
        if prepared.unseen_moves is not None and not self.found.objects:
            # The image is tied to the mesh, so it is as unsure of its place as the mesh is.
            image = np.log(factor * self.found.conductivity.mean)
            moved = change_in_place(model.solver.domain, image, prepared.unseen_moves)
            fields = np.vstack([fields, moved])
        if len(fields) > 1:
            squares, axes = principal_axes(fields, 1e-4 * math.sqrt(cells))
            fields = np.sqrt(squares)[:, None] * axes
        return Scaling(model.prior.background, factor, fields)

    def _errors(self) -> tuple[dict[str, float], list[str]]:
        """What the reference shows of the body and the device, then the errors of the frame."""
        learnt, calibration = self.found.mode.learnt, self.prepared.calibration
        errors, notes = learnt.listed, learnt.sentences
        if calibration is None or self.prepared.observation.baseline is None:
            return errors, notes
        shown = dict(zip(calibration.listed, calibration.notes.splitlines(), strict=True))
        names = {name: f"reference_{name}" if name in errors else name for name in shown}
        sizes = {names[name]: size for name, size in calibration.listed.items()}
        if shown:
            notes = [
                note if note.startswith("since") else f"in the change: {note}" for note in notes
            ]
        return sizes | errors, [f"in the reference: {note}" for note in shown.values()] + notes

    def _fit(self) -> Fit:
        observation, likelihood = self.prepared.observation, self.found.mode.likelihood
        readings = likelihood.readings
        missed = readings.values - readings.of(self.found.mode.resistance)
        return Fit(
            readings.grid(observation.signal),
            readings.grid(observation.signal - missed),
            readings.grid(np.sqrt(likelihood.covariance.diagonal)),
            observation.baseline is not None,
        )


def _finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None
