"""Supernodal block LDLᵀ elimination of LANES matrices at once, and its adjoint.

Eliminating the block column [D; W] adds N Wᵀ to what remains, with the multipliers N = −W D⁻¹.
What reaches the last front is the Schur complement on the unknowns that are kept, with no
triangular solves. A solution has x_pivots = Nᵀ x_later. The derivative Z of any function of the
Schur complement in the matrix entries follows that rule on both sides (Takahashi's recurrence), so
it costs twice the arithmetic of the elimination however many unknowns are kept.

A front has p block columns and m block rows; block (i, j) of its panel is at AREA · (j m + i).
"""

import numpy as np

from eit_fenicsx.linalg.cholesky.blocks import (
    AREA,
    SIDE,
    add_product,
    add_product_transposed,
    add_term,
    gather,
    gather_diagonal,
    load_block,
    negative_inverse,
    scatter,
    scatter_diagonal,
    store_block,
    transpose,
    zero_block,
)
from eit_fenicsx.linalg.cholesky.fronts import Fronts
from eit_fenicsx.linalg.simd import LANES, fma, kernel, load, splat, store
from eit_fenicsx.runtime.arrays import Floats, Ints

_BLOCKS_IN_CACHE = 768  # of multipliers: a large front updates its rest in bands of rows


@kernel
def eliminate(
    fronts: Fronts, coefficients: Floats, work: Floats, factor: Floats, factor_address: Ints
) -> None:
    """Leave the Schur complement in the last front's panel, and each front's N in `factor`.

    The three arrays of numbers may also be twice as wide, as (rows, 2, LANES).
    """
    rows, columns = fronts.row_address, fronts.column_address
    in_use = 0
    for f in range(len(fronts.width)):
        p, m, panel, n = fronts.width[f], fronts.height[f], fronts.address[f], factor_address[f]
        step = AREA * m
        for at in range(in_use, panel + p * step, AREA):
            store_block(work, at, zero_block(work))
        in_use = panel
        for t in range(fronts.term_start[f], fronts.term_start[f + 1]):
            at, row = fronts.term_address[t], fronts.term_coefficient[t]
            add_term(work, at, fronts.term_weight[t], coefficients, row)
        if m == p:
            break

        for j in range(p):
            pivot = panel + j * step + AREA * j
            for i in range(j, m):
                at = j * step + AREA * i
                total = load_block(work, panel + at)
                for k in range(j):
                    total = add_product_transposed(
                        total, factor, n + k * step + AREA * i, work, panel + k * step + AREA * j
                    )
                if i == j:
                    store_block(work, pivot, negative_inverse(total))
                else:
                    store_block(work, panel + at, total)
                    total = add_product(zero_block(work), work, panel + at, work, pivot)
                    store_block(factor, n + at, total)

        first, band = fronts.row_start[f], _BLOCKS_IN_CACHE // p
        for top in range(p, m, band):
            bottom = min(top + band, m)
            for j in range(p, bottom):
                for i in range(max(j, top), bottom):
                    total = zero_block(work)
                    for k in range(p):
                        total = add_product_transposed(
                            total,
                            factor,
                            n + k * step + AREA * i,
                            work,
                            panel + k * step + AREA * j,
                        )
                    if i == j:
                        scatter_diagonal(total, work, rows, columns, SIDE * i, first + SIDE * j)
                    else:
                        scatter(total, work, rows, columns, SIDE * i, first + SIDE * j)


@kernel
def differentiate(
    fronts: Fronts, work: Floats, factor: Floats, strip: Floats, gradient: Floats
) -> None:
    """From Z in the last front's panel, set `gradient` to the derivative in each coefficient.

    `strip` is room for one block row of Z.
    """
    rows, columns = fronts.row_address, fronts.column_address
    for at in range(len(gradient)):
        store(gradient, at, splat(0.0))
    for f in range(len(fronts.width) - 2, -1, -1):
        p, m, panel = fronts.width[f], fronts.height[f], fronts.address[f]
        step, first, n = AREA * m, fronts.row_start[f], fronts.factor_address[f]
        for i in range(m - 1, -1, -1):
            if i >= p:
                own = first + SIDE * i
                for k in range(p, i):
                    total = gather(work, rows, columns, SIDE * i, first + SIDE * k)
                    store_block(strip, AREA * k, total)
                store_block(strip, AREA * i, gather_diagonal(work, rows, columns, SIDE * i, own))
                for k in range(i + 1, m):
                    total = gather(work, rows, columns, SIDE * k, own)
                    store_block(strip, AREA * k, transpose(total))
            else:
                for k in range(i + 1, m):
                    total = load_block(work, panel + i * step + AREA * k)
                    store_block(strip, AREA * k, transpose(total))
            for j in range(min(i, p - 1), -1, -1):
                total = zero_block(work)
                # Downwards, so that the block which was stored last is needed last.
                for k in range(m - 1, j, -1):
                    total = add_product(total, strip, AREA * k, factor, n + j * step + AREA * k)
                store_block(strip, AREA * j, total)
                store_block(work, panel + j * step + AREA * i, total)
        for t in range(fronts.term_start[f], fronts.term_start[f + 1]):
            at, row = fronts.term_coefficient[t], fronts.term_address[t]
            add_term(gradient, at, fronts.term_slope[t], work, row)


@kernel
def extend(fronts: Fronts, factor: Floats, fields: Floats) -> None:
    """Fill in `fields` from its rows for the kept unknowns, for the first lane's matrix.

    Here the lanes hold different solutions: `fields` is (unknowns + 1, a multiple of LANES).
    """
    groups = fields.shape[1] // LANES
    for f in range(len(fronts.width) - 2, -1, -1):
        m, unknown = fronts.height[f], fronts.unknown[fronts.row_start[f] :]
        for j in range(fronts.width[f] - 1, -1, -1):
            for group in range(groups):
                x0 = x1 = x2 = splat(0.0)
                for i in range(j + 1, m):
                    n = fronts.factor_address[f] + AREA * (j * m + i)
                    for r in range(SIDE):
                        x = load(fields, unknown[SIDE * i + r] * groups + group)
                        x0 = fma(factor[np.uint64(n + r), 0], x, x0)
                        x1 = fma(factor[np.uint64(n + SIDE + r), 0], x, x1)
                        x2 = fma(factor[np.uint64(n + 2 * SIDE + r), 0], x, x2)
                store(fields, unknown[SIDE * j] * groups + group, x0)
                store(fields, unknown[SIDE * j + 1] * groups + group, x1)
                store(fields, unknown[SIDE * j + 2] * groups + group, x2)
