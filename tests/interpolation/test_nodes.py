import numpy as np
import pytest
from interpolation import plain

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
def test_the_basis_matches_the_products(order):
    basis, degrees = newton_basis(20, order), np.arange(21)[:, None]
    t = np.cos(np.linspace(0, np.pi, 5001))
    products = plain.newton(degrees, t[:, None], order)
    np.testing.assert_allclose(basis.largest[:21], np.abs(products).max(axis=0), rtol=1e-3)
    factors = basis.slopes[1:21] * (t[:, None] - basis.nodes[:20])
    np.testing.assert_allclose(factors.cumprod(axis=1), products[:, 1:], atol=1e-12)
