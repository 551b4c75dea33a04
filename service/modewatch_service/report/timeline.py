"""What a report's charts over time have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from modewatch_service.report.charts import Chart, Panel, svg
from modewatch_service.report.findings import HOUR_S, Findings, SensorRecord
from modewatch_service.report.page import note
from modewatch_service.report.period import DAY_S

_GAP_IN_STEPS = 4
_MOST_CHARTED = 3


class Timeline:
    """Places for a sensor's points, with a break wherever data is missing."""

    def __init__(self, sensor: SensorRecord, starts: Sequence[float]) -> None:
        times = np.asarray(starts, float) + sensor.step_s / 2
        steps = np.diff(times)
        usual = max(float(np.median(steps)) if steps.size else 0, sensor.step_s)
        self._breaks = np.flatnonzero(steps > _GAP_IN_STEPS * usual) + 1
        self.x = self.y(times.tolist())

    def y(self, values: Sequence[float | None]) -> NDArray[np.float64]:
        return np.insert(np.asarray(values, float), self._breaks, np.nan)


def over_time(
    findings: Findings, sensor: SensorRecord, panels: Sequence[Panel], marks: Mapping[float, str]
) -> str:
    """A sensor with only a few hours of data has just those drawn."""
    span = (findings.days.start, findings.days.stop) if sensor.step_s else None
    if name := findings.title_of(sensor):
        panels = [replace(panel, title=f"{name}: {panel.title}") for panel in panels]
    return svg(Chart(panels, x_kind="time", x_range=span, marks=marks, height=80))


def each_point(sensor: SensorRecord) -> str:
    return {0: "window", HOUR_S: "hour", DAY_S: "day"}[sensor.step_s]


def charted(findings: Findings) -> tuple[set[str], str]:
    """The sensors that get charts, since nobody reads ten sets, and a note if some do not."""
    alarmed = {alarm.sensor_id for alarm, _ in findings.alarms if alarm.category != "sensor"}
    ranked = sorted(findings.sensors, key=lambda s: (s.id not in alarmed, -len(s.checked_by_day)))
    rest = "Charts are drawn for three sensors, those with alarms first. Each has its own report."
    return {s.id for s in ranked[:_MOST_CHARTED]}, note(rest * (len(ranked) > _MOST_CHARTED))
