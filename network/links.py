"""A network's lines and pipes as arrays, between nodes that are each a site and a carrier."""

from functools import cached_property

import networkx as nx
import numpy as np

from hearthgrid.network.problem import Port
from hearthgrid.network.topology import Network


class Links:
    """The nodes are the ports first and then the junctions. The links are the lines first and then the pipes."""

    def __init__(self, network: Network, ports: list[Port]) -> None:
        self.network = network
        self.ports = ports
        ends: list[tuple[Port, Port]] = [((line.source, "power"), (line.target, "power")) for line in network.lines]
        ends += [((pipe.source, "heat"), (pipe.target, "heat")) for pipe in network.pipes]
        self.nodes = list(dict.fromkeys([*ports, *(node for pair in ends for node in pair)]))
        self.number = {node: index for index, node in enumerate(self.nodes)}
        self.source, self.target = (np.array([self.number[pair[end]] for pair in ends], np.int64) for end in (0, 1))
        links = [*network.lines, *network.pipes]
        self.efficiency = np.array([link.efficiency for link in links])
        self.forward_kw = np.array([network.capacity_kw(link) for link in links])
        self.backward_kw = self.forward_kw * (np.arange(len(links)) < len(network.lines))

    @cached_property
    def graph(self) -> nx.MultiGraph:
        """The nodes by number, and the links that can carry anything, each with its number as the key."""
        graph = nx.MultiGraph()
        graph.add_nodes_from(range(len(self.nodes)))
        graph.add_edges_from((self.source[link], self.target[link], link) for link in np.flatnonzero(self.forward_kw))
        return graph

    @property
    def has_rings(self) -> bool:
        return not nx.is_forest(self.graph)
