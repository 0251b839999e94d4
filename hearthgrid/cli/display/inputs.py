"""What was understood of scenarios and data files, in the terminal."""

import pandas as pd
from rich.table import Table

from hearthgrid.cli.display.terminal import MOST_SITES, new_console, print_table
from hearthgrid.core.errors import printable
from hearthgrid.results.display.table import text_table
from hearthgrid.results.quantities import as_number, quantity
from hearthgrid.studies.series_report import SeriesReport

_MOST_GAPS = 8
_SITE_COLUMNS = {
    **{key: (quantity(key).label(None), ",.1f") for key in ("electricity_kwh", "heat_kwh", "hot_water_kwh")},
    "pv_kwh": ("Available PV, kWh", ",.1f"),
    "loss_kw_per_k": ("Heat loss, kW/K", ",.3f"),
    "capacity_kwh_per_k": ("Heat capacity, kWh/K", ",.1f"),
}


def show_sites(sites: pd.DataFrame) -> None:
    shown = {key: heading for key, heading in _SITE_COLUMNS.items() if key in sites and sites[key].any()}
    cells = {label: [as_number(value, spec) for value in sites[key]] for key, (label, spec) in shown.items()}
    cells |= {"Grid": ["yes" if has_grid else "no" for has_grid in sites["grid"]], "Devices": list(sites["devices"])}
    print_table(text_table(pd.DataFrame(cells, sites.index), "Site"), MOST_SITES)


def _pairs(texts: pd.Series) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for name, text in texts.items():
        table.add_row(name, printable(text))
    return table


def show_descriptions(descriptions: pd.Series) -> None:
    new_console().print(_pairs(descriptions))


def show_series(report: SeriesReport) -> None:
    table = _pairs(report.summary.map(lambda value: f"{value:,.7g}" if isinstance(value, float) else str(value)))
    console = new_console()
    gaps = report.gaps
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
