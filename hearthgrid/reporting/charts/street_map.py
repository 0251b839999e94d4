"""The neighbourhood as a graph, with the energy that its lines and pipes carried."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import networkx as nx
import numpy as np
import pandas as pd

from hearthgrid.core.colours import BLACK, BLUE, GREY, RED
from hearthgrid.core.series import Floats
from hearthgrid.network.link_settings import Link
from hearthgrid.reporting.charts.parts import Axis, Chart, Curve, Mark, Panel, Points
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.scenarios.schema.street_map import StreetMap

_WIDTHS = (0.6, 1.4, 2.5, 3.8)
_POINTS_ON_A_LINK = 9
_METRES_IN_A_DEGREE = 111_200
_MOST_LABELS = 60
_MOST_IN_A_FINE_LAYOUT = 300

Places = Mapping[str, Any]


def on_places(scenario: Scenario) -> str:
    if not (known := len(scenario.settings.map.sites)):
        return "Places are schematic."
    others = f", but for {len(scenario.sites) - known:,} that have none" * (known < len(scenario.sites))
    return f"Sites are at their coordinates{others}."


def places_in(scenario: Scenario) -> Places:
    """Return a position for each site. A hidden node links unconnected parts, to keep them together in the layout."""
    settings = scenario.settings
    graph = nx.Graph()
    graph.add_nodes_from(scenario.sites)
    graph.add_edges_from((link.source, link.target) for link in (*settings.pipes, *settings.lines))
    islands = list(nx.connected_components(graph))
    if len(islands) > 1:
        graph.add_edges_from((0, min(island)) for island in islands)
    if settings.map.sites:
        return _true_places(settings.map, graph)
    if len(graph) > _MOST_IN_A_FINE_LAYOUT:
        return dict(nx.spring_layout(graph, seed=0))
    return dict(nx.kamada_kawai_layout(graph))


def _true_places(street_map: StreetMap, graph: nx.Graph) -> Places:
    """The coordinates, with east and north to the same scale. A site without any is put among its neighbours."""
    points = np.array(list(street_map.sites.values()))
    if street_map.unit == "degrees":
        points = (points - points.mean(axis=0)) * _METRES_IN_A_DEGREE * (np.cos(np.radians(points[:, 1].mean())), 1)
    places = dict(zip(street_map.sites, points, strict=True))
    aside = 0.04 * (np.ptp(points, axis=0).max() or 1.0)
    layers = list(nx.bfs_layers(graph, list(places)))[1:]
    for number, site in enumerate(site for layer in layers for site in layer):
        near = np.mean([places[neighbour] for neighbour in graph[site] if neighbour in places], axis=0)
        places[site] = near + aside * np.array([np.cos(2.4 * number), np.sin(2.4 * number)])
    return places


def map_chart(result: Result, scenario: Scenario, places: Places) -> Chart:
    settings = scenario.settings
    step_h = scenario.time.step_h
    on_lines, on_pipes = np.split(result.wide("sent_kw").to_numpy(), [len(settings.lines)], axis=1)
    marks: list[Mark] = []
    tables = []
    for kind, links, sent_kw in (("Power line", settings.lines, on_lines), ("Heat pipe", settings.pipes, on_pipes)):
        if links:
            tables.append(_flows(kind, links, sent_kw, step_h))
            marks += _links(kind, tables[-1], places)
    marks += _sites(result, scenario, places)
    positions = pd.DataFrame(
        [("Site", name, *places[name]) for name in scenario.sites], columns=["kind", "site", "x", "y"]
    )
    across, up = np.ptp(positions[["x", "y"]].to_numpy(), axis=0)
    height = np.clip(0.4 + 2.4 * up / max(across, 1e-9), 1.0, 1.7 if len(places) < 15 else 2.4)
    panel = Panel(Axis("", "map"), Axis("", "map"), marks, height=float(height))
    return Chart([panel], table=pd.concat([*tables, positions], ignore_index=True))


def _flows(kind: str, links: Sequence[Link], sent_kw: Floats, step_h: float) -> pd.DataFrame:
    forward_kwh, back_kwh = (np.maximum(sign * sent_kw, 0.0).sum(axis=0) * step_h for sign in (1, -1))
    ends = {"from": [link.source for link in links], "to": [link.target for link in links]}
    energies = {"forward_kwh": forward_kwh, "back_kwh": back_kwh, "peak_kw": np.abs(sent_kw).max(axis=0)}
    return pd.DataFrame({"kind": kind, **ends, **energies})


def _links(kind: str, flows: pd.DataFrame, places: Places) -> Iterator[Mark]:
    """Yield a curve for the links of each width, and their arrows."""
    is_pipe = kind == "Heat pipe"
    carried_kwh = (flows["forward_kwh"] + flows["back_kwh"]).to_numpy()
    colour = RED if is_pipe else BLUE
    starts, ends = (np.array([places[site] for site in flows[end]]) for end in ("from", "to"))
    # Pipes bend aside, so that one beside a line, or beside a pipe the other way, can be seen.
    aside = 0.1 * is_pipe * (ends - starts)[:, ::-1] * (1, -1)
    shares = np.append(np.linspace(0, 1, _POINTS_ON_A_LINK if is_pipe else 2), np.nan)[None, :, None]
    paths = starts[:, None] + shares * (ends - starts)[:, None] + 4 * shares * (1 - shares) * aside[:, None]
    sizes = np.ceil(carried_kwh / max(carried_kwh.max(), 1e-9) * len(_WIDTHS) - 1e-6).astype(int) * (carried_kwh > 1e-6)
    for size in np.unique(sizes)[::-1]:
        x, y = paths[sizes == size].reshape(-1, 2).T
        if size:
            name = f"{kind}, up to {carried_kwh[sizes == size].max():,.1f} kWh"
            yield Curve(name, pd.Series(y, x), colour, width=_WIDTHS[size - 1])
        else:
            yield Curve(f"{kind}, unused", pd.Series(y, x), GREY, dash="dot", width=_WIDTHS[0])
    towards = (ends - starts) * np.where(flows["forward_kwh"] >= flows["back_kwh"], 1, -1)[:, None]
    about = [
        f"{row['from']} to {row['to']}: {row['forward_kwh']:,.1f} kWh"
        + f"\nback: {row['back_kwh']:,.1f} kWh" * (not is_pipe)
        + f"\npeak: {row['peak_kw']:,.2f} kW"
        for row in flows.to_dict("records")
    ]
    arrows = pd.DataFrame((starts + ends) / 2 + aside, columns=["x", "y"]).assign(
        size=(sizes > 0) * (9 + 2 * sizes) * (1.0 if len(places) <= _MOST_LABELS else 0.6),
        angle=np.degrees(np.arctan2(*towards.T)),
        about=about,
    )
    yield Points("", arrows, "arrow", colour, edge="white")


def _sites(result: Result, scenario: Scenario, places: Places) -> Iterator[Points]:
    """A site's label stands above it if its links run nearly level, and beside it otherwise."""
    settings = scenario.settings
    is_labelled = len(places) <= _MOST_LABELS
    steepness = dict.fromkeys(places, 0.0)
    for link in (*settings.lines, *settings.pipes):
        across, up = np.abs(places[link.source] - places[link.target])
        steepness[link.source] += 2 * up - across
        steepness[link.target] += 2 * up - across
    kinds: dict[str, Literal["circle", "square"]] = {"Dwelling": "circle", "Hub": "square"}
    for (kind, symbol), names in zip(kinds.items(), ([*settings.dwellings], [*settings.hubs]), strict=True):
        for has_grid in (True, False):
            if members := [name for name in names if bool(scenario.sites[name].grid) == has_grid]:
                rows = pd.DataFrame([places[name] for name in members], columns=["x", "y"]).assign(
                    size=15 if is_labelled else 8,
                    label=members if is_labelled else "",
                    side=["right" if steepness[name] > 0 else "top" for name in members],
                    about=[_about_a_site(name, result, scenario) for name in members],
                )
                name = f"{kind} {'with' if has_grid else 'without'} a grid connection"
                yield Points(name, rows, symbol, BLACK if has_grid else "white")


def _about_a_site(name: str, result: Result, scenario: Scenario) -> str:
    totals = result.by_site.loc[name]
    return (
        f"{name}\n{', '.join(scenario.sites[name].devices) or 'no devices'}\n"
        f"imports {totals['import_kwh']:,.1f} kWh, exports {totals['export_kwh']:,.1f} kWh"
    )
