"""The answer at a glance, as bars: cost, CO2 and peak of each run, what equipment saves, and the bills."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hearthgrid.core.colours import BLUE, GREEN, GREY, RED
from hearthgrid.reporting.charts.parts import Axis, Bars, Chart, Panel
from hearthgrid.reporting.charts.styles import run_styles
from hearthgrid.results.display.sizing import evaluations
from hearthgrid.results.display.table import shortfalls_in
from hearthgrid.results.quantities import MONEY, quantity, with_unit
from hearthgrid.results.runs import Comparison
from hearthgrid.results.sizing import Sizing
from hearthgrid.scenarios.schema.scenario import Scenario, limits_of
from hearthgrid.studies.billing import Bills

MOST_BARS = 100

_MOST_LABELLED_BARS = 12


def _decimals(panels: Sequence[Panel]) -> int:
    """Return one precision for all labels: four digits in the panel with the smallest values, up to cents."""
    sizes = [max(bars.values.abs().max() for bars in panel.bars) for panel in panels]
    smallest = min((size for size in sizes if size > 1e-3), default=1.0)
    magnitude = int(np.floor(np.log10(smallest)))
    return int(np.clip(3 - magnitude, 0, max(2, 1 - magnitude)))


def as_drawn(key: str, currency: str | None) -> tuple[str, float]:
    """Return a quantity's axis title, and the factor on its values. A share is drawn as a percentage."""
    shown = quantity(key)
    return (f"{shown.name}, %", 100.0) if shown.spec.endswith("%") else (shown.label(currency), 1.0)


def bar_chart(
    rows: pd.DataFrame,
    names: Axis,
    keys: Sequence[str],
    colours: Sequence[str],
    limits: Mapping[str, float],
    currency: str | None,
) -> Chart:
    """Draw a panel for each key. `rows` has a row for each bar, and may have confidence intervals."""
    panels = []
    for key in keys:
        title, factor = as_drawn(key, currency)
        margins = factor * (rows.get(f"{key}_ci_high", rows[key]) - rows[key]).to_numpy(float)
        bars = Bars("", factor * rows[key].astype(float), colours, margins if np.nansum(margins) else None)
        panels.append(Panel(names, Axis(title), [bars], limits.get(key), is_sideways=True))
    return Chart(panels, columns=3, decimals=_decimals(panels))


def runs_chart(results: Comparison, scenario: Scenario, keys: Sequence[str]) -> Chart:
    """Without `keys`, unmet demand and broken limits get panels too, since a run can be cheap because of them."""
    keys = keys or ["adjusted_cost", "co2_kg", "peak_import_kw", *shortfalls_in(results.table)]
    colours = [colour for colour, _ in run_styles(results).values()]
    return bar_chart(results.table.T, Axis("Run", "names"), keys, colours, limits_of(scenario), scenario.currency)


def sizing_chart(sizing: Sizing) -> Chart:
    """The yearly saving beside the yearly capital cost, and the net present value that follows from the two."""
    rows = evaluations(sizing).T
    names = Axis("Evaluation", "names")
    yearly = [
        Bars(quantity(key).name, rows[key], [colour] * len(rows))
        for key, colour in (("yearly_saving", BLUE), ("yearly_capital_cost", GREY))
    ]
    panels = [Panel(names, Axis(with_unit("Money in a year", MONEY, sizing.currency)), yearly, is_sideways=True)]
    if (values := rows.get("net_present_value")) is not None:
        bars = Bars("", values, [RED if value < 0 else GREEN for value in values])
        panels.append(
            Panel(names, Axis(quantity("net_present_value").label(sizing.currency)), [bars], is_sideways=True)
        )
    return Chart(panels, columns=2, decimals=0)


def bills_chart(bills: Bills) -> Chart:
    """Each dwelling's gain over independent control, or its bill if that is not known."""
    key = "gain" if bills.table["gain"].notna().any() else "bill"
    values = bills.table[key].dropna()
    title = "Dwelling"
    if len(values) > MOST_BARS:
        values = values.nsmallest(MOST_BARS)
        title = f"The {MOST_BARS} dwellings with the lowest {key}"
    bars = Bars("", values, [RED if key == "gain" and value < 0 else BLUE for value in values])
    panel = Panel(Axis(title, "names"), Axis(quantity(key).label(bills.currency)), [bars])
    return Chart([panel], decimals=2 if len(values) <= _MOST_LABELLED_BARS else None)
