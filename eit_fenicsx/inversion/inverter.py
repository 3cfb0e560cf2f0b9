"""The whole job for one frame after another, which share a calibration and a surrogate."""

import time
from pathlib import Path

from eit_fenicsx.forward.fe_model import FEModel
from eit_fenicsx.forward.simulation import Simulated
from eit_fenicsx.inversion.cautions import faulty_channels
from eit_fenicsx.inversion.density import LogDensity
from eit_fenicsx.inversion.explanation import Explainer
from eit_fenicsx.inversion.findings import Findings
from eit_fenicsx.inversion.fit.calibration import Calibration
from eit_fenicsx.inversion.fit.prepare import Prepared, Preparer
from eit_fenicsx.inversion.fit.slips import find_cause
from eit_fenicsx.inversion.model_tests import contradiction
from eit_fenicsx.inversion.scale import is_relative, reported_factor
from eit_fenicsx.inversion.settings import Settings
from eit_fenicsx.inversion.verdict import judge, misfit_reason
from eit_fenicsx.measurements.frame import Frame
from eit_fenicsx.outcomes.frame import Outcome, Verdict
from eit_fenicsx.runtime.arrays import Floats
from eit_fenicsx.runtime.checkpoints import Checkpoints
from eit_fenicsx.runtime.context import Context


class Inverter:
    """Collective throughout. With a `folder`, the calibration is kept there for a restart."""

    def __init__(
        self,
        context: Context,
        settings: Settings,
        model: FEModel,
        explainer: Explainer,
        reference: Frame | None = None,
        folder: Path | None = None,
    ) -> None:
        self.context, self.settings, self.model = context, settings, model
        self.explainer, self.reference = explainer, reference
        self.preparer = Preparer(context, model, settings.noise, settings.calibration)
        self._checkpoints = Checkpoints(context.team, folder)
        # One of format 1 knows no geometry, and is fitted again.
        if (saved := self._checkpoints.restore("calibration")) and "x" in saved:
            self.preparer.kept = Calibration(**saved)

    def invert(
        self, frame: Frame | Simulated, name: str, fast: bool, folder: Path | None = None
    ) -> Outcome:
        """Chains are saved in `folder`."""
        team, reference, truth = self.context.team, self.reference, None
        started, steps = time.perf_counter(), []

        def say(text: str) -> None:
            steps.append(text)
            self.context.progress.say(text)

        if isinstance(frame, Simulated):
            reference = reference or frame.reference
            truth, frame = frame.conductivity, frame.frame
            say("Simulated the data from the problem's truth.")
        for note in dict.fromkeys(
            [*(reference.origin.notes if reference else ()), *frame.origin.notes]
        ):
            say(note)
        prepared = self.preparer.prepare(frame, reference)
        for step in prepared.steps:
            say(step)

        explaining = time.perf_counter()
        found = self.explainer.explain(prepared, fast, Checkpoints(team, folder), say)
        verdict: Verdict = "misfit"
        if fault := prepared.fault:
            reason = fault
        elif found.contradiction:
            say("The data contradict the model, so the usual slips in wiring and files were tried.")
            uniform = team.once(self.model.background_resistance)
            slip = find_cause(self._trial, uniform, frame, reference)
            suspects = faulty_channels(frame, prepared.change)
            reason = misfit_reason(found.contradiction, slip, suspects)
        else:
            verdict, reason = judge(found.posterior)
            if reference is None:
                self._keep(prepared)
        sampling = time.perf_counter() - explaining - found.seconds_building
        solves, self.model.tally.solves = team.total(self.model.tally.solves), 0
        findings = Findings(self.settings, frame, prepared, found, self.model.solver.domain)
        seconds = {"build": found.seconds_building, "sample": sampling}
        summary = findings.summary(self.context, verdict, reason, steps, solves, seconds)
        outcome = findings.outcome(name, summary, truth)
        seconds["total"] = time.perf_counter() - started
        return outcome

    def log_density(self, frame: Frame | Simulated) -> LogDensity:
        reference = self.reference
        if isinstance(frame, Simulated):
            reference, frame = reference or frame.reference, frame.frame
        prepared = self.preparer.prepare(frame, reference)
        model, mode = self.explainer.on_fe(prepared)
        relative = is_relative(prepared, self.settings)
        return LogDensity(model, mode, reported_factor(model, mode, relative))

    def _trial(self, frame: Frame, reference: Frame | None) -> tuple[bool, Floats]:
        prepared = self.preparer.prepare(frame, reference)
        if prepared.calibration and prepared.calibration.fault:
            return False, self.context.team.once(prepared.model.background_resistance)
        mode = self.explainer.best_fit(prepared)
        return not self.context.team.on_root(lambda: contradiction(prepared, mode)), mode.resistance

    def _keep(self, prepared: Prepared) -> None:
        """Without a reference, later frames share the calibration of the first that fits."""
        if prepared.calibration and not self.preparer.kept:
            self.preparer.kept = prepared.calibration
            self._checkpoints.save("calibration", vars(prepared.calibration))
