"""How distributed control converged: its residuals by iteration, and its iterations and gap by step."""

import numpy as np
import pandas as pd

from hearthgrid.core.colours import BLACK, BLUE, ORANGE, RED
from hearthgrid.reporting.charts.blocks import MOST_POINTS, extremes, title_for_extremes
from hearthgrid.reporting.charts.parts import Axis, Chart, Curve, Panel
from hearthgrid.results.quantities import MONEY, with_unit
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.schema.scenario import Scenario

_STARTS = {"first": ("First plan (cold start)", ORANGE), "last": ("Last plan (warm start)", BLUE)}
_RESIDUALS = {
    "primal_residuals_kw": ("Primal residual", "kW"),
    "dual_residuals_per_kwh": ("Dual residual", f"{MONEY}/kWh"),
}
_RELATIVE_RESIDUAL = {"residuals": ("Relative residual", "share of the cost")}


def has_negotiated(result: Result) -> bool:
    summary = result.to_dict()
    return bool(summary.get("primal_residuals_kw") or summary.get("residuals"))


def convergence_chart(result: Result, scenario: Scenario) -> Chart:
    summary = result.to_dict()
    panels = []
    for key, label in (
        {key: label for key, label in _RESIDUALS.items() if summary.get(key)} or _RELATIVE_RESIDUAL
    ).items():
        curves = []
        for start, residuals in summary[key].items():
            name, colour = _STARTS[start]
            curves.append(Curve(name, pd.Series(residuals, np.arange(len(residuals)) + 1), colour, "dotted-line"))
        residual = Axis(with_unit(*label, scenario.currency), "log")
        panels.append(Panel(Axis("Iteration", is_whole=True), residual, curves))

    steps = result.steps.set_index("time")
    step = scenario.time.step
    steps = steps[steps["iterations"] > 0]
    iterations, gaps = (
        [Curve("", extremes(steps[key], step, "max"), BLACK, width=0.7)] for key in ("iterations", "gap")
    )
    if "unconverged" in steps and len(marked := steps["iterations"][steps["unconverged"]].head(MOST_POINTS)):
        iterations.append(Curve("Unconverged plan", marked, RED, "crosses"))
    over_time = Axis(title_for_extremes(len(steps), step), "time")
    panels.append(Panel(over_time, Axis("Iterations in a plan", from_zero=True, is_whole=True), iterations))
    panels.append(Panel(over_time, Axis(with_unit("Gap to the bound", MONEY, scenario.currency), from_zero=True), gaps))
    return Chart(panels, columns=2)
