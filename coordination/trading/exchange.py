"""The rounds of messages in one window, between a coordinator that holds only the network and the sites."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hearthgrid.coordination.trading import tuning
from hearthgrid.coordination.trading.agreement import Residuals
from hearthgrid.coordination.trading.consensus import Consensus, PublicPrices
from hearthgrid.coordination.trading.messages import Ask, Quote, Reply, Subproblems
from hearthgrid.core.series import Floats
from hearthgrid.network.clearing.clearing import Cleared, Clearing
from hearthgrid.network.clearing.port_penalty import PortOffers
from hearthgrid.network.problem import Port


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
        self.rows: dict[str, slice] = {}
        for row, (site, _) in enumerate(ports):
            self.rows[site] = slice(self.rows[site].start if site in self.rows else row, row + 1)
        self.iterations = self.settling_rounds = 0
        self.trial_costs: dict[str, float] = {}
        """The outcome of the last trial, which goes out with the next quotes."""
        self.replies: Mapping[str, Reply] = {}
        self.history: list[Residuals] = []

    @property
    def can_try(self) -> list[str]:
        """The sites that have set this flag in their last reply."""
        return [site for site in self.rows if self.replies[site].can_try]

    def opening(self) -> Consensus:
        """The state to start from cold, at the scale that the sites state."""
        stated_kw, _ = self.ask(Ask.SIZE, Consensus.opening(self.usual_price, np.ones(len(self.ports))))
        state = Consensus.opening(self.usual_price, stated_kw[:, 0])
        return replace(state, size_kw=self.clearing.with_sized_sources(state.size_kw))

    def weight(self, state: Consensus) -> Floats:
        if self.fixed_weight:
            return self.fixed_weight * self.tariff.step_h * state.weight_factor
        usual = tuning.PENALTY_WEIGHT * self.tariff.typical_price / state.size_kw[:, None]
        return np.asarray(usual * state.weight_factor)

    def quotes(self, ask: Ask, state: Consensus, **details: Any) -> dict[str, Quote]:
        """Each site's part of a state, as a request. `details` are further fields of `Quote`."""
        price = state.price
        trade_kw = state.trade_kw
        weight = self.weight(state)
        piece_kw = state.piece_kw
        details["is_quadratic"] = bool(self.fixed_weight)
        return {
            site: Quote(ask, price[rows], trade_kw[rows], weight[rows], piece_kw[rows], **details)
            for site, rows in self.rows.items()
        }

    def send(self, quotes: Mapping[str, Quote]) -> tuple[Floats, Floats]:
        """Send a quote to every site, and return the offers in kW by port and step, and the costs by site."""
        for site, added_cost in self.trial_costs.items():
            quotes[site].trial_cost = added_cost
        self.trial_costs = {}
        self.replies = replies = self._subproblems.exchange(quotes)
        costs = np.array([replies[site].cost for site in quotes])
        return np.concatenate([replies[site].port_kw for site in quotes]), costs

    def ask(self, ask: Ask, state: Consensus, **details: Any) -> tuple[Floats, Floats]:
        return self.send(self.quotes(ask, state, **details))

    def settling_round(self, ask: Ask, state: Consensus, **details: Any) -> dict[str, Quote]:
        """Count a round of a settlement, and return its quotes. They have its number as their label."""
        self.settling_rounds += 1
        return self.quotes(ask, state, label=self.settling_rounds, **details)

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
