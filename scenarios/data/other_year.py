"""Lays data from another year onto the simulated dates."""

from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Ints
from hearthgrid.scenarios.data.clock import clock_of, instants_of, label
from hearthgrid.scenarios.data.stamps import DAY_S
from hearthgrid.scenarios.series.intervals import Intervals

BLOCK_S = 900


def lay_onto(
    data: Intervals, first_s: int, stop_s: int, zone: tzinfo, *, keeps_weekdays: bool
) -> tuple[Intervals, Ints]:
    """Return the data moved onto the time from `first_s` to `stop_s`, and each quarter of an hour's shift in seconds.

    With `keeps_weekdays`, each day takes its data from the nearest date with the same weekday, by the local clock.
    Otherwise it takes the same date by UTC, which keeps the sun's position, and a leap day repeats 28 February.
    """
    blocks_s = np.arange(first_s // BLOCK_S * BLOCK_S, stop_s, BLOCK_S)
    own_zone = zone if keeps_weekdays else UTC
    clock_s = clock_of(blocks_s, own_zone)
    days, day_of = np.unique(clock_s // DAY_S, return_inverse=True)
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    first_year, last_year = (int(label(own_s, own_zone)[:4]) for own_s in (data.start_s, data.end_s))
    years_back = sorted(range(dates[0].year - last_year - 1, dates[-1].year - first_year + 2), key=abs)
    known = np.flatnonzero(np.isfinite(data.values))
    start_s, end_s = (data.edges_s[known[0]], data.edges_s[known[-1] + 1]) if len(known) else (0, 0)

    source_s = blocks_s.copy()
    is_placed = np.zeros(len(blocks_s), bool)
    for extra_days in (0, -7, 7) if keeps_weekdays else (0,):
        for years in years_back:
            if is_placed.all():
                break
            shift = np.asarray((dates - pd.DateOffset(years=years) - dates).days)
            shift = (7 * np.round(shift / 7).astype(np.int64) if keeps_weekdays else shift)[day_of] + extra_days
            found_s = np.where(shift == 0, blocks_s, instants_of(clock_s + shift * DAY_S, own_zone))
            fits = ~is_placed & (found_s >= start_s) & (found_s + BLOCK_S <= end_s)
            source_s[fits] = found_s[fits]
            is_placed[fits] = True
    if not is_placed.any():
        raise BadValueError(
            f"the data cover {label(data.start_s, zone)} to {label(data.end_s, zone)}, and not the run's time of year",
            "Change time.start, or give a whole year.",
        )

    # A quarter of an hour without a source is mapped to a time after the data end, so that it stays unknown.
    moved_s = np.where(is_placed, blocks_s - source_s, blocks_s[0] - data.end_s)
    return moved_alike(data, first_s, moved_s), moved_s


def moved_alike(data: Intervals, first_s: int, moved_s: Ints) -> Intervals:
    blocks_s = first_s // BLOCK_S * BLOCK_S + BLOCK_S * np.arange(len(moved_s) + 1)
    firsts = np.flatnonzero(np.append(True, np.diff(moved_s) != 0))
    edges_s = []
    values = []
    for first, stop in zip(firsts, np.append(firsts[1:], len(moved_s)), strict=True):
        own_s = data.edges_within(blocks_s[first] - moved_s[first], blocks_s[stop] - moved_s[first])
        edges_s.append(own_s[:-1] + moved_s[first])
        values.append(data.means(own_s))
    return Intervals(np.append(np.concatenate(edges_s), blocks_s[-1]), np.concatenate(values))
