"""An electric car, which can be charged while it is at home.

    level[t] = level[t-1] + h * (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency)
               + lacking[t] - trip[t]

A trip's energy is taken in the step in which the car leaves. What it then lacks of `departure_kwh` is unmet, and is
taken to be charged elsewhere. A horizon that ends before a departure leaves no more than can still be charged in time.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import Device, Equations, Injection
from hearthgrid.agents.devices.store import LevelShape, add_level
from hearthgrid.agents.devices.timetable import WEEKDAYS, Timetable, Weekday, timetable
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.core.clock import ClockTime
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import Efficiency, NonNegative, Positive
from hearthgrid.core.stencil import PyomoBlock, never_both, per_step, t
from hearthgrid.core.timegrid import TimeGrid

_SPARE_SHARE = 0.15
"""Of the time until it leaves."""
_EARLY_REWARD = 2.2
"""In holding rewards. It is just above the two that a step's delay in buying earns."""


def _write(block: PyomoBlock, in_h: float, out_h: float | None) -> Injection:
    before_kwh, after_kwh = add_level(block, LevelShape(has_target=True, may_overflow=False))
    block.charge_kw, block.lacking_kwh, block.trip_kwh = per_step(), per_step(), per_step()
    gain_kwh, discharge_kw = in_h * block.charge_kw[t] + block.lacking_kwh[t] - block.trip_kwh[t], 0
    if out_h:
        block.discharge_kw = per_step()
        never_both(block, block.charge_kw, block.discharge_kw)
        discharge_kw = block.discharge_kw[t]
        gain_kwh = gain_kwh - out_h * discharge_kw
    block.balance = Constraint(expr=after_kwh == before_kwh + gain_kwh)
    return Injection(power_out=discharge_kw, power_in=block.charge_kw[t])


