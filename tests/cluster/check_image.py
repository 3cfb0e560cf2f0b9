"""`make test-image`: both images, built with no Docker engine or registry. Needs micromamba."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest
from cluster.support import ROOT, run, verdict

CERTIFICATES = Path("/usr/local/share/ca-certificates")
SOURCE = "/opt/eit-fenicsx/.venv/dolfinx-from"
BUNDLE = "/etc/ssl/certs/ca-certificates.crt"


def from_conda_forge(prefix, *arguments):
    run(
        "micromamba",
        "create",
        "-y",
        "-p",
        prefix,
        "--override-channels",
        "-c",
        "conda-forge",
        *arguments,
    )


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    """A stand-in for the image condaforge/miniforge3 that reaches packages as this machine does."""
    root = tmp_path_factory.mktemp("base")
    root.chmod(0o755)
    mirrors = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    options = ("--variant=minbase", "--include=ca-certificates")
    run("debootstrap", *options, "trixie", root, *mirrors[:1])
    shutil.rmtree(root / "var/cache/apt/archives")
    if CERTIFICATES.is_dir():
        shutil.copytree(CERTIFICATES, root / CERTIFICATES.relative_to("/"), dirs_exist_ok=True)
        run("chroot", root, "update-ca-certificates")
    from_conda_forge(root / "opt/conda", "--relocate-prefix", "/opt/conda", "mamba")
    (root / "opt/conda/.condarc").write_text(f"ssl_verify: {BUNDLE}\n")
    index = f"index-url = {url}\n" if (url := os.environ.get("PIP_INDEX_URL")) else ""
    (root / "etc/pip.conf").write_text(f"[global]\ncert = {BUNDLE}\n{index}")
    yield root
    shutil.rmtree(root)


@pytest.fixture(scope="module")
def buildah(base, tmp_path_factory):
    """Runs buildah on a private store that holds the image `eit`."""
    folder = tmp_path_factory.mktemp("image")
    store = ("--root", folder / "store", "--runroot", folder / "run", "--storage-driver", "vfs")

    def command(*arguments):
        environment = os.environ | {"BUILDAH_ISOLATION": "chroot"}
        return run("buildah", *store, *arguments, env=environment, cwd=ROOT, timeout=3600)

    try:
        empty = command("from", "scratch")
        command("add", empty, base, "/")
        command("config", "--env", "PATH=/opt/conda/bin:/usr/sbin:/usr/bin", empty)
        command("commit", "--rm", empty, "base")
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
    assert buildah("run", container, "cat", SOURCE) == "conda-forge"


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


def has_every_capability():
    permitted = int(re.search(r"CapPrm:\s*(\w+)", Path("/proc/self/status").read_text())[1], 16)
    return permitted + 1 == 2 << int(Path("/proc/sys/kernel/cap_last_cap").read_text())


@pytest.mark.skipif(
    not has_every_capability(), reason="Apptainer asks for every capability, and root lacks some"
)
def test_apptainer_runs_the_demo_whatever_compiler_the_host_names(base, tmp_path):
    from_conda_forge(tmp_path / "tools", "apptainer")
    variables = {"PATH": f"{tmp_path}/tools/bin:/usr/sbin:/usr/bin", "HOME": str(tmp_path)}
    image = tmp_path / "eit.sif"
    arguments = "--build-arg", "BOOTSTRAP=localimage", "--build-arg", f"BASE={base}"
    quickly = "--mksquashfs-args", "-noI -noD -noF -noX"
    try:
        run(
            "apptainer",
            "build",
            *arguments,
            *quickly,
            image,
            "docker/eit.def",
            cwd=ROOT,
            env=variables,
        )
        variables |= {"CC": "icx", "XDG_CACHE_HOME": str(tmp_path / "cache")}

        def apptainer(verb, *command):
            return run(
                "apptainer", verb, "--bind", tmp_path, image, *command, cwd=tmp_path, env=variables
            )

        assert apptainer("exec", "cat", SOURCE) == "conda-forge"
        apptainer("run", "init", "square-haar")
        apptainer("exec", "mpirun", "-n", "2", "eit", "run", "problem.toml", "--out", "result")
    finally:
        image.unlink(missing_ok=True)
    assert verdict(tmp_path / "result") == "checked"
