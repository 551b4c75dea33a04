"""One HTML page that holds its own style and data. Users' text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib import metadata, resources
from typing import Literal

from modewatch_service.wording import printable

Tone = Literal["good", "warn", "bad"]

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data: blob:"
"""Whatever a label holds, the page can load nothing, send nothing and run nothing."""

_SIGNS = {"good": "✓", "warn": "?", "bad": "!"}
_TITLE_IN_MARGIN = 80


def text(words: str) -> str:
    return escape(printable(" ".join(words.splitlines())))


def paragraph(words: str) -> str:
    return words and f"<p>{text(words)}</p>"


def note(words: str) -> str:
    """Small print, such as how to read a chart."""
    return words and f'<p class="note">{text(words)}</p>'


def bullets(items: Iterable[str]) -> str:
    listed = "".join(f"<li>{text(item)}</li>" for item in items)
    return listed and f"<ul>{listed}</ul>"


def details(pairs: Iterable[tuple[str, str | None]]) -> str:
    """Names with their values. Those without a value are left out."""
    items = "".join(f"<div><dt>{text(k)}</dt><dd>{text(v)}</dd></div>" for k, v in pairs if v)
    return items and f"<dl>{items}</dl>"


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first row holds the headings. Nothing, if there is no other."""
    head = "".join(f'<th scope="col">{text(cell)}</th>' for cell in rows[0])
    body = "".join(f"<tr>{''.join(f'<td>{text(c)}</td>' for c in row)}</tr>" for row in rows[1:])
    return body and f'<div class="wide"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def banner(tone: Tone, headline: str, *parts: str) -> str:
    """The finding. Each tone has its own sign, for a print in grey."""
    heading = f'<h2><span aria-hidden="true">{_SIGNS[tone]}</span>{text(headline)}</h2>'
    return f'<section class="banner {tone}">{heading}{"".join(parts)}</section>'


def section(heading: str, *parts: str) -> str:
    """Numbered. Nothing, if all parts are empty."""
    return f"<section><h2>{text(heading)}</h2>{''.join(parts)}</section>" if any(parts) else ""


def subsection(heading: str, *parts: str) -> str:
    """Nothing, if all parts are empty."""
    title = heading and f"<h3>{text(heading)}</h3>"
    return title + "".join(parts) if any(parts) else ""


def page(title: str, *sections: str, subtitle: str = "", script: str = "") -> str:
    """A page without a `script` passes mail filters, and shows in any preview."""
    style = resources.files(__package__).joinpath("page.css").read_text("utf-8")
    running = printable(f"{title[:_TITLE_IN_MARGIN]} · {subtitle}" if subtitle else title)
    quoted = "".join(f"\\{ord(letter):x} " for letter in running[: 2 * _TITLE_IN_MARGIN])
    policy = POLICY + "; script-src 'unsafe-inline'" * bool(script)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{text(running)}</title>"
        f'<style>{style}@page {{ @bottom-left {{ content: "{quoted}"; }} }}</style>'
        f"{script and f'<script>{script}</script>'}</head>\n<body><main>"
        f"<header><h1>{text(title)}</h1>{paragraph(subtitle)}</header>{''.join(sections)}"
        f"<footer>Made by Modewatch {metadata.version('modewatch')}</footer></main></body></html>\n"
    )