class Ev(Device):
    capacity_kwh: Positive = Field(description="usable energy")
    max_kw: NonNegative = Field(description="limit on charge and discharge, at the plug")
    arrival: ClockTime = Field(description="local time at which it comes home")
    departure: ClockTime = Field(description="local time at which it leaves")
    days: Annotated[list[Weekday], Field(min_length=1)] = Field(list(WEEKDAYS), description="on which it leaves")
    trip_kwh: NonNegative = Field(description="energy that each trip takes from its battery")
    departure_kwh: NonNegative | None = Field(None, description="level with which it has to leave; full if absent")
    initial_kwh: NonNegative | None = Field(None, description="level at the start; as if charged evenly, if absent")
    charge_efficiency: Efficiency = Field(1.0, description="share of the charge that is stored")
    to_home: StrictBool = Field(False, description="it may supply its own dwelling (vehicle-to-home)")
    discharge_efficiency: Efficiency = Field(1.0, description="share of what leaves its battery that is delivered")
    reserve_kwh: NonNegative = Field(0.0, description="level under which it supplies nothing")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.arrival == self.departure:
            raise BadValueError("it arrives when it leaves", "Give two different times.")
        for key in ("departure_kwh", "initial_kwh", "reserve_kwh"):
            if (getattr(self, key) or 0.0) > self.capacity_kwh:
                raise BadValueError(f"{key} is more than its battery holds", f"Give at most {self.capacity_kwh:g}.")
        if self.trip_kwh > self.wanted_kwh:
            raise BadValueError(
                f"a trip takes more than the {self.wanted_kwh:g} kWh that it leaves with", "Lower trip_kwh."
            )
        return self

    @property
    def wanted_kwh(self) -> float:
        return self.capacity_kwh if self.departure_kwh is None else self.departure_kwh

    def at_its_best(self) -> "Ev":
        return self.replaced(reserve_kwh=0.0)

    def trips(self, time: TimeGrid, last_step: int) -> Timetable:
        return timetable(time, last_step, self.departure, self.arrival, tuple(self.days))

    def start_kwh(self, time: TimeGrid) -> float:
        if self.initial_kwh is not None:
            return self.initial_kwh
        return self.wanted_kwh - self.trip_kwh * self.trips(time, 0).share_of_stay_left(0)

    def equations(self, terms: Terms) -> Equations:
        out_h = terms.step_h / self.discharge_efficiency if self.to_home else None
        return Equations(_write, (terms.step_h * self.charge_efficiency, out_h))

    def load(self, variables: Variables, outlook: Outlook) -> None:
        window, terms, level_kwh = outlook.window, outlook.window.terms, outlook.state.ev_kwh
        steps = window.now + np.arange(window.steps)
        trips = self.trips(window.time, int(steps[-1]) + 1)
        is_home, leaves = trips.is_home(steps), trips.steps_to_departure(steps) == 0
        variables.allow("charge_kw", self.max_kw * is_home)
        variables.fix("trip_kwh", self.trip_kwh * leaves)
        variables.allow("lacking_kwh", self.wanted_kwh * leaves, penalty=terms.lacking_penalty_per_kwh)

        least_kwh, step_kwh = np.zeros(window.steps), self.max_kw * self.charge_efficiency * terms.step_h
        after_trip_kwh = self.wanted_kwh - self.trip_kwh
        if self.to_home:
            # Supplying only after first reaching the reserve would need a binary, so that is left to later plans.
            arrives_kwh = np.where(steps < window.now + trips.steps_to_departure(window.now), level_kwh, after_trip_kwh)
            may_supply = is_home & (arrives_kwh >= self.reserve_kwh - 1e-6)
            variables.allow("discharge_kw", self.max_kw * may_supply)
            least_kwh = self.reserve_kwh * may_supply
        last, credit = int(steps[-1]), np.zeros(window.steps)
        if is_home[-1]:
            least_kwh[-1] = max(least_kwh[-1], self.wanted_kwh - step_kwh * trips.steps_to_departure(last + 1))
        if terms.terminal == "value":
            credit[-1] = outlook.car_per_kwh
        elif terms.terminal == "restore":
            start_kwh, run_end = self.start_kwh(window.time), terms.last_step - window.now
            least_kwh[-1] = max(least_kwh[-1], min(start_kwh, after_trip_kwh))
            if run_end < window.steps and is_home[run_end]:
                least_kwh[run_end] = max(least_kwh[run_end], start_kwh)
        least_kwh[leaves], short_penalty = after_trip_kwh, np.full(window.steps, terms.target_penalty_per_kwh)
        if terms.follows_meter and terms.has_import_limit:
            # Demand beyond its forecast takes from what the car can draw, so it aims to be ready with time to spare.
            steps_left = trips.steps_to_departure(steps)
            spare_steps = np.ceil(_SPARE_SHARE * np.minimum(steps_left + steps - window.now, terms.day_steps))
            is_due = is_home & (steps_left <= spare_steps + 1) & (steps_left > 1) & (least_kwh < self.wanted_kwh)
            least_kwh[is_due], short_penalty[is_due] = self.wanted_kwh, window.margin_penalty_per_kwh + credit[is_due]
        # Where it may not be able to catch up, charging early is safer, so its reward outweighs that for buying late.
        reward = window.holding_reward_per_kwh * (
            _EARLY_REWARD / self.charge_efficiency if terms.is_import_scarce else 1
        )
        most_kwh = self.capacity_kwh - self.trip_kwh * leaves
        variables.allow("kept_kwh", most_kwh, lower=least_kwh, penalty=-credit - reward)
        variables.allow("short_kwh", least_kwh * ~leaves, penalty=short_penalty)
        variables.recall("kept_kwh", level_kwh, penalty=credit[-1])

    def schedule(self, variables: Variables, values: Floats, outlook: Outlook) -> Schedule:
        discharge_kw = variables.read("discharge_kw", values) if self.to_home else 0.0
        return {"ev_charge_kw": variables.read("charge_kw", values) - discharge_kw}

    def most_power_out_kw(self, outlook: Outlook) -> float:
        return self.max_kw * self.to_home

    def most_power_in_kw(self) -> float:
        return self.max_kw

    def charge_kw(self, asked_kw: float | None, level_kwh: float, step_h: float) -> float:
        """At home. Left to itself, it charges at once to the level at which it has to leave."""
        aim_kwh = self.wanted_kwh if asked_kw is None else self.capacity_kwh
        highest_kw = min(self.max_kw, max(0.0, aim_kwh - level_kwh) / (self.charge_efficiency * step_h))
        spare_kw = max(0.0, level_kwh - self.reserve_kwh) * self.discharge_efficiency / step_h if self.to_home else 0.0
        return highest_kw if asked_kw is None else max(-min(self.max_kw, spare_kw), min(highest_kw, asked_kw)) + 0.0

    def stored_kw(self, charge_kw: float) -> float:
        return charge_kw * self.charge_efficiency if charge_kw > 0 else charge_kw / self.discharge_efficiency

    def charge_to_reach_kw(self, level_kwh: float, wanted_kwh: float, step_h: float) -> float:
        """Whatever its limits."""
        stored_kw = (wanted_kwh - level_kwh) / step_h
        return stored_kw / self.charge_efficiency if stored_kw > 0 else stored_kw * self.discharge_efficiency

    def level_after(self, level_kwh: float, charge_kw: float, step_h: float) -> float:
        return min(max(0.0, level_kwh + self.stored_kw(charge_kw) * step_h), self.capacity_kwh)
