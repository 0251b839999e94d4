"""Sentences and tables that the terminal and the report both show."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import pandas as pd

from hearthgrid.agents.devices.meters import SHORTFALL
from hearthgrid.core import registry
from hearthgrid.core.errors import counted, printable
from hearthgrid.core.timegrid import format_duration
from hearthgrid.results.runs import Comparison, Result
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.studies.billing import Bills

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

GRID_ROWS = (
    ("min_voltage_pu", "Lowest voltage, pu", ".4f"),
    ("max_voltage_pu", "Highest voltage, pu", ".4f"),
    ("voltage_violation_hours", "Voltage violated, h", ",.2f"),
    ("max_line_loading", "Line loading", ".1%"),
    ("max_transformer_loading", "Transformer loading", ".1%"),
    ("overcurrent_hours", "Overcurrent, h", ",.2f"),
    ("line_loss_kwh", "Line loss, kWh", ",.2f"),
    ("transformer_loss_kwh", "Transformer loss, kWh", ",.2f"),
    ("pv_curtailed_kwh", "Curtailed PV, kWh", ",.2f"),
    ("safeguard_kwh", "Safeguard, kWh", ",.2f"),
    ("unsolved_steps", "Unsolved steps", ",.0f"),
)
"""The key, the label and the format of each figure of a run on lines with impedances."""

DOUBT_MARK = "*"
ON_DOUBTFUL_VARIANTS = (
    f"{DOUBT_MARK} It could change places with another variant if stored energy had another worth. "
    "A longer run settles it."
)

_MOST_SHORTFALLS, _MOST_PAIRS = 8, 3
_FIGURE_NAMES = {
    "adjusted_cost": "cost",
    "co2_kg": "CO2",
    "primary_energy_kwh": "primary energy",
    "co2_with_export_credit_kg": "CO2 with export credit",
    "primary_energy_with_export_credit_kwh": "primary energy with export credit",
    "self_sufficiency": "self-sufficiency",
}
_OF_EVERY_SITE = ("unmet_heat_kwh", "unmet_electricity_kwh", "dumped_heat_kwh", "dumped_electricity_kwh")
_OF_THE_CONNECTION = ("cost_carbon_tax", "cost_import", "cost_peak", "cost_fixed", "cost_export")


def device_cost_labels(keys: Iterable[str]) -> dict[str, str]:
    """The label of each total that is the cost of a kind of device."""
    kinds = {
        key: key.removeprefix("cost_") for key in keys if key.startswith("cost_") and key not in _OF_THE_CONNECTION
    }
    return {
        key: own.label if (own := registry.find("device", kind)) else _as_words(kind) for key, kind in kinds.items()
    }


def trouble_labels(keys: Iterable[str]) -> dict[str, str]:
    """Return a label for each total of a device's unmet demand, or of energy unmet or dumped on a bus within sites."""
    labels = {}
    for key in keys:
        if (found := re.fullmatch("((unmet|dumped)_(.+))_kwh", key)) and key not in _OF_EVERY_SITE:
            kind = registry.find("device", found[3]) if found[2] == "unmet" else None
            labels[key] = f"{kind.label} lacked, kWh" if kind else f"{_as_words(found[1])}, kWh"
    return labels


def grid_rows(totals: pd.DataFrame) -> list[tuple[str, str, str]]:
    """Those of `GRID_ROWS` that a table with a column for each run has something to say in."""
    if "min_voltage_pu" not in totals.index:
        return []
    return [row for row in GRID_ROWS if row[0].endswith("_hours") or totals.loc[row[0]].astype(float).fillna(0).any()]


def _as_words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _trouble_in_words(trouble: str) -> str:
    kind = registry.find("device", trouble.removeprefix("unmet_"))
    return (kind and SHORTFALL in kind.meters and kind.meters[SHORTFALL].description) or trouble.replace("_", " ")


def as_number(value: Any, spec: str) -> str:
    """A value in a format, without a minus before zero. With no format, it is shown as text."""
    return "-" if pd.isna(value) else format(value, spec and f"z{spec}")


