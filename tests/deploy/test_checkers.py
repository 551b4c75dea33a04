"""Each file passes its format's own checker, and that checker refuses a broken copy."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.deploy.files import DEPLOY, ROOT, instructions, manifests
from tests.support import require

MANIFESTS = ("settings", "redis", "api", "worker", "archive-volume/claim")
KUBERNETES = " ".join(f"deploy/kubernetes/{name}.yaml" for name in MANIFESTS)
UNITS = " ".join(f"deploy/systemd/{path.name}" for path in DEPLOY.glob("systemd/*.service"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "file", "sound", "broken"),
    [
        ("hadolint Dockerfile", "Dockerfile", "USER 10001:10001", "USER root"),
        (
            "check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml",
            "docker-compose.yml",
            "healthcheck:",
            "health_check:",
        ),
        (
            f"kubernetes-validate --strict {KUBERNETES}",
            "deploy/kubernetes/worker.yaml",
            "envFrom:",
            "envsFrom:",
        ),
        (
            "promtool check config deploy/prometheus/prometheus.yml",
            "deploy/prometheus/rules.yml",
            "max by",
            "most by",
        ),
        (
            f"systemd-analyze verify --recursive-errors=no {UNITS}",
            "deploy/systemd/modewatch.service",
            "KillMode=",
            "KillMood=",
        ),
    ],
    ids=["Dockerfile", "compose", "kubernetes", "prometheus", "systemd"],
)
def test_the_checker_accepts_the_files(command, file, sound, broken, tmp_path, monkeypatch):
    """The copy gets the key file and the executable that an installation would have."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    program, *arguments = command.split()
    words = [require(program), *arguments]
    shutil.copytree(DEPLOY, tmp_path / "deploy")
    for name in ("Dockerfile", "docker-compose.yml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "deploy/prometheus/modewatch.key").write_text("key")
    for path in tmp_path.glob("deploy/systemd/*.service"):
        path.write_text(path.read_text().replace("/opt/modewatch/bin/modewatch", sys.executable))

    checked = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(sound, broken))
    assert subprocess.run(words, cwd=tmp_path, capture_output=True).returncode != 0


def test_the_build_gets_every_file_that_the_wheel_needs():
    """The Dockerfile copies them, .dockerignore lets them through, and the extras exist."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {"pyproject.toml", project["project"]["readme"], *(p.split("/")[0] for p in packages)}
    copies = [line.split()[:-1] for line in instructions("COPY") if "--from" not in line]
    let_through = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert needed <= {source for sources in copies for source in sources} == set(let_through)
    (extras,) = re.findall(r'"\.\[(.*)\]"', " ".join(instructions("RUN")))
    assert set(extras.split(",")) <= project["project"]["optional-dependencies"].keys()


def test_the_manifests_refer_to_each_other():
    """Selectors find pods, and the scaler finds the workers and the API: no schema checks that."""
    workloads = manifests("Deployment") + manifests("StatefulSet")
    pods = {w["metadata"]["name"]: w["spec"]["template"]["metadata"]["labels"] for w in workloads}
    services = {each["metadata"]["name"]: each["spec"] for each in manifests("Service")}
    for name, service in services.items():
        chosen = [pod for pod in pods if service["selector"].items() <= pods[pod].items()]
        assert chosen == [name]
    (scaler,) = (each["spec"] for each in manifests("ScaledObject"))
    (trigger,), (key,) = scaler["triggers"], manifests("TriggerAuthentication")
    host, port = re.findall(r"//([\w-]+)\.modewatch\.svc:(\d+)", trigger["metadata"]["url"])[0]
    assert services[host]["ports"][0]["port"] == int(port)
    assert pods[scaler["scaleTargetRef"]["name"]]["app.kubernetes.io/component"] == "worker"
    assert trigger["authenticationRef"]["name"] == key["metadata"]["name"]
    (settings,) = manifests("ConfigMap")
    assert scaler["maxReplicaCount"] <= int(settings["data"]["MODEWATCH_PARTITIONS"])
