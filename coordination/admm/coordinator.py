"""The coordinator of distributed control. It knows the network and the public tariff, but no site's own data.

In each window it converges on the relaxation, whose prices give a lower bound; converges with the units'
patterns fixed; improves the patterns by trials; and settles on trades that every site can honour.
"""

from dataclasses import dataclass, replace

import numpy as np

from hearthgrid.coordination.admm.iteration import Admm, Consensus, PublicPrices
from hearthgrid.coordination.admm.messages import Ask, Subproblems
from hearthgrid.coordination.admm.settlement import FIRMER, Settlement, settle
from hearthgrid.coordination.admm.trials import Trials
from hearthgrid.core.series import Floats, Memory
from hearthgrid.network.clearing import Clearing
from hearthgrid.network.problem import Flows, Port
from hearthgrid.network.topology import Network

_COLD_TOLERANCE, _WARM_TOLERANCE = 1e-3, 2e-3
_COLD_ITERATIONS, _WARM_RELAXED_ITERATIONS, _WARM_ITERATIONS = 100, 3, 14
_COMMITMENTS, _ITERATIONS_BETWEEN = 5, 5
_TRIAL_STEPS_IN_A_HORIZON = 8
_OTHER_STARTS, _FEW_UNITS, _GOOD_GAP = (3.0, 0.3), 8, 0.01
_REPAIRS = 3
# Ports that did settle are stiffened too, so that a repair changes no more of a pattern than it has to.
_REPAIR_BOOST = 20.0


@dataclass(frozen=True)
class Agreement:
    """The outcome of ADMM in one window. `gap` is the most by which any plan could cost less than the settled one."""

    flows: Flows
    gap: float
    iterations: int
    settling_rounds: int
    trade_kw: Floats
    residuals: list[float]


