"""Each site solves its own problem, and a coordinator that holds only the network makes their trades agree.

The coordinator knows nothing private, so when it is down a dwelling takes over its part, starting from cold.
"""

from collections.abc import Mapping
from dataclasses import replace

from hearthgrid.agents.controllers.mpc import Quality
from hearthgrid.agents.signals import Window
from hearthgrid.coordination.admm.coordinator import Coordinator
from hearthgrid.coordination.admm.iteration import Market
from hearthgrid.coordination.admm.messages import Quote, Reply
from hearthgrid.coordination.base import Decision, Neighbourhood
from hearthgrid.coordination.outages import Silence
from hearthgrid.coordination.unreachable import AssumedTrades, UnreachableSites
from hearthgrid.coordination.workers.planner import Planner
from hearthgrid.coordination.workers.pool import WorkerPool
from hearthgrid.core.jit import start_numba
from hearthgrid.core.series import Memory
from hearthgrid.network.clearing import Clearing
from hearthgrid.network.problem import Flows


class Distributed:
    def __init__(self, neighbourhood: Neighbourhood, memory: Memory) -> None:
        self._street, terms, network = neighbourhood, neighbourhood.terms, neighbourhood.network
        problems = neighbourhood.joint_problems
        self._members = {name: problem for name, problem in problems.items() if problem.ports}
        loners = {name: problem for name, problem in problems.items() if not problem.ports}
        self._own = (neighbourhood.own_problems if neighbourhood.can_lose_messages else {}) | loners
        self._names = neighbourhood.assign(self._own, self._members, memory)
        self._unreachable = UnreachableSites(self._members, neighbourhood.unshared, memory)
        self._was_down = bool(memory.get("was_down"))
        ports = [(name, carrier) for name, problem in self._members.items() for carrier in problem.ports]
        self._coordinator = None
        if ports:
            start_numba()
            self._coordinator = Coordinator(
                network,
                ports,
                Clearing(network, ports, terms.horizon_steps, terms.money_unit, threads=neighbourhood.pool.size),
                max_iterations=neighbourhood.max_iterations,
                plans_once=neighbourhood.effort.plans_once,
            )
            self._coordinator.recall(memory.get("coordinator", {}))

    def memory(self) -> Memory:
        own = {"coordinator": self._coordinator.memory() if self._coordinator else {}, "was_down": self._was_down}
        return own | self._street.planners_memory(self._names) | self._unreachable.memory()

    def decide(self, window: Window, silence: Silence) -> Decision:
        street, assumed = self._street, self._unreachable.for_step(window, silence.dwellings)
        present = [name for name in self._members if name not in assumed]
        alone = street.plan_alone(name for name in self._own if name in assumed or name not in self._members)
        if self._coordinator and (not present or (silence.coordinator and not self._was_down)):
            self._coordinator.recall({})
        self._was_down = silence.coordinator
        if self._coordinator is None or not present:
            return replace(Decision.of(alone, Flows.none(street.network, window.steps)), unreachable=silence.dwellings)

        street.pool.call(Planner.open_window, {name: street.agents[name].joint_outlook for name in present})
        messenger = _Messenger(street.pool, assumed)
        agreement = self._coordinator.negotiate(messenger, _market(window))
        row = 0
        for name, problem in self._members.items() if street.can_lose_messages else ():
            if name not in assumed:
                self._unreachable.agree(name, agreement.trade_kw[row : row + len(problem.ports)])
            row += len(problem.ports)
        plans = alone | street.pool.call(Planner.agreed_plan, dict.fromkeys(present))
        return replace(
            Decision.of(plans, agreement.flows, Quality(gap=agreement.gap)),
            iterations=agreement.iterations,
            settling_rounds=agreement.settling_rounds,
            residuals=agreement.residuals,
            messages=messenger.messages,
            unreachable=silence.dwellings,
            together=frozenset(present),
        )


class _Messenger:
    """Carries quotes to the sites that can be reached. Stand-ins answer for the others."""

    def __init__(self, pool: WorkerPool, assumed: Mapping[str, AssumedTrades]) -> None:
        self._pool, self._unreachable = pool, assumed
        self.messages = 0

    def exchange(self, quotes: Mapping[str, Quote]) -> dict[str, Reply]:
        sent = {name: quote for name, quote in quotes.items() if name not in self._unreachable}
        self.messages += 2 * len(sent)
        answered_for = {name: trades.reply(quotes[name]) for name, trades in self._unreachable.items()}
        return self._pool.call(Planner.reply, sent) | answered_for


def _market(window: Window) -> Market:
    """What the public tariff tells the coordinator."""
    prices, terms = window.prices, window.terms
    return Market(
        now=window.now,
        opening_price={"power": prices.import_per_kwh * terms.step_h, "heat": prices.gas_per_kwh * terms.step_h},
        typical_price=window.typical_price * terms.step_h,
        mismatch_penalty=terms.unmet_penalty_per_kwh * terms.step_h,
    )
