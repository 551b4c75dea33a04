"""Starting programs, and waiting for what they do."""

import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from modewatch_service.tether import TetheredProcess


def require(program):
    """The path of a program. Without it the test is skipped, or fails if `CI` is set."""
    path = shutil.which(program, path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


def executable():
    """The `modewatch` command: an installed one if `MODEWATCH_TEST_EXECUTABLE` names it."""
    installed = os.environ.get("MODEWATCH_TEST_EXECUTABLE")
    return [installed] if installed else [sys.executable, "-m", "modewatch_service"]


def environment(extra=None):
    """This process's environment without its `MODEWATCH_*` settings, and with `extra`."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("MODEWATCH_")}
    return kept | {name: str(value) for name, value in (extra or {}).items()}


def run_modewatch(*arguments, env=None, cwd=None, timeout=120):
    """Run one command to its end, and return the `CompletedProcess` with its text."""
    command = [*executable(), *map(str, arguments)]
    return subprocess.run(
        command, env=environment(env), cwd=cwd, capture_output=True, text=True, timeout=timeout
    )


def free_port():
    """A free port below the range from which the kernel gives ports to outgoing connections."""
    while True:
        port = random.SystemRandom().randrange(12_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def wait_until(condition, timeout=90.0, what=None, every=0.05):
    """Call `condition` until it returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout:g} s in vain for {what or condition}")
        time.sleep(every)
    return value


def has_ended(process):
    """Whether a `psutil.Process` is gone, or only waits to be reaped."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Program:
    """A process with a temporary folder and a log. It can be killed, and started again."""

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="mw-"))
        self.process = None

    @property
    def pid(self):
        return self.process.pid

    @property
    def log(self):
        """All that it has printed, over all its starts."""
        return (self.folder / "log").read_text(errors="replace")

    def _spawn(self, command, env=None):
        with (self.folder / "log").open("ab") as log:
            self.process = TetheredProcess(
                [str(word) for word in command],
                cwd=self.folder,
                env=environment(env),
                stdout=log,
                stderr=log,
            )

    def _wait_for(self, ready):
        def check():
            assert self.process.poll() is None, f"the process ended:\n{self.log}"
            return ready()

        wait_until(check, what=f"{type(self).__name__} to start")

    def start(self):
        raise NotImplementedError

    def stop(self):
        """End it as SIGTERM does, and return its exit code."""
        self.process.end(grace_s=60)
        return self.process.returncode

    def kill(self):
        """End it as kill -9 does."""
        self.process.end()

    def restart(self):
        self.stop()
        return self.start()

    @contextmanager
    def frozen(self):
        """Keep it stopped, as SIGSTOP does, for the length of a `with` block."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def close(self):
        if self.process is not None:
            self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, kind, *error):
        if kind is not None:
            print(f"--- {type(self).__name__} log\n{self.log[-4000:]}")
        self.close()
