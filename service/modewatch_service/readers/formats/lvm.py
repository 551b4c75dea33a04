"""LabVIEW's LVM: segments of a text table, each under a header of tagged fields."""

import itertools
import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from modewatch_service.readers.dates import parse_moment
from modewatch_service.readers.errors import ReadError, shorten
from modewatch_service.readers.formats.channels import Channel, on_one_clock
from modewatch_service.readers.options import ReadOptions
from modewatch_service.readers.table import Column, Floats, Remarks, Table, rate_of
from modewatch_service.readers.text.cells import Dialect
from modewatch_service.readers.text.decoding import lines_of
from modewatch_service.readers.text.layout import Layout
from modewatch_service.readers.text.rows import RowParser

MARK = "LabVIEW Measurement"
_SAME_IN_ALL_SEGMENTS = ("X_Value", "Delta_X")
_STAMP_JITTER_S = 0.05


class _Header:
    """The fields in force. A segment's header replaces those that it repeats."""

    def __init__(self, lines: list[str]) -> None:
        self.delimiter = "," if lines[0][len(MARK) :].startswith(",") else "\t"
        self.fields: dict[str, list[str]] = {}
        self.update(lines)

    def update(self, lines: list[str]) -> None:
        for line in lines:
            key, *cells = line.rstrip(f"{self.delimiter} ").split(self.delimiter)
            self.fields[key] = cells

    def __call__(self, key: str, place: int = 0) -> str:
        return "".join(self.fields.get(key, [])[place : place + 1]).strip()

    def start(self) -> datetime | None:
        return parse_moment(f"{self('Date')} {self('Time')[:18]}")


def _segments(texts: Iterator[str], header: _Header, parser: RowParser) -> Iterator[Floats | None]:
    """Blocks of rows, and None where a new segment begins."""
    keys = "|".join(re.escape(key) for key in header.fields if re.match(r"[A-Za-z*]", key))
    headers = re.compile(rf"((?:^[\t, ]*\n){{0,2}}(?:^(?:{keys})(?:[\t,].*)?\n)+)", re.MULTILINE)
    expected = [header.fields.get(key) for key in _SAME_IN_ALL_SEGMENTS]
    for text in texts:
        parts = headers.split(text) if re.search(r"\n[A-Z*]", "\n" + text) else [text]
        for rows, lines in itertools.zip_longest(parts[::2], map(lines_of, parts[1::2])):
            if rows:
                yield parser.parse(rows)
            if lines:
                header.update(lines)
                parser.pass_over(len(lines))
                if expected != [header.fields.get(key) for key in _SAME_IN_ALL_SEGMENTS]:
                    raise ReadError(
                        "a later segment has other channels or another rate "
                        f"({shorten(lines[-1])!r}). Save each kind of segment to a file of its own."
                    )
                yield None
    parser.finish()


def _in_sequence(
    segments: Iterator[Floats | None],
    header: _Header,
    step: float,
    x: int | None,
    doubts: list[str],
) -> Iterator[Floats]:
    """Place the segments by their headers' times, unless the X values in column `x` run on.

    A last column counts the samples since the start, for a file without X values.
    """
    start = latest = header.start()
    slot, shift, first_x, last_x, is_new, is_doubted = 0, 0.0, np.nan, np.nan, False, False
    for block in segments:
        if block is None or not len(block):
            is_new |= block is None
            continue
        own_x = np.nan if x is None else block[0, x]
        if is_new and not own_x + shift > last_x:
            moment, shift = header.start(), 0.0
            if moment and start and latest and moment > latest:
                since = (moment - start).total_seconds()
                is_late = since - slot * step > max(_STAMP_JITTER_S, 2 * step)
                slot, latest = round(since / step) if is_late else slot, moment
                shift = first_x + slot * step - own_x if is_late else last_x + step - own_x
            elif x is None and not is_doubted:
                is_doubted = True
                doubts.append(
                    "The segments have no times, and were joined as if no pause lay between "
                    "them. If one did, save the file with an X column."
                )
        if x is not None:
            block[:, x] += shift
            first_x, last_x = own_x if np.isnan(first_x) else first_x, block[-1, x]
        yield np.column_stack([block, slot + np.arange(len(block))])
        slot, is_new = slot + len(block), False


