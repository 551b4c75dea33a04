"""An operating state: what a machine's spectrum is like at one speed and one load.

Few sensors are told the load, so it is read from the spectrum. A change of load raises the whole
spectrum, or all its lines, by about one gain. A fault raises some part and leaves the rest.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from modewatch.arrays import Floats
from modewatch.machines.rises import Comparison, Tally, stored
from modewatch.machines.spectrum import Spectrum
from modewatch.machines.speed import Sighting

RISE_DB = 6.5
"""The least rise of a band that counts. Running-in reaches 6 dB, and faults begin at 7."""
ENVELOPE_RISE_DB = 7.0, 11.0
"""Out of the noise, and of a line that was there: it goes with the motion's fourth power."""
MAX_LOAD_DB = 12.0
"""The most that is put down to load, when the whole spectrum rises."""
OTHER_DUTY_DB = 6.0
"""Allowed on top at a speed or a load that has not been met."""

_MAX_LINES = 24
_UNIFORM_DB = 3.0
_SIGMAS = 3.0
_SURE_WINDOWS = 20
_LOAD_SHARE, _SLIP = 0.1, 0.006
_NEAR_SPEED = 0.12


@dataclass(eq=False)
class State:
    """`mean` and `variance` are shaped as a window's levels."""

    number: int
    mean: Floats
    """Of the windows' ceilings."""
    variance: Floats
    overall_db: float
    speed: float | None
    """Over that of the first state. None if that could not be told."""
    rpm: float | None = None
    """As a tachometer gave it."""
    loads: list[float] = field(default_factory=list)
    """The lowest and the highest that came with its windows."""
    ratios: list[float] = field(default_factory=lambda: [1.0, 1.0])
    """The lowest and the highest speed that it has met, over its own."""
    seen: list[list[float]] = field(default_factory=list)
    """For each line: hertz, prominence in dB, power in dB, and the windows that showed it."""
    windows: int = 0
    trusted: bool = False
    """Windows are judged against it. Until then they are judged loosely against another."""
    last_used: int = 0
    heavier: int | None = None
    """The number of the state whose levels it cannot pass, or a fault could creep in by steps."""
    tally: Tally | None = None

    @property
    def lines(self) -> Floats:
        """Those that most windows showed, as `Spectrum.lines` gives them."""
        steady = np.array([line[:3] for line in self.seen if line[3] > 0.6 * self.windows])
        return steady.reshape(-1, 3)

    @property
    def rms(self) -> float:
        """Of all channels together."""
        return 10 ** (self.overall_db / 20)

    def has_met(self, load: float | None) -> bool:
        if load is None or not self.loads:
            return True
        margin = _LOAD_SHARE * max(map(abs, self.loads))
        return self.loads[0] - margin <= load <= self.loads[1] + margin

    def has_run_at(self, ratio: float) -> bool:
        """An induction motor slows under load, so a slightly new speed may be a new load."""
        return self.ratios[0] - _SLIP <= ratio <= self.ratios[1] + _SLIP

    def meet(self, ratio: float) -> None:
        self.ratios = [min(self.ratios[0], ratio), max(self.ratios[1], ratio)]

    def learn(self, spectrum: Spectrum, ratio: float, load: float | None) -> None:
        """Take in a healthy window that ran at `ratio` times the state's speed."""
        if load is not None:
            self.loads = [min([load, *self.loads]), max([load, *self.loads])]
        self.meet(ratio)
        self.windows += 1
        bands, weight, away = (
            spectrum.grid.bands,
            1 / self.windows,
            spectrum.ceilings(ratio) - self.mean,
        )
        self.mean = stored(self.mean + weight * away)
        away[:, :bands] -= np.median(away[:, :bands], axis=1, keepdims=True)
        self.variance = stored((1 - weight) * (self.variance + weight * np.minimum(away**2, 1e4)))
        self.overall_db += weight * (spectrum.overall_db - self.overall_db)

        for hertz, *sizes in spectrum.lines[:_MAX_LINES].tolist():
            reach = spectrum.bin_hz + 0.003 * hertz
            places = hertz / ratio, hertz
            known = (line for at in places for line in self.seen if abs(line[0] - at) < reach)
            if (line := next(known, None)) is None:
                self.seen.append(line := [float(f"{places[0]:.6g}"), *sizes, 0])
            line[3] = min(line[3] + 1, self.windows)
            line[1:3] = (
                round(a + (b - a) / line[3], 1) for a, b in zip(line[1:3], sizes, strict=True)
            )
        self.seen.sort(key=lambda line: -line[1] * line[3])
        del self.seen[_MAX_LINES:]

    def offset(self, spectrum: Spectrum, sighting: Sighting) -> float:
        """How much louder a window is on the whole, in dB. A rise in a few bands hardly counts."""
        bands = spectrum.grid.bands
        away = spectrum.levels(sighting.ratio)[:, :bands] - self.mean[:, :bands]
        # The wide bands are the sure ones.
        offsets = [np.median(away[:, bands // 3 :])]
        offsets += [np.median(sighting.rises)] if len(sighting.rises) >= 2 else []
        return float(max(offsets, key=abs))

    def compare(self, spectrum: Spectrum, sighting: Sighting, varied: bool = False) -> Comparison:
        """A window at this state's speed.

        If the duty is `varied` and no line tells the speed, a new line may be one that has moved.
        """
        grid, ratio = spectrum.grid, sighting.ratio
        away = (spectrum.levels(ratio) - self.mean)[:, : grid.bands]
        gains = np.array([[_gain(row, grid.bands_hz)] for row in away])
        if len(sighting.rises) >= 2:  # Noise that rises without the lines is no load.
            gains = np.minimum(gains, max(float(np.median(sighting.rises)), 0) + _UNIFORM_DB)
        line_gain = _shared(np.sort(sighting.rises), 0.25) if len(sighting.rises) >= 2 else 0.0
        beyond = max(min(line_gain, MAX_LOAD_DB) - gains.min(), 0)
        rises = spectrum.sure_levels(ratio) - self.mean
        spared = OTHER_DUTY_DB if varied and sighting.how == "buried" else beyond
        excess = (spectrum.sure_levels(ratio, spared) - self.mean if spared > 1 else rises) - gains
        # The envelope is measured against its own noise, so load lifts it little.
        excess[:, grid.bands :] = rises[:, grid.bands :] - beyond - np.minimum(gains, 1)
        return Comparison(rises, excess - self._least_rises(spectrum), ratio)

    def compare_loosely(self, spectrum: Spectrum, sighting: Sighting) -> Comparison:
        """A window at another speed or load, in which only a gross fault can be told.

        A line that moves onto a resonance can rise by any amount, so the lines count only if
        the speed is near.
        """
        grid, lows = spectrum.grid, spectrum.grid.bands_hz[0]
        expected = self.mean[:, : grid.bands].copy()
        came_from = np.searchsorted(lows, lows / sighting.ratio)
        for nudge in (-1, 0, 1):  # Lines move with the speed, and resonances stay.
            sources = np.clip(came_from + nudge, 0, grid.bands - 1)
            np.maximum(expected, self.mean[:, sources], out=expected)
        allowance = OTHER_DUTY_DB + 40 * math.log10(max(sighting.ratio, 1))
        allowance += OTHER_DUTY_DB * (sighting.how == "lost")
        rises = np.zeros_like(self.mean)
        rises[:, : grid.bands] = spectrum.floor_levels() - expected
        loose = Comparison(rises, rises - allowance - self._least_rises(spectrum))
        if sighting.how != "found" or (apart := abs(math.log(sighting.ratio))) > _NEAR_SPEED:
            return loose
        close = self.compare(spectrum, sighting)
        excess = close.excess - OTHER_DUTY_DB * max(1, apart / _NEAR_SPEED * 3)
        return replace(close, excess=excess) if excess.max() > loose.excess.max() else loose

    def _least_rises(self, spectrum: Spectrum) -> Floats:
        grid = spectrum.grid
        chance, count = grid.scatter_db**2, self.windows
        variance = (self.variance * count + 3 * chance) / (count + 2)
        # What scatters more than chance has a cause, which can last for many windows.
        wander = _SIGMAS * np.sqrt(np.maximum(variance - 2 * chance, 0))
        unsure = _SIGMAS * np.sqrt(variance * max(0.0, 1 / count - 1 / _SURE_WINDOWS))
        # A narrow band's scatter would hold up the evidence of a rise just over the line.
        least = np.tile(RISE_DB - np.clip(grid.scatter_db - 0.6, 0, 1), (len(variance), 1))
        least[:, grid.bands :] = np.clip(self.mean[:, grid.bands :] - 2, *ENVELOPE_RISE_DB)
        return np.maximum(least, wander) + unsure


def _gain(rises: Floats, bands_hz: Floats) -> float:
    """The dB by which load has raised one channel's bands."""
    order = np.argsort(rises)
    ranked, widths = rises[order], (bands_hz[1] - bands_hz[0])[order]
    # Where the sensor's own noise fills the many low bands, load raises only the few wide ones.
    by_width = ranked[
        np.searchsorted(np.cumsum(widths) / widths.sum(), np.linspace(0.01, 0.99, 21))
    ]
    return min(max(ranked[len(ranked) // 4], _shared(by_width, 0.2)), MAX_LOAD_DB)


def _shared(ranked: Floats, spared: float) -> float:
    """The rise that all but a share at each end have in common. 0 if they differ too much."""
    ends = int(spared * len(ranked))
    low, high = ranked[ends], ranked[-1 - ends]
    return max(float(low), 0.0) if high - low < _UNIFORM_DB else 0.0
