"""Detects a meter's running total and converts it to rates, allowing for glitches and resets."""

from collections.abc import Callable

import numpy as np

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats, Ints
from hearthgrid.scenarios.data.stamps import HOUR_S
from hearthgrid.scenarios.data.table import Note, has_word
from hearthgrid.scenarios.series.intervals import Intervals

_LONGEST_SPIKE = 12
_LONGEST_DIP = 5_000
_SETBACK = 0.01
_HIGH = 20
_MANY_RISES = 24
_READING_WORDS = "readings?|\\w*stand|index|counter|cumul\\w*"
# A rise is impossible above this multiple of the median rise. A large charger on a quiet meter reaches about 500.
_IMPOSSIBLE_RISE = 2_000


def mostly_rises(readings: Floats) -> bool:
    rises = np.diff(readings)
    ups = (rises > 0).sum()
    downs = (rises < 0).sum()
    return bool(ups >= 3 and ups >= 4 * downs)


def counts_up(readings: Floats, header: str) -> bool:
    """Return whether the values look like a running total: they mostly rise, and are far larger than their rises.

    Raises if that is unclear.
    """
    rises = np.diff(readings)
    ups = rises[rises > 0]
    downs = (rises < 0).sum()
    if not len(ups) or len(readings) < 3:
        return False
    height = np.sort(readings)[-3] / np.median(ups)
    if has_word(_READING_WORDS, header) and not downs and height > _HIGH:
        return True
    if not mostly_rises(readings):
        return bool(len(ups) >= max(3, 2 * downs) and height > 1_000)  # A few readings with a glitch among them.
    if height > 10 * _HIGH or (
        height > _HIGH and len(ups) >= _MANY_RISES and (not downs or np.median(readings) > _HIGH * np.median(ups))
    ):
        return True
    if not downs and readings[-1] > _HIGH * rises.mean():
        raise BadValueError(f"'{header}' could be a meter's running total", "Set `cumulative` to true or false.")
    return False


def rises_by(readings: Floats, amounts: Floats) -> bool:
    """Return whether the amounts match the rise of `readings` since the row before, give or take a factor of 1000."""
    rises = np.diff(readings)
    later = amounts[1:]
    is_known = np.isfinite(rises) & np.isfinite(later)
    rises = rises[is_known]
    later = later[is_known]
    # A sum that a spreadsheet has added begins with the first amount, and says nothing about the times.
    if len(np.unique(later)) < 4 or (amounts[0] and np.isclose(readings[0], amounts[0])):
        return False
    tolerance = 0.01 * np.abs(later).mean()
    return any(np.mean(np.abs(rises * factor - later) <= tolerance) > 0.9 for factor in (1, 1e3, 1e-3))


def rates(instant_s: Ints, readings: Floats, label: Callable[[int], str], notes: list[Note]) -> Intervals:
    """Return the amount counted per hour between successive readings.

    It is NaN where the count jumps, as when the meter was replaced.
    """
    if len(readings) < 2:
        raise BadValueError("the meter has fewer than two readings", "Check `column` and `where`.")

    def note(rows: Ints, text: str) -> None:
        if len(rows):
            notes.append(Note(f"{text}: {len(rows):,}, the first at {label(int(instant_s[rows[0]]))}"))

    is_glitch = _glitches(readings)
    note(np.flatnonzero(is_glitch), "readings that were left out as glitches")
    instant_s = instant_s[~is_glitch]
    readings = readings[~is_glitch]
    rises = np.diff(readings)
    # A meter that has stood still may catch up all at once.
    last_change = np.maximum.accumulate(np.where(np.append(True, rises != 0), np.arange(len(readings)), 0))[:-1]
    pace = rises / (instant_s[1:] - instant_s[last_change])
    usual = np.median((rises / np.diff(instant_s))[rises > 0]) if (rises > 0).any() else np.inf
    is_leap = (pace > _IMPOSSIBLE_RISE * usual) | (
        (readings[:-1] == 0) & (rises > _IMPOSSIBLE_RISE / 10 * usual * np.diff(instant_s))
    )
    # No later reading can show that the last one was a spike.
    is_leap[-1] |= len(pace) > 3 and pace[-1] > 100 * pace[:-1].max() > 0
    is_reset = rises < 0
    is_from_zero = is_reset & (readings[1:] >= 0) & (readings[1:] <= 2 * rises[~is_leap].max(initial=0.0))
    note(np.flatnonzero(is_from_zero) + 1, "resets, after which the meter is taken to count from zero")
    is_unknown = is_leap | (is_reset & ~is_from_zero)
    note(np.flatnonzero(is_unknown) + 1, "jumps to another count, which each leave a gap")
    amounts = np.where(is_unknown, np.nan, np.where(is_from_zero, readings[1:], rises))
    return Intervals(instant_s, amounts * HOUR_S / np.diff(instant_s))


def _glitches(readings: Floats) -> np.ndarray:
    """Return a mask of the readings that are glitches.

    Each fall in the count is explained as a spike before it, a dip after it, or else a reset. Spikes and dips are
    glitches.
    """
    is_glitch = np.zeros(len(readings), bool)
    rises = np.diff(readings)
    usual_rise = np.median(rises[rises > 0]) if (rises > 0).any() else 0.0
    for after in np.flatnonzero(np.diff(readings) < 0) + 1:
        if is_glitch[after]:
            continue
        before = np.flatnonzero(~is_glitch[max(0, after - _LONGEST_DIP) : after])[-_LONGEST_SPIKE - 1 :]
        before = before + max(0, int(after) - _LONGEST_DIP)
        if not len(before) or (fall := readings[before[-1]] - readings[after]) <= 0:
            continue
        high = readings[before[-1]]
        is_slight = fall <= _SETBACK * readings[before[-1]]
        if readings[after] < high / 2 and fall < _HIGH * usual_rise:
            continue  # This is a counter that is reset frequently: it falls by no more than it could rise.
        choices = []
        if len(lower := np.flatnonzero(readings[before] <= readings[after])):
            base = before[lower[-1]]
            first = before[lower[-1] + 1]
            if readings[first] - readings[base] >= fall * 0.9 and readings[base] > 0:
                choices.append(before[lower[-1] + 1 :])
        if len(regained := np.flatnonzero(readings[after : after + _LONGEST_DIP] >= high)):
            back = after + regained[0]
            if is_slight or readings[back] - readings[back - 1] >= fall * 0.9:
                choices.append(np.arange(after, back))
        elif is_slight and len(readings) - after <= _LONGEST_SPIKE:
            choices.append(np.arange(after, len(readings)))
        if choices:
            is_glitch[min(reversed(choices), key=len)] = True
    return is_glitch
