"""CSV that a spreadsheet opens correctly, and without running anybody's text as a formula."""

import csv
import io
import re
from collections.abc import AsyncIterator, Iterable, Sequence
from typing import Any

from starlette.responses import Response, StreamingResponse

from modewatch_service.api.problems import documented

Row = Sequence[object]

# Spreadsheets set to another list separator also start a cell after a semicolon or a tab.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])""")


def cell(value: object) -> object:
    """A value as it is written. Text that could start a formula gets an apostrophe in front."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        return _FORMULA_START.sub(r"\1'", value)
    return value


def lines(rows: Iterable[Row]) -> bytes:
    """Rows as RFC 4180 text."""
    text = io.StringIO()
    csv.writer(text).writerows([cell(value) for value in row] for row in rows)
    return text.getvalue().encode()


async def csv_download(
    filename: str, header: Row, pages: AsyncIterator[Iterable[Row]]
) -> StreamingResponse:
    """Stream pages of rows. The first is fetched now, while an error can still set the status."""
    first = await anext(pages, ())

    async def content() -> AsyncIterator[bytes]:
        # Without the byte order mark, Excel reads UTF-8 as the local code page.
        yield b"\xef\xbb\xbf" + lines([header, *first])
        async for page in pages:
            yield lines(page)

    return StreamingResponse(content(), media_type="text/csv", headers=attachment(filename))


def answers_with(media_type: str, description: str, *errors: int) -> dict[str, Any]:
    """The arguments of a route whose answer is not JSON."""
    content = {media_type: {"schema": {"type": "string"}}}
    responses = {200: {"description": description, "content": content}, **documented(*errors)}
    return {"response_class": Response, "responses": responses}


def attachment(filename: str) -> dict[str, str]:
    """The header that has a browser save the answer, under a name that any system accepts."""
    return {"Content-Disposition": f'attachment; filename="{safe_name(filename)}"'}


def safe_name(text: str) -> str:
    """Text reduced to the characters that are harmless in a file name."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", text)
