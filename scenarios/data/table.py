"""The cells of a data file under their headers, whatever format they came in."""

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hearthgrid.core.errors import BadValueError, listed, suggest
from hearthgrid.scenarios.data.banner import legend

TEXT = "string[pyarrow]"


@dataclass(frozen=True)
class Note:
    """Something that was inferred or repaired. `at_s` is when, if it concerns one moment.

    A warning is a note on something that is likely to be wrong.
    """

    text: str
    at_s: int | None = None
    is_warning: bool = False


@dataclass(eq=False)
class Table:
    """A data file's table.

    `cells` has a column for each of `headers`, by position, and is indexed by line number. Text cells are stripped of
    whitespace.

    `remarks` are the lines above and below the table. `date_column` is where the layout found dates.
    """

    headers: list[str]
    cells: pd.DataFrame
    date_column: int = 0
    delimiter: str = ","
    remarks: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    is_typical_year: bool = False
    registers: list[int] = field(default_factory=list)
    """Columns whose values must not be mixed unless `where` says so, such as a meter's channel."""
    blocks: list[str] = field(default_factory=list)
    """The titles of the file's parts, if it has several and none was picked."""
    later_headers: dict[int, list[str]] = field(default_factory=dict)
    """Rows within the table that look like another header, by line number."""
    worked_out: dict[Any, Any] = field(default_factory=dict)
    """A cache of results that many columns share, such as their times."""

    def position(self, name: str) -> int:
        """Return the position of the column that `name` picks.

        The name may be a whole header, the part before or inside its brackets, `Usage #2` for the second of equal
        headers, or `column 3` for one without a header.
        """
        spelt = " ".join(name.split())
        for fits in (str.__eq__, _is_the_stem, _is_the_bracket):
            found = [
                place
                for place, heading in enumerate(self.headers)
                if fits(heading, spelt) or fits(heading, spelt.lstrip("# "))
            ]
            if len(found) > 1:
                choices = listed([self.name(place) for place in found])
                raise BadValueError(f"the file has more than one column '{name}'", f"Name one of: {choices}.")
            if found:
                return found[0]
        names = [self.name(place) for place in range(len(self.headers))]
        if spelt in names:
            return names.index(spelt)
        named = [name for name, header in zip(names, self.headers, strict=True) if header]
        raise BadValueError(f"the file has no column '{name}'", suggest(name, named))

    def name(self, position: int) -> str:
        """Return the name that picks this column and no other."""
        header = self.headers[position]
        if header and self.headers.count(header) > 1:
            return f"{header} #{self.headers[: position + 1].count(header)}"
        return header or f"column {position + 1}"

    def column(self, position: int) -> pd.Series:
        return self.cells.iloc[:, position]

    def text(self, position: int) -> pd.Series:
        return self.column(position).astype(TEXT).fillna("")

    def sample(self, position: int) -> list[str]:
        """Return up to 40 cells that are not empty, spread evenly over a column."""
        cells = self.column(position).dropna()
        cells = cells[cells != ""] if pd.api.types.is_string_dtype(cells) else cells
        return [str(cell) for cell in cells.iloc[:: len(cells) // 40 + 1]]

    def legend(self, position: int) -> str:
        """The remarks that explain a column."""
        return legend(self.remarks, self.headers[position]) if self.remarks else ""


def _is_the_stem(header: str, name: str) -> bool:
    return re.split(r"\s+[(\[]", header)[0] == name or header.startswith(f"{name} [")


def _is_the_bracket(header: str, name: str) -> bool:
    return header.endswith(f"[{name.strip('[]()')}]")


def mostly(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells)


def has_word(words: str, text: str) -> bool:
    """Return whether `text` has a whole word that matches the regular expression `words`.

    Underscores and camelCase also separate words.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    return bool(re.search(rf"(?<![^\W\d_])(?:{words})(?![^\W\d_])", spaced))
