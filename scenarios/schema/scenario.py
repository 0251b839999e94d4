"""A loaded scenario, and copies of it with changes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import networkx as nx

from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.signals.tariff import Tariffs
from hearthgrid.agents.site import Site
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.network.topology import Network
from hearthgrid.scenarios.loading.graphs import graph_of
from hearthgrid.scenarios.schema.settings import ScenarioSettings, series_in


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A checked scenario with all its data read. Make one with `hearthgrid.load_scenario`.

    `notes` says what was assumed, rounded or repaired on the way.
    """

    settings: ScenarioSettings
    notes: tuple[str, ...]
    source: Any

    def __repr__(self) -> str:
        return f"<Scenario '{self.name}': {len(self.settings.dwellings)} dwellings, {self.time.steps} steps>"

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def time(self) -> TimeGrid:
        return self.settings.time.grid

    @property
    def currency(self) -> str | None:
        """The label for money, if the scenario gives one."""
        return self.settings.currency or self.settings.tariff.currency

    @cached_property
    def tariffs(self) -> Tariffs:
        return self.settings.tariffs

    @cached_property
    def sites(self) -> dict[str, Site]:
        return {**self.settings.dwellings, **{name: hub.as_site() for name, hub in self.settings.hubs.items()}}

    @cached_property
    def steps_with_data(self) -> int:
        """The simulated steps, and as many after them as a horizon can use and every series covers."""
        wanted = self.time.steps + self.settings.control.horizon_steps(self.time.step_h) - 1
        return int(min(wanted, *(series.end for _, series in series_in(self.settings))))

    def graph(self) -> nx.MultiDiGraph:
        """A networkx graph with a node for each site, and an edge for each line and pipe. See `from_graph`."""
        return graph_of(self.settings, self.network)

    @cached_property
    def network(self) -> Network:
        total_kw = sum(site.largest_flow_kw(self.time.step_h) for site in self.sites.values())
        connected = {name for name, site in self.sites.items() if site.grid}
        settings = self.settings
        lines = [line.model_copy(update={"loss": 0.0}) if line.has_impedance else line for line in settings.lines]
        links = [*lines, *settings.pipes]
        # Room for losses on the way. A path can lose no more than all links together.
        surviving = max(0.01, math.prod(link.efficiency for link in links))
        ceiling_kw = 1.0 + total_kw / surviving
        transformers = {name: hub.transformer for name, hub in settings.hubs.items() if hub.transformer}
        customers = {*settings.dwellings, *(name for name, hub in settings.hubs.items() if hub.devices)}
        return Network(
            list(self.sites), lines, settings.pipes, connected, ceiling_kw, settings.voltage, transformers, customers
        )


def limits_of(scenario: Scenario) -> dict[str, float]:
    """Return the limits of the whole street, by the key of the result that each one limits."""
    import_kw = sum(site.grid.import_limit_kw for site in scenario.sites.values() if site.grid)
    limits = {"peak_import_kw": float(import_kw)} if 0 < import_kw < math.inf else {}
    if any(line.has_impedance for line in scenario.settings.lines):
        voltage = scenario.settings.voltage
        limits |= {"min_voltage_pu": voltage.min_pu, "max_voltage_pu": voltage.max_pu}
    return limits


def with_settings(scenario: Scenario, **sections: Any) -> Scenario:
    """A copy with other sections. Unlike with overrides, they are not checked and no data are read again."""
    return replace(scenario, settings=scenario.settings.model_copy(update=sections))


def with_control(scenario: Scenario, **keys: Any) -> Scenario:
    return with_settings(scenario, control=scenario.settings.control.model_copy(update=keys))


def with_site_keys(scenario: Scenario, keys: Mapping[str, Mapping[str, Any]]) -> Scenario:
    """A copy in which some sites have other values under some keys."""
    settings = scenario.settings
    dwellings = {name: site.replaced(**keys.get(name, {})) for name, site in settings.dwellings.items()}
    hubs = {name: hub.replaced(**keys.get(name, {})) for name, hub in settings.hubs.items()}
    return with_settings(scenario, dwellings=dwellings, hubs=hubs)


def with_scaled_peak_charges(scenario: Scenario, factor: float) -> Scenario:
    tariffs = scenario.tariffs
    contracts = {
        name: {"tariff": contract.replaced(peak_per_kw_month=contract.peak_per_kw_month * factor)}
        for name, contract in tariffs.contracts.items()
        if contract.peak_per_kw_month
    }
    street = tariffs.street.replaced(peak_per_kw_month=tariffs.street.peak_per_kw_month * factor)
    return with_settings(with_site_keys(scenario, contracts), tariff=street)


def with_devices(scenario: Scenario, devices: Mapping[str, Mapping[str, Device | None]]) -> Scenario:
    """A copy in which devices, by site and by name, are replaced, added, or removed with None."""
    settings = scenario.settings
    dwellings = {name: site.with_devices(devices.get(name, {})) for name, site in settings.dwellings.items()}
    hubs = {name: hub.with_devices(devices.get(name, {})) for name, hub in settings.hubs.items()}
    return with_settings(scenario, dwellings=dwellings, hubs=hubs)
