"""Tables and progress bars for the terminal. Markup is off, so that users' names stay text."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeRemainingColumn
from rich.table import Table

from hearthgrid import execution
from hearthgrid.backtest import Backtest
from hearthgrid.billing import Bills
from hearthgrid.core.errors import first_few, printable
from hearthgrid.results import Comparison, Result
from hearthgrid.scenarios.schema import Scenario
from hearthgrid.series_report import SeriesReport
from hearthgrid.sizing_results import Sizing
from hearthgrid.sweep_results import Sweep
from hearthgrid.wording import BILL_COLUMNS, as_number, bill_rows, common_account, heading, warnings_on

_MOST_SITES = 30
_MOST_GAPS = 8
_MOST_VARIANTS = 100

# Key, label and format. A row whose label is indented is left out where it is zero throughout.
_SECTIONS = (
    (
        ("total_cost", "Total cost", ",.2f"),
        ("cost_chp", "  CHP", ",.2f"),
        ("cost_boiler", "  Boilers", ",.2f"),
        ("cost_heat_pump", "  Heat pumps", ",.2f"),
        ("cost_tank", "  Tanks", ",.2f"),
        ("cost_battery", "  Batteries", ",.2f"),
        ("cost_pv", "  PV", ",.2f"),
        ("cost_carbon_tax", "  Carbon tax", ",.2f"),
        ("cost_import", "  Electricity bought", ",.2f"),
        ("cost_peak", "  Peak charge", ",.2f"),
        ("cost_export", "  Electricity sold", ",.2f"),
        ("lower_bound", "Lower bound", ",.2f"),
        ("adjusted_cost", "Cost net of stores", ",.2f"),
        ("saving", "Saving", ".1%"),
    ),
    (
        ("co2_kg", "CO2, kg", ",.1f"),
        ("primary_energy_kwh", "Primary energy, kWh", ",.1f"),
        ("self_sufficiency", "Self-sufficiency", ".1%"),
        ("peak_import_kw", "Peak import, kW", ",.1f"),
        ("chp_starts", "CHP starts", ",.0f"),
        ("stored_energy_change_kwh", "Stored change, kWh", ",.2f"),
        ("unmet_heat_kwh", "Unmet heat, kWh", ",.2f"),
        ("unmet_electricity_kwh", "Unmet power, kWh", ",.2f"),
        ("dumped_heat_kwh", "Dumped heat, kWh", ",.2f"),
        ("dumped_electricity_kwh", "Dumped power, kWh", ",.2f"),
    ),
    (("unmet_ev_kwh", "Cars lacked, kWh", ",.2f"),),
    (("overload_hours", "Overload, h", ",.1f"), ("overload_kwh", "Overload, kWh", ",.1f")),
    (
        ("tank_upper_violation_rate", "Tank too full", ".1%"),
        ("tank_lower_violation_rate", "Tank too empty", ".1%"),
        ("fallback_steps", "Steps by rules", ",.0f"),
    ),
    (
        ("unreachable_hours", "Unreachable, h", ",.1f"),
        ("outage_cost", "Cost of outages", ",.2f"),
    ),
    (
        ("relative_gap", "Gap to bound", ".2%"),
        ("median_iterations", "Median iterations", ",.0f"),
        ("messages", "Messages", ",.0f"),
        ("simulation_s", "Run time, s", ",.1f"),
    ),
)
_SECTIONS_IF_ANY = _SECTIONS[2:6]
_SITE_COLUMNS = (
    ("total_cost", "Cost", ",.2f"),
    ("co2_kg", "CO2, kg", ",.1f"),
    ("import_kwh", "Import, kWh", ",.1f"),
    ("export_kwh", "Export, kWh", ",.1f"),
    ("gas_kwh", "Gas, kWh", ",.1f"),
    ("chp_starts", "Starts", ",.0f"),
)
_SWEEP_COLUMNS = (
    ("total_cost", "Cost", ",.2f"),
    ("adjusted_cost", "Net of stores", ",.2f"),
    ("co2_kg", "CO2, kg", ",.1f"),
    ("outage_cost", "Outages", ",.2f"),
    ("unmet_heat_kwh", "Unmet heat, kWh", ",.2f"),
    ("unmet_electricity_kwh", "Unmet power, kWh", ",.2f"),
    ("unmet_ev_kwh", "Cars lacked, kWh", ",.2f"),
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
    ("primary_energy_saving", "Primary energy saved", ".1%"),
    ("co2_saving", "CO2 saved", ".1%"),
    ("unmet_heat_kwh", "Unmet heat, kWh", ",.1f"),
    ("baseline_unmet_heat_kwh", "Unmet heat without it, kWh", ",.1f"),
    ("unmet_electricity_kwh", "Unmet power, kWh", ",.1f"),
    ("baseline_unmet_electricity_kwh", "Unmet power without it, kWh", ",.1f"),
    ("unmet_ev_kwh", "Cars lacked, kWh", ",.1f"),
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


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def _table(first: str, *others: str) -> Table:
    """Cells fold where the terminal is narrow: a number is never cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for header in others:
        table.add_column(header, justify="right", overflow="fold")
    return table


