"""Short packets on their way to becoming windows, kept in one hash for each sensor.

A packet and the windows that it completes are stored in one write. Those windows are then handed
to ingest under ids made from their content, by this request or, if that fails, by the next one. So
a crash or a full queue at any point neither loses a window nor stores one twice.
"""

import asyncio
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

import orjson

from modewatch_service.monitor import Window
from modewatch_service.store.assembly import Assembly, Chunk, Placement, Run, fingerprint, place
from modewatch_service.store.errors import Mismatch, Unavailable
from modewatch_service.store.formats import refuse_newer
from modewatch_service.store.link import Script
from modewatch_service.store.payloads import pack_window, unpack_window

if TYPE_CHECKING:
    from modewatch_service.store import Store

_FORMAT = 1
_ATTEMPTS = 200
_RATE_TOLERANCE = 1e-6
_HEAD = (b"revision", b"assembly", b"ready")
_SAVE = Script("save_packets")


@dataclass(frozen=True, slots=True)
class _Stored:
    """The hash as it was read."""

    revision: bytes
    assembly: Assembly | None
    ready: list[str]
    """The ids of whole windows that ingest has yet to take, in order."""
    waiting: dict[int, Chunk] | None


class Packets:
    """Assembles windows. Any number of processes may take one sensor's packets at once."""

    def __init__(self, store: "Store") -> None:
        self._store = store
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def add(self, sensor_id: str, run: Run, packet: Chunk) -> tuple[Placement, list[str]]:
        """Store a packet. Returns what it changed, and the ids of the windows sent on to ingest.

        Raises what ingest does. Sending the packet again is always safe.
        """
        sent: list[str] = []
        with_chunks = False
        async with self._locks.setdefault(sensor_id, asyncio.Lock()):
            for _ in range(_ATTEMPTS):
                stored = await self._load(sensor_id, run, with_chunks)
                if stored.ready:
                    sent += await self._ingest_ready(sensor_id, stored)
                    continue
                placement = place(stored.assembly, run, packet, stored.waiting)
                if placement is None:
                    with_chunks = True
                elif after := await self._keep(sensor_id, stored, placement):
                    return placement, sent + await self._ingest_ready(sensor_id, after)
        raise Unavailable(f"Too many packets of {sensor_id!r} came at once. Send this one again.")

    async def _load(self, sensor_id: str, run: Run, with_chunks: bool) -> _Stored:
        keys = self._store.keys
        key, sensor = keys.of(sensor_id, "packets"), keys.of(sensor_id, "sensor")
        reply, (exists, *expected) = await self._store.link.run(
            [
                ("HGETALL", key) if with_chunks else ("HMGET", key, *_HEAD),
                ("HMGET", sensor, "state", "sample_rate", "channels", "min_samples"),
            ]
        )
        if exists is None:
            await self._store.sensors.register(sensor_id)
        _check_run(sensor_id, run, *expected)
        fields = reply if with_chunks else dict(zip(_HEAD, reply, strict=True))
        revision, assembly, ready = map(fields.get, _HEAD)
        chunks = [_chunk(value) for name, value in fields.items() if name.startswith(b"piece:")]
        return _Stored(
            revision or b"",
            _assembly(assembly) if assembly else None,
            orjson.loads(ready or b"[]"),
            {chunk.counter: chunk for chunk in chunks} if with_chunks else None,
        )

    async def _keep(self, sensor_id: str, stored: _Stored, placement: Placement) -> _Stored | None:
        """Store a placement. None if another process has changed the hash since it was read."""
        if placement.duplicate:
            return stored
        run = placement.assembly.run
        fields = {"assembly": _dump(placement.assembly)}
        for chunk in placement.added:
            fields[f"piece:{chunk.counter}"] = _pack(str(chunk.counter), chunk, run)
        ready = [f"{w.counter}-{fingerprint(w, run.stream).hex()}" for w in placement.windows]
        for window_id, window in zip(ready, placement.windows, strict=True):
            fields[f"window:{window_id}"] = _pack(window_id, window, run)
        removed = [f"piece:{counter}" for counter in placement.removed]
        return await self._save(sensor_id, replace(stored, ready=ready), removed, fields)

    async def _ingest_ready(self, sensor_id: str, stored: _Stored) -> list[str]:
        """Give the ready windows to ingest, and forget those that it took or never will."""
        key = self._store.keys.of(sensor_id, "packets")
        done: list[str] = []
        try:
            for window_id in stored.ready:
                if payload := await self._store.link.call("HGET", key, f"window:{window_id}"):
                    await self._store.ingest(sensor_id, unpack_window(payload))
                done.append(window_id)
        except Mismatch:
            # The sensor's settings have changed since these windows were made.
            done = stored.ready
            raise
        finally:
            if done:
                left = replace(stored, ready=stored.ready[len(done) :])
                await self._save(sensor_id, left, [f"window:{name}" for name in done], {})
        return done

    async def _save(
        self, sensor_id: str, stored: _Stored, removed: Sequence[str], fields: Mapping[str, bytes]
    ) -> _Stored | None:
        revision = secrets.token_hex(8).encode()
        command = _SAVE(
            [self._store.keys.of(sensor_id, "packets")],
            stored.revision,
            revision,
            len(removed),
            *removed,
            *("ready", orjson.dumps(stored.ready)),
            *(part for pair in fields.items() for part in pair),
        )
        replicas = self._store.settings.wait_for_replicas
        (saved,) = await self._store.link.attempt([command], replicas=replicas)
        if isinstance(saved, Unavailable):
            raise saved
        return replace(stored, revision=revision) if saved else None


def _check_run(
    sensor_id: str, run: Run, rate: bytes | None, channels: bytes | None, shortest: bytes | None
) -> None:
    """Refuse a packet at once if ingest would refuse the window that it is to be part of."""
    if rate and abs(run.sample_rate / float(rate) - 1) > _RATE_TOLERANCE:
        came, expected = f"sample_rate is {run.sample_rate:.10g} Hz", f"{float(rate):.10g} Hz"
    elif channels and run.channels != int(channels):
        came, expected = f"channel count is {run.channels}", str(int(channels))
    elif shortest and run.window_samples < int(shortest):
        came, expected = f"window_samples is {run.window_samples}", f"at least {int(shortest)}"
    else:
        return
    raise Mismatch(
        f"The packet's {came}, but sensor {sensor_id!r} expects {expected}. Send that, or change "
        "the sensor's settings, which starts a new baseline."
    )


def _pack(name: str, chunk: Chunk, run: Run) -> bytes:
    fields = name, chunk.samples, run.sample_rate, time.time(), chunk.timestamp
    return pack_window(Window(*fields, conditions=chunk.conditions))


def _chunk(payload: bytes) -> Chunk:
    window = unpack_window(payload)
    return Chunk(int(window.id), window.samples, window.timestamp, window.conditions)


def _dump(assembly: Assembly) -> bytes:
    return orjson.dumps([_FORMAT, assembly], default=bytes.hex)


def _assembly(text: bytes) -> Assembly:
    found, fields = orjson.loads(text)
    refuse_newer(found, "The sensor's unfinished window")
    fields.update(
        run=Run(**fields["run"]),
        used=[tuple(span) for span in fields["used"]],
        anchor=fields["anchor"] and tuple(fields["anchor"]),
        digests=bytes.fromhex(fields["digests"]),
    )
    return Assembly(**fields)
