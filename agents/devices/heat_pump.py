"""A heat pump: `heat = cop * power`, with `0 <= power <= max_kw`."""

from typing import Annotated

from pydantic import Field

from hearthgrid.agents.devices.base import Device, Equations, Injection
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import NonNegative
from hearthgrid.core.stencil import PyomoBlock, per_step, t


def _write(block: PyomoBlock, cop: float) -> Injection:
    block.power_kw = per_step()
    return Injection(power_in=block.power_kw[t], heat_out=cop * block.power_kw[t])


class HeatPump(Device):
    max_kw: NonNegative = Field(description="highest electric input")
    cop: Annotated[float, Field(strict=True, ge=1, le=10, description="heat per unit of electricity")]
    maintenance_per_kwh: NonNegative = Field(0.0, description="cost per kWh of electricity")

    def equations(self, terms: Terms) -> Equations:
        return Equations(_write, (self.cop,))

    def load(self, variables: Variables, outlook: Outlook) -> None:
        variables.allow("power_kw", self.max_kw, cost=self.maintenance_per_kwh * outlook.window.terms.step_h)

    def schedule(self, variables: Variables, values: Floats, outlook: Outlook) -> Schedule:
        return {"heat_pump_kw": variables.read("power_kw", values)}

    def most_power_in_kw(self) -> float:
        return self.max_kw

    def heat_kw(self, power_kw: float) -> float:
        return self.cop * power_kw
