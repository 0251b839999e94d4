"""Turns offers that nearly balance into trades that balance exactly and that every site can deliver."""

from dataclasses import dataclass, replace

import numpy as np

from hearthgrid.coordination.trading import tuning
from hearthgrid.coordination.trading.consensus import Consensus
from hearthgrid.coordination.trading.exchange import Exchange
from hearthgrid.coordination.trading.messages import Ask
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.program import FLOW_TOLERANCE
from hearthgrid.network.clearing.clearing import Cleared

_RELATIVE_PRECISION = 1e-11


@dataclass(frozen=True)
class Settlement:
    """The settled trades. `mismatch_kw` is what the sites could not deliver, and `cost` includes a penalty for it.

    The sites keep their plans for it under its `label`.
    """

    cleared: Cleared
    mismatch_kw: Floats
    cost: float
    label: int

    @classmethod
    def of(cls, exchange: Exchange, cleared: Cleared, offer_kw: Floats, costs: Floats) -> "Settlement":
        """The outcome of the exchange's last settling round."""
        mismatch_kw = np.abs(offer_kw - cleared.trade_kw)
        mismatch_kw[mismatch_kw <= max(FLOW_TOLERANCE / 2, _RELATIVE_PRECISION * np.abs(offer_kw).max())] = 0.0
        cost = float(costs.sum() + exchange.tariff.mismatch_penalty * mismatch_kw.sum())
        return cls(cleared, mismatch_kw, cost, exchange.settling_rounds)

    def is_cheaper_than(self, other: "Settlement") -> bool:
        return self.cost < other.cost - _RELATIVE_PRECISION * abs(other.cost)


def settle(exchange: Exchange, state: Consensus) -> Settlement:
    """Where imports are scarce, sites may first refuse dear trades, so that no mismatch raises a peak."""
    if exchange.tariff.is_import_scarce:
        if not (settlement := _rounds(exchange, state, may_refuse=True)).mismatch_kw.any():
            return settlement
        state = replace(state, cleared=settlement.cleared)
    return _rounds(exchange, state, may_refuse=False)


def _rounds(exchange: Exchange, state: Consensus, *, may_refuse: bool) -> Settlement:
    """Propose balanced trades until every site can deliver them, progress stalls, or the rounds run out.

    Where a site cannot deliver a trade, that port's weight is raised, so the next proposal stays closer to the site's
    offer. Later rounds raise it for all steps, or two stores would pass a mismatch from step to step between them.
    Where a feeder's limit keeps the proposal from following, the site is told so, and gives way in other steps.
    """
    assert state.cleared
    cleared = state.cleared
    weight = exchange.weight(state)
    highest_weight = weight * tuning.SETTLING_FACTOR**3  # Beyond this, the clearing would lose its precision.
    is_at_a_limit = np.zeros(weight.shape, bool)
    last_mismatch_kw = np.inf
    for done in range(tuning.SHORT_STAGE_ROUNDS):
        quotes = exchange.settling_round(Ask.SETTLE, replace(state, trade_kw=cleared.trade_kw), may_refuse=may_refuse)
        for site, rows in exchange.rows.items() if is_at_a_limit.any() else ():
            quotes[site].is_at_a_limit = is_at_a_limit[rows] if is_at_a_limit[rows].any() else None
        offer_kw, costs = exchange.send(quotes)
        settlement = Settlement.of(exchange, cleared, offer_kw, costs)
        if not (mismatch_kw := settlement.mismatch_kw).any():
            break
        has_failed = mismatch_kw.any(axis=1, keepdims=True) if done else mismatch_kw > 0
        if mismatch_kw.sum() > last_mismatch_kw - FLOW_TOLERANCE and (weight >= highest_weight)[mismatch_kw > 0].all():
            break
        last_mismatch_kw = mismatch_kw.sum()
        weight = np.where(has_failed, np.minimum(weight * tuning.SETTLING_FACTOR, highest_weight), weight)
        cleared = exchange.clear(state, offer_kw, np.zeros(offer_kw.shape), weight)
        is_unmoved = (mismatch_kw > 0) & (np.abs(offer_kw - cleared.trade_kw) > mismatch_kw / 2)
        is_at_a_limit |= is_unmoved & exchange.clearing.is_on_a_feeder[:, None]
    return settlement
