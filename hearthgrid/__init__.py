"""Simulate neighbourhood microgrids under central and distributed model predictive control.

The names in `__all__` are the public API. They are imported on first use, so that `--help` answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hearthgrid.agents.controllers.custom import Observation
    from hearthgrid.agents.signals import Setpoints
    from hearthgrid.api import (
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
    from hearthgrid.backtest import Backtest
    from hearthgrid.billing import Bills
    from hearthgrid.core.errors import HearthgridError, InputError, ScenarioError
    from hearthgrid.reporting.figures import Figures
    from hearthgrid.results import Comparison, Result, load_results
    from hearthgrid.scenarios.loading import load_scenario
    from hearthgrid.scenarios.schema import Scenario
    from hearthgrid.series_report import SeriesReport
    from hearthgrid.showing import bills, figures, report
    from hearthgrid.sizing_results import Sizing
    from hearthgrid.sweep_results import Sweep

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
    "backtest": ("Backtest",),
    "billing": ("Bills",),
    "core.errors": ("HearthgridError", "InputError", "ScenarioError"),
    "reporting.figures": ("Figures",),
    "results": ("Comparison", "Result", "load_results"),
    "scenarios.loading": ("load_scenario",),
    "scenarios.schema": ("Scenario",),
    "series_report": ("SeriesReport",),
    "showing": ("bills", "figures", "report"),
    "sizing_results": ("Sizing",),
    "sweep_results": ("Sweep",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in __all__:
        module = next((module for module, names in _MODULES.items() if name in names), "api")
        return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
