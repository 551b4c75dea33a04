"""The plots, as Plotly figures."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from modewatch.spectra import Spectrum
from modewatch_service.offline.checking import Checked, is_measured
from modewatch_service.offline.console import printable
from modewatch_service.offline.page import Figure
from modewatch_service.offline.segments import Outline, Piece

MOST_PANELS = 24
_BLUE, _RED, _GREY, _INK = "#1f5fbf", "#b81f2b", "#8b95a5", "#16202e"
_PALE_BLUE, _PALE_RED, _BAND = "#a9c3ea", "#eab4b8", "rgba(23, 112, 63, 0.14)"
_GRID = {"gridcolor": "#e8ecf2", "zeroline": False, "automargin": True}
_TITLE_PX = 34

Trace = dict[str, Any]
Panel = tuple[str, list[Trace]]


def _line(name: str, x: Any, y: Any, color: str, width: float = 1.5, **more: Any) -> Trace:
    line = {"color": color, "width": width, "dash": more.pop("dash", "solid")}
    x, y = np.asarray(x).tolist(), np.asarray(y, float).tolist()
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, "line": line, **more}


def _stacked(
    panels: Sequence[Panel],
    x_title: str,
    marks: Sequence[float],
    panel_px: int,
    x_axis: dict[str, Any] | None = None,
    **y_axis: Any,
) -> Figure:
    """Titled panels above one x axis, with a dotted line through all at each of `marks`."""
    panels = panels[:MOST_PANELS]
    height = len(panels) * (panel_px + _TITLE_PX)
    data: list[Trace] = []
    layout: dict[str, Any] = {"annotations": []}
    named = set()
    for number, (title, traces) in enumerate(panels, start=1):
        bottom = 1 - number / len(panels)
        top, axis = bottom + panel_px / height, str(number) if number > 1 else ""
        layout[f"yaxis{axis}"] = {**_GRID, **y_axis, "domain": [bottom, top], "anchor": "x"}
        layout["annotations"].append(
            # Plotly reads tags in labels, and knows no entity for quotes.
            {"text": escape(printable(title), quote=False), "showarrow": False}
            | {"xref": "paper", "x": 0, "xanchor": "left", "yref": "paper", "y": top}
            | {"yanchor": "bottom", "font": {"size": 13, "weight": 600}}
        )
        for trace in traces:
            is_new = trace["name"] not in named and trace.get("showlegend", True)
            named.update([trace["name"]] if is_new and trace["x"] else [])
            data.append(trace | {"yaxis": f"y{axis}", "showlegend": is_new})
            data[-1]["legendgroup"] = trace["name"]
    rule = {"type": "line", "yref": "paper", "y0": 0, "y1": 1}
    layout |= {
        "height": height + 95,
        "margin": {"l": 55, "r": 10, "t": 45, "b": 50},
        "font": {"family": "system-ui, sans-serif", "color": _INK},
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": {**_GRID, **(x_axis or {}), "title": {"text": x_title}, "anchor": f"y{axis}"},
        "shapes": [rule | {"x0": x, "x1": x, "line": {"dash": "dot", "width": 1}} for x in marks],
    }
    return {"data": data, "layout": layout}


def _over_windows(checked: Checked, name: str, values: Sequence[float | None]) -> Trace:
    places = checked.series.places
    hover = [escape(printable(f"{p.file}, {p.offset_s:,.0f} s"), quote=False) for p in places]
    mode = "lines+markers" if len(places) <= 300 else "lines"
    numbers = range(1, len(places) + 1)
    return _line(name, numbers, values, _BLUE, 1, mode=mode, text=hover, marker={"size": 5})


def _flagged(values: Sequence[float | None], flags: Sequence[bool]) -> Trace:
    numbers = np.flatnonzero(flags)
    marker = {"symbol": "x", "size": 8, "color": _RED}
    chosen = [values[number] for number in numbers.tolist()]
    return _line("flagged", numbers + 1, chosen, _RED, mode="markers", marker=marker)


def _windows_figure(checked: Checked, panels: Sequence[Panel], **y_axis: Any) -> Figure:
    onsets = [onset.window for alarm, onset in checked.alarms if alarm.category != "sensor"]
    count = len(checked.results)
    x_axis = {"range": [0.5, count + 0.5]} | ({"dtick": 1} if count < 10 else {})
    return _stacked(panels, "window", [n - 0.5 for n in onsets], 120, x_axis, **y_axis)


def _level(name: str, values: Sequence[float | None], **more: Any) -> Trace:
    """A line that holds each window's value across the window's width."""
    edges = np.repeat(np.arange(len(values) + 1) + 0.5, 2)[1:-1]
    return _line(name, edges, np.repeat(np.asarray(values, float), 2), **more)


def shifts_figure(checked: Checked) -> Figure:
    """Each mode's shift from window to window, in the band where healthy windows lie."""
    panels = []
    for index, mode in enumerate(checked.reference.modes):
        seen = [result.modes[index] if result.modes else None for result in checked.results]
        measured = [m if m and is_measured(m) else None for m in seen]
        shifts = [100 * m.shift if m else None for m in measured]
        half = [100 * (m.band_hz[1] / m.frequency_hz - 1) if m else 0.0 for m in measured]
        # A vanished mode has no shift, so its cross is drawn on the axis.
        crosses = [shift or 0.0 for shift in shifts]
        band = {"color": _BAND, "width": 0, "hoverinfo": "skip"}
        traces = [
            _level("healthy", [-value for value in half], **band, showlegend=False),
            _level("healthy", half, **band, fill="tonexty", fillcolor=_BAND),
            _over_windows(checked, "shift", shifts),
            _flagged(crosses, [bool(m and m.changed) for m in seen]),
        ]
        panels.append((f"{mode.frequency_hz:.4g} Hz", traces))
    return _windows_figure(checked, panels, ticksuffix="%")


