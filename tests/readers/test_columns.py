"""Which columns are vibration, time or temperature. The oracle is the table that was written."""

from datetime import timedelta, timezone

import numpy as np
import pytest

from modewatch_service.readers import ReadError
from tests.readers.samples import (
    MOMENTS,
    ROWS,
    SECONDS,
    SIGNAL,
    START,
    assert_is_the_signal,
    beside,
    read,
    rows,
    table,
)

COUNT = np.arange(ROWS)
NOISE = np.round(np.random.default_rng(1).normal(size=ROWS), 4)
LENGTH = np.round(np.linalg.norm(SIGNAL, axis=1), 5)
EPOCH_MS = int(START.timestamp()) * 1000 + 10 * COUNT


def spelled(pattern):
    return [moment.strftime(pattern).replace("000!", "") for moment in MOMENTS]


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("index", COUNT, "index"),
        ("k", COUNT + 500, "index"),
        ("Absolute acceleration", LENGTH, "magnitude"),
        ("r", LENGTH, "magnitude"),
        ("mag_x", NOISE, "magnetometer"),
        ("Battery (V)", 3.7 + NOISE / 100, "housekeeping"),
        ("dt", 0.01 + NOISE / 1e4, "time"),
        ("state", ["ok"] * ROWS, "text"),
    ],
)
def test_other_columns_are_not_taken_for_vibration(name, values, reason):
    """Each is known by its name or by its values, and is listed with the reason."""
    assert assert_is_the_signal(beside(name, values)).ignored == ((name, reason),)


@pytest.mark.parametrize("name", ["T", "North frame", "Clock tower", "Accel (C)", "total_acc_x"])
def test_a_channel_with_a_misleading_name_is_kept(name):
    """A column that swings both ways is no clock or counter."""
    assert read(beside(name, NOISE))[0].channels[-1] == name


@pytest.mark.parametrize(
    ("name", "value"), [("Temp", 20), ("T (°C)", 20), ("temp_f", 68), ("Temperature [K]", 293.15)]
)
def test_temperature_comes_with_each_window_in_celsius(name, value):
    """It is no channel."""
    _, (whole,) = read(beside(name, [value] * ROWS))
    assert (whole.samples.shape[1], whole.temperature) == (3, pytest.approx(20))


def test_a_column_that_starts_empty_is_a_doubt():
    """It could be a sensor that came on late."""
    assert "'deck' starts empty" in read(beside("deck", [""] * ROWS))[0].doubts[0]


@pytest.mark.parametrize("wanted", [("az", "ax"), ("AZ", "2"), (4, 2)])
def test_channels_are_chosen_by_name_or_number_in_the_order_given(wanted):
    """Numbers count the file's columns from 1."""
    np.testing.assert_array_equal(read(table(), channels=wanted)[1][0].samples, SIGNAL[:, [2, 0]])


def test_an_unknown_channel_is_answered_with_the_known_ones():
    """The message is enough to mend the command."""
    with pytest.raises(ReadError, match="'aw' matches no column.*2 'ax', 3 'ay'"):
        read(table(), channels=("aw",))


@pytest.mark.parametrize(
    ("header", "times", "is_dated"),
    [
        ("t [ms]", 10 * COUNT + 777, False),
        ("millis", 10 * COUNT, False),
        ("time_us", 10_000 * COUNT, False),
        ("Time (min)", [f"{second / 60:.12f}" for second in SECONDS], False),
        ("timestamp", [f"{stamp / 1000:.2f}" for stamp in EPOCH_MS], True),
        ("timestamp", EPOCH_MS, True),
        ("timestamp", EPOCH_MS * 1000, True),
        ("timestamp", EPOCH_MS * 1_000_000, True),
        ("when", spelled("%Y-%m-%dT%H:%M:%S.%fZ"), True),
        ("when", [moment.isoformat() for moment in MOMENTS], True),
        ("when", [m.astimezone(timezone(timedelta(hours=-5))).isoformat() for m in MOMENTS], True),
        ("when", [text.rstrip("0").rstrip(".") for text in spelled("%Y-%m-%d %H:%M:%S.%f")], True),
        ("when", spelled("%d.%m.%Y %H:%M:%S.%f!"), True),
        ("when", spelled("%m/%d/%Y %I:%M:%S.%f! %p"), True),
        ("when", spelled("%d %b %Y %H:%M:%S:%f!"), True),
        ("date,time", spelled("%Y/%m/%d,%H:%M:%S.%f!"), True),
        ("time", spelled("%H:%M:%S.%f!"), False),
        ("time", spelled("%M:%S.%f!"), False),
    ],
)
def test_time_is_read_in_any_usual_form(header, times, is_dated):
    """The recording crosses midnight, and is dated only where the file tells the date."""
    start = assert_is_the_signal(table(f"{header},ax,ay,az", rows(times))).start
    assert abs((start - START).total_seconds()) < 1e-5 if is_dated else start is None


def test_a_time_without_a_unit_is_a_doubt_or_is_refused():
    """A step of 10 is 100 Hz rather than 100 kHz. One of 125 is 8 Hz or 8 kHz."""
    body = table(body=rows(10 * COUNT))
    recording, _ = read(body)
    assert recording.sample_rate == 100 and "read as ms" in recording.doubts[0]
    assert_is_the_signal(body, time_unit="ms")
    assert_is_the_signal(body, sample_rate=98)
    with pytest.raises(ReadError, match=r"8 Hz \(ms\) or 8000 Hz \(us\)"):
        read(table(body=rows(125 * COUNT)))


def test_an_ambiguous_date_is_not_guessed():
    """The samples are right either way, so it is a doubt and no refusal."""
    body = table(body=rows(f"01/02/2025 10:00:{second:05.2f}" for second in SECONDS))
    recording, _ = read(body)
    assert (recording.sample_rate, recording.start) == (100, None)
    assert "--date-order" in recording.doubts[0]
    assert assert_is_the_signal(body, date_order="dmy").start.month == 2


def test_a_rate_that_contradicts_the_stamps_is_refused():
    """Unless the user says to ignore them."""
    with pytest.raises(ReadError, match="timestamps give 100 Hz, but --sample-rate says 200"):
        read(table(), sample_rate=200)
    assert read(table(), sample_rate=200, time_column="none")[0].sample_rate == 200
