"""From the prior's σ to the σ that is reported."""

import math

import numpy as np

from eit_fenicsx.forward.fe_model import FEModel
from eit_fenicsx.inversion.fit.mode import Mode
from eit_fenicsx.inversion.fit.prepare import Prepared
from eit_fenicsx.inversion.settings import Settings
from eit_fenicsx.runtime.arrays import Floats


def is_relative(prepared: Prepared, settings: Settings) -> bool:
    is_difference = prepared.observation.baseline is not None
    return prepared.is_ratio or (is_difference and settings.calibration.relative)


def background_left(mode: Mode) -> tuple[float, float]:
    """The mean and sd of what the errors add to the log of the background."""
    learnt = mode.learnt
    if "scale" not in learnt.sizes:
        return 0.0, 0.0
    sd = learnt.sizes["scale"] * math.sqrt(max(1 - learnt.seen["scale"], 0.0))
    return float(learnt.amounts("scale")[0]), sd


def reported_factor(model: FEModel, mode: Mode, relative: bool) -> Floats:
    """On each cell."""
    factor = np.full(len(model.solver.domain.cells), math.exp(background_left(mode)[0]))
    if relative:
        return factor / model.prior.background
    return factor if model.reference is None else factor * model.reference
