"""Whether what was read looks like a recording. These tests know no format and no logger."""

import numpy as np

from modewatch_service.readers import names
from modewatch_service.readers.errors import ReadError
from modewatch_service.readers.table import Column, Floats, Remarks
from modewatch_service.readers.traits import MIN_ROWS_TO_JUDGE, held_share

ROWS_TO_JUDGE = 64
_SLOW_CYCLES = 8


def _whole_rows(samples: Floats) -> Floats:
    return samples[np.isfinite(samples).all(axis=1)]


def _is_one_sided(samples: Floats) -> bool:
    """Whether each column has tall peaks above a floor, and never goes below zero."""
    lowest, median = samples.min(axis=0), np.median(samples, axis=0)
    is_peaked = samples.max(axis=0) - median > 20 * (median - lowest)
    return bool(np.all(is_peaked & (lowest >= 0) & (median > lowest)))


def _is_a_curve(samples: Floats) -> bool:
    """Whether most of each column's variance lies in a few slow swings, as a spectrum's in dB."""
    power = np.abs(np.fft.rfft(samples, axis=0)[1:]) ** 2
    return bool(np.all(power[:_SLOW_CYCLES].sum(axis=0) > 0.7 * power.sum(axis=0)))


def refuse_spectrum(
    columns: list[Column], probe: Floats, signals: list[int], axis: int | None, remarks: Remarks
) -> None:
    """For a table in which no column is called time. `axis` is one that rises evenly."""
    rising = [c for c, values in zip(columns, probe.T, strict=True) if np.all(np.diff(values) > 0)]
    found = [c.name for c in rising if c.named and names.is_frequency(c.name, c.unit)]
    if signals and all(names.is_spectrum(columns[position].name) for position in signals):
        found.append(columns[signals[0]].name)
    samples = _whole_rows(probe[:, signals])
    if signals and axis is not None and len(samples) >= 4 * ROWS_TO_JUDGE:
        if _is_one_sided(samples):
            found.append(columns[signals[0]].name)
        elif _is_a_curve(samples):
            remarks.doubts.append(
                f"The values follow a slow curve over {columns[axis].name!r}, like a spectrum in "
                "dB and unlike vibration. If that column is the time, give --time-column."
            )
    if found and len(probe) > MIN_ROWS_TO_JUDGE:
        raise ReadError(
            f"by its column {found[0]!r}, this is a spectrum and not a recording. Export the time "
            "signal. If it is one, give --time-column."
        )


def doubt_samples(channels: list[str], first: Floats, last: Floats, remarks: Remarks) -> None:
    """Say where the channels' first and last rows do not look like vibration."""
    first = _whole_rows(first)
    if len(first) < ROWS_TO_JUDGE:
        return
    if (share := min(map(held_share, first.T))) > 0.1:
        remarks.doubts.append(
            f"{share:.0%} of the values repeat the one before, so the sensor seems slower than its "
            f"logger. Peaks above {(1 - share) / 2:.0%} of the sample rate are false."
        )
    if _is_one_sided(first):
        remarks.doubts.append(
            f"{channels[0]!r} has peaks but never swings the other way, like a spectrum or a "
            "level and unlike vibration. Make sure that this is a time signal."
        )
    moving = np.mean(first[1:] != first[:-1], axis=0)
    if moving.max() > 0.5:
        remarks.doubts += [
            f"Channel {name!r} seldom changes. If it is no sensor, leave it out with --channels."
            for name, own in zip(channels, moving, strict=True)
            if 0 < own < 0.02
        ]
        if np.all(last == last[-1]):
            remarks.doubts.append(
                "The last rows are all alike, as in a file that was reserved and never filled."
            )
