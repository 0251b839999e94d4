"""The parts of a chart. Plotly, Matplotlib and the CSV files all read these, and so show the same values."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from hearthgrid.core.colours import BLACK
from hearthgrid.core.series import Floats

Dash = Literal["solid", "dash", "dot", "dashdot"]

# A limit that is further from the values than this many times their range would flatten them.
_FARTHEST_LIMIT = 4.0
_LEAST_RANGE = 0.0125


@dataclass(frozen=True)
class Axis:
    """A `names` axis has one place for each bar. A `map` axis is hidden, and has the scale of the other axis."""

    title: str
    scale: Literal["linear", "log", "time", "names", "map"] = "linear"
    from_zero: bool = False
    is_whole: bool = False


@dataclass(frozen=True)
class Curve:
    """`values` is indexed by x.

    Attributes:
        shape: Under `steps` a value holds from its x on, and under `steps-before` up to its x.
        end: The x at which the last step ends.
        stack: 1 stacks the curve as an area above the axis, and -1 below it.
        band: The low and the high end of each value's confidence interval.
        places: The name of the site at each value.
    """

    name: str
    values: pd.Series
    colour: str
    shape: Literal["line", "dotted-line", "steps", "steps-before", "crosses"] = "line"
    dash: Dash = "solid"
    width: float = 1.0
    end: pd.Timestamp | None = None
    stack: int = 0
    band: tuple[Floats, Floats] | None = None
    places: Sequence[str] = ()

    @property
    def drawn(self) -> pd.Series:
        return self.values if self.end is None else closed(self.values, self.end)


@dataclass(frozen=True)
class Bars:
    """`values` is indexed by name. `margins` are half the widths of their confidence intervals."""

    name: str
    values: pd.Series
    colours: Sequence[str]
    margins: Floats | None = None


@dataclass(frozen=True)
class Points:
    """Symbols on a map. `rows` has `x`, `y`, `size` and `about`, and `angle` for arrows or `label` and `side`."""

    name: str
    rows: pd.DataFrame
    symbol: Literal["circle", "square", "arrow"]
    colour: str
    edge: str = BLACK


Mark = Curve | Bars | Points
"""A mark without a name has no entry in the legend."""


@dataclass(frozen=True)
class Panel:
    """`height` is relative to a usual panel's. If `is_sideways`, the bars lie horizontally."""

    x: Axis
    y: Axis
    marks: Sequence[Mark]
    limit: float | None = None
    title: str = ""
    height: float = 1.0
    is_sideways: bool = False

    @property
    def bars(self) -> list[Bars]:
        return [mark for mark in self.marks if isinstance(mark, Bars)]

    @property
    def shown_limit(self) -> float | None:
        """The limit, unless it is so far away that it stands in the axis's title instead."""
        every = [mark.values.to_numpy(float) for mark in self.marks if not isinstance(mark, Points)]
        values = pd.Series(np.concatenate([*every, [0.0] * (self.y.from_zero or bool(self.bars))]))
        if self.limit is None or values.isna().all():
            return self.limit
        reach = _FARTHEST_LIMIT * max(values.max() - values.min(), _LEAST_RANGE * abs(self.limit))
        return self.limit if values.min() - reach <= self.limit <= values.max() + reach else None

    @property
    def y_title(self) -> str:
        is_left_out = self.limit is not None and self.shown_limit is None
        return f"{self.y.title} (limit {self.limit:,g})" if is_left_out else self.y.title


@dataclass(frozen=True)
class Chart:
    """Panels, row by row in `columns` columns where there is room.

    Attributes:
        decimals: The precision of the values that are written on the bars. None writes none.
        caption: Says what was left out, if anything was.
        table: The chart's data, where that is not simply the values of its marks.
    """

    panels: Sequence[Panel]
    columns: int = 1
    has_legend_per_panel: bool = False
    decimals: int | None = None
    caption: str = ""
    table: pd.DataFrame | None = field(default=None, repr=False)

    @property
    def shares_x(self) -> bool:
        return len({panel.x for panel in self.panels}) == 1

    def data(self) -> pd.DataFrame:
        """Return a row for each value that is drawn, and for each limit."""
        if self.table is not None:
            return self.table
        rows = pd.concat([rows for panel in self.panels for rows in _rows_of(panel)], ignore_index=True)
        last = [name for name in ("value", "ci_low", "ci_high") if name in rows]
        return rows[[*rows.columns.drop(last), *last]]


def _rows_of(panel: Panel) -> list[pd.DataFrame]:
    about = {"quantity": ", ".join(filter(None, [panel.title, panel.y.title]))}
    parts = []
    for mark in (mark for mark in panel.marks if not isinstance(mark, Points)):
        values = mark.values
        x = [moment.isoformat() for moment in values.index] if panel.x.scale == "time" else list(values.index)
        rows = pd.DataFrame({**about, "series": mark.name, panel.x.title: pd.Series(x, dtype=object)})
        rows["value"] = values.to_numpy(float) + 0.0
        if isinstance(mark, Bars) and mark.margins is not None:
            rows["ci_low"], rows["ci_high"] = rows["value"] - mark.margins, rows["value"] + mark.margins
        elif isinstance(mark, Curve) and mark.band:
            rows["ci_low"], rows["ci_high"] = mark.band
        elif isinstance(mark, Curve) and mark.places:
            rows = rows.assign(site=mark.places).query("site != ''").drop_duplicates("site")
        parts.append(rows)
    return parts + [pd.DataFrame([{**about, "series": "Limit", "value": panel.limit}])] * (panel.limit is not None)


def closed(values: pd.Series | pd.DataFrame, end: pd.Timestamp) -> pd.Series | pd.DataFrame:
    """Repeat the last row at `end`, so that the last step is drawn in full."""
    return pd.concat([values, values.iloc[-1:].set_axis(pd.DatetimeIndex([end]))])


def on_a_log_axis(values: pd.Series, panel: Panel) -> pd.Series:
    """Raise values near zero to a millionth of the panel's largest, since such an axis has no zero."""
    largest = max(mark.values.max() for mark in panel.marks if isinstance(mark, Curve))
    return values.clip(lower=1e-6 * (largest or 1.0))
