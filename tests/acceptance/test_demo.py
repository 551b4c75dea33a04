"""`modewatch demo`, run as a newcomer runs it."""

import os
import pty
import re
import signal
import socket
import subprocess

import httpx
import psutil
import pytest

from tests.support import environment, executable, free_port, run_modewatch


def test_it_prints_one_alarm_and_ends(tmp_path):
    """Only the damaged structure alarms. A real service's settings are unused; nothing stays."""
    port = free_port()
    real = {"MODEWATCH_DATA_DIR": tmp_path / "real", "TMPDIR": tmp_path}
    done = run_modewatch("demo", "--port", port, env=real, cwd=tmp_path, timeout=240)
    assert done.returncode == 0, done.stderr
    assert f"Dashboard: http://127.0.0.1:{port}/" in done.stdout
    (alarm,) = re.findall("^ALARM.*", done.stdout, re.MULTILINE)
    assert re.fullmatch(
        r"ALARM  footbridge: The .* fell by .* Most likely span 2 part 3, with about (2|3)\d% .*",
        alarm,
    )
    assert "=" * 34 + "X" * 7 + "=" in done.stdout
    assert re.search(r"mast +monitoring", done.stdout)
    assert re.search(r"frost of -\d+ °C raised its first mode by (8|9|10)%: no alarms", done.stdout)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_at_a_terminal_it_serves_until_interrupted():
    """The dashboard is up after the alarm, and Ctrl-C ends every process with exit code 0."""
    port = free_port()
    screen, terminal = pty.openpty()
    command = [*executable(), "demo", "--port", str(port)]
    demo = subprocess.Popen(command, stdin=terminal, stdout=terminal, env=environment())
    os.close(terminal)
    try:
        shown = b""
        while b"Ctrl-C" not in shown:
            shown += (text := os.read(screen, 4096))
            assert text, shown
        assert b"ALARM" in shown
        assert "<html" in httpx.get(f"http://127.0.0.1:{port}/", trust_env=False, timeout=60).text
        family = psutil.Process(demo.pid).children(recursive=True)
        demo.send_signal(signal.SIGINT)
        assert demo.wait(120) == 0
        assert family and not psutil.wait_procs(family, timeout=60)[1]
    finally:
        demo.kill()
        demo.wait()
        os.close(screen)


def test_a_taken_port_is_named():
    """The message gives the cure."""
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run_modewatch("demo", "--port", port)
    assert done.returncode == 2
    assert f"port {port}" in done.stderr and "--port" in done.stderr
