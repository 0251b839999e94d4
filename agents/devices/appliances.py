"""An appliance that runs a fixed programme once within a window of time, such as a dishwasher.

    power[t] + unmet[t] = sum over k of programme[k] * start[t - k]
    waiting[t] = waiting[t-1] + opens[t] - start[t]

`waiting` has to be zero from the last step in which the programme can start. Power that a limit cuts off is unmet, and
the programme goes on. Where the terms do not ask for exactness, `start` is no integer, and is rounded afterwards.
"""

from collections.abc import Hashable, Iterable
from datetime import timedelta
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, field_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import Check, Device, Flows, Remark, equal
from hearthgrid.agents.devices.meters import POWER, SHORTFALL, Meter
from hearthgrid.agents.devices.operation import Now, Operation
from hearthgrid.agents.devices.timetable import DailyWindows, daily_windows
from hearthgrid.agents.signals.outlook import DeviceOutlook
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core import colours
from hearthgrid.core.clock import WEEKDAYS, ClockTime, Weekday, since_midnight
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.periods import one_or_more
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import Duration, NonNegative
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import PyomoBlock, per_step
from hearthgrid.core.timegrid import DAY, HOUR, TimeGrid, format_duration, steps_in

_LONGEST = 20 * HOUR
_ROUNDING_KW = 1e-6


class Readiness(NamedTuple):
    may_start: bool
    must_start: bool


