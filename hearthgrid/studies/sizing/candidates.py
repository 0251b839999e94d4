"""The devices whose size is to be chosen. Other sizes are made by scaling the scenario's own device."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.boiler import Boiler
from hearthgrid.agents.devices.chp import Chp
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.site import Site
from hearthgrid.core.errors import InputError
from hearthgrid.core.series import Floats
from hearthgrid.scenarios.schema.scenario import Scenario, with_devices
from hearthgrid.scenarios.schema.sizing import Offer, OfferByEnergy
from hearthgrid.studies.sizing.year import Year

Sizes = tuple[float, ...]
"""A size for each candidate."""

_ROOM_FOR_A_PLUG_IN = 10


@dataclass(frozen=True)
class Candidate:
    """A device that is put up for sizing. `key` is its dotted key, and `largest` the largest size on offer."""

    site: str
    name: str
    key: str
    device: Device
    offer: Offer
    annuity: float
    largest: float

    @property
    def kind(self) -> str:
        return self.device.kind

    @property
    def home(self) -> str:
        """The dotted key of its site."""
        return f"{self.key.partition('.')[0]}.{self.site}"

    @property
    def smallest(self) -> float:
        return self.offer.terms[1]

    @property
    def unit(self) -> str:
        return "kWh" if isinstance(self.offer, OfferByEnergy) else "kW"

    def keys_at(self, size: float) -> dict[str, Any]:
        return self.device.resized_keys(size / size_of(self.device))

    def yearly_capital_cost(self, size: float) -> float:
        return self.offer.investment(size) * self.annuity

    def on_offer(self, size: float) -> float:
        """Return the nearest size that can be bought, rounded to 0.01 kW or kWh. Zero means not buying."""
        size = round(size, 2)
        return 0.0 if size <= self.smallest / 2 else min(max(size, self.smallest), self.largest)


def size_of(device: Device) -> float:
    if isinstance(device, Pv):
        return device.rated_kw or device.output_kw.peak
    return float(getattr(device, device.grows_with_size[0]))


def candidates_in(year: Year, kinds: Collection[str]) -> list[Candidate]:
    settings = year.scenario.settings
    found = []
    offers = settings.sizing
    sites = year.scenario.sites
    uses = [store.usage(year.scenario.time, np.arange(1)) for site in sites.values() for store in site.stores.values()]
    electricity_kw = sum(use.largest_drain_kwh for use in uses if use) / 24 + sum(
        year.by_day(site.electricity_kw) for site in sites.values()
    )
    heat_kw = sum(year.by_day(site.heat_need_kw) for site in sites.values())
    for name, site in sites.items():
        on_offer = [
            (device_name, device)
            for kind in offers.kinds
            if kind in kinds
            for device_name, device in site.devices.items()
            if device.kind == kind
        ]
        for device_name, device in on_offer:
            key = f"{'hubs' if name in settings.hubs else 'dwellings'}.{name}.{site.device_keys[device_name]}"
            kind = device.kind
            offer = offers.of(device.kind)
            if not size_of(device):
                raise InputError(f"{key} has a size of zero, so it cannot be scaled. Give it any other size.")
            ample = _ample_size(year, kind, device, np.asarray(electricity_kw), np.asarray(heat_kw))
            largest = offer.terms[2] or max(round(ample, 2), offer.terms[1], size_of(device))
            found.append(Candidate(name, device_name, key, device, offer, offer.annuity(offers.interest), largest))
    return found


def _ample_size(year: Year, kind: str, device: Device, electricity_kw: Floats, heat_kw: Floats) -> float:
    """A size larger than the neighbourhood can use itself. Only a well-paid export could ask for more."""
    if device.is_plugged_in():
        return _ROOM_FOR_A_PLUG_IN * size_of(device)
    if isinstance(device, Chp):
        return float(max(electricity_kw.max(), heat_kw.max() / device.heat_ratio))
    if isinstance(device, Pv):
        output_kw = year.by_day(device.output_kw).sum()
        return float(2 * size_of(device) * (electricity_kw + heat_kw / 3).sum() / output_kw) if output_kw else 0.0
    return float(
        (heat_kw if kind == "tank" else electricity_kw + heat_kw / 3).sum(axis=1).max() * year.scenario.time.step_h
    )


def with_sizes(scenario: Scenario, candidates: Sequence[Candidate], sizes: Sequence[float]) -> Scenario:
    devices: dict[str, dict[str, Any]] = {}
    for candidate, size in zip(candidates, sizes, strict=True):
        at_site = devices.setdefault(candidate.site, {})
        at_site[candidate.name] = candidate.device.changed(candidate.keys_at(size)) if size else None
    sized = with_devices(scenario, devices)
    without_chp = {name: free_boilers(site) for name, site in sized.sites.items() if not site.of_type(Chp)}
    return with_devices(sized, without_chp) if any(without_chp.values()) else sized


def free_boilers(site: Site) -> dict[str, Device]:
    """Return the site's boilers that have `only_with_chp`, with that setting turned off."""
    return {
        name: boiler.changed({"only_with_chp": False})
        for name, boiler in site.of_type(Boiler).items()
        if boiler.only_with_chp
    }
