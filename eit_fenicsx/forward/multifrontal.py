"""Multifrontal Cholesky elimination of LANES matrices at once, and its adjoint.

A front [[A, Bᵀ], [B, C]] with A = L Lᵀ hands C − B A⁻¹ Bᵀ to its parent. What reaches the last
front is the Schur complement on the electrodes, R⁻¹, with no triangular solves. With H = B A⁻¹, a
solution has x_pivots = −Hᵀ x_rest. The derivative Z of any function of the Schur complement in the
matrix entries follows the same rule on both sides, so it costs two more factorisations' worth of
arithmetic however many electrodes there are.

All matrices are row-major runs of one work array (rows, LANES).
"""

from numba import njit

from eit_fenicsx.arrays import Floats
from eit_fenicsx.forward.fronts import Fronts
from eit_fenicsx.simd import fma, load, splat, sqrt, store

# Without reference counts, which the calls for small fronts would spend much of their time on.
_kernel = njit(cache=True, _nrt=False)

Strided = tuple[int, int, int]  # address, step between rows, step along a row


@_kernel
def eliminate(fronts: Fronts, coefficients: Floats, work: Floats, keep: bool) -> None:
    """Leave the Schur complement at the last front's update, and with `keep` every H in its panel."""
    zero = splat(0.0)
    place = fronts.place_in_parent
    for f in range(len(fronts.pivots)):
        p, u = fronts.pivots[f], fronts.rest[f]
        panel, update = fronts.panel_address[f if keep else 0], fronts.update_address[f]
        for i in range((p + u) * p):
            store(work, panel + i, zero)
        for t in range(fronts.term_start[f], fronts.term_start[f + 1]):
            at = panel + fronts.term_row[t] * p + fronts.term_column[t]
            value = load(coefficients, fronts.term_coefficient[t])
            store(work, at, fma(splat(fronts.term_weight[t]), value, load(work, at)))
        for c in range(fronts.child_start[f], fronts.child_start[f + 1]):
            child = fronts.children[c]
            size, split = fronts.rest[child], fronts.parent_pivots[child]
            places = place[fronts.rest_start[child] :]
            for i in range(size):
                source, target = fronts.update_address[child] + i * size, panel + places[i] * p
                for j in range(min(i + 1, split)):
                    at = target + places[j]
                    store(work, at, load(work, at) + load(work, source + j))

        _factorise_panel(work, panel, p, u)
        lower = (panel + p * p, p, 1)
        _negative_product(work, update, u, lower, lower, u, u, p, True)
        if keep:
            _divide_by_factor(work, panel, p, u)

        for c in range(fronts.child_start[f], fronts.child_start[f + 1]):
            child = fronts.children[c]
            size, split = fronts.rest[child], fronts.parent_pivots[child]
            places = place[fronts.rest_start[child] + split :]
            for i in range(size - split):
                source = fronts.update_address[child] + (split + i) * size + split
                target = update + (places[i] - p) * u - p
                for j in range(i + 1):
                    at = target + places[j]
                    store(work, at, load(work, at) + load(work, source + j))


@_kernel
def differentiate(fronts: Fronts, work: Floats, gradient: Floats) -> None:
    """From Z at the last front's adjoint, add the derivative in each coefficient to `gradient`."""
    for f in range(len(fronts.pivots) - 2, -1, -1):
        p, u, above = fronts.pivots[f], fronts.rest[f], fronts.parent[f]
        m, width = p + u, fronts.pivots[above] + fronts.rest[above]
        z, h = fronts.adjoint_address[f], (fronts.panel_address[f] + p * p, 1, p)
        places = fronts.place_in_parent[fronts.rest_start[f] :]
        for i in range(u):
            source, target = fronts.adjoint_address[above] + places[i] * width, z + (p + i) * m + p
            for j in range(u):
                store(work, target + j, load(work, source + places[j]))
        _negative_product(work, z + p * m, m, (z + p * m + p, m, 1), h, u, p, u, False)
        _negative_product(work, z, m, h, (z + p * m, 1, m), p, p, u, True)
        if fronts.child_start[f + 1] > fronts.child_start[f]:
            for i in range(m):
                for j in range(min(i, p)):
                    store(work, z + j * m + i, load(work, z + i * m + j))
        for t in range(fronts.term_start[f], fronts.term_start[f + 1]):
            row, column, at = fronts.term_row[t], fronts.term_column[t], fronts.term_coefficient[t]
            weight = splat(fronts.term_weight[t] * (1 + (row != column)))
            store(gradient, at, fma(weight, load(work, z + row * m + column), load(gradient, at)))


@njit(cache=True, fastmath={"contract"})
def extend(fronts: Fronts, work: Floats, fields: Floats) -> None:
    """Fill in the potentials of `fields` from its electrode voltages, for the first lane."""
    for f in range(len(fronts.pivots) - 2, -1, -1):
        p = fronts.pivots[f]
        for j in range(p):
            target = fields[fronts.unknown[fronts.pivot_start[f] + j]]
            target[:] = 0.0
            for i in range(fronts.rest[f]):
                h = work[fronts.panel_address[f] + (p + i) * p + j, 0]
                source = fronts.rest_unknown[fronts.rest_start[f] + i]
                for a in range(len(target)):
                    target[a] -= h * fields[source, a]


