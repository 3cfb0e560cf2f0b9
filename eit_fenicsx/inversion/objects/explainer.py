"""The posterior under the prior of objects: count them, sample each solution, pool the draws."""

import math
from dataclasses import dataclass, replace

import numpy as np

from eit_fenicsx.errors import InputError
from eit_fenicsx.forward.fe_model import FEModel
from eit_fenicsx.inversion.explanation import Explanation
from eit_fenicsx.inversion.fit.mode import Mode
from eit_fenicsx.inversion.fit.prepare import Prepared
from eit_fenicsx.inversion.model_tests import contradiction
from eit_fenicsx.inversion.objects.boxed import BoxSampler
from eit_fenicsx.inversion.objects.fitting import Arrangement, Fitter
from eit_fenicsx.inversion.objects.grain import Grain
from eit_fenicsx.inversion.objects.places import Places
from eit_fenicsx.inversion.objects.pooling import (
    in_units,
    pooled,
    summarise_cells,
    territory,
    with_steady_labels,
)
from eit_fenicsx.inversion.objects.search import Search, are_distinct
from eit_fenicsx.inversion.objects.sites import Sites
from eit_fenicsx.inversion.objects.tank import Depth, liquid_term, model_drift
from eit_fenicsx.inversion.posterior.draws import Posterior
from eit_fenicsx.outcomes.objects import objects_in_words
from eit_fenicsx.priors.balls import ObjectPrior
from eit_fenicsx.problem.inference import Sampler, Surrogate
from eit_fenicsx.runtime.arrays import Floats
from eit_fenicsx.runtime.checkpoints import Checkpoints
from eit_fenicsx.runtime.context import Context
from eit_fenicsx.runtime.progress import Say
from eit_fenicsx.runtime.storage import Tree
from eit_fenicsx.sampling.diagnostics import Diagnostics

_LEAST_WEIGHT = 0.01  # of a solution that is reported
# The mesh alone puts the log evidences of exact mirror images about 3 apart. Averaged over such an
# error, the odds of two solutions are about the square root of what they seem.
_TEMPERATURE = 2.0


