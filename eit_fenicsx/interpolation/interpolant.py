"""A polynomial Σ α_ν H_ν(y) in the Newton basis, with its derivatives."""

from collections.abc import Callable

import numpy as np

from eit_fenicsx.arrays import Bools, Floats, Ints
from eit_fenicsx.dense import combine_rows, dot_rows
from eit_fenicsx.interpolation.evaluation import differentiate, evaluate, pull_back
from eit_fenicsx.interpolation.lower_set import (
    AXIS,
    DEGREE,
    PARENT,
    spread,
    subtree,
    with_ancestors,
)
from eit_fenicsx.interpolation.nodes import NodeOrder, newton_basis
from eit_fenicsx.interpolation.strips import WIDTH, Strips
from eit_fenicsx.interpolation.surplus import measure_terms

# Turning outputs to their principal axes costs as much as `outputs` more terms in each evaluation.
_TERMS_PER_TURNED_OUTPUT = 4
_MOST_TURNED_OUTPUTS = 1024
_PRUNING_POINTS = 512
# Room for the sampling error of an rms over that many points.
_PRUNING_MARGIN = 0.9


class Interpolant:
    """Made by `Growth.interpolant`. Results do not depend on how points are grouped, to the bit.

    The value is Σ α_ν H_ν(y), times the orthogonal matrix `turn` if there is one.
    """

    def __init__(
        self,
        dimension: int,
        nodes: NodeOrder,
        tree: Ints,
        strips: Strips,
        turn: Floats | None = None,
    ) -> None:
        self.dimension, self.outputs, self.size = dimension, strips.outputs, len(tree)
        self._nodes, self._tree, self._strips, self._turn = nodes, tree, strips, turn
        degree = tree[:, DEGREE]
        self._basis = newton_basis(degree.max(), nodes)
        links = np.ascontiguousarray(tree[:, [PARENT, AXIS]])
        lines = np.column_stack([self._basis.slopes[degree], self._basis.nodes[degree - 1]])
        self._for_values = (links, lines, *strips)
        self._for_derivatives = (links, lines, strips.starts, strips.terms, strips.coefficients)

    def __call__(self, y: Floats) -> Floats:
        """Values (n, outputs) at y (n, J), inside the box or outside."""
        return self._values(self._points(y))

    def linearise(self, y: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Values, and the map from cotangents (n, outputs) to gradients (n, J) at the same y."""
        points = self._points(y)
        values = self._values(points)
        shape = values.shape

        def pullback(cotangent: Floats) -> Floats:
            cotangent = np.ascontiguousarray(cotangent, float)
            if cotangent.shape != shape:
                raise ValueError(f"expected cotangents of shape {shape}, got {cotangent.shape}")
            if self._turn is not None:
                cotangent = dot_rows(cotangent, self._turn)
            return pull_back(*self._for_derivatives, points, cotangent)

        return values, pullback

    def jacobian(self, y: Floats) -> Floats:
        """Derivatives (J, outputs) at one point y (J,)."""
        padded = differentiate(*self._for_derivatives, self._points(np.asarray(y)[None]))
        jacobian = np.ascontiguousarray(padded[:, : self.outputs])
        return jacobian if self._turn is None else combine_rows(jacobian, self._turn)

    def degrees(self) -> Ints:
        """The multi-indices (size, J), in the order in which they were solved."""
        degrees = np.zeros((self.size, self.dimension))
        spread(self._tree, 0, np.arange(self.size, dtype=float), degrees)
        return degrees.astype(np.int64)

    def pruned(self, tolerance: float) -> "Interpolant":
        """A cheaper polynomial, within `tolerance` of this one in rms 2-norm over the box."""
        if not 0 <= tolerance < np.inf:
            raise ValueError(f"the tolerance must be finite and not negative, not {tolerance}")
        matrix, turn = self._strips.matrix(self.size), self._turn
        norms = np.empty(self.size)
        measure_terms(self._tree, 0, self._basis.rms, np.ones((self.size, 1)), norms)
        norms[0] = 0  # the constant has no say in the axes, and is always kept
        if turn is None and self.outputs <= min(
            self.size // _TERMS_PER_TURNED_OUTPUT, _MOST_TURNED_OUTPUTS
        ):
            # Along the principal axes, most terms matter in the first few strips only.
            weighted = matrix * norms[:, None]
            turn = np.linalg.eigh(weighted.T @ weighted)[1].T[::-1].copy()
            matrix = matrix @ turn.T
        kept = self._entries_to_keep(matrix, norms, _PRUNING_MARGIN * tolerance)
        chosen = np.flatnonzero(with_ancestors(self._tree, kept.any(axis=1)))
        strips = Strips.of(matrix[chosen], kept[chosen])
        return Interpolant(self.dimension, self._nodes, subtree(self._tree, chosen), strips, turn)

    def _entries_to_keep(self, matrix: Floats, norms: Floats, tolerance: float) -> Bools:
        squares = np.add.reduceat(matrix**2, np.arange(0, self.outputs, WIDTH), axis=1)[1:]
        squares *= norms[1:, None] ** 2
        order = np.argsort(squares, axis=None, kind="stable")
        totals = np.sqrt(np.cumsum(squares.ravel()[order]))
        points = np.random.default_rng(0).uniform(-1, 1, (_PRUNING_POINTS, self.dimension))
        # The terms are not orthogonal, so their squares are a guess, which a sample then checks.
        allowed = tolerance
        while True:
            dropped = np.zeros((self.size, squares.shape[1]), bool)
            count = np.searchsorted(totals, allowed, side="right")
            dropped[1:].flat[order[:count]] = True
            rest = Interpolant(self.dimension, self._nodes, self._tree, Strips.of(matrix, dropped))
            error = np.linalg.norm(rest(points)) / np.sqrt(len(points))
            if error <= tolerance or totals[count - 1] == 0:
                return ~dropped
            allowed = totals[count - 1] * _PRUNING_MARGIN * tolerance / error

    def _points(self, y: Floats) -> Floats:
        # A copy, since a sampler moves its points in place while it holds the pullback.
        points = np.array(y, float, order="C")
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise ValueError(f"expected points of shape (n, {self.dimension}), got {points.shape}")
        return points

    def _values(self, points: Floats) -> Floats:
        values = evaluate(*self._for_values, points)
        return values if self._turn is None else combine_rows(values, self._turn)
