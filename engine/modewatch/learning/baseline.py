"""Healthy windows, checked and transformed."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from modewatch.arrays import Complexes, Floats
from modewatch.errors import BaselineError, InputError
from modewatch.windows import as_number, as_window, power_of, transform

MIN_BASELINE_WINDOWS = 10

_SHORTEST_SHARE = 0.5
_SPECTRUM_POINTS = 1024


@dataclass(frozen=True, eq=False)
class Baseline:
    """Windows of one length."""

    windows: list[Floats]
    spectra: Complexes
    """Shaped (windows, channels, bins)."""
    seconds: float
    temperatures: Floats | None


def prepare(
    windows: Iterable[ArrayLike],
    sample_rate: float,
    temperatures: Iterable[float] | None,
    least: int,
) -> Baseline:
    """Check the caller's windows, and cut them to the length of the shortest."""
    if isinstance(windows, np.ndarray) and windows.ndim == 2 and windows.shape[1] < 100:
        raise InputError(
            f"windows is one record shaped {windows.shape}. Cut it into a list of windows, "
            "each shaped (samples,) or (samples, channels)."
        )
    if not isinstance(windows, Iterable):
        raise InputError(f"windows must be a list of arrays; got {type(windows).__name__}.")
    arrays = [as_window(window, f"Window {i}") for i, window in enumerate(windows)]
    if len(arrays) < least:
        raise BaselineError(
            f"The baseline has {len(arrays)} windows, and at least {least} are needed; "
            "30 or more give tighter limits."
        )
    for i, array in enumerate(arrays):
        if array.shape[1] != arrays[0].shape[1]:
            raise InputError(
                f"Window {i} has {array.shape[1]} channels and window 0 has "
                f"{arrays[0].shape[1]}. Give the same channels in every window."
            )
    length, longest = min(map(len, arrays)), max(map(len, arrays))
    if length < _SHORTEST_SHARE * longest:
        raise InputError(
            f"The windows have from {length} to {longest} samples. Cut them to about one length."
        )
    arrays = [array[:length] for array in arrays]
    spectra = np.empty((len(arrays), arrays[0].shape[1], length // 2 + 1), dtype=np.complex128)
    for spectrum, array in zip(spectra, arrays, strict=True):
        spectrum[:] = transform(array)
        spectrum[np.ptp(array, axis=0) == 0] = 0
    return Baseline(arrays, spectra, length / sample_rate, _temperatures(temperatures, len(arrays)))


def segment_length(window_length: int, highest_share: float) -> int:
    """A Welch segment that draws the spectrum up to a share of its range in enough points."""
    return 2 * int(min(max(window_length // 8, 128), _SPECTRUM_POINTS / highest_share))


def welch(baseline: Baseline, sample_rate: float, segment: int) -> Floats:
    """The mean one-sided density, shaped (frequencies, channels)."""
    taper = np.hanning(segment + 1)[:-1]
    line = np.array([np.ones(segment), np.linspace(-1, 1, segment)])
    line /= np.linalg.norm(line, axis=1, keepdims=True)
    total = np.zeros((baseline.spectra.shape[1], segment // 2 + 1))
    for window in baseline.windows:
        pieces = np.lib.stride_tricks.sliding_window_view(window.T, segment, axis=1)
        pieces = pieces[:, :: segment // 2]
        total += power_of(fft.rfft((pieces - (pieces @ line.T) @ line) * taper)).mean(axis=1)
    total[~baseline.spectra.any(axis=(0, 2))] = 0.0
    return total.T * 2 / (len(baseline.windows) * sample_rate * (taper @ taper))


def _temperatures(temperatures: Iterable[float] | None, count: int) -> Floats | None:
    if temperatures is None:
        return None
    values = list(temperatures) if isinstance(temperatures, Iterable) else [temperatures]
    if len(values) != count:
        raise InputError(
            f"There are {len(values)} temperatures for {count} windows; give one each."
        )
    if all(value is None for value in values):
        return None
    return np.array([as_number(v, f"Temperature {i}") for i, v in enumerate(values)])
