"""From bytes to text, a block of whole lines at a time."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from modewatch_service.readers.errors import ReadError
from modewatch_service.readers.options import ReadOptions

BLOCK_CHARACTERS = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FALLBACK_ENCODING = "cp1252"
_REPLACEMENTS = {
    "\ufeff": "",  # Files that were joined keep their byte-order marks.
    "\u200b": "",
    "\x00": "",  # Loggers that lose power leave their last block padded.
    "\x1a": "",  # The end-of-file mark of DOS.
    "\u2212": "-",
    "\u00a0": " ",
    "\u202f": " ",
}
_OPEN_CELL = re.compile(r'(?:^|[,;|\t ])"(?:[^"]|"")*$')
_MAX_LINES_IN_CELL = 20


def detect_encoding(head: bytes) -> str | None:
    """By byte-order mark, by the zero bytes of UTF-16, as UTF-8 if that fits, or else Western.

    None if the bytes are no text.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:2048:2], head[1:2048:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    if sum(byte < 9 or 13 < byte < 26 for byte in head[:2048].rstrip(b"\0")) > 0.02 * len(even) + 1:
        return None
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return FALLBACK_ENCODING
    return "utf-8"


def plain(text: str) -> str:
    """The text without invisible marks, and with ordinary spaces and minus signs."""
    for old, new in _REPLACEMENTS.items():
        text = text.replace(old, new)
    return text


def text_blocks(stream: IO[bytes], options: ReadOptions) -> Iterator[str]:
    """Whole lines, each with a plain end, whatever the file's encoding and newline convention."""
    encoding = options.encoding or detect_encoding(stream.read(1 << 16))
    if encoding is None:
        raise ReadError(
            "this is neither text nor a known format (see docs/files.md). Export it as CSV."
        )
    stream.seek(0)
    reader = io.TextIOWrapper(stream, encoding, errors="replace")
    rest = ""
    while True:
        try:
            text = reader.read(BLOCK_CHARACTERS)
        except UnicodeError as error:
            raise ReadError(f"the text is not in {encoding}. Give its --encoding.") from error
        if not text:
            break
        text = rest + plain(text)
        end = text.rfind("\n") + 1
        # Flash memory that was reserved for the file, and never written, reads as 0xFF.
        text, rest = text[:end], text[end:].rstrip("\ufffd\xff")
        if len(rest) > BLOCK_CHARACTERS:
            raise ReadError(
                "a line is over a million characters long. If the table is transposed, with one "
                "channel a line, save it with one sample a line."
            )
        text, open_cell = _join_quoted_lines(text)
        rest = open_cell + rest
        if text:
            yield text
    reader.detach()
    if rest:
        yield _join_quoted_lines(rest.removesuffix("\n") + "\n", is_last=True)[0]


def lines_of(text: str) -> list[str]:
    return text.split("\n")[:-1]


def _join_quoted_lines(text: str, is_last: bool = False) -> tuple[str, str]:
    """Make spaces of the line breaks in quoted cells. Also gives the lines of a cell still open."""
    if '"' not in text:
        return text, ""
    letters = np.frombuffer(text.encode(errors="replace"), np.uint8)
    quotes = np.searchsorted(np.flatnonzero(letters == ord('"')), np.flatnonzero(letters == 10))
    odd = np.flatnonzero(np.diff(quotes, prepend=0) % 2).tolist()
    if not odd:
        return text, ""
    lines = [line + "\n" for line in lines_of(text)]
    closed = -1
    for first, last in zip(odd, [*odd[1:], len(lines)], strict=True):
        if first > closed and last - first <= _MAX_LINES_IN_CELL:
            if not _OPEN_CELL.search(lines[first][-2000:]):
                continue
            if last < len(lines):
                lines[first:last], closed = [line[:-1] + " " for line in lines[first:last]], last
            elif not is_last:
                return "".join(lines[:first]), "".join(lines[first:])
    return "".join(lines), ""
