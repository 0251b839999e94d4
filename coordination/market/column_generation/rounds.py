"""The rounds of column generation in one window.

In each round the master problem sets prices, and the sites answer them with schedules. The master may mix schedules
with different on/off patterns, which leads to the prices of the best bound. A dive then fixes one pattern for each
site, so that every mix is a schedule that the site can follow. Trials revise the patterns that prove poor.
"""

import math
from collections.abc import Mapping

import numpy as np

from hearthgrid.coordination.market.column_generation.master import Master
from hearthgrid.coordination.market.market import Answer, Market
from hearthgrid.coordination.trading.agreement import money_at_stake
from hearthgrid.coordination.trading.tuning import CONVERGED
from hearthgrid.core.series import Floats, dot

ByPort = dict[str, dict[str, Floats]]

# The rounds stop once the imbalance, and what new schedules could gain, are worth this share of the money at stake.
_TOLERANCE = 1e-3
_DIVES = 3
_ROUNDS_BETWEEN_DIVES = 4
# Other patterns are tried while the cost is more than this share of that money above the bound.
_NEAR = 5e-3
_ROUNDS_OF_A_TRIAL = 15
# A trade that is off by the usual port's size moves the price by this share of a typical price.
_STIFFNESS = 0.15
_STIFFNESS_TO_CHOOSE = 0.045
# A price gets more freedom to move while its imbalance keeps its sign, and less once it does not.
_MORE_FREEDOM = 1.6
_LESS_FREEDOM = 0.8
_FREEDOM_RANGE = (0.3, 1e3)
_NOISE = 0.002


