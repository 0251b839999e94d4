"""Runs and comparisons in the terminal."""

from collections.abc import Collection, Mapping, Sequence
from itertools import chain

import pandas as pd

from hearthgrid.cli.display.terminal import MOST_SITES, new_console, new_table, print_sites, tell
from hearthgrid.core.errors import WARNING, first_few, printable
from hearthgrid.reporting.labels import (
    DOUBT_MARK,
    as_number,
    device_cost_labels,
    doubtful_cells,
    grid_rows,
    heading,
    on_doubtful_orders,
    on_savings,
    on_stores,
    trouble_labels,
    warnings_on,
    ways_to_foresight,
)
from hearthgrid.results.runs import Comparison, Result
from hearthgrid.scenarios.schema.baselines import has_foresight, is_uncertain
from hearthgrid.scenarios.schema.scenario import Scenario

# Key, label and format. A row whose label is indented is left out where it is zero throughout.
_SECTIONS: tuple[Sequence[tuple[str, str, str]], ...] = (
    (
        ("total_cost", "Total cost", ",.2f"),
        ("cost_carbon_tax", "  Carbon tax", ",.2f"),
        ("cost_import", "  Electricity bought", ",.2f"),
        ("cost_peak", "  Peak charge", ",.2f"),
        ("cost_fixed", "  Standing charge", ",.2f"),
        ("cost_export", "  Electricity sold", ",.2f"),
        ("lower_bound", "Lower bound", ",.2f"),
        ("adjusted_cost", "Cost net of stores", ",.2f"),
        ("saving", "Saving", ".1%"),
        ("saving_from_equipment", "  from equipment", ".1%"),
        ("saving_from_own_control", "  from own control", ".1%"),
        ("saving_from_coordination", "  from coordination", ".1%"),
        ("foresight_share", "Way to foresight", ".0%"),
    ),
    (
        ("co2_kg", "CO2, kg", ",.1f"),
        ("co2_with_export_credit_kg", "  with export credit", ",.1f"),
        ("primary_energy_kwh", "Primary energy, kWh", ",.1f"),
        ("primary_energy_with_export_credit_kwh", "  with export credit", ",.1f"),
        ("self_sufficiency", "Self-sufficiency", ".1%"),
        ("peak_import_kw", "Peak import, kW", ",.1f"),
        ("chp_starts", "CHP starts", ",.0f"),
        ("stored_energy_change_kwh", "Stored change, kWh", ",.2f"),
        ("unmet_heat_kwh", "Unmet heat, kWh", ",.2f"),
        ("unmet_electricity_kwh", "Unmet power, kWh", ",.2f"),
        ("discomfort_kelvin_hours", "Discomfort, K h", ",.2f"),
        ("overheating_kelvin_hours", "  too warm", ",.2f"),
        ("dumped_heat_kwh", "Dumped heat, kWh", ",.2f"),
        ("dumped_electricity_kwh", "Dumped power, kWh", ",.2f"),
    ),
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
    (("unconverged_plans", "Plans not converged", ",.0f"),),
    (
        ("relative_gap", "Gap in each window", ".2%"),
        ("median_iterations", "Median iterations", ",.0f"),
        ("messages", "Messages", ",.0f"),
        ("megabytes_sent", "Sent, MB", ",.2f"),
        ("simulation_s", "Run time, s", ",.1f"),
    ),
)
# More runs would not fit 80 columns. One extra run is still squeezed in, rather than given a table of its own.
_RUNS_SIDE_BY_SIDE = 4
_SITE_COLUMNS = (
    ("total_cost", "Cost", ",.2f"),
    ("co2_kg", "CO2, kg", ",.1f"),
    ("import_kwh", "Import, kWh", ",.1f"),
    ("export_kwh", "Export, kWh", ",.1f"),
    ("gas_kwh", "Gas, kWh", ",.1f"),
    ("chp_starts", "Starts", ",.0f"),
)


def show_heading(scenario: Scenario) -> None:
    new_console().print(f"{printable(scenario.name)}: {heading(scenario)}", style="bold")


def show_totals(totals: pd.DataFrame, doubtful: Collection[tuple[str, str]] = ()) -> None:
    if not totals.loc["export_kwh"].any():
        totals = totals[~totals.index.str.contains("export_credit")]
    if "bytes_sent" in totals.index:
        totals = pd.concat([totals, totals.loc[["bytes_sent"]].rename(lambda _: "megabytes_sent") / 1e6])
    table = new_table("", *totals.columns)
    (total, *money), physical, *if_any, solving = _SECTIONS
    of_devices = [(key, f"  {printable(label)}", ",.2f") for key, label in device_cost_labels(totals.index).items()]
    troubles = [[(key, printable(label), ",.2f")] for key, label in trouble_labels(totals.index).items()]
    of_the_grid = grid_rows(totals)
    for section in ([total, *of_devices, *money], physical, of_the_grid, *troubles, *if_any, solving):
        if section in (*troubles, *if_any) and not totals.reindex([key for key, _, _ in section]).any(axis=None):
            continue
        for key, label, spec in section:
            if key in totals.index and (totals.loc[key].any() or not label.startswith(" ")):
                cells = (
                    DOUBT_MARK * ((key, run) in doubtful) + as_number(value, spec)
                    for run, value in totals.loc[key].items()
                )
                table.add_row(label, *cells, style="bold" if key == "total_cost" else None)
        table.add_section()
    new_console().print(table)


def show_comparison(results: Comparison, scenario: Scenario) -> None:
    count = len(results) if len(results) <= _RUNS_SIDE_BY_SIDE + 1 else _RUNS_SIDE_BY_SIDE
    for first in range(0, len(results), count):
        show_totals(results.table.iloc[:, first : first + count], doubtful_cells(results))
    footnotes = on_doubtful_orders(results, results.table.index), on_stores(results.values()), on_savings(results)
    for sentence in chain(*footnotes, ways_to_foresight(results)):
        new_console().print(sentence)
    has_batteries = any(site.batteries for site in scenario.settings.dwellings.values())
    if has_batteries and is_uncertain(scenario) and not any(map(has_foresight, results)):
        tell("Add --baselines to see these runs between the self-consumption rule and perfect foresight.")


def show_result(result: Result) -> None:
    show_totals(result.summary.to_frame())
    for sentence in on_stores([result]):
        new_console().print(sentence)
    table = new_table("Site", *(label for _, label, _ in _SITE_COLUMNS))
    for name, site in result.by_site.head(MOST_SITES).iterrows():
        table.add_row(str(name), *(as_number(site[key], spec) for key, _, spec in _SITE_COLUMNS))
    print_sites(table, len(result.by_site))
    controllers = result.to_dict()["controllers"]
    for controller in dict.fromkeys(controllers.values()):
        names = [name for name in controllers if controllers[name] == controller]
        new_console().print(printable(f"Controller {controller}: {first_few(names)}"))


def show_warnings(results: Comparison | Mapping[str, Result], already_told: tuple[str, ...]) -> None:
    for note in dict.fromkeys(note for result in results.values() for note in result.notes):
        if note.startswith(WARNING):
            tell(note, "bold yellow")  # Repeat a warning next to the results that it affects.
        elif note not in already_told:
            tell(f"Note: {note}", "cyan")
    for coordination, result in results.items():
        for warning in warnings_on(coordination, result):
            tell(warning, "yellow")
