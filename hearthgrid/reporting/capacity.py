"""Hosting capacity in words, as a table and as curves."""

from collections.abc import Iterator

import pandas as pd
from plotly.subplots import make_subplots

from hearthgrid.reporting.style import Figure, finished, run_colour, text
from hearthgrid.results.capacity import Capacity

DEVICE_NAMES = {"heat-pumps": "Heat pumps", "cars": "Cars", "pv": "Roofs of PV"}
HOW_IT_IS_JUDGED = (
    "Homes fit if no limit is broken, and if keeping the limits leaves no demand unmet and curtails no more PV than "
    "capacity.max_curtailment. The range is over random placements."
)
_DASHES = ("solid", "dashdot", "solid", "dot")


def _range(least: str, most: str) -> str:
    return least if least == most else f"{least} to {most}"


def capacity_rows(capacity: Capacity) -> pd.DataFrame:
    """The table as text, with a row for each device and coordination."""
    rows = {}
    for (device, coordination), own in capacity.table.iterrows():
        place = f" at {own['at']}" if pd.notna(own["at"]) else ""
        limit = f"{own['limit']}{place}, as {own['shows_as']}" if pd.notna(own["limit"]) else "none"
        rows[f"{DEVICE_NAMES[device]}, {coordination}"] = {
            "Homes": _range(f"{own['least_homes']:,}", f"{own['most_homes']:,}"),
            "Share": _range(f"{own['least_share']:.0%}", f"{own['most_share']:.0%}"),
            "First limit": limit + ", even with none" * own["fails_without"],
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def capacity_sentences(capacity: Capacity) -> Iterator[str]:
    for device, rows in capacity.table.groupby(level="device", sort=False):
        ranges = {label: _range(f"{own.least_homes:,}", f"{own.most_homes:,}") for (_, label), own in rows.iterrows()}
        listed = ", ".join(f"{homes} under {label}" for label, homes in ranges.items())
        yield f"{DEVICE_NAMES[device]}, of {capacity.dwellings:,} homes: {listed}."


def capacity_figure(capacity: Capacity) -> Figure:
    curve = capacity.curve
    devices, labels = (list(curve.columns.unique(level)) for level in range(2))
    figure = make_subplots(cols=len(devices), shared_yaxes=True, subplot_titles=[DEVICE_NAMES[own] for own in devices])
    shown = set()
    for device, label in curve.columns:
        number = labels.index(label)
        figure.add_scatter(
            x=100 * curve.index / capacity.dwellings,
            y=100 * curve[device, label],
            mode="lines",
            line={"color": run_colour(label, number), "dash": _DASHES[number % 4], "shape": "vh", "width": 2.5},
            name=text(label),
            legendgroup=label,
            showlegend=label not in shown,
            row=1,
            col=devices.index(device) + 1,
        )
        shown.add(label)
    figure.update_xaxes(title="Homes that have one, %", hoverformat=".0f").update_yaxes(range=[-3, 103])
    figure.update_yaxes(title="Placements that fit, %", col=1)
    return finished(figure, 380, hovermode="x unified", showlegend=True)
