"""The pages that `--report` and `--plot` write."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from modewatch import Reference
from modewatch.spectra import Spectrum, reference_spectrum, window_spectrum
from modewatch_service.offline import figures, tables
from modewatch_service.offline.checking import Checked
from modewatch_service.offline.learning import Learnt
from modewatch_service.offline.segments import Outline, Piece
from modewatch_service.offline.zoomable import zoomable, zoomable_page
from modewatch_service.readers.recording import with_units
from modewatch_service.report.charts import Chart, svg
from modewatch_service.report.page import (
    Tone,
    banner,
    bullets,
    note,
    page,
    paragraph,
    section,
    subsection,
    table,
)
from modewatch_service.report.shapes import shapes_chart

Described = dict[str, Any]
_MOST_ROWS = 1000
TONES: dict[str, Tone] = {"alarm": "bad", "suspect": "warn", "blind": "warn", "unchanged": "good"}


def title_for(subject: str, files: Sequence[Described]) -> str:
    others = len(files) - 1
    more = f" and {others:,} more file{'s' * (others > 1)}" if others else ""
    return f"{subject} {Path(files[0]['file']).name}{more}"


def _listing(heading: str, rows: tables.Rows) -> str:
    is_cut = len(rows) > _MOST_ROWS + 1
    rest = paragraph(f"These are the first {_MOST_ROWS:,}; --json lists all.") if is_cut else ""
    return section(heading, table(rows[: _MOST_ROWS + 1]), rest)


def _spectra(
    read: Described,
    spectra: dict[str, Spectrum],
    reference: Reference | None,
    draw: Callable[[Chart], str] = svg,
) -> str:
    titles = with_units(read["channels"], read["units"])
    marks = [mode.frequency_hz for mode in reference.modes] if reference else []
    return section(
        "Spectra",
        paragraph(
            "Power spectral density, in each channel's unit squared per hertz."
            + (" Dotted lines mark the reference's modes." if marks else "")
        ),
        draw(figures.spectra_chart(titles, spectra, marks)),
    )


def _reference(reference: Reference) -> str:
    seconds = reference.window_length / reference.sample_rate
    return section(
        "Reference",
        paragraph(
            f"Learnt from {reference.baseline_windows} windows of {seconds:.4g} s, at "
            f"{reference.sample_rate:.7g} Hz."
        ),
        bullets(tables.reference_warnings(reference)),
        table(tables.reference_modes(reference)),
        bullets(tables.unwatched(reference)),
        _evidence(reference),
    )


def _evidence(reference: Reference) -> str:
    """The whole band and, if the modes crowd its low end, that end again."""
    whole, low = reference.sample_rate / 2, 1.4 * reference.modes[-1].frequency_hz
    ends = [whole, low] if low < whole / 2 else [whole]
    choice = subsection(
        "Choice of modes",
        *(svg(figures.singular_values_chart(reference, end)) for end in ends),
        note(
            "Of the baseline's cross-spectral density. Numbers mark the watched modes. To watch "
            "others, name them all with --mode."
        ),
    )
    if reference.channels == 1:
        return choice
    return choice + subsection(
        "Shapes",
        svg(shapes_chart(reference.modes)),
        table(tables.mac(reference)),
        note("The modal assurance criterion is near 1 for shapes that these channels see alike."),
    )


def learn_report(learnt: Learnt) -> str:
    return page(
        title_for("Reference from", learnt.files),
        _reference(learnt.reference),
        _spectra(learnt.files[0], {"": reference_spectrum(learnt.reference)}, learnt.reference),
        _listing("Files", tables.files_read(learnt.files)),
    )


def check_report(checked: Checked) -> str:
    reference, files, latest = checked.reference, checked.series.files, checked.latest
    assert latest is not None
    healthy = reference_spectrum(reference)
    now = window_spectrum(latest.samples, latest.sample_rate, band_hz=healthy.band_hz)
    onset = " A dotted line marks the onset of an alarm." if checked.finding == "alarm" else ""
    return page(
        title_for("Check of", files),
        banner(
            TONES[checked.finding],
            checked.headline(),
            *map(paragraph, tables.alarm_lines(checked)),
        ),
        section("Cautions", bullets(checked.cautions())),
        section(
            "Modes",
            table(tables.mode_shifts(checked)),
            svg(figures.shifts_chart(checked)),
            paragraph(
                "The shift of each mode's frequency, window by window. A line breaks where the "
                f"mode could not be measured.{onset}"
            ),
        ),
        section(
            "Evidence",
            paragraph(
                "A window is flagged when its statistic passes the threshold. An alarm is raised "
                "when the evidence, summed over windows, reaches 1."
            ),
            svg(figures.statistic_chart(checked)),
        ),
        _spectra(files[0], {"reference, ": healthy, "last window, ": now}, reference),
        _reference(reference),
        _listing("Files", tables.files_read(files)),
    )


def spectrum_plot(read: Described, spectrum: Spectrum, peaks: tables.Rows) -> str:
    return zoomable_page(
        title_for("Spectrum of", [read]),
        _spectra(read, {"": spectrum}, None, zoomable),
        _listing("Peaks", peaks),
        _listing("File", tables.files_read([read])),
    )


def segment_plot(
    read: Described, pieces: Sequence[Piece], outline: Outline, rows: tables.Rows
) -> str:
    titles = with_units(read["channels"], read["units"])
    return zoomable_page(
        title_for("Segments of", [read]),
        section(
            "Signal",
            paragraph("Dotted lines mark changes. A change of load is one too."),
            zoomable(figures.segments_chart(titles, outline, pieces)),
        ),
        _listing("Segments", rows),
        _listing("File", tables.files_read([read])),
    )
