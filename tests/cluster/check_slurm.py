"""`make test-cluster`: the shipped job script on a real Slurm."""

import numpy as np
import pytest
from cluster.private_slurm import private_slurm
from cluster.support import SLURM_SCRIPT, run, verdict, wait_until

from eit_fenicsx.report.files import read_results

AWKWARD = "the $HOME 'tank'; *"


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    with private_slurm(tmp_path_factory.mktemp("slurm")) as command:
        yield command


class Job:
    def __init__(self, slurm, folder, *arguments):
        self.slurm = slurm
        self.id = slurm("sbatch", "--parsable", SLURM_SCRIPT, *arguments, cwd=folder)
        self.log = folder / f"slurm-{self.id}.out"

    def __getitem__(self, field):
        return self.slurm("squeue", "-h", "--states=all", "-j", self.id, f"--Format={field}")

    def update(self, *settings):
        self.slurm("scontrol", "update", f"JobId={self.id}", *settings)

    def wait_for(self, condition, what):
        def reached():
            ended = self["State"] in ("COMPLETED", "FAILED", "TIMEOUT", "CANCELLED")
            met = condition()
            assert met or not ended, f"no {what}:\n{self.log.read_text()}"
            return met

        wait_until(reached, what)


def test_a_job_at_its_time_limit_is_requeued_and_ends_in_the_uninterrupted_result(slurm, tmp_path):
    problem, result = tmp_path / f"{AWKWARD}.toml", tmp_path / AWKWARD
    run("eit", "init", "square-cosine", "-o", problem)
    arguments = ("run", problem, "--fast", "--out")
    job = Job(slurm, tmp_path, *arguments, result, "--force")

    job.wait_for(lambda: any(result.rglob("[!.]*.h5")), "checkpoint")
    # Slurm looks at time limits twice a minute, so the ranks are held until it has.
    slurm("scancel", "--signal=STOP", f"{job.id}.0")
    job.update("TimeLimit=00:02:00")
    job.wait_for(lambda: "time limit is near" in job.log.read_text(), "warning")
    job.update("TimeLimit=01:00:00")
    slurm("scancel", "--signal=CONT", f"{job.id}.0")
    job.wait_for(lambda: job["State"] == "PENDING", "requeueing")
    assert job.log.read_text().count("Stopped by a signal") == 1
    assert not (result / "summary.json").exists()

    job.wait_for(lambda: job["State"] == "COMPLETED", "completion")
    assert job["RestartCnt"] == "1"
    run("mpirun", "-n", "2", "eit", *arguments, tmp_path / "whole")
    resumed, whole = read_results(result), read_results(tmp_path / "whole")
    assert verdict(result) == whole.summary.verdict
    np.testing.assert_array_equal(resumed.draws, whole.draws)
    assert resumed.summary.fe_solves < whole.summary.fe_solves

    again = Job(slurm, tmp_path, *arguments, result)
    again.wait_for(lambda: again["State"] == "FAILED", "refusal")
    assert "ExitCode=2:0" in slurm("scontrol", "show", "job", again.id)
    assert again["RestartCnt"] == "0"


def test_a_job_that_is_killed_and_requeued_on_the_same_node_ends(slurm, tmp_path):
    problem, result = tmp_path / "problem.toml", tmp_path / "result"
    run("eit", "init", "square-cosine", "-o", problem)
    job = Job(slurm, tmp_path, "run", problem, "--fast", "--out", result)
    job.wait_for(lambda: any(result.rglob("[!.]*.h5")), "checkpoint")
    slurm("scancel", "--signal=KILL", f"{job.id}.0")
    wait_until(lambda: job["State"] == "FAILED", "the end of the killed job")
    slurm("scontrol", "requeue", job.id)
    wait_until(lambda: job["State"] == "PENDING", "requeueing")
    job.update("StartTime=now")
    job.wait_for(lambda: job["State"] == "COMPLETED", "completion")
    assert "Resuming" in job.log.read_text()
    assert verdict(result) == "approximate"
