"""A site's side of a negotiation. Its demand, devices and state stay here."""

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
from hearthgrid.coordination.trading import tuning
from hearthgrid.coordination.trading.messages import Ask, Quote, Reply
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.highs import LpSolution
from hearthgrid.core.solving.program import FLOW_TOLERANCE, Program
from hearthgrid.core.solving.simplex.small_lp import SmallLp
from hearthgrid.core.solving.solver import Effort, Solver
from hearthgrid.network.clearing.port_penalty import Penalty, PortPenalty, penalty_parts

_DECISIONS = {Ask.RELAX: Commitment.relax, Ask.COMMIT: Commitment.choose}
"""How a request treats the discrete decisions, where it does not keep the present ones."""
# Each of these kinds of request keeps its own basis, because that is the better warm start.
_WITH_OWN_BASIS = {Ask.RELAX, Ask.BOUND, Ask.ALONE, Ask.SETTLE}
# These requests must not drive a site to use a slack, so their penalty is no steeper than the value of a delivery.
_WITH_CAPPED_PENALTY = {Ask.SETTLE, Ask.ALONE, Ask.ACT, Ask.PRICE, Ask.HONOUR}


class Subproblem:
    """`alone` is the site's controller under independent control, if it has one."""

    def __init__(self, problem: SiteProblem, alone: Mpc | None, terms: Terms, effort: Effort) -> None:
        self._problem = problem
        self._terms = terms
        ports = [(problem.name, carrier) for carrier in problem.ports]
        self._program = Program({**problem.parts, **penalty_parts(ports)}, terms.horizon_steps)
        problem.attach(self._program)
        self._penalty = PortPenalty(self._program, ports)
        self._proposers = proposers_for(self._program, [problem], terms)
        self.solver = Solver(self._program, effort, terms.money_unit, self._proposers, lp=SmallLp)
        self.commitment = Commitment(self.solver, terms.money_unit, terms.step_h)
        self._values = self._settled = np.zeros(self._program.cost.shape)
        self._own_plan = OwnPlan(alone, problem)
        # A site has to keep to its independent plan even where that uses a slack.
        self._with_capped_penalty = _WITH_CAPPED_PENALTY - {Ask.ALONE} if alone else _WITH_CAPPED_PENALTY

    def open_window(self, outlook: Outlook) -> None:
        program = self._program
        program.open_window(outlook.window.now, outlook.window.steps)
        self._problem.load(outlook)
        self._own_objective = program.cost + program.penalty
        self.commitment.open_window()
        self._acted: LpSolution | None = None
        self._answered: list[Choices] = []
        self._numbers: dict[bytes, int] = {}
        self._settlements: dict[int | None, tuple[Floats, Choices | None]] = {}
        self._last_settled: tuple[Quote, Reply] | None = None
        self._own_plan.open_window(outlook)

    def reply(self, quote: Quote) -> Reply:
        if quote.trial_cost is not None:
            self.commitment.conclude(quote.trial_cost)
        if (reply := self._repeated_reply(quote)) is None:
            kind = quote.ask, quote.may_refuse
            self.solver.solve_for(kind if quote.ask in _WITH_OWN_BASIS else None)
            reply = _HANDLERS.get(quote.ask, Subproblem._iterate)(self, quote)
        self._last_settled = (quote, reply) if quote.ask is Ask.SETTLE else None
        if quote.ask in (Ask.SETTLE, Ask.ALONE):
            self._settlements[quote.label] = self._settled, self.commitment.choices
        return reply

    def _repeated_reply(self, quote: Quote) -> Reply | None:
        """The last reply, if the site has just settled on these very trades and would find the same plan again."""
        if self._last_settled is None or quote.ask is not Ask.SETTLE:
            return None
        last_quote, reply = self._last_settled
        has_same_trades = np.abs(reply.port_kw - quote.trade_kw).max() < FLOW_TOLERANCE / 100
        return reply if has_same_trades and quote.may_refuse == last_quote.may_refuse else None

    def _iterate(self, quote: Quote) -> Reply:
        decide = partial(_DECISIONS.get(quote.ask, Commitment.follow), self.commitment)
        if quote.is_quadratic:
            self._values = self._penalty.solve_quadratic(decide, self._own_objective, *self._price_and_penalty(quote))
        else:
            self._values = decide(self._objective(quote))
        return self._offer(self.commitment.can_try)

    def _try(self, quote: Quote) -> Reply:
        self.commitment.note_choices()
        # A lower weight assumes more flexible neighbours, and so finds larger changes.
        is_trying = quote.least_gain is not None and any(
            self.commitment.begin_trial(self._objective(replace(quote, weight=share * quote.weight)), quote.least_gain)
            for share in (1.0, tuning.WEIGHT_RANGE[0])
        )
        return replace(self._iterate(quote), can_try=is_trying)

    def _return(self, quote: Quote) -> Reply:
        self._settled, choices = self._settlements[quote.label]
        self._values = self._settled
        self.commitment.return_to(choices)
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
        self.commitment.allow_reversals()
        self._values = self._settled = self.commitment.follow(self._objective(quote))
        return self._offer(self.commitment.can_try)

    def _answer(self, quote: Quote) -> Reply:
        commitment = self.commitment
        objective = self._objective(quote)
        if quote.label is None:
            self._values = commitment.choose(objective)
            return self._numbered(self._offer())
        commitment.return_to(self._answered[quote.label])
        self._values = commitment.follow(objective)
        return replace(self._offer(), pattern=quote.label)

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

    def _price_and_penalty(self, quote: Quote) -> tuple[Floats, Penalty]:
        """What each kW at a port costs, and the penalty for leaving the proposed trades."""
        ask = quote.ask
        terms = self._terms
        price = -quote.price
        weight = quote.weight
        if ask in (Ask.BOUND, Ask.PROVE):
            steepest_per_kwh = 0.0
        elif ask in self._with_capped_penalty:
            steepest_per_kwh = tuning.DELIVERY_VALUE * terms.money_unit
        else:
            steepest_per_kwh = 2 * terms.unmet_penalty_per_kwh
        steepest = np.empty(price.shape)
        steepest.fill(steepest_per_kwh * terms.step_h)
        if quote.is_at_a_limit is not None:
            steepest[~quote.is_at_a_limit] *= tuning.AWAY_FROM_A_LIMIT
        if quote.may_refuse:
            steepest = np.minimum(steepest, np.abs(price) + self._problem.outlook.window.typical_price * terms.step_h)
        if ask in (Ask.SETTLE, Ask.ALONE):
            price = np.zeros(price.shape)
            weight = np.full(weight.shape, np.inf)
        elif ask is Ask.ACT:
            # Price and penalty together stay within the value of a delivery.
            steepest /= 2
            price = price.clip(-steepest, steepest)
        if self._proposers and isinstance(proposer := self._proposers[0], PathProposer):
            proposer.port_stiffness = weight
        return price, Penalty(np.ascontiguousarray(quote.trade_kw), weight, quote.piece_kw, steepest)

    def _objective(self, quote: Quote) -> Floats:
        return self._penalty.added_to(self._own_objective, *self._price_and_penalty(quote))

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
    Ask.SETTLE: Subproblem._settle,
    Ask.ACT: Subproblem._act,
    Ask.TRY: Subproblem._try,
    Ask.RETURN: Subproblem._return,
    Ask.BOUND: Subproblem._bound,
    Ask.PROVE: Subproblem._bound,
    Ask.PRICE: Subproblem._answer,
    Ask.HONOUR: Subproblem._honour,
}
