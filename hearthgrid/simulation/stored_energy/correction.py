"""The correction of a whole run for its change in stored energy, site by site."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hearthgrid.agents.devices.meters import HEAT
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.signals.outlook import SiteState
from hearthgrid.agents.site import Site
from hearthgrid.coordination.contract import sites_on_their_own
from hearthgrid.core.errors import SolverError, first_few
from hearthgrid.core.series import Floats, Series
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.network.topology import Network
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.stored_energy.amounts import Amounts, PlainSupply
from hearthgrid.simulation.stored_energy.days_after import days_after
from hearthgrid.simulation.stored_energy.refill import Refill, levels_in

# One problem for more sites than this would take longer than a short run, and more memory than distributed control.
MOST_SITES_TOGETHER = 150

_UNCHANGED_KWH = 1e-6
_NOTABLE_KWH = 0.005


class Correction(NamedTuple):
    """Tables of `Amounts` with a row for each site, to be added to what was metered.

    `refill` is the estimate. The other two bracket it, and serve to tell whether a ranking depends on it: in `free`,
    stored energy counts for nothing, and in `dearest` it is bought at the run's highest prices.
    """

    change_kwh: Floats
    refill: pd.DataFrame
    free: pd.DataFrame
    dearest: pd.DataFrame
    notes: list[str]


def correction_of(case: Case, states: Mapping[str, SiteState], lacking_kwh: Floats) -> Correction:
    """Return the correction of a run that ends in these states.

    `lacking_kwh` is the energy that each site's stores had to charge elsewhere. All three tables value it at the mean
    import price.
    """
    sites = case.sites
    time = case.scenario.time
    start = {name: levels_in(site, site.initial_state(time)) for name, site in sites.items()}
    end = {name: levels_in(site, states[name]) for name, site in sites.items()}
    plain = PlainSupply(case.scenario)
    dearest = PlainSupply(case.scenario, at_highest_prices=True)

    def table(amounts: Mapping[str, Floats]) -> pd.DataFrame:
        return pd.DataFrame([amounts.get(name, Amounts()) for name in sites], list(sites), Amounts._fields)

    free = table({name: plain.of(name, charged_kwh=kwh) for name, kwh in zip(sites, lacking_kwh, strict=True) if kwh})
    taken = {name: {store: kwh - end[name][store] for store, kwh in start[name].items()} for name in sites}
    changed = {name for name, by_site in taken.items() if any(abs(kwh) > _UNCHANGED_KWH for kwh in by_site.values())}

    def bought_from(supply: PlainSupply) -> dict[str, Floats]:
        return {name: supply.of(name, **_by_use(sites[name], taken[name])) for name in changed}

    from_states_kwh = {name: _taken_from_states_kwh(site, states[name], time) for name, site in sites.items()}

    def for_states(supply: PlainSupply) -> pd.DataFrame:
        return table({name: supply.of(name, charged_kwh=kwh) for name, kwh in from_states_kwh.items() if kwh})

    notes = []
    try:
        refilled = {
            name: amounts for group in _groups(case, changed) for name, amounts in group.amounts(start, end).items()
        }
    except SolverError as error:  # The run itself is sound, and must not be lost over this.
        refilled = bought_from(plain)
        notes.append(f"The change in stored energy is valued at the mean price, since {error}.")
    refill = free + table(refilled) + for_states(plain)
    unmet_kwh = refill[["unmet_heat_kwh", "unmet_electricity_kwh", "unmet_on_other_buses_kwh"]].sum(axis=1)
    if short := list(unmet_kwh.index[unmet_kwh > _NOTABLE_KWH]):
        notes.append(
            f"{case.label}: nothing can replace {unmet_kwh[short].sum():,.2f} kWh that the run took from the stores of "
            f"{first_few(short)}. It has no cost here, and will be unmet after the run."
        )
    change_kwh = np.array([0.0 - sum(by_site.values()) - from_states_kwh[name] for name, by_site in taken.items()])
    return Correction(change_kwh, refill, free, free + table(bought_from(dearest)) + for_states(dearest), notes)


def _taken_from_states_kwh(site: Site, end: SiteState, time: TimeGrid) -> float:
    """The electricity that a run took from devices that are no stores, such as a freezer that ends warmer."""
    return sum(
        (device.stored_electricity_kwh(device.initial_state(time)) or 0.0)
        - (device.stored_electricity_kwh(end.devices[name]) or 0.0)
        for name, device in site.devices.items()
    )


def _by_use(site: Site, taken_kwh: Mapping[str, float]) -> dict[str, float]:
    """Sum the kWh taken from stores into the arguments of `PlainSupply.of`. A plug-in's bus counts as electricity."""
    uses = dict.fromkeys(("heat_kwh", "power_kwh", "charged_kwh"), 0.0)
    for name, kwh in taken_kwh.items():
        use = (
            "heat_kwh"
            if site.stores[name].bus in (HEAT, *site.optional_buses)
            else "charged_kwh"
            if name in site.loads
            else "power_kwh"
        )
        uses[use] += kwh
    return uses


def _groups(case: Case, changed: set[str]) -> Iterator[Refill]:
    """Sites that the run's network joins are valued together. Only groups in which a level has changed are given."""
    if not changed:
        return
    after = replace(case, scenario=days_after(case.scenario))
    refill = partial(Refill, after.scenario, PlainSupply(after.scenario))
    hubs = after.scenario.settings.hubs
    sites = dict(after.sites)
    if not case.kind.shares:
        sites |= {name: sites[name].with_devices(dict.fromkeys(sites[name].devices)) for name in hubs}
    for part in after.network.parts():
        if len(part.sites) > MOST_SITES_TOGETHER:
            alone = _each_alone(after, part)
            for name in (name for name in part.sites if name in changed):
                yield refill({name: alone[name]}, (), Network([name], [], [], {name}, 0.0))
        elif changed.intersection(part.sites):
            yield refill({name: sites[name] for name in part.sites}, hubs, part)


def _each_alone(after: Case, part: Network) -> dict[str, Site]:
    """The sites as if each dwelling had the grid to itself, and each hub served the demand and the PV of all."""
    sites = sites_on_their_own(after.sites, after.unshared)
    steps = after.scenario.time.steps
    demand_kw, pv_kw = (
        Series(np.sum([getattr(sites[name], key).between(0, steps) for name in part.sites], axis=0))
        for key in ("electricity_kw", "pv_output_kw")
    )
    street = Site().replaced(electricity_kw=demand_kw, pv=Pv(output_kw=pv_kw))
    return sites | {name: street.with_devices(hub.devices) for name, hub in after.scenario.settings.hubs.items()}
