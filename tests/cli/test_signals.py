"""Real signals, in steps that would last for hours."""

import ctypes
import gc
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import ENVIRONMENT, eit_command, small_square, write_problem

from eit_fenicsx.cli import terminal
from eit_fenicsx.cli.launch import alone
from eit_fenicsx.experiment import Job

# A call that never returns, and keeps the interpreter's lock.
STUCK = """
import ctypes, sys
from eit_fenicsx.cli.launch import together
def work():
    print("stuck", flush=True)
    ctypes.pythonapi.PyThread_acquire_lock(held, 1)
ctypes.pythonapi.PyThread_allocate_lock.restype = ctypes.c_void_p
held = ctypes.c_void_p(ctypes.pythonapi.PyThread_allocate_lock())
ctypes.pythonapi.PyThread_acquire_lock(held, 1)
sys.exit(together(work))
"""


@pytest.fixture(autouse=True)
def no_work_left_over():
    """Work of earlier tests in this process counts as unsaved until it is collected."""
    gc.collect()


def start(command):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=ENVIRONMENT, text=True, **pipes)


def errors_after(job, number):
    job.send_signal(number)
    try:
        errors = job.communicate(timeout=60)[1]
    finally:
        job.kill()
    assert job.returncode == 1, errors
    return errors


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_with_nothing_to_save_a_job_stops_at_once(eit_here, monkeypatch, number):
    def signalled(*_):
        os.kill(os.getpid(), number)
        time.sleep(1)
        pytest.fail("the job went on")

    handler = signal.getsignal(number)
    monkeypatch.setattr(Job, "simulate", signalled)
    monkeypatch.setattr(Job, "invert", signalled)
    for line in "simulate p.toml -o v.npz", "run p.toml --out r":
        status, _, errors = eit_here(line)
        assert (status, errors.count("\n"), "Stopped by a signal" in errors) == (1, 1, True)
    assert [*Path().iterdir()] == [Path("p.toml")]
    assert signal.getsignal(number) is handler


def test_a_signal_within_a_callback_is_not_lost(monkeypatch):
    printed = []
    monkeypatch.setattr(sys, "unraisablehook", printed.append)

    def work():
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))()
        for _ in range(500):
            time.sleep(0.01)
        return 0

    assert alone(work) == 1
    assert not printed


def test_a_library_that_never_returns_is_cut_short():
    with start([sys.executable, "-c", STUCK]) as job:
        assert job.stdout.readline() == "stuck\n"
        time.sleep(0.2)
        assert errors_after(job, signal.SIGINT).count("Stopped by a signal") == 1


@pytest.mark.slow
def test_meshing_is_announced_and_can_be_stopped(tmp_path):
    fine = small_square(geometry={"shape": "disc", "radius": 0.1}, mesh=None)
    fine = fine.changed(mesh={"size": 0.0002})
    problem = write_problem(fine, tmp_path / "p.toml")
    with start(eit_command("simulate", problem, "-o", tmp_path / "v.npz")) as job:
        assert "Meshing" in job.stdout.readline()
        assert "Stopped by a signal" in errors_after(job, signal.SIGTERM)


def test_sigterm_saves_a_build_on_a_mesh_from_gmsh(tmp_path):
    problem = small_square(geometry={"shape": "disc", "radius": 1.0}, mesh=None)
    arguments = "build", write_problem(problem, tmp_path / "p.toml"), "--max-solves", 10**6
    with start(eit_command(*arguments, "-o", tmp_path / "s.h5")) as job:
        while job.poll() is None and not (tmp_path / "s.h5").exists():
            time.sleep(0.05)
        assert "The work so far is saved" in errors_after(job, signal.SIGTERM)


def test_only_a_long_step_is_announced(monkeypatch, capsys):
    progress = terminal.choose_progress()
    with progress.step("Quick"):
        pass
    monkeypatch.setattr(terminal, "_SECONDS_UNANNOUNCED", 0.0)
    with progress.step("Slow"):
        time.sleep(0.3)
    assert capsys.readouterr().out == "Slow…\n"


@pytest.mark.parametrize("variables", [{}, {"OMPI_COMM_WORLD_SIZE": "2"}])
def test_the_terminal_that_open_mpi_gives_a_rank_gets_no_bars(monkeypatch, variables):
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True, raising=False)
    assert isinstance(terminal.choose_progress(), terminal._Lines) == bool(variables)