@_kernel
def _factorise_panel(work: Floats, panel: int, p: int, u: int) -> None:
    """[A; B] becomes [L; B L⁻ᵀ], with reciprocals on the diagonal."""
    for j in range(p):
        pivot = panel + j * p
        diagonal = load(work, pivot + j)
        for k in range(j):
            diagonal = diagonal - load(work, pivot + k) * load(work, pivot + k)
        scale = splat(1.0) / sqrt(diagonal)
        store(work, pivot + j, scale)
        last = panel + (p + u - 1) * p
        # Four rows hide the latency of the sums. Rows past the end repeat the last one.
        for i in range(j + 1, p + u, 4):
            r0 = panel + i * p
            r1, r2, r3 = min(r0 + p, last), min(r0 + 2 * p, last), min(r0 + 3 * p, last)
            s0, s1 = load(work, r0 + j), load(work, r1 + j)
            s2, s3 = load(work, r2 + j), load(work, r3 + j)
            for k in range(j):
                factor = splat(-0.0) - load(work, pivot + k)
                s0, s1 = fma(factor, load(work, r0 + k), s0), fma(factor, load(work, r1 + k), s1)
                s2, s3 = fma(factor, load(work, r2 + k), s2), fma(factor, load(work, r3 + k), s3)
            store(work, r0 + j, s0 * scale)
            store(work, r1 + j, s1 * scale)
            store(work, r2 + j, s2 * scale)
            store(work, r3 + j, s3 * scale)


@_kernel
def _divide_by_factor(work: Floats, panel: int, p: int, u: int) -> None:
    """B L⁻ᵀ becomes H = B L⁻ᵀ L⁻¹."""
    last = panel + (p + u - 1) * p
    for i in range(p, p + u, 4):
        r0 = panel + i * p
        r1, r2, r3 = min(r0 + p, last), min(r0 + 2 * p, last), min(r0 + 3 * p, last)
        for j in range(p - 1, -1, -1):
            s0, s1 = load(work, r0 + j), load(work, r1 + j)
            s2, s3 = load(work, r2 + j), load(work, r3 + j)
            for k in range(p - 1, j, -1):
                factor = splat(-0.0) - load(work, panel + k * p + j)
                s0, s1 = fma(factor, load(work, r0 + k), s0), fma(factor, load(work, r1 + k), s1)
                s2, s3 = fma(factor, load(work, r2 + k), s2), fma(factor, load(work, r3 + k), s3)
            scale = load(work, panel + j * p + j)
            store(work, r0 + j, s0 * scale)
            store(work, r1 + j, s1 * scale)
            store(work, r2 + j, s2 * scale)
            store(work, r3 + j, s3 * scale)


@_kernel
def _negative_product(
    work: Floats,
    out: int,
    width: int,
    a: Strided,
    b: Strided,
    rows: int,
    columns: int,
    depth: int,
    lower: bool,
) -> None:
    """out = −a bᵀ, or at least its lower triangle, in 3 × 3 blocks held in registers."""
    for i0 in range(0, rows, 3):
        i1, i2 = min(i0 + 1, rows - 1), min(i0 + 2, rows - 1)
        a0, a1, a2 = a[0] + i0 * a[1], a[0] + i1 * a[1], a[0] + i2 * a[1]
        for j0 in range(0, i2 + 1 if lower else columns, 3):
            j1, j2 = min(j0 + 1, columns - 1), min(j0 + 2, columns - 1)
            b0, b1, b2 = b[0] + j0 * b[1], b[0] + j1 * b[1], b[0] + j2 * b[1]
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = splat(0.0)
            for k in range(depth):
                along_a, along_b = k * a[2], k * b[2]
                y0, y1 = load(work, b0 + along_b), load(work, b1 + along_b)
                y2 = load(work, b2 + along_b)
                x = splat(-0.0) - load(work, a0 + along_a)
                s00, s01, s02 = fma(x, y0, s00), fma(x, y1, s01), fma(x, y2, s02)
                x = splat(-0.0) - load(work, a1 + along_a)
                s10, s11, s12 = fma(x, y0, s10), fma(x, y1, s11), fma(x, y2, s12)
                x = splat(-0.0) - load(work, a2 + along_a)
                s20, s21, s22 = fma(x, y0, s20), fma(x, y1, s21), fma(x, y2, s22)
            store(work, out + i0 * width + j0, s00)
            store(work, out + i0 * width + j1, s01)
            store(work, out + i0 * width + j2, s02)
            store(work, out + i1 * width + j0, s10)
            store(work, out + i1 * width + j1, s11)
            store(work, out + i1 * width + j2, s12)
            store(work, out + i2 * width + j0, s20)
            store(work, out + i2 * width + j1, s21)
            store(work, out + i2 * width + j2, s22)
