"""Turning a time column, in whatever unit and from whatever origin, into seconds."""

import itertools
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from modewatch_service.readers import names
from modewatch_service.readers.columns import Roles
from modewatch_service.readers.dates import DAY_S, LABVIEW_EPOCH, UNIX, later
from modewatch_service.readers.errors import ReadError
from modewatch_service.readers.options import SECONDS_PER_UNIT, ReadOptions
from modewatch_service.readers.table import Floats, Table


class _Epoch(NamedTuple):
    """A way to count time, and the values that stand for about 1990 to 2050 in it."""

    unit: str
    low: float
    high: float
    origin: datetime
    words: str = ""
    offset: float = 0.0
    """Its value at `origin`, where its true origin is off the calendar."""


_UNITS = {**SECONDS_PER_UNIT, "ticks": 1e-7, "10 kHz": 1e-4, "100 kHz": 1e-5, "quartz": 2.0**-15}
"""The last four are ticks of a timer, which only an epoch or a stated rate can tell."""
_EPOCHS = (
    _Epoch("s", 6e8, 2.8e9, UNIX),
    _Epoch("ms", 6e11, 4.2e12, UNIX),
    _Epoch("us", 6e14, 4.2e15, UNIX),
    _Epoch("ns", 7e17, 4.2e18, UNIX),
    _Epoch("s", 2.8e9, 4.6e9, LABVIEW_EPOCH, "LabVIEW's seconds since 1904"),
    _Epoch("days", 33e3, 55e3, UNIX, "a spreadsheet's serial dates", 25_569),
    _Epoch("days", 55e3, 70e3, UNIX, "modified Julian dates", 40_587),
    _Epoch("days", 727e3, 749e3, UNIX, "MATLAB's date numbers", 719_529),
    _Epoch("days", 2448e3, 2470e3, UNIX, "Julian dates", 2_440_587.5),
    _Epoch("ticks", 1.23e17, 1.42e17, UNIX, "Windows file times", 116_444_736e9),
    _Epoch("ticks", 6.27e17, 6.47e17, UNIX, ".NET ticks", 621_355_968e9),
)
_WRAPS_S = {"clock": DAY_S, "minutes": 3600.0}
_ROUND_WRAPS_S = (1.0, 60.0, 3600.0, DAY_S, 7 * DAY_S)
_USUAL_RATES_HZ = (10.0, 4000.0)


def _typical_step(values: Floats) -> float:
    """Good to a few percent, even where stamps repeat. Only the unit is chosen from it."""
    is_shuffled = 0.2 < np.mean(np.diff(values, prepend=values[0]) < 0) < 0.8
    steps = np.abs(np.diff(np.sort(values) if is_shuffled else values))
    if not steps.any():
        return 0.0
    if np.mean(steps == 0) < 0.1:
        return float(np.median(steps))
    return float(np.mean(np.minimum(steps, 3 * np.median(steps[steps > 0]))))


class RowAxis:
    """Times for rows without stamps. A sample counter, if there is one, shows what was missed."""

    def __init__(self, sample_rate: float, counter: int | None) -> None:
        self._rate, self._counter = sample_rate, counter
        self._slot, self._previous = -1.0, np.empty(0)

    def seconds(self, block: Floats) -> Floats:
        """Call it on the blocks in order. A counter that wraps round is taken to go on by one."""
        steps = np.ones(len(block))
        if self._counter is not None:
            before = self._previous if len(self._previous) else block[0] - 1
            changes = np.diff(block, axis=0, prepend=[before])
            counts, self._previous = changes[:, self._counter], block[-1]
            steps = np.where((counts > 1) & (counts < 1e12), np.round(counts), 1.0)
            steps[(counts == 0) & ~np.nan_to_num(changes).any(axis=1)] = 0
        slots = self._slot + np.cumsum(steps)
        self._slot = slots[-1]
        return slots / self._rate


