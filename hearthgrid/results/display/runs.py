"""The tables and the overview of one run, or of several runs of one scenario."""

from collections.abc import Collection, Sequence

import pandas as pd

from hearthgrid.core.errors import InputError, counted
from hearthgrid.core.timegrid import format_duration
from hearthgrid.results.comparing import SAVING_PARTS
from hearthgrid.results.display import answers, remarks
from hearthgrid.results.display.overview import Overview
from hearthgrid.results.display.table import Table, not_zero, quantity_table, shortfalls_in
from hearthgrid.results.quantities import GROUPS
from hearthgrid.results.runs import Comparison, Result
from hearthgrid.scenarios.schema.baselines import has_foresight
from hearthgrid.scenarios.schema.scenario import Scenario

_OF_THE_CONNECTION = ("cost_carbon_tax", "cost_import", "cost_peak", "cost_fixed", "cost_export")
_OF_EVERY_SITE = ("unmet_heat_kwh", "unmet_electricity_kwh", "dumped_heat_kwh", "dumped_electricity_kwh")
_ONLY_IF_ANY = (
    ("overload_hours", "overload_kwh"),
    ("tank_upper_violation_rate", "tank_lower_violation_rate", "fallback_steps"),
    ("unreachable_hours", "outage_cost"),
    ("unconverged_plans",),
)
_OF_SITES = ("total_cost", "co2_kg", "import_kwh", "export_kwh", "gas_kwh", "chp_starts")


def heading(scenario: Scenario) -> str:
    time = scenario.time
    dwellings = counted(len(scenario.settings.dwellings), "dwelling")
    return f"{dwellings}, {counted(time.steps, 'step')} of {format_duration(time.step)} from {time.label(0)}"


def _if_exported(totals: pd.DataFrame, key: str) -> list[str]:
    return [key] * bool(not_zero(totals, ["export_kwh"]))


def short_table(totals: pd.DataFrame, currency: str | None, doubtful: Collection[tuple[str, str]] = ()) -> Table:
    """The answer, and whatever went wrong. `totals` has a row for each key and a column for each run."""
    savings = not_zero(totals, ["saving", *SAVING_PARTS, "foresight_share"])
    sections = (
        ["adjusted_cost", *savings, "total_cost", "lower_bound"],
        ["co2_kg", *_if_exported(totals, "co2_with_export_credit_kg"), "peak_import_kw"],
        ["min_voltage_pu", "max_voltage_pu"],
        [*shortfalls_in(totals), *not_zero(totals, ["outage_cost", "unconverged_plans"])],
    )
    return quantity_table(totals, sections, currency, doubtful)


def grid_keys(totals: pd.DataFrame) -> list[str]:
    """Return the keys that are worth showing of a run on lines with impedances."""
    if "min_voltage_pu" not in totals.index:
        return []
    keys = [*(member.key for member in GROUPS["Voltages and currents"]), "pv_curtailed_kwh"]
    return [key for key in keys if key.endswith("_hours") or not_zero(totals, [key])]


def long_table(totals: pd.DataFrame, currency: str | None, doubtful: Collection[tuple[str, str]] = ()) -> Table:
    """What the terminal shows: the short table's quantities, the parts of the cost, and the effort of solving."""
    of_devices = [key for key in totals.index if key.startswith("cost_") and key not in _OF_THE_CONNECTION]
    lost = [key for key in totals.filter(regex="^(unmet|dumped)_.*_kwh$", axis=0).index if key not in _OF_EVERY_SITE]
    sections = (
        ["adjusted_cost", "saving", *not_zero(totals, SAVING_PARTS), "foresight_share"],
        ["total_cost", *not_zero(totals, [*of_devices, *_OF_THE_CONNECTION]), "lower_bound"],
        [
            *("co2_kg", *_if_exported(totals, "co2_with_export_credit_kg")),
            *("primary_energy_kwh", *_if_exported(totals, "primary_energy_with_export_credit_kwh")),
            *("self_sufficiency", "peak_import_kw", "chp_starts", "stored_energy_change_kwh"),
            *(*_OF_EVERY_SITE, *not_zero(totals, lost)),
            *("discomfort_kelvin_hours", *not_zero(totals, ["overheating_kelvin_hours"])),
        ],
        grid_keys(totals),
        *(section for section in _ONLY_IF_ANY if not_zero(totals, section)),
        ["relative_gap", "median_iterations", "messages", "bytes_sent", "simulation_s"],
    )
    return quantity_table(totals, sections, currency, doubtful)


def site_table(result: Result, currency: str | None) -> Table:
    return quantity_table(result.by_site.T, [_OF_SITES], currency).transposed("Site")


def footnotes_of(results: Comparison, shown: Table) -> list[str]:
    keys = [row.key for row in shown.rows]
    return [
        *remarks.on_doubtful_orders(results, keys),
        *remarks.on_stores(results.values()),
        *(remarks.on_savings(results, keys) if any(key.startswith("saving") for key in keys) else ()),
    ]


def runs_overview(results: Comparison, keys: Sequence[str] = (), more: str = ".table") -> Overview:
    """`keys` replace the usual quantities of the short table."""
    first = next(iter(results.values()))
    totals = results.table
    doubtful = remarks.doubtful_cells(results)
    try:
        about = heading(first.scenario)
        currency = first.scenario.currency
    except InputError:  # The totals are still good if the scenario's file was lost or changed.
        about = counted(first["steps"], "step")
        currency = None
    real = totals[[label for label in totals if not has_foresight(label)] or list(totals)]
    answer = [
        answers.on_the_cheapest(real.T, doubtful, currency),
        *answers.on_foresight(results),
        *answers.on_distributed_control(results, currency),
    ]
    table = quantity_table(totals, [keys], currency, doubtful) if keys else short_table(totals, currency, doubtful)
    warnings = [warning for label, result in results.items() for warning in remarks.warnings_on(label, result)]
    notes = [note for result in results.values() for note in result.notes]
    return Overview(first["scenario"], about, answer, table, footnotes_of(results, table), warnings, notes, more)


def run_overview(result: Result) -> Overview:
    return runs_overview(Comparison({result["coordination"]: result}), more=".summary and .by_site")
