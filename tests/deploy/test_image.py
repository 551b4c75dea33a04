"""The Dockerfile, built and run without a Docker engine or a registry of images.

A small Debian 12 with its own Python 3.11 stands in for the Python image. So this shows that the
Dockerfile's steps work and that what they install serves, but nothing of Docker's own isolation.
"""

import os
import re
import shlex
import shutil
import ssl
import subprocess

import pytest

from tests.deploy import files
from tests.support import free_port, require

pytestmark = [pytest.mark.slow, pytest.mark.timeout(3600)]

(BASE,) = set(re.findall(r"^FROM (\S+)", (files.ROOT / "Dockerfile").read_text(), re.MULTILINE))
# The arguments are the health check. It must fail before the service starts, and pass afterwards.
SERVE = """
! "$@" 2>/dev/null || exit 1
{command} &
for _ in $(seq 300); do "$@" 2>/dev/null && echo "healthy as $(id -u)" && break; sleep 1; done
kill $! && wait $!
"""


def run(step, *command):
    """Run one step, and fail with its name and the end of what it printed."""
    done = subprocess.run(
        list(map(str, command)),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if done.returncode:
        pytest.fail(f"{step} ended with code {done.returncode}:\n{done.stdout[-4000:]}", False)
    return done.stdout


@pytest.fixture
def folder(tmp_path):
    """The images take some gigabytes, so they are not left with the test's other files."""
    if os.geteuid() != 0:
        pytest.skip("debootstrap and a chroot need root")
    yield tmp_path
    shutil.rmtree(tmp_path)


def make_base(buildah, root):
    """Its pip trusts the certificates, and uses the index, that this machine's does."""
    packages = "--include=python3-venv,python-is-python3,ca-certificates"
    run("debootstrap", require("debootstrap"), "--variant=minbase", packages, "bookworm", root)
    shutil.rmtree(root / "var/cache/apt/archives")
    trusted = os.environ.get("PIP_CERT") or ssl.get_default_verify_paths().cafile
    shutil.copyfile(trusted, root / "etc/ssl/pip.pem")
    settings = {"PIP_CERT": "/etc/ssl/pip.pem", "LANG": "C.UTF-8"}
    settings["PATH"] = "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
    settings |= {name: os.environ[name] for name in ("PIP_INDEX_URL",) if name in os.environ}
    for step in (
        ("from", "--name", "base", "scratch"),
        ("copy", "base", root, "/"),
        ("config", *(f"--env={name}={value}" for name, value in settings.items()), "base"),
        ("commit", "--rm", "--disable-compression", "base", f"docker.io/library/{BASE}"),
    ):
        run(f"Making the base ({step[0]})", *buildah, *step)


def test_the_image_builds_serves_and_runs_the_demo(folder):
    storage = "--root", folder / "images", "--runroot", folder / "state"
    buildah = require("buildah"), *storage, "--storage-driver", "vfs"
    make_base(buildah, folder / "base")
    options = "--isolation", "chroot", "--pull=never", "--format", "docker", "--tag", "modewatch"
    run("The build", *buildah, "build", *options, files.ROOT)
    run("Making a container", *buildah, "from", "--pull=never", "--name", "it", "modewatch")

    loopback = "--env", "MODEWATCH_HOST=127.0.0.1", "--env", f"MODEWATCH_PORT={free_port()}"
    inside = *buildah, "run", "--isolation", "chroot", *loopback, "it", "--"
    image = files.image()
    script = SERVE.format(command=shlex.join(image.command))
    said = run("The default command", *inside, "sh", "-c", script, "sh", *image.probes[0])
    assert "healthy as 10001" in said, said
    assert "ALARM" in run("The demo", *inside, "modewatch", "demo", "--port", free_port())
