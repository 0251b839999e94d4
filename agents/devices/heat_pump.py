"""A heat pump: `heat = cop[t] * power`, with `0 <= power <= max_kw`.

With `cop_at_c` the COP is read off straight lines between those points, and stays level beyond the outer ones.
"""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import Device, Equations, Injection
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats, Series
from hearthgrid.core.settings import NonNegative
from hearthgrid.core.stencil import PyomoBlock, per_step, t

Cop = Annotated[float, Field(strict=True, ge=1, le=10)]
_HOTTEST_C = 60
Outdoors = Annotated[float, Field(ge=-_HOTTEST_C, le=_HOTTEST_C)]


def _write(block: PyomoBlock, cop: float) -> Injection:
    block.power_kw = per_step()
    return Injection(power_in=block.power_kw[t], heat_out=cop * block.power_kw[t])


def _write_with_weather(block: PyomoBlock) -> Injection:
    block.power_kw, block.heat_kw = per_step(), per_step()
    block.conversion = Constraint(expr=block.power_kw[t] - block.heat_kw[t] == 0)  # `load` puts the COP in.
    return Injection(power_in=block.power_kw[t], heat_out=block.heat_kw[t])


class HeatPump(Device):
    alternatives = {"cop": "cop_at_c"}  # noqa: RUF012

    max_kw: NonNegative = Field(description="highest electric input")
    cop_at_c: Annotated[dict[Outdoors, Cop], Field(min_length=1)] | None = Field(
        None, description="COP by outdoor temperature, in place of cop, such as {-7: 2.4, 7: 3.8}"
    )
    cop: Cop = Field(description="heat per unit of electricity")
    outdoor_c: Series | None = Field(None, description="temperature for cop_at_c; that of `weather` if absent")
    maintenance_per_kwh: NonNegative = Field(0.0, description="cost per kWh of electricity")

    @model_validator(mode="before")
    @classmethod
    def _cop_follows_later(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        cls.refuse_rivals(data)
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

    @cached_property
    def cops(self) -> Series:
        """By step. `cop` is its best."""
        if not self.cop_at_c or self.outdoor_c is None:
            return Series.constant(self.cop)
        temperatures_c, cops = np.array(sorted(self.cop_at_c.items())).T
        return replace(self.outdoor_c, values=np.interp(self.outdoor_c.values, temperatures_c, cops))

    def without_series(self) -> "HeatPump":
        return self.changed({"outdoor_c": None}) if self.outdoor_c else self

    def equations(self, terms: Terms) -> Equations:
        return Equations(_write_with_weather) if self.cop_at_c else Equations(_write, (self.cop,))

    def load(self, variables: Variables, outlook: Outlook) -> None:
        upkeep = self.maintenance_per_kwh * outlook.window.terms.step_h
        # With two variables, the limit is put on the heat, which is what the fast search trades off.
        variables.allow("power_kw", np.inf if self.cop_at_c else self.max_kw, cost=upkeep)
        if self.cop_at_c:
            assert outlook.cop is not None
            variables.allow("heat_kw", self.max_kw * outlook.cop)
            variables.weigh("power_kw", "heat_kw", outlook.cop)

    def schedule(self, variables: Variables, values: Floats, outlook: Outlook) -> Schedule:
        return {"heat_pump_kw": variables.read("power_kw", values)}

    def most_power_in_kw(self) -> float:
        return self.max_kw
