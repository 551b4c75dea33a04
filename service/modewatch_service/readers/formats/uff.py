"""Time signals in data set 58 of the Universal File Format, as text or binary."""

import io
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from modewatch_service.readers import names
from modewatch_service.readers.dates import parse_moment
from modewatch_service.readers.errors import ReadError, damaged_as_error, shorten
from modewatch_service.readers.formats.channels import Channel, align
from modewatch_service.readers.options import SECONDS_PER_UNIT, ReadOptions
from modewatch_service.readers.table import Column, Table, rate_of
from modewatch_service.readers.text.decoding import text_blocks

_OPENING = rb"\s* {4}-1 *[\r\n]+ +\d+(b| *[\r\n])(?!\n? +-?\d+ *[\r\n]+ +-?\d+ *[\r\n])"
_TIME_FUNCTIONS = (0, 1)
_TIME_AXES = (0, 1, 17)
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def _name(record: dict[str, Any]) -> str:
    direction = abs(int(record["rsp_dir"]))
    if record["rsp_node"] and direction < len(_DIRECTIONS):
        sign = "-" if record["rsp_dir"] < 0 else "+" if direction else ""
        return f"{record['rsp_node']}{sign}{_DIRECTIONS[direction]}"
    return shorten(record["id1"]) or "channel"


def is_uff(head: bytes) -> bool:
    """Whether a file opens with a delimiter and a data set's number, in whatever encoding."""
    return re.match(_OPENING, head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")) is not None


def _as_pyuff_takes_it(path: Path, options: ReadOptions) -> bytes:
    """UTF-8 with plain line ends. A file with binary sets is left as it is."""
    content = path.read_bytes()
    if re.search(rb"-1 *\r?\n +58b", content):
        return content
    text = "".join(text_blocks(io.BytesIO(content), options))
    return re.sub(r"(?m)^ {4}-1 +$", "    -1", text).encode()


def _records(path: Path, options: ReadOptions) -> list[dict[str, Any]]:
    import pyuff

    content = _as_pyuff_takes_it(path, options)
    if not content[-200:].rstrip(b" \r\n\0\x1a").endswith(b"    -1"):
        raise ReadError("this UFF file is cut short in a data set. Copy or export it again.")
    with tempfile.TemporaryDirectory() as folder, damaged_as_error("UFF"):
        plain = Path(folder, "plain.uff")
        plain.write_bytes(content)
        file = pyuff.UFF(str(plain))
        return [file.read_sets(int(n)) for n in np.flatnonzero(file.get_set_types() == 58)]


def _seconds_per_unit(record: dict[str, Any]) -> float:
    unit = names.time_unit(record["abscissa_axis_lab"], record["abscissa_axis_units_lab"])
    return SECONDS_PER_UNIT[unit or "s"]


def _channel(record: dict[str, Any]) -> Channel:
    if len(record["data"]) < record["num_pts"]:
        raise ReadError(
            f"{_name(record)!r} holds {len(record['data']):,} of its {record['num_pts']:,} "
            "samples. The file is damaged or cut short: copy or export it again."
        )
    scale = _seconds_per_unit(record)
    unit = shorten(record["ordinate_axis_units_lab"].replace("NONE", ""), 24)
    return Channel(
        Column(_name(record), unit, is_channel=True),
        record["data"][: record["num_pts"]],  # Some programs fill the last line with zeros.
        rate_of(record["abscissa_inc"] * scale) if record["abscissa_spacing"] else None,
        [(0, record["abscissa_min"] * scale)],
    )


def _continued(earlier: Channel, block: Channel, dated_later_s: float) -> Channel | None:
    """The channel with the block at its end, if the block's axis or date puts it after it."""
    if not block.rate or (earlier.column, earlier.rate) != (block.column, block.rate):
        return None
    (first, since), (_, begin) = earlier.stamps[-1], block.stamps[0]
    end = since + (len(earlier.samples) - first) / block.rate
    # The axis is written to six digits, and the date to the second.
    for time, slack in ((begin, 1.5 / block.rate + 1e-5 * abs(end)), (begin + dated_later_s, 1)):
        if time > max(since, end - slack):
            stamp = len(earlier.samples), end if time < end + slack else time
            samples = np.append(earlier.samples, block.samples)
            return replace(earlier, samples=samples, stamps=[*earlier.stamps, stamp])
    return None


def read_uff(path: Path, options: ReadOptions) -> Table:
    records = _records(path, options)
    signals = [
        record
        for record in records
        if record["func_type"] in _TIME_FUNCTIONS
        and record["abscissa_spec_data_type"] in _TIME_AXES
        and not np.iscomplexobj(record["data"])
    ]
    if not signals:
        raise ReadError(
            "this UFF file has no time signal (data set 58, time response), only spectra or "
            "geometry. Export the time data."
        )
    start = parse_moment(signals[0]["id3"])
    channels: list[Channel] = []
    for record in signals:
        block, moment = _channel(record), parse_moment(record["id3"])
        dated_later_s = (moment - start).total_seconds() if moment and start else 0.0
        for place, earlier in enumerate(channels):
            if longer := _continued(earlier, block, dated_later_s):
                channels[place] = longer
                break
        else:
            channels.append(block)
    if not any(record["abscissa_spacing"] for record in signals):
        if not all(np.array_equal(record["x"], signals[0]["x"]) for record in signals):
            raise ReadError("the channels of this UFF file differ in timing. Export one a file.")
        seconds = signals[0]["x"][: signals[0]["num_pts"]] * _seconds_per_unit(signals[0])
        channels.append(Channel(Column("time", "s"), seconds, None))
    return align("UFF 58", channels, start, options)
