"""Values that are no samples: marks for missing ones, and counts without a sign."""

import re
from dataclasses import dataclass

import numpy as np

from modewatch_service.readers.table import OVERFLOW, Floats, Remarks, counted

_USUAL_MARKS = re.compile(r"9{3,}0*|3276[78]0*|655350*|214748364[78]0*|42949672950*|123450*")
_FAR = {True: 3.0, False: 1000.0}
"""How many times their range a mark lies from the true values, if it is usual or recurs, or not."""
_ROWS_TO_JUDGE, _LEVELS = 64, 8


def _levels(values: Floats) -> int:
    return len(np.unique(values[:4096]))


@dataclass
class ColumnRepair:
    """Mends one column block by block, and counts what it did."""

    name: str
    low: float = np.inf
    high: float = -np.inf
    blanks: int = 0
    mark: float = np.nan
    marked: int = 0
    turn: float = 0.0
    """What an unsigned count wraps at, once it was seen to."""
    centre: float = 0.0

    def mend(self, values: Floats) -> bool:
        """Change the values in place. Returns whether any is missing."""
        low, high = values.min(), values.max()
        has_blanks = not -OVERFLOW < low <= high < OVERFLOW
        if has_blanks:
            values[np.abs(values) >= OVERFLOW] = np.nan
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        if low >= 0 and not self.turn:
            self._find_turn(values, low, high)
        if self.turn:
            values -= self.turn * np.round((values - self.centre) / self.turn)
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        for extreme in (low, high):
            if self._is_mark(values, extreme):
                self.mark, self.marked = extreme, self.marked + int(np.sum(values == extreme))
                values[values == extreme], has_blanks = np.nan, True
                low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        self.low, self.high = np.fmin(self.low, low), np.fmax(self.high, high)
        self.blanks += int(np.isnan(values).sum()) if has_blanks else 0
        return has_blanks

    def _find_turn(self, values: Floats, low: float, high: float) -> None:
        """Counts that jump between 0 and a power of two may be smooth once given a sign."""
        turn = 2 ** np.ceil(np.log2(high)) if high > 0 else np.inf
        if not high - low > 0.9 * turn or high == turn or self.low < 0:
            return
        finite = values[np.isfinite(values)]
        signed = np.where(finite >= turn / 2, finite - turn, finite)
        # All ones among counts that stay well above zero are a failed reading, and not -1.
        gap = signed[signed >= 0].min() - signed[signed < 0].max()
        is_smooth = np.abs(np.diff(signed)).max() < turn / 3 and gap <= np.ptp(signed) / 2
        is_count = np.all(finite % 1 == 0) or np.sum(signed < 0) >= _LEVELS
        if len(finite) >= _ROWS_TO_JUDGE and is_smooth and is_count and _levels(finite) > 2:
            self.turn = turn
            self.centre = self.low if np.isfinite(self.low) else 0.0

    def _is_mark(self, values: Floats, extreme: float) -> bool:
        """Whether a value stands far from all others, and recurs or is a round number."""
        if extreme == self.mark:
            return True
        is_it = values == extreme
        is_usual = _USUAL_MARKS.fullmatch(f"{abs(extreme):.6f}".replace(".", ""))
        is_likely = is_usual or 3 <= np.count_nonzero(is_it) < len(values) / 2
        if not (is_likely or extreme % 1 == 0 and len(values) >= _ROWS_TO_JUDGE):
            return False
        others = values[~is_it & (np.abs(values) != abs(extreme))]
        low = np.fmin.reduce(others, initial=self.low)
        high = np.fmax.reduce(others, initial=self.high)
        is_far = max(low - extreme, extreme - high) > _FAR[bool(is_likely)] * (high - low)
        # Beside a signal that rests in a few coarse steps, any small bump is far.
        return bool(is_far and (is_usual and high >= low or _levels(others) >= _LEVELS))

    def report(self, rows: int, remarks: Remarks) -> None:
        channel = f"Channel {self.name!r}"
        if self.low == self.high and rows > 1:
            remarks.doubts.append(
                f"{channel} never changes. If it is no sensor, leave it out with --channels."
            )
        if self.turn:
            remarks.notes.append(
                f"{channel} wraps between 0 and {self.turn:,.10g}, as counts do that are written "
                "without their sign. The sign was restored."
            )
        if self.marked:
            remarks.notes.append(
                f"{channel} holds {self.mark:.10g} in {counted(self.marked, 'row')}, far from its "
                "other values. That was taken to mean a missing value."
            )
        if self.blanks > self.marked or self.blanks > rows / 10:
            (remarks.doubts if self.blanks > rows / 10 else remarks.notes).append(
                f"{channel} has no value in {counted(self.blanks, 'row')}."
                + " --channels can leave it out." * (self.blanks > rows / 10)
            )
