"""A chart that can be zoomed, for the pages of `--plot`. Reports are static, so that they print."""

from html import escape
from typing import Any

import numpy as np
from plotly.io import to_html
from plotly.offline import get_plotlyjs

from modewatch_service.report.charts import MOST_PANELS, Chart, Series, panels_left_out
from modewatch_service.report.page import page
from modewatch_service.wording import printable

_GRID = {"gridcolor": "#e8ecf2", "zeroline": False, "automargin": True}
_TITLE_PX = 34
_CONFIG = {
    "displaylogo": False,
    "responsive": True,
    "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
}


def zoomable_page(title: str, *sections: str) -> str:
    """A page that holds the chart library."""
    return page(title, *sections, script=get_plotlyjs())


def zoomable(chart: Chart) -> str:
    """A chart of lines, as titled panels above one x axis."""
    panels = chart.panels[:MOST_PANELS]
    height = len(panels) * (chart.height + _TITLE_PX)
    data: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"annotations": []}
    for number, panel in enumerate(panels, start=1):
        bottom = 1 - number / len(panels)
        top, axis = bottom + chart.height / height, str(number) if number > 1 else ""
        layout[f"yaxis{axis}"] = _GRID | {
            "type": "log" if panel.is_log else "linear",
            "exponentformat": "power",
            "rangemode": "tozero" if 0 in panel.holds else "normal",
            "domain": [bottom, top],
            "anchor": "x",
        }
        layout["annotations"].append(
            # Plotly reads tags in labels, and knows no entity for quotes.
            {"text": escape(printable(panel.title), quote=False), "showarrow": False}
            | {"xref": "paper", "x": 0, "xanchor": "left", "yref": "paper", "y": top}
            | {"yanchor": "bottom", "font": {"size": 13, "weight": 600}}
        )
        for series in panel.series:
            in_key = number == 1 and bool(series.name)
            data.append(_trace(series) | {"yaxis": f"y{axis}", "showlegend": in_key})
    rule = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"dash": "dot", "width": 1}}
    layout |= {
        "height": height + 95,
        "margin": {"l": 55, "r": 10, "t": 45, "b": 50},
        "font": {"family": "system-ui, sans-serif", "color": "#16202e"},
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": {**_GRID, "title": {"text": chart.x_title}, "anchor": f"y{axis}"},
        "shapes": [rule | {"x0": x, "x1": x} for x in chart.marks],
    }
    figure = {"data": data, "layout": layout}
    drawn = to_html(figure, _CONFIG, include_plotlyjs=False, full_html=False, validate=False)
    return drawn + panels_left_out(chart)


def _trace(series: Series) -> dict[str, Any]:
    dash = "dash" if series.style == "dashed" else "solid"
    return {
        "type": "scatter",
        "mode": "lines",
        "name": series.name,
        "legendgroup": series.name,
        "x": np.asarray(series.x, float).tolist(),
        "y": np.asarray(series.y, float).tolist(),
        "line": {"color": series.colour, "width": series.width, "dash": dash},
    }
