"""Hierarchical surpluses: α_ν = f(z_ν) − Σ_{μ<ν} α_μ H_μ(z_ν)."""

import numpy as np

from eit_fenicsx.interpolation.lower_set import ABSENT, MAX_RUNS, child, write_runs
from eit_fenicsx.linalg.simd import allocating_kernel, inlined_kernel
from eit_fenicsx.runtime.arrays import Floats, Ints


@allocating_kernel
def subtract_lower_terms(
    tree: Ints, table: Ints, first: int, nodes: Floats, slopes: Floats, surpluses: Floats
) -> None:
    """Turn the rows of `surpluses` from `first` on from values f(z_ν) into α_ν."""
    runs = np.empty((MAX_RUNS, 2), np.int64)
    below, weights = np.empty(len(surpluses), np.int64), np.empty(len(surpluses))
    for index in range(first, len(surpluses)):
        # The box μ ≤ ν, one axis at a time: each layer is the last one raised by one degree.
        below[0], weights[0], found = 0, 1.0, 1
        for run in range(write_runs(tree, index, ABSENT, runs) - 1, -1, -1):
            axis, degree, layer = runs[run, 0], runs[run, 1], found
            for k in range(1, degree + 1):
                factor = slopes[k] * (nodes[degree] - nodes[k - 1])
                for _ in range(layer):
                    below[found] = child(tree, table, below[found - layer], axis)
                    weights[found] = weights[found - layer] * factor
                    found += 1
        for i in range(found - 1):  # the last one found is ν itself
            add_multiple(surpluses[index], -weights[i], surpluses[below[i]])


@inlined_kernel
def add_multiple(target: Floats, weight: float, source: Floats) -> None:
    for output in range(len(target)):
        target[output] += weight * source[output]


@allocating_kernel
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
