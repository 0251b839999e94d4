"""Stretches of time for which data are missing."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hearthgrid.core.series import Floats, Ints
from hearthgrid.scenarios.data.spacing import usual_step_s
from hearthgrid.scenarios.data.stamps import DAY_S
from hearthgrid.scenarios.series.intervals import Intervals

LongGaps = Literal["refuse", "zero", "interpolate", "week"]

_FEW_CELLS = 50_000
_MOST_CELLS = 5_000_000
_QUARTER_S = 900
_DAYS_AWAY = [sign * days for days in (7, 14, 21, 28, 35, 42, 49, 56, 1, 2, 3, 4, 5, 6) for sign in (-1, 1)]


@dataclass(frozen=True)
class Gap:
    """A stretch of missing data. `filled` names the method that filled it, or is None if it was not filled."""

    start_s: int
    end_s: int
    filled: str | None


def open_stretches(data: Intervals) -> tuple[Ints, Ints]:
    """Return the index of each gap's first interval, and the index after its last."""
    changes = np.flatnonzero(np.diff(np.isnan(data.values), prepend=False, append=False))
    return changes[::2], changes[1::2]


def fill(data: Intervals, longest_s: float, rule: LongGaps) -> tuple[Intervals, list[Gap]]:
    """Interpolate gaps up to `longest_s`, and treat the others by `rule`. Return the filled data and all the gaps."""
    if not np.isnan(data.values).any():
        return data, []
    data = _in_usual_steps(data)
    edges_s = data.edges_s
    values = data.values.copy()
    is_unknown = np.isnan(data.values)
    firsts, stops = open_stretches(data)
    is_inside = (firsts > 0) & (stops < len(values))
    is_bridged = is_inside & ((edges_s[stops] - edges_s[firsts] <= longest_s) | (rule == "interpolate"))
    bridged = np.flatnonzero(is_unknown)[is_bridged.repeat(stops - firsts)]
    if len(bridged):
        middles_s = (edges_s[:-1] + edges_s[1:]) / 2
        values[bridged] = np.interp(middles_s[bridged], middles_s[~is_unknown], values[~is_unknown])
    if rule == "zero":
        values = np.nan_to_num(values)
    elif rule == "week":
        values = _from_other_weeks(Intervals(edges_s, values))
    left = np.append(0, np.isnan(values).cumsum())
    gaps = [
        Gap(
            int(edges_s[first]),
            int(edges_s[stop]),
            None if left[stop] > left[first] else "interpolate" if bridged else rule,
        )
        for first, stop, bridged in zip(firsts, stops, is_bridged, strict=True)
    ]
    return Intervals(edges_s, values), gaps


def _in_usual_steps(data: Intervals) -> Intervals:
    """Cut each long unknown interval, which absent rows leave, into steps of the usual length so it can be filled."""
    lengths_s = np.diff(data.edges_s)
    # A burst of rows that are seconds apart is no reason to cut months into seconds.
    affordable_s = lengths_s[np.isnan(data.values)].sum() // max(_FEW_CELLS, 2 * len(lengths_s))
    step_s = max(usual_step_s(data.edges_s), min(affordable_s, _QUARTER_S), (data.end_s - data.start_s) // _MOST_CELLS)
    counts = np.where(np.isnan(data.values), np.maximum(1, np.round(lengths_s / step_s)), 1).astype(np.int64)
    return data.cut_into(counts)


def _from_other_weeks(data: Intervals) -> Floats:
    """Fill unknown values from the same time in the nearest week, up to eight weeks away, or else the nearest day."""
    values = data.values
    for days in _DAYS_AWAY:
        if np.isnan(values).any():
            values = np.where(np.isnan(values), data.means(data.edges_s + days * DAY_S), values)
    return values
