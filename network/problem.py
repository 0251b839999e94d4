"""The network's part of an optimisation problem.

At each site and for each carrier, with `port` what the site hands to the network:

    port + sum of (1 - loss) * flow arriving = sum of flow leaving,    0 <= flow <= max_kw

A line is two opposed flows. Flows never form a loop: it would only burn energy, which pays at a negative price.
Lines with impedances lose nothing here. All their loss is taken from the balance of their grid connection.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint, quicksum

from hearthgrid.core.series import Floats
from hearthgrid.core.solving.program import FLOW_TOLERANCE, Clash, Part, Program
from hearthgrid.core.solving.stencil import Expression, compile_stencil, never_both, per_step, t
from hearthgrid.network.link_settings import Link
from hearthgrid.network.topology import Carrier, Network

NETWORK = ""
"""The network's name as a part of a program. No site can have it."""

Port = tuple[str, Carrier]

# Without a loss, nothing else would keep energy from taking pointless detours.
_LOSSLESS_PENALTY = 1e-6


def port_variable(carrier: Carrier) -> str:
    return f"{carrier}_port_kw"


def loss_variable(connection: str) -> str:
    """What the lines with impedances behind a connection lose. It is zero unless someone gives it bounds."""
    return f"loss_{connection.encode().hex()}_kw"  # A site's name may hold any character, and a variable's may not.


@dataclass(frozen=True)
class Flows:
    """Planned flows at the sending end, by link and step. A line's flow is negative if it runs from `to` to `from`."""

    line_kw: Floats
    pipe_kw: Floats

    @classmethod
    def none(cls, network: Network, steps: int) -> "Flows":
        return cls(np.zeros((len(network.lines), steps)), np.zeros((len(network.pipes), steps)))


@dataclass(frozen=True)
class _Arc:
    variable: str
    carrier: Carrier
    sender: str
    receiver: str
    link: Link


class NetworkProblem:
    """The model of the flows between `ports`. Each port's variable is shared with the part named after its site."""

    def __init__(self, network: Network, ports: Collection[Port]) -> None:
        self._network = network
        self._arcs: list[_Arc] = []
        model = ConcreteModel()
        model.line, model.pipe = Block(range(len(network.lines))), Block(range(len(network.pipes)))
        model.port = Block(range(len(ports)))
        arriving: dict[Port, list[Expression]] = {}

        def add_arc(flow: Expression, carrier: Carrier, sender: str, receiver: str, link: Link) -> None:
            self._arcs.append(_Arc(flow.name, carrier, sender, receiver, link))
            arriving.setdefault((sender, carrier), []).append(-flow[t])
            arriving.setdefault((receiver, carrier), []).append(link.efficiency * flow[t])

        for block, line in zip(model.line.values(), network.lines, strict=True):
            block.forward_kw = per_step()
            block.backward_kw = per_step()
            never_both(block, block.forward_kw, block.backward_kw)
            add_arc(block.forward_kw, "power", line.source, line.target, line)
            add_arc(block.backward_kw, "power", line.target, line.source, line)
        for block, pipe in zip(model.pipe.values(), network.pipes, strict=True):
            block.forward_kw = per_step()
            add_arc(block.forward_kw, "heat", pipe.source, pipe.target, pipe)
        for connection in network.ac_connections:
            model.add_component(loss_variable(connection), loss_kw := per_step())
            arriving[connection, "power"].append(-loss_kw[t])
        shared = {}
        for block, (site, carrier) in zip(model.port.values(), ports, strict=True):
            block.kw = per_step()
            arriving[site, carrier].append(block.kw[t])
            shared[block.kw.name] = site, port_variable(carrier)
        self.balance_rows = {node: row for row, node in enumerate(arriving)}
        terms = list(arriving.values())
        model.balance = Constraint(range(len(terms)), rule=lambda _, node: quicksum(terms[node]) == 0)
        self.part = Part(compile_stencil(model), shared)

    def attach(self, program: Program) -> None:
        self._program = program
        numbers = program.variables(NETWORK).numbers
        self._numbers = np.array([numbers[arc.variable] for arc in self._arcs], np.int64)
        self._capacity_kw = np.array([self._network.capacity_kw(arc.link) for arc in self._arcs])
        self._is_lossless = np.array([arc.link.loss == 0 for arc in self._arcs])
        has_ring = not nx.is_forest(self._network.line_graph)
        if has_ring or not nx.is_directed_acyclic_graph(self._network.pipe_graph):
            program.clash_finders.append(self._loops)

    def load(self, money_unit: float) -> None:
        cells = self._numbers, slice(self._program.steps)
        self._program.upper[cells] = self._capacity_kw[:, None]
        self._program.penalty[cells] = _LOSSLESS_PENALTY * money_unit * self._is_lossless[:, None]

    def flows(self, values: Floats) -> Flows:
        sent_kw = values[self._numbers, : self._program.steps]
        sent_kw[sent_kw <= FLOW_TOLERANCE] = 0.0
        on_lines, on_pipes = np.split(sent_kw, [2 * len(self._network.lines)])
        return Flows(on_lines[::2] - on_lines[1::2], on_pipes)

    def _loops(self, values: Floats) -> Iterator[Clash]:
        for step, in_use in enumerate(values[self._numbers].T > FLOW_TOLERANCE):
            graph = nx.MultiDiGraph()
            for index in np.flatnonzero(in_use):
                arc = self._arcs[index]
                graph.add_edge((arc.sender, arc.carrier), (arc.receiver, arc.carrier), self._numbers[index])
            if not nx.is_directed_acyclic_graph(graph):
                yield tuple(sorted(number for _, _, number in nx.find_cycle(graph))), step
