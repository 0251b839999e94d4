"""Times of day, by the local clock."""

import re
from typing import Annotated, Any, Literal, get_args

import pandas as pd
from pydantic import AfterValidator, BeforeValidator

from hearthgrid.core.errors import BadValueError

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)

_CLOCK = r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)"


def _clock_time(value: Any) -> str:
    if not isinstance(value, str) or not (found := re.fullmatch(rf"{_CLOCK}(:00)?", value.strip())):
        raise BadValueError(f"{value!r:.40} is not a time of day", "Write it as '07:30', from 00:00 to 24:00.")
    return f"{int(found[1]) % 24:02}:{found[2]}"


ClockTime = Annotated[str, BeforeValidator(_clock_time)]


def since_midnight(clock: str) -> pd.Timedelta:
    return pd.Timedelta(f"{clock}:00")


def minutes_of(period: str) -> tuple[int, int]:
    """The minutes after midnight at which a period begins and ends."""
    match = re.fullmatch(rf"{_CLOCK}\s*-\s*{_CLOCK}", period.strip())
    if not match:
        raise BadValueError(f"{period!r} is not a period of the day", "Write it as 06:00-10:00.")
    first_h, first_min, last_h, last_min = map(int, match.groups())
    return 60 * first_h + first_min, 60 * last_h + last_min


def _a_period(period: str) -> str:
    first, stop = minutes_of(period)
    if first == stop:
        raise BadValueError(f"{period} has no length", "For the whole day, write 00:00-24:00.")
    return period


Hours = Annotated[str, AfterValidator(_a_period)]
"""A part of the day, such as 06:00-10:00. It may pass midnight."""
