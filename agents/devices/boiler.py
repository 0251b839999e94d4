"""A gas boiler or auxiliary burner: `gas = heat / efficiency`, with `min_kw * lit <= heat <= max_kw * lit`.

`lit` is binary only if there is a minimum output, and is left out if nothing depends on it.
"""

from typing import Annotated

from pydantic import Field, field_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import Device, Equations, Injection, clip, not_above_max_kw
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.core.program import FLOW_TOLERANCE, Variables
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import GasEfficiency, NonNegative
from hearthgrid.core.stencil import PyomoBlock, per_step, t


def _write(block: PyomoBlock) -> Injection:
    block.heat_kw = per_step()
    return Injection(heat_out=block.heat_kw[t])


def _write_switched(block: PyomoBlock, min_kw: float, max_kw: float) -> Injection:
    injection = _write(block)
    block.lit = per_step(integer=min_kw > 0)
    block.min_load = Constraint(expr=block.heat_kw[t] >= min_kw * block.lit[t])
    block.max_load = Constraint(expr=block.heat_kw[t] <= max_kw * block.lit[t])
    return injection


class Boiler(Device):
    max_kw: NonNegative = Field(description="highest heat output")
    min_kw: NonNegative = Field(0.0, description="lowest heat output while it burns")
    efficiency: GasEfficiency = Field(description="heat per unit of gas")
    only_with_chp: Annotated[bool, Field(strict=True, description="it may burn only while the CHP is on")] = False
    maintenance_per_kwh: NonNegative = Field(0.0, description="cost per kWh of heat")

    _min_under_max = field_validator("min_kw")(not_above_max_kw)

    def equations(self, terms: Terms) -> Equations:
        if self.min_kw or self.only_with_chp:
            return Equations(_write_switched, (self.min_kw, self.max_kw))
        return Equations(_write)

    def load(self, variables: Variables, outlook: Outlook) -> None:
        window = outlook.window
        per_kwh = window.prices.gas_per_kwh / self.efficiency + self.maintenance_per_kwh
        variables.allow("heat_kw", self.max_kw, cost=per_kwh * window.terms.step_h)
        if "lit" in variables:
            variables.allow("lit", 1.0)

    def schedule(self, variables: Variables, values: Floats, outlook: Outlook) -> Schedule:
        return {"boiler_kw": variables.read("heat_kw", values)}

    def output_kw(self, asked_kw: float, needed_kw: float, usable_kw: float) -> float:
        """The output nearest the set-point that covers what is needed, and if it can, is no more than is usable."""
        heat_kw = clip(asked_kw, needed_kw, usable_kw)
        if heat_kw <= FLOW_TOLERANCE or (usable_kw < self.min_kw - FLOW_TOLERANCE and needed_kw <= FLOW_TOLERANCE):
            return 0.0
        return clip(heat_kw, self.min_kw, self.max_kw)

    def gas_kw(self, heat_kw: float) -> float:
        return heat_kw / self.efficiency
