"""What the energy in a site's stores is worth at the end of a horizon.

The day after the horizon is assumed to repeat the 24 hours before its end, as forecast or, where they are past, as
measured. A stored kWh is worth the lesser of two costs on that day: of the energy that it replaces, and of a refill.
"""

from functools import cached_property

import numpy as np

from hearthgrid.agents.devices import one_store
from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.connection import Grid
from hearthgrid.agents.devices.one_store import OneStore, worth_in_a_battery, worth_in_a_tank
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.agents.signals.schedule import Values, Worth
from hearthgrid.agents.site import Site
from hearthgrid.core.series import Floats, Series

_GAS_SHARE = 0.99
_ANY_GRID = Grid()


def worths_at_the_end(site: Site, outlook: Outlook, *, is_at_hub: bool) -> dict[str, Worth | None]:
    day = RepeatedDay(site, outlook, outlook.window.steps, is_at_hub=is_at_hub)
    return {name: _as_worth(store.end_worth(day)) for name, store in site.stores.items()}


def _as_worth(given: Worth | float | None) -> Worth | None:
    return given if given is None or isinstance(given, Worth) else Worth(float(given))


class RepeatedDay:
    """The day that follows the first `seen_steps` steps of an outlook. It has `steps` steps, from `first_step` on."""

    def __init__(self, site: Site, outlook: Outlook, seen_steps: int, *, is_at_hub: bool = False) -> None:
        self._site = site
        self._outlook = outlook
        self._seen_steps = seen_steps
        self._is_at_hub = is_at_hub
        self.window = window = outlook.window
        self.steps = window.terms.day_steps
        self.first_step = window.now + seen_steps

    @property
    def import_per_kwh(self) -> Floats:
        return np.array(self._lines[one_store.IMPORT_PRICE])

    @property
    def export_per_kwh(self) -> Floats:
        return np.array(self._lines[one_store.EXPORT_PRICE])

    def state_of(self, device: Device) -> Values:
        """The present state of one of the site's devices."""
        return next(self._outlook.state.devices[name] for name, other in self._site.devices.items() if other is device)

    def one_store(self, capacity_kwh: float, discharge_efficiency: float, wear_per_kwh: float = 0.0) -> OneStore:
        """A store behind the site's connection. Under a peak charge, imports stay under the month's peak."""
        outlook = self._outlook
        terms = self.window.terms
        grid = self._site.grid or _ANY_GRID
        import_kw = grid.import_limit_kw
        if terms.peak_per_kw and not terms.peak_hours:
            import_kw = min(import_kw, max(outlook.state.month_peak_kw, outlook.precautions.expected_peak_kw))
        limits_kw = float(import_kw), float(grid.export_limit_kw)
        return OneStore(float(capacity_kwh), float(discharge_efficiency), *limits_kw, terms.step_h, float(wear_per_kwh))

    @cached_property
    def _lines(self) -> Floats:
        """The day's demand less generation, and its prices, as `one_store` takes them."""
        site = self._site
        outlook = self._outlook
        lines = np.zeros((one_store.LINES, self.steps))
        lines[one_store.NET_KW] = self._repeated(site.electricity_kw, outlook.electricity_kw)
        if site.generation:
            lines[one_store.NET_KW] -= self._repeated(site.pv_output_kw, outlook.pv_kw)
        prices = self.window.prices
        before = self.window.prices_before or self.window.prices
        sold = next((site.devices[name].kind for name in site.generation), "")
        lines[one_store.IMPORT_PRICE] = self._last_day(before.import_per_kwh, prices.import_per_kwh)
        export_per_kwh = self._last_day(before.export_price(sold), prices.export_price(sold))
        lines[one_store.EXPORT_PRICE] = np.minimum(export_per_kwh, lines[one_store.IMPORT_PRICE])
        return lines

    @cached_property
    def _heat_kw(self) -> Floats:
        site = self._site
        outlook = self._outlook
        return self._repeated(site.heat_need_kw, site.heat_need_in(outlook.heat_kw, outlook.series))

    @property
    def heat_need_kwh(self) -> float:
        return float(self._heat_kw.sum()) * self.window.terms.step_h

    @cached_property
    def _heat_kw_and_cops(self) -> tuple[Floats, Floats]:
        site = self._site
        outlook = self._outlook
        assert site.electric_heating
        cops = self._repeated(site.electric_heating.efficiencies, site.expected_cops(outlook.series, self.window.steps))
        return self._heat_kw, cops

    def _repeated(self, series: Series, forecast: Floats) -> Floats:
        if self._seen_steps >= self.steps:
            return forecast[self._seen_steps - self.steps : self._seen_steps]
        return self._last_day(series.between(self.window.now - self.steps, self.window.now), forecast)

    def _last_day(self, before: Floats, ahead: Floats) -> Floats:
        """Return the values of the 24 hours before this day. If less than a day is known, that part is repeated."""
        if self._seen_steps >= self.steps:
            return ahead[self._seen_steps - self.steps : self._seen_steps]
        return np.resize(np.append(before, ahead[: self._seen_steps])[-self.steps :], self.steps)

    def with_heating(self) -> Floats:
        """A new array of the day's steps for `one_store`, whose demand includes the power of the heat pumps."""
        lines = self._lines.copy()
        if pump := self._site.electric_heating:
            heat_kw, cops = self._heat_kw_and_cops
            lines[one_store.NET_KW] += np.minimum(heat_kw / cops, pump.max_kw)
        return lines

    def worth_of_power(self, capacity_kwh: float) -> Worth:
        """Return what a kWh is worth in a battery of this capacity. All of the site's batteries are valued as one."""
        total_kwh, worth = self._pooled_worth
        return (
            worth if capacity_kwh == total_kwh else worth._replace(knee_kwh=worth.knee_kwh * capacity_kwh / total_kwh)
        )

    @cached_property
    def _pooled_worth(self) -> tuple[float, Worth]:
        """The usable kWh of all batteries, and what a kWh in them is worth.

        A hub has no demand of its own, so the street is assumed to use all that its batteries can deliver.
        """
        ratings = [store.ratings for store in self._site.batteries.values()]
        if not (total_kwh := sum([rating.usable_kwh for rating in ratings])):
            return 0.0, Worth()
        lines = self.with_heating()
        out_kw = sum([rating.most_out_kw for rating in ratings])
        lines[one_store.MOST_IN_KW], lines[one_store.MOST_OUT_KW] = (
            sum([rating.most_in_kw for rating in ratings]),
            out_kw,
        )
        lines[one_store.GAIN] = sum([rating.usable_kwh / total_kwh * rating.charge_efficiency for rating in ratings])
        efficiency = sum([rating.usable_kwh / total_kwh * rating.discharge_efficiency for rating in ratings])
        store = self.one_store(
            total_kwh, efficiency, sum([rating.usable_kwh / total_kwh * rating.wear_per_kwh for rating in ratings])
        )
        batteries = self._site.batteries.values()
        if not any(battery.may_charge_from_the_grid for battery in batteries):
            lines[one_store.MOST_IN_KW] = np.clip(-lines[one_store.NET_KW], 0.0, lines[one_store.MOST_IN_KW])
        if not any(battery.may_export for battery in batteries):
            lines[one_store.MOST_OUT_KW] = np.clip(lines[one_store.NET_KW], 0.0, out_kw)
        if self._is_at_hub:
            lines[one_store.NET_KW] = out_kw
            store = store._replace(import_limit_kw=np.inf)
        return total_kwh, Worth(*worth_in_a_battery(lines, store))

    @cached_property
    def heat_per_kwh(self) -> float:
        """What a kWh in the site's stores of heat is worth."""
        return self.worth_of_heat(sum([store.capacity_kwh for store in self._site.heat_stores.values()]))

    def worth_of_heat(self, capacity_kwh: float) -> float:
        """What a kWh is worth in a store of heat of this capacity.

        Heat from gas is valued just below its cost, so that no boiler fills a tank only to earn this credit.
        """
        site = self._site
        worths = []
        if gas_per_kwh := self.window.prices.mean_gas_per_kwh:
            worths.append(_GAS_SHARE * gas_per_kwh / max(1.0, site.gas_heating.efficiency if site.gas_heating else 1.0))
        if (pump := site.electric_heating) and capacity_kwh:
            lines = self._lines.copy()
            heat_kw, cops = self._heat_kw_and_cops
            lines[one_store.MOST_IN_KW] = pump.max_kw
            lines[one_store.GAIN] = cops
            lines[one_store.DRAIN_KWH] = heat_kw * self.window.terms.step_h
            worths.append(worth_in_a_tank(lines, self.one_store(capacity_kwh, 1.0)))
        return max(0.0, min(worths, default=0.0))
