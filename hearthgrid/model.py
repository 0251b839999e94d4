"""The Mesa model of a neighbourhood."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import mesa

from hearthgrid.agents.agent import SiteAgent
from hearthgrid.agents.controllers.custom import Controller
from hearthgrid.agents.forecasting import FORECASTERS
from hearthgrid.agents.plant import Reading
from hearthgrid.agents.signals import Terms, Window, setpoints_at
from hearthgrid.agents.site import Site
from hearthgrid.agents.tariff import prices_between
from hearthgrid.audit import Audit
from hearthgrid.coordination.base import Coordination, Decision, Neighbourhood
from hearthgrid.coordination.central import Central
from hearthgrid.coordination.conventional import Conventional, conventional_site
from hearthgrid.coordination.distributed import Distributed
from hearthgrid.coordination.independent import Independent
from hearthgrid.core.solver import Effort
from hearthgrid.plant import Plant
from hearthgrid.scenarios.schema import CoordinationName, Scenario

_COORDINATIONS: dict[CoordinationName, Callable[[Neighbourhood], Coordination]] = {
    "conventional": Conventional,
    "independent": Independent,
    "central": Central,
    "distributed": Distributed,
}


@dataclass(frozen=True)
class StepRecord:
    """What happened in a step. `decision` is None in a step that follows an earlier plan."""

    readings: list[Reading]
    line_kw: list[float]
    pipe_kw: list[float]
    decision: Decision | None
    solve_s: float


class NeighbourhoodModel(mesa.Model):  # type: ignore[misc]
    """Plans anew in every step; or, with `plan_once`, plans the whole run with perfect foresight and follows that."""

    def __init__(
        self,
        scenario: Scenario,
        coordination: CoordinationName,
        controllers: Mapping[str, Controller],
        *,
        plan_once: bool = False,
    ) -> None:
        super().__init__(rng=scenario.settings.seed)
        settings, control, grid = scenario.settings, scenario.settings.control, scenario.time
        self._scenario, self._plan_once = scenario, plan_once
        self.now = 0
        self.sites = _sites_under(coordination, scenario)
        forecaster = FORECASTERS["perfect" if plan_once else control.forecast]
        self.site_agents = [
            SiteAgent(
                self,
                name,
                site,
                time=grid,
                forecaster=forecaster,
                controller=controllers.get(name),
                is_hub=name in settings.hubs,
            )
            for name, site in self.sites.items()
        ]
        # Mesa 3.3 counts agents in a class attribute, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

        self._data_end = grid.steps if plan_once else scenario.steps_with_data
        self._terms = Terms.for_prices(
            prices_between(settings.tariff, settings.factors, 0, self._data_end),
            step_h=grid.step_h,
            horizon_steps=grid.steps if plan_once else min(control.horizon_steps(grid.step_h), self._data_end),
            last_step=grid.steps - 1,
            terminal=control.terminal,
        )
        network = scenario.network
        if coordination in ("conventional", "independent"):
            network = network.unshared(settings.dwellings)
        seconds = float("inf") if control.time_limit is None else control.time_limit.total_seconds()
        effort = Effort(control.effort, control.gap, seconds, control.solver)
        self.coordination = _COORDINATIONS[coordination](
            Neighbourhood(self.site_agents, network, self._terms, effort, control.max_iterations, plan_once)
        )
        self._plant = Plant(network, settings.tariff)
        self._audit = Audit(self.sites, network, grid)

    def step(self) -> None:
        decision, solve_s = None, 0.0
        if self.now == 0 or not self._plan_once:
            window = self._observe()
            started = time.perf_counter()
            self.decision = decision = self.coordination.decide(window)
            solve_s = time.perf_counter() - started
        readings, line_kw, pipe_kw = self._act(self.now if self._plan_once else 0)
        self._audit.check(self.now, readings, line_kw, pipe_kw)
        self.record = StepRecord(list(readings.values()), line_kw, pipe_kw, decision, solve_s)
        self.now += 1
        self.running = self.now < self._scenario.time.steps

    def _observe(self) -> Window:
        settings = self._scenario.settings
        stop = min(self.now + self._terms.horizon_steps, self._data_end)
        prices = prices_between(settings.tariff, settings.factors, self.now, stop)
        window = Window(self._terms, self.now, stop - self.now, prices)
        for agent in self.site_agents:
            agent.observe(window)
        return window

    def _act(self, offset: int) -> tuple[dict[str, Reading], list[float], list[float]]:
        schedules, flows = self.decision.schedules, self.decision.flows
        for agent in self.site_agents:
            if agent.controller is None and agent.name in schedules:
                agent.setpoints = setpoints_at(schedules[agent.name], offset)
        steps = {agent.name: agent.begin_step(self.now) for agent in self.site_agents}
        line_kw, pipe_kw = self._plant.apply(
            steps, self.now, flows.line_kw[:, offset].tolist(), flows.pipe_kw[:, offset].tolist()
        )
        for agent in self.site_agents:
            agent.state = steps[agent.name].finish()
        return {name: step.reading for name, step in steps.items()}, line_kw, pipe_kw

    def close(self) -> None:
        """Free the solvers now. The garbage collector cannot see how much memory they hold."""
        del self.coordination


def _sites_under(coordination: CoordinationName, scenario: Scenario) -> dict[str, Site]:
    if coordination != "conventional":
        return scenario.sites
    efficiency = scenario.settings.control.conventional_boiler_efficiency
    has_gas = scenario.settings.tariff.gas_per_kwh is not None
    piped = {pipe.target for pipe in scenario.settings.pipes}
    return {
        name: conventional_site(site, efficiency, has_gas=has_gas, has_pipe=name in piped)
        for name, site in scenario.sites.items()
    }
