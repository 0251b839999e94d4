"""What the lines around a table say: settings such as a time zone, and a legend of the columns."""

import re
from collections.abc import Iterator, Sequence

BETWEEN_CELLS = " ; "
"""Stands between the cells of such a line."""

_PAIR = re.compile(r"(.*?[^\d\s])\s*[:=]\s*(.+)")


def facts(remarks: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each name with its value, which follows a colon, is in the next cell, or stands below it in a small table."""
    rows = [[cell.lstrip("# ") for cell in line.split(BETWEEN_CELLS)] for line in remarks]
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        is_a_table = len(row) == len(below) > 1
        for place, cell in enumerate(row):
            if pair := _PAIR.fullmatch(cell):
                yield pair[1], pair[2]
                continue
            if place + 1 < len(row) and not (is_a_table and len(row) > 2):
                yield cell.rstrip(" :="), row[place + 1]
            if is_a_table:
                yield cell, below[place]


def legend(remarks: Sequence[str], header: str) -> str:
    """What is said of a column, as in `T = air (degC)`, `Units: time in UTC, output in kW` or `GHI units: W/m2`."""
    name = re.escape(header)
    opening = re.compile(rf"[#\s]*{name}(?:\s*[:=]|\s\s|\s[-;\u2013]\s)")
    clause = re.compile(rf"(?:^[#\s]*|[;:,]\s*){name} (?:is |are )?in ([^;,]+)")
    its_unit = re.compile(rf"(?:.*\.)?{name}[. _](?i:units?)|.*(?i:units?)[. _]{name}")
    said = [line[found.end() :] for line in remarks if (found := opening.match(line))]
    said += [f"({found[1].strip(' .')})" for line in remarks if (found := clause.search(line))]
    return " ".join(said + [f"({value})" for key, value in facts(remarks) if its_unit.fullmatch(key)])
