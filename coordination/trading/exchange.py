"""The rounds of messages in one window, between a coordinator that holds only the network and the sites."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from hearthgrid.coordination.trading.agreement import Residuals
from hearthgrid.coordination.trading.consensus import Consensus, PublicPrices
from hearthgrid.coordination.trading.messages import Ask, Quote, Reply, Subproblems
from hearthgrid.core.series import Flags, Floats
from hearthgrid.network.clearing.clearing import Cleared, Clearing
from hearthgrid.network.clearing.port_penalty import PortOffers
from hearthgrid.network.problem import Port

_POWER_WEIGHT, _HEAT_WEIGHT = 0.2, 0.15


class Exchange:
    """Sends quotes to the sites, clears their offers on the network, and counts the rounds.

    A `fixed_weight`, in money per kWh for each kW, takes the place of the adaptive penalty weights.
    """

    def __init__(
        self,
        ports: list[Port],
        clearing: Clearing,
        subproblems: Subproblems,
        tariff: PublicPrices,
        fixed_weight: float | None = None,
    ) -> None:
        self.ports = ports
        self.clearing = clearing
        self.tariff = tariff
        self.fixed_weight = fixed_weight
        self._subproblems = subproblems
        self.usual_price = np.array([tariff.opening_price[carrier] for _, carrier in ports])
        self.is_heat = np.array([[carrier == "heat"] for _, carrier in ports])
        self._rows: dict[str, slice] = {}
        for row, (site, _) in enumerate(ports):
            self._rows[site] = slice(self._rows[site].start if site in self._rows else row, row + 1)
        self.iterations = self.settling_rounds = 0
        self.trial_costs: dict[str, float] = {}
        self.can_try: list[str] = []
        self.replies: Mapping[str, Reply] = {}
        self.history: list[Residuals] = []

    @property
    def sites(self) -> Collection[str]:
        return self._rows.keys()

    def opening(self) -> Consensus:
        """The state to start from cold, at the scale that the sites state."""
        stated_kw, _ = self.ask(Ask.SIZE, Consensus.opening(self.usual_price, np.ones(len(self.ports))))
        state = Consensus.opening(self.usual_price, stated_kw[:, 0])
        return replace(state, size_kw=self.clearing.with_sized_sources(state.size_kw))

    def weight(self, state: Consensus) -> Floats:
        if self.fixed_weight:
            return self.fixed_weight * self.tariff.step_h * state.weight_factor
        share = np.where(self.is_heat, _HEAT_WEIGHT, _POWER_WEIGHT)
        return np.asarray(share * self.tariff.typical_price / state.size_kw[:, None] * state.weight_factor)

    def ask(
        self,
        ask: Ask,
        state: Consensus,
        *,
        only: Collection[str] | None = None,
        least_gain: float = 0.0,
        is_at_a_limit: Flags | None = None,
    ) -> tuple[Floats, Floats]:
        """Send each site a quote, and return the offers in kW by port and step, and the costs by site.

        With `only`, just those sites get `ask`, and the others adjust.
        """
        weight = self.weight(state)
        piece_kw = state.piece_kw
        others = Ask.STAND_BY if ask in (Ask.TRY, Ask.RESTART) else Ask.ADJUST
        is_quadratic = bool(self.fixed_weight)
        quotes = {
            site: Quote(
                ask if only is None or site in only else others,
                state.price[rows],
                state.trade_kw[rows],
                weight[rows],
                state.weight_factor[rows],
                piece_kw[rows],
                least_gain,
                self.trial_costs.pop(site, None),
                is_quadratic,
                is_at_a_limit=is_at_a_limit[rows] if is_at_a_limit is not None and is_at_a_limit[rows].any() else None,
            )
            for site, rows in self._rows.items()
        }
        self.replies = replies = self._subproblems.exchange(quotes)
        self.can_try = [site for site in quotes if replies[site].can_try]
        costs = np.array([replies[site].cost for site in quotes])
        return np.concatenate([replies[site].port_kw for site in quotes]), costs

    def clear(self, state: Consensus, offer_kw: Floats, price: Floats, weight: Floats) -> Cleared:
        offers = PortOffers(
            offer_kw,
            price,
            weight,
            state.piece_kw,
            bool(self.fixed_weight),
            state.cleared.link_kw if state.cleared else None,
        )
        return self.clearing.clear(offers, self.tariff.now)

    def lower_bound(self, state: Consensus, ask: Ask = Ask.BOUND) -> float:
        """Return the Lagrangian lower bound on the total cost, which is valid at any prices."""
        assert state.cleared
        _, costs = self.ask(ask, replace(state, price=state.cleared.price))
        return float(costs.sum()) - self.clearing.best_profit(state.cleared)
