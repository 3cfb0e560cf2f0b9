"""The whole job as users run it, in wall time."""

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from commands import ENVIRONMENT, REFERENCE, eit, launcher, run, write_problem

HAAR_DATA = REFERENCE / "square-haar_data.csv"
RECIPE = {
    "surrogate": {"quantity": "resistance", "nodes": "paper", "set_size": 5000},
    "sampler": {"method": "rrwm", "step": 0.001, "chains": 1, "start": "prior"},
}


def repeated_solves(folder: Path, plain: float, rows: int = 60_000) -> dict[str, float]:
    problem = write_problem(folder, "square-cosine")

    def seconds(count: int) -> float:
        y = np.random.default_rng(0).uniform(-1, 1, (count, 64))
        np.savetxt(folder / "y.csv", y, delimiter=",")
        files = "--parameters", folder / "y.csv", "-o", folder / "v.npz", "--force"
        return eit("simulate", problem, *files).seconds

    start_up, whole = min(seconds(1), seconds(1)), seconds(rows)
    return {
        "simulate_speedup": rows * plain / whole,
        "simulate_speedup_without_start_up": rows * plain / (whole - start_up),
        "simulate_start_up_plain_solves": start_up / plain,
    }


def whole_run(folder: Path, plain: float) -> dict[str, float]:
    problem = write_problem(folder, "square-haar")
    empty = {"XDG_CACHE_HOME": str(folder / "cache"), "NUMBA_CACHE_DIR": str(folder / "numba")}
    cold = run(problem, "--data", HAAR_DATA, ranks=2, **empty)
    runs = [run(problem, "--data", HAAR_DATA, "--seed", seed, ranks=2) for seed in range(4)][1:]
    assert all(summary["verdict"] == "checked" for summary in runs)

    def further_frame(ranks: int, **tables: dict) -> float:
        script = Path(__file__).with_name("further_frame.py")
        files = write_problem(folder, "square-haar", **tables), problem.with_suffix("")
        line = [*launcher(ranks), sys.executable, script, files[0], files[1] / "surrogate.h5"]
        return float(subprocess.check_output(line, env=ENVIRONMENT)) / plain

    return {
        "whole_run_plain_solves": median(s["wall"] for s in runs) / plain,
        "cold_run_plain_solves": cold["wall"] / plain,
        "ess_per_plain_solve": plain * median(s["min_ess"] / s["seconds"]["sample"] for s in runs),
        "further_frame_plain_solves": further_frame(2),
        "further_frame_one_rank_plain_solves": further_frame(1),
        "further_frame_one_rank_ess_1000_plain_solves": further_frame(1, sampler={"ess": 1000}),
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
