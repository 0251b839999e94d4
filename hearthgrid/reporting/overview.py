"""The answer at a glance: cost, CO2 and peak for each run or variant, and the bills."""

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from hearthgrid.core.colours import BLUE, RED
from hearthgrid.reporting.style import MONEY, Figure, finished, run_colour, text
from hearthgrid.results.sweep import Sweep
from hearthgrid.studies.billing import Bills

MOST_BARS = 100

_MEASURES = {"adjusted_cost": f"Cost net of stores, {MONEY}", "co2_kg": "CO₂, kg", "peak_import_kw": "Peak import, kW"}


def variants_of(sweep: Sweep) -> pd.DataFrame:
    """Return the rows of the variants with at least one successful run, indexed by a label."""
    table = sweep.table
    labels = [", ".join(f"{key} = {row[key]}" for key in sweep.keys) or "as it is" for row in table.to_dict("records")]
    return table.set_axis(labels)[table["runs"].to_numpy() > 0]


def answer_figure(runs: pd.DataFrame, *, is_sweep: bool) -> Figure:
    """`runs` has a row for each run or variant."""
    shown = runs.nsmallest(MOST_BARS, "adjusted_cost") if len(runs) > MOST_BARS else runs
    figure, places = (
        make_subplots(cols=len(_MEASURES), shared_yaxes=True, horizontal_spacing=0.04),
        list(range(len(shown))),
    )
    colours = BLUE if is_sweep else [run_colour(label, number) for number, label in enumerate(shown.index)]
    for column, (key, title) in enumerate(_MEASURES.items(), start=1):
        margin = shown.get(f"{key}_ci_high", shown[key]) - shown[key]
        has_margin = bool(margin.any())
        bars = go.Bar(
            x=shown[key], y=places, orientation="h", marker_color=colours, hovertemplate="%{x:,.5~r}<extra></extra>"
        )
        bars.update(
            error_x={"array": margin} if has_margin else None, texttemplate=None if has_margin else "%{x:,.4~r}"
        )
        figure.add_trace(bars, 1, column).update_xaxes(title=title, col=column)
    figure.update_yaxes(
        autorange="reversed", tickvals=places, ticktext=list(map(text, shown.index)), zeroline=False, showgrid=False
    )
    return finished(figure, 120 + 36 * len(shown), showlegend=False)


def bills_figure(bills: Bills) -> Figure:
    """Each dwelling's gain over independent control, or its bill if that is not known. Losers come first."""
    key = "gain" if bills.table["gain"].notna().any() else "bill"
    values = bills.table[key].dropna()
    values = values.nsmallest(MOST_BARS) if len(values) > MOST_BARS else values
    marker = {"color": [RED if key == "gain" and value < 0 else BLUE for value in values]}
    names, places = list(map(text, values.index)), list(range(len(values)))
    figure = go.Figure(go.Bar(x=places, y=values, marker=marker, hovertext=names, hoverinfo="text+y"))
    figure.update_xaxes(title="Dwelling", tickvals=places, ticktext=names, zeroline=False, showgrid=False)
    title = "Gain over going alone" if key == "gain" else "Bill"
    return finished(figure.update_yaxes(title=f"{title},<br>{MONEY}", hoverformat=",.2f"), 340)
