"""What a kind of prior makes of a prepared frame."""

from dataclasses import dataclass
from typing import Protocol

from eit_fenicsx.forward.fe_model import FEModel
from eit_fenicsx.inversion.fit.mode import Mode
from eit_fenicsx.inversion.fit.prepare import Prepared
from eit_fenicsx.inversion.posterior.draws import Posterior
from eit_fenicsx.outcomes.frame import Conductivity
from eit_fenicsx.outcomes.objects import ObjectDraws
from eit_fenicsx.runtime.checkpoints import Checkpoints
from eit_fenicsx.runtime.progress import Say


@dataclass(frozen=True, eq=False)
class Explanation:
    model: FEModel
    mode: Mode
    contradiction: str  # see `model_tests`; with one, the posterior need only be a Gaussian
    posterior: Posterior
    conductivity: Conductivity  # as the prior gives it, without the reference's structure
    surrogate_error: float | None = None
    seconds_building: float = 0.0
    objects: ObjectDraws | None = None
    object_counts: list[float] | None = None


class Explainer(Protocol):
    """Collective throughout."""

    def best_fit(self, prepared: Prepared) -> Mode:
        """A quick one, to try whether mended data would fit."""

    def on_fe(self, prepared: Prepared) -> tuple[FEModel, Mode]:
        """The model and the best fit, with its learnt errors, that make the FE posterior."""

    def explain(
        self, prepared: Prepared, fast: bool, checkpoints: Checkpoints, say: Say
    ) -> Explanation:
        """The best fit, and the posterior unless the data contradict the model."""
