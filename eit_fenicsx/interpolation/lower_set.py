"""A lower set of multi-indices, stored as a tree in memory that does not grow with the dimension.

Index 0 is ν = 0. Every other is its parent plus e_axis, where `axis` is the last axis on which it
is not zero, and comes after all indices below it. A hash table finds a child from (parent, axis).
The *runs* of ν are the pairs (j, ν_j) with ν_j > 0, last axis first.
"""

from copy import copy
from typing import Self, cast

import numpy as np

from eit_fenicsx.linalg.simd import allocating_kernel, inlined_kernel, kernel
from eit_fenicsx.runtime.arrays import Bools, Floats, Ints

# Columns of the tree. DEGREE is ν_axis, and DEPTH is Σν_j.
PARENT, AXIS, DEGREE, DEPTH = range(4)
# A NumPy integer, or Numba would compile each function again for the literal.
ABSENT = cast(int, np.int64(-1))
# An index with r runs has 2^r below it.
MAX_RUNS = 64


class LowerSet:
    """The tree and its hash table, with room to grow. It starts as 0, e_0, … e_{dimension−1}."""

    def __init__(self, dimension: int) -> None:
        self.dimension, self.size = dimension, 1
        self.tree: Ints = np.zeros((1, 4), np.int64)
        self.table = np.full(2, ABSENT, np.int32)
        self.extend(np.column_stack([np.zeros(dimension, np.int64), np.arange(dimension)]))

    def links(self) -> Ints:
        """A row (parent, axis) for each index after ν = 0."""
        return self.tree[1 : self.size, [PARENT, AXIS]]

    def reserve(self, extra: int) -> None:
        """Make room for `extra` more indices."""
        if self.size + extra > len(self.tree):
            self.tree = lengthened(self.tree, 1 << (self.size + extra).bit_length())
            self.table = np.full(2 * len(self.tree), ABSENT, np.int32)
            _rehash(self.tree, self.table, self.size)

    def extend(self, links: Ints) -> None:
        """Add indices in order; raise ValueError unless each one keeps the set lower."""
        self.reserve(len(links))
        links, wanted = np.array(links, np.int64, order="C"), self.size + len(links)
        everything = np.ones(wanted, bool)
        self.size = _extend(self.tree, self.table, self.size, links, everything, self.dimension)
        if self.size < wanted:
            raise ValueError(f"index {self.size} is repeated or does not keep the set lower")

    def subset(self, chosen: Ints) -> Self:
        """The chosen indices, which must ascend and be a lower set themselves."""
        part = copy(self)
        part.tree, part.size = subtree(self.tree, chosen), len(chosen)
        part.reserve(1)  # which makes a new table, since the tree is full
        return part


def subtree(tree: Ints, chosen: Ints) -> Ints:
    """The tree of the chosen indices, each of which must come after its parent."""
    position = np.empty(len(tree), np.int64)
    position[chosen] = np.arange(len(chosen))
    tree = tree[chosen]
    tree[:, PARENT] = position[tree[:, PARENT]]
    return tree


def lengthened(array: np.ndarray, length: int) -> np.ndarray:
    """A copy with rows of zeros added up to `length`."""
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


@inlined_kernel
def _slot(tree: Ints, table: Ints, parent: int, axis: int) -> int:
    mask = len(table) - 1
    slot = (parent * 0x2545F4914F6CDD1D + axis * 0x61C8864680B583EB) >> 32 & mask
    while table[slot] != ABSENT and (
        tree[table[slot], PARENT] != parent or tree[table[slot], AXIS] != axis
    ):
        slot = (slot + 1) & mask
    return slot


@inlined_kernel
def child(tree: Ints, table: Ints, parent: int, axis: int) -> int:
    """parent + e_axis, for an axis not before the parent's own; ABSENT if either is absent."""
    return table[_slot(tree, table, parent, axis)]


@kernel
def insert(tree: Ints, table: Ints, index: int, parent: int, axis: int) -> None:
    tree[index, PARENT], tree[index, AXIS] = parent, axis
    tree[index, DEGREE] = tree[parent, DEGREE] + 1 if tree[parent, AXIS] == axis else 1
    tree[index, DEPTH] = tree[parent, DEPTH] + 1
    table[_slot(tree, table, parent, axis)] = index


