"""`modewatch send --watch`, against a real service. Most tests turn the watcher's clock by hand."""

import gzip
import json
import os
import signal
import sqlite3
import subprocess
from contextlib import ExitStack, closing

import numpy as np
import pytest
from click.testing import CliRunner

from modewatch import InputError
from modewatch_service.cli import main
from modewatch_service.client import Client
from modewatch_service.offline import watching
from modewatch_service.offline.folder import NamePattern, Version
from modewatch_service.offline.journal import Journal, JournalError
from modewatch_service.readers import ReadOptions
from tests.senders.relay import LOSE_ANSWER, PASS
from tests.support import Service, environment, executable, wait_until

LENGTH = 256


def log(windows, seed=0, jitter=0.0, header="time (s),x,y"):
    """A logger's CSV. The same seed gives the same opening."""
    rows = np.random.default_rng(seed).normal(size=(round(windows * LENGTH), 3))
    rows[:, 0] = (np.arange(len(rows)) + jitter * np.tanh(rows[:, 0])) / 100
    return f"{header}\n" + "".join(f"{t:.5f},{x:.4f},{y:.4f}\n" for t, x, y in rows)


class Site(ExitStack):
    """A folder, and a watcher that can be started afresh."""

    def __init__(self, tmp_path, relay, sensor):
        super().__init__()
        self.folder, self.journal = tmp_path / "uploads", tmp_path / "state" / "journal"
        self.relay, self.sensor, self.now = relay, sensor, 0.0
        self.folder.mkdir()
        self.restart()

    def restart(self, window_s=LENGTH / 100):
        self.watcher = watching.Watcher(
            self.folder,
            NamePattern("{sensor}_*", None),
            self.enter_context(Client(self.relay.url, retry_seconds=0)),
            self.enter_context(closing(Journal(self.journal))),
            ReadOptions(),
            window_s,
            lambda: self.now,
        )

    def write(self, name, text):
        path = self.folder / f"{self.sensor}_{name}"
        path.write_text(text)
        return path

    def wait(self, seconds=watching.QUIET_S):
        """Poll now and so much later. Returns the counts of windows sent, and the errors."""
        reports = list(self.watcher.poll())
        self.now += seconds
        return [report.error or report.sent for report in (*reports, *self.watcher.poll())]

    def accepted(self):
        return self.relay.upstream.get(f"/v1/sensors/{self.sensor}").json()["windows_accepted"]


@pytest.fixture
def site(tmp_path, relay, sensor):
    with Site(tmp_path, relay, sensor) as site:
        yield site


@pytest.mark.parametrize(
    ("pattern", "name", "sensor"),
    [
        (None, "pier/2026/03/a.csv", "pier"),
        (None, "a.csv", None),
        ("{sensor}_*.csv", "march/pier_2026_03.CSV", "pier"),
        ("{sensor}_20*", "north_pier_2026.csv", "north_pier"),
        ("{sensor}_*.csv", "pier_1.csv.bak", None),
        ("site (1)/**/log-??-{sensor}.dat", "site (1)/log-07-mast.dat", "mast"),
        ("*/{sensor}/*", "a/b/c/d.csv", None),
    ],
)
def test_a_pattern_finds_the_sensor_in_a_name(pattern, name, sensor):
    assert NamePattern(pattern, None).sensor_of(name) == sensor


@pytest.mark.parametrize(("pattern", "sensor"), [("*.csv", None), ("{sensor}_*", "pier")])
def test_the_sensor_is_named_exactly_once(pattern, sensor):
    with pytest.raises(InputError, match="Name the sensor once"):
        NamePattern(pattern, sensor)


def test_files_go_oldest_first_and_only_once(site):
    """Neither a restart, nor a new name, nor compression sends one again."""
    site.write("10.csv", log(3, seed=1)), site.write("9.csv", log(2))
    site.write("11.csv.part", log(4, seed=2))
    for path in site.folder.iterdir():
        os.utime(path, (1e9, 1e9))
    assert site.wait() == [2, 3]
    (site.folder / f"{site.sensor}_9.csv").rename(site.folder / f"{site.sensor}_old.csv")
    site.write("10.csv.gz", "").write_bytes(gzip.compress(log(3, seed=1).encode()))
    site.restart()
    assert site.wait() == [] and len(site.relay.posts) == site.accepted() == 5


@pytest.mark.parametrize("jitter", [0, 0.2])
def test_a_growing_file_is_sent_as_it_grows(site, jitter):
    """It is cut anywhere, even within a number. With jitter, each reading resamples it anew."""
    text = log(8.5, jitter=jitter)
    counts = []
    for step, end in enumerate(np.linspace(10, len(text), 12).astype(int)):
        site.write("a.csv", text[:end])
        if step == 6:
            site.restart()
        site.now += 2
        counts += [report.error or report.sent for report in site.watcher.poll()]
    assert len(counts) > 3
    assert sum(counts + site.wait(watching.CLOSED_S)) == len(site.relay.posts) == 8


def test_a_window_that_is_nearly_whole_waits_until_its_file_is_closed(site):
    """A logger that flushes seldom will still fill it."""
    site.restart(window_s=2 * LENGTH / 100)
    site.write("a.csv", log(1.85))
    assert site.wait() == []
    assert site.wait(watching.CLOSED_S) == [1]


def test_a_file_that_has_just_begun_does_not_set_the_windows_length(site):
    site.restart(window_s=None)
    site.write("a.csv", log(2))
    assert site.wait() == []
    site.write("a.csv", log(50))
    assert site.wait() == [2]


