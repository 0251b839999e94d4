"""The cells of a data file under their headers, whatever format they came in."""

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hearthgrid.core.errors import BadValueError, suggest

TEXT = "string[pyarrow]"


@dataclass(frozen=True)
class Note:
    """Something that was inferred or repaired. `at_s` is when, if it concerns one moment."""

    text: str
    at_s: int | None = None


@dataclass(eq=False)
class Table:
    """`cells` has a column for each of `headers`, by position, and is labelled by line. Text cells are stripped.

    `remarks` are the lines above and below the table. `date_column` is where the layout found dates.
    """

    headers: list[str]
    cells: pd.DataFrame
    date_column: int = 0
    delimiter: str = ","
    remarks: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    is_typical_year: bool = False
    worked_out: dict[Any, Any] = field(default_factory=dict)
    """What many columns share, such as their times."""

    def position(self, name: str) -> int:
        """A header, or the part of one before its bracket."""
        spelt = " ".join(name.split())
        for names in (self.headers, [stem(header) for header in self.headers]):
            found = [place for place, own in enumerate(names) if own in (spelt, spelt.lstrip("# "))]
            if len(found) > 1:
                raise BadValueError(
                    f"the file has more than one column '{name}'", "Give its whole header, or rename one."
                )
            if found:
                return found[0]
        raise BadValueError(f"the file has no column '{name}'", suggest(name, list(filter(None, self.headers))))

    def column(self, position: int) -> pd.Series:
        return self.cells.iloc[:, position]

    def text(self, position: int) -> pd.Series:
        return self.column(position).astype(TEXT).fillna("")

    def sample(self, position: int) -> list[str]:
        """Some cells that are not empty, from all over a column."""
        cells = self.column(position).dropna()
        cells = cells[cells != ""] if pd.api.types.is_string_dtype(cells) else cells
        return [str(cell) for cell in cells.iloc[:: len(cells) // 40 + 1]]

    def legend(self, position: int) -> str:
        """The remarks that explain a column."""
        opening = re.compile(rf"[#\s]*{re.escape(self.headers[position])}\s*[:=]")
        return " ".join(line[found.end() :] for line in self.remarks if (found := opening.match(line)))


def stem(header: str) -> str:
    return re.split(r"\s+[(\[]", header)[0]


def mostly(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells)


def has_word(words: str, text: str) -> bool:
    """`words` is a regular expression. Underscores and camelCase part words too."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    return bool(re.search(rf"(?<![^\W\d_])(?:{words})(?![^\W\d_])", spaced))
