"""The dispatch of every run and site, made small enough for one page.

A long run is given twice: as means over blocks of steps, and step by step around its highest import. Each curve is
scaled to 16-bit integers by its largest value, and compressed.
"""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.core.timegrid import DAY, format_duration
from hearthgrid.reporting.charts.blocks import MOST_POINTS, in_blocks, steps_in_a_block
from hearthgrid.reporting.charts.dispatch import PRICES, STREET, chart_of, curve_of, flow_values, flows_in
from hearthgrid.reporting.charts.parts import closed
from hearthgrid.reporting.on_screen import on_the_clock, plotly_figure
from hearthgrid.reporting.runs import Runs

MOST_SITES = 120

_MOST_VALUES = 2_800_000
_USUAL_CURVES = 11
_FULL_SCALE = 32767


def _views(runs: Runs, points: int) -> list[tuple[str, slice, int]]:
    """Return the periods that the reader can choose: a label, the steps shown, and the steps averaged per point."""
    time = runs.scenario.time
    if time.steps <= points:
        return [("The whole run", slice(0, time.steps), 1)]
    block = steps_in_a_block(time.steps, time.step, points * 2 // 3)
    imports_kw = [result.wide("import_kw").sum(axis=1).to_numpy() for result in runs.by_label.values()]
    count = min(points // 3, 7 * DAY // time.step)
    first = int(np.clip(np.max(imports_kw, axis=0).argmax() - count // 2, 0, time.steps - count))
    return [
        (f"The whole run, as means over {format_duration(block * time.step)}", slice(0, time.steps), block),
        ("Around the highest import, step by step", slice(first, first + count), 1),
    ]


def dispatch_data(runs: Runs) -> dict[str, Any]:
    """`curves[run][view][site]` lists the number, the scale and the first place in `values` of each curve."""
    scenario = runs.scenario
    time = runs.scenario.time
    names = [STREET, *list(scenario.sites)[:MOST_SITES]] if len(scenario.sites) > 1 else [STREET]
    views = _views(runs, min(MOST_POINTS, _MOST_VALUES // (len(runs.by_label) * len(names) * _USUAL_CURVES)))
    listed: list[list[list[list[Any]]]] = [[[[] for _ in names] for _ in views] for _ in runs.by_label]
    times = [list[float]() for _ in views]
    packed = []
    place = 0
    for run, result in enumerate(runs.by_label.values()):
        for number, values in flow_values(result, scenario):
            for view, (_, steps, block) in enumerate(views):
                shown = closed(in_blocks(values.iloc[steps].filter(names), block), time.time_at(steps.stop))
                times[view] = on_the_clock(shown.index).tolist()
                largest = shown.abs().max()
                for name in largest.index[largest > 1e-6]:
                    scale = float(f"{1.001 * largest[name] / _FULL_SCALE:.4g}")
                    packed.append((shown[name].to_numpy() / scale).round().astype("<i2"))
                    listed[run][view][names.index(name)].append([number, scale, place])
                    place += len(shown)
    empty = pd.Series([], pd.DatetimeIndex([]), dtype=float)
    every = flows_in(scenario)
    blank = [(flow, curve_of(flow, flow.label, empty, None)) for flow in every]
    return {
        "runs": list(runs.by_label),
        "sites": ["The whole street" if len(names) > 1 else next(iter(scenario.sites)), *names[1:]],
        "views": [label for label, _, _ in views],
        "times": times,
        "curves": listed,
        "values": base64.b64encode(zlib.compress(b"".join(array.tobytes() for array in packed))).decode(),
        "figure": plotly_figure(chart_of(blank, "Local time", scenario.currency)),
        "streetLabels": [curve.street_label for curve in every],
        "firstPrice": [curve.panel for curve in every].index(PRICES),
    }
