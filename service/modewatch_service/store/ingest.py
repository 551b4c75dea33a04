"""Accepting windows: once each, in order, and only while there is room."""

import asyncio
import copy
from enum import IntEnum
from itertools import accumulate
from typing import Any

import orjson

from modewatch_service.monitor import Window
from modewatch_service.monitor.clock import MAX_STRETCH
from modewatch_service.store.digests import entry_of
from modewatch_service.store.errors import BacklogFull, Mismatch
from modewatch_service.store.keys import Keys
from modewatch_service.store.link import Command, Link, Script
from modewatch_service.store.payloads import pack_window
from modewatch_service.store.room import PROMISE_S, Room
from modewatch_service.store.sensors import Sensors
from modewatch_service.store.settings import StoreSettings

_INGEST = Script("ingest")
_MAX_BATCH = 64
_MAX_BATCH_BYTES = 16 << 20
_INLINE_BYTES = 1 << 20


class Receipt(IntEnum):
    """What became of a window. It is true if the window was stored."""

    DUPLICATE = 0
    ACCEPTED = 1
    ID_REUSED = 2
    """Stored, although other samples had come under its id."""


class Ingest:
    """Windows that arrive while a write is under way share the next round trip, and its fsync."""

    def __init__(
        self, link: Link, keys: Keys, settings: StoreSettings, sensors: Sensors, room: Room
    ) -> None:
        self._link = link
        self._keys = keys
        self._settings = settings
        self._sensors = sensors
        self._room = room
        self._limits = orjson.dumps(
            {
                "sensor_backlog": settings.sensor_backlog,
                "partition_backlog": settings.partition_backlog,
                "partition_bytes": settings.partition_backlog_mb << 20,
                "ids_kept": settings.ids_kept,
                "promise_s": PROMISE_S,
            }
        )
        self._waiting: list[tuple[Command, asyncio.Future[Any]]] = []
        self._writer: asyncio.Task[None] | None = None

    async def ingest(
        self, sensor_id: str, window: Window, *, rate_tolerance: float = 1e-6
    ) -> Receipt:
        """Store a window for the workers, unless the same samples have come under its id before.

        A first window registers its sensor. The window's rate may differ from the sensor's by the
        share `rate_tolerance`. Raises `Mismatch`, `BacklogFull`, `SensorLimit` or `Unavailable`;
        after the last, the window may or may not be stored, and sending it again is safe.
        """
        samples, channels = window.samples.shape
        facts = {
            "sample_rate": repr(float(window.sample_rate)),
            "tolerance": rate_tolerance,
            "channels": channels,
            "samples": samples,
            "received_at": repr(float(window.received_at)),
            "timestamp": "" if window.timestamp is None else repr(float(window.timestamp)),
        }
        is_large = window.samples.nbytes > _INLINE_BYTES
        entry, payload = await asyncio.to_thread(_packed, window) if is_large else _packed(window)
        command = _INGEST.for_sensor(
            self._keys, sensor_id, entry, window.id, orjson.dumps(facts), self._limits, payload
        )
        while (reply := await self._submit(command))[0] in (b"unknown", b"no_promise"):
            if reply[0] == b"unknown":
                await self._sensors.register(sensor_id)
            await self._room.promise_baseline(sensor_id, window)
        if reply[0] in (b"accepted", b"duplicate", b"id_reused"):
            return Receipt[reply[0].decode().upper()]
        raise self._refusal(sensor_id, window, reply)

    def _submit(self, command: Command) -> asyncio.Future[Any]:
        reply = asyncio.get_running_loop().create_future()
        self._waiting.append((command, reply))
        if self._writer is None or self._writer.done():
            self._writer = asyncio.create_task(self._write())
        return reply

    async def _write(self) -> None:
        while self._waiting:
            sizes = accumulate(len(command[-1]) for command, _ in self._waiting[:_MAX_BATCH])
            count = max(1, sum(size <= _MAX_BATCH_BYTES for size in sizes))
            batch, self._waiting = self._waiting[:count], self._waiting[count:]
            commands = [command for command, _ in batch]
            try:
                replies = await self._link.attempt(
                    commands, replicas=self._settings.wait_for_replicas
                )
            except Exception as error:
                # Those behind would only wait for the same failure.
                batch, self._waiting = batch + self._waiting, []
                replies = [error] * len(batch)
            for (_, future), reply in zip(batch, replies, strict=True):
                if future.done():
                    continue
                if isinstance(reply, Exception):
                    future.set_exception(copy.copy(reply))
                else:
                    future.set_result(reply)

    def _refusal(self, sensor_id: str, window: Window, reply: list[bytes]) -> Exception:
        samples, channels = window.samples.shape
        match reply:
            case [b"sample_rate", expected]:
                is_near = abs(window.sample_rate / float(expected) - 1) <= MAX_STRETCH
                send = "If measured, add rate_measured=true. If not, send" if is_near else "Send"
                return Mismatch(
                    f"The window's sample_rate is {window.sample_rate:.10g} Hz, but sensor "
                    f"{sensor_id!r} expects {float(expected):.10g} Hz. {send} it at that "
                    "rate, or change the sensor's sample_rate, which starts a new baseline."
                )
            case [b"channels", expected]:
                return Mismatch(
                    f"The window has {channels} channels, but sensor {sensor_id!r} expects "
                    f"{int(expected)}. Send that many, or change the sensor's channels, "
                    "which starts a new baseline."
                )
            case [b"samples", expected]:
                return Mismatch(
                    f"The window has {samples} samples, but the reference of sensor {sensor_id!r} "
                    f"needs at least {int(expected)}. Send longer windows."
                )
            case [b"sensor_backlog"]:
                return BacklogFull(
                    f"Sensor {sensor_id!r} has as many windows waiting as it may. "
                    "Send this one again once the workers have caught up."
                )
        return BacklogFull(
            "The workers are behind and the queue is full. Send this window again shortly; "
            "if this lasts, add workers."
        )


def _packed(window: Window) -> tuple[bytes, bytes]:
    return entry_of(window), pack_window(window)
