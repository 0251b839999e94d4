"""Tables in JSON: lists of records or of rows, columns side by side, and values by their time."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.data.blocks import hint_on_blocks, pick_block
from hearthgrid.scenarios.data.cells import as_text, check_cells
from hearthgrid.scenarios.data.layout import date_column
from hearthgrid.scenarios.data.stamps import DATE_FORMS
from hearthgrid.scenarios.data.table import TEXT, Table

Record = dict[str, Any]

_MOST_REMARKS = 500
_DEEPEST = 20


def parse_json(text: str, path: Path) -> Any:
    """Parse JSON or JSON Lines. Return None for other text, such as CSV whose first header is `[Time]`."""
    if not text[:200].lstrip().startswith(("[", "{")):
        return None
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        with suppress(ValueError, RecursionError):
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        if path.suffix.lower() in (".json", ".jsonl", ".ndjson"):
            raise BadValueError(f"{path.name} is not valid JSON ({error})", "Download it again.") from None
    return None


def table_in_json(document: Any, name: str, block: Sequence[str]) -> Table:
    """Return the table of dated records in a JSON document.

    Values outside the records become its remarks. If the document holds several tables with dates, they count as the
    file's blocks.
    """
    by_path: dict[str, list[Record]] = defaultdict(list)
    for path, record in _records(document, "", {}, 0):
        by_path[path].append(record)
    tables = {}
    for path, records in by_path.items():
        with suppress(BadValueError):
            tables[path] = _as_table(records, name)
    tables = {path: table for path, table in tables.items() if len(table.cells) > 1} or tables
    if not tables:
        raise BadValueError(
            f"{name} holds no records with a date", "It needs records that each have a time and a value."
        )
    titles = list(tables)
    if not block and len(titles) > 1:
        raise BadValueError(f"{name} holds several tables", hint_on_blocks(titles))
    picked = list(dict.fromkeys(titles[pick_block(titles, wanted)] for wanted in block)) or titles
    table = (
        tables[picked[0]]
        if len(picked) == 1
        else _as_table([record for path in picked for record in by_path[path]], name)
    )
    table.remarks = [f"{key}: {str(value).strip()}" for key, value in _settings(document).items()][:_MOST_REMARKS]
    return table


def _as_table(records: list[Record], name: str) -> Table:
    headers = list(dict.fromkeys(key for record in records for key in record))
    check_cells(len(headers) * len(records))
    cells = [[_cell(record.get(key)) for key in headers] for record in records]
    sheet = pd.DataFrame(cells, range(1, len(cells) + 1), dtype=object).astype(TEXT)
    return Table([" ".join(key.split()) for key in headers], sheet, date_column(sheet, name)[0], "")


def _cell(value: Any) -> str:
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else as_text(value).strip()


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _is_by_time(node: Any) -> bool:
    return (
        isinstance(node, dict)
        and bool(node)
        and all(any(form.fullmatch(key) for form in DATE_FORMS[:3]) for key in node)
    )


def _flat(node: Record, prefix: str = "", depth: int = 0) -> Record:
    """Flatten nested objects into their scalar values, under dotted keys."""
    found = {}
    for key, value in node.items():
        if _is_plain(value):
            found[prefix + key] = value
        elif isinstance(value, dict) and depth < _DEEPEST and not _is_by_time(value):
            found |= _flat(value, f"{prefix}{key}.", depth + 1)
    return found


def _settings(document: Any) -> Record:
    if not isinstance(document, dict) or _is_by_time(document):
        return {}
    point = document["geometry"].get("coordinates") if isinstance(document.get("geometry"), dict) else None
    return ({"longitude": point[0]} if isinstance(point, list) and point else {}) | _flat(document)


def _records(node: Any, path: str, around: Record, depth: int) -> Iterator[tuple[str, Record]]:
    """Yield each record under `node`, with the path of its table.

    A nested record also gets the values of the record that encloses it, which are passed as `around`.
    """
    if depth > _DEEPEST or _is_plain(node):
        return
    if _is_by_time(node):
        node = [{"time": key} | (value if isinstance(value, dict) else {"value": value}) for key, value in node.items()]
    if isinstance(node, dict):
        yield from ((path, _within(record, around)) for record in _from_columns(node))
        for key, inner in node.items():
            if not _is_a_column(inner):
                yield from _records(inner, f"{path}.{key}".lstrip("."), around, depth + 1)
        return
    for item in node:
        if isinstance(item, dict) and not _is_by_time(item):
            record = _within(_flat(item), around)
            yield path, record
            if not all(map(_is_plain, item.values())):
                yield from _records(item, f"{path}[]", record, depth + 1)
        elif isinstance(item, list) and all(map(_is_plain, item)):
            yield path, _within({f"column {number}": element for number, element in enumerate(item, start=1)}, around)
        else:
            yield from _records(item, path, around, depth + 1)


def _within(record: Record, around: Record) -> Record:
    return record | {f"outer.{key}" if key in record else key: value for key, value in around.items()}


def _is_a_column(node: Any) -> bool:
    """Return whether a node is a column: a list of scalars, or an object of scalars keyed by time or by row number."""
    if isinstance(node, dict):
        return (
            bool(node) and all(map(_is_plain, node.values())) and (_is_by_time(node) or all(map(str.isdecimal, node)))
        )
    return isinstance(node, list) and all(map(_is_plain, node))


def _from_columns(node: Record) -> list[Record]:
    columns = {key: value for key, value in node.items() if _is_a_column(value)}
    longest = max((len(column) for column in columns.values() if isinstance(column, list)), default=0)
    rows: dict[Any, Record] = defaultdict(dict)
    for name, column in columns.items():
        if isinstance(column, dict):
            is_by_time = _is_by_time(column)
            for key, value in column.items():
                rows[key] |= ({"time": key} if is_by_time else {}) | {name: value}
        elif len(column) == longest:
            for number, value in enumerate(column):
                rows[number][name] = value
    return list(rows.values())
