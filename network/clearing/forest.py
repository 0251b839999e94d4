"""Clears a network without rings. It arranges the links as trees, and leaves the curves to `tree_clearing`."""

import os
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np

from hearthgrid.core.series import Floats, Ints
from hearthgrid.network.clearing.port_penalty import PortOffers
from hearthgrid.network.clearing.tree import clear_forest
from hearthgrid.network.links import Links

_PORTS_FOR_A_THREAD = 50


class ForestClearing:
    """Steps are independent, so a large network can divide them among `threads`."""

    def __init__(self, links: Links, threads: int) -> None:
        self._threads = max(1, min(threads, os.cpu_count() or 1, len(links.ports) // _PORTS_FOR_A_THREAD))
        self._link_count = len(links.source)
        graph = links.graph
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
        self._order = np.array(order, np.int64)
        self._link_of = np.array(link_of, np.int64)
        self._is_child = np.array(parent) >= 0
        leads_up = links.source[self._link_of] == self._order
        self._upwards = np.where(leads_up, 1.0, -1.0)[:, None]
        forward_kw = links.forward_kw[self._link_of]
        backward_kw = links.backward_kw[self._link_of]
        self._to_parents = (
            np.array(parent, np.int64),
            links.efficiency[self._link_of],
            np.where(leads_up, forward_kw, backward_kw),
            np.where(leads_up, backward_kw, forward_kw),
        )

    def clear(self, offers: PortOffers, now: int) -> tuple[Floats, Floats]:
        """Return the flows by link and the prices by node."""
        order = self._order
        count, steps = offers.kw.shape
        base_kw, slope, hint, was_kw, node_price = np.zeros((5, len(order), steps))
        base_kw[:count] = offers.kw - offers.price / offers.weight
        slope[:count] = 1 / offers.weight
        hint[:] = np.sort(offers.price, axis=0)[count // 2]
        if offers.last_link_kw is not None:
            was_kw = offers.last_link_kw[self._link_of] * self._upwards
        supply = base_kw[order], slope[order], hint, was_kw

        def clear_some(some: Ints) -> tuple[Floats, Floats]:
            return clear_forest(*self._to_parents, *(np.ascontiguousarray(values[:, some]) for values in supply))

        if self._threads == 1:
            node_price[order], up_kw = clear_forest(*self._to_parents, *supply)
        else:
            with ThreadPoolExecutor(self._threads) as pool:
                shares = pool.map(clear_some, np.array_split(np.arange(steps), min(steps, self._threads)))
                node_price[order], up_kw = map(np.hstack, zip(*shares, strict=True))
        link_kw = np.zeros((self._link_count, steps))
        link_kw[self._link_of[self._is_child]] = (up_kw * self._upwards)[self._is_child]
        return link_kw, node_price
