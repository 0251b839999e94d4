"""One coordinator knows everything, and solves the joint problem. While it is down, everyone is on their own."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from hearthgrid.agents.controllers.mpc import Quality
from hearthgrid.agents.planning.commitment.proposer import PathProposer, proposers_for
from hearthgrid.agents.planning.constraint_problem import ConstraintProblem
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.planning.stored_worth import schedule_with_worths
from hearthgrid.agents.signals.briefing import Briefing
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.agents.signals.schedule import Schedule
from hearthgrid.coordination.central.feeders import CentralFeeders
from hearthgrid.coordination.contract import Decision, Neighbourhood, Outlooks, Plans
from hearthgrid.coordination.outages import Silence
from hearthgrid.coordination.trading.messages import BYTES_IN_A_NUMBER
from hearthgrid.coordination.trading.unreachable import AssumedTrades, UnreachableSites
from hearthgrid.core.series import Memory
from hearthgrid.core.solving.problem_file import write_problem
from hearthgrid.core.solving.program import Program
from hearthgrid.core.solving.solver import Solver
from hearthgrid.network.problem import NETWORK, Flows, NetworkProblem, port_variable
from hearthgrid.network.topology import Network


def joint_program(
    problems: Mapping[str, SiteProblem],
    network: Network,
    steps: int,
    constraints: Collection[ConstraintProblem] = (),
    *,
    feeders: CentralFeeders | None = None,
    is_cyclic: bool = False,
) -> tuple[Program, NetworkProblem]:
    ports = [(name, carrier) for name, problem in problems.items() for carrier in problem.ports]
    links = (
        NetworkProblem(feeders.rest, [port for port in ports if port not in feeders.ports])
        if feeders
        else NetworkProblem(network, ports)
    )
    parts = {name: part for problem in problems.values() for name, part in problem.parts.items()}
    parts |= {constraint.name: constraint.part for constraint in constraints}
    program = Program(
        {**parts, NETWORK: links.part, **(feeders.parts() if feeders else {})}, steps, is_cyclic=is_cyclic
    )
    for problem in problems.values():
        problem.attach(program)
    for constraint in constraints:
        constraint.attach(program)
    links.attach(program)
    if feeders:
        feeders.attach(program)
    return program, links


class Central:
    def __init__(self, neighbourhood: Neighbourhood, memory: Memory) -> None:
        self._street = neighbourhood
        self._problems = neighbourhood.joint_problems
        self._constraints = {
            key: ConstraintProblem(key, constraint, problems)
            for key, (constraint, sites) in neighbourhood.joint_constraints.items()
            if (problems := {name: self._problems[name] for name in sites if name in self._problems})
        }
        self._feeders = CentralFeeders(neighbourhood.network, self._problems, memory)
        self._build()
        self._solver.last_pattern.recall(memory.get("pattern"), neighbourhood.first_step)
        self._unreachable = UnreachableSites(self._problems, neighbourhood.unshared, memory)
        fallbacks = neighbourhood.problems_alone if neighbourhood.can_lose_messages else {}
        self._fallbacks = neighbourhood.assign(fallbacks, {}, memory)

    def _build(self) -> None:
        street = self._street
        terms = self._street.terms
        self._program, self._network = joint_program(
            self._problems, street.network, terms.horizon_steps, self._constraints.values(), feeders=self._feeders
        )
        self._proposers = proposers_for(self._program, self._problems.values(), terms)
        self._solver = Solver(self._program, street.effort, terms.money_unit)

    def memory(self, next_step: int) -> Memory:
        pattern = self._solver.last_pattern.memory(next_step)
        kept = {"pattern": pattern} | self._feeders.memory()
        return kept | self._street.planners_memory(self._fallbacks, next_step) | self._unreachable.memory()

    def write_problem(self, file: Path) -> None:
        """Write the problem of the window that was decided last."""
        write_problem(self._program, self._solver.clashes, file)

    def decide(self, briefing: Briefing, outlooks: Outlooks, silence: Silence) -> Decision:
        street = self._street
        window = briefing.window
        silent = silence.dwellings
        if silence.coordinator:
            silent = street.dwellings
        alone = street.plan_alone([name for name in self._fallbacks if name in silent], outlooks)
        assumed = self._unreachable.for_step(window, silent)
        if silence.coordinator or len(assumed) == len(self._problems):
            self._solver.last_pattern.recall(None, window.now)
            decision = Decision.of(alone, Flows.none(street.network, window.steps))
        else:
            decision = self._solve(briefing, outlooks, assumed, alone)
        return replace(decision, unreachable=silent)

    def _load(self, briefing: Briefing, present: Outlooks, assumed: dict[str, AssumedTrades]) -> None:
        window = briefing.window
        self._program.open_window(window.now, window.steps)
        for name, outlook in present.items():
            self._problems[name].load(outlook)
        for name, trades in assumed.items():
            trades.load(self._problems[name])
        for key, constraint in self._constraints.items():
            constraint.load(briefing.constraints[key])
        self._network.load(window.terms.money_unit)
        self._feeders.load(briefing.windows)
        self._solver.proposers = [
            proposer
            for proposer in self._proposers
            if not isinstance(proposer, PathProposer) or proposer.site in present
        ]

    def _solve(
        self, briefing: Briefing, outlooks: Outlooks, assumed: dict[str, AssumedTrades], alone: Plans
    ) -> Decision:
        window = briefing.window
        present = {name: problem for name, problem in self._problems.items() if name not in assumed}
        followed_steps = self._street.replan_steps or window.steps
        outlooks = {name: outlooks[name] for name in present}
        self._load(briefing, outlooks, assumed)
        while (solution := self._feeders.solve(self._solver, followed_steps)) is None:
            last_pattern = self._solver.last_pattern
            self._build()
            self._solver.last_pattern = last_pattern
            self._load(briefing, outlooks, assumed)
        for name, problem in present.items():
            if problem.ports and self._street.can_lose_messages:
                port_kw = [problem.variables.read(port_variable(carrier), solution.values) for carrier in problem.ports]
                self._unreachable.agree(name, np.array(port_kw))
        plans = {name: (schedule_with_worths(problem, solution.plan), Quality()) for name, problem in present.items()}
        flows = self._feeders.with_flows(self._network.flows(solution.values), solution.values)
        decision = Decision.of(alone | plans, flows, Quality.of(self._program, solution))
        numbers = sum(_numbers_exchanged(outlooks[name], schedule) for name, (schedule, _) in plans.items())
        return replace(
            decision, messages=2 * len(present), bytes_sent=BYTES_IN_A_NUMBER * numbers, together=frozenset(present)
        )


def _numbers_exchanged(outlook: Outlook, schedule: Schedule) -> int:
    """A site sends its state and its forecasts, and receives its set-points."""
    series = 2 + sum(map(len, outlook.series.values())) + sum(map(len, schedule.setpoints.values()))
    return series * outlook.window.steps + sum(map(len, outlook.state.devices.values()))
