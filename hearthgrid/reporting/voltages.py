"""Plots of the voltage along the feeders and over time."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import plotly.graph_objects as go

from hearthgrid.core.colours import BLACK, BLUE, RED
from hearthgrid.reporting.style import Figure, finished, in_blocks, on_the_clock, run_colour, text
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.schema.scenario import Scenario

_MOST_POINTS = 3000
_NEAR_A_LIMIT_PU = 0.05


def _of_customers(result: Result) -> pd.DataFrame:
    return result.wide("voltage_pu")[
        [name for name in result.by_site.index if name in result.scenario.network.customers]
    ]


def tightest_step(result: Result) -> int:
    """The step in which a customer's voltage is nearest to a limit or furthest beyond it, or that has no solution."""
    voltage, pu = result.scenario.settings.voltage, _of_customers(result)
    room_pu = np.minimum(pu.min(axis=1) - voltage.min_pu, voltage.max_pu - pu.max(axis=1))
    return int(room_pu.fillna(-np.inf).to_numpy().argmin())


def _with_limits(figure: Figure, scenario: Scenario, lowest_pu: float, highest_pu: float) -> Figure:
    """Draw the limits, except one so far away that it would flatten the curves."""
    voltage = scenario.settings.voltage
    for limit_pu in (voltage.min_pu, voltage.max_pu):
        if lowest_pu - _NEAR_A_LIMIT_PU <= limit_pu <= highest_pu + _NEAR_A_LIMIT_PU:
            figure.add_hline(limit_pu, line={"color": BLACK, "dash": "dash", "width": 1}, annotation_text="limit")
    return figure.update_yaxes(title="Voltage, pu", hoverformat=".4f")


def voltage_figure(results: Mapping[str, Result], scenario: Scenario) -> Figure:
    """For each run, the highest and the lowest voltage of any customer in each step."""
    figure, extremes = go.Figure(), []
    for number, (label, result) in enumerate(results.items()):
        pu, steps = _of_customers(result), -(-scenario.time.steps // _MOST_POINTS)
        for how, word, dash in (("max", "highest", "solid"), ("min", "lowest", "dot")):
            curve = in_blocks(getattr(pu, how)(axis=1), steps, how)
            figure.add_scatter(
                x=on_the_clock(curve.index),
                y=curve.to_numpy(),
                mode="lines" if len(curve) > 1 else "markers",
                line={"color": run_colour(label, number), "width": 1.8, "dash": dash, "shape": "hv"},
                name=f"{text(label)}, {word}",
                legendgroup=label,
            )
            extremes.append(getattr(curve, how)())
    figure.update_xaxes(type="date", title="Local time")
    every = pd.Series(extremes, dtype=float)
    return finished(_with_limits(figure, scenario, every.min(), every.max()), 420, hovermode="x unified")


def _distances(scenario: Scenario) -> tuple[dict[str, float], str]:
    """Each site's distance from its connection, in metres if all cables have a length, and the axis's title."""
    lines = [line for line in scenario.settings.lines if line.has_impedance]
    has_lengths = all(line.cable or not line.impedance_ohm for line in lines)
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(
        (line.source, line.target, (line.length_m or 0.0) if has_lengths else abs(line.impedance_ohm)) for line in lines
    )
    title = "Distance from the connection, m" if has_lengths else "Impedance from the connection, Ω"
    return nx.multi_source_dijkstra_path_length(graph, scenario.network.ac_connections), title


def feeder_figure(result: Result, scenario: Scenario) -> Figure:
    """The voltage along the lines, in the steps of the run's highest and of its lowest voltage."""
    figure, pu, customers = go.Figure(), result.wide("voltage_pu"), _of_customers(result)
    distances, title = _distances(scenario)
    ends = [(line.source, line.target) for line in scenario.settings.lines if line.has_impedance]
    path: list[Any] = [end for pair in ends for end in (*pair, None)]
    for how, word, colour in (("max", "Highest", RED), ("min", "Lowest", BLUE)):
        if (by_step := getattr(customers, how)(axis=1)).notna().any():
            step = int(getattr(np, f"nanarg{how}")(by_step.to_numpy()))
            figure.add_scatter(
                x=[end and distances[end] for end in path],
                y=[end and pu[end].iloc[step] for end in path],
                hovertext=[end and text(end) for end in path],
                hoverinfo="text+y",
                mode="lines+markers",
                line={"color": colour, "width": 1.5},
                marker_size=5,
                name=f"{word}, {scenario.time.label(step)}",
            )
    figure.update_xaxes(title=title, zeroline=False)
    figure = _with_limits(figure, scenario, pu.min(axis=None), pu.max(axis=None))
    return finished(figure, 420, legend={"orientation": "h", "y": 1.1}, showlegend=True)
