"""Simulated sensors, and an HTTP client light enough to share two cores with the server."""

import asyncio
import itertools
import json
import time
from collections import Counter
from contextlib import closing, suppress

import httptools
import numpy as np
import psutil

import modewatch

RATE = 100.0
SAMPLES = 4096
CONNECTIONS = 32
MOST_WAITING = 1000
"""Senders pause above this backlog, so that a rate is one that the workers keep up with."""
_DISTINCT_WINDOWS = 997


class Connection(asyncio.Protocol):
    """One request at a time. It raises on any answer but 2xx."""

    @classmethod
    async def open(cls, port):
        return (await asyncio.get_running_loop().create_connection(cls, "127.0.0.1", port))[1]

    def connection_made(self, transport):
        self._transport, self._answer = transport, None
        self._parser = httptools.HttpResponseParser(self)
        self.close = transport.close

    def data_received(self, data):
        self._parser.feed_data(data)

    def connection_lost(self, error):
        if self._answer and not self._answer.done():
            self._answer.set_exception(error or ConnectionError("the server hung up"))

    def on_body(self, part):
        self._body += part

    def on_message_complete(self):
        if not self._answer.done():
            self._answer.set_result(self._parser.get_status_code())

    async def ask(self, method, path, body=b"", kind="application/json"):
        self._body, self._answer = b"", asyncio.get_running_loop().create_future()
        head = (
            f"{method} {path} HTTP/1.1\r\nhost: 127.0.0.1\r\n"
            f"content-type: {kind}\r\ncontent-length: {len(body)}\r\n\r\n"
        )
        self._transport.write(head.encode() + body)
        if (status := await self._answer) >= 300:
            raise RuntimeError(f"{method} {path} gave {status}: {self._body.decode()}")
        return self._body

    async def get(self, path):
        return json.loads(await self.ask("GET", path))


class Fleet:
    """Sensors on like structures. They import one reference, of which each gets its own copy."""

    def __init__(self, port, channels=1, modes_hz=(4.7, 13.2, 24.5), seconds_apart=SAMPLES / RATE):
        rng = np.random.default_rng(0)
        structure = modewatch.SimulatedStructure(modes_hz, sample_rate=RATE, channels=channels)
        windows = [structure.window(rng, SAMPLES) for _ in range(_DISTINCT_WINDOWS)]
        self._bodies = [window.astype("<f4").tobytes() for window in windows]
        self.reference = modewatch.learn(windows[:: _DISTINCT_WINDOWS // 30], RATE)
        self._query = f"sample_rate={RATE}&channels={channels}"
        self._seconds_apart = seconds_apart
        self.port = port
        self.sensors = 0
        self.sent = Counter()
        self._turns = itertools.count()

    async def _together(self, work, connections=CONNECTIONS):
        async def lane():
            with closing(await Connection.open(self.port)) as connection:
                await work(connection)

        await asyncio.gather(*(lane() for _ in range(connections)))

    async def grow(self, sensors):
        """Register sensors until there are so many, and wait until the archive has them."""
        new, body = iter(range(self.sensors, sensors)), self.reference.to_json().encode()

        async def work(connection):
            for sensor in new:
                await connection.ask("PUT", f"/v1/sensors/s{sensor}/reference", body)

        await self._together(work, 4)
        self.sensors = sensors
        await self.flood(0)
        with closing(await Connection.open(self.port)) as connection:
            while (await connection.get("/v1/status"))["archive"]["waiting_sensors"]:
                await asyncio.sleep(0.5)

    def body(self, sensor, number):
        return self._bodies[(37 * sensor + number) % len(self._bodies)]

    async def post(self, connection):
        """Post the next sensor's next window. Returns the sensor's path, and its count so far."""
        sensor = next(self._turns) % self.sensors
        number = self.sent[sensor]
        self.sent[sensor] += 1
        stamp = 1_700_000_000 + number * self._seconds_apart
        query = f"{self._query}&id=w{number}&timestamp={stamp}"
        path, body = f"/v1/sensors/s{sensor}", self.body(sensor, number)
        await connection.ask("POST", f"{path}/windows?{query}", body, "application/octet-stream")
        return path, number + 1

    async def flood(self, windows, *, checked=True):
        """Post so many windows as fast as they are taken. Returns windows a second.

        With `checked`, the clock stops when the last one has its verdict.
        """
        left, room = iter(range(windows)), asyncio.Event()
        room.set()

        async def work(connection):
            for _ in left:
                await room.wait()
                await self.post(connection)

        began = time.perf_counter()
        sending = asyncio.ensure_future(self._together(work))
        with closing(await Connection.open(self.port)) as connection:
            while checked:
                all_sent = sending.done()
                status = await connection.get("/v1/status")
                if all_sent and status["backlog"] == 0:
                    await sending
                    self.require_all_checked(status)
                    break
                room.set() if status["backlog"] < MOST_WAITING else room.clear()
                await asyncio.sleep(0.1)
        await sending
        return windows / (time.perf_counter() - began)

    def require_all_checked(self, status):
        sent = self.sent.total()
        counts = [status["windows"][n] for n in ("accepted", "processed", "faulty", "failed")]
        if counts != [sent, sent, 0, 0]:
            raise RuntimeError(f"{sent} windows were sent, but not all were checked: {status}")


def processes(program):
    """A program's processes by role. Those that learn references count as `learning`."""
    root = psutil.Process(program.pid)
    roles = {}
    for process in (root, *root.children(recursive=True)):
        with suppress(psutil.Error):
            words = " ".join(process.cmdline())
            signs = {"valkey": "redis", "worker.child": "learning", " worker": "worker"}
            signs |= {" api": "api", "bare.py": "api"}
            role = next((role for sign, role in signs.items() if sign in words), "supervisor")
            roles.setdefault(role, []).append(process)
    return roles


def cpu_ms(program):
    """The CPU time that each role has used, with that of children that have ended."""
    used = Counter(client=1000 * time.process_time())
    for role, members in processes(program).items():
        for process in members:
            with suppress(psutil.Error):
                used[role] += 1000 * sum(process.cpu_times()[:4])
    return used


async def measured_flood(program, fleet, windows, **options):
    """Windows a second, and each role's CPU milliseconds for a window."""
    before = cpu_ms(program)
    rate = await fleet.flood(windows, **options)
    return rate, {role: ms / windows for role, ms in (cpu_ms(program) - before).items()}


def costs_text(costs):
    return ", ".join(f"{role} {ms:.2f}" for role, ms in sorted(costs.items()) if ms >= 0.005)


def redis_bytes(service):
    """Redis's memory in use, as `/metrics` gives it."""
    for line in service.http.get("/metrics").text.splitlines():
        if line.startswith("modewatch_storage_used_bytes "):
            return float(line.split()[1])
    raise RuntimeError("/metrics does not give the storage's memory")


def resident_mb(service, role):
    """The resident memory of the largest process of a role."""
    return max(process.memory_info().rss for process in processes(service)[role]) / 1e6
