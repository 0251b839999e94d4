"""What was understood of scenarios and data files, in the terminal."""

import pandas as pd

from hearthgrid.cli.display.terminal import MOST_SITES, new_console, new_table, print_sites
from hearthgrid.core.errors import printable
from hearthgrid.reporting.labels import as_number
from hearthgrid.studies.backtest import Backtest
from hearthgrid.studies.series_report import SeriesReport

_MOST_GAPS = 8
_SITE_COLUMNS = {
    "electricity_kwh": ("Power, kWh", ",.1f"),
    "heat_kwh": ("Heat, kWh", ",.1f"),
    "hot_water_kwh": ("Hot water, kWh", ",.1f"),
    "pv_kwh": ("PV, kWh", ",.1f"),
    "loss_kw_per_k": ("Loss, kW/K", ",.3f"),
    "capacity_kwh_per_k": ("Mass, kWh/K", ",.1f"),
}


def show_sites(sites: pd.DataFrame) -> None:
    shown = {key: own for key, own in _SITE_COLUMNS.items() if key in sites}
    if "loss_kw_per_k" in shown and not sites["heat_kwh"].any():
        del shown["heat_kwh"]
    table = new_table("Site", *(label for label, _ in shown.values()), "Grid")
    table.add_column("Devices")
    for name, site in sites.head(MOST_SITES).iterrows():
        totals = (as_number(site[key], spec) for key, (_, spec) in shown.items())
        table.add_row(str(name), *totals, "yes" if site["grid"] else "no", site["devices"])
    print_sites(table, len(sites))


def show_descriptions(descriptions: pd.Series) -> None:
    table = new_table("Name")
    table.add_column("Description")
    for name, description in descriptions.items():
        table.add_row(name, description)
    new_console().print(table)


def show_series(report: SeriesReport) -> None:
    table = new_table("")
    table.add_column("", overflow="fold")
    table.show_header = False
    for key, value in report.summary.items():
        table.add_row(key, f"{value:,.7g}" if isinstance(value, float) else printable(str(value)))
    console, gaps = new_console(), report.gaps
    console.print(table)
    longest = gaps.loc[(gaps["end"] - gaps["start"]).nlargest(_MOST_GAPS).index].sort_index()
    for start, end, filled in longest.itertuples(index=False):
        fate = f"filled ({filled})" if filled else "a run that needs it is refused, unless `long_gaps` is set"
        console.print(f"Gap from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}: {fate}.", soft_wrap=True)
    if len(gaps) > len(longest):
        console.print(f"{len(gaps) - len(longest):,} shorter gaps are in --json.")
    for note in report.notes:
        console.print(printable(f"Note: {note}."), style="cyan", soft_wrap=True)
    console.print(f"\nIn a scenario, with the path relative to its file:\n\n  {report.snippet}", soft_wrap=True)


def show_backtest(backtest: Backtest) -> None:
    summary, by_lead = backtest.summary, backtest.by_lead
    new_console().print(
        f"{summary['forecasts']:,} forecasts in {summary['step']} steps, fitted on {summary['fitted_steps']:,} steps",
        style="bold",
    )
    leads_h = by_lead["lead_h"].unique()
    shown_h = {leads_h[0], leads_h[-1], *(leads_h[leads_h <= hours][-1] for hours in (1, 6) if leads_h[0] <= hours)}
    table = new_table("Method", "Lead, h", "MAPE", "WAPE", "RMSE", f"In the {summary['interval']:.0%} interval")
    for lead_h, rows in by_lead[by_lead["lead_h"].isin(shown_h)].groupby("lead_h"):
        for row in rows.itertuples():
            scores = ((row.mape, ".1%"), (row.wape, ".1%"), (row.rmse, "#.4g"), (row.coverage, ".1%"))
            table.add_row(row.method, f"{lead_h:.3g}", *(as_number(*score) for score in scores))
        table.add_section()
    table.caption = "RMSE is in kW for energy. MAPE needs a series without zeros. --json has every lead time."
    new_console().print(table)
