"""What a coordinator assumes of a dwelling that it cannot reach.

The dwelling is expected to stay away for as long again as it has been silent, and then to take up the trades that it
last agreed. Power that it needs over the lines to reach the grid is expected to flow all along.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.signals.window import Window
from hearthgrid.coordination.trading.messages import Ask, Quote, Reply
from hearthgrid.core.series import Floats, Memory, dot
from hearthgrid.core.solving.program import moved_on
from hearthgrid.network.problem import port_variable
from hearthgrid.network.topology import Network

# In units of the highest price: an expected trade gives way only where the network cannot carry it.
_INSISTENCE = 1.4


@dataclass(frozen=True)
class AssumedTrades:
    """By port and step: the range of its trades, and its cost for each kW that it hands to the network."""

    lowest_kw: Floats
    highest_kw: Floats
    cost: Floats

    def load(self, problem: SiteProblem) -> None:
        """Take the site's place in a joint problem."""
        for part in problem.parts:
            problem.variables.program.leave_out(part)
        for row, carrier in enumerate(problem.ports):
            lowest_kw, highest_kw = self.lowest_kw[row], self.highest_kw[row]
            problem.variables.allow(port_variable(carrier), highest_kw, lower=lowest_kw, penalty=self.cost[row])

    def reply(self, quote: Quote) -> Reply:
        gain = quote.price - self.cost
        if quote.ask in (Ask.BOUND, Ask.PROVE):
            return Reply(quote.trade_kw, -float(np.maximum(gain * self.lowest_kw, gain * self.highest_kw).sum()))
        if quote.ask is Ask.SIZE:
            return Reply(-self.lowest_kw.min(axis=1, keepdims=True), 0.0)
        wanted_kw = quote.trade_kw if quote.ask in (Ask.SETTLE, Ask.ALONE) else quote.trade_kw + gain / quote.weight
        port_kw = np.clip(wanted_kw, self.lowest_kw, self.highest_kw)
        return Reply(port_kw, dot(self.cost, port_kw))


class UnreachableSites:
    def __init__(self, problems: Mapping[str, SiteProblem], unshared: Network, memory: Memory) -> None:
        self._problems = problems
        self._unshared = unshared
        self._agreed_kw = {name: np.array(kw, np.float64) for name, kw in memory.get("agreed_kw", {}).items()}
        self._silent_steps: dict[str, int] = memory.get("silent_steps", {})
        self._planned_at: int | None = memory.get("planned_at")

    def memory(self) -> Memory:
        agreed_kw = {name: kw.tolist() for name, kw in self._agreed_kw.items()}
        return {"agreed_kw": agreed_kw, "silent_steps": self._silent_steps, "planned_at": self._planned_at}

    def agree(self, name: str, port_kw: Floats) -> None:
        self._agreed_kw[name] = port_kw

    def for_step(self, window: Window, silent: frozenset[str]) -> dict[str, AssumedTrades]:
        """What is assumed of each silent site. Call it once for every plan."""
        by = 1 if self._planned_at is None else window.now - self._planned_at
        self._planned_at = window.now
        self._silent_steps = {name: self._silent_steps.get(name, 0) + by for name in self._problems if name in silent}
        return {name: self._assumed_trades(name, window, by) for name in self._silent_steps}

    def _assumed_trades(self, name: str, window: Window, by: int) -> AssumedTrades:
        problem = self._problems[name]
        terms = window.terms
        last_kw = self._agreed_kw.get(name, np.zeros((len(problem.ports), 1)))
        agreed_kw = self._agreed_kw[name] = moved_on(last_kw, window.steps, by)
        expected_kw = agreed_kw * (np.arange(window.steps) >= self._silent_steps[name])
        supply_kw = self._unshared.exchange_limits(name).power_kw
        grid = problem.site.grid
        if supply_kw and not grid:
            expected_kw[0] = agreed_kw[0]
        cost = -np.sign(expected_kw) * _INSISTENCE * terms.money_unit * terms.step_h
        trades = AssumedTrades(np.minimum(expected_kw, 0.0), np.maximum(expected_kw, 0.0), cost)
        if supply_kw and grid:
            # Its connection goes on serving those behind it.
            trades.lowest_kw[0], trades.highest_kw[0] = 0.0, np.minimum(supply_kw, grid.expected_limits_kw(window)[0])
            trades.cost[0] = window.prices.import_per_kwh * terms.step_h
        return trades
