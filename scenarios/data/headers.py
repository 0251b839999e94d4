"""Finds the names of a table's columns, merges a row of units into them, and handles cells without a header."""

import re

import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.data.cells import SPACES
from hearthgrid.scenarios.data.numbers import NUMBER, has_number
from hearthgrid.scenarios.data.stamps import unreadable
from hearthgrid.scenarios.data.table import Note, has_word
from hearthgrid.scenarios.data.units import unit_in

_TIME_WORDS = r"\w*time\w*|\w*date|datum|\w*zeit\w*|tijd\w*|period\w*|start|from"
# What a row of units has under the header of the times.
_UNIT_OF_TIME = re.compile(
    r"(?i)|-|[\[(].*[\])]|[dmyjths:./ -]{5,}(?:am/pm|tt)?|ts|units?|einheit(?:en)?|iso ?8601|(?:utc|gmt|local)\b.*"
)
_KIND_OF_VALUE = re.compile("(?i)counter|analog|status")
# For each decimal mark: patterns for the two cells into which an unquoted comma splits a number.
_HALVES = {",": (r"[-+]?\d+", r"\d+"), ".": (r"[-+]?[1-9]\d{0,2}", r"\d{3}(?:\.\d+)?")}


def find_headers(cells: pd.DataFrame, above: list[int], date_place: int) -> tuple[list[str], list[int]]:
    """Return the column names, and the numbers of the lines that they are on.

    The header is the nearest row above the data that has text beyond its first cell. If that is a row of units, it is
    merged with the names above it.
    """
    rows: dict[int, list[str]] = {line: list(cells.loc[line]) for line in above[-20:]}
    lines = [line for line, row in rows.items() if any(cell.strip("-:") for cell in row[1:])]
    if not lines:
        return [], []
    last = rows[lines[-1]]
    if len(lines) > 1 and _may_head(rows[lines[-2]], last, date_place):
        named = _named(last, date_place)
        if all(map(NUMBER.fullmatch, named)) and len(named) < 20:
            raise unreadable(last[date_place], lines[-1])
    # Loggers put a third row under the units, which says how each value was taken.
    for count in (2, 3) if not last[date_place] else (2,):
        if len(lines) >= count and _are_units(
            units := rows[lines[1 - count]], names := rows[lines[-count]], date_place
        ):
            if len(lines) > count and all(map(_KIND_OF_VALUE.fullmatch, _named(names, date_place))):
                count, names = count + 1, rows[lines[-count - 1]]
            bare = [cell[1:-1] if re.fullmatch(r"\[.*\]|\(.*\)", cell) else cell for cell in units]
            merged = [f"{name} [{unit}]" if unit.strip("-") else name for name, unit in zip(names, bare, strict=True)]
            return _tidy(merged, date_place), lines[-count:]
    return _tidy(last, date_place), lines[-1:]


def _named(row: list[str], date_place: int) -> list[str]:
    return [cell for place, cell in enumerate(row) if cell and place != date_place]


def _may_head(names: list[str], below: list[str], date_place: int) -> bool:
    return len(_named(names, date_place)) >= len(_named(below, date_place)) and not has_number(names, -1)


def _are_units(units: list[str], names: list[str], date_place: int) -> bool:
    """Return whether `units` is a row of units under the header row `names`.

    A header such as `time,kWh` holds units too, so the row above must itself look like a header.
    """
    named = _named(units, date_place)
    has_a_unit = any(len(cell.split()) < 3 and unit_in(f"temperature ({cell})", None) for cell in named)
    if not has_a_unit or not _may_head(names, units, date_place):
        return False
    is_under_a_time = has_word(_TIME_WORDS, names[date_place]) and not has_word(_TIME_WORDS, units[date_place])
    are_bare_units = all(not re.search(r"\w\w +[(\[]", cell) for cell in named)
    is_plain = all(cell[0] in "[(" for cell in named) or (len(named) > 1 and len(set(named)) == 1)
    is_as_wide = [*map(bool, names)] == [*map(bool, units)] and len(named) > 1
    return are_bare_units and bool(
        _UNIT_OF_TIME.fullmatch(units[date_place]) or is_plain or (is_under_a_time and is_as_wide)
    )


def _tidy(names: list[str], date_place: int) -> list[str]:
    names = [" ".join(name.split()) for name in [names[0].lstrip("#"), *names[1:]]]
    return names[: 1 + max(date_place, *(place for place, name in enumerate(names) if name))]


def with_long_rows(
    headers: list[str], body: pd.DataFrame, date_place: int, delimiter: str, decimal: str | None
) -> tuple[list[str], pd.DataFrame, list[Note]]:
    """Handle rows that have more cells than the header, and return the new headers, rows and notes.

    The extra cells are remarks, halves of a number that a comma has split, or a sign that the names do not line up with
    the columns.
    """
    width = len(headers)
    if delimiter == ",":
        body = _rejoined(body, width, date_place, decimal)
    beyond = body.iloc[:, width:]
    is_long = (beyond != "").any(axis=1)
    if not is_long.any():
        return headers, body, []
    count = width + 1 + max(place for place in range(beyond.shape[1]) if (beyond.iloc[:, place] != "").any())
    line = is_long.idxmax()
    if is_long.all() and has_number(list(beyond.loc[line]), -1) and (delimiter == SPACES or date_place > 0):
        note = Note(f"the rows have more cells than the header's {width}, so columns go by number, as in 'column 2'")
        return [f"column {number + 1}" for number in range(count)], body, [note]
    note = Note(f"cells without a header are not used, the first on line {line}; 'column {count}' names the last")
    return headers + [""] * (count - width), body, [note]


def _rejoined(body: pd.DataFrame, width: int, date_place: int, decimal: str | None) -> pd.DataFrame:
    """Return the rows after rejoining the numbers that an unquoted comma has split into two cells."""
    before, after = (re.compile(half) for half in _HALVES[decimal or ","])
    long_rows = body[(body.iloc[:, width:] != "").any(axis=1)]
    mended = {}
    for line, row in zip(long_rows.index, long_rows.to_numpy().tolist(), strict=True):
        last = max(place for place, cell in enumerate(row) if cell)
        cuts: list[int] = []
        for place in range(date_place + 1, last):
            if before.fullmatch(row[place]) and after.fullmatch(row[place + 1]) and place - 1 not in cuts:
                cuts.append(place)
        if cuts and decimal is None:
            raise BadValueError(
                f"line {line} has more cells than the header's {width}",
                "Set `decimal` to ',' if commas also mark decimals, and else to '.'.",
            )
        if len(cuts) > last + 1 - width or (decimal == "," and cuts and not _is_unique(row, cuts, after, last)):
            raise BadValueError(
                f"on line {line} it is open which commas part cells, and which are within a number",
                "Export the file with semicolons or quotes, or leave the line out with `skip_lines`.",
            )
        for place in reversed(cuts):
            row[place : place + 2] = [",".join(row[place : place + 2])]
        mended[line] = row + [""] * len(cuts)
    body = body.copy()
    body.loc[list(mended)] = pd.DataFrame(list(mended.values()), list(mended), body.columns, dtype=body.dtypes.iloc[0])
    return body


def _is_unique(row: list[str], cuts: list[int], after: re.Pattern[str], last: int) -> bool:
    """Return whether the cells can be rejoined in only one way.

    Among three adjacent whole numbers, either pair could be one decimal number.
    """
    return all(place + 2 > last or place + 2 in cuts or not after.fullmatch(row[place + 2]) for place in cuts)
