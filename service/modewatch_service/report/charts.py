"""Charts as inline SVG, which needs no script and so survives mail filters and printing.

Places are given as shares of the plot, so a chart fits a phone or a sheet while its text and its
lines keep their size.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from modewatch_service.report import axes
from modewatch_service.report.axes import Axis
from modewatch_service.report.page import note, text

BLUE, RED, GREEN, AMBER, GREY = "#1f5fbf", "#b81f2b", "#17703f", "#c77700", "#8b95a5"
PALE_BLUE, PALE_RED, PALE_GREEN = "#a9c3ea", "#eab4b8", "#d3e9db"
MOST_PANELS = 24

_SIDE = 2000
_MOST_POINTS = 3000
_MOST_CROSSES = 1000

Values = Sequence[float | None] | NDArray[Any]


@dataclass(frozen=True)
class Series:
    """A None or a NaN breaks a line. A series with a name is in the key."""

    name: str
    x: Values
    y: Values
    colour: str = BLUE
    style: Literal["line", "dashed", "dots", "crosses", "band"] = "line"
    width: float = 1.25
    upper: Values = ()
    """A band's other edge."""
    tips: Sequence[str] = ()
    """What each cross says when pointed at."""


@dataclass(frozen=True)
class Panel:
    title: str
    series: Sequence[Series]
    is_log: bool = False
    suffix: str = ""
    holds: Sequence[float] = ()
    """Values that the vertical axis must reach, such as 0."""


@dataclass(frozen=True)
class Chart:
    """Panels with one key, and the same horizontal axis."""

    panels: Sequence[Panel]
    x_title: str = ""
    x_kind: Literal["number", "count", "time", "log"] = "number"
    x_range: tuple[float, float] | None = None
    marks: Mapping[float, str] = field(default_factory=dict)
    """A dotted line through all panels at each of these places, with its label."""
    height: int = 100
    abreast: bool = False


def svg(chart: Chart) -> str:
    """Each panel is a figure of its own, so that a page can break between them."""
    panels = chart.panels[:MOST_PANELS]
    drawn = [s for panel in panels for s in panel.series if np.isfinite(_floats(s.y)).any()]
    if not drawn:
        return ""
    span = chart.x_range or axes.span_of(_floats(*(series.x for series in drawn)), 0.03)
    most = 6 if chart.abreast else 7
    if chart.x_kind == "time":
        across = axes.calendar(*span, most)
    elif chart.x_kind == "log":
        across = axes.logarithmic(_floats(*(series.x for series in drawn)), most)
    else:
        across = axes.linear(*span, most, whole=chart.x_kind == "count")
    figures = "".join(
        _figure(chart, panel, across, chart.abreast or panel is panels[-1]) for panel in panels
    )
    key = "".join(map(_key, {s.name: s for s in drawn if s.name}.values()))
    layout = ' class="abreast"' * chart.abreast
    key = key and f'<p class="key">{key}</p>'
    return f"{key}<div{layout}>{figures}</div>{panels_left_out(chart)}"


def panels_left_out(chart: Chart) -> str:
    count = len(chart.panels)
    return note(f"The first {MOST_PANELS} of {count} plots are shown." * (count > MOST_PANELS))


