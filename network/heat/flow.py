"""What the pipes physically carry in one step."""

from collections.abc import Callable, Sequence

import networkx as nx

from hearthgrid.network.topology import Network

HeatBalance = Callable[[str, float, float], float]
"""Takes a site, the kW that arrive there and the kW that it is asked to send. Returns the kW that it sends."""


class HeatFlow:
    """Visits the sites from upstream to downstream. A site that is short of heat sends less."""

    def __init__(self, network: Network) -> None:
        self._network = network
        graph = network.pipe_graph
        self._outlets = {site: [n for _, _, n in graph.out_edges(site, keys=True)] for site in network.sites}
        self._fixed_order = list(nx.topological_sort(graph)) if nx.is_directed_acyclic_graph(graph) else None

    def carry(self, planned_kw: Sequence[float], balance: HeatBalance) -> list[float]:
        pipes = self._network.pipes
        pipe_kw = [max(0.0, min(pipe.limit_kw, kw)) for pipe, kw in zip(pipes, planned_kw, strict=True)]
        arriving_kw = dict.fromkeys(self._network.sites, 0.0)
        for site in self._fixed_order or self._order_of(pipe_kw):
            asked_kw = sum(pipe_kw[number] for number in self._outlets[site])
            sent_kw = balance(site, arriving_kw[site], asked_kw)
            for number in self._outlets[site] if asked_kw else ():
                pipe_kw[number] *= sent_kw / asked_kw
                arriving_kw[pipes[number].target] += pipe_kw[number] * pipes[number].efficiency
        return pipe_kw

    def _order_of(self, pipe_kw: Sequence[float]) -> list[str]:
        """Order the sites from upstream to downstream along the pipes that carry heat.

        The network's pipes may form a ring, but those in use never do.
        """
        graph = self._network.pipe_graph
        idle = [edge for edge in graph.edges(keys=True) if not pipe_kw[edge[2]]]
        return list(nx.topological_sort(nx.restricted_view(graph, [], idle)))
