"""A heat pump: `heat = cop[t] * power`, with `0 <= power <= max_kw`.

With `cop_at_c` the COP is read off straight lines between those points, and stays level beyond the outer ones.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import (
    Check,
    Device,
    Flows,
    equal,
)
from hearthgrid.agents.devices.heating import Heating
from hearthgrid.agents.devices.meters import HEAT, POWER, Meter
from hearthgrid.agents.devices.operation import Now, Operation
from hearthgrid.agents.signals import DeviceOutlook, Terms, Values
from hearthgrid.core import colours
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.kinds import series_field
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats, Series
from hearthgrid.core.settings import NonNegative
from hearthgrid.core.stencil import PyomoBlock, per_step

Cop = Annotated[float, Field(strict=True, ge=1, le=10)]
_HOTTEST_C = 60
Outdoors = Annotated[float, Field(ge=-_HOTTEST_C, le=_HOTTEST_C)]


class HeatPump(Device):
    label, summary, colour = "Heat pumps", "an electric heat pump", colours.BLUE
    alternatives = {"cop": "cop_at_c"}
    meters = {"kw": Meter(takes=POWER), "heat_kw": Meter(supplies=HEAT, total=False)}

    max_kw: NonNegative = Field(description="highest electric input")
    cop_at_c: Annotated[dict[Outdoors, Cop], Field(min_length=1)] | None = Field(
        None, description="COP by outdoor temperature, in place of cop, such as {-7: 2.4, 7: 3.8}"
    )
    cop: Cop = Field(description="heat per unit of electricity")
    outdoor_c: Series | None = series_field(
        "degC", forecast="weather", default=None, description="temperature for cop_at_c; that of `weather` if absent"
    )
    maintenance_per_kwh: NonNegative = Field(0.0, description="cost per kWh of electricity")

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
        if self.cop_at_c:
            vars(self).update(cop=max(self.cop_at_c.values()))
        return self

    @classmethod
    def needs_series(cls, key: str, given: Mapping[str, Any]) -> bool:
        return given.get("cop_at_c") is not None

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

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        block.power_kw = per_step("setpoint")
        if not self.cop_at_c:
            return {POWER: -block.power_kw[t], HEAT: self.cop * block.power_kw[t]}
        block.heat_kw = per_step()
        block.conversion = Constraint(expr=block.power_kw[t] - block.heat_kw[t] == 0)  # `load` puts the COP in.
        return {POWER: -block.power_kw[t], HEAT: block.heat_kw[t]}

    def equations_key(self, terms: Terms) -> Hashable:
        return None if self.cop_at_c else self.cop

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        # With two variables, the limit is put on the heat, which is what the fast search trades off.
        most_kw = np.inf if self.cop_at_c else self.max_kw
        variables.allow("power_kw", most_kw, cost=self.maintenance_per_kwh * outlook.step_h)
        if self.cop_at_c:
            cops = self._cops_at(outlook.series)
            variables.allow("heat_kw", self.max_kw * cops)
            variables.weigh("power_kw", "heat_kw", cops)

    def schedule(self, variables: Variables, values: Floats, outlook: DeviceOutlook) -> dict[str, Floats]:
        return {"kw": variables.read("power_kw", values)}

    def largest_flow_kw(self, step_h: float) -> float:
        return self.max_kw * self.cop

    def most_power_out_kw(self, outlook: DeviceOutlook) -> float:
        return 0.0

    def most_power_in_kw(self) -> float:
        return self.max_kw

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        return Operation(
            setpoints.get("kw", 0.0),
            {POWER: -1.0, HEAT: self.cops.at(now.step)},
            lowest_kw=0.0,
            highest_kw=self.max_kw,
            reserves={POWER: "converter", HEAT: "converter"},
            cost_per_kwh=self.maintenance_per_kwh,
        )

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        cop = self.cop
        if self.cop_at_c and self.outdoor_c is not None:
            outdoor_c, points = self.outdoor_c.at(now.step), sorted(self.cop_at_c.items())
            cop = points[-1][1]
            for (cold_c, cold), (warm_c, warm) in pairwise(points):
                if outdoor_c < warm_c:
                    cop = cold + (warm - cold) * max(0.0, outdoor_c - cold_c) / (warm_c - cold_c)
                    break
        yield "the heat pump's power", readings["kw"], 0.0, self.max_kw
        yield equal("the heat pump's heat", readings["heat_kw"], readings["kw"] * cop)

    def running_cost(self, readings: Mapping[str, Floats], step_h: float) -> Floats:
        return readings["kw"] * self.maintenance_per_kwh * step_h

    def under_conventional(self, *, has_gas: bool) -> Device | None:
        return None if has_gas else self

    def action_ranges(self) -> dict[str, tuple[float, float]]:
        return {"kw": (0.0, self.max_kw)}

    @property
    def heating(self) -> Heating:
        expected = self._cops_at if self.cop_at_c else None
        return Heating(POWER, self.max_kw, self.cop, self.cops, self.maintenance_per_kwh, expected)

    def forced_kw(self, bus: str) -> float:
        return 0.0
