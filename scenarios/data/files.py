"""Opens data files, each once however many series use it."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.data.cells import check_cells, sheet_cells, text_cells
from hearthgrid.scenarios.data.green_button import is_xml, read_green_button
from hearthgrid.scenarios.data.json_records import parse_json, table_in_json
from hearthgrid.scenarios.data.layout import find_table
from hearthgrid.scenarios.data.nem import is_nem, read_nem
from hearthgrid.scenarios.data.stamps import DATE_FORMS
from hearthgrid.scenarios.data.table import Note, Table, mostly
from hearthgrid.scenarios.data.weather_files import read_weather, weather_format
from hearthgrid.scenarios.loading.text import decode_file, require_file
from hearthgrid.scenarios.schema.limits import LARGEST_DATA_FILE_MB
from hearthgrid.scenarios.series.forms import FromFile

_PACKED = (".zip", ".gz", ".7z", ".rar", ".pdf")


class Opening(NamedTuple):
    """The keys of a series that decide which table a file gives."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    block: tuple[str, ...] = ()
    skip_lines: tuple[int, ...] = ()


class DataFiles:
    def __init__(self) -> None:
        self._tables: dict[tuple[Path, Opening], Table | BadValueError] = {}

    def table(self, path: Path, form: FromFile) -> Table:
        key = path, Opening(form.sheet, form.encoding, form.decimal, tuple(form.block or ()), tuple(form.skip_lines))
        if key not in self._tables:
            try:
                self._tables[key] = _open(*key)
            except BadValueError as error:
                self._tables[key] = error
        table = self._tables[key]
        if isinstance(table, BadValueError):
            raise BadValueError(table.message, table.suggestion)
        return table


def _kind(path: Path) -> str:
    """Return "parquet", "workbook" or "text".

    The first bytes are checked as well as the suffix, since portals give downloads any name.
    """
    require_file(path, LARGEST_DATA_FILE_MB)
    suffix = path.suffix.lower()
    if suffix in _PACKED:
        raise BadValueError(f"{path.name} is not a table", "Unpack it, or export the data as CSV or xlsx.")
    try:
        with path.open("rb") as file:
            opening = file.read(4)
    except OSError:
        return "text"  # Reading it as text fails too, and reports the reason.
    if opening == b"PAR1" or suffix == ".parquet":
        return "parquet"
    return "workbook" if opening in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0") or suffix in (".xlsx", ".xlsm") else "text"


def read_cells(path: Path, sheet: str | None, encoding: str | None) -> tuple[pd.DataFrame, str, list[Note]]:
    """Return a file's text cells, indexed by line number, its delimiter, and a note if its encoding was guessed."""
    if _kind(path) == "workbook":
        return sheet_cells(path, sheet), "", []
    text, guessed = decode_file(path, LARGEST_DATA_FILE_MB, encoding)
    return *text_cells(text), _on_encoding(path, guessed)


def _on_encoding(path: Path, guessed: str | None) -> list[Note]:
    return [Note(f"{path.name} is read as {guessed}; if names look wrong, set `encoding`")] if guessed else []


def _open(path: Path, how: Opening) -> Table:
    def table_in(cells: pd.DataFrame, delimiter: str) -> Table:
        return find_table(cells[~cells.index.isin(how.skip_lines)], delimiter, path.name, how.block, how.decimal)

    kind = _kind(path)
    if kind == "workbook":
        return table_in(sheet_cells(path, how.sheet), "")
    if kind == "parquet":
        return _without(_parquet(path), how.skip_lines)
    text, guessed = decode_file(path, LARGEST_DATA_FILE_MB, how.encoding)
    if weather := weather_format(text):
        return read_weather(text, weather, path.name).as_table()
    if is_nem(text):
        return _without(read_nem(text, path.name), how.skip_lines)
    if is_xml(text):
        return _without(read_green_button(text, path.name), how.skip_lines)
    if (document := parse_json(text, path)) is not None:
        return _without(table_in_json(document, path.name, how.block), how.skip_lines)
    table = table_in(*text_cells(text))
    table.notes += _on_encoding(path, guessed)
    return table


def _without(table: Table, lines: tuple[int, ...]) -> Table:
    """Drop the rows that `skip_lines` names. In formats without lines, it numbers the records, as messages do."""
    if lines:
        table.cells = table.cells[~table.cells.index.isin(lines)]
    if table.cells.empty:
        raise BadValueError("no row is left", "Check `skip_lines`.")
    return table


def _parquet(path: Path) -> Table:
    try:
        about = pq.read_metadata(path)
        check_cells(about.num_rows * about.num_columns)
        cells = pd.read_parquet(path)
    except (pa.ArrowException, OSError) as error:
        raise BadValueError(f"{path.name} is not a Parquet file ({error})", "Write it again.") from None
    cells = cells if pd.api.types.is_integer_dtype(cells.index) else cells.reset_index(allow_duplicates=True)
    if cells.empty or cells.shape[1] < 2:
        raise BadValueError(f"{path.name} holds no table", "It needs a column of times and a column of values.")
    table = Table([" ".join(str(name).split()) for name in cells.columns], cells.set_axis(range(1, len(cells) + 1)))
    dated = (place for place in range(cells.shape[1]) if mostly(DATE_FORMS[0], table.sample(place)))
    table.date_column = next(dated, 0)
    return table
