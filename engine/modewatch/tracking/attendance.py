"""A mode that is no longer where it was, and cannot be followed to another place.

Many modes show only under some loads, and may stay away for days. So a loss counts at once only
for a mode that has never failed, and goes between one minute and the next. Otherwise it must last.
"""

from __future__ import annotations

from dataclasses import dataclass

from modewatch.tracking.units import DAY, MINUTE

_WINDOWS = 8
_CLOSE = 10 * MINUTE
_LASTING = 14 * DAY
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
            self.count = max(self.count - 2, 0)
            if not self.count:
                self.excuse()
        elif not self.count:
            kept = 1 - 1 / _MEMORY
            self.seen, self.missed = self.seen * kept + found, self.missed * kept + (not found)

    def excuse(self) -> None:
        """The present absence is part of the mode's ways."""
        if self.away_windows > _WINDOWS:
            self.longest = max(self.longest, self.away_for)
        self.missed += self.away_windows * 2 // 3
        self.count, self.away_windows, self.away_for, self.lost = 0, 0, 0.0, False

    def _unusual(self) -> bool:
        faithful = not self.longest and self.missed <= _FAITHFUL * self.seen + 1
        if faithful and self.away_for <= _CLOSE * self.away_windows:
            return True
        return not self.intermittent and self.away_for >= max(_LASTING, 3 * self.longest)
