"""CSV, TSV and other text tables."""

import itertools
from collections.abc import Iterator
from typing import IO

from modewatch_service.readers.formats import lvm, strong_motion
from modewatch_service.readers.options import ReadOptions
from modewatch_service.readers.table import Remarks, Table
from modewatch_service.readers.text import decoding
from modewatch_service.readers.text.cells import Dialect
from modewatch_service.readers.text.header import read_columns
from modewatch_service.readers.text.layout import find_layout, find_respacing
from modewatch_service.readers.text.rows import RowParser
from modewatch_service.readers.text.shapes import check_shape, find_rewrites
from modewatch_service.readers.text.stated import lone_frequency, stated_rate, stated_start


def read_text_table(stream: IO[bytes], options: ReadOptions) -> Table:
    """`stream` must be able to seek back to its start."""
    is_guessed = decoding.detect_encoding(stream.read(1 << 16)) == decoding.FALLBACK_ENCODING
    stream.seek(0)
    rest = decoding.text_blocks(stream, options)
    head = "".join(itertools.islice(rest, 2))
    if head.startswith(lvm.MARK):
        return lvm.lvm_table(head, rest, options)
    if strong_motion.is_strong_motion(head) and not (options.delimiter or options.plain_table):
        return strong_motion.strong_motion_table(head, rest, options)
    table = table_of_text("text", head, rest, options)
    foreign = [column.name for column in table.columns if not column.name.isascii()]
    if is_guessed and options.encoding is None and foreign:
        table.remarks.doubts.append(
            f"The text is not UTF-8 and was read as Windows-1252. If the name {foreign[0]!r} "
            "looks wrong, give the --encoding."
        )
    return table


def table_of_text(
    format_name: str,
    head: str,
    rest: Iterator[str],
    options: ReadOptions,
    dialect: Dialect | None = None,
) -> Table:
    """A table from its first lines, which show the layout, and the `rest` in blocks of lines."""
    remarks = Remarks()
    lines = written = decoding.lines_of(head)
    if dialect is None and (pattern := find_respacing(lines, options)):
        lines, dialect = decoding.lines_of(pattern.sub(" ", head)), Dialect(" ", ".")
        rest = (pattern.sub(" ", text) for text in rest)
    layout = find_layout(lines, options, dialect)
    above = written[: layout.first_row]
    columns = read_columns(above + lines[layout.first_row :], layout, options.date_order, remarks)
    check_shape(lines, layout, columns, remarks)
    parser = RowParser(layout, columns, lines[: layout.first_row], remarks)
    texts: Iterator[str] = itertools.chain(["\n".join([*lines[layout.first_row :], ""])], rest)
    for rewrite in find_rewrites(lines, layout, columns, options.table, remarks):
        texts = filter(None, map(rewrite, texts))
    return Table(
        format_name,
        columns,
        parser.blocks(texts),
        sample_rate=stated_rate(above, layout.dialect),
        start=stated_start(above, layout.dialect, options.date_order),
        remarks=remarks,
        lone_frequency=lone_frequency(above, layout.dialect),
    )