class TimeAxis:
    """Gives each block's times in seconds from the first stamp, and at the end, the start."""

    def __init__(self, table: Table, roles: Roles, probe: Floats, options: ReadOptions) -> None:
        assert roles.time is not None
        self._position, self._date_position = roles.time, roles.date
        self._column = table.columns[roles.time]
        self._dates = None if roles.date is None else table.columns[roles.date].dates
        self._table = table
        kind = self._column.dates.kind if self._column.dates else None
        self._adds_date = kind == "clock" and self._dates is not None and self._dates.kind == "date"
        self._wrap_s = None if self._adds_date or kind is None else _WRAPS_S.get(kind)
        self._wraps, self._previous = 0.0, np.nan
        values = self._raw(probe)
        known = np.flatnonzero(np.isfinite(values))
        if not len(known):
            raise ReadError(
                f"column {self._column.name!r} holds no times that can be read. Name another with "
                "--time-column, or give --time-column none and --sample-rate."
            )
        self._first = float(values[known[0]])
        self._first_date = np.nan if roles.date is None else float(probe[known[0], roles.date])
        self._epoch: _Epoch | None = None
        self._beside = [
            (table.columns[position].name, float(probe[known[0], position]))
            for position, reason in roles.ignored.items()
            if reason.startswith("time") and not table.columns[position].dates
        ]
        self._step = _typical_step(values[known])
        self._scale = 1.0 if kind else _UNITS[self._unit(options)]
        self._may_wrap = not (kind or self._epoch) and np.sum(np.diff(values) < 0) < len(values) / 5
        self.resolution_s = float(np.spacing(abs(self._first))) * self._scale
        days = (dates.first_cell for dates in (self._column.dates, self._dates) if dates)
        self.first_stamp = " ".join([*days, repr(self._first)])

    def _raw(self, block: Floats) -> Floats:
        values = block[:, self._position]
        return values + block[:, self._date_position] if self._adds_date else values

    def _unit(self, options: ReadOptions) -> str:
        name, step, remarks = self._column.name, self._step, self._table.remarks
        unit = options.time_unit or names.time_unit(name, self._column.unit)
        rate = options.sample_rate or self._table.sample_rate
        if unit is None and rate and step:
            fits = (u for u, size in _UNITS.items() if 0.6 < step * size * rate < 1.6)
            unit = next(fits, None)
        for epoch in _EPOCHS:
            # A counter since power-on can be as large, but its step would then be over a second.
            is_fine = step * _UNITS[epoch.unit] <= (0.17 if epoch.unit == "days" else 1)
            if epoch.low < self._first < epoch.high and (
                unit == epoch.unit or not unit and is_fine
            ):
                self._epoch = epoch
                if epoch.words:
                    remarks.notes.append(f"{name!r} was read as {epoch.words}, in UTC.")
                return epoch.unit
        if unit is not None:
            return unit
        if step >= 1:
            low, high = _USUAL_RATES_HZ
            usual = (u for u in ("ms", "us", "ns") if low <= 1 / (step * _UNITS[u]) <= high)
            # A step of 1 may as well count seconds, or the samples.
            if step == 1 or (unit := next(usual, None)) is None:
                raise ReadError(
                    f"column {name!r} has no unit, and its step of {step:g} could mean "
                    f"{1e3 / step:g} Hz (ms) or {1e6 / step:g} Hz (us). Give --time-unit ms, us, "
                    "ns or s, or the approximate --sample-rate."
                )
            remarks.doubts.append(
                f"{name!r} has no unit and was read as {unit}, the only one that gives a usual "
                f"rate ({1 / (step * _UNITS[unit]):.4g} Hz). If it is another, give --time-unit."
            )
            return unit
        if step > 0.11:
            remarks.doubts.append(
                f"{name!r} has no unit and was read as seconds, which gives only {1 / step:.3g} "
                "Hz. If it is in milliseconds, give --time-unit ms."
            )
        return "s"

    def _find_wrap(self, steps: Floats, times: Floats) -> None:
        """A clock has wrapped if it falls by a counter's or a dial's full turn, less one step."""
        step = self._step * self._scale
        for place in np.flatnonzero(steps < -16 * step)[:16]:
            fall = -steps[place]
            binary = self._scale * 2 ** np.ceil(np.log2(fall / self._scale))
            is_whole = self._scale < 1 and binary >= 256 * self._scale
            decimal = 10 ** np.ceil(np.log10(fall))
            for turn in [binary] * bool(is_whole) + [decimal, *_ROUND_WRAPS_S]:
                # It starts again near zero or, if it has a sign, half a turn below.
                begins = times[place] + self._first * self._scale
                begins += turn / 2 * (begins < -step)
                if 0 < turn - fall < 5 * step and abs(begins) < 5 * step:
                    self._wrap_s, remarks = turn, self._table.remarks
                    (remarks.notes if is_whole and turn == binary else remarks.doubts).append(
                        f"{self._column.name!r} starts again after {turn:,.6g} s. It was taken to "
                        "wrap round, with no pause."
                    )
                    return

    def seconds(self, block: Floats) -> Floats:
        """Call it on the blocks in order: a clock that wraps, as at midnight, is carried on."""
        times = (self._raw(block) - self._first) * self._scale
        is_known = np.isfinite(times)
        known = times if is_known.all() else times[is_known]
        if len(known) and (self._wrap_s or self._may_wrap):
            steps = np.diff(known, prepend=self._previous)
            self._previous = known[-1]
            if not self._wrap_s:
                self._find_wrap(steps, known)
            if self._wrap_s:
                turns = np.where(np.abs(steps) > 0.9 * self._wrap_s, np.sign(steps), 0)
                wraps = self._wraps - np.cumsum(turns)
                self._wraps = wraps[-1]
                times[is_known] += wraps * self._wrap_s
        return times

    def _since_epoch(self, epoch: _Epoch, name: str, first: float) -> datetime | None:
        moment = later(epoch.origin, (first - epoch.offset) * _UNITS[epoch.unit])
        # Seconds since 1980 (GPS), 2000 or 2001 look like Unix times of an earlier decade.
        is_odd = moment and not 2005 <= moment.year <= (datetime.now(UTC) + timedelta(366)).year
        if moment and (is_odd or "gps" in names.words_of(name)):
            self._table.remarks.doubts.append(
                f"{name!r} dates the recording {moment:%Y-%m-%d}. If it counts from "
                "another epoch, give the true --start."
            )
        return moment

    def start(self) -> datetime | None:
        """The moment of the first stamp. Ask once every row has been read."""
        own = self._column.dates
        if own and (own.kind == "datetime" or self._adds_date):
            dates, seconds = self._dates if self._adds_date else own, self._first
        elif self._epoch:
            return self._since_epoch(self._epoch, self._column.name, self._first)
        elif self._dates and self._dates.kind == "datetime":
            dates, seconds = self._dates, self._first_date
        else:
            # Phones write the time since 1970 beside the time since the start.
            for (name, first), epoch in itertools.product(self._beside, _EPOCHS[:4]):
                now = datetime.now(UTC).timestamp() + DAY_S
                if 1.1e9 < first * _UNITS[epoch.unit] < now:
                    return self._since_epoch(epoch, name, first)
            return None if own else later(self._table.start, self._first * self._scale)
        assert dates is not None
        if dates.ambiguous:
            self._table.remarks.doubts.append(
                f"The date {dates.first_cell} is ambiguous, so the recording is left undated. "
                "Give --date-order dmy or mdy. The sample rate is not affected."
            )
        elif not (dates.has_zone or (own and own.has_zone)):
            self._table.remarks.notes.append("The times name no zone and were taken as UTC.")
        return later(dates.origin, seconds)
