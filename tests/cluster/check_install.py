"""`make test-install`: the last commit, installed and run away from the checkout."""

import os
import shutil
import sys

import pytest
from cluster.support import ROOT, run, verdict


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_package_runs_the_demo(tmp_path, source):
    venv, clone = tmp_path / "venv", tmp_path / "clone"
    environment = os.environ | {
        "PATH": f"{venv}/bin{os.pathsep}{os.defpath}",
        "PYTHONPATH": "",
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
    }

    def as_user(program, *arguments):
        return run(venv / "bin" / program, *arguments, env=environment, cwd=tmp_path)

    run(sys.executable, "-m", "venv", venv)
    run("git", "clone", ROOT, clone)
    url = f"git+file://localhost{clone}"  # older pips insist on a host
    if source == "wheel":
        as_user("pip", "wheel", "--no-deps", clone)
        url = next(tmp_path.glob("*.whl")).as_uri()
    as_user("pip", "install", f"eit-fenicsx[binary] @ {url}")
    shutil.rmtree(clone)

    as_user("eit", "init", "square-haar", "-o", "problem.toml")
    as_user("mpirun", "-n", "2", "eit", "run", "problem.toml", "--out", "result")
    assert verdict(tmp_path / "result") == "checked"
    shutil.rmtree(venv)
