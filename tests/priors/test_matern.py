import itertools

import numpy as np
import pytest
from scipy.special import gamma, kv

from eit_fenicsx.priors.matern import matern_modes


def grid(side, dimension):
    ticks = (np.arange(side) + 0.5) / side
    points = np.array([*itertools.product(ticks, repeat=dimension)])
    return points, np.full(len(points), 1 / len(points))


def graded_grid(side):
    edges = np.linspace(0, 1, side + 1) ** 2
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    return np.array([*itertools.product(middles, repeat=2)]), np.outer(widths, widths).ravel()


def matern(points, length):
    """The general form, with smoothness 3/2."""
    r = np.sqrt(3) * np.linalg.norm(points[:, None] - points, axis=2) / length + 1e-12
    return r**1.5 * kv(1.5, r) / (np.sqrt(2) * gamma(1.5))


@pytest.mark.parametrize(
    ("mesh", "length"), [(grid(20, 2), 0.3), (graded_grid(50), 0.3), (grid(12, 3), 0.7)]
)
def test_modes_are_orthogonal_and_reproduce_the_covariance(mesh, length):
    centroids, volumes = mesh
    modes = matern_modes(centroids, volumes, 150, length)
    gram = modes(centroids).T * volumes @ modes(centroids)
    variances = gram.diagonal()
    assert (np.diff(variances) <= 1e-6 * variances[1:]).all()
    assert 0.98 < variances.sum() <= 1
    np.testing.assert_allclose(gram / np.sqrt(np.outer(*2 * [variances])), np.eye(150), atol=1e-6)

    points = np.random.default_rng(0).uniform(0.05, 0.95, (200, centroids.shape[1]))
    error = modes(points) @ modes(points).T - matern(points, length)
    assert np.abs(error).max() < 0.02


def test_variances_are_the_leading_eigenvalues_on_the_whole_mesh():
    centroids, volumes = grid(36, 2)
    modes = matern_modes(centroids, volumes, 20, 0.3)
    assert len(modes.anchors) < len(centroids)
    exact = np.linalg.eigvalsh(matern(centroids, 0.3) * volumes[0])[::-1]
    np.testing.assert_allclose(volumes @ modes(centroids) ** 2, exact[:20], rtol=0.01)


@pytest.mark.parametrize(
    ("mesh", "count"), [(grid(20, 2), 10), (graded_grid(50), 30), (grid(8, 3), 7)]
)
def test_modes_depend_on_neither_the_order_of_cells_nor_the_unit(mesh, count):
    """Both change the eigensolver's signs, and how it mixes the equal modes of a regular grid."""
    centroids, volumes = mesh
    order, cube = np.random.default_rng(1).permutation(len(volumes)), 7.0 ** centroids.shape[1]
    modes = matern_modes(centroids, volumes, count, 0.3)
    other = matern_modes(7 * centroids[order], cube * volumes[order], count, 7 * 0.3)
    np.testing.assert_allclose(other(7 * centroids), modes(centroids), atol=1e-7)
