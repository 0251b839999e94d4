"""A scenario's sites, lines and pipes as a networkx graph, and from one."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import pandas as pd

from hearthgrid.core.errors import InputError, suggest
from hearthgrid.core.series import Series
from hearthgrid.network.topology import Network
from hearthgrid.scenarios.loading.overrides import plain_copy
from hearthgrid.scenarios.schema.plain_data import as_plain_data
from hearthgrid.scenarios.schema.settings import ScenarioSettings

_NODES = {"dwelling": "dwellings", "hub": "hubs"}
_EDGES = {"line": "lines", "pipe": "pipes"}
_FOR_DRAWING = ("pos", "x", "y", "label", "color", "weight", "id", "number")
_SECTIONS = "scenario"
"""The attribute of a graph that holds the scenario's other sections."""


def graph_of(settings: ScenarioSettings, network: Network) -> nx.MultiDiGraph:
    def as_pandas(series: Series, *_: str) -> pd.Series:
        return pd.Series(series.values.copy(), settings.time.grid.times(-series.past, int(series.end)))

    data = as_plain_data(settings.model_copy(update={"weather": None}), "", as_pandas)
    graph = network.graph()
    for kind, section in _NODES.items():
        for name, keys in data.pop(section).items():
            graph.nodes[name].update(kind=kind, **keys)
    graph.graph[_SECTIONS] = {key: value for key, value in data.items() if key not in _EDGES.values()}
    return graph


def data_from(graph: nx.Graph, sections: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's plain data. Attributes that are no keys are left for the scenario's own checks to report."""
    if not isinstance(graph, nx.Graph) or not isinstance(sections, Mapping):
        raise InputError("from_graph takes a networkx graph, and a dictionary of the scenario's other sections.")
    data: dict[str, Any] = plain_copy({**graph.graph.get(_SECTIONS, {}), **sections})
    if taken := [key for key in (*_NODES.values(), *_EDGES.values()) if key in data]:
        raise InputError(
            f"The graph gives the {taken[0]}, so leave that key out. Set attributes of its nodes and edges."
        )
    names = {node: "-".join(map(str, node)) if isinstance(node, tuple) else str(node) for node in graph}
    if len(set(names.values())) < len(names):
        raise InputError("Two nodes of the graph would get the same name. Relabel them.")
    data |= {section: {} for section in _NODES.values()} | {section: [] for section in _EDGES.values()}
    for node, attributes in graph.nodes(data=True):
        data[_section(attributes, _NODES, f"node {node!r}")][names[node]] = _keys(attributes)
    for source, target, attributes in sorted(
        graph.edges(data=True), key=lambda edge: edge[2].get("number", float("inf"))
    ):
        section = _section(attributes, _EDGES, f"edge from {source!r} to {target!r}")
        if section == "pipes" and not graph.is_directed():
            raise InputError("A pipe works one way, so a graph with pipes has to be directed.")
        data[section].append({"from": names[source], "to": names[target], **_keys(attributes)})
    return data


def _section(attributes: Mapping[str, Any], by_kind: Mapping[str, str], what: str) -> str:
    kind = attributes.get("kind", next(iter(by_kind)))
    if kind not in by_kind:
        raise InputError(f"The {what} has the kind {kind!r}. {suggest(str(kind), by_kind)}")
    return by_kind[kind]


def _keys(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: plain_copy(value) for key, value in attributes.items() if key not in ("kind", *_FOR_DRAWING)}
