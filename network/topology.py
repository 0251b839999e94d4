"""The lines and pipes of a neighbourhood, as graphs."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeVar

import networkx as nx

from hearthgrid.network.link_settings import Line, Link
from hearthgrid.network.voltages.settings import Transformer, Voltage

Carrier = Literal["power", "heat"]
CARRIERS: tuple[Carrier, ...] = ("power", "heat")
_SomeLink = TypeVar("_SomeLink", bound=Link)


@dataclass(frozen=True)
class ExchangeLimits:
    """What a site can exchange with its neighbours, as seen from the site.

    `resale_efficiency` is the least share of power that survives the trip to another grid connection,
    or None if the lines lead to no other connection.
    """

    power_kw: float = 0.0
    heat_in_kw: float = 0.0
    heat_out_kw: float = 0.0
    resale_efficiency: float | None = 1.0


@dataclass(frozen=True, eq=False)
class Network:
    """Sites by name, the links between them, and which sites meet the public grid.

    `ceiling_kw` is a flow that no link can reach. It stands in for "no limit" where a solver needs a number.
    The voltage limits hold at the `customers`. `transformers` are by the name of their hub.
    """

    sites: Sequence[str]
    lines: Sequence[Line]
    pipes: Sequence[Link]
    connected: Collection[str]
    ceiling_kw: float
    voltage: Voltage = field(default_factory=Voltage)
    transformers: Mapping[str, Transformer] = field(default_factory=dict)
    customers: Collection[str] = ()

    @cached_property
    def ac_connections(self) -> list[str]:
        """The grid connections that feed lines with impedances. Their meters carry those lines' losses."""
        ends = {end for line in self.lines if line.has_impedance for end in (line.source, line.target)}
        return [site for site in self.sites if site in ends and site in self.connected]

    @cached_property
    def line_graph(self) -> nx.MultiGraph:
        """The power lines as a graph, in which each edge's key is the line's position in `lines`."""
        return self._graph(nx.MultiGraph(), self.lines)

    @cached_property
    def pipe_graph(self) -> nx.MultiDiGraph:
        return self._graph(nx.MultiDiGraph(), self.pipes)

    def _graph(self, graph: nx.MultiGraph, links: Sequence[Link]) -> nx.MultiGraph:
        graph.add_nodes_from(self.sites)
        for number, link in enumerate(links):
            graph.add_edge(
                link.source, link.target, number, kw=self.capacity_kw(link), decay=-math.log(link.efficiency)
            )
        return graph

    def graph(self) -> nx.MultiDiGraph:
        """A new graph for users, with an edge from `from` to `to` for each line and each pipe."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(self.sites)
        for kind, links in (("line", self.lines), ("pipe", self.pipes)):
            for number, link in enumerate(links):
                graph.add_edge(link.source, link.target, kind=kind, number=number, **link.edge_keys())
        return graph

    def capacity_kw(self, link: Link) -> float:
        return min(link.limit_kw, self.ceiling_kw)

    def exchange_limits(self, site: str) -> ExchangeLimits:
        power_kw = self.line_graph.degree(site, weight="kw")
        return ExchangeLimits(
            power_kw=power_kw,
            heat_in_kw=self.pipe_graph.in_degree(site, weight="kw"),
            heat_out_kw=self.pipe_graph.out_degree(site, weight="kw"),
            resale_efficiency=self._resale_efficiency[site] if power_kw else 1.0,
        )

    @cached_property
    def _resale_efficiency(self) -> dict[str, float | None]:
        result: dict[str, float | None] = {}
        for island in nx.connected_components(self.line_graph):
            connections = sorted(site for site in island if site in self.connected)
            efficiency = None
            if len(connections) > 1:
                decay = nx.single_source_dijkstra_path_length(self.line_graph, connections[0], weight="decay")
                efficiency = math.exp(-2 * max(decay.values()))
            result.update(dict.fromkeys(island, efficiency))
        return result

    def supply_lines(self, dwellings: Collection[str]) -> set[int]:
        """The lines that dwellings without a connection of their own need to reach the public grid."""
        needed: set[int] = set()
        unconnected = self.line_graph.subgraph(site for site in self.sites if site not in self.connected)
        for island in nx.connected_components(unconnected):
            edges = list(self.line_graph.edges(island, keys=True))
            if any(site in dwellings for site in island) and any(end in self.connected for _, end, _ in edges):
                needed.update(number for _, _, number in edges)
        return needed

    @cached_property
    def behind(self) -> dict[str, dict[str, float]]:
        """For each grid connection: its own site, and the sites that it reaches without passing another connection.

        Each site maps to the share of power that is left after the line losses on the way there.
        """

        graph = nx.DiGraph()
        graph.add_nodes_from(self.sites)
        for line in sorted((line for line in self.lines if line.limit_kw), key=lambda line: -line.loss):
            for near, far in ((line.source, line.target), (line.target, line.source)):
                if far not in self.connected:
                    graph.add_edge(near, far, weight=-math.log(line.efficiency))
        decays = {site: nx.single_source_dijkstra_path_length(graph, site) for site in self.connected}
        return {
            site: {far: math.exp(-decay) for far, decay in by_far_end.items()} for site, by_far_end in decays.items()
        }

    def parts(self) -> list["Network"]:
        """Split the network into islands between which nothing can flow. Links with a limit of zero are dropped."""
        lines, pipes = [line for line in self.lines if line.limit_kw], [pipe for pipe in self.pipes if pipe.limit_kw]
        graph = nx.Graph()
        graph.add_nodes_from(self.sites)
        graph.add_edges_from((link.source, link.target) for link in (*lines, *pipes))
        place = {site: number for number, site in enumerate(self.sites)}
        return [
            replace(
                self,
                sites=sorted(group, key=place.__getitem__),
                lines=[line for line in lines if line.source in group],
                pipes=[pipe for pipe in pipes if pipe.source in group],
                connected={site for site in group if site in self.connected},
            )
            for group in nx.connected_components(graph)
        ]

    def unshared(self, dwellings: Collection[str]) -> "Network":
        """Return a copy in which all pipes, and all lines except the supply lines, have a limit of zero.

        A line with an impedance stays as it is, unless it joins two sources of the same voltage and so carries nothing.
        """
        sources = {site for site in self.connected if site not in self.transformers}
        needed = self.supply_lines(dwellings) | {
            number
            for number, line in enumerate(self.lines)
            if line.has_impedance and not {line.source, line.target} <= sources
        }
        lines = [line if number in needed else _shut(line) for number, line in enumerate(self.lines)]
        return replace(self, lines=lines, pipes=[_shut(pipe) for pipe in self.pipes])


def _shut(link: _SomeLink) -> _SomeLink:
    return link.model_copy(update={"max_kw": 0.0})
