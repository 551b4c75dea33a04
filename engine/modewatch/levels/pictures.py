"""A stretch of samples, reduced to what a waveform and a spectrogram can show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from modewatch.arrays import Floats
from modewatch.windows import power_of

POINTS = 2000
COLUMNS, ROWS = 240, 128
RANGE_DB = 70.0


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """The density over time. Each cell has the most that it covers, so no blow falls between."""

    seconds: Floats
    frequencies_hz: Floats
    decibels: Floats
    """Over one unit² per hertz, shaped (frequencies, times), down to `RANGE_DB` below the top."""


def waveform(signal: Floats, sample_rate: float) -> tuple[Floats, Floats]:
    """Seconds and values of at most about `POINTS` samples, among them every stretch's extremes."""
    places = np.arange(len(signal))
    if len(signal) > POINTS:
        width = -(-2 * len(signal) // POINTS)
        blocks = np.pad(signal, (0, -len(signal) % width), "edge").reshape(-1, width)
        extremes = np.array([blocks.argmin(axis=1), blocks.argmax(axis=1)])
        places = np.unique(extremes + places[::width])
    return places / sample_rate, signal[places]


def spectrogram(signal: Floats, sample_rate: float) -> Spectrogram:
    """Of a signal with no offset, and at least 64 samples."""
    length = int(np.clip(2 ** round(np.log2(len(signal) / 48)), 64, 2 * ROWS))
    hop = length // 4
    taper = np.hanning(length + 1)[:-1]
    frames = sliding_window_view(signal, length)[::hop]
    starts = np.arange(0, len(frames), -(-len(frames) // COLUMNS))
    groups = np.split(frames, starts[1:])
    power = np.array([power_of(fft.rfft(group * taper)).max(axis=0) for group in groups])
    levels = 10 * np.log10(2 * power[:, 1:].T / (sample_rate * taper @ taper) + 1e-300)
    middles = (starts + np.array([len(group) - 1 for group in groups]) / 2) * hop + length / 2
    hertz = fft.rfftfreq(length, 1 / sample_rate)[1:]
    return Spectrogram(middles / sample_rate, hertz, np.maximum(levels, levels.max() - RANGE_DB))
