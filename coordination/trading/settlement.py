"""Turns offers that nearly balance into trades that balance exactly and that every site can honour."""

from dataclasses import dataclass, replace

import numpy as np

from hearthgrid.coordination.trading.consensus import Consensus
from hearthgrid.coordination.trading.exchange import Exchange
from hearthgrid.coordination.trading.messages import Ask
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.program import FLOW_TOLERANCE
from hearthgrid.network.clearing.clearing import Cleared

FIRMER = 1e3
_MOST_ROUNDS = 14
_ROUNDS_BY_STEP = 2
_LEAST_ROUNDS = 4
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Settlement:
    """The settled trades. `mismatch_kw` is what the sites could not honour, and `cost` includes a penalty for it."""

    cleared: Cleared
    mismatch_kw: Floats
    cost: float

    @classmethod
    def of(cls, exchange: Exchange, cleared: Cleared, offer_kw: Floats, costs: Floats) -> "Settlement":
        mismatch_kw = np.abs(offer_kw - cleared.trade_kw)
        mismatch_kw[mismatch_kw <= max(FLOW_TOLERANCE / 2, _ROUNDING * np.abs(offer_kw).max())] = 0.0
        return cls(cleared, mismatch_kw, float(costs.sum() + exchange.tariff.mismatch_penalty * mismatch_kw.sum()))


def settle(exchange: Exchange, state: Consensus, ask: Ask = Ask.SETTLE) -> Settlement:
    """Propose balanced trades until every site can honour them, progress stalls, or the rounds run out.

    Where a site cannot honour a trade, that port's weight is raised, so the next proposal stays closer to the site's
    offer. Later rounds raise it for all steps, or two stores would pass a mismatch from step to step between them.
    Where a feeder's limit keeps the proposal from following, the site is told so, and gives way in other steps.
    """
    assert state.cleared
    cleared = state.cleared
    weight = exchange.weight(state)
    firmest = weight * FIRMER**3
    left_kw = np.inf
    is_at_a_limit = np.zeros(weight.shape, bool)
    for rounds in range(1, _MOST_ROUNDS + 1):
        exchange.settling_rounds += 1
        offer_kw, costs = exchange.ask(ask, replace(state, trade_kw=cleared.trade_kw), is_at_a_limit=is_at_a_limit)
        settlement = Settlement.of(exchange, cleared, offer_kw, costs)
        mismatch_kw = settlement.mismatch_kw
        if not mismatch_kw.any() or (rounds > _LEAST_ROUNDS and mismatch_kw.sum() > 0.9 * left_kw):
            break
        has_failed = mismatch_kw > 0 if rounds <= _ROUNDS_BY_STEP else mismatch_kw.any(axis=1, keepdims=True)
        weight = np.where(has_failed, np.minimum(weight * FIRMER, firmest), weight)
        left_kw = mismatch_kw.sum()
        cleared = exchange.clear(state, offer_kw, np.zeros(offer_kw.shape), weight)
        is_unmoved = (mismatch_kw > 0) & (np.abs(offer_kw - cleared.trade_kw) > mismatch_kw / 2)
        is_at_a_limit |= is_unmoved & exchange.clearing.is_on_a_feeder[:, None]
    return settlement


def settle_cheaply(exchange: Exchange, state: Consensus) -> Settlement:
    """Where imports are scarce, sites may first refuse dear trades, so that no mismatch raises a peak."""
    if exchange.tariff.is_import_scarce:
        if not (settlement := settle(exchange, state, Ask.PROPOSE)).mismatch_kw.any():
            return settlement
        state = replace(state, cleared=settlement.cleared)
    return settle(exchange, state)
