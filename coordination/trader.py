"""A site's side of ADMM. Its demand, devices and state stay here."""

from collections.abc import Mapping

import numpy as np

from hearthgrid.agents.commitment.proposer import proposers_for
from hearthgrid.agents.problem import SiteProblem
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.coordination.messages import Ask, Quote, Reply
from hearthgrid.core.program import Program
from hearthgrid.core.series import Floats
from hearthgrid.core.solver import Effort, Solver
from hearthgrid.network.port_penalty import PortPenalty, penalty_parts


class Trader:
    def __init__(self, problem: SiteProblem, terms: Terms, effort: Effort) -> None:
        self._problem, self._terms = problem, terms
        self.ports = [(problem.name, carrier) for carrier in problem.ports]
        self._program = Program({problem.name: problem.part, **penalty_parts(self.ports)}, terms.horizon_steps)
        problem.attach(self._program)
        self._penalty = PortPenalty(self._program, self.ports)
        self._proposers = proposers_for([problem], terms.step_h)
        self._solver = Solver(self._program, effort, terms.money_unit, self._proposers)

    def open_window(self, outlook: Outlook) -> None:
        program = self._program
        program.open_window(outlook.window.now, outlook.window.steps)
        self._problem.load(outlook)
        self._own_objective = program.cost + program.penalty
        self._pattern = self._solver.last_pattern()

    def reply(self, quote: Quote) -> Reply:
        cells = self._penalty.ports, slice(self._program.steps)
        objective = self._own_objective.copy()
        objective[cells] = -quote.price
        if quote.ask is Ask.BOUND:
            self._penalty.hold(objective, quote.trade_kw, 0.0)
            return Reply(quote.trade_kw, self._solver.relax(objective).objective)
        if quote.ask is Ask.SETTLE:
            # Dearer than any energy, and cheaper than any slack.
            self._penalty.hold(objective, quote.trade_kw, 10 * self._terms.money_unit * self._terms.step_h)
        else:
            self._penalty.pull(objective, quote.trade_kw, quote.weight, quote.grain_kw)
        self._values = self._solve(objective, quote)
        return Reply(self._values[cells], float(np.vdot(self._own_objective, self._values)))

    def _solve(self, objective: Floats, quote: Quote) -> Floats:
        if quote.ask is Ask.RELAX:
            return self._solver.relax(objective).values
        if quote.ask is not Ask.COMMIT and self._pattern is not None:
            if plan := self._solver.follow(objective, self._pattern):
                return plan.values
        for proposer in self._proposers:
            proposer.port_stiffness = dict(zip(self._problem.ports, quote.weight, strict=True))
        values = self._solver.solve(objective, thorough=False).values
        self._pattern = self._solver.pattern_of(values)
        return values

    def schedule(self) -> Schedule:
        return self._problem.schedule(self._values)

    def planned_cost(self) -> float:
        return float(np.vdot(self._program.cost, self._values))


class LocalTraders(dict[str, Trader]):
    """Traders in this process, by name."""

    def exchange(self, quotes: Mapping[str, Quote]) -> dict[str, Reply]:
        return {name: self[name].reply(quote) for name, quote in quotes.items()}
