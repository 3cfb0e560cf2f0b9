"""The job script's decisions, with stand-ins for Slurm; check_slurm.py uses the real one."""

import os
import subprocess

import pytest
from cluster.support import SLURM_SCRIPT

WARNED = "trap 'exit {}' USR1; sleep 0.2; kill -USR1 $PPID; while :; do sleep 0.05; done"


def submit(folder, step, *arguments, **variables):
    """The script's exit status, the command that it gave srun, and whether it requeued."""
    stand_ins = {
        "srun": f'printf "%s\\0" "$@" > command; {step}',
        "scontrol": '[ "$*" = "requeue 7" ] && touch requeued',
    }
    for name, script in stand_ins.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    environment = {"PATH": f"{folder}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"} | variables
    done = subprocess.run([SLURM_SCRIPT, *arguments], cwd=folder, env=environment, timeout=60)
    command = (folder / "command").read_text().split("\0")[:-1]
    return done.returncode, command, (folder / "requeued").exists()


def test_arguments_stay_text(tmp_path):
    texts = ["a b", "$(touch made)", "`touch made`", "*", 'it\'s; "so"', "", "two\nlines"]
    _, command, _ = submit(tmp_path, "", *texts, EIT_IMAGE="my $image.sif")
    assert command == ["apptainer", "run", "my $image.sif", *texts]
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(("restarts", "kept"), [("0", ["--force"]), ("1", [])])
def test_force_applies_to_the_first_start_only(tmp_path, restarts, kept):
    _, command, _ = submit(tmp_path, "", "run", "--force", SLURM_RESTART_COUNT=restarts)
    assert command == ["eit", "run", *kept]


@pytest.mark.parametrize(
    ("step", "restarts", "status", "requeued"),
    [
        ("exit 1", "0", 1, False),
        (WARNED.format(1), "0", 0, True),
        (WARNED.format(3), "0", 3, False),
        (WARNED.format(1), "20", 1, False),
    ],
    ids=["failed", "saved", "finished just in time", "too many restarts"],
)
def test_only_work_cut_short_by_the_limit_is_requeued(tmp_path, step, restarts, status, requeued):
    assert submit(tmp_path, step, SLURM_RESTART_COUNT=restarts)[::2] == (status, requeued)
