"""The ADMM iteration on the sites' ports.

    each site:    offer = argmin  own cost - price * port + weight / 2 * (port - trade) ** 2
    the network:  trade = the balanced trades nearest to the offers
                  price += weight * (trade - offer)

The penalty weights need no tuning. They start from the tariff and the size of a port's trades, and then adapt for each
port and step. A weight rises where a mismatch persists, and falls where a trade keeps drifting one way.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hearthgrid.coordination.admm.messages import Ask, Quote, Subproblems
from hearthgrid.core.program import moved_on
from hearthgrid.core.series import Floats, Memory, dot
from hearthgrid.network.clearing import Cleared, Clearing, PortOffers
from hearthgrid.network.problem import Port
from hearthgrid.network.topology import Carrier

# A trade that is off by its port's usual size moves the price by this share of a typical price.
_POWER_WEIGHT, _HEAT_WEIGHT = 0.15, 0.1
_HEAT_WORTH = 0.3
_GRAIN = 0.01
_SMALLEST_SIZE_KW = 0.05
_STIFFEN, _SOFTEN, _FORGET = 1.6, 3.0, 0.95
_LEAST_BOOST, _MOST_BOOST = 0.2, 1e4
_REMEMBERED = ("trade_kw", "price", "boost", "size_kw")


@dataclass(frozen=True)
class PublicPrices:
    """What the public tariff says about a window, in money per kW held for a step."""

    now: int
    opening_price: Mapping[Carrier, Floats]
    typical_price: float
    mismatch_penalty: float


@dataclass(frozen=True)
class Consensus:
    """The state of the ADMM iteration. Arrays are by port and step, except `size_kw` by port and `costs` by site."""

    trade_kw: Floats
    price: Floats
    boost: Floats
    size_kw: Floats
    offer_kw: Floats
    drift_kw: Floats
    costs: Floats = field(default_factory=lambda: np.zeros(0))
    cleared: Cleared | None = None
    error: float = np.inf

    @classmethod
    def opening(cls, price: Floats) -> "Consensus":
        nothing = np.zeros(price.shape)
        return cls(nothing, price, np.ones(price.shape), np.ones(len(price)), nothing, nothing)

    def memory(self) -> Memory:
        return {name: getattr(self, name).tolist() for name in _REMEMBERED}

    @classmethod
    def recalled(cls, memory: Memory) -> "Consensus":
        trade_kw, price, boost, size_kw = (np.array(memory[name], np.float64) for name in _REMEMBERED)
        return cls(trade_kw, price, boost, size_kw, trade_kw, 0 * trade_kw)

    def moved_on(self, steps: int) -> "Consensus":
        """Return this state shifted by one step, as a warm start for the next window."""
        trade_kw, price, boost = (moved_on(values, steps) for values in (self.trade_kw, self.price, self.boost))
        return Consensus(trade_kw, price, boost, self.size_kw, trade_kw, 0 * trade_kw)


class Admm:
    """Runs the ADMM rounds between the coordinator and the sites in one window, and counts them."""

    def __init__(
        self, ports: list[Port], clearing: Clearing, subproblems: Subproblems, tariff: PublicPrices, limit: int
    ) -> None:
        self.clearing, self._subproblems, self.tariff, self._limit = clearing, subproblems, tariff, limit
        self.is_heat = np.array([[carrier == "heat"] for _, carrier in ports])
        self._rows: dict[str, slice] = {}
        for row, (site, _) in enumerate(ports):
            self._rows[site] = slice(self._rows[site].start if site in self._rows else row, row + 1)
        self.iterations = self.settling_rounds = 0
        self.trial_costs: dict[str, float] = {}
        self.can_try: list[str] = []
        self.errors: list[float] = []

    @property
    def iterations_left(self) -> int:
        return self._limit - self.iterations

    def weight(self, state: Consensus) -> Floats:
        share = np.where(self.is_heat, _HEAT_WEIGHT, _POWER_WEIGHT)
        return np.asarray(share * self.tariff.typical_price / state.size_kw[:, None] * state.boost)

    def ask(
        self, ask: Ask, state: Consensus, *, only: Collection[str] | None = None, least_gain: float = 0.0
    ) -> tuple[Floats, Floats]:
        """Send each site a quote, and return the offers in kW by port and step, and the costs by site.

        With `only`, just those sites get `ask`, and the others get `Ask.ADJUST`.
        """
        weight, grain_kw = self.weight(state), _GRAIN * state.size_kw
        quotes = {
            site: Quote(
                ask if only is None or site in only else Ask.ADJUST,
                state.price[rows],
                state.trade_kw[rows],
                weight[rows],
                state.boost[rows],
                grain_kw[rows],
                least_gain,
                self.trial_costs.pop(site, None),
            )
            for site, rows in self._rows.items()
        }
        replies = self._subproblems.exchange(quotes)
        self.can_try = [site for site in quotes if replies[site].can_try]
        return np.vstack([replies[site].port_kw for site in quotes]), np.array([replies[site].cost for site in quotes])

    def clear(self, state: Consensus, offer_kw: Floats, price: Floats, weight: Floats) -> Cleared:
        return self.clearing.clear(PortOffers(offer_kw, price, weight, _GRAIN * state.size_kw), self.tariff.now)

    def iterate(
        self, ask: Ask, state: Consensus, *, only: Collection[str] | None = None, least_gain: float = 0.0
    ) -> Consensus:
        self.iterations += 1
        offer_kw, costs = self.ask(ask, state, only=only, least_gain=least_gain)
        weight = self.weight(state)
        cleared = self.clear(state, offer_kw, state.price, weight)
        reached = replace(
            state,
            trade_kw=cleared.trade_kw,
            price=cleared.price,
            offer_kw=offer_kw,
            drift_kw=cleared.trade_kw - state.trade_kw,
            costs=costs,
            cleared=cleared,
        )
        self.errors.append(self._error(reached, weight))
        return replace(
            reached,
            error=self.errors[-1],
            boost=self._boost(state, reached),
            size_kw=self._size_kw(reached),
        )

    def converge(self, ask: Ask, state: Consensus, tolerance: float, most_iterations: int) -> Consensus:
        for _ in range(min(most_iterations, self.iterations_left)):
            state = self.iterate(ask, state)
            if state.error <= tolerance:
                break
        return state

    def money_at_stake(self, state: Consensus) -> float:
        """Return the sum of the sites' absolute costs, as the scale for tolerances.

        It is clipped, so that neither penalties nor costs near zero distort that scale.
        """
        sized = self.tariff.typical_price * state.size_kw.sum() * state.price.shape[1]
        return float(np.clip(np.abs(state.costs).sum(), 0.1 * sized, 3 * sized))

    def _error(self, state: Consensus, weight: Floats) -> float:
        """Return the larger of the primal and the dual residual, in money, as a share of `money_at_stake`."""
        worth = np.maximum(np.abs(state.price), np.where(self.is_heat, _HEAT_WORTH, 1.0) * self.tariff.typical_price)
        mismatch = dot(worth, np.abs(state.offer_kw - state.trade_kw))
        drift = dot(weight * state.size_kw[:, None], np.abs(state.drift_kw))
        return max(mismatch, drift) / self.money_at_stake(state)

    def _boost(self, before: Consensus, after: Consensus) -> Floats:
        mismatch_kw, drift_kw = after.offer_kw - after.trade_kw, after.drift_kw
        noise_kw = 0.2 * _GRAIN * after.size_kw[:, None]
        is_stuck = np.abs(mismatch_kw) > np.maximum(3 * np.abs(drift_kw), noise_kw)
        is_stuck &= mismatch_kw * (before.offer_kw - before.trade_kw) > 0
        is_drifting = np.abs(drift_kw) > np.maximum(3 * np.abs(mismatch_kw), noise_kw)
        is_drifting &= drift_kw * before.drift_kw > 0
        boost = np.where(is_drifting, before.boost / _SOFTEN, before.boost**_FORGET)
        return np.clip(np.where(is_stuck, before.boost * _STIFFEN, boost), _LEAST_BOOST, _MOST_BOOST)

    def _size_kw(self, state: Consensus) -> Floats:
        size_kw = np.sqrt((state.trade_kw**2).mean(axis=1))
        for alike in (self.is_heat[:, 0], ~self.is_heat[:, 0]):
            if alike.any():
                size_kw[alike] = np.maximum(size_kw[alike], max(np.median(size_kw[alike]), _SMALLEST_SIZE_KW))
        return np.asarray(state.size_kw**0.7 * size_kw**0.3)
