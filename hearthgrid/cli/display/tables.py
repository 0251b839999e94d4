"""Fits a table into the terminal's width, without cutting any number or name short."""

from collections.abc import Iterator

import rich.table
from rich import box
from rich.cells import cell_len

from hearthgrid.core.errors import printable
from hearthgrid.results.display.table import Table

Column = list[str]
"""The header and the cells."""

_GAP = 2
_LONGEST_WORD = 24


def fitted(table: Table, width: int) -> Iterator[rich.table.Table]:
    """Yield the table with its keys if there is room, or else without them, or else in several parts.

    Each part repeats the columns that name the rows.
    """
    with_keys = _columns(table, with_keys=True)
    if sum(_full_width(column) + _GAP for column in with_keys) <= width:
        yield _drawn(table, with_keys, width)
        return
    columns = _columns(table, with_keys=False)
    part = list[Column]()
    naming = columns[: 1 + table.naming_columns]
    for column in columns[len(naming) :]:
        if part and sum(_least_width(shown) + _GAP for shown in (*naming, *part, column)) > width:
            yield _drawn(table, [*naming, *part], width)
            part = []
        part.append(column)
    yield _drawn(table, [*naming, *part], width)


def _columns(table: Table, *, with_keys: bool) -> list[Column]:
    headers = [
        f"{heading.label}\n{heading.key}" if with_keys and heading.key else heading.label
        for heading in (table.corner, *table.columns)
    ]
    labels = [f"  {row.as_part}" if row.as_part else row.label for row in table.rows]
    rows = [headers, *([label, *cells] for label, cells in zip(labels, table.cells, strict=True))]
    columns = [list(column) for column in zip(*rows, strict=True)]
    if with_keys and any(row.key for row in table.rows):
        columns.append(["Key", *(row.key for row in table.rows)])
    return [[printable(text) for text in column] for column in columns]


def _full_width(column: Column) -> int:
    return max(cell_len(line) for text in column for line in text.split("\n"))


def _least_width(column: Column) -> int:
    """Return the room that a column needs if it breaks lines only between words, and never before a `±`."""
    words = (word for text in column for word in text.replace(" ±", "_±").split())
    return min(max(map(cell_len, words), default=0), _LONGEST_WORD)


def _drawn(table: Table, columns: list[Column], width: int) -> rich.table.Table:
    """Spare room goes first to the cells that would wrap, from left to right, and then to the headers."""
    widths = list(map(_least_width, columns))
    for first_row in (1, 0):
        for number, column in enumerate(columns):
            spare = width - sum(widths) - _GAP * len(widths)
            widths[number] += max(0, min(spare, _full_width(column[first_row:] or [""]) - widths[number]))
    drawn = rich.table.Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False)
    for (header, *_), column_width in zip(columns, widths, strict=True):
        is_text = not drawn.columns or header == "Key"
        drawn.add_column(header, justify="left" if is_text else "right", overflow="fold", width=column_width)
    for number, row in enumerate(list(zip(*columns, strict=True))[1:]):
        drawn.add_row(*row, end_section=number in table.breaks)
    return drawn
