"""Each home of a street with and without the kind of device whose number is sought."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hearthgrid.agents.devices.boiler import Boiler
from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.devices.ev import Ev
from hearthgrid.agents.devices.heat_pump import HeatPump
from hearthgrid.agents.devices.heater import Heater
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.site import Site
from hearthgrid.core.errors import InputError, ScenarioError
from hearthgrid.core.series import ZERO
from hearthgrid.scenarios.loading.load import load_with_changed_dwellings
from hearthgrid.scenarios.schema.scenario import Scenario, with_settings

KINDS = {"heat-pumps": HeatPump.kind, "cars": Ev.kind, "pv": Pv.kind}
"""By the name that users give: the key of the device."""

_USUAL_PV = {"peak_kw": 10, "system_loss": 0.14}
_USUAL_CAR = {
    "capacity_kwh": 60,
    "max_kw": 11,
    "charge_efficiency": 0.92,
    "arrival": "18:00",
    "departure": "07:30",
    "trip_kwh": 10,
}
_USUAL_COP = 2.8
_USUAL_HEAT_KWH = 12_000
_ROOM_TO_WARM_UP = 1.5
_USUAL = {
    Pv.kind: "10 kW of panels that face south",
    Ev.kind: "a car that charges at 11 kW between 18:00 and 07:30, and uses 10 kWh a day",
    HeatPump.kind: f"one with a COP of {_USUAL_COP}, sized for {_ROOM_TO_WARM_UP} times their peak demand for heat",
}


@dataclass(frozen=True)
class Homes:
    """`equipped` is the scenario in which all homes have the device, and `bare` has each home without it."""

    equipped: Scenario
    bare: dict[str, Site]
    notes: list[str]

    def with_device_in(self, names: Collection[str]) -> Scenario:
        every = self.equipped.settings.dwellings
        return with_settings(
            self.equipped, dwellings={name: every[name] if name in names else self.bare[name] for name in every}
        )


def homes_for(scenario: Scenario, device: str) -> Homes:
    """A home gets the device that `capacity` describes, or else its own, or else a usual one."""
    kind = KINDS[device]
    dwellings = scenario.settings.dwellings
    given = getattr(scenario.settings.capacity, kind)
    lacking = [
        name for name, site in dwellings.items() if not any(device.kind == kind for device in site.devices.values())
    ]
    notes = [f"{device}: each home gets the {kind} under `capacity`."] if given else []
    if lacking and not given:
        notes.append(f"{device}: homes without one of their own ({len(lacking):,}) get {_USUAL[kind]}.")
    unheated = [name for name in lacking if kind == HeatPump.kind and not _needs_heat(dwellings[name])]
    if unheated:
        notes.append(
            f"{device}: homes without heat demand ({len(unheated):,}) get {_USUAL_HEAT_KWH:,} kWh a year with it."
        )
    if kind == Pv.kind and lacking and not given and scenario.settings.weather is None:
        raise InputError(
            "PV needs weather. Add `weather: {reference: essen}`, or give an `output_kw` under `capacity.pv`."
        )
    changes: dict[str, dict[str, Any]] = {name: {"heat_kw": {"annual_kwh": _USUAL_HEAT_KWH}} for name in unheated}
    for name in dwellings if given else lacking:
        usual = {Pv.kind: _USUAL_PV, Ev.kind: _USUAL_CAR}.get(kind, {"max_kw": 1, "cop": _USUAL_COP})
        changes[name] = changes.get(name, {}) | {kind: given or usual}
    try:
        equipped = load_with_changed_dwellings(scenario, changes) if changes else scenario
    except ScenarioError as error:
        raise InputError(
            f"The homes cannot be given {device}. Describe one under `capacity.{kind}`.\n{error}"
        ) from None
    if kind == Ev.kind and not _sees_a_departure(equipped):
        raise InputError(
            "No car leaves before the run ends, so none would have to charge. Simulate at least a whole day."
        )
    if kind != HeatPump.kind:
        bare = {name: _without(site, kind) for name, site in dwellings.items()}
        return Homes(replace(equipped, source=None), bare, notes)
    pumped = {
        name: _heated_by_its_pump(site, needs_sizing=name in lacking and not given)
        for name, site in equipped.settings.dwellings.items()
    }
    bare = {name: site if name in lacking else _heated_by_a_boiler(site) for name, site in dwellings.items()}
    notes.append(f"{device}: a home with a heat pump has no boiler, and one without has a boiler in its place.")
    tariff = equipped.settings.tariff
    tariff = tariff.replaced(gas_per_kwh=tariff.gas_per_kwh or ZERO)
    return Homes(replace(with_settings(equipped, dwellings=pumped, tariff=tariff), source=None), bare, notes)


def _sees_a_departure(scenario: Scenario) -> bool:
    time = scenario.time
    cars = (car for site in scenario.sites.values() for car in site.of_type(Ev).values())
    homes = (car.trips(time, 0).is_home(np.arange(time.steps)) for car in cars)
    return any((is_home[:-1] & ~is_home[1:]).any() for is_home in homes)


def _needs_heat(site: Site) -> bool:
    return bool(site.heat_need_kw.peak or site.of_type(Building))


def _without(site: Site, *kinds: str) -> Site:
    return site.with_devices({name: None for name, device in site.devices.items() if device.kind in kinds})


def _heated_by_its_pump(site: Site, *, needs_sizing: bool) -> Site:
    kw = _ROOM_TO_WARM_UP * site.heat_need_kw.peak / _USUAL_COP
    sized = {name: pump.replaced(max_kw=kw) for name, pump in site.of_type(HeatPump).items() if needs_sizing}
    return _without(site.with_devices(sized), Boiler.kind)


def _heated_by_a_boiler(site: Site) -> Site:
    kw = max(2 * site.heat_need_kw.peak, 1.0)
    bare = _without(site, HeatPump.kind, Heater.kind, Boiler.kind)
    return bare.with_devices({Boiler.kind: Boiler(max_kw=kw, efficiency=0.9)})
