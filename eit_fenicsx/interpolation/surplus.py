"""Hierarchical surpluses: α_ν = f(z_ν) − Σ_{μ<ν} α_μ H_μ(z_ν)."""

import numpy as np
from numba import njit

from eit_fenicsx.arrays import Floats, Ints
from eit_fenicsx.interpolation.lower_set import child, runs


@njit(cache=True)
def subtract_lower_terms(
    tree: Ints,
    table: Ints,
    first: int,
    last: int,
    nodes: Floats,
    slopes: Floats,
    norms: Floats,
    surpluses: Floats,
    sizes: Floats,
) -> None:
    """Turn rows first…last−1 of `surpluses` from values into α_ν; set sizes to ‖α_ν‖·‖H_ν‖."""
    axes, degrees = np.empty(64, np.int64), np.empty(64, np.int64)
    below, weights = np.empty(last, np.int64), np.empty(last)
    for index in range(first, last):
        below[0], weights[0], found, norm = 0, 1.0, 1, 1.0
        for run in range(runs(tree, index, axes, degrees) - 1, -1, -1):
            degree, layer = degrees[run], found
            norm *= norms[degree]
            for k in range(1, degree + 1):
                factor = slopes[k] * (nodes[degree] - nodes[k - 1])
                for _ in range(layer):
                    below[found] = child(tree, table, below[found - layer], axes[run])
                    weights[found] = weights[found - layer] * factor
                    found += 1
        surplus = surpluses[index]
        for i in range(found - 1):  # the last one found is ν itself
            term, weight = surpluses[below[i]], weights[i]
            for output in range(len(surplus)):
                surplus[output] -= weight * term[output]
        square = 0.0
        for output in range(len(surplus)):
            square += surplus[output] * surplus[output]
        sizes[index] = norm * np.sqrt(square)
