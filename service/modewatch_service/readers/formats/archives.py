"""Taking a recording out of a gzip file, or out of a zip archive as phone loggers export it."""

import csv
import gzip
import re
import zipfile
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO, cast

import numpy as np

from modewatch_service.readers.dates import UNIX, later
from modewatch_service.readers.errors import ReadError, damaged_as_error
from modewatch_service.readers.table import Floats, Remarks, Table, choose_table

MAX_RATIO, FREE_BYTES = 200, 256 << 20
"""Beyond FREE_BYTES, an archive may unpack to so many times its size. Samples shrink far less."""
_NO_RECORDING = re.compile(
    r"(^|/)(\.|__macosx|meta/|metadata|readme|annotation)|/$|\.(json|xml|pdf)$"
)
_PREFERRED = (r"(^|/)accelerometer\.\w+$", r"acceler(?!.*uncalib)|beschleunig|aceler", r"raw data")


def _unpack(source: IO[bytes] | gzip.GzipFile, target: Path, packed: Path) -> None:
    limit = max(FREE_BYTES, MAX_RATIO * packed.stat().st_size)
    with target.open("wb") as stream:
        while chunk := cast(BufferedIOBase, source).read1(1 << 20):
            if stream.write(chunk) and stream.tell() > limit:
                raise ReadError(
                    f"it unpacks to over {MAX_RATIO} times its size. If it is a recording, unpack "
                    "it first."
                )


def unpack_gzip(path: Path, folder: Path, remarks: Remarks) -> Path:
    target = folder / f"unpacked{Path(path.stem).suffix}"
    with damaged_as_error("gzip"), gzip.open(path) as source:
        try:
            _unpack(source, target, path)
        except EOFError:
            remarks.doubts.append("The gzip file was left unclosed or cut short.")
    return target


def unpack_zip(path: Path, folder: Path, wanted: str | None, remarks: Remarks) -> tuple[Path, bool]:
    """The member that is `wanted`, or the accelerometer's. Also whether `wanted` named it."""
    with damaged_as_error("zip"), zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if not _NO_RECORDING.search(name.lower())]
        named = [name for name in members if wanted in (name, PurePosixPath(name).stem)]
        liked = ([name for name in members if re.search(word, name.lower())] for word in _PREFERRED)
        choice = named or (members if wanted else next(filter(None, liked), members))
        member = choose_table(choice, None if named or len(choice) == 1 else wanted, "member")
        if len(members) > 1:
            remarks.notes.append(f"Read the member {member!r}. --table chooses another.")
        target = folder / f"unpacked{PurePosixPath(member).suffix[:8]}"
        with archive.open(member) as source:
            _unpack(source, target, path)
    return target, bool(named)


def apply_phyphox_times(path: Path, table: Table) -> None:
    """phyphox stops its clock during a pause, and lists beside the samples when each run began."""
    starts = []
    with damaged_as_error("zip"), zipfile.ZipFile(path) as archive:
        if "meta/time.csv" in archive.namelist():
            with archive.open("meta/time.csv") as source:
                lines = source.read(1 << 20).decode(errors="replace").splitlines()
            for row in csv.reader(lines, delimiter=(re.findall(r"[,;\t]", lines[0]) or ",")[0]):
                if row[:1] == ["START"]:
                    starts.append([float(cell.replace(",", ".")) for cell in row[1:3]])
    if not starts or table.columns[0].unit != "s":
        return
    own, system = np.array(starts).T
    table.start = later(UNIX, system[0] - own[0])
    paused = system - own - (system[0] - own[0])

    def with_pauses(blocks: Iterator[Floats]) -> Iterator[Floats]:
        for block in blocks:
            block[:, 0] += paused[np.maximum(np.searchsorted(own, block[:, 0], "right") - 1, 0)]
            yield block

    table.blocks = with_pauses(table.blocks)
