"""The neighbourhood as a graph, with the energy that its lines and pipes carried."""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
import plotly.graph_objects as go

from hearthgrid.core.colours import BLACK, BLUE, GREY, RED
from hearthgrid.network.link_settings import Link
from hearthgrid.reporting.style import Figure, finished, text
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.scenarios.schema.street_map import StreetMap

_WIDTHS = (1.0, 2.5, 4.5, 7.0)
_METRES_IN_A_DEGREE = 111_200
_MOST_LABELS, _MOST_IN_A_FINE_LAYOUT = 60, 300

Places = Mapping[str, Any]


def on_places(scenario: Scenario) -> str:
    if not (known := len(scenario.settings.map.sites)):
        return "Places are schematic."
    others = f", but for {len(scenario.sites) - known:,} that have none" * (known < len(scenario.sites))
    return f"Sites are at their coordinates{others}."


def places_in(scenario: Scenario) -> Places:
    """Return a position for each site. A hidden node links unconnected parts, to keep them together in the layout."""
    settings, graph = scenario.settings, nx.Graph()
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
        near = np.mean([places[own] for own in graph[site] if own in places], axis=0)
        places[site] = near + aside * np.array([np.cos(2.4 * number), np.sin(2.4 * number)])
    return places


def map_figure(result: Result, scenario: Scenario, places: Places) -> Figure:
    settings, figure = scenario.settings, go.Figure()
    sent_kw = result.wide("sent_kw").to_numpy()
    on_lines, on_pipes = np.split(sent_kw, [len(settings.lines)], axis=1)
    _add_links(figure, "Power line", settings.lines, on_lines, places, scenario.time.step_h)
    _add_links(figure, "Heat pipe", settings.pipes, on_pipes, places, scenario.time.step_h)
    is_labelled, steepness = len(places) <= _MOST_LABELS, dict.fromkeys(places, 0.0)
    for link in (*settings.lines, *settings.pipes):
        across, up = np.abs(places[link.source] - places[link.target])
        steepness[link.source] += up - across
        steepness[link.target] += up - across
    for kind, symbol, names in (("Dwelling", "circle", settings.dwellings), ("Hub", "square", settings.hubs)):
        for has_grid in (True, False):
            own = [name for name in names if bool(scenario.sites[name].grid) == has_grid]
            if not own:
                continue
            x, y = np.transpose([places[name] for name in own])
            marker = {"symbol": symbol, "size": 15 if is_labelled else 8, "color": BLACK if has_grid else "white"}
            figure.add_scatter(
                x=x,
                y=y,
                name=f"{kind} {'with' if has_grid else 'without'} a grid connection",
                mode="markers+text" if is_labelled else "markers",
                marker=marker | {"line": {"color": BLACK, "width": 1.5}},
                text=list(map(text, own)),
                textposition=["middle right" if steepness[name] > 0 else "top center" for name in own],
                textfont_shadow="auto",
                hovertext=[_about_a_site(name, result, scenario) for name in own],
                hoverinfo="text",
                cliponaxis=False,
            )
    figure.update_xaxes(visible=False).update_yaxes(visible=False, scaleanchor="x")
    return finished(figure, 480 if len(places) < 15 else 680, showlegend=True)


def _about_a_site(name: str, result: Result, scenario: Scenario) -> str:
    figures = result.by_site.loc[name]
    return (
        f"<b>{text(name)}</b><br>{', '.join(scenario.sites[name].devices) or 'no devices'}<br>"
        f"imports {figures['import_kwh']:,.1f} kWh, exports {figures['export_kwh']:,.1f} kWh"
    )


def _add_links(figure: Figure, kind: str, links: Sequence[Link], sent_kw: Any, places: Places, step_h: float) -> None:
    if not links:
        return
    is_pipe = kind == "Heat pipe"
    there_kwh, back_kwh = (np.maximum(sign * sent_kw, 0.0).sum(axis=0) * step_h for sign in (1, -1))
    carried_kwh, colour = there_kwh + back_kwh, RED if is_pipe else BLUE
    starts, ends = (np.array([places[getattr(link, end)] for link in links]) for end in ("source", "target"))
    # Pipes bend aside, so that one beside a line, or beside a pipe the other way, can be seen.
    middles = (starts + ends) / 2 + 0.1 * is_pipe * (ends - starts)[:, ::-1] * (1, -1)
    gaps = np.full(starts.shape, np.nan)
    sizes = np.ceil(carried_kwh / max(carried_kwh.max(), 1e-9) * len(_WIDTHS) - 1e-6).astype(int) * (carried_kwh > 1e-6)
    for size in np.unique(sizes)[::-1]:
        x, y = np.stack([starts, middles, ends, gaps], axis=1)[sizes == size].reshape(-1, 2).T
        line = {"color": colour, "width": _WIDTHS[size - 1]} if size else {"color": GREY, "width": 1, "dash": "dot"}
        name = f"{kind}, up to {carried_kwh[sizes == size].max():,.1f} kWh" if size else f"{kind}, unused"
        figure.add_scatter(x=x, y=y, mode="lines", line=line | {"shape": "spline"}, name=name, hoverinfo="skip")
    towards = (ends - starts) * np.where(there_kwh >= back_kwh, 1, -1)[:, None]
    marker: dict[str, Any] = {"symbol": "triangle-up", "color": colour, "line": {"color": "white", "width": 1}}
    pixels = (sizes > 0) * (9 + 2 * sizes) * (1.0 if len(places) <= _MOST_LABELS else 0.6)
    marker |= {"angle": np.degrees(np.arctan2(*towards.T)), "size": pixels}
    about = [
        f"{text(link.source)} to {text(link.target)}: {there:,.1f} kWh"
        + f"<br>back: {back:,.1f} kWh" * (not is_pipe)
        + f"<br>peak: {peak:,.2f} kW"
        for link, there, back, peak in zip(links, there_kwh, back_kwh, np.abs(sent_kw).max(axis=0), strict=True)
    ]
    x, y = middles.T
    figure.add_scatter(x=x, y=y, mode="markers", marker=marker, hovertext=about, hoverinfo="text", showlegend=False)
