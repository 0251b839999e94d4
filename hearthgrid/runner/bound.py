"""The `lower_bound` of a plan: no run that serves the demand with the scenario's equipment costs less.

A plan's own gap cannot give this. The plan pays to leave energy in store, and avoids things that cost no money and
that other runs do: it dumps no heat, overloads nothing, keeps its reserves and resells no power. So the bound has a
problem of its own, in which all sites share, only money counts, and every device is at least as good as in the plant.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.agents.devices.meters import DISCOMFORT, HEAT, LEVEL, POWER, SHORTFALL, block_of_bus
from hearthgrid.agents.planning.commitment.proposer import proposers_for
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.signals.by_tariff import foreseen_windows
from hearthgrid.agents.signals.outlook import SiteState
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.coordination.central.known_window import KnownWindow
from hearthgrid.core.series import Floats, Memory, dot
from hearthgrid.core.solving.solver import Solver
from hearthgrid.network.problem import NETWORK, loss_variable
from hearthgrid.scenarios.schema.objective import Weights
from hearthgrid.scenarios.schema.scenario import with_control
from hearthgrid.simulation.case import Case

_SOLVER_TOLERANCE = 1e-7
_NOTABLE_SHARE = 0.002
_WHY_IT_IS_LOWER = (
    "The lower bound also covers runs that do what this plan avoids, such as emptying the stores (unless "
    "control.terminal is restore), dumping heat, overloading a connection or sharing more. The gap in each window says "
    "how near the plan is to the best of its own kind."
)
_ON_IMPEDANCES = " The bound also leaves out the losses in impedances, and the limits on voltage and current."


def with_lower_bound(summary: dict[str, Any], case: Case, meters: pd.DataFrame, ends: Memory) -> dict[str, Any]:
    """Add `lower_bound` to a plan's summary. `meters` is the plan's table of sites, and `ends` has its final states.

    The bound also holds for the plan itself if that leaves demand unmet.
    """
    case = replace(case, scenario=with_control(case.scenario, objective=Weights()))
    equipment = [case.sites] if case.kind.controls else [case.scenario.sites, case.sites]
    bound = min(_bound_with(sites, case, meters, ends) for sites in equipment)
    cost = summary["total_cost"]
    bound += summary["cost_fixed"]
    is_far = cost - bound > (_NOTABLE_SHARE + (summary["relative_gap"] or 0.0)) * abs(cost)
    note = _WHY_IT_IS_LOWER + _ON_IMPEDANCES * bool(case.network.ac_connections)
    return summary | {"lower_bound": bound, "notes": summary["notes"] + [note] * is_far}


def _bound_with(given: Mapping[str, Site], case: Case, meters: pd.DataFrame, ends: Memory) -> float:
    scenario = case.scenario
    settings = case.scenario.settings
    time = case.scenario.time
    sites = {name: _at_its_best(site) for name, site in given.items()}
    # The plant can do what integers for lowest powers would forbid, such as topping up a car.
    terms = replace(
        case.terms, terminal="restore" if case.terms.terminal == "restore" else "free", is_on_off_exact=False
    )
    states = {name: site.initial_state(time) for name, site in given.items()}
    joint = KnownWindow(sites, settings.hubs, scenario.network, terms)
    joint.load(foreseen_windows(terms, time, time.steps, scenario.tariffs), sites, states)
    program = joint.program
    by_site = meters.groupby("site")
    usual_penalty = program.penalty.copy()
    program.penalty.fill(0.0)
    for name, problem in joint.problems.items():
        site_meters = by_site.get_group(name)
        _require_demand(problem, usual_penalty, site_meters)
        _limit_dumping(problem, usual_penalty)
        if terms.terminal == "restore":
            _require_levels(problem, terms, states[name], SiteState(**ends[name]))

    for connection in scenario.network.ac_connections:  # Losses are left out, except where wasting power would pay.
        program.variables(NETWORK).allow(loss_variable(connection), scenario.network.ceiling_kw)

    objective = program.cost + program.penalty
    solver = Solver(program, case.effort, terms.money_unit)
    relaxed = solver.relax(objective)
    bound = relaxed.objective
    if case.effort.level == "exact" or program.clashes(relaxed.values):
        solver.proposers = proposers_for(program, joint.problems.values(), terms)
        bound = solver.solve(objective).bound
    return bound - _SOLVER_TOLERANCE * dot(np.abs(program.cost), np.abs(relaxed.values))


def _at_its_best(site: Site) -> Site:
    devices = {key: device.at_its_best() for key, device in site.devices.items()}
    grid = site.grid
    if grid and grid.may_overload:
        grid = grid.replaced(max_import_kw=None, max_export_kw=None, may_overload=False)
    return site.replaced(grid=grid).with_devices(devices)


def _require_demand(problem: SiteProblem, usual_penalty: Floats, meters: pd.DataFrame) -> None:
    """Penalise unmet demand wherever the plan met it. A run that serves the demand pays none of these penalties."""
    variables = problem.variables
    columns = {"power.unmet_kw": "unmet_electricity_kw", "heat.unmet_kw": "unmet_heat_kw"}
    columns |= {f"{block_of_bus(bus)}.unmet_kw": f"unmet_{bus}_kw" for bus in problem.site.own_buses}
    devices = {problem.blocks[name]: device for name, device in problem.site.devices.items()}
    stencil = problem.part.stencil
    columns |= {name: devices[name.partition(".")[0]].column_of(SHORTFALL) for name in stencil.with_role("unmet")}
    columns |= dict.fromkeys(stencil.with_role("discomfort"), DISCOMFORT)
    for name in (name for name, column in columns.items() if name in variables and column in meters):
        is_served = meters[columns[name]].to_numpy() == 0
        variables.read(name, variables.program.penalty)[:] = variables.read(name, usual_penalty) * is_served


def _limit_dumping(problem: SiteProblem, usual_penalty: Floats) -> None:
    """Allow only the dumping that the plant can be forced into. At a negative price, dumping more would earn money."""
    site = problem.site
    variables = problem.variables
    forced_kw = {bus: sum(device.forced_kw(bus) for device in site.devices.values()) for bus in (POWER, HEAT)}
    may_dump = {
        "heat": forced_kw[HEAT] or problem.exchange_limits.heat_in_kw,
        "power": not site.grid or site.grid.max_export_kw is not None,
    }
    if may_dump["power"]:
        fixed_kw = np.maximum(0.0, -problem.outlook.electricity_kw)
        variables.cap("power.dumped_kw", fixed_kw + forced_kw[POWER])
    may_dump |= {block_of_bus(bus): False for bus in site.optional_buses}
    for carrier, is_free in may_dump.items():
        if not is_free and (name := f"{carrier}.dumped_kw") in variables:
            variables.read(name, variables.program.penalty)[:] = variables.read(name, usual_penalty)


def _require_levels(problem: SiteProblem, terms: Terms, start: SiteState, end: SiteState) -> None:
    """Each store has to end at its initial level, or where the plan leaves it if that is lower."""
    program = problem.variables.program
    for store in problem.site.chargeables:
        variables = problem.device_variables[store]
        lowest_kwh = variables.read("kept_kwh", program.lower)
        short_kwh = variables.read("short_kwh", program.upper)
        end_kwh = end.devices[store][LEVEL] if store in end.devices else 0.0
        spared_kwh = max(0.0, lowest_kwh[-1] - min(start.devices[store][LEVEL], end_kwh))
        lowest_kwh[-1] -= min(spared_kwh, short_kwh[-1])
        short_kwh[-1] -= min(spared_kwh, short_kwh[-1])
        variables.read("short_kwh", program.penalty)[-1] = terms.target_penalty_per_kwh
