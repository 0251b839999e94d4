"""The radial feeders of a grid, on which joint plans are made."""

from collections.abc import Sequence
from functools import cached_property

import networkx as nx
import numpy as np

from hearthgrid.core.errors import InputError, first_few
from hearthgrid.core.series import Floats, Ints
from hearthgrid.network.topology import Network
from hearthgrid.network.voltages.ac_grid import AcGrid
from hearthgrid.network.voltages.distflow import Tree, correct_steps, sensitivities, straightened_rise, sweep

MARGIN_PU = 1e-4
MARGIN_OF_CURRENT = 1e-3
"""Plans aim this far inside the limits, so that the little error that correction leaves does not break them."""

# Whatever the limits, plans stay this far from a collapse of the voltage, which comes at about half.
_LOWEST_SHARE = 0.6
_LEAST_ROOM = 1e-9
_ALL_BUT = 0.95


class Feeder:
    """All that one connection supplies. Its arrays are in the order of `tree`.

    `sites` names the site whose port is at each node. The connection's port is at the source, so the low side of a
    transformer has None. `lines` has the number of the line from each node to its parent, where that is a line, and
    `upwards` is 1 where that line's `to` is the parent and else -1.
    """

    def __init__(self, grid: AcGrid, connection: str, graph: nx.MultiGraph) -> None:
        self.connection = connection
        place = grid.connections.index(connection)
        root = int(grid.source_nodes[place])
        source_pu = float(grid.source_pu[place])
        edges = list(nx.bfs_edges(graph, root))
        self.nodes = np.array([root, *(far for _, far in edges)], np.int64)
        self.branches = np.array([next(iter(graph[near][far])) for near, far in edges], np.int64)
        named = (grid.sites[node] for node in self.nodes[1:])
        self.sites = [connection, *(None if site == connection else site for site in named)]
        self.lines = {
            node: grid.lines[branch] for node, branch in enumerate(self.branches, 1) if branch < len(grid.lines)
        }
        self.upwards = np.append(1.0, np.where(grid.source[self.branches] == self.nodes[1:], 1.0, -1.0))

        position = {node: number for number, node in enumerate(self.nodes.tolist())}
        count = len(self.nodes)
        impedance = np.append(0.0, grid.impedance_ohm[self.branches] / grid.ohm_per_unit)
        kvar_per_kw = grid.voltage.kvar_per_kw
        self.tree = Tree(
            np.array([0, *(position[near] for near, _ in edges)], np.int64),
            impedance,
            np.append(0.0, grid.shunt_siemens[self.branches] * grid.ohm_per_unit / 2),
            source_pu,
            kvar_per_kw,
            (impedance.real + kvar_per_kw * impedance.imag) / source_pu,
            np.full(count, source_pu),
            np.outer([-1, 1], np.full(2 * count, np.inf)),
            np.zeros(2 * count),
            np.ones((2, 2 * count)),
            np.full(count, np.inf),
        )
        for node, number in self.lines.items():
            self.tree.capacity_kw[node] = grid.network.lines[number].limit_kw
        phasor = np.full(count, complex(source_pu))
        self.no_load_loss_kw = sweep(self.tree, np.zeros(count), phasor, np.zeros(count, np.complex128))
        self.tree.no_load_pu[:] = np.abs(phasor)
        self._set_limits(grid)

    def _set_limits(self, grid: AcGrid) -> None:
        tree = self.tree
        voltage = grid.voltage
        count = len(self.nodes)
        limits_pu = max(voltage.min_pu, _LOWEST_SHARE * tree.source_pu) + MARGIN_PU, voltage.max_pu - MARGIN_PU
        for node in np.flatnonzero(grid.is_customer[self.nodes[1:]]) + 1:
            tree.limits[:, node] = [straightened_rise(pu, tree.no_load_pu[node]) for pu in limits_pu]
        most_kva = (grid.rated_a * grid.max_loading)[self.branches] / grid.a_per_kva
        tree.limits[:, count + 1 :] = np.outer([-1, 1], most_kva * (1 - MARGIN_OF_CURRENT))
        tree.limits[:] = np.minimum(tree.limits[0], -_LEAST_ROOM), np.maximum(tree.limits[1], _LEAST_ROOM)
        tree.margins[:count] = MARGIN_PU * (2 * limits_pu[0] / tree.source_pu - 1)
        tree.margins[count + 1 :] = np.where(np.isfinite(most_kva), most_kva, 0.0) * MARGIN_OF_CURRENT
        # Sites that feed in draw no reactive power, which the linear model assumes of all.
        resistive = self._along_paths(tree.impedance.real / tree.source_pu)
        tree.usual_ratio[1, 1:count] = np.maximum(0.2, resistive[1:] / self._along_paths(tree.rise_per_kw)[1:])
        tree.usual_ratio[:, count:] = np.array([[1 / voltage.power_factor], [1.0]]) / tree.source_pu

    def _along_paths(self, by_branch: Floats) -> Floats:
        """The sum over the branches from the source to each node."""
        sums = np.maximum(by_branch, 1e-15)
        for node in range(1, len(sums)):
            sums[node] += sums[self.tree.parent[node]]
        return sums

    @property
    def usual_bounds(self) -> Floats:
        """The lower and the upper bound on each linear quantity, before any correction."""
        return np.asarray(correct_steps(self.tree, np.zeros((1, len(self.nodes))))[3][0])

    @cached_property
    def main_branch(self) -> Ints:
        """For each node, the first node after the busbar on the way to it."""
        first = np.arange(len(self.nodes))
        for node, parent in enumerate(self.tree.parent):
            first[node] = first[parent] if parent in self.lines else node
        return first

    def handed_kw(self, line_kw: Sequence[float]) -> Floats:
        """By node, what is handed to the network if the lines have these flows without losses."""
        handed_kw = np.zeros(len(self.nodes))
        for node, number in self.lines.items():
            handed_kw[node] += (up_kw := self.upwards[node] * line_kw[number])
            handed_kw[self.tree.parent[node]] -= up_kw
        handed_kw[[node for node, site in enumerate(self.sites) if site in (None, self.connection)]] = 0.0
        return handed_kw

    def is_full_of_feed_in(self, line_kw: Sequence[float]) -> bool:
        """Whether these flows all but reach the upper limit of a voltage, or of a current towards the source."""
        actual = correct_steps(self.tree, self.handed_kw(line_kw)[None])[2][0]
        return bool((actual > _ALL_BUT * self.tree.limits[1]).any())

    def per_kw(self, quantity: int) -> Floats:
        """By node, how much a linear quantity rises for each kW that is handed to the network there."""
        found = np.empty(len(self.nodes))
        sensitivities(self.tree, quantity, found)
        return found


