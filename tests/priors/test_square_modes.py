import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eit_fenicsx.priors.cosine import cosine_modes
from eit_fenicsx.priors.haar import haar_modes

POINTS = np.random.default_rng(0).random((400, 2))


def box(t):
    return ((t >= 0) & (t < 1)).astype(float)


def wavelet(t):
    return box(2 * t) - box(2 * t - 1)


@given(st.integers(1, 63), st.floats(0.5, 4))
def test_haar_modes_follow_their_definition(count, decay):
    expected = np.empty((len(POINTS), 63))
    for level in range(3):
        for k1, k2 in itertools.product(range(2**level), repeat=2):
            a, b = (2**level * POINTS - [k1, k2]).T
            shapes = box(a) * wavelet(b), wavelet(a) * box(b), wavelet(a) * wavelet(b)
            for i, shape in enumerate(shapes, 1):
                j = 4**level + 3 * (2**level * k1 + k2) + i - 1
                expected[:, j - 1] = 0.3 * (1 - 2**-decay) * 2 ** (-decay * level) * shape
    np.testing.assert_allclose(haar_modes(POINTS, count, 0.3, decay), expected[:, :count])


@pytest.mark.parametrize("levels", [1, 2, 3, 5])
def test_haar_modes_keep_the_papers_conductivity_between_its_bounds(levels):
    points = np.vstack([POINTS, [[0, 0], [1, 1], [0.5, 1]]])
    reach = np.abs(haar_modes(points, 4**levels - 1, 0.3, 3.0)).sum(axis=1)
    np.testing.assert_allclose(reach, 0.9 * (1 - 8.0**-levels))


def test_cosine_modes_follow_their_definition():
    pairs = sorted(itertools.product(range(8), repeat=2), key=lambda j: (sum(j), j[1]))
    expected = [
        0.1
        * (0.9 + 1e-3 * np.pi**2 * (j1**2 + j2**2)) ** -5
        * np.cos(np.pi * j1 * POINTS[:, 0])
        * np.cos(np.pi * j2 * POINTS[:, 1])
        for j1, j2 in pairs
    ]
    np.testing.assert_allclose(cosine_modes(POINTS, 64, 0.1, 0.9, 1e-3, 5.0).T, expected)


@given(st.integers(1, 70))
def test_any_number_of_cosine_modes_is_orthogonal(count):
    ticks = (np.arange(16) + 0.5) / 16
    modes = cosine_modes(np.array([*itertools.product(ticks, ticks)]), count, 0.1, 0.9, 1e-3, 5.0)
    modes /= np.linalg.norm(modes, axis=0)
    np.testing.assert_allclose(modes.T @ modes, np.eye(count), atol=1e-12)
