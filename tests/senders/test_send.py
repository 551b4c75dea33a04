"""`modewatch send`, against a real service."""

import json
import signal
import subprocess
import time
from functools import partial

import httpx
import numpy as np
import pytest
from click.testing import CliRunner

from modewatch import SimulatedStructure
from modewatch_service.cli import main
from tests.senders.relay import LOSE_ANSWER, PASS, Relay
from tests.support import Service, environment, executable, free_port, run_modewatch, wait_until

DOWN = (503, {"Retry-After": "3600"})
SHORT_WINDOWS = ("--sample-rate", 100, "--window", 2.56)


@pytest.fixture
def noise(tmp_path):
    """Write a file of so many short windows. The same name gives the same first samples."""

    def write(name, windows):
        rng = np.random.default_rng(list(name.encode()))
        np.save(tmp_path / f"{name}.npy", rng.standard_normal(256 * windows))
        return tmp_path / f"{name}.npy"

    return write


def send(server, sensor, *arguments):
    words = ["send", "--url", server.url, "--sensor", sensor, *arguments]
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def counts(server, sensor, *files):
    """Send files, and return each one's (sent, already sent)."""
    done = send(server, sensor, *files, *SHORT_WINDOWS, "--json")
    assert done.exit_code == 0, done.output
    return [(file["sent"], file["already_sent"]) for file in json.loads(done.stdout)["files"]]


def accepted(service, sensor):
    return service.http.get(f"/v1/sensors/{sensor}").json()["windows_accepted"]


@pytest.mark.parametrize("in_a_structure", [False, True])
def test_wait_gives_the_verdict_as_the_exit_code(service, sensor, tmp_path, in_a_structure):
    """A healthy recording exits 0 and a changed one 1. Oracle: the simulator's shift."""
    if in_a_structure:
        service.http.put(f"/v1/structures/{sensor}", json={"sensors": [sensor]}).raise_for_status()
    rng, structure = np.random.default_rng(2), SimulatedStructure()
    np.save(tmp_path / "healthy.npy", structure.window(rng, 6000 * 34))
    np.save(tmp_path / "changed.npy", structure.window(rng, 6000 * 8, shifts=(-0.04, 0, 0)))
    flags = ("--sample-rate", 100, "--wait")

    healthy = send(service, sensor, tmp_path / "healthy.npy", *flags)
    assert healthy.exit_code == 0
    assert "healthy.npy: 34 sent" in healthy.stdout and "State: monitoring" in healthy.stdout

    changed = send(service, sensor, tmp_path / "changed.npy", *flags, "--json")
    outcome = json.loads(changed.stdout)
    assert (changed.exit_code, outcome["state"], outcome["sent"]) == (1, "alarm", 8)
    assert outcome["alarms"][0]["modes"][0]["shift"] == pytest.approx(-0.04, abs=0.01)


def test_a_short_recording_says_how_much_is_still_needed(service, sensor, noise):
    """Otherwise exit code 0 would read as a clean bill of health."""
    done = send(service, sensor, noise("a", 4), *SHORT_WINDOWS, "--wait")
    assert "State: learning, with 4 of the 30 windows" in done.stdout


def test_a_broken_run_resumes_where_it_stopped(service, relay, sensor, noise):
    """The link fails in the second file, after a window whose answer was lost."""
    files = noise("a", 6), noise("b", 6), noise("c", 6)
    relay.script, relay.then = [PASS] * 8 + [LOSE_ANSWER], DOWN
    broken = send(relay, sensor, *files, *SHORT_WINDOWS)
    assert broken.exit_code == 3 and "The same command will resume" in broken.stderr

    relay.then, relay.posts = PASS, []
    assert counts(relay, sensor, *files) == [(0, 6), (3, 3), (6, 0)]
    assert accepted(service, sensor) == 18
    assert len(relay.posts) == 2 + 3 + 6, "only the first file's two ends are offered again"


