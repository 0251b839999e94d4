"""The coordinator's side of a trial: let some units run differently, and judge what that did.

Sites that share pipes form a heat island. One unit in each island is on trial at a time, and the change in the island's
cost decides whether it keeps its new choices. Power that the island trades is valued at the mean of the prices before
and after. In a single plan for a few sites, the whole street is one island, so that each trial is judged exactly.
"""

from dataclasses import replace

import networkx as nx
import numpy as np

from hearthgrid.coordination.admm.iteration import Admm
from hearthgrid.coordination.trading.consensus import Consensus
from hearthgrid.coordination.trading.messages import Ask
from hearthgrid.core.series import Flags, Floats
from hearthgrid.network.problem import Port
from hearthgrid.network.topology import Network

_LEAST_GAIN = 3e-4
_LEAST_ITERATIONS = 4
_MENDING_ITERATIONS = 3
_FEW_SITES = 12
# A trial that still costs this share of the money at stake more after a while is given up, whatever the residuals.
_HOPELESS = 0.1
# Heat that is still mismatched may prove to have nowhere to go, so it counts against a trial.
_DOUBT = 0.3


class Trials:
    def __init__(self, network: Network, ports: list[Port], *, plans_once: bool) -> None:
        # A single plan has to be right. A rolling horizon gets another chance a few steps later.
        self._most_trials, self._iterations, self._tolerance = (15, 40, 2e-3) if plans_once else (3, 20, 5e-3)
        self._is_one_island = plans_once and len(network.sites) <= _FEW_SITES
        islands = [network.sites] if self._is_one_island else nx.weakly_connected_components(network.pipe_graph)
        self._island = {site: number for number, island in enumerate(islands) for site in island}
        self._of_port = np.array([self._island[site] for site, _ in ports])
        self._of_site = np.array([self._island[site] for site in dict.fromkeys(site for site, _ in ports)])
        self._turn = 0

    def hold(self, admm: Admm, state: Consensus, units: list[str]) -> Consensus:
        """Run trials until no unit proposes one, or the limit on trials or on iterations is reached."""
        by_island: dict[int, list[str]] = {}
        for site in units:
            by_island.setdefault(self._island[site], []).append(site)
        turns = max(map(len, by_island.values()), default=0)
        idle_turns = 0
        for _ in range(self._most_trials * turns):
            if idle_turns == turns or admm.iterations_left <= self._iterations + _MENDING_ITERATIONS:
                break
            self._turn += 1
            asked = {sites[self._turn % len(sites)] for sites in by_island.values()}
            least_gain = _LEAST_GAIN * admm.money_at_stake(state) / len(units)
            before = state
            state = admm.iterate(Ask.TRY, state, only=asked, least_gain=least_gain)
            trying = [site for site in admm.can_try if site in asked]
            idle_turns = 0 if trying else idle_turns + 1
            if trying:
                state = self._judge(admm, before, self._converge(admm, before, state, trying), trying)
        return state

    def restart(self, admm: Admm, state: Consensus, relaxed: Consensus, units: list[str]) -> Consensus:
        """Run one trial of all units at once, starting from the relaxation.

        This finds gains that need several units to change together.
        """
        if not units or admm.iterations_left <= self._iterations + _MENDING_ITERATIONS:
            return state
        asked = set(units)
        fresh = admm.iterate(Ask.RESTART, relaxed, only=asked)
        trying = [site for site in admm.can_try if site in asked]
        if not trying:
            return state
        return self._judge(admm, state, self._converge(admm, state, fresh, trying), trying)

    def _converge(self, admm: Admm, before: Consensus, state: Consensus, trying: list[str]) -> Consensus:
        """Iterate until the trades agree, or until every trial has cost more than the residuals could explain."""
        islands = [self._island[site] for site in trying]
        for done in range(min(self._iterations, admm.iterations_left)):
            state = admm.iterate(Ask.ADJUST, state)
            uncertain = sum(state.errors) * admm.money_at_stake(state)
            if admm.has_converged(state, self._tolerance):
                break
            if done >= 2 * _LEAST_ITERATIONS:
                uncertain = min(uncertain, _HOPELESS * admm.money_at_stake(before))
            if done >= _LEAST_ITERATIONS and self._added(admm, before, state)[islands].min() > uncertain:
                break
        return state

    def _added(self, admm: Admm, before: Consensus, after: Consensus) -> Floats:
        """What each island's cost has risen by."""
        earned = ~self._is_inside(admm) * (before.price + after.price) / 2 * (after.offer_kw - before.offer_kw)
        return self._cost(admm, after) - self._cost(admm, before) - np.bincount(self._of_port, earned.sum(axis=1))

    def _judge(self, admm: Admm, before: Consensus, after: Consensus, trying: list[str]) -> Consensus:
        added = self._added(admm, before, after)
        on_trial = {self._island[site] for site in trying}
        failed = [island for island in on_trial if added[island] >= 0]
        if len(failed) == len(on_trial):
            # The other sites go back too, since they may have reversed a flow in answer to the trial.
            admm.trial_costs = {site: max(0.0, float(added[self._island[site]])) for site in admm.sites}
            return before
        admm.trial_costs = {site: float(added[self._island[site]]) for site in trying}
        if not failed:
            return after
        goes_back = np.isin(self._of_port, failed)[:, None]
        mixed = replace(
            after,
            trade_kw=np.where(goes_back, before.trade_kw, after.trade_kw),
            offer_kw=np.where(goes_back, before.offer_kw, after.offer_kw),
            weight_factor=np.where(goes_back, before.weight_factor, after.weight_factor),
            price=np.where(goes_back & admm.is_heat, before.price, after.price),
        )
        return admm.converge(Ask.ADJUST, mixed, self._tolerance, _MENDING_ITERATIONS)

    def _is_inside(self, admm: Admm) -> Flags:
        """For each port, whether all that it trades with lies in its island."""
        return np.asarray(admm.is_heat | self._is_one_island)

    def _cost(self, admm: Admm, state: Consensus) -> Floats:
        """Return each island's cost, including an estimate of the cost of removing its heat mismatch."""
        missing_kw = self._is_inside(admm) * (state.trade_kw - state.offer_kw)
        mending = state.price * missing_kw + _DOUBT * admm.tariff.typical_price * np.abs(missing_kw)
        return np.asarray(np.bincount(self._of_site, state.costs) + np.bincount(self._of_port, mending.sum(axis=1)))
