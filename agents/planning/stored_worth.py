"""Reads from a solved plan what a stored kWh is worth after one of the plan's steps.

That is the dual value of the store's balance in the next step. A dual holds only for small changes, so a store that
has a demand of its own to meet also gets a lowest level: one from which the plan's later steps can still be kept by
charging harder.
"""

import math
from dataclasses import replace

import numpy as np

from hearthgrid.agents.devices.meters import POWER
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.signals.schedule import Schedule, Worth
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.highs import LpSolution


def schedule_with_worths(problem: SiteProblem, solution: LpSolution) -> Schedule:
    """The schedule of a solution, with what the site's stores need to know to correct forecast errors."""
    schedule = problem.schedule(solution.values)
    if not problem.terms.follows_meter:
        return schedule
    (meter, worths), *later = (
        (
            problem.meter_plan(solution.values, step),
            {name: _worth_in(solution, problem, name, step) for name in problem.balance_rows},
        )
        for step in range(min(problem.terms.replan_steps, problem.outlook.window.steps))
    )
    return replace(schedule, meter=meter, worths=worths, later=later)


def _worth_in(solution: LpSolution, problem: "SiteProblem", store: str, step: int) -> Worth:
    """Return what a kWh in `store` is worth after `step`. Costs and duals are summed over the branches."""
    variables = problem.device_variables[store]
    step_h = problem.terms.step_h
    branches = problem.branches
    program = variables.program

    def cost_of(name: str) -> float:
        numbers = [branch.device_variables[store].numbers[name] for branch in branches]
        return float(sum([program.cost.item(number, step) + program.penalty.item(number, step) for number in numbers]))

    later = -sum([solution.row_price(branch.balance_rows[store], step + 1) for branch in branches])
    later *= problem.site.chargeables[store].dynamics(step_h)[0]
    above = later - cost_of("kept_kwh")
    knee_kwh = float(program.lower[variables.numbers["kept_kwh"], step])
    if store in problem.site.batteries:
        has_a_knee = knee_kwh > problem.site.stores[store].floor_kwh
        return Worth(above, knee_kwh, later + cost_of("short_kwh") if has_a_knee else above)
    level_kwh = variables.read("kept_kwh", solution.values)
    room_kwh = level_kwh - variables.read("kept_kwh", program.lower)
    room_kwh[step + 1 :] += (_unused_kw(problem, store, solution.values)[step + 1 :] * step_h).cumsum()
    return Worth(above, float(level_kwh[step] - room_kwh[step:].min()), math.inf)


def _unused_kw(problem: "SiteProblem", store: str, values: Floats) -> Floats:
    """Return for each step how much faster than planned the store's level could rise, in kW."""
    site = problem.site
    variables = problem.device_variables[store]
    unused_kw = variables.read("charge_kw", variables.program.upper) - variables.read("charge_kw", values)
    if site.stores[store].bus == POWER:
        return unused_kw * site.chargeables[store].ratings.charge_efficiency
    spare_kw = sum(
        pump.max_kw + problem.planned_supply_kw(name, POWER, values) for name, pump in site.heat_pumps.items()
    )
    return np.minimum(unused_kw, spare_kw * site.expected_cops(problem.outlook.series, variables.program.steps))
