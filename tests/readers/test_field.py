"""Text as field loggers write it. The oracle is the signal from which each table was made."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy.signal import welch

from modewatch_service.readers import ReadError
from tests.readers.samples import assert_reads_as, read, vibration, wrapped

SIGNAL = vibration()
COUNT = np.arange(len(SIGNAL))
SECONDS = [f"{n / 100:.2f}" for n in COUNT]
START = datetime(2025, 3, 18, 9, 59, 54, tzinfo=UTC)
UNIX = int(START.timestamp())
NOISE = np.random.default_rng(1).normal(size=(3, len(SIGNAL))).round(3)


def lines(*before, samples=SIGNAL, after=()):
    columns = [*before, *samples.T, *after]
    return [",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True)]


def table(header, *before, **more):
    return f"{header}\n" + "".join(lines(*before, **more))


def stamps(form):
    moments = (START + timedelta(milliseconds=10 * int(n)) for n in COUNT)
    return [form.format(m, ms=m.microsecond // 1000, unix=int(m.timestamp())) for m in moments]


ROWS = lines(SECONDS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("fs = 100\n" + wrapped(SIGNAL[:, 0], 5), SIGNAL[:, 0]),
        ("dt = 0.01\n" + wrapped(SIGNAL[:, 0], 10, "%.5f,"), SIGNAL[:, 0]),
        ("dt = 0.01\n" + wrapped(SIGNAL[:, 0] - 1, 8, "%8.5f"), SIGNAL[:, 0] - 1),
        ("fs = 100\n" + wrapped(SIGNAL.ravel(), 12), SIGNAL),
        (table("fs = 100", COUNT[::6], samples=SIGNAL[:, 0].reshape(-1, 6)), SIGNAL[:, 0]),
    ],
    ids=["spaces", "commas", "fields that touch", "three axes", "numbered lines"],
)
def test_a_channel_that_is_wrapped_over_columns_is_one(text, expected):
    assert_reads_as(text, expected, "continue each other")


def test_columns_that_may_be_wrapped_are_a_doubt_and_true_channels_are_not():
    """Three columns are too usual to be joined unasked. Sensors side by side are nearly alike."""
    assert "continue each other" in read("fs = 100\n" + wrapped(SIGNAL[:, 0], 3))[0].doubts[0]
    for channels in (vibration(channels=8), SIGNAL[:, :1] + 1e-3 * vibration(channels=8)[::-1]):
        assert_reads_as(table("fs = 100", samples=channels), channels)


@pytest.mark.parametrize(
    "slow",
    [np.where(COUNT % 2, "", NOISE[0].astype(str)), np.repeat(NOISE[0, ::5], 5)],
    ids=["blank between", "held between"],
)
def test_a_slower_column_is_left_out(slow):
    assert_reads_as(table("t,x,y,z,strain", SECONDS, after=[slow]), SIGNAL, "lower sample rate")


def test_of_sensors_that_take_turns_the_accelerometer_is_read():
    gyro = lines(SECONDS, samples=NOISE.T)
    text = "type,t,x,y,z\n" + "".join(f"ACC,{a}GYR,{g}" for a, g in zip(ROWS, gyro, strict=True))
    assert_reads_as(text, SIGNAL, "'ACC'")
    assert_reads_as(text, NOISE.T, "'GYR'", table="GYR")


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([row * (1 + n % 3) for n, row in enumerate(ROWS)], "repeated"),
        (ROWS[:1000] + ROWS[900:], "repeated"),
        (ROWS[:300] + ROWS[400:500] + ROWS[300:400] + ROWS[500:], "sorted"),
        (ROWS[700:] + ROWS[:700], "sorted"),
        (np.random.default_rng(0).permutation(ROWS), "sorted"),
    ],
    ids=["each row", "a block", "packets", "a ring buffer", "shuffled"],
)
def test_repeated_and_unordered_rows_are_put_right(rows, said):
    assert_reads_as("time,x,y,z\n" + "".join(rows), SIGNAL, said)


def test_a_counter_shows_repeated_rows_too():
    text = "fs = 100\nindex,x,y,z\n" + "".join(row * 2 for row in lines(COUNT))
    assert_reads_as(text, SIGNAL, "repeated")


@pytest.mark.parametrize(
    ("header", "form", "is_dated"),
    [
        ("year,month,day,hour,min,sec,ms", "{0:%Y,%m,%d,%H,%M,%S},{ms}", True),
        ("date,time,ms", "{0:%Y-%m-%d,%H:%M:%S},{ms}", True),
        ("tv_sec,tv_usec", "{unix},{0.microsecond}", True),
        ("", "{0:%H,%M,%S.%f}", False),
        ("time", "{0.hour}:{0.minute}:{0.second}:{ms}", False),
        ("time", "{0:%Y/%m/%d %H:%M:%S}.{ms}", True),
        ("time", "{unix}.{ms}", True),
        ("time", "{0:%H%M%S}.{ms:03}", False),
        ("time", "{0:%Y%m%d%H%M%S}{ms:03}", True),
        ("time", "{0:%Y-%m-%d_%H-%M-%S}-{ms:03}", True),
        ("time", "0 days {0:%H:%M:%S.%f}", False),
        ("time,seconds_elapsed", "{unix}{0:%f}000,{unix:.0f}.{ms:03}", True),
        ("dt (ms)", "10", False),
    ],
)
def test_a_time_in_parts_or_in_another_spelling_is_read(header, form, is_dated):
    recording = assert_reads_as(table(header and f"{header},x,y,z", stamps(form)), SIGNAL)
    assert (
        abs((recording.start - START).total_seconds()) < 1e-5 if is_dated else not recording.start
    )


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("millis", (60_000 + 10 * COUNT) % 2**16),
        ("micros", (2**32 - 5_000_000 + 10_000 * COUNT) % 2**32),
        ("micros", (2**32 - 5_000_000 + 10_000 * COUNT) % 2**32 - 2**31),
        ("seconds", np.round((55 + COUNT / 100) % 60, 2)),
    ],
    ids=["16 bits", "32 bits", "signed", "a minute"],
)
def test_a_clock_that_wraps_is_carried_on(name, values):
    assert_reads_as(table(f"{name},x,y,z", values), SIGNAL, "wrap round")


@pytest.mark.parametrize(
    ("first", "step"),
    [(UNIX + 2_082_844_800, 0.01), (621_355_968 * 10**9 + UNIX * 10**7, 10**5)],
    ids=["LabVIEW", ".NET"],
)
def test_another_epoch_gives_the_same_start(first, step):
    recording, _ = read(table("time,x,y,z", first + step * COUNT))
    assert recording.sample_rate == pytest.approx(100, rel=1e-5)
    assert abs((recording.start - START).total_seconds()) < 1e-3


def test_a_padded_title_does_not_name_the_columns():
    assert_reads_as(table("Pier 3,,,,,,", stamps("{0:%H,%M,%S},{0.microsecond}")), SIGNAL)


def test_a_stated_rate_tells_a_timers_tick():
    assert_reads_as(table("// Update Rate: 100Hz\nSampleTimeFine,x,y,z", 100 * COUNT), SIGNAL)


@pytest.mark.parametrize(
    "header",
    [
        "ax,ay,az,gx,gy,gz",
        "AcX,AcY,AcZ,GyX,GyY,GyZ",
        "x,y,z,roll,pitch,yaw",
        "xacc,yacc,zacc,xgyro,xmag,Tilt",
        "X (g),Y (g),Z (g),X (dps),Y (°/s),Z (uT)",
        "加速度X,加速度Y,加速度Z,角速度X,角度X,磁场X",
        "a1,a2,a3,Vbat,Signal (dBm),free_mem",
    ],
)
def test_other_quantities_are_no_vibration(header):
    assert_reads_as(table(f"time,{header}", SECONDS, after=NOISE), SIGNAL)


def test_the_channels_of_a_reference_are_read_in_place_of_the_usual_ones():
    """By their names, or by their number where those are unknown."""
    text, everything = table("t,ax,ay,az,gx,gy,gz", SECONDS, after=NOISE), np.c_[SIGNAL, NOISE.T]
    assert_reads_as(text, everything, known_channels=("",) * 6)
    assert_reads_as(text, everything[:, [0, 4]], known_channels=("ax", "gy"))


def test_a_reference_of_the_first_release_gets_the_columns_that_it_had(tmp_path):
    """That release took "0.00 0.1" for a label, and so read the last two axes alone."""
    path = tmp_path / "serial.txt"
    path.write_text("".join(row.replace(",", " ", 1) for row in ROWS))
    assert_reads_as(path, SIGNAL)
    known = ("column 2", "column 3")
    assert_reads_as(path, SIGNAL[:, 1:], "Learn again", known_channels=known, sample_rate=100)


def test_named_columns_are_conditions():
    slow = [np.full(len(COUNT), 50.0), 3 + COUNT % 2, np.full(len(COUNT), 7)]
    text = table("t,x,y,z,Temp (°F),Wind speed (m/s),valve", SECONDS, after=slow)
    _, (whole,) = read(text, channels=("x",))
    assert whole.conditions == {"temperature": 10.0, "wind_speed": 3.5}
    _, (whole,) = read(text, conditions=("valve",))
    assert whole.conditions == {"temperature": 10.0, "valve": 7.0} and whole.samples.shape[1] == 3


@pytest.mark.parametrize(
    "header",
    [
        "Sampling Rate (Hz),100",
        "# Setup: filter = 20 Hz, data_rate = 0.1 kHz",
        "Scan rate: 100.0 scans/s",
        "Time between samples: 10 ms",
        "Recorded at 100 Hz",
        "Abtastrate: 100 Hz",
        '{"sample_rate": 100, "range": 2}',
        "<SampleRate>100</SampleRate>",
        "Sample Rate,Range\n100,2",
    ],
)
def test_the_rate_is_found_in_other_words(header):
    assert_reads_as(table(f"{header}\nx,y,z"), SIGNAL)


def test_a_bare_frequency_is_a_doubt_and_a_filters_is_no_rate():
    assert_reads_as(table("# 100 Hz, low-pass 20 Hz\nx,y,z"), SIGNAL, "only frequency")
    for header in ("Cut-off: 20 Hz", "Motor 50 Hz, fan 12 Hz", "Sample rate: 1/0.01"):
        with pytest.raises(ReadError, match="--sample-rate"):
            read(table(f"{header}\nx,y,z"))


@pytest.mark.parametrize(("mark", "rows"), [(-9999, [7]), (32767, [7, 500]), (-8888, [500])])
def test_a_mark_for_a_missing_value_is_bridged(mark, rows):
    marked = SIGNAL.copy()
    marked[rows, 0] = mark
    recording, (whole,) = read(table("t,x,y,z", SECONDS, samples=marked))
    np.testing.assert_allclose(whole.samples, SIGNAL, atol=0.02)
    assert f"holds {mark}" in " ".join(recording.notes)


def test_a_hammer_blow_or_a_bump_in_a_quiet_record_is_left_as_it_is():
    struck, quiet = SIGNAL + 1, np.round(SIGNAL * 12)
    struck[500:503, 0], quiet[[100, 500, 900], 0] = (40, 250, 31), 20
    for samples in (struck, quiet):
        _, (whole,) = read(table("t,x,y,z", SECONDS, samples=samples))
        np.testing.assert_array_equal(whole.samples, samples)


@pytest.mark.parametrize("bits", [10, 16, 24])
def test_counts_without_a_sign_get_it_back(bits):
    counts = np.round(SIGNAL * 2000).astype(int)
    assert_reads_as(table("t,x,y,z", SECONDS, samples=counts % 2**bits), counts, "sign")


@pytest.mark.parametrize("end", [b"12.00,0.01", b"12.0" + bytes(3000), b"\xff" * 3000])
def test_what_a_power_cut_leaves_at_the_end_is_passed_over(end):
    assert_reads_as(table("t,x,y,z", SECONDS).encode() + end, SIGNAL)


def test_a_line_break_in_a_quoted_cell_loses_no_row():
    remarks = np.where(COUNT % 300 == 7, '"a lorry,\nthen ""a bus"""', "")
    assert_reads_as(table("t,x,y,z,remark", SECONDS, after=[remarks]), SIGNAL)


