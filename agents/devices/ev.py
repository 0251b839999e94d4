"""An electric car, which can be charged while it is at home.

    level[t] = level[t-1] + h * (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency)
               + lacking[t] - trip[t]

A trip's energy is taken in the step in which the car leaves. What it then lacks of `departure_kwh` is unmet, and is
taken to be charged elsewhere. A horizon that ends before a departure leaves no more than can still be charged in time.
"""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, StrictBool, model_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import (
    Check,
    Flows,
    Remark,
    equal,
)
from hearthgrid.agents.devices.meters import LEVEL, POWER, SHORTFALL, Meter
from hearthgrid.agents.devices.operation import Now, Operation, clip
from hearthgrid.agents.devices.storage import LevelShape, Ratings, Storage, Usage, add_level
from hearthgrid.agents.devices.timetable import Timetable, timetable
from hearthgrid.agents.signals import DeviceOutlook, Terms, Values
from hearthgrid.agents.valuation import one_store
from hearthgrid.core import colours
from hearthgrid.core.clock import WEEKDAYS, ClockTime, Weekday, since_midnight
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.settings import Efficiency, NonNegative, Positive
from hearthgrid.core.stencil import PyomoBlock, never_both, per_step
from hearthgrid.core.timegrid import DAY, TimeGrid, format_duration

if TYPE_CHECKING:
    from hearthgrid.agents.valuation.day_after import DayAfter

_SPARE_SHARE = 0.15
"""Under a limit on imports, it aims to be ready this share of the remaining time before it leaves."""
_EARLY_REWARD = 2.2
"""In holding rewards. It is just above the two that a step's delay in buying earns."""
_ROUNDING_KWH = 1e-4


