"""What the file commands' charts show."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from modewatch import Reference
from modewatch.spectra import Spectrum
from modewatch_service.offline.checking import Checked, is_measured
from modewatch_service.offline.segments import Outline, Piece
from modewatch_service.report import charts
from modewatch_service.report.charts import BLUE, GREY, RED, Chart, Panel, Series

Values = Sequence[float | None]


def _over_windows(name: str, values: Values) -> list[Series]:
    numbers = np.arange(len(values)) + 1
    dots = [Series("", numbers, values, style="dots")] * (len(values) <= 300)
    return [Series(name, numbers, values, width=1), *dots]


def _flagged(checked: Checked, values: Values, flags: Sequence[bool]) -> Series:
    chosen = np.flatnonzero(flags).tolist()
    places = [checked.series.places[number] for number in chosen]
    tips = [f"{place.file}, {place.offset_s:,.0f} s" for place in places]
    numbers, marked = [n + 1 for n in chosen], [values[n] for n in chosen]
    return Series("flagged", numbers, marked, RED, "crosses", tips=tips)


def _windows_chart(checked: Checked, panels: Sequence[Panel]) -> Chart:
    onsets = [onset.window for alarm, onset in checked.alarms if alarm.category == "structure"]
    marks = {number - 0.5: "onset" for number in onsets}
    return Chart(panels, "window", "count", (0.5, len(checked.results) + 0.5), marks)


def _steps(values: Values) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A line that holds each window's value across the window's width."""
    edges = np.repeat(np.arange(len(values) + 1) + 0.5, 2)[1:-1]
    return edges, np.repeat(np.asarray(values, float), 2)


def shifts_chart(checked: Checked) -> Chart:
    """Each mode's shift from window to window, in the band where healthy windows lie."""
    panels = []
    for index, mode in enumerate(checked.reference.modes):
        seen = [result.modes[index] if result.modes else None for result in checked.results]
        measured = [m if m and is_measured(m) else None for m in seen]
        shifts = [100 * m.shift if m else None for m in measured]
        edges, half = _steps(
            [100 * (m.band_hz[1] / m.frequency_hz - 1) if m else None for m in measured]
        )
        # A vanished mode has no shift to draw, so its cross goes under all that is.
        lowest = min(np.nanmin([0.0, *-half]), *(shift or 0.0 for shift in shifts))
        gone = [number for number, m in enumerate(seen, start=1) if m and m.vanished]
        series = [
            Series("healthy", edges, -half, charts.PALE_GREEN, "band", upper=half),
            *_over_windows("shift", shifts),
            _flagged(checked, shifts, [bool(m and m.changed) for m in measured]),
            Series("vanished", gone, [1.2 * lowest - 0.1] * len(gone), charts.AMBER, "crosses"),
        ]
        panels.append(Panel(f"{mode.frequency_hz:.4g} Hz", series, suffix="%"))
    return _windows_chart(checked, panels)


def statistic_chart(checked: Checked) -> Chart:
    """The global test against its threshold, the summed evidence, and any temperature."""
    results = checked.results
    statistics = [result.statistic for result in results]
    test = [
        *_over_windows("", statistics),
        Series("threshold", *_steps([result.threshold for result in results]), RED, "dashed"),
        _flagged(checked, statistics, [result.changed for result in results]),
    ]
    evidence = [
        *_over_windows("", [result.evidence for result in results]),
        Series("threshold", *_steps([1.0] * len(results)), RED, "dashed"),
    ]
    panels = [
        Panel("Test statistic of each window", test, is_log=True),
        Panel("Summed evidence", evidence, holds=[0]),
    ]
    temperatures = [result.temperature for result in results]
    if any(degrees is not None for degrees in temperatures):
        panels.append(Panel("Temperature, °C", _over_windows("", temperatures)))
    return _windows_chart(checked, panels)


def singular_values_chart(reference: Reference, highest_hz: float) -> Chart:
    """The baseline's singular values up to a frequency, with the peaks that are not watched."""
    drawn = reference.singular_values
    shown = drawn.frequencies_hz <= highest_hz
    hertz, values = drawn.frequencies_hz[shown], drawn.values[shown]
    styles = (("first", BLUE), ("second", charts.PALE_BLUE), ("third", GREY))
    series = [
        Series(name, hertz, column, colour, width=1)
        for column, (name, colour) in zip(values.T, styles, strict=False)
    ]
    peaks = [peak for peak in reference.rejected if peak.frequency_hz <= highest_hz]
    places = [peak.frequency_hz for peak in peaks]
    tips = [f"{peak.frequency_hz:.4g} Hz: {peak.reason}" for peak in peaks]
    heights = np.interp(places, hertz, values[:, 0])
    series.append(Series("not watched", places, heights, RED, "crosses", tips=tips))
    marks = {mode.frequency_hz: str(n) for n, mode in enumerate(reference.modes, start=1)}
    panel = Panel(f"Singular values up to {highest_hz:.3g} Hz", series, is_log=True)
    return Chart([panel], "frequency, Hz", x_range=(0, highest_hz), marks=marks, height=220)


def spectra_chart(
    titles: Sequence[str], spectra: dict[str, Spectrum], marks: Sequence[float] = ()
) -> Chart:
    """One panel a channel. A second spectrum is drawn over the first, dashed."""
    colours = ((charts.PALE_BLUE, BLUE), (charts.PALE_RED, RED))
    panels = []
    for column, title in enumerate(titles):
        measured: list[Series] = []
        fitted: list[Series] = []
        for (name, spectrum), (pale, strong) in zip(spectra.items(), colours, strict=False):
            x, welch, arma = spectrum.frequencies_hz, spectrum.welch, spectrum.arma
            measured.append(Series(f"{name}Welch", x, welch[:, column], pale, width=1))
            fitted.append(
                Series(f"{name}ARMA", x, arma[:, column], strong, "dashed" if fitted else "line")
            )
        panels.append(Panel(title, measured + fitted, is_log=True))
    height = 280 if len(titles) == 1 else 150
    return Chart(panels, "frequency, Hz", marks=dict.fromkeys(marks, ""), height=height)


def segments_chart(titles: Sequence[str], outline: Outline, pieces: Sequence[Piece]) -> Chart:
    """Each channel's samples, and the level of each segment."""
    seconds, values = np.concatenate(outline.seconds), np.concatenate(outline.values)
    edges = [t for p in pieces for t in (p.start_s, p.start_s + p.duration_s, None)]
    levels = [level for piece in pieces for level in (piece.rms, piece.rms, None)]
    panels = [Panel("RMS of each segment", [Series("", edges, levels, width=2.5)], holds=[0])]
    for title, signal in zip(titles, values.T, strict=True):
        panels.append(Panel(title, [Series("", seconds, signal, GREY, width=1)]))
    changes = [piece.start_s for piece in pieces if piece.opened_by == "change"]
    marks = dict.fromkeys(changes if len(changes) <= 200 else [], "")
    return Chart(panels, "time, s", marks=marks, height=130)
