"""`modewatch inspect`: say what a recording holds."""

from pathlib import Path

import click

from modewatch_service.offline import console
from modewatch_service.offline.options import file_argument, json_option, read_options
from modewatch_service.readers import ReadOptions, Recording

_LISTED_GAPS = 10


@click.command("inspect")
@file_argument
@json_option
@read_options
def command(file: Path, as_json: bool, options: ReadOptions) -> None:
    """Say what was read from a recording, what was done to it, and any doubts."""
    with console.read_with_progress(file, options) as recording:
        if as_json:
            console.print_json(recording.describe())
        else:
            console.print_lines(console.columns(_facts(recording)))


def _facts(recording: Recording) -> list[tuple[str, str]]:
    gaps = [f"{gap.length_s:,.6g} s, at {gap.offset_s:,.6g} s" for gap in recording.gaps]
    if len(gaps) > _LISTED_GAPS:
        gaps[_LISTED_GAPS:] = [f"and {len(gaps) - _LISTED_GAPS:,} more"]
    timed_by = f", from {recording.time_column!r}" if recording.time_column else ""
    facts = {
        "format": [recording.format],
        "sample rate": [f"{recording.sample_rate:.10g} Hz{timed_by}"],
        "channels": recording.labels,
        "length": [f"{recording.rows:,} rows, {recording.duration_s:,.6g} s"],
        "start": [recording.start.isoformat() if recording.start else "not stated"],
        "conditions": [f"{name}, from {column!r}" for name, column in recording.conditions.items()],
        "left out": [f"{name}: {reason}" for name, reason in recording.ignored],
        "gaps": gaps or ["none"],
        "notes": recording.notes,
        "doubts": recording.doubts or ["none"],
    }
    return [
        ("" if number else subject, line)
        for subject, lines in facts.items()
        for number, line in enumerate(lines)
    ]
