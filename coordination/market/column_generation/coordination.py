"""Column generation as a coordination: what it does in each window, and what it carries to the next."""

from collections.abc import Mapping

from hearthgrid.coordination.market.column_generation.rounds import Rounds
from hearthgrid.coordination.market.market import BySite, Market
from hearthgrid.coordination.market.plugin import Coordination
from hearthgrid.core.series import Floats

# The most rounds of the master with free patterns and with fixed ones, and the most trials.
_ROUNDS_OF_A_SINGLE_PLAN, _COLD_ROUNDS, _WARM_ROUNDS = (80, 40, 12), (30, 20, 6), (12, 10, 1)


class ColumnGeneration(Coordination):
    """`most_rounds` limits the rounds of questions and answers in a window, apart from those that settle."""

    kind = "column-generation"

    def __init__(self, most_rounds: int, *, plans_once: bool) -> None:
        self._most_rounds, self._plans_once = most_rounds, plans_once
        self.prices: dict[str, dict[str, Floats]] = {}
        self.trades: dict[str, dict[str, Floats]] = {}
        self.planned_at_h = 0.0

    def decide(self, market: Market) -> BySite:
        now_h = market.times[0].timestamp() / 3600
        by, self.planned_at_h = round((now_h - self.planned_at_h) / market.step_h), now_h
        free, fixed, trials = (
            _ROUNDS_OF_A_SINGLE_PLAN if self._plans_once else _WARM_ROUNDS if self.prices else _COLD_ROUNDS
        )
        rounds = Rounds(market, self._most_rounds, _after(by, self.prices), _after(by, self.trades))
        self.prices = rounds.find_bound(free)
        rounds.dive(fixed)
        rounds.revise(trials)
        self.trades = market.settle(rounds.trades())
        return self.trades


def _after(steps: int, values: Mapping[str, Mapping[str, Floats]]) -> dict[str, dict[str, Floats]]:
    return {site: {carrier: own[steps:] for carrier, own in ports.items()} for site, ports in values.items()}
