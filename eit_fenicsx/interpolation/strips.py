"""A (terms, outputs) matrix cut into strips of WIDTH outputs, each with its own list of terms.

A strip's sums stay in registers while its coefficients stream past once, and a small term can be
left out of the strips where it does not matter. The kernels for one point and for LANES points add
in the same order, so results are the same to the bit however points are grouped.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numba import njit

from eit_fenicsx.arrays import Bools, Floats, Ints
from eit_fenicsx.simd import LANES, fma, lane_array, load, splat, store

WIDTH = 2 * LANES


class Strips(NamedTuple):
    """Entries starts[s]…starts[s+1]−1, an even number, belong to strip s."""

    outputs: int
    starts: Ints
    terms: Ints
    coefficients: Floats  # (entries, WIDTH)

    @classmethod
    def of(cls, matrix: Floats, kept: Bools | None = None) -> Self:
        """Cut up `matrix`, keeping only the entries marked in `kept` (terms, strips) if given."""
        count, outputs = matrix.shape
        strips = range(-(-outputs // WIDTH))
        terms = [np.arange(count) if kept is None else np.flatnonzero(kept[:, s]) for s in strips]
        starts = np.cumsum([0] + [len(rows) + len(rows) % 2 for rows in terms])
        all_terms = np.zeros(starts[-1], np.uint32)
        coefficients = lane_array(2 * starts[-1]).reshape(-1, WIDTH)
        for strip, rows in enumerate(terms):
            block = matrix[rows, strip * WIDTH : (strip + 1) * WIDTH]
            entries = slice(starts[strip], starts[strip] + len(rows))
            all_terms[entries], coefficients[entries, : block.shape[1]] = rows, block
        return cls(outputs, starts, all_terms, coefficients)

    def matrix(self, count: int) -> Floats:
        """The inverse of `of`, with zeros for what was left out."""
        matrix = np.zeros((count, len(self.starts) - 1, WIDTH))
        for strip in range(matrix.shape[1]):
            # Backwards, so that term 0 overwrites the zeros that pad a strip under its number.
            entries = np.arange(self.starts[strip], self.starts[strip + 1])[::-1]
            matrix[self.terms[entries], strip] = self.coefficients[entries]
        return matrix.reshape(count, -1)[:, : self.outputs]


@njit(cache=True)
def _add_entry(coefficients: Floats, entry: int, weight: float, sums: Any) -> Any:
    low, high = load(coefficients, 2 * entry), load(coefficients, 2 * entry + 1)
    return fma(low, splat(weight), sums[0]), fma(high, splat(weight), sums[1])


@njit(cache=True)
def _add_sums(out: Floats, strip: int, sums: Any) -> None:
    store(out, 2 * strip, load(out, 2 * strip) + sums[0])
    store(out, 2 * strip + 1, load(out, 2 * strip + 1) + sums[1])


@njit(cache=True)
def combine_one(
    starts: Ints, terms: Ints, coefficients: Floats, basis: Floats, out: Floats
) -> None:
    """`combine_lanes` for the first lane only."""
    for strip in range(len(starts) - 1):
        # Two halves at once, or each addition would wait for the one before.
        half = (starts[strip + 1] - starts[strip]) // 2
        front = back = splat(0.0), splat(0.0)
        for entry in range(starts[strip], starts[strip] + half):
            front = _add_entry(coefficients, entry, basis[terms[np.uint64(entry)], 0], front)
            back = _add_entry(
                coefficients, entry + half, basis[terms[np.uint64(entry + half)], 0], back
            )
        _add_sums(out[0], strip, front)
        _add_sums(out[0], strip, back)


@njit(cache=True)
def combine_lanes(
    starts: Ints, terms: Ints, coefficients: Floats, basis: Floats, out: Floats
) -> None:
    """out (LANES, strips · WIDTH) += basisᵀ (LANES, terms) @ matrix."""
    for strip in range(len(starts) - 1):
        half = (starts[strip + 1] - starts[strip]) // 2
        for first in (starts[strip], starts[strip] + half):
            s0 = s1 = s2 = s3 = splat(0.0), splat(0.0)
            for entry in range(first, first + half):
                term = terms[np.uint64(entry)]
                s0 = _add_entry(coefficients, entry, basis[term, 0], s0)
                s1 = _add_entry(coefficients, entry, basis[term, 1], s1)
                s2 = _add_entry(coefficients, entry, basis[term, 2], s2)
                s3 = _add_entry(coefficients, entry, basis[term, 3], s3)
            _add_sums(out[0], strip, s0)
            _add_sums(out[1], strip, s1)
            _add_sums(out[2], strip, s2)
            _add_sums(out[3], strip, s3)


@njit(cache=True)
def dot_lanes(starts: Ints, terms: Ints, coefficients: Floats, x: Floats, out: Floats) -> None:
    """out (terms, LANES) += matrix @ x (strips · WIDTH, LANES)."""
    for strip in range(len(starts) - 1):
        row = strip * WIDTH
        x0, x1, x2, x3 = load(x, row), load(x, row + 1), load(x, row + 2), load(x, row + 3)
        x4, x5, x6, x7 = load(x, row + 4), load(x, row + 5), load(x, row + 6), load(x, row + 7)
        for entry in range(np.uint64(starts[strip]), np.uint64(starts[strip + 1])):
            total = fma(splat(coefficients[entry, 0]), x0, load(out, terms[entry]))
            total = fma(splat(coefficients[entry, 1]), x1, total)
            total = fma(splat(coefficients[entry, 2]), x2, total)
            total = fma(splat(coefficients[entry, 3]), x3, total)
            total = fma(splat(coefficients[entry, 4]), x4, total)
            total = fma(splat(coefficients[entry, 5]), x5, total)
            total = fma(splat(coefficients[entry, 6]), x6, total)
            store(out, terms[entry], fma(splat(coefficients[entry, 7]), x7, total))
