"""`modewatch locate`: find the part of a structure that has changed."""

from dataclasses import asdict
from pathlib import Path

import click

import modewatch
from modewatch_service.offline import console, locating
from modewatch_service.offline.options import INPUT, json_option, read_options, window_option
from modewatch_service.offline.reference_file import load_reference
from modewatch_service.readers import ReadOptions


@click.command("locate")
@click.argument("reference", type=INPUT)
@click.argument("files", nargs=-1, type=INPUT)
@click.option(
    "--model", required=True, type=INPUT, metavar="FILE", help="The structure, as JSON or CSV."
)
@click.option(
    "--last",
    type=click.IntRange(1, 1000),
    default=30,
    show_default=True,
    metavar="WINDOWS",
    help="How many of the last windows to use. All should be from after the change.",
)
@json_option
@window_option
@read_options
def command(
    reference: Path,
    files: tuple[Path, ...],
    model: Path,
    last: int,
    as_json: bool,
    window_s: float | None,
    options: ReadOptions,
) -> None:
    """Find the part whose change best explains recordings from after a change.

    With no recordings, give the smallest loss that could be detected and located in each part.
    The exit code is 0 if nothing changed, 1 if something did, and 2 for bad input.
    """
    stored, structure = load_reference(reference), locating.load_model(model)
    if not files:
        losses = modewatch.smallest_losses(stored.reference, structure, last)
        if as_json:
            console.print_json({"windows": last, "parts": [asdict(loss) for loss in losses]})
        else:
            console.print_lines(locating.loss_lines(losses, last))
        return
    location, count = locating.locate_in_files(stored, structure, files, options, window_s, last)
    if as_json:
        console.print_json({"windows": count, **location.to_dict()})
    else:
        console.print_lines(locating.location_lines(location, count))
    if location.explanation != "none":
        raise SystemExit(1)
