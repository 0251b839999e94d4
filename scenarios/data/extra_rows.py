"""Finds rows with a time but no value of their own: totals, empty duplicates, and padding in a coarser column."""

import numpy as np
import pandas as pd

from hearthgrid.core.series import Floats, Ints
from hearthgrid.scenarios.data.clock import Flags
from hearthgrid.scenarios.data.spacing import usual_step_s
from hearthgrid.scenarios.data.stamps import DAY_S

# Relative tolerances, needed because totals and the rows that they add up are both rounded.
_CLOSE = 1e-2
_EXACT = 1e-3
_FEWEST_TO_RULE_OUT_CHANCE = 8


def totals_among(clock_s: Ints, moment_s: Ints, length_s: Floats, values: Floats) -> Flags:
    """Return a mask of the rows that are totals: of the rows within their interval, of their day, or of all rows."""
    known = np.nan_to_num(values)
    is_twin = pd.Series(moment_s).duplicated(keep=False).to_numpy()
    is_total = _spanning(moment_s, length_s, values, is_twin)
    if is_total.any():
        return is_total
    for row in (-1, 0):
        fewest = 2 if is_twin[row] else _FEWEST_TO_RULE_OUT_CHANCE
        if np.count_nonzero(known) > fewest and known[row] and np.isclose(known.sum() - known[row], known[row], _EXACT):
            is_total[row] = True
            return is_total
    if is_twin.any() and is_twin.mean() < 0.5:
        days = pd.Series(known).groupby(clock_s // DAY_S)
        is_busy = pd.Series(known != 0).groupby(clock_s // DAY_S).transform("sum").to_numpy() > 3
        is_total = is_twin & is_busy & (known != 0) & np.isclose(days.transform("sum") - known, known, _EXACT)
    return is_total


def _spanning(moment_s: Ints, length_s: Floats, values: Floats, is_twin: Flags) -> Flags:
    is_total = np.zeros(len(moment_s), bool)
    if not np.isfinite(length_s).any():
        return is_total
    is_long = length_s > 1.5 * np.nanmedian(length_s)
    order = np.flatnonzero(~is_long)[np.argsort(moment_s[~is_long], kind="stable")]
    sums = np.append(0.0, np.nancumsum(values[order]))
    known_s = np.append(0.0, np.nancumsum((length_s * np.isfinite(values))[order]))
    first, stop = (np.searchsorted(moment_s[order], edge_s[is_long]) for edge_s in (moment_s, moment_s + length_s))
    total = sums[stop] - sums[first]
    count = stop - first
    long_values = values[is_long]
    fits = np.isclose(total, long_values, _CLOSE) | (is_twin[is_long] & np.isclose(total, long_values * count, _CLOSE))
    # A total may include what is missing from the rows.
    fits |= (known_s[stop] - known_s[first] < length_s[is_long]) & (np.abs(long_values) > np.abs(total)) & (total != 0)
    # An interval over the hour that spring skips seems long, and may well be zero like its neighbours.
    is_total[is_long] = fits & (count > 1) & (is_twin[is_long] | (long_values != 0))
    return is_total


def empty_twins(clock_s: Ints, instant_s: Ints, length_s: Floats, values: Floats) -> Flags:
    """Return a mask of the empty rows for whose time another row has a value.

    The two occurrences of the hour that repeats in autumn do not count as the same time.
    """
    is_blank = np.isnan(values)
    if not is_blank.any():
        return is_blank
    crowded_s = clock_s[pd.Series(instant_s).duplicated().to_numpy()]
    intervals = pd.MultiIndex.from_arrays([clock_s, np.nan_to_num(length_s)]) if len(crowded_s) else pd.Index(clock_s)
    return np.asarray(is_blank & np.isin(clock_s, crowded_s) & intervals.isin(intervals[~is_blank]))


def is_padded(instant_s: Ints, values: Floats) -> bool:
    """Return whether only every n-th row has a value, as in an hourly column of a quarter-hourly table."""
    known_s = np.unique(instant_s[np.isfinite(values)])
    if not 3 <= len(known_s) <= (len(values) + 1) // 2:
        return False
    step_s = usual_step_s(known_s)
    return bool(step_s >= 2 * usual_step_s(instant_s) and np.mean(np.diff(known_s) == step_s) > 0.9)