FREQUENCIES, DENSITY = welch(SIGNAL, 100, nperseg=512, axis=0)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Frequency (Hz),x,y,z", 10 * np.log10(DENSITY)),
        ("k,psd_x,psd_y,psd_z", SIGNAL[:257]),
        ("", DENSITY),
    ],
)
def test_a_spectrum_is_refused_by_its_names_or_its_shape(header, values):
    text = table(header, FREQUENCIES, samples=values)
    with pytest.raises(ReadError, match="spectrum"):
        read(text)
    assert read(text, time_column="1", time_unit="s")[0].rows == 257


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (table("", FREQUENCIES, samples=10 * np.log10(DENSITY)), "like a spectrum in dB"),
        (table("t,x,y,z", SECONDS, samples=np.repeat(SIGNAL[::3], 3, 0)), "repeat the one before"),
        (table("t,x,y,z,phase", SECONDS, after=[COUNT // 700]), "'phase' seldom changes"),
        (
            table("fs=100\nx,y,z", samples=SIGNAL * (COUNT < 900)[:, None]),
            "last rows are all alike",
        ),
    ],
    ids=["decibels", "held values", "a state", "never filled"],
)
def test_what_does_not_look_like_a_recording_is_a_doubt(text, said):
    assert said in " ".join(read(text)[0].doubts)
