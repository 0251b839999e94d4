"""Simulate neighbourhood microgrids under central and distributed model predictive control.

The names in `__all__` are the public API. They are imported on first use, so that `--help` answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hearthgrid.agents.controllers.custom import Observation
    from hearthgrid.agents.signals import Setpoints
    from hearthgrid.api.commands import (
        check,
        compare,
        forecast,
        generate,
        init,
        list_scenarios,
        plan,
        run,
        screen_chp,
        series,
        size,
        sweep,
    )
    from hearthgrid.api.reports import bills, figures, report
    from hearthgrid.core.errors import HearthgridError, InputError, ScenarioError
    from hearthgrid.reporting.figures import Figures
    from hearthgrid.results.runs import Comparison, Result, load_results
    from hearthgrid.results.sizing import Sizing
    from hearthgrid.results.sweep import Sweep
    from hearthgrid.scenarios.loading.load import load_scenario
    from hearthgrid.scenarios.schema.scenario import Scenario
    from hearthgrid.studies.backtest import Backtest
    from hearthgrid.studies.billing import Bills
    from hearthgrid.studies.series_report import SeriesReport

__all__ = [
    "Backtest",
    "Bills",
    "Comparison",
    "Figures",
    "HearthgridError",
    "InputError",
    "Observation",
    "Result",
    "Scenario",
    "ScenarioError",
    "SeriesReport",
    "Setpoints",
    "Sizing",
    "Sweep",
    "bills",
    "check",
    "compare",
    "figures",
    "forecast",
    "generate",
    "init",
    "list_scenarios",
    "load_results",
    "load_scenario",
    "plan",
    "report",
    "run",
    "screen_chp",
    "series",
    "size",
    "sweep",
]

_MODULES = {
    "agents.controllers.custom": ("Observation",),
    "agents.signals": ("Setpoints",),
    "studies.backtest": ("Backtest",),
    "studies.billing": ("Bills",),
    "core.errors": ("HearthgridError", "InputError", "ScenarioError"),
    "reporting.figures": ("Figures",),
    "results.runs": ("Comparison", "Result", "load_results"),
    "scenarios.loading.load": ("load_scenario",),
    "scenarios.schema.scenario": ("Scenario",),
    "studies.series_report": ("SeriesReport",),
    "api.reports": ("bills", "figures", "report"),
    "results.sizing": ("Sizing",),
    "results.sweep": ("Sweep",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in __all__:
        module = next((module for module, names in _MODULES.items() if name in names), "api.commands")
        return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