def statistic_figure(checked: Checked) -> Figure:
    """The global test against its threshold, the summed evidence, and any temperature."""
    results = checked.results
    statistics = [result.statistic for result in results]
    limit = {"color": _RED, "dash": "dash"}
    test = [
        _over_windows(checked, "value", statistics),
        _level("threshold", [result.threshold for result in results], **limit),
        _flagged(statistics, [result.changed for result in results]),
    ]
    evidence = [
        _over_windows(checked, "value", [result.evidence for result in results]),
        _level("threshold", [1.0] * len(results), **limit),
    ]
    panels = [("Test statistic of each window", test), ("Summed evidence", evidence)]
    temperatures = [result.temperature for result in results]
    if any(degrees is not None for degrees in temperatures):
        panels.append(("Temperature, °C", [_over_windows(checked, "value", temperatures)]))
    figure = _windows_figure(checked, panels)
    figure["layout"]["yaxis"] |= {"type": "log", "minorloglabels": "complete", "nticks": 5}
    return figure


def spectra_figure(
    titles: Sequence[str], spectra: dict[str, Spectrum], marks: Sequence[float] = ()
) -> Figure:
    """One panel a channel. A second spectrum is drawn over the first, dashed."""
    styles = ((_PALE_BLUE, _BLUE, "solid"), (_PALE_RED, _RED, "dash"))
    panels = []
    for column, title in enumerate(titles):
        measured, fitted = [], []
        for (name, spectrum), (pale, strong, dash) in zip(spectra.items(), styles, strict=False):
            x, welch, arma = spectrum.frequencies_hz, spectrum.welch, spectrum.arma
            measured.append(_line(f"{name}Welch", x, welch[:, column], pale, 1))
            fitted.append(_line(f"{name}ARMA", x, arma[:, column], strong, dash=dash))
        panels.append((title, measured + fitted))
    size = 320 if len(titles) == 1 else 160
    return _stacked(panels, "frequency, Hz", marks, size, type="log", exponentformat="power")


def segments_figure(titles: Sequence[str], outline: Outline, pieces: Sequence[Piece]) -> Figure:
    """Each channel's samples, and the level of each segment."""
    seconds, values = np.concatenate(outline.seconds), np.concatenate(outline.values)
    edges = [t for p in pieces for t in (p.start_s, p.start_s + p.duration_s, None)]
    levels = [level for piece in pieces for level in (piece.rms, piece.rms, None)]
    panels = [("RMS of each segment", [_line("RMS", edges, levels, _BLUE, 2.5, showlegend=False)])]
    for title, signal in zip(titles, values.T, strict=True):
        panels.append((title, [_line("samples", seconds, signal, _GREY, 1, showlegend=False)]))
    changes = [piece.start_s for piece in pieces if piece.opened_by == "change"]
    figure = _stacked(panels, "time, s", changes if len(changes) <= 200 else [], 130)
    figure["layout"]["yaxis"]["rangemode"] = "tozero"
    return figure
