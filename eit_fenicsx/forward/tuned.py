"""Repeated solves: one sparsity pattern, one symbolic and then one numeric factorisation each."""

import numpy as np

from eit_fenicsx.arrays import Floats
from eit_fenicsx.dense import from_lanes, positive_inverse, to_lanes
from eit_fenicsx.forward.discretisation import Discretisation
from eit_fenicsx.forward.elements import assemble_elements
from eit_fenicsx.forward.fronts import plan_fronts
from eit_fenicsx.forward.multifrontal import differentiate, eliminate, extend
from eit_fenicsx.forward.solver import Objective, Solver
from eit_fenicsx.forward.zero_sum import zero_sum_basis
from eit_fenicsx.simd import LANES, lane_array


class TunedSolver(Solver):
    """Solves LANES conductivities for the price of one. R is NaN where σ makes the system singular."""

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation = discretisation
        self.elements = cells, contacts = assemble_elements(discretisation)
        count = discretisation.domain.electrode_count
        self.fronts = plan_fronts(cells, contacts, count)
        self._basis = zero_sum_basis(count)
        self._contact_area = np.bincount(contacts.coefficient, contacts.matrices[:, -1, -1])
        self._lower = np.tril(np.ones((count, count)), -1) + np.eye(count) / 2
        self._work = lane_array(self.fronts.panel_address[-1])
        self._coefficients = lane_array(len(cells.dofs) + count)
        self._gradient = lane_array(len(self._coefficients))

    def resistance(self, sigma: Floats, admittance: Floats) -> Floats:
        return np.concatenate(
            [
                self._factorise(sigma[first : first + LANES], admittance, keep=False)
                for first in range(0, len(sigma), LANES)
            ]
        )

    def fields(self, sigma: Floats, admittance: Floats) -> tuple[Floats, Floats]:
        (resistance,) = self._factorise(sigma[None], admittance, keep=True)
        fields = np.empty((len(self.fronts.unknown), len(resistance)))
        fields[-len(admittance) :] = self._basis @ resistance
        extend(self.fronts, self._work, fields)
        return resistance, fields

    def gradient(
        self, sigma: Floats, admittance: Floats, objective: Objective
    ) -> tuple[Floats, Floats]:
        values, gradients = np.empty(len(sigma)), np.empty(sigma.shape)
        for first in range(0, len(sigma), LANES):
            part = slice(first, first + LANES)
            resistance = self._factorise(sigma[part], admittance, keep=True)
            values[part], slope = objective(resistance)
            voltages = self._basis @ resistance
            seed = -voltages @ slope @ voltages.mT
            to_lanes(seed.reshape(len(seed), -1), 0, self._work[self.fronts.adjoint_address[-1] :])
            self._gradient.fill(0.0)
            differentiate(self.fronts, self._work, self._gradient)
            from_lanes(self._gradient, gradients, first)
        return values, gradients

    def _factorise(self, sigma: Floats, admittance: Floats, keep: bool) -> Floats:
        count = len(admittance)
        to_lanes(np.ascontiguousarray(sigma), 0, self._coefficients)
        self._coefficients[-count:] = admittance[:, None]
        eliminate(self.fronts, self._coefficients, self._work, keep)
        schur = np.empty((len(sigma), count * count))
        from_lanes(self._work[self.fronts.update_address[-1] :], schur, 0)
        schur[:, :: count + 1] += admittance * self._contact_area
        half = self._basis.T @ (schur.reshape(-1, count, count) * self._lower) @ self._basis
        return positive_inverse(half + half.mT)
