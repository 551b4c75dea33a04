"""A window's speed against a known one, told from their lines.

A change of speed moves the lines by one ratio, and leaves their old places empty. A fault only
adds. Mains hum stays where it is, so not every line need move.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from modewatch.arrays import Flags, Floats
from modewatch.machines.spectrum import Spectrum

SAME_SPEED = 0.03
"""Speeds within this share of each other belong to one state."""

_STEADY = 0.001
_RANGE = 6.0
_TRIED_LINES, _TRIED_PEAKS = 8, 24
_FALL_DB, _WEAKER_DB = 5.0, 20.0


@dataclass(frozen=True, eq=False)
class Sighting:
    """What has become of known lines in a window."""

    how: Literal["found", "buried", "lost"]
    """Buried lines may still be there, under a broad rise. Lost ones are nowhere."""
    ratio: float = 1.0
    """The window's speed over theirs, if they were found."""
    rises: Floats = field(default_factory=lambda: np.empty(0))
    """Of each line's power, in dB."""

    @property
    def moved(self) -> bool:
        return abs(self.ratio - 1) > SAME_SPEED


def sight(lines: Floats, spectrum: Spectrum, ratio: float | None = None) -> Sighting:
    """Look for lines in a window.

    Args:
        lines: Rows of hertz, prominence in dB and power in dB, the most prominent first.
        spectrum: The window's.
        ratio: Of the speeds, if a tachometer gives it.
    """
    if not len(lines):
        return Sighting("found", ratio) if ratio else Sighting("buried")
    hertz, weights = lines[:, 0], (lines[:, 1] - 10) / (lines[:, 1] - 10).sum()

    def rises_at(ratio: float) -> Floats:
        return spectrum.strength_db(ratio * hertz) - lines[:, 2]

    def found(ratio: float) -> Sighting:
        rises = np.maximum(rises_at(ratio), rises_at(1.0))
        return Sighting("found", ratio if abs(ratio - 1) > _STEADY else 1.0, rises)

    tried = np.outer(spectrum.lines[:_TRIED_PEAKS, 0], 1 / hertz[:_TRIED_LINES]).ravel()
    tried = np.r_[ratio or 1.0, tried[(tried < _RANGE) & (tried > 1 / _RANGE)]]
    shown = _shown(lines, tried, spectrum)
    scores = shown @ weights - 0.05 * np.abs(np.log(tried / tried[0]))
    near = int(np.where(np.abs(tried / tried[0] - 1) <= SAME_SPEED, scores, -1).argmax())
    if ratio:
        return found(float(tried[near]))

    gone = ~shown[near] & (rises_at(tried[near]) < -_FALL_DB)
    far = int((scores + 2 * shown @ (weights * gone)).argmax())
    back = shown[far] & gone
    # One line fits some ratio by chance, so it counts only where it is nearly all there is.
    fits = back.sum() >= 3 or (scores[far] > scores[near] and back.sum() >= min(2, len(lines) / 2))
    emptied = fits and weights @ back >= max(0.15, 0.6 * weights @ gone)
    if emptied or (scores[far] > max(0.75, scores[near] + 0.5) and len(lines) >= 3):
        return found(float(tried[far]))
    if weights @ gone > 0.6:
        return Sighting("lost")
    return found(float(tried[near])) if scores[near] > 0.35 else Sighting("buried")


def _shown(lines: Floats, ratios: Floats, spectrum: Spectrum) -> Flags:
    """For each ratio and line, whether the window has a peak there that could be that line."""
    peaks = spectrum.peaks
    if not len(peaks):
        return np.zeros((len(ratios), len(lines)), bool)
    wanted = np.outer(ratios, lines[:, 0])
    nearest = np.searchsorted((peaks[1:, 0] + peaks[:-1, 0]) / 2, wanted)
    close = np.abs(peaks[nearest, 0] - wanted) < 0.5 * spectrum.bin_hz + 0.002 * wanted
    return close & (peaks[nearest, 1] > lines[:, 1] - _WEAKER_DB)
