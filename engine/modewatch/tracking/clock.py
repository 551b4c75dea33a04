"""Windows count by their own time, and a wrong stamp must not spoil the right ones after it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from modewatch.tracking.units import DAY, HOUR, YEAR

_LEAP = 10.0  # usual gaps
_REVOCABLE = YEAR / 2
_MEMORY = 8  # windows


class Tick(NamedTuple):
    time: float
    elapsed: float
    """The seconds since the last window that counted."""
    after_gap: bool = False
    """The sensor was away for much longer than it usually is."""
    late: bool = False
    """It is older than the newest window."""
    counts: bool = True
    """False if it is late, or has leapt far ahead and no other window has followed it yet."""


@dataclass
class Clock:
    newest: float = 0.0
    dated: bool = False
    windows: int = 0
    usual_gap: float = 0.0
    leap: float | None = None
    """The stamp of the last window, if it leapt."""
    before_leap: float | None = None
    """Where to go back to, should a leap of many months prove false."""

    def tick(self, time: float | None, duration: float, late: bool | None = None) -> Tick:
        """Place a window of this many seconds. One with no time follows on from the last.

        A caller who knows whether it is `late` is believed.
        """
        if late:
            return Tick(self.newest if time is None else time, 0.0, late=True, counts=False)
        if time is None or not self.dated:
            self.dated = self.dated or time is not None
            return self._move_to(self.newest + duration if time is None else time, duration)
        if late is not None:
            gap = time - self.newest if time >= self.newest else self.usual_gap
            return self._move_to(time, min(max(gap, duration), YEAR))
        if self.before_leap is not None and 0 <= time - self.before_leap < self._patience:
            self.newest, self.before_leap = self.before_leap, None
        gap, leap, self.leap = time - self.newest, self.leap, None
        if gap < 0:
            self.leap = leap
            return Tick(time, 0.0, late=True, counts=False)
        if gap > self._patience and self.windows > 1 and (leap is None or time <= leap):
            self.leap = time
            return Tick(time, 0.0, counts=False)
        if gap > _REVOCABLE:
            self.before_leap = self.newest
        return self._move_to(time, min(max(gap, duration), YEAR))

    @property
    def _patience(self) -> float:
        return max(DAY, _LEAP * self.usual_gap)

    def _move_to(self, time: float, elapsed: float) -> Tick:
        after_gap = self.windows > 1 and elapsed > max(4 * self.usual_gap, 6 * HOUR)
        self.windows += 1
        share = 1 / min(max(self.windows - 1, 1), _MEMORY)
        self.usual_gap = self.usual_gap ** (1 - share) * elapsed**share
        self.newest = time
        return Tick(time, elapsed, after_gap)
