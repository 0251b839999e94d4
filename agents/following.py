"""How far a site's stores may leave their set-points within a step, and what that is worth to them."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from hearthgrid.agents.guidance import WORTH, Worth
from hearthgrid.agents.plant import SiteStep
from hearthgrid.agents.signals import Schedule
from hearthgrid.network.power_flow import NEGLIGIBLE_KW


class Offer(NamedTuple):
    """A site can change one of its readings by up to `kw`. Each kWh of electricity in that is worth `per_kwh` to it."""

    per_kwh: float
    kw: float
    site: str
    reading: str

    def accept(self, step: SiteStep, taken_kw: float) -> None:
        """`taken_kw` is negative for power that is given."""
        change_kw = -taken_kw if self.reading == "pv_kw" else taken_kw
        setattr(step.reading, self.reading, getattr(step.reading, self.reading) + change_kw)


class _Charger(NamedTuple):
    """What fills a store. `knee_kw` is the power that takes the store to the knee of its worth."""

    reading: str
    lowest_kw: float
    highest_kw: float
    knee_kw: float
    stored_kw: Callable[[float], float]
    upkeep_per_kwh: float = 0.0


def _battery(step: SiteStep, knee_kwh: float) -> _Charger:
    battery = step.site.battery
    assert battery
    knee_kw = battery.charge_to_reach_kw(step.state.battery_kwh, knee_kwh, step.step_h)
    lowest_kw, highest_kw = step.battery_range_kw
    return _Charger("battery_charge_kw", lowest_kw, highest_kw, knee_kw, battery.stored_kw)


def _car(step: SiteStep, knee_kwh: float) -> _Charger:
    car, level_kwh = step.site.ev, step.state.ev_kwh
    assert car
    ends_kw = [car.charge_kw(kw, level_kwh, step.step_h) * step.is_car_home for kw in (-math.inf, math.inf)]
    knee_kw = car.charge_to_reach_kw(level_kwh, knee_kwh, step.step_h)
    return _Charger("ev_charge_kw", max(ends_kw[0], -step.reading.electricity_kw), ends_kw[1], knee_kw, car.stored_kw)


def _heat_pump(step: SiteStep, knee_kwh: float) -> _Charger:
    """The tank takes all of the change, so nothing else in the heat balance moves."""
    pump, tank, reading, level_kwh = step.site.heat_pump, step.site.tank, step.reading, step.state.tank_kwh
    assert pump and tank
    charges_kw = (
        *tank.charge_range_kw(level_kwh, step.step_h),
        tank.charge_to_reach_kw(level_kwh, knee_kwh, step.step_h),
    )
    lowest_kw, highest_kw, knee_kw = (
        reading.heat_pump_kw + (kw - reading.tank_charge_kw) / step.cop for kw in charges_kw
    )
    # A car that supplies the home must not end up exporting.
    lowest_kw = max(0.0, lowest_kw, -reading.ev_charge_kw - reading.electricity_kw)
    stored_per_kwh = step.cop * tank.dynamics(step.step_h)[1] / step.step_h
    return _Charger(
        "heat_pump_kw",
        lowest_kw,
        min(highest_kw, pump.max_kw),
        knee_kw,
        lambda kw: stored_per_kwh * kw,
        pump.maintenance_per_kwh,
    )


_CHARGERS = {WORTH.format("battery"): _battery, WORTH.format("ev"): _car, WORTH.format("tank"): _heat_pump}


def offers_of(name: str, step: SiteStep, schedule: Schedule, *, takes: bool) -> Iterator[Offer]:
    """The offers to take more power, or else to give more."""
    if not takes and step.site.pv and (spare_kw := step.pv_available_kw - step.reading.pv_kw) > NEGLIGIBLE_KW:
        yield Offer(step.site.pv.maintenance_per_kwh, spare_kw, name, "pv_kw")
    for key, charger_of in _CHARGERS.items():
        if key not in schedule:
            continue
        worth = Worth(*schedule[key].tolist())
        charger = charger_of(step, worth.knee_kwh)
        first_kw = last_kw = getattr(step.reading, charger.reading)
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
                yield Offer(per_kwh * gain - charger.upkeep_per_kwh, high_kw - low_kw, name, charger.reading)
