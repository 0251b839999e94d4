"""The coordinator of distributed control. It knows the network and the public tariff, but no site's own data.

In each window it converges on the relaxation, whose prices give a lower bound; converges with the sites' discrete
decisions fixed; improves those by trials; and settles on trades that every site can deliver. It takes the sites'
independent plans instead if they are cheaper.
"""

import logging

from hearthgrid.coordination.admm.iteration import Admm
from hearthgrid.coordination.admm.repair import Candidate, settle_or_repair
from hearthgrid.coordination.admm.settings import AdmmSettings
from hearthgrid.coordination.admm.trials import Trials
from hearthgrid.coordination.trading import tuning
from hearthgrid.coordination.trading.agreement import Agreement, Convergence
from hearthgrid.coordination.trading.alone import SitesAlone
from hearthgrid.coordination.trading.consensus import Consensus
from hearthgrid.coordination.trading.exchange import Exchange
from hearthgrid.coordination.trading.messages import Ask
from hearthgrid.core.series import Memory

_log = logging.getLogger(__name__)


class Coordinator:
    """A unit is a site that has discrete decisions: a CHP or the like, or flows that prices would oppose."""

    def __init__(
        self,
        trials: Trials,
        alone: SitesAlone,
        settings: AdmmSettings,
        tolerance: float,
        max_iterations: int,
    ) -> None:
        self._trials = trials
        self._alone = alone
        self._settings = settings
        self._tolerance = tolerance
        self._max_iterations = max_iterations
        self._stage_iterations = tuning.STAGE_ITERATIONS if settings.is_self_tuning else max_iterations
        self._warm_iterations = tuning.WARM_ITERATIONS if settings.is_self_tuning else max_iterations
        self.recall({})

    def memory(self) -> Memory:
        if self._relaxed is None or self._committed is None:
            return {}
        states = {"relaxed": self._relaxed.memory(), "committed": self._committed.memory()}
        return states | {"units": self._units, "planned_at": self._planned_at}

    def recall(self, memory: Memory) -> None:
        """Restore the state that `memory` saved. If it is empty, the next window has a cold start."""
        self._relaxed = Consensus.recalled(memory["relaxed"]) if memory else None
        self._committed = Consensus.recalled(memory["committed"]) if memory else None
        self._units: list[str] = memory.get("units", [])
        self._planned_at: int = memory.get("planned_at", 0)

    def negotiate(self, exchange: Exchange, *, is_final: bool) -> Agreement:
        """Agree on one window's trades. A plan that `is_final` is followed to its end, and never negotiated again."""
        admm = Admm(exchange, self._settings, self._max_iterations)
        if self._relaxed is None or self._committed is None:
            relaxed, state = self._from_cold(admm)
        else:
            relaxed, state = self._from_last_window(admm, self._relaxed, self._committed)
        if not admm.has_converged(state, tuning.CONVERGED):
            state = admm.converge(Ask.ADJUST, state, tuning.CONVERGED, self._stage_iterations)
        bound = exchange.lower_bound(relaxed if relaxed.cleared else state)

        agreed = settle_or_repair(admm, state)
        alone = Candidate(*self._alone.settle(exchange, state))
        best = agreed.or_cheaper(alone)
        is_near_bound = best.settlement.cost - bound <= self._tolerance * admm.money_at_stake(state)
        if admm.iterations_left and (best is alone or is_final) and not is_near_bound:
            # The sites now hold the decisions of their independent plans, which make a second starting point.
            best = best.or_cheaper(settle_or_repair(admm, self._improve(admm, alone.state)))
        state, settlement = best
        is_alone = best is alone
        if settlement.label != exchange.settling_rounds:
            exchange.ask(Ask.RETURN, state, label=settlement.label)
        if not is_final:
            exchange.ask(Ask.ACT, self._alone.holding_to(state, exchange.tariff) if is_alone else state)
        self._relaxed = relaxed
        self._committed = state
        self._planned_at = exchange.tariff.now

        judged = agreed.state if is_alone else state
        has_converged = admm.has_converged(judged, tuning.CONVERGED) and not settlement.mismatch_kw.any()
        rounds = exchange.iterations, exchange.settling_rounds
        return Agreement(
            exchange.clearing.flows(settlement.cleared),
            settlement.cleared.trade_kw,
            max(0.0, settlement.cost - bound),
            Convergence(*rounds, exchange.history, judged.residuals, has_converged, left_alone=is_alone),
        )

    def _from_cold(self, admm: Admm) -> tuple[Consensus, Consensus]:
        """Return the relaxed and the committed state of a window that has none before it.

        The sites decide anew in several iterations, because the prices respond to their decisions.
        """
        relaxed = self._relax(admm, admm.exchange.opening(), self._stage_iterations)
        state = admm.converge(Ask.COMMIT, relaxed, self._tolerance, tuning.SHORT_STAGE_ROUNDS)
        self._units = admm.exchange.can_try
        if not self._units and admm.has_converged(state, self._tolerance):
            return relaxed, state
        return relaxed, self._improve(admm, state)

    def _from_last_window(self, admm: Admm, relaxed: Consensus, state: Consensus) -> tuple[Consensus, Consensus]:
        """Return this window's relaxed and committed states. The more steps have passed, the more is iterated."""
        tariff = admm.exchange.tariff
        steps_passed = tariff.now - self._planned_at
        relaxed_iterations = round(tuning.RELAXED_ITERATIONS * steps_passed**0.5) if self._units else 0
        relaxed = self._relax(admm, relaxed.moved_on(tariff, steps_passed), relaxed_iterations)
        state = self._adjust(
            admm, state.moved_on(tariff, steps_passed), round(self._warm_iterations * steps_passed**0.5)
        )
        period = max(1, tariff.steps // tuning.TRIALS_PER_HORIZON)
        if tariff.now % period < steps_passed:
            state = self._try(admm, state)
        return relaxed, state

    def _improve(self, admm: Admm, state: Consensus) -> Consensus:
        """Converge with the sites' present decisions, hold trials, and converge again if those have left a mismatch."""
        state = self._try(admm, self._adjust(admm, state, self._stage_iterations))
        return (
            state if admm.has_converged(state, self._tolerance) else self._adjust(admm, state, self._stage_iterations)
        )

    def _relax(self, admm: Admm, state: Consensus, most_iterations: int) -> Consensus:
        """The relaxation gets at most a third of all iterations, since its plans cannot be carried out."""
        state = admm.converge(Ask.RELAX, state, self._tolerance, min(most_iterations, self._max_iterations // 3))
        _log_stage("relax", admm.exchange, state)
        return state

    def _adjust(self, admm: Admm, state: Consensus, most_iterations: int) -> Consensus:
        if admm.iterations_left:
            state = admm.converge(Ask.ADJUST, state, self._tolerance, most_iterations)
            self._units = admm.exchange.can_try
            _log_stage("commit", admm.exchange, state)
        return state

    def _try(self, admm: Admm, state: Consensus) -> Consensus:
        state = self._trials.hold(admm, state, self._units)
        _log_stage("try", admm.exchange, state)
        return state


def _log_stage(stage: str, exchange: Exchange, state: Consensus) -> None:
    _log.debug("ADMM, %s: residual %.2g after %d iterations", stage, state.residuals.relative, exchange.iterations)
