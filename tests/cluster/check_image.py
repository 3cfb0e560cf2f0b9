"""`make test-image`: the Dockerfile, built by buildah with no Docker engine or image registry."""

import json
import os
import shutil
from pathlib import Path

import pytest
from cluster.support import ROOT, run, verdict

CERTIFICATES = Path("/usr/local/share/ca-certificates")


def make_debian(root):
    """A stand-in for debian:trixie-slim that reaches packages as this machine does."""
    mirrors = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    options = ("--variant=minbase", "--include=ca-certificates")
    run("debootstrap", *options, "trixie", root, *mirrors[:1])
    shutil.rmtree(root / "var/cache/apt/archives")
    if CERTIFICATES.is_dir():
        shutil.copytree(CERTIFICATES, root / CERTIFICATES.relative_to("/"), dirs_exist_ok=True)
        run("chroot", root, "update-ca-certificates")
    if index := os.environ.get("PIP_INDEX_URL"):
        (root / "etc/pip.conf").write_text(f"[global]\nindex-url = {index}\n")


@pytest.fixture(scope="module")
def buildah(tmp_path_factory):
    """Runs buildah on a private store that holds the image `eit`."""
    folder = tmp_path_factory.mktemp("image")
    store = ("--root", folder / "store", "--runroot", folder / "run", "--storage-driver", "vfs")

    def command(*arguments):
        environment = os.environ | {"BUILDAH_ISOLATION": "chroot"}
        return run("buildah", *store, *arguments, env=environment, cwd=ROOT, timeout=3600)

    try:
        make_debian(folder / "debian")
        base = command("from", "scratch")
        command("add", base, folder / "debian", "/")
        command("config", "--env", "PATH=/usr/sbin:/usr/bin", base)
        command("commit", "--rm", base, "base")
        options = ("--pull-never", "--build-arg", "BASE=localhost/base", "--tag", "eit")
        command("build", *options, "--file", "docker/Dockerfile", ".")
        yield command
    finally:
        shutil.rmtree(folder)


@pytest.fixture(scope="module")
def container(buildah):
    return buildah("from", "--pull-never", "localhost/eit")


def test_the_image_starts_eit_and_not_as_root(buildah, container):
    image = json.loads(buildah("inspect", "--type", "image", "localhost/eit"))
    assert image["OCIv1"]["config"]["Entrypoint"] == ["eit"]
    assert buildah("run", container, "id", "-u") != "0"


@pytest.mark.parametrize("user", ["eit", "4321:4321"])
def test_the_demo_runs_on_two_ranks_and_compiles_nothing(buildah, container, tmp_path, user):
    tmp_path.chmod(0o777)
    inside = ("run", "--user", user, "--volume", f"{tmp_path}:/data", container)
    buildah(*inside, "eit", "init", "square-haar", "-o", "problem.toml")
    buildah(*inside, "mpirun", "-n", "2", "eit", "run", "problem.toml", "--out", "result")
    assert verdict(tmp_path / "result") == "checked"

    compiled = ("(", "-name", "*.nbc", "-o", "-name", "*.so", ")")
    assert buildah(*inside, "find", "/var/cache/eit", *compiled)
    everywhere = ("run", "--user", "root", *inside[3:], "find", "/var/cache", "/tmp", "/home")
    assert not buildah(*everywhere, *compiled, "-newer", "problem.toml")
