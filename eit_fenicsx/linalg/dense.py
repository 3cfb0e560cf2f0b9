"""Dense algebra on a few vectors or small matrices at once.

BLAS repacks the matrix on every call, which dominates when there are few vectors, and its rounding
depends on how many there are. These kernels take the matrix eight rows at a time. The processor
cannot foresee that order, so they prefetch the next eight.
"""

from typing import Any

import numpy as np
from numba.extending import overload

from eit_fenicsx.linalg.simd import (
    LANES,
    WIDEST,
    allocating_kernel,
    fma,
    kernel,
    load,
    prefetch,
    splat,
    sqrt,
    store,
    zero_row,
)
from eit_fenicsx.runtime.arrays import Floats

_CACHE_LINE = 64
# A large matrix is read at the speed of memory, so a band of its rows serves many vectors in turn.
_BAND, _VECTORS = 32, 4 * LANES
_WIDE_ROWS = (-1, LANES) if WIDEST == LANES else (-1, 2, LANES)


def empty_lanes(rows: int) -> Floats:
    """An unset array (rows, LANES) in which no row straddles a cache line. Kernels can call it."""
    raw = np.empty(rows * LANES + _CACHE_LINE // 8)
    start = -raw.ctypes.data % _CACHE_LINE // 8
    return raw[start : start + rows * LANES].reshape(rows, LANES)


@overload(empty_lanes)
def _compiled_empty_lanes(rows: Any) -> Any:
    """Numba aligns its arrays to 32 bytes, which is one row."""

    def implementation(rows: Any) -> Any:
        return np.empty((rows, LANES))

    return implementation


@kernel
def to_lanes(vectors: Floats, first: int, lanes: Floats) -> None:
    """Copy rows from `first` on into the columns of `lanes`, repeating the last if short."""
    for lane in range(lanes.shape[1]):
        vector = vectors[min(first + lane, len(vectors) - 1)]
        for i in range(len(vector)):
            lanes[i, lane] = vector[i]


@kernel
def from_lanes(lanes: Floats, vectors: Floats, first: int) -> None:
    """The inverse of `to_lanes`."""
    for lane in range(min(LANES, len(vectors) - first)):
        vector = vectors[first + lane]
        for i in range(len(vector)):
            vector[i] = lanes[i, lane]


@kernel
def dot_rows_in_lanes(matrix: Floats, x: Floats, out: Floats) -> None:
    """out (rows, lanes) = matrix (rows, columns) @ x (columns, lanes), at either width."""
    rows, columns = matrix.shape
    for r in range(0, rows, 8):
        r0, r1, r2, r3, r4, r5, r6, r7 = _eight_rows(r, rows)
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = zero_row(out)
        for c in range(columns):
            prefetch(matrix, (r + 8) * columns + 8 * c)
            v = load(x, c)
            s0 = fma(matrix[r0, c], v, s0)
            s1 = fma(matrix[r1, c], v, s1)
            s2 = fma(matrix[r2, c], v, s2)
            s3 = fma(matrix[r3, c], v, s3)
            s4 = fma(matrix[r4, c], v, s4)
            s5 = fma(matrix[r5, c], v, s5)
            s6 = fma(matrix[r6, c], v, s6)
            s7 = fma(matrix[r7, c], v, s7)
        store(out, r0, s0)
        store(out, r1, s1)
        store(out, r2, s2)
        store(out, r3, s3)
        store(out, r4, s4)
        store(out, r5, s5)
        store(out, r6, s6)
        store(out, r7, s7)


@kernel
def add_rows_in_lanes(matrix: Floats, weights: Floats, out: Floats) -> None:
    """out (columns, LANES) += matrixᵀ (columns, rows) @ weights (rows, LANES)."""
    rows, columns = matrix.shape
    zero = splat(0.0)
    for r in range(0, rows, 8):
        r0, r1, r2, r3, r4, r5, r6, r7 = _eight_rows(r, rows)
        w0 = load(weights, r0)
        w1 = load(weights, r1) if r1 > r0 else zero
        w2 = load(weights, r2) if r2 > r1 else zero
        w3 = load(weights, r3) if r3 > r2 else zero
        w4 = load(weights, r4) if r4 > r3 else zero
        w5 = load(weights, r5) if r5 > r4 else zero
        w6 = load(weights, r6) if r6 > r5 else zero
        w7 = load(weights, r7) if r7 > r6 else zero
        for c in range(columns):
            prefetch(matrix, (r + 8) * columns + 8 * c)
            even = fma(matrix[r0, c], w0, load(out, c))
            odd = splat(matrix[r1, c]) * w1
            even = fma(matrix[r2, c], w2, even)
            odd = fma(matrix[r3, c], w3, odd)
            even = fma(matrix[r4, c], w4, even)
            odd = fma(matrix[r5, c], w5, odd)
            even = fma(matrix[r6, c], w6, even)
            odd = fma(matrix[r7, c], w7, odd)
            store(out, c, even + odd)


@kernel
def _eight_rows(r: int, rows: int) -> tuple[int, ...]:
    """From r on. The last is repeated if there are too few, since a lone sum would be no faster."""
    last = rows - 1
    r1, r2, r3, r4 = min(r + 1, last), min(r + 2, last), min(r + 3, last), min(r + 4, last)
    return r, r1, r2, r3, r4, min(r + 5, last), min(r + 6, last), min(r + 7, last)


@allocating_kernel
def dot_rows(vectors: Floats, matrix: Floats) -> Floats:
    """vectors (n, columns) @ matrixᵀ (columns, rows)."""
    rows, columns = matrix.shape
    out = np.empty((len(vectors), rows))
    source, target = np.empty((columns * _VECTORS // WIDEST, WIDEST)), np.empty((_BAND, WIDEST))
    wide_source, wide_target = source.reshape(_WIDE_ROWS), target.reshape(_WIDE_ROWS)
    for start in range(0, len(vectors), _VECTORS):
        count = min(_VECTORS, len(vectors) - start)
        for i in range(0, count, WIDEST):
            to_lanes(vectors, start + i, source[i // WIDEST * columns :])
        for top in range(0, rows, _BAND):
            band = matrix[top : top + _BAND]
            for i in range(0, count, WIDEST):
                dot_rows_in_lanes(band, wide_source[i // WIDEST * columns :], wide_target)
                for lane in range(min(WIDEST, count - i)):
                    vector = out[start + i + lane, top:]
                    for row in range(len(band)):
                        vector[row] = target[row, lane]
    return out


@allocating_kernel
def combine_rows(weights: Floats, matrix: Floats) -> Floats:
    """weights (n, rows) @ matrix (rows, columns)."""
    rows, columns = matrix.shape
    out = np.empty((len(weights), columns))
    source, target = empty_lanes(_BAND), empty_lanes(columns * _VECTORS // LANES)
    for start in range(0, len(weights), _VECTORS):
        count = min(_VECTORS, len(weights) - start)
        for row in range(-(-count // LANES) * columns):
            store(target, row, splat(0.0))
        for top in range(0, rows, _BAND):
            band = matrix[top : top + _BAND]
            for i in range(0, count, LANES):
                for lane in range(LANES):
                    vector = weights[start + min(i + lane, count - 1), top:]
                    for row in range(len(band)):
                        source[row, lane] = vector[row]
                add_rows_in_lanes(band, source, target[i // LANES * columns :])
        for i in range(0, count, LANES):
            from_lanes(target[i // LANES * columns :], out, start + i)
    return out


@kernel
def invert_in_lanes(a: Floats, k: int) -> None:
    """Invert symmetric matrices (k · k, LANES) in place; NaN where not positive definite."""
    for p in range(k):
        root = sqrt(load(a, p * k + p))
        scale = splat(1.0) / (root * root)
        store(a, p * k + p, splat(1.0))
        for j in range(k):
            store(a, p * k + j, load(a, p * k + j) * scale)
        for i in range(k):
            if i != p:
                factor = splat(0.0) - load(a, i * k + p)
                store(a, i * k + p, splat(0.0))
                for j in range(k):
                    store(a, i * k + j, fma(factor, load(a, p * k + j), load(a, i * k + j)))


@allocating_kernel
def positive_inverse(matrices: Floats) -> Floats:
    """Inverses of symmetric matrices (n, k, k); NaN for one that is not positive definite."""
    count, k, _ = matrices.shape
    out, a = np.empty((count, k, k)), empty_lanes(k * k)
    for first in range(0, count, LANES):
        for lane in range(LANES):
            for i in range(k):
                for j in range(k):
                    a[i * k + j, lane] = matrices[min(first + lane, count - 1), i, j]
        invert_in_lanes(a, k)
        for lane in range(min(LANES, count - first)):
            for i in range(k):
                for j in range(k):
                    out[first + lane, i, j] = a[i * k + j, lane]
    return out
