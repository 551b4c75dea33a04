"""Join short packets into windows. Pure: `packets.py` stores what these functions decide.

A run is a span of time in which the device's counter can be trusted. Within it, samples wait in
stretches of consecutive counter values, and a stretch that reaches a window's length yields a
window. Samples on the two sides of a gap are in different stretches, and a new run drops all that
wait, so no window spans a gap or a restart.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from statistics import mean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modewatch import MAX_CONDITIONS

PACKETS_REMEMBERED = 256
MAX_STRETCHES = 256
MAX_WINDOWS_WAITING = 4
STREAMS_REMEMBERED = 4
# A stretch is given up once two windows' samples and this many packets have passed it by.
PATIENCE_PACKETS = 16
# A counter further behind than half of 16 bits has wrapped around, and is not a late repeat.
REPEAT_REACH = 2**15
TIME_SLACK_S = 2.0
CLOCK_SLACK = 0.05
_DIGEST_BYTES = 8
_RESTARTS_IN_A_ROW = 4

Span = tuple[int, int]


@dataclass(frozen=True, slots=True, eq=False)
class Chunk:
    """Consecutive samples, shaped (samples, channels), the first of which has this counter."""

    counter: int
    samples: NDArray[Any]
    timestamp: float | None = None
    conditions: Mapping[str, float] = field(default_factory=dict)

    @property
    def stop(self) -> int:
        return self.counter + len(self.samples)

    def part(self, start: int, stop: int, sample_rate: float) -> "Chunk":
        """The samples with counters from `start` up to `stop`."""
        skip = max(start - self.counter, 0)
        time = None if self.timestamp is None else self.timestamp + skip / sample_rate
        samples = self.samples[skip : stop - self.counter]
        return Chunk(self.counter + skip, samples, time, self.conditions)


@dataclass(frozen=True, slots=True)
class Run:
    """What a sender states about its packets. A change in any of it begins a new run."""

    stream: str | None
    sample_rate: float
    channels: int
    window_samples: int


@dataclass(slots=True)
class Assembly:
    """All that is known about a sensor's packets, but for the waiting samples themselves."""

    run: Run
    stretches: list[list[int]] = field(default_factory=list)
    """Start, stop, and `samples_seen` and `packets_seen` when it last grew. In counter order."""
    used: list[Span] = field(default_factory=list)
    """The counters that are in windows already."""
    samples_seen: int = 0
    packets_seen: int = 0
    anchor: tuple[int, float] | None = None
    """The counter and timestamp of the latest packet that had one."""
    old_streams: list[str] = field(default_factory=list)
    strays: int = 0
    """Packets in a row from an old stream. A few are late; many mean that it is in use again."""
    digests: bytes = b""
    unjoined: int = 0
    """Packets in a row that neither adjoined another nor filled a window."""

    @property
    def buffered(self) -> int:
        return sum(stop - start for start, stop, *_ in self.stretches)


@dataclass(frozen=True, slots=True)
class Placement:
    """What one packet changes."""

    assembly: Assembly
    added: list[Chunk] = field(default_factory=list)
    removed: list[int] = field(default_factory=list)
    """The counters of waiting chunks that are no longer needed."""
    windows: list[Chunk] = field(default_factory=list)
    duplicate: bool = False
    restarted: bool = False
    discarded: int = 0

    @property
    def is_futile(self) -> bool:
        """Whether packets keep being dropped because none of their counters follows another."""
        patience = _RESTARTS_IN_A_ROW if self.restarted else 2 * PATIENCE_PACKETS
        return self.discarded > 0 and self.assembly.unjoined >= patience


def fingerprint(chunk: Chunk, stream: str | None) -> bytes:
    """Tells a chunk from any other by its stream, counter and samples."""
    digest = hashlib.blake2b(f"{stream}\0{chunk.counter}\0".encode(), digest_size=_DIGEST_BYTES)
    digest.update(chunk.samples.astype("<f8").tobytes())
    return digest.digest()


def place(
    before: Assembly | None, run: Run, packet: Chunk, waiting: Mapping[int, Chunk] | None
) -> Placement | None:
    """Add a packet. Most need no look at the `waiting` chunks; None asks for them."""
    before = before or Assembly(run)
    digest = fingerprint(packet, run.stream)
    if digest in before.digests:
        return Placement(before, duplicate=True)
    if run.stream in before.old_streams and before.strays < PATIENCE_PACKETS:
        return Placement(replace(before, strays=before.strays + 1), discarded=len(packet.samples))
    held = [(start, stop) for start, stop, *_ in before.stretches]
    fresh = _outside((packet.counter, packet.stop), held + before.used)
    overlaps = fresh != [(packet.counter, packet.stop)]
    restarted = run != before.run or not _in_step(before, packet)
    if waiting is None and (overlaps or restarted):
        return None
    if overlaps and not restarted:
        restarted = not _is_repeat(before, packet, waiting or {})
    if restarted:
        after, fresh = _new_run(before, run), [(packet.counter, packet.stop)]
    elif not fresh:
        return Placement(before, duplicate=True)
    else:
        after = replace(before, strays=0)
    after.digests = (after.digests + digest)[-PACKETS_REMEMBERED * _DIGEST_BYTES :]
    if packet.timestamp is not None:
        after.anchor = (packet.counter, packet.timestamp)
    _grow(after, fresh)
    starts = _take_windows(after)
    discarded = _give_up_stale(after)
    adjoins = any(low <= packet.stop and packet.counter <= high for low, high in held + before.used)
    after.unjoined = 0 if starts or (adjoins and not restarted) else before.unjoined + 1
    new = [packet.part(start, stop, run.sample_rate) for start, stop in fresh]
    if not (starts or discarded or restarted):
        return Placement(after, added=new)
    if waiting is None:
        return None
    chunks = sorted(new if restarted else [*waiting.values(), *new], key=lambda p: p.counter)
    kept = [part for start, stop, *_ in after.stretches for part in _cut(chunks, start, stop, run)]
    return Placement(
        after,
        added=kept,
        removed=list(waiting),
        windows=[_joined(_cut(chunks, at, at + run.window_samples, run)) for at in starts],
        restarted=restarted,
        discarded=discarded + (before.buffered if restarted else 0),
    )


