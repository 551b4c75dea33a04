"""A mode that is no longer where it was, and cannot be followed to another place.

Many modes show only under some loads, and may stay away for days. So a loss counts at once only
for a mode that has never failed, and goes between one minute and the next. Otherwise it must last.
"""

from __future__ import annotations

from dataclasses import dataclass

from modewatch.tracking.units import DAY, MINUTE

_WINDOWS = 8
_CLOSE = 3 * MINUTE
_LASTING, _LASTING_IF_PROVEN = 14 * DAY, 2 * DAY
_PROVEN = 1000  # windows
_INTERMITTENT = 0.2  # the share of windows missed
_FAITHFUL = 0.03
_MEMORY = 2000  # windows


@dataclass
class Attendance:
    """One mode's record."""

    seen: float
    missed: float
    longest: float = 0.0
    """Of the absences that have ended, in seconds."""
    count: int = 0
    """Rises with each window that it is away, and falls twice as fast."""
    away_windows: int = 0
    away_for: float = 0.0
    glimpses: int = 0
    """The windows of the present absence in which it did show."""
    lost: bool = False

    @property
    def intermittent(self) -> bool:
        return self.missed > _INTERMITTENT * (self.seen + self.missed)

    def update(self, elapsed: float, found: bool, away: bool) -> None:
        """`away`: its place is empty under a load that should show it, or it lies far off."""
        if away or self.count:
            self.away_windows, self.away_for = self.away_windows + 1, self.away_for + elapsed
        if away:
            self.count = min(self.count + 1, _WINDOWS)
            self.lost = self.lost or (self.count == _WINDOWS and self._unusual())
        elif found and self.count:
            self.count, self.glimpses = max(self.count - 2, 0), self.glimpses + 1
            fitful = self.glimpses > max(_WINDOWS / 2, self.away_windows / 10) and not self.lost
            if fitful or not self.count:
                self.excuse()
        elif not self.count:
            kept = 1 - 1 / _MEMORY
            self.seen, self.missed = self.seen * kept + found, self.missed * kept + (not found)

    def excuse(self) -> None:
        """The present absence is part of the mode's ways."""
        if self.away_windows > _WINDOWS:
            self.longest = max(self.longest, self.away_for)
        self.seen += self.glimpses
        self.missed += self.away_windows - self.glimpses
        self.count = self.away_windows = self.glimpses = 0
        self.away_for, self.lost = 0.0, False

    def _unusual(self) -> bool:
        faithful = not self.longest and self.missed <= _FAITHFUL * self.seen + 1
        if faithful and self.away_for <= _CLOSE * self.away_windows:
            return True
        lasting = _LASTING_IF_PROVEN if faithful and self.seen > _PROVEN else _LASTING
        return not self.intermittent and self.away_for >= max(lasting, 3 * self.longest)