def show_heading(scenario: Scenario) -> None:
    _console().print(f"{printable(scenario.name)}: {heading(scenario)}", style="bold")


def show_figures(figures: pd.DataFrame) -> None:
    table = _table("", *figures.columns)
    for section in _SECTIONS:
        if section in _SECTIONS_IF_ANY and not figures.reindex([key for key, _, _ in section]).any(axis=None):
            continue
        for key, label, spec in section:
            if key in figures.index and (figures.loc[key].any() or not label.startswith(" ")):
                cells = (as_number(value, spec) for value in figures.loc[key])
                table.add_row(label, *cells, style="bold" if key == "total_cost" else None)
        table.add_section()
    _console().print(table)


def show_result(result: Result) -> None:
    show_figures(result.summary.to_frame())
    table = _table("Site", *(label for _, label, _ in _SITE_COLUMNS))
    for name, site in result.by_site.head(_MOST_SITES).iterrows():
        table.add_row(str(name), *(as_number(site[key], spec) for key, _, spec in _SITE_COLUMNS))
    _print_sites(table, len(result.by_site))
    controllers = result.to_dict()["controllers"]
    for controller in dict.fromkeys(controllers.values()):
        names = [name for name in controllers if controllers[name] == controller]
        _console().print(printable(f"Controller {controller}: {first_few(names)}"))


def show_sites(sites: pd.DataFrame) -> None:
    table = _table("Site", "Power, kWh", "Heat, kWh", "PV, kWh", "Grid")
    table.add_column("Devices")
    for name, site in sites.head(_MOST_SITES).iterrows():
        totals = (as_number(site[key], ",.1f") for key in ("electricity_kwh", "heat_kwh", "pv_kwh"))
        table.add_row(str(name), *totals, "yes" if site["grid"] else "no", site["devices"])
    _print_sites(table, len(sites))


def _print_sites(table: Table, count: int) -> None:
    if count > _MOST_SITES:
        table.caption = f"and {count - _MOST_SITES:,} more: --json has them all"
    _console().print(table)


def show_descriptions(descriptions: pd.Series) -> None:
    table = _table("Name")
    table.add_column("Description")
    for name, description in descriptions.items():
        table.add_row(name, description)
    _console().print(table)


def show_sweep(sweep: Sweep) -> None:
    variants = sweep.table
    columns = [column for column in _SWEEP_COLUMNS if column[0] in variants and variants[column[0]].any()]
    table = _table(*map(printable, sweep.keys), "Runs", *(label for _, label, _ in columns))
    for row in variants.head(_MOST_VARIANTS).to_dict("records"):
        means = []
        for key, _, spec in columns:
            margin = row[f"{key}_ci_high"] - row[key]
            means.append(as_number(row[key], spec) + ("" if pd.isna(margin) else f" ±{margin:{spec}}"))
        table.add_row(*(printable(str(row[key])) for key in (*sweep.keys, "runs")), *means)
    remarks = ["± is the 95% confidence interval of the mean"] * bool((variants["runs"] > 1).any())
    remarks += [f"{len(variants) - _MOST_VARIANTS:,} more are in --json"] * (len(variants) > _MOST_VARIANTS)
    table.caption = "; ".join(remarks)
    _console().print(table)


def show_sweep_remarks(sweep: Sweep, already_told: tuple[str, ...]) -> None:
    for note in [note for note in sweep.notes if note not in already_told][:_MOST_SITES]:
        tell(f"Note: {note}", "cyan")
    for failure in sweep.failures.head(_MOST_SITES).to_dict("records"):
        variant = ", ".join(f"{key}={failure[key]}" for key in (*sweep.keys, "seed"))
        tell(f"Failed ({variant}): {failure['error']}", "red")
    tell("Runs: " + ", ".join(f"{count:,} {what}" for what, count in sweep.counts.items()) + ".")