def heading(scenario: Scenario) -> str:
    time, dwellings = scenario.time, counted(len(scenario.settings.dwellings), "dwelling")
    money = f", with money in {printable(scenario.currency)}" if scenario.currency else ""
    return f"{dwellings}, {counted(time.steps, 'step')} of {format_duration(time.step)} from {time.label(0)}{money}"


def warnings_on(label: str, result: Result) -> Iterator[str]:
    if unconverged := result.to_dict().get("unconverged_plans"):
        yield f"Warning ({label}): {unconverged:,} of {counted(result['plans'], 'plan')} did not converge."
    if times := result.to_dict().get("unsolved_times"):
        steps = counted(len(times), "step")
        yield f"Warning ({label}): the power flow has no solution in {steps}, first at {times[0]}."
    for limit, row in result.grid_limits.query("hours > 0").iterrows():
        worst = f"{row['worst']:.4f} pu" if "voltage" in limit else f"{row['worst']:.1%} of the rating"
        yield (
            f"Warning ({label}): the {limit} limit is broken for {row['hours']:.4g} h, "
            f"at worst with {worst} at {row['at']}, {row['time']}."
        )
    shortfalls = result.shortfalls
    for row in shortfalls.head(_MOST_SHORTFALLS).itertuples():
        if row.kind == "discomfort":
            total, worst = f"{row.kelvin_hours:.4g} kelvin-hours", f"{row.worst_k:.3g} K"
        else:
            total, worst = f"{row.kwh:.4g} kWh", f"{row.worst_kw:.3g} kW"
        yield (
            f"Warning ({label}): {row.site} has {total} of {_trouble_in_words(row.kind)} "
            f"in {counted(row.steps, 'step')}, first at {row.first}, at worst {worst}."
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


def doubtful_cells(results: Comparison) -> set[tuple[str, str]]:
    """Return the (metric, run) cells that get a `DOUBT_MARK`, as their rank depends on the worth of stored energy."""
    return {(figure, label) for figure, pairs in results.doubtful_orders.items() for pair in pairs for label in pair}


def on_doubtful_orders(results: Comparison, shown: Collection[str]) -> Iterator[str]:
    """Yield the footnote on runs whose order, in one of the metrics `shown`, depends on the worth of stored energy."""
    figures: dict[tuple[str, str], list[str]] = {}
    for figure, pairs in results.doubtful_orders.items():
        for pair in pairs if figure in shown else ():
            figures.setdefault(pair, []).append(_FIGURE_NAMES[figure])
    if figures:
        named = [f"{one} and {other} (by {', '.join(own)})" for (one, other), own in figures.items()]
        more = f"; and {counted(len(named) - _MOST_PAIRS, 'more pair')}" * (len(named) > _MOST_PAIRS)
        yield (
            f"{DOUBT_MARK} These could change places if stored energy had another worth: "
            f"{'; '.join(named[:_MOST_PAIRS])}{more}. A longer run settles it."
        )


def on_stores(results: Iterable[Result]) -> Iterator[str]:
    """Yield a footnote on how the results allow for stored energy, if any run ends with other levels than it began."""
    changed = [own for own in results if own.by_site["stored_energy_change_kwh"].abs().max() > 0.005]
    if any("metered_co2_kg" not in own.summary for own in changed):
        yield (
            "An earlier version made these results. It valued the change in stored energy at the mean price, and left "
            "it out of CO2, primary energy and self-sufficiency. Run them again before you compare them."
        )
    elif changed:
        yield (
            "The cost net of stores, CO2, primary energy and self-sufficiency include what it would take to make up "
            "for the change in stored energy."
        )


def on_savings(results: Comparison) -> Iterator[str]:
    """What the savings against conventional dwellings consist of."""
    if len(results) < 2 or next(iter(results.values()))["coordination"] != "conventional":
        return
    yield "Savings are in running cost only. The investment in the equipment is not in them."
    if parts := results.saving_parts:
        yield (
            "The equipment's part is what it saves under simple rules. Own control is what each dwelling's controller "
            "adds to that, and coordination what sharing adds."
        )
    if any(None in own.values() for own in parts.values()):
        yield "A part is blank where it needs the independent run, or a run that leaves other demand unmet."


def bill_rows(bills: Bills, most: int) -> pd.DataFrame:
    """The bills to show, with a last row for all dwellings, and without the columns that are empty."""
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
