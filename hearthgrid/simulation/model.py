"""The Mesa model of a neighbourhood."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial

import mesa

from hearthgrid.agents.agent import ControlSetup, SiteAgent
from hearthgrid.agents.controllers.choices import rules_of, uncertainty_of
from hearthgrid.agents.controllers.custom import Controller
from hearthgrid.agents.forecasting.prices import expected_prices
from hearthgrid.agents.plant import Reading
from hearthgrid.agents.signals import Precautions, State, Window
from hearthgrid.agents.tariff import prices_between
from hearthgrid.agents.valuation.one_store import load_machine_code
from hearthgrid.agents.valuation.precautions import PrecautionsBySite
from hearthgrid.coordination.admm.distributed import Distributed
from hearthgrid.coordination.base import Coordination, Decision, Neighbourhood, sites_on_their_own
from hearthgrid.coordination.central import Central
from hearthgrid.coordination.conventional import Conventional
from hearthgrid.coordination.independent import Independent
from hearthgrid.coordination.outages import Silence
from hearthgrid.coordination.workers.pool import WorkerPool
from hearthgrid.core.series import Memory
from hearthgrid.scenarios.schema.controllers import inputs_for
from hearthgrid.scenarios.schema.scenario import CoordinationName
from hearthgrid.simulation.audit import Audit
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.following import Following
from hearthgrid.simulation.plant import Plant

_COORDINATIONS: dict[CoordinationName, Callable[[Neighbourhood, Memory], Coordination]] = {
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


def _setups(case: Case, own: Mapping[str, Controller], memory: Memory) -> dict[str, ControlSetup]:
    setups = {name: ControlSetup(forecasters, own.get(name)) for name, forecasters in case.forecasters.items()}
    sites = sites_on_their_own(case.sites, case.unshared) if case.controllers else {}
    for name in case.controllers.keys() - own.keys():
        controller, inputs = case.controllers[name], replace(inputs_for(case.scenario.settings, name), site=sites[name])
        rules = rules_of(controller, inputs.tuning)
        strategy = rules(inputs, case.terms, memory.get(name, {})) if rules else None
        setups[name] = replace(setups[name], strategy=strategy, uncertainty=uncertainty_of(controller, inputs.tuning))
    return setups


class NeighbourhoodModel(mesa.Model):  # type: ignore[misc]
    """It starts where the `memory` of an earlier model leaves off, or at step 0 if that is empty."""

    def __init__(self, case: Case, controllers: Mapping[str, Controller], pool: WorkerPool, memory: Memory) -> None:
        settings, grid = case.scenario.settings, case.scenario.time
        super().__init__(rng=settings.seed)
        self._case = case
        self.now: int = memory.get("now", 0)
        self._setups = _setups(case, controllers, memory.get("strategies", {}))
        self.site_agents = {
            name: SiteAgent(
                self, name, site, self._setups[name], time=grid, seed=settings.seed, is_hub=name in settings.hubs
            )
            for name, site in case.sites.items()
        }
        # Mesa 3.3 counts agents in a class attribute, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        for name, state in memory.get("states", {}).items():
            self.site_agents[name].state = State(**state)
        neighbourhood = Neighbourhood(
            agents=self.site_agents,
            network=case.network,
            unshared=case.unshared,
            terms=case.terms,
            effort=case.effort,
            max_iterations=settings.control.max_iterations,
            can_lose_messages=case.can_lose_messages,
            pool=pool,
        )
        self.coordination = _COORDINATIONS[case.coordination](neighbourhood, memory.get("warm_start", {}))
        self._month_starts = set(grid.month_starts(0, grid.steps))
        if case.coordination != "conventional" and any(site.stores_that_follow for site in case.sites.values()):
            load_machine_code()
        self._true_prices = partial(prices_between, settings.tariff, settings.factors)
        planned = case.sites if case.is_shared else sites_on_their_own(case.sites, case.unshared)
        behind = case.network.behind if case.is_shared else {}
        piped = {pipe.target for pipe in case.network.pipes if pipe.limit_kw}
        self._precautions = PrecautionsBySite(planned, behind, piped, case.terms, self._true_prices)
        self._plant = Plant(case.network, settings.tariff)
        self._audit = Audit(case.sites, case.network, grid)
        self._audit.recall(memory.get("audit", {}))

    def step(self) -> None:
        decision, solve_s, plan_once = None, 0.0, self._case.plan_once
        if self.now == 0 or not plan_once:
            self._planned_window = window = self._window(self.now)
            precautions = self._precautions.of_sites(
                window, {name: agent.state for name, agent in self.site_agents.items()}
            )
            for name, agent in self.site_agents.items():
                agent.observe(window, precautions.get(name, Precautions()))
            started = time.perf_counter()
            self.decision = decision = self.coordination.decide(window, self._silence())
            solve_s = time.perf_counter() - started
        readings, line_kw, pipe_kw = self._act(self.now if plan_once else 0)
        self._audit.check(self.now, readings, line_kw, pipe_kw)
        self.record = StepRecord(list(readings.values()), line_kw, pipe_kw, decision, solve_s)
        self.now += 1
        self.running = self.now < self._case.scenario.time.steps

    def _window(self, now: int) -> Window:
        case, terms, time = self._case, self._case.terms, self._case.scenario.time
        stop, tariff = min(now + terms.horizon_steps, case.data_end), case.scenario.settings.tariff
        if tariff.prices_known_from and not case.plan_once:
            prices = expected_prices(self._true_prices, time, tariff.prices_known_from, now, stop)
        else:
            prices = self._true_prices(now, stop)
        looks_back = stop - now < terms.day_steps or "dynamic-programming" in case.controllers.values()
        before = self._true_prices(now - terms.day_steps, now) if looks_back else None
        return Window(terms, now, stop - now, prices, time, before, is_final=stop == case.data_end)

    def _silence(self) -> Silence:
        if not self._case.can_lose_messages:
            return Silence()
        settings = self._case.scenario.settings
        return settings.communication.silence(self.now, settings.time.grid, settings.seed, list(settings.dwellings))

    def _act(self, offset: int) -> tuple[dict[str, Reading], list[float], list[float]]:
        schedules, flows = self.decision.schedules, self.decision.flows
        for name, agent in self.site_agents.items():
            if agent.runs_mpc:
                agent.follow(schedules.get(name, {}), offset)
        steps = {name: agent.begin_step(self.now) for name, agent in self.site_agents.items()}
        following = None
        if self._case.terms.follows_meter:
            following = Following(steps, self.decision, self._planned_window, self._case.network)
        line_kw, pipe_kw = self._plant.apply(
            steps, self.now, flows.line_kw[:, offset].tolist(), flows.pipe_kw[:, offset].tolist(), following
        )
        for name, agent in self.site_agents.items():
            agent.state = steps[name].finish(begins_month=self.now in self._month_starts)
        return {name: step.reading for name, step in steps.items()}, line_kw, pipe_kw

    def rehearse(self, now: int, name: str, state: State) -> None:
        """Show a dwelling's own controller what it saw in an earlier step."""
        agent = self.site_agents[name]
        agent.state = state
        agent.observe(self._window(now), Precautions())

    def memory(self) -> Memory:
        return {
            "now": self.now,
            "states": {name: asdict(agent.state) for name, agent in self.site_agents.items()},
            "audit": self._audit.memory(),
            "strategies": {name: setup.strategy.memory() for name, setup in self._setups.items() if setup.strategy},
            "warm_start": self.coordination.memory() if self.running else {},
        }

    def close(self) -> None:
        """Free the solvers now. The garbage collector cannot see how much memory they hold."""
        del self.coordination
