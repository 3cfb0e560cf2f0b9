"""The whole job against posteriors from an independent solver and sampler."""

import json

import numpy as np
import pytest
from support import REFERENCE, assert_same_posterior

from eit_fenicsx import Experiment, Problem


def reference(name):
    found = json.loads((REFERENCE / f"{name}_posterior.json").read_text())
    return np.array(found["mean"]), np.array(found["sd"])


@pytest.mark.parametrize(
    ("name", "tolerances"), [("square-haar", (0.15, 0.15)), ("square-cosine", (0.25, 0.2))]
)
def test_the_default_run_gives_the_reference_posterior(name, tolerances):
    result = Experiment(Problem.preset(name)).invert(REFERENCE / f"{name}_data.csv")
    assert result.verdict == "checked"
    assert result.summary["discrepancy"] == 0
    assert_same_posterior(result.draws, *reference(name), *tolerances)


def test_a_poor_surrogate_is_caught_and_corrected():
    experiment = Experiment(Problem.preset("square-haar"))
    experiment.build(max_solves=60)
    data = REFERENCE / "square-haar_data.csv"
    fast = experiment.invert(data, fast=True)
    assert fast.verdict == "approximate"
    assert fast.summary["log_likelihood_gap"] > 0.1
    corrected = experiment.invert(data)
    assert corrected.verdict == "checked"
    assert_same_posterior(corrected.draws, *reference("square-haar"))


@pytest.mark.parametrize(
    ("name", "limits"), [("square-haar", {2000: 1.5, 6000: 0.4}), ("square-cosine", {6000: 5})]
)
def test_surrogate_error_on_fresh_draws(name, limits):
    experiment = Experiment(Problem.preset(name))
    noise_sd = json.loads((REFERENCE / f"{name}_posterior.json").read_text())["noise_sd"]
    y = experiment.draw_parameters(2000, seed=5)  # many, since the errors have heavy tails
    exact = experiment.simulate(y)
    for solves, limit in limits.items():
        built = experiment.build(max_solves=solves)
        error = np.linalg.norm(experiment.simulate(y, surrogate=True) - exact) / np.sqrt(len(y))
        assert built["solves"] == solves
        assert error / noise_sd < limit
        assert 0.3 < built["error"] / (error / noise_sd) < 2.5