class Ev(Storage):
    label, summary, colour = "Cars", "an electric car", colours.PINK
    meters = {
        "charge_kw": Meter(takes=POWER),
        LEVEL: Meter(),
        # What it lacks as it leaves, spread over that step.
        SHORTFALL: Meter(description="charge lacking as its car leaves"),
    }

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

    def remarks(self, time: TimeGrid) -> Iterable[Remark]:
        stay = (since_midnight(self.departure) - since_midnight(self.arrival)) % DAY
        days = {WEEKDAYS.index(day) for day in self.days}
        if stay < 2 * time.step and any((day + 1) % 7 in days for day in days):
            raise BadValueError(
                f"it is home for {format_duration(stay)}, which is less than two steps",
                "Shorten time.step, or check arrival and departure.",
            )
        first = since_midnight(f"{time.start:%H:%M}")
        if any((since_midnight(at) - first) % time.step for at in (self.arrival, self.departure)):
            yield "", "its times fall within steps, and it counts as away for the whole of those"

    # The optimiser

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        before_kwh, after_kwh = add_level(block, LevelShape(has_target=True, may_overflow=False))
        block.charge_kw, block.lacking_kwh, block.trip_kwh = per_step("setpoint"), per_step("unmet"), per_step()
        gain_kwh = terms.step_h * self.charge_efficiency * block.charge_kw[t] + block.lacking_kwh[t] - block.trip_kwh[t]
        discharge_kw = 0
        if self.to_home:
            block.discharge_kw = per_step("setpoint")
            never_both(block, block.charge_kw, block.discharge_kw)
            discharge_kw = block.discharge_kw[t]
            gain_kwh = gain_kwh - terms.step_h / self.discharge_efficiency * discharge_kw
        block.balance = Constraint(expr=after_kwh == before_kwh + gain_kwh)
        return {POWER: discharge_kw - block.charge_kw[t]}

    def equations_key(self, terms: Terms) -> Hashable:
        return terms.step_h, self.charge_efficiency, self.to_home and self.discharge_efficiency

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        window, terms, level_kwh = outlook.window, outlook.window.terms, outlook.state[LEVEL]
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
            credit[-1] = outlook.worth.above_per_kwh if outlook.worth else 0.0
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

    def schedule(self, variables: Variables, values: Floats, outlook: DeviceOutlook) -> dict[str, Floats]:
        discharge_kw = variables.read("discharge_kw", values) if self.to_home else 0.0
        return {"charge_kw": variables.read("charge_kw", values) - discharge_kw}

    def largest_flow_kw(self, step_h: float) -> float:
        return self.max_kw

    def most_power_out_kw(self, outlook: DeviceOutlook) -> float:
        return self.max_kw * self.to_home

    def most_power_in_kw(self) -> float:
        return self.max_kw

    def end_worth(self, day: "DayAfter") -> float:
        """The worth at its present level or, if it makes a trip first, at the level that even charging would give."""
        window, lines, first = day.window, day.with_heating(), day.first_step
        steps, trips = np.arange(first, first + day.steps), self.trips(window.time, first + day.steps)
        is_home, leaves = trips.is_home(steps), trips.steps_to_departure(steps) == 0
        lines[one_store.MOST_IN_KW], lines[one_store.GAIN] = self.max_kw * is_home, self.charge_efficiency
        if self.to_home:
            lines[one_store.MOST_OUT_KW] = np.minimum(np.maximum(lines[one_store.NET_KW], 0.0), self.max_kw * is_home)
        lines[one_store.DRAIN_KWH, leaves] = self.trip_kwh
        lines[one_store.LEAST_KWH, leaves] = self.wanted_kwh - self.trip_kwh
        level_kwh = day.state_of(self)[LEVEL]
        if window.now + trips.steps_to_departure(window.now) < first:
            level_kwh = self.wanted_kwh - self.trip_kwh * trips.share_of_stay_left(first)
        store = day.one_store(self.capacity_kwh, self.discharge_efficiency)
        return one_store.worth_at_level(lines, store, float(level_kwh))

    @cached_property
    def ratings(self) -> Ratings:
        usable_kwh, out_kw = (self.capacity_kwh - self.reserve_kwh) * self.to_home, self.max_kw * self.to_home
        return Ratings(usable_kwh, self.max_kw, out_kw, self.charge_efficiency, self.discharge_efficiency)

    def usage(self, time: TimeGrid, steps: Ints) -> Usage:
        trips = self.trips(time, int(steps[-1]))
        return Usage(trips.is_home(steps), self.trip_kwh * (trips.steps_to_departure(steps) == 0), self.trip_kwh)

    def on_a_day_that_repeats(self, begins: pd.Timestamp) -> Self:
        """It leaves on that day. Were it a day of rest, its charge would never be used."""
        weekday = WEEKDAYS[(begins.day_of_week + (self.departure < f"{begins:%H:%M}")) % len(WEEKDAYS)]
        return self.replaced(days=list(dict.fromkeys([*self.days, weekday])))

    # The plant

    def initial_state(self, time: TimeGrid) -> dict[str, Any]:
        return {LEVEL: self.start_kwh(time)}

    def _room_kw(self, level_kwh: float, aim_kwh: float, step_h: float) -> float:
        return min(self.max_kw, max(0.0, aim_kwh - level_kwh) / (self.charge_efficiency * step_h))

    def _charge_range_kw(self, level_kwh: float, step_h: float) -> tuple[float, float]:
        spare_kw = max(0.0, level_kwh - self.reserve_kwh) * self.discharge_efficiency / step_h if self.to_home else 0.0
        return 0.0 - min(self.max_kw, spare_kw), self._room_kw(level_kwh, self.capacity_kwh, step_h)

    def stored_kw(self, charge_kw: float) -> float:
        return charge_kw * self.charge_efficiency if charge_kw > 0 else charge_kw / self.discharge_efficiency

    def charge_to_reach_kw(self, level_kwh: float, wanted_kwh: float, step_h: float) -> float:
        stored_kw = (wanted_kwh - level_kwh) / step_h
        return stored_kw / self.charge_efficiency if stored_kw > 0 else stored_kw * self.discharge_efficiency

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        """Without a set-point, it charges at once to the level at which it has to leave."""
        level_kwh, asked_kw, lowest_kw, highest_kw = state[LEVEL], setpoints.get("charge_kw"), 0.0, 0.0
        if self.trips(now.time_grid, now.step).is_home(now.step):
            lowest_kw, highest_kw = self._charge_range_kw(level_kwh, now.step_h)
        if asked_kw is None:
            asked_kw = self._room_kw(level_kwh, self.wanted_kwh, now.step_h)
        return Operation(
            asked_kw, {POWER: -1.0}, lowest_kw=lowest_kw, highest_kw=highest_kw, reserves={POWER: "flexible load"}
        )

    def finish(self, state: Values, operation: Operation, now: Now) -> dict[str, Any]:
        level_kwh, charge_kw = state[LEVEL], operation.kw + 0.0
        if not operation.highest_kw and self.trips(now.time_grid, now.step).steps_to_departure(now.step) == 0:
            lacking_kwh = self.wanted_kwh - level_kwh
            unmet_kw = lacking_kwh / now.step_h if lacking_kwh > _ROUNDING_KWH else 0.0
            return {"charge_kw": charge_kw, LEVEL: max(level_kwh, self.wanted_kwh) - self.trip_kwh, SHORTFALL: unmet_kw}
        level_kwh = min(max(0.0, level_kwh + self.stored_kw(charge_kw) * now.step_h), self.capacity_kwh)
        return {"charge_kw": charge_kw, LEVEL: level_kwh, SHORTFALL: 0.0}

    def charge_by_rule_kw(self, state: Values, now: Now, *, is_import_scarce: bool) -> tuple[float, float, float]:
        """It waits for a surplus for as long as it can still be ready in time.

        Where a limit or a peak charge makes that unsafe, it charges at once.
        """
        trips, level_kwh, step_h = self.trips(now.time_grid, now.step), state[LEVEL], now.step_h
        if not trips.is_home(now.step):
            return 0.0, 0.0, 0.0
        later_steps = 0 if is_import_scarce else int(trips.steps_to_departure(now.step)) - 1
        due_kwh = self.wanted_kwh - later_steps * self.stored_kw(self.max_kw) * step_h
        lowest_kw, due_kw, highest_kw = (
            clip(self.charge_to_reach_kw(level_kwh, kwh, step_h), *self._charge_range_kw(level_kwh, step_h))
            for kwh in (max(due_kwh, min(level_kwh, self.wanted_kwh)), max(due_kwh, level_kwh), self.capacity_kwh)
        )
        return lowest_kw, due_kw, highest_kw

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        trips, kw, step_h = self.trips(now.time_grid, now.step), readings["charge_kw"], now.step_h
        plug_kw = self.max_kw if trips.is_home(now.step) else 0.0
        yield "the car's charge", kw, -plug_kw * self.to_home, plug_kw
        level_kwh = state[LEVEL] + step_h * (kw * self.charge_efficiency if kw > 0 else kw / self.discharge_efficiency)
        lacking_kwh = 0.0
        if trips.steps_to_departure(now.step) == 0:
            lacking_kwh = max(0.0, self.wanted_kwh - level_kwh)
            level_kwh += lacking_kwh - self.trip_kwh
        yield "what the car lacks", readings[SHORTFALL] * step_h, max(0.0, lacking_kwh - _ROUNDING_KWH), lacking_kwh
        yield equal("the car's level", readings[LEVEL], level_kwh)
        yield "the car's level", readings[LEVEL], self.reserve_kwh if kw < -1e-6 else 0.0, self.capacity_kwh

    def action_ranges(self) -> dict[str, tuple[float, float]]:
        return {"charge_kw": (-self.max_kw * self.to_home, self.max_kw)}
