"""Heat and power over time, with store levels and prices. Supply stands above the axis, and other uses below it."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
import pandas as pd

from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.devices.meters import HEAT, LEVEL, POWER
from hearthgrid.core.colours import BLACK, BLUE, FURTHER_COLOURS, GREEN, GREY, ORANGE, RED, SKY
from hearthgrid.core.errors import InputError
from hearthgrid.reporting.charts.blocks import in_blocks, steps_in_a_block, time_title
from hearthgrid.reporting.charts.parts import Axis, Chart, Curve, Panel, closed
from hearthgrid.results.quantities import MONEY, with_unit, within_a_sentence
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.simulation.columns import Layout

STORES = "levels of stores"
PRICES = "prices of the tariff"
"""The names of the two panels that are drawn besides one for each bus."""
_AXES = {STORES: ("Stored energy", "kWh"), PRICES: ("Price", f"{MONEY}/kWh"), "indoor_c": ("Indoors", "°C")}


class Flow(NamedTuple):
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

    @property
    def is_level(self) -> bool:
        """Whether a value is that at the end of its step, and not the mean over it."""
        return self.panel == STORES or not self.adds_up


_PRICE_FLOWS = (
    Flow(PRICES, "Import", "import_per_kwh", BLUE),
    Flow(PRICES, "Export", "export_per_kwh", GREY),
    Flow(PRICES, "Export of PV", "export_pv_per_kwh", GREEN),
    Flow(PRICES, "Export of CHP", "export_chp_per_kwh", RED),
    Flow(PRICES, "Gas", "gas_per_kwh", ORANGE),
)
_BAND_FLOWS = (
    Flow("indoor_c", "Lowest comfortable", "min_c", SKY, adds_up=False),
    Flow("indoor_c", "Highest comfortable", "max_c", GREY, adds_up=False),
)
STREET = ""
"""Stands for all sites together. No site can have this name."""


def flows_in(scenario: Scenario) -> list[Flow]:
    """All curves that a scenario can have, panel by panel. Those of devices follow from their meters."""
    layout = Layout(scenario.sites.values())
    colours = {kind: kind.colour or colour for kind, colour in zip(layout.plugins, cycle(FURTHER_COLOURS))}

    def of_devices(panel: str, side: int) -> Iterator[Flow]:
        for column in layout.meters:
            label = column.kind.label
            colour = column.meter.colour or column.kind.colour or colours[column.kind]
            if column.meter.bus == panel:
                within = within_a_sentence(label)
                label = f"To {within}" if side < 0 else label if column.meter.supplies else f"From {within}"
                yield Flow(panel, label, column.name, colour, side, column.meter.sign)
            elif panel == STORES and column.key == LEVEL:
                yield Flow(panel, label, column.name, colour)

    flows: list[Flow] = []
    for bus, word, links in (
        (POWER, "electricity", "lines"),
        (HEAT, HEAT, "pipes"),
        *((bus, bus, "") for bus in layout.buses),
    ):
        flows += of_devices(bus, 1)
        flows += [Flow(bus, f"From {links}", f"to_{links}_kw", SKY, 1, -1)] * bool(links)
        flows += [Flow(bus, "Import", "import_kw", GREY, 1)] * (bus == POWER)
        flows += [Flow(bus, "Unmet", f"unmet_{word}_kw", BLACK, 1), *of_devices(bus, -1)]
        flows += [Flow(bus, f"To {links}", f"to_{links}_kw", SKY, -1, -1, f"Lost in {links}")] * bool(links)
        flows += [Flow(bus, "Export", "export_kw", GREY, -1, -1)] * (bus == POWER)
        flows += [Flow(bus, "Dumped", f"dumped_{word}_kw", BLACK, -1, -1)]
        flows += [Flow(bus, "Demand", f"{word}_kw", BLACK)] * bool(links)
    readings = [
        Flow(
            column.name,
            column.kind.label,
            column.name,
            column.kind.colour or colours[column.kind],
            0,
            1,
            "Mean of the sites",
            False,
        )
        for column in layout.meters
        if not column.adds_up
    ]
    band = _BAND_FLOWS if any(site.of_type(Building) for site in scenario.sites.values()) else ()
    kinds = {device.kind for site in scenario.sites.values() for device in site.devices.values()}
    without_a_seller = {f"export_{kind}_per_kwh" for kind in ("pv", "chp") if kind not in kinds}
    prices = [flow for flow in _PRICE_FLOWS if flow.column not in without_a_seller]
    return [*flows, *of_devices(STORES, 0), *readings, *band, *prices]


def flow_values(result: Result, scenario: Scenario) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each curve's number, and its values for the street and for each site.

    A site has prices only if it has a tariff of its own.
    """
    tariffs = scenario.tariffs
    prices = {name: tariffs.prices_of(name)(0, scenario.time.steps) for name in (None, *tariffs.by_site)}
    times = pd.DatetimeIndex(result.steps["time"])
    for number, flow in enumerate(flows_in(scenario)):
        if flow.panel == PRICES:
            is_given = {name: getattr(tariffs.of(name), flow.column) is not None for name in prices}
            by_site = {
                name or STREET: getattr(site_prices, flow.column) * is_given[name]
                for name, site_prices in prices.items()
            }
            yield number, pd.DataFrame(by_site, times)
            continue
        is_band = flow in _BAND_FLOWS
        values = _band_c(scenario, flow.column, times) if is_band else flow.sign * result.wide(flow.column)
        if not flow.adds_up:
            yield number, pd.concat([values.mean(axis=1).rename(STREET), values], axis=1).fillna(0.0)
            continue
        drawn = values.where(values * flow.side >= 0, 0.0)
        # Between sites, flows cancel but for their losses.
        joint = (values if flow.column in ("to_lines_kw", "to_pipes_kw") else drawn).sum(axis=1)
        yield number, pd.concat([joint.where(joint * flow.side >= 0, 0.0).rename(STREET), drawn], axis=1)


