"""Legendre polynomials of unit mean square on [−1, 1]: t L_k = b_{k+1} L_{k+1} + b_k L_{k−1}."""

import numpy as np

from eit_fenicsx.arrays import Floats
from eit_fenicsx.interpolation.nodes import NewtonBasis


def recurrence(degree: int) -> Floats:
    """b_0 … b_degree."""
    k = np.arange(degree + 1)
    return k / np.sqrt(np.abs(4 * k * k - 1))


def newton_in_legendre(basis: NewtonBasis, degree: int) -> Floats:
    """The lower triangular M with h_k = Σ_i M[k, i] L_i, up to `degree`."""
    b, matrix = recurrence(degree)[1:], np.zeros((degree + 1, degree + 1))
    matrix[0, 0] = 1
    for k in range(1, degree + 1):
        last = basis.slopes[k] * matrix[k - 1]
        matrix[k] = -basis.nodes[k - 1] * last
        matrix[k, 1:] += b * last[:-1]
        matrix[k, :-1] += b * last[1:]
    return matrix
