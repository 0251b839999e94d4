"""Turns offers that nearly balance into trades that balance exactly and that every site can honour."""

from dataclasses import dataclass, replace

import numpy as np

from hearthgrid.coordination.admm.iteration import Admm, Consensus
from hearthgrid.coordination.admm.messages import Ask
from hearthgrid.core.program import FLOW_TOLERANCE
from hearthgrid.core.series import Floats
from hearthgrid.network.clearing import Cleared

FIRMER = 1e3
_MOST_ROUNDS = 10


@dataclass(frozen=True)
class Settlement:
    """The settled trades. `mismatch_kw` is what the sites could not honour, and `cost` includes a penalty for it."""

    cleared: Cleared
    mismatch_kw: Floats
    cost: float


def settle(admm: Admm, state: Consensus) -> Settlement:
    """Propose balanced trades until every site can honour them, progress stalls, or the rounds run out.

    Where a site cannot honour a trade, that port's weight is raised, so the next proposal stays closer to the site's
    offer.
    """
    assert state.cleared
    cleared, weight = state.cleared, admm.weight(state)
    firmest, left_kw = weight * FIRMER**3, np.inf
    for rounds in range(1, _MOST_ROUNDS + 1):
        admm.settling_rounds += 1
        offer_kw, costs = admm.ask(Ask.SETTLE, replace(state, trade_kw=cleared.trade_kw))
        mismatch_kw = np.abs(offer_kw - cleared.trade_kw)
        mismatch_kw[mismatch_kw <= FLOW_TOLERANCE / 2] = 0.0
        has_stalled = rounds > 4 and mismatch_kw.sum() > 0.9 * left_kw
        if not mismatch_kw.any() or has_stalled or rounds == _MOST_ROUNDS:
            break
        weight, left_kw = (np.where(mismatch_kw > 0, np.minimum(weight * FIRMER, firmest), weight), mismatch_kw.sum())
        cleared = admm.clear(state, offer_kw, np.zeros(offer_kw.shape), weight)
    return Settlement(cleared, mismatch_kw, float(costs.sum() + admm.tariff.mismatch_penalty * mismatch_kw.sum()))
