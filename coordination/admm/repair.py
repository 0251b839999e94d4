"""Settles the outcome of the iteration, and repairs discrete decisions under which the trades cannot be delivered."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hearthgrid.coordination.admm.iteration import Admm
from hearthgrid.coordination.trading import tuning
from hearthgrid.coordination.trading.consensus import Consensus
from hearthgrid.coordination.trading.messages import Ask
from hearthgrid.coordination.trading.settlement import Settlement, settle

_log = logging.getLogger(__name__)


class Candidate(NamedTuple):
    """A settled plan, and the state of the iteration from which it was settled."""

    state: Consensus
    settlement: Settlement

    def or_cheaper(self, other: "Candidate") -> "Candidate":
        return other if other.settlement.is_cheaper_than(self.settlement) else self


def settle_or_repair(admm: Admm, state: Consensus) -> Candidate:
    """Settle. Units that cannot deliver then decide anew, for as long as that lowers the cost."""
    exchange = admm.exchange
    best = Candidate(state, settle(exchange, state))
    while stuck := [site for site in exchange.can_try if best.settlement.mismatch_kw[exchange.rows[site]].any()]:
        state = _repair(admm, best, stuck)
        repaired = Candidate(state, settle(exchange, state))
        if (best := best.or_cheaper(repaired)) is not repaired:
            break
    _log.debug("ADMM, settle: objective %.6g after %d settling rounds", best.settlement.cost, exchange.settling_rounds)
    return best


def _repair(admm: Admm, failed: Candidate, stuck: list[str]) -> Consensus:
    """The `stuck` units decide under a high penalty on the failed ports alone. Those ports then start from cold."""
    exchange = admm.exchange
    state, settlement = failed
    has_failed = settlement.mismatch_kw.any(axis=1, keepdims=True)
    factor = np.where(has_failed, tuning.SETTLING_FACTOR**2, state.weight_factor)
    quotes = exchange.settling_round(
        Ask.ADJUST, replace(state, trade_kw=settlement.cleared.trade_kw, weight_factor=factor)
    )
    for site in stuck:
        quotes[site] = replace(quotes[site], ask=Ask.COMMIT, is_quadratic=False)
    offer_kw, costs = exchange.send(quotes)
    state = replace(
        state,
        weight_factor=np.where(has_failed, 1.0, state.weight_factor),
        price=np.where(has_failed, exchange.usual_price, state.price),
    )
    cleared = exchange.clear(state, offer_kw, state.price, exchange.weight(state))
    state = replace(state, offer_kw=offer_kw, trade_kw=cleared.trade_kw, costs=costs, cleared=cleared)
    return admm.converge(Ask.ADJUST, state, tuning.CONVERGED, tuning.SHORT_STAGE_ROUNDS)
