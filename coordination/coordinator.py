"""The coordinator of distributed control. It holds the network and the public tariff, and nothing of any site.

In each window it converges on the relaxation, whose prices give a lower bound; converges with the units'
patterns fixed; improves the patterns by trials; and settles on trades that every site can honour.
"""

from dataclasses import dataclass, replace

import numpy as np

from hearthgrid.coordination.admm import Admm, Consensus, Market
from hearthgrid.coordination.messages import Ask, Traders
from hearthgrid.coordination.trials import Trials
from hearthgrid.core.program import FLOW_TOLERANCE
from hearthgrid.core.series import Floats
from hearthgrid.network.clearing import Cleared, Clearing
from hearthgrid.network.problem import Flows, Port
from hearthgrid.network.topology import Network

_COLD_TOLERANCE, _WARM_TOLERANCE = 1e-3, 2e-3
_COLD_ITERATIONS, _WARM_RELAXED_ITERATIONS, _WARM_ITERATIONS = 100, 3, 14
_COMMITMENTS, _ITERATIONS_BETWEEN = 5, 5
_TRIAL_STEPS_IN_A_HORIZON = 8
_SETTLING_ROUNDS, _REPAIRS = 10, 3
_FIRMER = 1e3
# Ports that did settle are stiffened too, so that a repair changes no more of a pattern than it has to.
_REPAIR_BOOST = 20.0


@dataclass(frozen=True)
class Deal:
    """`gap` is the most by which any other plan could beat the sites' last ones."""

    flows: Flows
    gap: float
    iterations: int
    settling_rounds: int
    messages: int


@dataclass(frozen=True)
class _Settlement:
    cleared: Cleared
    mismatch_kw: Floats
    cost: float
    rounds: int


