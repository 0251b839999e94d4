"""A site's side of ADMM. Its demand, devices and state stay here."""

from dataclasses import replace
from functools import partial

import numpy as np

from hearthgrid.agents.controllers.mpc import Mpc, Quality
from hearthgrid.agents.planning.commitment.proposer import PathProposer, proposers_for
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.planning.stored_worth import schedule_with_worths
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.agents.signals.schedule import Schedule
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.coordination.site.commitment import Commitment
from hearthgrid.coordination.site.directions import Choices
from hearthgrid.coordination.site.own_plan import OwnPlan
from hearthgrid.coordination.trading.messages import Ask, Quote, Reply
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.highs import LpSolution
from hearthgrid.core.solving.program import FLOW_TOLERANCE, Program
from hearthgrid.core.solving.simplex.small_lp import SmallLp
from hearthgrid.core.solving.solver import Effort, Solver
from hearthgrid.network.clearing.port_penalty import Penalty, PortPenalty, penalty_parts

_FREE_TO_CHOOSE = {Ask.RELAX: Commitment.relax, Ask.COMMIT: Commitment.choose, Ask.REPAIR: Commitment.repair}
# A plan for one of these is nearer to the last one of its kind than to the last one made.
_FAR_APART = {Ask.RELAX, Ask.BOUND, Ask.ALONE, Ask.PROPOSE, Ask.SETTLE}
# The steepest slope of the penalty, in units of the highest price. Honouring a trade is worth any price of energy but
# no slack, and neither may prices that have not converged tempt a site to use one.
_STEEPEST = {Ask.BOUND: 0.0, Ask.PROVE: 0.0, Ask.ACT: 5.0} | dict.fromkeys(
    (Ask.PROPOSE, Ask.SETTLE, Ask.ALONE, Ask.PRICE, Ask.HONOUR), 10.0
)
# Where some steps are at a limit of the grid, leaving a trade in the others costs only this share.
_AWAY_FROM_A_LIMIT = 0.3


