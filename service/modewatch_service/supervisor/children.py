"""Keeping child processes alive, and stopping them in order."""

import logging
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from modewatch_service.tether import TetheredProcess

log = logging.getLogger(__name__)

_STEADY_S = 5.0
_LONGEST_PAUSE_S = 5.0


@dataclass
class Child:
    """A process that is started again whenever it ends; less eagerly if it keeps ending at once."""

    name: str
    spawn: Callable[[], TetheredProcess]
    process: TetheredProcess | None = None
    _started_at: float = 0.0
    _next_start: float = 0.0
    _early_ends: int = 0

    def start(self) -> TetheredProcess:
        self._started_at = time.monotonic()
        self.process = self.spawn()
        return self.process

    def tend(self) -> None:
        """Start it if it is not running, and its pause is over."""
        if self.process is not None and (code := self.process.poll()) is not None:
            self.process.end()
            self._ended(f"by signal {-code}" if code < 0 else f"with code {code}")
        if self.process is None and time.monotonic() >= self._next_start:
            try:
                self.start()
            except OSError as error:
                self._ended(f"as it started ({error})")

    def _ended(self, how: str) -> None:
        now = time.monotonic()
        self._early_ends = self._early_ends + 1 if now - self._started_at < _STEADY_S else 0
        self._next_start = now + min(0.5 * max(self._early_ends - 2, 0), _LONGEST_PAUSE_S)
        self.process = None
        log.warning(
            "%s ended %s, and is started again.", self.name, how, extra={"child": self.name}
        )


def stop_all(children: Sequence[Child], grace_s: float) -> None:
    """Ask all to stop at once, and kill those that have not after `grace_s`."""
    processes = [child.process for child in children if child.process is not None]
    for process in processes:
        process.terminate()
        process.send_signal(signal.SIGCONT)
    deadline = time.monotonic() + grace_s
    while time.monotonic() < deadline and any(process.poll() is None for process in processes):
        time.sleep(0.02)
    for process in processes:
        process.end()
