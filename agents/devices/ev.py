"""An electric car, which can be charged while it is at home.

    level[t] = level[t-1] + h * (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency)
               + lacking[t] - trip[t]

A trip's energy is taken in the step in which the car leaves. What it then lacks of `departure_kwh` is unmet, and is
taken to be charged elsewhere. A horizon that ends before a departure leaves no more than can still be charged in time.
It charges at `min_kw` or more. Only a step in which its battery becomes full can have a lower mean.
"""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field, StrictBool, field_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices import one_store
from hearthgrid.agents.devices.base import (
    Check,
    Flows,
    Remark,
    equal,
    not_above_max_kw,
)
from hearthgrid.agents.devices.car_use import CarUse
from hearthgrid.agents.devices.meters import LEVEL, POWER, SHORTFALL, Meter
from hearthgrid.agents.devices.on_off import NOTHING_KW, add_lowest_power, has_low_power, rounded_charges_kw
from hearthgrid.agents.devices.operation import Now, Operation, clip
from hearthgrid.agents.devices.storage import DayAfter, LevelShape, Ratings, add_level
from hearthgrid.agents.signals.outlook import DeviceOutlook
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core import colours
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import Efficiency, NonNegative
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import PyomoBlock, never_both, per_step
from hearthgrid.core.timegrid import TimeGrid

_SPARE_SHARE = 0.15
"""Under a limit on imports, it aims to be ready this share of the remaining time before it leaves."""
_EARLY_REWARD = 2.2
"""In holding rewards. It is just above the two that a step's delay in buying earns."""
_ROUNDING_KWH = 1e-4
_ROUNDING_KW = 1e-6


