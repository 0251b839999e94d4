"""Turns offers that nearly balance into trades that balance exactly and that every site can honour."""

from dataclasses import dataclass, replace

import numpy as np

from hearthgrid.coordination.admm.iteration import Admm
from hearthgrid.coordination.trading.agreement import CONVERGED
from hearthgrid.coordination.trading.consensus import Consensus
from hearthgrid.coordination.trading.messages import Ask
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.program import FLOW_TOLERANCE
from hearthgrid.network.clearing.clearing import Cleared

FIRMER = 1e3
_MOST_ROUNDS = 14
_ROUNDS_BY_STEP = 2
_LEAST_ROUNDS = 4
_ROUNDING = 1e-11
_REPAIRS = 3
_ITERATIONS_AFTER_A_REPAIR = 33
# Ports that did settle are stiffened too, so that a repair changes no more of a pattern than it has to.
_REPAIR_BOOST = 20.0


@dataclass(frozen=True)
class Settlement:
    """The settled trades. `mismatch_kw` is what the sites could not honour, and `cost` includes a penalty for it."""

    cleared: Cleared
    mismatch_kw: Floats
    cost: float

    @classmethod
    def of(cls, admm: Admm, cleared: Cleared, offer_kw: Floats, costs: Floats) -> "Settlement":
        mismatch_kw = np.abs(offer_kw - cleared.trade_kw)
        mismatch_kw[mismatch_kw <= max(FLOW_TOLERANCE / 2, _ROUNDING * np.abs(offer_kw).max())] = 0.0
        return cls(cleared, mismatch_kw, float(costs.sum() + admm.tariff.mismatch_penalty * mismatch_kw.sum()))


class Cheapest:
    """The cheapest settlement so far, with the state that it came from. The sites remember their plans for it."""

    def __init__(self, admm: Admm, state: Consensus, settlement: Settlement) -> None:
        self._admm = admm
        self.state = state
        self.settlement = settlement
        self.is_latest = True
        admm.ask(Ask.KEEP, state)

    def consider(self, state: Consensus, settlement: Settlement) -> None:
        """Call it right after a settlement, while the sites still have their plans for that."""
        self.is_latest = settlement.cost < self.settlement.cost - 1e-9 * abs(self.settlement.cost)
        if self.is_latest:
            self.state = state
            self.settlement = settlement
            self._admm.ask(Ask.KEEP, state)

    def go_back(self) -> Consensus:
        """Have the sites return to their plans for it."""
        if not self.is_latest:
            self._admm.ask(Ask.RETURN, self.state)
        self.is_latest = True
        return self.state


def settle(admm: Admm, state: Consensus, ask: Ask = Ask.SETTLE) -> Settlement:
    """Propose balanced trades until every site can honour them, progress stalls, or the rounds run out.

    Where a site cannot honour a trade, that port's weight is raised, so the next proposal stays closer to the site's
    offer. Later rounds raise it for all steps, or two stores would pass a mismatch from step to step between them.
    Where a feeder's limit keeps the proposal from following, the site is told so, and gives way in other steps.
    """
    assert state.cleared
    cleared = state.cleared
    weight = admm.weight(state)
    firmest = weight * FIRMER**3
    left_kw = np.inf
    is_at_a_limit = np.zeros(weight.shape, bool)
    for rounds in range(1, _MOST_ROUNDS + 1):
        admm.settling_rounds += 1
        offer_kw, costs = admm.ask(ask, replace(state, trade_kw=cleared.trade_kw), is_at_a_limit=is_at_a_limit)
        settlement = Settlement.of(admm, cleared, offer_kw, costs)
        mismatch_kw = settlement.mismatch_kw
        if not mismatch_kw.any() or (rounds > _LEAST_ROUNDS and mismatch_kw.sum() > 0.9 * left_kw):
            break
        has_failed = mismatch_kw > 0 if rounds <= _ROUNDS_BY_STEP else mismatch_kw.any(axis=1, keepdims=True)
        weight = np.where(has_failed, np.minimum(weight * FIRMER, firmest), weight)
        left_kw = mismatch_kw.sum()
        cleared = admm.clear(state, offer_kw, np.zeros(offer_kw.shape), weight)
        is_unmoved = (mismatch_kw > 0) & (np.abs(offer_kw - cleared.trade_kw) > mismatch_kw / 2)
        is_at_a_limit |= is_unmoved & admm.clearing.is_on_a_feeder[:, None]
    return settlement


def settle_or_repair(admm: Admm, state: Consensus) -> tuple[Consensus, Settlement]:
    """Settle, and let units whose output the neighbours cannot absorb choose again. Returns the state it ends with."""
    settlement = settle_cheaply(admm, state)
    for _ in range(_REPAIRS):
        stuck = {admm.ports[row][0] for row in settlement.mismatch_kw.nonzero()[0]}.intersection(admm.can_try)
        if not stuck:
            break
        state = _repair(admm, state, settlement, stuck)
        settlement = settle_cheaply(admm, state)
    return state, settlement


def settle_cheaply(admm: Admm, state: Consensus) -> Settlement:
    """Where imports are scarce, sites may first refuse dear trades, so that no mismatch raises a peak."""
    if admm.tariff.is_import_scarce:
        if not (settlement := settle(admm, state, Ask.PROPOSE)).mismatch_kw.any():
            return settlement
        state = replace(state, cleared=settlement.cleared)
    return settle(admm, state)


def _repair(admm: Admm, state: Consensus, settlement: Settlement, stuck: set[str]) -> Consensus:
    """While the `stuck` units choose, a high penalty holds them to the trades that they failed to honour."""
    has_failed = np.broadcast_to(settlement.mismatch_kw.any(axis=1, keepdims=True), state.weight_factor.shape)
    firm = replace(
        state, trade_kw=settlement.cleared.trade_kw, weight_factor=np.where(has_failed, FIRMER**2, _REPAIR_BOOST)
    )
    offer_kw, costs = admm.ask(Ask.REPAIR, firm, only=stuck)
    admm.settling_rounds += 1
    calm = replace(
        state,
        weight_factor=np.where(has_failed, 1.0, state.weight_factor),
        price=np.where(has_failed, admm.usual_price, state.price),
    )
    cleared = admm.clear(calm, offer_kw, calm.price, admm.weight(calm))
    calm = replace(calm, offer_kw=offer_kw, trade_kw=cleared.trade_kw, costs=costs, cleared=cleared)
    return admm.converge(Ask.ADJUST, calm, CONVERGED, _ITERATIONS_AFTER_A_REPAIR)
