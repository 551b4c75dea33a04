"""The whole service as one process and its children."""

import asyncio
import http.client
import logging
import os
import re
import signal
import socket
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from functools import partial

from pydantic import SecretStr

from modewatch_service.api.access import require_keys_beyond_loopback
from modewatch_service.api.settings import ApiSettings
from modewatch_service.store import Store, StoreSettings
from modewatch_service.store.keys import FORMAT
from modewatch_service.supervisor import startup
from modewatch_service.supervisor.children import Child, stop_all
from modewatch_service.supervisor.directory import DataDirectory
from modewatch_service.supervisor.embedded import STOP_GRACE_S, EmbeddedServer
from modewatch_service.supervisor.settings import ServeSettings
from modewatch_service.tether import TetheredProcess

log = logging.getLogger(__name__)

ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_GRACE_S = 8.0
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


class Service:
    """`environment` holds all settings as `MODEWATCH_*` variables, for the children."""

    def __init__(
        self,
        settings: ServeSettings,
        api: ApiSettings,
        storage: StoreSettings,
        environment: Mapping[str, str],
    ) -> None:
        self._settings = settings
        self._api = api
        self._storage = storage
        self._environment = {**os.environ, **ONE_THREAD, **environment}
        self._children: list[Child] = []
        self._stopping = False

    def run(self) -> None:
        """Serve until a signal says to stop. The storage is the last to go."""
        for number in _STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._on_signal)
        with ExitStack() as stack:
            external = self._storage.redis_url is not None
            if not external:
                self._start_storage(stack)
            asyncio.run(self._check(external))
            if self._stopping:
                return
            listener = stack.enter_context(startup.bind(self._api.host, self._api.port))
            # Names that last over restarts let workers resume without waiting for old leases.
            name = _name_of(listener) if external else "serve"
            parts = self._parts(listener, self._environment.get("MODEWATCH_WORKER_NAME", name))
            stack.callback(stop_all, parts, _GRACE_S)
            self._children += parts
            self._tend(listener)
        log.info("Modewatch has stopped.")

    def _on_signal(self, *_: object) -> None:
        self._stopping = True

    def _start_storage(self, stack: ExitStack) -> None:
        directory = stack.enter_context(DataDirectory(self._settings.data_dir))
        if directory.format < FORMAT:
            directory.mark_format()
        server = EmbeddedServer(directory, self._settings.max_memory_mb)
        self._children.append(child := Child("The embedded server", server.spawn))
        stack.callback(stop_all, [child], STOP_GRACE_S)
        log.info("Data is kept in %s.", directory.path, extra={"data_dir": directory.path})
        server.wait_until_ready(child.start(), give_up=lambda: self._stopping)
        self._storage = self._storage.model_copy(update={"redis_url": SecretStr(server.url)})
        self._environment["MODEWATCH_REDIS_URL"] = server.url
        if self._storage.archive is None:
            self._storage = self._storage.model_copy(update={"archive": str(directory.archive)})
            self._environment["MODEWATCH_ARCHIVE"] = str(directory.archive)

    async def _check(self, external: bool) -> None:
        async with Store(self._storage) as store:
            reaching = asyncio.create_task(startup.reach(store))
            while not (await asyncio.wait([reaching], timeout=0.1))[0]:
                if self._stopping:
                    reaching.cancel()
                    return
            reaching.result()
            await require_keys_beyond_loopback(self._api, store)
            await startup.check_archive(store)
            if external:
                await startup.warn_of_risks(store)

    def _parts(self, listener: socket.socket, name: str) -> list[Child]:
        def child(title: str, *arguments: str, shared: tuple[int, ...] = ()) -> Child:
            command = [sys.executable, "-P", "-m", "modewatch_service", *arguments, "--supervised"]
            return Child(
                title, partial(TetheredProcess, command, env=self._environment, pass_fds=shared)
            )

        descriptor = listener.fileno()
        return [
            *(
                child("The API", "api", "--socket-fd", str(descriptor), shared=(descriptor,))
                for _ in range(self._settings.api_processes)
            ),
            *(
                child(f"Worker {number}", "worker", "--worker-name", f"{name}-{number}")
                for number in range(1, self._settings.worker_count + 1)
            ),
        ]

    def _tend(self, listener: socket.socket) -> None:
        url, announced = startup.url_of(listener), False
        while not self._stopping:
            for child in self._children:
                child.tend()
            if not announced and (announced := _answers(url)):
                log.info("Modewatch is ready at %s", url, extra={"url": url})
            time.sleep(0.05)


def _name_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return re.sub(r"[^A-Za-z0-9_.:-]", "_", f"{socket.gethostname()[:100]}:{host}:{port}")


def _answers(url: str) -> bool:
    connection = http.client.HTTPConnection(url.removeprefix("http://"), timeout=0.5)
    with suppress(OSError, http.client.HTTPException), ExitStack() as stack:
        stack.callback(connection.close)
        connection.request("GET", "/healthz")
        return connection.getresponse().status < 500
    return False
