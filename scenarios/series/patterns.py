"""Series that follow the local clock: a daily pattern, or values by period."""

import math

import numpy as np
import pandas as pd

from hearthgrid.core.clock import minutes_of
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.timegrid import parse_moment
from hearthgrid.scenarios.series.forms import ByPeriod, Daily, ValuedPeriod
from hearthgrid.scenarios.series.intervals import Intervals, Span

# Every zone's offset is a multiple of this.
_LONGEST_PART_MIN = 15


def daily(form: Daily, span: Span) -> Intervals:
    part_min = 1440 // len(form.daily)
    length_min = math.gcd(part_min, _LONGEST_PART_MIN)
    clock = _parts(span, length_min)
    values = np.array(form.daily)[(clock.hour * 60 + clock.minute) // part_min]
    return Intervals.regular(int(clock[0].timestamp()), length_min * 60, values)


def by_period(form: ByPeriod, span: Span) -> Intervals:
    ends = [_ends(period, span.time.zone) for period in form.periods]
    minutes = [minute for period in form.periods for hours in period.hours or () for minute in minutes_of(hours)]
    length_min = math.gcd(_LONGEST_PART_MIN, *minutes, *(end.minute for pair in ends for end in pair if end))
    clock = _parts(span, length_min)
    values = np.full(len(clock), np.nan if form.otherwise is None else form.otherwise)
    for period, (start, stop) in reversed(list(zip(form.periods, ends, strict=True))):
        is_due = (clock >= start if start else True) & (clock < stop if stop else True)
        values[period.covers(clock) & is_due] = period.value
    if (is_open := np.isnan(values) & (clock >= span.time.start) & (clock < span.time.time_at(span.time.steps))).any():
        raise BadValueError(
            f"no period covers {clock[is_open.argmax()]:%a %Y-%m-%d %H:%M}", "Add `otherwise`, or another period."
        )
    return Intervals.regular(int(clock[0].timestamp()), length_min * 60, values)


def _parts(span: Span, length_min: int) -> pd.DatetimeIndex:
    return span.covering(f"{length_min}min").tz_convert(span.time.start.tz)


def _ends(period: ValuedPeriod, zone: str) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
    start, stop = (parse_moment(text, zone) if text else None for text in (period.start, period.stop))
    if start and stop and stop <= start:
        raise BadValueError(f"the period from {period.start} ends no later than it begins", "Give a later `to`.")
    return start, stop