class Ev(CarUse):
    label = "Cars"
    summary = "an electric car"
    colour = colours.PINK
    meters = {
        "charge_kw": Meter(takes=POWER),
        LEVEL: Meter(),
        # What it lacks as it leaves, spread over that step.
        SHORTFALL: Meter(description="charge lacking as its car leaves"),
    }

    max_kw: NonNegative = Field(description="limit on charging and discharging power, at the plug")
    min_kw: NonNegative = Field(0.0, description="lowest power at which the car can charge")
    charge_efficiency: Efficiency = Field(1.0, description="share of the charging energy that is stored")
    to_home: StrictBool = Field(False, description="whether the car may supply its dwelling (vehicle-to-home)")
    to_grid: StrictBool = Field(
        False, description="whether the car may also supply the grid and the neighbours (vehicle-to-grid)"
    )
    discharge_efficiency: Efficiency = Field(
        1.0, description="share of the energy taken from the car's battery that is delivered"
    )
    reserve_kwh: NonNegative = Field(0.0, description="stored energy below which the car supplies no electricity")
    wear_per_kwh: NonNegative = Field(0.0, description="wear cost of each kWh that the car delivers at the plug")

    _min_under_max = field_validator("min_kw")(not_above_max_kw)

    def remarks(self, time: TimeGrid) -> Iterable[Remark]:
        yield from super().remarks(time)
        if self.wear_per_kwh and not self._gives:
            yield "wear_per_kwh", "it counts for what a car delivers, which needs to_home or to_grid"
        if self.sessions_foreseen and not self.sessions:
            yield "sessions_foreseen", "the car has no sessions, so this is not used"

    @property
    def _gives(self) -> bool:
        return self.to_home or self.to_grid

    @property
    def may_export(self) -> bool:
        return self.to_grid

    def at_its_best(self) -> "Ev":
        return self.foreseen().replaced(reserve_kwh=0.0, min_kw=0.0)

    # The optimiser

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        before_kwh, after_kwh = add_level(block, LevelShape(has_target=True, may_overflow=False))
        block.charge_kw = per_step("setpoint")
        block.lacking_kwh = per_step("unmet")
        block.trip_kwh = per_step()
        gain_kwh = terms.step_h * self.charge_efficiency * block.charge_kw[t] + block.lacking_kwh[t] - block.trip_kwh[t]
        discharge_kw = 0
        if self._gives:
            block.discharge_kw = per_step("setpoint")
            never_both(block, block.charge_kw, block.discharge_kw)
            discharge_kw = block.discharge_kw[t]
            gain_kwh = gain_kwh - terms.step_h / self.discharge_efficiency * discharge_kw
        if self.min_kw and terms.is_on_off_exact:
            add_lowest_power(block, block.charge_kw[t], self.min_kw, self.max_kw, terms)
            block.fills = per_step("commitment", integer=True)
            block.tops_up = Constraint(expr=block.under_kw[t] <= self.min_kw * block.fills[t])
            block.is_full = Constraint(expr=after_kwh >= self.capacity_kwh * block.fills[t])
            if self._gives:
                block.one_way = Constraint(expr=discharge_kw <= self.max_kw * (1 - block.on[t]))
        block.balance = Constraint(expr=after_kwh == before_kwh + gain_kwh)
        return {POWER: discharge_kw - block.charge_kw[t]}

    def equations_key(self, terms: Terms) -> Hashable:
        switching = terms.is_on_off_exact and self.min_kw and (self.min_kw, self.max_kw, self.capacity_kwh)
        return terms.step_h, self.charge_efficiency, self._gives and self.discharge_efficiency, switching

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        window = outlook.window
        terms = outlook.window.terms
        level_kwh = outlook.state[LEVEL]
        steps = window.now + np.arange(window.steps)
        trips = self.expected_trips(window, int(steps[-1]) + 1)
        is_home = trips.is_home(steps)
        leaves = trips.steps_to_departure(steps) == 0
        trip_kwh = trips.latest_trip_kwh(steps)
        variables.allow("charge_kw", self.max_kw * is_home)
        variables.fix("trip_kwh", trip_kwh * leaves)
        variables.allow("lacking_kwh", self.wanted_kwh * leaves, penalty=terms.lacking_penalty_per_kwh)

        least_kwh = np.zeros(window.steps)
        step_kwh = self.max_kw * self.charge_efficiency * terms.step_h
        after_trip_kwh = self.wanted_kwh - trip_kwh
        if "on" in variables:
            for name, most in (("on", 1.0), ("fills", 1.0), ("under_kw", self.min_kw)):
                variables.allow(name, most * is_home)
        if self._gives:
            arrives_kwh = np.where(steps < window.now + trips.steps_to_departure(window.now), level_kwh, after_trip_kwh)
            # Supplying only after first reaching the reserve would need a binary, so that is left to later plans.
            may_supply = is_home & (arrives_kwh >= self.reserve_kwh - 1e-6)
            variables.allow("discharge_kw", self.max_kw * may_supply, cost=self.wear_per_kwh * terms.step_h)
            least_kwh = self.reserve_kwh * may_supply
        last = int(steps[-1])
        credit = np.zeros(window.steps)
        if is_home[-1]:
            least_kwh[-1] = max(least_kwh[-1], self.wanted_kwh - step_kwh * trips.steps_to_departure(last + 1))
        if terms.terminal == "value":
            credit[-1] = outlook.worth.above_per_kwh if outlook.worth else 0.0
        elif terms.terminal == "restore":
            start_kwh = self.start_kwh(window.time)
            run_end = terms.last_step - window.now
            least_kwh[-1] = max(least_kwh[-1], min(start_kwh, after_trip_kwh[-1]))
            if run_end < window.steps and is_home[run_end]:
                least_kwh[run_end] = max(least_kwh[run_end], start_kwh)
        least_kwh[leaves] = after_trip_kwh[leaves]
        short_penalty = np.full(window.steps, terms.target_penalty_per_kwh)
        if terms.follows_meter and terms.has_import_limit:
            # Demand beyond its forecast takes from what the car can draw, so it aims to be ready with time to spare.
            steps_left = trips.steps_to_departure(steps)
            spare_steps = np.ceil(_SPARE_SHARE * np.minimum(steps_left + steps - window.now, terms.day_steps))
            is_due = is_home & (steps_left <= spare_steps + 1) & (steps_left > 1) & (least_kwh < self.wanted_kwh)
            least_kwh[is_due] = self.wanted_kwh
            short_penalty[is_due] = window.margin_penalty_per_kwh + credit[is_due]
        # Where it may not be able to catch up, charging early is safer, so its reward outweighs that for buying late.
        reward = window.holding_reward_per_kwh * (
            _EARLY_REWARD / self.charge_efficiency if terms.is_import_scarce else 1
        )
        most_kwh = self.capacity_kwh - trip_kwh * leaves
        variables.allow("kept_kwh", most_kwh, lower=least_kwh, penalty=-credit - reward)
        variables.allow("short_kwh", least_kwh * ~leaves, penalty=short_penalty)
        variables.recall("kept_kwh", level_kwh, penalty=credit[-1])

    @property
    def is_rounded_in_plans(self) -> bool:
        return bool(self.min_kw)

    def schedule(self, variables: Variables, values: Floats, outlook: DeviceOutlook) -> dict[str, Floats]:
        charge_kw = variables.read("charge_kw", values)
        discharge_kw = variables.read("discharge_kw", values) if self._gives else np.zeros(len(charge_kw))
        if (
            "on" in variables
        ):  # A power under the charger's lowest ends a charge: the plant stops once the battery is full.
            charge_kw = np.maximum(charge_kw, self.min_kw) * (charge_kw > NOTHING_KW)
        elif self.min_kw and has_low_power(charge_kw, self.min_kw):
            most_kw = variables.read("charge_kw", variables.program.upper)
            stays = np.split(np.array([charge_kw, most_kw * (discharge_kw <= 0)]), np.flatnonzero(most_kw == 0), axis=1)
            charge_kw = np.concatenate(
                [rounded_charges_kw(planned_kw, self.min_kw, room_kw) for planned_kw, room_kw in stays]
            )
        return {"charge_kw": charge_kw - discharge_kw}

    def largest_flow_kw(self, step_h: float) -> float:
        return self.max_kw

    def most_power_out_kw(self, outlook: DeviceOutlook) -> float:
        return self.max_kw * self._gives

    def most_power_in_kw(self) -> float:
        return self.max_kw

    def end_worth(self, day: "DayAfter") -> float:
        """The worth at its present level or, if it makes a trip first, at the level that even charging would give."""
        window = day.window
        lines = day.with_heating()
        first = day.first_step
        steps = np.arange(first, first + day.steps)
        trips = self.expected_trips(window, first + day.steps)
        is_home = trips.is_home(steps)
        leaves = trips.steps_to_departure(steps) == 0
        lines[one_store.MOST_IN_KW] = self.max_kw * is_home
        lines[one_store.GAIN] = self.charge_efficiency
        if self._gives:
            usable_kw = np.inf if self.to_grid else np.maximum(lines[one_store.NET_KW], 0.0)
            lines[one_store.MOST_OUT_KW] = np.minimum(usable_kw, self.max_kw * is_home)
        lines[one_store.DRAIN_KWH, leaves] = trip_kwh = trips.latest_trip_kwh(steps[leaves])
        lines[one_store.LEAST_KWH, leaves] = self.wanted_kwh - trip_kwh
        level_kwh = day.state_of(self)[LEVEL]
        if window.now + trips.steps_to_departure(window.now) < first:
            level_kwh = self.wanted_kwh - trips.lacking_kwh(first)
        store = day.one_store(self.capacity_kwh, self.discharge_efficiency, self.wear_per_kwh)
        return one_store.worth_at_level(lines, store, float(level_kwh))

    @cached_property
    def ratings(self) -> Ratings:
        usable_kwh = (self.capacity_kwh - self.reserve_kwh) * self._gives
        out_kw = self.max_kw * self._gives
        efficiencies = self.charge_efficiency, self.discharge_efficiency
        return Ratings(usable_kwh, self.max_kw, out_kw, *efficiencies, self.wear_per_kwh)

    # The plant

    def _room_kw(self, level_kwh: float, aim_kwh: float, step_h: float) -> float:
        return min(self.max_kw, max(0.0, aim_kwh - level_kwh) / (self.charge_efficiency * step_h))

    def _charge_range_kw(self, level_kwh: float, step_h: float) -> tuple[float, float]:
        spare_kw = max(0.0, level_kwh - self.reserve_kwh) * self.discharge_efficiency / step_h if self._gives else 0.0
        return 0.0 - min(self.max_kw, spare_kw), self._room_kw(level_kwh, self.capacity_kwh, step_h)

    def stored_kw(self, charge_kw: float) -> float:
        return charge_kw * self.charge_efficiency if charge_kw > 0 else charge_kw / self.discharge_efficiency

    def charge_to_reach_kw(self, level_kwh: float, wanted_kwh: float, step_h: float) -> float:
        stored_kw = (wanted_kwh - level_kwh) / step_h
        return stored_kw / self.charge_efficiency if stored_kw > 0 else stored_kw * self.discharge_efficiency

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        """Without a set-point, it charges at once to the level at which it has to leave."""
        level_kwh = state[LEVEL]
        asked_kw = setpoints.get("charge_kw")
        lowest_kw = 0.0
        highest_kw = 0.0
        if self.trips(now.time_grid, now.step).is_home(now.step):
            lowest_kw, highest_kw = self._charge_range_kw(level_kwh, now.step_h)
        if asked_kw is None:
            asked_kw = self._towards_kw(level_kwh, self.wanted_kwh, now.step_h)
        if least_kw := min(self.min_kw, highest_kw):
            is_charging = asked_kw >= least_kw - _ROUNDING_KW
            lowest_kw, highest_kw, least_kw = (0.0, highest_kw, least_kw) if is_charging else (lowest_kw, 0.0, 0.0)
        return Operation(
            asked_kw,
            {POWER: -1.0},
            lowest_kw=lowest_kw,
            highest_kw=highest_kw,
            min_load_kw=least_kw,
            reserves={POWER: "flexible load"},
        )

    def _towards_kw(self, level_kwh: float, aim_kwh: float, step_h: float) -> float:
        """The charging power that reaches a level soonest, without leaving a remainder below the charger's lowest
        power.
        """
        kw = self._room_kw(level_kwh, aim_kwh, step_h)
        if not self.min_kw or aim_kwh - level_kwh < _ROUNDING_KWH / 2:
            return kw
        rest_kw = self.charge_to_reach_kw(level_kwh, aim_kwh, step_h) - kw
        return max(self.min_kw, kw - (self.min_kw - rest_kw) * (_ROUNDING_KW < rest_kw < self.min_kw))

    def finish(self, state: Values, operation: Operation, now: Now) -> dict[str, Any]:
        level_kwh = state[LEVEL]
        charge_kw = operation.kw + 0.0
        if (
            not operation.highest_kw
            and (trips := self.trips(now.time_grid, now.step)).steps_to_departure(now.step) == 0
        ):
            lacking_kwh = self.wanted_kwh - level_kwh
            unmet_kw = lacking_kwh / now.step_h if lacking_kwh > _ROUNDING_KWH else 0.0
            level_kwh = max(level_kwh, self.wanted_kwh) - float(trips.latest_trip_kwh(now.step))
            return {"charge_kw": charge_kw, LEVEL: level_kwh, SHORTFALL: unmet_kw}
        level_kwh = min(max(0.0, level_kwh + self.stored_kw(charge_kw) * now.step_h), self.capacity_kwh)
        return {"charge_kw": charge_kw, LEVEL: level_kwh, SHORTFALL: 0.0}

    def charge_by_rule_kw(self, state: Values, now: Now, *, is_import_scarce: bool) -> tuple[float, float, float]:
        """It waits for a surplus for as long as it can still be ready in time.

        Where a limit or a peak charge makes that unsafe, it charges at once.
        """
        trips = self.trips(now.time_grid, now.step)
        level_kwh = state[LEVEL]
        step_h = now.step_h
        if not trips.is_home(now.step):
            return 0.0, 0.0, 0.0
        later_steps = 0 if is_import_scarce else int(trips.steps_to_departure(now.step)) - 1
        due_kwh = self.wanted_kwh - later_steps * self.stored_kw(self.max_kw) * step_h
        lowest_kw, due_kw, highest_kw = (
            clip(self.charge_to_reach_kw(level_kwh, kwh, step_h), *self._charge_range_kw(level_kwh, step_h))
            for kwh in (max(due_kwh, min(level_kwh, self.wanted_kwh)), max(due_kwh, level_kwh), self.capacity_kwh)
        )
        if self.min_kw and due_kw > 0:
            lowest_kw = due_kw = min(max(due_kw, self.min_kw), highest_kw)
        return lowest_kw, due_kw, highest_kw

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        trips = self.trips(now.time_grid, now.step)
        kw = readings["charge_kw"]
        step_h = now.step_h
        plug_kw = self.max_kw if trips.is_home(now.step) else 0.0
        yield "the car's charge", kw, -plug_kw * self._gives, plug_kw
        level_kwh = state[LEVEL] + step_h * (kw * self.charge_efficiency if kw > 0 else kw / self.discharge_efficiency)
        if kw > 0 and level_kwh < self.capacity_kwh - 1e-6:
            yield "the car's charge", kw, self.min_kw, plug_kw
        lacking_kwh = 0.0
        if trips.steps_to_departure(now.step) == 0:
            lacking_kwh = max(0.0, self.wanted_kwh - level_kwh)
            level_kwh += lacking_kwh - trips.latest_trip_kwh(now.step)
        yield "what the car lacks", readings[SHORTFALL] * step_h, max(0.0, lacking_kwh - _ROUNDING_KWH), lacking_kwh
        yield equal("the car's level", readings[LEVEL], level_kwh)
        yield "the car's level", readings[LEVEL], self.reserve_kwh if kw < -1e-6 else 0.0, self.capacity_kwh

    def running_cost(self, readings: Mapping[str, Floats], step_h: float) -> Floats:
        return np.maximum(0.0, -readings["charge_kw"]) * self.wear_per_kwh * step_h

    def action_ranges(self) -> dict[str, tuple[float, float]]:
        return {"charge_kw": (-self.max_kw * self._gives, self.max_kw)}
