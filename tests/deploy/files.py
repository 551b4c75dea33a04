"""The deployment files, read into the commands, settings and probes that they would run."""

import json
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"


@dataclass(frozen=True)
class Part:
    """One container or unit. A probe is a command, or a path to GET."""

    command: list[str]
    env: dict[str, str] = field(default_factory=dict)
    probes: list[list[str] | str] = field(default_factory=list)


def instructions(name):
    """The arguments of each Dockerfile instruction of that name."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(rf"^{name} (.*)", text, re.MULTILINE)


def image(arguments=None, env=None, probes=None):
    """A container of the Dockerfile's image, with what it inherits from there."""
    (entry,), (default,) = instructions("ENTRYPOINT"), instructions("CMD")
    (health,) = instructions("HEALTHCHECK")
    inherited = dict(word.split("=") for line in instructions("ENV") for word in line.split())
    del inherited["PATH"]
    return Part(
        json.loads(entry) + (arguments or json.loads(default)),
        inherited | (env or {}),
        probes or [json.loads(health.partition("CMD")[2])],
    )


def compose():
    """The services of docker-compose.yml, with each variable at its default."""
    text = re.sub(r"\$\{\w+:-(.*?)\}", r"\1", (ROOT / "docker-compose.yml").read_text())
    parts = {}
    for name, service in yaml.safe_load(text)["services"].items():
        probes = [test[1:]] if (test := service.get("healthcheck", {}).get("test")) else []
        make = image if "build" in service else Part
        parts[name] = make(service["command"], service.get("environment", {}), probes)
        if service.get("healthcheck", {}).get("disable"):
            parts[name].probes.clear()
    return parts


def manifests(kind):
    """The objects of one kind that kustomization.yaml brings in."""
    folder = DEPLOY / "kubernetes"
    names = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    objects = [each for name in names for each in yaml.safe_load_all((folder / name).read_text())]
    return [each for each in objects if each["kind"] == kind]


def kubernetes(secret):
    """The containers of the manifests, given the contents of the Secret."""
    settings = {each["metadata"]["name"]: each["data"] for each in manifests("ConfigMap")}
    parts = {}
    for workload in manifests("Deployment") + manifests("StatefulSet"):
        (container,) = workload["spec"]["template"]["spec"]["containers"]
        env = {}
        for source in container.get("envFrom", []):
            env |= secret if "secretRef" in source else settings[source["configMapRef"]["name"]]
        for variable in container.get("env", []):
            env[variable["name"]] = secret[variable["valueFrom"]["secretKeyRef"]["key"]]
        arguments = [env[w[2:-1]] if w.startswith("$(") else w for w in container["args"]]
        probes = [
            probe["exec"]["command"] if "exec" in probe else probe["httpGet"]["path"]
            for name, probe in container.items()
            if name.endswith("Probe")
        ]
        make = image if container["image"].startswith("modewatch:") else Part
        parts[container["name"]] = make(arguments, env, probes)
    return parts


def unit(name, *uncommented):
    """A systemd unit with the example environment file, and some of its comments switched on."""
    folder = DEPLOY / "systemd"
    (start,) = re.findall(r"^ExecStart=(.*)", (folder / name).read_text(), re.MULTILINE)
    lines = re.findall(r"^(#?)(\w+)=(.*)", (folder / "modewatch.env").read_text(), re.MULTILINE)
    env = {key: value for comment, key, value in lines if not comment or key in uncommented}
    return Part(shlex.split(start.removeprefix("/opt/modewatch/bin/")), env)


def rules():
    (group,) = yaml.safe_load((DEPLOY / "prometheus" / "rules.yml").read_text())["groups"]
    return {rule["alert"]: rule["expr"] for rule in group["rules"]}


def dashboard_queries():
    panels = json.loads((DEPLOY / "grafana" / "modewatch.json").read_text())["panels"]
    return [target["expr"] for panel in panels for target in panel["targets"]]