@kernel
def _rehash(tree: Ints, table: Ints, size: int) -> None:
    for index in range(1, size):
        table[_slot(tree, table, tree[index, PARENT], tree[index, AXIS])] = index


@inlined_kernel
def write_runs(tree: Ints, index: int, raised: int, runs: Ints) -> int:
    """Write the runs of ν + e_raised, or of ν if `raised` is ABSENT; return how many there are."""
    count = 0
    while index > 0 or raised != ABSENT:
        if raised >= tree[index, AXIS]:
            axis, raised = raised, ABSENT
        else:
            axis, index = tree[index, AXIS], tree[index, PARENT]
        if count == 0 or runs[count - 1, 0] != axis:
            runs[count, 0], runs[count, 1] = axis, 0
            count += 1
        runs[count - 1, 1] += 1
    return count


@inlined_kernel
def find_below(tree: Ints, table: Ints, runs: Ints, count: int, first: int, second: int) -> int:
    """Find the index with these runs, lowered by one in runs `first` and `second` (or ABSENT)."""
    index = 0
    for run in range(count - 1, -1, -1):
        for _ in range(runs[run, 1] - (run == first) - (run == second)):
            index = child(tree, table, index, runs[run, 0])
    return index


@inlined_kernel
def is_admissible(
    tree: Ints, table: Ints, runs: Ints, count: int, member: Bools, below: Ints
) -> bool:
    """Whether every backward neighbour is a member. They go in `below`, the parent first."""
    for run in range(count):
        below[run] = find_below(tree, table, runs, count, run, ABSENT)
        if below[run] == ABSENT or not member[below[run]]:
            return False
    return True


@allocating_kernel
def _extend(tree: Ints, table: Ints, size: int, links: Ints, member: Bools, dimension: int) -> int:
    runs, below = np.empty((MAX_RUNS, 2), np.int64), np.empty(MAX_RUNS, np.int64)
    for i in range(len(links)):
        parent, axis = links[i, 0], links[i, 1]
        if not (0 <= parent < size and tree[parent, AXIS] <= axis < dimension):
            return size
        count = write_runs(tree, parent, axis, runs)
        known = child(tree, table, parent, axis) != ABSENT
        if known or not is_admissible(tree, table, runs, count, member, below):
            return size
        insert(tree, table, size, parent, axis)
        size += 1
    return size


@allocating_kernel
def add_neighbours(
    tree: Ints, table: Ints, size: int, member: Bools, index: int, dimension: int
) -> int:
    """Add each new ν + e_j whose backward neighbours are all members; return the new size."""
    runs, below = np.empty((MAX_RUNS, 2), np.int64), np.empty(MAX_RUNS, np.int64)
    for axis in range(dimension):
        count = write_runs(tree, index, axis, runs)
        if is_admissible(tree, table, runs, count, member, below):
            insert(tree, table, size, below[0], runs[0, 0])
            size += 1
    return size


@kernel
def spread(tree: Ints, first: int, by_degree: Floats, out: Floats) -> None:
    """out[i, j] = by_degree[ν_j] for ν the index first + i, wherever ν_j is not zero."""
    for i in range(len(out)):
        index, axis = first + i, ABSENT
        while index > 0:
            if tree[index, AXIS] != axis:
                axis = tree[index, AXIS]
                out[i, axis] = by_degree[tree[index, DEGREE]]
            index = tree[index, PARENT]


@allocating_kernel
def raise_ancestors(tree: Ints, sizes: Floats) -> Floats:
    """Make each size at least that of every descendant, in place."""
    for index in range(len(sizes) - 1, 0, -1):
        sizes[tree[index, PARENT]] = max(sizes[tree[index, PARENT]], sizes[index])
    return sizes


@allocating_kernel
def bases(tree: Ints) -> Ints:
    """For each index, the one that is the same but for a zero on its last axis."""
    found = tree[:, PARENT].copy()
    for index in range(len(tree)):
        if tree[index, DEGREE] > 1:
            found[index] = found[found[index]]
    return found
