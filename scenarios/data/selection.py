"""Which columns and rows of a table a series is made of, and in which unit they are."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hearthgrid.core.errors import MOST_CHOICES, BadValueError, listed, suggest
from hearthgrid.core.series import Ints
from hearthgrid.scenarios.data.blocks import hint_on_blocks
from hearthgrid.scenarios.data.numbers import BLANKS, NUMBER, unit_of_cells
from hearthgrid.scenarios.data.stamps import REGISTER_CODE
from hearthgrid.scenarios.data.table import Note, Table, mostly
from hearthgrid.scenarios.data.time_columns import Times
from hearthgrid.scenarios.data.units import UNIT_IN_BRACKETS, Quantity, Unit, find_unit, is_unit, unit_in, unknown_unit
from hearthgrid.scenarios.series.forms import FromFile

_METER_NUMBER = re.compile(r"\d{6,}")
_AS_GIVEN: dict[Quantity, str] = {"price": "per kWh", "irradiance": "W/m2", "temperature": "degC", "co2": "kg/kWh"}


def value_columns(table: Table, times: Times, named: Sequence[str]) -> list[int]:
    places = [table.position(name) for name in named]
    if len(set(places)) < len(places):
        raise BadValueError("a column is named twice", "Name each once.")
    if places or "value_column" in table.worked_out:
        return places or [table.worked_out["value_column"]]
    others = [
        place
        for place, header in enumerate(table.headers)
        if header and place not in (*times.columns, *times.other_columns)
    ]
    samples = {place: [cell for cell in table.sample(place) if cell.lower() not in BLANKS] for place in others}
    numeric = [
        place
        for place, cells in samples.items()
        if mostly(NUMBER, cells)
        and not mostly(REGISTER_CODE, cells)
        and not (len(set(cells)) == 1 and _METER_NUMBER.fullmatch(cells[0]))
    ]
    places = others if len(others) == 1 else numeric
    if not places:
        raise BadValueError("the file has no column of numbers", "Check its delimiter, or set `column`.")
    if len(places) > 1:
        choices = listed([table.name(place) for place in places])
        raise BadValueError("the file has several columns", f"Set `column` to one of: {choices}.")
    return places


def registers(table: Table, where: Mapping[str, Sequence[str]]) -> list[Ints]:
    """Return the indices of the rows that `where` picks, in a separate array for each value that it matches.

    A `*` in a value matches any text.
    """
    is_picked = np.ones(len(table.cells), bool)
    group = np.zeros(len(table.cells), np.int64)
    for name, wanted in where.items():
        place = table.position(name)
        if ("codes", place) not in table.worked_out:
            table.worked_out["codes", place] = pd.factorize(table.text(place))
        codes, present = table.worked_out["codes", place]
        fitting: list[int] = []
        for value in wanted:
            pattern = re.compile(".*".join(map(re.escape, value.split("*"))))
            if not (found := [code for code, label in enumerate(present) if pattern.fullmatch(label)]):
                raise BadValueError(f"no row has '{value}' under '{name}'", suggest(value, list(present[:1000])))
            fitting += found
        is_picked &= np.isin(codes, fitting)
        group = group * len(present) + codes
    if not is_picked.any():
        raise BadValueError("no row fits all of `where`", "Leave a part of it out.")
    for place in (register for register in table.registers if register not in map(table.position, where)):
        if len(values := list(table.text(place)[is_picked].unique())) > 1:
            raise _pick_rows(f"the rows differ in '{table.name(place)}'", table.name(place), values)
    return [np.flatnonzero(is_picked & (group == number)) for number in np.unique(group[is_picked])]


def _pick_rows(message: str, header: str, values: Sequence[str]) -> BadValueError:
    choices = listed([value or "''" for value in values])
    key = f"'{header}'" if re.search(r"[#:,\[\]{}]", header) else header  # YAML needs such a key quoted.
    return BadValueError(message, f"Pick with `where: {{{key}: ...}}`, from: {choices}. Several are added up.")


def refuse_mixed_registers(table: Table, times: Times, rows: Ints, values: Sequence[int]) -> None:
    """Raise if many times are repeated, and another column or the file's blocks tell those rows apart."""
    clock_s = times.stamps.moment_s[rows]
    distinct = len(np.unique(clock_s))
    if distinct > 0.8 * len(rows):
        return
    counts = {}
    for place in (column for column in range(len(table.headers)) if column not in (*times.columns, *values)):
        codes, present = pd.factorize(table.text(place).iloc[rows])
        pairs = len(np.unique(clock_s * len(present) + codes))
        is_a_label = len(present) <= max(2, len(rows) // 2) or (
            table.headers[place] and place not in times.other_columns
        )
        if pairs > distinct and is_a_label:
            counts[-pairs, len(present), table.name(place)] = list(present[: MOST_CHOICES + 1])
    if counts:
        (_, count, header), present = min(counts.items())
        if not table.blocks or count <= len(table.blocks):
            raise _pick_rows(f"each time has several rows, which differ in '{header}'", header, present)
    if table.blocks and len(set(zip(clock_s.tolist(), table.text(values[0]).iloc[rows], strict=True))) > distinct:
        raise BadValueError("the file has several blocks with the same times", hint_on_blocks(table.blocks))