def _in_step(assembly: Assembly, packet: Chunk) -> bool:
    """False if the timestamps show that the counter stood still or restarted."""
    if assembly.anchor is None or packet.timestamp is None:
        return True
    counter, timestamp = assembly.anchor
    expected = (packet.counter - counter) / assembly.run.sample_rate
    slack = TIME_SLACK_S + CLOCK_SLACK * abs(expected)
    return abs(packet.timestamp - timestamp - expected) <= slack


def _is_repeat(assembly: Assembly, packet: Chunk, waiting: Mapping[int, Chunk]) -> bool:
    """Whether a packet with counters that were seen before belongs to this run all the same."""
    shared = [p for p in waiting.values() if p.counter < packet.stop and packet.counter < p.stop]
    for chunk in shared:
        ours = chunk.part(packet.counter, packet.stop, 1.0)
        if not np.array_equal(ours.samples, packet.part(chunk.counter, chunk.stop, 1.0).samples):
            return False
    if shared:
        return True
    behind = assembly.used[-1][1] - packet.stop
    if assembly.run.stream is not None and behind < REPEAT_REACH:
        return True
    # Its time fits the run. That proves something only if a restart would have shifted it.
    if assembly.anchor is None or packet.timestamp is None:
        return False
    return behind / assembly.run.sample_rate > 2 * TIME_SLACK_S


def _new_run(before: Assembly, run: Run) -> Assembly:
    old_streams = [stream for stream in before.old_streams if stream != run.stream]
    if before.run.stream is not None and before.run.stream != run.stream:
        old_streams = [*old_streams, before.run.stream][-STREAMS_REMEMBERED:]
    return Assembly(run, old_streams=old_streams, digests=before.digests)


def _outside(span: Span, others: list[Span]) -> list[Span]:
    """The parts of a span that none of the others covers."""
    start, stop = span
    parts = []
    for low, high in sorted(others):
        if low < stop and start < high:
            parts.append((start, low))
            start = high
    return [(low, high) for low, high in [*parts, (start, stop)] if low < high]


def _grow(assembly: Assembly, fresh: list[Span]) -> None:
    assembly.samples_seen += sum(stop - start for start, stop in fresh)
    assembly.packets_seen += 1
    now = [assembly.samples_seen, assembly.packets_seen]
    merged: list[list[int]] = []
    for stretch in sorted([*assembly.stretches, *([*span, *now] for span in fresh)]):
        if merged and merged[-1][1] == stretch[0]:
            merged[-1] = [merged[-1][0], stretch[1], *now]
        else:
            merged.append(list(stretch))
    assembly.stretches = merged


def _take_windows(assembly: Assembly) -> list[int]:
    """Take whole windows off the front of each stretch, and return their first counters."""
    length = assembly.run.window_samples
    starts: list[int] = []
    for stretch in assembly.stretches:
        whole = range(stretch[0], stretch[1] - length + 1, length)
        starts += whole
        stretch[0] += len(whole) * length
    assembly.stretches = [stretch for stretch in assembly.stretches if stretch[0] < stretch[1]]
    used: list[Span] = []
    for start, stop in sorted([*assembly.used, *((at, at + length) for at in starts)]):
        # A hole too short for a window can never be of use, so it counts as used.
        waits_between = used and any(used[-1][1] <= s[0] < start for s in assembly.stretches)
        if used and start - used[-1][1] < length and not waits_between:
            start = used.pop()[0]
        used.append((start, stop))
    if len(used) > MAX_STRETCHES:
        used[:2] = [(used[0][0], used[1][1])]
    assembly.used = used
    return starts


def _give_up_stale(assembly: Assembly) -> int:
    """Drop the stretches that have stopped growing, and return how many samples they held."""
    length, had = assembly.run.window_samples, assembly.buffered
    room = MAX_WINDOWS_WAITING * length
    kept = []
    for stretch in sorted(assembly.stretches, key=lambda stretch: -stretch[3])[:MAX_STRETCHES]:
        start, stop, samples_then, packets_then = stretch
        room -= stop - start
        if room >= 0 and (
            assembly.samples_seen - samples_then <= 2 * length
            or assembly.packets_seen - packets_then <= PATIENCE_PACKETS
        ):
            kept.append(stretch)
    assembly.stretches = sorted(kept)
    return had - assembly.buffered


def _cut(chunks: list[Chunk], start: int, stop: int, run: Run) -> list[Chunk]:
    inside = (chunk for chunk in chunks if chunk.counter < stop and start < chunk.stop)
    return [chunk.part(start, stop, run.sample_rate) for chunk in inside]


def _joined(chunks: list[Chunk]) -> Chunk:
    names = dict.fromkeys(name for chunk in chunks for name in chunk.conditions)
    return Chunk(
        chunks[0].counter,
        np.concatenate([chunk.samples for chunk in chunks]),
        chunks[0].timestamp,
        {
            name: mean(chunk.conditions[name] for chunk in chunks if name in chunk.conditions)
            for name in islice(names, MAX_CONDITIONS + 1)
        },
    )
