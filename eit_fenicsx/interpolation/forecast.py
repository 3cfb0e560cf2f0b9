"""Choice of a batch of indices by a forecast of their terms, before any of them is solved.

The *level* of an index is the logarithm of the size of its term over the size of rounding errors.
An index that does not rise above rounding has level −Σν_j, so these are taken degree by degree.
"""

from heapq import heappop, heappush

import numpy as np

from eit_fenicsx.interpolation.lower_set import (
    ABSENT,
    DEPTH,
    MAX_RUNS,
    LowerSet,
    child,
    find_below,
    insert,
    is_admissible,
    write_runs,
)
from eit_fenicsx.linalg.simd import allocating_kernel, inlined_kernel
from eit_fenicsx.runtime.arrays import Floats, Ints

# The level of the largest term: rounding is taken as 1e-12 of it.
_TOP = 12 * np.log(10)
# Each degree is taken to lose at least this much. Past total degree _TOP / _LEAST_DECAY = 110
# nothing rises above rounding, so a kink in one parameter cannot take every solve.
_LEAST_DECAY = 0.25
# And at most this much, so that the indices behind a zero surplus have their turn.
_MOST_DECAY = 9.0
# The loss per degree assumed along the strongest axis; weaker axes lose more, by their linear term.
_FIRST_DECAY = 1.5
# How much more than that a second or higher degree is believed to lose.
_PARITY_MARGIN = 1.5
# Offers held for each place in the batch. All admissible indices would be up to J times the set.
_CHOICE = 4


def add_batch(indices: LowerSet, sizes: Floats, width: int) -> None:
    """Add the `width` most promising indices, best first; `sizes` measures every term so far."""
    indices.reserve(width)
    levels = np.zeros(indices.size + width)
    if sizes.any():
        levels[: indices.size] = _TOP + np.log(np.maximum(sizes / sizes.max(), 1e-300))
    # The constant says nothing about decay, so it is replaced by what the linear terms suggest.
    levels[0] = levels[1 : indices.dimension + 1].max() + _FIRST_DECAY
    _guard_levels(indices.tree, indices.table, indices.size, levels)
    _add_best(indices.tree, indices.table, indices.size, levels)
    indices.size += width


@inlined_kernel
def _bounded(level: float, depth: int) -> float:
    level = min(level, _TOP - _LEAST_DECAY * depth)
    return level if level > 0 else -depth


@allocating_kernel
def _guard_levels(tree: Ints, table: Ints, size: int, levels: Floats) -> None:
    """Raise the levels of terms that may be small by accident, and would hide larger ones."""
    runs = np.empty((MAX_RUNS, 2), np.int64)
    for index in range(1, size):
        count = write_runs(tree, index, ABSENT, runs)
        level, lowest = levels[index], np.inf
        for run in range(count):
            below = levels[find_below(tree, table, runs, count, run, ABSENT)]
            lowest = min(lowest, below)
            if runs[run, 1] > 1:
                # Every second surplus of an odd function is zero.
                level = max(level, below + levels[1 + runs[run, 0]] - levels[0] - _PARITY_MARGIN)
        levels[index] = _bounded(max(level, lowest - _MOST_DECAY), tree[index, DEPTH])


@inlined_kernel
def _forecast(
    tree: Ints, table: Ints, runs: Ints, count: int, below: Ints, levels: Floats
) -> float:
    """The mean over pairs of axes of level(ν − e_i) + level(ν − e_j) − level(ν − e_i − e_j)."""
    total, lowest = 0.0, np.inf
    for i in range(count):
        lowest = min(lowest, levels[below[i]])
        for j in range(i):
            corner = find_below(tree, table, runs, count, i, j)
            total += levels[below[i]] + levels[below[j]] - levels[corner]
    if count == 1:
        level = lowest + levels[1 + runs[0, 0]] - levels[0]
    else:
        level = total / (count * (count - 1) / 2)
    return _bounded(min(level, lowest - _LEAST_DECAY), tree[below[0], DEPTH] + 1)


@allocating_kernel
def _add_best(tree: Ints, table: Ints, size: int, levels: Floats) -> None:
    """Fill the set up to len(levels), best first; a forecast stands in for each new term.

    Indices are *opened* from the highest level down, and an index is on offer once all its backward
    neighbours are open. No forecast exceeds their levels, so the rest can stay closed.
    """
    runs, below = np.empty((MAX_RUNS, 2), np.int64), np.empty(MAX_RUNS, np.int64)
    is_open = np.zeros(len(levels), np.bool_)
    # For each index, a linked list of the axes along which its forward neighbour is open.
    heads, lengths = np.zeros(len(levels), np.int64), np.zeros(len(levels), np.int64)
    links = [(0, 0)]
    closed = [(0.0, 0, 0)]
    closed.pop()
    offers = closed.copy()
    for index in range(1, size):
        heappush(closed, (-levels[index], index, 0))
    is_open[0] = True
    most_offers = _CHOICE * (len(levels) - size)
    while size < len(levels):
        if offers and (not closed or len(offers) >= most_offers or offers[0][0] <= closed[0][0]):
            key, parent, axis = heappop(offers)
            insert(tree, table, size, parent, axis)
            levels[size] = -key
            heappush(closed, (key, size, 0))
            size += 1
            continue
        index = heappop(closed)[1]
        is_open[index] = True
        count, shortest = write_runs(tree, index, ABSENT, runs), ABSENT
        for run in range(count):
            lower = find_below(tree, table, runs, count, run, ABSENT)
            links.append((runs[run, 0], heads[lower]))
            heads[lower] = len(links) - 1
            lengths[lower] += 1
            if shortest == ABSENT or lengths[lower] < lengths[shortest]:
                shortest = lower
        link = heads[shortest]
        while link:
            axis, link = links[link]
            count = write_runs(tree, index, axis, runs)
            if (
                is_admissible(tree, table, runs, count, is_open, below)
                and child(tree, table, below[0], runs[0, 0]) == ABSENT
            ):
                level = _forecast(tree, table, runs, count, below, levels)
                heappush(offers, (-level, below[0], runs[0, 0]))
