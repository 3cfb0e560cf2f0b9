"""The public `sample`, given nothing but a density and its bounds."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import xarray
from scipy import stats

from eit_fenicsx import InputError, RunError, sample
from eit_fenicsx.sampling.diagnostics import error_of_mean

FREE, POSITIVE = (-np.inf, np.inf), (0, np.inf)


@dataclass
class Known:
    """The entries of `features(y)` have these means and sds."""

    log_density: object
    gradient: object
    bounds: list
    mean: object
    sd: object
    features: object = np.asarray


def gaussian(centre, sds, bounds, turned=True):
    axes = stats.ortho_group.rvs(len(sds), random_state=0) if turned else np.eye(len(sds))

    def whitened(y):
        return (y - centre) @ axes / sds

    return Known(
        lambda y: -0.5 * (whitened(y) ** 2).sum(axis=1),
        lambda y: -(whitened(y) / sds) @ axes.T,
        bounds,
        0,
        1,
        whitened,
    )


def mixed_bounds():
    """Uniform, exponential, half normal below 2, normal, and a normal cut off on both sides."""
    rate, precision = np.array([0, 40, 0, 0, 0]), np.array([0, 0, 1, 0.01, 1])
    centre = np.array([0, 0, 2, -30, 0])
    laws = stats.uniform(3, 4), stats.expon(0, 1 / 40), stats.truncnorm(-np.inf, 0, 2)
    laws += stats.norm(-30, 10), stats.truncnorm(1, 3)
    return Known(
        lambda y: -(rate * y + precision * (y - centre) ** 2 / 2).sum(axis=1),
        lambda y: -rate - precision * (y - centre),
        [law.support() for law in laws],
        *np.array([(law.mean(), law.std()) for law in laws]).T,
    )


def poles_and_tails():
    """Beta(½, ½), gamma(0.3), and a lognormal whose logarithm has an sd of 3."""

    def log_density(y):
        a, b, c = np.log(y).T
        return -(a + np.log1p(-y[:, 0])) / 2 - 0.7 * b - y[:, 1] - c - c**2 / 18

    def gradient(y):
        a, b, c = y.T
        return np.transpose([0.5 / (1 - a) - 0.5 / a, -0.7 / b - 1, -(1 + np.log(c) / 9) / c])

    def features(y):
        return np.concatenate([y[..., :2], np.log(y[..., 2:])], axis=-1)

    bounds, sd = [(0, 1), POSITIVE, POSITIVE], np.sqrt([1 / 8, 0.3, 9])
    return Known(log_density, gradient, bounds, [0.5, 0.3, 0], sd, features)


def ridge_across_a_box():
    def across(y):
        return (y[..., 0] - y[..., 1]) / 1e-4

    return Known(
        lambda y: -0.5 * across(y) ** 2,
        lambda y: across(y)[:, None] * [-1e4, 1e4],
        [(0, 1)] * 2,
        [0.5, 0],
        [12**-0.5, 1],
        lambda y: np.stack([y[..., 0], across(y)], axis=-1),
    )


def banana(bend=0.5):
    def straight(y):
        return np.stack([y[..., 0], (y[..., 1] - bend * y[..., 0] ** 2) / 0.5], axis=-1)

    def gradient(y):
        x, across = straight(y).T
        return np.transpose([4 * bend * across * x - x, -2 * across])

    return Known(
        lambda y: -0.5 * (straight(y) ** 2).sum(axis=1), gradient, [FREE] * 2, 0, 1, straight
    )


KNOWN = {
    "one parameter": gaussian(3.0, np.array([0.5]), [FREE], turned=False),
    "mixed bounds": mixed_bounds(),
    "poles and tails": poles_and_tails(),
    "badly scaled": gaussian(
        np.array([2e-7, 5e3, -3e8, 1e5]),
        np.array([1e-8, 1e-3, 1e6, 10]),
        [POSITIVE, FREE, FREE, (-1e9, 1e9)],
        turned=False,
    ),
    "narrow and correlated": gaussian(
        np.linspace(-70, 90, 8), np.geomspace(1e-5, 1, 8), [FREE] * 8
    ),
    "a speck in a box": gaussian(np.full(3, 0.83), np.geomspace(1e-6, 1e-4, 3), [(-1, 1)] * 3),
    "a ridge across a box": ridge_across_a_box(),
    "banana": banana(),
    "a bound left unsaid": Known(
        lambda y: np.where(y[:, 0] < y[:, 1], -0.5 * (y**2).sum(axis=1), -np.inf),
        lambda y: -y,
        [FREE] * 2,
        np.array([-1, 1]) / np.sqrt(np.pi),
        np.sqrt(1 - 1 / np.pi),
    ),
    "kink": Known(
        lambda y: -np.abs(y - 4).sum(axis=1),
        lambda y: np.sign(4 - y),
        [FREE] * 2,
        0,
        1,
        lambda y: np.sign(y - 4) * np.abs(y - 4) ** 0.5,
    ),
}


def worst_z(draws, known):
    """The largest error of a mean or a variance, in units of its Monte Carlo error."""
    z = (known.features(draws.posterior["y"].values) - known.mean) / known.sd
    errors = np.concatenate([z, z**2 - 1], axis=2).transpose(2, 0, 1)
    return max(abs(error.mean()) / error_of_mean(error) for error in errors)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("with_gradient", [False, True])
@pytest.mark.parametrize("name", KNOWN)
def test_known_moments(name, with_gradient):
    known = KNOWN[name]
    lower, upper = np.transpose(known.bounds)

    def log_density(y):
        assert len(y) and ((lower < y) & (y < upper)).all()
        return known.log_density(y)

    draws = sample(log_density, known.bounds, gradient=known.gradient if with_gradient else None)
    assert draws.converged
    assert draws.min_ess >= 1000
    assert worst_z(draws, known) < 4


def test_the_harness_notices_a_wrong_target():
    known = KNOWN["one parameter"]
    assert worst_z(sample(lambda y: 1.4 * known.log_density(y), known.bounds), known) > 4


def test_the_tree_is_in_arviz_layout_and_can_be_stored(tmp_path):
    known = KNOWN["poles and tails"]
    draws, again, other = (
        sample(known.log_density, known.bounds, ess=400, seed=s) for s in (1, 1, 2)
    )
    y = draws.posterior["y"]
    assert y.dims == ("chain", "draw", "parameter")
    assert draws.sample_stats["lp"][0].values == pytest.approx(known.log_density(y[0].values))
    assert draws.identical(again) and not draws.equals(other)
    draws.to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    with xarray.open_datatree(tmp_path / "draws.nc", engine="h5netcdf") as stored:
        assert stored.attrs["converged"] and stored.posterior["y"].equals(y)


def two_modes(y):
    return np.logaddexp(-50 * (y[:, 0] - 5) ** 2, -50 * (y[:, 0] + 5) ** 2) - y[:, 1] ** 2 / 2


def two_modes_gradient(y):
    return np.column_stack([500 * np.tanh(500 * y[:, 0]) - 100 * y[:, 0], -y[:, 1]])


@pytest.fixture
def small_budget(monkeypatch):
    monkeypatch.setattr("eit_fenicsx.sampling.density.sample._EVALUATIONS_PER_SAMPLE", 60)


@pytest.mark.parametrize("bounds", [FREE, (-10, 10)])
def test_chains_in_separate_modes_have_not_converged(bounds, small_budget):
    with pytest.warns(RuntimeWarning, match=r"not converged.*separate modes"):
        draws = sample(two_modes, [bounds] * 2, gradient=two_modes_gradient)
    assert not draws.converged


def test_chains_that_cross_between_modes_weigh_them_rightly():
    def log_density(y):
        return np.logaddexp(-2 * (y[:, 0] - 3) ** 2, np.log(3) - 2 * (y[:, 0] + 3) ** 2)

    draws = sample(log_density, [FREE])
    right = 1.0 * (draws.posterior["y"].values[..., 0] > 0)
    assert draws.converged
    assert abs(right.mean() - 0.25) < 4 * error_of_mean(right)


def test_a_density_that_cannot_be_normalised_has_not_converged(small_budget):
    with pytest.warns(RuntimeWarning, match=r"normalised|modes"):
        assert not sample(lambda y: -(y[:, 0] ** 2), [FREE] * 2).converged


@pytest.mark.parametrize(
    ("log_density", "bounds"),
    [
        (lambda y: -((np.exp(-0.1 / y[:, 0]) - 0.97) ** 2) / 0.005, POSITIVE),
        (lambda y: -np.log(y[:, 0]), (0, 1)),
        (lambda y: -np.log(2 - y[:, 0]), (1, 2)),
    ],
)
def test_floating_point_is_no_wall_for_an_improper_density(log_density, bounds):
    with pytest.warns(RuntimeWarning, match="parameter 0 runs to a bound"):
        assert not sample(log_density, [bounds]).converged


def sharp_bend():
    """Judged on y itself, whose moments need the tails."""
    return replace(banana(1.0), mean=[0, 1], sd=[1, 1.5], features=np.asarray)


def test_steps_are_shortened_until_the_tails_are_reached():
    known = sharp_bend()
    draws = sample(known.log_density, known.bounds, gradient=known.gradient)
    assert draws.converged
    assert worst_z(draws, known) < 4


def test_chains_that_cannot_reach_the_tails_have_not_converged(monkeypatch):
    monkeypatch.setattr("eit_fenicsx.sampling.density.sample._HALVINGS", 0)
    known = sharp_bend()
    with pytest.warns(RuntimeWarning, match="moves diverge"):
        draws = sample(known.log_density, known.bounds, gradient=known.gradient)
    assert not draws.converged


@pytest.mark.filterwarnings("error")
def test_a_gradient_that_is_undefined_outside_the_support_is_no_divergence():
    known = KNOWN["a bound left unsaid"]

    def gradient(y):
        return np.where(y[:, :1] < y[:, 1:], -y, np.nan)

    draws = sample(known.log_density, known.bounds, gradient=gradient)
    assert draws.converged
    assert worst_z(draws, known) < 4


def test_a_density_of_scipy_serves_as_it_is():
    draws = sample(stats.multivariate_normal([1, 2]).logpdf, [FREE] * 2, ess=400)
    assert worst_z(draws, Known(None, None, None, [1, 2], 1)) < 4


@pytest.mark.parametrize("name", ["mixed bounds", "narrow and correlated", "poles and tails"])
@pytest.mark.parametrize("factor", [-1, 0, 1.2, np.nan])
def test_a_wrong_gradient_is_named(name, factor):
    known = KNOWN[name]
    factors = np.where(np.arange(len(known.bounds)) == 2, factor, 1)
    with pytest.raises(InputError, match=r"`gradient` is wrong in column 2, [^S]* finite diff"):
        sample(known.log_density, known.bounds, gradient=lambda y: factors * known.gradient(y))


def test_nan_counts_as_no_density_and_is_reported():
    with pytest.warns(RuntimeWarning, match="returned NaN"):
        draws = sample(lambda y: 2 * np.log(y[:, 0]) - y[:, 0], [FREE])
    assert worst_z(draws, Known(None, None, None, 3, 3**0.5)) < 4


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"bounds": [0, 1]}, InputError, "a row .lower, upper."),
        ({"bounds": [(1, 0)]}, InputError, r"bounds\[0\]"),
        ({"ess": 0}, InputError, "`ess`"),
        ({"seed": -1}, InputError, "`seed`"),
        ({"gradient": True}, InputError, "a function"),
        ({"gradient": lambda y: y[:, 0]}, InputError, "`gradient` returned the shape"),
        ({"log_density": lambda y: -(y**2).sum()}, InputError, "as rows"),
        ({"log_density": lambda y: np.nan * y[:, 0]}, InputError, "NaN at all"),
        ({"log_density": lambda y: np.inf + y[:, 0]}, InputError, r"\+∞ at y"),
        ({"log_density": lambda y: y[:, 5]}, RunError, "raised IndexError"),
    ],
)
def test_bad_input_is_refused(changes, error, message):
    with pytest.raises(error, match=message):
        sample(**{"log_density": lambda y: -(y[:, 0] ** 2), "bounds": [(0, 1)] * 2} | changes)
