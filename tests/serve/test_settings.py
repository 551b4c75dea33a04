"""Flags and variables, the log's form, and processes that end with their parent."""

import json
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from modewatch_service.cli import main, serve
from modewatch_service.cli.options import settings_from
from modewatch_service.store import StoreSettings
from tests.support import has_ended, wait_until


def test_a_flag_wins_over_its_variable_which_wins_over_the_default(monkeypatch):
    """An empty variable counts as unset."""
    monkeypatch.setenv("MODEWATCH_RESULTS_KEPT", "5")
    monkeypatch.setenv("MODEWATCH_HOURS_KEPT", "6")
    monkeypatch.setenv("MODEWATCH_PARTITIONS", "")
    settings = settings_from(StoreSettings, {"results_kept": "7", "hours_kept": None})
    assert (settings.results_kept, settings.hours_kept, settings.partitions) == (7, 6, 16)


@pytest.mark.parametrize(
    ("arguments", "env", "phrase"),
    [
        (["serve", "--workers", "many"], {}, "--workers is 'many'"),
        (["serve"], {"MODEWATCH_PORT": "99999"}, "MODEWATCH_PORT is '99999'"),
        (["serve"], {"MODEWATCH_WEBHOOK_SECRET": "hunter2"}, "MODEWATCH_WEBHOOK_SECRET: a webhook"),
        (["worker"], {}, "Give --redis-url"),
        (["worker", "--redis-url", "hunter2@host"], {}, "Write it as redis://"),
        (["backup", "out", "--data-dir", "nowhere"], {}, "holds no Modewatch data"),
    ],
)
def test_a_bad_setting_is_named_before_anything_starts(
    arguments, env, phrase, tmp_path, monkeypatch
):
    """Secrets are not quoted back, and nothing is left on disk."""
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(main, arguments, env=env)
    assert done.exit_code == 2
    assert phrase in done.output
    assert "hunter2" not in done.output
    assert list(tmp_path.iterdir()) == []


def test_the_manual_lists_every_flag():
    """Those of notifications have a page of their own."""
    docs = Path(__file__).parents[2] / "docs"
    text = (docs / "configuration.md").read_text() + (docs / "notifications.md").read_text()
    missing = [
        option.name
        for option in serve.command.params
        if f"`{option.opts[0]}`" not in text and f"MODEWATCH_{option.name.upper()}" not in text
    ]
    assert missing == []


@pytest.mark.parametrize("form", ["json", "text"])
def test_a_log_entry_is_one_line_without_secrets(form):
    """A user's line break cannot forge an entry, and extra fields are kept in JSON."""
    key = "mw_0123456789ab_" + "k" * 43
    code = (
        "import logging, sys; from modewatch_service.logs import *;"
        f"start_logging(LogSettings(log_format='{form}'), 'test');"
        "logging.info('%s', sys.argv[1], extra={'sensor': 'a', 'count': 2})"
    )
    said = f"one\ntwo redis://user:hunter2@host {key}"
    done = subprocess.run([sys.executable, "-c", code, said], capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert r"one\ntwo redis://***@host mw_0123456789ab_***" in line
    if form == "json":
        assert json.loads(line).items() >= {"sensor": "a", "count": 2, "level": "info"}.items()


@pytest.mark.parametrize("start", ["start()", "threading.Thread(target=start).start()"])
def test_a_tethered_child_dies_with_its_parent(start):
    """From the main thread on Linux the kernel sees to it. Otherwise a small guard does."""
    code = (
        "import threading, time; from modewatch_service.tether import TetheredProcess as Child\n"
        "def start(): global child; print((child := Child(['sleep', '300'])).pid, flush=True)\n"
        f"{start}; time.sleep(300)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        assert not has_ended(child)
        parent.kill()

    assert wait_until(lambda: has_ended(child))
