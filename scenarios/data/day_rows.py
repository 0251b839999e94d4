"""Tables with a row for each day and a column for each interval."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from hearthgrid.scenarios.data.numbers import BLANKS
from hearthgrid.scenarios.data.stamps import CLOCK
from hearthgrid.scenarios.data.table import TEXT, Table
from hearthgrid.scenarios.data.time_columns import HOUR_WORDS, PERIOD_WORDS
from hearthgrid.scenarios.data.units import UNIT_IN_BRACKETS

_NUMBERED = re.compile(rf"(?:(?:{HOUR_WORDS}|{PERIOD_WORDS}|[pqtv])[ _.]*)?(\d{{1,3}}) ?[abh]?", re.IGNORECASE)
_HOURS_FROM_TO = re.compile(r"(\d\d?) ?- ?(\d\d?) ?[abh]?", re.IGNORECASE)
_FEWEST_INTERVALS = 23


def _interval(header: str) -> str | None:
    """Return the clock time, range of times or period number that a header names, or None if it names none."""
    name = UNIT_IN_BRACKETS.sub("", header).strip()
    if hours := _HOURS_FROM_TO.fullmatch(name):
        return f"{hours[1]}:00 - {hours[2]}:00"
    if CLOCK.fullmatch(name):
        return re.sub(r" *[ab]$", "", re.sub(r" *- *", " - ", name), flags=re.IGNORECASE)
    return numbered[1] if (numbered := _NUMBERED.fullmatch(name)) else None


def unfolded(table: Table) -> Table:
    """Reshape a table with a row for each day to one with a row for each interval.

    Other tables are left as they are.
    """
    intervals = {place: interval for place, header in enumerate(table.headers) if (interval := _interval(header))}
    has_times = any(
        re.search(r"\d:(?!00(:00)?$)\d\d|[1-9]0?:00(:00)?$", cell) for cell in table.sample(table.date_column)
    )
    if len(intervals) < _FEWEST_INTERVALS or has_times:
        return table
    places = list(intervals)
    names = list(intervals.values())
    if re.fullmatch("0?0:00(:00)?", names[-1]):
        names[-1] = "24:00"
    cells = np.column_stack([table.text(place).to_numpy(object) for place in places]).ravel()
    # Columns for the extra hour of autumn are blank on all other days.
    is_spare = [name in names[:number] for number, name in enumerate(names)]
    per_day = next((count for count in (288, 96, 48, 24) if count <= len(set(names))), len(names))
    is_spare = [
        spare or (name.isdecimal() and int(name) >= per_day * 23 // 24 + (names[0] != "0"))
        for spare, name in zip(is_spare, names, strict=True)
    ]
    is_blank = pd.Series(cells).str.lower().isin(BLANKS).to_numpy()
    kept = ~(np.tile(is_spare, len(table.cells)) & is_blank)
    others = [place for place in range(len(table.headers)) if place not in intervals]
    rows = table.cells.iloc[np.arange(len(table.cells)).repeat(len(places)), others].set_axis(
        range(len(others)), axis=1
    )
    for added in (np.tile(np.array(names, object), len(table.cells)), cells):
        rows[rows.shape[1]] = pd.array(added, dtype=TEXT)
    unit = UNIT_IN_BRACKETS.search(table.headers[places[0]])
    headers = [*(table.headers[place] for place in others), "period", f"value {unit[0]}" if unit else "value"]
    unfolded = replace(table, headers=headers, cells=rows[kept], date_column=others.index(table.date_column))
    return replace(unfolded, worked_out={"value_column": len(headers) - 1})
