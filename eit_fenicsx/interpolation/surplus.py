"""Hierarchical surpluses α_ν = f(z_ν) − Σ_{μ<ν} α_μ H_μ(z_ν), and their change of basis."""

import numpy as np
from numba import njit

from eit_fenicsx.arrays import Floats, Ints
from eit_fenicsx.interpolation.lower_set import ABSENT, MAX_RUNS, child, write_runs


@njit(cache=True)
def _list_box(
    tree: Ints, table: Ints, runs: Ints, count: int, factors: Floats, below: Ints, weights: Floats
) -> int:
    """List each μ ≤ ν with its weight Π_j factors[ν_j, μ_j], ν last; return how many there are."""
    below[0], weights[0], found = 0, 1.0, 1
    # One axis at a time: each layer is the last one raised by one degree.
    for run in range(count - 1, -1, -1):
        axis, degree, layer = runs[run, 0], runs[run, 1], found
        for k in range(1, degree + 1):
            for i in range(layer):
                below[found] = child(tree, table, below[found - layer], axis)
                weights[found] = weights[i] * factors[degree, k]
                found += 1
        for i in range(layer):
            weights[i] *= factors[degree, 0]
    return found


@njit(cache=True)
def _add_row(rows: Floats, target: int, weight: float, source: int) -> None:
    changed, added = rows[target], rows[source]
    for output in range(len(changed)):
        changed[output] += weight * added[output]


@njit(cache=True)
def subtract_lower_terms(
    tree: Ints, table: Ints, first: int, at_nodes: Floats, surpluses: Floats
) -> None:
    """Turn the rows from `first` on from values f(z_ν) into α_ν; at_nodes[k, i] is h_i(z_k)."""
    runs = np.empty((MAX_RUNS, 2), np.int64)
    below, weights = np.empty(len(surpluses), np.int64), np.empty(len(surpluses))
    for index in range(first, len(surpluses)):
        count = write_runs(tree, index, ABSENT, runs)
        for i in range(_list_box(tree, table, runs, count, at_nodes, below, weights) - 1):
            _add_row(surpluses, index, -weights[i], below[i])


@njit(cache=True)
def change_basis(tree: Ints, table: Ints, matrix: Floats, rows: Floats) -> None:
    """Turn coefficients of H_ν into those of L_ν, where h_k = Σ_{i≤k} matrix[k, i] L_i."""
    runs = np.empty((MAX_RUNS, 2), np.int64)
    below, weights = np.empty(len(rows), np.int64), np.empty(len(rows))
    for index in range(1, len(rows)):
        count = write_runs(tree, index, ABSENT, runs)
        own = _list_box(tree, table, runs, count, matrix, below, weights) - 1
        for i in range(own):
            if weights[i] != 0:
                _add_row(rows, below[i], weights[i], index)
        for output in range(rows.shape[1]):
            rows[index, output] *= weights[own]


@njit(cache=True)
def measure_terms(tree: Ints, first: int, norms: Floats, surpluses: Floats, sizes: Floats) -> None:
    """Set `sizes` from `first` on to ‖α_ν‖₂ · Π_j norms[ν_j]."""
    runs = np.empty((MAX_RUNS, 2), np.int64)
    for index in range(first, len(surpluses)):
        square = 0.0
        for output in range(surpluses.shape[1]):
            square += surpluses[index, output] * surpluses[index, output]
        sizes[index] = np.sqrt(square)
        for run in range(write_runs(tree, index, ABSENT, runs)):
            sizes[index] *= norms[runs[run, 1]]
