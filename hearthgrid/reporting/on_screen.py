"""Draws a chart with Plotly, for notebooks and for the report."""

import html
import textwrap
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from hearthgrid.core.colours import BLACK
from hearthgrid.core.errors import printable
from hearthgrid.reporting.charts.parts import Axis, Bars, Chart, Curve, Panel, Points, on_a_log_axis
from hearthgrid.results.quantities import as_number

Figure = Any

_PANEL_PX = 280
_BAR_PX = 30
_LINE_PX = 1.8
_LETTERS_IN_A_LINE = 24
_SHAPES = {"steps": "hv", "steps-before": "vh"}
_MODES = {"dotted-line": "lines+markers", "crosses": "markers"}
# Without these, Plotly would write 0.95, 1 and 1.05 on one axis.
_TICK_FORMATS = [
    {"dtickrange": [10.0**-digits * 0.99, 10.0**-digits * 9.9 if digits else None], "value": f",.{digits}f"}
    for digits in range(7)
]
_AXIS = {
    "gridcolor": "#e8e8e8",
    "zerolinecolor": "#b0b0b0",
    "automargin": True,
    "ticklabelstandoff": 4,
    "title": {"font": {"size": 13}, "standoff": 10},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": BLACK},
        "plot_bgcolor": "white",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "hoverlabel": {"namelength": -1},
    }
}


