"""The Gaussian at a minimum, against closed forms."""

import numpy as np
import pytest

from eit_fenicsx.inversion.fit.gauss_newton import Minimum
from eit_fenicsx.inversion.fit.laplace import laplace_at


@pytest.mark.parametrize("slope", [1e3, 1e8])
def test_a_pile_against_a_face_gets_the_exponentials_mean_and_sd(slope):
    minimum = Minimum(np.array([-1.0, 0.2]), 0.0, np.array([slope, 0.0]), np.diag([3.0, 1e4]))
    laplace = laplace_at(minimum, bounded=True)
    assert laplace.centre[0] + 1 == pytest.approx(1 / slope, rel=0.05)
    assert laplace.centre[1] == pytest.approx(0.2, abs=1e-3)
    assert np.linalg.norm(laplace.scale, axis=1) == pytest.approx([1 / slope, 1e-2], rel=0.05)
    assert np.abs(laplace.draws(np.random.default_rng(0), 1000)).max() <= 1
