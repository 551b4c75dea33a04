"""From what rose to the likely fault, given the speed and what the machine is made of.

Each part of a bearing is struck at its own multiple of the shaft's speed. With n rolling elements
of diameter d on a pitch circle D, at a contact angle φ, and r = (d/D) cos φ:

    outer race  n/2 (1 - r)      inner race  n/2 (1 + r)      ball  (D/d) (1 - r²)

A flaw on a ball strikes both races in one turn, so its rate is twice the ball's spin.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from modewatch.arrays import Flags, Floats
from modewatch.machines.rises import Tally
from modewatch.machines.spectrum import LINE_PROMINENCE, Spectrum, decibels, summit

FaultName = Literal["unbalance", "misalignment", "outer race", "inner race", "ball", "mesh"]

_TOLERANCE = 0.02
"""Rolling elements slip by about this much, and a nameplate's speed is no closer."""
_HARMONICS = np.array([1, 2, 3])
_SIDEBANDS = 3
_STRUCK_DB = 3.0
"""Less than raises an alarm, since here it is known where to look."""


@dataclass(frozen=True)
class Bearing:
    """A rolling bearing whose inner race turns. The diameters share any one unit."""

    balls: int
    ball_diameter: float
    pitch_diameter: float
    contact_angle_deg: float = 0.0

    @property
    def orders(self) -> dict[FaultName, float]:
        """How often each part's flaw is struck in one turn of the shaft."""
        share = self.ball_diameter / self.pitch_diameter
        r = share * math.cos(math.radians(self.contact_angle_deg))
        half = self.balls / 2
        return {
            "outer race": half * (1 - r),
            "inner race": half * (1 + r),
            "ball": (1 - r**2) / share,
        }


@dataclass(frozen=True)
class Drivetrain:
    """What is known of the machine. All of it serves only to name a fault."""

    rpm: float | None = None
    bearings: tuple[Bearing, ...] = ()
    teeth: tuple[int, ...] = ()
    """Of the gears on the shaft that turns at `rpm`."""


@dataclass(frozen=True)
class Diagnosis:
    fault: FaultName
    frequency_hz: float
    """Where that fault is expected to show."""
    order: float
    """The same, in multiples of the shaft's speed."""


def diagnose(
    spectrum: Spectrum, tally: Tally, ratio: float, rpm: float, parts: Drivetrain
) -> Diagnosis | None:
    """The likeliest fault, or None if what rose fits none.

    Args:
        spectrum: A window that shows the rise.
        tally: What has risen in its state.
        ratio: Of the window's speed to that state's.
        rpm: The shaft's speed in that window, to within a few percent.
        parts: The bearings and gears on that shaft.
    """
    shaft, grid = _shaft_hz(spectrum, rpm), spectrum.grid
    struck = [pair for bearing in parts.bearings for pair in bearing.orders.items()]
    rises = tally.rises[:, grid.bands :]
    # Sound gears are modulated once a turn too, so that rate must have risen further.
    once_a_turn = parts.teeth and _struck(spectrum, rises > 2 * _STRUCK_DB, ratio, shaft)
    scores = [
        _struck(spectrum, rises > _STRUCK_DB, ratio, order * shaft)
        # A tooth's many harmonics can fall where a bearing's rate is expected.
        * (not once_a_turn or _off_the_orders(spectrum, order * shaft, shaft))
        for _, order in struck
    ]
    if max(scores, default=0) > 0:
        fault, order = struck[int(np.argmax(scores))]
        return Diagnosis(fault, order * shaft, order)
    if once_a_turn:  # A damaged tooth. An inner race swells once a turn too, so it came first.
        return Diagnosis("mesh", shaft, 1.0)

    turning: list[tuple[FaultName, float]] = [
        ("unbalance", 1),
        ("misalignment", 2),
        ("misalignment", 3),
    ]
    turning += [("mesh", k * teeth) for teeth in parts.teeth for k in (1, 2, 3)]
    lifts = np.where(tally.lasting, tally.rises, 0)[:, : grid.bands]
    scores = [
        _raised(spectrum, lifts, order * shaft, _SIDEBANDS * shaft * (fault == "mesh"))
        for fault, order in turning
    ]
    # Misalignment raises the first order too, while unbalance leaves the second alone.
    scores[0] /= 2 if scores[1] > 0 and shaft > 8 * spectrum.bin_hz else 1
    # What has risen most must be what the fault explains, or most of it.
    if max(scores) > 0.5 * lifts.max():
        fault, order = turning[int(np.argmax(scores))]
        return Diagnosis(fault, order * shaft, order)
    return None


def _shaft_hz(spectrum: Spectrum, rpm: float) -> float:
    """That of a line close to `rpm`, if there is one."""
    hertz = spectrum.lines[:, 0]
    close = hertz[np.abs(hertz * 60 / rpm - 1) < 2 * _TOLERANCE]
    return float(close[0]) if len(close) else rpm / 60


def _crest(envelope: Floats, bins: float) -> tuple[float, float]:
    """The envelope's peak near a place, and how far off it is: 1 is the most that slip explains."""
    reach = max(_TOLERANCE * bins, 0.4)
    low, high = min(round(bins - reach), len(envelope) - 1), round(bins + reach)
    found = summit(envelope, low + int(envelope[low : high + 1].argmax()))
    return found, abs(found - bins) / reach


def _struck(spectrum: Spectrum, risen: Flags, ratio: float, hertz: float) -> float:
    """How high the envelope stands at a rate and its harmonics, if it has newly risen there."""
    edges = ratio * spectrum.grid.cells_hz
    near = (edges[1:] > hertz * (1 - _TOLERANCE)) & (edges[:-1] < hertz * (1 + _TOLERANCE))
    if not (channels := risen[:, near].any(axis=1)).any():
        return 0.0
    envelope = spectrum.envelope[channels].max(axis=0)
    found, miss = _crest(envelope, hertz / spectrum.bin_hz)
    heights = decibels(
        envelope[np.minimum(np.rint(_HARMONICS * found), len(envelope) - 1).astype(int)]
    )
    return float(heights.mean() + heights[0] - miss) if miss <= 1 and heights[0] > 9 else 0.0


def _off_the_orders(spectrum: Spectrum, hertz: float, shaft: float) -> bool:
    found = _crest(spectrum.envelope.max(axis=0), hertz / spectrum.bin_hz)[0] * spectrum.bin_hz
    return abs(found - shaft * round(found / shaft)) > 0.5 * spectrum.bin_hz + 0.002 * found


def _raised(spectrum: Spectrum, lifts: Floats, hertz: float, reach_hz: float) -> float:
    """The rise of a band, if lines around `hertz` are most of what is in it."""
    reach = max(reach_hz + _TOLERANCE * hertz, 1.5 * spectrum.bin_hz)
    around = np.abs(np.arange(len(spectrum.prominence)) * spectrum.bin_hz - hertz) <= reach
    if spectrum.prominence[around].max(initial=0) < LINE_PROMINENCE / 2:
        return 0.0
    low, high = spectrum.grid.bands_hz
    own = decibels(spectrum.power[:, around].sum(axis=1))[:, None]
    levels = spectrum.levels()[:, : len(low)]
    # Sidebands can raise the bands beside a mesh's line, and hardly the one that it fills.
    holds = (low <= hertz + reach_hz) & (hertz - reach_hz <= high)
    fills = np.minimum(own - levels + 3, levels - spectrum.floor_levels() - 2) > 0
    return float(lifts[fills & holds].max(initial=0))
