"""What it would cost to make up for the energy that a run took from its stores, or left in them.

The days after the run are planned twice at least cost, as a linear program: from the levels with which the run ended,
and from those with which it began. The difference between the two plans is the correction. The energy is thus valued at
the cheapest alternative, such as a cheap night, PV that would have been sold, a neighbour's CHP, or doing without the
store.

The last of those days stands for a month, over which each level drifts evenly. A store that takes weeks to use up or to
fill is therefore valued as well as one that turns over daily.
"""

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from hearthgrid.agents.devices.meters import LEVEL, POWER, block_of_bus
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.signals.by_tariff import Windows, foreseen_windows, terms_under
from hearthgrid.agents.signals.outlook import SiteState
from hearthgrid.agents.signals.window import Window
from hearthgrid.agents.site import Site
from hearthgrid.coordination.central.known_window import KnownWindow
from hearthgrid.core.errors import SolverError
from hearthgrid.core.series import Floats, dot
from hearthgrid.core.solving.highs import LpSolution, WarmLp
from hearthgrid.core.solving.program import Program
from hearthgrid.network.problem import port_variable
from hearthgrid.network.topology import Network
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.simulation.stored_energy.amounts import PlainSupply, amounts_of_flows
from hearthgrid.simulation.stored_energy.days_after import DAYS

Levels = Mapping[str, Mapping[str, float]]
"""The kWh in each store, by site and by name."""

_LAST_DAY_WEIGHT = 30.0
# As a share of the highest price. Without it, two plans of equal cost could differ in their emissions by chance.
_TIE_BREAK = 1e-4


def levels_in(site: Site, state: SiteState) -> dict[str, float]:
    return {name: float(state.devices[name][LEVEL]) for name in site.stores}


