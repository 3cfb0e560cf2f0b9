"""The symbolic factorisation: every index and memory address that the numeric one will need."""

from bisect import insort
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eit_fenicsx.arrays import Floats, Ints
from eit_fenicsx.forward.elements import Elements
from eit_fenicsx.forward.ordering import group_into_fronts


class Fronts(NamedTuple):
    """Front f eliminates `pivots[f]` unknowns and updates `rest[f]` later ones.

    Arrays named `*_start` delimit each front's part of the arrays that follow them. Addresses are
    rows of one work array.
    """

    pivots: Ints
    rest: Ints
    parent: Ints
    child_start: Ints
    children: Ints
    pivot_start: Ints
    unknown: Ints  # in order of elimination
    rest_start: Ints
    rest_unknown: Ints
    place_in_parent: Ints
    parent_pivots: Ints  # how many of a front's rest its parent eliminates
    term_start: Ints
    term_row: Ints  # the matrix is the sum of weight × coefficient at (row, column) of the fronts
    term_column: Ints
    term_coefficient: Ints
    term_weight: Floats
    update_address: Ints  # (rest, rest), handed to the parent
    adjoint_address: Ints  # (pivots + rest)², handed to the children
    panel_address: Ints  # (pivots + rest, pivots); the last entry ends the work array


def plan_fronts(cells: Elements, contacts: Elements, electrode_count: int) -> Fronts:
    """Plan the elimination of all potentials. Coefficients are numbered σ first, then ζ."""
    size = int(contacts.dofs.max()) + 1
    eliminated = size - electrode_count
    row, column, coefficient, weight = (
        np.concatenate(pair)
        for pair in zip(_terms(cells, 0), _terms(contacts, len(cells.dofs)), strict=True)
    )
    graph = sparse.csr_array((np.ones(len(row)), (row, column)), shape=(size, size))
    front_of_unknown, parent = group_into_fronts(graph + graph.T, electrode_count)
    count = len(parent)

    unknown = np.argsort(front_of_unknown, kind="stable")
    position = np.argsort(unknown)
    pivots = np.bincount(front_of_unknown, minlength=count)
    pivots[-1] = 0
    pivot_start = _starts(pivots)
    row, column = np.sort([position[row], position[column]], axis=0)[::-1]
    # Terms between electrodes are diagonal, and left to the caller.
    kept = np.flatnonzero(column < eliminated)
    kept = kept[np.argsort(front_of_unknown[unknown[column[kept]]], kind="stable")]
    row, column, coefficient, weight = row[kept], column[kept], coefficient[kept], weight[kept]
    term_front = front_of_unknown[unknown[column]]
    term_start = _starts(np.bincount(term_front, minlength=count))

    children = np.argsort(parent[:-1], kind="stable")
    child_start = _starts(np.bincount(parent[:-1], minlength=count))
    families = [part.tolist() for part in np.split(children, child_start[1:-1])]
    rests: list[Ints] = []
    for f in range(count - 1):
        own = row[term_start[f] : term_start[f + 1]]
        touched = np.sort(np.concatenate([own, *(rests[child] for child in families[f])]))
        touched = touched[touched >= pivot_start[f + 1]]
        rests.append(touched[np.diff(touched, prepend=-1) > 0])
    rests.append(np.arange(eliminated, size))
    rest = np.array([len(part) for part in rests])
    rest_start, rest_position = _starts(rest), np.concatenate(rests)
    rest_front = np.repeat(np.arange(count), rest)
    keys = rest_front * size + rest_position

    def place(front: Ints, wanted: Ints) -> Ints:
        among_rest = np.searchsorted(keys, front * size + wanted) - rest_start[front]
        is_pivot = wanted < pivot_start[front + 1]
        return np.where(is_pivot, wanted - pivot_start[front], pivots[front] + among_rest)

    above = np.where(parent < 0, count - 1, parent)[rest_front]
    place_in_parent = place(above, rest_position)
    update_address, update_rows = _allocate(range(count), rest**2, families)
    last_reader = [
        [parent[f]] * int(f < count - 1 and families[parent[f]][0] == f) + [f] * (not families[f])
        for f in range(count)
    ]
    adjoint_address, adjoint_rows = _allocate(
        range(count - 1, -1, -1), (pivots + rest) ** 2, last_reader
    )
    return Fronts(
        pivots=pivots,
        rest=rest,
        parent=parent,
        child_start=child_start,
        children=children,
        pivot_start=pivot_start,
        unknown=unknown,
        rest_start=rest_start,
        rest_unknown=unknown[rest_position].astype(np.uint32),
        place_in_parent=place_in_parent.astype(np.int32),
        parent_pivots=np.bincount(rest_front[place_in_parent < pivots[above]], minlength=count),
        term_start=term_start,
        term_row=place(term_front, row).astype(np.int32),
        term_column=(column - pivot_start[term_front]).astype(np.int16),
        term_coefficient=coefficient.astype(np.int32),
        term_weight=weight,
        update_address=update_address,
        adjoint_address=adjoint_address,
        panel_address=max(update_rows, adjoint_rows) + _starts((pivots + rest) * pivots),
    )


def multiply_adds(fronts: Fronts) -> float:
    """The arithmetic of one numeric factorisation."""
    p, u = fronts.pivots.astype(float), fronts.rest.astype(float)
    return float(np.sum(p**3 / 6 + p * u * (p + u + 2) / 2))


def _terms(elements: Elements, first_coefficient: int) -> tuple[Ints, Ints, Ints, Floats]:
    """One triangle of each element matrix, less the entries that are zero but for rounding."""
    i, j = np.tril_indices(elements.dofs.shape[1])
    weight = elements.matrices[:, i, j]
    element, entry = np.nonzero(np.abs(weight) > 1e-14 * np.abs(weight).max(axis=1, keepdims=True))
    return (
        elements.dofs[element, i[entry]],
        elements.dofs[element, j[entry]],
        first_coefficient + elements.coefficient[element],
        weight[element, entry],
    )


def _starts(counts: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(counts)])


def _allocate(
    order: Iterable[int], sizes: Ints, freed_after: Sequence[Sequence[int]]
) -> tuple[Ints, int]:
    """First-fit addresses for blocks that are made in `order`, and the room that they take."""
    lengths = sizes.tolist()
    address = [0] * len(lengths)
    live: list[tuple[int, int]] = []
    for f in order:
        for start, end in live:
            if start - address[f] >= lengths[f]:
                break
            address[f] = end
        insort(live, (address[f], address[f] + lengths[f]))
        for done in freed_after[f]:
            live.remove((address[done], address[done] + lengths[done]))
    return np.array(address), int(np.max(address + sizes))
