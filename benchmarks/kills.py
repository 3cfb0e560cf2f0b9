"""Kill a run at twenty random moments, and repeat its command: it must end as if never killed.

    python benchmarks/kills.py

The run builds a surrogate, rebuilds it around the posterior, and samples. Tries take turns on one
rank and on two.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from commands import ENVIRONMENT, command, run, write_problem

from eit_fenicsx import Result

KILLS = 20


def family(process: int) -> list[int]:
    """The process and all below it. MPI's launcher puts each rank in a group of its own."""
    children = Path(f"/proc/{process}/task").glob("*/children")
    return [
        process,
        *(p for file in children for c in file.read_text().split() for p in family(int(c))),
    ]


def main(folder: Path) -> bool:
    settings = {"surrogate": {"tolerance": 1e-3, "max_solves": 30_000}, "sampler": {"ess": 8000}}
    problem = write_problem(folder, "square-cosine", **settings)
    run(problem, ranks=2)
    expected, kills, finished = Result.load(problem.with_suffix("")).draws, 0, 0
    moments, out = random.Random(0), folder / "killed-0"
    while kills < KILLS or out.exists():
        line = command("run", problem, "--out", out, ranks=1 + kills % 2)
        with subprocess.Popen(line, env=ENVIRONMENT, stdout=subprocess.DEVNULL) as job:
            try:
                job.wait(moments.uniform(2, 14) if kills < KILLS else None)
            except subprocess.TimeoutExpired:
                with suppress(OSError):
                    for process in family(job.pid):
                        os.kill(process, signal.SIGKILL)
                kills += 1
                time.sleep(0.2)
                print(f"Kill {kills} left {sorted(p.name for p in out.rglob('*.h5'))}", flush=True)
                continue
        same = np.array_equal(Result.load(out).draws, expected)
        print(f"Finished with status {job.returncode}; the draws are the same to the bit: {same}")
        if not same:
            return False
        finished += 1
        out = folder / f"killed-{finished}"
    return True


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(scratch)))
