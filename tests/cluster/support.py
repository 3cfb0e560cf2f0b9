"""Shared by the checks that `make test-cluster`, `test-image` and `test-install` run."""

import json
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
SLURM_SCRIPT = ROOT / "docker" / "eit.slurm"


def run(*command, timeout=1800, **options):
    """The output of a command that must succeed."""
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout[-4000:]}\n{done.stderr[-4000:]}"
    return done.stdout.strip()


def wait_until(condition, what, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)


def verdict(folder):
    assert (folder / "report.html").is_file()
    return json.loads((folder / "summary.json").read_bytes())["verdict"]
