"""A polynomial Σ α_ν H_ν(y) on a lower set, with its derivatives."""

from collections.abc import Callable
from functools import partial

import numpy as np

from eit_fenicsx.arrays import Floats, Ints
from eit_fenicsx.interpolation.evaluation import evaluate, pull_back
from eit_fenicsx.interpolation.lower_set import AXIS, DEGREE, PARENT, spread
from eit_fenicsx.interpolation.nodes import NodeOrder, newton_basis


class Interpolant:
    def __init__(
        self, dimension: int, nodes: NodeOrder, tree: Ints, surpluses: Floats, chosen: Ints
    ) -> None:
        self.dimension, self.outputs, self.size = dimension, surpluses.shape[1], len(chosen)
        self._nodes, self._tree, self._surpluses = nodes, tree[chosen], surpluses[chosen]
        self._tree[:, PARENT] = np.searchsorted(chosen, self._tree[:, PARENT])
        degree = self._tree[:, DEGREE]
        basis = newton_basis(degree.max(), nodes)
        lines = np.column_stack(
            [basis.slopes[degree], -basis.slopes[degree] * basis.nodes[degree - 1]]
        )
        self._terms = (self._tree[:, [PARENT, AXIS]].copy(), lines, self._surpluses)

    def __call__(self, y: Floats) -> Floats:
        return evaluate(*self._terms, np.ascontiguousarray(y, float))

    def linearise(self, y: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        y = np.array(y, float, order="C")
        return self(y), partial(pull_back, *self._terms, y)

    def jacobian(self, y: Floats) -> Floats:
        return pull_back(*self._terms, np.tile(y, (self.outputs, 1)), np.eye(self.outputs)).T

    def degrees(self) -> Ints:
        degrees = np.zeros((self.size, self.dimension))
        spread(self._tree, 0, np.arange(self.size, dtype=float), degrees)
        return degrees.astype(np.int64)

    def pruned(self, tolerance: float) -> "Interpolant":
        norms = np.ones((self.size, self.dimension))
        spread(self._tree, 0, newton_basis(self._tree[:, DEGREE].max(), self._nodes).rms, norms)
        squares = (self._surpluses**2).sum(axis=1) * norms.prod(axis=1) ** 2
        order = np.argsort(squares)
        keep = np.ones(self.size, bool)
        keep[order[np.cumsum(squares[order]) < tolerance**2]] = False
        keep[0] = True
        for term in range(self.size - 1, 0, -1):
            keep[self._tree[term, PARENT]] |= keep[term]
        chosen = np.flatnonzero(keep)
        return Interpolant(self.dimension, self._nodes, self._tree, self._surpluses, chosen)
