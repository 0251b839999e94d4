"""The network's side of ADMM: the trades nearest to the sites' offers that the lines and pipes can carry.

    minimise  sum of price * trade + weight / 2 * (trade - offer) ** 2   over all that balance

Whatever the offers, the trades balance exactly, because they are computed from flows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hearthgrid.core.series import Floats
from hearthgrid.network.forest_clearing import ForestClearing
from hearthgrid.network.links import Links
from hearthgrid.network.mesh_clearing import MeshClearing
from hearthgrid.network.port_penalty import PortOffers
from hearthgrid.network.problem import Flows, Port
from hearthgrid.network.topology import Network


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

    If the lines or the pipes have a ring, the two are cleared apart, so that only the one needs a linear program.
    """

    def __init__(
        self, network: Network, ports: list[Port], horizon_steps: int, money_unit: float, threads: int = 1
    ) -> None:
        self._links = links = Links(network, ports)
        self._lines, count = len(network.lines), len(links.source)
        leaves, arrives = (
            sparse.csr_array((np.ones(count), (end, np.arange(count))), (len(links.nodes), count))[: len(ports)]
            for end in (links.source, links.target)
        )
        self._handed_forward = leaves - arrives * links.efficiency
        self._handed_backward = arrives - leaves * links.efficiency
        self._whole = None if links.has_rings else ForestClearing(links, threads)
        self._by_carrier: list[tuple[ForestClearing | MeshClearing, list[int], list[int], slice]] = []
        apart = {
            "power": (replace(network, pipes=[]), slice(self._lines)),
            "heat": (replace(network, lines=[]), slice(self._lines, None)),
        }
        for carrier, (own, link_rows) in () if self._whole else apart.items():
            if port_rows := [row for row, port in enumerate(ports) if port[1] == carrier]:
                part = Links(own, [ports[row] for row in port_rows])
                clearing = (
                    MeshClearing(part, horizon_steps, money_unit) if part.has_rings else ForestClearing(part, threads)
                )
                self._by_carrier.append((clearing, port_rows, [links.number[node] for node in part.nodes], link_rows))

    def clear(self, offers: PortOffers, now: int) -> Cleared:
        link_kw, node_price = self._whole.clear(offers, now) if self._whole else self._clear_by_carrier(offers, now)
        trade_kw = self._handed_forward @ np.maximum(link_kw, 0) + self._handed_backward @ np.maximum(-link_kw, 0)
        return Cleared(trade_kw, link_kw, node_price)

    def _clear_by_carrier(self, offers: PortOffers, now: int) -> tuple[Floats, Floats]:
        steps, last_kw = offers.kw.shape[1], offers.last_link_kw
        link_kw, node_price = np.zeros((len(self._links.source), steps)), np.zeros((len(self._links.nodes), steps))
        for clearing, ports, nodes, links in self._by_carrier:
            by_port = offers.kw[ports], offers.price[ports], offers.weight[ports], offers.grain_kw[ports]
            own = PortOffers(*by_port, offers.is_quadratic, None if last_kw is None else last_kw[links])
            link_kw[links], node_price[nodes] = clearing.clear(own, now)
        return link_kw, node_price

    def flows(self, cleared: Cleared) -> Flows:
        return Flows(cleared.link_kw[: self._lines], cleared.link_kw[self._lines :])

    def best_profit(self, node_price: Floats) -> float:
        """The most that the network could earn by buying and selling at these prices: its Lagrangian term."""
        links = self._links
        at_source, at_target, efficiency = node_price[links.source], node_price[links.target], links.efficiency[:, None]
        forward = links.forward_kw[:, None] * (efficiency * at_target - at_source)
        backward = links.backward_kw[:, None] * (efficiency * at_source - at_target)
        return float(np.maximum(0.0, np.maximum(forward, backward)).sum())
