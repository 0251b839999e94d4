"""The energised lines with impedances and their transformers, as arrays in volts, ohms and amperes."""

import math
from collections.abc import Collection
from typing import NamedTuple

import networkx as nx
import numpy as np

from hearthgrid.network.link_settings import Line
from hearthgrid.network.topology import Network
from hearthgrid.network.voltages.settings import Transformer, Voltage

# A power flow needs an impedance in every branch. At 300 A, this one loses a quarter of a watt.
LEAST_OHM = 1e-6


class _Branch(NamedTuple):
    """Half of `shunt_siemens` is at each end."""

    source: int
    target: int
    impedance_ohm: complex
    shunt_siemens: complex
    rated_a: float
    max_loading: float = 1.0


class AcGrid:
    """The nodes are the `sites`, and then the high side of each transformer, referred to its low side.

    The branches are the `lines`, by their numbers in the network, and then the transformers of the hubs in `stations`.
    Each of the `connections` holds the node in `source_nodes` at `source_pu`. A transformer in `switched_off` is
    bypassed, so that the street can run as an island.
    """

    def __init__(self, network: Network, switched_off: Collection[str] = ()) -> None:
        self.network = network
        self.voltage = network.voltage
        self.connections = network.ac_connections
        in_use = {number: line for number, line in enumerate(network.lines) if line.has_impedance and line.limit_kw}
        graph = nx.MultiGraph((line.source, line.target) for line in in_use.values())
        graph.add_nodes_from(self.connections)
        islands = [island for island in nx.connected_components(graph) if island.intersection(self.connections)]
        energised = set().union(*islands)
        self.sites = [site for site in network.sites if site in energised]
        self.node_of = {site: node for node, site in enumerate(self.sites)}
        self.lines = [number for number, line in in_use.items() if line.source in energised]
        self.stations = [site for site in self.connections if site in network.transformers]
        self.node_count = len(self.sites) + len(self.stations)
        high_sides = {site: len(self.sites) + place for place, site in enumerate(self.stations)}

        branches = [self._of_line(in_use[number]) for number in self.lines]
        for site, node in high_sides.items():
            branch = _of_transformer(network.transformers[site], self.voltage, node, self.node_of[site])
            branches.append(branch._replace(impedance_ohm=0j, shunt_siemens=0j) if site in switched_off else branch)
        self.source = np.array([branch.source for branch in branches], np.int64)
        self.target = np.array([branch.target for branch in branches], np.int64)
        impedance_ohm = np.array([branch.impedance_ohm for branch in branches], np.complex128)
        self.impedance_ohm = np.where(np.abs(impedance_ohm) < LEAST_OHM, LEAST_OHM, impedance_ohm)
        self.shunt_siemens = np.array([branch.shunt_siemens for branch in branches], np.complex128)
        self.rated_a = np.array([branch.rated_a for branch in branches], np.float64)
        self.max_loading = np.array([branch.max_loading for branch in branches], np.float64)

        self.source_nodes = np.array([high_sides.get(site, self.node_of[site]) for site in self.connections], np.int64)
        self.source_pu = np.array([no_load_pu(network, site) for site in self.connections])
        self.is_customer = np.array([site in network.customers for site in self.sites], bool)
        self.shares_an_island = [site for island in islands for site in _if_several(island, self.connections)]
        """The connections that lines join to another connection."""

    def _of_line(self, line: Line) -> _Branch:
        ends = self.node_of[line.source], self.node_of[line.target]
        return _Branch(*ends, line.impedance_ohm, 1e-6j * (line.charging_us or 0.0), line.limit_a)

    @property
    def ohm_per_unit(self) -> float:
        """The impedance across which 1 kVA drops 1 pu."""
        return self.voltage.nominal_v**2 / 1000

    @property
    def a_per_kva(self) -> float:
        """The current of 1 kVA at the nominal voltage."""
        return 1000 / (math.sqrt(3) * self.voltage.nominal_v)


def no_load_pu(network: Network, connection: str) -> float:
    """The voltage at which a connection feeds its lines while they carry nothing."""
    transformer = network.transformers.get(connection)
    return transformer.no_load_pu(network.voltage) if transformer else network.voltage.source_pu


def _if_several(island: Collection[str], connections: list[str]) -> list[str]:
    supplying = [site for site in connections if site in island]
    return supplying if len(supplying) > 1 else []


def _of_transformer(transformer: Transformer, voltage: Voltage, high_side: int, low_side: int) -> _Branch:
    rated_v = transformer.secondary_v or voltage.nominal_v
    kva = transformer.kva
    base_ohm = rated_v**2 / (1000 * kva)
    reactive_percent = math.sqrt(transformer.vk_percent**2 - transformer.vkr_percent**2)
    iron = transformer.iron_loss_kw / kva
    magnetising = math.sqrt(max(0.0, (transformer.no_load_percent / 100) ** 2 - iron**2))
    return _Branch(
        high_side,
        low_side,
        complex(transformer.vkr_percent, reactive_percent) / 100 * base_ohm,
        complex(iron, -magnetising) / base_ohm,
        1000 * kva / (math.sqrt(3) * rated_v),
        transformer.max_loading,
    )
