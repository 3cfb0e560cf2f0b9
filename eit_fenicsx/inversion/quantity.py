"""The posterior of any function of σ, from the draws of a result."""

import tomllib
from collections.abc import Callable
from functools import partial

import numpy as np

from eit_fenicsx.errors import InputError
from eit_fenicsx.outcomes.estimate import Estimate
from eit_fenicsx.outcomes.frame import Outcome
from eit_fenicsx.priors.choose import choose_prior, compute_modes
from eit_fenicsx.priors.level_set import LevelSet
from eit_fenicsx.priors.matern import Matern
from eit_fenicsx.priors.table import FieldTable
from eit_fenicsx.problem.problem import Problem, tables_of
from eit_fenicsx.runtime.arrays import Floats, Ints
from eit_fenicsx.runtime.seeds import generator
from eit_fenicsx.sampling.diagnostics import error_of_mean

_VALUES_AT_ONCE = 2**22


def estimate(outcome: Outcome, quantity: Callable[[Floats], Floats]) -> dict[str, float]:
    conductivity, scaling = _conductivity(outcome), outcome.scaling
    chains, length = outcome.draws.shape[:2]
    rows, random = np.arange(chains * length), generator(outcome.summary.seed, "scaling")
    step, parts = max(_VALUES_AT_ONCE // len(outcome.domain.cells), 1), []
    for first in range(0, len(rows), step):
        sigma = conductivity(rows[first : first + step])
        if scaling:
            weights = random.standard_normal((len(sigma), len(scaling.fields)))
            sigma = sigma * scaling.factor * np.exp(weights @ scaling.fields)
        try:
            values = np.asarray(quantity(sigma), dtype=float)
        except IndexError as slip:
            raise InputError(
                f"The quantity raised {slip!r}. It gets σ in rows, {sigma.shape}, so choose cells "
                "with sigma[:, cells]."
            ) from slip
        if values.shape != (len(sigma),) or not np.isfinite(values).all():
            raise InputError(
                f"The quantity gave the shape {values.shape} for {len(sigma)} rows of σ, or values "
                "that are not finite. It must give one number for each row, as sigma.mean(axis=1) "
                "does."
            )
        parts.append(values)
    draws = np.concatenate(parts).reshape(chains, length)
    error = float(error_of_mean(draws)) if np.ptp(draws) else 0.0
    return vars(Estimate.of(draws)) | {"mean": float(draws.mean()), "error": error}


def _conductivity(outcome: Outcome) -> Callable[[Ints], Floats]:
    """The prior's σ at some draws. A result of format 1 holds no modes, so they are made again."""
    background = outcome.scaling.background if outcome.scaling else outcome.summary.background
    if outcome.objects:
        return partial(outcome.objects.about(background).on_cells, outcome.domain.centroids)
    table = tables_of(Problem(prior=tomllib.loads(outcome.problem_toml)["prior"])).prior
    assert isinstance(table, FieldTable)
    if (basis := outcome.basis) is None:
        matern = (
            compute_modes(table, outcome.domain) if isinstance(table, Matern | LevelSet) else None
        )
        try:
            basis = choose_prior(table, outcome.domain, matern, None).basis  # type: ignore[union-attr]
        except InputError as error:
            raise InputError(
                f"This result does not hold its prior's functions, and they cannot be made again "
                f"({error}) Invert the data once more."
            ) from None
    link, y = table.link(basis), np.concatenate(outcome.draws)
    return lambda rows: link.value(y[rows] @ basis.T, background)
