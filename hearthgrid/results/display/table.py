"""A table whose cells are already text, so that every medium shows the same digits."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from hearthgrid.results.quantities import quantity

DOUBT_MARK = "*"
"""Marks a value whose rank among the runs depends on the value of stored energy."""


class Heading(NamedTuple):
    """The label of a row or a column. `as_part` replaces it in a row that is indented under the row before."""

    label: str
    key: str = ""
    as_part: str = ""


@dataclass(frozen=True)
class Table:
    """`breaks` has the numbers of the rows that end a section. The first `naming_columns` help to name each row."""

    corner: Heading
    columns: Sequence[Heading]
    rows: Sequence[Heading]
    cells: Sequence[Sequence[str]]
    breaks: Collection[int] = ()
    caption: str = ""
    naming_columns: int = 0

    def transposed(self, corner: str) -> "Table":
        return Table(Heading(corner), self.rows, self.columns, list(zip(*self.cells, strict=True)), (), self.caption)

    def head(self, most: int, rest_is_in: str) -> "Table":
        """Return the first rows, with a caption that says where the others are."""
        if len(self.rows) <= most:
            return self
        caption = f"{self.caption} {len(self.rows) - most:,} more rows are in {rest_is_in}.".lstrip()
        return replace(self, rows=self.rows[:most], cells=self.cells[:most], caption=caption)


def text_table(cells: pd.DataFrame, corner: str, caption: str = "") -> Table:
    """Wrap a DataFrame whose cells and labels are text."""
    columns, rows = ([Heading(str(label)) for label in labels] for labels in (cells.columns, cells.index))
    return Table(Heading(corner), columns, rows, cells.to_numpy().tolist(), caption=caption)


def quantity_table(
    values: pd.DataFrame,
    sections: Iterable[Iterable[str]],
    currency: str | None,
    doubtful: Collection[tuple[str, str]] = (),
) -> Table:
    """Format `values`, which has a row for each key. Of the keys in `sections`, those that it lacks are left out.

    `doubtful` lists the (key, column) cells that get the `DOUBT_MARK`.
    """
    rows: list[Heading] = []
    cells = []
    breaks = set()
    for section in sections:
        for shown in (quantity(key) for key in section if key in values.index):
            is_part = any(row.key == shown.part_of for row in rows)
            as_part = shown.name.removeprefix(quantity(shown.part_of).name).lstrip() if is_part else ""
            rows.append(Heading(shown.label(currency), shown.key, as_part))
            row = values.loc[shown.key].items()
            cells.append([DOUBT_MARK * ((shown.key, label) in doubtful) + shown.text(value) for label, value in row])
        breaks.add(len(rows) - 1)
    columns = [Heading(str(label)) for label in values.columns]
    return Table(Heading(""), columns, rows, cells, breaks - {len(rows) - 1})


def not_zero(values: pd.DataFrame, keys: Iterable[str]) -> list[str]:
    """Return those of `keys` whose row in `values` is neither missing nor zero throughout."""
    return [key for key in keys if key in values.index and values.loc[key].dropna().any()]


def shortfalls_in(values: pd.DataFrame) -> list[str]:
    """Return the keys of unmet demand and of broken limits that are not zero. No short table leaves these out."""
    others = ("discomfort_kelvin_hours", "overload_hours", "voltage_violation_hours", "overcurrent_hours")
    return not_zero(values, [*values.filter(regex="^(baseline_)?unmet_.*_kwh$", axis=0).index, *others])
