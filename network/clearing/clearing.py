"""The network's side of ADMM: the trades nearest to the sites' offers that the lines and pipes can carry.

    minimise  sum of price * trade + weight / 2 * (trade - offer) ** 2   over all that balance

Whatever the offers, the trades balance exactly, because they are computed from flows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hearthgrid.core.series import Floats
from hearthgrid.network.clearing.feeder import FeederClearing
from hearthgrid.network.clearing.forest import ForestClearing
from hearthgrid.network.clearing.mesh import MeshClearing
from hearthgrid.network.clearing.port_penalty import PortOffers
from hearthgrid.network.links import Links
from hearthgrid.network.problem import Flows, Port
from hearthgrid.network.topology import Network
from hearthgrid.network.voltages.feeder import feeders_of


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

    Each feeder with impedances is cleared on its own. If the other lines or the pipes have a ring, those two are
    cleared apart too, so that only the one needs a linear program.
    """

    def __init__(
        self, network: Network, ports: list[Port], horizon_steps: int, money_unit: float, threads: int = 1
    ) -> None:
        self._links = links = Links(network, ports)
        self._lines = len(network.lines)
        count = len(links.source)
        leaves, arrives = (
            sparse.csr_array((np.ones(count), (end, np.arange(count))), (len(links.nodes), count))[: len(ports)]
            for end in (links.source, links.target)
        )
        self._handed_forward = leaves - arrives * links.efficiency
        self._handed_backward = arrives - leaves * links.efficiency
        self._feeders = [FeederClearing(feeder, links) for feeder in feeders_of(network)]
        self._feeders = [feeder for feeder in self._feeders if feeder.ports]
        self._whole = None if links.has_rings or self._feeders else ForestClearing(links, threads)
        self._by_carrier: list[tuple[ForestClearing | MeshClearing, list[int], list[int], list[int]]] = []
        self.is_on_a_feeder = np.isin(np.arange(len(ports)), [row for feeder in self._feeders for row in feeder.ports])
        self._is_plain = np.isin(
            np.arange(count), [line for feeder in self._feeders for line in feeder.lines], invert=True
        )
        plain = np.flatnonzero(self._is_plain[: self._lines]).tolist()
        apart = {
            "power": (replace(network, lines=[network.lines[number] for number in plain], pipes=[]), plain),
            "heat": (replace(network, lines=[]), list(range(self._lines, count))),
        }
        for carrier, (links_of_carrier, link_rows) in () if self._whole else apart.items():
            port_rows = [row for row, port in enumerate(ports) if port[1] == carrier and not self.is_on_a_feeder[row]]
            if port_rows and link_rows:
                part = Links(links_of_carrier, [ports[row] for row in port_rows])
                clearing = (
                    MeshClearing(part, horizon_steps, money_unit) if part.has_rings else ForestClearing(part, threads)
                )
                self._by_carrier.append((clearing, port_rows, [links.number[node] for node in part.nodes], link_rows))

    def clear(self, offers: PortOffers, now: int) -> Cleared:
        link_kw, node_price = self._whole.clear(offers, now) if self._whole else self._clear_by_carrier(offers, now)
        trade_kw = self._handed_forward @ np.maximum(link_kw, 0) + self._handed_backward @ np.maximum(-link_kw, 0)
        for feeder in self._feeders:
            trade_kw[feeder.ports], node_price[feeder.ports], link_kw[feeder.lines] = feeder.clear(offers)
        return Cleared(trade_kw, link_kw, node_price)

    def _clear_by_carrier(self, offers: PortOffers, now: int) -> tuple[Floats, Floats]:
        steps = offers.kw.shape[1]
        last_kw = offers.last_link_kw
        link_kw = np.zeros((len(self._links.source), steps))
        node_price = np.zeros((len(self._links.nodes), steps))
        for clearing, ports, nodes, links in self._by_carrier:
            by_port = offers.kw[ports], offers.price[ports], offers.weight[ports], offers.piece_kw[ports]
            part_offers = PortOffers(*by_port, offers.is_quadratic, None if last_kw is None else last_kw[links])
            link_kw[links], node_price[nodes] = clearing.clear(part_offers, now)
        return link_kw, node_price

    def with_sized_sources(self, size_kw: Floats) -> Floats:
        """The ports' sizes, in which each feeder's connection is as large as all its ports together."""
        size_kw = size_kw.copy()
        for feeder in self._feeders:
            feeder.size_the_source(size_kw)
        return size_kw

    def flows(self, cleared: Cleared) -> Flows:
        return Flows(cleared.link_kw[: self._lines], cleared.link_kw[self._lines :])

    def best_profit(self, cleared: Cleared) -> float:
        """The most that the network could earn by buying and selling at the cleared prices: its Lagrangian term.

        A feeder's prices are the multipliers of its own problem, so at those it earns most with the cleared trades.
        """
        links = self._links
        node_price = cleared.node_price
        at_source = node_price[links.source]
        at_target = node_price[links.target]
        efficiency = links.efficiency[:, None]
        forward = links.forward_kw[:, None] * (efficiency * at_target - at_source)
        backward = links.backward_kw[:, None] * (efficiency * at_source - at_target)
        on_feeders = -(cleared.price * cleared.trade_kw)[self.is_on_a_feeder].sum()
        return float(np.maximum(0.0, np.maximum(forward, backward))[self._is_plain].sum() + on_feeders)
