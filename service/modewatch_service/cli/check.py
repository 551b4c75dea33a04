"""`modewatch check`: check recordings against a reference."""

from pathlib import Path
from typing import Any

import click

from modewatch.machines import saved
from modewatch_service.offline import console, tables
from modewatch_service.offline.checking import check_files
from modewatch_service.offline.machines.checking import CheckedMachine, check_machine
from modewatch_service.offline.machines.options import parts_options, refuse_other_kinds
from modewatch_service.offline.options import (
    INPUT,
    files_argument,
    json_option,
    page_option,
    read_options,
    window_option,
)
from modewatch_service.offline.reference_file import load_reference, read_reference
from modewatch_service.offline.settings import fault_option, sensor_settings
from modewatch_service.readers import ReadOptions

_EXIT_CODES = {"unchanged": 0, "alarm": 1, "suspect": 1, "blind": 4}


@click.command("check")
@click.argument("reference", type=INPUT)
@files_argument
@page_option("--report")
@json_option
@window_option
@parts_options
@fault_option
@read_options
def command(
    reference: Path,
    files: tuple[Path, ...],
    report: Path | None,
    as_json: bool,
    window_s: float | None,
    options: ReadOptions,
    **settings: Any,
) -> None:
    """Check recordings, in the order given, against a reference from `modewatch learn`.

    The exit code is 0 if nothing changed, 1 if something did or may have, 2 for bad input, and 4
    if the recordings show too little to tell.
    """
    console.check_output(report, (reference, *files), ".html")
    text = read_reference(reference)
    if saved.is_machine(text):
        machine = check_machine(reference, text, files, options, settings, window_s)
        return _tell_of_machine(machine, report, as_json)
    refuse_other_kinds("structure", settings)
    checked = check_files(
        load_reference(reference), files, options, sensor_settings(settings), window_s
    )
    if report:
        from modewatch_service.offline.reports import check_report

        console.write_output(report, check_report(checked))
    if as_json:
        console.print_json(checked.to_dict())
    else:
        console.print_lines(
            [
                *console.columns(tables.mode_shifts(checked)),
                "",
                *checked.cautions(),
                checked.headline(),
                *tables.alarm_lines(checked),
            ]
        )
    if code := _EXIT_CODES[checked.finding]:
        raise SystemExit(code)


def _tell_of_machine(checked: CheckedMachine, report: Path | None, as_json: bool) -> None:
    if report:
        from modewatch_service.offline.machines.reports import check_report

        console.write_output(report, check_report(checked))
    if as_json:
        console.print_json(checked.to_dict())
    else:
        console.print_lines([*checked.cautions(), checked.headline(), *checked.alarm_lines()])
    if code := _EXIT_CODES[checked.finding]:
        raise SystemExit(code)
