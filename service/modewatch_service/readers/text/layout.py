"""Finding a text table's delimiter, its decimal mark, and the line where its data begins."""

import re
from collections import Counter
from dataclasses import dataclass
from statistics import median_low

from modewatch_service.readers.errors import ReadError, shorten
from modewatch_service.readers.options import DECIMALS, DELIMITERS, ReadOptions
from modewatch_service.readers.table import MAX_COLUMNS
from modewatch_service.readers.text.cells import Dialect

_SAMPLE_LINES = 60
_SAMPLE_CHARACTERS = 40_000
_RUN = 4
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_UNDIVIDED = re.compile(r"\d.*[,;|\t]|[,;|\t].*\d|^[\d.eE+ -]+$")
_COMMA_NUMBER = re.compile(r"\s*[+-]?\d+,\d+([eE][+-]?\d+)?\s*")
_RESPACINGS = (
    re.compile(r"(?<=\d)(?=-[\d.])"),  # Fields of fixed width that touch.
    re.compile(r'[,;|\t"]| -> '),  # A serial print, with whatever stood between its values.
)


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    kinds: list[str]
    """What each column's cells are; see `Dialect.kind`."""
    first_row: int
    """The number of lines above the data."""


def _sample(lines: list[str]) -> list[str]:
    """Lines spread over the part that is most likely to be data."""
    filled = [line for line in lines[:: len(lines) // 4096 | 1] if re.search(r"\d", line)]
    filled = filled[len(filled) // 4 :] if len(filled) > 2 * _SAMPLE_LINES else filled
    longest = max(map(len, filled), default=1)
    count = max(3, min(_SAMPLE_LINES, _SAMPLE_CHARACTERS // longest))
    return filled[:: max(1, len(filled) // count)][: 2 * count]


def _data_rows(dialect: Dialect, sample: list[str]) -> list[list[str]]:
    """The sample's rows that hold a number and have the most usual length."""
    rows = [dialect.split(line) for line in sample if not dialect.is_comment(line)]
    rows = [row for row in rows if any(dialect.kind(cell) == "number" for cell in row[:32])]
    widths = Counter(map(len, reversed(rows))).most_common(1)
    return [row for row in rows if len(row) == widths[0][0]]


def _score(dialect: Dialect, sample: list[str]) -> float:
    """How many lines the dialect explains, less for cells that it leaves looking undivided."""
    total = 0.0
    for row in _data_rows(dialect, sample):
        kinds = [(cell, dialect.kind(cell)) for cell in row[:32]]
        undivided = sum(
            1 + len(re.findall(r"[;|\t]", cell))
            for cell, kind in kinds
            if kind == "text" and _UNDIVIDED.search(cell[:200])
        )
        texts = sum(kind == "text" for _, kind in kinds)
        total += (1 - 0.5 * texts / len(kinds)) / (1 + 2 * undivided)
    # Between tabs, a label such as "Pier 1" is one cell.
    tabs = median_low(line.count("\t") for line in sample) if dialect.delimiter == " " else 0
    return total * 0.6 ** min(tabs, 4)


def _one_column_or_two(lines: list[str], sample: list[str]) -> Dialect:
    """Lines like 12,345 hold one number with a decimal comma, or two whole numbers."""
    one, two = Dialect(";", ","), Dialect(",", ".")
    pairs = [line.strip().split(",") for line in sample if _COMMA_NUMBER.fullmatch(line)]
    if any(re.match(r"0\d|\d+[eE]", right) or left == "-0" for left, right in pairs):
        return one
    first = next(number for number, line in enumerate(lines) if _COMMA_NUMBER.fullmatch(line))
    above = [line for line in lines[:first] if line.strip()]
    if above and not two.is_comment(above[-1]):
        return two if len(two.split(above[-1])) == 2 else one
    lefts = [int(left[:18]) for left, _ in pairs]
    if len(lefts) > 2 and lefts == sorted(set(lefts)):
        return two
    raise ReadError(
        f"line {first + 1} ({shorten(lines[first])!r}) could be one number with a decimal comma, "
        "or two whole numbers. Give --decimal comma or --decimal point."
    )


def _choose_dialect(lines: list[str], sample: list[str], options: ReadOptions) -> Dialect:
    delimiter = DELIMITERS.get(options.delimiter or "", options.delimiter)
    decimal = DECIMALS.get(options.decimal or "", options.decimal)
    if delimiter is None and (hint := re.fullmatch(r'"?sep=([,;|\t])"?', lines[0].strip(" "))):
        delimiter = hint[1]
    text = "\n".join(sample)
    is_open = delimiter is None and decimal is None
    pairs = sum(bool(_COMMA_NUMBER.fullmatch(line)) for line in sample)
    if is_open and pairs > 0.8 * len(sample) and not re.search(r"\d,\s*-\d", text):
        return _one_column_or_two(lines, sample)
    delimiters = [mark for mark in DELIMITERS.values() if mark in text or mark in " \t"]
    candidates = [
        Dialect(mark, point)
        for mark in ([delimiter] if delimiter else delimiters)
        for point in ([decimal] if decimal else ".," if "," in text else ".")
        if mark != point or '"' in text or delimiter
    ]
    # Ties go to the first: a delimiter that is there, and a point as the decimal mark.
    candidates.sort(key=lambda dialect: dialect.delimiter == "\t" and "\t" not in text)
    candidates.sort(key=lambda dialect: dialect.delimiter == " ")
    return max(candidates, key=lambda dialect: round(_score(dialect, sample), 6))


def _settle_decimal(dialect: Dialect, rows: list[list[str]]) -> Dialect:
    """Where every marked number looks like 1,234, the mark could also be grouping thousands."""
    cells = [cell for row in rows for cell in row if dialect.kind(cell) == "number"]
    marked = [cell for cell in cells if "," in cell or "." in cell]
    if not marked or not all(THOUSANDS.fullmatch(cell) for cell in marked):
        return dialect
    marks = {cell[-4] for cell in marked}
    is_mixed = any(
        any(cell in marked for cell in column)
        and any(cell.lstrip("+-0").isdigit() for cell in column)
        for column in zip(*rows, strict=True)
    )
    if is_mixed or len(marks) > 1 or marks == {dialect.delimiter}:
        raise ReadError(
            f"the mark in {marked[0]!r} could be a decimal mark or group the thousands. "
            "Name the decimal mark with --decimal comma or --decimal point."
        )
    return Dialect(dialect.delimiter, marks.pop())


def _column_kinds(dialect: Dialect, rows: list[list[str]]) -> list[str]:
    kinds = []
    for column in zip(*rows, strict=True):
        counts = Counter(dialect.kind(cell) for cell in reversed(column))
        del counts["blank"]
        kinds.append(counts.most_common(1)[0][0] if counts else "blank")
    return kinds


def _fit(dialect: Dialect, kinds: list[str], line: str) -> float:
    """The share of a line's filled cells that are what their columns hold."""
    cells = dialect.split(line)
    if (kinds[0] != "text" and dialect.is_comment(line)) or any(cells[len(kinds) :]):
        return 0.0
    pairs = [(dialect.kind(cell), kind) for cell, kind in zip(cells, kinds, strict=False)]
    fits = [
        found == kind or (found, kind) == ("date", "datetime")
        for found, kind in pairs
        if found != "blank" and kind not in ("text", "blank")
    ]
    needed = max(place for place, kind in enumerate(kinds) if kind not in ("text", "blank"))
    return sum(fits) / len(fits) * (1.0 if len(cells) > needed else 0.5) if fits else 0.0


def _is_damaged_row(dialect: Dialect, kinds: list[str], line: str) -> bool:
    """Whether a line that does not fit is a row with a bad cell, and no row of names."""
    cells = dialect.split(line)
    if dialect.is_comment(line) or len(cells) != len(kinds):
        return False
    pairs = [pair for pair in zip(cells, kinds, strict=True) if pair[1] not in ("text", "blank")]
    bad = [cell for cell, kind in pairs if dialect.kind(cell) not in (kind, "blank")]
    if dialect.kind(pairs[0][0]) == pairs[0][1]:
        return True
    some_fit = any(dialect.kind(cell) == kind for cell, kind in pairs)
    return bool(bad) and all(re.search(r"\d" if some_fit else r"\d[.,]\d{3}", c) for c in bad)


def _first_row(dialect: Dialect, kinds: list[str], lines: list[str]) -> int:
    """Find a run of data, then go back over damaged rows as far as the header."""
    run: list[int] = []
    longest: list[int] = []
    for number, line in enumerate(lines):
        if line.strip(' \t,;|"') and not dialect.is_comment(line):
            run = [*run, number] if _fit(dialect, kinds, line) == 1 else []
            longest = max(longest, run, key=len)
            if len(run) == _RUN:
                break
    if not longest:
        raise ReadError("no two lines hold numbers in the same columns. Give the --delimiter.")
    first = longest[0]
    for number in range(first - 1, max(first - 200, -1), -1):
        line = lines[number]
        fit = _fit(dialect, kinds, line)
        if fit == 1 or _is_damaged_row(dialect, kinds, line):
            first = number
        elif fit == 0 and line.strip(' \t,;|"'):
            break
    # Data frames are saved under their columns' numbers: 0, 1, 2.
    labels = [cell for cell in dialect.split(lines[first]) if cell]
    following = dialect.split(lines[first + 1]) if first + 1 < len(lines) else []
    counts = labels == [str(number) for number in range(len(labels))]
    fractions = sum(dialect.decimal in cell for cell in following)
    is_top = not any(line.strip() for line in lines[:first])
    return first + 1 if counts and is_top and fractions >= len(labels) > 1 else first


def rows_above(layout: Layout, lines: list[str]) -> int:
    """How many lines above the table would fit in it."""
    above = lines[max(layout.first_row - 1000, 0) : layout.first_row]
    return sum(_fit(layout.dialect, layout.kinds, line) == 1 for line in above)


def find_respacing(lines: list[str], options: ReadOptions) -> re.Pattern[str] | None:
    """What to replace by a space in rows that no one delimiter divides, if that mends them."""
    sample = _sample(lines)
    if not sample or options.delimiter or options.plain_table:
        return None

    def explained(dialect: Dialect, some_lines: list[str]) -> bool:
        rows = _data_rows(dialect, some_lines)
        plain = sum("text" not in map(dialect.kind, row[:32]) for row in rows)
        return plain > 0.8 * len(some_lines)

    for pattern in _RESPACINGS:
        spaced = [pattern.sub(" ", line) for line in sample]
        if spaced != sample and explained(Dialect(" ", "."), spaced):
            usual = (Dialect(mark, point) for mark in DELIMITERS.values() for point in ".,")
            return None if any(explained(dialect, sample) for dialect in usual) else pattern
    return None


def find_layout(lines: list[str], options: ReadOptions, dialect: Dialect | None = None) -> Layout:
    """Work out the layout from a file's first lines. Some formats state their `dialect`."""
    sample = _sample(lines)
    if not sample:
        raise ReadError("the file holds no numbers. Export it again, with its samples.")
    is_stated = dialect is not None or options.decimal is not None
    dialect = dialect or _choose_dialect(lines, sample, options)
    rows = _data_rows(dialect, sample)
    if not rows:
        raise ReadError(
            f"no line holds samples; the last reads {shorten(sample[-1])!r}. Export plain numbers, "
            "separated by commas, semicolons, tabs, bars or spaces, with units in the header."
        )
    width, height = len(rows[0]), sum(bool(line.strip()) for line in lines[:4096])
    if width > MAX_COLUMNS or (width > 32 and width > height):
        raise ReadError(
            f"the table is {width:,} columns wide, so it looks transposed, with one channel a "
            "line. Save it with one sample a line and one channel a column."
        )
    if not is_stated:
        dialect = _settle_decimal(dialect, rows)
    kinds = _column_kinds(dialect, rows)
    if "number" not in kinds:
        raise ReadError(
            f"no column holds only numbers; one line reads {shorten(sample[-1])!r}. "
            "Check --delimiter and --decimal."
        )
    return Layout(dialect, kinds, _first_row(dialect, kinds, lines))
