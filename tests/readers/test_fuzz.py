"""Seeded fuzzing of the parsers. MODEWATCH_FUZZ_EXAMPLES makes a run longer."""

import json
import os
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modewatch_service.readers import ReadError, ReadOptions, read_file, read_text
from modewatch_service.readers.dates import DateParser, parse_moment
from modewatch_service.readers.table import Column
from modewatch_service.readers.text.bulk import as_seconds
from modewatch_service.readers.text.cells import Dialect
from tests.readers.samples import MOMENTS, read, rows, table, vibration, wrapped
from tests.readers.test_formats import WRITERS

# pyuff's writer, which makes some of the files, leaves them open.
pytestmark = [pytest.mark.filterwarnings("error", "ignore::ResourceWarning"), pytest.mark.slow]
EXAMPLES = int(os.environ.get("MODEWATCH_FUZZ_EXAMPLES", "150"))
seeded = settings(max_examples=EXAMPLES, derandomize=True, deadline=None, database=None)

ORIGINALS = [
    table(body=rows()[:40]),
    table("", rows()[:40], " "),
    table(
        "Sample rate: 100 Hz\nStart: 2025-03-14 10:00:00\nx;y;z", [r[1:] for r in rows()[:40]], ";"
    ),
    table("when,x,y,temp", rows(moment.isoformat() for moment in MOMENTS)[170:230]),
    table("date,time,x,y,z", rows(f"{moment:%d/%m/%y,%H:%M:%S}" for moment in MOMENTS)[::5]),
    table(
        "LabVIEW Measurement\t\nDate\t2025/03/14\nTime\t10:00:00\nDelta_X\t0.01\t0.01\t0.01\n"
        "***End_of_Header***\nX_Value\tx\ty\tz\tComment",
        rows()[:40],
        "\t",
    ),
    "dt = 0.01\n" + wrapped(vibration(240)[:, 0], 6),
    "UNITS OF G\nNPTS= 60, DT= .0100 SEC\n" + wrapped(vibration(60)[:, 0], 5, "%15.7E"),
    table(
        "h,min,sec,ms,x,y,z", rows(f"{m:%H,%M,%S},{m.microsecond // 1000}" for m in MOMENTS)[::4]
    ),
    table("time,x,y,z", rows(f"{m:%H:%M:%S}.{m.microsecond // 1000}" for m in MOMENTS)[::4]),
    table("type,t,x,y,z", [[kind, *row] for row in rows()[:30] for kind in ("ACC", "GYR")]),
    table("dt (ms),x,y,z", rows([10] * len(MOMENTS))[:70]),
]
PIECES = [
    *",;\t |\"'#.-:/\n\r\0",
    *("", "nan", "inf", "1e999", "1e308", "1e-320", "9" * 30, "-1e25", "0", "e", "²", "\ufeff"),
    *("time", "Total", "ms", "99:99", "0001-01-01 00:00", "9999-12-31T23:59:59-99:99", "X_Value"),
]
OPTIONS = st.builds(
    ReadOptions,
    sample_rate=st.sampled_from([None, 100.0, 1e-4]),
    channels=st.sampled_from([(), (), ("2",), ("x", 1)]),
    time_column=st.sampled_from([None, None, "none", "2"]),
    time_unit=st.sampled_from([None, None, "days", "ns"]),
    temperature_column=st.sampled_from([None, None, "1", "3"]),
    delimiter=st.sampled_from([None, None, "comma", "space"]),
    decimal=st.sampled_from([None, None, "comma"]),
)


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(ORIGINALS))
    for _ in range(draw(st.integers(1, 5))):
        first = draw(st.integers(0, len(text)))
        old = text[first : first + draw(st.sampled_from([0, 1, 1, 3, 30, 3000]))]
        new = draw(st.sampled_from(PIECES))
        everywhere = old and draw(st.booleans())
        text = (
            text.replace(old, new) if everywhere else text[:first] + new + text[first + len(old) :]
        )
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16"])))


def assert_sound_or_refused(body, options):
    """The only error is a ReadError of one line, and what is read keeps every promise."""
    try:
        recording = (read_text if isinstance(body, bytes) else read_file)(body, options)
    except ReadError as error:
        assert str(error).isprintable() and len(str(error)) < 1000
        return
    with recording:
        parts = list(recording.parts(10**9))
    json.dumps(recording.describe(), allow_nan=False)
    assert [len(part.samples) for part in parts] == recording.stretch_lengths
    assert sum(recording.stretch_lengths) <= 20 * recording.rows
    for part in parts:
        assert part.samples.shape[1] == len(recording.channels)
        assert np.isfinite(part.samples).all()


@settings(seeded, max_examples=3 * EXAMPLES)
@given(damaged(), st.just(ReadOptions()) | OPTIONS)
def test_a_damaged_table_is_read_soundly_or_refused(body, options):
    """Pieces of good files are cut out or replaced."""
    assert_sound_or_refused(body, options)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name in WRITERS if not name.startswith("mat")])
