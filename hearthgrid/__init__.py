"""Simulate neighbourhood microgrids under central and distributed model predictive control.

The names in `__all__` are the public API. They are imported on first use, so that `--help` answers at once.
"""

import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

from hearthgrid._checkout import find_subpackages

if TYPE_CHECKING:
    from hearthgrid.agents.controllers.custom import Observation, Setpoints
    from hearthgrid.api.grids import capacity, export_grid
    from hearthgrid.api.learning import make_env, make_parallel_env
    from hearthgrid.api.model import Model
    from hearthgrid.api.plugins import (
        Constraint,
        Coordination,
        Device,
        Forecaster,
        Market,
        Meter,
        Operation,
        Series,
        Store,
        check_plugin,
        never_both,
        per_step,
        register,
        series_field,
    )
    from hearthgrid.api.preparing import check, forecast, from_graph, generate, init, list_scenarios, series
    from hearthgrid.api.reports import bills, figures, report
    from hearthgrid.api.simulating import compare, plan, run, sweep
    from hearthgrid.api.sizing import screen_chp, size
    from hearthgrid.core.errors import HearthgridError, InputError, PluginError, ScenarioError
    from hearthgrid.reporting.figures import Figures
    from hearthgrid.results.capacity import Capacity
    from hearthgrid.results.runs import Comparison, Result, load_results
    from hearthgrid.results.sizing import Sizing
    from hearthgrid.results.sweep import Sweep
    from hearthgrid.scenarios.loading.load import load_scenario
    from hearthgrid.scenarios.schema.scenario import Scenario
    from hearthgrid.studies.backtest import Backtest
    from hearthgrid.studies.billing import Bills
    from hearthgrid.studies.building_fit import BuildingFit, fit_building
    from hearthgrid.studies.series_report import SeriesReport

__all__ = [
    "Backtest",
    "Bills",
    "BuildingFit",
    "Capacity",
    "Comparison",
    "Constraint",
    "Coordination",
    "Device",
    "Figures",
    "Forecaster",
    "HearthgridError",
    "InputError",
    "Market",
    "Meter",
    "Model",
    "Observation",
    "Operation",
    "PluginError",
    "Result",
    "Scenario",
    "ScenarioError",
    "Series",
    "SeriesReport",
    "Setpoints",
    "Sizing",
    "Store",
    "Sweep",
    "bills",
    "capacity",
    "check",
    "check_plugin",
    "compare",
    "export_grid",
    "figures",
    "fit_building",
    "forecast",
    "from_graph",
    "generate",
    "init",
    "list_scenarios",
    "load_results",
    "load_scenario",
    "make_env",
    "make_parallel_env",
    "never_both",
    "per_step",
    "plan",
    "register",
    "report",
    "run",
    "screen_chp",
    "series",
    "series_field",
    "size",
    "sweep",
]

_MODULES = {
    "agents.controllers.custom": ("Observation", "Setpoints"),
    "api.grids": ("capacity", "export_grid"),
    "api.learning": ("make_env", "make_parallel_env"),
    "api.model": ("Model",),
    "api.plugins": (
        "Constraint",
        "Coordination",
        "Device",
        "Forecaster",
        "Market",
        "Meter",
        "Operation",
        "Series",
        "Store",
        "check_plugin",
        "never_both",
        "per_step",
        "register",
        "series_field",
    ),
    "api.preparing": ("check", "forecast", "from_graph", "generate", "init", "list_scenarios", "series"),
    "api.reports": ("bills", "figures", "report"),
    "api.simulating": ("compare", "plan", "run", "sweep"),
    "api.sizing": ("screen_chp", "size"),
    "core.errors": ("HearthgridError", "InputError", "PluginError", "ScenarioError"),
    "reporting.figures": ("Figures",),
    "results.capacity": ("Capacity",),
    "results.runs": ("Comparison", "Result", "load_results"),
    "results.sizing": ("Sizing",),
    "results.sweep": ("Sweep",),
    "scenarios.loading.load": ("load_scenario",),
    "scenarios.schema.scenario": ("Scenario",),
    "studies.backtest": ("Backtest",),
    "studies.billing": ("Bills",),
    "studies.building_fit": ("BuildingFit", "fit_building"),
    "studies.series_report": ("SeriesReport",),
}

find_subpackages()

# Importing Mesa in a notebook without ipywidgets makes tqdm warn about progress bars that hearthgrid does not use.
warnings.filterwarnings("ignore", "IProgress not found")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in __all__:
        module = next(module for module, names in _MODULES.items() if name in names)
        return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
