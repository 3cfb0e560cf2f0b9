"""Whether the chains of `sample` can be trusted and, if not, the likely cause."""

import numpy as np

from eit_fenicsx.runtime.arrays import Floats
from eit_fenicsx.runtime.parallel import Team
from eit_fenicsx.sampling.chains import Chains
from eit_fenicsx.sampling.density.opening import Opened
from eit_fenicsx.sampling.density.search import Peak
from eit_fenicsx.sampling.diagnostics import MAX_RHAT, MIN_ESS
from eit_fenicsx.sampling.hamiltonian import divergent_share

_VAST = 1e280
_MOST_AT_THE_END = 0.005  # of the draws


def diverges(chains: Chains, opened: Opened) -> bool:
    """The mass that the chains cannot reach is about the share of their tries that diverge."""
    return bool(opened.density.gradient) and divergent_share(chains.draws) > 1 / chains.goal.ess


def fault(chains: Chains, opened: Opened, peaks: list[Peak], team: Team) -> str | None:
    """Why they have not converged. Collective."""
    found, u = chains.diagnostics, chains.draws.y.reshape(-1, len(opened.density.bounds))
    y = chains.parameters.reshape(u.shape)
    for j in np.flatnonzero(_share_at_the_end(y, opened.density.bounds) > _MOST_AT_THE_END):
        return (
            f"parameter {j} runs to a bound as far as floating point goes, so the density cannot "
            "be normalised there. Add a prior for it, or narrow its bounds."
        )
    all_visited = team.once(lambda: _peaks_visited(peaks, u)) == len(peaks)
    if found.converged and all_visited:
        if not diverges(chains, opened):
            return None
        return (
            f"{divergent_share(chains.draws):.2%} of their moves diverge even with short steps, so "
            "they miss a narrow or sharply bent part of the density. Choose parameters that "
            "straighten it."
        )
    if len(peaks) > 1:
        modes = opened.to_parameters(np.array([peak.centre for peak in peaks[:2]]))
        near = " and ".join(np.array2string(mode, precision=4) for mode in modes)
        remedy = (
            f"There are separate modes, as at {near}, the second with about "
            f"{np.exp(peaks[1].log_mass - peaks[0].log_mass):.2g} times the mass of the first: "
            "bound each and sample it alone."
        )
    elif opened.density.gradient:
        remedy = "See that the density can be normalised, or choose parameters that straighten it."
    else:
        remedy = "See that the density can be normalised, and give its `gradient`."
    return (
        f"R-hat is {found.max_rhat:.3f} (at most {MAX_RHAT} is needed), and the effective sample "
        f"size {found.min_ess:.0f} (at least {MIN_ESS}). {remedy}"
    )


def cautions(chains: Chains, opened: Opened, converged: bool, team: Team) -> list[str]:
    """What is worth a warning, though the draws may be right. Collective."""
    found = []
    if converged and chains.diagnostics.min_ess < chains.goal.ess:
        found.append(
            f"The chains converged, but the budget ended at an effective sample size of "
            f"{chains.diagnostics.min_ess:.0f}, short of {chains.goal.ess}."
        )
    seen = team.share(lambda _: opened.density.undefined_at, team.size)
    if points := [point for point in seen if point is not None]:
        found.append(
            f"`log_density` returned NaN, as at y = {points[0].tolist()}, which was taken as a "
            "density of zero. Return −∞ if that is meant, or narrow the bounds."
        )
    return found


def _share_at_the_end(y: Floats, bounds: Floats) -> Floats:
    """For each parameter, of draws where rounding or overflow acts as a wall."""
    walls = bounds.clip(-_VAST, _VAST)
    margins = np.maximum(100 * np.abs(np.spacing(walls)), 1 / _VAST)
    lower, upper = (walls + [1, -1] * margins).T
    return ((y < lower) | (y > upper)).mean(axis=0)


def _peaks_visited(peaks: list[Peak], u: Floats) -> int:
    """Chains that all left a mode during the warm-up would agree with each other, and be wrong."""
    log_shares = [-peak.energy - peak.square_distance(u) / 2 for peak in peaks]
    return len(np.unique(np.argmax(log_shares, axis=0)))
