"""Dwellings and hubs, as a scenario describes them."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from hearthgrid.agents.devices import builtin  # noqa: F401 (importing it registers the built-in kinds)
from hearthgrid.agents.devices.base import Device, ImpliedDevice
from hearthgrid.agents.devices.connection import Grid
from hearthgrid.agents.devices.heating import Heating, combined
from hearthgrid.agents.devices.holder import HoldsDevices
from hearthgrid.agents.devices.hot_water import HeatExchanger, HotWater, HotWaterTank
from hearthgrid.agents.devices.meters import COLD, GAS, HEAT, HOT_WATER, POWER
from hearthgrid.agents.devices.storage import Chargeable, Storage
from hearthgrid.agents.devices.store import Store
from hearthgrid.agents.forecasting.given import GivenForecasts
from hearthgrid.agents.signals.outlook import SeriesByDevice, SiteState
from hearthgrid.agents.signals.tariff import OwnTariff, Prices
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.tuning import ControllerName, Tuning
from hearthgrid.core import registry
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import ZERO, Floats, Series, aligned
from hearthgrid.core.settings import NonNegative
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.network.voltages.settings import Transformer


def _grid_or_false(value: Any) -> Any:
    if isinstance(value, bool):
        return Grid() if value else None
    if isinstance(value, dict | Grid):
        return value
    raise BadValueError(
        "it is empty" if value is None else f"{value!r} is not a grid connection",
        "Write true, false, or {max_import_kw: ..., max_export_kw: ...}.",
    )


Connection = Annotated[Grid | None, BeforeValidator(_grid_or_false)]


class PowerGroups(NamedTuple):
    """The names of the devices that a site's joint limits on power concern. Its `generators` are no stores."""

    behind_inverter: tuple[str, ...]
    charged_at_home: tuple[str, ...]
    discharged_at_home: tuple[str, ...]
    generators: tuple[str, ...]


