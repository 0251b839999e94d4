"""A table with a row for each dwelling, in place of many entries under `dwellings`."""

from pathlib import Path
from typing import Any

import pandas as pd

from hearthgrid.agents.site import Site
from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.data.files import read_cells
from hearthgrid.scenarios.data.numbers import NUMBER, parse_numbers
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.loading.key_hints import hint_on_key
from hearthgrid.scenarios.loading.overrides import apply_override, plain_copy
from hearthgrid.scenarios.loading.yaml_tree import parse_yaml
from hearthgrid.scenarios.schema.limits import MOST_DWELLINGS
from hearthgrid.scenarios.series.forms import DwellingsTable

KEY = "dwellings_table"

_LINKS = {"line": "lines", "pipe": "pipes"}
_TOTAL = "(?:sub|grand )?totals?:?|sum|totaal|totale|summe|gesamt|somme|average|mean"
_TEXT_KEYS = ("file", "column", "time_column", "sheet", "block", "origin", "from", "to")


def expand_table(data: dict[str, Any], folder: Path, findings: Findings) -> None:
    """Add the table's rows to `dwellings`. Keys that `dwellings` gives for the same name take precedence."""
    given = data.pop(KEY, None)
    form = given and findings.validate(DwellingsTable, {"file": given} if isinstance(given, str) else given, KEY)
    if not form:
        return
    with findings.at(KEY):
        path = folder / Path(form.file).expanduser()
        grid, delimiter, notes = read_cells(path, form.sheet, form.encoding)
        rows = _rows(grid, delimiter, form)
        for note in notes:
            findings.note(KEY, note.text)
        written = data.get("dwellings") or {}
        sections = {key.partition(".")[0] for _, _, cells in rows for key in cells}
        dwellings = {}
        for line, name, cells in rows:
            filled = {key.partition(".")[0] for key in cells}
            dwelling = {
                key: plain_copy(value)
                for key, value in form.defaults.items()
                if key in filled or key not in sections or not isinstance(value, dict)
            }
            for key, value in cells.items():
                apply_override(dwelling, key, value)
            findings.stems_from(f"dwellings.{name}", f"line {line} of {path.name}")
            for link, section in _LINKS.items():
                if (ends := dwelling.pop(link, None)) and isinstance(ends, dict) and ends.keys() & {"from", "to"}:
                    links = data[section] = data.get(section) or []
                    if isinstance(links, list):
                        findings.stems_from(f"{section}.{len(links)}", f"line {line} of {path.name}")
                        links.append({"from": name, "to": name} | ends)
                elif link in filled:
                    raise BadValueError(
                        f"the {link} on line {line} leads nowhere", f"Fill in {link}.to or {link}.from."
                    )
            dwellings[name] = dwelling
        data["dwellings"] = _merged(dwellings, written)


def _merged(base: Any, changes: Any) -> Any:
    if not isinstance(base, dict) or not isinstance(changes, dict):
        return changes
    return base | {key: _merged(base.get(key), value) for key, value in changes.items()}


def _rows(grid: pd.DataFrame, delimiter: str, form: DwellingsTable) -> list[tuple[int, str, dict[str, Any]]]:
    """Each dwelling's line, name and filled cells."""
    grid = grid[(grid != "").any(axis=1)]
    is_header = (grid.head(100).map(str.casefold) == form.name_column.casefold()).any(axis=1)
    if not is_header.any():
        raise BadValueError(f"the table has no column '{form.name_column}'", "Add one, or set `name_column`.")
    headers = list(grid.loc[is_header.idxmax()])
    body = grid[grid.index > is_header.idxmax()]
    if not 0 < len(body) <= MOST_DWELLINGS:
        raise BadValueError(f"the table has {len(body):,} dwellings", f"Give 1 to {MOST_DWELLINGS:,}.")
    names = body.iloc[:, [header.casefold() for header in headers].index(form.name_column.casefold())]
    if (is_bad := (names == "") | names.duplicated()).any():
        fault = f"repeats the name '{name}'" if (name := names[is_bad.idxmax()]) else "has no name"
        raise BadValueError(f"line {is_bad.idxmax()} {fault}", "Give each dwelling a name of its own.")
    is_bare = ((body != "").sum(axis=1) == 1) & (sum(map(bool, headers)) > 1)
    if (is_bad := is_bare | names.astype(object).str.casefold().str.fullmatch(_TOTAL)).any():
        line = is_bad.idxmax()
        raise BadValueError(
            f"'{names[line]:.60}' on line {line} looks like a remark or a total, not a dwelling",
            "Remove the row. If it is a dwelling, fill in one of its cells, or rename it.",
        )
    columns = {}
    known = [*Site.fields_by_key(), *_LINKS]
    passed_over = {name.strip().casefold() for name in (form.name_column, *form.ignore)}
    for place, header in enumerate(headers):
        cells = body.iloc[:, place][body.iloc[:, place] != ""]
        if header.casefold() in passed_over or (not header and cells.empty):
            continue
        section = header.partition(".")[0]
        if section not in known:
            hint = f"{hint_on_key(section, known, headers)} To leave it out, list it under `ignore`."
            raise BadValueError(f"the column '{header}' is no key of a dwelling", hint)
        if header in columns:
            raise BadValueError(f"the column '{header}' comes twice", "Keep one.")
        columns[header] = _values(cells, header, form.decimal, delimiter)
    return [
        (line, name, {header: values[line] for header, values in columns.items() if line in values})
        for line, name in names.items()
    ]


def _values(cells: pd.Series, header: str, decimal: str | None, delimiter: str) -> dict[int, Any]:
    is_text = header.rpartition(".")[2] in _TEXT_KEYS or ".where." in header
    is_number = [bool((found := NUMBER.fullmatch(cell)) and not found["unit"] and not is_text) for cell in cells]
    numeric = cells[pd.Series(is_number, cells.index, dtype=bool)]
    numbers = dict(zip(numeric.index, parse_numbers(numeric, decimal, delimiter).tolist(), strict=True))
    values: dict[int, Any] = {}
    for line, cell in cells.items():
        if line in numbers:
            values[line] = int(numbers[line]) if numbers[line].is_integer() else numbers[line]
        elif cell[0] in "[{" or (cell.lower() in ("true", "false") and not is_text):
            values[line] = parse_yaml(cell).data
        else:
            values[line] = cell
    return values
