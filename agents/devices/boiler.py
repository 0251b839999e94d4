"""A gas boiler: `gas = heat / efficiency`, with `0 <= heat <= max_kw`."""

from pydantic import Field

from hearthgrid.agents.devices.base import Device, Equations, Injection
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import GasEfficiency, NonNegative
from hearthgrid.core.stencil import PyomoBlock, per_step, t


def _write(block: PyomoBlock) -> Injection:
    block.heat_kw = per_step()
    return Injection(heat_out=block.heat_kw[t])


class Boiler(Device):
    max_kw: NonNegative = Field(description="highest heat output")
    efficiency: GasEfficiency = Field(description="heat per unit of gas")
    maintenance_per_kwh: NonNegative = Field(0.0, description="cost per kWh of heat")

    def equations(self, terms: Terms) -> Equations:
        return Equations(_write)

    def load(self, variables: Variables, outlook: Outlook) -> None:
        window = outlook.window
        per_kwh = window.prices.gas_per_kwh / self.efficiency + self.maintenance_per_kwh
        variables.allow("heat_kw", self.max_kw, cost=per_kwh * window.terms.step_h)

    def schedule(self, variables: Variables, values: Floats, outlook: Outlook) -> Schedule:
        return {"boiler_kw": variables.read("heat_kw", values)}

    def gas_kw(self, heat_kw: float) -> float:
        return heat_kw / self.efficiency
