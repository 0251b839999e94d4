"""Reads one series from a table, as a scenario describes it."""

from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats, Ints
from hearthgrid.scenarios.data import counters
from hearthgrid.scenarios.data.clock import Placed, label, place, zones_to_try
from hearthgrid.scenarios.data.day_rows import unfolded
from hearthgrid.scenarios.data.gaps import Gap, fill
from hearthgrid.scenarios.data.numbers import parse_numbers
from hearthgrid.scenarios.data.rows import Assembler, Rows
from hearthgrid.scenarios.data.selection import refuse_mixed_registers, registers, unit_of, value_columns
from hearthgrid.scenarios.data.spacing import usual_step_s
from hearthgrid.scenarios.data.table import Note, Table
from hearthgrid.scenarios.data.time_columns import Times, read_times
from hearthgrid.scenarios.data.units import GAS, Quantity, Unit
from hearthgrid.scenarios.intervals import Intervals
from hearthgrid.scenarios.series_forms import FromFile

_MARKS_FOR_MISSING = (-999.0, -999.9, -9999.0, -99999.0)
_FEWEST_ROWS_TO_SUSPECT = 24


@dataclass(frozen=True)
class Column:
    """In the unit of a scenario's key, before `scale` and `add`. `measured` still has all its gaps."""

    measured: Intervals
    filled: Intervals
    gaps: list[Gap]
    headers: list[str]
    unit: Unit
    zone: tzinfo
    is_cumulative: bool
    are_ends: bool
    names_its_columns: bool
    notes: list[Note]


def read_column(table: Table, form: FromFile, quantity: Quantity | None, zone: tzinfo | None) -> Column:
    """`zone` is that of clock times unless the form or the file names one. Without any, the clock changes decide."""
    if not form.column:
        if "unfolded" not in table.worked_out:
            table.worked_out["unfolded"] = unfolded(table)
        table = table.worked_out["unfolded"]
    key = "times", *(form.time_column or []), form.date_order, form.stamps
    if key not in table.worked_out:
        table.worked_out[key] = read_times(table, (form.time_column or []), form.date_order, form.stamps)
    times: Times = table.worked_out[key]
    places, parts = value_columns(table, times, form.column or []), registers(table, form.where)
    for rows in parts:
        refuse_mixed_registers(table, times, rows, places)
    headers, notes = [table.headers[own] for own in places], list(table.notes)
    units = [unit_of(table, own, np.concatenate(parts), form, quantity, notes) for own in places]
    unit = _common_unit(units, form, notes)
    zone = ZoneInfo(form.timezone) if form.timezone else times.zone or zone or _zone_shown(times, parts[0], notes)

    if form.timezone and times.zone and str(times.zone) != form.timezone:
        notes.append(
            Note(f"the file's times are in {times.zone}, but `timezone` says {form.timezone}, and that is used")
        )
    if len(parts) > 1 and unit.quantity != "power":
        notes.append(Note("rows that `where` picks for the same time are added up"))

    series = []
    for rows in parts:
        placed = _placed(table, key, rows if len(rows) < len(table.cells) else None, zone)
        length_s = np.full(len(rows), np.nan) if times.stamps.length_s is None else times.stamps.length_s[rows]
        series += [
            Rows(placed, _values(table, own, rows, form, notes) * own_unit.factor + own_unit.offset, length_s)
            for own, own_unit in zip(places, units, strict=True)
        ]
    assembler = Assembler(zone, unit.is_amount, times.are_ends, times.stamps.offset_s is None, notes)
    is_cumulative = _is_cumulative(series, unit, form, " ".join(headers), notes)
    longest_s = form.fill_gaps.total_seconds()
    if is_cumulative:
        measured = _counted(series, assembler)
        usable = _without_long_stretches(measured, longest_s) if form.long_gaps == "refuse" else measured
    else:
        notes += times.notes
        usable = measured = assembler.intervals(
            [replace(rows, values=np.nan_to_num(rows.values)) for rows in series] if form.blank == "zero" else series
        )
    filled, gaps = fill(usable, longest_s, form.long_gaps)
    if np.isnan(filled.values).all():
        hint = "Check the export. If an empty cell means zero, set `blank` to zero."
        raise BadValueError(f"'{' + '.join(headers)}' has no interval with a value", hint)
    return Column(
        measured=measured,
        filled=filled,
        gaps=gaps,
        headers=headers,
        unit=unit,
        zone=zone,
        is_cumulative=is_cumulative,
        are_ends=times.are_ends,
        names_its_columns="value_column" not in table.worked_out,
        notes=list(dict.fromkeys(notes)),
    )