def test_a_damaged_file_is_read_soundly_or_refused(name, tmp_path):
    """Some bytes are overwritten, mostly in the header, and the end may be cut off."""
    WRITERS[name](tmp_path / "whole")
    whole, rng = (tmp_path / "whole").read_bytes(), np.random.default_rng(0)
    for _ in range(EXAMPLES // 10):
        content = np.frombuffer(whole, np.uint8).copy()
        places = (len(whole) * rng.random(rng.integers(1, 5)) ** 4).astype(int)
        content[places] = rng.choice([0, 1, 48, 57, 127, 128, 255], len(places))
        (tmp_path / "damaged").write_bytes(content[: rng.integers(3 * len(whole)) + 1])
        assert_sound_or_refused(tmp_path / "damaged", ReadOptions())


@seeded
@given(
    st.binary(max_size=300) | st.lists(st.sampled_from([*PIECES, "1", "2.5"])).map("".join), OPTIONS
)
def test_noise_is_read_soundly_or_refused(body, options):
    """Any bytes, and any string of the tokens that the parsers look for."""
    assert_sound_or_refused(body.encode() if isinstance(body, str) else body, options)


@seeded
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 1, 1, 2, 5, 6, -1, 0.1, 1.4, -50, 1e9]), st.integers(1, 60)
        ),
        min_size=1,
        max_size=12,
    ),
    st.sampled_from([0, 0, 0.1, 0.6]),
)
def test_any_clock_is_timed_soundly_or_refused(runs, jitter):
    """Stamps stall, jump, go back and jitter."""
    rng = np.random.default_rng(0)
    steps = np.concatenate([np.full(count, step) for step, count in runs])
    stamps = (np.cumsum(steps) + rng.uniform(-jitter, jitter, len(steps))) / 100
    body = table("time (s),a", [[f"{stamp:.5f}", f"{rng.normal():.3f}"] for stamp in stamps])
    assert_sound_or_refused(body.encode(), ReadOptions())


@seeded
@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    shape=st.tuples(st.integers(12, 60), st.integers(1, 5)),
    number=st.sampled_from([".0f", ".1f", ".3f", "+.6f", ".4e", "12.5f", "g"]),
    scale=st.sampled_from([30, 3000]),
    title=st.sampled_from(["", "Pier 3\n", "# gain 2, range 4\n\n", "Date: 14.03.2025\n"]),
    is_named=st.booleans(),
    is_timed=st.booleans(),
    footer=st.sampled_from(["", "\n\n", "End of data\n"]),
)
def test_no_table_is_misread_silently(
    marks, shape, number, scale, title, is_named, is_timed, footer
):
    """Whatever the dialect, it gives the numbers that were written, or asks for --decimal."""
    cells = [
        [format(value, number) for value in row]
        for row in np.random.default_rng(shape).normal(0, scale, shape)
    ]
    body = [[f"{n / 50:.2f}"] * is_timed + row for n, row in enumerate(cells)]
    body = [[cell.replace(".", marks[1]) for cell in row] for row in body]
    header = marks[0].join(["time"] * is_timed + [f"a{n}" for n in range(shape[1])]) * is_named
    try:
        recording, (whole,) = read(title + table(header, body, marks[0]) + footer, sample_rate=50)
    except ReadError as error:
        assert "--decimal comma or --decimal point" in str(error)
        return
    assert recording.sample_rate == 50
    np.testing.assert_array_equal(whole.samples, np.array(cells, float))


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_a_number_is_read_exactly(value, mark):
    """The oracle is Python's repr."""
    assert Dialect(";", mark).number(repr(value).replace(".", mark)) == value


@seeded
@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1), timezones=st.just(UTC)),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f%z", "%d.%m.%y %H:%M:%S,%f", "%b %d, %Y %I:%M:%S.%f %p"]),
)
def test_a_moment_is_read_exactly(moment, pattern):
    """The oracle is strftime."""
    assert parse_moment(moment.strftime(pattern)) == moment


@seeded
@given(st.lists(st.tuples(st.integers(0, 24), st.sampled_from("0159:. Z+x")), max_size=8))
def test_a_column_of_dates_is_read_like_its_cells_one_by_one(edits):
    """The oracle of the fast path is the plain one."""
    cells = [f"{moment:%Y-%m-%d %H:%M:%S.%f}"[:-3] for moment in MOMENTS[196:204]]
    for row, (place, letter) in enumerate(edits):
        cells[row] = cells[row][:place] + letter + cells[row][place + 1 :]
    one_by_one, in_bulk = DateParser("datetime"), DateParser("datetime")
    one_by_one(MOMENTS[0].isoformat()), in_bulk(MOMENTS[0].isoformat())
    expected = list(map(one_by_one, cells))
    found = as_seconds(pa.array(cells), Column("when", dates=in_bulk))
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=1e-9)
