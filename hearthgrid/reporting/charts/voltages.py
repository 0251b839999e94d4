"""The voltage over time and along the feeders."""

from collections.abc import Mapping

import networkx as nx
import numpy as np
import pandas as pd

from hearthgrid.core.colours import BLUE, RED
from hearthgrid.reporting.charts.blocks import extremes, title_for_extremes
from hearthgrid.reporting.charts.parts import Axis, Chart, Curve, Panel
from hearthgrid.reporting.charts.styles import run_styles
from hearthgrid.reporting.runs import customers_voltages_pu
from hearthgrid.results.quantities import quantity
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.schema.scenario import Scenario, limits_of


def voltage_chart(results: Mapping[str, Result], scenario: Scenario) -> Chart:
    """For each run, the highest and the lowest voltage of any customer in each step."""
    time = scenario.time
    styles = run_styles(results)
    panels = []
    voltages_pu = {label: customers_voltages_pu(result) for label, result in results.items()}
    over_time = Axis(title_for_extremes(time.steps, time.step), "time")
    end = time.time_at(time.steps)
    for how in ("max", "min"):
        key = f"{how}_voltage_pu"
        curves = []
        for label, pu in voltages_pu.items():
            colour, dash = styles[label]
            curves.append(
                Curve(label, extremes(getattr(pu, how)(axis=1), time.step, how), colour, "steps", dash, end=end)
            )
        panels.append(Panel(over_time, Axis(quantity(key).label(None)), curves, limits_of(scenario)[key]))
    return Chart(panels)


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


def feeder_chart(result: Result, scenario: Scenario) -> Chart:
    """The voltage along the lines, in the steps of the run's highest and of its lowest voltage."""
    pu = result.wide("voltage_pu")
    customers = customers_voltages_pu(result)
    panels = []
    distances, title = _distances(scenario)
    # The empty name after each line breaks the curve there.
    path = [end for line in scenario.settings.lines if line.has_impedance for end in (line.source, line.target, "")]
    for how, word, colour in (("max", "Highest", RED), ("min", "Lowest", BLUE)):
        by_step = getattr(customers, how)(axis=1)
        curves = []
        if by_step.notna().any():
            step = int(getattr(np, f"nanarg{how}")(by_step.to_numpy()))
            values = pd.Series(pu.iloc[step].reindex(path).to_numpy(), [distances.get(end, np.nan) for end in path])
            name = f"{word}, {scenario.time.label(step)}"
            curves.append(Curve(name, values, colour, "dotted-line", places=path))
        panels.append(Panel(Axis(title), Axis("Voltage, pu"), curves, limits_of(scenario)[f"{how}_voltage_pu"]))
    return Chart(panels)