def test_a_lost_answer_is_no_repeat_though_the_window_has_changed_since(site):
    """The file grows while the watcher is down, so its samples are resampled to another rate."""
    site.write("a.csv", log(3, jitter=0.2))
    site.relay.script = [PASS, LOSE_ANSWER]
    (error,) = site.wait()
    assert "It will be tried again" in error
    site.write("a.csv", log(6.5, jitter=0.2))
    site.restart()
    assert site.wait() == [4] and site.accepted() == 6


@pytest.mark.parametrize("status", [503, 401])
def test_an_outage_is_told_once_and_keeps_the_order(site, status):
    site.write("1.csv", log(2)), site.write("2.csv", log(3, seed=1))
    site.relay.then = status, {}
    (error,) = site.wait() + site.wait(watching.RETRY_S)
    assert "_1.csv" in error
    site.relay.then = PASS
    assert site.wait(watching.RETRY_S) == [2, 3]


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("2.csv", "%PDF-1.7", "PDF"),
        ("2.csv", log(2, seed=1, header="time (s),y,x"), "another order"),
        ("2.csv", log(2, seed=1, header="time (s),x,battery"), "has 1 channel(s)"),
        ("2.csv", log(0.5, seed=1), "no unbroken run"),
    ],
    ids=["no recording", "swapped", "fewer channels", "short"],
)
def test_a_bad_file_is_told_once_and_taken_when_it_is_mended(site, name, text, said):
    site.write("1.csv", log(1)), site.write(name, text), site.write("3.csv", log(3, seed=2))
    first, error, last = site.wait() + site.wait(watching.CLOSED_S)
    assert (first, last) == (1, 3) and said in error and name in error
    site.write(name, log(2, seed=1))
    assert sum(site.wait()) == 2


def test_a_file_that_kills_the_watcher_is_left_out_in_the_end(site):
    """A reading that was begun and never ended is what a kill leaves in the journal."""
    path, _ = site.write("1.csv", log(1)), site.write("2.csv", log(2, seed=1))
    version = Version(path.stat().st_mtime_ns, path.stat().st_size)
    with ExitStack() as unended:
        for _ in range(3):
            unended.enter_context(site.watcher.journal.reading(str(path), version))
        site.restart()
        error, sent = site.wait()
        assert "died 3 times" in error and sent == 2
        os.utime(path, (1e9, 1e9))
        assert site.wait() == [1]


def test_what_is_no_plain_file_or_no_sensor_stops_nothing(site):
    os.mkfifo(site.folder / f"{site.sensor}_pipe")
    (site.folder / f"{site.sensor}_link").symlink_to("nowhere")
    (site.folder / "no id_1.csv").write_text(log(1))
    site.write(os.fsdecode(b"\xff.csv"), log(2))
    error, sent = sorted(site.wait(watching.CLOSED_S), key=lambda outcome: outcome == 2)
    assert "cannot be a sensor's id" in error and sent == 2


def test_a_folder_that_goes_away_is_told_once_and_comes_back_without_repeats(site):
    site.write("a.csv", log(2))
    assert site.wait(watching.CLOSED_S) == [2]
    away = site.folder.rename(site.folder.with_name("away"))
    (error,) = site.wait()
    away.rename(site.folder)
    assert "cannot be listed" in error and site.wait() == []


def test_a_journal_that_cannot_be_trusted_is_refused(tmp_path):
    (tmp_path / "junk").write_text("no database " * 50)
    with pytest.raises(JournalError, match="--journal"):
        Journal(tmp_path / "junk")
    with closing(sqlite3.connect(tmp_path / "newer")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(JournalError, match="newer Modewatch"):
        Journal(tmp_path / "newer")


@pytest.mark.parametrize("words", [["--watch", ".", "--wait"], ["--pattern", "*"], []])
def test_flags_that_do_not_go_together_exit_2(words):
    done = CliRunner().invoke(main, ["send", *words])
    assert done.exit_code == 2 and "--watch" in done.stderr


@pytest.mark.slow
def test_a_killed_watcher_neither_loses_nor_repeats(tmp_path):
    """The service remembers only ten ids, so it alone could not prevent repeats."""
    for name in ("pier", "mast"):
        (tmp_path / "in" / name).mkdir(parents=True)
        (tmp_path / "in" / name / "a.csv").write_text(log(150, jitter=0.2))
    with Service("--ids-kept", 10) as service:
        words = [
            "send",
            "--watch",
            tmp_path / "in",
            "--url",
            service.url,
            "--window",
            2.56,
            "--json",
        ]
        command = [*executable(), *map(str, words)]
        env = environment({"XDG_STATE_HOME": str(tmp_path)})

        def accepted():
            sensors = service.http.get("/v1/sensors").json()["items"]
            return sum(sensor["windows_accepted"] for sensor in sensors)

        for least, number in ((30, signal.SIGKILL), (170, signal.SIGKILL), (None, signal.SIGTERM)):
            (tmp_path / "in" / "pier" / "b.csv").write_text("" if least else log(5, seed=1))
            with subprocess.Popen(command, env=env, stdout=subprocess.PIPE) as process:
                try:
                    if least:
                        wait_until(lambda least=least: accepted() >= least, 120)
                    else:
                        next(line for line in process.stdout if json.loads(line)["sent"] == 5)
                        wait_until(lambda: accepted() >= 305, 120)
                finally:
                    process.send_signal(number)
        assert process.returncode == 0 and accepted() == 305
