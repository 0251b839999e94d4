"""What the last weeks at one connection say about peaks and surpluses. All stores behind it are taken as one."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hearthgrid.agents.devices import one_store
from hearthgrid.agents.devices.connection import Grid
from hearthgrid.agents.devices.one_store import OneStore
from hearthgrid.agents.devices.storage import Chargeable
from hearthgrid.agents.signals.tariff import TruePrices
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.signals.window import Window
from hearthgrid.agents.site import Site
from hearthgrid.core.periods import steps_within
from hearthgrid.core.series import Floats

DAYS = 28

_DAYS_OF_SUN = 14
_CHANCE_OF_A_LOWER_PEAK = 0.1
_PEAKS_TRIED = 16
_RESERVES_TRIED = 7
_HEAT_STRESS = 1.25
_DAYS_TO_KNOW_HEAT = 7


class PastDays:
    """The whole days that are known before step `stop`."""

    def __init__(self, sites: Sequence[Site], grid: Grid, window: Window, true_prices: TruePrices, stop: int) -> None:
        self._sites = sites
        self._grid = grid
        self._true_prices = true_prices
        self.stop = stop
        self._terms = window.terms
        self._time = window.time
        day_steps = window.terms.day_steps
        parts_kw = [kw for site in sites for kw in _parts_of_net_demand_kw(site, stop - DAYS * day_steps, stop)]
        self.count = min(map(len, parts_kw)) // day_steps
        self._net_kw: Floats = np.sum([kw[len(kw) - self.count * day_steps :] for kw in parts_kw], axis=0)
        self._least_import_kw = self._net_kw - sum(
            device.firm_power_kw for site in sites for device in site.devices.values()
        )
        self._counted_kw = self._least_import_kw
        """That import in the hours in which it counts towards the peak, and zero in the others."""
        if self.count and (hours := window.terms.peak_hours):
            self._counted_kw = self._least_import_kw * steps_within(hours, window.time, stop - len(self._net_kw), stop)
        self._batteries = batteries = [store.ratings for site in sites for store in site.batteries.values()]
        self.battery_kwh = float(sum(battery.usable_kwh * battery.discharge_efficiency for battery in batteries))
        self._battery_kw = float(sum(battery.most_out_kw for battery in batteries))
        self._excesses: dict[tuple[float, bool], tuple[float, float]] = {}

    @cached_property
    def chances_to_fill(self) -> Floats:
        """By step from `stop` on, the cumulative chance of passing the last moment to fill the batteries from PV.

        Each step adds the share of recent days on which that moment fell at its time of day.
        """
        terms = self._terms
        days = min(self.count, _DAYS_OF_SUN)
        room_kwh = float(sum(battery.usable_kwh / battery.charge_efficiency for battery in self._batteries))
        marks = one_store.last_chances_to_fill(self._net_kw, room_kwh, self._battery_kw, terms.step_h)
        shares = marks.reshape(self.count, terms.day_steps)[-days:].mean(axis=0)
        return np.append(0.0, np.resize(shares, terms.day_steps + terms.horizon_steps).cumsum())

    def worst_excess(self, import_kw: float, *, is_a_peak: bool) -> tuple[float, float]:
        """Return the kWh and the kW that the batteries would have needed to keep the import at or below `import_kw`."""
        if (key := (import_kw, is_a_peak)) not in self._excesses:
            net_kw = self._counted_kw if is_a_peak else self._least_import_kw
            kwh = one_store.energy_to_hold_kwh(net_kw, import_kw, self._battery_kw, self._terms.step_h)
            self._excesses[key] = kwh, min(float(net_kw.max()) - import_kw, self._battery_kw)
        return self._excesses[key]

    @cached_property
    def _lowest_peaks_kw(self) -> list[float]:
        """The lowest peak to which the stores could have held each day, the highest first."""
        others = [store for site in self._sites for store in _other_stores(site)]
        kwh, kw = np.sum([(self.battery_kwh, self._battery_kw), *others], axis=0)
        days_kw = self._counted_kw.reshape(self.count, self._terms.day_steps)
        return sorted((one_store.lowest_peak_kw(day, kwh, kw, self._terms.step_h) for day in days_kw), reverse=True)

    def likely_peak_kw(self, days_left: float) -> float:
        """Return a peak import in kW that the month's remaining days will very likely exceed, even with the stores.

        If all days are drawn from one distribution, the chance that none exceeds a past day's peak follows from its
        rank.
        """
        chance = 1.0
        for rank, peak_kw in enumerate(self._lowest_peaks_kw):
            chance *= (self.count - rank) / (self.count - rank + days_left)
            if chance <= _CHANCE_OF_A_LOWER_PEAK:
                return peak_kw
        return 0.0

    def paying_peak_kw(self, days_left: float) -> float:
        """The peak whose charge the coming days earn back, because it lets the stores charge when power is cheap."""
        if self._terms.peak_hours:  # They can charge in the other hours.
            return 0.0
        peaks_kw, costs = self._daily_costs_of_peaks
        best = int(np.argmin(self._terms.peak_per_kw * peaks_kw + days_left * costs))
        return float(peaks_kw[best]) if best else 0.0

    @cached_property
    def _daily_costs_of_peaks(self) -> tuple[Floats, Floats]:
        """Candidate limits on the import in kW, and the daily cost of energy under each."""
        if self._priced is None:
            return np.zeros(1), np.zeros(1)
        steps, store = self._priced
        highest_kw = max(0.0, (steps[one_store.NET_KW] + steps[one_store.MOST_IN_KW]).max())
        peaks_kw = np.linspace(self._lowest_peaks_kw[-1], highest_kw, _PEAKS_TRIED)
        return peaks_kw, self._daily_costs_with(steps, [store._replace(import_limit_kw=kw) for kw in peaks_kw])

    @cached_property
    def daily_costs_of_reserves(self) -> tuple[Floats, Floats]:
        """Candidate battery reserves in kWh, and how much each would have added to the daily cost of energy."""
        reserves_kwh = np.linspace(0.0, self.battery_kwh, _RESERVES_TRIED)
        if self._priced is None:
            return reserves_kwh, 0 * reserves_kwh
        steps, store = self._priced
        stores = [store._replace(capacity_kwh=store.capacity_kwh - kwh) for kwh in reserves_kwh]
        costs = self._daily_costs_with(steps, stores)
        return reserves_kwh, costs - costs[0]

    def _daily_costs_with(self, steps: Floats, stores: list[OneStore]) -> Floats:
        """Return the mean daily cost of energy with each store.

        The mean counts one extra day without any gain, so that a few good days cannot decide a whole month.
        """
        day_steps = self._terms.day_steps
        return one_store.costs_of_energy(steps, stores, day_steps) / (len(steps[0]) // day_steps + 1)

    @cached_property
    def _priced(self) -> tuple[Floats, OneStore] | None:
        """The `steps` array of the past days with known prices, and all stores of power merged into one."""
        terms = self._terms
        prices = self._true_prices(self.stop - len(self._net_kw), self.stop)
        days = min(len(prices.import_per_kwh), len(prices.export_per_kwh)) // terms.day_steps
        mobile = [store for site in self._sites for store in _mobile_stores(site)]
        if not days or not (self.battery_kwh or mobile):
            return None
        count = days * terms.day_steps
        capacity_kwh = self.battery_kwh
        steps = np.zeros((one_store.LINES, count))
        bought = prices.import_per_kwh[-count:]
        steps[one_store.NET_KW] = self._least_import_kw[-count:]
        steps[one_store.IMPORT_PRICE] = bought
        steps[one_store.EXPORT_PRICE] = np.minimum(prices.export_per_kwh[-count:], bought)
        steps[one_store.MOST_IN_KW] = steps[one_store.MOST_OUT_KW] = self._battery_kw
        every = [*self._batteries, *(store.ratings for store in mobile)]
        steps[one_store.GAIN] = min(rating.charge_efficiency * rating.discharge_efficiency for rating in every)
        # Timetables do not reach far back, but they repeat every week.
        times = self.stop + DAYS * terms.day_steps + np.arange(-count, 0)
        for store in mobile:
            usage = store.usage(self._time, times)
            ratings = store.ratings
            assert usage
            steps[one_store.MOST_IN_KW] += ratings.most_in_kw * usage.is_connected
            steps[one_store.MOST_OUT_KW] += ratings.most_out_kw * usage.is_connected
            steps[one_store.DRAIN_KWH] += usage.drain_kwh
            capacity_kwh += max(usage.largest_drain_kwh, ratings.usable_kwh)
        limits_kw = float(self._grid.import_limit_kw), float(self._grid.export_limit_kw)
        return steps, OneStore(capacity_kwh, 1.0, *limits_kw, terms.step_h)


def heat_reserve_kwh(site: Site, terms: Terms, stop: int) -> float:
    """Return the kWh that the tank would have needed before step `stop`, had heat demand been somewhat higher.

    Without a boiler, the reserve is at least half the tank's usable range until a week of data is known.
    """
    pump = site.electric_heating
    tank = site.buffer
    boiler = site.gas_heating
    first = stop - DAYS * terms.day_steps
    assert pump and tank
    if site.heat_kw.is_constant:
        return 0.0
    heat_kw = site.heat_kw.between(first, stop)
    cops = pump.efficiencies.between(first, stop)
    count = min(len(heat_kw), len(cops))
    backup_kw = boiler.max_kw if boiler else 0.0
    excess_kw = _HEAT_STRESS * heat_kw[len(heat_kw) - count :] - pump.max_kw * cops[len(cops) - count :] - backup_kw
    needed_kwh = one_store.energy_to_hold_kwh(excess_kw, 0.0, np.inf, terms.step_h)
    is_unknown = count < _DAYS_TO_KNOW_HEAT * terms.day_steps and not boiler
    return max(needed_kwh, (tank.capacity_kwh - tank.floor_kwh) / 2 * is_unknown)


def _parts_of_net_demand_kw(site: Site, first: int, stop: int) -> list[Floats]:
    """Demand, generation and, where the site has no other heat, heat pumps. Each array ends at step `stop`."""
    parts_kw = [site.electricity_kw.between(first, stop), -site.pv_output_kw.between(first, stop)]
    if (pump := site.electric_heating) and site.has_only_electric_heating:
        parts_kw.append(np.minimum(site.heat_need_kw.between(first, stop) / pump.efficiency, pump.max_kw))
    return parts_kw


def _mobile_stores(site: Site) -> list[Chargeable]:
    return [store for name, store in site.power_stores.items() if name not in site.batteries]


def _other_stores(site: Site) -> list[tuple[float, float]]:
    """Return the electric kWh and kW by which each store other than a battery can lower the import."""
    stores = []
    if (pump := site.electric_heating) and site.heat_stores:
        stores.append((sum(store.capacity_kwh for store in site.heat_stores.values()) / pump.efficiency, pump.max_kw))
    return stores + [(store.ratings.usable_kwh, store.ratings.most_out_kw) for store in _mobile_stores(site)]
