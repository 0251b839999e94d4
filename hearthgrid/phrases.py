"""Sentences and tables that the terminal and the report both show."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from hearthgrid.billing import Bills
from hearthgrid.core.timegrid import format_duration
from hearthgrid.results import Comparison, Result
from hearthgrid.scenarios.schema import Scenario

BILL_COLUMNS = {
    "own": ("Own", ",.2f"),
    "power": ("Power", ",.2f"),
    "heat": ("Heat", ",.2f"),
    "common": ("Common", ",.2f"),
    "equalisation": ("Evened", ",.2f"),
    "bill": ("Bill", ",.2f"),
    "alone": ("Alone", ",.2f"),
    "gain": ("Gain", ",.2f"),
    "gain_net_of_stores": ("Net of stores", ",.2f"),
    "better_alone": ("Better alone", ""),
}

_MOST_SHORTFALLS = 8
_TROUBLES = {"unmet_ev": "charge lacking as its car leaves"}


def as_number(value: Any, spec: str) -> str:
    """Without a format, it is text."""
    return "-" if pd.isna(value) else format(value, spec and f"z{spec}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def heading(scenario: Scenario) -> str:
    time, dwellings = scenario.time, counted(len(scenario.settings.dwellings), "dwelling")
    return f"{dwellings}, {counted(time.steps, 'step')} of {format_duration(time.step)} from {time.label(0)}"


def warnings_on(label: str, result: Result) -> Iterator[str]:
    shortfalls = result.shortfalls
    for row in shortfalls.head(_MOST_SHORTFALLS).itertuples():
        trouble = _TROUBLES.get(row.kind, row.kind.replace("_", " "))
        yield (
            f"Warning ({label}): {row.site} has {row.kwh:.4g} kWh of {trouble} in {counted(row.steps, 'step')}, "
            f"first at {row.first}, at worst {row.worst_kw:.3g} kW."
        )
    if len(shortfalls) > _MOST_SHORTFALLS:
        yield f"Warning ({label}): {len(shortfalls) - _MOST_SHORTFALLS} smaller ones are in --json."


def ways_to_foresight(results: Comparison) -> Iterator[str]:
    for label, share in results.foresight_shares.items():
        if share is None:
            yield (
                f"The run {label} cannot be placed between its baselines: perfect foresight gains next to nothing "
                "over the self-consumption rule, or they leave different demand unmet."
            )
        elif share < 0:
            yield f"The run {label} costs more than the self-consumption rule."
        else:
            yield f"The run {label} gets {share:.0%} of the way from the self-consumption rule to perfect foresight."


def bill_rows(bills: Bills, most: int) -> pd.DataFrame:
    """With a last row for all dwellings, and without the columns that say nothing."""
    table = bills.table.assign(bill=bills.in_cents)
    always = ["bill"] if bills["total_alone"] is None else ["bill", "alone", "gain", "better_alone"]
    table = table[[key for key in BILL_COLUMNS if key in always or table[key].any()]].copy()
    sums = table.select_dtypes("float").sum(skipna=False).to_frame("Total").T
    if "better_alone" in table:
        table["better_alone"] = table["better_alone"].astype(object).map({True: "yes", False: "no"})
    return pd.concat([table.head(most), sums])


def common_account(bills: Bills) -> str:
    return (
        f"The common part is {bills['cost_of_hubs']:z,.2f} for the hubs and {bills['cost_of_losses']:z,.2f} for "
        "losses, and is shared by the energy exchanged."
    )
