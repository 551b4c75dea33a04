"""The sensors, and how much of the period each one watched."""

from collections import Counter
from itertools import pairwise

import numpy as np

from modewatch_service.monitor.wording import span
from modewatch_service.report.charts import BLUE, PALE_BLUE, Chart, Panel, Series, svg
from modewatch_service.report.findings import Findings, SensorRecord, measured
from modewatch_service.report.page import note, section, table
from modewatch_service.report.period import DAY_S, day
from modewatch_service.wording import plural

_COLUMNS = ("Sensor", "Records", "Windows", "Checked", "Days checked", "Longest gap")
_FEWEST_DAYS_DRAWN = 3


def availability(findings: Findings) -> str:
    rows = [_row(findings, sensor) for sensor in findings.sensors]
    days = findings.days
    chart = Chart([_panel(findings)], x_kind="time", x_range=(days.start, days.stop), height=60)
    return section(
        "Data availability",
        table([_COLUMNS, *rows]),
        svg(chart) if len(days) >= _FEWEST_DAYS_DRAWN and findings.began is not None else "",
        note(
            "A window is one short recording. It is checked for a change unless the sensor is "
            "faulty or still learning its baseline, or the vibration is too weak to show a mode."
        ),
    )


def _row(findings: Findings, sensor: SensorRecord) -> list[str]:
    watched, count = len(sensor.checked_by_day), len(findings.days)
    rate, channels = sensor.sample_rate, sensor.channels
    return [
        sensor.name,
        f"{plural(channels, 'channel')} at {rate:g}\u00a0Hz" if rate and channels else "",
        f"{sum(map(measured, sensor.days)):,}",
        f"{sensor.checked_by_day.total():,}",
        f"{watched:,}\u00a0of\u00a0{count:,} ({watched / count:.0%})",
        _longest_gap(findings, sensor),
    ]


def _longest_gap(findings: Findings, sensor: SensorRecord) -> str:
    """It is known to within one of the sensor's points."""
    starts = [point.start for point in sensor.points if measured(point)]
    if not starts:
        return "the whole period"
    gaps = [
        (later - earlier - sensor.step_s, earlier + sensor.step_s)
        for earlier, later in pairwise(starts)
    ]
    end = starts[-1] + sensor.step_s
    gaps.append((min(findings.period.until, findings.made_at) - end, end))
    if sensor.began is not None and sensor.began < findings.period.since:
        gaps.append((starts[0] - findings.period.since, findings.period.since))
    length, since = max(gaps)
    if length <= 0:
        return "under a day" if sensor.step_s == DAY_S else "under an hour"
    return f"{span(length)}, {'after' if length >= DAY_S else 'on'} {day(since - 1)}"


def _panel(findings: Findings) -> Panel:
    usable: Counter[float] = Counter()
    checked: Counter[float] = Counter()
    for sensor in findings.sensors:
        checked += sensor.checked_by_day
        for bucket in sensor.days:
            usable[bucket.start] += measured(bucket)
    days = findings.days
    inset = 0.1 * DAY_S * (len(days) < 100)
    x = [edge for start in days for edge in (start + inset, start + DAY_S - inset, np.nan)]

    def bars(name: str, colour: str, lows: Counter[float], highs: Counter[float]) -> Series:
        shown = [highs[start] > lows[start] for start in days]
        low, high = (
            np.repeat(np.where(shown, [counts[start] for start in days], np.nan), 3)
            for counts in (lows, highs)
        )
        return Series(name, x, low, colour, "band", upper=high)

    series = [
        bars("checked", BLUE, Counter(), checked),
        bars("only measured", PALE_BLUE, checked, usable),
    ]
    return Panel("Windows a day", series, holds=[0])
