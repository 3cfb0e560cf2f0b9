"""Growth of a sparse interpolant, as a state machine that asks for points and is told values."""

import heapq
from collections.abc import Mapping
from typing import Literal, Self

import numpy as np

from eit_fenicsx.arrays import Floats
from eit_fenicsx.interpolation.interpolant import Interpolant
from eit_fenicsx.interpolation.lower_set import (
    AXIS,
    DEGREE,
    PARENT,
    LowerSet,
    add_neighbours,
    lengthened,
    spread,
)
from eit_fenicsx.interpolation.nodes import NodeOrder, newton_basis
from eit_fenicsx.interpolation.surplus import subtract_lower_terms

type Rule = Literal["greedy", "isotropic"]

_ORDERS: tuple[NodeOrder, ...] = ("centre", "paper")
_RULES: tuple[Rule, ...] = ("greedy", "isotropic")


class Growth:
    """Chooses where to solve a function from [−1, 1]^dimension to ℝ^outputs."""

    def __init__(
        self, dimension: int, outputs: int, nodes: NodeOrder = "centre", rule: Rule = "greedy"
    ) -> None:
        self.dimension, self.outputs, self.nodes, self.rule = dimension, outputs, nodes, rule
        self.solves = 0
        self.batch_widths = [1]
        self._set = LowerSet()
        self._basis = newton_basis(0, nodes)
        self._surpluses = np.zeros((1, outputs))
        self._sizes = np.zeros(1)
        self._is_member = np.zeros(1, np.bool_)
        self._members: list[int] = []
        self._heap: list[tuple[float, int]] = []

    @property
    def set_size(self) -> int:
        return len(self._members)

    def ask(self, limit: int) -> Floats:
        if self.solves == self._set.size:
            self._plan()
        count = min(limit, self._set.size - self.solves)
        points = np.full((count, self.dimension), self._basis.nodes[0])
        spread(self._set.tree, self.solves, self._basis.nodes, points)
        return points

    def tell(self, values: Floats) -> None:
        first, last = self.solves, self.solves + len(values)
        self._surpluses[first:last] = values
        basis = self._basis
        norms = basis.largest if self.nodes == "paper" else basis.rms
        subtract_lower_terms(
            self._set.tree, self._set.table, first, last, basis.nodes, basis.slopes, norms,
            self._surpluses, self._sizes,
        )  # fmt: skip
        self.solves = last
        self._offer(first, last)

    def _offer(self, first: int, last: int) -> None:
        for index, size in enumerate(self._sizes[first:last].tolist(), first):
            if not self._is_member[index]:
                heapq.heappush(self._heap, (-size, index))

    def _plan(self) -> None:
        width = 1 if self.nodes == "paper" else 1 + self.solves // 4
        indices = self._set
        while self._heap and (self.rule == "isotropic" or indices.size < self.solves + width):
            self._reserve(self.dimension)
            index = heapq.heappop(self._heap)[1]
            self._is_member[index] = True
            self._members.append(index)
            indices.size = add_neighbours(
                indices.tree, indices.table, indices.size, self._is_member, index, self.dimension
            )
        self.batch_widths.append(indices.size - self.solves)
        degree = indices.tree[self.solves : indices.size, DEGREE].max()
        if degree >= len(self._basis.nodes):
            self._basis = newton_basis(degree, self.nodes)

    def _reserve(self, extra: int) -> None:
        self._set.reserve(extra)
        room = len(self._set.tree)
        if room > len(self._sizes):
            self._surpluses = lengthened(self._surpluses, room)
            self._sizes = lengthened(self._sizes, room)
            self._is_member = lengthened(self._is_member, room)

    def interpolant(self, candidates: bool = True, members: int | None = None) -> Interpolant:
        chosen = np.arange(self.solves) if candidates else np.sort(self._members[:members] or [0])
        return Interpolant(self.dimension, self.nodes, self._set.tree, self._surpluses, chosen)

    def state(self) -> dict[str, np.ndarray]:
        tree = self._set.tree[: self._set.size]
        return {
            "settings": np.array(
                [1, self.dimension, _ORDERS.index(self.nodes), _RULES.index(self.rule)]
            ),
            "parents": tree[1:, PARENT].copy(),
            "axes": tree[1:, AXIS].copy(),
            "surpluses": self._surpluses[: self.solves],
            "sizes": self._sizes[: self.solves],
            "members": np.array(self._members, np.int64),
            "batch_widths": np.array(self.batch_widths),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, np.ndarray]) -> Self:
        _, dimension, order, rule = state["settings"].tolist()
        solves, outputs = state["surpluses"].shape
        growth = cls(dimension, outputs, _ORDERS[order], _RULES[rule])
        growth._set.extend(state["parents"], state["axes"])
        growth._reserve(0)
        growth._basis = newton_basis(growth._set.tree[:, DEGREE].max(), growth.nodes)
        growth.solves = solves
        growth._surpluses[:solves], growth._sizes[:solves] = state["surpluses"], state["sizes"]
        growth._members = state["members"].tolist()
        growth._is_member[growth._members] = True
        growth.batch_widths = state["batch_widths"].tolist()
        growth._offer(0, solves)
        return growth
