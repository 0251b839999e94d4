"""What all figures share."""

import html
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from hearthgrid.core.colours import BLACK, BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY
from hearthgrid.core.errors import printable

MONEY = "currency of the tariff"

Figure = Any

_RUN_COLOURS = {
    "conventional": GREY,
    "independent": ORANGE,
    "volt-watt": RED,
    "central": BLUE,
    "distributed": GREEN,
    "column-generation": PINK,
}
_OTHER_COLOURS = (SKY, RED, PINK, BLUE, GREEN, ORANGE, BLACK)
_AXIS = {
    "gridcolor": "#e8e8e8",
    "zerolinecolor": "#b0b0b0",
    "automargin": True,
    "ticklabelstandoff": 4,
    "title": {"font": {"size": 13}},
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


def text(name: object) -> str:
    """Escape a name for a label, in which Plotly would interpret tags, `%{...}` and `$...$`."""
    return html.escape(printable(str(name)), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def run_colour(label: str, number: int) -> str:
    return _RUN_COLOURS.get(label, _OTHER_COLOURS[number % len(_OTHER_COLOURS)])


def finished(figure: Figure, height: int, **layout: Any) -> Figure:
    margin = {"l": 10, "r": 10, "t": 40, "b": 10}
    return figure.update_layout(template=go.layout.Template(_TEMPLATE), height=height, margin=margin, **layout)


def on_the_clock(times: pd.DatetimeIndex) -> Any:
    """Return local clock times in ms, since Plotly's date axis has no time zones.

    When the clocks go back, the values stay constant until the clock has caught up.
    """
    return np.maximum.accumulate(times.tz_localize(None).as_unit("ms").asi8).astype(np.float64)


def in_blocks(table: Any, steps: int, how: str = "mean") -> Any:
    """Aggregate each block of `steps` rows into one row, at the time of the block's first."""
    return table.groupby(np.arange(len(table)) // steps).agg(how).set_axis(table.index[::steps])
