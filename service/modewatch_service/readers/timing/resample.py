"""Filling in missed samples and undoing jitter, without colouring the spectrum.

Straight lines between samples would do both, but they are a low-pass filter: half-way between two
samples they lose 29% of the amplitude at a quarter of the sample rate.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from modewatch_service.readers.spool import Spool
from modewatch_service.readers.table import Floats
from modewatch_service.readers.timing.clock import Clock
from modewatch_service.readers.timing.stretches import RowBatch, Stretch

_AR_ORDER = 24
_CONTEXT_ROWS = 384
_SPLINE_MARGIN = 64
_SMOOTHING_ROWS = 129


def bridge(values: Floats, missing: NDArray[np.int64]) -> Floats:
    """Replace the `missing` samples of one signal by those that best fit its own spectrum.

    They minimise the prediction error of an autoregressive model of the signal (Janssen, Veldhuis
    and Vries, 1986). `values` comes with first guesses in their places.
    """
    from scipy.linalg import solve_toeplitz, solveh_banded

    order = min(_AR_ORDER, len(values) // 8)
    mean, scale = values.mean(), values.std()
    if order < 2 or not 0 < scale < np.inf:
        return values
    signal = (values - mean) / scale
    taper = np.hanning(len(signal) + 2)[1:-1]
    for _ in range(3):
        tapered = signal * taper
        lags = np.array([tapered[: len(signal) - lag] @ tapered[lag:] for lag in range(order + 1)])
        lags[0] *= 1 + 1e-9
        model = np.append(1.0, -solve_toeplitz(lags[:-1], lags[1:]))
        weights = np.correlate(model, model, "full")
        padded = np.pad(signal, order, "reflect", reflect_type="odd")
        slope = np.lib.stride_tricks.sliding_window_view(padded, len(weights))[missing] @ weights
        one_sided = np.append(weights[order:], 0.0)
        bands = np.zeros((min(order + 1, len(missing)), len(missing)))
        for band in range(len(bands)):
            distance = missing[band:] - missing[: len(missing) - band]
            bands[band, : len(distance)] = one_sided[np.minimum(distance, order + 1)]
        bands[0] *= 1 + 1e-9
        signal[missing] -= solveh_banded(bands, slope, lower=True)
    result = values.copy()
    result[missing] = signal[missing] * scale + mean
    return result


def _bridged(rows: Floats, channels: int) -> Floats:
    is_missing = np.isnan(rows[:, 1])
    if not is_missing.any():
        return rows
    missing, present = np.flatnonzero(is_missing), np.flatnonzero(~is_missing)
    rows = rows.copy()
    for signal in rows.T[1 : 1 + channels]:
        signal[missing] = np.interp(missing, present, signal[present])
        signal[:] = bridge(signal, missing)
    return rows


def _filled(spool: Spool, batches: Iterable[RowBatch], slots: int) -> Iterator[Floats]:
    """A row of time and values for each slot. The time is NaN unless its stamp is informative."""
    held: Floats | None = None
    next_slot = given = 0
    for batch in batches:
        rows = np.full((batch.slots[-1] + 1 - next_slot, 1 + spool.width), np.nan)
        first, last = batch.numbers[[0, -1]]
        rows[batch.slots - next_slot, 0] = np.where(batch.informative, batch.times, np.nan)
        rows[batch.slots - next_slot, 1:] = spool.values(first, last + 1)[batch.numbers - first]
        held = rows if held is None else np.concatenate([held, rows])
        next_slot = batch.slots[-1] + 1
        # The last rows wait for the next batch, so that a hole has samples on both its sides.
        end = len(held) if next_slot == slots else len(held) - _CONTEXT_ROWS
        if end > given:
            yield _bridged(held, spool.channels)[given:end]
            given = min(end, _CONTEXT_ROWS)
            held = held[end - given :]


def _instants(stamps: Floats, clock: Clock, step: float, width: int) -> Floats:
    """When each row was sampled, in strictly rising order."""
    from scipy.ndimage import uniform_filter1d

    even = np.arange(len(stamps)) * step
    known = np.flatnonzero(np.isfinite(stamps))
    delay = np.interp(np.arange(len(stamps)), known, (stamps - even)[known])
    smooth = uniform_filter1d(delay, width, mode="nearest")
    # Rounding is no jitter: where it explains the scatter, only the clock's slow drift is real.
    is_rounding = np.quantile(np.abs(delay - smooth), 0.9) <= 0.55 * clock.tick
    instants = even + (smooth if clock.packet or is_rounding else delay)
    closest = even / 4
    return np.maximum.accumulate(instants - closest) + closest


def _interpolate(instants: Floats, rows: Floats, channels: int, grid: Floats) -> Floats:
    from scipy.interpolate import make_interp_spline

    steps = np.diff(instants) / np.median(np.diff(instants))
    # A high degree keeps the response flat, but amplifies noise between very uneven samples.
    degree = 9 if steps.min() > 0.6 and steps.max() < 1.6 else 5 if steps.max() < 2.6 else 3
    # Mirrored ends keep the spline from swinging there.
    pad = min(2 * degree, len(rows) - 1)
    spline = make_interp_spline(
        np.pad(instants, pad, "reflect", reflect_type="odd"),
        np.pad(rows[:, 1 : 1 + channels], ((pad, pad), (0, 0)), "reflect", reflect_type="odd"),
        k=degree,
        check_finite=False,
    )
    inside = np.clip(grid, instants[0], instants[-1])
    nearest = np.searchsorted(instants, inside).clip(max=len(rows) - 1)
    return np.column_stack([grid, spline(inside), rows[nearest, 1 + channels :]])


def even_rows(
    spool: Spool, batches: Iterable[RowBatch], stretch: Stretch, clock: Clock, sample_rate: float
) -> Iterator[Floats]:
    """One stretch on its even grid, `stretch.length` rows in all. Even data is left untouched."""
    if not stretch.resampled:
        yield from _filled(spool, batches, stretch.slots)
        return
    step = 1 / sample_rate
    width = int(np.clip(16 * clock.packet / step, _SMOOTHING_ROWS, 32_768)) | 1
    margin = _SPLINE_MARGIN + width
    held: Floats | None = None
    slots = done = 0
    for rows in _filled(spool, batches, stretch.slots):
        held = rows if held is None else np.concatenate([held, rows])
        slots += len(rows)
        is_last = slots == stretch.slots
        if not is_last and len(held) < 4 * margin:
            continue
        stamps = held[:, 0] - stretch.start
        if np.isnan(stamps).all():
            stamps[-1] = (slots - 1) * step
        instants = _instants(stamps, clock, step, width)
        end = stretch.length
        if not is_last:
            end = min(end, int(instants[-margin] * sample_rate))
        if end > done:
            yield _interpolate(instants, held, spool.channels, step * np.arange(done, end, 1.0))
        held, done = held[-2 * margin :], max(done, end)
