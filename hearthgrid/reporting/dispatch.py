"""Heat and power over time, with store levels and prices. Supply stands above the axis, and other uses below it."""

from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np
import pandas as pd
from plotly.subplots import make_subplots

from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.devices.meters import HEAT, LEVEL, POWER
from hearthgrid.core.colours import BLACK, BLUE, GREEN, GREY, ORANGE, RED, SKY
from hearthgrid.reporting import style
from hearthgrid.reporting.style import Figure
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.simulation.columns import Layout

STORES, PRICES = "levels of stores", "prices of the tariff"
"""The names of the two panels that are drawn besides one for each bus."""
_AXES = {STORES: "Stored, kWh", PRICES: "Price, per kWh", "indoor_c": "Indoors, °C"}
_PLUG_IN_COLOURS = ("#882255", "#44AA99", "#999933", "#332288", "#AA4499")


class Curve(NamedTuple):
    """One curve of the dispatch plot, with the values `sign * column`.

    A `side` of 1 stacks the positive values above the axis, -1 the negative ones below it, and 0 draws a line.
    """

    panel: str
    label: str
    column: str
    colour: str
    side: int = 0
    sign: int = 1
    street_label: str = ""
    adds_up: bool = True


_PRICE_CURVES = (
    Curve(PRICES, "Import", "import_per_kwh", BLUE),
    Curve(PRICES, "Export", "export_per_kwh", GREY),
    Curve(PRICES, "Export of PV", "export_pv_per_kwh", GREEN),
    Curve(PRICES, "Export of CHP", "export_chp_per_kwh", RED),
    Curve(PRICES, "Gas", "gas_per_kwh", ORANGE),
)
_BAND_CURVES = (
    Curve("indoor_c", "Lowest comfortable", "min_c", SKY, adds_up=False),
    Curve("indoor_c", "Highest comfortable", "max_c", GREY, adds_up=False),
)
STREET = ""
"""Stands for all sites together. No site can have this name."""


def curves_in(scenario: Scenario) -> list[Curve]:
    """All curves that a scenario can have, panel by panel. Those of devices follow from their meters."""
    layout = Layout(scenario.sites.values())
    colours = {kind: kind.colour or colour for kind, colour in zip(layout.plugins, cycle(_PLUG_IN_COLOURS))}

    def of_devices(panel: str, side: int) -> Iterator[Curve]:
        for own in layout.meters:
            label, colour = own.kind.label, own.meter.colour or own.kind.colour or colours[own.kind]
            if own.meter.bus == panel:
                within = label if label[:2].isupper() else label[0].lower() + label[1:]
                label = f"To {within}" if side < 0 else label if own.meter.supplies else f"From {within}"
                yield Curve(panel, style.text(label), own.name, colour, side, own.meter.sign)
            elif panel == STORES and own.key == LEVEL:
                yield Curve(panel, style.text(label), own.name, colour)

    curves: list[Curve] = []
    for bus, word, links in (
        (POWER, "electricity", "lines"),
        (HEAT, HEAT, "pipes"),
        *((bus, bus, "") for bus in layout.buses),
    ):
        curves += of_devices(bus, 1)
        curves += [Curve(bus, f"From {links}", f"to_{links}_kw", SKY, 1, -1)] * bool(links)
        curves += [Curve(bus, "Import", "import_kw", GREY, 1)] * (bus == POWER)
        curves += [Curve(bus, "Unmet", f"unmet_{word}_kw", BLACK, 1), *of_devices(bus, -1)]
        curves += [Curve(bus, f"To {links}", f"to_{links}_kw", SKY, -1, -1, f"Lost in {links}")] * bool(links)
        curves += [Curve(bus, "Export", "export_kw", GREY, -1, -1)] * (bus == POWER)
        curves += [Curve(bus, "Dumped", f"dumped_{word}_kw", BLACK, -1, -1)]
        curves += [Curve(bus, "Demand", f"{word}_kw", BLACK)] * bool(links)
    readings = [
        Curve(
            own.name,
            style.text(own.kind.label),
            own.name,
            own.kind.colour or colours[own.kind],
            0,
            1,
            "Mean of the sites",
            False,
        )
        for own in layout.meters
        if not own.adds_up
    ]
    band = _BAND_CURVES if any(site.of_type(Building) for site in scenario.sites.values()) else ()
    return [*curves, *of_devices(STORES, 0), *readings, *band, *_PRICE_CURVES]


