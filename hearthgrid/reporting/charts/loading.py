"""The street's import over time, and its most loaded lines and connections."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hearthgrid.reporting.charts.blocks import extremes, title_for_extremes
from hearthgrid.reporting.charts.parts import Axis, Bars, Chart, Curve, Panel
from hearthgrid.reporting.charts.styles import run_styles
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.schema.scenario import Scenario, limits_of

_MOST_LINKS = 12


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
            (f"{name}, transformer", loadings[name], transformer.max_loading)
            for name, transformer in scenario.network.transformers.items()
        ]
    for way in ("import", "export"):
        peaks_kw = result.wide(f"{way}_kw").max()
        limits_kw = {name: getattr(site.grid, f"max_{way}_kw", None) for name, site in scenario.sites.items()}
        rows += [(f"{name}, {way}", peaks_kw[name], kw) for name, kw in limits_kw.items() if kw]
    return pd.DataFrame(rows, columns=["label", "peak_kw", "limit_kw"])


def loading_chart(results: Mapping[str, Result], scenario: Scenario) -> Chart:
    time = scenario.time
    styles = run_styles(results)
    imports = [
        Curve(
            label,
            extremes(result.wide("import_kw").sum(axis=1), time.step, "max"),
            styles[label][0],
            "steps",
            styles[label][1],
            end=time.time_at(time.steps),
        )
        for label, result in results.items()
    ]
    over_time = Axis(title_for_extremes(time.steps, time.step), "time")
    panels = [Panel(over_time, Axis("Import, kW", from_zero=True), imports, limits_of(scenario).get("peak_import_kw"))]

    loads = {label: _loads(result, scenario) for label, result in results.items()}
    links = next(iter(loads.values()))
    peaks_kw = pd.DataFrame({label: load["peak_kw"] for label, load in loads.items()})
    has_limit = (links["limit_kw"] > 0) & (links["limit_kw"] < np.inf)
    values = 100 * peaks_kw[has_limit].div(links["limit_kw"][has_limit], axis=0) if has_limit.any() else peaks_kw
    if len(values):
        values = values.loc[values.astype(float).max(axis=1).nlargest(_MOST_LINKS).index].rename(index=links["label"])
        bars = [Bars(label, values[label], [styles[label][0]] * len(values)) for label in results]
        title, limit = ("Peak, % of the limit", 100.0) if has_limit.any() else ("Peak, kW", None)
        panels.append(Panel(Axis("Line or connection", "names"), Axis(title), bars, limit))
    return Chart(panels)
