"""Finds the columns of a table that hold its times, and parses them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Literal

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats, Ints
from hearthgrid.scenarios.data.clock import clock_of, instants_of
from hearthgrid.scenarios.data.numbers import parse_numbers
from hearthgrid.scenarios.data.spacing import usual_step_s
from hearthgrid.scenarios.data.stamps import (
    CLOCK,
    DATE_FORMS,
    DAY_S,
    HOUR_S,
    YEAR,
    DateOrder,
    Stamps,
    parse_stamps,
    unreadable,
)
from hearthgrid.scenarios.data.table import Note, Table, has_word, mostly
from hearthgrid.scenarios.data.zone_columns import TableZone, zone_columns, zone_of
from hearthgrid.scenarios.data.zones import zones_in
from hearthgrid.scenarios.series.intervals import seconds_of

StampsAt = Literal["start", "middle", "end"]

HOUR_WORDS = "h|hh|hr|he|hour|hours|uur|stunde|heure|hora|ora|godzina|timme|time"
PERIOD_WORDS = "period|periode|période|periodo|interval|quarter|kwartier|sp|isp|ptu"
_END_WORDS = (
    "end|ends|ending|endtime|enddate|stop|to|until|till|bis|ende|tot|eind|einde|einddatum|eindtijd|fin|hasta|slut"
)
_START_WORDS = "start|begin|beginning|from|von|van|début|debut|desde"
_EPOCH_WORDS = "time|timestamp|ts|epoch|unix|utc|start|end"
_ORDERS: dict[DateOrder, str] = {"day-first": r"(?:dd|tt|jj)[./-]mm[./-]", "month-first": r"mm[./-]dd[./-]"}


@dataclass(frozen=True)
class Times:
    """The times of a table's rows, read from `columns`.

    `period_s` is set if the rows are numbered periods of that length, counted from each midnight.

    `other_columns` also hold dates, times or zones, so they cannot be columns of values.
    """

    stamps: Stamps
    columns: list[int]
    are_ends: bool = False
    period_s: int | None = None
    zone: TableZone = field(default_factory=TableZone)
    other_columns: list[int] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    day_s: Ints | None = None

    def clock_s(self, zone: tzinfo) -> Ints:
        """Return the rows' local clock times, in seconds since 1970.

        If the numbered periods of a day add up to its true 23 or 25 hours, they count the time elapsed since midnight,
        and are converted to clock time.
        """
        clock_s = self.stamps.clock_s
        if self.period_s is None or self.day_s is None:
            return clock_s
        begins_s = instants_of(self.day_s, zone)
        since_s = clock_s - self.day_s
        last_s = pd.Series(since_s).groupby(self.day_s).transform("max").to_numpy()
        is_elapsed = begins_s + last_s + self.period_s == instants_of(self.day_s + DAY_S, zone)
        return np.where(is_elapsed, clock_of(begins_s + since_s, zone), clock_s)


def read_times(table: Table, named: Sequence[str], order: DateOrder | None, at: StampsAt | None) -> Times:
    dates = [place for place in range(len(table.headers)) if _holds_dates(table, place)]
    starts = [place for place in dates if not _is_an_end(table, place)]
    first = table.position(named[0]) if named else table.date_column
    first = starts[0] if starts and not named and _is_an_end(table, first) else first
    first = first if named else _with_times_of_day(table, first, dates)
    order = order or _order_in(table.headers[first])
    times = _from_columns(table, first, table.position(named[1]) if len(named) > 1 else None, order, at)
    clocks = [place for place in range(len(table.headers)) if mostly(CLOCK, table.sample(place))]
    are_ends = _is_an_end(table, times.columns[-1]) if at is None else at == "end"
    if times.period_s is None and not are_ends and times.stamps.length_s is None:
        ends = [place for place in (*dates, *clocks) if _is_an_end(table, place) and place not in times.columns]
        if ends:
            date, clock = (ends[0], None) if ends[0] in dates else (first, ends[0])
            times = replace(times, stamps=times.stamps.ending_at(_from_columns(table, date, clock, order, at).stamps))
    notes = [Note("years of two digits are read as the last part of the date")] * times.stamps.has_short_years
    if times.period_s is None and times.stamps.length_s is None:
        times = _with_stamps_at(table, replace(times, are_ends=are_ends), at, notes)
    if times.stamps.offset_s is None:
        twins = _twins(table, times, dates, order)
        times = replace(times, zone=zone_of(table, times.columns, times.stamps.clock_s, twins))
    return replace(times, other_columns=[*dates, *clocks, *zone_columns(table)], notes=notes)


def _order_in(header: str) -> DateOrder | None:
    """Return the date order that a header states, as in `Date (DD/MM/YYYY)`, or None."""
    return next((order for order, form in _ORDERS.items() if re.search(rf"(?i)(?<![a-z./-]){form}", header)), None)


def _with_times_of_day(table: Table, first: int, dates: list[int]) -> int:
    """Return the column to read the times from.

    If `first` holds only dates, a column with dates and times is preferred, unless the time of day has a column of its
    own.
    """

    def is_fine(place: int) -> bool:
        return any(re.search(r"\d:\d\d", cell) for cell in table.sample(place))

    finer = [place for place in dates if is_fine(place) and not _is_an_end(table, place)]
    if is_fine(first) or not finer or mostly(YEAR, table.sample(first)) or not table.text(first).duplicated().any():
        return first
    if any(
        mostly(CLOCK, table.sample(column)) or _counts_periods(table, column) for column in range(len(table.headers))
    ):
        return first
    return min(finer, key=lambda place: not has_word(_START_WORDS, table.headers[place]))


def _twins(table: Table, times: Times, dates: list[int], order: DateOrder | None) -> dict[int, Stamps]:
    """Parse the other columns that have a date and a time, and return them by position.

    They are shifted to mark the same end of each interval as `times` does.
    """
    twins = {}
    is_an_end = times.period_s is None and times.are_ends
    for place in (column for column in dates if column not in times.columns):
        is_like_ours = times.period_s is None and _is_an_end(table, place) == _is_an_end(table, times.columns[-1])
        later_s = 0 if is_like_ours else (_is_an_end(table, place) - is_an_end) * usual_step_s(times.stamps.clock_s)
        with suppress(BadValueError):
            stamps = parse_stamps(table.text(place), order) if _is_text(table, place) else _typed(table.column(place))
            # Beside numbered hours, a time that is not headed as an end could be a start or an end.
            if stamps.has_time and (times.period_s is None or later_s):
                twins[place] = replace(stamps, clock_s=stamps.clock_s - later_s)
    return twins


def names_starts(table: Table, times: Times) -> bool:
    return any(has_word(_START_WORDS, table.headers[place]) for place in times.columns)


def _is_text(table: Table, place: int) -> bool:
    return not pd.api.types.is_datetime64_any_dtype(table.column(place))


def _holds_dates(table: Table, place: int) -> bool:
    if place == table.date_column or not _is_text(table, place):
        return True
    cells = table.sample(place)
    return mostly(DATE_FORMS[0], cells) or (
        has_word(_EPOCH_WORDS, table.headers[place]) and any(mostly(form, cells) for form in DATE_FORMS[1:3])
    )


def _is_an_end(table: Table, place: int) -> bool:
    return has_word(_END_WORDS, table.headers[place]) and not has_word(_START_WORDS, table.headers[place])


def _with_stamps_at(table: Table, times: Times, at: StampsAt | None, notes: list[Note]) -> Times:
    """Decide whether each row's single time is the start or the end of its interval, and return the updated times.

    A column of datetime type was written by a program, so its values are not searched for signs of being ends.
    """
    stamps = times.stamps
    if at == "start" or not _is_text(table, times.columns[0]):
        return times
    stamps = stamps.with_late_midnights().with_last_moments_rounded()
    are_ends = times.are_ends or stamps.has_hour_24
    clock_s = np.unique(stamps.clock_s)
    if (
        not are_ends
        and len(clock_s) > 2
        and clock_s[-1] % DAY_S == 0 < clock_s[0] % DAY_S == usual_step_s(clock_s[:20])
    ):
        # A meter's export has a banner. A bare table may be a slice of anything, such as a day in UTC.
        are_ends = bool(table.remarks) and not _is_shifted_from_utc(table, times.columns[0])
        if not are_ends:
            notes.append(
                Note("times are read as starts, though they end at a midnight; if they are ends, set `stamps`")
            )
    if are_ends and at is None:
        notes.append(Note("times are read as the ends of their intervals; `stamps: start` says otherwise"))
    return replace(times, stamps=stamps, are_ends=are_ends)


def _is_shifted_from_utc(table: Table, place: int) -> bool:
    """Return whether the rows seem to be whole UTC days shown in local time.

    In central Europe those run from 01:00 to 00:00, which would otherwise suggest that the times are ends.
    """
    others = (column for column in range(len(table.headers)) if column != place and _holds_dates(table, column))
    if any(re.search(r"[ T]00:00", table.text(column).iloc[0]) and not _is_an_end(table, column) for column in others):
        return True
    own_zones = zones_in(table.legend(place))
    return (
        bool(own_zones)
        and own_zones != zones_in("UTC")
        and any(re.search(r"in UTC(?![-+])", remark) for remark in table.remarks)
    )


def _from_columns(table: Table, date: int, clock: int | None, order: DateOrder | None, at: StampsAt | None) -> Times:
    if not _is_text(table, date):
        return _with_time_of_day(table, _typed(table.column(date)), [date], clock, order, at)
    cells = table.text(date)
    columns = [date]
    if mostly(YEAR, table.sample(date)):
        cells, columns = _from_parts(table, date)
    return _with_time_of_day(table, parse_stamps(cells, order), columns, clock, order, at)


def _from_parts(table: Table, year: int) -> tuple[pd.Series, list[int]]:
    """Build date texts from columns for year and day of year, or for year, month and day. Also return those columns."""
    for place, header in enumerate(table.headers):
        if re.fullmatch("doy|day[ _]of[ _]year", header.casefold()):
            days = pd.to_datetime(table.text(year) + "-" + table.text(place), format="%Y-%j", errors="coerce")
            return days.dt.strftime("%Y-%m-%d").fillna(table.text(place)), [year, place]
    month, day = (_named(table, words) for words in ("month|mo|mm?|monat|maand|mois", "day|dy|dd?|tag|dag|jour"))
    return table.text(year) + "-" + table.text(month) + "-" + table.text(day), [year, month, day]


def _named(table: Table, words: str) -> int:
    for place, header in enumerate(table.headers):
        if re.fullmatch(words, header.casefold()):
            return place
    raise BadValueError("the file has no column of dates", "Write times as 2025-01-15 13:00, or set `time_column`.")


def _typed(cells: pd.Series) -> Stamps:
    times = pd.DatetimeIndex(cells)
    if times.hasnans:
        raise BadValueError("a row has no time", "Drop it, or give it one.")
    clock_s = seconds_of(times.tz_localize(None))
    instant_s = seconds_of(times)
    return Stamps(clock_s, clock_s - instant_s if times.tz else None, has_time=bool((clock_s % DAY_S).any()))


def _with_time_of_day(
    table: Table, days: Stamps, columns: list[int], clock: int | None, order: DateOrder | None, at: StampsAt | None
) -> Times:
    if (days.clock_s % DAY_S).any():
        return Times(days, columns)
    others = [place for place in (*range(columns[0], len(table.headers)), *range(columns[0])) if place not in columns]
    if clock is None:
        clocks = [place for place in others if mostly(CLOCK, table.sample(place))]
        clocks.sort(key=lambda place: _is_an_end(table, place) != _is_an_end(table, columns[0]))
        repeats = len(np.unique(days.clock_s)) < len(days.clock_s)
        clock = next(iter(clocks or [place for place in others if repeats and _counts_periods(table, place)]), None)
    if clock is None:
        return Times(days, columns)
    clocks_text = table.text(clock).astype(object)
    if clocks_text.str.fullmatch(r"\d\d?:00(?::00)?").all():
        hours = clocks_text.str.partition(":")[0].astype(float).to_numpy()
        if hours.min() > 0 and hours.max() >= 24:
            return _numbered(table, days, [*columns, clock], hours, at)
    if not mostly(CLOCK, table.sample(clock)) and not clocks_text.str.fullmatch(r"\d{4}").all():
        return _numbered(table, days, [*columns, clock], parse_numbers(table.text(clock), None, ","), at)
    dates = np.datetime_as_string(days.clock_s.astype("datetime64[s]"), "D").astype(object)
    if (clocks_text == "").any():
        raise unreadable("", (clocks_text == "").idxmax())
    stamps = parse_stamps(dates + " " + clocks_text, order)
    return Times(replace(stamps, has_short_years=days.has_short_years), [*columns, clock])


def _counts_periods(table: Table, place: int) -> bool:
    cells = table.text(place)
    if cells.str.fullmatch(r"(?:[01]\d|2[0-4])[0-5][05]").all() and cells.str.startswith("0").any():
        return True
    if not cells.str.fullmatch(r"\d{1,3}").all():
        return False
    counts_up = np.mean(np.abs(np.diff(cells.astype(int))) <= 1) > 0.7
    return has_word(f"{HOUR_WORDS}|{PERIOD_WORDS}", table.headers[place]) or (counts_up and cells.nunique() in (24, 25))


def _numbered(table: Table, days: Stamps, columns: list[int], numbers: Floats, at: StampsAt | None) -> Times:
    """Return the times of rows that are numbered within each day, from 0 or from 1.

    The numbers count hours, half hours, quarters of an hour or periods of five minutes.
    """
    place = columns[-1]
    header = table.headers[columns[-1]]
    if (is_bad := ~np.isin(numbers, np.arange(301))).any():
        raise unreadable(table.text(place).iloc[is_bad.argmax()], table.cells.index[is_bad.argmax()])
    most = int(numbers.max())
    period_s = next(
        (DAY_S // count for count in (24, 48, 96, 288) if 23 * count <= 24 * (most + 1) <= 25 * count + 24), 0
    )
    period_s = period_s or HOUR_S * (most < 24 and has_word(HOUR_WORDS, header))
    if not period_s:
        raise BadValueError(
            f"'{header}' counts to {most}, which leaves its length open", "Give whole days, or clock times."
        )
    if at is None and numbers.min() > 0 and most * period_s < DAY_S - HOUR_S and not _is_an_end(table, place):
        raise BadValueError(
            f"'{header}' could count from 0 or from 1", "Set `stamps` to start if 1 begins at 01:00, and else to end."
        )
    from_one = numbers.min() > 0 and (at != "start" or most * period_s >= DAY_S)
    clock_s = days.clock_s + (numbers.astype(np.int64) - from_one) * period_s
    minutes = [
        column for column, name in enumerate(table.headers) if re.fullmatch("min|minutes?|minuut", name.casefold())
    ]
    if minutes and not from_one:
        clock_s = clock_s + 60 * np.nan_to_num(parse_numbers(table.text(minutes[0]), None, ",")).astype(np.int64)
        return Times(replace(days, clock_s=clock_s), [*columns[:-1], minutes[0], place])
    for column, name in enumerate(table.headers) if period_s == HOUR_S else ():
        if column not in columns and has_word(PERIOD_WORDS, name) and table.text(column).str.fullmatch(r"\d\d?").all():
            within = table.text(column).astype(int).to_numpy()
            if within.min() == 1 and within.max() in (2, 4, 12) and period_s == HOUR_S:
                period_s = HOUR_S // int(within.max())
                columns = [column, *columns]
                clock_s = clock_s + (within - 1) * period_s
    stamps = replace(days, clock_s=clock_s, length_s=np.full(len(clock_s), float(period_s)))
    return Times(stamps, columns, period_s=period_s, day_s=days.clock_s)
