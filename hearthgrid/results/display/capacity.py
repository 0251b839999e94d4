"""The overview of a study of hosting capacity."""

from collections.abc import Iterator

import pandas as pd

from hearthgrid.core.errors import counted
from hearthgrid.results.capacity import Capacity
from hearthgrid.results.display.overview import Overview
from hearthgrid.results.display.table import text_table
from hearthgrid.results.quantities import quantity, within_a_sentence

DEVICE_NAMES = {"heat-pumps": "Heat pumps", "cars": "Cars", "pv": "Roofs of PV"}

_HOW_IT_IS_JUDGED = (
    "A number of homes fits if no limit is broken, and keeping the limits leaves no demand unmet and no home cold."
)
_ON_CURTAILMENT = "PV fits only while the limits curtail no more than the allowed share of its energy."
_ON_RANGES = "A range is over the placements, which are random orders in which homes get the device."
_MARGINS = ("max_transformer_loading", "max_line_loading", "min_voltage_pu", "max_voltage_pu")


def _range(least: str, most: str) -> str:
    return least if least == most else f"{least} to {most}"


def _rows(capacity: Capacity) -> pd.DataFrame:
    """The table as text, with a row for each device and coordination."""
    rows = {}
    for (device, coordination), row in capacity.table.iterrows():
        place = f" at {row['at']}" if pd.notna(row["at"]) else ""
        limit = f"{row['limit']}{place}, as {row['shows_as']}" if pd.notna(row["limit"]) else "none"
        rows[f"{DEVICE_NAMES[device]}, {coordination}"] = {
            "Homes": _range(f"{row['least_homes']:,}", f"{row['most_homes']:,}"),
            "Share": _range(f"{row['least_share']:.0%}", f"{row['most_share']:.0%}"),
            "First limit": limit + ", even with none" * row["fails_without"],
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _answer(capacity: Capacity) -> Iterator[str]:
    for device, rows in capacity.table.groupby(level="device", sort=False):
        ranges = {label: _range(f"{row.least_homes:,}", f"{row.most_homes:,}") for (_, label), row in rows.iterrows()}
        listed = ", ".join(f"{homes} under {label}" for label, homes in ranges.items())
        yield f"{DEVICE_NAMES[device]}, of {capacity.dwellings:,} homes: {listed}."


def _on_margins(capacity: Capacity) -> Iterator[str]:
    """Yield how near to its limits the grid comes, for each case in which all homes fit."""
    searches = {
        (search["device"], search["coordination"]): search
        for search in capacity.to_dict()["searches"]
        if not search["limit"]
    }
    for (device, coordination), search in searches.items():
        trial = search["tried"][0]
        margins = [quantity(key) for key in _MARGINS if trial.get(key)]
        listed = ", ".join(
            f"{within_a_sentence(margin.name)} {margin.text(trial[margin.key])} {margin.unit}".rstrip()
            for margin in margins
        )
        yield from [f"{DEVICE_NAMES[device]} in all homes, {coordination}: {listed}."] * bool(margins)


def _footnotes(capacity: Capacity) -> list[str]:
    rows = capacity.table
    has_pv = "pv" in rows.index.unique("device")
    has_range = bool((rows["least_homes"] < rows["most_homes"]).any())
    return [_HOW_IT_IS_JUDGED, *[_ON_CURTAILMENT] * has_pv, *[_ON_RANGES] * has_range, *_on_margins(capacity)]


def capacity_overview(capacity: Capacity) -> Overview:
    about = f"the hosting capacity of a street of {counted(capacity.dwellings, 'home')}"
    table = text_table(_rows(capacity), "Device, coordination")
    return Overview(
        capacity.scenario_name,
        about,
        list(_answer(capacity)),
        table,
        _footnotes(capacity),
        (),
        capacity.notes,
        ".table and .searches",
    )
