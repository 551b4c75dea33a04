"""How hard it shook, against the limits."""

from collections.abc import Callable
from functools import reduce

from modewatch_service.monitor.history import level_trend
from modewatch_service.monitor.level_history import LevelBucket, merge_levels
from modewatch_service.report.charts import AMBER, RED, Panel, Series
from modewatch_service.report.findings import Findings, SensorRecord
from modewatch_service.report.page import bullets, note, paragraph, section, subsection, table
from modewatch_service.report.period import day
from modewatch_service.report.timeline import Timeline, charted, each_point, over_time
from modewatch_service.wording import plural

_NAMES = {
    "velocity_peak_mm_s": "Peak velocity",
    "velocity_rms_mm_s": "RMS velocity",
    "acceleration_peak": "Peak acceleration",
    "acceleration_rms": "RMS acceleration",
}


def levels(findings: Findings) -> str:
    shown, _ = charted(findings)
    parts = [
        subsection(
            findings.title_of(sensor),
            table([("Level", "Highest", "On", "Limit"), *_rows(sensor, days)]),
            bullets(_remarks(sensor, days)),
            _chart(findings, sensor) if sensor.id in shown else "",
        )
        for sensor in findings.sensors
        if (days := level_trend(sensor.days))
    ]
    about = paragraph("Each figure is that of the sensor's strongest channel.")
    how = note(
        "Limits are those set when the report was made. Each window was held against the limits "
        "of its own time. A standard's values come from secondary sources, and these are not "
        "certified measurements."
    )
    limited = any(sensor.state.settings.all_limits() for sensor in findings.sensors)
    return section("Vibration levels", about, *parts, how * limited) if parts else ""


def _unit(sensor: SensorRecord, quantity: str) -> str:
    return "mm/s" if quantity.endswith("mm_s") else sensor.state.settings.units or "sensor units"


def _rows(sensor: SensorRecord, days: dict[float, LevelBucket]) -> list[list[str]]:
    rows = []
    for quantity, name in _NAMES.items():
        known = [(v, at) for at, each in days.items() if (v := getattr(each, quantity)) is not None]
        if known:
            highest, at = max(known)
            figure = f"{float(f'{highest:.3g}'):,g}\u00a0{_unit(sensor, quantity)}"
            rows.append([name.replace(" ", "\u00a0"), figure, day(at), _limits(sensor, quantity)])
    return rows


def _limits(sensor: SensorRecord, quantity: str) -> str:
    said = []
    for limit in sensor.state.settings.all_limits():
        if limit.quantity == quantity:
            steps = {"warning": limit.warning, "alarm": limit.alarm}
            values = ", ".join(f"{step} {value:g}" for step, value in steps.items() if value)
            rising = ", rising with the frequency" * bool(limit.factors)
            said.append(f"{values}{rising} ({limit.source})")
    return "; ".join(said) or "none set"


def _remarks(sensor: SensorRecord, days: dict[float, LevelBucket]) -> list[str]:
    whole = reduce(merge_levels, days.values(), None)
    assert whole is not None
    reading = sensor.latest and sensor.latest.readings.levels
    remarks = [reading.caveat if reading else None]
    if whole.velocity_peak_mm_s is None:
        remarks.append("Velocities are not given, since the sensor's unit is not known.")
    if whole.limit_share is not None:
        remarks.append(
            f"Of {plural(whole.windows, 'window')}, {whole.windows_over_warning:,} passed a "
            f"warning or alarm level, and {whole.windows_over_alarm:,} an alarm level."
        )
    return [remark for remark in remarks if remark]


def _chart(findings: Findings, sensor: SensorRecord) -> str:
    trend = level_trend(sensor.points)
    timeline = Timeline(sensor, list(trend))
    limits = sensor.state.settings.all_limits()
    each = each_point(sensor)
    ends = [findings.days.start, findings.days.stop]

    def panel(title: str, pick: Callable[[LevelBucket], float | None], *lines: Series) -> Panel:
        values = timeline.y([pick(bucket) for bucket in trend.values()])
        return Panel(title, [Series("", timeline.x, values, width=1), *lines], holds=[0])

    def steps(warning: float | None, alarm: float | None) -> list[Series]:
        x = ends if sensor.step_s else [min(trend), max(trend)]
        both = (("warning", warning, AMBER), ("alarm", alarm, RED))
        return [Series(name, x, [at, at], colour, "dashed") for name, at, colour in both if at]

    def of(quantity: str) -> Panel:
        fixed = [limit for limit in limits if limit.quantity == quantity and not limit.factors]
        title = f"{_NAMES[quantity]} of each {each}, {_unit(sensor, quantity)}"
        lines = [line for limit in fixed for line in steps(limit.warning, limit.alarm)]
        return panel(title, lambda bucket: getattr(bucket, quantity), *lines)

    measured = [q for q in _NAMES if any(getattr(b, q) is not None for b in trend.values())]
    if not measured:
        return ""
    usual = "velocity_rms_mm_s" if sensor.is_machine else "velocity_peak_mm_s"
    wanted = [q for q in measured if q == usual or any(limit.quantity == q for limit in limits)]
    panels = [of(quantity) for quantity in wanted or measured[:1]]
    if any(limit.factors for limit in limits):
        title = "The same as a share of the limit at its frequency, %"
        panels.append(
            panel(title, lambda b: b.limit_share and 100 * b.limit_share, *steps(None, 100))
        )
    if any(bucket.rise_db is not None for bucket in trend.values()):
        panels.append(
            panel("Largest rise in the spectrum over its baseline, dB", lambda b: b.rise_db)
        )
    onsets = [alarm.onset for alarm in findings.changes if sensor.is_machine]
    return over_time(findings, sensor, panels, dict.fromkeys(onsets, "onset"))