class Appliances(Device):
    label = "Appliances"
    summary = "an appliance with a fixed programme"
    colour = colours.ORANGE
    setpoint_keys = ("start",)
    is_demand_to_rules = True
    meters = {"kw": Meter(takes=POWER), SHORTFALL: Meter(description="power that its appliances went without")}

    kw: Annotated[list[NonNegative], BeforeValidator(one_or_more), Field(min_length=1)] = Field(
        description="power of the appliance, or a list of powers for equal parts of the programme"
    )
    duration: Duration = Field(description="length of the programme")
    earliest: ClockTime = Field(description="earliest local time at which the programme may start")
    finish_by: ClockTime = Field(
        description="local time by which the programme must end, at most 24 hours after `earliest`"
    )
    days: Annotated[list[Weekday], Field(min_length=1)] = Field(
        list(WEEKDAYS), description="days of the week on which the programme is due, counted at `earliest`"
    )

    @field_validator("duration")
    @classmethod
    def _within_a_day(cls, duration: timedelta) -> timedelta:
        if not timedelta(0) < duration <= _LONGEST:
            raise BadValueError(f"{format_duration(duration)} cannot be a programme", "Give a time of up to 20h.")
        return duration

    def remarks(self, time: TimeGrid) -> Iterable[Remark]:
        opens = since_midnight(self.earliest)
        steps = len(self.programme_kw(time.step_h))
        length = (since_midnight(self.finish_by) - opens) % DAY or DAY
        if steps * time.step + (since_midnight(f"{time.start:%H:%M}") - opens) % time.step > length:
            raise BadValueError(
                f"its programme does not fit between {self.earliest} and {self.finish_by} in whole steps",
                "Widen the window, or shorten time.step.",
            )
        windows = self._windows(time, time.steps)
        if ((windows.first < 0) & (windows.last >= 0)).any():
            yield "", "it is taken to have run already in the window that is open as the run begins"

    def programme_kw(self, step_h: float) -> tuple[float, ...]:
        """Its mean power in each step of a run."""
        return _on_steps(tuple(self.kw), self.duration, step_h)

    def _windows(self, time: TimeGrid, last_step: int) -> DailyWindows:
        steps = len(self.programme_kw(time.step_h))
        return daily_windows(time, last_step, self.earliest, self.finish_by, tuple(self.days), steps)

    # The optimiser

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        block.start = per_step("commitment", integer=terms.is_on_off_exact)
        block.waiting = per_step()
        block.opens = per_step()
        block.kw = per_step()
        block.unmet_kwh = per_step("unmet")
        block.once = Constraint(expr=block.waiting[t] == block.waiting[t - 1] + block.opens[t] - block.start[t])
        running_kw = sum(kw * block.start[t - ago] for ago, kw in enumerate(self.programme_kw(terms.step_h)))
        block.programme = Constraint(expr=block.kw[t] + block.unmet_kwh[t] / terms.step_h == running_kw)
        return {POWER: -block.kw[t]}

    def equations_key(self, terms: Terms) -> Hashable:
        return self.programme_kw(terms.step_h), terms.step_h, terms.is_on_off_exact

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        window = outlook.window
        state = outlook.state
        programme_kw = self.programme_kw(outlook.step_h)
        steps = window.now + np.arange(window.steps)
        opens, is_open, is_last = self._windows(window.time, int(steps[-1])).at(steps)
        # What is put off until after the window will cost its mean price.
        later_cost = np.cumsum(programme_kw[::-1])[::-1] * outlook.step_h * outlook.prices.mean_import_per_kwh
        of_starts, of_waiting = np.zeros((2, window.steps))
        if not variables.program.is_cyclic:
            spilling = later_cost[1:][: window.steps]
            of_starts[window.steps - len(spilling) :] = spilling[::-1]
            of_waiting[-1] = later_cost[0]
        variables.fix("opens", 1.0 * opens)
        variables.allow("start", 1.0 * is_open, penalty=of_starts)
        variables.allow("waiting", 1.0 * ~is_last, penalty=of_waiting)
        variables.allow("kw", max(programme_kw))
        variables.allow("unmet_kwh", max(programme_kw) * outlook.step_h, penalty=outlook.terms.lacking_penalty_per_kwh)
        variables.recall("waiting", 1.0 * state["is_waiting"])
        if len(programme_kw) > 1:
            variables.recall("start", 1.0 * (np.arange(len(programme_kw) - 1, 0, -1) == state["steps_run"]))

    @property
    def is_rounded_in_plans(self) -> bool:
        return True

    def schedule(self, variables: Variables, values: Floats, outlook: DeviceOutlook) -> dict[str, Floats]:
        """If the plan spreads a start over several steps, the appliance starts in the step in which half is reached."""
        return {"start": np.diff(np.floor(variables.read("start", values).cumsum() + 0.5), prepend=0.0)}

    def largest_flow_kw(self, step_h: float) -> float:
        return max(self.kw)

    def most_power_out_kw(self, outlook: DeviceOutlook) -> float:
        return 0.0

    def most_power_in_kw(self) -> float:
        return max(self.kw)

    # The plant

    def initial_state(self, time: TimeGrid) -> dict[str, Any]:
        return {"is_waiting": False, "steps_run": 0, "due_kwh": 0.0}

    def readiness(self, state: Values, now: Now) -> Readiness:
        opens, _, is_last = self._windows(now.time_grid, now.step).at(now.step)
        is_waiting = bool(state["is_waiting"] or opens)
        return Readiness(is_waiting, is_waiting and bool(is_last))

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        """Without a set-point it starts as soon as it may. It never starts later than it must."""
        may_start, must_start = self.readiness(state, now)
        programme_kw = self.programme_kw(now.step_h)
        starts = must_start or (may_start and not state["steps_run"] and setpoints.get("start", 1.0) > 0.5)
        steps_run = 1 if starts else state["steps_run"] and state["steps_run"] + 1
        kw = programme_kw[steps_run - 1] if steps_run else 0.0
        is_waiting = may_start and not starts
        due_kw = sum(programme_kw) * is_waiting + (sum(programme_kw[steps_run:]) if steps_run else 0.0)
        readings = {
            "is_waiting": is_waiting,
            "steps_run": steps_run % len(programme_kw),
            "due_kwh": due_kw * now.step_h,
        }
        return Operation(
            kw,
            {POWER: -1.0},
            lowest_kw=0.0,
            highest_kw=kw,
            reserves={POWER: "converter"},
            readings=readings | {"starts": starts},
        )

    def finish(self, state: Values, operation: Operation, now: Now) -> dict[str, Any]:
        unmet_kw = operation.highest_kw - operation.kw
        return super().finish(state, operation, now) | {SHORTFALL: unmet_kw if unmet_kw > _ROUNDING_KW / 2 else 0.0}

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        opens, is_open, is_last = self._windows(now.time_grid, now.step).at(now.step)
        was_due = state["is_waiting"] + int(opens)
        starts = readings["starts"]
        yield "the appliance's start", starts, was_due * is_last, was_due * is_open
        yield equal("whether the appliance waits", readings["is_waiting"], was_due - starts)
        began_h = 0.0 if starts else state["steps_run"] * now.step_h
        part_h = self.duration / HOUR / len(self.kw)
        kwh = 0.0
        for part, kw in enumerate(self.kw if starts or state["steps_run"] else ()):
            kwh += kw * max(0.0, min(began_h + now.step_h, (part + 1) * part_h) - max(began_h, part * part_h))
        yield equal("the appliance's programme", readings["kw"] + readings[SHORTFALL], kwh / now.step_h)
        yield "what the appliance went without", readings[SHORTFALL], 0.0, max(self.kw) * now.may_lack_power

    def stored_electricity_kwh(self, state: Values) -> float:
        """The energy of a programme that has yet to run counts as negative stored electricity."""
        return float(-state["due_kwh"])

    def action_ranges(self) -> dict[str, tuple[float, float]]:
        return {"start": (0.0, 1.0)}


@lru_cache(maxsize=1024)
def _on_steps(parts_kw: tuple[float, ...], duration: timedelta, step_h: float) -> tuple[float, ...]:
    ends_h = np.linspace(0.0, duration / HOUR, len(parts_kw) + 1)
    used_kwh = np.append(0.0, np.cumsum(np.diff(ends_h) * parts_kw))
    edges_h = step_h * np.arange(steps_in(duration, step_h) + 1)
    return tuple((np.diff(np.interp(edges_h, ends_h, used_kwh)) / step_h).tolist())
