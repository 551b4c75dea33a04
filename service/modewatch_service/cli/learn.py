"""`modewatch learn`: learn a reference from healthy recordings."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from modewatch import MIN_BASELINE_WINDOWS
from modewatch_service.monitor.settings import MAX_BASELINE_WINDOWS
from modewatch_service.offline import console, tables
from modewatch_service.offline.learning import Learnt, learn_files
from modewatch_service.offline.machines.learning import LearntMachine, learn_machine
from modewatch_service.offline.machines.options import (
    kind_option,
    parts_options,
    refuse_other_kinds,
)
from modewatch_service.offline.options import (
    OUTPUT,
    band_option,
    files_argument,
    json_option,
    page_option,
    read_options,
    window_option,
)
from modewatch_service.offline.reference_file import ReferenceFile
from modewatch_service.offline.settings import fault_option, sensor_settings
from modewatch_service.readers import ReadOptions


@click.command("learn")
@files_argument
@click.option("-o", "--output", required=True, type=OUTPUT, help="The reference file to write.")
@kind_option
@page_option("--report")
@json_option
@window_option
@click.option(
    "--baseline-windows",
    type=click.IntRange(MIN_BASELINE_WINDOWS, MAX_BASELINE_WINDOWS),
    metavar="N",
    help="Learn from the first N sound windows, not from all.",
)
@click.option(
    "--false-alarm-rate",
    type=float,
    default=0.01,
    show_default=True,
    metavar="SHARE",
    help="The share of healthy windows that are flagged.",
)
@band_option
@click.option("--order", type=int, metavar="N", help="The AR order: twice the number of modes.")
@click.option(
    "--mode",
    "modes_hz",
    type=float,
    multiple=True,
    metavar="HZ",
    help="Watch only the mode near this frequency. Repeat it for more.",
)
@parts_options
@fault_option
@read_options
def command(
    files: tuple[Path, ...],
    output: Path,
    report: Path | None,
    as_json: bool,
    window_s: float | None,
    baseline_windows: int | None,
    options: ReadOptions,
    **settings: Any,
) -> None:
    """Learn a reference from recordings of the healthy structure or machine.

    `modewatch check` takes the file that it writes, and so does the service.
    """
    console.check_output(output, files, ".json")
    console.check_output(report, files, ".html")
    refuse_other_kinds(settings["kind"], settings)
    if settings["kind"] == "machine":
        machine = learn_machine(
            files, options, sensor_settings(settings), window_s, baseline_windows
        )
        return _write_machine(machine, output, report, as_json)
    learnt = learn_files(files, options, sensor_settings(settings), window_s, baseline_windows)
    stored = ReferenceFile(learnt.reference, tuple(learnt.files[0]["channels"]))
    console.write_output(output, stored.to_json())
    if report:
        from modewatch_service.offline.reports import learn_report

        console.write_output(report, learn_report(learnt))
    if as_json:
        console.print_json(_as_data(learnt, output))
    else:
        console.print_lines(_in_words(learnt, output))


def _write_machine(learnt: LearntMachine, output: Path, report: Path | None, as_json: bool) -> None:
    console.write_output(output, learnt.to_json())
    if report:
        from modewatch_service.offline.machines.reports import learn_report

        console.write_output(report, learn_report(learnt))
    if as_json:
        console.print_json({"reference": str(output), **learnt.to_dict()})
    else:
        console.print_lines([*learnt.in_words(), f"Wrote {output}."])


def _as_data(learnt: Learnt, output: Path) -> dict[str, Any]:
    reference = learnt.reference
    return {
        "reference": str(output),
        "sample_rate": reference.sample_rate,
        "channels": learnt.files[0]["channels"],
        "window_samples": reference.window_length,
        "baseline_windows": reference.baseline_windows,
        "faults": learnt.faults,
        "modes": [asdict(mode) for mode in reference.modes],
        "mac": reference.mac.tolist(),
        "rejected": [asdict(peak) for peak in reference.rejected],
        "warnings": list(reference.warnings),
        "files": learnt.files,
    }


def _in_words(learnt: Learnt, output: Path) -> list[str]:
    reference = learnt.reference
    seconds = reference.window_length / reference.sample_rate
    return [
        *tables.reference_warnings(reference),
        f"Learnt from {reference.baseline_windows} windows of {seconds:.4g} s at "
        f"{reference.sample_rate:.7g} Hz, on {', '.join(learnt.files[0]['channels'])}.",
        *(f"Sensor fault {kind!r} in {count} window(s)." for kind, count in learnt.faults.items()),
        "",
        *console.columns(tables.reference_modes(reference)),
        "",
        *tables.unwatched(reference),
        f"Wrote {output}.",
    ]
