"""The whole job as users run it, in wall time. Repeated figures are the median of three."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
from commands import REFERENCE, eit, run, write_problem

from eit_fenicsx import Experiment

HAAR_DATA = REFERENCE / "square-haar_data.csv"
RECIPE = {
    "surrogate": {"quantity": "resistance", "nodes": "paper", "set_size": 5000},
    "sampler": {"method": "rrwm", "step": 0.001, "chains": 1, "start": "prior"},
}


def thrice(measure: Callable[[], float]) -> float:
    return median(measure() for _ in range(3))


def repeated_solves(folder: Path, plain: float, rows: int = 20_000) -> dict[str, float]:
    problem = write_problem(folder, "square-cosine")
    np.savetxt(folder / "y.csv", np.random.default_rng(0).uniform(-1, 1, (rows, 64)), delimiter=",")
    line = "simulate", problem, "--parameters", folder / "y.csv", "-o", folder / "v.npz", "--force"
    return {"simulate_speedup": rows * plain / thrice(lambda: eit(*line).seconds)}


def whole_run(folder: Path, plain: float) -> dict[str, float]:
    problem = write_problem(folder, "square-haar")
    empty = {"XDG_CACHE_HOME": str(folder / "cache"), "NUMBA_CACHE_DIR": str(folder / "numba")}
    cold = run(problem, "--data", HAAR_DATA, ranks=2, **empty)
    runs = [run(problem, "--data", HAAR_DATA, "--seed", seed, ranks=2) for seed in range(4)][1:]
    assert all(summary["verdict"] == "checked" for summary in runs)

    experiment = Experiment(problem, surrogate=problem.with_suffix("") / "surrogate.h5")
    frames = iter(experiment.simulate(experiment.draw_parameters(11), noise=True))

    def further_frame() -> float:
        started = time.perf_counter()
        assert experiment.invert(next(frames)).verdict == "checked"
        return time.perf_counter() - started

    further = [further_frame() for _ in range(11)][1:]
    return {
        "whole_run_plain_solves": median(s["wall"] for s in runs) / plain,
        "cold_run_plain_solves": cold["wall"] / plain,
        "ess_per_plain_solve": plain * median(s["min_ess"] / s["seconds"]["sample"] for s in runs),
        "further_frame_plain_solves": median(further) / plain,
        "slowest_further_frame_plain_solves": max(further) / plain,
    }


def recipe(folder: Path, plain: float) -> dict[str, float]:
    def with_steps(steps: int) -> dict[str, float]:
        sampler = RECIPE["sampler"] | {"warmup": steps // 5, "draws": steps - steps // 5}
        problem = write_problem(folder, "square-haar", **RECIPE | {"sampler": sampler})
        return run(problem, "--data", HAAR_DATA, "--fast")

    short, full = with_steps(10**5), with_steps(10**6)
    return {
        "recipe_speedup": 10**6 * plain / full["wall"],
        "recipe_megabytes_1e5_steps": short["megabytes"],
        "recipe_megabytes_1e6_steps": full["megabytes"],
    }


def growth(folder: Path, plain: float) -> dict[str, float]:
    """The default run on two ranks, on simulated data."""
    figures = {}
    for name, preset, tables in [
        ("haar", "square-haar", {}),
        ("haar_10x_mesh_nodes", "square-haar", {"mesh": {"divisions": 208}}),
        ("haar_64_electrodes", "square-haar", {"electrodes": {"count": 64}}),
        (
            "haar_150_parameters",
            "square-haar",
            {"prior": {"modes": 150}, "truth": {"parameters": "prior-draw"}},
        ),
        ("cosine", "square-cosine", {}),
        ("cylinder", "cylinder", {}),
    ]:
        summary = run(write_problem(folder, preset, **tables), ranks=2)
        figures[f"{name}_plain_solves"] = summary["wall"] / plain
        figures[f"{name}_megabytes"] = summary["megabytes"]
        figures[f"{name}_checked"] = summary["verdict"] == "checked"
    return figures


def measure(plain_solve: float) -> dict[str, float]:
    figures: dict[str, float] = {}
    for part in repeated_solves, whole_run, recipe, growth:
        with tempfile.TemporaryDirectory() as folder:
            figures |= part(Path(folder), plain_solve)
    return figures
