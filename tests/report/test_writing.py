"""Periods, verdicts and charts."""

import re
from datetime import UTC, datetime
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modewatch import InputError
from modewatch_service.monitor import Bucket, new_sensor
from modewatch_service.report import axes
from modewatch_service.report.charts import Chart, Panel, Series, svg
from modewatch_service.report.findings import Findings, SensorRecord
from modewatch_service.report.period import DAY_S, Period
from modewatch_service.report.writing import write
from tests.outputs.site import alarm_of

NOW = datetime(2026, 7, 10, 12, tzinfo=UTC).timestamp()
JUNE = Period.parse("2026-06", NOW)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (None, "2026-06-11_2026-07-10"),
        ("2024-02-01/2024-02-29", "2024-02"),
        ("2025-12", "2025-12"),
        ("2026", "2026-01-01_2026-07-10"),
        ("2026-03-05", "2026-03-05_2026-03-05"),
    ],
)
def test_a_period_is_read_and_ends_by_today(text, code):
    assert Period.parse(text, NOW).code == code


@pytest.mark.parametrize(
    "text",
    [
        "May",
        "2026-13",
        "2026-08",
        "1969",
        "9999-12",
        "2026-03-05/2026-03-01",
        "1990-01-01/2026-01-01",
    ],
)
def test_a_bad_period_is_refused(text):
    with pytest.raises(InputError, match="The period"):
        Period.parse(text, NOW)


def june(days, *alarms, began=0, **same_alarms):
    """Each alarm is its category, and the days on which it began and ended."""

    def at(day):
        return None if day is None else JUNE.since + day * DAY_S

    same = {"reference_version": 1, "changed": 0, "threshold": 9, "evidence": 0, "modes": ()}
    buckets = [
        Bucket(tier="day", start=at(d), windows=24, statistic=(1, 1, 1), **same) for d in days
    ]
    sensor = SensorRecord(
        "b", new_sensor("b"), 100, 1, at(began), buckets, buckets, DAY_S, None, None, None, []
    )
    told = [
        alarm_of("b", 1, at(onset)).replace(
            category=category, cleared_at=at(end), active=end is None, **same_alarms
        )
        for category, onset, end in alarms
    ]
    return Findings("sensor", "b", "Bridge", {}, JUNE, NOW, [sensor], [(a, []) for a in told])


@pytest.mark.parametrize(
    ("findings", "tone", "words"),
    [
        (june(range(30)), "good", "No change of the structure"),
        (june(range(20, 30), began=20), "good", "No change of the structure"),
        (june(range(30), ("sensor", 3, 4)), "good", "No change of the structure"),
        (june(range(20, 30)), "warn", "much of the period was not watched"),
        (june(range(26)), "warn", "has changed lately"),
        (june([], began=None), "warn", "Cannot tell"),
        (june([], ("structure", -9, None)), "bad", "The structure has changed"),
        (june(range(30), ("structure", 9, 35)), "bad", "The structure has changed"),
        (june(range(30), ("structure", 9, 12)), "warn", "the alarm has ended"),
        (june(range(30), ("vibration", 9, 9.1)), "warn", "vibration was high at times"),
        (june(range(30), ("vibration", 9, None)), "bad", "Vibration was too high"),
        (june(range(30), ("sensor", 29, None), kind="flat"), "warn", "has changed lately"),
        (june(range(30), ("vibration", 9, None), kind="event"), "warn", "high at times"),
    ],
)
def test_the_verdict_is_good_only_if_the_period_was_watched(findings, tone, words):
    report = write(findings)
    assert (report.verdict.tone, words in report.verdict.headline) == (tone, True)
    assert words in report.html


def test_thinning_a_long_line_keeps_its_peak_and_its_gap():
    values = np.zeros(200_000)
    values[77_777], values[150_000:160_000] = 1, np.nan
    drawn = svg(Chart([Panel("", [Series("", np.arange(len(values)), values)])]))
    (outline,) = re.findall(r' d="([^"]*)"', drawn)
    assert len(set(re.findall(r",(\d+)", outline))) == 2
    assert (outline.count("M"), len(outline) < 50_000) == (2, True)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.none() | st.floats(width=32), max_size=8),
    st.sampled_from(["line", "dots", "crosses"]),
    st.booleans(),
)
def test_any_values_give_a_well_formed_chart(values, style, is_log):
    series = Series("<b>", range(len(values)), values, style=style)
    drawn = svg(Chart([Panel('"&', [series], is_log)]))
    ElementTree.fromstring(f"<div>{drawn}</div>")
    assert not re.search(r"nan|inf", drawn)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.floats(-1e4, 1e4), st.floats(-4, 4), st.floats(3, 8.5))
def test_an_axis_has_enough_labels_to_be_read(low, decades, time_decades):
    numbers = axes.linear(low, low + 10**decades, 6)
    times = axes.calendar(NOW, NOW + 10**time_decades, 7)
    assert 2 <= len(set(numbers.ticks.values())) == len(numbers.ticks) <= 6
    assert 2 <= len(times.ticks) <= 8
