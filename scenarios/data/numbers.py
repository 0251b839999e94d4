"""Numbers as spreadsheets write them in any country."""

import re

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats

_SPACES = "' ’\u00a0\u202f\u2009"  # noqa: RUF001
_MINUS = "\u2212"
_SUFFIX = r"\s*(?:[kKM]?Wh?|m3|m³|[€$£]|°C)"
NUMBER = re.compile(rf"(?:[€$£]\s*)?[-+{_MINUS}]?[.,]?\d[\d.,{_SPACES}]*(?:[eE][-+]?\d+)?(?P<unit>{_SUFFIX})?")
BLANKS = (
    "",
    "-",
    "--",
    "\u2013",
    "?",
    "na",
    "n/a",
    "n.a.",
    "n/e",
    "#n/a",
    "nan",
    "null",
    "none",
    "unknown",
    "unavailable",
)

_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WITH_EXPONENT = r"[-+]?\d*\.\d+[eE][-+]?\d+"


def has_number(row: list[str], date_place: int) -> bool:
    return any(NUMBER.fullmatch(cell) for place, cell in enumerate(row) if place != date_place)


def parse_numbers(cells: pd.Series, decimal: str | None, delimiter: str) -> Floats:
    """Parse cells as numbers, with NaN for blank ones. The index of `cells` gives the line numbers for messages."""
    if pd.api.types.is_numeric_dtype(cells):
        return np.asarray(cells.to_numpy(np.float64, na_value=np.nan))
    written = cells
    is_blank = cells.str.lower().isin(BLANKS)
    if cells[~is_blank].str.contains(r"[^-+\d.,eE]").any():
        cells = _undecorated(cells)
    has_exponent = cells.str.fullmatch(_WITH_EXPONENT)
    if cells.str.contains("[.,]").any():
        decimal = decimal or _decimal_mark(cells[~has_exponent], delimiter)
        group = "." if decimal == "," else ","
        is_grouped = cells.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:\{group}\d{{3}})+(?:\{decimal}\d*)?")
        cells = cells.mask(is_grouped, cells.str.replace(group, "", regex=False))
        cells = cells.mask(cells.str.contains(group, regex=False) & ~has_exponent, "?").str.replace(",", ".")
    is_number = cells.str.fullmatch(_PLAIN).to_numpy(bool)
    numbers = np.full(len(cells), np.nan)
    numbers[is_number] = cells[is_number].astype("float64[pyarrow]").to_numpy(np.float64)
    if (is_bad := ~np.isfinite(numbers) & ~is_blank.to_numpy(bool)).any():
        row = int(is_bad.argmax())
        raise BadValueError(
            f"'{written.iloc[row]:.60}' on line {written.index[row]} is not a number",
            "If it marks a missing value, list it under `missing`.",
        )
    return numbers


def _undecorated(cells: pd.Series) -> pd.Series:
    """Strip a currency sign, a unit that all cells share, and the spaces or apostrophes between thousands."""
    cells = cells.str.replace(_MINUS, "-").str.replace(r"^[€$£]\s*", "", regex=True)
    if unit := unit_of_cells(cells):
        cells = cells.str.removesuffix(unit).str.strip()
    is_spaced = cells.str.fullmatch(rf"[-+]?\d{{1,3}}(?:[{_SPACES}]\d{{3}})+(?:[.,]\d*)?")
    return cells.mask(is_spaced, cells.str.replace(f"[{_SPACES}]", "", regex=True))


def unit_of_cells(cells: pd.Series) -> str | None:
    """Return the unit that follows the first number in the cells, as in `0.5 kWh`, or None if there is none."""
    first = next(filter(None, map(NUMBER.fullmatch, map(str, cells.iloc[:: len(cells) // 50 + 1]))), None)
    return first["unit"].strip() if first and first["unit"] else None


def _decimal_mark(cells: pd.Series, delimiter: str) -> str:
    """Infer the decimal mark from the cells in which it cannot be a thousands separator.

    Raises if there are only ambiguous cells, such as `1,234`.
    """
    marked = cells[cells.str.fullmatch(r"[-+]?\d*(?:[.,]\d+)+(?:[eE][-+]?\d+)?")]
    clear = marked[~marked.str.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")]
    if len(clear):
        # A mark that comes twice groups thousands.
        for_comma = clear.str.contains(r",[^.,]*$") ^ clear.str.contains(r"^[^.]*,[^.]*,[^.]*$|^[^,]*\.[^,]*\.[^,]*$")
        return "," if 2 * for_comma.sum() > len(clear) else "."
    if marked.empty or (delimiter == "," and not marked.str.contains(",").any()):
        return "."
    raise BadValueError(
        f"the mark in '{marked.iloc[0]}' on line {marked.index[0]} could be for decimals or for thousands",
        "Set `decimal` to '.' or ','.",
    )