def feeders_of(network: Network) -> list[Feeder]:
    grid = AcGrid(network)
    graph = _graph_of(grid)
    if ring := _ring_of(grid, graph):
        raise InputError(ring)
    feeders = (Feeder(grid, connection, graph) for connection in grid.connections)
    return [feeder for feeder in feeders if feeder.lines]


def ring_in(network: Network) -> str | None:
    """Why no joint plan can be made on a network's lines with impedances, or None if they are radial."""
    grid = AcGrid(network)
    return _ring_of(grid, _graph_of(grid))


def _ring_of(grid: AcGrid, graph: nx.MultiGraph) -> str | None:
    if joined := grid.shares_an_island:
        return (
            f"Lines with impedances join the grid connections of {first_few(joined)}, which makes a ring through the "
            "public grid. Joint plans need radial feeders. Set `grid: false` on the dwellings of a feeder, remove a "
            "line, or use independent control."
        )
    if not grid.node_count or nx.is_forest(graph):
        return None
    ring = first_few([f"lines.{grid.lines[branch]}" for _, _, branch in nx.find_cycle(graph)])
    return (
        f"The lines with impedances form a ring ({ring}). Joint plans need radial feeders. Remove one of these lines, "
        "write parallel cables as one line, or use independent control."
    )


def _graph_of(grid: AcGrid) -> nx.MultiGraph:
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(grid.node_count))
    graph.add_edges_from(zip(grid.source.tolist(), grid.target.tolist(), range(len(grid.source)), strict=True))
    return graph
