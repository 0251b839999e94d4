"""The Mesa model of a neighbourhood."""

import itertools
import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import mesa

from hearthgrid.agents.agent import SiteAgent
from hearthgrid.agents.controllers.choices import rules_of, uncertainty_of
from hearthgrid.agents.controllers.custom import Controller
from hearthgrid.agents.devices.one_store import load_machine_code
from hearthgrid.agents.forecasting.prices import expected_prices
from hearthgrid.agents.planning.problem import NO_CONSTRAINTS
from hearthgrid.agents.planning.valuation.precautions import PrecautionsBySite
from hearthgrid.agents.plant.step import Reading
from hearthgrid.agents.runtime import ControlSetup, SiteRuntime
from hearthgrid.agents.signals.briefing import Briefing, SiteBriefing
from hearthgrid.agents.signals.by_tariff import Windows, with_own_tariffs
from hearthgrid.agents.signals.outlook import SiteState
from hearthgrid.agents.signals.tariff import Prices, TruePrices
from hearthgrid.agents.signals.window import Emissions, Window
from hearthgrid.coordination.contract import CoordinationMethod, Decision, Neighbourhood, Outlooks, sites_on_their_own
from hearthgrid.coordination.outages import Silence
from hearthgrid.coordination.workers.pool import WorkerPool
from hearthgrid.core.series import Memory
from hearthgrid.scenarios.schema.controllers import inputs_for
from hearthgrid.simulation.accounts import Accounts
from hearthgrid.simulation.audit import Audit
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.constraints import RunningConstraints
from hearthgrid.simulation.following import Following
from hearthgrid.simulation.plans_in_force import PlansInForce
from hearthgrid.simulation.plant import Carried, Plant
from hearthgrid.simulation.voltages.ac_balance import AcStep

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StepRecord:
    """What happened in a step. `decision` is None in a step that follows an earlier plan."""

    readings: list[Reading]
    line_kw: list[float]
    pipe_kw: list[float]
    ac: AcStep | None
    decision: Decision | None
    solve_s: float
    unreachable: frozenset[str]


