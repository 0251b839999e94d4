"""Reads the lines above and below a table for settings, such as a time zone, and for a legend of the columns."""

import re
from collections.abc import Iterator, Sequence

BETWEEN_CELLS = " ; "
"""The separator that joins the cells of a line outside the table into one text."""

_PAIR = re.compile(r"(.*?[^\d\s])\s*[:=]\s*(.+)")


def facts(remarks: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield candidate (name, value) pairs. A value follows `:` or `=`, or is in the next cell or the cell below."""
    rows = [[cell.lstrip("# ") for cell in line.split(BETWEEN_CELLS)] for line in remarks]
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for place, cell in enumerate(row):
            if pair := _PAIR.fullmatch(cell):
                yield pair[1], pair[2]
            elif cell:
                under = below[place : place + 1] if len(row) > 1 and len(below) > max(1, len(row) - 3) else []
                beside = list(filter(None, row[place + 1 :]))[:1]
                values = under + beside if len(row) > 2 else beside + under
                yield from ((cell.rstrip(" :="), value) for value in values if value)


def legend(remarks: Sequence[str], header: str) -> str:
    """Return what the remarks say about a column.

    They may do so as in `T = air (degC)`, `Units: time in UTC, output in kW` or `GHI units: W/m2`.
    """
    name = re.escape(header)
    opening = re.compile(rf"[#\s;]*{name}(?:\s*[:=]|\s\s|\s[-;\u2013]\s)")
    clause = re.compile(rf"(?:^[#\s]*|[;:,]\s*){name} (?:is |are )?in ([^;,]+)")
    its_unit = re.compile(rf"(?:.*\.)?{name}[. _](?i:units?)|.*(?i:units?)[. _]{name}")
    said = [line[found.end() :] for line in remarks if (found := opening.match(line))]
    said += [f"({found[1].strip(' .')})" for line in remarks if (found := clause.search(line))]
    return " ".join(said + [f"({value})" for key, value in facts(remarks) if its_unit.fullmatch(key)])