def test_a_file_named_before_one_that_was_sent_is_not_skipped(service, sensor, noise):
    """Its place in the list is no proof that it was sent."""
    counts(service, sensor, noise("b", 3))
    assert counts(service, sensor, noise("a", 4), noise("b", 3)) == [(4, 0), (0, 3)]


def test_only_the_new_end_of_a_grown_file_is_sent(service, sensor, noise):
    """This holds for the file with the last window, and for one before it."""
    counts(service, sensor, noise("a", 3), noise("b", 3))
    assert counts(service, sensor, noise("a", 6), noise("b", 5)) == [(3, 3), (2, 3)]
    assert accepted(service, sensor) == 11


def test_a_renamed_file_is_stored_once(service, sensor, noise):
    """Windows are known by their content, with or without --no-resume."""
    first = noise("a", 3)
    counts(service, sensor, first)
    renamed = first.rename(first.with_name("other.npy"))
    assert counts(service, sensor, renamed, "--no-resume") == [(0, 3)]


def test_times_and_conditions_reach_the_service(relay, sensor, tmp_path):
    """They come from a logger's own columns."""
    values = np.random.default_rng(3).standard_normal(512)
    rows = [f"2026-03-01T12:00:{n / 100:06.3f}Z,{x:.5f},11.5,4" for n, x in enumerate(values)]
    (tmp_path / "log.csv").write_text("\n".join(["time,accel,temperature,Wind (m/s)", *rows]))
    assert send(relay, sensor, tmp_path / "log.csv", "--window", 2.56).exit_code == 0
    assert "timestamp=2026-03-01T12%3A00%3A02.56" in relay.posts[1]
    assert "temperature=11.5" in relay.posts[1] and "conditions.wind=4" in relay.posts[1]


def test_undated_files_lie_end_to_end_up_to_now(relay, sensor, noise):
    """Filed at their arrival, they would fall on one point of each chart."""
    began = time.time()
    send(relay, sensor, noise("a", 3), noise("b", 2), *SHORT_WINDOWS)
    times = [float(httpx.URL(post).params["timestamp"]) for post in relay.posts]
    np.testing.assert_allclose(np.diff(times), [2.56] * 4, atol=1e-5)
    assert began < times[-1] + 2.56 < time.time()

    # These would reach back into the first five, and so be late.
    again = send(relay, sensor, noise("c", 100), *SHORT_WINDOWS[:2], "--window", 100)
    assert "filed as they arrive" in again.stderr and "timestamp" not in relay.posts[-1]


def logged(path, header):
    values = np.random.default_rng(list(path.name.encode())).normal(
        size=(512, header.count(",") + 1)
    )
    np.savetxt(path, values, "%.4f", ",", header=header, comments="")
    return path


def test_swapped_columns_are_refused(service, sensor, tmp_path):
    """Channels are known by their place, so the sensor would go on with wrong mode shapes."""
    first, swapped = (
        logged(tmp_path / "a.csv", "north,south"),
        logged(tmp_path / "b.csv", "south,north"),
    )
    done = send(service, sensor, first, swapped, *SHORT_WINDOWS)
    assert done.exit_code == 2 and '--channels "north,south"' in done.stderr
    assert accepted(service, sensor) == 2
    assert (
        send(service, sensor, swapped, *SHORT_WINDOWS, "--channels", "north,south").exit_code == 0
    )


def test_a_sensor_keeps_the_columns_that_it_began_with(service, sensor, tmp_path):
    """The first release took a gyro's columns for channels, and its sensors go on with them."""
    body = {"sample_rate": 100, "samples": np.random.default_rng(0).normal(size=(256, 4)).tolist()}
    service.http.post(f"/v1/sensors/{sensor}/windows", json=body).raise_for_status()
    assert counts(service, sensor, logged(tmp_path / "imu.csv", "ax,ay,gx,gy")) == [(2, 0)]


