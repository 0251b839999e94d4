"""Solar panels, which can be curtailed: `0 <= power <= output_kw`."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from hearthgrid.agents.devices.base import (
    Check,
    Device,
    Flows,
    equal,
)
from hearthgrid.agents.devices.meters import POWER, Meter
from hearthgrid.agents.devices.operation import Now, Operation
from hearthgrid.agents.signals.outlook import DeviceOutlook
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core import colours
from hearthgrid.core.kinds import series_field
from hearthgrid.core.series import Floats, Series
from hearthgrid.core.settings import NonNegative, Positive
from hearthgrid.core.solving.program import FLOW_TOLERANCE, Variables
from hearthgrid.core.solving.stencil import PyomoBlock, per_step


class Pv(Device):
    label = "PV"
    summary = "solar panels"
    colour = colours.YELLOW
    generation = "output_kw"
    is_behind_inverter = True
    meters = {"kw": Meter(supplies=POWER), "curtailed_kw": Meter()}

    output_kw: Series = series_field("kW", forecast="pv", description="available PV output, before any curtailment")
    rated_kw: Positive | None = Field(
        None, description="rated power of the panels that produce `output_kw`; needed for sizing"
    )
    maintenance_per_kwh: NonNegative = Field(0.0, description="maintenance cost per kWh delivered")

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        block.power_kw = per_step("setpoint")
        return {POWER: block.power_kw[t]}

    def equations_key(self, terms: Terms) -> Hashable:
        return ()

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        variables.allow("power_kw", outlook.series["output_kw"], cost=self.maintenance_per_kwh * outlook.step_h)

    def schedule(self, variables: Variables, values: Floats, outlook: DeviceOutlook) -> dict[str, Floats]:
        # Only a plan that curtails sets a limit. Otherwise output above the forecast is used too.
        power_kw = variables.read("power_kw", values)
        return {"limit_kw": np.where(power_kw < outlook.series["output_kw"] - FLOW_TOLERANCE, power_kw, np.inf)}

    def largest_flow_kw(self, step_h: float) -> float:
        return self.output_kw.peak

    def most_power_out_kw(self, outlook: DeviceOutlook) -> Floats:
        return outlook.series["output_kw"]

    def most_power_in_kw(self) -> float:
        return 0.0

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        return Operation(
            setpoints.get("limit_kw", math.inf),
            {POWER: 1.0},
            lowest_kw=0.0,
            highest_kw=self.output_kw.at(now.step),
            reserves={POWER: "renewable"},
            cost_per_kwh=self.maintenance_per_kwh,
        )

    def finish(self, state: Values, operation: Operation, now: Now) -> dict[str, Any]:
        return {"kw": operation.kw, "curtailed_kw": self.output_kw.at(now.step) - operation.kw}

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        sun_kw = self.output_kw.at(now.step)
        yield "PV power", readings["kw"], 0.0, sun_kw
        yield equal("curtailed PV", readings["curtailed_kw"], sun_kw - readings["kw"])

    def running_cost(self, readings: Mapping[str, Floats], step_h: float) -> Floats:
        return readings["kw"] * self.maintenance_per_kwh * step_h

    def under_conventional(self, *, has_gas: bool) -> None:
        return None

    def forced_kw(self, bus: str) -> float:
        return 0.0

    def resized_keys(self, factor: float) -> dict[str, Any]:
        output_kw = replace(self.output_kw, values=self.output_kw.values * factor)
        return {"output_kw": output_kw, "rated_kw": (self.rated_kw or self.output_kw.peak) * factor}
