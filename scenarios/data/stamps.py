"""Parses dates and clock times into seconds since 1970, without converting their time zone."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats, Ints

DateOrder = Literal["day-first", "month-first", "year-first"]
DAY_S = 86_400
HOUR_S = 3_600

_MONTHS = (
    "jan|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|mei|mag|maj", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic",
)  # fmt: skip
OFFSETS_H = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2,
    "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11,
}  # fmt: skip

_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d_]*\.?"
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? +)??"
# A meter's registers have codes such as 1.8.0.
REGISTER_CODE = re.compile(r"(?:\d\.\d\d?\.\d|\d\d\.\d\d?\.0)(?!\d)")
_DATE = rf"(?P<a>\d{{4}}|\d\d?|{_MONTH})(?:[-/.] ?| )(?P<b>\d\d?|{_MONTH})(?:[-/.,] ?| )(?P<c>\d{{4}}|\d\d?)(?!\d)\.?"
_COMPACT = r"(?P<a>(?:19|20)\d\d)(?P<b>0[1-9]|1[0-2])(?P<c>0[1-9]|[12]\d|3[01])"
_TIME = (
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,]\d+)?)?)?"
    r" *(?:(?P<half>[ap])\.?m\.?|uhr|h)?"
)
_ZONE = r" *\(?(?P<zone>z|[a-z]{3,4})?(?P<offset>[-+]\d\d?(?::?\d\d)?)?\)?"
_RANGE = r"(?: +(?:-|to|bis|tot|à) +| *[\u2013\u2014] *|/(?=\d{4}-))"
_DATED = re.compile(
    rf"(?!{REGISTER_CODE.pattern}){_WEEKDAY}{_DATE}(?:[ T,_]+{_TIME}{_ZONE})?(?:{_RANGE}(?P<end>.+))?", re.IGNORECASE
)
_PACKED = re.compile(rf"{_COMPACT}(?:[ T:_]*{_TIME}{_ZONE})?(?:{_RANGE}(?P<end>.+))?", re.IGNORECASE)
EPOCH = re.compile(r"1\d{9}(?:\d{3})?(?:\.0+)?")
YEAR = re.compile(r"(?:19|20)\d\d")
DATE_FORMS = (_DATED, _PACKED, EPOCH, YEAR)
"""The patterns of a date, the least ambiguous first. The later ones also match plain numbers."""
CLOCK = re.compile(
    r"\d\d?[:h]\d\d(?::\d\d(?:\.\d+)?)? *(?:[ap]\.?m\.?|uhr)?"
    r"(?: *[-+\u2013] *\d\d?[:h]\d\d.*| *[a-z]{1,4})?|\d\d? - \d\d?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Stamps:
    """The parsed times of some rows.

    `clock_s` counts seconds from 1970 as if the clock showed UTC. `offset_s` is the UTC offset, if every row gives one.
    """

    clock_s: Ints
    offset_s: Ints | None = None
    length_s: Floats | None = None
    has_time: bool = True
    has_hour_24: bool = False
    has_short_years: bool = False

    @property
    def moment_s(self) -> Ints:
        """The times in seconds since 1970: in UTC if the offsets are known, and otherwise by the local clock."""
        return self.clock_s if self.offset_s is None else self.clock_s - self.offset_s

    def ending_at(self, ends: "Stamps") -> "Stamps":
        length_s = (ends.clock_s - self.clock_s).astype(np.float64)
        if self.offset_s is not None and ends.offset_s is not None:
            length_s -= ends.offset_s - self.offset_s
        # An end that has only a time may lie on the next day.
        is_overnight = (length_s < -DAY_S / 2) & (ends.clock_s // DAY_S == self.clock_s // DAY_S)
        length_s += DAY_S * is_overnight
        # An end may be the last second or minute that belongs to the interval.
        length_s += (length_s % 60 == 59) + 60 * (length_s % 900 == 840)
        if not (self.has_time or ends.has_time) and not np.isin(ends.clock_s[length_s > 0], self.clock_s).any():
            length_s += DAY_S * (np.isin(ends.clock_s + DAY_S, self.clock_s).any() or not length_s.any())
        starts_s, row = np.unique(self.clock_s, return_inverse=True)
        is_too_long = length_s > 1.5 * np.append(np.diff(starts_s), np.inf)[row]
        if is_too_long.sum() >= max(1, (row < row.max()).sum() / 2):
            return self  # These are not the ends of the rows' intervals, but of something else, such as a contract.
        return replace(self, length_s=np.where(length_s > 0, length_s, np.nan))

    def with_late_midnights(self) -> "Stamps":
        """Read 00:00 as 24:00, if every such row follows the evening of its own date."""
        is_midnight = self.clock_s % DAY_S == 0
        before = np.maximum.accumulate(np.where(is_midnight, 0, np.arange(len(is_midnight))))
        since_s = (self.clock_s[before] - self.clock_s)[is_midnight]
        if not (
            len(since_s)
            and ((since_s >= 0.75 * DAY_S) & (since_s < DAY_S)).all()
            and self.clock_s[0] < self.clock_s[1:].max()
        ):
            return self
        return replace(self, clock_s=self.clock_s + DAY_S * is_midnight, has_hour_24=True)

    def with_last_moments_rounded(self) -> "Stamps":
        """If all times are like 00:59, or all like 00:14:59, round them up and mark them as ends of intervals."""
        short_s = -self.clock_s % 900
        is_short = len(short_s) > 1 and ((short_s == 1).all() or (short_s == 60).all())
        return replace(self, clock_s=self.clock_s + short_s, has_hour_24=True) if is_short else self


def unreadable(cell: str, line: int, hint: str = "") -> BadValueError:
    hint = hint or f"Name another `time_column`, or leave the line out by adding {line} to `skip_lines`."
    return BadValueError(f"'{cell:.60}' on line {line} cannot be read as a time", hint)


def parse_stamps(cells: pd.Series, order: DateOrder | None) -> Stamps:
    """Parse text cells as dates and times. The index of `cells` gives the line numbers for messages."""
    cells = cells.astype(object)
    form = next((form for form in DATE_FORMS[:3] if form.fullmatch(cells.iloc[0])), _DATED)
    found = [form.fullmatch(cell) for cell in cells]
    _require(np.array([bool(match) for match in found]), cells)
    if form is EPOCH:
        seconds = cells.astype(float).to_numpy(np.int64)
        return Stamps(np.where(seconds > 10**11, seconds // 1000, seconds), np.zeros(len(cells), np.int64))
    names = list(form.groupindex)
    parts = pd.DataFrame([match.group(*names) for match in found if match], columns=names, dtype=object)
    if _offsets_are_ends(parts):
        parts["end"] = parts["offset"].str[1:]
        parts["offset"] = None
    day_s, order = _days(parts, order, cells)
    hour, minute, second = (_whole(parts[name]) for name in ("hour", "minute", "second"))
    half = parts["half"].fillna("").str.lower().to_numpy()
    _require((minute < 60) & (second < 60) & (hour * 60 + minute <= np.where(half == "", 1440, 779)), cells)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    stamps = Stamps(
        day_s + hour * HOUR_S + minute * 60 + second,
        _offsets(parts, cells),
        has_time=bool(parts["hour"].notna().any()),
        has_hour_24=bool((hour == 24).any()),
        has_short_years=order != "year-first" and len(parts["a"][0]) < 4 and len(parts["c"][0]) < 4,
    )
    if parts["end"].isna().any():
        return stamps
    ends = pd.Series(parts["end"].to_numpy(), cells.index)
    if not any(form.fullmatch(ends.iloc[0]) for form in DATE_FORMS[:2]):
        ends = np.datetime_as_string(day_s.astype("datetime64[s]"), "D").astype(object) + " " + ends
    return stamps.ending_at(parse_stamps(ends, order))


def _require(is_good: np.ndarray, cells: pd.Series, hint: str = "") -> None:
    if not is_good.all():
        raise unreadable(cells.iloc[is_good.argmin()], cells.index[is_good.argmin()], hint)


def _whole(texts: pd.Series) -> Ints:
    """Convert parts of dates to integers. A month's name becomes its number, and a missing part becomes 0."""
    codes, distinct = pd.factorize(texts.fillna("0"))
    numbers = [
        int(text)
        if text.isdecimal()
        else next(n + 1 for n, names in enumerate(_MONTHS) if re.match(names, text.lower()))
        for text in distinct
    ]
    return np.asarray(np.array(numbers, np.int64)[codes])


