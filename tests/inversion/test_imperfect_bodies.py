"""Bodies that are not as their problem files say, with data from an independent solver."""

import json
from pathlib import Path

import numpy as np
import pytest

from eit_fenicsx import Experiment, InputError, Problem, Result

CASES = Path(__file__).parents[1] / "cases"


def invert(case, fast=True, data=None, **tables):
    """On a coarse mesh, unless the run is in full."""
    folder = CASES / case
    problem = Problem.load(folder / "problem.toml").changed(noise={"discrepancy": None}, **tables)
    if fast:
        problem = problem.changed(mesh={"size": 0.012, "edge_size": 0.002}, prior={"modes": 80})
    reference = folder / "reference.csv"
    experiment = Experiment(problem, reference=reference if reference.exists() else None)
    result = experiment.invert(folder / "data.csv" if data is None else data, fast=fast)
    return result, json.loads((folder / "truth.json").read_text())


def near(result, centre, radius):
    return np.linalg.norm(result.centroids - centre, axis=1) < radius


def lowest(result, values):
    return result.centroids[np.argmin(values)]


FULL_OR_FAST = [True, pytest.param(False, marks=pytest.mark.slow)]


@pytest.mark.parametrize("fast", FULL_OR_FAST)
def test_a_reference_that_is_not_uniform_is_imaged_under_the_change(fast, tmp_path):
    result, truth = invert("reference-not-uniform", fast)
    assert result.verdict == ("approximate" if fast else "checked")
    assert result.summary["background"] == pytest.approx(truth["background"], rel=0.1)
    result.save(tmp_path)
    loaded = Result.load(tmp_path)
    reference = loaded.to_arviz()["conductivity"]["reference"].values
    for lung in truth["lungs"]:
        assert reference[near(result, lung["centre"], 0.02)].mean() == pytest.approx(0.06, rel=0.3)
    centre = truth["objects"][0]["centre"]
    assert np.linalg.norm(lowest(result, result.mean / reference) - centre) < 0.015

    left = near(result, truth["lungs"][0]["centre"], 0.02)
    found = loaded.estimate(lambda sigma: sigma[:, left].mean(axis=1))
    assert found["value"] == pytest.approx(0.06, rel=0.3)
    assert found == result.estimate(lambda sigma: sigma[:, left].mean(axis=1))


def test_a_deep_basin_is_no_2d_body():
    result, _ = invert("deep-basin-as-2d")
    assert result.verdict == "misfit"
    assert "in 3D" in result.summary["reason"]


def test_ratios_still_show_the_ball_in_a_deep_basin():
    result, truth = invert("deep-basin-as-2d", calibration={"relative": True})
    assert (result.verdict, result.summary["unit"]) == ("approximate", "relative")
    assert np.median(result.mean) == pytest.approx(1, abs=0.05)
    assert np.linalg.norm(lowest(result, result.mean) - truth["objects"][0]["centre"][:2]) < 0.02


@pytest.mark.parametrize("fast", FULL_OR_FAST)
def test_misplaced_electrodes_are_found_with_the_object(fast, request):
    result, truth = invert("electrodes-misplaced", fast)
    assert result.verdict == ("approximate" if fast else "checked")
    centre = truth["objects"][0]["centre"]
    assert np.linalg.norm(lowest(result, result.mean) - centre) < 0.015
    if not fast:
        shortfall = "With all modes the two bounds below are missed: 0.59 and 0.31"
        request.applymarker(pytest.mark.xfail(reason=shortfall, strict=True))
    assert np.abs(np.log(result.mean / 0.2))[~near(result, centre, 0.045)].max() < 0.5

    found = np.array(result.summary["electrodes"]) @ [1, 1j]
    true, stated = (
        np.exp(1j * np.radians(a)) for a in (truth["electrode_angles"], 90 - 22.5 * np.arange(16))
    )
    # No data show a turn of all electrodes, or their crowding to one side, which is conformal.
    before, after = (np.fft.rfft(np.angle(places / true))[2:] for places in (stated, found))
    assert np.linalg.norm(after) < 0.3 * np.linalg.norm(before)
    assert any(note.startswith("electrodes about") for note in result.summary["error_notes"])


@pytest.mark.parametrize("flicker", [0.0, 1e-3])
def test_a_device_that_has_hung_is_refused(flicker):
    frame = np.loadtxt(CASES / "constant-frame" / "data.csv", delimiter=",")
    frame *= 1 + flicker * np.random.default_rng(0).standard_normal(frame.shape)
    with pytest.raises(InputError, match="no signal"):
        invert("constant-frame", data=frame)


def test_a_spike_is_named_and_left_out():
    frame = np.loadtxt(CASES / "adc-counts" / "data.csv", delimiter=",").reshape(16, 13)
    frame[4, 7] *= 1.5
    result, truth = invert("adc-counts", data=frame)
    assert (result.verdict, result.summary["unit"]) == ("approximate", "arbitrary")
    assert any("spikes: 5, " in warning for warning in result.summary["warnings"])
    assert result.summary["errors"]["relative_noise"] < 0.003
    assert np.linalg.norm(lowest(result, result.mean) - truth["objects"][0]["centre"]) < 0.015
