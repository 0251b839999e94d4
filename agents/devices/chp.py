"""A micro-CHP unit. With U, D and S its minimum up, minimum down and start-up times in steps:

    start[t] >= on[t] - on[t-1]
    sum of start over the last U steps <= on[t]
    sum of start over the last D steps <= 1 - on[t-D]
    warming[t] = sum of start over the last S steps
    min_kw * (on - warming) <= power <= max_kw * (on - warming)
    heat = power * thermal_efficiency / electric_efficiency
    gas = power / electric_efficiency + startup_gas_kw * warming

The up time counts from the switch, so it includes the start-up phase, which is never broken off.
With `levels_kw`, a producing unit picks one of them. With a ramp limit, power changes by at most that much from
step to step, also from and to zero; but a unit may always start at, and stop from, its lowest output.
With `part_load` it picks one straight piece of the curves, and heat and gas follow that piece.
"""

import math
from collections.abc import Hashable, Iterable, Mapping
from datetime import timedelta
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator
from pyomo.core import Block, Constraint

from hearthgrid.agents.devices.base import (
    Check,
    Device,
    Flows,
    Remark,
    equal,
    not_above_max_kw,
    on_rounding,
)
from hearthgrid.agents.devices.meters import GAS, HEAT, POWER, Meter
from hearthgrid.agents.devices.operation import Now, Operation
from hearthgrid.agents.devices.part_load import Curves, PartLoad, Piece, straight_pieces
from hearthgrid.agents.signals.outlook import DeviceOutlook
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core import colours
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import BEST_GAS_EFFICIENCY, Duration, Efficiency, NonNegative, Positive
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import Expression, PyomoBlock, per_step
from hearthgrid.core.timegrid import HOUR, TimeGrid, steps_in

_ROUNDING_KW = 5e-7


class Timing(NamedTuple):
    """The minimum up time, the minimum down time and the start-up time, in steps."""

    up: int
    down: int
    startup: int


@lru_cache(maxsize=256)
def _timing(min_up: timedelta, min_down: timedelta, startup: timedelta, step_h: float) -> Timing:
    up, down, warming = (steps_in(duration, step_h) for duration in (min_up, min_down, startup))
    return Timing(max(1, up, warming), max(1, down), warming)


class Output(NamedTuple):
    """What it can deliver, in kW. `ramp_kw` is per step."""

    min_kw: float
    max_kw: float
    levels_kw: tuple[float, ...]
    ramp_kw: float

    @property
    def jump_kw(self) -> float:
        """The highest output in the first and in the last step of a run."""
        return max(self.min_kw, self.ramp_kw)


def _choose_a_piece(
    block: PyomoBlock, t: int, pieces: tuple[Piece, ...], producing: Expression
) -> tuple[Expression, Expression]:
    """Let a producing unit run on one of the pieces. Returns its heat and its gas."""
    block.level = Block(range(len(pieces)))
    power_kw = heat_kw = gas_kw = 0
    for piece, level in zip(pieces, block.level.values(), strict=True):
        level.chosen = per_step(integer=True)
        power_kw, heat_kw = power_kw + piece.lowest_kw * level.chosen[t], heat_kw + piece.heat_kw * level.chosen[t]
        gas_kw = gas_kw + piece.gas_kw * level.chosen[t]
        if width_kw := piece.highest_kw - piece.lowest_kw:
            level.extra_kw = per_step()
            level.within = Constraint(expr=level.extra_kw[t] <= width_kw * level.chosen[t])
            power_kw, heat_kw = power_kw + level.extra_kw[t], heat_kw + piece.heat_per_kw * level.extra_kw[t]
            gas_kw = gas_kw + piece.gas_per_kw * level.extra_kw[t]
    block.one_level = Constraint(expr=sum(level.chosen[t] for level in block.level.values()) == producing)
    block.at_level = Constraint(expr=block.power_kw[t] == power_kw)
    return heat_kw, gas_kw


