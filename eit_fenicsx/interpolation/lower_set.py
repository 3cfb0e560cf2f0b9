"""A lower set of multi-indices, stored as a tree in memory that does not grow with the dimension.

Index 0 is ν = 0. Every other is its parent plus e_axis, where `axis` is the last axis on which it
is not zero, and comes after all indices below it. A hash table finds a child from (parent, axis).
The *path* of ν lists axis j ν_j times, in ascending order.
"""

import numpy as np
from numba import njit

from eit_fenicsx.arrays import Floats, Ints

# Columns of the tree. DEGREE is ν_axis, and DEPTH is Σν_j.
PARENT, AXIS, DEGREE, DEPTH = range(4)
ABSENT = -1


class LowerSet:
    """The tree and its hash table, with room to grow."""

    def __init__(self) -> None:
        self.size = 1
        self.tree = np.zeros((1, 4), np.int64)
        self.table = np.full(4, ABSENT)

    def reserve(self, extra: int) -> None:
        """Make room for `extra` more indices."""
        if self.size + extra > len(self.tree):
            self.tree = lengthened(self.tree, 1 << (self.size + extra).bit_length())
            self.table = np.full(2 * len(self.tree), ABSENT)
            _rehash(self.tree, self.table, self.size)

    def extend(self, parents: Ints, axes: Ints) -> None:
        """Add indices in order; raise ValueError unless each one keeps the set lower."""
        self.reserve(len(parents))
        wanted = self.size + len(parents)
        self.size = _extend(self.tree, self.table, self.size, parents, axes)
        if self.size < wanted:
            raise ValueError(f"index {self.size} is repeated or does not keep the set lower")


def lengthened(array: np.ndarray, length: int) -> np.ndarray:
    """A copy with rows of zeros added up to `length`."""
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


@njit(cache=True)
def _slot(tree: Ints, table: Ints, parent: int, axis: int) -> int:
    mask = len(table) - 1
    slot = (parent * 0x2545F4914F6CDD1D + axis * 0x61C8864680B583EB) >> 32 & mask
    while table[slot] != ABSENT and (
        tree[table[slot], PARENT] != parent or tree[table[slot], AXIS] != axis
    ):
        slot = (slot + 1) & mask
    return slot


@njit(cache=True)
def child(tree: Ints, table: Ints, parent: int, axis: int) -> int:
    """parent + e_axis, for an axis not before the parent's own; ABSENT if either is absent."""
    return table[_slot(tree, table, parent, axis)]


@njit(cache=True)
def insert(tree: Ints, table: Ints, index: int, parent: int, axis: int) -> None:
    tree[index, PARENT], tree[index, AXIS] = parent, axis
    tree[index, DEGREE] = tree[parent, DEGREE] + 1 if tree[parent, AXIS] == axis else 1
    tree[index, DEPTH] = tree[parent, DEPTH] + 1
    table[_slot(tree, table, parent, axis)] = index


@njit(cache=True)
def _rehash(tree: Ints, table: Ints, size: int) -> None:
    for index in range(1, size):
        table[_slot(tree, table, tree[index, PARENT], tree[index, AXIS])] = index


@njit(cache=True)
def runs(tree: Ints, index: int, axes: Ints, degrees: Ints) -> int:
    """Write the axes on which ν is not zero, last first, with their degrees; return how many."""
    count = 0
    while index > 0:
        if count == 0 or axes[count - 1] != tree[index, AXIS]:
            axes[count], degrees[count] = tree[index, AXIS], tree[index, DEGREE]
            count += 1
        index = tree[index, PARENT]
    return count


@njit(cache=True)
def moved(
    tree: Ints, table: Ints, axes: Ints, degrees: Ints, count: int, up: int, down: int
) -> int:
    """Find ν + e_up − e_down, given the runs of ν. Either axis may be ABSENT."""
    index = 0
    for run in range(count - 1, -1, -1):
        axis = axes[run]
        if ABSENT < up <= axis:
            index = child(tree, table, index, up)
            up = ABSENT
        for _ in range(degrees[run] - (axis == down)):
            index = child(tree, table, index, axis)
    return index if up == ABSENT else child(tree, table, index, up)


@njit(cache=True)
def _extend(tree: Ints, table: Ints, size: int, parents: Ints, new_axes: Ints) -> int:
    axes, degrees = np.empty(64, np.int64), np.empty(64, np.int64)
    for i in range(len(parents)):
        parent, axis = parents[i], new_axes[i]
        if not 0 <= parent < size or axis < tree[parent, AXIS]:
            return size
        if child(tree, table, parent, axis) != ABSENT:
            return size
        count = runs(tree, parent, axes, degrees)
        for run in range(count):
            if moved(tree, table, axes, degrees, count, axis, axes[run]) == ABSENT:
                return size
        insert(tree, table, size, parent, axis)
        size += 1
    return size


@njit(cache=True)
def add_neighbours(
    tree: Ints, table: Ints, size: int, member: Ints, index: int, dimension: int
) -> int:
    """Add each ν + e_j whose backward neighbours are all members; return the new size."""
    axes, degrees = np.empty(64, np.int64), np.empty(64, np.int64)
    count = runs(tree, index, axes, degrees)
    for axis in range(dimension):
        parent, last = index, axis
        for run in range(count):
            below = moved(tree, table, axes, degrees, count, axis, axes[run])
            if below == ABSENT or not member[below]:
                break
            if axes[run] > last:
                parent, last = below, axes[run]
        else:
            insert(tree, table, size, parent, last)
            size += 1
    return size


@njit(cache=True)
def spread(tree: Ints, first: int, by_degree: Floats, out: Floats) -> None:
    """out[i, j] = by_degree[ν_j] for ν the index first + i, wherever ν_j is not zero."""
    for i in range(len(out)):
        index, axis = first + i, ABSENT
        while index > 0:
            if tree[index, AXIS] != axis:
                axis = tree[index, AXIS]
                out[i, axis] = by_degree[tree[index, DEGREE]]
            index = tree[index, PARENT]
