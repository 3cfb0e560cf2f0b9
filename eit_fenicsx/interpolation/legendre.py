"""Legendre polynomials of unit mean square on [−1, 1]: t L_k = b_{k+1} L_{k+1} + b_k L_{k−1}."""

import numpy as np

from eit_fenicsx.interpolation.lower_set import (
    ABSENT,
    DEGREE,
    MAX_RUNS,
    LowerSet,
    find_below,
    write_runs,
)
from eit_fenicsx.interpolation.nodes import NewtonBasis
from eit_fenicsx.interpolation.surplus import add_multiple
from eit_fenicsx.linalg.simd import allocating_kernel, kernel, prefetch
from eit_fenicsx.runtime.arrays import Floats, Ints

_STEPS_AHEAD = 4


def recurrence(degree: int) -> Floats:
    """b_0 … b_degree."""
    k = np.arange(degree + 1)
    return k / np.sqrt(np.abs(4 * k * k - 1))


def to_legendre(indices: LowerSet, basis: NewtonBasis, rows: Floats) -> None:
    """Turn the surpluses of the first indices into coefficients of Π_j L_{ν_j}(y_j), in place.

    On a lower set this can be done one axis at a time, along each line of indices.
    """
    steps = _list_steps(indices.tree, indices.table, len(rows))
    steps = steps[
        np.argsort(steps[:, 0].astype(np.min_scalar_type(indices.dimension)), kind="stable")
    ]
    b = recurrence(int(indices.tree[: len(rows), DEGREE].max()))
    following, line = np.zeros(len(rows), np.int64), np.empty(len(b), np.int64)
    _convert_lines(steps, basis.nodes, basis.slopes, b, rows, following, line)


@allocating_kernel
def _list_steps(tree: Ints, table: Ints, size: int) -> Ints:
    """A row (j, ν_j, ν − e_j, ν) for every index ν and every axis j on which it is not zero."""
    runs, total = np.empty((MAX_RUNS, 2), np.int64), 0
    for index in range(size):
        total += write_runs(tree, index, ABSENT, runs)
    steps, row = np.empty((total, 4), np.int64), 0
    for index in range(size):
        count = write_runs(tree, index, ABSENT, runs)
        for run in range(count):
            steps[row, 0], steps[row, 1] = runs[run, 0], runs[run, 1]
            steps[row, 2], steps[row, 3] = find_below(tree, table, runs, count, run, ABSENT), index
            row += 1
    return steps


@kernel
def _convert_lines(
    steps: Ints, nodes: Floats, slopes: Floats, b: Floats, rows: Floats, following: Ints, line: Ints
) -> None:
    # Backwards, so that a line is linked from its end by the time that its first step is met.
    for step in range(len(steps) - 1, -1, -1):
        lower, index = steps[step, 2], steps[step, 3]
        # The processor cannot foresee the rows, and a large set's are not in its cache.
        ahead = max(step - _STEPS_AHEAD, 0)
        for output in range(0, min(rows.shape[1], 256), 8):
            prefetch(rows, steps[ahead, 2] * rows.shape[1] + output)
            prefetch(rows, steps[ahead, 3] * rows.shape[1] + output)
        if steps[step, 1] > 1:
            following[lower] = index
            continue
        line[0], degree = lower, 0
        while index:
            degree += 1
            line[degree], index = index, following[index]
            following[line[degree]] = 0
        # Horner's p ← α_{k−1} + slope (t − z) p, with the series of p in the rows from k on.
        for k in range(degree, 0, -1):
            for i in range(degree - k + 2):
                target = rows[line[k - 1 + i]]
                if i > 0:
                    for output in range(len(target)):
                        target[output] *= slopes[k] * b[i]
                if k + i <= degree:
                    add_multiple(target, -slopes[k] * nodes[k - 1], rows[line[k + i]])
                if k + i < degree:
                    add_multiple(target, slopes[k] * b[i + 1], rows[line[k + i + 1]])
