"""Column generation as a coordination: what it does in each window, and what it carries to the next."""

from collections.abc import Mapping
from typing import NamedTuple

from hearthgrid.coordination.market.column_generation.rounds import Rounds
from hearthgrid.coordination.market.market import BySite, Market
from hearthgrid.coordination.market.plugin import Coordination
from hearthgrid.core.series import Floats


class RoundLimits(NamedTuple):
    """The most rounds of the master with free patterns and with fixed ones, and the most revisions."""

    free: int
    fixed: int
    revisions: int


class ColumnGeneration(Coordination):
    """`most_rounds` limits the rounds of questions and answers in a window, apart from those that settle.

    The limits of the stages are `cold` in the first window, and `warm` where the last window's prices are known.
    """

    kind = "column-generation"

    def __init__(self, most_rounds: int, cold: RoundLimits, warm: RoundLimits) -> None:
        self._most_rounds = most_rounds
        self._cold, self._warm = cold, warm
        self.prices: dict[str, dict[str, Floats]] = {}
        self.trades: dict[str, dict[str, Floats]] = {}
        self.planned_at_h = 0.0

    def decide(self, market: Market) -> BySite:
        now_h = market.times[0].timestamp() / 3600
        by = round((now_h - self.planned_at_h) / market.step_h)
        self.planned_at_h = now_h
        limits = self._warm if self.prices else self._cold
        rounds = Rounds(market, self._most_rounds, _after(by, self.prices), _after(by, self.trades))
        self.prices = rounds.find_bound(limits.free)
        rounds.dive(limits.fixed)
        rounds.revise(limits.revisions)
        self.trades = market.settle(rounds.trades())
        return self.trades


def _after(steps: int, values: Mapping[str, Mapping[str, Floats]]) -> dict[str, dict[str, Floats]]:
    return {site: {carrier: by_step[steps:] for carrier, by_step in ports.items()} for site, ports in values.items()}
