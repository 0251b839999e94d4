"""A micro-CHP unit. With U, D and S its minimum up, minimum down and start-up times in steps:

    start[t] >= on[t] - on[t-1]
    sum of start over the last U steps <= on[t]
    sum of start over the last D steps <= 1 - on[t-D]
    warming[t] = sum of start over the last S steps
    min_kw * (on - warming) <= power <= max_kw * (on - warming)
    heat = power * thermal_efficiency / electric_efficiency
    gas = power / electric_efficiency + startup_gas_kw * warming

The up time counts from the switch, so it includes the start-up phase, which is never broken off.
"""

from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pydantic import Field, ValidationInfo, field_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import Device, Equations, Injection
from hearthgrid.agents.signals import Outlook, Schedule, Setpoints, State, Terms
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import BEST_GAS_EFFICIENCY, Duration, Efficiency, NonNegative, Positive
from hearthgrid.core.stencil import Expression, PyomoBlock, per_step, t
from hearthgrid.core.timegrid import steps_in


class Timing(NamedTuple):
    """In steps."""

    up: int
    down: int
    startup: int


class ChpStep(NamedTuple):
    """What the unit does in one step of the plant, and the range of power open to it."""

    on: bool
    started: bool
    warming: bool
    steps_since_switch: float
    lowest_kw: float
    highest_kw: float


@lru_cache(maxsize=256)
def _timing(min_up: timedelta, min_down: timedelta, startup: timedelta, step_h: float) -> Timing:
    up, down, warming = (steps_in(duration, step_h) for duration in (min_up, min_down, startup))
    return Timing(max(1, up, warming), max(1, down), warming)


def _write(block: PyomoBlock, timing: Timing, min_kw: float, max_kw: float, heat_ratio: float) -> Injection:
    block.on, block.start, block.power_kw = per_step(integer=True), per_step(), per_step()

    def starts_in_last(steps: int) -> Expression:
        return sum(block.start[t - ago] for ago in range(steps))

    block.switch = Constraint(expr=block.start[t] >= block.on[t] - block.on[t - 1])
    block.min_up = Constraint(expr=starts_in_last(timing.up) <= block.on[t])
    block.min_down = Constraint(expr=starts_in_last(timing.down) <= 1 - block.on[t - timing.down])
    producing = block.on[t]
    if timing.startup:
        block.warming = per_step()
        block.startup = Constraint(expr=block.warming[t] == starts_in_last(timing.startup))
        producing = block.on[t] - block.warming[t]
    block.min_load = Constraint(expr=block.power_kw[t] >= min_kw * producing)
    block.max_load = Constraint(expr=block.power_kw[t] <= max_kw * producing)
    return Injection(power_out=block.power_kw[t], heat_out=heat_ratio * block.power_kw[t])


class Chp(Device):
    max_kw: Positive = Field(description="highest electric output")
    min_kw: NonNegative = Field(0.0, description="lowest electric output while it produces")
    electric_efficiency: Efficiency = Field(description="electricity per unit of gas")
    thermal_efficiency: Efficiency = Field(description="heat per unit of gas")
    min_up: Duration = Field(timedelta(0), description="shortest time on, start-up included")
    min_down: Duration = Field(timedelta(0), description="shortest time off")
    startup_time: Duration = Field(
        timedelta(0), description="time after a start in which it delivers nothing"
    )
    startup_gas_kw: NonNegative = Field(0.0, description="gas burned during that time")
    start_cost: NonNegative = Field(0.0, description="cost of each start")
    maintenance_per_kwh: NonNegative = Field(0.0, description="cost per kWh of electricity")

    @field_validator("min_kw")
    @classmethod
    def _under_max(cls, min_kw: float, info: ValidationInfo) -> float:
        if min_kw > info.data.get("max_kw", np.inf):
            raise BadValueError(f"{min_kw:g} is above max_kw", f"Give at most {info.data['max_kw']:g}.")
        return min_kw

    @field_validator("thermal_efficiency")
    @classmethod
    def _conserves_energy(cls, thermal: float, info: ValidationInfo) -> float:
        total = thermal + info.data.get("electric_efficiency", 0.0)
        if total > BEST_GAS_EFFICIENCY:
            raise BadValueError(
                f"the electric and thermal efficiencies add up to {total:g}, more than the gas holds",
                "Give the heat alone, per unit of gas.",
            )
        return thermal

    @field_validator("startup_gas_kw")
    @classmethod
    def _has_a_phase(cls, gas_kw: float, info: ValidationInfo) -> float:
        if gas_kw and info.data.get("startup_time") == timedelta(0):
            raise BadValueError("there is no start-up phase to burn it in", "Set startup_time too.")
        return gas_kw

    @property
    def heat_ratio(self) -> float:
        return self.thermal_efficiency / self.electric_efficiency

    def timing(self, step_h: float) -> Timing:
        return _timing(self.min_up, self.min_down, self.startup_time, step_h)

    def equations(self, terms: Terms) -> Equations:
        return Equations(_write, (self.timing(terms.step_h), self.min_kw, self.max_kw, self.heat_ratio))

    def load(self, variables: Variables, outlook: Outlook) -> None:
        step_h, gas_per_kwh, state = (
            outlook.window.terms.step_h,
            outlook.window.prices.gas_per_kwh,
            outlook.state,
        )
        timing = self.timing(step_h)
        per_kwh = gas_per_kwh / self.electric_efficiency + self.maintenance_per_kwh
        variables.allow("on", 1.0)
        variables.allow("start", 1.0, cost=self.start_cost)
        variables.allow("power_kw", self.max_kw, cost=per_kwh * step_h)
        if timing.startup:
            variables.allow("warming", 1.0, cost=self.startup_gas_kw * gas_per_kwh * step_h)
        steps_ago = np.arange(max(timing.up - 1, timing.down), 0, -1)
        variables.recall("on", 1.0 * ((steps_ago <= state.chp_steps_since_switch) == state.chp_on))
        variables.recall("start", 1.0 * (steps_ago == state.chp_steps_since_switch) * state.chp_on)

    def schedule(self, variables: Variables, values: Floats, outlook: Outlook) -> Schedule:
        return {"chp_on": variables.read("on", values).round(), "chp_kw": variables.read("power_kw", values)}

    def most_power_out_kw(self, outlook: Outlook) -> float:
        return self.max_kw

    def step(self, state: State, setpoints: Setpoints, step_h: float) -> ChpStep:
        timing = self.timing(step_h)
        wanted = setpoints.chp_kw > 0 if setpoints.chp_on is None else bool(setpoints.chp_on)
        may_switch = state.chp_steps_since_switch >= (timing.up if state.chp_on else timing.down)
        switches = may_switch and wanted != state.chp_on
        on = state.chp_on != switches
        steps = 1 if switches else state.chp_steps_since_switch + 1
        warming = on and steps <= timing.startup
        lowest_kw, highest_kw = (self.min_kw, self.max_kw) if on and not warming else (0.0, 0.0)
        return ChpStep(on, on and switches, warming, steps, lowest_kw, highest_kw)

    def gas_kw(self, power_kw: float, warming: bool) -> float:
        return self.startup_gas_kw if warming else power_kw / self.electric_efficiency