def _text(name: object) -> str:
    """Escape a name for a label, in which Plotly would interpret tags, `%{...}` and `$...$`."""
    escaped = html.escape(printable(str(name)), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")
    return escaped.replace("\n", "<br>")


def _lines(name: object, letters: int = _LETTERS_IN_A_LINE) -> list[str]:
    return [_text(line) for line in textwrap.wrap(printable(str(name)), letters, drop_whitespace=False)]


def _title(title: str, letters: int = 40) -> str:
    return "<br>".join(_lines(title.replace("CO2", "CO₂"), letters))


def on_the_clock(times: pd.DatetimeIndex) -> Any:
    """Return local clock times in ms, since Plotly's date axis has no time zones.

    When the clocks go back, the values stay constant until the clock has caught up.
    """
    return np.maximum.accumulate(times.tz_localize(None).as_unit("ms").asi8).astype(np.float64)


def plotly_figure(chart: Chart) -> Figure:
    """The layout's `meta` describes the panels, so that the report's script can stack them on a narrow screen."""
    columns = min(chart.columns, len(chart.panels))
    heights_px = [_height_px(panel) for panel in chart.panels]
    rows_px = [max(heights_px[first : first + columns]) for first in range(0, len(heights_px), columns)]
    shares_x = chart.shares_x and columns == 1 and not chart.panels[0].is_sideways
    gap_px = 25 if shares_x else 85
    plot_px = sum(rows_px) + gap_px * (len(rows_px) - 1)
    rows = range(len(rows_px))
    figure = make_subplots(
        len(rows),
        columns,
        specs=[[{} if row * columns + at < len(chart.panels) else None for at in range(columns)] for row in rows],
        shared_xaxes=shares_x,
        row_heights=rows_px,
        vertical_spacing=gap_px / plot_px if len(rows_px) > 1 else 0,
        horizontal_spacing=0.04 if chart.panels[0].is_sideways else 0.11,
    )
    described = []
    in_legend = set[tuple[str, str]]()
    for number, (panel, height_px) in enumerate(zip(chart.panels, heights_px, strict=True)):
        place = {"row": number // columns + 1, "col": number % columns + 1}
        legend = f"legend{number + 2}" if chart.has_legend_per_panel else "legend"
        for mark in panel.marks:
            for trace in _traces(mark, panel, chart.decimals):
                is_new = bool(mark.name) and trace.showlegend is None and (legend, mark.name) not in in_legend
                in_legend |= {(legend, mark.name)} if is_new else set()
                trace.update(
                    name=_text(mark.name), legend=legend, legendgroup=f"{legend} {mark.name}", showlegend=is_new
                )
                figure.add_trace(trace, **place)
        _set_axes(figure, panel, place, has_x_title=not shares_x or panel is chart.panels[-1])
        if chart.has_legend_per_panel:
            top = figure.get_subplot(*place.values()).yaxis.domain[1]
            figure.update_layout({legend: {"y": top, "yanchor": "top", "font_size": 12, "tracegroupgap": 0}})
        described.append({"axis": str(number + 1) if number else "", "legend": legend, "height": height_px})
    is_over_time = all(panel.x.scale == "time" for panel in chart.panels)
    return figure.update_layout(
        template=go.layout.Template(_TEMPLATE),
        height=plot_px + 100,
        margin={"l": 10, "r": 10, "t": 40, "b": 60},
        hovermode="x unified" if is_over_time else "closest",
        showlegend=bool(in_legend),
        title={"text": chart.caption, "font_size": 13, "y": 1, "yanchor": "top", "pad_t": 6},
        legend_tracegroupgap=0,
        uniformtext={"minsize": 9, "mode": "hide"},
        meta={"panels": described, "sharesX": shares_x},
    )


def _height_px(panel: Panel) -> int:
    if not panel.is_sideways:
        return round(_PANEL_PX * panel.height)
    names = panel.bars[0].values.index
    return len(names) * max(_BAR_PX * len(panel.bars), 6 + 17 * max(len(_lines(name)) for name in names))


def _set_axes(figure: Figure, panel: Panel, place: dict[str, int], *, has_x_title: bool) -> None:
    subplot = figure.get_subplot(*place.values())
    x, y = (subplot.yaxis, subplot.xaxis) if panel.is_sideways else (subplot.xaxis, subplot.yaxis)
    x.update(_scale(panel.x, panel), title=_title(panel.x.title) if has_x_title and not panel.is_sideways else None)
    y.update(_scale(panel.y, panel), title=_title(panel.y_title, 40 if panel.is_sideways else _height_px(panel) // 7))
    if panel.is_sideways:
        x.update(autorange="reversed", showticklabels=place["col"] == 1)
    if panel.y.scale == "map":
        y.update(scaleanchor="x")
    if panel.title:
        centred = {"xref": "x domain", "yref": "y domain", "x": 0.5, "y": 1, "yanchor": "bottom", "showarrow": False}
        figure.add_annotation(text=_title(panel.title), **centred, **place)
    if (limit := panel.shown_limit) is not None:
        add_line = figure.add_vline if panel.is_sideways else figure.add_hline
        line = {"color": BLACK, "dash": "dash", "width": 1}
        position = "top" if panel.is_sideways else "top right"
        add_line(limit, line=line, annotation_text="Limit", annotation_position=position, **place)


def _scale(axis: Axis, panel: Panel) -> dict[str, Any]:
    if axis.scale == "names":
        names = ["<br>".join(_lines(name)) for name in panel.bars[0].values.index]
        return {"tickvals": list(range(len(names))), "ticktext": names, "zeroline": False, "showgrid": False}
    if axis.scale == "linear":
        range_mode = "tozero" if axis.from_zero else "normal"
        return {"rangemode": range_mode, "tickformatstops": _TICK_FORMATS, "hoverformat": ",.5~r"}
    scales: dict[str, dict[str, Any]] = {
        "time": {"type": "date"},
        "log": {"type": "log", "dtick": 1, "exponentformat": "power"},
        "map": {"visible": False},
    }
    return scales[axis.scale]


def _traces(mark: Curve | Bars | Points, panel: Panel, decimals: int | None) -> list[Any]:
    if isinstance(mark, Points):
        return [_points(mark)]
    if isinstance(mark, Bars):
        return [_bars(mark, panel.is_sideways, decimals)]
    values = on_a_log_axis(mark.drawn, panel) if panel.y.scale == "log" else mark.drawn
    x = on_the_clock(values.index) if panel.x.scale == "time" else values.index.to_numpy()
    line = {"color": mark.colour, "dash": mark.dash, "shape": _SHAPES.get(mark.shape, "linear")}
    curve = go.Scatter(
        x=x,
        y=values.to_numpy(),
        mode=_MODES.get(mark.shape, "markers" if len(values) == 1 else "lines"),
        line=line | {"width": 0 if mark.stack else _LINE_PX * mark.width},
        marker={"color": mark.colour, **({"symbol": "x", "size": 8} if mark.shape == "crosses" else {"size": 5})},
        hovertext=[_text(name) for name in mark.places] or None,
        hoverinfo="skip" if panel.x.scale == "map" else None,
    )
    if mark.stack:
        curve.update(stackgroup=str(mark.stack), fillcolor=_faded(mark.colour, 1.0 if mark.stack > 0 else 0.55))
    if mark.band is None:
        return [curve]
    is_known = np.isfinite(mark.band[0])
    x, low, high = (values[is_known] for values in (x, *mark.band))
    outline = {"x": np.append(x, x[::-1]), "y": np.append(low, high[::-1]), "mode": "lines", "line_width": 0}
    band = go.Scatter(**outline, fill="toself", fillcolor=_faded(mark.colour, 0.2), hoverinfo="skip", showlegend=False)
    return [band, curve]


def _faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def _bars(bars: Bars, is_sideways: bool, decimals: int | None) -> Any:
    along, across = ("x", "y") if is_sideways else ("y", "x")
    trace = go.Bar(
        {along: bars.values.to_numpy(), across: np.arange(len(bars.values))},
        orientation="h" if is_sideways else "v",
        marker_color=list(bars.colours),
        hovertext=[_text(name) for name in bars.values.index],
        hoverinfo=f"text+{along}",
    )
    if bars.margins is not None:
        trace.update({f"error_{along}": {"array": bars.margins}})
    elif decimals is not None:
        trace.update(text=[as_number(value, f",.{decimals}f") for value in bars.values], cliponaxis=False, textangle=0)
    return trace


def _points(points: Points) -> Any:
    rows = points.rows
    marker = {"color": points.colour, "size": rows["size"].to_numpy(), "line": {"color": points.edge, "width": 1.2}}
    trace = go.Scatter(x=rows["x"], y=rows["y"], marker=marker | {"opacity": 1}, mode="markers", cliponaxis=False)
    trace.update(hovertext=[_text(about) for about in rows["about"]], hoverinfo="text")
    if points.symbol == "arrow":
        return trace.update(marker={"symbol": "triangle-up", "angle": rows["angle"].to_numpy()})
    return trace.update(
        marker_symbol=points.symbol,
        mode="markers+text",
        text=["<br>".join(_lines(label)) for label in rows["label"]],
        textposition=["middle right" if side == "right" else "top center" for side in rows["side"]],
        textfont_shadow="auto",
    )
