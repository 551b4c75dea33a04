"""The modes: what they are, how they went over time, and how they follow the temperature."""

import math
from itertools import pairwise

import numpy as np

from modewatch import Reference
from modewatch_service.monitor.history import Bucket, ModeBucket
from modewatch_service.report.charts import AMBER, PALE_GREEN, RED, Chart, Panel, Series, svg
from modewatch_service.report.findings import Findings, SensorRecord
from modewatch_service.report.page import note, paragraph, section, subsection, table
from modewatch_service.report.shapes import shapes_chart
from modewatch_service.report.timeline import Timeline, charted, each_point, over_time

_COLUMNS = (
    "Mode",
    "Reference frequency",
    "Damping",
    "Mean in the period",
    "Against expected",
    "On the last day",
)
_SAME_MODE = 0.25
_FEWEST_DOTS = 5


def modes(findings: Findings) -> str:
    shown, rest = charted(findings)
    parts = [
        subsection(
            findings.title_of(sensor),
            table([_COLUMNS, *_rows(sensor, reference)]),
            _shapes(sensor, reference) if sensor.id in shown else "",
        )
        for sensor, reference in _watched(findings)
    ]
    about = (
        "A mode is one of the ways in which a structure vibrates by itself. Its frequency falls "
        "when the structure loses stiffness or gains mass."
    )
    how = (
        "“Expected” is what the reference gives for each window's temperature and other "
        "conditions. Any shapes show each channel's motion, the largest being 1."
    )
    return section("Modes and shapes", paragraph(about), *parts, note(how), rest) if parts else ""


def trends(findings: Findings) -> str:
    shown, _ = charted(findings)
    parts = [
        subsection(
            findings.title_of(sensor),
            paragraph(
                f"Frequencies in Hz, for each {each_point(sensor)}. A healthy structure stays "
                "mostly within the band, which follows the conditions."
            ),
            _over_time(findings, sensor, reference),
            _against_temperature(findings, sensor, reference),
        )
        for sensor, reference in _watched(findings)
        if sensor.id in shown
    ]
    return section("Trends", *parts)


def _watched(findings: Findings) -> list[tuple[SensorRecord, Reference]]:
    return [(sensor, sensor.reference) for sensor in findings.sensors if sensor.reference]


def _shapes(sensor: SensorRecord, reference: Reference) -> str:
    drawn = svg(shapes_chart(reference.modes))
    names = [f"{n} {name}" for n, name in enumerate(sensor.state.settings.channel_names or (), 1)]
    return drawn and drawn + note(f"Channels: {', '.join(names)}." * bool(names))


def _followed(
    sensor: SensorRecord, reference: Reference, index: int, buckets: list[Bucket]
) -> list[ModeBucket | None]:
    """One mode through the buckets. Under another reference it may have another number."""
    hertz = [mode.frequency_hz for mode in reference.modes]

    def counterpart(bucket: Bucket) -> ModeBucket | None:
        if bucket.reference_version == sensor.reference_version:
            return bucket.modes[index]
        mode = min(bucket.modes, key=lambda m: abs(math.log(m.frequency_hz / hertz[index])))
        distances = np.abs(np.log(mode.frequency_hz / np.array(hertz)))
        return mode if distances.argmin() == index and distances[index] < _SAME_MODE else None

    found = (counterpart(bucket) if bucket.modes else None for bucket in buckets)
    return [m if m and m.missed < b.windows else None for m, b in zip(found, buckets, strict=True)]


def _rows(sensor: SensorRecord, reference: Reference) -> list[list[str]]:
    rows = []
    for index, mode in enumerate(reference.modes):
        followed = zip(_followed(sensor, reference, index, sensor.days), sensor.days, strict=True)
        seen = [
            (m.measured_hz[1], m.frequency_hz, b.windows - m.missed, b.start)
            for m, b in followed
            if m
        ]
        figures = ["not seen", "", ""]
        if seen:
            found, expected, weights, starts = np.array(seen).T
            last = weights * (starts == max(sensor.checked_by_day))
            shifts = found / expected - 1
            figures = [
                _hertz(np.average(found, weights=weights)),
                _signed(np.average(shifts, weights=weights)),
                _signed(np.average(shifts, weights=last)) if last.any() else "not seen",
            ]
        rows.append(
            [str(index + 1), _hertz(mode.frequency_hz), f"{mode.damping_ratio:.1%}", *figures]
        )
    return rows


def _over_time(findings: Findings, sensor: SensorRecord, reference: Reference) -> str:
    points = [point for point in sensor.points if point.windows]
    timeline = Timeline(sensor, [point.start for point in points])
    panels = []
    for index, mode in enumerate(reference.modes):
        followed = _followed(sensor, reference, index, points)
        low, high = (
            timeline.y([m.band_hz[edge] if m else None for m in followed]) for edge in (0, 1)
        )
        series = [
            Series("healthy band", timeline.x, low, PALE_GREEN, "band", upper=high),
            Series(
                "measured",
                timeline.x,
                timeline.y([m.measured_hz[1] if m else None for m in followed]),
                width=1,
            ),
        ]
        panels.append(Panel(f"Mode {index + 1}, {_hertz(mode.frequency_hz)}", series))
    if any(point.temperature for point in points):
        degrees = timeline.y([point.temperature and point.temperature[1] for point in points])
        panels.append(Panel("Temperature, °C", [Series("", timeline.x, degrees, AMBER, width=1)]))
    marks = {
        later.start: "new reference"
        for earlier, later in pairwise(points)
        if later.reference_version > earlier.reference_version
    }
    return over_time(findings, sensor, panels, marks | {a.onset: "onset" for a in findings.changes})


def _against_temperature(findings: Findings, sensor: SensorRecord, reference: Reference) -> str:
    points = [point for point in sensor.points if point.windows and point.temperature]
    if len(points) < _FEWEST_DOTS:
        return note("No temperature was recorded." * (not points))
    degrees = np.array([point.temperature and point.temperature[1] for point in points])
    times = np.array([point.start + sensor.step_s / 2 for point in points])
    changed = np.zeros(len(points), bool)
    for alarm in findings.changes:
        changed |= (times >= alarm.onset) & (times < (alarm.cleared_at or math.inf))
    panels = []
    for index in range(len(reference.modes)):
        followed = _followed(sensor, reference, index, points)
        hertz = np.array([m.measured_hz[1] if m else None for m in followed], float)
        series = [
            Series(
                "no alarm" * bool(changed.any()),
                degrees[~changed],
                hertz[~changed],
                style="dots",
                width=1,
            ),
            Series("since the onset of an alarm", degrees[changed], hertz[changed], RED, "dots", 1),
        ]
        panels.append(Panel(f"Mode {index + 1} against temperature, Hz", series))
    return svg(Chart(panels, "°C", height=110, abreast=True))


def _hertz(value: float) -> str:
    return f"{value:#.4g}".rstrip(".") + "\N{NO-BREAK SPACE}Hz"


def _signed(share: float) -> str:
    return f"{share:+z.2%}".replace("-", "\N{MINUS SIGN}")