class Refill:
    """Values the stores of a group of sites that trades with no others. `after` is the scenario of the days after."""

    def __init__(
        self, after: Scenario, plain: PlainSupply, sites: Mapping[str, Site], hubs: Collection[str], network: Network
    ) -> None:
        settings = after.settings
        time = after.time
        self._sites = sites
        self._factors = settings.factors
        self._plain = plain
        terms = terms_under(after.tariffs, time, time.steps, horizon_steps=time.steps, terminal="free")
        self._windows = foreseen_windows(terms, time, time.steps, after.tariffs)
        self._window = self._windows.street
        self._joint = KnownWindow(sites, hubs, network, terms)
        self._last_day = time.steps - time.steps // DAYS
        self._weights = np.ones(self._joint.program.slots)
        self._weights[self._last_day : time.steps] = _LAST_DAY_WEIGHT

    def amounts(self, start: Levels, end: Levels) -> dict[str, Floats]:
        """Return by site the `Amounts` to add to the run's, as an array.

        The cost goes to the sites that own the stores, and all other amounts to the sites where they would be metered.
        """
        program = self._joint.program
        windows = self._windows
        # Costs are linear in the prices, so raising that of gas by one shows how much gas each variable burns.
        self._load(
            start,
            Windows(
                _with_dearer_gas(windows.street),
                {name: _with_dearer_gas(window) for name, window in windows.by_site.items()},
            ),
        )
        raised = program.cost.copy()
        self._load(start, windows)
        gas_kwh = raised - program.cost
        lp = WarmLp(_with_a_drifting_last_day(program, self._last_day), self._window.terms.money_unit)
        tie_break = self._tie_break(gas_kwh)
        plans = []
        for levels in (start, end):
            self._load(levels, windows)
            objective = (program.cost + program.penalty + tie_break) * self._weights
            if (plan := lp.solve(objective, program.lower, program.upper)) is None:
                raise SolverError("HiGHS found no plan for the days after the run")
            plans.append(plan)
        problems = self._joint.problems
        amounts = {
            name: self._amounts_of(problem, plans[1].values, gas_kwh)
            - self._amounts_of(problem, plans[0].values, gas_kwh)
            for name, problem in problems.items()
        }
        stores = [(row, name, store) for row, name in enumerate(problems) for store in start[name]]
        changes_kwh = np.array([end[name][store] - start[name][store] for _, name, store in stores])
        margins = np.array([self._margin(plans, problems[name], store) for _, name, store in stores])
        shares = _shared_out(sum(of_site[0] for of_site in amounts.values()), margins, changes_kwh)
        costs = np.bincount(np.array([row for row, _, _ in stores], np.int64), shares, len(problems))
        return {
            name: np.append(cost, of_site[1:]) for (name, of_site), cost in zip(amounts.items(), costs, strict=True)
        }

    def _load(self, levels: Levels, windows: Windows) -> None:
        """Each unit begins as if it had long been on, so that it is free to go on or to stop."""
        states = {}
        time = windows.street.time
        for name, site in self._sites.items():
            devices = {
                key: device.running_state(time) or device.initial_state(time) for key, device in site.devices.items()
            }
            states[name] = SiteState(
                devices | {key: store.state_at(devices[key], levels[name][key]) for key, store in site.stores.items()}
            )
        self._joint.load(windows, self._sites, states)

    def _tie_break(self, gas_kwh: Floats) -> Floats:
        """Return small extra costs that favour less gas, fewer imports and more exports among plans of equal cost.

        Before the last day, they favour using stored energy and storing a surplus early, as controllers do. The last
        day is cyclic and has no "early", so there they favour importing when the grid is cleanest.
        """
        steps = self._window.steps
        terms = self._window.terms
        co2 = np.abs(self._factors.grid_co2_kg_per_kwh.between(0, steps))
        imports = 1 + co2 / max(co2.max(), 1e-9)
        exports = 0.5 + (imports - 1) / 3
        imports[: self._last_day] = np.linspace(4, 2.1, self._last_day)
        exports[: self._last_day] = np.linspace(0.1, 0.45, self._last_day)
        weights = gas_kwh.copy()
        for problem in self._joint.problems.values():
            if problem.site.grid:
                problem.variables.read("grid.import_kw", weights)[:] += imports * terms.step_h
                problem.variables.read("grid.export_kw", weights)[:] -= exports * terms.step_h
        return _TIE_BREAK * terms.money_unit * weights

    def _amounts_of(self, problem: SiteProblem, values: Floats, gas_kwh: Floats) -> Floats:
        """Return a site's `Amounts` in a plan. Demand that the plan leaves unmet counts as bought, where possible."""
        variables = problem.variables
        steps = self._window.steps
        step_h = self._window.terms.step_h
        weighted = values * self._weights
        numbers = list(variables.numbers.values())

        def by_step(*names: str) -> Floats:
            return sum((variables.read(name, weighted) for name in names if name in variables), np.zeros(steps))

        import_kwh = by_step("grid.import_kw", "grid.over_import_kw") * step_h
        export_kwh = by_step("grid.export_kw", "grid.over_export_kw") * step_h
        inflow_kwh = np.maximum(0.0, import_kwh - export_kwh - by_step(port_variable("power")) * step_h)
        site = problem.site
        loads_kwh = {name: -problem.planned_supply_kw(name, POWER, weighted).sum() * step_h for name in site.loads}
        amounts = amounts_of_flows(
            self._factors, dot(gas_kwh[numbers], weighted[numbers]), import_kwh, export_kwh
        )._replace(
            cost=dot(self._joint.program.cost[numbers], weighted[numbers]),
            inflow_kwh=inflow_kwh.sum(),
            converted_kwh=sum(kwh for name, kwh in loads_kwh.items() if name not in site.stores),
            charged_kwh=sum(kwh for name, kwh in loads_kwh.items() if name in site.stores),
            unmet_on_other_buses_kwh=by_step(*(f"{block_of_bus(bus)}.unmet_kw" for bus in site.own_buses)).sum()
            * step_h,
        )
        stores = tuple(f"{problem.blocks[name]}." for name in site.loads if name in site.stores)
        unmet = self._plain.of(
            problem.name,
            power_kwh=by_step("power.unmet_kw").sum() * step_h,
            charged_kwh=by_step(
                *(slack for slack in problem.part.stencil.with_role("unmet") if slack.startswith(stores))
            ).sum(),
            heat_kwh=by_step("heat.unmet_kw").sum() * step_h,
        )
        return np.add(amounts, unmet)

    def _margin(self, plans: list[LpSolution], problem: SiteProblem, store: str) -> float:
        """What one more kWh in a store at the start adds to the cost, as the mean of the plans."""
        if store not in problem.device_variables:
            return 0.0
        number = problem.device_variables[store].numbers["kept_kwh"]
        highest = 2 * self._window.terms.money_unit  # A larger marginal cost is a penalty, not a price.
        return float(np.clip([plan.reduced_costs[number, -1] for plan in plans], -highest, highest).mean())


def _with_dearer_gas(window: Window) -> Window:
    return replace(window, prices=replace(window.prices, gas_per_kwh=window.prices.gas_per_kwh + 1))


def _shared_out(cost: float, margins: Floats, changes_kwh: Floats) -> Floats:
    """Split `cost` among the stores: each one's change in kWh at its marginal cost, plus a share of the remainder."""
    estimates = margins * changes_kwh
    sizes = np.abs(estimates if np.abs(estimates).sum() > 1e-9 * abs(cost) else changes_kwh)
    return np.asarray(estimates + (cost - estimates.sum()) * sizes / (sizes.sum() or 1.0))


def _with_a_drifting_last_day(program: Program, first: int) -> Program:
    """Make the program's last day, from step `first` on, stand for many repetitions of that day.

    Its stores are cyclic, except that they may use one repetition's share of the energy that the day before has left.
    """
    entries = program.matrix.tocoo()
    slots = program.slots
    row_step, column_step = entries.row % slots, entries.col % slots
    looks_back = (row_step >= first) & (row_step < program.steps) & (column_step < first)
    share = 1 / _LAST_DAY_WEIGHT
    day_steps = program.steps - first
    data = np.append(entries.data * np.where(looks_back, share, 1.0), entries.data[looks_back] * (1 - share))
    rows = np.append(entries.row, entries.row[looks_back])
    columns = np.append(entries.col, entries.col[looks_back] + day_steps)
    changed = copy(program)
    changed.matrix = sparse.csc_array((data, (rows, columns)), shape=entries.shape)
    changed.varying = {}
    return changed
