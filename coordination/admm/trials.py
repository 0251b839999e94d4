"""The coordinator's side of a trial: some sites change their discrete decisions, and keep them if the cost falls.

Sites that share pipes form a heat island. One site in each island is on trial at a time, and the change in the island's
cost decides. Power that the island trades is valued at the mean of the prices before and after.
"""

from collections.abc import Collection
from dataclasses import replace

import networkx as nx
import numpy as np

from hearthgrid.coordination.admm.iteration import Admm
from hearthgrid.coordination.trading import tuning
from hearthgrid.coordination.trading.consensus import Consensus
from hearthgrid.coordination.trading.messages import Ask
from hearthgrid.core.series import Floats
from hearthgrid.network.problem import Port
from hearthgrid.network.topology import Network


class Trials:
    def __init__(self, network: Network, ports: list[Port], limits: tuning.IterationLimits) -> None:
        self._limits = limits
        islands = nx.weakly_connected_components(network.pipe_graph)
        self._island = {site: number for number, island in enumerate(islands) for site in island}
        self._island_of_port = np.array([self._island[site] for site, _ in ports])
        self._island_of_site = np.array([self._island[site] for site in dict.fromkeys(site for site, _ in ports)])
        self._turn = 0

    def hold(self, admm: Admm, state: Consensus, units: Collection[str]) -> Consensus:
        """Let the `units` take turns until none proposes a trial, or the trials or the iterations are used up."""
        by_island: dict[int, list[str]] = {}
        for site in units:
            by_island.setdefault(self._island[site], []).append(site)
        turns = max(map(len, by_island.values()), default=0)
        idle_turns = 0
        for _ in range(self._limits.trials * turns):
            if idle_turns == turns or admm.iterations_left <= tuning.SHORT_STAGE_ROUNDS:
                break
            self._turn += 1
            least_gain = tuning.LEAST_GAIN * admm.money_at_stake(state) / len(units)
            quotes = admm.exchange.quotes(Ask.TRY, state)
            for sites in by_island.values():
                quotes[sites[self._turn % len(sites)]].least_gain = least_gain
            before, state = state, admm.iterate(state, quotes)
            trying = admm.exchange.can_try
            idle_turns = 0 if trying else idle_turns + 1
            if trying:
                state = self._judge(admm, before, self._converge(admm, before, state, trying), trying)
        return state

    def _converge(self, admm: Admm, before: Consensus, state: Consensus, trying: list[str]) -> Consensus:
        """Iterate until the trades agree, or until every trial has cost more than the residuals could explain."""
        islands = [self._island[site] for site in trying]
        for _ in range(tuning.SHORT_STAGE_ROUNDS):
            state = admm.iterate(state, admm.exchange.quotes(Ask.ADJUST, state))
            uncertainty = sum(state.errors) * admm.money_at_stake(state)
            if admm.has_converged(state, self._limits.tolerance):
                break
            if self._added(admm, before, state)[islands].min() > uncertainty:
                break
        return state

    def _judge(self, admm: Admm, before: Consensus, after: Consensus, trying: list[str]) -> Consensus:
        """Tell the sites how their trials came out, and take back the trades of the islands whose cost has risen."""
        exchange = admm.exchange
        added = self._added(admm, before, after)
        on_trial = {self._island[site] for site in trying}
        failed = [island for island in on_trial if added[island] >= 0]
        if len(failed) == len(on_trial):
            # The other sites go back too, since they may have reversed a flow in answer to the trial.
            exchange.trial_costs = {site: max(0.0, float(added[self._island[site]])) for site in exchange.rows}
            return before
        exchange.trial_costs = {site: float(added[self._island[site]]) for site in trying}
        if not failed:
            return after
        goes_back = np.isin(self._island_of_port, failed)[:, None]
        mixed = replace(
            after,
            trade_kw=np.where(goes_back, before.trade_kw, after.trade_kw),
            offer_kw=np.where(goes_back, before.offer_kw, after.offer_kw),
            weight_factor=np.where(goes_back, before.weight_factor, after.weight_factor),
            price=np.where(goes_back & exchange.is_heat, before.price, after.price),
        )
        # Its costs and flows are still those of the failed trials, until the sites have answered again.
        return admm.converge(Ask.ADJUST, mixed, self._limits.tolerance, tuning.WARM_ITERATIONS)

    def _added(self, admm: Admm, before: Consensus, after: Consensus) -> Floats:
        """By how much each island's cost has risen, net of what it earns with more power."""
        earned = ~admm.exchange.is_heat * (before.price + after.price) / 2 * (after.offer_kw - before.offer_kw)
        by_island = np.bincount(self._island_of_port, earned.sum(axis=1))
        return self._cost(admm, after) - self._cost(admm, before) - by_island

    def _cost(self, admm: Admm, state: Consensus) -> Floats:
        """Each island's cost. Heat that is still mismatched counts at its price, and is penalised on top of that."""
        missing_kw = admm.exchange.is_heat * (state.trade_kw - state.offer_kw)
        by_port = (state.price * missing_kw + admm.least_worth * np.abs(missing_kw)).sum(axis=1)
        return np.asarray(np.bincount(self._island_of_site, state.costs) + np.bincount(self._island_of_port, by_port))
