"""What a release promised: its public names, and that its stored files still open.

Add to these lists and samples; never change what is there.
"""

import inspect
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import eit_fenicsx
from eit_fenicsx import Experiment, InputError, Problem, Result
from eit_fenicsx.cli import main

SAMPLES = Path(__file__).parent / "formats"
PROMISED = {
    Problem: {"load": "path", "preset": "name", "changed": "tables", "to_toml": ""},
    Experiment: {
        "__init__": "problem mesh facet_tags basis reference surrogate comm seed",
        "invert": "data fast",
        "build": "file max_solves force",
        "simulate": "parameters noise surrogate seed",
        "draw_parameters": "count seed",
        "conductivity": "parameters",
        "centroids": None,
    },
    Result: {"load": "folder", "save": "folder force", "to_function": "name", "to_arviz": ""}
    | dict.fromkeys(
        ["verdict", "summary", "mean", "sd", "quantiles", "class_probability", "centroids", "draws"]
    ),
}


def test_the_public_names_are_those_promised():
    assert eit_fenicsx.__all__ == ["Experiment", "InputError", "Problem", "Result", "RunError"]
    for owner, members in PROMISED.items():
        assert {name for name in dir(owner) if name[0] != "_"} == set(members) - {"__init__"}
        for name, arguments in members.items():
            if arguments is not None:
                found = inspect.signature(getattr(owner, name)).parameters
                assert [key for key in found if key != "self"] == arguments.split()


@pytest.fixture(params=sorted(SAMPLES.iterdir()), ids=lambda folder: folder.name)
def sample(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "sample"))


def test_a_stored_surrogate_gives_its_voltages_and_can_be_extended(sample):
    stored, experiment = (
        np.load("expected.npz"),
        Experiment("problem.toml", surrogate="surrogate.h5"),
    )
    voltages = experiment.simulate(stored["y"], surrogate=True)
    assert voltages == pytest.approx(stored["voltages"], abs=1e-10)
    assert experiment.build("surrogate.h5", max_solves=200)["solves"] == 200
    better, exact = (experiment.simulate(stored["y"], surrogate=s) for s in (True, False))
    assert np.abs(better - exact).max() < 0.2 * np.abs(voltages - exact).max()


def test_stored_checkpoints_are_resumed(sample, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    (chains,) = Path("stopped").rglob("chains-*.h5")
    with h5py.File(chains) as file:
        kept = file["kept/y"][()]
    assert main(["run", "problem.toml", "--data", "data.csv", "--out", "stopped"]) == 0
    assert "Resuming" in capsys.readouterr().out
    assert np.array_equal(Result.load("stopped").draws[:, : kept.shape[1]], kept)


def test_a_later_format_is_refused(sample):
    with h5py.File("surrogate.h5", "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="Upgrade"):
        Experiment("problem.toml", surrogate="surrogate.h5")
