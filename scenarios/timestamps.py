"""Dates and clock times in data files."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError

DateOrder = Literal["day-first", "month-first"]

_ISO = r"\d{4}[-/]\d{1,2}[-/]\d{1,2}"
_OFFSET = r":\d\d(?:\.\d+)?\s*(?:Z|[-+]\d\d(?::?\d\d)?)$"
_YEAR_LAST = r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4})((?:[ T]+\d{1,2}:\d\d(?::\d\d)?)?)$"


def parse_times(cells: pd.Series, order: DateOrder | None) -> pd.DatetimeIndex:
    """Times with their offset if the text has one, and otherwise clock times without a zone."""
    text = cells if cells.str.match(_ISO).any() else _year_first(cells, order)
    has_offset = text.str.contains(_OFFSET).fillna(False).astype(bool)
    if has_offset.any() and not has_offset.all():
        raise _unreadable(cells, has_offset != has_offset.iloc[0], "Give all times an offset, or none.")
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=bool(has_offset.any()))
    if times.isna().any():
        raise _unreadable(cells, times.isna(), "Write times as 2025-01-15 13:00, or name another `time_column`.")
    return pd.DatetimeIndex(times)


def _year_first(cells: pd.Series, order: DateOrder | None) -> pd.Series:
    parts = cells.str.extract(_YEAR_LAST)
    first, second = (pd.to_numeric(parts[column]).max() for column in (0, 1))
    if order is None and first <= 12 and second <= 12:
        raise BadValueError(
            f"dates such as '{cells.iloc[-1]}' can be read day first or month first",
            "Set `date_order` to day-first or month-first.",
        )
    day, month = (0, 1) if order == "day-first" or (order is None and first > 12) else (1, 0)
    return parts[2] + "-" + parts[month] + "-" + parts[day] + parts[3]


def _unreadable(cells: pd.Series, is_bad: pd.Series, hint: str) -> BadValueError:
    line = is_bad.idxmax()
    return BadValueError(f"'{cells[line]}' on line {line} cannot be read as a time", hint)


def zone_in(header: str) -> str | None:
    """UTC, if the name of a column of times says so."""
    named = re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z])(\s*[-+]\s*0*[1-9])?", header.casefold())
    if named and named[1]:
        raise BadValueError(f"the header '{header}' names an offset", "Set `timezone`; Etc/GMT-1 is UTC+1.")
    return "UTC" if named else None


def localise(times: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Give clock times their zone.

    Of a time that autumn repeats, the earlier row is summer time. A time that spring skips becomes NaT.
    """
    if times.tz is not None:
        return times.tz_convert(timezone)
    newest_first = len(times) > 1 and times[0] > times[-1]
    is_earlier = ~times.duplicated(keep="last" if newest_first else "first")
    return times.tz_localize(timezone, ambiguous=np.asarray(is_earlier), nonexistent="NaT")
