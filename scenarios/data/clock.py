"""Converts local clock times to UTC instants, including on the days when daylight saving begins or ends."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hearthgrid.core.series import Ints
from hearthgrid.scenarios.data.spacing import usual_step_s
from hearthgrid.scenarios.data.stamps import DAY_S, HOUR_S

Flags = NDArray[np.bool_]

# One time zone for each common rule of daylight saving.
_RULES = ("Europe/Brussels", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney")
_NO_TIME = np.iinfo(np.int64).min


def _localised(clock_s: Ints, zone: tzinfo, *, is_summer: bool) -> Ints:
    times = pd.DatetimeIndex(clock_s.astype("datetime64[s]"))
    return np.asarray(times.tz_localize(zone, np.full(len(times), is_summer), nonexistent="NaT").asi8, np.int64)


def instants_of(clock_s: Ints, zone: tzinfo) -> Ints:
    """Convert local clock times to UTC, both in seconds since 1970.

    A time that occurs twice in autumn gets the earlier instant. A time that is skipped in spring is read with the
    offset from before the change.
    """
    instant_s = _localised(clock_s, zone, is_summer=True)
    is_skipped = instant_s == _NO_TIME
    return (
        np.where(is_skipped, _localised(clock_s - DAY_S, zone, is_summer=True) + DAY_S, instant_s)
        if is_skipped.any()
        else instant_s
    )


def clock_of(instant_s: Ints, zone: tzinfo) -> Ints:
    times = pd.DatetimeIndex(instant_s.astype("datetime64[s]"), tz=UTC)
    return np.asarray(times.tz_convert(zone).tz_localize(None).asi8, np.int64)


def label(instant_s: float, zone: tzinfo) -> str:
    return f"{pd.Timestamp(int(instant_s), unit='s', tz=zone):%Y-%m-%d %H:%M}"


@dataclass(frozen=True)
class Placed:
    """The UTC instant of each row.

    `is_skipped` marks rows in the hour that the clock skips in spring. `is_single` marks rows in the hour that it
    repeats in autumn, if the file gives that hour only once.
    """

    instant_s: Ints
    is_skipped: Flags
    is_single: Flags

    @classmethod
    def plainly(cls, instant_s: Ints) -> "Placed":
        return cls(instant_s, np.zeros(len(instant_s), bool), np.zeros(len(instant_s), bool))

    @property
    def oddities(self) -> int:
        steps_s = np.diff(np.sort(self.instant_s))
        return int((steps_s != usual_step_s(self.instant_s)).sum() + self.is_skipped.sum() + self.is_single.sum())


def place(clock_s: Ints, zone: tzinfo, *, are_ends: bool = False) -> Placed:
    """Convert the rows' clock times to instants. Where autumn repeats a time, the earlier row is summer time."""
    plain = _place(clock_s, zone)
    if not are_ends:
        return plain
    # The interval that ends as the clock jumps from 02:00 to 03:00 is stamped with either.
    early = _place(clock_s - 1, zone)
    return min(
        plain, Placed(early.instant_s + 1, early.is_skipped, early.is_single), key=lambda placing: placing.oddities
    )


def _place(clock_s: Ints, zone: tzinfo) -> Placed:
    summer_s, winter_s = (_localised(clock_s, zone, is_summer=summer) for summer in (True, False))
    instant_s = instants_of(clock_s, zone).copy()
    is_single = np.zeros(len(clock_s), bool)
    repeated = np.flatnonzero(summer_s != winter_s)
    is_newest_first = np.sign(np.diff(clock_s)).sum() < 0
    for day in np.unique(clock_s[repeated] // DAY_S):
        rows = repeated[clock_s[repeated] // DAY_S == day][:: -1 if is_newest_first else 1]
        is_later = np.append(False, clock_s[rows][1:] <= np.maximum.accumulate(clock_s[rows])[:-1])
        earlier_s = np.minimum(summer_s, winter_s)[rows]
        later_s = np.maximum(summer_s, winter_s)[rows]
        if not is_later.any() and clock_s.min() == clock_s[rows[0]] and clock_s.max() > clock_s[rows[-1]]:
            is_later[:] = True  # The data begin in the second occurrence of the repeated hour.
        instant_s[rows] = np.where(is_later, later_s, earlier_s)
        is_single[rows] = not is_later.any() and clock_s.max() >= clock_s[rows[0]] + HOUR_S
    return Placed(instant_s, summer_s == _NO_TIME, is_single)


def zones_to_try() -> list[tzinfo]:
    return [UTC, *map(ZoneInfo, _RULES)]
