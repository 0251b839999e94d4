"""Finds the table in a grid: the rows that have a date, and the header above them."""

import re
from collections import Counter

import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.data.numbers import NUMBER
from hearthgrid.scenarios.data.stamps import DATE_FORMS, unreadable
from hearthgrid.scenarios.data.table import Note, Table, has_word
from hearthgrid.scenarios.data.units import is_unit

_SUMS = r"(?:sub|grand )?totals?|sum|totaal|totale|totalt|som|somme|summe|summa|suma|gesamt\w*|yhteensä"
_TOTALS = rf"{_SUMS}|mean|average|avg|mittelwert|gemiddeld\w*|moyenne|min|max|minimum|maximum|count"
_TIME_FORMAT = re.compile(r"|-|[\[(].*[\])]|[dmyjth:./ -]{5,}", re.IGNORECASE)
_MOST_REMARKS = 500


def find_table(grid: pd.DataFrame, delimiter: str, name: str) -> Table:
    grid = grid[(grid != "").any(axis=1)]
    place, form = _date_column(grid, name)
    is_data = grid[place].astype(object).map(form.fullmatch).notna()
    dated = grid[is_data]
    first = next((line for line in dated.index[:_MOST_REMARKS] if _has_number(_row(grid, line), place)), dated.index[0])
    others = grid[~is_data]
    above = [int(line) for line in others.index if line < first]
    headers, header_lines = _headers(grid, above, place)
    start = header_lines[-1] if header_lines else above[-1] if above else 0
    body, skipped = dated[dated.index > start], others[others.index > start]
    is_total = body.tail(50).map(lambda cell: bool(re.fullmatch(_SUMS, cell.casefold()))).any(axis=1)
    if len(body) > 1 and is_total.iloc[-1] and is_total.sum() == 1:
        body, skipped = body.iloc[:-1], pd.concat([skipped, body.iloc[-1:]])
    if header_lines and (is_long := (body.iloc[:, len(headers) :] != "").any(axis=1)).any():
        raise BadValueError(
            f"line {is_long.idxmax()} has more cells than the header's {len(headers)}",
            "Name every column, and use semicolons between cells with decimal commas.",
        )
    headers = headers or [f"column {number + 1}" for number in range(grid.shape[1])]
    around = grid[(grid.index <= start) | (grid.index > body.index[-1])].drop(header_lines).head(_MOST_REMARKS)
    remarks = [" ; ".join(filter(None, row)) for row in around.to_numpy().tolist()]
    notes = _check_skipped(skipped, place, int(body.index[-1]), [_row(grid, line) for line in header_lines])
    return Table(headers, body.iloc[:, : len(headers)], place, delimiter, remarks, notes)


def _row(grid: pd.DataFrame, line: int) -> list[str]:
    return list(grid.loc[line])


def _has_number(row: list[str], date_place: int) -> bool:
    return any(NUMBER.fullmatch(cell) for place, cell in enumerate(row) if place != date_place)


def _date_column(grid: pd.DataFrame, name: str) -> tuple[int, re.Pattern[str]]:
    """Where most rows have their first date, in the clearest form that enough of them have."""
    rows = grid.iloc[:: len(grid) // 150 + 1].to_numpy().tolist()
    with_numbers = sum(_has_number(row, -1) for row in rows)
    for form in DATE_FORMS:
        firsts = Counter(next((place for place, cell in enumerate(row) if form.fullmatch(cell)), None) for row in rows)
        del firsts[None]
        for place, count in firsts.most_common(1):
            if place is not None and 3 * count >= with_numbers and grid.shape[1] > 1:
                return place, form
    raise BadValueError(
        f"{name} holds no table with a column of dates",
        "It needs a column of times, such as 2025-01-15 13:00, and a column of values.",
    )


def _headers(grid: pd.DataFrame, above: list[int], date_place: int) -> tuple[list[str], list[int]]:
    """The names and their lines: the nearest row of two or more cells, with a row of units if there is one."""
    rows = {line: _row(grid, line) for line in above[-20:]}
    lines = [line for line, row in rows.items() if any(row[1:])]
    if not lines:
        return [], []
    last, before = rows[lines[-1]], rows[lines[-2]] if len(lines) > 1 else []
    named = [cell for place, cell in enumerate(last) if cell and place != date_place]
    if sum(map(bool, before[1:])) >= len(named) and not _has_number(before, -1):
        if all(map(NUMBER.fullmatch, named)) and len(named) < 20:
            raise unreadable(last[date_place], lines[-1])
        if _TIME_FORMAT.fullmatch(last[date_place]) and any(is_unit(cell.strip("[]()")) for cell in named):
            units = ["" if place == date_place else cell.strip("[]()") for place, cell in enumerate(last)]
            merged = [f"{name} [{unit}]" if unit else name for name, unit in zip(before, units, strict=True)]
            return _tidy(merged, date_place), lines[-2:]
    return _tidy(last, date_place), lines[-1:]


def _tidy(names: list[str], date_place: int) -> list[str]:
    names = [" ".join(name.split()) for name in [names[0].lstrip("#"), *names[1:]]]
    return names[: 1 + max(date_place, *(place for place, name in enumerate(names) if name))]


def _check_skipped(rows: pd.DataFrame, date_place: int, last_data_line: int, headers: list[list[str]]) -> list[Note]:
    """A row with numbers and no date is left out only where it is plainly not data."""
    left_out = []
    for line, row in zip(rows.index, rows.to_numpy().tolist(), strict=True):
        if row in headers or row[0].startswith("#") or not _has_number(row, date_place):
            continue
        is_a_footer = line > last_data_line + 1 or (line > last_data_line and not row[date_place])
        if not is_a_footer and not has_word(_TOTALS, " ".join(row)):
            raise unreadable(row[date_place], line)
        left_out.append(line)
    more = f" and {len(left_out) - 1} more" * (len(left_out) > 1)
    return [Note(f"line {line}{more}, which holds a total or has no date, was left out") for line in left_out[:1]]
