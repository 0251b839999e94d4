"""Each site solves its own problem, and a coordinator that holds only the network makes their trades agree."""

from hearthgrid.agents.controllers.mpc import Mpc, Quality
from hearthgrid.agents.signals import Window
from hearthgrid.coordination.admm import Market
from hearthgrid.coordination.base import Decision, Neighbourhood
from hearthgrid.coordination.coordinator import Coordinator
from hearthgrid.coordination.trader import LocalTraders, Trader
from hearthgrid.network.clearing import Clearing
from hearthgrid.network.problem import Flows


class Distributed:
    def __init__(self, neighbourhood: Neighbourhood) -> None:
        terms, effort = neighbourhood.terms, neighbourhood.effort
        self._network = neighbourhood.network
        problems = neighbourhood.joint_problems()
        self._loners = {agent: Mpc(problem, terms, effort) for agent, problem in problems.items() if not problem.ports}
        self._members = [agent for agent, problem in problems.items() if problem.ports]
        self._traders = LocalTraders(
            {
                agent.name: Trader(problems[agent], terms, effort, plans_once=neighbourhood.plans_once)
                for agent in self._members
            }
        )
        ports = [port for trader in self._traders.values() for port in trader.ports]
        self._coordinator = None
        if ports:
            self._coordinator = Coordinator(
                self._network,
                ports,
                Clearing(self._network, ports, terms.horizon_steps, terms.money_unit),
                max_iterations=neighbourhood.max_iterations,
                plans_once=neighbourhood.plans_once,
            )

    def decide(self, window: Window) -> Decision:
        plans = {agent.name: mpc.plan(agent.outlook) for agent, mpc in self._loners.items()}
        schedules = {name: schedule for name, (schedule, _) in plans.items()}
        quality = sum((quality for _, quality in plans.values()), Quality())
        if self._coordinator is None:
            return Decision(schedules, Flows.none(self._network, window.steps), quality)

        for agent in self._members:
            self._traders[agent.name].open_window(agent.outlook)
        deal = self._coordinator.negotiate(self._traders, _market(window))
        return Decision(
            schedules=schedules | {name: trader.schedule() for name, trader in self._traders.items()},
            flows=deal.flows,
            quality=quality + Quality(sum(trader.planned_cost() for trader in self._traders.values()), deal.gap),
            iterations=deal.iterations,
            settling_rounds=deal.settling_rounds,
            messages=deal.messages,
        )


def _market(window: Window) -> Market:
    """What the public tariff tells the coordinator."""
    prices, terms = window.prices, window.terms
    return Market(
        now=window.now,
        opening_price={"power": prices.import_per_kwh * terms.step_h, "heat": prices.gas_per_kwh * terms.step_h},
        typical_price=window.typical_price * terms.step_h,
        mismatch_penalty=terms.unmet_penalty_per_kwh * terms.step_h,
    )