def _figure(chart: Chart, panel: Panel, across: Axis, is_titled: bool) -> str:
    values = _floats(panel.holds, *(edge for s in panel.series for edge in (s.y, s.upper)))
    most = max(6, chart.height // 25)
    if panel.is_log:
        up = axes.logarithmic(values, most)
    else:
        up = axes.linear(*axes.span_of(values, 0.05), most, panel.suffix)
    parts = [_ticks(across, up)]
    paths = "".join(_path(s, across, up) for s in panel.series if s.style != "crosses")
    parts.append(f'<svg viewBox="0 0 {_SIDE} {_SIDE}" preserveAspectRatio="none">{paths}</svg>')
    parts += [_crosses(s, across, up) for s in panel.series if s.style == "crosses"]
    for place, label in chart.marks.items():
        if 0 <= (x := across.share(place)) <= 1:
            parts.append(f'<line class="mark" x1="{x:.2%}" x2="{x:.2%}" y2="100%"/>')
            parts.append(
                label and f'<text x="{x:.2%}" y="-1" text-anchor="middle">{text(label)}</text>'
            )
    return (
        f'<figure><figcaption>{text(panel.title)}</figcaption><div class="plot">'
        f'<svg role="img" aria-label="{text(panel.title)}" width="100%" height="{chart.height}">'
        f"{''.join(parts)}</svg></div>{note(chart.x_title * is_titled)}</figure>"
    )


def _ticks(across: Axis, up: Axis) -> str:
    parts = []
    for value, label in across.ticks.items():
        x = f"{across.share(value):.2%}"
        parts.append(f'<line class="grid" x1="{x}" x2="{x}" y2="100%"/>')
        parts.append(f'<text x="{x}" y="100%" dy="14" text-anchor="middle">{label}</text>')
    for value, label in up.ticks.items():
        y = f"{1 - up.share(value):.2%}"
        parts.append(f'<line class="grid" x2="100%" y1="{y}" y2="{y}"/>')
        parts.append(f'<text x="-6" y="{y}" dy="3.5" text-anchor="end">{label}</text>')
    return "".join(parts) + f'<line stroke="{GREY}" x2="100%" y1="100%" y2="100%"/>'


def _path(series: Series, across: Axis, up: Axis) -> str:
    x, y = across.share(series.x), 1 - up.share(series.y)
    known = np.flatnonzero(np.isfinite(x + y))
    if series.style == "dots":
        dots = dict.fromkeys(_points(x, y, known))
        return _styled(series, "".join(f"M{dot}h.1" for dot in dots))
    outline = ""
    upper = 1 - up.share(series.upper)
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if known.size else ():
        share = _MOST_POINTS * len(run) // len(known)
        points = _points(x, y, _extremes(y, run, share))
        if series.style == "band":
            points += _points(x, upper, _extremes(upper, run, share))[::-1]
        # A lone point still shows, as a dot.
        outline += f"M{' '.join(points)}h.1"
    return _styled(series, outline)


def _extremes(y: NDArray[np.float64], run: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    """About `most` of a run's points. Thinning must not lose a peak."""
    if len(run) <= max(most, 4):
        return run
    parts = np.array_split(run, max(most // 2, 1))
    kept = [part[pick(y[part])] for part in parts for pick in (np.argmin, np.argmax)]
    return np.unique([run[0], *kept, run[-1]])


def _points(x: NDArray[np.float64], y: NDArray[np.float64], chosen: NDArray[np.intp]) -> list[str]:
    places = np.rint(np.clip([x[chosen], y[chosen]], -1, 2) * _SIDE).T.tolist()
    return [f"{across:.0f},{down:.0f}" for across, down in places]


def _styled(series: Series, outline: str) -> str:
    stroke = f'fill="none" stroke="{series.colour}" stroke-linecap="round"'
    style = {
        "band": f'fill="{series.colour}" stroke="{series.colour}" opacity=".75"',
        "dots": f'{stroke} stroke-width="{2.6 * series.width:g}"',
        "dashed": f'{stroke} stroke-width="{series.width:g}" stroke-dasharray="5 4"',
    }.get(series.style, f'{stroke} stroke-width="{series.width:g}"')
    return f'<path d="{outline}" {style}/>'


def _crosses(series: Series, across: Axis, up: Axis) -> str:
    x, y = across.share(series.x), 1 - up.share(series.y)
    known = np.flatnonzero(np.isfinite(x + y))
    y = np.clip(y, 0, 1)  # A logarithmic axis may end short of the lowest.
    return "".join(
        _cross(series, f"{x[at]:.2%}", f"{y[at]:.2%}", series.tips[at] if series.tips else "")
        for at in known[:: len(known) // _MOST_CROSSES + 1]
    )


def _cross(series: Series, x: str, y: str, tip: str = "") -> str:
    style = f"fill:{series.colour};font-weight:700;font-size:13px"
    sign = "\N{MULTIPLICATION SIGN}" + (tip and f"<title>{text(tip)}</title>")
    return f'<text x="{x}" y="{y}" dy="4.5" text-anchor="middle" style="{style}">{sign}</text>'


def _key(series: Series) -> str:
    outline = {"band": "M0,1H22V9H0z", "dots": "M11,5h.1"}.get(series.style, "M1,5H21")
    sample = _cross(series, "11", "5") if series.style == "crosses" else _styled(series, outline)
    return f'<span><svg width="22" height="10">{sample}</svg>{text(series.name)}</span>'


def _floats(*parts: Values) -> NDArray[np.float64]:
    return np.concatenate([np.asarray(part, float) for part in parts])
