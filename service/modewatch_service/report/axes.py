"""Where a value lies along an axis, and which values get a label."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray

_HOUR, _DAY = 3_600, 86_400
_TIME_STEPS = (60, 300, 900, _HOUR, 3 * _HOUR, 6 * _HOUR, 12 * _HOUR, _DAY, 2 * _DAY, 7 * _DAY)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 600)
_MONTH = 30.44 * _DAY
_MOST_DECADES = 8


@dataclass(frozen=True)
class Axis:
    """On a logarithmic axis, `low` and `high` are powers of ten."""

    low: float
    high: float
    ticks: dict[float, str]
    is_log: bool = False

    def share(self, values: ArrayLike | Sequence[float | None]) -> NDArray[np.float64]:
        """From 0 at the low end to 1 at the high one. Not finite for what cannot be drawn."""
        values = np.asarray(values, float)
        with np.errstate(all="ignore"):
            return ((np.log10(values) if self.is_log else values) - self.low) / (
                self.high - self.low
            )


def span_of(values: NDArray[np.float64], margin: float) -> tuple[float, float]:
    """The range of the finite values, widened by a share of itself. It is never empty."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    size = max(abs(low), abs(high))
    room = margin * (high - low) if high - low > max(1e-9 * size, 1e-30) else max(size, 1) / 100
    return low - room, high + room


def linear(low: float, high: float, most: int, suffix: str = "", *, whole: bool = False) -> Axis:
    """Labels at steps of 1, 2 or 5 times a power of ten. With `most` of 6, at least two."""
    least = max((high - low) / (most - 0.5), float(whole))
    power = 10.0 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    form = f",.{decimals}f" if decimals <= 5 and max(-low, high) < 1e6 else ".3g"
    values = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return Axis(
        low, high, {v: f"{v:{form}}{suffix}".replace("-", "\N{MINUS SIGN}") for v in values}
    )


def logarithmic(values: NDArray[np.float64], most: int) -> Axis:
    """Whole decades that hold the positive values, or the highest of them."""
    low, high = span_of(np.log10(values[values > 0]), 0.0)
    top = math.ceil(high)
    bottom = max(math.floor(low), top - _MOST_DECADES)
    decades = range(top, bottom - 1, -math.ceil((top - bottom + 1) / most))
    ticks = {10.0**n: f"{10.0**n:,g}" if -3 <= n <= 4 else f"1e{n}" for n in decades}
    return Axis(bottom, top, ticks, is_log=True)


def calendar(low: float, high: float, most: int) -> Axis:
    """Labels at round hours, days or months, in UTC."""
    least = (high - low) / (most - 0.5)
    if step := next((step for step in _TIME_STEPS if step >= least), None):
        first = math.ceil(low / step) * step if step <= _DAY else math.ceil(low / _DAY) * _DAY
        moments = [datetime.fromtimestamp(t, UTC) for t in range(first, int(high) + 1, step)]
        labels = [f"{m:%H:%M}" if m.hour or m.minute else f"{m.day} {m:%b}" for m in moments]
    else:
        months = next((n for n in _MONTH_STEPS if n * _MONTH >= least), _MONTH_STEPS[-1])
        years = [datetime.fromtimestamp(end, UTC).year for end in (low, high)]
        counted = range(12 * years[0], 12 * years[1] + 12, months)
        firsts = (datetime(n // 12, n % 12 + 1, 1, tzinfo=UTC) for n in counted)
        moments = [moment for moment in firsts if low <= moment.timestamp() <= high]
        labels = [f"{m:%Y}" if m.month == 1 else f"{m:%b}" for m in moments]
    return Axis(low, high, {m.timestamp(): s for m, s in zip(moments, labels, strict=True)})
