"""Reads from a solved plan what a stored kWh is worth after the plan's first step.

That is the dual value of the store's balance in the second step. A dual holds only for small changes, so a store that
has a demand of its own to meet also gets a lowest level: one from which the plan's later steps can still be kept by
charging harder.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from hearthgrid.agents.devices.meters import POWER
from hearthgrid.agents.guidance import Worth
from hearthgrid.core.highs import LpSolution
from hearthgrid.core.series import Floats

if TYPE_CHECKING:
    from hearthgrid.agents.problem import SiteProblem


def worth_in(solution: LpSolution, problem: "SiteProblem", store: str) -> Worth:
    """Return what a kWh in `store` is worth after the first step. Costs and duals are summed over the branches."""
    own, step_h, branches = problem.device_variables[store], problem.terms.step_h, problem.branches
    program = own.program

    def first_cost(name: str) -> float:
        numbers = [branch.device_variables[store].numbers[name] for branch in branches]
        return float(sum([program.cost.item(number, 0) + program.penalty.item(number, 0) for number in numbers]))

    later = -sum([solution.row_price(branch.balance_rows[store], 1) for branch in branches])
    later *= problem.site.stores[store].dynamics(step_h)[0]
    above, knee_kwh = later - first_cost("kept_kwh"), float(program.lower[own.numbers["kept_kwh"], 0])
    if store in problem.site.batteries:
        return Worth(above, knee_kwh, later + first_cost("short_kwh") if knee_kwh else above)
    level_kwh = own.read("kept_kwh", solution.values)
    room_kwh = level_kwh - own.read("kept_kwh", program.lower)
    room_kwh[1:] += (_unused_kw(problem, store, solution.values)[1:] * step_h).cumsum()
    return Worth(above, float(level_kwh[0] - room_kwh.min()), math.inf)


def _unused_kw(problem: "SiteProblem", store: str, values: Floats) -> Floats:
    """Return for each step how much faster than planned the store's level could rise, in kW."""
    site, own = problem.site, problem.device_variables[store]
    unused_kw = own.read("charge_kw", own.program.upper) - own.read("charge_kw", values)
    if site.stores[store].bus == POWER:
        return unused_kw * site.stores[store].ratings.charge_efficiency
    spare_kw = sum(
        pump.max_kw + problem.planned_supply_kw(name, POWER, values) for name, pump in site.heat_pumps.items()
    )
    return np.minimum(unused_kw, spare_kw * site.expected_cops(problem.outlook.series, own.program.steps))
