"""Reads the values in the rows of one meter register, leaving out totals, empty duplicates and padding."""

from contextlib import suppress
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.timegrid import in_words
from hearthgrid.scenarios.data import counters
from hearthgrid.scenarios.data.clock import Placed
from hearthgrid.scenarios.data.extra_rows import empty_twins, is_padded, totals_among
from hearthgrid.scenarios.data.numbers import parse_numbers
from hearthgrid.scenarios.data.placing import TableTimes
from hearthgrid.scenarios.data.rows import Rows
from hearthgrid.scenarios.data.selection import refuse_mixed_registers
from hearthgrid.scenarios.data.spacing import usual_step_s
from hearthgrid.scenarios.data.table import Note, Table
from hearthgrid.scenarios.data.time_columns import Times, names_starts
from hearthgrid.scenarios.series.forms import FromFile

_MARKS_FOR_MISSING = (-999.0, -999.9, -9999.0, -99999.0)
_MOST_COLUMNS_TO_SEARCH = 20
_ROWS_TO_COMPARE = 500


class Part(NamedTuple):
    """The rows of one register, and their values in each column."""

    rows: Ints
    values: list[Floats]


def read_part(table: Table, times: Times, rows: Ints, places: list[int], form: FromFile, notes: list[Note]) -> Part:
    """Read the values of `rows` in the columns `places`, leaving out rows that are totals of others."""
    try:
        values = [_values(table, place, rows, form, notes) for place in places]
    except BadValueError:
        refuse_mixed_registers(table, times, rows, places)  # Another register may hold words.
        raise
    is_total = totals_among(
        times.stamps.clock_s[rows], times.stamps.moment_s[rows], _lengths_s(times, rows), _summed(values)
    )
    if count := int(is_total.sum()):
        line = table.cells.index[rows[is_total.argmax()]]
        more = f" and {count - 1:,} more" * (count > 1)
        notes.append(Note(f"line {line}{more}, which holds the total of other rows, was left out"))
    if form.duplicates == "refuse":
        refuse_mixed_registers(table, times, rows[~is_total], places)
    return Part(rows[~is_total], [column[~is_total] for column in values])


def _summed(values: list[Floats]) -> Floats:
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))


def _lengths_s(times: Times, rows: Ints) -> Floats:
    return np.full(len(rows), np.nan) if times.stamps.length_s is None else times.stamps.length_s[rows]


def _values(table: Table, position: int, rows: Ints, form: FromFile, notes: list[Note]) -> Floats:
    is_typed = table.column(position).dtype.kind in "fiu"
    cells = table.column(position) if is_typed else table.text(position)
    cells = cells.iloc[rows]
    if form.missing and not is_typed:
        cells = cells.mask(cells.isin(form.missing), "")
    values = parse_numbers(cells, form.decimal, table.delimiter)
    if form.missing:
        values = np.where(np.isin(values, pd.to_numeric(form.missing, errors="coerce")), np.nan, values)
    if (is_marked := np.isin(values, _MARKS_FOR_MISSING)).any() and not is_typed:
        notes.append(Note(f"{values[is_marked][0]:g} is read as a mark for a missing value"))
        return np.where(is_marked, np.nan, values)
    return values


def counter_beside(table: Table, times: Times, part: Part, places: list[int], form: FromFile) -> str | None:
    """Return the name of another column that is the running total of these values, if there is one.

    Such a column shows that each row's time is the end of its interval.
    """
    is_settled = form.stamps or form.cumulative or times.are_ends or times.stamps.length_s is not None
    if is_settled or len(table.headers) > _MOST_COLUMNS_TO_SEARCH or names_starts(table, times):
        return None
    some = np.argsort(times.stamps.clock_s[part.rows], kind="stable")[:_ROWS_TO_COMPARE]
    for place in set(range(len(table.headers))) - {*places, *times.columns, *times.other_columns}:
        with suppress(BadValueError):
            if counters.rises_by(_values(table, place, part.rows[some], form, []), part.values[0][some]):
                return table.name(place)
    return None


def without_empty_opening(times: Times, part: Part) -> Part:
    """Drop the earliest row if it is empty, since a meter's first reading has no earlier one to give an amount."""
    kept = np.ones(len(part.rows), bool)
    first = times.stamps.clock_s[part.rows].argmin()
    kept[first] = any(np.isfinite(column[first]) for column in part.values)
    return Part(part.rows[kept], [column[kept] for column in part.values])


def placed_rows(timing: TableTimes, zone: tzinfo, rows: Ints, values: Floats, notes: list[Note]) -> Rows:
    clock_s = timing.times.stamps.clock_s[rows]
    length_s = _lengths_s(timing.times, rows)
    placed = timing.placed(rows, zone)
    is_empty = empty_twins(clock_s, placed.instant_s, length_s, values)
    if is_empty.any():
        # Place the rows again: the duplicates may have hidden which occurrence of autumn's repeated hour a row is in.
        placed = timing.placed(rows[~is_empty], zone)
        notes.append(Note(f"{is_empty.sum():,} empty rows were left out, since others have a value for their time"))
    return Rows(placed, values[~is_empty], length_s[~is_empty])


def without_padding(rows: Rows, notes: list[Note]) -> Rows:
    """Drop the empty rows of a column that has a value only in every n-th row.

    Interpolating them would count each amount several times.
    """
    placed = rows.placed
    kept = np.isfinite(rows.values)
    if not is_padded(placed.instant_s, rows.values):
        return rows
    step = in_words(usual_step_s(placed.instant_s[kept]))
    notes.append(Note(f"there is one value in {step}, which counts for all that time; `blank: zero` says otherwise"))
    placed = Placed(placed.instant_s[kept], placed.is_skipped[kept], placed.is_single[kept])
    return Rows(placed, rows.values[kept], np.full(kept.sum(), np.nan))
