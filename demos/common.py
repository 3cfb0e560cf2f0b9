"""What the demos share: their options and output, the paper's recipe, and a few measures."""

import json
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from eit_fenicsx import Problem, Result

Floats = NDArray[np.float64]
WORLD = MPI.COMM_WORLD
# The paper's: one resistive square near the bottom edge, on a nearly even background.
HAAR_TRUTH = [0.025, 0.025, -0.025, 0, 0, 0, 0, 0, 0, -0.8, -0.8, -0.8, 0, 0, 0]


def options(description: str | None, more: Mapping[str, dict[str, Any]] | None = None) -> Namespace:
    """Read --out, --quick and any `more`, and make the output folder."""
    parser = ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, required=True, help="a new or empty folder")
    parser.add_argument("--quick", action="store_true", help="a small version, in seconds")
    for flag, settings in (more or {}).items():
        parser.add_argument(flag, **settings)
    chosen = parser.parse_args()
    complaint = WORLD.bcast(_make_empty_folder(chosen.out) if WORLD.rank == 0 else None)
    if complaint:
        parser.exit(2, f"{complaint} Choose another --out.\n" if WORLD.rank == 0 else None)
    return chosen


def _make_empty_folder(folder: Path) -> str | None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return f"{folder} is not empty." if any(folder.iterdir()) else None
    except OSError as error:
        return f"Could not make the folder {folder}: {error.strerror}."


def finish(folder: Path, numbers: dict[str, Any], figure: Figure) -> None:
    """Write numbers.json and figure.png, and print the numbers that are not lists."""
    if WORLD.rank == 0:
        text = json.dumps(numbers, indent=1, default=lambda array: array.tolist())
        (folder / "numbers.json").write_text(text + "\n")
        figure.savefig(folder / "figure.png", dpi=100)
        _print(numbers)
        print(f"Wrote numbers.json and figure.png to {folder}")


def _print(numbers: dict[str, Any], indent: str = "") -> None:
    for name, value in numbers.items():
        if isinstance(value, dict):
            print(f"{indent}{name}")
            _print(value, indent + "  ")
        elif np.ndim(value) == 0:
            print(f"{indent}{name}: {value:{'.4g' if isinstance(value, float) else ''}}")


def paper_surrogate(problem: Problem, nodes: int) -> Problem:
    """The paper interpolates the voltages, on R-Leja nodes that start at a corner."""
    return problem.changed(
        surrogate={"quantity": "resistance", "nodes": "paper", "set_size": nodes}
    )


def paper_sampler(problem: Problem, steps: int) -> Problem:
    """One reflected random walk from a prior draw, of which the first fifth is dropped."""
    length = {"warmup": steps // 5, "draws": steps - steps // 5}
    return problem.changed(
        sampler={"method": "rrwm", "step": 0.001, "chains": 1, "start": "prior", **length}
    )


def timed[T](work: Callable[..., T], **arguments: Any) -> tuple[T, float]:
    """The result of `work`, and its CPU seconds over all ranks."""
    start = time.process_time()
    result = work(**arguments)
    return result, WORLD.allreduce(time.process_time() - start)


def exponent(x: ArrayLike, y: ArrayLike) -> float:
    """p in y ∝ xᵖ, by least squares."""
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


def rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def score(result: Result, truth: Floats) -> dict[str, Any]:
    """How a posterior of σ stands to the truth."""
    low, _, high = result.quantiles
    return {
        "verdict": result.verdict,
        "min_ess": result.summary["min_ess"],
        "surrogate_error": result.summary["surrogate_error"],
        "rms_error": rms(result.mean - truth),
        "rms_sd": rms(result.sd),
        "covered_by_90_percent": np.mean((low <= truth) & (truth <= high)),
    }


def distance(result: Result, checked: Result) -> float:
    """Between two posterior means of y, in sd of the `checked` one, for the worst parameter."""
    shift = result.draws.mean(axis=(0, 1)) - checked.draws.mean(axis=(0, 1))
    return float(np.abs(shift / checked.draws.std(axis=(0, 1))).max())


def contrast(field: Floats, truth: Floats) -> float:
    """How far `field` dips where the truth is lowest, as a share of the truth's own dip."""
    inside = np.isclose(truth, truth.min())
    found, true = (f[~inside].mean() - f[inside].mean() for f in (field, truth))
    return float(found / true)


def mark(axes: Axes, x: Iterable[float]) -> None:
    """Ticks at these x alone, because a short logarithmic axis crowds its own."""
    labels = {at: str(Fraction(at).limit_denominator()) for at in x}
    axes.set_xticks(list(labels), labels.values())
    axes.set_xticks([], minor=True)


def pictures(
    points: Floats, pixels: int, *rows: dict[str, Floats], bilinear: bool = False
) -> Figure:
    """Fields at `points` of the unit square. Each row has one colour scale, that of its first."""
    columns = max(map(len, rows))
    figure = Figure(figsize=(2.4 * columns + 1.2, 2.6 * len(rows)), layout="constrained")
    pixel = np.ravel_multi_index((points[:, ::-1] * pixels).astype(int).T, (pixels, pixels))
    for line, fields in zip(figure.subplots(len(rows), columns, squeeze=False), rows, strict=True):
        first = next(iter(fields.values()))
        for axes, (title, field) in zip(line[-len(fields) :], fields.items(), strict=True):
            image = axes.imshow(
                (np.bincount(pixel, field) / np.bincount(pixel)).reshape(pixels, pixels),
                origin="lower",
                extent=(0, 1, 0, 1),
                clim=(first.min(), first.max()),
                interpolation="bilinear" if bilinear else "nearest",
            )
            axes.set(xlabel="x (m)", ylabel="y (m)", xticks=(0, 1), yticks=(0, 1))
            axes.set_title(title, fontsize="medium")
        for axes in line[: -len(fields)]:
            axes.set_axis_off()
        figure.colorbar(image, ax=line, label="σ (S)", extend="both")
    return figure
