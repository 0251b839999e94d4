"""Reads from a solved plan what a stored kWh is worth after the plan's first step.

That is the dual value of the store's balance in the second step. A dual holds only for small changes, so a tank and a
car also get a lowest level: one from which the plan's later steps can still be kept by charging harder.
"""

import math
from collections.abc import Sequence

import numpy as np

from hearthgrid.agents.guidance import Worth
from hearthgrid.agents.signals import Outlook
from hearthgrid.agents.site import Site
from hearthgrid.core.highs import LpSolution
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats

Branch = tuple[Variables, int]
"""A store's variables, and the row of its balance, in one branch of a plan. The branches' costs add up."""


def worth_in(solution: LpSolution, site: Site, key: str, branches: Sequence[Branch], outlook: Outlook) -> Worth:
    own, step_h = branches[0][0], outlook.window.terms.step_h
    program = own.program

    def first_cost(name: str) -> float:
        numbers = [variables.numbers[name] for variables, _ in branches]
        return float(sum([program.cost.item(number, 0) + program.penalty.item(number, 0) for number in numbers]))

    later = -sum([solution.row_price(row, 1) for _, row in branches])
    if key == "tank" and site.tank:
        later *= site.tank.dynamics(step_h)[0]
    above, knee_kwh = later - first_cost("kept_kwh"), float(program.lower[own.numbers["kept_kwh"], 0])
    if key == "battery":
        return Worth(above, knee_kwh, later + first_cost("short_kwh") if knee_kwh else above)
    values = solution.values
    level_kwh = own.read("kept_kwh", values)
    room_kwh = level_kwh - own.read("kept_kwh", program.lower)
    room_kwh[1:] += (_unused_kw(site, key, own, values, outlook)[1:] * step_h).cumsum()
    return Worth(above, float(level_kwh[0] - room_kwh.min()), math.inf)


def _unused_kw(site: Site, key: str, own: Variables, values: Floats, outlook: Outlook) -> Floats:
    """How much faster the level could rise in each step."""
    unused_kw = own.read("charge_kw", own.program.upper) - own.read("charge_kw", values)
    if key == "ev" and site.ev:
        return unused_kw * site.ev.charge_efficiency
    assert site.heat_pump
    pump_kw = own.program.variables(own.owner).read("heat_pump.power_kw", values)
    cop = site.heat_pump.cop if outlook.cop is None else outlook.cop
    return np.minimum(unused_kw, (site.heat_pump.max_kw - pump_kw) * cop)
