"""Heat and power over time, with store levels and prices. Supply stands above the axis, and other uses below it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from plotly.subplots import make_subplots

from hearthgrid.agents.tariff import prices_between
from hearthgrid.reporting import style
from hearthgrid.reporting.style import BLACK, BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, YELLOW, Figure
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.schema.scenario import Scenario

POWER, HEAT, STORES, PRICES = range(1, 5)
_AXES = {POWER: "Power, kW", HEAT: "Heat, kW", STORES: "Stored, kWh", PRICES: "Price, per kWh"}


class Curve(NamedTuple):
    """`sign * column` is drawn where it has the sign of `side`, and stacked. With a `side` of 0 it is a line."""

    panel: int
    label: str
    column: str
    colour: str
    side: int = 0
    sign: int = 1
    street_label: str = ""


CURVES = (
    Curve(POWER, "CHP", "chp_kw", RED, 1),
    Curve(POWER, "PV", "pv_kw", YELLOW, 1),
    Curve(POWER, "From batteries", "battery_charge_kw", GREEN, 1, -1),
    Curve(POWER, "From cars", "ev_charge_kw", PINK, 1, -1),
    Curve(POWER, "From lines", "to_lines_kw", SKY, 1, -1),
    Curve(POWER, "Import", "import_kw", GREY, 1),
    Curve(POWER, "Unmet", "unmet_electricity_kw", BLACK, 1),
    Curve(POWER, "To heat pumps", "heat_pump_kw", BLUE, -1, -1),
    Curve(POWER, "To batteries", "battery_charge_kw", GREEN, -1, -1),
    Curve(POWER, "To cars", "ev_charge_kw", PINK, -1, -1),
    Curve(POWER, "To lines", "to_lines_kw", SKY, -1, -1, "Lost in lines"),
    Curve(POWER, "Export", "export_kw", GREY, -1, -1),
    Curve(POWER, "Dumped", "dumped_electricity_kw", BLACK, -1, -1),
    Curve(POWER, "Demand", "electricity_kw", BLACK),
    Curve(HEAT, "CHP", "chp_heat_kw", RED, 1),
    Curve(HEAT, "Heat pumps", "heat_pump_heat_kw", BLUE, 1),
    Curve(HEAT, "Boilers", "boiler_heat_kw", ORANGE, 1),
    Curve(HEAT, "From tanks", "tank_charge_kw", GREEN, 1, -1),
    Curve(HEAT, "From pipes", "to_pipes_kw", SKY, 1, -1),
    Curve(HEAT, "Unmet", "unmet_heat_kw", BLACK, 1),
    Curve(HEAT, "To tanks", "tank_charge_kw", GREEN, -1, -1),
    Curve(HEAT, "To pipes", "to_pipes_kw", SKY, -1, -1, "Lost in pipes"),
    Curve(HEAT, "Dumped", "dumped_heat_kw", BLACK, -1, -1),
    Curve(HEAT, "Demand", "heat_kw", BLACK),
    Curve(STORES, "Tanks", "tank_kwh", ORANGE),
    Curve(STORES, "Batteries", "battery_kwh", GREEN),
    Curve(STORES, "Cars", "ev_kwh", PINK),
    Curve(PRICES, "Import", "import_per_kwh", BLUE),
    Curve(PRICES, "Export", "export_per_kwh", GREY),
    Curve(PRICES, "Export of PV", "export_pv_per_kwh", GREEN),
    Curve(PRICES, "Export of CHP", "export_chp_per_kwh", RED),
    Curve(PRICES, "Gas", "gas_per_kwh", ORANGE),
)
STREET = ""
"""No site can have this name."""


def curves_of(result: Result, scenario: Scenario) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each curve's number, and its values for the street and for each site. Prices are given for the street only."""
    prices = prices_between(scenario.settings.tariff, scenario.settings.factors, 0, scenario.time.steps)
    times = pd.DatetimeIndex(result.steps["time"])
    for number, curve in enumerate(CURVES):
        if curve.panel == PRICES:
            if getattr(scenario.settings.tariff, curve.column) is not None:
                yield number, pd.DataFrame({STREET: getattr(prices, curve.column)}, times)
            continue
        values = curve.sign * result.wide(curve.column)
        drawn = values.where(values * curve.side >= 0, 0.0)
        # Between sites, flows cancel but for their losses.
        joint = (values if curve.column.startswith("to_") else drawn).sum(axis=1)
        yield number, pd.concat([joint.where(joint * curve.side >= 0, 0.0).rename(STREET), drawn], axis=1)


def is_drawn(values: pd.Series | pd.DataFrame) -> bool:
    return bool(np.abs(values.to_numpy()).max(initial=0.0) > 1e-6)


def dispatch_figure(curves: dict[int, pd.Series], *, is_street: bool) -> Figure:
    """By the curves' numbers. Each series ends with a row for the time at which its last interval ends."""
    heights = [0.34, 0.34, 0.16, 0.16]
    figure = make_subplots(rows=len(_AXES), shared_xaxes=True, vertical_spacing=0.03, row_heights=heights)
    for number, values in curves.items():
        curve = CURVES[number]
        # A level is that at the end of its step.
        is_level = curve.panel == STORES
        figure.add_scatter(
            x=style.on_the_clock(values.index),
            y=values.shift(1 if is_level else 0).to_numpy(),
            name=(is_street and curve.street_label) or curve.label,
            mode="lines",
            line={"color": curve.colour, "width": 0 if curve.side else 1.5, "shape": "linear" if is_level else "hv"},
            stackgroup=f"{curve.panel} {curve.side}" if curve.side else None,
            fillcolor=curve.colour if curve.side >= 0 else _pale(curve.colour),
            legend=f"legend{curve.panel + 1}",
            hovertemplate="%{y:,.4~r}",
            row=curve.panel,
            col=1,
        )
    for panel, title in _AXES.items():
        figure.update_yaxes(title=title, rangemode="tozero", row=panel)
        top = figure.get_subplot(panel, 1).yaxis.domain[1]
        figure.update_layout(
            {f"legend{panel + 1}": {"y": top, "yanchor": "top", "font_size": 12, "traceorder": "normal"}}
        )
    figure.update_xaxes(type="date").update_xaxes(title="Local time", row=PRICES)
    return style.finished(figure, 900, hovermode="x unified", showlegend=True)


def _pale(colour: str) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},0.55)"


def closed(values: pd.Series | pd.DataFrame, end: pd.Timestamp) -> pd.Series | pd.DataFrame:
    return pd.concat([values, values.iloc[-1:].set_axis(pd.DatetimeIndex([end]))])
