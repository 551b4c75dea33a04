"""From a caller's samples to a checked array and its Fourier transform."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from modewatch.arrays import Complexes, Floats
from modewatch.errors import InputError

MIN_WINDOW_SAMPLES = 256

# Only the ends are tapered: enough to hold back the leakage of drift, at 2% more scatter.
TAPERED_SHARE = 0.06


def as_window(window: ArrayLike, name: str = "The window") -> Floats:
    """The samples as finite floats shaped (samples, channels)."""
    try:
        samples = np.asarray(window)
        if samples.dtype.kind not in "fiuO":
            raise TypeError(samples.dtype)
        samples = samples.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold real numbers, with the same count of channels in every row."
        ) from error
    if samples.ndim == 1:
        samples = samples[:, None]
    if samples.ndim != 2 or samples.shape[1] == 0:
        raise InputError(
            f"{name} is shaped {samples.shape}; give (samples,) or (samples, channels)."
        )
    if len(samples) < MIN_WINDOW_SAMPLES:
        transposed = samples.shape[1] >= MIN_WINDOW_SAMPLES
        raise InputError(
            f"{name} has {len(samples)} samples; at least {MIN_WINDOW_SAMPLES} are needed."
            + (" It looks transposed: give (samples, channels)." if transposed else "")
        )
    if not np.isfinite(samples).all():
        row, channel = np.argwhere(~np.isfinite(samples))[0]
        raise InputError(
            f"{name} holds {samples[row, channel]} at sample {row} of channel {channel}; "
            "leave such windows out, or fill the gap first."
        )
    return samples


def as_number(value: object, name: str, *, positive: bool = False) -> float:
    """A finite real argument as a float."""
    if isinstance(value, Real) and math.isfinite(value) and (float(value) > 0 or not positive):
        return float(value)
    raise InputError(f"{name} must be a finite number{' above 0' * positive}; got {value!r}.")


def as_rate(false_alarm_rate: object) -> float:
    """A checked false-alarm rate."""
    rate = as_number(false_alarm_rate, "false_alarm_rate")
    if not 0 < rate < 1:
        raise InputError(f"false_alarm_rate is a share between 0 and 1, such as 0.01; got {rate}.")
    return rate


def as_run_length(windows_between_false_alarms: object) -> float:
    """A checked count of windows between false alarms."""
    between = as_number(windows_between_false_alarms, "windows_between_false_alarms")
    if between < 10:
        raise InputError(f"windows_between_false_alarms must be 10 or more; got {between:g}.")
    return between


def transform(samples: Floats) -> Complexes:
    """Each channel's spectrum without offset and drift, shaped (channels, bins).

    Its squared modulus is a density: white noise has the same level at any window length.
    """
    return _transformed(samples.T)


def transform_many(windows: Sequence[Floats]) -> Complexes:
    """The same for windows of one shape, shaped (windows, channels, bins)."""
    spectra = _transformed(np.concatenate([window.T for window in windows]))
    return spectra.reshape(len(windows), -1, spectra.shape[1])


def _transformed(rows: Floats) -> Complexes:
    trend, taper = _trend_and_taper(rows.shape[1])
    level = rows.dot(trend.T).dot(trend)
    np.subtract(rows, level, out=level)
    level *= taper
    return fft.rfft(level)


def power_of(spectrum: Complexes) -> Floats:
    """The squared modulus."""
    return np.square(spectrum.real) + np.square(spectrum.imag)


def hann(spectrum: Complexes) -> Complexes:
    """The spectrum as a Hann taper would have given it, in which a steady tone has no skirts."""
    tapered = spectrum.copy()
    tapered[..., 1:-1] -= 0.5 * (spectrum[..., 2:] + spectrum[..., :-2])
    return tapered / np.sqrt(1.5)


@lru_cache(maxsize=8)
def _trend_and_taper(length: int) -> tuple[Floats, Floats]:
    trend = np.array([np.ones(length), np.linspace(-1, 1, length)])
    from_an_end = 1 - np.abs(trend[1])
    taper = np.sin(np.pi / 2 * np.minimum(from_an_end / TAPERED_SHARE, 1)) ** 2
    return trend / np.linalg.norm(trend, axis=1, keepdims=True), taper / np.linalg.norm(taper)
