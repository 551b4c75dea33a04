"""The commands of docs/tutorial.md, typed into a shell in turn, against a real service."""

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

pytestmark = pytest.mark.slow


class Shell:
    """Keeps its folder from one command to the next, and talks to the service at `url`."""

    def __init__(self, folder, url=""):
        self.folder, self.url = folder, url

    def run(self, command):
        script = (
            f'modewatch() {{ {shlex.join(executable())} "$@"; }}\n'
            f'python() {{ {shlex.quote(sys.executable)} "$@"; }}\n'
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
        assert code in ("0", "1") and "Traceback" not in printed, printed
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
