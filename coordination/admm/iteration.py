"""The ADMM iteration on the sites' ports.

    each site:    offer = argmin  its cost - price * port + weight / 2 * (port - trade) ** 2
    the network:  trade = the balanced trades nearest to the offers
                  price += weight * (trade - offer)

Unless the user fixes it, the penalty weight starts from the tariff and the size of a port's offers, and then adapts by
residual balancing for each port and step: it rises where a mismatch persists, and falls where a trade keeps drifting.
"""

import statistics
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hearthgrid.coordination.admm.settings import AdmmSettings
from hearthgrid.coordination.trading import tuning
from hearthgrid.coordination.trading.agreement import Residuals, money_at_stake
from hearthgrid.coordination.trading.consensus import Consensus
from hearthgrid.coordination.trading.exchange import Exchange
from hearthgrid.coordination.trading.messages import Ask, Quote
from hearthgrid.core.series import Flags, Floats, dot


class Admm:
    """Runs ADMM in one window, for at most `max_iterations` iterations in all."""

    def __init__(self, exchange: Exchange, settings: AdmmSettings, max_iterations: int) -> None:
        self.exchange = exchange
        self._settings = settings
        self._max_iterations = max_iterations
        self.least_worth = np.where(exchange.is_heat, tuning.HEAT_VALUE, 1.0) * exchange.tariff.typical_price
        """By port, the lowest price at which a mismatch is valued."""

    @property
    def iterations_left(self) -> int:
        return self._max_iterations - self.exchange.iterations

    def iterate(self, state: Consensus, quotes: Mapping[str, Quote]) -> Consensus:
        """One iteration, in which the sites answer `quotes` that were made from `state`."""
        exchange = self.exchange
        exchange.iterations += 1
        offer_kw, costs = exchange.send(quotes)
        weight = exchange.weight(state)
        cleared = exchange.clear(state, offer_kw, state.price, weight)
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
        dual = weight * reached.drift_kw / exchange.tariff.step_h
        mismatch_kw = offer_kw - cleared.trade_kw
        exchange.history.append(Residuals(dot(mismatch_kw, mismatch_kw) ** 0.5, dot(dual, dual) ** 0.5, max(errors)))
        return replace(
            reached,
            residuals=exchange.history[-1],
            errors=errors,
            weight_factor=state.weight_factor if exchange.fixed_weight else _weight_factor(state, reached),
            size_kw=self._size_kw(reached),
        )

    def converge(self, ask: Ask, state: Consensus, tolerance: float, most_iterations: int) -> Consensus:
        for _ in range(min(most_iterations, self.iterations_left)):
            state = self.iterate(state, self.exchange.quotes(ask, state))
            if self.has_converged(state, tolerance):
                break
        return state

    def has_converged(self, state: Consensus, tolerance: float) -> bool:
        """A tolerance that the user has set takes the place of the relative one."""
        limits = self._settings.primal_tolerance_kw, self._settings.dual_tolerance_per_kwh
        return all(
            residual <= limit if limit else error <= tolerance
            for residual, limit, error in zip(state.residuals, limits, state.errors, strict=False)
        )

    def money_at_stake(self, state: Consensus) -> float:
        worth_of_sizes = self.exchange.tariff.typical_price * state.size_kw.sum() * state.price.shape[1]
        return money_at_stake(np.abs(state.costs).sum(), worth_of_sizes)

    def _errors(self, state: Consensus, weight: Floats) -> tuple[float, float]:
        mismatch = dot(np.maximum(np.abs(state.price), self.least_worth), np.abs(state.offer_kw - state.trade_kw))
        drift = dot(weight * state.size_kw[:, None], np.abs(state.drift_kw))
        money = self.money_at_stake(state)
        return mismatch / money, drift / money

    def _size_kw(self, state: Consensus) -> Floats:
        """Return the geometric mean of each port's size and that of its new offers.

        The offers count as at least the median among the carrier's ports, and as at least one piece of a usual port.
        Trades would not do: where none are possible, the penalty would become too narrow to hold the offers back.
        """
        size_kw = np.sqrt((state.offer_kw**2).mean(axis=1))
        is_heat = self.exchange.is_heat[:, 0]
        for of_carrier in (is_heat, ~is_heat):
            if of_carrier.any():
                median_kw = statistics.median(size_kw[of_carrier].tolist())
                least_kw = max(median_kw, tuning.PIECE_WIDTH * state.usual_size_kw)
                size_kw[of_carrier] = np.maximum(size_kw[of_carrier], least_kw)
        return np.asarray(np.sqrt(state.size_kw * size_kw))


def _weight_factor(before: Consensus, after: Consensus) -> Floats:
    mismatch_kw = after.offer_kw - after.trade_kw
    noise_kw = tuning.DEAD_BAND * after.piece_kw[:, None]

    def dominates(residual_kw: Floats, last_kw: Floats, other_kw: Floats) -> Flags:
        is_larger = np.abs(residual_kw) > np.maximum(tuning.BALANCING_FACTOR * np.abs(other_kw), noise_kw)
        return is_larger & (residual_kw * last_kw > 0)

    is_stuck = dominates(mismatch_kw, before.offer_kw - before.trade_kw, after.drift_kw)
    is_drifting = dominates(after.drift_kw, before.drift_kw, mismatch_kw)
    factor = before.weight_factor
    lowered = np.where(is_drifting, factor / tuning.BALANCING_FACTOR, factor**tuning.WEIGHT_DECAY)
    return np.asarray(np.where(is_stuck, factor * tuning.BALANCING_FACTOR, lowered).clip(*tuning.WEIGHT_RANGE))
