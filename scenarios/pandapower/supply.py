"""Which buses of a pandapower grid belong to the street, what joins them, and what feeds them."""

from collections import Counter, defaultdict
from itertools import groupby
from typing import NamedTuple

import networkx as nx

from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.pandapower.file import Row, Tables

_BUS_COLUMNS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    **dict.fromkeys(("ext_grid", "load", "sgen", "storage"), ("bus",)),
}
READ_TABLES = (*_BUS_COLUMNS, "bus", "switch", "bus_geodata")


class Feed(NamedTuple):
    """An external grid at a bus of the street, through a transformer or directly."""

    bus: int
    source: Row
    trafo: Row | None


class Omissions:
    """The elements that are left out, by the reason."""

    def __init__(self) -> None:
        self._indices: dict[str, dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))

    def add(self, element: Row, reason: str) -> None:
        self._indices[reason][element.table].add(element.index)

    def sentences(self) -> list[str]:
        return [
            f"Left out {reason}: {'; '.join(f'{table} {_as_ranges(indices)}' for table, indices in by_table.items())}."
            for reason, by_table in self._indices.items()
        ]


def _as_ranges(indices: set[int]) -> str:
    """Such as `1, 4-7`."""
    runs = (
        [index for _, index in run]
        for _, run in groupby(enumerate(sorted(indices)), lambda numbered: numbered[1] - numbered[0])
    )
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


class Supply:
    """The street is at the voltage that most loads have, and holds all buses there that an external grid supplies."""

    def __init__(self, tables: Tables, omissions: Omissions) -> None:
        self._tables = tables
        self._omissions = omissions
        self.buses = {bus.index: bus for bus in tables.get("bus", [])}
        self._open = {
            (str(switch.get("et")), switch.reference("element"))
            for switch in tables.get("switch", [])
            if not switch.flag("closed")
        }
        self._working = {name: list(filter(self._works, tables.get(name, []))) for name in ("bus", *_BUS_COLUMNS)}
        levels = Counter(self.kv(load.reference("bus")) for load in self._working["load"])
        if not levels:
            raise BadValueError("the grid has no load in service", "Each load becomes a dwelling, so add some.")
        self.nominal_kv = min(levels, key=lambda kv: (kv > 1, -levels[kv], kv))

        graph = nx.MultiGraph()
        graph.add_nodes_from(bus.index for bus in self._working["bus"])
        graph.add_edges_from((*self.ends(line), {"row": line}) for line in self._working["line"])
        for switch in (switch for switch in tables.get("switch", []) if switch.get("et") == "b"):
            if not switch.flag("closed"):
                omissions.add(switch, "as it is open")
            elif all(self._bus_of(switch, column) in graph for column in ("bus", "element")):
                graph.add_edge(*self.ends(switch), row=switch)
        self.feeds = self._feeds(graph)
        self.supplied = {bus for feed in self.feeds for bus in nx.node_connected_component(graph, feed.bus)}
        self.lines, self.loads, self.generators, self.stores = map(
            self._in_the_street, ("line", "load", "sgen", "storage")
        )
        self.switches = [
            row for bus, _, row in graph.edges(data="row") if bus in self.supplied and row.table == "switch"
        ]
        if not self.loads:
            hint = "Check that it has an ext_grid in service, and that the switches on the way are closed."
            raise BadValueError("no external grid supplies any of its loads", hint)

    def kv(self, bus: int) -> float:
        return self.buses[bus].number("vn_kv", lowest=0.05)

    def ends(self, element: Row) -> list[int]:
        columns = _BUS_COLUMNS.get(element.table, ("bus", "element"))
        return [self._bus_of(element, column) for column in columns]

    def _bus_of(self, element: Row, column: str) -> int:
        if (bus := element.reference(column)) not in self.buses:
            raise BadValueError(f"{element.label} is at bus {bus}, which the grid does not have", "Repair the grid.")
        return bus

    def _works(self, element: Row) -> bool:
        table = element.table
        buses = [] if table == "bus" else [self.buses[bus] for bus in self.ends(element)]
        if not all(part.flag("in_service") for part in (element, *buses)):
            self._omissions.add(element, "as it or its bus is out of service")
        elif table in ("line", "trafo") and (table[0], element.index) in self._open:
            self._omissions.add(element, "as a switch of it is open")
        else:
            return True
        return False

    def _feeds(self, graph: nx.MultiGraph) -> list[Feed]:
        sources = self._working["ext_grid"]
        feeds = [
            Feed(bus, source, None) for source in sources if self.kv(bus := source.reference("bus")) == self.nominal_kv
        ]
        above = graph.copy()
        above.add_edges_from(
            self.ends(transformer)
            for transformer in self._working["trafo"]
            if self._is_above(self.ends(transformer)[1])
        )
        for trafo in self._working["trafo"]:
            high, low = self.ends(trafo)
            reached = nx.node_connected_component(above, high)
            source = next((source for source in sources if source.reference("bus") in reached), None)
            if source and self.kv(low) == self.nominal_kv and self._is_above(high):
                feeds.append(Feed(low, source, trafo))
            else:
                self._omissions.add(trafo, "as it does not lead from an external grid straight to the street's voltage")
        for source in (source for source in sources if all(feed.source is not source for feed in feeds)):
            self._omissions.add(source, "as it feeds nothing, or nothing that another external grid does not")
        return feeds

    def _is_above(self, bus: int) -> bool:
        return self.kv(bus) > self.nominal_kv

    def _in_the_street(self, table: str) -> list[Row]:
        kept = []
        for element in self._working[table]:
            if all(bus in self.supplied for bus in self.ends(element)):
                kept.append(element)
            elif self.kv(self.ends(element)[0]) != self.nominal_kv:
                reason = f"as it is not at {self.nominal_kv:g} kV, and transformers get their source's full voltage"
                self._omissions.add(element, reason)
            else:
                self._omissions.add(element, "as no external grid supplies it")
        return kept
