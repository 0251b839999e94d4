"""An electric heater or immersion element: `heat + hot water = power <= max_kw`."""

from collections.abc import Hashable, Iterable
from typing import Any

from pyomo.core import Constraint

from hearthgrid.agents.devices.base import Check, Flows, equal
from hearthgrid.agents.devices.electric_heating import ElectricHeating
from hearthgrid.agents.devices.heating import Heating
from hearthgrid.agents.devices.meters import HEAT, HOT_WATER, POWER, Meter
from hearthgrid.agents.devices.operation import FOR_HOT_WATER, Now, Operation
from hearthgrid.agents.signals.outlook import DeviceOutlook
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core import colours
from hearthgrid.core.series import Series
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import PyomoBlock, per_step


class Heater(ElectricHeating):
    label = "Heaters"
    summary = "an electric heater"
    colour = colours.PINK
    setpoint_keys = ("kw", "for_hot_water_kw")
    meters = {
        "kw": Meter(takes=POWER),
        "heat_kw": Meter(supplies=HEAT, total=False),
        "hot_water_kw": Meter(supplies=HOT_WATER, total=False, is_optional=True),
    }

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        block.kw = per_step("setpoint")
        if HOT_WATER not in terms.buses:
            return {POWER: -block.kw[t], HEAT: block.kw[t]}
        block.for_hot_water_kw = per_step("setpoint")
        if self.makes(HEAT) and self.makes(HOT_WATER):
            block.shared = Constraint(expr=block.kw[t] + block.for_hot_water_kw[t] <= self.max_kw)
        return {
            POWER: -block.kw[t] - block.for_hot_water_kw[t],
            HEAT: block.kw[t],
            HOT_WATER: block.for_hot_water_kw[t],
        }

    def equations_key(self, terms: Terms) -> Hashable:
        return HOT_WATER in terms.buses and (self.max_kw, *self.serves)

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        for name, bus in (("kw", HEAT), ("for_hot_water_kw", HOT_WATER)):
            if name in variables:
                variables.allow(name, self.max_kw * self.makes(bus), cost=self.maintenance_per_kwh * outlook.step_h)

    def largest_flow_kw(self, step_h: float) -> float:
        return self.max_kw

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        def serving(bus: str, key: str) -> Operation:
            return Operation(
                setpoints.get(key, 0.0),
                {POWER: -1.0, bus: 1.0},
                lowest_kw=0.0,
                highest_kw=self.max_kw * self.makes(bus),
                reserves={POWER: "converter", bus: "converter" if bus == HEAT else FOR_HOT_WATER[self.kind]},
                cost_per_kwh=self.maintenance_per_kwh,
            )

        operation = serving(HEAT, "kw")
        if HOT_WATER in now.buses:
            operation.share(self.max_kw, before=[serving(HOT_WATER, "for_hot_water_kw")])
        return operation

    def finish(self, state: Values, operation: Operation, now: Now) -> dict[str, Any]:
        hot_water_kw = sum([mode.kw for mode in operation.modes], 0.0)
        return {"kw": operation.kw + hot_water_kw, "heat_kw": operation.kw, "hot_water_kw": hot_water_kw}

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        yield "the heater's power", readings["kw"], 0.0, self.max_kw
        yield "the heater's heat", readings["heat_kw"], 0.0, self.max_kw * (HEAT in self.serves)
        yield "the heater's hot water", readings["hot_water_kw"], 0.0, self.max_kw * (HOT_WATER in self.serves)
        yield equal("the heater's output", readings["heat_kw"] + readings["hot_water_kw"], readings["kw"])

    @property
    def heating(self) -> Heating | None:
        if not self.makes(HEAT):
            return None
        return Heating(POWER, self.max_kw, 1.0, Series.constant(1.0), self.maintenance_per_kwh, is_last_resort=True)