def lvm_table(head: str, rest: Iterator[str], options: ReadOptions) -> Table:
    lines = lines_of(head)
    top = next((n for n, line in enumerate(lines) if line.startswith("X_Value")), None)
    row = next((line for line in lines[(top or 0) + 1 :] if line.strip(", \t")), None)
    if top is None or row is None:
        raise ReadError("this LVM file has no X_Value line with data below it. Save it again.")
    header, remarks = _Header(lines[: top + 1]), Remarks()
    if header("X_Dimension").lower() not in ("", "time"):
        raise ReadError(
            f"this LVM file holds values over {header('X_Dimension')!r}, not over time. "
            "Save the time signal."
        )
    dialect = Dialect(header.delimiter, "," if header("Decimal_Separator") == "," else ".")
    channels, kinds, steps = [], [], []
    labelled = list(zip(lines[top].split(header.delimiter), dialect.split(row), strict=False))
    for place, (label, cell) in enumerate(labelled):
        is_time, is_comment = label == "X_Value", label == "Comment"
        own = place if is_time else max(place - 1, 0)  # An X column goes with the next channel.
        unit = "s" if is_time else header("Y_Unit_Label", own)
        column = Column(label, unit, bool(cell), not (is_time or is_comment), is_comment)
        column.role = "" if cell or is_comment else "empty"
        steps.append(header("Delta_X", own) or header("Delta_X"))
        channels.append(Channel(column, (), rate_of(dialect.number(steps[-1]))))
        kinds.append("text" if is_comment else "number" if cell else "blank")
    filled = [
        n for n, kind in enumerate(kinds) if kind == "number" and channels[n].column.is_channel
    ]
    if not filled:
        raise ReadError("this LVM file has no channel with samples. Save it again.")
    # LabVIEW writes a step of 1 for an empty channel, which must not count as a rate of its own.
    fastest = max((channels[place].rate for place in filled), key=lambda rate: rate or 0.0)
    channels = [
        channel if kind == "number" else Channel(channel.column, (), fastest)
        for channel, kind in zip(channels, kinds, strict=True)
    ]
    columns = [channel.column for channel in channels]
    kept = []
    for place, is_shared in enumerate(on_one_clock(channels, options, remarks)):
        if kinds[place] == "number" and is_shared:
            kept.append(place)
        elif kinds[place] == "number":
            columns[place].role = "another rate"
    if not kept:
        raise ReadError("--channels names a channel that has no samples. Choose another.")
    rate = channels[kept[-1]].rate
    x = next((place for place in kept if not columns[place].is_channel), None)
    if x is None:
        _doubt_rounded_step(rate, steps[kept[-1]], remarks)
    parser = RowParser(Layout(dialect, kinds, top + 1), columns, [], remarks)
    texts = itertools.chain(["\n".join([*lines[top + 1 :], ""])], rest)
    step = 1 / (options.sample_rate or rate or 1.0)
    blocks = _in_sequence(_segments(texts, header, parser), header, step, x, remarks.doubts)
    counter = Column("sample", named=False, role="counter")
    return Table("LabVIEW LVM", [*columns, counter], blocks, rate, header.start(), remarks)


def _doubt_rounded_step(rate: float | None, written: str, remarks: Remarks) -> None:
    """A step that gives no whole rate has probably lost digits, and no stamps can restore them."""
    is_short = "E" not in written.upper() and len(written.lstrip("0.,")) < 5
    if rate and is_short and rate < 1e12 and abs(rate - round(rate)) > 1e-6:
        remarks.doubts.append(
            f"The rate comes from the header's step of {written} s, which looks rounded. Its "
            "error reads as a shift: give the exact --sample-rate."
        )
