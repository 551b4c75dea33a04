"""One module for each format, recognised by content since files are named at will. Not public."""

import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

from modewatch_service.readers.errors import ReadError, damaged_as_error
from modewatch_service.readers.formats import archives, arrays, parquet, seismic, tdms, uff, wav
from modewatch_service.readers.formats.text import read_text_table
from modewatch_service.readers.formats.workbook import read_workbook
from modewatch_service.readers.options import ReadOptions
from modewatch_service.readers.table import Floats, Progress, Remarks, Table
from modewatch_service.readers.text.decoding import detect_encoding

_BY_PATH = (
    (rb"\x93NUMPY", arrays.read_npy),
    (rb"MATLAB 7\.3 MAT|\x89HDF", arrays.read_hdf5),
    (rb"MATLAB \d\.\d MAT", arrays.read_mat),
    (rb"(RIFF|RIFX|RF64)....WAVE", wav.read_wav),
    (rb"MS\x03|[\d \0]{6}[DRQM][ \0].{12}[\x07\x08]|[\d \0]{6}[DRQM][ \0].{13}\x07",
     seismic.read_miniseed),
)  # fmt: skip
_BY_STREAM = ((b"TDSm", tdms.read_tdms), (b"PAR1", parquet.read_parquet))
_REFUSED = (
    (rb"\xd0\xcf\x11\xe0", "this is an old .xls or a protected workbook. Save it as .xlsx or CSV."),
    (rb"PK.{28}mimetypeapplication/vnd\.oasis", "this is an .ods file. Save it as .xlsx or CSV."),
    (rb"TDSh", "this is only the index of a TDMS file. Give the .tdms file beside it."),
    (rb"%PDF", "this is a PDF document, not a recording. Export the samples as CSV."),
    (rb'\s*\{(?![^\n]*\}\s*\n[^{\s])\s*"', "this is JSON. Save the samples as CSV or NPY."),
)


def _recognise(path: Path, stream: IO[bytes], options: ReadOptions) -> Table | None:
    """None for an archive."""
    head = stream.read(8192)
    stream.seek(0)
    if not head:
        raise ReadError("the file is empty. Copy or export it again.")
    for pattern, message in _REFUSED:
        if re.match(pattern, head, re.DOTALL):
            raise ReadError(message)
    for pattern, by_path in _BY_PATH:
        if re.match(pattern, head, re.DOTALL):
            return by_path(path, options)
    for mark, by_stream in _BY_STREAM:
        if head.startswith(mark):
            return by_stream(stream, options)
    if uff.is_uff(head):
        return uff.read_uff(path, options)
    if head.startswith(b"PK\x03\x04"):
        with damaged_as_error("zip"):
            members = zipfile.ZipFile(stream).namelist()
        if "xl/workbook.xml" in members:
            return read_workbook(stream, options)
        is_npz = all(member.endswith(".npy") for member in members)
        return arrays.read_npz(path, options) if is_npz else None
    if head.startswith(b"\x1f\x8b"):
        return None
    if path.suffix.lower() == ".mat" and b"\0" in head[:4]:
        return arrays.read_mat(path, options)  # Version 4 has no signature.
    table, encoding = None, options.encoding or detect_encoding(head)
    # SEG-Y and SEISAN open with pages of text.
    has_binary = encoding in ("utf-8", "cp1252") and re.search(rb"[\0-\x08]", head.rstrip(b"\0"))
    is_seismic = has_binary or seismic.OBSPY_TEXT.match(head) or path.suffix == ".wfdisc"
    if not encoding:
        table = seismic.read_with_obspy(path, options)
    elif is_seismic and not options.plain_table:
        with suppress(ReadError):  # Without ObsPy, or once edited, it may still be a plain table.
            table = seismic.read_with_obspy(path, options)
    return table or read_text_table(stream, options)


def _reporting(
    blocks: Iterator[Floats], stream: IO[bytes], size: int, progress: Progress
) -> Iterator[Floats]:
    for block in blocks:
        progress(stream.tell() / size)
        yield block


def open_table(
    path: Path, options: ReadOptions, files: ExitStack, progress: Progress | None
) -> Table:
    """The table in the file at `path`. Its rows can be read until `files` is closed."""
    stream, source, remarks = files.enter_context(path.open("rb")), path, Remarks()
    if not stream.seekable():
        raise ReadError("a pipe cannot be read. Save its output as a file first.")
    is_zip = stream.peek(2).startswith(b"PK")
    table = _recognise(path, stream, options)
    if table is None:
        folder = Path(files.enter_context(tempfile.TemporaryDirectory()))
        if is_zip:
            source, is_named = archives.unpack_zip(path, folder, options.table, remarks)
            options = replace(options, table=None) if is_named else options
        else:
            source = archives.unpack_gzip(path, folder, remarks)
        stream = files.enter_context(source.open("rb"))
        table = _recognise(source, stream, options)
        if table is None:
            raise ReadError("this archive holds another archive. Unpack it first.")
        if is_zip:
            archives.apply_phyphox_times(path, table)
        table.remarks.notes += remarks.notes
        table.remarks.doubts += remarks.doubts
    if progress:
        table.blocks = _reporting(table.blocks, stream, source.stat().st_size, progress)
    return table
