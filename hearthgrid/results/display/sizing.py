"""The tables and the overview of sizing."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from hearthgrid.core.errors import first_few
from hearthgrid.core.interface import switch
from hearthgrid.results.display.answers import amount
from hearthgrid.results.display.overview import Overview
from hearthgrid.results.display.table import Table, not_zero, quantity_table, shortfalls_in, text_table
from hearthgrid.results.quantities import GROUPS, quantity
from hearthgrid.results.sizing import Sizing

NEARLY_AS_GOOD = 0.02
"""The share of the larger of the yearly saving and the yearly capital cost that a size may lose."""

_SECTIONS = (
    ("net_present_value", "life_years", "payback_years", "investment"),
    (
        "baseline_yearly_cost",
        "yearly_cost",
        "yearly_saving",
        "saving_share",
        "yearly_capital_cost",
        "net_yearly_saving",
    ),
    (
        "primary_energy_saving",
        "primary_energy_saving_with_export_credit",
        "co2_saving",
        "co2_saving_with_export_credit",
    ),
)


def evaluations(sizing: Sizing) -> pd.DataFrame:
    """Return the columns of the sizing's table to show. Typical days are shown only if nothing better is there."""
    totals = sizing.table
    shown = [label for label in ("whole year", "closed loop", "if bought") if label in totals]
    totals = totals[shown if "whole year" in shown else ["typical days", *shown]]
    return totals.rename(columns={"whole year": "perfect foresight"})  # The closed loop covers the whole year too.


def _control_of(sizing: Sizing) -> str:
    return str(sizing.to_dict().get("checked_under", "the scenario's own control and forecasts"))


def _listed(rows: Sequence[Mapping[str, Any]]) -> str:
    return first_few([f"the {row['device']} of {row['site']} ({row['size']:.4g} {row['unit']})" for row in rows])


def _verdict(totals: pd.Series, currency: str | None) -> str:
    if pd.isna(totals["yearly_saving"]):
        return "the saving cannot be told, because the years with and without it differ in unmet demand."
    saving, capital = (amount(totals[key], currency, "z,.0f") for key in ("yearly_saving", "yearly_capital_cost"))
    verdict = "pays" if totals["net_yearly_saving"] > 0 else "does not pay"
    return f"it {verdict}. It saves {saving} a year, and its yearly capital cost is {capital}."


def _answer(sizing: Sizing) -> Iterator[str]:
    data = sizing.to_dict()
    totals = evaluations(sizing)
    if bought := [row for row in data["sizes"] if row["size"]]:
        yield f"The equipment is {_listed(bought)}."
        yield f"With perfect foresight {_verdict(totals.iloc[:, 0], sizing.currency)}"
        if "closed loop" in totals:
            yield f"Under {_control_of(sizing)} {_verdict(totals['closed loop'], sizing.currency)}"
        else:
            yield f"Add {switch('check')} to simulate the year under the scenario's own control and forecasts."
    else:
        yield "None of the equipment pays."
    if plane := sizing.orientation:
        yield (
            f"PV yields most at a tilt of {plane['tilt_deg']:g} and an azimuth of {plane['azimuth_deg']:g} degrees: "
            f"{plane['kwh_per_kw']:,.0f} kWh a kW before system losses, against {plane['flat_kwh_per_kw']:,.0f} flat."
        )


def sizing_overview(sizing: Sizing) -> Overview:
    data = sizing.to_dict()
    totals = evaluations(sizing)
    troubles = [*shortfalls_in(totals), *not_zero(totals, ["overload_kwh", "baseline_overload_kwh", "dumped_heat_kwh"])]
    meanings = {
        "typical days": "Typical days: an estimate from some days of the year, with perfect foresight.",
        "perfect foresight": "Perfect foresight: one optimal plan for the whole year.",
        "closed loop": f"Closed loop: the year simulated under {_control_of(sizing)}.",
    }
    footnotes = [meanings[label] for label in totals if label in meanings]
    if if_bought := data.get("if_bought"):
        pairs = zip(if_bought["sizes"], data["sizes"], strict=True)
        turned_down = [row for row, chosen in pairs if row["size"] and not chosen["size"]]
        footnotes.append(f"If bought: with the equipment that was turned down, which is {_listed(turned_down)}.")
    table = quantity_table(totals, [*_SECTIONS, troubles], sizing.currency)
    about = "what the equipment saves in a year"
    return Overview(
        data["scenario"], about, list(_answer(sizing)), table, footnotes, (), sizing.notes, ".table and .sizes"
    )


def sizes_table(sizing: Sizing) -> Table:
    sizes = sizing.sizes
    investment = quantity("investment")
    rows = []
    has_ranges = "nearly_as_good_from" in sizes
    for (_, device), row in sizes.iterrows():
        litres = f" ({row['litres']:,.0f} l)" if pd.notna(row["litres"]) else ""
        cells = {"Device": device, "Size": f"{row['size']:,.2f} {row['unit']}{litres}" if row["size"] else "none"}
        if has_ranges:
            least, most = row["nearly_as_good_from"], row["nearly_as_good_to"]
            cells["Nearly as good"] = f"{least:,.2f} to {most:,.2f}" if least < most else "-"
            cells["In scenario"] = f"{row['size_in_scenario']:,.2f}"
        rows.append(cells | {investment.label(sizing.currency): investment.text(row["investment"])})
    caption = (
        f"A size is nearly as good if it loses at most {NEARLY_AS_GOOD:.0%} of the yearly saving, or of the yearly "
        "capital cost if that is larger."
    )
    return text_table(pd.DataFrame(rows, sizes.index.get_level_values("site")), "Site", caption * has_ranges)


def screening_table(screening: pd.DataFrame, currency: str | None) -> Table:
    in_words = screening.assign(can_pay=screening["can_pay"].map({True: "yes", False: "no"}))
    return quantity_table(in_words.T, [[member.key for member in GROUPS["Screening for CHP"]]], currency).transposed(
        "Site"
    )