def show_series(report: SeriesReport) -> None:
    table = _table("")
    table.add_column("", overflow="fold")
    table.show_header = False
    for key, value in report.summary.items():
        table.add_row(key, f"{value:,.7g}" if isinstance(value, float) else printable(str(value)))
    console, gaps = _console(), report.gaps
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
    _console().print(
        f"{summary['forecasts']:,} forecasts in {summary['step']} steps, fitted on {summary['fitted_steps']:,} steps",
        style="bold",
    )
    leads_h = by_lead["lead_h"].unique()
    shown_h = {leads_h[0], leads_h[-1], *(leads_h[leads_h <= hours][-1] for hours in (1, 6) if leads_h[0] <= hours)}
    table = _table("Method", "Lead, h", "MAPE", "WAPE", "RMSE", f"In the {summary['interval']:.0%} interval")
    for lead_h, rows in by_lead[by_lead["lead_h"].isin(shown_h)].groupby("lead_h"):
        for row in rows.itertuples():
            scores = ((row.mape, ".1%"), (row.wape, ".1%"), (row.rmse, "#.4g"), (row.coverage, ".1%"))
            table.add_row(row.method, f"{lead_h:.3g}", *(as_number(*score) for score in scores))
        table.add_section()
    table.caption = "RMSE is in kW for energy. MAPE needs a series without zeros. --json has every lead time."
    _console().print(table)


def show_bills(bills: Bills) -> None:
    console, rows = _console(), bill_rows(bills, _MOST_VARIANTS)
    console.width = max(console.width, 14 + 10 * len(rows.columns))
    console.print(
        printable(f"{bills['scenario']}: {bills['coordination']} control, by the rule {bills['rule']}"), style="bold"
    )
    table = _table("Dwelling", *(BILL_COLUMNS[key][0] for key in rows))
    for name, row in rows.iterrows():
        table.add_row(printable(name), *(as_number(row[key], BILL_COLUMNS[key][1]) for key in rows))
    table.caption = "--json has them all" if len(bills.table) > _MOST_VARIANTS else None
    console.print(table)
    console.print(common_account(bills))


def show_sizing(sizing: Sizing) -> None:
    console, sizes, figures = _console(), sizing.sizes, sizing.table
    table = _table("Site", "Device", "Size", "Investment")
    for (site, device), row in sizes.head(4 * _MOST_SITES).iterrows():
        litres = f" ({row['litres']:,.0f} l)" if pd.notna(row["litres"]) else ""
        size = f"{row['size']:,.2f} {row['unit']}{litres}" if row["size"] else "none"
        table.add_row(printable(site), device, size, as_number(row["investment"], ",.0f"))
    table.caption = "--json has them all" if len(sizes) > 4 * _MOST_SITES else None
    console.print(table)
    table = _table("", *figures.columns)
    for key, label, spec in _SIZING_ROWS:
        if figures.loc[key].any() or not key.endswith("_kwh"):
            table.add_row(label, *(as_number(value, spec) for value in figures.loc[key]))
    console.print(table)
    if plane := sizing.orientation:
        console.print(
            f"PV yields most at a tilt of {plane['tilt_deg']:g} and an azimuth of {plane['azimuth_deg']:g} degrees: "
            f"{plane['kwh_per_kw']:,.0f} kWh a kW before system losses, against {plane['flat_kwh_per_kw']:,.0f} flat."
        )


def show_screening(screening: pd.DataFrame) -> None:
    table = _table("Site", "Can pay", *(label for _, label, _ in _SCREENING_COLUMNS))
    for name, row in pd.concat([screening[:-1].head(_MOST_SITES), screening[-1:]]).iterrows():
        cells = (as_number(row[key], spec) for key, _, spec in _SCREENING_COLUMNS)
        table.add_row(printable(name), "yes" if row["can_pay"] else "no", *cells)
    table.caption = "For a year, with all its heat used and no power sold."
    _console().print(table)


def tell(message: str, style: str | None = None) -> None:
    _console(stderr=True).print(printable(message), style=style, soft_wrap=True)


def show_warnings(results: Comparison | Mapping[str, Result], already_told: tuple[str, ...]) -> None:
    for note in dict.fromkeys(note for result in results.values() for note in result.notes):
        if note not in already_told:
            tell(f"Note: {note}", "cyan")
    for coordination, result in results.items():
        for warning in warnings_on(coordination, result):
            tell(warning, "yellow")


@contextmanager
def progress_bar() -> Iterator[execution.Progress]:
    console = _console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left")
    tasks: dict[str, TaskID] = {}
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with redirect_stdout(sys.stderr), bar:  # Ray reports a dead worker on stdout.

        def report(coordination: str, done: int, steps: int) -> None:
            if coordination not in tasks:
                tasks[coordination] = bar.add_task(coordination, total=steps)
            bar.update(tasks[coordination], completed=done)

        yield report


@contextmanager
def spinner(activity: str) -> Iterator[None]:
    with redirect_stdout(sys.stderr), _console(stderr=True).status(activity):
        yield
