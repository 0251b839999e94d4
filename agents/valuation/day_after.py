"""What the energy in a site's stores is worth at the end of a horizon.

The day after the horizon is taken to repeat the 24 hours before its end: the forecast, and before that what was
measured. A kWh is worth what it saves on that day, which is the least of what it replaces and of what would refill it.
"""

from typing import Any

import numpy as np

from hearthgrid.agents.grid import Grid
from hearthgrid.agents.guidance import Worth
from hearthgrid.agents.signals import Outlook
from hearthgrid.agents.site import Site
from hearthgrid.agents.valuation import one_store
from hearthgrid.agents.valuation.one_store import OneStore, worth_in_a_battery, worth_in_a_car, worth_in_a_tank
from hearthgrid.core.series import Floats, Series

_GAS_SHARE = 0.99
_ANY_GRID = Grid()


def worths_at_the_end(site: Site, outlook: Outlook, *, is_at_hub: bool) -> dict[str, Any]:
    """The fields of an outlook that value its stores.

    Gas heat is worth just under its cost, so that no boiler fills a tank for the credit.
    """
    worths: dict[str, Any] = {}
    heat_per_kwh = []
    if site.tank and (gas_per_kwh := outlook.window.prices.mean_gas_per_kwh):
        heat_per_kwh.append(_GAS_SHARE * gas_per_kwh / max(1.0, site.boiler.efficiency if site.boiler else 1.0))
    if site.stores_that_follow:
        day = DayAfter(site, outlook, outlook.window.steps)
        worths["battery_worth"] = day.battery_worth(is_at_hub=is_at_hub)
        if site.ev:
            worths["car_per_kwh"] = day.car_per_kwh()
        if site.heat_pump and site.tank and site.tank.capacity_kwh:
            heat_per_kwh.append(day.pumped_heat_per_kwh())
    return worths | {"stored_heat_per_kwh": max(0.0, min(heat_per_kwh, default=0.0))}


class DayAfter:
    """The day that follows the first `steps` steps of an outlook."""

    def __init__(self, site: Site, outlook: Outlook, steps: int) -> None:
        window = outlook.window
        self._site, self._outlook, self._steps = site, outlook, steps
        self._day_steps, grid = window.terms.day_steps, site.grid or _ANY_GRID
        import_kw = grid.import_limit_kw
        if window.terms.peak_per_kw:
            import_kw = min(import_kw, max(outlook.state.month_peak_kw, outlook.precautions.expected_peak_kw))
        self._limits = float(import_kw), float(grid.export_limit_kw), window.terms.step_h
        self._day = day = np.zeros((one_store.LINES, self._day_steps))
        day[one_store.NET_KW] = self._repeated(site.electricity_kw, outlook.electricity_kw)
        if site.pv:
            day[one_store.NET_KW] -= self._repeated(site.pv_output_kw, outlook.pv_kw)
        prices, before = window.prices, window.prices_before or window.prices
        sold = "pv" if site.pv else "battery"
        day[one_store.IMPORT_PRICE] = self._last_day(before.import_per_kwh, prices.import_per_kwh)
        export_per_kwh = self._last_day(before.export_price(sold), prices.export_price(sold))
        day[one_store.EXPORT_PRICE] = np.minimum(export_per_kwh, day[one_store.IMPORT_PRICE])
        if site.heat_pump:
            self._heat_kw = self._repeated(site.heat_kw, outlook.heat_kw)
            self._cop = self._repeated(site.cops, site.cops.between(0, steps) if outlook.cop is None else outlook.cop)

    def _repeated(self, series: Series, forecast: Floats) -> Floats:
        if self._steps >= self._day_steps:
            return forecast[self._steps - self._day_steps : self._steps]
        now = self._outlook.window.now
        return self._last_day(series.between(now - self._day_steps, now), forecast)

    def _last_day(self, before: Floats, ahead: Floats) -> Floats:
        """Where less than a day is known, what is known repeats."""
        if self._steps >= self._day_steps:
            return ahead[self._steps - self._day_steps : self._steps]
        return np.resize(np.append(before, ahead[: self._steps])[-self._day_steps :], self._day_steps)

    def _with_heat_pump(self) -> Floats:
        day = self._day.copy()
        if pump := self._site.heat_pump:
            day[one_store.NET_KW] += np.minimum(self._heat_kw / self._cop, pump.max_kw)
        return day

    def battery_worth(self, *, is_at_hub: bool = False) -> Worth:
        """A hub has no demand of its own, and takes it that the street can use all that its battery gives."""
        battery = self._site.battery
        if not battery or not battery.capacity_kwh:
            return Worth()
        day = self._with_heat_pump()
        day[one_store.MOST_IN_KW] = day[one_store.MOST_OUT_KW] = battery.max_kw
        day[one_store.GAIN] = battery.charge_efficiency
        store = OneStore(float(battery.capacity_kwh), float(battery.discharge_efficiency), *self._limits)
        if is_at_hub:
            day[one_store.NET_KW], store = battery.max_kw, store._replace(import_limit_kw=np.inf)
        return Worth(*worth_in_a_battery(day, store))

    def pumped_heat_per_kwh(self) -> float:
        pump, tank, day = self._site.heat_pump, self._site.tank, self._day.copy()
        assert pump and tank
        day[one_store.MOST_IN_KW], day[one_store.GAIN] = pump.max_kw, self._cop
        day[one_store.DRAIN_KWH] = self._heat_kw * self._outlook.window.terms.step_h
        return worth_in_a_tank(day, OneStore(float(tank.capacity_kwh), 1.0, *self._limits))

    def car_per_kwh(self) -> float:
        """At the car's present level, or if it has made a trip by then, at that which even charging would give it."""
        car, window, day = self._site.ev, self._outlook.window, self._with_heat_pump()
        assert car
        first = window.now + self._steps
        steps, trips = np.arange(first, first + self._day_steps), car.trips(window.time, first + self._day_steps)
        is_home, leaves = trips.is_home(steps), trips.steps_to_departure(steps) == 0
        day[one_store.MOST_IN_KW], day[one_store.GAIN] = car.max_kw * is_home, car.charge_efficiency
        if car.to_home:
            day[one_store.MOST_OUT_KW] = np.minimum(np.maximum(day[one_store.NET_KW], 0.0), day[one_store.MOST_IN_KW])
        day[one_store.DRAIN_KWH, leaves] = car.trip_kwh
        day[one_store.LEAST_KWH, leaves] = car.wanted_kwh - car.trip_kwh
        level_kwh = self._outlook.state.ev_kwh
        if trips.steps_to_departure(window.now) < self._steps:
            level_kwh = car.wanted_kwh - car.trip_kwh * trips.share_of_stay_left(first)
        store = OneStore(float(car.capacity_kwh), float(car.discharge_efficiency), *self._limits)
        return worth_in_a_car(day, store, float(level_kwh))
