"""Locating a change in files: the model's file, the windows, and the answer as lines."""

import csv
import itertools
import json
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import modewatch
from modewatch import InputError, Location, PartResolution, StructuralModel
from modewatch_service.offline.checking import fitting_length
from modewatch_service.offline.console import columns
from modewatch_service.offline.reference_file import ReferenceFile
from modewatch_service.offline.series import Series, check_names, opened
from modewatch_service.readers import ReadOptions

_LARGEST = 256 << 20
_SHOWN = 5


def load_model(path: Path) -> StructuralModel:
    """A model from JSON, or from a CSV table of strain-energy shares."""
    try:
        if path.stat().st_size > _LARGEST:
            raise InputError(f"A model's file may hold {_LARGEST >> 20} MiB. Condense the model.")
        data = path.read_bytes()
        if path.suffix.lower() == ".csv":
            return _table_of_shares(data.decode("utf-8-sig", "replace"))
        return StructuralModel.from_dict(json.loads(data))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: This is not JSON ({error}). Give a model as JSON, or its shares as .csv."
        ) from error


def _table_of_shares(text: str) -> StructuralModel:
    try:
        head, *rows = (row for row in csv.reader(text.splitlines()) if row)
        frequencies = [float(cell) for cell in head[1:]]
        shares = {row[0]: [float(cell) for cell in row[1:]] for row in rows}
    except (ValueError, csv.Error) as error:
        raise InputError(
            "A table of shares has the modes' frequencies in its first row, and in each other "
            f"row a part's name and its shares, with commas between ({error})."
        ) from error
    if len(shares) < len(rows):
        raise InputError("Two rows have one name. Give each part a name of its own.")
    return StructuralModel.from_shares(frequencies, shares)


def locate_in_files(
    stored: ReferenceFile,
    model: StructuralModel,
    files: Sequence[Path],
    options: ReadOptions,
    window_s: float | None,
    last: int,
) -> tuple[Location, int]:
    """The location from the `last` windows of the files, and how many there were."""
    known = stored.channel_names or ("",) * stored.reference.channels
    recordings = opened(files, replace(options, known_channels=known))
    first = next(recordings)
    with first[1]:
        series = Series(fitting_length(stored.reference, *first, window_s))
        if stored.channel_names:
            check_names(*first, stored.channel_names, "the reference")
        windows = deque(series.windows(itertools.chain([first], recordings), "Reading"), last)
    if not windows:
        raise InputError(
            f"no file holds a window of {series.length:,} samples without a gap. Give longer "
            "recordings, or a shorter --window."
        )
    samples, temperatures = [w.samples for w in windows], [w.temperature for w in windows]
    return modewatch.locate(stored.reference, samples, model, temperatures), len(windows)


def location_lines(location: Location, windows: int) -> list[str]:
    modes = [("mode", "model's", "misfit", "MAC", f"shift, last {windows}")] + [
        (
            f"{mode.frequency_hz:.4g} Hz",
            str(mode.model_mode),
            f"{mode.misfit:+.1%}",
            "" if mode.mac is None else f"{mode.mac:.3f}",
            f"{mode.shift:+.2%}",
        )
        for mode in location.modes
    ]
    parts = [("probability", "stiffness", "part")] + [
        (
            f"{candidate.probability:.1%}",
            f"{candidate.stiffness_change:+.1%} ± {candidate.stiffness_change_std:.1%}",
            " or ".join(candidate.parts),
        )
        for candidate in location.candidates[:_SHOWN]
    ]
    tables = [line for rows in (modes, parts) if rows[1:] for line in (*columns(rows), "")]
    return [*tables, *location.warnings, location.summary]


def loss_lines(losses: Sequence[PartResolution], windows: int) -> list[str]:
    def percent(loss: float | None) -> str:
        return "never" if loss is None else f"{100 * loss:.2g}%"

    rows = [("part", "detected", "located", "cannot be told from")] + [
        (x.part, percent(x.detectable_loss), percent(x.locatable_loss), ", ".join(x.resembles))
        for x in losses
    ]
    return [f"The smallest loss of stiffness that {windows} windows show:", "", *columns(rows)]
