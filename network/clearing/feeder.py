"""Clears one radial feeder. It arranges the ports along the tree, and leaves the rest to `projection`."""

import numpy as np

from hearthgrid.core.series import Floats
from hearthgrid.network.clearing.port_penalty import PortOffers
from hearthgrid.network.clearing.projection import project
from hearthgrid.network.links import Links
from hearthgrid.network.voltages.feeder import Feeder

_PIECES_IN_REACH = 400


class FeederClearing:
    def __init__(self, feeder: Feeder, links: Links) -> None:
        rows = {node: links.number.get((str(site), "power")) for node, site in enumerate(feeder.sites) if site}
        self._nodes = [node for node, row in rows.items() if row is not None and row < len(links.ports)]
        self.ports = [links.number[str(feeder.sites[node]), "power"] for node in self._nodes]
        self._feeder = feeder
        self._line_nodes = list(feeder.lines)
        self.lines = list(feeder.lines.values())

    def size_the_source(self, size_kw: Floats) -> None:
        """Raise the size of the connection's port to that of the ports behind it, which it has to balance."""
        if self._nodes[0] == 0:
            size_kw[self.ports[0]] = size_kw[self.ports].sum()

    def clear(self, offers: PortOffers) -> tuple[Floats, Floats, Floats]:
        """Return the trades and the prices of its `ports`, and the flows on its `lines` without their losses."""
        by_node = np.zeros((3, offers.kw.shape[1], len(self._feeder.nodes)))
        for at_nodes, by_port in zip(by_node, (offers.kw, offers.price, 1 / offers.weight), strict=True):
            at_nodes[:, self._nodes] = by_port[self.ports].T
        # A site's penalty ends in a straight piece, along which an unlimited connection can offer any amount at all.
        source_kw = by_node[0, :, 0]
        reach_kw = _PIECES_IN_REACH * offers.piece_kw[self.ports[0]]
        most_kw = np.abs(by_node[0, :, 1:]).sum(axis=1) + reach_kw
        np.clip(source_kw, -most_kw, most_kw, out=source_kw)
        kw, price, flow_kw = project(self._feeder.tree, *by_node)
        return kw.T[self._nodes], price.T[self._nodes], (flow_kw * self._feeder.upwards).T[self._line_nodes]
