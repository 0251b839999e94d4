"""The coordinator's side of the plans that the sites would follow under independent control."""

from dataclasses import replace

import numpy as np

from hearthgrid.coordination.trading import tuning
from hearthgrid.coordination.trading.consensus import Consensus, PublicPrices
from hearthgrid.coordination.trading.exchange import Exchange
from hearthgrid.coordination.trading.messages import Ask
from hearthgrid.coordination.trading.settlement import Settlement
from hearthgrid.network.clearing.clearing import Clearing
from hearthgrid.network.clearing.port_penalty import PortOffers
from hearthgrid.network.problem import Port
from hearthgrid.network.topology import Network


class SitesAlone:
    """Nothing is traded, except that connections serve the dwellings that have none, over the `unshared` network."""

    def __init__(self, unshared: Network, ports: list[Port], horizon_steps: int, money_unit: float) -> None:
        self._clearing = Clearing(unshared, ports, horizon_steps, money_unit)
        self._has_grid = np.array([[site in unshared.connected] for site, _ in ports])
        self._is_power = np.array([[carrier == "power"] for _, carrier in ports])

    def settle(self, exchange: Exchange, sized: Consensus) -> tuple[Consensus, Settlement]:
        """Return a state from which a negotiation can go on, with the port sizes of `sized`, and the settlement."""
        state = replace(Consensus.opening(exchange.usual_price, sized.size_kw), usual_size_kw=sized.usual_size_kw)
        offer_kw, costs = exchange.send(exchange.settling_round(Ask.ALONE, state))
        weight = exchange.weight(state) * np.where(self._has_grid, 1.0, tuning.SETTLING_FACTOR**4)
        offers = PortOffers(offer_kw, np.zeros(offer_kw.shape), weight, state.piece_kw)
        cleared = self._clearing.clear(offers, exchange.tariff.now)
        state = replace(state, trade_kw=cleared.trade_kw, cleared=cleared)
        if cleared.trade_kw.any():
            offer_kw, costs = exchange.send(exchange.settling_round(Ask.ALONE, state))
        return replace(state, offer_kw=offer_kw, costs=costs), Settlement.of(exchange, cleared, offer_kw, costs)

    def holding_to(self, state: Consensus, tariff: PublicPrices) -> Consensus:
        """The terms on which sites act and value their stores, where no negotiated prices go with the trades.

        Later trades stand, except that a site without a connection of its own can expect the tariff's prices for power.
        """
        is_flexible = self._is_power & ~self._has_grid
        is_selling = state.trade_kw > 1e-6 * state.usual_size_kw
        price = np.where(is_selling, tariff.export_price, tariff.opening_price["power"]) * is_flexible
        return replace(
            state,
            price=price,
            weight_factor=np.where(is_flexible, 1.0, tuning.SETTLING_FACTOR**2) * np.ones(tariff.steps),
        )
