"""A weekly timetable of trips, by the local clock."""

from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.core.clock import WEEKDAYS, Weekday, since_midnight
from hearthgrid.core.series import Ints
from hearthgrid.core.timegrid import DAY, TimeGrid

# Beyond the last step asked for, so that the next departure is always known.
_SPARE_DAYS = 9


@dataclass(frozen=True, eq=False)
class Timetable:
    """Trip `i` takes the steps from `leaves[i]` to `returns[i] - 1`: all those of which it takes any part."""

    leaves: Ints
    returns: Ints

    def is_home(self, steps: Ints | int) -> Any:
        return steps >= self.returns[self.leaves.searchsorted(steps, "right") - 1]

    def steps_to_departure(self, steps: Ints | int) -> Any:
        """The steps until the next trip begins. It is zero in the first step of a trip."""
        return self.leaves[self.leaves.searchsorted(steps)] - steps

    def share_of_stay_left(self, step: int) -> float:
        """The share of the time between two trips that is still to come as a step begins. It is 1 during a trip."""
        trip = self.leaves.searchsorted(step)
        return min(1.0, float((self.leaves[trip] - step) / max(1, self.leaves[trip] - self.returns[trip - 1])))


def timetable(time: TimeGrid, last_step: int, departure: str, arrival: str, days: tuple[Weekday, ...]) -> Timetable:
    day_count = 2 ** int(last_step * time.step_h / 24 + 1).bit_length()  # Rounded up, so that few have to be made.
    # Timestamps are slow to compare, so the cache is keyed by plain values.
    return _timetable(time.start.value, time.zone, time.step, day_count, departure, arrival, days)


@lru_cache(maxsize=4096)
def _timetable(
    start_ns: int, zone: str, step: timedelta, day_count: int, departure: str, arrival: str, days: tuple[Weekday, ...]
) -> Timetable:
    start = pd.Timestamp(start_ns, tz="UTC").tz_convert(zone)
    first = start.tz_localize(None).normalize() - _SPARE_DAYS * DAY
    dates = pd.date_range(first, periods=day_count + 2 * _SPARE_DAYS + 1)
    dates = dates[dates.day_of_week.isin([WEEKDAYS.index(day) for day in days])]

    def since_start(clock: pd.DatetimeIndex) -> pd.TimedeltaIndex:
        """A time that comes twice counts the first time, and one that is skipped as the end of the skipped hour."""
        return clock.tz_localize(zone, ambiguous=np.ones(len(clock), bool), nonexistent="shift_forward") - start

    leaves = np.asarray(since_start(dates + since_midnight(departure)) // step, np.int64)
    away = since_start(dates + since_midnight(arrival) + DAY * (arrival < departure))
    return Timetable(leaves, np.maximum(leaves + 1, -np.asarray(-away // step, np.int64)))
