"""The function of R that is interpolated, packed into k(k + 1)/2 numbers.

R⁻¹ is nearly linear in an affine prior's parameters, and log R in a log-affine prior's.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from eit_fenicsx.arrays import Floats
from eit_fenicsx.dense import positive_inverse

Quantity = Literal["inverse", "logarithm", "resistance"]
Pullback = Callable[[Floats], Floats]


class Transform:
    """Packs the lower triangle row by row, scaled so that the vector has the matrix's norm."""

    def __init__(self, quantity: Quantity, size: int) -> None:
        self.quantity = quantity
        rows, columns = np.tril_indices(size)
        self.outputs = len(rows)
        self._entries = rows * size + columns
        self._weights = np.where(rows == columns, 1.0, np.sqrt(2))
        self._position = np.empty((size, size), dtype=np.intp)
        self._position[rows, columns] = self._position[columns, rows] = np.arange(self.outputs)

    def pack(self, resistance: Floats) -> Floats:
        """R (n, k, k) to (n, outputs)."""
        if self.quantity == "inverse":
            return self._pack(positive_inverse(resistance))
        if self.quantity == "logarithm":
            values, vectors = _eigh(resistance)
            return self._pack((vectors * np.log(values)[:, None]) @ vectors.mT)
        return self._pack(resistance)

    def unpack(self, packed: Floats) -> tuple[Floats, Pullback]:
        """R, and the map from a symmetric derivative in R to the one in `packed`."""
        matrix = (packed / self._weights).take(self._position, axis=1)
        if self.quantity == "resistance":
            return matrix, self._pack
        if self.quantity == "inverse":
            inverse = positive_inverse(matrix)
            return inverse, lambda slope: -self._pack(inverse @ slope @ inverse)
        values, vectors = _eigh(matrix)

        def pull_back(slope: Floats) -> Floats:
            # Divided differences (eᵃ − eᵇ)/(a − b), in a form that is stable as a → b.
            half = np.abs(values[:, :, None] - values[:, None]) / 2 + 1e-100
            differences = np.exp((values[:, :, None] + values[:, None]) / 2) * np.sinh(half) / half
            return self._pack(vectors @ (differences * (vectors.mT @ slope @ vectors)) @ vectors.mT)

        return (vectors * np.exp(values)[:, None]) @ vectors.mT, pull_back

    def _pack(self, matrix: Floats) -> Floats:
        return matrix.reshape(len(matrix), -1).take(self._entries, axis=1) * self._weights


def _eigh(matrices: Floats) -> tuple[Floats, Floats]:
    """Like NumPy's, but a matrix that is not finite gives NaN and does not raise."""
    finite = np.isfinite(matrices).all(axis=(1, 2))
    values, vectors = np.linalg.eigh(np.where(finite[:, None, None], matrices, 0.0))
    values[~finite] = np.nan
    return values, vectors
