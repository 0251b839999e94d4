"""A CSV or Parquet file with a column of times and columns of numbers."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from hearthgrid.core.errors import BadValueError, suggest
from hearthgrid.core.series import Floats
from hearthgrid.scenarios.text import read_text, require_file
from hearthgrid.scenarios.timestamps import DateOrder, parse_times

_BLANKS = ("", "-", "na", "n/a", "nan", "null")


class DataFile:
    """Read once, however many series use it. Rows are labelled by their line in the file."""

    def __init__(self, path: Path) -> None:
        self._times: dict[tuple[str, DateOrder | None], pd.DatetimeIndex] = {}
        is_parquet = path.suffix.lower() == ".parquet"
        self._table, self._delimiter = (_read_parquet(path), ",") if is_parquet else _read_csv(path)
        self.columns = [str(name) for name in self._table.columns]
        if len(self.columns) < 2 or self._table.empty:
            raise BadValueError(
                f"{path.name} holds no table", "It needs a header line, a column of times and a column of values."
            )

    def _column(self, name: str) -> pd.Series:
        if name not in self.columns:
            raise BadValueError(f"the file has no column '{name}'", suggest(name, self.columns))
        if self.columns.count(name) > 1:
            raise BadValueError(f"the file has more than one column '{name}'", "Rename one.")
        return self._table.iloc[:, self.columns.index(name)]

    def times(self, name: str, order: DateOrder | None) -> pd.DatetimeIndex:
        if (name, order) not in self._times:
            cells = self._column(name)
            is_parsed = pd.api.types.is_datetime64_any_dtype(cells)
            self._times[name, order] = (
                pd.DatetimeIndex(cells) if is_parsed else parse_times(cells.astype(str).str.strip(), order)
            )
        return self._times[name, order]

    def numbers(self, name: str, decimal: str | None) -> Floats:
        """Blank cells are NaN."""
        cells = self._column(name)
        if pd.api.types.is_numeric_dtype(cells):
            return np.asarray(cells, np.float64)
        cells = cells.fillna("").astype(str).str.strip()
        is_blank = cells.str.lower().isin(_BLANKS)
        decimal = decimal or _decimal_mark(cells, self._delimiter)
        group = r"\." if decimal == "," else ","
        is_grouped = cells.str.match(rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+(\{decimal}\d*)?$")
        plain = cells.mask(is_grouped, cells.str.replace(group, "", regex=True))
        numbers = pd.to_numeric(plain.mask(plain.str.contains(group)).str.replace(",", "."), errors="coerce")
        is_bad = ~np.isfinite(numbers) & ~is_blank
        if is_bad.any():
            line = is_bad.idxmax()
            raise BadValueError(f"'{cells[line]}' on line {line} is not a number", "Correct it, or leave it blank.")
        return np.asarray(numbers, np.float64)


def _decimal_mark(cells: pd.Series, delimiter: str) -> str:
    """The mark that cannot be a thousands separator. `1,234` alone could be either."""
    marked = cells[cells.str.fullmatch(r"[-+]?\d*(?:[.,]\d+)+(?:[eE][-+]?\d+)?")]
    is_clear = ~marked.str.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
    if is_clear.any():
        last_marks = marked[is_clear].str.extract(r"([.,])[^.,]*$")[0]
        return str(last_marks.mode().iloc[0])
    if marked.empty or (delimiter == "," and not marked.str.contains(",").any()):
        return "."
    raise BadValueError(
        f"the mark in '{marked.iloc[0]}' on line {marked.index[0]} could be for decimals or for thousands",
        "Set `decimal` to '.' or ','.",
    )


def _read_parquet(path: Path) -> pd.DataFrame:
    require_file(path)
    try:
        table = pd.read_parquet(path)
    except (pa.ArrowException, OSError) as error:
        raise BadValueError(f"{path.name} is not a Parquet file ({error})", "Write it again.") from None
    return table.reset_index() if isinstance(table.index, pd.DatetimeIndex) else table


def _read_csv(path: Path) -> tuple[pd.DataFrame, str]:
    text = read_text(path)
    header_line = text.lstrip().partition("\n")[0]
    delimiter = next((mark for mark in ";\t" if mark in header_line), ",")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = dict((reader.line_num, row) for row in reader if "".join(row).strip())  # noqa: C402
    except csv.Error as error:
        raise BadValueError(f"line {reader.line_num} is not CSV ({error})", "Check its quotes.") from None
    header = [name.strip() for name in rows.pop(min(rows), [])] if rows else []
    width = len(header)
    for line, row in rows.items():
        if any(row[width:]):
            raise BadValueError(
                f"line {line} has more cells than the header's {width}",
                "Put the header on the first line, and use semicolons between cells with decimal commas.",
            )
        row[width:] = []
        row += [""] * (width - len(row))
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=object), delimiter
