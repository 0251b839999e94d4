"""Reads a charge point's log, which has a row for each session."""

from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError, listed, suggest
from hearthgrid.scenarios.data.clock import instants_of
from hearthgrid.scenarios.data.files import read_cells
from hearthgrid.scenarios.data.numbers import NUMBER, parse_numbers
from hearthgrid.scenarios.data.stamps import parse_stamps
from hearthgrid.scenarios.data.table import Note, Table, has_word
from hearthgrid.scenarios.series.forms import SessionsFile

_ROWS_BEFORE_THE_HEADER = 100


class Stay(NamedTuple):
    arrival: pd.Timestamp
    departure: pd.Timestamp
    kwh: float


def read_sessions(path: Path, form: SessionsFile, zone: str) -> tuple[list[Stay], list[Note]]:
    """Return the sessions in the order of their arrivals, with times in `zone`."""
    cells, delimiter, notes = read_cells(path, form.sheet, form.encoding)
    table = _under_its_header(cells[(cells != "").any(axis=1) & ~cells.index.isin(form.skip_lines)], form, path)
    for header, values in form.where.items():
        column = table.column(table.position(header))
        if not column.isin(values).any():
            raise BadValueError(f"no row has {listed(values)} under '{header}'", suggest(values[0], column.unique()))
        table.cells = table.cells[column.isin(values)]
    if table.cells.empty:
        raise BadValueError(f"{path.name} has no sessions", "Add a row for each, under the header.")
    arrivals, departures, energies = (
        table.column(_place(table, name)) for name in (form.arrival, form.departure, form.kwh)
    )
    # Together, so that both columns are read in one order of day and month.
    try:
        stamps = parse_stamps(pd.concat([arrivals, departures]), form.date_order)
    except BadValueError as error:
        raise BadValueError(
            error.message, error.suggestion.replace("Name another `time_column`", "Correct it")
        ) from None
    if not stamps.has_time:
        raise BadValueError("the sessions have dates, but no times of day", "Put each date and its time in one cell.")
    has_offsets = stamps.offset_s is not None
    instants_s = stamps.moment_s if has_offsets else instants_of(stamps.clock_s, ZoneInfo(form.timezone or zone))
    times = pd.to_datetime(instants_s, unit="s", utc=True).tz_convert(zone)
    kwh = _energies_kwh(energies, table.headers[_place(table, form.kwh)], form, delimiter)
    return sorted(map(Stay, times[: len(kwh)], times[len(kwh) :], kwh)), notes


def _place(table: Table, name: str) -> int:
    folded = [header.casefold() for header in table.headers]
    return folded.index(name.casefold()) if folded.count(name.casefold()) == 1 else table.position(name)


def _under_its_header(cells: pd.DataFrame, form: SessionsFile, path: Path) -> Table:
    wanted = form.arrival.casefold().partition(" (")[0]
    for line, row in cells.head(_ROWS_BEFORE_THE_HEADER).iterrows():
        headers = [" ".join(cell.split()) for cell in row]
        if any(header.casefold().partition(" (")[0] == wanted for header in headers):
            return Table(headers, cells[cells.index > line])
    first = listed([cell for cell in cells.iloc[0] if cell]) if len(cells) else "nothing"
    raise BadValueError(
        f"{path.name} has no column '{form.arrival}'; its first row has {first}",
        "Name its columns under `arrival`, `departure` and `kwh`.",
    )


def _energies_kwh(cells: pd.Series, header: str, form: SessionsFile, delimiter: str) -> list[float]:
    for line, cell in cells.items():
        if not (found := NUMBER.fullmatch(cell)) or found["unit"]:
            raise BadValueError(
                f"'{cell:.40}' on line {line} is not a plain number", f"Correct it, or add {line} to `skip_lines`."
            )
    energies = parse_numbers(cells, form.decimal, delimiter)
    if (is_bad := ~(np.asarray(energies) >= 0)).any():
        line = cells.index[is_bad.argmax()]
        raise BadValueError(f"the energy on line {line} is negative", f"Correct it, or add {line} to `skip_lines`.")
    is_in_wh = form.unit == "Wh" if form.unit else has_word("wh", header.lower())
    return [float(energy) / (1000 if is_in_wh else 1) for energy in energies]
