"""A table's files under writers that are killed, repeated and late. The oracle is a Python set."""

import random
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from modewatch.errors import FormatError
from modewatch_service.archive.series import Layout, Series
from modewatch_service.archive.tables import Table
from modewatch_service.archive.volume import Folder
from modewatch_service.monitor.base import Record

LAYOUT = Layout("number", "time", ("number",))


class Killed(Exception):
    pass


class Mortal(Folder):
    """Dies partway through deleting, when told to."""

    deadly = False

    def delete(self, paths):
        super().delete(paths[: len(paths) // 2] if self.deadly else paths)
        if self.deadly:
            raise Killed


@pytest.fixture(autouse=True)
def without_syncing(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)


def rows(first, last):
    numbers = range(first, last + 1)
    return pa.table({"number": numbers, "time": [n * 37 % 500 + 0.5 for n in numbers]})


def numbers(series, **what):
    return [n for part in series.scan(**what) for n in part["number"].to_pylist()]


def in_files(folder):
    return sorted(n for f in folder.glob("t/*") for n in pq.read_table(f)["number"].to_pylist())


@pytest.mark.parametrize("seed", range(3))
def test_every_row_is_read_once_whatever_befalls_the_writers(tmp_path, seed):
    rng, volume = random.Random(seed), Mortal(tmp_path)
    series, released, highest = Series(volume, "t", LAYOUT), 0, 0
    for _ in range(40):
        late = rng.random() < 0.2
        first = rng.randint(1, released + 1) if late else released + 1
        last = first + rng.randint(0, 9)
        highest, volume.deadly = max(highest, last), rng.random() < 0.3
        with suppress(Killed):
            series.append(rows(first, last))
            if rng.random() < 0.8:
                released = max(released, last)
        assert numbers(series) == list(range(1, highest + 1))
    wanted = [n for n in range(highest, 4, -1) if 100 <= n * 37 % 500 + 0.5 <= 300]
    assert numbers(series, times=(100, 300), order=(5, 1e9), backwards=True) == wanted
    volume.deadly = False
    series.append(rows(released + 1, highest + 1))
    assert in_files(tmp_path) == list(range(1, highest + 2))


def test_two_writers_at_once_leave_each_row_in_one_file(tmp_path):
    """As when a partition changes hands. No later append need come, as for a baseline."""

    class Overtaken(Folder):
        def create(self, path):
            if not in_files(tmp_path):
                Series(Folder(tmp_path), "t", LAYOUT).append(rows(1, 3))
            return super().create(path)

    Series(Overtaken(tmp_path), "t", LAYOUT).append(rows(1, 3))
    assert in_files(tmp_path) == [1, 2, 3]


def test_files_stay_few_and_a_reader_outlasts_their_merging(tmp_path):
    series = Series(Folder(tmp_path), "t", LAYOUT)
    for number in range(1, 6):
        series.append(rows(number, number))
    reading = series.scan()
    first = next(reading)
    for number in range(6, 150):
        series.append(rows(number, number))
        assert len(series.files()) < 16
    assert pa.concat_tables([first, *reading]) == rows(1, 149)


def test_a_damaged_file_is_named_and_does_not_stop_the_writing(tmp_path):
    series = Series(Folder(tmp_path), "t", LAYOUT)
    series.append(rows(1, 1))
    (damaged,) = tmp_path.glob("t/*")
    damaged.write_bytes(damaged.read_bytes()[:100])
    for number in range(2, 30):
        series.append(rows(number, number))
    assert numbers(series, order=(2, 99)) == list(range(2, 30))
    assert len(series.files()) < 10
    with pytest.raises(FormatError, match=f"{damaged.name} is damaged"):
        numbers(series)


class Before(Record):
    size: float


class After(Before):
    name: str = "none"
    free: dict[str, Any] = {}


def test_a_field_that_a_release_adds_is_merged_with_the_rows_from_before(tmp_path):
    old = Table("t", LAYOUT, {"number": int, "time": float, "parts": tuple[Before, ...]})
    new = replace(old, fields={**old.fields, "parts": tuple[After, ...], "note": str | None})
    series = Series(Folder(tmp_path), "t", LAYOUT)
    added = After(size=2, name="=x", free={"a": [1, None]})
    for n in range(1, 9):
        table, part = (old, Before(size=1)) if n < 5 else (new, added)
        row = {"number": n, "time": 1.0, "parts": [part.model_dump()], "note": "late"}
        series.append(table.encode("pier", [{name: row[name] for name in table.fields}]))
    assert len(series.files()) == 1
    found = new.decode(pa.concat_tables(series.scan()))
    assert [After(**row["parts"][0]) for row in found] == [After(size=1)] * 4 + [added] * 4
    assert [row["note"] for row in found] == [None] * 4 + ["late"] * 4