@dataclass(frozen=True, eq=False)
class ObjectExplainer:
    """Collective throughout."""

    context: Context
    prior: ObjectPrior
    table: Sampler
    surrogate_table: Surrogate

    def __post_init__(self) -> None:
        if self.table.start != "mode":
            raise InputError(
                "Chains cannot find objects by themselves, so they start at the best fit. "
                "Remove sampler.start."
            )

    @property
    def count(self) -> int | None:
        return self.prior.stated_count

    def best_fit(self, prepared: Prepared) -> Mode:
        fitter, sites = self.set_up(prepared)
        rough = Search(self.context, fitter, sites).run(self.count)
        sizes = rough.mode.learnt.sizes
        return self.context.team.once(lambda: fitter.settle(rough.coordinates, sizes)).mode

    def on_fe(self, prepared: Prepared) -> tuple[FEModel, Mode]:
        """For the likeliest count, with the errors and the mesh's correction of its best fit."""
        fitter, sites = self.set_up(prepared)
        best = self._solutions(fitter, self._find(fitter, sites))[0][0]
        return fitter.model(fitter.prior.with_count(best.count)), best.mode

    def set_up(self, prepared: Prepared) -> tuple[Fitter, Sites]:
        model, observation = prepared.model, prepared.observation
        points, background = model.solver.domain.centroids, model.prior.background
        prior = replace(self.prior, points=points, background=background).with_count(0)
        empty = replace(model, prior=prior)
        team, more = self.context.team, [*observation.more(), *model_drift(prepared)]
        sites = team.once(lambda: Sites.of(empty))
        liquid = liquid_term(team.on_root(lambda: sites.smooth_effects(observation.readings)))
        observation = replace(observation, terms=[*observation.terms, *more, liquid])
        depth = team.on_root(lambda: Depth.of(prepared))
        grain = team.once(lambda: Grain.of(empty))
        return Fitter(empty, prior, observation, Places.of(prepared), depth, grain), sites

    def explain(
        self, prepared: Prepared, fast: bool, checkpoints: Checkpoints, say: Say
    ) -> Explanation:
        context, team = self.context, self.context.team
        fitter, sites = self.set_up(prepared)
        if (found := checkpoints.restore("objects")) is None:
            found = self._find(fitter, sites)
            checkpoints.save("objects", found)
        solutions, weights = self._solutions(fitter, found)
        best, counts = solutions[0], None if self.count is not None else found["probabilities"]
        say(_describe(best, counts, weights))
        fault = team.on_root(lambda: self._contradiction(prepared, fitter, best))
        sampler = BoxSampler(context, fitter, self.table, self.surrogate_table, checkpoints, say)
        parts = []
        for number, own in enumerate(solutions, 1):
            limits = territory(fitter.prior, own, solutions)
            if not own.count:
                part = _nothing_to_sample(self.table.chains)
            elif fast or fault:
                part = sampler.gaussian(own, limits)
            elif self.surrogate_table.enabled is False:
                say("The surrogate is switched off, so the FE model itself is sampled.")
                part = sampler.on_fe(own, limits, str(number))
            else:
                part = sampler.on_surrogate(own, limits, str(number))
            parts.append(with_steady_labels(part, own) if own.count else part)
        posterior, which = pooled(parts, weights, context.generator("solutions"))
        prior = fitter.prior.with_count(best.count)
        y = prior.parameters(posterior.draws.reshape(*which.shape, *best.coordinates.shape))
        return Explanation(
            fitter.model(prior),
            best.mode,
            fault,
            replace(posterior, draws=y),
            summarise_cells(prior, y, team),
            seconds_building=sampler.seconds_building,
            objects=in_units(prior, y, which),
            object_counts=None if counts is None else counts.tolist(),
        )

    def _find(self, fitter: Fitter, sites: Sites) -> Tree:
        search = Search(self.context, fitter, sites)
        chosen = search.run(self.count)
        return {
            "rivals": np.array(search.rivals(chosen) if chosen.count else [chosen.coordinates]),
            "sizes": chosen.mode.learnt.sizes,
            "probabilities": search.probabilities(),
        }

    def _solutions(self, fitter: Fitter, found: Tree) -> tuple[list[Arrangement], Floats]:
        """Each rival fitted again with the mesh's correction, and their weights; the best first."""
        settled = self.context.team.map(
            lambda start: fitter.settle(start, found["sizes"], sharp=True), list(found["rivals"])
        )
        best, *others = sorted(settled, key=lambda solution: -solution.log_evidence)
        kept, weights = [best], [1.0]
        for new in others:
            weight = math.exp((new.log_evidence - best.log_evidence) / _TEMPERATURE)
            apart = all(are_distinct(new.coordinates, old.coordinates, old.sd) for old in kept)
            if apart and weight > _LEAST_WEIGHT:
                kept.append(new)
                weights.append(weight)
        return kept, np.array(weights) / sum(weights)

    def _contradiction(self, prepared: Prepared, fitter: Fitter, best: Arrangement) -> str:
        if (fault := contradiction(prepared, best.mode)) or self.count in (None, 0):
            return fault
        if best.count == self.count and fitter.is_possible(best.coordinates):
            return ""
        return (
            f"The data do not show {objects_in_words(self.count or 0)}: some would have to overlap "
            "or lie outside the body. Remove prior.count, to have the number chosen."
        )


def _describe(best: Arrangement, counts: Floats | None, weights: Floats) -> str:
    text = f"Fitted {objects_in_words(best.count)}, as stated"
    if counts is not None:
        sure = f"{counts[best.count]:.0%}" if counts[best.count] < 0.99 else "over 99%"
        text = f"Found {objects_in_words(best.count)}, a count with a probability of {sure}"
    text += f", and χ² per datum {best.mode.chi2_per_datum:.3g}."
    if len(weights) > 1:
        shares = ", ".join(f"{weight:.0%}" for weight in weights)
        text += f" {len(weights)} arrangements fit ({shares}), and each is sampled by itself."
    return text


def _nothing_to_sample(chains: int) -> Posterior:
    exact = Diagnostics(math.inf, 1.0, stuck=False)
    return Posterior(np.zeros((chains, 1, 0)), np.zeros((chains, 1)), "evidence", exact, True)
