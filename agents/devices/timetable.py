"""When a car is away, and when an appliance may start, in steps. Both follow the local clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hearthgrid.core.clock import WEEKDAYS, Weekday, since_midnight
from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.timegrid import DAY, TimeGrid

NEVER = 10**9
"""A step beyond any run."""

# Beyond the last step asked for, so that the next departure is always known.
_SPARE_DAYS = 9


@dataclass(frozen=True, eq=False)
class Timetable:
    """Trip `i` takes `kwh[i]`, and the steps from `leaves[i]` to `returns[i] - 1`: all of which it takes any part."""

    leaves: Ints
    returns: Ints
    kwh: Floats

    def latest_trip(self, steps: Ints | int) -> Any:
        return self.leaves.searchsorted(steps, "right") - 1

    def is_home(self, steps: Ints | int) -> Any:
        return steps >= self.returns[self.latest_trip(steps)]

    def latest_trip_kwh(self, steps: Ints | int) -> Any:
        return self.kwh[self.latest_trip(steps)]

    def steps_to_departure(self, steps: Ints | int) -> Any:
        """The steps until the next trip begins. It is zero in the first step of a trip."""
        return self.leaves[self.leaves.searchsorted(steps)] - steps

    def lacking_kwh(self, step: int) -> float:
        """What is still to be charged as a step begins, if each trip is made up for evenly over the stay after it."""
        trip = self.leaves.searchsorted(step)
        share = min(1.0, float((self.leaves[trip] - step) / max(1, self.leaves[trip] - self.returns[trip - 1])))
        return float(self.kwh[trip - 1]) * share

    def as_expected(self, now: int, usual: "Timetable") -> "Timetable":
        """What is known at step `now`: the trips so far and the end of the present stay, and then the `usual` ones.

        A car that is later than usual is expected in the next step.
        """
        trip = int(self.latest_trip(now)) + bool(self.is_home(now))
        left_at = self.leaves[trip]
        soonest = max(now, self.leaves[trip]) + 1
        stays_from, stays_to = usual.returns[:-1], usual.leaves[1:]
        later = np.flatnonzero((stays_to > soonest) & (stays_from + stays_to > 2 * left_at))
        past = slice(max(0, trip - 1), trip)
        return Timetable(
            np.r_[self.leaves[past], left_at, stays_to[later], NEVER],
            np.r_[self.returns[past], np.maximum(stays_from[later], soonest), NEVER, NEVER],
            np.r_[self.kwh[past], usual.kwh[later], usual.kwh[-1], 0.0],
        )


class DailyWindows(NamedTuple):
    """Window `i` allows a start from step `first[i]` to step `last[i]`."""

    first: Ints
    last: Ints

    def at(self, steps: Ints | int) -> tuple[Any, Any, Any]:
        """Return whether a window opens in each step, whether it allows a start, and whether that is its last."""
        window = self.first.searchsorted(steps, "right") - 1
        first, last = (column.item(window) if isinstance(steps, int) else column[window] for column in self)
        return steps == first, steps <= last, steps == last


class _Weekly(NamedTuple):
    """A part of some weekdays. Timestamps are slow to compare, so caches are keyed by these plain values."""

    start_ns: int
    zone: str
    step: timedelta
    day_count: int
    begins: str
    ends: str
    days: tuple[Weekday, ...]

    @classmethod
    def up_to(cls, time: TimeGrid, last_step: int, begins: str, ends: str, days: tuple[Weekday, ...]) -> "_Weekly":
        day_count = 2 ** int(last_step * time.step_h / 24 + 1).bit_length()  # Rounded up, so that few have to be made.
        return cls(time.start.value, time.zone, time.step, day_count, begins, ends, days)

    def since_start(self) -> tuple[pd.TimedeltaIndex, pd.TimedeltaIndex]:
        """When each part begins, and when it ends."""
        start = pd.Timestamp(self.start_ns, tz="UTC").tz_convert(self.zone)
        first = start.tz_localize(None).normalize() - _SPARE_DAYS * DAY
        dates = pd.date_range(first, periods=self.day_count + 2 * _SPARE_DAYS + 1)
        dates = dates[dates.day_of_week.isin([WEEKDAYS.index(day) for day in self.days])]
        ends = dates + since_midnight(self.ends) + DAY * (self.ends <= self.begins)
        return in_zone(dates + since_midnight(self.begins), self.zone) - start, in_zone(ends, self.zone) - start


def in_zone(clock: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """Localise clock times. An ambiguous time takes its first occurrence, and a skipped one the end of the gap."""
    return clock.tz_localize(zone, ambiguous=np.ones(len(clock), bool), nonexistent="shift_forward")


def _rounded_down(times: pd.TimedeltaIndex, step: timedelta) -> Ints:
    return np.asarray(times // step, np.int64)


def weekly_timetable(
    time: TimeGrid, last_step: int, departure: str, arrival: str, days: tuple[Weekday, ...], trip_kwh: float
) -> Timetable:
    return _weekly_timetable(_Weekly.up_to(time, last_step, departure, arrival, days), trip_kwh)


@lru_cache(maxsize=4096)
def _weekly_timetable(away: _Weekly, trip_kwh: float) -> Timetable:
    departures, arrivals = away.since_start()
    leaves = _rounded_down(departures, away.step)
    return Timetable(
        leaves, np.maximum(leaves + 1, -_rounded_down(-arrivals, away.step)), np.full(len(leaves), trip_kwh)
    )


def daily_windows(
    time: TimeGrid, last_step: int, opens: str, closes: str, days: tuple[Weekday, ...], run_steps: int
) -> DailyWindows:
    return _daily_windows(_Weekly.up_to(time, last_step, opens, closes, days), run_steps)


@lru_cache(maxsize=4096)
def _daily_windows(window: _Weekly, run_steps: int) -> DailyWindows:
    """A window that a clock change makes too short still allows its first step."""
    opens, closes = window.since_start()
    first = -_rounded_down(-opens, window.step)
    return DailyWindows(first, np.maximum(first, _rounded_down(closes, window.step) - run_steps))


def timetable_of_stays(
    time: TimeGrid, stays: Sequence[tuple[pd.Timestamp, pd.Timestamp, float]], most_kwh: float
) -> tuple[Timetable, list[pd.Timestamp]]:
    """Return the trips between some stays, each of which has its arrival, departure and the kWh of the trip before it.

    A stay without a whole step is left out, and its kWh go to the next, up to `most_kwh`. The arrivals of those within
    the run are returned too.
    """
    leaves = [-NEVER]
    returns = []
    trips_kwh = []
    left_out = []
    owed_kwh = 0.0
    for arrival, departure, kwh in stays:
        first, stop = max(leaves[-1] + 1, -((time.start - arrival) // time.step)), (departure - time.start) // time.step
        owed_kwh = min(most_kwh, owed_kwh + kwh)
        if stop > first:
            returns.append(first)
            trips_kwh.append(owed_kwh)
            leaves.append(stop)
            owed_kwh = 0.0
        elif 0 <= first < time.steps:
            left_out.append(arrival)
    return Timetable(
        np.r_[leaves, NEVER], np.r_[returns, NEVER, NEVER].astype(np.int64), np.r_[trips_kwh, 0.0, 0.0]
    ), left_out
