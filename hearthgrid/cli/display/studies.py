"""Sweeps, bills and sizes in the terminal."""

import pandas as pd

from hearthgrid.cli.display.terminal import MOST_SITES, new_console, new_table, tell
from hearthgrid.core.errors import first_few, printable
from hearthgrid.reporting.capacity import HOW_IT_IS_JUDGED, capacity_rows
from hearthgrid.reporting.labels import (
    BILL_COLUMNS,
    DOUBT_MARK,
    ON_DOUBTFUL_VARIANTS,
    as_number,
    bill_rows,
    common_account,
    trouble_labels,
)
from hearthgrid.results.capacity import Capacity
from hearthgrid.results.sizing import Sizing
from hearthgrid.results.sweep import ORDER_DEPENDS_ON_STORES, Sweep
from hearthgrid.studies.billing import Bills
from hearthgrid.studies.sizing.choice import NEARLY_AS_GOOD

_MOST_ROWS = 100
_SWEEP_COLUMNS = (
    ("total_cost", "Cost", ",.2f"),
    ("adjusted_cost", "Net of stores", ",.2f"),
    ("co2_kg", "CO2, kg", ",.1f"),
    ("outage_cost", "Outages", ",.2f"),
    ("unmet_heat_kwh", "Unmet heat, kWh", ",.2f"),
    ("unmet_electricity_kwh", "Unmet power, kWh", ",.2f"),
    ("overload_hours", "Overload, h", ",.1f"),
)
_SIZING_ROWS = (
    ("investment", "Investment", ",.0f"),
    ("baseline_yearly_cost", "Yearly cost without it", ",.0f"),
    ("yearly_cost", "Yearly cost with it", ",.0f"),
    ("yearly_saving", "Yearly saving", ",.0f"),
    ("saving_share", "  as a share", ".1%"),
    ("net_yearly_saving", "  less the capital cost", ",.0f"),
    ("payback_years", "Payback, years", ",.1f"),
    ("net_present_value", "Net present value", ",.0f"),
    ("life_years", "  over years", "g"),
    ("primary_energy_saving", "Primary energy saved", ".1%"),
    ("primary_energy_saving_with_export_credit", "  with export credit", ".1%"),
    ("co2_saving", "CO2 saved", ".1%"),
    ("co2_saving_with_export_credit", "  with export credit", ".1%"),
    ("unmet_heat_kwh", "Unmet heat, kWh", ",.1f"),
    ("baseline_unmet_heat_kwh", "Unmet heat without it, kWh", ",.1f"),
    ("unmet_electricity_kwh", "Unmet power, kWh", ",.1f"),
    ("baseline_unmet_electricity_kwh", "Unmet power without it, kWh", ",.1f"),
    ("overload_kwh", "Overload, kWh", ",.1f"),
    ("baseline_overload_kwh", "Overload without it, kWh", ",.1f"),
    ("dumped_heat_kwh", "Dumped heat, kWh", ",.1f"),
)
_SCREENING_COLUMNS = (
    ("chp_kw", "Best kW", ",.2f"),
    ("own_power_per_kwh", "Cost of a kWh", ",.3f"),
    ("usable_kwh", "Usable kWh", ",.0f"),
    ("break_even_kwh", "Needed kWh", ",.0f"),
    ("net_saving", "Net saving", ",.0f"),
)


def show_sweep(sweep: Sweep) -> None:
    variants = sweep.table
    troubles = [(key, printable(label), ",.2f") for key, label in trouble_labels(variants.columns).items()]
    columns = [column for column in (*_SWEEP_COLUMNS, *troubles) if column[0] in variants and variants[column[0]].any()]
    table = new_table(*map(printable, sweep.keys), "Runs", *(label for _, label, _ in columns))
    for row in variants.head(_MOST_ROWS).to_dict("records"):
        means = []
        for key, _, spec in columns:
            margin = row[f"{key}_ci_high"] - row[key]
            mark = DOUBT_MARK * (key == "adjusted_cost" and row.get(ORDER_DEPENDS_ON_STORES, False))
            means.append(mark + as_number(row[key], spec) + ("" if pd.isna(margin) else f" ±{margin:{spec}}"))
        table.add_row(*(printable(str(row[key])) for key in (*sweep.keys, "runs")), *means)
    remarks = ["± is the 95% confidence interval of the mean"] * bool((variants["runs"] > 1).any())
    remarks += [f"{len(variants) - _MOST_ROWS:,} more are in --json"] * (len(variants) > _MOST_ROWS)
    table.caption = "; ".join(remarks)
    new_console().print(table)
    if ORDER_DEPENDS_ON_STORES in variants:
        new_console().print(ON_DOUBTFUL_VARIANTS)


