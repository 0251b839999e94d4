"""Reads a text file or a worksheet into a frame of text cells, indexed by line number."""

import io
import re
import zipfile
from collections import Counter
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from hearthgrid.core.errors import BadValueError, suggest
from hearthgrid.scenarios.data.stamps import DATE_FORMS
from hearthgrid.scenarios.data.table import TEXT
from hearthgrid.scenarios.schema.limits import LARGEST_DATA_FILE_MB, MOST_CELLS

SPACES = r"\s+"
_QUOTED = re.compile(r'"[^"]*"')
_MOST_BREAKS_IN_CELLS = 50


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise BadValueError(f"the file has {count:,} cells", f"Split it into files of at most {MOST_CELLS:,}.")


def text_cells(text: str) -> tuple[pd.DataFrame, str]:
    """Split delimited text into cells, indexed by line number. Return the cells and the delimiter that was detected."""
    lines = text.rstrip().split("\n")
    delimiter = _delimiter([line for line in lines if line.strip()])
    width = 1 + max(len(line.split()) if delimiter == SPACES else line.count(delimiter) for line in lines)
    check_cells(width * len(lines))
    options = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True, "dtype": object}
    # A first line of full width keeps pandas from fixing a narrower one.
    padded = (" " if delimiter == SPACES else delimiter).join("x" * width) + "\n" + text.rstrip() + "\n"
    try:
        with pd.read_csv(
            io.BytesIO(padded.encode()), sep=delimiter, chunksize=1_000_000 // width + 1, **options
        ) as parts:
            cells = pd.concat([_stripped(part) for part in parts], ignore_index=True)
    except pd.errors.ParserError as error:
        raise BadValueError(f"it is not CSV ({str(error).strip()})", "Check its quotes.") from None
    if len(lines) - len(cells) > _MOST_BREAKS_IN_CELLS:
        raise BadValueError("a quoted cell runs over many lines", "Check its quotes.")
    return cells.set_axis(cells.index + 1), delimiter


def _delimiter(lines: list[str]) -> str:
    """Guess the delimiter: the first candidate that occurs in most lines.

    Candidates that leave a date in a cell of its own are tried first. Otherwise the comma comes last, since it can also
    be a decimal mark.
    """
    sample = [_QUOTED.sub("", line) for line in lines[:: len(lines) // 200 + 1]]
    with_numbers = [line for line in sample if sum(map(str.isdigit, line)) > 0.3 * len(line.replace(" ", ""))]
    marks = sorted(";\t|,", key=lambda mark: not _sets_dates_apart(mark, with_numbers))
    for judged in (with_numbers, sample):
        for mark in marks:
            counts = Counter(line.count(mark) for line in judged)
            if 2 * counts[0] < len(judged):
                return mark
    return next((mark for mark in ";\t," if any(mark in line for line in sample[-3:])), SPACES)


def _sets_dates_apart(mark: str, lines: list[str]) -> bool:
    has_date = (any(DATE_FORMS[0].fullmatch(cell.strip()) for cell in line.split(mark)[:9]) for line in lines)
    return 2 * sum(has_date) > len(lines)


def _stripped(cells: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({place: _plain(cells.iloc[:, place].astype(TEXT)) for place in range(cells.shape[1])})


def _plain(cells: pd.Series) -> pd.Series:
    """Strip whitespace from cells, and the `="..."` that exports write to keep a spreadsheet from converting them."""
    cells = cells.fillna("").str.replace("\u00a0", " ").str.strip()
    return cells.str.replace('^="(.*)"$', r"\1", regex=True) if cells.str.startswith("=").any() else cells


def sheet_cells(path: Path, sheet: str | None) -> pd.DataFrame:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > LARGEST_DATA_FILE_MB * 10**6:
                    raise BadValueError(f"{path.name} unpacks to over {LARGEST_DATA_FILE_MB:,} MB", "Split it.")
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            if sheet is not None and sheet not in book.sheet_names:
                raise BadValueError(f"{path.name} has no sheet '{sheet}'", suggest(sheet, book.sheet_names))
            sheets = [book.get_sheet_by_name(name) for name in ([sheet] if sheet else book.sheet_names)]
            filled = [sheet for sheet in sheets if sheet.height > 1 and sheet.width > 1] or sheets[:1]
            if len(filled) > 1:
                names = ", ".join(sheet.name for sheet in filled)
                raise BadValueError(f"{path.name} has several sheets", f"Set `sheet` to one of: {names}.")
            check_cells(filled[0].height * filled[0].width)
            rows = filled[0].to_python(skip_empty_area=False) if filled[0].height else []
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise BadValueError(f"{path.name} is not a workbook ({error})", "Save it again, or as CSV.") from None
    cells = _stripped(pd.DataFrame([[as_text(cell) for cell in row] for row in rows], dtype=object))
    return cells.set_axis(cells.index + 1)


def as_text(cell: object) -> str:
    if isinstance(cell, float):
        # An exponent is added so that the point cannot be mistaken for a thousands separator.
        return str(int(cell)) if cell.is_integer() else repr(cell) + "e0" * ("e" not in repr(cell))
    # Spreadsheets hold times as fractions of a day, which drift by milliseconds.
    if isinstance(cell, datetime):
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