class Coordinator:
    def __init__(
        self, network: Network, ports: list[Port], clearing: Clearing, *, max_iterations: int, plans_once: bool
    ) -> None:
        self._ports, self._clearing, self._trials = ports, clearing, Trials(network, ports, plans_once=plans_once)
        self._max_iterations, self._plans_once = max_iterations, plans_once
        self._relaxed: Consensus | None = None
        self._committed: Consensus | None = None
        self._units: list[str] = []

    def negotiate(self, traders: Traders, market: Market) -> Deal:
        admm = Admm(self._ports, self._clearing, traders, market, self._max_iterations)
        opening = Consensus.opening(np.array([market.opening_price[carrier] for _, carrier in self._ports]))
        steps = opening.price.shape[1]
        relaxed_iterations = self._max_iterations // 3
        if self._relaxed is None or self._committed is None:
            self._relaxed = admm.converge(
                Ask.RELAX, opening, _COLD_TOLERANCE, min(_COLD_ITERATIONS, relaxed_iterations)
            )
            state = self._commit(admm, self._relaxed)
        else:
            most = min(_WARM_RELAXED_ITERATIONS, relaxed_iterations) if self._units else 0
            self._relaxed = admm.converge(Ask.RELAX, self._relaxed.moved_on(steps), _COLD_TOLERANCE, most)
            state = admm.converge(Ask.ADJUST, self._committed.moved_on(steps), _WARM_TOLERANCE, _WARM_ITERATIONS)
            if market.now % min(3, max(1, steps // _TRIAL_STEPS_IN_A_HORIZON)) == 0:
                state = self._trials.hold(admm, state, self._units)
        bound = _lower_bound(admm, self._relaxed if self._relaxed.cleared else state)

        settlement = _settle(admm, state)
        rounds = settlement.rounds
        for _ in range(_REPAIRS):
            stuck = self._units_with_mismatch(settlement)
            if not stuck:
                break
            state = self._repair(admm, state, settlement, stuck)
            settlement = _settle(admm, state)
            rounds += settlement.rounds + 1
        self._committed = state
        cost = settlement.cost + market.mismatch_penalty * settlement.mismatch_kw.sum()
        return Deal(
            self._clearing.flows(settlement.cleared), max(0.0, cost - bound), admm.iterations, rounds, admm.messages
        )

    def _commit(self, admm: Admm, state: Consensus) -> Consensus:
        """From cold. Units choose again a few times, as prices answer to their choices."""
        for _ in range(_COMMITMENTS):
            state = admm.iterate(Ask.COMMIT, state)
            self._units = admm.can_try
            state = admm.converge(Ask.ADJUST, state, _COLD_TOLERANCE, _ITERATIONS_BETWEEN)
            if not self._units or state.error <= _COLD_TOLERANCE or admm.iterations_left < 2 * _ITERATIONS_BETWEEN:
                break
        state = admm.converge(Ask.ADJUST, state, _WARM_TOLERANCE, _COLD_ITERATIONS // 3)
        state = self._trials.hold(admm, state, self._units)
        return admm.converge(
            Ask.ADJUST, state, _COLD_TOLERANCE, _COLD_ITERATIONS if self._plans_once else _WARM_ITERATIONS
        )

    def _units_with_mismatch(self, settlement: _Settlement) -> set[str]:
        sites = {site for (site, _), kw in zip(self._ports, settlement.mismatch_kw, strict=True) if kw.any()}
        return sites.intersection(self._units)

    def _repair(self, admm: Admm, state: Consensus, settlement: _Settlement, stuck: set[str]) -> Consensus:
        """Units whose pattern the neighbours cannot absorb choose again, holding to the trades that failed."""
        has_failed = settlement.mismatch_kw.any(axis=1, keepdims=True)
        firm = replace(
            state, trade_kw=settlement.cleared.trade_kw, boost=np.where(has_failed, _FIRMER**2, _REPAIR_BOOST)
        )
        offer_kw, costs = admm.ask(Ask.REPAIR, firm, only=stuck)
        usual_price = np.array([admm.market.opening_price[carrier] for _, carrier in self._ports])
        calm = replace(
            state, boost=np.where(has_failed, 1.0, state.boost), price=np.where(has_failed, usual_price, state.price)
        )
        cleared = admm.clear(calm, offer_kw, calm.price, admm.weight(calm))
        calm = replace(calm, offer_kw=offer_kw, trade_kw=cleared.trade_kw, costs=costs, cleared=cleared)
        return admm.converge(Ask.ADJUST, calm, _WARM_TOLERANCE, _COLD_ITERATIONS // 3)


def _lower_bound(admm: Admm, state: Consensus) -> float:
    """The Lagrangian bound, which holds at any prices."""
    assert state.cleared
    _, costs = admm.ask(Ask.BOUND, replace(state, price=state.cleared.price))
    return float(costs.sum()) - admm.clearing.best_profit(state.cleared.node_price)


def _settle(admm: Admm, state: Consensus) -> _Settlement:
    """Propose balanced trades. Where a site cannot honour one, hold firmer to what it can, and propose again."""
    assert state.cleared
    cleared, weight = state.cleared, admm.weight(state)
    firmest, left_kw = weight * _FIRMER**3, np.inf
    for rounds in range(1, _SETTLING_ROUNDS + 1):
        offer_kw, costs = admm.ask(Ask.SETTLE, replace(state, trade_kw=cleared.trade_kw))
        mismatch_kw = np.abs(offer_kw - cleared.trade_kw)
        mismatch_kw[mismatch_kw <= FLOW_TOLERANCE / 2] = 0.0
        has_stalled = rounds > 4 and mismatch_kw.sum() > 0.9 * left_kw
        if not mismatch_kw.any() or has_stalled or rounds == _SETTLING_ROUNDS:
            break
        weight, left_kw = (np.where(mismatch_kw > 0, np.minimum(weight * _FIRMER, firmest), weight), mismatch_kw.sum())
        cleared = admm.clear(state, offer_kw, np.zeros(offer_kw.shape), weight)
    return _Settlement(cleared, mismatch_kw, float(costs.sum()), rounds)
