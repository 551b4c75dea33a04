"""LabVIEW's binary TDMS files."""

import os
from collections import defaultdict
from typing import IO, Any, Literal

import numpy as np

from modewatch_service.readers import names
from modewatch_service.readers.dates import LABVIEW_EPOCH, UNIX, later
from modewatch_service.readers.errors import ReadError, damaged_as_error, shorten
from modewatch_service.readers.formats.channels import Channel, align
from modewatch_service.readers.options import SECONDS_PER_UNIT, ReadOptions
from modewatch_service.readers.table import Column, Table, choose_table, rate_of

_LEAD_IN_BYTES = 28
_BIG_ENDIAN = 1 << 6
_Records = list[tuple[int, dict[str, Any]]]


def _records(stream: IO[bytes]) -> dict[str, _Records]:
    """For each channel, the samples at which its start time is stated anew, with its properties.

    npTDMS keeps only the last value of a property, so its reader is watched as it goes.
    """
    from nptdms.reader import TdmsReader

    found: dict[str, _Records] = defaultdict(list)
    counts: dict[str, int] = {}

    class Watching(TdmsReader):  # type: ignore[misc]
        def _update_object_properties(self, properties: Any, *more: Any) -> None:
            super()._update_object_properties(properties, *more)
            for path, pairs in (properties or {}).items():
                if any(name.startswith("wf_start") for name, _ in pairs):
                    now = dict(self.object_metadata[path].properties)
                    found[path].append((counts.get(path, 0), now))
            counts.update((path, known.num_values) for path, known in self.object_metadata.items())

    stream.seek(0)
    Watching(stream).read_metadata()
    return found


def _unix_seconds(properties: dict[str, Any]) -> float:
    """0 for LabVIEW's default, the year 1904."""
    stamp: Any = properties.get("wf_start_time")
    seconds = stamp.seconds + stamp.second_fractions / 2**64 if hasattr(stamp, "seconds") else 0
    return max(seconds + LABVIEW_EPOCH.timestamp(), 0.0)


def _axis(channel: Any) -> tuple[str, str]:
    properties = channel.properties
    return str(properties.get("wf_xname", "")), str(properties.get("wf_xunit_string", ""))


def _channel(channel: Any, records: _Records, origin: float) -> Channel:
    scale = SECONDS_PER_UNIT[names.time_unit(*_axis(channel)) or "s"]
    rate = rate_of(float(channel.properties.get("wf_increment", 0)) * scale)
    if rate == 1:
        rate = None  # LabVIEW's default where nobody set the timing.
    unit = shorten(str(channel.properties.get("unit_string", "")), 24)
    if channel.dtype.kind == "M":
        seconds = (channel[:] - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
        return Channel(Column(shorten(channel.name), "s"), seconds, rate)
    stamps: dict[int, float] = {}
    for first, properties in records:
        time = (_unix_seconds(properties) or origin) - origin
        time += float(properties.get("wf_start_offset", 0.0)) * scale
        # Many programs write the same start with every block.
        if not stamps or first == 0:
            stamps[0] = time
        elif first < len(channel) and time > stamps[next(reversed(stamps))]:
            stamps[first] = time
    is_signal = rate is not None and names.role_of(channel.name, unit) != "time"
    column = Column(shorten(channel.name), unit, is_channel=is_signal)
    return Channel(column, channel, rate, list(stamps.items()) or [(0, 0.0)])


def _is_cut_short(stream: IO[bytes]) -> bool:
    """Follow the segments' lead-ins, each of which gives the length of what comes after it."""
    size, place = stream.seek(0, os.SEEK_END), 0
    while place + _LEAD_IN_BYTES <= size:
        stream.seek(place)
        lead_in = stream.read(_LEAD_IN_BYTES)
        order: Literal["big", "little"] = "big" if lead_in[4] & _BIG_ENDIAN else "little"
        place += _LEAD_IN_BYTES + int.from_bytes(lead_in[12:20], order)
    return place != size


def read_tdms(stream: IO[bytes], options: ReadOptions) -> Table:
    from nptdms import TdmsFile

    with damaged_as_error("TDMS"):
        file = TdmsFile.open(stream)
        groups = {
            group.name: [c for c in group.channels() if len(c) > 1 and c.dtype.kind in "iufM"]
            for group in file.groups()
        }
        timed = {
            name: [channel for channel in channels if not names.is_frequency(*_axis(channel))]
            for name, channels in groups.items()
        }
        if any(groups.values()) and not any(timed.values()):
            raise ReadError("this TDMS file holds spectra, not a recording. Save the time signal.")
        found = timed[choose_table([name for name in timed if timed[name]], options.table, "group")]
        records = _records(stream)
        firsts = (_unix_seconds(p) for channel in found for _, p in records[channel.path][:1])
        origin = min(filter(None, firsts), default=0.0)
        channels = [_channel(channel, records[channel.path], origin) for channel in found]
    table = align("TDMS", channels, later(UNIX, origin) if origin else None, options)
    if _is_cut_short(stream):
        table.remarks.doubts.append("The last segment is incomplete. The file may be cut short.")
    return table
