"""The restricted master problem: mix each site's known schedules so that the network balances, at the least cost.

    minimise    sum of cost[k] * share[k]  +  what outside trades cost
    subject to  for each site:           sum of its share[k] = 1
                for each node and step:  sum of trade[k] * share[k] + arriving - leaving + outside trade = 0

The duals of the balances are the next prices. Outside trades keep those near the last ones: the more is traded with the
outside, the worse its price. Without them the prices would jump from one extreme to another for hundreds of rounds.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hearthgrid.coordination.market.market import Answer, Market
from hearthgrid.core.series import Floats, dot
from hearthgrid.core.solving.highs import new_highs, require, run_warm, set_options

# The pieces of an outside trade: their widths in a port's size, and their distances from the price in typical prices.
_WIDTHS = np.array([0.03, 0.2, np.inf])
_SPREADS = np.array([0.004, 0.04, 0.3])
# An unlimited link needs a number. No flow comes near this multiple of the sum of all ports' sizes.
_NO_LIMIT = 100.0
_LEAST_GAIN = 1e-7


class _Column(NamedTuple):
    site: str
    pattern: int


@dataclass(frozen=True)
class Mix:
    """A solution of the master. Arrays are by port and step.

    `trade_kw` balances, and differs from the sites' mixed schedules by `outside_kw`. `cost` is that of the mix, with
    the outside trades at `price`. `shares` has, for each site, the share of each of its patterns.
    """

    price: Floats
    trade_kw: Floats
    outside_kw: Floats
    cost: float
    shares: Mapping[str, Mapping[int, float]]


class Master:
    """HiGHS gets powers in the usual port's size and prices in typical prices, so that scale does not matter."""

    def __init__(self, market: Market, ports: list[tuple[str, str]], size_kw: Floats, typical_price: float) -> None:
        self._ports = ports
        self._steps = market.steps
        self._step_h = market.step_h
        self._kw = float(np.median(size_kw))
        self._price = typical_price
        self._money = self._kw * typical_price * market.step_h
        self._site_rows = {site: number for number, site in enumerate(market.sites)}
        self._columns: list[_Column] = []
        self._costs: list[float] = []
        self._duals: Floats | None = None
        self._nodes = {port: number for number, port in enumerate(ports)}
        self._arc_matrix, capacities_kw = self._arcs(market, _NO_LIMIT * size_kw.sum())
        # One step's columns: the arcs, then the pieces of buying from the outside and of selling to it.
        at_ports = sparse.eye_array(len(self._nodes), len(ports))
        one_step = sparse.hstack([self._arc_matrix, *[at_ports] * len(_WIDTHS), *[-at_ports] * len(_WIDTHS)])
        balances = sparse.kron(one_step, sparse.eye_array(self._steps))
        matrix = sparse.vstack([balances, sparse.csc_array((len(market.sites), balances.shape[1]))], format="csc")
        upper_kw = np.concatenate([capacities_kw, *2 * [np.outer(_WIDTHS, size_kw).ravel()]]).repeat(self._steps)
        self._fixed = balances.shape[1]
        self._balances = balances.shape[0]
        totals = np.append(np.zeros(self._balances), np.ones(len(market.sites)))
        nothing = np.zeros(self._fixed)
        self._highs = new_highs(matrix, nothing, (nothing, upper_kw / self._kw), (totals, totals))
        set_options(self._highs, presolve="off")

    def _arcs(self, market: Market, most_kw: float) -> tuple[sparse.csc_array, Floats]:
        """Return what each arc takes from and brings to each node, and its capacity. A line is two arcs."""
        entries = []
        capacities_kw = []
        carriers = []
        losses: list[float] = []
        for source, target, link in market.graph.edges(data=True):
            carrier = "power" if link["kind"] == "line" else "heat"
            ends = [self._nodes.setdefault((site, carrier), len(self._nodes)) for site in (source, target)]
            for sender, receiver in (ends, ends[::-1]) if carrier == "power" else (ends,):
                entries += [(-1.0, sender, len(losses)), (1 - link["loss"], receiver, len(losses))]
                capacities_kw.append(most_kw if link["max_kw"] is None else min(link["max_kw"], most_kw))
                losses.append(link["loss"])
                carriers.append(carrier)
        self._losses = np.array(losses)[:, None]
        self._is_pipe = np.array(carriers)[:, None] == "heat"
        values, nodes, arcs = zip(*entries, strict=True)
        return sparse.csc_array((values, (nodes, arcs)), (len(self._nodes), len(losses))), np.array(capacities_kw)

    def add(self, answers: Mapping[str, Answer], *, even_without_gain: bool = False) -> None:
        """Add the schedules that would lower the cost at the last prices."""
        for site, answer in answers.items():
            first_rows = [self._nodes[site, carrier] * self._steps for carrier in answer.trade_kw]
            rows = np.append(np.add.outer(first_rows, np.arange(self._steps)), self._balances + self._site_rows[site])
            values = np.append(np.concatenate(list(answer.trade_kw.values())) / self._kw, 1.0)
            cost = answer.cost / self._money
            used = np.abs(values) > 1e-8
            if even_without_gain or self._duals is None or cost - dot(self._duals[rows], values) < -_LEAST_GAIN:
                column = int(used.sum()), rows[used].astype(np.int32), values[used]
                require(self._highs.addCol(cost, 0.0, np.inf, *column), "a schedule")
                self._columns.append(_Column(site, answer.pattern))
                self._costs.append(answer.cost)

    def restrict(self, patterns: Mapping[str, int]) -> None:
        """Let the sites named mix only schedules with this pattern."""
        upper = np.array([np.inf if patterns.get(site, pattern) == pattern else 0.0 for site, pattern in self._columns])
        numbers = np.arange(self._fixed, self._fixed + len(upper), dtype=np.int32)
        require(self._highs.changeColsBounds(len(upper), numbers, np.zeros(len(upper)), upper), "a pattern")

    def solve(self, last_price: Floats, freedom: Floats) -> Mix:
        """`freedom` scales, by port and step, how far the prices may move from the last ones."""
        highs = self._highs
        centre = last_price / self._price
        spreads = _SPREADS[:, None, None] * freedom
        arcs = self._charges_for_losses(centre, centre - spreads[-1])
        costs = np.concatenate([arcs.ravel(), (centre + spreads).ravel(), (spreads - centre).ravel()])
        require(highs.changeColsCost(self._fixed, np.arange(self._fixed, dtype=np.int32), costs), "a price")
        run_warm(highs, highspy.HighsModelStatus.kOptimal)
        return self._mix(arcs.size, centre.shape)

    def _charges_for_losses(self, price: Floats, lowest_price: Floats) -> Floats:
        """By arc and step. Without them, a negative price would pay for sending energy back and forth to lose it."""
        is_heat = np.array([[carrier == "heat"] for _, carrier in self._ports])
        charges = []
        for of_carrier in (is_heat, ~is_heat):
            charges.append(
                -np.where(of_carrier, lowest_price, 0.0).min(axis=0) * (of_carrier & (price < 0)).any(axis=0)
            )
        return np.asarray(self._losses * np.where(self._is_pipe, *charges))

    def _mix(self, arc_columns: int, shape: tuple[int, ...]) -> Mix:
        solution = self._highs.getSolution()
        values = np.array(solution.col_value)
        self._duals = np.array(solution.row_dual)
        bought, sold = values[arc_columns : self._fixed].reshape(2, len(_WIDTHS), *shape).sum(axis=1) * self._kw
        price = self._duals[: bought.size].reshape(shape) * self._price
        mixed = values[self._fixed :]
        shares: dict[str, dict[int, float]] = {site: {} for site in self._site_rows}
        for number in np.flatnonzero(mixed > 1e-6):
            site, pattern = self._columns[number]
            shares[site][pattern] = shares[site].get(pattern, 0.0) + mixed[number]
        trade_kw = -(self._arc_matrix @ values[:arc_columns].reshape(-1, self._steps))[: len(self._ports)] * self._kw
        cost = dot(np.array(self._costs), mixed) + dot(price, bought - sold) * self._step_h
        return Mix(price, trade_kw, bought - sold, cost, shares)
