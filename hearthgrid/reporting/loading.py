"""Plots of line loading and of a negotiation's convergence."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from plotly.subplots import make_subplots

from hearthgrid.core.colours import BLACK, BLUE, ORANGE, RED
from hearthgrid.reporting.style import MONEY, Figure, finished, in_blocks, on_the_clock, run_colour, text
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.schema.scenario import Scenario

_MOST_POINTS, _MOST_LINKS = 3000, 12
_STARTS = {"first": ("First plan, from cold", ORANGE), "last": ("Last plan, warm", BLUE)}
_RESIDUALS = {
    "primal_residuals_kw": "Primal residual, kW",
    "dual_residuals_per_kwh": f"Dual residual,<br>{MONEY} per kWh",
    "residuals": "Residual, share of<br>the money at stake",  # All that the results of earlier releases have.
}
_DASHES = ("dot", "solid", "solid", "dash")


def _peaks(values: pd.Series) -> dict[str, object]:
    """A long run is drawn by the highest value in each block of steps."""
    peaks = in_blocks(values, -(-len(values) // _MOST_POINTS), "max")
    return {
        "x": on_the_clock(peaks.index),
        "y": peaks.to_numpy(np.float32),
        "mode": "lines" if len(peaks) > 1 else "markers",
    }


def _loads(result: Result, scenario: Scenario) -> pd.DataFrame:
    """The peak and the limit of each line, and of each connection that has a limit. A rated current counts as 1."""
    rows = [
        (f"{line.source} to {line.target}", peak_kw, line.limit_kw)
        for line, peak_kw in zip(scenario.settings.lines, result.wide("sent_kw").abs().max(), strict=False)
    ]
    if scenario.network.ac_connections:
        loadings = result.wide("loading").max().fillna(0.0)
        rated = [
            (line, loadings[number]) for number, line in enumerate(scenario.settings.lines) if line.limit_a < np.inf
        ]
        rows += [(f"{line.source} to {line.target}, current", loading, 1.0) for line, loading in rated]
        loadings = result.wide("transformer_loading").max().fillna(0.0)
        rows += [
            (f"{name}, transformer", loadings[name], own.max_loading)
            for name, own in scenario.network.transformers.items()
        ]
    for way in ("import", "export"):
        peaks_kw = result.wide(f"{way}_kw").max()
        limits_kw = {name: getattr(site.grid, f"max_{way}_kw", None) for name, site in scenario.sites.items()}
        rows += [(f"{name}, {way}", peaks_kw[name], kw) for name, kw in limits_kw.items() if kw]
    return pd.DataFrame(rows, columns=["label", "peak_kw", "limit_kw"])


def loading_figure(results: Mapping[str, Result], scenario: Scenario) -> Figure:
    loads = {label: _loads(result, scenario) for label, result in results.items()}
    links, peaks_kw = next(iter(loads.values())), pd.DataFrame({label: own["peak_kw"] for label, own in loads.items()})
    has_limit = (links["limit_kw"] > 0) & (links["limit_kw"] < np.inf)
    values = 100 * peaks_kw[has_limit].div(links["limit_kw"][has_limit], axis=0) if has_limit.any() else peaks_kw
    values = values.loc[values.astype(float).max(axis=1).nlargest(_MOST_LINKS).index]
    figure, places = make_subplots(rows=2 if len(values) else 1, vertical_spacing=0.16), list(range(len(values)))
    for number, (label, result) in enumerate(results.items()):
        shared = {"name": text(label), "legendgroup": label, "col": 1}
        line = {
            "color": run_colour(label, number),
            "width": 1.8,
            "shape": "hv",
            "dash": _DASHES[number % 4] if len(results) > 1 else None,
        }
        figure.add_scatter(**_peaks(result.wide("import_kw").sum(axis=1)), line=line, row=1, **shared)
        if len(values):
            figure.add_bar(x=places, y=values[label], marker_color=line["color"], showlegend=False, row=2, **shared)
    limit = {"line": {"color": BLACK, "dash": "dash", "width": 1}, "annotation_text": "limit"}
    if 0 < (limit_kw := sum(site.grid.import_limit_kw for site in scenario.sites.values() if site.grid)) < np.inf:
        figure.add_hline(limit_kw, row=1, col=1, **limit)
    figure.update_xaxes(type="date", title="Local time", row=1).update_yaxes(hoverformat=",.1f", rangemode="tozero")
    figure.update_yaxes(title="Import of all connections, kW", row=1)
    if len(values):
        labels = [text(links["label"][number]) for number in values.index]
        figure.update_xaxes(title="The most loaded lines and connections", tickvals=places, ticktext=labels, row=2)
        figure.update_yaxes(title="Peak, % of the limit" if has_limit.any() else "Peak, kW", row=2)
        if has_limit.any():
            figure.add_hline(100, row=2, col=1, **limit)
    return finished(figure, 700 if len(values) else 360, hovermode="x unified", showlegend=True)


def convergence_figure(result: Result) -> Figure:
    """On the left the residuals by round, of the first and the last plan. On the right each plan's rounds and gap."""
    steps, summary = result.steps.set_index("time"), result.to_dict()
    steps = steps[steps["iterations"] > 0]
    figure = make_subplots(rows=2, cols=2, horizontal_spacing=0.14)
    histories = {key: title for key, title in _RESIDUALS.items() if summary.get(key)}
    for row, (key, title) in enumerate(list(histories.items())[:2], 1):
        for start, residuals in summary[key].items():
            name, colour = _STARTS[start]
            shown = np.maximum(residuals, 1e-6 * max(residuals))
            style = {"mode": "lines+markers", "line_color": colour, "marker_size": 4, "showlegend": row == 1}
            figure.add_scatter(x0=1, y=shown, name=name, legendgroup=start, row=row, col=1, **style)
        figure.update_yaxes(title=title, type="log", dtick=1, exponentformat="none", row=row, col=1)
    for row, (key, title) in enumerate(
        {"iterations": "Iterations a plan", "gap": f"Gap to the bound,<br>{MONEY}"}.items(), 1
    ):
        line = {"color": BLACK, "width": 1.2}
        figure.add_scatter(**_peaks(steps[key]), name=key, line=line, showlegend=False, row=row, col=2)
        figure.update_yaxes(title=title, rangemode="tozero", row=row, col=2).update_xaxes(type="date", row=row, col=2)
    if "unconverged" in steps and len(marked := steps["iterations"][steps["unconverged"]].head(_MOST_POINTS)):
        style = {"mode": "markers", "marker": {"color": RED, "symbol": "x"}, "name": "Not converged"}
        figure.add_scatter(x=on_the_clock(marked.index), y=marked.to_numpy(), row=1, col=2, **style)
    figure.update_xaxes(title="Iteration", row=2, col=1).update_xaxes(title="Local time", row=2, col=2)
    return finished(figure, 480, legend={"orientation": "h", "y": 1.1}, showlegend=True)