def _common_unit(units: list[Unit], form: FromFile, notes: list[Note]) -> Unit:
    if len({(unit.quantity, unit.is_amount) for unit in units}) > 1:
        names = " and ".join(dict.fromkeys(unit.name for unit in units))
        raise BadValueError(f"columns in {names} cannot be added up", "Name columns of one kind.")
    if any(GAS in unit.name for unit in units) and "kwh_per_m3" not in form.model_fields_set:
        notes.append(Note(f"a m3 of gas counts as {form.kwh_per_m3} kWh; set kwh_per_m3 to change that"))
    return units[0]


def _place(times: Times, rows: Ints | slice, zone: tzinfo) -> Placed:
    if times.stamps.offset_s is not None:
        return Placed.plainly((times.stamps.clock_s - times.stamps.offset_s)[rows])
    return place(times.clock_s(zone)[rows], zone, are_ends=times.are_ends)


def _placed(table: Table, key: tuple[object, ...], rows: Ints | None, zone: tzinfo) -> Placed:
    """A wide table's times are placed once for all its columns."""
    if rows is not None:
        return _place(table.worked_out[key], rows, zone)
    if (key, zone) not in table.worked_out:
        table.worked_out[key, zone] = _place(table.worked_out[key], slice(None), zone)
    placed: Placed = table.worked_out[key, zone]
    return placed


def _zone_shown(times: Times, rows: Ints, notes: list[Note]) -> tzinfo:
    if times.stamps.offset_s is not None:
        offset_s = int(times.stamps.offset_s[0])
        return timezone(timedelta(seconds=offset_s)) if abs(offset_s) < 86_400 else UTC
    zone = min(zones_to_try(), key=lambda own: _place(times, rows, own).oddities)
    shown = "are shown as UTC" if zone is UTC else f"their clock changes like that of {zone}"
    notes.append(Note(f"the times name no zone, and {shown}; a scenario reads them in its own, or in `timezone`"))
    return zone


def _values(table: Table, position: int, rows: Ints, form: FromFile, notes: list[Note]) -> Floats:
    cells = table.column(position) if table.column(position).dtype.kind in "fiu" else table.text(position)
    values = parse_numbers(cells.iloc[rows] if len(rows) < len(cells) else cells, form.decimal, table.delimiter)
    if (is_marked := np.isin(values, _MARKS_FOR_MISSING)).any() and cells.dtype.kind not in "fiu":
        notes.append(Note(f"{values[is_marked][0]:g} is read as a mark for a missing value"))
        return np.where(is_marked, np.nan, values)
    return values


def _is_cumulative(series: list[Rows], unit: Unit, form: FromFile, header: str, notes: list[Note]) -> bool:
    if form.cumulative and not unit.is_amount:
        raise BadValueError(f"a running total cannot be in {unit.name}", "Set `unit` to kWh, Wh or m3.")
    if form.cumulative is not None or not unit.is_amount:
        return bool(form.cumulative)
    in_order = [rows.values[np.argsort(rows.placed.instant_s, kind="stable")] for rows in series]
    known = [values[np.isfinite(values)] for values in in_order]
    verdicts = [counters.counts_up(values, header) for values in known if len(values) and np.ptp(values)]
    if any(verdicts):
        if not all(np.mean(np.diff(values) < 0) < 0.25 for values in known if len(values) > 1):
            raise BadValueError("only some of the columns are running totals", "Name columns of one kind.")
        notes.append(Note("the values are read as a meter's running total; `cumulative: false` says otherwise"))
    elif any(len(values) >= _FEWEST_ROWS_TO_SUSPECT and counters.mostly_rises(values) for values in known):
        notes.append(Note("the values mostly rise; if they are a running total that is reset, set `cumulative: true`"))
    return any(verdicts)


def _counted(series: list[Rows], assembler: Assembler) -> Intervals:
    """Each counter's rate, added up over the time that all of them cover."""
    show = partial(label, zone=assembler.zone)
    rates = []
    for rows in series:
        # A reading that is given for an interval is taken at its end.
        if np.isfinite(rows.length_s).any():
            ends_s = rows.placed.instant_s + int(np.nanmedian(rows.length_s))
            rows = replace(rows, placed=replace(rows.placed, instant_s=ends_s))
        rates.append(counters.rates(*assembler.readings(rows), show, assembler.notes))
    edges_s = np.unique(np.concatenate([own.edges_s for own in rates]))
    return rates[0] if len(rates) == 1 else Intervals(edges_s, np.sum([own.means(edges_s) for own in rates], axis=0))


def _without_long_stretches(counted: Intervals, longest_s: float) -> Intervals:
    """Between readings that are far apart the total is known, but not when it was used."""
    lengths_s = np.diff(counted.edges_s)
    amounts = np.nan_to_num(counted.values * lengths_s)
    is_long = lengths_s > max(longest_s, 3 * np.median(lengths_s)) + usual_step_s(counted.edges_s)
    matters = amounts > 3 * np.median(amounts[amounts > 0]) if amounts.any() else False
    return Intervals(counted.edges_s, np.where(is_long & matters, np.nan, counted.values))