def show_sweep_remarks(sweep: Sweep, already_told: tuple[str, ...]) -> None:
    for note in [note for note in sweep.notes if note not in already_told][:MOST_SITES]:
        tell(f"Note: {note}", "cyan")
    for failure in sweep.failures.head(MOST_SITES).to_dict("records"):
        variant = ", ".join(f"{key}={failure[key]}" for key in (*sweep.keys, "seed"))
        tell(f"Failed ({variant}): {failure['error']}", "red")
    tell("Runs: " + ", ".join(f"{count:,} {what}" for what, count in sweep.counts.items()) + ".")


def show_bills(bills: Bills) -> None:
    console, rows = new_console(), bill_rows(bills, _MOST_ROWS)
    console.width = max(console.width, 14 + 10 * len(rows.columns))
    console.print(
        printable(f"{bills['scenario']}: {bills['coordination']} control, by the rule {bills['rule']}"), style="bold"
    )
    table = new_table("Dwelling", *(BILL_COLUMNS[key][0] for key in rows))
    for name, row in rows.iterrows():
        table.add_row(printable(name), *(as_number(row[key], BILL_COLUMNS[key][1]) for key in rows))
    table.caption = "--json has them all" if len(bills.table) > _MOST_ROWS else None
    console.print(table)
    console.print(common_account(bills))


def show_sizing(sizing: Sizing) -> None:
    console, totals = new_console(), sizing.table
    _show_sizes(sizing.sizes)
    totals = totals[[label for label in ("whole year", "closed loop", "if bought") if label in totals]]
    table = new_table("", *totals.columns)
    troubles = [(key, printable(label), ",.1f") for key, label in trouble_labels(totals.index).items()]
    for key, label, spec in (*_SIZING_ROWS, *troubles):
        if totals.loc[key].any() or not key.endswith("_kwh"):
            table.add_row(label, *(as_number(value, spec) for value in totals.loc[key]))
    console.print(table)
    if if_bought := sizing.to_dict()["if_bought"]:
        turned_down = [
            f"a {row['device']} of {row['size']:g} {row['unit']} for {row['site']}"
            for row, size in zip(if_bought["sizes"], sizing.sizes["size"], strict=True)
            if row["size"] and not size
        ]
        console.print(printable(f"'If bought' adds what was turned down: {first_few(turned_down)}."))
    console.print(
        "The whole year is planned with perfect foresight."
        + " Add --check to see what the scenario's own control makes of it." * ("closed loop" not in totals)
    )
    if plane := sizing.orientation:
        console.print(
            f"PV yields most at a tilt of {plane['tilt_deg']:g} and an azimuth of {plane['azimuth_deg']:g} degrees: "
            f"{plane['kwh_per_kw']:,.0f} kWh a kW before system losses, against {plane['flat_kwh_per_kw']:,.0f} flat."
        )


def _show_sizes(sizes: pd.DataFrame) -> None:
    has_ranges = "nearly_as_good_from" in sizes
    table = new_table("Site", "Device", "Size", *["Nearly as good", "In scenario"] * has_ranges, "Investment")
    for (site, device), row in sizes.head(4 * MOST_SITES).iterrows():
        litres = f" ({row['litres']:,.0f} l)" if pd.notna(row["litres"]) else ""
        cells = [f"{row['size']:,.2f} {row['unit']}{litres}" if row["size"] else "none"]
        if has_ranges:
            least, most = row["nearly_as_good_from"], row["nearly_as_good_to"]
            cells += [f"{least:,.2f} to {most:,.2f}" if least < most else "-", f"{row['size_in_scenario']:,.2f}"]
        table.add_row(printable(site), device, *cells, as_number(row["investment"], ",.0f"))
    remarks = [
        f"Nearly as good: it loses at most {NEARLY_AS_GOOD:.0%} of the larger of the yearly saving and capital cost."
    ] * has_ranges
    table.caption = " ".join(remarks + ["--json has them all."] * (len(sizes) > 4 * MOST_SITES))
    new_console().print(table)


def show_screening(screening: pd.DataFrame) -> None:
    table = new_table("Site", "Can pay", *(label for _, label, _ in _SCREENING_COLUMNS))
    for name, row in pd.concat([screening[:-1].head(MOST_SITES), screening[-1:]]).iterrows():
        cells = (as_number(row[key], spec) for key, _, spec in _SCREENING_COLUMNS)
        table.add_row(printable(name), "yes" if row["can_pay"] else "no", *cells)
    table.caption = "For a year, with all its heat used and no power sold."
    new_console().print(table)


def show_capacity(capacity: Capacity) -> None:
    rows = capacity_rows(capacity)
    table = new_table(f"Of {capacity.dwellings:,} homes", *rows.columns)
    for label, row in rows.iterrows():
        table.add_row(*(printable(str(cell)) for cell in (label, *row)))
    new_console().print(table)
    new_console().print(HOW_IT_IS_JUDGED)
