"""Runs a deployment's parts as plain processes. Only addresses and paths are changed."""

import re
import subprocess
import sys
from contextlib import ExitStack

import httpx

from tests.support import environment, executable, free_port, require, run_modewatch, wait_until
from tests.support.processes import Program


class _Process(Program):
    def __init__(self, command, env):
        super().__init__()
        self._command, self._env = command, env

    def start(self):
        self._spawn(self._command, self._env)


class Host(ExitStack):
    """Every listener goes to a free port on loopback, and every path into `folder`."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self.redis_port, port = free_port(), free_port()
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False)
        self.callback(self.http.close)
        self._changes = {
            r"0\.0\.0\.0|\b(modewatch-)?redis(?=:6379)": "127.0.0.1",
            r"\b6379\b": str(self.redis_port),
            r"^8000$": str(port),
            r"^http://(api|127\.0\.0\.1):8000$": f"http://127.0.0.1:{port}",
            r"^(/srv)?(?=/uploads$)|^/data(?=$|/watch)": str(folder),
            r"/tmp(?=/alive)|/var/lib|^(/data|/srv/modewatch)(?=/archive$)": str(folder),
        }

    def _local(self, text):
        for pattern, replacement in self._changes.items():
            text = re.sub(pattern, replacement, text)
        return text

    def _command(self, words):
        program, *rest = map(self._local, words)
        if program == "redis-server":
            return [require(program), *rest, "--bind", "127.0.0.1"]
        known = {"modewatch": executable(), "python": [sys.executable]}
        return known.get(program, [program]) + rest

    def _env(self, part):
        return {name: self._local(value) for name, value in part.env.items()}

    def start(self, part):
        """Start it, and wait for its probes, which must have failed beforehand."""
        command = self._command(part.command)
        assert not any(self.probes(part))
        process = self.enter_context(_Process(command, self._env(part)))
        wait_until(lambda: process.process.poll() is not None or all(self.probes(part)))
        assert process.process.poll() is None, process.log
        return process

    def probes(self, part):
        return [self._passes(probe, part) for probe in part.probes]

    def _passes(self, probe, part):
        if isinstance(probe, str):
            return self.answers(probe)
        env = environment(self._env(part))
        return subprocess.run(self._command(probe), env=env, capture_output=True).returncode == 0

    def answers(self, path):
        try:
            return self.http.get(path).is_success
        except httpx.TransportError:
            return False

    def make_key(self, part, role, *flags):
        """Run `modewatch keys create` with the part's settings, and return its header."""
        words = ["keys", "create", role, "--role", role, *flags]
        made = run_modewatch(*words, env=self._env(part), cwd=self._folder)
        assert made.returncode == 0, made.stderr
        return {"authorization": f"Bearer {made.stdout.strip()}"}