def _offsets_are_ends(parts: pd.DataFrame) -> bool:
    """Return whether what looks like a UTC offset is an end time, as in `00:00-01:00` followed by `01:00-02:00`."""
    rows = parts.head(3)
    if len(rows) < 2 or rows["offset"].isna().any() or rows["minute"].isna().any():
        return False
    ends = [offset[1:].zfill(5) for offset in rows["offset"] if offset[0] == "-"]
    starts = [f"{hour:0>2}:{minute}" for hour, minute in zip(rows["hour"], rows["minute"], strict=True)]
    return len(set(ends)) == len(rows) and (ends[:-1] == starts[1:] or ends[1:] == starts[:-1])


def _days(parts: pd.DataFrame, order: DateOrder | None, cells: pd.Series) -> tuple[Ints, DateOrder | None]:
    first, second, third = (_whole(parts[name]) for name in "abc")
    is_year_first = (first > 31) | (order == "year-first")
    if order is None and re.match(r"\d\d-\d\d-\d\d(?!\d)", cells.iloc[0]) and not is_year_first.any():
        raise BadValueError(
            f"dates such as '{cells.iloc[0]}' can have the year first or last",
            "Set `date_order` to year-first, day-first or month-first.",
        )
    named_first, named_second = (~parts[name].str.isdecimal().to_numpy(bool) for name in "ab")
    is_open = ~(is_year_first | named_first | named_second)
    if order is None and is_open.any():
        if (first[is_open] > 12).any() or (second[is_open] > 12).any():
            order = "day-first" if (first[is_open] > 12).sum() >= (second[is_open] > 12).sum() else "month-first"
        elif (differs := is_open & (first != second)).any():
            raise BadValueError(
                f"dates such as '{cells.iloc[differs.argmax()]}' can be read day first or month first",
                "Set `date_order` to day-first or month-first.",
            )
    is_month_first = named_first | (is_open & (order == "month-first"))
    year = np.where(is_year_first, first, third)
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    month = np.where(is_month_first, first, second)
    day = np.where(is_year_first, third, np.where(is_month_first, second, first))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    _require(
        (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months) & (abs(year - 2025) <= 125), cells
    )
    return np.asarray(dates.astype("datetime64[s]").astype(np.int64)), order


def _offsets(parts: pd.DataFrame, cells: pd.Series) -> Ints | None:
    has_offset = (parts["offset"].notna() | parts["zone"].isin(["Z", "z"])).to_numpy(bool)
    if has_offset.any():
        _require(has_offset == has_offset[0], cells, "Only some times have an offset. Name another `time_column`.")
    elif not parts["zone"].fillna("").str.lower().isin(OFFSETS_H).all():
        return None  # Some files name the zone only around a clock change, where the order of rows says the same.
    codes, texts = pd.factorize(parts["offset"].fillna(parts["zone"]).str.lower())
    return np.asarray(np.array([offset_seconds(text) for text in texts], np.int64)[codes])


def offset_seconds(text: str) -> int:
    if text in OFFSETS_H:
        return OFFSETS_H[text] * HOUR_S
    digits = text[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    return (int(hours) * HOUR_S + int(minutes) * 60) * (-1 if text[0] == "-" else 1)
