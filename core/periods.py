"""Times that come round by the local clock and the calendar, such as weekday evenings in winter."""

from collections.abc import Sequence
from datetime import timedelta
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from hearthgrid.core.clock import WEEKDAYS, Hours, Weekday, minutes_of
from hearthgrid.core.series import Flags
from hearthgrid.core.settings import Settings
from hearthgrid.core.timegrid import TimeGrid

_STEPS_IN_A_BLOCK = 2048

Month = Annotated[int, Field(strict=True, ge=1, le=12)]


def one_or_more(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class Period(Settings):
    """A moment lies in it if its own weekday, time of day and month all do."""

    days: Annotated[tuple[Weekday, ...], BeforeValidator(one_or_more), Field(min_length=1)] | None = Field(
        None, description="days of the week on which the period applies; all if absent"
    )
    hours: Annotated[tuple[Hours, ...], BeforeValidator(one_or_more), Field(min_length=1)] | None = Field(
        None, description="times of day at which the period applies, such as 07:00-23:00; all day if absent"
    )
    months: Annotated[tuple[Month, ...], BeforeValidator(one_or_more), Field(min_length=1)] | None = Field(
        None, description="months in which the period applies, from 1 to 12; all if absent"
    )

    def covers(self, times: pd.DatetimeIndex) -> Flags:
        inside = np.ones(len(times), bool)
        if self.days:
            inside &= np.isin(times.day_of_week, [WEEKDAYS.index(day) for day in self.days])
        if self.months:
            inside &= np.isin(times.month, self.months)
        if self.hours:
            minute = np.asarray(60 * times.hour + times.minute)
            inside &= np.any(
                [
                    (first <= minute) & (minute < stop) if first < stop else (first <= minute) | (minute < stop)
                    for first, stop in map(minutes_of, self.hours)
                ],
                axis=0,
            )
        return inside


def _as_periods(value: Any) -> Any:
    return [{"hours": period} if isinstance(period, str) else period for period in one_or_more(value)]


Periods = Annotated[list[Period], BeforeValidator(_as_periods)]
"""One period or several. Plain text stands for the hours of every day."""


def steps_within(periods: Sequence[Period], time: TimeGrid, first: int, stop: int) -> Flags:
    """For the steps `first` to `stop - 1`, whether each begins in one of the periods."""
    numbers = range(first // _STEPS_IN_A_BLOCK, (stop - 1) // _STEPS_IN_A_BLOCK + 1)
    blocks = [_block(tuple(periods), time.start.value, time.zone, time.step, number) for number in numbers]
    return (blocks[0] if len(blocks) == 1 else np.concatenate(blocks))[first % _STEPS_IN_A_BLOCK :][: stop - first]


@lru_cache(maxsize=256)
def _block(periods: tuple[Period, ...], start_ns: int, zone: str, step: timedelta, number: int) -> Flags:
    time = TimeGrid(pd.Timestamp(start_ns, tz="UTC").tz_convert(zone), step, 0)
    times = time.times(number * _STEPS_IN_A_BLOCK, (number + 1) * _STEPS_IN_A_BLOCK)
    return np.asarray(np.any([period.covers(times) for period in periods], axis=0))
