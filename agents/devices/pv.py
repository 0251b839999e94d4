"""Solar panels, which can be curtailed: `0 <= power <= output_kw`."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from hearthgrid.agents.devices.base import Device, Equations, Injection
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.core.program import FLOW_TOLERANCE, Variables
from hearthgrid.core.series import Floats, Series
from hearthgrid.core.settings import NonNegative, Positive
from hearthgrid.core.stencil import PyomoBlock, per_step, t


def _write(block: PyomoBlock) -> Injection:
    block.power_kw = per_step()
    return Injection(power_out=block.power_kw[t])


class Pv(Device):
    output_kw: Series = Field(description="what the panels can deliver")
    rated_kw: Positive | None = Field(None, description="peak power of the panels behind output_kw, for sizing")
    maintenance_per_kwh: NonNegative = Field(0.0, description="cost per kWh delivered")

    def equations(self, terms: Terms) -> Equations:
        return Equations(_write)

    def load(self, variables: Variables, outlook: Outlook) -> None:
        variables.allow("power_kw", outlook.pv_kw, cost=self.maintenance_per_kwh * outlook.window.terms.step_h)

    def schedule(self, variables: Variables, values: Floats, outlook: Outlook) -> Schedule:
        # Only a plan that curtails sets a limit. Sun that the forecast missed is welcome.
        power_kw = variables.read("power_kw", values)
        return {"pv_limit_kw": np.where(power_kw < outlook.pv_kw - FLOW_TOLERANCE, power_kw, np.inf)}

    def resized_keys(self, factor: float) -> dict[str, Any]:
        output_kw = replace(self.output_kw, values=self.output_kw.values * factor)
        return {"output_kw": output_kw, "rated_kw": (self.rated_kw or self.output_kw.peak) * factor}

    def most_power_out_kw(self, outlook: Outlook) -> Floats:
        return outlook.pv_kw
