"""The overview of the dwellings' bills."""

from dataclasses import replace

import pandas as pd

from hearthgrid.core.errors import first_few
from hearthgrid.results.display.answers import amount
from hearthgrid.results.display.overview import Overview
from hearthgrid.results.display.table import quantity_table
from hearthgrid.studies.billing import Bills

_KEYS = (
    "bill",
    "alone",
    "gain",
    "gain_net_of_stores",
    "better_alone",
    "own",
    "power",
    "heat",
    "common",
    "equalisation",
)


def _on_the_losers(bills: Bills) -> str:
    if bills["total_alone"] is None:
        return "To see who would be better off alone, use compare or bills: they also run independent control."
    losers = list(bills.table.index[bills.table["better_alone"].fillna(False)])
    return f"Better off alone: {first_few(losers)}." if losers else "Nobody would be better off alone."


def bills_overview(bills: Bills) -> Overview:
    """The table ends with a row for all dwellings together, and leaves out the columns that are empty."""
    rows = bills.table.assign(bill=bills.in_cents)
    always = ["bill"] if bills["total_alone"] is None else ["bill", "alone", "gain", "better_alone"]
    rows = rows[[key for key in _KEYS if key in always or rows[key].any()]].copy()
    sums = rows.select_dtypes("float").sum(skipna=False).to_frame("Total").T
    if "better_alone" in rows:
        rows["better_alone"] = rows["better_alone"].astype(object).map({True: "yes", False: "no"})
    table = quantity_table(pd.concat([rows, sums]).T, [_KEYS], None).transposed("Dwelling")
    table = replace(table, breaks={len(rows) - 1}, caption=f"Amounts are in {bills.currency}." * bool(bills.currency))
    hubs, losses = (amount(bills[key], bills.currency) for key in ("cost_of_hubs", "cost_of_losses"))
    common = f"The common cost is {hubs} for the hubs and {losses} for losses, and is shared by the energy exchanged."
    about = f"{bills['coordination']} control, by the rule {bills['rule']}"
    return Overview(bills["scenario"], about, [_on_the_losers(bills)], table, [common], (), bills.notes)
