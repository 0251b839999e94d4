"""Reads one series from a table, as a scenario describes it."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import partial

import numpy as np

from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.data import counters
from hearthgrid.scenarios.data.blocks import offering_blocks
from hearthgrid.scenarios.data.clock import clock_of, label
from hearthgrid.scenarios.data.day_rows import unfolded
from hearthgrid.scenarios.data.gaps import Gap, fill
from hearthgrid.scenarios.data.parts import (
    counter_beside,
    placed_rows,
    read_part,
    without_empty_opening,
    without_padding,
)
from hearthgrid.scenarios.data.placing import TableTimes
from hearthgrid.scenarios.data.rows import Assembler, Rows
from hearthgrid.scenarios.data.selection import (
    check_later_headers,
    registers,
    unit_of,
    value_columns,
)
from hearthgrid.scenarios.data.spacing import usual_step_s
from hearthgrid.scenarios.data.stamps import DAY_S, HOUR_S
from hearthgrid.scenarios.data.table import Note, Table
from hearthgrid.scenarios.data.time_columns import Times
from hearthgrid.scenarios.data.units import GAS, Quantity, Unit
from hearthgrid.scenarios.series.forms import FromFile
from hearthgrid.scenarios.series.intervals import Intervals

_FEWEST_ROWS_TO_SUSPECT = 24


@dataclass(frozen=True)
class Column:
    """A series read from a table, in the unit of the scenario's key and before `scale` and `add`.

    `measured` still has all its gaps, and `filled` is the same series after gap filling.
    """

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
    """Read the series that `form` describes from a table.

    Clock times are read in `zone`, unless the form or the file names a zone. If there is none at all, it is inferred
    from the clock changes in the data.
    """
    if not form.column:
        if "unfolded" not in table.worked_out:
            table.worked_out["unfolded"] = unfolded(table)
        table = table.worked_out["unfolded"]
    with offering_blocks(table.blocks):
        return _read(table, form, quantity, zone)


def _read(table: Table, form: FromFile, quantity: Quantity | None, zone: tzinfo | None) -> Column:
    timing = TableTimes.of(table, form, form.stamps)
    notes = list(table.notes)
    places = value_columns(table, timing.times, form.column or [])
    check_later_headers(table, places, notes)
    parts = [read_part(table, timing.times, rows, places, form, notes) for rows in registers(table, form.where)]
    headers = [table.name(place) for place in places]
    all_rows = np.concatenate([part.rows for part in parts])
    units = [unit_of(table, place, all_rows, form, quantity, notes) for place in places]
    unit = _common_unit(units, form, notes)
    if len(parts) > 1 and unit.quantity != "power":
        notes.append(Note("rows that `where` picks for the same time are added up"))
    if unit.is_amount and (counter := counter_beside(table, timing.times, parts[0], places, form)):
        notes.append(Note(f"times are read as ends, since '{counter}' rises by each value; `stamps` says otherwise"))
        timing, parts = TableTimes.of(table, form, "end"), [without_empty_opening(timing.times, part) for part in parts]
    times = timing.times
    scenarios_zone = zone
    zone = timing.zone(form.timezone, zone, parts[0].rows, notes)
    if unit.name == "kWh/day" and usual_step_s(times.stamps.clock_s) == DAY_S:  # Also on a day of 23 or 25 hours.
        units = [unit := replace(unit, factor=1.0, is_amount=True)] * len(units)
    series = [
        placed_rows(timing, zone, part.rows, values * unit.factor + unit.offset, notes)
        for part in parts
        for values, unit in zip(part.values, units, strict=True)
    ]
    is_on_the_clock = times.stamps.offset_s is None
    may_be_uneven = form.stamps is not None
    assembler = Assembler(zone, unit.is_amount, times.are_ends, is_on_the_clock, notes, form.duplicates, may_be_uneven)
    is_cumulative = _is_cumulative(series, unit, form, " ".join(headers), notes)
    longest_s = form.fill_gaps.total_seconds()
    if is_cumulative:
        measured = _counted(series, assembler)
        usable = _without_long_stretches(measured, longest_s) if form.long_gaps == "refuse" else measured
    else:
        notes += times.notes
        if unit.is_amount and form.blank == "missing" and len(series) == 1:
            series = [without_padding(series[0], notes)]
        usable = measured = assembler.intervals(
            [replace(rows, values=np.nan_to_num(rows.values)) for rows in series] if form.blank == "zero" else series
        )
        if _are_middles(times, unit, form, scenarios_zone, notes):
            usable = measured = replace(measured, edges_s=measured.edges_s - usual_step_s(measured.edges_s) // 2)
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


def _are_middles(times: Times, unit: Unit, form: FromFile, zone: tzinfo | None, notes: list[Note]) -> bool:
    """Return whether each time marks the middle of its interval.

    Unless `stamps` is set, that is assumed for hourly weather stamped at half past, except where those times are whole
    hours in the scenario's zone.
    """
    clock_s = times.stamps.clock_s
    if form.stamps or times.are_ends or times.stamps.length_s is not None:
        return form.stamps == "middle" and times.stamps.length_s is None
    is_weather = unit.quantity in ("irradiance", "temperature")
    if not (is_weather and (clock_s % HOUR_S == HOUR_S // 2).all() and usual_step_s(clock_s) == HOUR_S):
        return False
    if zone and clock_of(clock_s[:1], zone)[0] % HOUR_S != clock_s[0] % HOUR_S:
        return False
    notes.append(Note("times at half past are read as the middles of their hours; `stamps: start` says otherwise"))
    return True


def _common_unit(units: list[Unit], form: FromFile, notes: list[Note]) -> Unit:
    if len({(unit.quantity, unit.is_amount) for unit in units}) > 1:
        names = " and ".join(dict.fromkeys(unit.name for unit in units))
        raise BadValueError(f"columns in {names} cannot be added up", "Name columns of one kind.")
    if any(GAS in unit.name for unit in units) and "kwh_per_m3" not in form.model_fields_set:
        notes.append(Note(f"a m3 of gas counts as {form.kwh_per_m3} kWh; set kwh_per_m3 to change that"))
    return units[0]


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
    """Convert each running total to a rate per hour, and add the rates over the time that all of them cover."""
    show = partial(label, zone=assembler.zone)
    rates = []
    for rows in series:
        # A reading that is given for an interval is taken at its end.
        if np.isfinite(rows.length_s).any():
            ends_s = rows.placed.instant_s + int(np.nanmedian(rows.length_s))
            rows = replace(rows, placed=replace(rows.placed, instant_s=ends_s))
        rates.append(counters.rates(*assembler.readings(rows), show, assembler.notes))
    edges_s = np.unique(np.concatenate([rate.edges_s for rate in rates]))
    return rates[0] if len(rates) == 1 else Intervals(edges_s, np.sum([rate.means(edges_s) for rate in rates], axis=0))


def _without_long_stretches(counted: Intervals, longest_s: float) -> Intervals:
    """Mark as unknown the long intervals between meter readings in which much was used.

    Their total is known, but not when it was used.
    """
    lengths_s = np.diff(counted.edges_s)
    amounts = np.nan_to_num(counted.values * lengths_s)
    is_long = lengths_s > max(longest_s, 3 * np.median(lengths_s)) + usual_step_s(counted.edges_s)
    matters = amounts > 3 * np.median(amounts[amounts > 0]) if amounts.any() else False
    return Intervals(counted.edges_s, np.where(is_long & matters, np.nan, counted.values))
