"""Child processes that end with their parent, even when that is killed outright."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

_PR_SET_PDEATHSIG = 1
# The pipe on its input closes only when the parent has gone, or has seen the child end.
_GUARD = 'read -r done || { kill -"$1" "$2"; kill -CONT "$2"; } 2>/dev/null'


class TetheredProcess(subprocess.Popen[bytes]):
    """A process that gets `last_signal` when its parent dies.

    It has a session of its own, so Ctrl-C reaches only the parent, which stops things in order.
    """

    def __init__(
        self, command: Sequence[str], *, last_signal: int = signal.SIGKILL, **options: Any
    ) -> None:
        self._guard: subprocess.Popen[bytes] | None = None
        # Linux ties the signal to the starting thread, and only the main one is sure to last.
        by_kernel = (
            sys.platform == "linux" and threading.current_thread() is threading.main_thread()
        )
        options.setdefault("stdin", subprocess.DEVNULL)
        prepare = _ask_kernel(last_signal) if by_kernel else None
        super().__init__(command, start_new_session=True, preexec_fn=prepare, **options)
        if not by_kernel:
            name = signal.Signals(last_signal).name.removeprefix("SIG")
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD, "guard", name, str(self.pid)],
                stdin=subprocess.PIPE,
                start_new_session=True,
            )

    def end(self, grace_s: float = 0.0) -> None:
        """Ask the process to stop, kill it after `grace_s`, and wait for it."""
        try:
            if grace_s:
                self.terminate()
                self.send_signal(signal.SIGCONT)
            self.wait(grace_s)
        except subprocess.TimeoutExpired:
            self.kill()
            self.wait()
        if self._guard is not None:
            self._guard.communicate(b"\n")
            self._guard = None


def _ask_kernel(last_signal: int) -> Callable[[], None]:
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def prepare() -> None:
        prctl(_PR_SET_PDEATHSIG, int(last_signal), 0, 0, 0)
        if os.getppid() != parent:
            os._exit(1)

    return prepare
