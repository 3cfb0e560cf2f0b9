import numpy as np
import pytest
from interpolation import plain
from numpy.polynomial import legendre

from eit_fenicsx.interpolation.legendre import newton_in_legendre
from eit_fenicsx.interpolation.nodes import leja_nodes, newton_basis


def test_the_paper_order_follows_the_binary_digits():
    expected = []
    for n in range(256):
        node = np.cos(np.pi * sum((n >> k & 1) / 2**k for k in range(8)))
        if all(abs(node - known) > 1e-12 for known in expected):
            expected.append(node)
    np.testing.assert_allclose(leja_nodes(129, "paper"), expected, atol=1e-15)


def test_the_centre_order_only_rearranges_the_first_five():
    centre, root = leja_nodes(40, "centre"), np.sqrt(0.5)
    np.testing.assert_allclose(centre[:5], [0, root, -root, 1, -1], rtol=1e-15)
    np.testing.assert_array_equal(centre[5:], leja_nodes(40, "paper")[5:])


@pytest.mark.parametrize("order", ["centre", "paper"])
def test_the_basis_and_its_legendre_series_match_the_products(order):
    basis, degrees = newton_basis(20, order), np.arange(21)[:, None]
    t = np.cos(np.linspace(0, np.pi, 5001))
    products = plain.newton(degrees, t[:, None], order)
    np.testing.assert_allclose(basis.largest[:21], np.abs(products).max(axis=0), rtol=1e-3)
    at_nodes = plain.newton(degrees, basis.nodes[:21, None], order)
    np.testing.assert_allclose(basis.at_nodes[:21, :21], at_nodes, atol=1e-13)
    series = newton_in_legendre(basis, 20) * np.sqrt(2 * np.arange(21) + 1)
    np.testing.assert_allclose(legendre.legval(t, series.T).T, products, atol=1e-12)