class _Engine(Operation):
    """Its heat follows the curves, and not a fixed ratio."""

    __slots__ = ("curves",)
    curves: Curves

    def supply_kw(self, bus: str) -> float:
        return self.curves.heat_kw(self.kw) if bus == HEAT else self.per_kw[bus] * self.kw


class Chp(Device):
    label = "CHP"
    summary = "a micro-CHP unit"
    colour = colours.RED
    prices_its_gas = True
    alternatives = {"electric_efficiency": "part_load", "thermal_efficiency": "part_load"}
    meters = {
        "on": Meter(is_flag=True),
        "started": Meter(is_flag=True, total="chp_starts"),
        "kw": Meter(supplies=POWER),
        "heat_kw": Meter(supplies=HEAT, total=False),
        "gas_kw": Meter(takes=GAS, total=False),
    }
    grows_with_size = ("max_kw", "min_kw", "levels_kw", "ramp_kw_per_min", "startup_gas_kw", "start_cost")

    max_kw: Positive = Field(description="highest electric output")
    min_kw: NonNegative = Field(0.0, description="lowest electric output while the unit is generating")
    levels_kw: list[Positive] = Field([], description="the possible electric outputs of a unit that cannot modulate")
    ramp_kw_per_min: Positive | None = Field(None, description="ramp limit on the electric output")
    part_load: PartLoad | None = Field(None, description="part-load curves, in place of the two constant efficiencies")
    electric_efficiency: Efficiency = Field(description="kWh of electricity per kWh of gas")
    thermal_efficiency: Efficiency = Field(description="kWh of heat per kWh of gas")
    min_up: Duration = Field(timedelta(0), description="minimum up time, including the start-up")
    min_down: Duration = Field(timedelta(0), description="minimum down time")
    startup_time: Duration = Field(
        timedelta(0), description="time after a start during which the unit delivers no electricity or heat"
    )
    startup_gas_kw: NonNegative = Field(0.0, description="gas input during `startup_time`")
    start_cost: NonNegative = Field(0.0, description="cost of each start")
    maintenance_per_kwh: NonNegative = Field(0.0, description="maintenance cost per kWh of electricity generated")

    _min_under_max = field_validator("min_kw")(not_above_max_kw)

    @model_validator(mode="before")
    @classmethod
    def _efficiencies_follow_later(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("part_load") is None:
            return data
        cls.refuse_both_alternatives(data)
        return data | dict.fromkeys(cls.alternatives, 0.5)

    @model_validator(mode="after")
    def _efficiencies_at_full_load(self) -> Self:
        if self.part_load:
            self.curves.check_physical(min(self.levels_kw, default=self.min_kw))
            heat_kw = self.curves.heat_kw(self.max_kw)
            gas_kw = self.curves.gas_kw(self.max_kw)
            vars(self).update(electric_efficiency=self.max_kw / gas_kw, thermal_efficiency=heat_kw / gas_kw)
        return self

    @field_validator("levels_kw")
    @classmethod
    def _within_range(cls, levels_kw: list[float], info: ValidationInfo) -> list[float]:
        min_kw, max_kw = info.data.get("min_kw", 0.0), info.data.get("max_kw", np.inf)
        if not all(min_kw <= level <= max_kw for level in levels_kw):
            raise BadValueError("a level lies outside min_kw to max_kw", f"Give {min_kw:g} to {max_kw:g}.")
        return sorted(set(levels_kw))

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
        """The heat for each kWh of electricity, at full load."""
        return self.thermal_efficiency / self.electric_efficiency

    @cached_property
    def curves(self) -> Curves:
        if self.part_load:
            return Curves(self.max_kw, tuple(self.part_load.heat_ratio), tuple(self.part_load.gas_ratio))
        return Curves(self.max_kw, (self.heat_ratio,), (1 / self.electric_efficiency,))

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        """The ranges of output between which a plan chooses."""
        if self.levels_kw:
            return tuple(self.curves.piece(kw, kw) for kw in self.levels_kw)
        return straight_pieces(self.curves, self.min_kw, self.part_load.pieces if self.part_load else 1)

    @property
    def most_heat_kw(self) -> float:
        return max(self.heat_kw(kw) for kw in (self.max_kw, *(piece.lowest_kw for piece in self.pieces)))

    @property
    def is_approximated(self) -> bool:
        return self.part_load is not None and not self.levels_kw

    def at_its_best(self) -> "Chp":
        return _ChpAtItsBest.model_construct(**self.by_key()) if self.is_approximated else self

    def timing(self, step_h: float) -> Timing:
        return _timing(self.min_up, self.min_down, self.startup_time, step_h)

    def output(self, step_h: float) -> Output:
        ramp_kw = min(self.max_kw, (self.ramp_kw_per_min or np.inf) * 60 * step_h)
        return Output(min(self.levels_kw, default=self.min_kw), self.max_kw, tuple(self.levels_kw), ramp_kw)

    def remarks(self, time: TimeGrid) -> Iterable[Remark]:
        for key in ("min_up", "min_down", "startup_time"):
            yield from on_rounding(key, getattr(self, key), time)

    # The optimiser

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        timing = self.timing(terms.step_h)
        output = self.output(terms.step_h)
        block.on = per_step(integer=True)
        block.start = per_step("commitment")
        block.power_kw = per_step("setpoint")
        power_kw = block.power_kw

        def starts_in_last(steps: int) -> Expression:
            return sum(block.start[t - ago] for ago in range(steps))

        def producing(step: int) -> Expression:
            return block.on[step] - block.warming[step] if timing.startup else block.on[step]

        block.switch = Constraint(expr=block.start[t] >= block.on[t] - block.on[t - 1])
        block.min_up = Constraint(expr=starts_in_last(timing.up) <= block.on[t])
        block.min_down = Constraint(expr=starts_in_last(timing.down) <= 1 - block.on[t - timing.down])
        if timing.startup:
            block.warming = per_step("commitment")
            block.startup = Constraint(expr=block.warming[t] == starts_in_last(timing.startup))
        if output.levels_kw or self.part_load:
            heat_kw, gas_kw = _choose_a_piece(block, t, self.pieces, producing(t))
        else:
            block.min_load = Constraint(expr=power_kw[t] >= output.min_kw * producing(t))
            block.max_load = Constraint(expr=power_kw[t] <= output.max_kw * producing(t))
        if not self.part_load:
            heat_kw = self.heat_ratio * power_kw[t]
            gas_kw = power_kw[t] / self.electric_efficiency
        if output.ramp_kw < output.max_kw:
            for name, high, low in (("ramp_up", t, t - 1), ("ramp_down", t - 1, t)):
                allowed_kw = output.jump_kw * producing(high) - (output.jump_kw - output.ramp_kw) * producing(low)
                block.add_component(name, Constraint(expr=power_kw[high] - power_kw[low] <= allowed_kw))
        if timing.startup:
            gas_kw = gas_kw + self.startup_gas_kw * block.warming[t]
        return {POWER: power_kw[t], HEAT: heat_kw, GAS: -gas_kw}

    def equations_key(self, terms: Terms) -> Hashable:
        ratios = None if self.part_load else (self.heat_ratio, self.electric_efficiency)
        return self.timing(terms.step_h), self.output(terms.step_h), self.pieces, ratios, self.startup_gas_kw

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        step_h = outlook.step_h
        gas_per_kwh = outlook.prices.gas_per_kwh
        state = outlook.state
        timing = self.timing(step_h)
        per_kwh = self.maintenance_per_kwh + (0.0 if self.part_load else gas_per_kwh / self.electric_efficiency)
        variables.allow("on", 1.0)
        variables.allow("start", 1.0, cost=self.start_cost)
        variables.allow("power_kw", self.max_kw, cost=per_kwh * step_h)
        if timing.startup:
            variables.allow("warming", 1.0, cost=self.startup_gas_kw * gas_per_kwh * step_h)
            variables.recall("warming", state["on"] and state["steps_since_switch"] <= timing.startup)
        for level, piece in enumerate(self.pieces if "level[0].chosen" in variables else ()):
            per_gas_kw = gas_per_kwh * step_h if self.part_load else 0.0
            variables.allow(f"level[{level}].chosen", 1.0, cost=piece.gas_kw * per_gas_kw)
            if width_kw := piece.highest_kw - piece.lowest_kw:
                variables.allow(f"level[{level}].extra_kw", width_kw, cost=piece.gas_per_kw * per_gas_kw)
        variables.recall("power_kw", state["kw"])
        steps_ago = np.arange(max(timing.up - 1, timing.down), 0, -1)
        variables.recall("on", 1.0 * ((steps_ago <= state["steps_since_switch"]) == state["on"]))
        variables.recall("start", 1.0 * (steps_ago == state["steps_since_switch"]) * state["on"])

    def schedule(self, variables: Variables, values: Floats, outlook: DeviceOutlook) -> dict[str, Floats]:
        power_kw = variables.read("power_kw", values)
        if self.is_approximated:
            power_kw = np.array([self._on_the_curve_kw(kw) for kw in power_kw.tolist()])
        return {"on": variables.read("on", values).round(), "kw": power_kw}

    def _on_the_curve_kw(self, planned_kw: float) -> float:
        """The power that really gives the planned heat. The grid can make up an error in power, but not one in heat."""
        for piece in self.pieces:
            if piece.lowest_kw + _ROUNDING_KW < planned_kw < piece.highest_kw - _ROUNDING_KW:
                heat_kw = piece.heat_kw + piece.heat_per_kw * (planned_kw - piece.lowest_kw)
                return self.curves.power_for_heat_kw(heat_kw, piece.lowest_kw, piece.highest_kw, planned_kw)
        return planned_kw

    def largest_flow_kw(self, step_h: float) -> float:
        return self.max_kw + self.most_heat_kw

    def most_power_out_kw(self, outlook: DeviceOutlook) -> float:
        return self.max_kw

    def most_power_in_kw(self) -> float:
        return 0.0

    # The plant

    def initial_state(self, time: TimeGrid) -> dict[str, Any]:
        return {"on": False, "steps_since_switch": math.inf, "kw": 0.0}

    def running_state(self, time: TimeGrid) -> dict[str, Any]:
        return {"on": True, "steps_since_switch": math.inf, "kw": self.output(time.step_h).min_kw}

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        """Unless the set-point `on` says otherwise, it is wanted when the set-point `kw` is positive."""
        timing = self.timing(now.step_h)
        output = self.output(now.step_h)
        was_on = state["on"]
        before_kw = state["kw"]
        asked_kw = setpoints.get("kw", 0.0)
        wanted = bool(setpoints.get("on", asked_kw > 0))
        has_waited = state["steps_since_switch"] >= (timing.up if was_on else timing.down)
        switches = wanted != was_on and has_waited and before_kw <= output.jump_kw + _ROUNDING_KW
        on = bool(was_on != switches)
        steps = 1 if switches else state["steps_since_switch"] + 1
        lowest_kw = highest_kw = 0.0
        if on and steps > timing.startup:
            lowest_kw = max(output.min_kw, before_kw - output.ramp_kw)
            highest_kw = min(output.max_kw, max(output.jump_kw, before_kw + output.ramp_kw))
            if output.levels_kw:
                open_kw = [kw for kw in output.levels_kw if lowest_kw - _ROUNDING_KW <= kw <= highest_kw + _ROUNDING_KW]
                lowest_kw = highest_kw = min(open_kw, key=lambda kw: abs(kw - asked_kw))
        operation = _Engine(
            asked_kw,
            {POWER: 1.0, HEAT: self.heat_ratio, GAS: -1 / self.electric_efficiency},
            lowest_kw=lowest_kw,
            highest_kw=highest_kw,
            reserves={POWER: "generator"},
            readings={"on": on, "started": on and bool(switches), "steps_since_switch": steps},
        )
        operation.curves = self.curves
        return operation

    def finish(self, state: Values, operation: Operation, now: Now) -> dict[str, Any]:
        kw = operation.kw
        readings = operation.readings
        if readings["on"] and readings["steps_since_switch"] <= self.timing(now.step_h).startup:
            gas_kw = self.startup_gas_kw
        else:
            gas_kw = self.curves.gas_kw(kw) if self.part_load else kw / self.electric_efficiency
        return {**readings, "kw": kw, "heat_kw": self.heat_kw(kw), "gas_kw": gas_kw}

    def heat_kw(self, power_kw: float) -> float:
        return self.curves.heat_kw(power_kw)

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        is_on = readings["on"]
        kw = readings["kw"]
        steps = state["steps_since_switch"]
        yield equal("the CHP's start", readings["started"], is_on and not state["on"])
        if is_on != state["on"]:
            least = max(self.min_up, self.startup_time) if state["on"] else self.min_down
            yield "the time between the CHP's switches, in hours,", steps * now.step_h, least / HOUR, math.inf
            steps = 0
        yield equal("the count of steps since the CHP's last switch", readings["steps_since_switch"], steps + 1)
        is_warming = is_on and steps * now.step_h < self.startup_time / HOUR - 1e-6
        is_producing = is_on and not is_warming
        yield "the CHP's power", kw, self.min_kw * is_producing, self.max_kw * is_producing
        if self.levels_kw and is_producing:
            yield equal("the CHP's distance from a level", min(abs(kw - level_kw) for level_kw in self.levels_kw), 0.0)
        if self.ramp_kw_per_min:
            ramp_kw = self.ramp_kw_per_min * now.step_h * 60
            if min(kw, state["kw"]) == 0:
                ramp_kw = max(ramp_kw, min(self.levels_kw, default=self.min_kw))
            yield "the CHP's change of power", kw - state["kw"], -ramp_kw, ramp_kw
        fuel_kw = kw / self.electric_efficiency
        heat_kw = fuel_kw * self.thermal_efficiency
        if self.part_load:
            fuel_kw, heat_kw = (
                kw * sum(factor * (kw / self.max_kw) ** degree for degree, factor in enumerate(ratio))
                for ratio in (self.part_load.gas_ratio, self.part_load.heat_ratio)
            )
        yield equal("the CHP's gas", readings["gas_kw"], fuel_kw + self.startup_gas_kw * is_warming)
        yield equal("the CHP's heat", readings["heat_kw"], heat_kw)

    # Results, baselines and estimates

    def running_cost(self, readings: Mapping[str, Floats], step_h: float) -> Floats:
        return readings["kw"] * self.maintenance_per_kwh * step_h + readings["started"] * self.start_cost

    def under_conventional(self, *, has_gas: bool) -> None:
        return None

    def action_ranges(self) -> dict[str, tuple[float, float]]:
        """The lower half of the range switches it off."""
        return {"kw": (-self.max_kw, self.max_kw)}

    @property
    def firm_power_kw(self) -> float:
        return self.max_kw

    def forced_kw(self, bus: str) -> float:
        return self.max_kw if bus == POWER else super().forced_kw(bus)


class _ChpAtItsBest(Chp):
    """The unit for a lower bound: its linear pieces give at least the true heat, and burn at most the true gas."""

    kind: ClassVar[str] = Chp.kind

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        assert self.part_load
        return tuple(map(self.curves.at_its_best, straight_pieces(self.curves, self.min_kw, self.part_load.pieces)))