def _band_c(scenario: Scenario, edge: str, times: pd.DatetimeIndex) -> pd.DataFrame:
    """One edge of each site's comfort band. It is NaN for a site without a building."""
    by_site = {
        name: np.mean([building.series[edge].between(0, len(times)) for building in buildings.values()], axis=0)
        for name, site in scenario.sites.items()
        if (buildings := site.of_type(Building))
    }
    return pd.DataFrame(by_site, times).reindex(columns=list(scenario.sites))


def dispatch_chart(
    result: Result, scenario: Scenario, site: str | None, span: slice, most_points: int | None = None
) -> Chart:
    """Draw the street or one site, for a `span` of local times. Steps beyond `most_points` are merged."""
    step = scenario.time.step
    flows = flows_in(scenario)
    curves = []
    block = 1
    for number, by_site in flow_values(result, scenario):
        flow = flows[number]
        values = by_site[site if site in by_site else STREET].loc[span]
        if values.empty:
            raise InputError(f"No step lies between {span.start} and {span.stop}.")
        if np.abs(values.to_numpy()).max() > 1e-6:
            block = steps_in_a_block(len(values), step, most_points or len(values))
            shown = in_blocks(values, block, "last" if flow.is_level else "mean")
            end = values.index[-1] + step
            name = (site is None and flow.street_label) or flow.label
            curves.append((flow, curve_of(flow, name, shown, end)))
    return chart_of(curves, time_title(block, step, "means"), scenario.currency)


def curve_of(flow: Flow, name: str, values: pd.Series, end: pd.Timestamp | None) -> Curve:
    if flow.is_level:
        return Curve(name, values if end is None else closed(values, end).shift(1), flow.colour, width=0.85)
    return Curve(name, values, flow.colour, "steps", width=0.85, end=end, stack=flow.side)


def chart_of(curves: Sequence[tuple[Flow, Curve]], time_axis: str, currency: str | None) -> Chart:
    """Sort curves into panels: a tall one for each bus, and low ones for levels and prices."""
    panels = []
    over_time = Axis(time_axis, "time")
    for name in dict.fromkeys(flow.panel for flow, _ in curves):
        flow = next(flow for flow, _ in curves if flow.panel == name)
        is_bus = flow.adds_up and name not in _AXES
        title = _AXES.get(name, (name.replace("_", " ").capitalize(), "kW") if is_bus else (name, ""))
        marks = [curve for owner, curve in curves if owner.panel == name]
        axis = Axis(with_unit(*title, currency), from_zero=flow.adds_up)
        panels.append(Panel(over_time, axis, marks, height=1.0 if is_bus else 0.5))
    return Chart(panels or [Panel(over_time, Axis("Power, kW"), [])], has_legend_per_panel=True)
