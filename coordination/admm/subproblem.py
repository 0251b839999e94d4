"""A site's side of ADMM. Its demand, devices and state stay here."""

import numpy as np

from hearthgrid.agents.commitment.proposer import PathProposer, proposers_for
from hearthgrid.agents.controllers.mpc import Quality
from hearthgrid.agents.problem import SiteProblem
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.coordination.admm.commitment import Commitment
from hearthgrid.coordination.admm.messages import Ask, Quote, Reply
from hearthgrid.core.highs import LpSolution
from hearthgrid.core.program import Program
from hearthgrid.core.search import pattern_key
from hearthgrid.core.series import Floats, dot
from hearthgrid.core.solver import Effort, Solver
from hearthgrid.network.port_penalty import PortPenalty, penalty_parts


class Subproblem:
    def __init__(self, problem: SiteProblem, terms: Terms, effort: Effort) -> None:
        # In a single plan, a site that sees no gain looks again as if the neighbours were more yielding.
        self._daring = (1.0, 0.25) if effort.plans_once else (1.0,)
        self._problem, self._terms = problem, terms
        ports = [(problem.name, carrier) for carrier in problem.ports]
        self._program = Program({**problem.parts, **penalty_parts(ports)}, terms.horizon_steps)
        problem.attach(self._program)
        self._penalty = PortPenalty(self._program, ports)
        self._proposers = proposers_for(self._program, [problem], terms)
        self._solver = Solver(self._program, effort, terms.money_unit, self._proposers)
        self.commitment = Commitment(self._solver, self._proposers)
        self._values, self.planned = np.zeros(self._program.cost.shape), Quality()

    def open_window(self, outlook: Outlook) -> None:
        program = self._program
        program.open_window(outlook.window.now, outlook.window.steps)
        self._problem.load(outlook)
        self._own_objective = program.cost + program.penalty
        self.commitment.open_window()
        self._acted: LpSolution | None = None
        self._answered: dict[bytes, Floats] = {}

    def reply(self, quote: Quote) -> Reply:
        commitment = self.commitment
        if quote.trial_cost is not None:
            commitment.conclude(quote.trial_cost)
        if quote.ask is Ask.KEEP:
            self._kept = self._values, self.planned
            return self._offer()
        if quote.ask is Ask.RETURN:
            self._values, self.planned = self._kept
            return self._offer()
        objective = self._objective(quote, quote.weight)
        if quote.ask is Ask.BOUND:
            return Reply(quote.trade_kw, self._solver.relax(objective).objective)
        if quote.ask is Ask.ACT:
            return self._act(objective)
        if quote.ask in (Ask.PRICE, Ask.HONOUR):
            return self._answer(objective, thorough=quote.ask is Ask.HONOUR)
        can_try = bool(self._proposers)
        if quote.ask is Ask.TRY:
            # A boost shows where the last trades were tight, which says less about quite different ones.
            weight = quote.weight / np.sqrt(quote.boost)
            can_try = any(
                commitment.begin_trial(self._objective(quote, weight * share), quote.least_gain)
                for share in self._daring
            )
        elif quote.ask is Ask.RESTART:
            can_try = commitment.begin_afresh(objective)
        decide = {Ask.RELAX: commitment.relax, Ask.COMMIT: commitment.choose, Ask.REPAIR: commitment.repair}
        self._values = decide.get(quote.ask, commitment.follow)(objective)
        if quote.ask is Ask.SETTLE:
            self.planned = Quality.of_values(self._program, self._values)
        return self._offer(can_try)

    def _answer(self, objective: Floats, *, thorough: bool) -> Reply:
        """The patterns of its earlier answers are tried too, so that it can always honour what it has offered."""
        solver = self._solver
        plans = [solver.solve(objective, self.commitment.pattern, thorough=thorough).plan]
        plans += filter(None, (solver.follow(objective, pattern) for pattern in self._answered.values() if thorough))
        self._values = min(plans, key=lambda plan: plan.objective).values
        self.commitment.pattern = pattern = solver.pattern_of(self._values)
        if pattern.size:
            self._answered[pattern_key(pattern)] = pattern
        return self._offer()

    def _offer(self, can_try: bool = False) -> Reply:
        port_kw = self._values[self._penalty.ports, : self._program.steps]
        return Reply(port_kw, dot(self._own_objective, self._values), can_try)

    def _act(self, objective: Floats) -> Reply:
        program, present = self._program, (self._penalty.ports, 0)
        program.lower[present] = program.upper[present] = self._values[present]
        if plan := self._solver.follow(objective, self._solver.pattern_of(self._values)):
            self._values, self._acted = plan.values, plan
        return self._offer()

    def _objective(self, quote: Quote, weight: Floats) -> Floats:
        terms = self._terms
        objective = self._own_objective.copy()
        objective[self._penalty.ports, : self._program.steps] = -quote.price
        steepest_per_kwh = 2 * terms.unmet_penalty_per_kwh
        if quote.ask is Ask.BOUND:
            steepest_per_kwh = 0.0
        elif quote.ask is Ask.SETTLE:
            # Honouring a trade is worth any price of energy, but no slack.
            objective[self._penalty.ports] = 0.0
            weight, steepest_per_kwh = np.full(weight.shape, np.inf), 10 * terms.money_unit
        elif quote.ask in (Ask.PRICE, Ask.HONOUR):
            steepest_per_kwh = 10 * terms.money_unit
        elif quote.ask is Ask.ACT:
            # Prices that have not converged must not tempt a site to use a slack.
            steepest_per_kwh = 5 * terms.money_unit
            dearest = steepest_per_kwh * terms.step_h
            objective[self._penalty.ports] = objective[self._penalty.ports].clip(-dearest, dearest)
        self._penalty.pull(objective, quote.trade_kw, weight, quote.grain_kw, steepest_per_kwh * terms.step_h)
        for proposer in self._proposers:
            if isinstance(proposer, PathProposer):
                proposer.port_stiffness = dict(zip(self._problem.ports, weight, strict=True))
        return objective

    def schedule(self) -> Schedule:
        return self._problem.plan(self._acted) if self._acted else self._problem.schedule(self._values)
