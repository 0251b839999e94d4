"""The ADMM iteration on the sites' ports.

    each site:    offer = argmin  own cost - price * port + weight / 2 * (port - trade) ** 2
    the network:  trade = the balanced trades nearest to the offers
                  price += weight * (trade - offer)

Unless the user fixes it, the penalty weight starts from the tariff and the size of a port's trades, and then adapts for
each port and step. It rises where a mismatch persists, and falls where a trade keeps drifting one way.
"""

import statistics
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hearthgrid.coordination.admm.settings import AdmmSettings
from hearthgrid.coordination.trading.agreement import Residuals, money_at_stake
from hearthgrid.coordination.trading.consensus import Consensus, PublicPrices
from hearthgrid.coordination.trading.exchange import Exchange
from hearthgrid.coordination.trading.messages import Ask, Subproblems
from hearthgrid.core.series import Floats, dot
from hearthgrid.network.clearing.clearing import Clearing
from hearthgrid.network.problem import Port

_HEAT_WORTH = 0.3
# No port counts as smaller than this share of the usual size.
_SMALLEST_SIZE = 0.05
_STIFFEN = 2.0
_SOFTEN = 3.0
_FORGET = 0.95
_LEAST_BOOST, _MOST_BOOST = 0.2, 1e4


class Admm(Exchange):
    """An exchange that also runs ADMM iterations, at most `limit` of them."""

    def __init__(
        self,
        ports: list[Port],
        clearing: Clearing,
        subproblems: Subproblems,
        tariff: PublicPrices,
        limit: int,
        settings: AdmmSettings,
    ) -> None:
        super().__init__(ports, clearing, subproblems, tariff, settings.penalty_weight)
        self._limit = limit
        self.settings = settings

    @property
    def iterations_left(self) -> int:
        return self._limit - self.iterations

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
        errors = self._errors(reached, weight)
        dual = weight * reached.drift_kw / self.tariff.step_h
        mismatch_kw = offer_kw - cleared.trade_kw
        self.history.append(Residuals(dot(mismatch_kw, mismatch_kw) ** 0.5, dot(dual, dual) ** 0.5, max(errors)))
        return replace(
            reached,
            residuals=self.history[-1],
            errors=errors,
            weight_factor=state.weight_factor if self.settings.penalty_weight else self._boost(state, reached),
            size_kw=self._size_kw(reached),
        )

    def converge(self, ask: Ask, state: Consensus, tolerance: float, most_iterations: int) -> Consensus:
        for _ in range(min(most_iterations, self.iterations_left)):
            state = self.iterate(ask, state)
            if self.has_converged(state, tolerance):
                break
        return state

    def has_converged(self, state: Consensus, tolerance: float) -> bool:
        """A tolerance that the user has set takes the place of the relative one."""
        limits = self.settings.primal_tolerance_kw, self.settings.dual_tolerance_per_kwh
        return all(
            residual <= limit if limit else error <= tolerance
            for residual, limit, error in zip(state.residuals, limits, state.errors, strict=False)
        )

    def money_at_stake(self, state: Consensus) -> float:
        sized = self.tariff.typical_price * state.size_kw.sum() * state.price.shape[1]
        return money_at_stake(np.abs(state.costs).sum(), sized)

    def _errors(self, state: Consensus, weight: Floats) -> tuple[float, float]:
        worth = np.maximum(np.abs(state.price), np.where(self.is_heat, _HEAT_WORTH, 1.0) * self.tariff.typical_price)
        mismatch = dot(worth, np.abs(state.offer_kw - state.trade_kw))
        drift = dot(weight * state.size_kw[:, None], np.abs(state.drift_kw))
        money = self.money_at_stake(state)
        return mismatch / money, drift / money

    def _boost(self, before: Consensus, after: Consensus) -> Floats:
        mismatch_kw = after.offer_kw - after.trade_kw
        drift_kw = after.drift_kw
        noise_kw = 0.2 * after.piece_kw[:, None]
        is_stuck = np.abs(mismatch_kw) > np.maximum(3 * np.abs(drift_kw), noise_kw)
        is_stuck &= mismatch_kw * (before.offer_kw - before.trade_kw) > 0
        is_drifting = np.abs(drift_kw) > np.maximum(3 * np.abs(mismatch_kw), noise_kw)
        is_drifting &= drift_kw * before.drift_kw > 0
        weight_factor = np.where(is_drifting, before.weight_factor / _SOFTEN, before.weight_factor**_FORGET)
        return np.clip(np.where(is_stuck, before.weight_factor * _STIFFEN, weight_factor), _LEAST_BOOST, _MOST_BOOST)

    def _size_kw(self, state: Consensus) -> Floats:
        size_kw = np.sqrt((state.trade_kw**2).mean(axis=1))
        for alike in (self.is_heat[:, 0], ~self.is_heat[:, 0]):
            if alike.any():
                middle_kw = statistics.median(size_kw[alike].tolist())
                size_kw[alike] = np.maximum(size_kw[alike], max(middle_kw, _SMALLEST_SIZE * state.usual_size_kw))
        return np.asarray(state.size_kw**0.7 * size_kw**0.3)
