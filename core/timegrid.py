"""Durations, and the sequence of equal time steps on which a simulation runs."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, lru_cache

import pandas as pd

from hearthgrid.core.errors import BadValueError

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)

_UNITS = {"d": DAY, "h": HOUR, "min": timedelta(minutes=1), "s": timedelta(seconds=1)}
# A capital M is left out, since it often means months.
_TERM = r"(\d+(?:\.\d+)?)\s*(days?|[dD]|hours?|hrs?|[hH]|minutes?|mins?|m|seconds?|secs?|s)\s*"
_BY_LETTER = {unit[0]: length for unit, length in _UNITS.items()}
_LONGEST = 100 * 366 * DAY
_STEPS_IN_A_BLOCK = 1000


def parse_duration(text: object) -> timedelta:
    """Read `45min`, `15m`, `2h`, `7 days` or `1h30min`. A day is always 24 hours."""
    if isinstance(text, timedelta) and text >= timedelta(0):
        return text
    if type(text) is int and text == 0:
        return timedelta(0)
    if not isinstance(text, str) or not re.fullmatch(f"(?:{_TERM})+", text.strip()):
        raise BadValueError(f"{text!r} is not a duration", "Write a number and a unit: 45min, 2h or 7d.")
    seconds = sum(float(count) * _BY_LETTER[unit[0].lower()].total_seconds() for count, unit in re.findall(_TERM, text))
    if seconds > _LONGEST.total_seconds():
        raise BadValueError(f"{text} is more than a century", "Check the unit.")
    return timedelta(seconds=seconds)


def format_duration(duration: timedelta) -> str:
    """Format a duration in the largest unit that divides it, so that `parse_duration` can read it back."""
    for unit, length in _UNITS.items():
        if not duration % length:
            return f"{duration // length}{unit}"
    return f"{duration.total_seconds():f}s"


def in_words(seconds: float) -> str:
    """Format a number of seconds for a message, such as `29 days` or `1.5 hours`."""
    names = {"day": DAY, "hour": HOUR, "minute": timedelta(minutes=1), "second": timedelta(seconds=1)}
    name = next((name for name, length in names.items() if seconds >= length.total_seconds()), "second")
    count = f"{seconds / names[name].total_seconds():.3g}"
    return f"{count} {name}{'s' * (count != '1')}"


def parse_moment(value: object, zone: str) -> pd.Timestamp:
    """Parse a date and time, and return it in `zone`. Without a UTC offset it is read as local time in that zone."""
    try:
        moment = pd.Timestamp(value if isinstance(value, datetime) else datetime.fromisoformat(str(value)))
    except ValueError:
        raise BadValueError(f"{value!r} is not a date and time", "Write it as '2025-01-15 00:00'.") from None
    if not 1900 <= moment.year <= 2150:
        raise BadValueError(f"the year {moment.year} is out of range", "Give one from 1900 to 2150.")
    local = moment.tz_convert(zone) if moment.tz else moment.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if local is pd.NaT:
        raise BadValueError(f"a clock change in {zone} skips or repeats {value}", f"Add the offset: '{value}+01:00'.")
    return local


def steps_in(duration: timedelta, step_h: float) -> int:
    """How many steps cover a duration, rounded up."""
    return math.ceil(duration / HOUR / step_h - 1e-9)


@lru_cache(maxsize=256)
def _start_of(months_since_1970: int, zone: str) -> pd.Timestamp:
    year, month = divmod(months_since_1970, 12)
    return pd.Timestamp(1970 + year, month + 1, 1).tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


@dataclass(frozen=True)
class TimeGrid:
    """Equal steps of elapsed time. Clock changes only affect how they are shown."""

    start: pd.Timestamp
    step: timedelta
    steps: int

    @cached_property
    def step_h(self) -> float:
        return self.step / HOUR

    @cached_property
    def zone(self) -> str:
        return str(self.start.tz)

    def time_at(self, step: int) -> pd.Timestamp:
        """Local time at which a step begins."""
        return self.start + step * self.step

    def times(self, first: int, stop: int) -> pd.DatetimeIndex:
        """Local times at which the steps `first` to `stop - 1` begin."""
        start_utc = self.time_at(first).tz_convert("UTC")
        return pd.date_range(start_utc, periods=stop - first, freq=self.step).tz_convert(self.start.tz)

    def month_starts(self, first: int, stop: int) -> list[int]:
        """Return the steps from `first` to `stop - 1` that are the first to begin in a local calendar month."""
        blocks = range(first // _STEPS_IN_A_BLOCK, (stop - 1) // _STEPS_IN_A_BLOCK + 1)
        return [step for block in blocks for step in self._month_starts_in(block) if first <= step < stop]

    def _month_starts_in(self, block: int) -> list[int]:
        """Return the month starts in one block of steps.

        They are cached, since every step asks for them and calendar arithmetic is slow.
        """
        if block not in self._month_starts:
            before = self.time_at(block * _STEPS_IN_A_BLOCK - 1)
            found = []
            month = 12 * (before.year - 1970) + before.month - 1
            stop = (block + 1) * _STEPS_IN_A_BLOCK
            while (step := -((self.start - _start_of(month := month + 1, self.zone)) // self.step)) < stop:
                found.append(step)
            self._month_starts[block] = found
        return self._month_starts[block]

    @cached_property
    def _month_starts(self) -> dict[int, list[int]]:
        return {}

    def label(self, step: int) -> str:
        return f"{self.time_at(step):%Y-%m-%d %H:%M %Z}"
