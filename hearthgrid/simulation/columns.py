"""The columns of the table `sites` and the totals of a run, as they follow from the devices' meters."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import fields
from functools import cached_property
from typing import NamedTuple

from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.builtin import BUILT_IN, IN_COLUMNS, IN_TOTALS
from hearthgrid.agents.devices.hot_water import HeatExchanger
from hearthgrid.agents.devices.meters import GAS, HOT_WATER, POWER, SHORTFALL, Meter
from hearthgrid.agents.plant.step import Reading
from hearthgrid.agents.site import Site

SITE_METERS = [field.name for field in fields(Reading) if field.type in (float, bool)]
DISCOMFORT_TOTAL = "discomfort_kelvin_hours"
BUILDING_HOURS = "building_hours"
_GRID_COSTS = ("cost_carbon_tax", "cost_import", "cost_peak", "cost_fixed", "cost_export")
_OTHER_FIGURES = ("gas_kwh", "overload_hours", "peak_import_kw", "stored_energy_change_kwh", "adjusted_cost", "steps")


class DeviceColumn(NamedTuple):
    """A meter of one kind of device. Its column is the sum over a site's devices of that kind."""

    kind: type[Device]
    key: str
    meter: Meter

    @property
    def name(self) -> str:
        return self.kind.column_of(self.key)

    @property
    def is_power(self) -> bool:
        return self.key == "kw" or self.key.endswith("_kw")

    @property
    def adds_up(self) -> bool:
        """Whether a sum over devices has a meaning. If not, as for a temperature, only a single device has a column."""
        return self.key.endswith(("kw", "kwh")) or self.meter.is_flag or isinstance(self.meter.total, str)

    @property
    def is_load(self) -> bool:
        return self.meter.bus == POWER and self.kind.is_load()

    @property
    def total(self) -> str | None:
        """The name of its total for a whole run, if it has one."""
        if isinstance(self.meter.total, str) and self.key != SHORTFALL:
            return self.meter.total
        return (
            f"{self.name}h" if self.is_power and (self.meter.total or self.is_load or self.key == SHORTFALL) else None
        )

    @property
    def is_rate(self) -> bool:
        return self.total is not None and not self.is_power and not (self.meter.is_flag or self.meter.is_timed)


def has_cost(kind: type[Device]) -> bool:
    return GAS in kind.buses or kind.running_cost is not Device.running_cost


class Layout:
    """The columns of the results. The common kinds of device always have theirs, and `others` only where used."""

    def __init__(self, sites: Iterable[Site] = ()) -> None:
        sites = list(sites)
        plugins = {device.kind: type(device) for site in sites for device in site.plugins.values()}
        self.plugins = [plugins[kind] for kind in sorted(plugins)]
        used = {type(device) for site in sites for device in site.devices.values()}
        # The baseline has an exchanger where it takes a heat pump away.
        used |= {HeatExchanger for site in sites if HOT_WATER in site.optional_buses}
        rarer = sorted(used - {*IN_COLUMNS, *self.plugins}, key=lambda kind: kind.kind)
        self.others = [*(kind for kind in rarer if not kind.is_plugged_in()), *self.plugins]
        self.buses = sorted({bus for site in sites for bus in site.own_buses})
        self.has_several = any("." in key for site in sites for key in site.device_keys.values())
        self.needs_device_table = self.has_several or bool(self.plugins)
        self.meters = self._meters_of(IN_COLUMNS)
        if self.plugins:
            self._refuse_clashes()

    def _meters_of(self, built_in: Iterable[type[Device]]) -> list[DeviceColumn]:
        every = (
            DeviceColumn(kind, *named_meter)
            for kind in (*built_in, *self.others)
            for named_meter in kind.meters.items()
        )
        return [column for column in every if not column.meter.is_optional or column.meter.bus in self.buses]

    def _refuse_clashes(self) -> None:
        energies = [f"{name}h" for name in SITE_METERS if name.endswith("_kw")]
        totals = [*energies, *_OTHER_FIGURES, *self.costs, *(f"{bus}_kwh" for bus in self.bus_troubles)]
        for names in (self.site_columns, [*totals, *(column.total for column in self.meters if column.total)]):
            for name in (name for name, count in Counter(names).items() if count > 1):
                kind = max(self.plugins, key=lambda column: (column.kind in name, len(column.kind)))
                raise kind.fault(f"would add `{name}` to the results, which have that already. Rename it or its meter.")

    @cached_property
    def costs(self) -> list[str]:
        """The columns that add up to `total_cost`. Income from exports is a negative cost."""
        kinds = [*(kind for kind in BUILT_IN if kind in IN_COLUMNS), *self.others]
        return [*(f"cost_{kind.kind}" for kind in kinds if has_cost(kind)), *_GRID_COSTS]

    @cached_property
    def shortfalls(self) -> list[DeviceColumn]:
        return [column for column in self.meters if column.key == SHORTFALL]

    @cached_property
    def bus_troubles(self) -> list[str]:
        return [f"{trouble}_{bus}" for bus in self.buses for trouble in ("unmet", "dumped")]

    @cached_property
    def troubles(self) -> list[str]:
        """The kinds of unmet energy, dumped energy and overload. Each has a column in kW, and a total in kWh."""
        of_devices = [column.name.removesuffix("_kw") for column in self.shortfalls]
        return [
            "unmet_electricity",
            "unmet_heat",
            *of_devices,
            "dumped_electricity",
            "dumped_heat",
            "overload",
            *self.bus_troubles,
        ]

    @cached_property
    def energies(self) -> list[DeviceColumn]:
        """The devices' flows that have a total."""
        return [
            column
            for column in self._meters_of(IN_TOTALS)
            if column.is_power and column.total and column.key != SHORTFALL
        ]

    @cached_property
    def flags(self) -> set[str]:
        """The boolean columns. If any site has several devices of a kind, the devices' flags are counts instead."""
        of_devices = [column.name for column in self.meters if column.meter.is_flag and not self.has_several]
        return {*of_devices, "fell_back", "unreachable"}

    @cached_property
    def site_columns(self) -> list[str]:
        first, second = SITE_METERS.index("unmet_electricity_kw"), SITE_METERS.index("overload_kw")
        return [
            *SITE_METERS[:first],
            *(column.name for column in self.meters if column.key != SHORTFALL and not column.is_rate),
            *SITE_METERS[first:second],
            *(column.name for column in self.shortfalls),
            *SITE_METERS[second:-1],
            *(f"{trouble}_kw" for trouble in self.bus_troubles),
            *(column.name for column in self.meters if column.is_rate),
            SITE_METERS[-1],
            "total_cost",
            *self.costs,
            "co2_kg",
            "primary_energy_kwh",
            "unreachable",
        ]
