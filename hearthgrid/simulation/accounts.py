"""Money, CO2 and primary energy from the plant's meter readings. No value here comes from an optimiser."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.meters import GAS, POWER
from hearthgrid.agents.plant.step import Reading
from hearthgrid.agents.signals.tariff import Tariff
from hearthgrid.agents.site import Site
from hearthgrid.core.series import ZERO, Floats, Series
from hearthgrid.core.timegrid import DAY, TimeGrid
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.simulation.columns import BUILDING_HOURS, DISCOMFORT_TOTAL, SITE_METERS, Layout

Columns = Mapping[str, Floats]
"""Arrays with a line for each step and a column for each site."""

_read_site_meters = attrgetter(*SITE_METERS)

UNNOTICED_K = 0.01
"""Runs whose mean discomfort differs by less serve alike. Heating by this much less saves under a thousandth."""


def unmet_among(keys: Iterable[str]) -> list[str]:
    """The totals of energy that went unmet: power, heat, and whatever a device or a plug-in's bus went without."""
    return [key for key in keys if key.startswith("unmet_") and key.endswith("_kwh")]


def service_among(keys: Iterable[str]) -> list[str]:
    """The totals that `serve_alike` compares."""
    return [key for key in keys if unmet_among([key]) or key in (DISCOMFORT_TOTAL, BUILDING_HOURS)]


def serve_alike(one: Mapping[str, Any], other: Mapping[str, Any], tolerance_kwh: float = 1e-3) -> bool:
    """Whether the costs of two runs can be compared: leaving demand unmet, or a home cold, is no saving."""
    keys = unmet_among({*one.keys(), *other.keys()})
    discomfort, other_discomfort, hours = (
        np.nan_to_num(run.get(key, 0.0))
        for run, key in ((one, DISCOMFORT_TOTAL), (other, DISCOMFORT_TOTAL), (one, BUILDING_HOURS))
    )
    if abs(discomfort - other_discomfort) > UNNOTICED_K * hours:
        return False
    return all(abs(one.get(key, 0.0) - other.get(key, 0.0)) <= tolerance_kwh for key in keys)


class DeviceReadings(NamedTuple):
    """One device's meters and its cost, each with a value for every step. `site` is the index of its site."""

    site: int
    name: str
    device: Device
    meters: Mapping[str, Floats]
    cost: Floats

    def supply_kw(self, bus: str) -> Floats:
        return next(sign * self.meters[key] for key, own_bus, sign in self.device.metered_flows if own_bus == bus)


class Metered(NamedTuple):
    """The columns of the table `sites`, with `gas_kw` too, and the readings of each device."""

    columns: dict[str, Floats]
    devices: list[DeviceReadings]