class Site(HoldsDevices):
    """A dwelling, with any number of devices of each registered kind. A hub is simulated as a site without demand."""

    electricity_kw: Series = Field(ZERO, description="electricity demand")
    heat_kw: Series = Field(ZERO, description="heat demand")
    hot_water_kw: Series | None = Field(None, description="hot-water demand, in addition to `heat_kw`")
    inverter_kw: NonNegative | None = Field(
        None, description="power limit of a hybrid inverter that PV and batteries share"
    )
    grid: Connection = Field(
        Grid(), description="the dwelling's grid connection; unlimited if absent, and `false` for none"
    )
    tariff: OwnTariff | None = Field(
        None, description="prices and charges that replace the street's `tariff` for this dwelling"
    )
    controller: ControllerName | None = Field(
        None, description="the dwelling's controller, in place of `control.controller`"
    )
    tuning: Tuning | None = Field(
        None, description="settings of the dwelling's controller, in place of `control.tuning`"
    )
    forecasts: GivenForecasts | None = Field(None, description="ready-made forecasts, in place of `control.forecast`")

    def implied(self) -> list[ImpliedDevice]:
        held = [device for _, device in self.held()]
        if self.hot_water_kw is None and not any(isinstance(device, HotWaterTank) for device in held):
            return []
        sources = [device for device in held if device.makes(HEAT) and not isinstance(device, Storage)]
        electric = [(device, device.heating) for device in sources if device.heating and device.heating.fuel == POWER]
        is_kept_apart = any(heating.efficiency > 1 or not device.makes(HOT_WATER) for device, heating in electric)
        exchanger = HeatExchanger(goes_first=any(not device.heating for device in sources))
        return [HotWater.model_construct(kw=self.hot_water_kw or ZERO), *[exchanger] * (not is_kept_apart)]

    def foreseen(self) -> "Site":
        """A copy with nothing hidden from its controller, other than by forecasts."""
        if not self.holds_surprises:
            return self
        site = self.with_devices({name: device.foreseen() for name, device in self.devices.items()})
        return site.replaced(grid=self.grid and self.grid.replaced(foreseen=True))

    @cached_property
    def holds_surprises(self) -> bool:
        return bool(self.grid and self.grid.can_surprise) or any(
            device.holds_surprises for device in self.devices.values()
        )

    def known_state(self, state: SiteState, time: TimeGrid, step: int) -> SiteState:
        if not self.holds_surprises:
            return state
        devices = {name: device.known_state(state.devices[name], time, step) for name, device in self.devices.items()}
        return SiteState(devices, state.month_peak_kw)

    def without_series(self) -> "Site":
        """A copy for optimisers, which know demand and weather only from forecasts."""
        devices = {name: device.without_series() for name, device in self.devices.items()}
        return self.replaced(electricity_kw=ZERO, heat_kw=ZERO, forecasts=None).with_devices(devices)

    def own_terms(self, terms: Terms) -> Terms:
        """The street's terms, with what holds for this site alone."""
        terms = terms.under(self.tariff) if self.tariff else terms
        return replace(terms, buses=self.optional_buses) if self.optional_buses else terms

    def initial_state(self, time: TimeGrid) -> SiteState:
        devices = {name: device.initial_state(time) for name, device in self.devices.items()}
        return SiteState(devices, self.grid.initial_peak_kw if self.grid else 0.0)

    @cached_property
    def plugins(self) -> dict[str, Device]:
        return {name: device for name, device in self.devices.items() if device.is_plugged_in()}

    @cached_property
    def unknown_to_rules(self) -> tuple[str, ...]:
        """The devices that no rule steers or knows of. To a rule, their flows are part of the demand."""
        return tuple(
            name
            for name, device in self.devices.items()
            if device.is_demand_to_rules
            or (name in self.plugins and not (name in self.stores or device.heating or device.generation))
        )

    @cached_property
    def optional_buses(self) -> tuple[str, ...]:
        """Those of cooling and hot water, where its built-in devices use them."""
        cools = any(device.makes(COLD) for name, device in self.devices.items() if name not in self.plugins)
        return (COLD,) * cools + (HOT_WATER,) * bool(self.implied())

    @cached_property
    def own_buses(self) -> tuple[str, ...]:
        """The buses that are balanced within the site."""
        buses = {bus for device in self.plugins.values() for bus in device.buses}
        return tuple(sorted(buses.union(self.optional_buses) - {POWER, HEAT, GAS}))

    @cached_property
    def loads(self) -> tuple[str, ...]:
        """The devices whose power counts as its own use."""
        return tuple(name for name, device in self.devices.items() if device.is_load())

    @cached_property
    def kept_at_home(self) -> tuple[str, ...]:
        """The loads that supply this site only, if they can give power at all."""
        return tuple(name for name in self.loads if not self.devices[name].may_export)

    @cached_property
    def power_groups(self) -> PowerGroups:
        devices = self.devices.items()
        # Stores come first, since they give way before PV is curtailed.
        inverted = sorted(
            (name for name, device in devices if device.is_behind_inverter), key=self.generation.__contains__
        )
        return PowerGroups(
            tuple(inverted) if self.inverter_kw is not None else (),
            tuple(name for name, device in devices if not device.may_charge_from_the_grid),
            tuple(name for name, device in devices if device.is_exportable and not device.may_export),
            tuple(name for name, device in devices if device.supplies(POWER) and name not in self.stores),
        )

    @cached_property
    def has_power_limits(self) -> bool:
        groups = self.power_groups
        return bool(groups.behind_inverter or groups.charged_at_home or groups.discharged_at_home)

    def largest_flow_kw(self, step_h: float) -> float:
        """More than the site can give or take, of power or of heat."""
        kw = self.electricity_kw.peak + self.heat_kw.peak
        # The order fixes the sum's last digit, on which a solver's choice among equal plans can depend.
        for _, device in sorted(self.devices.items(), key=self._summing_order):
            kw += device.largest_flow_kw(step_h)
        return kw

    def _summing_order(self, named: tuple[str, Device]) -> tuple[bool, bool, bool]:
        name, device = named
        return device.generation is None, name in self.stores, name in self.heat_stores

    # Generation

    @cached_property
    def generation(self) -> dict[str, str]:
        """For each device that the weather powers, the key of the series of that power."""
        return {name: device.generation for name, device in self.devices.items() if device.generation}

    @cached_property
    def pv_output_kw(self) -> Series:
        """What those devices can deliver together."""
        outputs = [self.devices[name].series[key] for name, key in self.generation.items()]
        if len(outputs) < 2:
            return next(iter(outputs), ZERO)
        return aligned(outputs, lambda lines: lines.sum(axis=0))

    def pv_in(self, series: SeriesByDevice, shape: int | tuple[int, ...]) -> Floats:
        """The generation in some forecasts of its devices' series."""
        kw = np.zeros(shape)
        for name, key in self.generation.items():
            kw += series[name][key]
        return kw

    # Stores

    @cached_property
    def stores(self) -> dict[str, Storage]:
        return self.of_type(Storage)  # type: ignore[type-abstract]

    @cached_property
    def chargeables(self) -> dict[str, Chargeable]:
        return self.of_type(Chargeable)  # type: ignore[type-abstract]

    @cached_property
    def power_stores(self) -> dict[str, Chargeable]:
        return {name: store for name, store in self.chargeables.items() if store.bus == POWER}

    @cached_property
    def batteries(self) -> dict[str, Store]:
        """Its stationary stores of power."""
        return {name: store for name, store in self.of_type(Store).items() if store.bus == POWER}

    @cached_property
    def heat_stores(self) -> dict[str, Store]:
        return {name: store for name, store in self.of_type(Store).items() if store.bus == HEAT}

    @cached_property
    def buffer_name(self) -> str | None:
        """Its first store of heat, which takes up errors in the forecast of heat demand."""
        return next(iter(self.heat_stores), None)

    @property
    def buffer(self) -> Store | None:
        return None if self.buffer_name is None else self.heat_stores[self.buffer_name]

    @cached_property
    def stores_that_follow(self) -> list[str]:
        """The stores that can follow the meter, since electricity fills them."""
        names = list(self.power_stores)
        return [*names, self.buffer_name] if self.buffer_name is not None and self.heat_pumps else names

    # Heating

    @cached_property
    def can_store_heat(self) -> bool:
        return any(store.bus == HEAT and store.swing_kwh for store in self.stores.values())

    def heat_need_in(self, heat_kw: Floats, series: SeriesByDevice) -> Floats:
        """A forecast of its heat demand, together with what its buildings and its hot water need."""
        needs_kw = (device.heat_need_kw(series[name]) for name, device in self.devices.items() if name in series)
        return sum((kw for kw in needs_kw if kw is not None), heat_kw)

    @cached_property
    def heat_need_kw(self) -> Series:
        """Its real heat demand, together with what its buildings and its hot water need."""
        needy = {
            name: device
            for name, device in self.devices.items()
            if type(device).heat_need_kw is not Device.heat_need_kw
        }

        def summed(lines: Floats) -> Floats:
            heat_kw = lines[0]
            rest = iter(lines[1:])
            return self.heat_need_in(
                heat_kw, {name: {key: next(rest) for key in device.series} for name, device in needy.items()}
            )

        every = [series for device in needy.values() for series in device.series.values()]
        return aligned([self.heat_kw, *every], summed) if needy else self.heat_kw

    def _heaters(self, fuel: str) -> dict[str, Heating]:
        return {
            name: heating
            for name, device in self.devices.items()
            if (heating := device.heating) and heating.fuel == fuel
        }

    @cached_property
    def boilers(self) -> dict[str, Heating]:
        return self._heaters(GAS)

    @cached_property
    def heat_pumps(self) -> dict[str, Heating]:
        """All that makes heat from power alone, but for a heater beside a heat pump."""
        every = self._heaters(POWER)
        return {name: heating for name, heating in every.items() if not heating.is_last_resort} or every

    @cached_property
    def gas_heating(self) -> Heating | None:
        """Its boilers, taken as one."""
        return combined(list(self.boilers.values()))

    @cached_property
    def electric_heating(self) -> Heating | None:
        """Its heat pumps, taken as one."""
        return combined(list(self.heat_pumps.values()))

    @cached_property
    def other_heat_sources(self) -> dict[str, Device]:
        """What makes heat and is neither a boiler nor a heat pump, such as a CHP."""
        return {
            name: device
            for name, device in self.devices.items()
            if device.makes(HEAT) and not device.heating and name not in self.stores
        }

    @property
    def has_only_electric_heating(self) -> bool:
        return bool(self.heat_pumps and not self.boilers and not self.other_heat_sources)

    def expected_cops(self, series: SeriesByDevice, steps: int) -> Floats:
        """The COP of `electric_heating` in each step of some forecasts."""
        pumps = self.heat_pumps
        cops = [
            pump.expected(series[name]) if pump.expected else np.full(steps, pump.efficiency)
            for name, pump in pumps.items()
        ]
        return cops[0] if len(cops) == 1 else np.average(cops, 0, [pump.max_kw or 1e-9 for pump in pumps.values()])

    def plain_heat_per_kwh(self, prices: Prices) -> float | None:
        """Over a run with these prices, the mean cost of heat from its boiler or its heat pump, whichever is less."""
        costs = []
        if boiler := self.gas_heating:
            costs.append(prices.mean_gas_per_kwh / boiler.efficiency + boiler.maintenance_per_kwh)
        if pump := self.electric_heating:
            cop = float(pump.efficiencies.between(0, len(prices.import_per_kwh)).mean())
            costs.append((prices.mean_import_per_kwh + pump.maintenance_per_kwh) / cop)
        return max(0.0, min(costs)) if costs else None


class Hub(HoldsDevices):
    """A node without demand."""

    grid: Connection = Field(
        None, description="the hub's grid connection; none if absent, and `true` for an unlimited one"
    )
    transformer: Transformer | None = Field(
        None, description="a transformer between the hub's grid connection and its lines with impedances"
    )

    @classmethod
    def class_of(cls, kind: str) -> type[Device] | None:
        found: type[Device] | None = registry.find("device", kind)
        return found if found and found.fits_hubs else None

    def as_site(self) -> Site:
        return Site().replaced(**{key: value for key, value in self.by_key().items() if key != "transformer"})


# A device cannot take the name of another key of a dwelling, of a bus, or of a column of a table of dwellings.
registry.add_built_in(
    "device", dict.fromkeys([*Site.model_fields, POWER, HEAT, GAS, "line", "pipe", "devices", "transformer"])
)