class NeighbourhoodModel(mesa.Model):  # type: ignore[misc]
    """Simulates a case from where the `memory` of an earlier model leaves off, or from step 0 if that is empty."""

    def __init__(self, case: Case, controllers: Mapping[str, Controller], pool: WorkerPool, memory: Memory) -> None:
        settings = case.scenario.settings
        grid = case.scenario.time
        super().__init__(rng=settings.seed)
        self._case = case
        self._controllers = controllers
        self._pool = pool
        self._agent_ids = itertools.count(1)
        self.now: int = memory.get("now", 0)
        self.briefing: Briefing | None = None
        self._constraints = RunningConstraints(case.constraints, grid, memory.get("constraints", {}))
        self._needs_meters = bool(self._constraints)
        setups = self._setups(memory)
        self.runtimes = {
            name: SiteRuntime(
                name,
                site,
                setups[name],
                time=grid,
                seed=settings.seed,
                is_hub=name in settings.hubs,
                peak_hours=case.scenario.tariffs.of(name).peak_hours,
            )
            for name, site in case.sites.items()
        }
        for name, state in memory.get("states", {}).items():
            self.runtimes[name].state = SiteState(**state)
        self.site_agents = {name: SiteAgent(self, runtime) for name, runtime in self.runtimes.items()}
        self.coordination = self._new_coordination(memory)
        self.plans = PlansInForce(self.runtimes, are_shared=case.kind.shares)
        self._has_rules = not all(runtime.runs_mpc for runtime in self.runtimes.values())
        if case.kind.controls and any(site.stores_that_follow for site in case.sites.values()):
            load_machine_code()
        planned = case.sites if case.kind.shares else sites_on_their_own(case.sites, case.unshared)
        behind = case.network.behind if case.kind.shares else {}
        piped = {pipe.target for pipe in case.network.pipes if pipe.limit_kw}
        self._precautions = PrecautionsBySite(planned, behind, piped, case.terms, case.steering_tariffs)
        self._plant = Plant(case)
        self._audit = Audit(case.sites, case.network, grid, self.states, case.scenario.tariffs)

    @property
    def states(self) -> dict[str, SiteState]:
        return {name: runtime.state for name, runtime in self.runtimes.items()}

    def register_agent(self, agent: mesa.Agent) -> None:
        """Mesa 3.3 counts agents in a class attribute, which would keep every model alive. So we count them here."""
        super().register_agent(agent)
        agent.unique_id = next(self._agent_ids)
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _setups(self, memory: Memory) -> dict[str, ControlSetup]:
        case = self._case
        given = self._controllers
        constraints = self._constraints.by_site()
        setups = {
            name: ControlSetup(forecasters, given.get(name), constraints=constraints.get(name, NO_CONSTRAINTS))
            for name, forecasters in case.forecasters.items()
        }
        sites = sites_on_their_own(case.sites, case.unshared) if case.controllers else {}
        for name in case.controllers.keys() - given.keys():
            prices = case.steering_tariffs.prices_of(name)
            inputs = replace(inputs_for(case.scenario.settings, name), site=sites[name], prices_between=prices)
            rules = rules_of(controller := case.controllers[name], inputs.tuning)
            strategy = (
                rules(inputs, inputs.site.own_terms(case.terms), memory.get("strategies", {}).get(name, {}))
                if rules
                else None
            )
            setups[name] = replace(
                setups[name], strategy=strategy, uncertainty=uncertainty_of(controller, inputs.tuning)
            )
        return setups

    def _new_coordination(self, memory: Memory) -> CoordinationMethod:
        case = self._case
        self._street = Neighbourhood(
            participants={name: runtime.participant for name, runtime in self.runtimes.items()},
            network=case.network,
            unshared=case.unshared,
            terms=case.terms,
            effort=case.effort,
            replan_steps=None if case.is_open_loop else case.terms.replan_steps,
            can_lose_messages=case.can_lose_messages,
            pool=self._pool,
            joint_constraints=self._constraints.joint,
            seed=case.scenario.settings.seed,
            first_step=self.now,
        )
        return case.kind.make(self._street, memory.get("warm_start", {}), case.method_options)

    def restart_control(self, memory: Memory) -> None:
        """Make controllers and solvers anew from its own `memory`, as the next segment of a run would."""
        for name, setup in self._setups(memory).items():
            self.runtimes[name].setup = setup
        self.coordination = self._new_coordination(memory)

    def step(self) -> None:
        self.briefing = self._briefing()
        self._log_stage("forecast")
        self._brief_agents(self.briefing)
        self.agents.do("step")
        decision, solve_s = (
            self._decide(self.briefing) if self.briefing and self.briefing.calls_for_plans else (None, 0.0)
        )
        self._log_stage("plant")
        carried = self._act()
        self.agents.do("advance")
        readings = {name: runtime.reading for name, runtime in self.runtimes.items()}
        self._log_stage("audit")
        self._audit.check(self.now, readings, *carried)
        self.record = StepRecord(list(readings.values()), *carried, decision, solve_s, self.plans.decision.unreachable)
        if self._needs_meters:
            self._read_meters()
        self.now += 1
        self.running = self.now < self._case.scenario.time.steps

    def _log_stage(self, stage: str) -> None:
        _log.debug("%s, step %d: %s", self._case.label, self.now, stage)

    def _brief_agents(self, briefing: Briefing | None) -> None:
        """A site under MPC observes only when its plan is due. Under a rule it observes in every step."""
        for name, agent in self.site_agents.items():
            observes = briefing and self._case.kind.controls and (briefing.is_due(name) or not agent.runtime.runs_mpc)
            agent.briefing = briefing.for_site(name) if briefing and observes else None

    def _outlooks(self) -> Outlooks:
        """The outlooks of the sites that have just observed, and that a plan has to allow for."""
        shares = self._case.kind.shares
        return {
            name: self.runtimes[name].outlook_for_plans()
            for name, participant in self._street.participants.items()
            if self.site_agents[name].briefing and (participant.runs_mpc or (shares and participant.is_in_joint_plans))
        }

    def _briefing(self) -> Briefing | None:
        """None in a step in which every site follows an earlier plan."""
        case = self._case
        now = self.now
        plans = self.plans
        if case.is_open_loop and now:
            return None
        due = None if plans.has_expired(now) else plans.left_behind(now)
        may_get_prices = case.scenario.settings.tariff.prices_known_from
        if due == frozenset() and not (self._has_rules or case.terms.follows_meter or may_get_prices):
            return None
        windows = self.windows_at(now)
        if may_get_prices and due is not None and plans.lacks_prices_of(windows):
            due = None
        precautions = self._precautions.of_sites(windows, self.states)
        return Briefing(windows, precautions, self._constraints.outlooks(windows.street), due)

    def windows_at(self, now: int) -> Windows:
        case = self._case
        terms = self._case.terms
        time = self._case.scenario.time
        stop = min(now + terms.horizon_steps, case.data_end)
        settings = case.scenario.settings
        looks_back = stop - now < terms.day_steps or "dynamic-programming" in case.controllers.values()

        def known(true_prices: TruePrices) -> tuple[Prices, Prices | None]:
            if settings.tariff.prices_known_from and not case.is_open_loop:
                prices = expected_prices(true_prices, time, settings.tariff.prices_known_from, now, stop)
            else:
                prices = true_prices(now, stop)
            return prices, true_prices(now - terms.day_steps, now) if looks_back else None

        prices, before = known(case.steering_tariffs.prices_of(None))
        emissions = None
        if terms.co2_per_kg or self._constraints:
            factors = settings.factors
            emissions = Emissions(factors.grid_co2_kg_per_kwh.between(now, stop), factors.gas_co2_kg_per_kwh)
        street = Window(terms, now, stop - now, prices, time, before, stop == case.data_end, emissions)
        return with_own_tariffs(street, case.steering_tariffs, known)

    def _decide(self, briefing: Briefing) -> tuple[Decision, float]:
        """Returns the decision, and the seconds that it took."""
        started = time.perf_counter()
        silence = Silence()
        settings = self._case.scenario.settings
        if self._case.can_lose_messages:
            silence = settings.communication.silence(
                self.now, settings.time.grid, settings.seed, list(settings.dwellings)
            )
        self._log_stage("plan")
        decision = self.coordination.decide(briefing, self._outlooks(), silence)
        self.plans.adopt(decision, briefing.windows, briefing.due)
        seconds = time.perf_counter() - started
        if decision.schedules and _log.isEnabledFor(logging.INFO):
            _log.info(
                "%s, %s: %s, in %.3f s", self._case.label, briefing.window.time.label(self.now), decision, seconds
            )
        return decision, seconds

    def _act(self) -> Carried:
        """Apply one step of the plans in the plant."""
        now = self.now
        plans = self.plans
        following = None
        for name, runtime in self.runtimes.items():
            if runtime.runs_mpc:
                runtime.follow(*plans.of_site(name, now))
        steps = {name: runtime.begin_step(now) for name, runtime in self.runtimes.items()}
        if self._case.terms.follows_meter and self.briefing:
            following = Following(
                steps, plans.guidance(now), plans.decision.together, self.briefing.windows, self._case.network
            )
        return self._plant.apply(steps, now, *plans.flows_kw(now), following, plans.decision.together)

    @cached_property
    def _accounts(self) -> Accounts:
        return Accounts(self._case.scenario, self._case.sites)

    def _read_meters(self) -> None:
        columns = self._accounts.price([self._accounts.row(self.record.readings)], self.now).columns
        rows = zip(*(values[0].tolist() for values in columns.values()), strict=True)
        for agent, row in zip(self.site_agents.values(), rows, strict=True):
            agent.meters = dict(zip(columns, row, strict=True))
        self._constraints.advance(self.now, {name: agent.meters for name, agent in self.site_agents.items()})

    def rehearse(self, now: int, name: str, state: Memory) -> None:
        """Show a dwelling's own controller what it saw in an earlier step."""
        self.runtimes[name].state = SiteState(**state)
        self.runtimes[name].observe(SiteBriefing(self.windows_at(now).of(name)))

    def memory(self) -> Memory:
        strategies = {name: runtime.setup.strategy for name, runtime in self.runtimes.items()}
        return {
            "now": self.now,
            "states": {name: state.memory() for name, state in self.states.items()},
            "constraints": self._constraints.memory(),
            "strategies": {name: strategy.memory() for name, strategy in strategies.items() if strategy},
            "warm_start": self.coordination.memory(self.now) if self.running else {},
        }

    def close(self) -> None:
        """Free the solvers now. The garbage collector cannot see how much memory they hold."""
        del self.coordination
