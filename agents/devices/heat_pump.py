"""A heat pump: `heat = cop[t] * power`. Hot water and cooling each have a COP of their own.

The power for all three together is at most `max_kw`, as if they took turns within a step. `min_kw` and `min_up` hold
for the heat alone, since hot water is made in short bursts. With `cop_at_c` the COP is read off straight lines between
those points, and stays level beyond the outer ones.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator, model_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import (
    Check,
    Device,
    Flows,
    Remark,
    equal,
    not_above_max_kw,
    on_rounding,
    set_supply_per_unit,
)
from hearthgrid.agents.devices.electric_heating import ElectricHeating
from hearthgrid.agents.devices.heating import Heating
from hearthgrid.agents.devices.meters import COLD, HEAT, HOT_WATER, POWER, Meter
from hearthgrid.agents.devices.on_off import NOTHING_KW, add_lowest_power, has_low_power, rounded_kw
from hearthgrid.agents.devices.operation import FOR_HOT_WATER, Now, Operation, Rank
from hearthgrid.agents.signals.outlook import DeviceOutlook
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core import colours
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.kinds import series_field
from hearthgrid.core.series import Floats, Series
from hearthgrid.core.settings import Duration, NonNegative
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import PyomoBlock, per_step
from hearthgrid.core.timegrid import TimeGrid, steps_in

Cop = Annotated[float, Field(strict=True, ge=1, le=10)]
_HOTTEST_C = 60
Outdoors = Annotated[float, Field(ge=-_HOTTEST_C, le=_HOTTEST_C)]

USUAL_SHARE_FOR_HOT_WATER = 0.75


class HeatPump(ElectricHeating):
    label = "Heat pumps"
    summary = "an electric heat pump"
    colour = colours.BLUE
    alternatives = {"cop": "cop_at_c"}
    setpoint_keys = ("for_hot_water_kw", "for_cooling_kw")
    meters = {
        "kw": Meter(takes=POWER),
        "heat_kw": Meter(supplies=HEAT, total=False),
        "hot_water_kw": Meter(supplies=HOT_WATER, total=False, is_optional=True),
        "cooling_kw": Meter(supplies=COLD, total=False, is_optional=True),
    }

    cop_at_c: Annotated[dict[Outdoors, Cop], Field(min_length=1)] | None = Field(
        None, description="COP by outdoor temperature, such as `{-7: 2.4, 7: 3.8}`, in place of `cop`"
    )
    cop: Cop = Field(description="coefficient of performance (COP): kWh of heat per kWh of electricity")
    outdoor_c: Series | None = series_field(
        "degC",
        forecast="weather",
        default=None,
        description="outdoor temperature for `cop_at_c`; taken from `weather` if absent",
    )
    hot_water_cop: Cop | None = Field(None, description="COP for hot water; 75% of the COP for heating if absent")
    cooling_cop: Cop | None = Field(
        None, description="kWh of heat removed per kWh of electricity; setting this key makes the heat pump reversible"
    )
    min_kw: NonNegative = Field(0.0, description="lowest electric input while the heat pump is heating")
    min_up: Duration = Field(timedelta(0), description="minimum up time when heating")

    _min_under_max = field_validator("min_kw")(not_above_max_kw)

    @model_validator(mode="before")
    @classmethod
    def _cop_follows_later(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        cls.refuse_both_alternatives(data)
        if data.get("cop_at_c") is None and data.get("outdoor_c") is not None:
            raise BadValueError("outdoor_c has no effect on a constant cop", "Give cop_at_c instead of cop.")
        return data if data.get("cop_at_c") is None else data | {"cop": 1.0}

    @model_validator(mode="after")
    def _cop_at_its_best(self) -> "HeatPump":
        if self.outdoor_c and self.outdoor_c.peak > _HOTTEST_C:
            raise BadValueError(
                f"outdoor_c reaches {self.outdoor_c.peak:g} degrees", "Give degrees Celsius, or a `unit`."
            )
        if self.min_up and not self.min_kw:
            raise BadValueError("min_up has no effect if it can run at next to nothing", "Set min_kw too.")
        if self.cop_at_c:
            vars(self).update(cop=max(self.cop_at_c.values()))
        return self

    @classmethod
    def needs_series(cls, key: str, given: Mapping[str, Any]) -> bool:
        return given.get("cop_at_c") is not None

    def remarks(self, time: TimeGrid) -> Iterable[Remark]:
        return on_rounding("min_up", self.min_up, time)

    def makes(self, bus: str) -> bool:
        return self.cooling_cop is not None if bus == COLD else bus in self.serves

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        """The temperatures, and their COPs."""
        outdoor_c, cops = zip(*sorted((self.cop_at_c or {}).items()), strict=True)
        return np.array(outdoor_c, float), np.array(cops, float)

    def _cops_at(self, series: Mapping[str, Floats]) -> Floats:
        return np.asarray(np.interp(series["outdoor_c"], *self._curve))

    @cached_property
    def cops(self) -> Series:
        """The COP in each step. Where it follows the weather, the field `cop` is the highest that it can be."""
        if not self.cop_at_c or self.outdoor_c is None:
            return Series.constant(self.cop)
        return replace(self.outdoor_c, values=self._cops_at({"outdoor_c": self.outdoor_c.values}))

    def _cop_for_hot_water(self, cop: Any) -> Any:
        return self.hot_water_cop or np.maximum(1.0, USUAL_SHARE_FOR_HOT_WATER * cop)

    @cached_property
    def _hot_water_cops(self) -> Series:
        cops = self.cops
        return (
            Series.constant(self.hot_water_cop)
            if self.hot_water_cop
            else replace(cops, values=self._cop_for_hot_water(cops.values))
        )

    def _up_steps(self, step_h: float) -> int:
        return max(1, steps_in(self.min_up, step_h))

    # The optimiser

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        block.power_kw = per_step("setpoint")
        inputs_kw = [block.power_kw[t]]
        flows = {HEAT: self.cop * block.power_kw[t]}
        if self.cop_at_c and HOT_WATER not in terms.buses:
            block.heat_kw = per_step()
            block.conversion = Constraint(expr=block.power_kw[t] - block.heat_kw[t] == 0)  # `load` puts the COP in.
            flows[HEAT] = block.heat_kw[t]
        if HOT_WATER in terms.buses and self.makes(HOT_WATER):
            block.for_hot_water_kw = per_step("setpoint")
            inputs_kw.append(block.for_hot_water_kw[t])
            flows[HOT_WATER] = float(self._cop_for_hot_water(self.cop)) * inputs_kw[-1]
        if COLD in terms.buses and self.cooling_cop:
            block.for_cooling_kw = per_step("setpoint")
            inputs_kw.append(block.for_cooling_kw[t])
            flows[COLD] = self.cooling_cop * inputs_kw[-1]
        if len(inputs_kw) > 1:
            block.shared = Constraint(expr=sum(inputs_kw) <= self.max_kw)
        up_steps = self._up_steps(terms.step_h)
        if self.min_kw and (terms.is_on_off_exact or up_steps > 1):
            add_lowest_power(block, block.power_kw[t], self.min_kw, self.max_kw, terms)
        if up_steps > 1:
            block.start = per_step("commitment")
            block.switch = Constraint(expr=block.start[t] >= block.on[t] - block.on[t - 1])
            block.min_up = Constraint(expr=sum(block.start[t - ago] for ago in range(up_steps)) <= block.on[t])
        return {POWER: -sum(inputs_kw), **flows}

    def equations_key(self, terms: Terms) -> Hashable:
        modes = terms.buses, self.max_kw, self.makes(HOT_WATER), self.hot_water_cop, self.cooling_cop
        switching = self.min_kw, self.max_kw, self._up_steps(terms.step_h), terms.is_on_off_exact
        return None if self.cop_at_c else self.cop, terms.buses and modes, self.min_kw and switching

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        upkeep = self.maintenance_per_kwh * outlook.step_h
        most_kw = self.max_kw * self.makes(HEAT)
        # With two variables, the limit is put on the heat, which is what the fast search trades off.
        variables.allow("power_kw", np.inf if "heat_kw" in variables else most_kw, cost=upkeep)
        for name in ("for_hot_water_kw", "for_cooling_kw"):
            if name in variables:
                variables.allow(name, self.max_kw, cost=upkeep)
        if "heat_kw" in variables:
            cops = self._cops_at(outlook.series)
            variables.allow("heat_kw", most_kw * cops)
            variables.weigh("power_kw", "heat_kw", cops)
        elif self.cop_at_c:  # With hot water, the COPs go straight into the balances, which solves much faster.
            cops = self._cops_at(outlook.series)
            set_supply_per_unit(variables, "power_kw", HEAT, cops)
            if "for_hot_water_kw" in variables and not self.hot_water_cop:
                set_supply_per_unit(variables, "for_hot_water_kw", HOT_WATER, self._cop_for_hot_water(cops))
        if "on" in variables:
            steps_on = outlook.state["steps_on"]
            terms = outlook.terms
            must_run = 1.0 * (np.arange(outlook.steps) < (steps_on and self._up_steps(terms.step_h) - steps_on))
            variables.allow("on", 1.0, lower=must_run)
            # Only demand that would go unmet is reason enough to cut a run short.
            variables.allow(
                "under_kw", self.min_kw * must_run, penalty=0.9 * terms.unmet_penalty_per_kwh * terms.step_h
            )
            variables.recall("on", 1.0 * (steps_on > 0))
            if "start" in variables:
                variables.allow("start", 1.0)

    @property
    def is_rounded_in_plans(self) -> bool:
        return bool(self.min_kw)

    def schedule(self, variables: Variables, values: Floats, outlook: DeviceOutlook) -> dict[str, Floats]:
        power_kw = variables.read("power_kw", values)
        if self.min_kw and has_low_power(power_kw, self.min_kw):
            if outlook.can_store_heat:
                up_steps = self._up_steps(outlook.step_h)
                is_on = outlook.state["steps_on"] > 0
                power_kw = rounded_kw(power_kw, self.min_kw, self.max_kw, up_steps, is_on=is_on)
            else:
                power_kw = np.where(power_kw < self.min_kw - NOTHING_KW, 0.0, power_kw)
        others = (name for name in self.setpoint_keys if name in variables)
        return {"kw": power_kw} | {name: variables.read(name, values) for name in others}

    def largest_flow_kw(self, step_h: float) -> float:
        return self.max_kw * self.cop

    # The plant

    def initial_state(self, time: TimeGrid) -> dict[str, Any]:
        return {"steps_on": 0} if self.min_kw else {}

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        def serving(bus: str, key: str, cop: float, rank: Rank, lowest_kw: float = 0.0) -> Operation:
            return Operation(
                setpoints.get(key, 0.0),
                {POWER: -1.0, bus: cop},
                lowest_kw=lowest_kw,
                highest_kw=self.max_kw if self.makes(bus) else 0.0,
                min_load_kw=self.min_kw if bus == HEAT else 0.0,
                reserves={POWER: "converter", bus: rank},
                cost_per_kwh=self.maintenance_per_kwh,
            )

        cop = self.cops.at(now.step)
        if self.min_kw:
            must_run = 0 < state["steps_on"] < self._up_steps(now.step_h)
            operation = serving(HEAT, "kw", cop, "backup", self.min_kw * must_run)
            operation.is_interruptible = True
        else:
            operation = serving(HEAT, "kw", cop, "converter")
        if now.buses:
            water_cop = self._hot_water_cops.at(now.step)
            water_rank = FOR_HOT_WATER[self.kind]
            water = [serving(HOT_WATER, "for_hot_water_kw", water_cop, water_rank)] if HOT_WATER in now.buses else []
            cooling = [serving(COLD, "for_cooling_kw", self.cooling_cop, "converter")] if self.cooling_cop else []
            operation.share(self.max_kw, before=water, after=cooling)
        return operation

    def finish(self, state: Values, operation: Operation, now: Now) -> dict[str, Any]:
        readings = {
            "kw": operation.kw + 0.0,
            "heat_kw": operation.supply_kw(HEAT),
            "hot_water_kw": 0.0,
            "cooling_kw": 0.0,
        }
        for mode in operation.modes:
            bus, key = (COLD, "cooling_kw") if COLD in mode.per_kw else (HOT_WATER, "hot_water_kw")
            readings["kw"] = readings["kw"] + mode.kw
            readings[key] = mode.supply_kw(bus)
        return readings | {"steps_on": state["steps_on"] + 1 if operation.kw else 0} if self.min_kw else readings

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        cop = self.cop
        if self.cop_at_c and self.outdoor_c is not None:
            outdoor_c = self.outdoor_c.at(now.step)
            points = sorted(self.cop_at_c.items())
            cop = points[-1][1]
            for (cold_c, cold), (warm_c, warm) in pairwise(points):
                if outdoor_c < warm_c:
                    cop = cold + (warm - cold) * max(0.0, outdoor_c - cold_c) / (warm_c - cold_c)
                    break
        heating_kw = readings["heat_kw"] / cop
        water_kw = readings["hot_water_kw"] / (self.hot_water_cop or max(1.0, USUAL_SHARE_FOR_HOT_WATER * cop))
        cooling_kw = readings["cooling_kw"] / (self.cooling_cop or 1.0)
        yield "the heat pump's power", readings["kw"], 0.0, self.max_kw
        yield equal("the power for the heat pump's output", heating_kw + water_kw + cooling_kw, readings["kw"])
        yield "the heat pump's power for hot water", water_kw, 0.0, self.max_kw * (HOT_WATER in self.serves)
        yield "the heat pump's power for cooling", cooling_kw, 0.0, self.max_kw * bool(self.cooling_cop)
        ran = state.get("steps_on", 0) * now.time_grid.step
        is_on = heating_kw > 0 or (timedelta(0) < ran < self.min_up and not now.may_lack_power)
        yield "the heat pump's power for heat", heating_kw, self.min_kw * is_on, self.max_kw * (HEAT in self.serves)
        if self.min_kw:
            yield equal("the heat pump's time on", readings["steps_on"], (state["steps_on"] + 1) * (heating_kw > 0))

    # Results and baselines

    def under_conventional(self, *, has_gas: bool) -> Device | None:
        """Beside a boiler, a reversible one stays as an air conditioner."""
        if has_gas and self.cooling_cop:
            return self.replaced(serves=[], min_kw=0.0, min_up=timedelta(0))
        return super().under_conventional(has_gas=has_gas)

    @property
    def heating(self) -> Heating | None:
        if not self.makes(HEAT):
            return None
        expected = self._cops_at if self.cop_at_c else None
        return Heating(POWER, self.max_kw, self.cop, self.cops, self.maintenance_per_kwh, expected)

    def forced_kw(self, bus: str) -> float:
        return self.min_kw * self.cop if bus == HEAT else 0.0
