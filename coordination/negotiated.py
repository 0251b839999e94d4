"""Coordinations in which each site plans for itself, and messages make the sites' trades agree."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace

from hearthgrid.agents.controllers.mpc import Quality
from hearthgrid.agents.signals.briefing import Briefing
from hearthgrid.agents.signals.window import Window
from hearthgrid.coordination.contract import Decision, Neighbourhood, Outlooks
from hearthgrid.coordination.outages import Silence
from hearthgrid.coordination.site.planner import Planner
from hearthgrid.coordination.trading.agreement import Agreement
from hearthgrid.coordination.trading.alone import SitesAlone
from hearthgrid.coordination.trading.consensus import PublicPrices
from hearthgrid.coordination.trading.messages import BYTES_IN_A_NUMBER, Quote, Reply
from hearthgrid.coordination.trading.unreachable import AssumedTrades, UnreachableSites
from hearthgrid.coordination.workers.pool import WorkerPool
from hearthgrid.core.jit import start_numba
from hearthgrid.core.series import Memory
from hearthgrid.network.clearing.clearing import Clearing
from hearthgrid.network.problem import Flows


class Messenger:
    """Carries quotes to the sites that can be reached, and counts the messages. For the others it assumes a reply."""

    def __init__(self, pool: WorkerPool, assumed: Mapping[str, AssumedTrades]) -> None:
        self._pool = pool
        self.assumed = assumed
        self.messages = self.bytes_sent = 0

    def exchange(self, quotes: Mapping[str, Quote]) -> dict[str, Reply]:
        sent = {name: quote for name, quote in quotes.items() if name not in self.assumed}
        self.messages += 2 * len(sent)
        answered_for = {name: trades.reply(quotes[name]) for name, trades in self.assumed.items() if name in quotes}
        replies = self._pool.call(Planner.reply, sent)
        self.bytes_sent += BYTES_IN_A_NUMBER * sum(
            [sent[name].numbers + reply.numbers for name, reply in replies.items()]
        )
        return replies | answered_for


class Trading(ABC):
    """The members are the sites with a line or a pipe. All others, and members that cannot be reached, plan alone."""

    def __init__(self, neighbourhood: Neighbourhood, memory: Memory) -> None:
        self._street = neighbourhood
        terms = neighbourhood.terms
        problems = neighbourhood.joint_problems
        self._members = {name: problem for name, problem in problems.items() if problem.ports}
        loners = {name: problem for name, problem in problems.items() if not problem.ports}
        self._problems_alone = neighbourhood.problems_alone | loners
        self._names = neighbourhood.assign(self._problems_alone, self._members, memory)
        self._unreachable = UnreachableSites(self._members, neighbourhood.unshared, memory)
        self._ports = [(name, carrier) for name, problem in self._members.items() for carrier in problem.ports]
        if self._ports:
            start_numba()
            self._alone = SitesAlone(neighbourhood.unshared, self._ports, terms.horizon_steps, terms.money_unit)
            self._clearing = Clearing(
                neighbourhood.network,
                self._ports,
                terms.horizon_steps,
                terms.money_unit,
                threads=neighbourhood.pool.size,
            )

    def memory(self, next_step: int) -> Memory:
        return self._street.planners_memory(self._names, next_step) | self._unreachable.memory()

    @abstractmethod
    def _agree(self, messenger: Messenger, window: Window) -> Agreement:
        """Find balanced trades, and leave every site that can be reached with its plan for them."""

    def _before_trading(self, silence: Silence, *, is_anyone_present: bool) -> bool:
        """Whether the sites trade in this step."""
        return is_anyone_present

    def decide(self, briefing: Briefing, outlooks: Outlooks, silence: Silence) -> Decision:
        street = self._street
        window = briefing.window
        assumed = self._unreachable.for_step(window, silence.dwellings)
        present = [name for name in self._members if name not in assumed]
        alone = street.plan_alone(
            [name for name in self._problems_alone if name in assumed or name not in self._members], outlooks
        )
        if not self._before_trading(silence, is_anyone_present=bool(present)):
            return replace(Decision.of(alone, Flows.none(street.network, window.steps)), unreachable=silence.dwellings)
        street.pool.call(Planner.open_window, {name: outlooks[name] for name in present})
        messenger = Messenger(street.pool, assumed)
        agreement = self._agree(messenger, window)
        row = 0
        for name, problem in self._members.items() if street.can_lose_messages else ():
            if name not in assumed:
                self._unreachable.agree(name, agreement.trade_kw[row : row + len(problem.ports)])
            row += len(problem.ports)
        plans = alone | street.pool.call(Planner.agreed_plan, dict.fromkeys(present))
        return replace(
            Decision.of(plans, agreement.flows, Quality(gap=agreement.gap)),
            convergence=agreement.convergence,
            bytes_sent=messenger.bytes_sent,
            messages=messenger.messages,
            unreachable=silence.dwellings,
            together=frozenset(present),
        )


def public_prices(window: Window) -> PublicPrices:
    prices = window.prices
    terms = window.terms
    return PublicPrices(
        now=window.now,
        opening_price={"power": prices.import_per_kwh * terms.step_h, "heat": prices.gas_per_kwh * terms.step_h},
        export_price=prices.export_per_kwh * terms.step_h,
        is_import_scarce=terms.is_import_scarce,
        typical_price=window.typical_price * terms.step_h,
        mismatch_penalty=terms.unmet_penalty_per_kwh * terms.step_h,
        step_h=terms.step_h,
    )
