"""What the formats of measuring systems share: each channel states its own timing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from modewatch_service.readers.columns import find_column
from modewatch_service.readers.dates import later
from modewatch_service.readers.errors import ReadError, damaged_as_error, shorten
from modewatch_service.readers.options import ReadOptions
from modewatch_service.readers.table import (
    BLOCK_VALUES,
    MAX_COLUMNS,
    Column,
    Floats,
    Remarks,
    Table,
)

_MAX_JITTER_S = 0.1
_MAX_DRIFT = 0.02


@dataclass(frozen=True)
class Channel:
    column: Column
    samples: Any
    """Anything that has a length and gives an array for a slice."""
    rate: float | None
    stamps: Sequence[tuple[int, float]] = ((0, 0.0),)
    """Each record's first sample and its time in seconds, in the order of the samples."""


def on_one_clock(channels: Sequence[Channel], options: ReadOptions, remarks: Remarks) -> list[bool]:
    """Which channels share the rate of the first one asked for, or else the highest rate."""
    columns = [channel.column for channel in channels]
    chosen = [channels[find_column(columns, name, "--channels")] for name in options.channels]
    rate = chosen[0].rate if chosen else max((c.rate for c in channels), key=lambda r: r or 0.0)
    if any(channel.rate != rate for channel in chosen):
        raise ReadError("--channels names channels that differ in rate. Choose those of one rate.")
    shared = [channel.rate == rate for channel in channels]
    if not all(shared) and not chosen:
        others = ", ".join(c.column.name for c in channels if c.rate != rate)
        remarks.doubts.append(
            f"Left out, for another sample rate: {shorten(others)}. --channels can choose them."
        )
    return shared


def _joins(channel: Channel, rate: float) -> tuple[Floats, Floats, Any]:
    """Each record's samples and seconds to the next, and whether that one follows at once."""
    samples, seconds = np.diff(np.array(channel.stamps, np.float64), axis=0).T
    late = seconds * rate - samples
    # A record can start early only by the jitter of its stamp, which is as large the other way.
    early = -late[-late < np.minimum(_MAX_JITTER_S * rate, samples / 4)]
    return samples, seconds, np.abs(late) <= 0.5 + 2 * early.max(initial=0.0)


def _measured_rate(channel: Channel, stated: float) -> float:
    """The rate by the records' stamps, if they drift from the stated one by over half a sample."""
    samples, seconds, _ = _joins(channel, stated)
    rough = float(np.median(samples / seconds)) if len(samples) >= 3 else stated
    _, _, follows = _joins(channel, rough if abs(rough / stated - 1) < _MAX_DRIFT else stated)
    count, span = samples[follows].sum(), seconds[follows].sum()
    return float(count / span) if span > 0 and abs(span * stated - count) > 0.5 else stated


def _runs(channel: Channel, rate: float, origin: float) -> Any:
    """A row for each unbroken run: its first slot, the slot after its last, its first sample."""
    _, _, follows = _joins(channel, rate)
    firsts, seconds = np.array(channel.stamps, np.float64)[np.append(True, ~follows)].T
    slots = np.round((seconds - origin) * rate)
    ends = slots + np.diff(firsts, append=len(channel.samples))
    if not np.all(np.abs(ends) < 2**53):
        raise ReadError("the records' times or rates are absurd. Copy or export the file again.")
    return np.column_stack([slots, ends, firsts]).astype(np.int64)


def _blocks(channels: list[Channel], runs: dict[int, Any], rate: float) -> Iterator[Floats]:
    """Rows for the slots that any channel covers, with their time as a last column."""
    size = max(1024, BLOCK_VALUES // len(channels))
    spans, done = np.concatenate(list(runs.values())), 0
    spans = spans[np.argsort(spans[:, 0])]
    for begin, end, _ in spans.tolist():
        for top in range(max(begin, done), end, size):
            done = min(top + size, end)
            block = np.full((len(channels) + 1, done - top), np.nan)
            block[-1] = np.arange(top, done) / rate
            for place, own in runs.items():
                for slot, after, first in own[(own[:, 0] < done) & (own[:, 1] > top)].tolist():
                    low, high = max(slot, top), min(after, done)
                    part = channels[place].samples[first + low - slot : first + high - slot]
                    block[place, low - top : high - top] = part
            yield block.T


def align(
    format_name: str,
    channels: list[Channel],
    start: datetime | None,
    options: ReadOptions,
    *,
    trust_stamps: bool = False,
) -> Table:
    """Set the channels side by side by their stamps, which count from `start`.

    With `trust_stamps`, the stamps are better than the sampling clock, and so give the rate.
    """
    if not 0 < len(channels) <= MAX_COLUMNS:
        raise ReadError(f"the file has {len(channels):,} channels. Save 1 to {MAX_COLUMNS} a file.")
    remarks = Remarks()
    shared = on_one_clock(channels, options, remarks)
    kept = {place: channel for place, channel in enumerate(channels) if shared[place]}
    stated = next(iter(kept.values())).rate
    rate = stated or 1.0
    if trust_stamps:
        rate = _measured_rate(max(kept.values(), key=lambda channel: len(channel.stamps)), rate)
    if stated is None:
        kept = {place: replace(channel, stamps=((0, 0.0),)) for place, channel in kept.items()}
    begins = [min(time for _, time in channel.stamps) for channel in kept.values()]
    origin, apart = min(begins), max(begins) - min(begins)
    runs = {place: _runs(channel, rate, origin) for place, channel in kept.items()}
    lengths = [len(channel.samples) for channel in kept.values()]
    if apart * rate >= min(own[:, 1].max() for own in runs.values()):
        runs = {place: own - [own[0, 0], own[0, 0], 0] for place, own in runs.items()}
        remarks.doubts.append(
            f"The channels start up to {apart:,.6g} s apart and share no time. They were read as "
            "if recorded together, which gives no true mode shapes. Choose one with --channels."
        )
    elif apart * rate >= 0.5 or min(lengths) < max(lengths):
        remarks.doubts.append(
            f"The channels start up to {apart:,.6g} s apart and hold {min(lengths):,} to "
            f"{max(lengths):,} samples. Only the time that all chosen channels cover is used."
        )
    columns = [
        channel.column if keep else Column(channel.column.name, role="another rate")
        for channel, keep in zip(channels, shared, strict=True)
    ]
    is_timed = trust_stamps or any(len(own) > 1 for own in runs.values())

    def blocks() -> Iterator[Floats]:
        with damaged_as_error(format_name):
            for block in _blocks(channels, runs, rate):
                yield block if is_timed else block[:, :-1]

    columns += [Column("time", "s")] * is_timed
    return Table(format_name, columns, blocks(), stated, later(start, origin), remarks)