class Rounds:
    """It starts from the sites' own plans, and from `prices` and `trades` for as many steps as those cover."""

    def __init__(self, market: Market, most_rounds: int, prices: ByPort, trades: ByPort) -> None:
        self._market = market
        self._left = most_rounds
        self._ports = [(name, carrier) for name, site in market.sites.items() for carrier in site.carriers]
        self._patterns: dict[str, int] = {}
        tariff = {"power": market.prices.import_per_kwh, "heat": market.prices.gas_per_kwh}
        self._typical_price = (
            max(np.abs(price).mean() for price in (*tariff.values(), market.prices.export_per_kwh)) or 1.0
        )
        alone = market.answer_alone()
        stated_kw = [market.sites[site].size_kw[carrier] for site, carrier in self._ports]
        self._size_kw = np.maximum(stated_kw, np.sqrt((self._trades_in(alone) ** 2).mean(axis=1)))
        sized = self._typical_price * self._size_kw.sum() * market.steps * market.step_h
        self._money_at_stake = money_at_stake(sum(abs(answer.cost) for answer in alone.values()), sized)
        self._price = self._overlaid(np.array([tariff[carrier] for _, carrier in self._ports]), prices)
        self._freedom = np.ones(self._price.shape)
        self._outside_kw = np.zeros(self._price.shape)
        self._master = Master(market, self._ports, self._size_kw, self._typical_price)
        self._master.add(alone)
        self._master.add(self._ask(self._overlaid(self._trades_in(alone), trades), _STIFFNESS))
        self._solve()

    def find_bound(self, rounds: int) -> ByPort:
        """Generate schedules with free patterns, have the best prices prove a bound, and return the last prices."""
        best = self._mix
        highest = -np.inf
        for _ in range(min(rounds, self._left // 4)):
            answers = self._ask(self._mix.trade_kw, 0.0)
            if (bound := self._value_of(answers)) > highest:
                best = self._mix
                highest = bound
            if self._is_done(highest):
                break
            self._master.add(answers)
            # Answers to prices alone are extreme points. A proximal answer, near the mix, converges faster.
            self._master.add(self._ask(self._mix.trade_kw, _STIFFNESS))
            self._solve()
        self._highest = highest
        self._price_of_bound = best.price
        if self._left:
            self._left -= 1
            self._market.lower_bound(self._by_site(best.price), self._by_site(best.trade_kw))
        return self._by_site(self._price)

    def dive(self, rounds: int) -> None:
        """Fix the patterns, first of the sites whose mix is nearest to a single one."""
        for dives_left in range(_DIVES, 0, -1):
            shares = self._mix.shares
            mixed = sorted(
                (site for site in shares if len(shares[site]) > 1), key=lambda site: -max(shares[site].values())
            )
            if not mixed or not self._left:
                break
            answers = self._ask(self._mix.trade_kw, _STIFFNESS_TO_CHOOSE)
            self._master.add(answers, even_without_gain=True)
            self._fix({site: answers[site].pattern for site in mixed[: math.ceil(len(mixed) / dives_left)]})
            self._improve(_ROUNDS_BETWEEN_DIVES * (dives_left > 1))
        self._fix({site: max(shares, key=shares.__getitem__) for site, shares in self._mix.shares.items()})
        self._has_converged = False
        self._improve(rounds)

    def revise(self, trials: int) -> None:
        """While the cost is far above the bound, the site that would gain most tries another pattern, and keeps it if
        it pays.
        """
        tried = set(self._patterns.items())
        for _ in range(trials):
            if self._left < 2 * _ROUNDS_OF_A_TRIAL or self._full_cost() - self._highest <= _NEAR * self._money_at_stake:
                break
            held = self._ask(self._mix.trade_kw, _STIFFNESS_TO_CHOOSE)
            free = self._ask(self._mix.trade_kw, _STIFFNESS_TO_CHOOSE, is_free=True)
            others = [site for site, answer in free.items() if (site, answer.pattern) not in tried]
            if not others:
                break
            site = min(others, key=lambda site: self._value_of(held | {site: free[site]}))
            tried.add((site, free[site].pattern))
            self._try({site: free[site]})

    def _try(self, answers: Mapping[str, Answer]) -> None:
        cost = self._full_cost()
        before = vars(self).copy()
        self._master.add(answers, even_without_gain=True)
        # Prices that a poor pattern has driven far off would take long to come back.
        self._price, self._freedom = self._price_of_bound, np.ones(self._price.shape)
        self._fix({site: answer.pattern for site, answer in answers.items()})
        self._improve(_ROUNDS_OF_A_TRIAL)
        if self._full_cost() >= cost:
            vars(self).update(before, _left=self._left)
            self._master.restrict(self._patterns)

    def trades(self) -> ByPort:
        """The trades of the final mix, whose residuals are recorded last."""
        self._record()
        return self._by_site(self._mix.trade_kw)

    def _imbalance(self) -> float:
        """What the mix leaves unbalanced, in money."""
        worth = np.maximum(np.abs(self._price), 0.3 * self._typical_price)
        return dot(worth, np.abs(self._mix.outside_kw)) * self._market.step_h

    def _full_cost(self) -> float:
        return self._mix.cost + self._imbalance()

    def _fix(self, patterns: Mapping[str, int]) -> None:
        self._patterns = {**self._patterns, **patterns}
        self._master.restrict(self._patterns)
        self._solve()

    def _improve(self, rounds: int) -> None:
        for _ in range(min(rounds, self._left)):
            answers = self._ask(self._mix.trade_kw, _STIFFNESS)
            # An answer that is held near the mix shows only a part of what could be gained.
            if self._is_done(self._mix.cost - 3 * (self._mix.cost - self._value_of(answers))):
                break
            self._master.add(answers)
            self._solve()

    def _ask(self, near_kw: Floats, stiffness: float, *, is_free: bool = False) -> dict[str, Answer]:
        self._left -= 1
        per_kw = float(stiffness * self._typical_price / np.median(self._size_kw))
        prices = self._by_site(self._price)
        near = self._by_site(near_kw)
        return self._market.answer_prices(prices, near, per_kw, patterns=None if is_free else self._patterns)

    def _solve(self) -> None:
        self._mix = mix = self._master.solve(self._price, self._freedom)
        is_stuck = (mix.outside_kw * self._outside_kw > 0) & (np.abs(mix.outside_kw) > _NOISE * self._size_kw[:, None])
        self._freedom = np.clip(self._freedom * np.where(is_stuck, _MORE_FREEDOM, _LESS_FREEDOM), *_FREEDOM_RANGE)
        self._price_change = mix.price - self._price
        self._price = mix.price
        self._outside_kw = mix.outside_kw

    def _value_of(self, answers: Mapping[str, Answer]) -> float:
        """The cost of these schedules, if what they leave unbalanced could be traded at the present prices."""
        unbalanced_kw = self._mix.trade_kw - self._trades_in(answers)
        return sum(answer.cost for answer in answers.values()) + dot(self._price, unbalanced_kw) * self._market.step_h

    def _is_done(self, least_cost: float) -> bool:
        """Record the round's residuals, and return whether the mix balances and is near the estimate `least_cost`."""
        error = max(self._imbalance(), self._mix.cost - least_cost) / self._money_at_stake
        self._has_converged = error <= CONVERGED
        self._record()
        return error <= _TOLERANCE

    def _record(self) -> None:
        primal_kw, dual_per_kwh = (
            dot(residual, residual) ** 0.5 for residual in (self._outside_kw, self._price_change)
        )
        self._market.record(converged=self._has_converged, primal_kw=primal_kw, dual_per_kwh=dual_per_kwh)

    def _by_site(self, by_port: Floats) -> ByPort:
        found: ByPort = {}
        for (site, carrier), values in zip(self._ports, by_port, strict=True):
            found.setdefault(site, {})[carrier] = values
        return found

    def _trades_in(self, answers: Mapping[str, Answer]) -> Floats:
        return np.array([answers[site].trade_kw[carrier] for site, carrier in self._ports])

    def _overlaid(self, values: Floats, known: ByPort) -> Floats:
        """Overwrite the values by port with those that are known."""
        for row, (site, carrier) in enumerate(self._ports):
            if site in known:
                by_step = known[site][carrier][: values.shape[1]]
                values[row, : len(by_step)] = by_step
        return values