class Coordinator:
    def __init__(
        self, network: Network, ports: list[Port], clearing: Clearing, *, max_iterations: int, plans_once: bool
    ) -> None:
        self._ports, self._clearing, self._trials = ports, clearing, Trials(network, ports, plans_once=plans_once)
        self._max_iterations, self._plans_once = max_iterations, plans_once
        self._relaxed: Consensus | None = None
        self._committed: Consensus | None = None
        self._units: list[str] = []

    def negotiate(self, subproblems: Subproblems, tariff: PublicPrices) -> Agreement:
        admm = Admm(self._ports, self._clearing, subproblems, tariff, self._max_iterations)
        steps = len(tariff.opening_price["power"])
        relaxed_iterations = self._max_iterations // 3
        if self._relaxed is None or self._committed is None:
            opening = Consensus.opening(self._usual_price(tariff))
            self._relaxed = admm.converge(
                Ask.RELAX, opening, _COLD_TOLERANCE, min(_COLD_ITERATIONS, relaxed_iterations)
            )
            state = self._commit(admm, self._relaxed)
        else:
            most = min(_WARM_RELAXED_ITERATIONS, relaxed_iterations) if self._units else 0
            self._relaxed = admm.converge(Ask.RELAX, self._relaxed.moved_on(steps), _COLD_TOLERANCE, most)
            state = admm.converge(Ask.ADJUST, self._committed.moved_on(steps), _WARM_TOLERANCE, _WARM_ITERATIONS)
            self._units = admm.can_try
            between_trials = min(3, max(1, steps // _TRIAL_STEPS_IN_A_HORIZON))
            if tariff.now % (2 * between_trials) == 0:
                state = self._trials.restart(admm, state, self._relaxed, self._units)
            if tariff.now % between_trials == 0:
                state = self._trials.hold(admm, state, self._units)
        bound = _lower_bound(admm, self._relaxed if self._relaxed.cleared else state)

        self._committed, settlement = self._close(admm, state)
        if self._plans_once:
            settlement = self._best_of_other_starts(admm, self._relaxed, settlement, bound)
        else:
            admm.ask(Ask.ACT, self._committed)
        gap = max(0.0, settlement.cost - bound)
        return Agreement(
            self._clearing.flows(settlement.cleared),
            gap,
            admm.iterations,
            admm.settling_rounds,
            settlement.cleared.trade_kw,
            admm.errors,
        )

    def memory(self) -> Memory:
        if self._relaxed is None or self._committed is None:
            return {}
        return {"relaxed": self._relaxed.memory(), "committed": self._committed.memory(), "units": self._units}

    def recall(self, memory: Memory) -> None:
        """Restore the state that `memory` saved. If it is empty, the next window has a cold start."""
        self._relaxed, self._committed = (
            Consensus.recalled(memory[name]) if memory else None for name in ("relaxed", "committed")
        )
        self._units = memory.get("units", [])

    def _usual_price(self, tariff: PublicPrices) -> Floats:
        return np.array([tariff.opening_price[carrier] for _, carrier in self._ports])

    def _close(self, admm: Admm, state: Consensus) -> tuple[Consensus, Settlement]:
        settlement = settle(admm, state)
        for _ in range(_REPAIRS):
            stuck = self._units_with_mismatch(settlement)
            if not stuck:
                break
            state = self._repair(admm, state, settlement, stuck)
            settlement = settle(admm, state)
        return state, settlement

    def _best_of_other_starts(self, admm: Admm, relaxed: Consensus, best: Settlement, bound: float) -> Settlement:
        """Restart ADMM with other penalty weights, and return the cheapest settlement.

        This is done only with few units, where one poor pattern costs a large share. Each start is settled first, since
        only settled costs are exact enough to compare.
        """
        latest = best
        for boost in _OTHER_STARTS if 0 < len(self._units) <= _FEW_UNITS else ():
            if best.cost - bound <= _GOOD_GAP * abs(best.cost) or admm.iterations_left < 2 * _COLD_ITERATIONS:
                break
            if latest is best:
                admm.ask(Ask.KEEP, relaxed)
            start = replace(relaxed, boost=np.full(relaxed.boost.shape, boost))
            fresh = admm.iterate(Ask.RESTART, start, only=set(self._units))
            _, latest = self._close(admm, self._commit(admm, fresh))
            best = latest if latest.cost < best.cost else best
        if latest is not best:
            admm.ask(Ask.RETURN, relaxed)
        return best

    def _commit(self, admm: Admm, state: Consensus) -> Consensus:
        """Choose the units' on/off patterns after a cold start.

        The units choose several times, because prices respond to their choices.
        """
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

    def _units_with_mismatch(self, settlement: Settlement) -> set[str]:
        sites = {site for (site, _), kw in zip(self._ports, settlement.mismatch_kw, strict=True) if kw.any()}
        return sites.intersection(self._units)

    def _repair(self, admm: Admm, state: Consensus, settlement: Settlement, stuck: set[str]) -> Consensus:
        """Let the `stuck` units, whose output the neighbours cannot absorb, choose a new on/off pattern.

        While they choose, a high penalty holds them to the trades that they failed to honour.
        """
        has_failed = settlement.mismatch_kw.any(axis=1, keepdims=True)
        firm = replace(
            state, trade_kw=settlement.cleared.trade_kw, boost=np.where(has_failed, FIRMER**2, _REPAIR_BOOST)
        )
        offer_kw, costs = admm.ask(Ask.REPAIR, firm, only=stuck)
        admm.settling_rounds += 1
        usual_price = self._usual_price(admm.tariff)
        calm = replace(
            state, boost=np.where(has_failed, 1.0, state.boost), price=np.where(has_failed, usual_price, state.price)
        )
        cleared = admm.clear(calm, offer_kw, calm.price, admm.weight(calm))
        calm = replace(calm, offer_kw=offer_kw, trade_kw=cleared.trade_kw, costs=costs, cleared=cleared)
        return admm.converge(Ask.ADJUST, calm, _WARM_TOLERANCE, _COLD_ITERATIONS // 3)


def _lower_bound(admm: Admm, state: Consensus) -> float:
    """Return the Lagrangian lower bound on the total cost, which is valid at any prices."""
    assert state.cleared
    _, costs = admm.ask(Ask.BOUND, replace(state, price=state.cleared.price))
    return float(costs.sum()) - admm.clearing.best_profit(state.cleared.node_price)
