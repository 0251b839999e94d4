"""The network's side of ADMM: the trades nearest to the sites' offers that the lines and pipes can carry.

    minimise  sum of price * trade + weight / 2 * (trade - offer) ** 2   over all that balance

Whatever the offers, the trades balance exactly, because they are computed from flows.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import sparse

from hearthgrid.core.program import Program
from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.solver import Effort, Solver
from hearthgrid.network.port_penalty import PortPenalty, penalty_parts
from hearthgrid.network.problem import NETWORK, Flows, NetworkProblem, Port
from hearthgrid.network.topology import CARRIERS, Network
from hearthgrid.network.tree_clearing import clear_forest

_PORTS_FOR_A_THREAD = 50


@dataclass(frozen=True)
class PortOffers:
    """The sites' offers, by port and step.

    `price` is money per kW held for a step. `grain_kw` has one value for each port: the width of the first linear piece
    of its penalty.
    """

    kw: Floats
    price: Floats
    weight: Floats
    grain_kw: Floats


@dataclass(frozen=True)
class Cleared:
    """The balanced trades, with the link flows and nodal prices that go with them.

    `node_price` has rows for the ports first, then for the junctions. `link_kw` has rows for the lines first, then for
    the pipes.
    """

    trade_kw: Floats
    link_kw: Floats
    node_price: Floats

    @property
    def price(self) -> Floats:
        return self.node_price[: len(self.trade_kw)]


class Clearing:
    """Finds the balanced trades that are nearest to the sites' offers.

    Steps are independent, so a large network without rings can divide them among `threads`.
    """

    def __init__(
        self, network: Network, ports: list[Port], horizon_steps: int, money_unit: float, threads: int = 1
    ) -> None:
        self._ports = ports
        self._threads = max(1, min(threads, os.cpu_count() or 1, len(ports) // _PORTS_FOR_A_THREAD))
        self._lines = len(network.lines)
        links = [
            (carrier, link)
            for carrier, own in zip(CARRIERS, (network.lines, network.pipes), strict=True)
            for link in own
        ]
        ends = [((link.source, carrier), (link.target, carrier)) for carrier, link in links]
        self._nodes = list(dict.fromkeys([*ports, *(node for pair in ends for node in pair)]))
        number = {node: index for index, node in enumerate(self._nodes)}
        self._source, self._target = (np.array([number[pair[end]] for pair in ends], np.int64) for end in (0, 1))
        self._efficiency = np.array([link.efficiency for _, link in links])
        self._forward_kw = np.array([network.capacity_kw(link) for _, link in links])
        self._backward_kw = self._forward_kw * (np.arange(len(links)) < self._lines)
        leaves, arrives = (
            sparse.csr_array((np.ones(len(links)), (end, np.arange(len(links)))), (len(number), len(links)))[
                : len(ports)
            ]
            for end in (self._source, self._target)
        )
        self._handed_forward = leaves - arrives * self._efficiency
        self._handed_backward = arrives - leaves * self._efficiency

        graph = nx.MultiGraph()
        graph.add_nodes_from(range(len(number)))
        graph.add_edges_from(
            (self._source[link], self._target[link], link) for link in np.flatnonzero(self._forward_kw)
        )
        self._is_forest = nx.is_forest(graph)
        if self._is_forest:
            self._arrange_forest(graph)
        else:
            self._mesh = _Mesh(network, ports, self._nodes, horizon_steps, money_unit)

    def _arrange_forest(self, graph: nx.MultiGraph) -> None:
        order: list[int] = []
        parent: list[int] = []
        position: dict[int, int] = {}
        link_of: list[int] = []
        for island in nx.connected_components(graph):
            root = max(sorted(island), key=graph.degree)
            for near, far in [(None, root), *nx.bfs_edges(graph, root)]:
                position[far] = len(order)
                order.append(far)
                parent.append(-1 if near is None else position[near])
                link_of.append(0 if near is None else next(iter(graph[near][far])))
        self._order: Ints = np.array(order, np.int64)
        self._parent, self._link_of = np.array(parent, np.int64), np.array(link_of, np.int64)
        self._leads_up = self._source[self._link_of] == self._order
        forward_kw, backward_kw = self._forward_kw[self._link_of], self._backward_kw[self._link_of]
        self._up_kw = np.where(self._leads_up, forward_kw, backward_kw)
        self._down_kw = np.where(self._leads_up, backward_kw, forward_kw)

    def clear(self, offers: PortOffers, now: int) -> Cleared:
        link_kw, node_price = self._clear_forest(offers) if self._is_forest else self._mesh.clear(offers, now)
        trade_kw = self._handed_forward @ np.maximum(link_kw, 0) + self._handed_backward @ np.maximum(-link_kw, 0)
        return Cleared(trade_kw, link_kw, node_price)

    def _clear_forest(self, offers: PortOffers) -> tuple[Floats, Floats]:
        count, steps = offers.kw.shape
        base_kw, slope, hint, node_price = np.zeros((4, len(self._nodes), steps))
        base_kw[:count], slope[:count] = offers.kw - offers.price / offers.weight, 1 / offers.weight
        hint[:] = np.median(offers.price, axis=0)
        order, is_child = self._order, self._parent >= 0
        links = self._parent, self._efficiency[self._link_of], self._up_kw, self._down_kw
        supply = base_kw[order], slope[order], hint[order]

        def clear_some(some: Ints) -> tuple[Floats, Floats]:
            return clear_forest(*links, *(np.ascontiguousarray(own[:, some]) for own in supply))

        first, *others = np.array_split(np.arange(steps), min(steps, self._threads))
        with ThreadPoolExecutor(self._threads) as pool:
            later = pool.map(clear_some, others)
            node_price[order], up_kw = map(np.hstack, zip(clear_some(first), *later, strict=True))
        link_kw = np.zeros((len(self._source), steps))
        link_kw[self._link_of[is_child]] = np.where(self._leads_up[:, None], up_kw, -up_kw)[is_child]
        return link_kw, node_price

    def flows(self, cleared: Cleared) -> Flows:
        return Flows(cleared.link_kw[: self._lines], cleared.link_kw[self._lines :])

    def best_profit(self, node_price: Floats) -> float:
        """The most that the network could earn by buying and selling at these prices: its Lagrangian term."""
        at_source, at_target, efficiency = (
            node_price[self._source],
            node_price[self._target],
            self._efficiency[:, None],
        )
        forward = self._forward_kw[:, None] * (efficiency * at_target - at_source)
        backward = self._backward_kw[:, None] * (efficiency * at_source - at_target)
        return float(np.maximum(0.0, np.maximum(forward, backward)).sum())


class _Mesh:
    """Clears a network that has rings, by a linear program with a piecewise-linear penalty."""

    def __init__(
        self, network: Network, ports: list[Port], nodes: list[Port], horizon_steps: int, money_unit: float
    ) -> None:
        self._problem, self._money_unit = NetworkProblem(network, ports), money_unit
        self._program = Program({NETWORK: self._problem.part, **penalty_parts(ports)}, horizon_steps)
        self._problem.attach(self._program)
        self._penalty = PortPenalty(self._program, ports)
        self._rows = [self._problem.balance_rows[node] for node in nodes]
        self._solver = Solver(self._program, Effort(), money_unit)

    def clear(self, offers: PortOffers, now: int) -> tuple[Floats, Floats]:
        program, steps = self._program, offers.kw.shape[1]
        program.open_window(now, steps)
        self._problem.load(self._money_unit)
        cells = self._penalty.ports, slice(steps)
        program.lower[cells], program.upper[cells] = -np.inf, np.inf
        objective = program.penalty.copy()
        objective[cells] = offers.price
        self._penalty.pull(objective, offers.kw, offers.weight, offers.grain_kw, 1e9 * self._money_unit)
        solution = self._solver.follow(objective, np.empty((0, steps)))
        assert solution, "no flow at all is always possible"
        flows = self._problem.flows(solution.values)
        return np.vstack([flows.line_kw, flows.pipe_kw]), solution.row_prices[self._rows, :steps]
