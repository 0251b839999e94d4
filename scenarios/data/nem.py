"""Australia's meter data files, NEM12 and NEM13, through nemreader."""

import csv
import re
from typing import Any

import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.data.table import Note, Table

_OPENING = re.compile(r'\s*(?:"?100"?[,;\t] ?"?NEM1[23]|200[,;\t][^\n]*\n300[,;\t]\d{8})')
_UNITS = {"wh": "Wh", "kwh": "kWh", "mwh": "MWh", "w": "W", "kw": "kW", "mw": "MW"}
_QUALITY = re.compile(r"[AEFNSV]\d{0,2}")
# nemreader wants these fields of a day's record, which some portals leave out.
_OPTIONAL_FIELDS = ",,,,"


def is_nem(text: str) -> bool:
    return bool(_OPENING.match(text))


def read_nem(text: str, name: str) -> Table:
    """Read a NEM12 or NEM13 file into a table with a row for each interval of each channel."""
    from nemreader import NEMFile

    if re.match(r'\s*"?\d+"?[;\t]', text):  # The file was saved by a spreadsheet that uses decimal commas.
        text = re.sub("[;\t]", ",", text.replace(",", "."))
    lines = [line.strip().replace(", ", ",") for line in text.strip().split("\n")]
    lines = [line + _OPTIONAL_FIELDS * line.startswith("300,") for line in lines]
    try:
        meters = NEMFile(name).parse_nem_file(line if line.strip(",") else "" for line in lines).readings
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, ZeroDivisionError, csv.Error) as error:
        raise BadValueError(f"{name} is not a NEM12 file that can be read ({error})", "Download it again.") from None
    rows = [
        (
            reading.t_start,
            reading.t_end,
            nmi,
            channel,
            _value(reading, name),
            _UNITS.get(reading.uom.lower(), reading.uom),
        )
        for nmi, channels in meters.items()
        for channel, readings in channels.items()
        for reading in readings
    ]
    if not rows:
        raise BadValueError(f"{name} holds no readings", "Download it again.")
    headers = ["start", "end", "NMI", "channel", "value", "unit"]
    cells = pd.DataFrame(rows, range(1, len(rows) + 1), headers).astype({"value": float})
    notes = [Note("channels that begin with E are taken from the grid, and those with B are fed into it")]
    if estimated := sum(
        reading.quality_method[:1] in ("E", "F", "S")
        for channels in meters.values()
        for readings in channels.values()
        for reading in readings
    ):
        notes.append(Note(f"{estimated:,} readings of the file are estimates or substitutes"))
    # NEM time has no daylight saving.
    table = Table(headers, cells, remarks=["UTC offset: +10:00"], notes=notes, registers=[2, 3])
    table.worked_out["value_column"] = headers.index("value")
    return table


def _value(reading: Any, name: str) -> float | None:
    """Return a reading's value, or None if it is flagged as null.

    Raises if the quality field holds no quality flag, which shows that the record has too many or too few values.
    """
    quality = reading.quality_method.strip()
    value = reading.read_value
    if not _QUALITY.fullmatch(quality) and (quality or value is None):
        raise BadValueError(
            f"in {name}, the values of {reading.t_start:%Y-%m-%d} do not fit the length of their interval",
            "Download it again.",
        )
    return None if quality == "N" else value
