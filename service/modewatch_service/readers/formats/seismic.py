"""The seismologists' formats: miniSEED 2 and 3 by libmseed, and all others by ObsPy."""

import glob
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from modewatch_service.readers.dates import UNIX, later
from modewatch_service.readers.errors import ReadError, damaged_as_error, require, shorten
from modewatch_service.readers.formats.channels import Channel, align
from modewatch_service.readers.options import ReadOptions
from modewatch_service.readers.table import Column, Table

OBSPY_TEXT = re.compile(
    rb"\s*(Origin Time|TIMESERIES |WID[12] |XW01|BEGIN (GSE|IMS)|DELTA: |DATASET |43981 )"
    rb"|(\s+-?[\d.]+([eE][+-]?\d+)?){0,20}(\s+-12345\.0+){2}"
)
"""How ObsPy's text formats open. It is offered every binary file that is not otherwise known."""


class _Record(NamedTuple):
    start_ns: int
    rate: float
    samples: Any


def _table(
    format_name: str, traces: dict[str, list[_Record]], unit: str, options: ReadOptions
) -> Table:
    """Channels are aligned by their records' times, and a hole in any of them is a hole in all."""
    if not traces:
        raise ReadError("the file holds no samples. Export it again, with them.")
    first_ns = min(record.start_ns for records in traces.values() for record in records)
    codes = [name.rsplit(".")[-1] for name in traces]
    labels = codes if len(set(codes)) == len(codes) else list(traces)
    channels = []
    for label, records in zip(labels, traces.values(), strict=True):
        records.sort(key=lambda record: record.start_ns)
        rate = records[0].rate
        if any(abs(record.rate / rate - 1) > 1e-4 for record in records):
            raise ReadError("the sample rate changes within this file. Split it there.")
        firsts = np.cumsum([0, *(len(record.samples) for record in records[:-1])]).tolist()
        seconds = [(record.start_ns - first_ns) * 1e-9 for record in records]
        column = Column(shorten(label) or "channel 1", unit, is_channel=True)
        samples = np.concatenate([record.samples for record in records])
        channels.append(Channel(column, samples, rate, list(zip(firsts, seconds, strict=True))))
    start = later(UNIX, first_ns * 1e-9) if first_ns else None
    return align(format_name, channels, start, options, trust_stamps=True)


def read_miniseed(path: Path, options: ReadOptions) -> Table:
    """Record by record, since joining them first would hide how their stamps drift."""
    pymseed = require("pymseed", "miniseed", "miniSEED")
    traces: dict[str, list[_Record]] = defaultdict(list)
    whole_bytes = 0
    with damaged_as_error("miniSEED"), suppress(pymseed.MiniSEEDError):
        for record in pymseed.MS3Record.from_file(str(path), unpack_data=True):
            whole_bytes += record.reclen
            if record.samprate > 0 and record.numsamples and record.sampletype in ("i", "f", "d"):
                traces[".".join(pymseed.sourceid2nslc(record.sourceid))].append(
                    _Record(record.starttime, record.samprate, np.array(record.np_datasamples))
                )
    table = _table("miniSEED", dict(sorted(traces.items())), "counts", options)
    if unread := path.stat().st_size - whole_bytes:
        table.remarks.doubts.append(
            f"The last {unread:,} bytes are no whole record. The file may be cut short or damaged."
        )
    return table


def _obspy_format(name: str, candidates: Iterable[str]) -> str | None:
    """ObsPy's own search is not used: it would unpickle the file, which can run any code."""
    plugins = entry_points()
    for candidate in candidates:
        if candidate != "PICKLE":
            (test,) = plugins.select(group=f"obspy.plugin.waveform.{candidate}", name="isFormat")
            with suppress(Exception):
                if test.load()(name):
                    return candidate
    return None


def read_with_obspy(path: Path, options: ReadOptions) -> Table | None:
    """None if ObsPy does not know the format."""
    with warnings.catch_warnings(), damaged_as_error("seismic"):
        warnings.simplefilter("ignore")
        obspy = require("obspy", "seismic", "this file, if it is in a seismic format such as SAC,")
        name = str(path.resolve())
        format_name = _obspy_format(name, obspy.core.util.base.ENTRY_POINTS["waveform"])
        if format_name is None:
            return None
        try:
            found = obspy.read(glob.escape(name), format_name, check_compression=False)
        except Exception as error:  # Some formats have no signature, and claim almost any file.
            raise ReadError(
                f"this is neither text nor a readable {format_name} file ({shorten(str(error))}). "
                "Copy it again, or export it as CSV."
            ) from error
    unit = "m/s2" if format_name == "KNET" else ""
    traces: dict[str, list[_Record]] = defaultdict(list)
    for number, trace in enumerate(found, start=1):
        stats = trace.stats
        if len(trace.data) and trace.data.dtype.kind in "iuf" and stats.sampling_rate > 0:
            # The traces of a shot have no codes, and start together.
            is_twin = any(
                other.start_ns == stats.starttime.ns for other in traces.get(trace.id, ())
            )
            name = f"channel {number}" if is_twin or not trace.id.strip(".") else trace.id
            samples = trace.data * stats.calib if unit else trace.data
            # Many of these formats hold the time step in single precision.
            rate = float(f"{stats.sampling_rate:.7g}")
            traces[name].append(_Record(stats.starttime.ns, rate, samples))
    return _table(format_name, traces, unit, options)