def test_files_whose_clocks_differ_a_little_go_to_one_sensor(service, sensor, tmp_path):
    """A cheap logger's rate, as its timestamps show it, is never twice the same."""
    for rate in (100.0, 101.3):
        table = np.c_[np.arange(600) / rate, np.random.default_rng(6).standard_normal(600) * rate]
        np.savetxt(tmp_path / f"{rate}.csv", table, delimiter=",", header="time,z", comments="")
        done = send(service, sensor, tmp_path / f"{rate}.csv", "--window", 2.6)
        assert done.exit_code == 0, done.output
    assert accepted(service, sensor) == 4


def test_wait_counts_the_windows_that_were_left_out(service, sensor, noise, tmp_path):
    """Only this run's are counted."""
    np.save(tmp_path / "flat.npy", np.r_[np.load(noise("a", 2)), np.zeros(256)])
    flat = send(service, sensor, tmp_path / "flat.npy", *SHORT_WINDOWS, "--wait")
    assert "Left out for a fault of the sensor: 1" in flat.stdout
    assert "Left out" not in send(service, sensor, noise("b", 2), *SHORT_WINDOWS, "--wait").stdout


@pytest.mark.slow
def test_a_sensors_own_key_is_enough_to_send_and_wait(noise):
    """That key may not list alarms, and no other sensor takes its windows."""
    with Service() as service:
        flags = ("--role", "sensor", "--sensor", "mast", "--data-dir", service.data_dir)
        key = run_modewatch("keys", "create", "logger", *flags).stdout.strip()
        wait_until(lambda: service.http.get("/v1/session").json()["required"])
        words = (noise("a", 2), *SHORT_WINDOWS, "--wait", "--json")
        assert send(service, "mast", *words).exit_code == 2
        assert send(service, "pier", *words, "--api-key", key).exit_code == 2
        outcome = json.loads(send(service, "mast", *words, "--api-key", key).stdout)
    assert (outcome["sent"], outcome["state"], outcome["alarms"]) == (2, "learning", None)


def test_bad_input_exits_2_and_an_absent_server_3(service, relay, sensor, noise):
    """Each message names its cause."""
    file = noise("a", 2)
    too_long = send(service, sensor, file, "--sample-rate", 100, "--window", 60)
    assert too_long.exit_code == 2 and "shorter --window" in too_long.stderr
    no_rate = send(service, sensor, file)
    assert no_rate.exit_code == 2 and "--sample-rate" in no_rate.stderr
    relay.url = f"http://127.0.0.1:{free_port()}"
    absent = send(relay, sensor, file, *SHORT_WINDOWS, "--retry", 0)
    assert absent.exit_code == 3 and relay.url in absent.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("number", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_killed_process_resumes_past_the_servers_memory_of_ids(sensor, noise, number, code):
    """The service has forgotten the first ids, so it alone could not prevent duplicates."""
    files = noise("a", 600), noise("b", 600)
    with Service("--ids-kept", 10) as service, Relay(service.url) as relay:
        service.http.put(f"/v1/sensors/{sensor}", json={}).raise_for_status()
        service.http.post(f"/v1/sensors/{sensor}/pause").raise_for_status()
        relay.script, relay.then = [PASS] * 1100, (503, {})
        words = ["send", *files, "--url", relay.url, "--sensor", sensor, *SHORT_WINDOWS]
        # A shell's background job ignores SIGINT, and its children would inherit that.
        heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        command = [*executable(), *map(str, words)]
        with subprocess.Popen(command, env=environment(), preexec_fn=heed) as process:
            wait_until(lambda: len(relay.posts) > 1100, 240)
            process.send_signal(number)
        assert process.returncode == code

        relay.then = PASS
        again = run_modewatch(*words)
        assert again.returncode == 0 and "a.npy: taken as sent" in again.stderr
        assert "b.npy: 100 sent, 500 sent before" in again.stdout
        assert accepted(service, sensor) == 1200
