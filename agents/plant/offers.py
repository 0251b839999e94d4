"""How far a site's stores may leave their set-points within a step, and what that is worth to them."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from hearthgrid.agents.devices.meters import HEAT, LEVEL, POWER
from hearthgrid.agents.plant.step import SiteStep
from hearthgrid.agents.signals.schedule import Schedule
from hearthgrid.network.power_flow import NEGLIGIBLE_KW


class Offer(NamedTuple):
    """A device of a site can change its power by up to `kw`. Each kWh of that is worth `per_kwh` to the site."""

    per_kwh: float
    kw: float
    site: str
    device: str

    def accept(self, step: SiteStep, taken_kw: float) -> None:
        """`taken_kw` is negative for power that is given."""
        step.operations[self.device].supply_more(POWER, -taken_kw)


class _Charger(NamedTuple):
    """The device that fills a store. `knee_kw` is the power that takes the store to the knee of its worth."""

    device: str
    lowest_kw: float
    highest_kw: float
    knee_kw: float
    stored_kw: Callable[[float], float]
    wear_per_kwh: float = 0.0


def _given_at_home_kw(step: SiteStep) -> dict[str, float]:
    """What each store that may not export gives to its site."""
    site = step.site
    return {name: max(0.0, step.operations[name].supply_kw(POWER)) for name in site.kept_at_home if name in site.stores}


def _store_itself(step: SiteStep, name: str, knee_kwh: float) -> _Charger:
    store = step.site.chargeables[name]
    lowest_kw, highest_kw = step.operations[name].range_kw()
    if name in step.site.kept_at_home:  # Such stores share the demand that they may still cover.
        given_kw = _given_at_home_kw(step)
        others_kw = sum([kw for other, kw in given_kw.items() if other != name])
        lowest_kw = max(lowest_kw, -(step.reading.electricity_kw - others_kw) / len(given_kw))
    level_kwh = step.state.devices[name][LEVEL]
    if level_kwh < store.floor_kwh:  # What is planned to refill a reserve is not given up.
        lowest_kw = max(lowest_kw, store.charge_to_reach_kw(level_kwh, store.floor_kwh, step.step_h))
    knee_kw = store.charge_to_reach_kw(level_kwh, knee_kwh, step.step_h)
    return _Charger(name, lowest_kw, highest_kw, knee_kw, store.stored_kw, store.ratings.wear_per_kwh)


def _heat_pump(step: SiteStep, name: str, knee_kwh: float) -> _Charger:
    """The site's first heat pump. The store takes all of the change, so nothing else in the heat balance moves."""
    store = step.site.chargeables[name]
    pump_name = next(iter(step.site.heat_pumps))
    pump = step.operations[pump_name]
    charging = step.operations[name]
    to_the_knee_kw = store.charge_to_reach_kw(step.state.devices[name][LEVEL], knee_kwh, step.step_h)
    cop = pump.per_kw[HEAT]
    least_kw, most_kw = pump.range_kw()
    lowest_kw, highest_kw, knee_kw = (
        pump.kw + (kw - charging.kw) / cop for kw in (*charging.range_kw(), to_the_knee_kw)
    )
    # A store that supplies the home must not end up exporting.
    lowest_kw = max(least_kw, lowest_kw, sum(_given_at_home_kw(step).values()) - step.reading.electricity_kw)
    stored_per_kwh = cop * store.dynamics(step.step_h)[1] / step.step_h
    return _Charger(pump_name, lowest_kw, min(highest_kw, most_kw), knee_kw, lambda kw: stored_per_kwh * kw)


def offers_of(site: str, step: SiteStep, schedule: Schedule, *, takes: bool) -> Iterator[Offer]:
    """The offers to take more power, or else to give more."""
    for name, operation in () if takes else step.renewables.items():
        if (spare_kw := operation.room_kw(POWER)[0]) > NEGLIGIBLE_KW:
            yield Offer(operation.cost_per_kwh, spare_kw, site, name)
    for name, worth in schedule.worths.items():
        charger = (_store_itself if step.site.stores[name].bus == POWER else _heat_pump)(step, name, worth.knee_kwh)
        operation = step.operations[charger.device]
        first_kw = last_kw = operation.kw
        if takes:
            last_kw = max(last_kw, charger.highest_kw)
        else:
            first_kw = min(first_kw, charger.lowest_kw)
        # The worth changes where the flow turns, and where the level passes the knee.
        ends_kw = sorted([first_kw, last_kw, *(kw for kw in (0.0, charger.knee_kw) if first_kw < kw < last_kw)])
        for low_kw, high_kw in pairwise(ends_kw):
            per_kwh = worth.below_per_kwh if high_kw <= charger.knee_kw else worth.above_per_kwh
            if high_kw - low_kw > NEGLIGIBLE_KW and (takes or per_kwh < math.inf):
                gain = (charger.stored_kw(high_kw) - charger.stored_kw(low_kw)) / (high_kw - low_kw)
                per_kwh = worth.above_per_kwh if per_kwh == math.inf else per_kwh
                wear = charger.wear_per_kwh if high_kw <= 0 else 0.0
                yield Offer(per_kwh * gain - operation.cost_per_kwh + wear, high_kw - low_kw, site, charger.device)
