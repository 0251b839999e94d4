"""Draws a chart with Matplotlib, at the size at which it will be printed. It needs no browser and no display."""

import io
import math
import textwrap
from collections.abc import Callable
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.markers import MarkerStyle
from matplotlib.patheffects import withStroke

from hearthgrid.core.colours import BLACK
from hearthgrid.core.errors import printable
from hearthgrid.reporting.charts.parts import Axis, Bars, Chart, Curve, Panel, Points, on_a_log_axis
from hearthgrid.results.quantities import as_number

Entries = dict[str, Any]
"""A legend's handles by label."""

_MM_IN_AN_INCH = 25.4
_DOTS_IN_AN_INCH = 600
_PANEL_MM = 30.0
_LEAST_PANEL_WIDTH_MM = 55.0
_BAR_MM = 4.0
_LINE_OF_TEXT_MM = 3.0
_LETTER_MM = 1.4
_AXIS_MM = 9.0
"""The room that an axis's ticks and title take."""
_TALLEST_PANELS_MM = 170.0
"""With its axes, its legend and a caption, a figure must fit on one page."""
_MOST_NAMED_BARS = 40
_STYLE = {
    "font.size": 7,
    "axes.titlesize": 7,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.4,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0.3,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    **{f"{axis}tick.major.{key}": value for axis in "xy" for key, value in (("width", 0.5), ("size", 2))},
    "text.parse_math": False,  # Dollar signs in a name or a currency stay text.
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.fonttype": "none",
    "svg.hashsalt": "hearthgrid",
}
_WITHOUT_A_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
_DRAW_STYLES = {"steps": "steps-post", "steps-before": "steps-pre"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def image_of(chart: Chart, kind: str, width_mm: float) -> bytes:
    """Return a `pdf`, `svg` or `png` file. It depends neither on the date nor on the user's Matplotlib settings."""
    with matplotlib.style.context(["default", _STYLE]), io.BytesIO() as stream:
        paper_figure(chart, width_mm).savefig(stream, format=kind, dpi=_DOTS_IN_AN_INCH, metadata=_WITHOUT_A_DATE[kind])
        return stream.getvalue()


def paper_figure(chart: Chart, width_mm: float) -> Figure:
    panels = chart.panels
    columns = max(1, min(chart.columns, len(panels), int(width_mm // _LEAST_PANEL_WIDTH_MM)))
    shares_x = chart.shares_x and columns == 1 and not _is_sideways(panels[0])
    name_letters = round(0.35 * min(width_mm, 140) / _LETTER_MM)
    heights_mm = [_height_mm(panel, name_letters, width_mm / columns) for panel in panels]
    if not any(map(_is_sideways, panels)):
        shrinking = min(1.0, _TALLEST_PANELS_MM * columns / sum(heights_mm))
        heights_mm = [shrinking * height_mm for height_mm in heights_mm]
    rows_mm = [max(heights_mm[first : first + columns]) for first in range(0, len(panels), columns)]
    figure = Figure((width_mm / _MM_IN_AN_INCH, 1), layout="constrained")
    FigureCanvasAgg(figure)
    grid = figure.subplots(len(rows_mm), columns, sharex=shares_x, squeeze=False, height_ratios=rows_mm).ravel()
    for unused in grid[len(panels) :]:
        unused.remove()
    shared: Entries = {}
    height_mm = sum(rows_mm) + (_AXIS_MM + 2 * len(rows_mm) if shares_x else (_AXIS_MM + 1) * len(rows_mm))
    for number, (axes, panel) in enumerate(zip(grid, panels, strict=False)):
        entries = _draw(axes, panel, chart.decimals)
        _label(axes, panel, name_letters, (width_mm / columns, heights_mm[number]))
        if _is_sideways(panel) and chart.shares_x and number % columns:
            axes.tick_params(labelleft=False)
        if shares_x:
            axes.label_outer()
        if chart.has_legend_per_panel:
            above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "handlelength": 1.2}
            height_mm += _add_legend(axes.legend, entries, width_mm - 2 * _AXIS_MM, above)
        else:
            shared = shared | entries | shared  # Each label keeps its first place and its first handle.
    if "Limit" in shared:
        shared["Limit"] = shared.pop("Limit")
    height_mm += _add_legend(figure.legend, shared, width_mm - 4, {"loc": "outside upper center"})
    if chart.caption:
        figure.supxlabel(chart.caption, fontsize="medium", style="italic")
        height_mm += 2 * _LINE_OF_TEXT_MM
    figure.set_figheight(height_mm / _MM_IN_AN_INCH)
    if not any(map(_is_sideways, panels)):
        figure.align_ylabels()
    if panels[0].x.scale == "map":
        _thin_out_labels(figure)
    return figure


def _thin_out_labels(figure: Figure) -> None:
    """Remove the names on a map that would overlap others. Hubs are drawn last, and keep theirs."""
    figure.draw_without_rendering()
    kept: list[Any] = []
    for label in reversed(list(figure.axes[0].texts)):
        box = label.get_window_extent()
        if box.count_overlaps(kept):
            label.remove()
        else:
            kept.append(box)


def _is_sideways(panel: Panel) -> bool:
    """On paper, bars lie sideways wherever their names can then be read."""
    return panel.is_sideways or bool(panel.bars and len(panel.bars[0].values) <= _MOST_NAMED_BARS)


def _wrapped(text: object, letters: float) -> str:
    return textwrap.fill(printable(str(text)), max(8, round(letters)))


def _title(title: str, room_mm: float) -> str:
    """Wrap a title into lines of about equal length, so that a unit does not end up alone."""
    lines = math.ceil(len(title) * _LETTER_MM / (room_mm + 2)) or 1
    return _wrapped(title.replace("CO2", "CO₂"), len(title) / lines + 4)


def _height_mm(panel: Panel, name_letters: int, width_mm: float) -> float:
    if not _is_sideways(panel):
        return _PANEL_MM * panel.height * math.sqrt(max(1.0, width_mm / 100))
    names = panel.bars[0].values.index
    lines = max(_wrapped(name, name_letters).count("\n") + 1 for name in names)
    bars_mm = _BAR_MM * len(panel.bars) if panel.is_sideways else 1.1 * len(panel.bars) + 1
    return len(names) * max(bars_mm, _LINE_OF_TEXT_MM * lines + 0.6)


def _add_legend(add: Callable[..., Legend], entries: Entries, room_mm: float, place: dict[str, Any]) -> float:
    """Add a legend with as many columns as fit, and return its height in mm."""
    labels = [_wrapped(label, (room_mm - 8) / _LETTER_MM) for label in entries]
    for columns in range(len(entries), 0, -1):
        legend = add(list(entries.values()), labels, ncols=columns, **place)
        width_mm, height_mm = legend.get_window_extent().size / matplotlib.rcParams["figure.dpi"] * _MM_IN_AN_INCH
        if width_mm <= room_mm or columns == 1:
            return float(height_mm) + 1
        legend.remove()
    return 0.0


def _draw(axes: Axes, panel: Panel, decimals: int | None) -> Entries:
    entries: Entries = {}
    stacked: dict[int, Any] = {}
    for mark in panel.marks:
        if isinstance(mark, Points):
            handle = _points(axes, mark)
        elif isinstance(mark, Bars):
            handle = _bars(axes, mark, panel, decimals)
        else:
            handle = _curve(axes, mark, panel, stacked)
        entries.setdefault(mark.name, handle)
    if (limit := panel.shown_limit) is not None:
        add_line = axes.axvline if _is_sideways(panel) else axes.axhline
        entries["Limit"] = add_line(limit, color=BLACK, linestyle="--", linewidth=0.6)
    entries.pop("", None)
    return entries


def _curve(axes: Axes, curve: Curve, panel: Panel, stacked: dict[int, Any]) -> Any:
    """`stacked` holds the outer edge of the areas on each side of the axis, and is moved on."""
    values = on_a_log_axis(curve.drawn, panel) if panel.y.scale == "log" else curve.drawn
    x, y = values.index.to_numpy(), values.to_numpy(float)
    if panel.x.scale == "time":
        x = dates.date2num(values.index.tz_convert(None).to_numpy())
        axes.xaxis_date(values.index.tz)
        axes.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)  # Also where all values are blank.
    if curve.stack:
        base = stacked.get(curve.stack, 0.0)
        stacked[curve.stack] = base + y
        opacity = 1.0 if curve.stack > 0 else 0.55
        return axes.fill_between(x, base, base + y, step="post", color=curve.colour, alpha=opacity, linewidth=0)
    if curve.shape == "crosses":
        return axes.plot(x, y, "x", color=curve.colour, markersize=3)[0]
    (line,) = axes.plot(
        x,
        y,
        color=curve.colour,
        linestyle=_DASHES[curve.dash],
        linewidth=0.9 * curve.width,
        drawstyle=_DRAW_STYLES.get(curve.shape, "default"),
        marker="o" if curve.shape == "dotted-line" or len(y) == 1 else "",
        markersize=2.2 if len(y) < 30 else 1.2,
    )
    return (axes.fill_between(x, *curve.band, color=curve.colour, alpha=0.2, linewidth=0), line) if curve.band else line


def _bars(axes: Axes, bars: Bars, panel: Panel, decimals: int | None) -> Any:
    number = [other is bars for other in panel.bars].index(True)
    thickness = 0.8 / len(panel.bars)
    places = np.arange(len(bars.values)) - 0.4 + (number + 0.5) * thickness
    values = bars.values.to_numpy(float)
    whiskers = {"linewidth": 0.6, "capsize": 1.5, "capthick": 0.6}
    if not _is_sideways(panel):
        return axes.bar(places, values, thickness, color=bars.colours)
    drawn = axes.barh(places, values, thickness, color=bars.colours, xerr=bars.margins, error_kw=whiskers)
    if decimals is not None:
        labels = [ticker.Formatter.fix_minus(as_number(value, f",.{decimals}f")) for value in values]
        clear_of_the_limit = [withStroke(linewidth=1.5, foreground="white")] * (panel.shown_limit is not None)
        axes.bar_label(drawn, labels, padding=2, path_effects=clear_of_the_limit)
        axes.margins(x=0.05 + 0.04 * max(map(len, labels)))
    return drawn


def _points(axes: Axes, points: Points) -> Any:
    rows = points.rows
    style: dict[str, Any] = {"color": points.colour, "markeredgecolor": points.edge, "markeredgewidth": 0.5}
    sizes = rows["size"].to_numpy() * (0.45 if len(rows) < 15 else 0.35)
    if points.symbol == "arrow":
        for x, y, angle, size in zip(rows["x"], rows["y"], rows["angle"], sizes, strict=True):
            axes.plot(x, y, marker=MarkerStyle("^").rotated(deg=-angle), markersize=0.85 * size, **style)
        return None
    for x, y, label, side in rows.loc[rows["label"] != "", ["x", "y", "label", "side"]].itertuples(index=False):
        offset, across, up = ((5, 0), "left", "center") if side == "right" else ((0, 4), "center", "bottom")
        axes.annotate(_wrapped(label, 16), (x, y), offset, textcoords="offset points", ha=across, va=up, fontsize=6)
    symbol = "o" if points.symbol == "circle" else "s"
    return axes.plot(rows["x"], rows["y"], symbol, markersize=sizes.max(), **style)[0]


def _label(axes: Axes, panel: Panel, name_letters: int, size_mm: tuple[float, float]) -> None:
    width_mm, height_mm = size_mm
    axes.set_title(panel.title)
    if panel.x.scale == "map":
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.08)
        axes.set_axis_off()
    elif _is_sideways(panel):
        names = [_wrapped(name, name_letters) for name in panel.bars[0].values.index]
        axes.set_yticks(range(len(names)), names)
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
        axes.set_xlabel(_title(panel.y_title, 0.7 * width_mm))
        _set_ticks(axes.xaxis, panel.y, 4)
        axes.grid(axis="x")
    else:
        axes.set_xlabel(_title(panel.x.title, width_mm - _AXIS_MM))
        axes.set_ylabel(_title(panel.y_title, height_mm))
        axes.set_yscale("log" if panel.y.scale == "log" else "linear")
        if panel.y.from_zero:
            axes.update_datalim([(0, 0)], updatex=False)
        axes.margins(x=0 if panel.x.scale == "time" else 0.03, y=0.06)
        _set_ticks(axes.xaxis, panel.x, round(width_mm / 14))
        _set_ticks(axes.yaxis, panel.y, round(height_mm / 7))
        axes.grid(axis="y")


def _set_ticks(drawn: Any, axis: Axis, most: int) -> None:
    if axis.scale == "names":
        drawn.set_ticks([])
    elif axis.scale == "time":
        locator = dates.AutoDateLocator(drawn.units, minticks=2, maxticks=max(6, most))
        drawn.set_major_locator(locator)
        drawn.set_major_formatter(_time_formatter(locator, drawn.units))
    elif axis.scale == "log":
        drawn.set_major_locator(ticker.LogLocator(numticks=most + 1))
        drawn.set_major_formatter(lambda value, _: "10" + str(round(np.log10(value))).translate(_SUPERSCRIPTS))
        drawn.set_minor_locator(ticker.NullLocator())
        low, high = np.log10(drawn.get_data_interval())
        drawn.axes.set_ylim(10 ** np.floor(low - 0.1), 10 ** np.ceil(high + 0.1))
    else:
        drawn.set_major_locator(ticker.MaxNLocator(max(3, most), steps=[1, 2, 5, 10], integer=axis.is_whole))
        drawn.set_major_formatter(_OnePrecision())


def _time_formatter(locator: dates.DateLocator, zone: Any) -> Any:
    """Write dates as `15 Jan`, from years down to seconds. Midnight shows its date."""
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S s"]
    at_the_start = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    return dates.ConciseDateFormatter(locator, zone, formats, zero_formats=at_the_start, show_offset=False)


class _OnePrecision(ticker.Formatter):
    """Writes all ticks of an axis with the same decimals, and never with an offset or an exponent."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        ticks = self.axis.get_majorticklocs()  # type: ignore[union-attr]
        decimals = max(0, -int(np.floor(np.log10(ticks[1] - ticks[0]) + 1e-6)))
        return self.fix_minus(as_number(x, f",.{decimals}f"))
