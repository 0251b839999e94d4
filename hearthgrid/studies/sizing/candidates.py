"""The devices whose size is to be chosen. One of another size is the scenario's own, scaled in all its parts."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.chp import Chp
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.devices.store import Store
from hearthgrid.agents.site import Site
from hearthgrid.core.errors import InputError
from hearthgrid.core.series import Floats
from hearthgrid.scenarios.schema.scenario import Scenario, with_devices
from hearthgrid.scenarios.schema.sizing import USUAL_OFFERS, Offer
from hearthgrid.studies.sizing.year import Year

Sizes = tuple[float, ...]
"""One for each candidate."""


@dataclass(frozen=True)
class Candidate:
    """Sizes are in kWh for a store, and in kW otherwise."""

    site: str
    key: str
    kind: str
    device: Device
    offer: Offer
    annuity: float
    largest: float

    @property
    def smallest(self) -> float:
        return self.offer.terms[1]

    @property
    def unit(self) -> str:
        return "kWh" if isinstance(self.device, Store) else "kW"

    def keys_at(self, size: float) -> dict[str, Any]:
        return self.device.resized_keys(size / size_of(self.device))

    def yearly_capital_cost(self, size: float) -> float:
        return self.offer.investment(size) * self.annuity

    def on_offer(self, size: float) -> float:
        """The nearest size that can be bought, in hundredths."""
        size = round(size, 2)
        return 0.0 if size <= self.smallest / 2 else min(max(size, self.smallest), self.largest)


def size_of(device: Device) -> float:
    if isinstance(device, Pv):
        return device.rated_kw or device.output_kw.peak
    assert isinstance(device, Chp | Store)
    return device.max_kw if isinstance(device, Chp) else device.capacity_kwh


def candidates_in(year: Year, kinds: Collection[str]) -> list[Candidate]:
    settings, found = year.scenario.settings, []
    offers, sites = settings.sizing, year.scenario.sites
    cars_kw = sum(site.ev.trip_kwh for site in sites.values() if site.ev) / 24
    electricity_kw = cars_kw + sum(year.by_day(site.electricity_kw) for site in sites.values())
    heat_kw = sum(year.by_day(site.heat_kw) for site in sites.values())
    for name, site in sites.items():
        for kind in (kind for kind in USUAL_OFFERS if kind in site.devices and kind in kinds):
            key = f"{'hubs' if name in settings.hubs else 'dwellings'}.{name}.{kind}"
            device, offer = site.devices[kind], offers.of(kind)
            if not size_of(device):
                raise InputError(f"{key} has a size of zero, so it cannot be scaled. Give it any other size.")
            ample = _ample_size(year, kind, device, np.asarray(electricity_kw), np.asarray(heat_kw))
            largest = offer.terms[2] or max(round(ample, 2), offer.terms[1], size_of(device))
            found.append(Candidate(name, key, kind, device, offer, offer.annuity(offers.interest), largest))
    return found


def _ample_size(year: Year, kind: str, device: Device, electricity_kw: Floats, heat_kw: Floats) -> float:
    """More than the neighbourhood can use itself. Only a well-paid export could ask for more."""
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
        own = devices.setdefault(candidate.site, {})
        own[candidate.kind] = candidate.device.changed(candidate.keys_at(size)) if size else None
        if candidate.kind == "chp" and not size:
            own |= free_boiler(scenario.sites[candidate.site])
    return with_devices(scenario, devices)


def free_boiler(site: Site) -> dict[str, Device]:
    """A burner that is tied to an engine, without that tie."""
    return (
        {"boiler": site.boiler.changed({"only_with_chp": False})} if site.boiler and site.boiler.only_with_chp else {}
    )
