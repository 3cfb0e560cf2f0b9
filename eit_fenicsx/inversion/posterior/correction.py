"""From a surrogate to the FE posterior, by the cheapest means that passes the check."""

from dataclasses import replace

import numpy as np

from eit_fenicsx.interpolation.growth import Growth
from eit_fenicsx.inversion.posterior.check import MAX_GAP, Probe, probe, reweighting_cost
from eit_fenicsx.inversion.posterior.draws import Posterior, sample
from eit_fenicsx.inversion.posterior.remedies import NONE_CLOSE, REWEIGHT_GAP, Remedies
from eit_fenicsx.surrogate.build import Nodes, best_quantity, grow
from eit_fenicsx.surrogate.polynomial import Box, Surrogate
from eit_fenicsx.surrogate.transforms import Transform

# The largest gap that each remedy can be expected to close.
_SAFE_GAP, _DELAYED_GAP = 0.6 * MAX_GAP, 1.2
_PROBES = 32
# Below this gap, reweighting keeps nine tenths of the effective samples.
_MILD_GAP = 0.3
# Dropping a local surrogate's small terms may add this share of its gap, in quadrature.
_PRUNED_SHARE, _PRUNINGS = 0.4, 8
_BOX_SDS = 3.0
_LOCAL_SOLVES_PER_PARAMETER, _MOST_LOCAL_SOLVES = 80, 8000


class Correction(Remedies):
    """Chooses among the remedies for a field. Collective throughout."""

    def run(self, surrogate: Surrogate) -> Posterior:
        team, table, method = self.context.team, self.table, "surrogate"
        y = team.on_root(lambda: self.mode.laplace.draws(self.context.generator("probe"), _PROBES))
        near_mode = probe(self.model, self.mode.likelihood, y, team)
        surrogate = self._anchored(surrogate)
        gap = team.on_root(lambda: near_mode.gap(surrogate))
        if gap > _SAFE_GAP:
            self.say(f"Near the mode, the surrogate's log-likelihood is off by an sd of {gap:.2g}.")
            if gap > REWEIGHT_GAP or reweighting_cost(table.ess, gap) > self._local_budget:
                local, local_gap = self._local_surrogate(near_mode)
                if local_gap < gap:
                    surrogate, gap, method = local, local_gap, "local-surrogate"
        if gap <= REWEIGHT_GAP:
            posterior = self.checked(self.chains(surrogate, method, gap), surrogate)
            if posterior.follows_fe:
                return posterior
            gap = posterior.gap or 0.0
            if gap <= REWEIGHT_GAP:
                # Where cheap chains do not converge, dearer ones will not.
                if not posterior.diagnostics.converged:
                    return posterior
                posterior = self.reweighted(posterior, surrogate, "resample")
                if posterior.diagnostics.converged:
                    return posterior
        if gap <= _DELAYED_GAP and table.method == "hmc":
            posterior = self.delayed(surrogate, "delayed-acceptance")
            if posterior.diagnostics.converged:
                return posterior
        self.say(NONE_CLOSE)
        return sample(self.context, self.table, self.model, self.mode, "fe", self.checkpoints)

    @property
    def _local_budget(self) -> int:
        return min(_LOCAL_SOLVES_PER_PARAMETER * len(self.mode.y), _MOST_LOCAL_SOLVES)

    def _anchored(self, surrogate: Surrogate) -> Surrogate:
        """Shifted to agree with the FE model at the mode, which costs no solve."""
        shift = self.mode.resistance - surrogate.resistance(self.mode.y[None])[0]
        return replace(surrogate, offset=surrogate.offset + shift)

    def _local_surrogate(self, near_mode: Probe) -> tuple[Surrogate, float]:
        """A new one on the box that holds the posterior, grown until it is close enough."""
        team, mode = self.context.team, self.mode
        laplace = team.on_root(lambda: mode.laplace)
        centre, reach = laplace.centre, _BOX_SDS * np.linalg.norm(laplace.scale, axis=1)
        bound = 1.0 if mode.bounded else np.inf
        low, high = np.maximum(centre - reach, -bound), np.minimum(centre + reach, bound)
        box = Box((low + high) / 2, (high - low) / 2)
        transform = Transform(best_quantity(self.model.prior), len(mode.resistance))
        state = self.checkpoints.restore("local-surrogate")
        growth = Growth.from_state(state) if state else Growth(len(mode.y), transform.outputs)

        def surrogate() -> Surrogate:
            return self._anchored(Surrogate(growth.interpolant(), transform, box))

        def gap() -> float:
            return team.on_root(lambda: near_mode.gap(surrogate()))

        def good_enough() -> bool:
            """Or cheaper to reweight than to finish, were the gap to fall as 1 / solves."""
            found = gap()
            to_finish = growth.solves * (found / _SAFE_GAP - 1)
            is_dearer = to_finish > reweighting_cost(self.table.ess, found)
            return found < _SAFE_GAP / 2 or (found < _MILD_GAP and is_dearer)

        rounds = self.checkpoints.rounds("local-surrogate", growth.state)
        nodes = Nodes(growth, transform, box)
        grow(self.context, self.model, nodes, self._local_budget, good_enough, rounds)
        local = team.on_root(lambda: self._pruned(surrogate(), near_mode))
        found = team.on_root(lambda: near_mode.gap(local))
        self.say(
            f"Built a surrogate around the posterior from {growth.solves:,} more solves. "
            f"It is off by {found:.2g}."
        )
        return local, found

    def _pruned(self, whole: Surrogate, near_mode: Probe) -> Surrogate:
        """Without the terms that the likelihood hardly feels, which would slow the chains."""
        y, gap = near_mode.y, near_mode.gap(whole)
        if not 0 < gap <= _DELAYED_GAP:
            return whole
        own = replace(near_mode, exact=near_mode.likelihood.misfit(whole.resistance(y)))
        tolerance = float(np.linalg.norm(whole.polynomial.coefficients()[1:])) / 100
        for _ in range(_PRUNINGS):
            pruned = self._anchored(replace(whole, polynomial=whole.polynomial.pruned(tolerance)))
            if (excess := own.gap(pruned) / (_PRUNED_SHARE * gap)) <= 1:
                return pruned
            tolerance /= min(1.2 * excess, 10.0)
        return whole
