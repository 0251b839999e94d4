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

from hearthgrid.agents.commitment.proposer import proposers_for
from hearthgrid.agents.problem import SiteProblem
from hearthgrid.agents.signals import State, Terms, Window
from hearthgrid.agents.site import Site
from hearthgrid.agents.tariff import prices_between
from hearthgrid.coordination.known_window import KnownWindow
from hearthgrid.core.series import Floats, dot
from hearthgrid.core.solver import Solver
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.stored_energy.refill import STORES

_UNMET = {"power.unmet_kw": "unmet_electricity_kw", "heat.unmet_kw": "unmet_heat_kw", "ev.lacking_kwh": "unmet_ev_kw"}
"""A variable of the problem, and its meter."""
_SOLVER_TOLERANCE, _NOTABLE_SHARE = 1e-7, 0.002
_WHY_IT_IS_LOWER = (
    "The lower bound also covers runs that do what this plan avoids, such as emptying the stores (unless "
    "control.terminal is restore), dumping heat, overloading a connection or sharing more. The gap in each window says "
    "how near the plan is to the best of its own kind."
)


def with_lower_bound(summary: dict[str, Any], case: Case, meters: pd.DataFrame) -> dict[str, Any]:
    """`meters` is the plan's table of sites. The bound also covers the plan where that falls short of the demand."""
    equipment = [case.scenario.sites, case.sites] if case.coordination == "conventional" else [case.sites]
    bound, cost = min(_bound_with(sites, case, meters) for sites in equipment), summary["total_cost"]
    is_far = cost - bound > (_NOTABLE_SHARE + (summary["relative_gap"] or 0.0)) * abs(cost)
    return summary | {"lower_bound": bound, "notes": summary["notes"] + [_WHY_IT_IS_LOWER] * is_far}


def _bound_with(given: Mapping[str, Site], case: Case, meters: pd.DataFrame) -> float:
    scenario, settings, time = case.scenario, case.scenario.settings, case.scenario.time
    sites = {name: _at_its_best(site) for name, site in given.items()}
    terms = replace(case.terms, terminal="restore" if case.terms.terminal == "restore" else "free")
    states = {name: site.initial_state(time) for name, site in sites.items()}
    joint = KnownWindow(sites, settings.hubs, scenario.network, terms)
    prices = prices_between(settings.tariff, settings.factors, 0, time.steps)
    joint.load(Window(terms, 0, time.steps, prices, time), sites, states)
    program, by_site = joint.program, meters.groupby("site")
    usual_penalty, program.penalty = program.penalty, np.zeros_like(program.penalty)
    for name, problem in joint.problems.items():
        own = by_site.get_group(name)
        _require_demand(problem, usual_penalty, own)
        _limit_dumping(problem, usual_penalty)
        if terms.terminal == "restore":
            _require_levels(problem, terms, states[name], own.iloc[-1])

    objective = program.cost + program.penalty
    solver = Solver(program, case.effort, terms.money_unit)
    relaxed = solver.relax(objective)
    bound = relaxed.objective
    if case.effort.level == "exact" or program.clashes(relaxed.values):
        solver.proposers = proposers_for(list(joint.problems.values()), terms.step_h)
        bound = solver.solve(objective).bound
    return bound - _SOLVER_TOLERANCE * dot(np.abs(program.cost), np.abs(relaxed.values))


def _at_its_best(site: Site) -> Site:
    devices = {key: device.at_its_best() for key, device in site.devices.items()}
    grid = site.grid
    if grid and grid.may_overload:
        grid = grid.replaced(max_import_kw=None, max_export_kw=None, may_overload=False)
    return site.replaced(grid=grid, **devices)


def _require_demand(problem: SiteProblem, usual_penalty: Floats, meters: pd.DataFrame) -> None:
    """A run that serves the demand pays none of these penalties, so they cannot lift the bound above its cost."""
    variables = problem.variables
    for name in _UNMET.keys() & variables.numbers.keys():
        is_served = meters[_UNMET[name]].to_numpy() == 0
        variables.read(name, variables.program.penalty)[:] = variables.read(name, usual_penalty) * is_served


def _limit_dumping(problem: SiteProblem, usual_penalty: Floats) -> None:
    """The plant dumps only what it can neither turn down nor export. At a negative price that matters."""
    site, variables = problem.site, problem.variables
    may_dump = {
        "heat": site.chp or (site.boiler and site.boiler.min_kw) or problem.exchange_limits.heat_in_kw,
        "power": not site.grid or site.grid.max_export_kw is not None,
    }
    if may_dump["power"]:
        fixed_kw = np.maximum(0.0, -problem.outlook.electricity_kw)
        variables.cap("power.dumped_kw", fixed_kw + (site.chp.max_kw if site.chp else 0.0))
    for carrier, is_free in may_dump.items():
        if not is_free and (name := f"{carrier}.dumped_kw") in variables:
            variables.read(name, variables.program.penalty)[:] = variables.read(name, usual_penalty)


def _require_levels(problem: SiteProblem, terms: Terms, start: State, end: pd.Series) -> None:
    """Each store has to end at its initial level, or where the plan leaves it if that is lower."""
    variables, program = problem.variables, problem.variables.program
    for store in (store for store in STORES if store in problem.site.devices):
        lowest_kwh = variables.read(f"{store}.kept_kwh", program.lower)
        short_kwh = variables.read(f"{store}.short_kwh", program.upper)
        spared_kwh = max(0.0, lowest_kwh[-1] - min(getattr(start, f"{store}_kwh"), end[f"{store}_kwh"]))
        lowest_kwh[-1] -= min(spared_kwh, short_kwh[-1])
        short_kwh[-1] -= min(spared_kwh, short_kwh[-1])
        variables.read(f"{store}.short_kwh", program.penalty)[-1] = terms.target_penalty_per_kwh
