"""Seeded fuzzing of the API's own parsers. Each gives a right answer or a 4xx, and nothing else."""

import csv
import gzip
import io
import json
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from urllib.parse import parse_qsl, urlencode

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modewatch_service.api.bodies import inflate, nesting_depth
from modewatch_service.api.decoding import BINARY, CSV, JSON, decode, parse_query
from modewatch_service.api.models.ingest import CsvFields, PacketFields, WindowFields
from modewatch_service.api.problems import Problem
from modewatch_service.api.settings import ApiSettings
from modewatch_service.api.spreadsheet import lines
from modewatch_service.times import format_time, parse_time

LIMITS = ApiSettings(max_window_values=10_000)
fuzz = settings(max_examples=150, deadline=None, derandomize=True)

scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text('[]{}"\\,a\u2028')
documents = st.recursive(
    scalars, lambda inner: st.lists(inner) | st.dictionaries(st.text('[{"\\a'), inner), max_leaves=9
)
names = st.sampled_from(sorted({*PacketFields.model_fields, *CsvFields.model_fields, "id"}))
words = st.sampled_from(["1", "2", "1e30", "1e999", "nan", "-1", "int16", "float64", "²", ",", "t"])
queries = st.dictionaries(names, words | st.text(max_size=5), max_size=2)
SEEDS = {
    BINARY: np.sin(np.arange(300, dtype="<f4")).tobytes(),
    JSON: json.dumps({"samples": np.sin(np.arange(600)).reshape(-1, 2).round(2).tolist()}).encode(),
    CSV: ("t,z\n" + "".join(f"{i / 100},{np.sin(i):.3f}\n" for i in range(300))).encode(),
}


@st.composite
def damaged(draw, seed):
    """The seed with a few stretches replaced."""
    body = bytearray(seed)
    junk = st.binary(max_size=4) | st.sampled_from([b"[", b"]", b'"', b"NaN", b"\n", b"9" * 400])
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(body)))
        body[at : at + draw(st.integers(0, 8))] = draw(junk)
    return bytes(body)


def assert_usable_or_refused(model, media_type, body, query):
    required = {"sample_rate": 100} | ({"counter": 0} if model is PacketFields else {})
    try:
        decoded = decode(model, media_type, body, urlencode(required | query).encode(), LIMITS)
    except Problem as problem:
        assert 400 <= problem.status < 500
        assert 10 < len(json.loads(problem.response().body)["detail"]) < 2000
    else:
        assert decoded.samples.ndim == 2 and 0 < decoded.samples.size <= 10_000
        assert np.isfinite(decoded.samples.astype(np.float32)).all()
        assert 0 < decoded.sample_rate < np.inf


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("media_type", SEEDS)
@fuzz
@given(st.data(), st.sampled_from([WindowFields, PacketFields]), queries)
@pytest.mark.slow
def test_a_damaged_body_is_read_or_refused(media_type, data, model, query):
    assert_usable_or_refused(model, media_type, data.draw(damaged(SEEDS[media_type])), query)


@fuzz
@given(documents, st.dictionaries(names, scalars, max_size=2))
def test_any_json_is_read_or_refused(samples, fields):
    """As the whole body, as the samples, and as a field beside good samples."""
    for body in (samples, {"samples": samples}, {"samples": [1, 2], **fields}):
        assert_usable_or_refused(PacketFields, JSON, json.dumps(body).encode(), {})


@fuzz
@given(st.text("ab=&;é ", max_size=12) | st.text("a=&+%41", max_size=12))
def test_a_query_reads_as_the_standard_library_reads_it(text):
    assert parse_query(text) == dict(parse_qsl(text))


@fuzz
@given(documents)
def test_the_depth_found_in_the_text_is_that_of_the_document(document):
    """The oracle is recursion over the parsed document."""

    def depth(value):
        if isinstance(value, dict):
            value = list(value.values())
        return 1 + max(map(depth, value), default=0) if isinstance(value, list) else 0

    assert nesting_depth(json.dumps(document).encode()) == depth(document)


@fuzz
@given(damaged(gzip.compress(SEEDS[CSV], mtime=0) * 2), st.sampled_from([5000, 10**6]))
def test_whatever_inflates_is_what_gzip_gives_and_within_the_cap(body, limit):
    """The oracle is the standard library's `gzip`."""
    try:
        inflated = inflate(body, limit)
    except Problem as problem:
        assert problem.status in (400, 413)
    else:
        assert inflated == gzip.decompress(body) and len(inflated) <= limit


@fuzz
@given(st.datetimes(datetime(1971, 1, 1), datetime(2199, 1, 1)), st.integers(-720, 840))
def test_a_time_survives_any_zone_and_a_lost_plus_sign(moment, minutes):
    moment = moment.replace(tzinfo=UTC)
    text = moment.astimezone(timezone(timedelta(minutes=minutes))).isoformat()
    assert datetime.fromisoformat(format_time(parse_time(text.replace("+", " ")))) == moment


@fuzz
@given(scalars | damaged(b"2026-03-01T12:00:00.5+01:00").map(lambda text: text.decode("latin-1")))
def test_any_time_that_is_taken_can_be_written_back(value):
    with suppress(ValueError):
        value = (parse_time(value),)
    if isinstance(value, tuple):
        assert format_time(*value).endswith("Z")


@fuzz
@given(st.lists(st.text("=+-@;,\t\r\n\" a＝'", max_size=8), min_size=2, max_size=3))
def test_no_cell_starts_a_formula_whatever_the_list_separator(cells):
    """The oracle is the `csv` reader. Only apostrophes are added to the text."""
    text = lines([cells]).decode()
    for delimiter in ",;\t":
        for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter):
            assert not any(re.match(r"\s*[=+\-@＝]", cell) for cell in row)
    (read,) = csv.reader(io.StringIO(text, newline=""))
    assert [cell.replace("'", "") for cell in read] == [cell.replace("'", "") for cell in cells]
