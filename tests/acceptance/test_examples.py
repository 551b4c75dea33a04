"""The manual's commands, typed into a shell in turn, against a real service."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import Service, wait_until
from tests.support.processes import environment, executable, require

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGE = (DOCS / "tutorial.md").read_text(encoding="utf-8")

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]


class Shell:
    """Keeps its folder from one command to the next, and talks to the service at `url`."""

    def __init__(self, folder, url=""):
        self.folder, self.url = folder, url

    def run(self, command):
        script = (
            f'modewatch() {{ {shlex.join(executable())} "$@"; }}\n'
            f'python() {{ {shlex.quote(sys.executable)} "$@"; }}\n'
            'curl() { command curl --fail-with-body "$@"; }\n'
            f"{command.replace('http://127.0.0.1:8000', self.url)}\n"
            'printf "\\n%s\\n%s" $? "$PWD"'
        )
        done = subprocess.run(
            ["bash", "-c", script],
            cwd=self.folder,
            env=environment({"MODEWATCH_URL": self.url}),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        printed, code, self.folder = done.stdout.rsplit("\n", 2)
        may_find_a_change = re.match("modewatch (check|locate|segment|send)", command)
        assert code == "0" or (code == "1" and may_find_a_change), f"$ {command}\n{printed}"
        assert "Traceback" not in printed, printed
        return printed


def reads_as(printed, shown):
    """Word for word, where `...` stands for anything, and a decimal figure for any other."""
    printed, shown = (re.sub(r"[-+]?\d+\.\d+", "N", " ".join(t.split())) for t in (printed, shown))
    pattern = ".*".join(re.escape(piece.strip()) for piece in shown.split("..."))
    return re.fullmatch(pattern, printed)


def test_the_tutorial_ends_in_a_located_alarm_and_a_report(tmp_path):
    require("curl")
    shutil.copytree(DOCS / "tutorial", tmp_path / "docs" / "tutorial")
    sessions = "".join(re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL))
    with Service() as service:
        shell = Shell(tmp_path, service.url)
        for step in re.split(r"^\$ ", sessions, flags=re.MULTILINE)[1:]:
            command, _, shown = step.partition("\n")
            if command.endswith("/alarms"):  # A structure's alarm follows its sensor's finding.
                wait_until(lambda: service.items("/v1/structures/office/alarms"))
            printed = shell.run(command)
            assert reads_as(printed, shown), f"$ {command}\n{printed}"
    report = (tmp_path / "tutorial" / "march.html").read_text(encoding="utf-8")
    assert "The structure has changed" in report and "storey 2" in report


def test_the_measured_building_shows_its_published_modes(public_record, tmp_path):
    (tmp_path / "records").symlink_to(public_record("building.npy").parent)
    (tmp_path / "tutorial").mkdir()
    printed = Shell(tmp_path).run(re.search(r"modewatch learn records/.*", PAGE)[0])
    learnt = [float(hertz) for hertz in re.findall(r"^\d+ +([\d.]+) ±", printed, re.MULTILINE)]
    for hertz in (1.88, 2.42, 2.69):
        assert pytest.approx(hertz, rel=0.02) in learnt, printed


def commands(*pages):
    """Those in the pages' shell blocks. One goes on after a backslash, a pipe or an open quote."""
    text = "".join((DOCS / f"{page}.md").read_text(encoding="utf-8") for page in pages)
    command = ""
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        command += f"{line}\n"
        if not line.endswith(("\\", "|")) and command.count("'") % 2 == 0:
            yield command
            command = ""


def test_the_pages_on_files_work_on_the_tutorials_recordings(tmp_path):
    require("curl")
    shutil.copytree(DOCS / "tutorial", tmp_path, dirs_exist_ok=True)
    with Service() as service:
        shell = Shell(tmp_path, service.url)
        for command in ("python simulate.py", *commands("cli", "location")):
            shell.run(command)
        assert len(service.http.get("/v1/sensors/logger-1/reference").json()["modes"]) == 4


def test_the_pages_on_the_service_work_on_one_sensor(tmp_path):
    """The client's example makes it."""
    require("curl")
    client = re.search(r"```python\n(.*?)```", (DOCS / "sensors.md").read_text("utf-8"), re.S)[1]
    pages = "api", "conditions", "sensor-health", "levels", "structures", "reports"
    with Service() as service:
        shell = Shell(tmp_path, service.url)
        exec(client.replace("http://127.0.0.1:8000", service.url), {})
        service.wait_processed("north-pier")
        for command in (*commands(*pages), next(commands("machines")), next(commands("archive"))):
            shell.run(command)
        assert service.items("/v1/refusals") == []
    assert {path.name for path in tmp_path.iterdir()} == {"march.csv", "march.html"}
