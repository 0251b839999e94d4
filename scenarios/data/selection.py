"""Which columns and rows of a table a series is made of, and in which unit they are."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hearthgrid.core.errors import MOST_CHOICES, BadValueError, listed, suggest
from hearthgrid.core.series import Ints
from hearthgrid.scenarios.data.numbers import BLANKS, NUMBER, unit_of_cells
from hearthgrid.scenarios.data.table import Note, Table, mostly
from hearthgrid.scenarios.data.time_columns import Times
from hearthgrid.scenarios.data.units import Quantity, Unit, find_unit, is_unit, unit_in
from hearthgrid.scenarios.series_forms import FromFile

_METER_NUMBER = re.compile(r"\d{6,}")
_AS_GIVEN: dict[Quantity, str] = {"price": "per kWh", "irradiance": "W/m2", "temperature": "degC", "co2": "kg/kWh"}


def value_columns(table: Table, times: Times, named: Sequence[str]) -> list[int]:
    places = [table.position(name) for name in named]
    if len(set(places)) < len(places):
        raise BadValueError("a column is named twice", "Name each once.")
    if places or "value_column" in table.worked_out:
        return places or [table.worked_out["value_column"]]
    others = [place for place, header in enumerate(table.headers) if header and place not in times.columns]
    samples = {place: [cell for cell in table.sample(place) if cell.lower() not in BLANKS] for place in others}
    numeric = [
        place
        for place, cells in samples.items()
        if mostly(NUMBER, cells) and not (len(set(cells)) == 1 and _METER_NUMBER.fullmatch(cells[0]))
    ]
    places = others if len(others) == 1 else numeric
    if not places:
        raise BadValueError("the file has no column of numbers", "Check its delimiter, or set `column`.")
    if len(places) > 1:
        choices = listed([table.headers[place] for place in places])
        raise BadValueError("the file has several columns", f"Set `column` to one of: {choices}.")
    return places


def registers(table: Table, where: Mapping[str, Sequence[str]]) -> list[Ints]:
    """The rows that `where` picks, apart for each of its values. A `*` in a value stands for any text."""
    is_picked, group = np.ones(len(table.cells), bool), np.zeros(len(table.cells), np.int64)
    for name, wanted in where.items():
        place = table.position(name)
        if ("codes", place) not in table.worked_out:
            table.worked_out["codes", place] = pd.factorize(table.text(place))
        codes, present = table.worked_out["codes", place]
        fitting: list[int] = []
        for value in wanted:
            pattern = re.compile(".*".join(map(re.escape, value.split("*"))))
            if not (found := [code for code, own in enumerate(present) if pattern.fullmatch(own)]):
                raise BadValueError(f"no row has '{value}' under '{name}'", suggest(value, list(present[:1000])))
            fitting += found
        is_picked &= np.isin(codes, fitting)
        group = group * len(present) + codes
    if not is_picked.any():
        raise BadValueError("no row fits all of `where`", "Leave a part of it out.")
    return [np.flatnonzero(is_picked & (group == own)) for own in np.unique(group[is_picked])]


def refuse_mixed_registers(table: Table, times: Times, rows: Ints, values: Sequence[int]) -> None:
    """Where times come again and again, some column tells those rows apart."""
    clock_s = times.stamps.clock_s[rows]
    distinct = len(np.unique(clock_s))
    if distinct > 0.8 * len(rows):
        return
    counts = {}
    for place, header in enumerate(table.headers):
        if header and place not in (*times.columns, *values):
            codes, present = pd.factorize(table.text(place).iloc[rows])
            pairs = len(np.unique(clock_s * len(present) + codes))
            if pairs > distinct:
                counts[-pairs, len(present), header] = list(present[: MOST_CHOICES + 1])
    if counts:
        (_, _, header), present = min(counts.items())
        raise BadValueError(
            f"each time has several rows, which differ in '{header}'",
            f"Pick with `where: {{{header}: ...}}`, from: {listed(present)}. Several are added up.",
        )


def unit_of(table: Table, place: int, rows: Ints, form: FromFile, quantity: Quantity | None, notes: list[Note]) -> Unit:
    header = table.headers[place]
    stated = unit_in(header, quantity)
    if form.unit:
        unit = find_unit(form.unit, quantity, form.kwh_per_m3)
        named = find_unit(stated, quantity, form.kwh_per_m3) if stated and is_unit(stated) else unit
        if (named.factor, named.is_amount) != (unit.factor, unit.is_amount):
            notes.append(Note(f"the header says {stated}, but `unit` says {form.unit}, and that is used"))
        return unit
    source = "its header"
    if stated is None:
        stated, source = _stated_elsewhere(table, place, rows, quantity)
    if stated is None:
        if quantity is None or quantity == "power":
            choices = "W, kW, Wh, kWh, MWh or m3" + ", or to a price such as EUR/MWh" * (quantity is None)
            raise BadValueError(f"the unit of '{header}' is unknown", f"Set `unit` to {choices}.")
        if quantity == "price":
            notes.append(Note("the file names no unit, so it is read as a price per kWh"))
        return find_unit(_AS_GIVEN[quantity], quantity, form.kwh_per_m3)
    unit = find_unit(stated, quantity, form.kwh_per_m3)
    if quantity and _is_converted_by_hand(unit, form, source):
        notes.append(Note(f"`scale` and `add` are taken to convert from {stated}; set `unit` to have them come on top"))
        return find_unit(_AS_GIVEN[quantity], quantity, form.kwh_per_m3)
    if unit.quantity == "price" and unit.factor != 1 and 0.5 < form.scale / unit.factor < 2:
        notes.append(Note(f"the header's {stated} is converted already, and `scale` comes on top of that"))
    if source != "its header":
        notes.append(Note(f"the unit {unit.name} is taken from {source}"))
    return unit


def _is_converted_by_hand(unit: Unit, form: FromFile, source: str) -> bool:
    """Scenarios that convert a unit themselves must not have it converted twice."""
    if unit.quantity == "power" or (unit.quantity == "price" and source == "its header" and "m3" not in unit.name):
        return False
    if unit.quantity != "price":
        return (form.scale != 1 and (unit.factor != 1 or unit.is_amount)) or bool(form.add and unit.offset)
    return unit.factor != 1 and 0.5 < form.scale / unit.factor < 2


def _stated_elsewhere(table: Table, place: int, rows: Ints, quantity: Quantity | None) -> tuple[str | None, str]:
    if stated := unit_in(unit_of_cells(table.column(place).dropna()) or "", quantity):
        return stated, "its cells"
    if "unit_columns" not in table.worked_out:
        samples = {own: set(table.sample(own)) for own in range(len(table.headers))}
        table.worked_out["unit_columns"] = [
            own for own, cells in samples.items() if len(cells) < 9 and any(map(is_unit, cells))
        ]
    if columns := table.worked_out["unit_columns"]:
        nearest = min(columns, key=lambda own: (abs(own - place), own < place))
        found = sorted(set(table.text(nearest).iloc[rows].unique()) - {""})
        if len(found) > 1:
            raise BadValueError(f"the rows have several units: {listed(found)}", "Pick rows with `where`.")
        if found and (stated := unit_in(found[0], quantity)):
            return stated, f"the column '{table.headers[nearest]}'"
    if legend := table.legend(place):
        return unit_in(legend, quantity), "the legend"
    # A remark counts only if it is a unit and nothing else, or has one in brackets or after the word.
    pattern = r"(?:^|; |[(\[]|(?i:unit|unité|einheit|eenheid| in):? )([^;()\[\]:]{1,12}?)(?= ;|[)\]]|\.?$)"
    named = {found for line in table.remarks for found in re.findall(pattern, line) if is_unit(found) and found != "K"}
    return unit_in(named.pop(), quantity) if len(named) == 1 else None, "the lines around the table"
