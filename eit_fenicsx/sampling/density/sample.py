"""The public `sample`: find the modes, choose coordinates, run the chains, and judge them."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from eit_fenicsx.runtime.arguments import (
    checked_bounds,
    checked_count,
    require_agreement,
    require_function,
    team_on,
)
from eit_fenicsx.runtime.arrays import Bools, Floats
from eit_fenicsx.runtime.checkpoints import Checkpoints
from eit_fenicsx.runtime.context import Context
from eit_fenicsx.runtime.seeds import stream
from eit_fenicsx.runtime.threads import one_thread
from eit_fenicsx.sampling.chains import Chains, Goal
from eit_fenicsx.sampling.density.calls import Density, Function
from eit_fenicsx.sampling.density.checks import check_gradient, require_no_communication
from eit_fenicsx.sampling.density.opening import Opened, singular_axes
from eit_fenicsx.sampling.density.search import Peak, find_peaks, first_points
from eit_fenicsx.sampling.density.verdict import cautions, diverges, fault
from eit_fenicsx.sampling.diagnostics import MIN_ESS
from eit_fenicsx.sampling.kernel import kernels
from eit_fenicsx.sampling.starts import scattered_starts
from eit_fenicsx.sampling.tuning import Tuning

if TYPE_CHECKING:
    import xarray

_CHAINS, _SEARCHES, _GRADIENT_CHECKS = 8, 16, 5
_EVALUATIONS_PER_SAMPLE, _HALVINGS = 2000, 4
# In the log density at the mode, as an iterative solver's start may make them.
_RANKS_MAY_DIFFER = 0.02


def sample(
    log_density: Function,
    bounds: ArrayLike,
    *,
    gradient: Function | None = None,
    ess: int = 1000,
    seed: int = 0,
    comm: MPI.Intracomm | None = None,
) -> "xarray.DataTree":
    """Draws from any density, with no start or scale to give. Collective on `comm`.

    Args:
        log_density: From rows y (n, J) to values (n,), up to a constant; −∞ for a density of zero.
            Each rank calls it on rows of its own, all inside the bounds.
        bounds: A row (lower, upper) for each parameter. They may be infinite.
        gradient: From rows y to the gradients (n, J) of `log_density`. With it, the sampler is HMC.
        ess: The effective sample size wanted for the worst parameter; at least 400 is drawn.
        seed: Fixes every random choice.
        comm: The ranks that share the chains; by default all.

    Returns:
        A tree in ArviZ's layout, with `posterior["y"]` of shape (chain, draw, parameter). Its
        attribute `converged` is 1, or else 0 with a `RuntimeWarning` that says why.
    """
    require_function("log_density", log_density)
    if gradient is not None:
        require_function("gradient", gradient)
    density = Density(log_density, gradient, checked_bounds(bounds))
    wanted = max(checked_count("ess", ess, 1, 1_000_000), MIN_ESS)
    context = Context(team_on(comm), checked_count("seed", seed, 0, 2**63 - 1))
    require_agreement(context.team, bounds=density.bounds, ess=wanted, seed=context.seed)
    with one_thread(), np.errstate(all="ignore"):
        opened, peaks = _survey(context, density)
        chains = _run(context, opened, peaks, wanted)
        cause = fault(chains, opened, peaks, context.team)
    u, found = chains.draws.y.reshape(-1, len(density.bounds)), chains.diagnostics
    converged = cause is None
    doubts = [] if converged else [f"The chains have not converged: {cause}"]
    for doubt in doubts + cautions(chains, opened, converged, context.team):
        warnings.warn(doubt, RuntimeWarning, stacklevel=2)
    log_densities = chains.draws.log_density - opened.log_volume(u).reshape(_CHAINS, -1)
    figures = {"converged": int(converged), "min_ess": found.min_ess, "max_rhat": found.max_rhat}
    return _tree(chains.parameters, log_densities, figures)


def _survey(context: Context, density: Density) -> tuple[Opened, list[Peak]]:
    """The coordinates in which to sample, and the modes in them."""
    team, everywhere = context.team, Opened(density, np.ones(len(density.bounds), bool))
    require_no_communication(everywhere, team)
    points = team.once(lambda: first_points(everywhere, context.generator("search"), _SEARCHES))
    if density.gradient:
        team.once(lambda: check_gradient(everywhere, points[:_GRADIENT_CHECKS]))
    peaks = find_peaks(everywhere, points, team)
    if team.size > 1:  # as when each rank has drawn noise of its own
        own = team.share(lambda _: everywhere.energy(peaks[0].centre[None]), team.size)
        require_agreement(team, _RANKS_MAY_DIFFER, log_density=own[team.worker])
    opened = Opened(density, team.once(lambda: _axes_to_open(everywhere, peaks[0])))
    return opened, team.on_root(
        lambda: [peak.moved(everywhere, opened) for peak in peaks[:_CHAINS]]
    )


def _axes_to_open(everywhere: Opened, peak: Peak) -> Bools:
    """Only HMC can bounce. Other moves are lost at a bound, so one that is often met is opened."""
    density = everywhere.density
    singular = singular_axes(density, everywhere.to_parameters(peak.centre[None])[0])
    # With the other parameters held, since opening would bend a ridge that runs up to the bound.
    is_wide = np.linalg.norm(np.linalg.inv(peak.scale), axis=0) < 2
    return singular if density.gradient else singular | is_wide


def _run(context: Context, opened: Opened, peaks: list[Peak], ess: int) -> Chains:
    team, target, has_gradient = context.team, opened.target(), bool(opened.density.gradient)
    starts = team.once(
        lambda: scattered_starts(peaks, target, _CHAINS, context.generator("starts"))
    )
    if has_gradient:
        # Again, since a wrong term may have been dwarfed far from the mode.
        team.once(lambda: check_gradient(opened, starts[:_GRADIENT_CHECKS]))
    kernel, scale = kernels()["hmc" if has_gradient else "crank-nicolson"](target), peaks[0].scale
    tuning = Tuning(kernel.first_step(scale), scale, centre=peaks[0].centre)
    goal = Goal(ess, _EVALUATIONS_PER_SAMPLE * max(ess, 1000), gives_up=True)
    chains = Chains(kernel, starts, tuning, goal, stream(context.seed, "chains"), team)
    while chains.warming_up:
        chains.advance(1)
    # The search and the warm-up stray far, to where any formula may overflow.
    opened.density.undefined_at = None
    chains.finish(context.progress, Checkpoints(team), "chains")
    # The warm-up suits the step to the bulk, and a narrow tail may need a shorter one.
    for halving in range(_HALVINGS):
        if not diverges(chains, opened) or chains.evaluations > goal.max_evaluations * 0.9:
            break
        tuning = replace(chains.tuning, step=chains.tuning.step / 2)
        starts, seed = chains.draws.y[:, -1], stream(context.seed, f"shorter steps {halving}")
        chains = Chains(kernel, starts, tuning, replace(goal, warmup=0), seed, team)
        chains.finish(context.progress, Checkpoints(team), "chains")
    return chains


def _tree(y: Floats, log_density: Floats, figures: dict[str, float]) -> "xarray.DataTree":
    """`converged` is a number, because netCDF cannot store a bool."""
    import xarray

    def group(name: str, values: Floats) -> xarray.Dataset:
        sizes = dict(zip(("chain", "draw", "parameter"), values.shape, strict=False))
        coordinates = {dimension: np.arange(size) for dimension, size in sizes.items()}
        return xarray.Dataset({name: (tuple(sizes), values)}, coordinates, attributes)

    attributes = {"inference_library": "eit-fenicsx", **figures}
    groups = {"posterior": group("y", y), "sample_stats": group("lp", log_density)}
    return xarray.DataTree.from_dict({"/": xarray.Dataset(attrs=attributes), **groups})