class Accounts:
    """`sites` are those that are simulated, which under `conventional` differ from the scenario's."""

    def __init__(self, scenario: Scenario, sites: Mapping[str, Site]) -> None:
        self._settings = scenario.settings
        self._step_h = scenario.time.step_h
        self._count = len(sites)
        self._tariffs = [scenario.tariffs.of(name) for name in sites]
        self._has_grid = np.array([site.grid is not None for site in sites.values()])
        self.layout = Layout(scenario.sites.values())
        self._devices = [
            (place, name, device) for place, site in enumerate(sites.values()) for name, device in site.devices.items()
        ]
        self._keys = [(place, name, tuple(device.meters)) for place, name, device in self._devices]

    def row(self, readings: Sequence[Reading]) -> Floats:
        """All meters of one step in one array: those of the sites, of the devices, and of the buses within sites."""
        values: list[float] = []
        for reading in readings:
            values += _read_site_meters(reading)
        for place, name, keys in self._keys:
            values += map(readings[place].devices[name].__getitem__, keys)
        for bus in self.layout.buses:
            values += [reading.imbalances_kw.get(bus, 0.0) for reading in readings]
        return np.array(values, np.float64)

    def price(self, rows: Sequence[Floats], first: int) -> Metered:
        """Return the meter readings, costs and emissions of consecutive steps, from step `first` on."""
        table = np.array(rows)
        layout = self.layout
        shape = (len(rows), self._count)
        stop = first + len(rows)
        used = self._count * len(SITE_METERS)
        of_sites = np.moveaxis(table[:, :used].reshape(*shape, len(SITE_METERS)), 2, 0)
        columns = dict(zip(SITE_METERS, of_sites, strict=True))
        columns |= {
            name: np.zeros(shape) for name in (*(column.name for column in layout.meters), *layout.costs, "gas_kw")
        }
        gas_per_kwh = self._by_site(lambda tariff: tariff.gas_per_kwh or ZERO, first, stop)
        devices = []
        for place, name, device in self._devices:
            meters = dict(zip(device.meters, table[:, used : used + len(device.meters)].T, strict=True))
            used += len(meters)
            readings = DeviceReadings(place, name, device, meters, self._running_cost(device, meters, first, stop))
            for key, values in meters.items():
                if (column := columns.get(device.column_of(key))) is not None:
                    column[:, place] += values
            if GAS in device.buses:
                columns["gas_kw"][:, place] -= readings.supply_kw(GAS)
                readings.cost[:] -= readings.supply_kw(GAS) * gas_per_kwh[:, place] * self._step_h
            if (cost_column := columns.get(f"cost_{device.kind}")) is not None:
                cost_column[:, place] += readings.cost
            devices.append(readings)
        for meter in (column for column in layout.meters if not column.adds_up):
            places = [readings.site for readings in devices if readings.device.kind == meter.kind.kind]
            columns[meter.name][:, np.bincount(places, minlength=self._count) != 1] = np.nan
        surpluses_kw = np.moveaxis(table[:, used:].reshape(len(rows), -1, self._count), 1, 0)
        for bus, surplus_kw in zip(layout.buses, surpluses_kw, strict=True):
            columns[f"unmet_{bus}_kw"] = np.maximum(0.0, -surplus_kw)
            columns[f"dumped_{bus}_kw"] = np.maximum(0.0, surplus_kw)
        columns |= self._at_the_connections(columns, devices, first, stop)
        columns["total_cost"] = np.sum([columns[name] for name in layout.costs], axis=0)
        return Metered(columns, devices)

    def _by_site(self, price_in: Callable[[Tariff], Series], first: int, stop: int) -> Floats:
        """A price of each site's tariff, with a line for each step and a column for each site."""
        return np.stack([price_in(tariff).between(first, stop) for tariff in self._tariffs], axis=1)

    def _running_cost(self, device: Device, meters: Mapping[str, Floats], first: int, stop: int) -> Floats:
        series = {key: series.between(first, stop) for key, series in device.series.items()}
        given = device.running_cost(series | dict(meters), self._step_h)
        cost = np.zeros(stop - first)
        if (
            given is not None
            and device.is_plugged_in()
            and (np.shape(given) != cost.shape or not np.isfinite(given).all())
        ):
            raise device.fault("must return an array from `running_cost`, with a cost for each step of its readings.")
        return cost if given is None else cost + given

    def _at_the_connections(self, meter: Columns, devices: list[DeviceReadings], first: int, stop: int) -> Columns:
        tariff = self._settings.tariff
        factors = self._settings.factors
        step_h = self._step_h
        gas_kwh = meter["gas_kw"] * step_h
        import_kwh = meter["import_kw"] * step_h
        grid_co2_kg = import_kwh * factors.grid_co2_kg_per_kwh.between(first, stop)[:, None]
        fixed_per_day = self._has_grid * [tariff.fixed_per_day for tariff in self._tariffs]
        day_shares = (
            _shares_of_days(self._settings.time.grid, first, stop) if fixed_per_day.any() else np.zeros(stop - first)
        )
        co2_kg = gas_kwh * factors.gas_co2_kg_per_kwh + grid_co2_kg
        return {
            "cost_carbon_tax": co2_kg * tariff.carbon_tax_per_kg,
            "cost_import": import_kwh * self._by_site(attrgetter("import_per_kwh"), first, stop),
            "cost_peak": meter["peak_rise_kw"] * [tariff.peak_per_kw_month for tariff in self._tariffs],
            "cost_fixed": np.outer(day_shares, fixed_per_day),
            "cost_export": 0.0 - self._income_per_h(meter["export_kw"], devices, first, stop) * step_h,
            "co2_kg": co2_kg,
            "primary_energy_kwh": gas_kwh * factors.gas_primary_energy + import_kwh * factors.grid_primary_energy,
        }

    def _income_per_h(self, export_kw: Floats, devices: list[DeviceReadings], first: int, stop: int) -> Floats:
        """Return the export income per hour, by step and site.

        A site's best-paid power counts as exported first. Power that it only passes on earns its lowest price.
        """
        sources = [readings for readings in devices if readings.device.may_export]
        general_price = self._by_site(attrgetter("export_per_kwh"), first, stop)
        kinds = list(dict.fromkeys(source.device.kind for source in sources))
        if all(tariff.export_price(kind) is tariff.export_per_kwh for kind in kinds for tariff in self._tariffs):
            return export_kw * general_price
        delivered_kw = np.zeros((len(kinds), *export_kw.shape))
        price = delivered_kw + general_price
        for source in sources:
            cells = kinds.index(source.device.kind), slice(None), source.site
            delivered_kw[cells] += np.maximum(0.0, source.supply_kw(POWER))
            price[cells] = self._tariffs[source.site].export_price(source.device.kind).between(first, stop)
        lowest = np.minimum(price.min(axis=0), general_price)
        best_first = np.argsort(-price, axis=0)
        offered_kw = np.take_along_axis(delivered_kw, best_first, axis=0)
        sold_kw = np.diff(np.minimum(offered_kw.cumsum(axis=0), export_kw), axis=0, prepend=0.0)
        premium = np.take_along_axis(price, best_first, axis=0) - lowest
        return np.asarray(export_kw * lowest + (sold_kw * premium).sum(axis=0))


def _shares_of_days(time: TimeGrid, first: int, stop: int) -> Floats:
    """How much of a local calendar day each step is. A day of 23 or 25 hours is one day too."""
    edges = time.times(first, stop + 1)
    dates = pd.date_range(edges[0].date(), edges[-1].date() + DAY)
    midnights = dates.tz_localize(time.start.tz, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward")
    days: Floats = np.interp(edges.as_unit("s").asi8, midnights.as_unit("s").asi8, np.arange(len(dates)))
    return np.diff(days)
