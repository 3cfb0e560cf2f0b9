"""The energies vᵀ A v of the elements, summed along directions: nearly all of a Jacobian's cost."""

import numpy as np
from scipy.linalg.blas import dgemm

from eit_fenicsx.linalg.cholesky.element_matrices import Elements
from eit_fenicsx.linalg.simd import LANES, fma, kernel, load, splat, store
from eit_fenicsx.runtime.arrays import Floats, Ints

_ELEMENTS_AT_ONCE = 256  # so that BLAS finds their energies in the cache


def sum_energies(elements: Elements, fields: Floats, directions: Floats) -> Floats:
    """Σ_e directions[coefficient of e] · (vᵀ A_e v), as lower triangles (J, k (k + 1) / 2)."""
    k = fields.shape[1]
    total = np.zeros((directions.shape[1], k * (k + 1) // 2))
    if not total.size:
        return total
    padded = np.pad(fields, ((0, 0), (0, -k % LANES)))
    dofs = elements.dofs.astype(np.intp)
    # Three rows are summed at a time, so there may be up to two of zeros.
    levels, fluxes = np.zeros((2, dofs.shape[1] + 2, padded.shape[1]))
    energies = np.empty((_ELEMENTS_AT_ONCE + LANES, total.shape[1]))
    for first in range(0, len(dofs), _ELEMENTS_AT_ONCE):
        part = slice(first, first + _ELEMENTS_AT_ONCE)
        _energies(dofs[part], elements.matrices[part], padded, k, levels, fluxes, energies)
        weights = directions[elements.coefficient[part]]
        # In place, and transposed because BLAS counts by columns.
        total = dgemm(
            1, energies[: len(weights)].T, weights.T, beta=1, c=total.T, trans_b=1, overwrite_c=1
        ).T
    return total


@kernel
def _energies(
    dofs: Ints,
    matrices: Floats,
    fields: Floats,
    k: int,
    levels: Floats,
    fluxes: Floats,
    out: Floats,
) -> None:
    """A triangle's rows are written in whole vectors, each over the excess of the last."""
    count, n = dofs.shape
    groups = fields.shape[1] // LANES
    for e in range(count):
        for i in range(1, n):
            for g in range(groups):
                # Constants are in the null space of A, so the first unknown can serve as ground.
                ground = load(fields, dofs[e, 0] * groups + g)
                store(levels, i * groups + g, load(fields, dofs[e, i] * groups + g) - ground)
        for i in range(1, n):
            for g in range(groups):
                flux = splat(0.0)
                for j in range(1, n):
                    flux = fma(matrices[e, i, j], load(levels, j * groups + g), flux)
                store(fluxes, i * groups + g, flux)
        for a in range(k):
            row = out[e, np.uint64(a * (a + 1) // 2) :]
            for i in range(1, n, 3):
                x, y, z = splat(levels[i, a]), splat(levels[i + 1, a]), splat(levels[i + 2, a])
                for g in range(a // LANES + 1):
                    at = i * groups + g
                    energy = fma(x, load(fluxes, at), load(row, g) if i > 1 else splat(0.0))
                    energy = fma(y, load(fluxes, at + groups), energy)
                    store(row, g, fma(z, load(fluxes, at + 2 * groups), energy))
