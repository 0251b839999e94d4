"""Settling with repairs."""

from dataclasses import replace

import numpy as np

from hearthgrid.coordination.admm.iteration import Admm
from hearthgrid.coordination.trading.agreement import CONVERGED
from hearthgrid.coordination.trading.consensus import Consensus
from hearthgrid.coordination.trading.messages import Ask
from hearthgrid.coordination.trading.settlement import FIRMER, Settlement, settle_cheaply

_REPAIRS = 3
_ITERATIONS_AFTER_A_REPAIR = 33
# Ports that did settle are stiffened too, so that a repair changes no more of a pattern than it has to.
_REPAIR_BOOST = 20.0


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
