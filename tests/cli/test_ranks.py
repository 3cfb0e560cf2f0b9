"""Real ranks: the same answer on any number, and the faults that users of MPI report."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import (
    ENVIRONMENT,
    assert_same_posterior,
    eit,
    eit_command,
    execute,
    launcher,
    moments,
    small_square,
    write_problem,
)

from eit_fenicsx import Experiment, Result
from eit_fenicsx.runtime.libraries import require_dolfinx


@pytest.fixture
def problem(tmp_path):
    return write_problem(small_square(sampler={"chains": 2}), tmp_path / "p.toml")


def test_any_number_of_ranks_gives_the_same_surrogate_and_chains(problem, tmp_path):
    serial = Experiment(problem)
    draws, y = serial.invert().draws, serial.draw_parameters(20)
    out = tmp_path / "r"
    done = eit("run", problem, "--out", out, ranks=3)  # more than there are chains
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Verdict") == 1
    loaded = Experiment(problem, surrogate=out / "surrogate.h5").simulate(y, surrogate=True)
    assert loaded == pytest.approx(serial.simulate(y, surrogate=True), abs=1e-10)
    assert Result.load(out).draws == pytest.approx(draws, abs=1e-6)


def test_a_matern_surrogate_is_built_by_a_group_of_ranks_and_extended_by_two(tmp_path):
    smooth = small_square(
        prior={"kind": "matern", "modes": 5, "distribution": "uniform"}, truth=None
    )
    file = tmp_path / "s.h5"
    for solves, group in (20, 2), (120, 1):
        problem = write_problem(smooth.changed(parallel={"ranks_per_solve": group}), tmp_path / "p")
        done = eit("build", problem, "--max-solves", solves, "-o", file, ranks=2)
        assert done.returncode == 0, done.stderr
    serial, loaded = Experiment(smooth), Experiment(smooth, surrogate=file)
    serial.build(max_solves=120)
    y = serial.draw_parameters(5)
    expected = serial.simulate(y, surrogate=True)
    assert loaded.simulate(y, surrogate=True) == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
def test_groups_of_ranks_share_each_solve(tmp_path):
    few = small_square(prior={"modes": 3}, truth={"parameters": [0.1, 0.2, 0.3]})
    problem = write_problem(few.changed(parallel={"ranks_per_solve": 2}), tmp_path / "p.toml")
    done = eit("run", problem, "--out", tmp_path / "r", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_posterior(
        Result.load(tmp_path / "r").draws, *moments(Experiment(few).invert().draws)
    )


def test_bad_input_gives_one_message_on_two_ranks(problem, tmp_path):
    done = eit("run", problem, "--data", "nothing.csv", "--out", tmp_path / "r", ranks=2)
    assert done.returncode == 2
    assert done.stderr.count("nothing.csv") == 1


def test_a_fault_on_one_rank_ends_them_all(problem, tmp_path):
    """The launcher may end the first rank by SIGTERM, and give it time to speak."""
    script = f"""
import os, signal, sys, time
from mpi4py import MPI
from eit_fenicsx.cli import launch, main
from eit_fenicsx.forward.fe_model import FEModel
first, complain = MPI.COMM_WORLD.bcast(os.getpid()), launch.complain
def complain_and_signal(*arguments, **options):
    status = complain(*arguments, **options)
    os.kill(first, signal.SIGTERM)
    time.sleep(0.5)
    return status
if MPI.COMM_WORLD.rank == 1:
    FEModel.resistance = lambda *_: 1 / 0
    launch.complain = complain_and_signal
sys.exit(main(["build", "{problem}", "-o", "{tmp_path}/s.h5"]))
"""
    done = execute([*launcher(2), sys.executable, "-c", script])
    assert done.returncode == 1
    assert done.stderr.count("eit: ") == 1
    assert "ZeroDivisionError" in done.stderr


@pytest.mark.parametrize(
    ("variables", "status", "messages"),
    [
        ({"OMPI_COMM_WORLD_SIZE": "4"}, 2, 1),
        ({"PMI_SIZE": "4", "PMI_RANK": "3"}, 2, 0),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "1"}, 2, 1),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}, 0, 0),  # a shell from `srun --pty`
    ],
)
def test_processes_of_the_wrong_launcher_do_not_overwrite_one_another(
    eit_here, monkeypatch, variables, status, messages
):
    require_dolfinx()  # so that MPI does not see the variables
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    found, _, errors = eit_here("simulate p.toml -o v.npz")
    assert (found, errors.count("another MPI")) == (status, messages)
    assert Path("v.npz").exists() == (status == 0)


def test_a_closed_pipe_and_a_name_in_latin_1_lose_nothing(problem, tmp_path):
    out = tmp_path / os.fsdecode("d\xe9j\xe0.npz".encode("latin-1"))
    command = eit_command("simulate", problem, "-o", out)
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=ENVIRONMENT
    ) as job:
        job.stdout.close()
        assert job.stderr.read() == b""
    assert job.returncode == 0
    assert np.load(out)["voltages"].shape == (1, 15, 16)


@pytest.mark.parametrize(("chosen", "threads"), [({}, 1), ({"OMP_NUM_THREADS": "2"}, 2)])
def test_one_thread_unless_the_user_says_otherwise(chosen, threads):
    script = """
import os
from eit_fenicsx.cli import main
main(["--version"])
import numpy, threadpoolctl
print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()}, os.cpu_count())
"""
    plain = {key: value for key, value in ENVIRONMENT.items() if not key.endswith("_NUM_THREADS")}
    output = subprocess.check_output([sys.executable, "-c", script], env=plain | chosen, text=True)
    pools, cores = output.split()[-2:]
    assert pools == str({min(threads, int(cores))})