def check_later_headers(table: Table, places: Sequence[int], notes: list[Note]) -> None:
    """Check the header rows that come later in the table, as where several downloads were joined.

    They may be in another language, which gives a warning, but may not change the order or the units of the columns.
    """
    for line, row in table.later_headers.items():
        for header, later in ((table.headers[place], row[place]) for place in places):
            units = {unit_in(header, None), unit_in(later, None)} - {None}
            if len(units) > 1 or (later != header and header in row):
                hint = hint_on_blocks(table.blocks) if table.blocks else "Leave out one part with `skip_lines`."
                raise BadValueError(f"from line {line} on, '{later}' stands in the place of '{header}'", hint)
            if later and later != header:
                notes.append(
                    Note(f"the rows under '{later}' are read as more of '{header}'; see `block`", is_warning=True)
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
            raise unknown_unit(header, quantity)
        return replace(find_unit(_AS_GIVEN[quantity], quantity, form.kwh_per_m3), is_assumed=True)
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
    """Return whether the scenario's `scale` or `add` seems to convert the unit, so that it is not converted twice."""
    is_always_converted = source == "its header" and not re.search("m3|therm|GBp", unit.name)
    if unit.quantity == "power" or (unit.quantity == "price" and is_always_converted):
        return False
    if unit.quantity != "price":
        return (form.scale != 1 and (unit.factor != 1 or unit.is_amount)) or bool(form.add and unit.offset)
    return unit.factor != 1 and 0.5 < form.scale / unit.factor < 2


def _is_a_unit(cell: str) -> bool:
    return is_unit(cell) or cell in ("WH", "MWH", "KW", "THERMS")


def _has_a_unit(cell: str) -> bool:
    """Return whether a cell has a unit in brackets, as in `Import (kW)`."""
    return any(_is_a_unit(found[1:-1].strip()) for found in UNIT_IN_BRACKETS.findall(cell))


def _stated_elsewhere(table: Table, place: int, rows: Ints, quantity: Quantity | None) -> tuple[str | None, str]:
    if stated := unit_in(unit_of_cells(table.column(place).dropna()) or "", quantity):
        return stated, "its cells"
    if "unit_columns" not in table.worked_out:
        samples = {column: set(table.sample(column)) for column in range(len(table.headers))}
        labels = {column: cells for column, cells in samples.items() if len(cells) < 9}
        bare = [column for column, cells in labels.items() if any(map(_is_a_unit, cells))]
        table.worked_out["unit_columns"] = bare or [
            column for column, cells in labels.items() if any(map(_has_a_unit, cells))
        ]
    if columns := table.worked_out["unit_columns"]:
        nearest = min(columns, key=lambda column: (abs(column - place), column < place))
        cells = [cell for cell in table.text(nearest).iloc[rows].unique() if cell.lower() not in BLANKS]
        found = sorted({unit_in(cell, None) or cell: cell for cell in cells}.values())
        if len(found) > 1:
            raise _pick_rows("the rows have several units", table.name(nearest), found)
        if found and (stated := unit_in(found[0], quantity)):
            return stated, f"the column '{table.headers[nearest]}'"
    legend = table.legend(place)
    if (stated := unit_in(f"{legend} {table.headers[place]}", quantity)) or UNIT_IN_BRACKETS.search(legend):
        return stated, "the legend"
    # A unit in a remark counts only if it fills a cell, is in brackets, or follows a word such as "unit" or "in".
    pattern = r"(?:^|; |[(\[]|(?i:unit|unité|einheit|eenheid| in):? )([^;()\[\]:]{1,12}?)(?= ;|[)\]]|\.?$)"
    named = {found for line in table.remarks for found in re.findall(pattern, line) if is_unit(found) and found != "K"}
    return unit_in(named.pop(), quantity) if len(named) == 1 else None, "the lines around the table"
