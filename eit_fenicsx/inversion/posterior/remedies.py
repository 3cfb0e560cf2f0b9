"""The steps from chains on any surrogate to the FE posterior: check, reweight, or test moves."""

import math
from dataclasses import dataclass

from eit_fenicsx.forward.fe_model import FEModel
from eit_fenicsx.forward.interface import Model
from eit_fenicsx.inversion.fit.mode import Mode
from eit_fenicsx.inversion.posterior.check import MAX_GAP, check, reweight
from eit_fenicsx.inversion.posterior.draws import Posterior, sample
from eit_fenicsx.problem.inference import Sampler
from eit_fenicsx.runtime.arrays import Floats
from eit_fenicsx.runtime.checkpoints import Checkpoints
from eit_fenicsx.runtime.context import Context
from eit_fenicsx.runtime.progress import Say

# The largest gap that reweighting can be expected to close.
REWEIGHT_GAP = 0.8
NONE_CLOSE = "Sampling the FE model itself, since no surrogate was close enough."


@dataclass(frozen=True, eq=False)
class Remedies:
    """Collective throughout."""

    context: Context
    table: Sampler
    model: FEModel
    mode: Mode
    checkpoints: Checkpoints
    say: Say

    def chains(self, surrogate: Model, name: str, gap: float) -> Posterior:
        """Longer by what reweighting would lose of them."""
        more = math.exp(2 * gap**2) if gap <= REWEIGHT_GAP else 1.0
        job = self.context, self.table, surrogate, self.mode, name, self.checkpoints
        return sample(*job, more_ess=more)

    def checked(self, posterior: Posterior, surrogate: Model) -> Posterior:
        posterior = check(posterior, surrogate, self.model, self.mode.likelihood, self.context.team)
        self.say(
            "Sampled the surrogate, and checked its draws on the FE model: the log-likelihoods "
            f"differ by an sd of {posterior.gap:.2g}, where {MAX_GAP:g} is allowed."
        )
        return posterior

    def reweighted(self, posterior: Posterior, surrogate: Model, stream: str) -> Posterior:
        random, likelihood = self.context.generator(stream), self.mode.likelihood
        posterior = reweight(
            posterior, surrogate, self.model, likelihood, self.context.team, random
        )
        self.say(
            "Reweighted the draws to the FE model, which leaves "
            f"{posterior.diagnostics.min_ess:,.0f} effective samples."
        )
        return posterior

    def delayed(self, surrogate: Model, name: str, starts: Floats | None = None) -> Posterior:
        self.say("Sampling the surrogate, with every move then tested on the FE model.")
        job = self.context, self.table, surrogate, self.mode, name, self.checkpoints
        return sample(*job, exact=self.model, starts=starts)
