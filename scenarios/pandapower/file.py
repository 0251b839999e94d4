"""The tables of a pandapower file.

Such a file names Python modules and classes, which pandapower imports and calls. Here those names are never looked up:
a table is recognised by its shape, and parsed as plain JSON.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.loading.text import decode_file, require_file

_LARGEST_MB = 500
_HOW_TO_SAVE = "Save the grid with pandapower.to_json(net, 'grid.json')."
_WRITTEN_VERSION = "3.0.0"


class Row:
    """An element of a grid. Its values are checked as they are read."""

    def __init__(self, table: str, index: int, values: Mapping[str, Any]) -> None:
        self.table = table
        self.index = index
        self.label = f"{table} {index}"
        self._values = values

    def has(self, column: str) -> bool:
        return column in self._values

    def get(self, column: str) -> Any:
        """None if the value is missing or NaN."""
        value = self._values.get(column)
        return None if isinstance(value, float) and math.isnan(value) else value

    def number(self, column: str, default: float | None = None, *, lowest: float = -math.inf) -> float:
        value = default if (given := self.get(column)) is None else given
        if value is None:
            raise BadValueError(f"{self.label} has no {column}", "Fill it in, and save the grid again.")
        if isinstance(value, bool) or not isinstance(value, int | float) or not max(lowest, -1e12) <= value <= 1e12:
            wanted = "a finite number" if lowest == -math.inf else f"a finite number from {lowest:g} up"
            raise BadValueError(f"{self.label} has {value!r:.40} as its {column}", f"It has to be {wanted}.")
        return float(value)

    def reference(self, column: str) -> int:
        """The index of another element."""
        if (value := self.number(column)) % 1:
            raise BadValueError(f"{self.label} has {value:g} as its {column}", "It has to be a whole number.")
        return int(value)

    def flag(self, column: str) -> bool:
        """True if it is missing."""
        if (value := self.get(column)) not in (None, True, False):
            raise BadValueError(f"{self.label} has {value!r:.40} as its {column}", "It has to be true or false.")
        return value is None or bool(value)


Tables = Mapping[str, list[Row]]


def read_tables(path: Path) -> tuple[Tables, float]:
    """Return a file's tables that have rows, and its frequency in Hz."""
    require_file(path, _LARGEST_MB)
    if path.suffix.lower() in (".p", ".pkl", ".pickle", ".xlsx", ".sqlite", ".db"):
        raise BadValueError("only pandapower's JSON format is read", _HOW_TO_SAVE)
    net = _parsed(decode_file(path, _LARGEST_MB, may_guess=False)[0], "the file")
    if isinstance(net, dict) and "_object" in net:
        net = _parsed(net["_object"], "the grid")
    if not isinstance(net, dict) or not _is_table(net.get("bus")):
        raise BadValueError("it is not a pandapower grid, since it has no table of buses", _HOW_TO_SAVE)
    # Results of an earlier power flow are no part of the grid.
    named = ((name, table) for name, table in net.items() if _is_table(table) and not name.startswith(("res_", "_")))
    tables = {name: list(_rows(name, _parsed(table["_object"], f"the table {name}"))) for name, table in named}
    return {name: rows for name, rows in tables.items() if rows}, Row("grid", 0, net).number("f_hz", 50.0, lowest=1)


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and str(value.get("_class")).endswith("DataFrame") and "_object" in value


def _parsed(value: Any, what: str) -> Any:
    try:
        return json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError) as error:
        raise BadValueError(f"{what} is not valid JSON ({error!s:.80})", _HOW_TO_SAVE) from None


def _rows(name: str, table: Any) -> Iterator[Row]:
    """A table is stored by rows, with its columns and its index beside them, or in old files by columns."""
    try:
        if "data" in table and "index" in table:
            records = [dict(zip(table["columns"], values, strict=True)) for values in table["data"]]
            indexed = list(zip(table["index"], records, strict=True))
        else:
            indices = dict.fromkeys(index for column in table.values() for index in column)
            indexed = [(index, {key: column.get(index) for key, column in table.items()}) for index in indices]
    except (TypeError, ValueError, KeyError, AttributeError):
        raise BadValueError(f"the table {name} is damaged", _HOW_TO_SAVE) from None
    seen = set()
    for place, (given, values) in enumerate(indexed):
        # Only tables that are left out have other indices than whole numbers.
        index = int(given) if str(given).isdecimal() and len(str(given)) < 19 else -1 - place
        if index in seen and name in ("bus", "line", "trafo", "load", "sgen", "storage"):
            raise BadValueError(f"the table {name} has the index {index} twice", "Give each row an index of its own.")
        seen.add(index)
        yield Row(name, index, values)


def as_json(name: str, tables: Mapping[str, Sequence[Mapping[str, Any]]]) -> str:
    """The text of a file with these tables, each a list of rows with the same keys."""
    net: dict[str, Any] = {}
    for table, rows in tables.items():
        if rows:
            data = {"columns": [*rows[0]], "index": [*range(len(rows))], "data": [[*row.values()] for row in rows]}
            net[table] = {
                "_module": "pandas.core.frame",
                "_class": "DataFrame",
                "_object": json.dumps(data, allow_nan=False),
                "orient": "split",
                "dtype": {column: _dtype_of([row[column] for row in rows]) for column in rows[0]},
            }
    net |= {"version": _WRITTEN_VERSION, "format_version": _WRITTEN_VERSION, "name": name, "f_hz": 50.0, "sn_mva": 1}
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": net}, indent=1) + "\n"


def _dtype_of(values: list[Any]) -> str:
    kinds = {type(value) for value in values}
    if kinds <= {float, type(None)} and float in kinds:
        return "float64"
    return "bool" if kinds == {bool} else "int64" if kinds == {int} else "object"