class Subproblem:
    """`alone` is the site's controller under independent control, if it has one."""

    def __init__(self, problem: SiteProblem, alone: Mpc | None, terms: Terms, effort: Effort) -> None:
        # In a single plan, a site that sees no gain looks again as if the neighbours were more yielding.
        self._daring = (1.0, 0.25, 0.03) if effort.search.cold_tries == 100 else (1.0,)
        self._problem = problem
        self._terms = terms
        ports = [(problem.name, carrier) for carrier in problem.ports]
        self._program = Program({**problem.parts, **penalty_parts(ports)}, terms.horizon_steps)
        problem.attach(self._program)
        self._penalty = PortPenalty(self._program, ports)
        self._proposers = proposers_for(self._program, [problem], terms)
        self.solver = Solver(self._program, effort, terms.money_unit, self._proposers, lp=SmallLp)
        self.commitment = Commitment(self.solver, self._proposers, terms.money_unit, terms.step_h)
        self._values = self._settled = np.zeros(self._program.cost.shape)
        self._steepest = {ask: units * terms.money_unit * terms.step_h for ask, units in _STEEPEST.items()}
        self._own_plan = OwnPlan(alone, problem)
        if alone:
            del self._steepest[Ask.ALONE]  # It has to keep to its own plan even where that uses a slack.

    def open_window(self, outlook: Outlook) -> None:
        program = self._program
        program.open_window(outlook.window.now, outlook.window.steps)
        self._problem.load(outlook)
        self._own_objective = program.cost + program.penalty
        self.commitment.open_window()
        self._acted: LpSolution | None = None
        self._answered: list[Choices] = []
        self._numbers: dict[bytes, int] = {}
        self._honoured: tuple[Ask, Reply] | None = None
        self._own_plan.open_window(outlook)

    def reply(self, quote: Quote) -> Reply:
        if quote.trial_cost is not None:
            self.commitment.conclude(quote.trial_cost)
        if last := self._honoured:
            # A site that has just settled on these very trades would find the same plan again.
            if quote.ask is last[0] and np.abs(last[1].port_kw - quote.trade_kw).max() < FLOW_TOLERANCE / 100:
                return last[1]
            self._honoured = None
        self.solver.solve_for(quote.ask if quote.ask in _FAR_APART else None)
        return _HANDLERS.get(quote.ask, Subproblem._iterate)(self, quote)

    def _iterate(self, quote: Quote) -> Reply:
        ask = quote.ask
        commitment = self.commitment
        is_trying = self._begin_trial(quote) if ask in (Ask.TRY, Ask.RESTART, Ask.STAND_BY) else None
        decide = _FREE_TO_CHOOSE.get(ask, Commitment.follow)
        if quote.is_quadratic and ask is not Ask.REPAIR:
            price, pull = self._price_and_pull(quote)
            self._values = self._penalty.solve_quadratic(partial(decide, commitment), self._own_objective, price, pull)
        else:
            self._values = decide(commitment, self._objective(quote))
        return self._offer(commitment.can_try if is_trying is None else is_trying)

    def _keep(self, _: Quote) -> Reply:
        self._kept = self._settled, self.commitment.choices
        return self._offer()

    def _return(self, _: Quote) -> Reply:
        self._values = self._settled = self._kept[0]
        self.commitment.return_to(self._kept[1])
        return self._offer()

    def _alone(self, quote: Quote) -> Reply:
        values, trade_kw = self._own_plan.plan(quote.trade_kw)
        self.commitment.adopt(values)
        return self._numbered(self._settle(replace(quote, trade_kw=trade_kw)))

    def _bound(self, quote: Quote) -> Reply:
        objective = self._objective(quote)
        choices = self.commitment.choices
        if quote.ask is Ask.BOUND:
            return Reply(quote.trade_kw, self.solver.relax(objective).objective)
        return Reply(quote.trade_kw, self.solver.bound(objective, choices.pattern if choices else None))

    def _size(self, _: Quote) -> Reply:
        """For each port: the size of the demand or the sunshine, or else of what the devices can take."""
        outlook = self._problem.outlook
        devices = self._problem.site.devices.values()
        taken_kw = sum(device.most_power_in_kw() or 0.0 for device in devices)
        sizes_kw = {
            "power": max(*(np.sqrt((kw**2).mean()) for kw in (outlook.electricity_kw, outlook.pv_kw)), taken_kw / 4),
            "heat": np.sqrt((self._problem.site.heat_need_in(outlook.heat_kw, outlook.series) ** 2).mean()),
        }
        return Reply(np.array([[sizes_kw[carrier]] for carrier in self._problem.ports]), 0.0)

    def _settle(self, quote: Quote) -> Reply:
        self.commitment.allow_turns()
        self._values = self._settled = self.commitment.follow(self._objective(quote))
        reply = self._offer(self.commitment.can_try)
        self._honoured = quote.ask, reply
        return reply

    def _begin_trial(self, quote: Quote) -> bool:
        commitment = self.commitment
        commitment.stand_by()
        if quote.ask is Ask.RESTART:
            return commitment.begin_afresh(self._objective(quote))
        # A weight_factor shows where the last trades were tight, which says less about quite different ones.
        return quote.ask is Ask.TRY and any(
            commitment.begin_trial(
                self._objective(replace(quote, weight=share * quote.weight / np.sqrt(quote.weight_factor))),
                quote.least_gain,
            )
            for share in self._daring
        )

    def _answer(self, quote: Quote) -> Reply:
        commitment = self.commitment
        objective = self._objective(quote)
        if quote.pattern is None:
            self._values = commitment.choose(objective)
            return self._numbered(self._offer())
        commitment.return_to(self._answered[quote.pattern])
        self._values = commitment.follow(objective)
        return replace(self._offer(), pattern=quote.pattern)

    def _honour(self, quote: Quote) -> Reply:
        """The choices of its earlier answers are tried too, so that it can always honour what it has offered."""
        self._values = self.commitment.search(self._objective(quote), self._answered)
        return self._numbered(self._offer())

    def _numbered(self, reply: Reply) -> Reply:
        choices = self.commitment.choices
        assert choices
        reply.pattern = self._numbers.setdefault(choices.key, len(self._answered))
        self._answered += [choices] * (reply.pattern == len(self._answered))
        return reply

    def _offer(self, can_try: bool = False) -> Reply:
        return Reply(*self._penalty.read(self._own_objective, self._values), can_try)

    def _act(self, quote: Quote) -> Reply:
        objective = self._objective(quote)
        program = self._program
        present = (self._penalty.ports, slice(self._terms.replan_steps))
        program.lower[present] = program.upper[present] = self._values[present]
        if plan := self.commitment.plan_again(objective):
            self._values = plan.values
            self._acted = plan
        return self._offer()

    def _price_and_pull(self, quote: Quote) -> tuple[Floats, Penalty]:
        """What each kW at a port costs, and the penalty."""
        ask = quote.ask
        terms = self._terms
        price = -quote.price
        weight = quote.weight
        steepest = np.empty(price.shape)
        steepest.fill(self._steepest.get(ask, 2 * terms.unmet_penalty_per_kwh * terms.step_h))
        if quote.is_at_a_limit is not None:
            steepest[~quote.is_at_a_limit] *= _AWAY_FROM_A_LIMIT
        if ask is Ask.PROPOSE:
            steepest = np.minimum(steepest, np.abs(price) + self._problem.outlook.window.typical_price * terms.step_h)
        if ask in (Ask.PROPOSE, Ask.SETTLE, Ask.ALONE):
            price = np.zeros(price.shape)
            weight = np.full(weight.shape, np.inf)
        elif ask is Ask.ACT:
            price = price.clip(-steepest, steepest)
        if self._proposers and isinstance(proposer := self._proposers[0], PathProposer):
            proposer.port_stiffness = weight
        return price, Penalty(np.ascontiguousarray(quote.trade_kw), weight, quote.piece_kw, steepest)

    def _objective(self, quote: Quote) -> Floats:
        return self._penalty.added_to(self._own_objective, *self._price_and_pull(quote))

    def close_window(self) -> tuple[Schedule, Quality]:
        """The schedule to follow, and what the settled plan costs."""
        self.commitment.close_window()
        schedule = (
            schedule_with_worths(self._problem, self._acted) if self._acted else self._problem.schedule(self._values)
        )
        return schedule, Quality.of_values(self._program, self._settled)


_HANDLERS = {
    Ask.SIZE: Subproblem._size,
    Ask.ALONE: Subproblem._alone,
    Ask.PROPOSE: Subproblem._settle,
    Ask.SETTLE: Subproblem._settle,
    Ask.ACT: Subproblem._act,
    Ask.KEEP: Subproblem._keep,
    Ask.RETURN: Subproblem._return,
    Ask.BOUND: Subproblem._bound,
    Ask.PROVE: Subproblem._bound,
    Ask.PRICE: Subproblem._answer,
    Ask.HONOUR: Subproblem._honour,
}
