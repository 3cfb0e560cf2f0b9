"""Running `eit` as a user does, with its time and peak memory."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from eit_fenicsx import Problem

# Taken before MPI starts, since it leaves variables that a child must not inherit.
ENVIRONMENT = os.environ | {"OMP_NUM_THREADS": "1"}
REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process


def launcher(ranks: int) -> list[str]:
    return [shutil.which("mpirun") or "mpirun", "-n", str(ranks)] if ranks > 1 else []


def command(*arguments: object, ranks: int = 1) -> list[str]:
    return [*launcher(ranks), sys.executable, "-m", "eit_fenicsx", *map(str, arguments)]


def eit(*arguments: object, ranks: int = 1, **environment: str) -> Cost:
    # GNU time's way: a small parent, since a child starts with its parent's peak memory.
    watcher = (
        "import resource, subprocess, sys;"
        "status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode;"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(status % 3)"
    )
    line = [sys.executable, "-S", "-c", watcher, *command(*arguments, ranks=ranks)]
    started = time.perf_counter()
    kilobytes = subprocess.check_output(line, env=ENVIRONMENT | environment)
    return Cost(time.perf_counter() - started, int(kilobytes) / 1024)


def write_problem(folder: Path, preset: str, **tables: Any) -> Path:
    path = folder / f"problem-{len([*folder.glob('*.toml')])}.toml"
    path.write_text(Problem.preset(preset).changed(**tables).to_toml())
    return path


def run(problem: Path, *flags: object, ranks: int = 1, **environment: str) -> dict[str, Any]:
    """The summary of `eit run`, with its `wall` time and `megabytes`."""
    out = problem.with_suffix("")
    cost = eit("run", problem, *flags, "--out", out, "--force", ranks=ranks, **environment)
    summary = json.loads((out / "summary.json").read_text())
    return summary | {"wall": cost.seconds, "megabytes": cost.megabytes}
