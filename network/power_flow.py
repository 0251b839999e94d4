"""What the lines physically carry in one step, when reality differs from the plan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import networkx as nx

from hearthgrid.network.topology import Network

NEGLIGIBLE_KW = 1e-7

_Hop = tuple[str, int]
"""One hop of a path: the site that it leaves from, and the number of the line that it takes."""


@dataclass
class Reserve:
    """How much more (`up_kw`) or less (`down_kw`) one kind of source can supply at each site.

    A `shared` reserve is drawn from all sites in proportion, any other from the nearest first.
    """

    up_kw: dict[str, float] = field(default_factory=dict)
    down_kw: dict[str, float] = field(default_factory=dict)
    used_kw: dict[str, float] = field(default_factory=dict)
    shared: bool = True

    def offer(self, site: str, *, up_kw: float = 0.0, down_kw: float = 0.0) -> None:
        self.up_kw[site] = up_kw
        self.down_kw[site] = down_kw
        self.used_kw[site] = 0.0

    def room_kw(self, site: str, surplus_kw: float) -> float:
        """Return the most kW that the reserve can take up at a site, of a surplus or (if negative) a shortage."""
        if site not in self.used_kw:
            return 0.0
        used_kw = self.used_kw[site]
        return max(0.0, self.down_kw[site] + used_kw if surplus_kw > 0 else self.up_kw[site] - used_kw)


class PowerFlow:
    """Moves each site's surplus or shortage over the lines to a reserve that can take it."""

    def __init__(self, network: Network) -> None:
        self._lines = network.lines
        self._exits: dict[str, list[tuple[int, str]]] = {
            site: [(number, end) for _, end, number in network.line_graph.edges(site, keys=True)]
            for site in network.sites
        }
        self._towards_grid = self._paths_to_grid(network)
        self.line_kw: list[float] = []
        self.surplus_kw: dict[str, float] = {}

    def _paths_to_grid(self, network: Network) -> list[tuple[str, int, str]]:
        """Return (site, next line, next site) towards the grid for each site without a connection, farthest first."""
        graph = nx.Graph((line.source, line.target, {"n": n}) for n, line in enumerate(self._lines) if line.limit_kw)
        root = object()
        graph.add_node(root)
        graph.add_edges_from((root, site) for site in network.sites if site in network.connected)
        edges = [(near, far) for near, far in nx.bfs_edges(graph, root) if near is not root]
        return [(far, graph[near][far]["n"], near) for near, far in reversed(edges)]

    def start(self, planned_kw: Sequence[float], surplus_kw: dict[str, float]) -> None:
        """Put the planned flows on the lines, and pass what is left at unconnected sites towards the grid."""
        self.surplus_kw = surplus_kw
        self.line_kw = [
            max(-line.limit_kw, min(line.limit_kw, kw)) for line, kw in zip(self._lines, planned_kw, strict=True)
        ]
        for site, taken_kw in self.sent_kw().items():
            surplus_kw[site] -= taken_kw
        for site, number, nearer in self._towards_grid:
            sent_kw, arrived_kw = self._carry([(site, number)], surplus_kw[site], float("inf"))
            surplus_kw[site] -= sent_kw
            surplus_kw[nearer] += arrived_kw

    def unload(self) -> None:
        """Take all power off the lines, and leave it with the sites."""
        for site, kw in self.sent_kw().items():
            self.surplus_kw[site] += kw
        self.line_kw = [0.0] * len(self._lines)

    def sent_kw(self) -> dict[str, float]:
        """Return the net power that each site puts into the lines, in kW."""
        return {site: sum(self._draw_kw(site, number) for number, _ in exits) for site, exits in self._exits.items()}

    def unbalanced(self) -> list[str]:
        return [site for site, kw in self.surplus_kw.items() if abs(kw) > NEGLIGIBLE_KW]

    def take_locally(self, reserve: Reserve) -> None:
        for site in reserve.used_kw:
            self._take(reserve, site, site, [], reserve.room_kw(site, self.surplus_kw[site]))

    def match(self) -> None:
        """Let the surpluses that are left cover the shortages that are left."""
        others = Reserve()
        for site, kw in self.surplus_kw.items():
            if kw > 0:
                others.offer(site, up_kw=kw)
        for site in self.unbalanced():
            if self.surplus_kw[site] < 0:
                self.draw_on(others, site)
        for site, kw in others.used_kw.items():
            self.surplus_kw[site] -= kw

    def draw_on(self, reserve: Reserve, site: str) -> None:
        """Balance a site from a reserve, as far as the reserve and the lines allow."""
        self._take(reserve, site, site, [], reserve.room_kw(site, self.surplus_kw[site]))
        # Losses and full lines leave a remainder, which the next pass takes.
        while reserve.used_kw and abs(before_kw := self.surplus_kw[site]) > NEGLIGIBLE_KW:
            entered_by = dict(self._reachable(site, before_kw))
            rooms = {end: kw for end in entered_by if (kw := reserve.room_kw(end, before_kw)) > 0}
            share = min(1.0, abs(before_kw) / sum(rooms.values())) if rooms and reserve.shared else 1.0
            for end, room_kw in rooms.items():
                if abs(self.surplus_kw[site]) <= NEGLIGIBLE_KW / 10:
                    break
                path = [entered_by[end]]
                while path[-1][0] != site:
                    path.append(entered_by[path[-1][0]])
                self._take(reserve, site, end, path[::-1], share * room_kw)
            if abs(self.surplus_kw[site] - before_kw) < NEGLIGIBLE_KW / 1000:
                break

    def _take(self, reserve: Reserve, site: str, end: str, path: list[_Hop], room_kw: float) -> None:
        if room_kw > 0 and abs(self.surplus_kw[site]) > NEGLIGIBLE_KW / 10:
            sent_kw, arrived_kw = self._carry(path, self.surplus_kw[site], room_kw)
            self.surplus_kw[site] -= sent_kw
            reserve.used_kw[end] -= arrived_kw

    def _reachable(self, start: str, surplus_kw: float) -> Iterator[tuple[str, _Hop]]:
        """Yield the sites reachable over lines with spare capacity, nearest first, each with the last hop to it."""
        seen = {start}
        queue = [start]
        for site in queue:
            for number, end in self._exits[site]:
                if end not in seen and abs(self._fit(site, number, surplus_kw)) > NEGLIGIBLE_KW / 100:
                    seen.add(end)
                    queue.append(end)
                    yield end, (site, number)

    def _carry(self, path: list[_Hop], surplus_kw: float, room_kw: float) -> tuple[float, float]:
        """Send as much of a surplus as fits along a path. Return the kW that left and the kW that arrived."""
        kw = surplus_kw
        for site, number in path:
            draw_kw = self._draw_kw(site, number)
            kw = self._far_draw_kw(number, draw_kw) - self._far_draw_kw(number, draw_kw + self._fit(site, number, kw))
        arrived_kw = kw = max(-room_kw, min(room_kw, kw))
        for site, number in reversed(path):
            line = self._lines[number]
            old_kw = self._draw_kw(site, number)
            far_kw = self._far_draw_kw(number, old_kw) - kw
            new_kw = self._far_draw_kw(number, far_kw)
            away_kw = new_kw if new_kw > 0 else -far_kw
            self.line_kw[number] = away_kw if site == line.source else -away_kw
            kw = new_kw - old_kw
        return kw, arrived_kw

    def _draw_kw(self, site: str, number: int) -> float:
        """Return the kW that a line takes from the site at one of its ends, which is negative if it delivers."""
        line = self._lines[number]
        away_kw = self.line_kw[number] if site == line.source else -self.line_kw[number]
        return away_kw if away_kw > 0 else away_kw * line.efficiency

    def _far_draw_kw(self, number: int, draw_kw: float) -> float:
        efficiency = self._lines[number].efficiency
        return -draw_kw * efficiency if draw_kw > 0 else -draw_kw / efficiency

    def _fit(self, site: str, number: int, extra_kw: float) -> float:
        line = self._lines[number]
        draw_kw = self._draw_kw(site, number)
        return max(-line.limit_kw * line.efficiency - draw_kw, min(line.limit_kw - draw_kw, extra_kw))
