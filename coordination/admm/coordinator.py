"""The coordinator of distributed control. It knows the network and the public tariff, but no site's own data.

In each window it converges on the relaxation, whose prices give a lower bound; converges with the sites' choices
fixed; improves those by trials; and settles on trades that every site can honour. It takes the sites' own plans
instead if they are cheaper.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hearthgrid.coordination.admm.iteration import Admm
from hearthgrid.coordination.admm.repair import Cheapest, settle_or_repair
from hearthgrid.coordination.admm.settings import AdmmSettings
from hearthgrid.coordination.admm.trials import Trials
from hearthgrid.coordination.trading.agreement import CONVERGED, Agreement, Convergence
from hearthgrid.coordination.trading.alone import SitesAlone
from hearthgrid.coordination.trading.consensus import Consensus, PublicPrices
from hearthgrid.coordination.trading.messages import Ask, Subproblems
from hearthgrid.core.series import Memory
from hearthgrid.network.clearing.clearing import Clearing
from hearthgrid.network.problem import Port
from hearthgrid.network.topology import Network

_COMMITMENTS = 5
_ITERATIONS_BETWEEN = 5
_TRIAL_STEPS_IN_A_HORIZON = 8
_OTHER_STARTS = (3.0, 0.3)
_FEW_UNITS = 8
_GOOD_GAP = 0.01


class _Patience(NamedTuple):
    """The tolerance at which a stage stops, and its most iterations from cold, from warm, and relaxed from warm."""

    tolerance: float
    cold: int
    warm: int
    warm_relaxed: int


_OF_A_SINGLE_PLAN = _Patience(1e-3, 100, 100, 0)
_OF_MPC = _Patience(4e-3, 30, 10, 2)
# Among few ports a round takes little time, and no errors cancel out.
_FEW_PORTS = 6
_OF_MPC_AMONG_FEW = _Patience(1e-3, 100, 20, 3)
_LAST_ATTEMPT = 100
_FINAL_BOOST = 10.0


class Coordinator:
    """A site that has choices to try is called a unit. It has a CHP or the like, or flows that prices would oppose."""

    def __init__(
        self,
        network: Network,
        ports: list[Port],
        clearing: Clearing,
        alone: SitesAlone,
        settings: AdmmSettings,
        *,
        max_iterations: int,
        plans_once: bool,
    ) -> None:
        self._ports = ports
        self._clearing = clearing
        self._trials = Trials(network, ports, plans_once=plans_once)
        self._alone = alone
        self._settings = settings
        self._max_iterations = max_iterations
        self._plans_once = plans_once
        self._patience = _OF_A_SINGLE_PLAN if plans_once else _OF_MPC if len(ports) > _FEW_PORTS else _OF_MPC_AMONG_FEW
        if not settings.is_self_tuning:
            self._patience = self._patience._replace(cold=max_iterations, warm=max_iterations)
        self.recall({}, 0)

    def memory(self) -> Memory:
        if self._relaxed is None or self._committed is None:
            return {}
        states = {"relaxed": self._relaxed.memory(), "committed": self._committed.memory()}
        return states | {"units": self._units, "planned_at": self._planned_at}

    def recall(self, memory: Memory, now: int) -> None:
        """Restore the state that `memory` saved. If it is empty, the next window has a cold start."""
        self._relaxed, self._committed = (
            Consensus.recalled(memory[name]) if memory else None for name in ("relaxed", "committed")
        )
        self._units: list[str] = memory.get("units", [])
        self._planned_at: int = memory.get("planned_at", now - 1)

    def negotiate(self, subproblems: Subproblems, tariff: PublicPrices) -> Agreement:
        admm = Admm(self._ports, self._clearing, subproblems, tariff, self._max_iterations, self._settings)
        if self._relaxed is None or self._committed is None:
            most = min(self._patience.cold, self._max_iterations // 3)
            relaxed = admm.converge(Ask.RELAX, admm.opening(), self._patience.tolerance, most)
            state = self._commit(admm, relaxed)
        else:
            relaxed, state = self._go_on(admm, self._relaxed, self._committed)
        if not admm.has_converged(state, CONVERGED):
            state = admm.converge(Ask.ADJUST, state, CONVERGED, _LAST_ATTEMPT)
        bound = admm.lower_bound(relaxed if relaxed.cleared else state)

        cheapest = Cheapest(admm, *settle_or_repair(admm, state))
        agreed = cheapest.state
        alone, own_plans = self._alone.settle(admm, agreed)
        cheapest.consider(alone, own_plans)
        if admm.iterations_left and (cheapest.is_latest or (self._plans_once and not _is_near(cheapest, bound))):
            cheapest.consider(*settle_or_repair(admm, self._improve(admm, alone)))
        if self._plans_once:
            self._try_other_starts(admm, relaxed, cheapest, bound)
        state = cheapest.go_back()
        settlement = cheapest.settlement
        is_alone = settlement is own_plans
        if not self._plans_once:
            admm.ask(Ask.ACT, self._alone.holding_to(state, tariff) if is_alone else state)
        self._relaxed = relaxed
        self._committed = state
        self._planned_at = tariff.now

        judged = agreed if is_alone else state
        outcome = admm.has_converged(judged, CONVERGED) and not settlement.mismatch_kw.any(), is_alone
        return Agreement(
            self._clearing.flows(settlement.cleared),
            settlement.cleared.trade_kw,
            max(0.0, settlement.cost - bound),
            Convergence(admm.iterations, admm.settling_rounds, admm.history, judged.residuals, *outcome),
        )

    def _go_on(self, admm: Admm, relaxed: Consensus, state: Consensus) -> tuple[Consensus, Consensus]:
        """Start from the last window's relaxed and committed states, and return this window's."""
        tariff = admm.tariff
        patience = self._patience
        by = tariff.now - self._planned_at
        most = min(round(patience.warm_relaxed * by**0.5), self._max_iterations // 3) if self._units else 0
        relaxed = admm.converge(Ask.RELAX, relaxed.moved_on(tariff, by), patience.tolerance, most)
        state = admm.converge(
            Ask.ADJUST, state.moved_on(tariff, by), patience.tolerance, round(patience.warm * by**0.5)
        )
        self._units = admm.can_try
        between_trials = min(3, max(1, tariff.steps // _TRIAL_STEPS_IN_A_HORIZON))
        if tariff.now % (2 * between_trials) < by:
            state = self._trials.restart(admm, state, relaxed, self._units)
        if tariff.now % between_trials < by:
            state = self._trials.hold(admm, state, self._units)
        return relaxed, state

    def _commit(self, admm: Admm, state: Consensus) -> Consensus:
        """Let the sites make their choices after a cold start, several times, because prices respond to them."""
        tolerance = self._patience.tolerance
        for _ in range(_COMMITMENTS):
            state = admm.iterate(Ask.COMMIT, state)
            self._units = admm.can_try
            if not self._units and admm.has_converged(state, tolerance):
                return state
            state = admm.converge(Ask.ADJUST, state, tolerance, _ITERATIONS_BETWEEN)
            if (
                not self._units
                or admm.has_converged(state, tolerance)
                or admm.iterations_left < 2 * _ITERATIONS_BETWEEN
            ):
                break
        return self._improve(admm, state, self._patience.cold // 3)

    def _improve(self, admm: Admm, state: Consensus, first_iterations: int | None = None) -> Consensus:
        """Converge roughly with the present choices, hold trials, and converge."""
        patience = self._patience
        state = admm.converge(Ask.ADJUST, state, 2 * patience.tolerance, first_iterations or patience.cold)
        self._units = admm.can_try
        state = self._trials.hold(admm, state, self._units)
        if admm.has_converged(state, patience.tolerance):
            return state
        if not (self._plans_once and self._settings.is_self_tuning):
            return admm.converge(Ask.ADJUST, state, patience.tolerance, patience.warm)
        state = admm.converge(Ask.ADJUST, state, patience.tolerance, min(patience.warm, admm.iterations_left) // 2)
        if admm.has_converged(state, patience.tolerance):
            return state
        # What is left of the mismatch would be settled without regard to cost, so a higher penalty removes it first.
        stiff = replace(state, weight_factor=state.weight_factor * _FINAL_BOOST)
        return admm.converge(Ask.ADJUST, stiff, patience.tolerance, patience.warm // 2)

    def _try_other_starts(self, admm: Admm, relaxed: Consensus, cheapest: Cheapest, bound: float) -> None:
        """Restart ADMM with other penalty weights.

        This is done only with few units, where one poor pattern costs a large share. Each start is settled first, since
        only settled costs are exact enough to compare.
        """
        for weight_factor in (
            _OTHER_STARTS if 0 < len(self._units) <= _FEW_UNITS and self._settings.is_self_tuning else ()
        ):
            if _is_near(cheapest, bound) or admm.iterations_left < 2 * self._patience.cold:
                break
            start = replace(relaxed, weight_factor=np.full(relaxed.weight_factor.shape, weight_factor))
            fresh = admm.iterate(Ask.RESTART, start, only=set(self._units))
            cheapest.consider(*settle_or_repair(admm, self._commit(admm, fresh)))


def _is_near(cheapest: Cheapest, bound: float) -> bool:
    return cheapest.settlement.cost - bound <= _GOOD_GAP * abs(cheapest.settlement.cost)
