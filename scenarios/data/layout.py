"""Finds the table among a file's cells: the rows that have a date, and the header above them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.data.banner import BETWEEN_CELLS
from hearthgrid.scenarios.data.blocks import Block, blocks_in, offering_blocks, pick_block
from hearthgrid.scenarios.data.headers import find_headers, with_long_rows
from hearthgrid.scenarios.data.numbers import has_number
from hearthgrid.scenarios.data.stamps import CLOCK, DATE_FORMS, unreadable
from hearthgrid.scenarios.data.table import Note, Table, has_word, mostly

_SUMS = r"(?:sub|grand |day |daily )?totals?|sum|totaal|totale|totalt|som|somme|summe|summa|suma|gesamt\w*|yhteensä"
_TOTALS = rf"{_SUMS}|mean|average|avg|mittelwert|gemiddeld\w*|moyenne|min|max|minimum|maximum|count"
_MOST_REMARKS = 500


def find_table(
    cells: pd.DataFrame, delimiter: str, name: str, block: Sequence[str] = (), decimal: str | None = None
) -> Table:
    cells = cells[(cells != "").any(axis=1)]
    place, form = date_column(cells, name)
    is_data = cells[place].astype(object).map(form.fullmatch).notna()
    dated = cells[is_data]
    first = next((line for line in dated.index[:_MOST_REMARKS] if has_number(_row(cells, line), place)), dated.index[0])
    blocks = blocks_in(cells, is_data & (cells.index >= first))
    if block:
        number, *later = sorted({pick_block([block.title for block in blocks], wanted) for wanted in block})
        lines = _lines_of_block(cells, blocks, number, place)
        lines += [line for block in later for line in (*blocks[block].above, *blocks[block].rows)]
        return replace(find_table(cells.loc[lines], delimiter, name, decimal=decimal), blocks=[])
    titles = [block.title for block in blocks] if len(blocks) > 1 else []
    with offering_blocks(titles):
        return replace(_one_table(cells, is_data, first, place, delimiter, decimal), blocks=titles)


def _lines_of_block(cells: pd.DataFrame, blocks: list[Block], number: int, date_place: int) -> list[int]:
    """Return the line numbers of one block, with the file's banner and, if it has no header, the first block's."""
    block = blocks[number]
    opening = blocks[0].above
    if number == 0:
        return [*opening, *block.rows]
    above = [line for line in block.above if not _is_a_total(_row(cells, line), date_place)]
    if any(_may_be_a_header(_row(cells, line), date_place) for line in above):
        first_header = find_headers(cells, opening, date_place)[1]
        opening = [line for line in opening if line not in first_header]
    return [*opening, *above, *block.rows]


def _is_a_total(row: list[str], date_place: int) -> bool:
    return has_number(row, date_place) and has_word(_TOTALS, " ".join(row))


def _may_be_a_header(row: list[str], date_place: int) -> bool:
    return sum(map(bool, row)) > 1 and not has_number(row, date_place)


def _one_table(
    cells: pd.DataFrame, is_data: pd.Series, first: int, place: int, delimiter: str, decimal: str | None
) -> Table:
    dated = cells[is_data]
    others = cells[~is_data]
    above = [int(line) for line in others.index if line < first]
    headers, header_lines = find_headers(cells, above, place)
    start = header_lines[-1] if header_lines else above[-1] if above else 0
    body = dated[dated.index > start]
    skipped = others[others.index > start]
    if (is_total := _labelled_as_totals(body)).any():
        body, skipped = body[~is_total], pd.concat([skipped, body[is_total]])
    is_a_whole_day = _without_a_time_of_day(body, place)
    body = body[~is_a_whole_day]
    headers = headers or [f"column {number + 1}" for number in range(cells.shape[1])]
    notes: list[Note] = []
    if (body.iloc[:, len(headers) :] != "").any(axis=None):
        headers, body, notes = with_long_rows(headers, body, place, delimiter, decimal)
    around = cells[(cells.index <= start) | (cells.index > body.index[-1])].drop(header_lines).head(_MOST_REMARKS)
    remarks = [BETWEEN_CELLS.join(row).rstrip(BETWEEN_CELLS) for row in around.to_numpy().tolist()]
    header_rows = [_row(cells, line) for line in header_lines]
    notes += _check_skipped(skipped, place, int(body.index[-1]), header_rows)
    if count := int(is_a_whole_day.sum()):
        notes.append(
            Note(f"{count:,} rows without a time of day were left out, the first on line {is_a_whole_day.idxmax()}")
        )
    within = skipped[(skipped.index > first) & (skipped.index < body.index[-1])].head(_MOST_REMARKS)
    later_headers = {
        line: row
        for line, row in zip(within.index, within.to_numpy().tolist(), strict=True)
        if header_rows and row not in header_rows and _may_be_a_header(row, place)
    }
    return Table(headers, body.iloc[:, : len(headers)], place, delimiter, remarks, notes, later_headers=later_headers)


def _labelled_as_totals(body: pd.DataFrame) -> pd.Series:
    """Return a mask of the rows that are labelled as totals.

    That is the last row if no other row near the end has such a label, and any row with the label in a column where the
    others have a clock time or nothing.
    """
    is_total = pd.Series(False, body.index)
    at_the_end = body.tail(50).map(lambda cell: bool(re.fullmatch(_SUMS, cell.casefold()))).any(axis=1)
    is_total.iloc[-1] = len(body) > 1 and bool(at_the_end.iloc[-1]) and at_the_end.sum() == 1
    for place in body.columns[:6]:
        sample = body[place].iloc[:: len(body) // 40 + 1]
        if 3 * sum(not cell or bool(CLOCK.fullmatch(cell)) for cell in sample) > 2 * len(sample):
            is_total |= body[place].str.lower().str.fullmatch(_SUMS).astype(bool)
    return is_total


def _without_a_time_of_day(body: pd.DataFrame, date_place: int) -> pd.Series:
    """Return a mask of the few rows that lack a time in the column beside the date. They are daily totals."""
    cells = body[body.columns[min(date_place + 1, body.shape[1] - 1)]]
    is_empty = (cells == "").astype(bool)
    return is_empty & (is_empty.mean() < 0.1 and mostly(CLOCK, list(cells.iloc[:: len(cells) // 40 + 1])))


def _row(cells: pd.DataFrame, line: int) -> list[str]:
    return list(cells.loc[line])


def date_column(cells: pd.DataFrame, name: str) -> tuple[int, re.Pattern[str]]:
    """Return the column in which most rows have their first date, and the pattern that those dates match.

    The least ambiguous pattern that enough rows match is taken.
    """
    rows = cells.iloc[:: len(cells) // 150 + 1].to_numpy().tolist()
    with_numbers = sum(has_number(row, -1) for row in rows)
    for form in DATE_FORMS:
        firsts = Counter(next((place for place, cell in enumerate(row) if form.fullmatch(cell)), None) for row in rows)
        del firsts[None]
        for place, count in firsts.most_common(1):
            if place is not None and 3 * count >= with_numbers and cells.shape[1] > 1:
                return place, form
    raise BadValueError(
        f"{name} holds no table with a column of dates",
        "It needs a column of times, such as 2025-01-15 13:00, and a column of values.",
    )


def _check_skipped(rows: pd.DataFrame, date_place: int, last_data_line: int, headers: list[list[str]]) -> list[Note]:
    """Return a note on the skipped rows that have numbers but no date.

    Raises unless each is plainly not data, such as a total or a footer.
    """
    left_out = []
    for line, row in zip(rows.index, rows.to_numpy().tolist(), strict=True):
        if row in headers or row[0].startswith("#") or not has_number(row, date_place):
            continue
        is_a_footer = line > last_data_line + 1 or (line > last_data_line and not row[date_place])
        if not is_a_footer and not has_word(_TOTALS, " ".join(row)):
            raise unreadable(row[date_place], line)
        left_out.append(line)
    more = f" and {len(left_out) - 1} more" * (len(left_out) > 1)
    return [Note(f"line {line}{more}, which holds a total or has no date, was left out") for line in left_out[:1]]
