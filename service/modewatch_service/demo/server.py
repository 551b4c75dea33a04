"""A `modewatch serve` of the demo's own, which leaves nothing behind."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from modewatch.errors import InputError
from modewatch_service.client import ServerUnavailableError
from modewatch_service.tether import TetheredProcess

USUAL_PORT = 8000
START_TIMEOUT_S = 120.0
STOP_TIMEOUT_S = 30.0


@contextmanager
def throwaway_service(port: int | None) -> Iterator[str]:
    """Run the service on loopback with a temporary data directory, and give its address.

    The `MODEWATCH_*` variables are withheld, so that no real store or webhook gets demo data.
    """
    port = _free_port(port)
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith("MODEWATCH_")}
    with tempfile.TemporaryDirectory(prefix="modewatch-demo-") as folder:
        log = Path(folder, "log")
        flags = ["--port", str(port), "--data-dir", str(Path(folder, "data")), "--workers", "1"]
        with log.open("wb") as output:
            service = TetheredProcess(
                [sys.executable, "-m", "modewatch_service", "serve", *flags],
                last_signal=signal.SIGTERM,
                env=environment,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        try:
            url = f"http://127.0.0.1:{port}"
            if not _becomes_ready(service, url):
                said = log.read_text(errors="replace")[-2000:]
                raise ServerUnavailableError(f"The service did not start. Its log ends:\n{said}")
            yield url
        finally:
            service.end(STOP_TIMEOUT_S)


def _free_port(wanted: int | None) -> int:
    """The port asked for; if none was, the usual one, or else any."""
    problem = None
    for port in (USUAL_PORT, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server(("127.0.0.1", port)) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            problem = os.strerror(error.errno or 0)
    raise InputError(f"Cannot listen on port {port} ({problem}). Choose another with --port.")


def _becomes_ready(service: TetheredProcess, url: str) -> bool:
    deadline = time.monotonic() + START_TIMEOUT_S
    with httpx.Client(base_url=url, trust_env=False) as http:
        while service.poll() is None and time.monotonic() < deadline:
            try:
                if http.get("/readyz").is_success:
                    return True
            except httpx.TransportError:
                pass
            time.sleep(0.1)
    return False
