"""The error of the mesh, from finer ones: Kaipio and Somersalo's approximation error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eit_fenicsx.arrays import Floats
from eit_fenicsx.inversion.fe_model import FEModel
from eit_fenicsx.inversion.likelihood import grounded, readings, rms
from eit_fenicsx.inversion.observation import Observation
from eit_fenicsx.measurements.noise import Covariance
from eit_fenicsx.parallel import Team

DRAWS_TO_INCLUDE, DRAWS_TO_REPORT = 127, 3
# The finest mesh has an error too. As a multiple of the last refinement's change it is 1/3 at
# order 2, and up to 1 at order 1.
_REMAINDER_MEAN, _REMAINDER_SD = 0.3, 0.5


@dataclass(frozen=True, eq=False)
class MeshError:
    """Fine minus coarse R at the background, and then at prior draws."""

    error: Floats
    last_change: Floats  # finest minus second finest, at the background

    def added_to(self, observation: Observation) -> Observation:
        errors = self._in_readings(observation)
        mean = errors.mean(axis=0)
        factors = (errors - mean) / np.sqrt(len(errors) - 1)
        if not observation.is_difference:
            change = readings(observation.change, self.last_change)
            mean += _REMAINDER_MEAN * change
            factors = np.concatenate([factors, [_REMAINDER_SD * change]])
        return observation.with_error(mean, Covariance.spanned_by(factors))

    def size(self, observation: Observation) -> float:
        """The rms over prior draws and readings, in V."""
        return rms(grounded(observation.change, self._in_readings(observation)))

    def _in_readings(self, observation: Observation) -> Floats:
        errors = readings(observation.change, self.error)
        return errors[1:] - errors[0] if observation.is_difference else errors[1:]


def estimate_mesh_error(
    refined: Callable[[int], FEModel], refinements: int, draws: Floats, team: Team
) -> MeshError:
    """`refined(n)` is the model on the mesh refined n times. Collective."""
    y = np.concatenate([np.zeros_like(draws[:1]), draws])
    coarse = team.map_rows(refined(0).resistance, y)
    fine = team.map_rows(refined(refinements).resistance, y)
    second = team.once(refined(refinements - 1).background_resistance)
    return MeshError(fine - coarse, fine[0] - second)