def curves_of(result: Result, scenario: Scenario) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each curve's number, and its values for the street and for each site.

    A site has prices only if it has a tariff of its own.
    """
    tariffs = scenario.tariffs
    prices = {name: tariffs.prices_of(name)(0, scenario.time.steps) for name in (None, *tariffs.own)}
    times = pd.DatetimeIndex(result.steps["time"])
    for number, curve in enumerate(curves_in(scenario)):
        if curve.panel == PRICES:
            is_given = {name: getattr(tariffs.of(name), curve.column) is not None for name in prices}
            by_site = {name or STREET: getattr(own, curve.column) * is_given[name] for name, own in prices.items()}
            yield number, pd.DataFrame(by_site, times)
            continue
        if curve in _BAND_CURVES:
            values = _band_c(scenario, curve.column, times)
        else:
            values = curve.sign * result.wide(curve.column)
        if not curve.adds_up:
            yield number, pd.concat([values.mean(axis=1).rename(STREET), values], axis=1).fillna(0.0)
            continue
        drawn = values.where(values * curve.side >= 0, 0.0)
        # Between sites, flows cancel but for their losses.
        joint = (values if curve.column in ("to_lines_kw", "to_pipes_kw") else drawn).sum(axis=1)
        yield number, pd.concat([joint.where(joint * curve.side >= 0, 0.0).rename(STREET), drawn], axis=1)


def _band_c(scenario: Scenario, edge: str, times: pd.DatetimeIndex) -> pd.DataFrame:
    """One edge of each site's comfort band. It is NaN for a site without a building."""
    by_site = {
        name: np.mean([own.series[edge].between(0, len(times)) for own in buildings.values()], axis=0)
        for name, site in scenario.sites.items()
        if (buildings := site.of_type(Building))
    }
    return pd.DataFrame(by_site, times).reindex(columns=list(scenario.sites))


def is_drawn(values: pd.Series | pd.DataFrame) -> bool:
    return bool(np.abs(values.to_numpy()).max(initial=0.0) > 1e-6)


def dispatch_figure(curves: dict[int, pd.Series], every: list[Curve], *, is_street: bool) -> Figure:
    """Draw some curves, by their numbers in `every`. Each series ends with a row for the end of its last step."""
    rows = {panel: row for row, panel in enumerate(dict.fromkeys(curve.panel for curve in every), start=1)}
    axes = {curve.panel: curve.column for curve in every if not curve.adds_up}
    axes |= {panel: title for panel, title in _AXES.items() if panel in rows}
    readings = {curve.panel for curve in every if not curve.adds_up}
    heights = [0.16 if panel in axes else 0.34 for panel in rows]
    figure = make_subplots(rows=len(rows), shared_xaxes=True, vertical_spacing=0.03, row_heights=heights)
    for number, values in curves.items():
        curve = every[number]
        # A level is that at the end of its step.
        is_level = curve.panel == STORES or not curve.adds_up
        figure.add_scatter(
            x=style.on_the_clock(values.index),
            y=values.shift(1 if is_level else 0).to_numpy(),
            name=(is_street and curve.street_label) or curve.label,
            mode="lines",
            line={"color": curve.colour, "width": 0 if curve.side else 1.5, "shape": "linear" if is_level else "hv"},
            stackgroup=f"{curve.panel} {curve.side}" if curve.side else None,
            fillcolor=curve.colour if curve.side >= 0 else _pale(curve.colour),
            legend=f"legend{rows[curve.panel] + 1}",
            hovertemplate="%{y:,.4~r}",
            row=rows[curve.panel],
            col=1,
        )
    for panel, row in rows.items():
        title = axes.get(panel, f"{panel.replace('_', ' ').capitalize()}, kW")
        figure.update_yaxes(title=title, rangemode="normal" if panel in readings else "tozero", row=row)
        top = figure.get_subplot(row, 1).yaxis.domain[1]
        figure.update_layout(
            {f"legend{row + 1}": {"y": top, "yanchor": "top", "font_size": 12, "traceorder": "normal"}}
        )
    figure.update_xaxes(type="date").update_xaxes(title="Local time", row=len(rows))
    return style.finished(figure, round(900 * sum(heights)), hovermode="x unified", showlegend=True)


def _pale(colour: str) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},0.55)"


def closed(values: pd.Series | pd.DataFrame, end: pd.Timestamp) -> pd.Series | pd.DataFrame:
    return pd.concat([values, values.iloc[-1:].set_axis(pd.DatetimeIndex([end]))])
