"""From rises in single windows to one that lasts.

Each band and cell has a cumulative sum of how far it stood over its threshold. One window adds at
most 1, so that no knock, however hard, is an alarm.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from modewatch.arrays import Flags, Floats
from modewatch.machines.spectrum import Spectrum, summit

LASTING = 4.0
"""The sum at which a rise lasts, and so the fewest windows to an alarm."""
MAX_RISES = 5

_CLEAR_DB = 1.0
_AVERAGED_WINDOWS = 8
_LINE_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Comparison:
    """One window against one state, in dB, shaped as its levels."""

    rises: Floats
    excess: Floats
    """Beyond the threshold, and beyond what load explains."""
    ratio: float = 1.0
    """Of the window's speed to the state's."""


@dataclass(frozen=True)
class Rise:
    """A part of the spectrum that stays high."""

    kind: Literal["band", "line", "envelope"]
    """A third-octave band, one line that fills such a band, or a rate of impacts."""
    channel: int
    frequency_hz: float
    band_hz: tuple[float, float]
    rise_db: float
    """The mean of the latest windows."""


@dataclass(eq=False)
class Tally:
    """The evidence in one state, for as long as there is any."""

    sums: Floats
    rises: Floats
    since: float
    """The time of the first window that rose."""
    windows: int = 0

    @classmethod
    def start(cls, comparison: Comparison, time: float) -> Tally:
        return cls(np.zeros_like(comparison.rises), np.zeros_like(comparison.rises), time)

    @property
    def evidence(self) -> float:
        return float(self.sums.max()) / LASTING

    @property
    def lasting(self) -> Flags:
        return self.sums >= LASTING

    def add(self, comparison: Comparison, time: float, scatter_db: Floats) -> None:
        if comparison.excess.max() > _CLEAR_DB and self.sums.max() < 1:
            self.since, self.windows = time, 0  # What went before was chance.
        # Where the mean so far is over the line, one window's dip by chance counts for less.
        mean_excess = self.rises - comparison.rises + comparison.excess
        credit = np.clip(mean_excess, 0, np.clip(scatter_db - 0.4, 0, _CLEAR_DB)) * (
            self.windows > 0
        )
        self.windows = min(self.windows + 1, _AVERAGED_WINDOWS)
        sums = self.sums + np.clip(comparison.excess + credit, -1, 1)
        self.sums = stored(np.clip(sums, 0, 2 * LASTING))
        self.rises = stored(self.rises + (comparison.rises - self.rises) / self.windows)

    def largest(self, spectrum: Spectrum, ratio: float) -> tuple[Rise, ...]:
        """The separate rises that last: the bands' by size, and then the envelope's."""
        grid, left = spectrum.grid, np.where(self.lasting, self.rises, 0)
        bands, cells = left[:, : grid.bands], left[:, grid.bands :]
        found: list[Rise] = []
        while bands.max() > 0 and len(found) < MAX_RISES - bool(cells.any()):
            channel, place = divmod(int(bands.argmax()), grid.bands)
            low, high = grid.bands_hz[:, place].tolist()
            line = _line_in(spectrum, channel, low * min(ratio, 1), high * max(ratio, 1))
            kind: Literal["band", "line"] = "line" if line else "band"
            size = float(bands[channel, place])
            found.append(Rise(kind, channel, line or (low * high) ** 0.5, (low, high), size))
            bands[:, (grid.bands_hz[0] < 1.1 * high) & (1.1 * grid.bands_hz[1] > low)] = 0
        if cells.any():
            # Of a rate of impacts and its harmonics, the rate says the most.
            place = int((cells.max(axis=0) > 0.7 * cells.max()).argmax())
            channel = int(cells[:, place].argmax())
            low, high = (ratio * grid.cells_hz[place : place + 4][[0, -1]]).tolist()
            rate = _highest(spectrum.envelope[channel], spectrum.bin_hz, low, high)
            size = float(cells[channel, place : place + 3].max())
            found.append(Rise("envelope", channel, rate, (low, high), size))
        return tuple(found)


def stored(values: Floats) -> Floats:
    """Rounded as they are when saved, so that a restored monitor goes on exactly alike."""
    return values.astype(np.float16).astype(float)


def _highest(power: Floats, bin_hz: float, low_hz: float, high_hz: float) -> float:
    first = min(int(low_hz / bin_hz), len(power) - 1)
    return bin_hz * summit(power, first + int(power[first : int(high_hz / bin_hz) + 2].argmax()))


def _line_in(spectrum: Spectrum, channel: int, low_hz: float, high_hz: float) -> float | None:
    """The frequency of the line that holds most of a band's power, if one does."""
    power, bin_hz = spectrum.power[channel], spectrum.bin_hz
    hertz = _highest(power, bin_hz, low_hz, high_hz)
    place, reach = round(hertz / bin_hz), 2 + round(0.003 * hertz / bin_hz)
    own = spectrum.line_power[channel, max(place - reach, 0) : place + reach + 1].sum()
    whole = power[int(low_hz / bin_hz) : int(high_hz / bin_hz) + 2].sum()
    return hertz if own > _LINE_SHARE * whole else None
