"""A gas boiler or auxiliary burner: `gas = heat / efficiency`, with `min_kw * lit <= heat <= max_kw * lit`.

`lit` is binary only if there is a minimum output, and is left out if nothing depends on it. At a site with hot
water it makes that too, within the same `max_kw` and in bursts of any size, unless it burns only with the CHP.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import (
    Check,
    Device,
    Flows,
    blocks_beside,
    equal,
    not_above_max_kw,
)
from hearthgrid.agents.devices.heating import Heating
from hearthgrid.agents.devices.meters import GAS, HEAT, HOT_WATER, Meter
from hearthgrid.agents.devices.operation import FOR_HOT_WATER, Now, Operation
from hearthgrid.agents.signals.outlook import DeviceOutlook
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core import colours
from hearthgrid.core.series import Floats, Series
from hearthgrid.core.settings import GasEfficiency, NonNegative
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import PyomoBlock, per_step


class Boiler(Device):
    label = "Boilers"
    summary = "a gas boiler or burner"
    colour = colours.ORANGE
    prices_its_gas = True
    setpoint_keys = ("hot_water_kw",)
    meters = {
        "heat_kw": Meter(supplies=HEAT, total=False),
        "gas_kw": Meter(takes=GAS, total=False),
        "hot_water_kw": Meter(supplies=HOT_WATER, total=False, is_optional=True),
    }

    max_kw: NonNegative = Field(description="highest heat output")
    min_kw: NonNegative = Field(0.0, description="lowest heat output while the boiler is on")
    efficiency: GasEfficiency = Field(description="kWh of heat per kWh of gas")
    only_with_chp: Annotated[
        bool, Field(strict=True, description="whether the boiler can fire only while the CHP unit is on")
    ] = False
    maintenance_per_kwh: NonNegative = Field(0.0, description="maintenance cost per kWh of heat")

    _min_under_max = field_validator("min_kw")(not_above_max_kw)

    @property
    def _is_switched(self) -> bool:
        return bool(self.min_kw or self.only_with_chp)

    def makes(self, bus: str) -> bool:
        return bus == HEAT or (bus == HOT_WATER and not self.only_with_chp)

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        block.heat_kw = per_step("setpoint")
        if self._is_switched:
            block.lit = per_step("commitment", integer=self.min_kw > 0)
            block.min_load = Constraint(expr=block.heat_kw[t] >= self.min_kw * block.lit[t])
            block.max_load = Constraint(expr=block.heat_kw[t] <= self.max_kw * block.lit[t])
        if self.only_with_chp:
            block.needs_chp = Constraint(expr=block.lit[t] <= sum(chp.on[t] for chp in blocks_beside(block, "chp")))
        if HOT_WATER not in terms.buses:
            return {HEAT: block.heat_kw[t], GAS: -block.heat_kw[t] / self.efficiency}
        block.hot_water_kw = per_step("setpoint")
        output_kw = block.heat_kw[t] + block.hot_water_kw[t]
        block.shared = Constraint(expr=output_kw <= self.max_kw)
        return {HEAT: block.heat_kw[t], HOT_WATER: block.hot_water_kw[t], GAS: -output_kw / self.efficiency}

    def equations_key(self, terms: Terms) -> Hashable:
        switching = self._is_switched and (self.min_kw, self.max_kw, self.only_with_chp)
        return self.efficiency, switching, (self.max_kw,) * (HOT_WATER in terms.buses)

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        per_kwh = outlook.prices.gas_per_kwh / self.efficiency + self.maintenance_per_kwh
        variables.allow("heat_kw", self.max_kw, cost=per_kwh * outlook.step_h)
        if "hot_water_kw" in variables:
            variables.allow("hot_water_kw", self.max_kw * self.makes(HOT_WATER), cost=per_kwh * outlook.step_h)
        if "lit" in variables:
            variables.allow("lit", 1.0)

    def schedule(self, variables: Variables, values: Floats, outlook: DeviceOutlook) -> dict[str, Floats]:
        others = (name for name in self.setpoint_keys if name in variables)
        return {"kw": variables.read("heat_kw", values)} | {name: variables.read(name, values) for name in others}

    def largest_flow_kw(self, step_h: float) -> float:
        return self.max_kw

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        may_burn = not self.only_with_chp or any(chp.readings["on"] for chp in now.others("chp"))
        operation = Operation(
            setpoints.get("kw", 0.0),
            {HEAT: 1.0, GAS: -1 / self.efficiency},
            lowest_kw=0.0,
            highest_kw=self.max_kw * may_burn,
            min_load_kw=self.min_kw,
            reserves={HEAT: "backup"},
        )
        if HOT_WATER in now.buses:
            for_hot_water = Operation(
                setpoints.get("hot_water_kw", 0.0),
                {HOT_WATER: 1.0, GAS: -1 / self.efficiency},
                lowest_kw=0.0,
                highest_kw=self.max_kw * self.makes(HOT_WATER),
                reserves={HOT_WATER: FOR_HOT_WATER[self.kind]},
            )
            operation.share(self.max_kw, before=[for_hot_water])
        return operation

    def finish(self, state: Values, operation: Operation, now: Now) -> dict[str, Any]:
        water_kw = operation.modes[0].kw if operation.modes else 0.0
        return {
            "heat_kw": operation.kw,
            "gas_kw": (operation.kw + water_kw) / self.efficiency,
            "hot_water_kw": water_kw,
        }

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        heat_kw = readings["heat_kw"]
        water_kw = readings["hot_water_kw"]
        if heat_kw and (not self.only_with_chp or any(chp["on"] for chp in now.others("chp"))):
            yield "the boiler's heat", heat_kw, self.min_kw, self.max_kw
        else:
            yield equal("the heat of a boiler that cannot run", heat_kw, 0.0)
        yield "the boiler's hot water", water_kw, 0.0, 0.0 if self.only_with_chp else self.max_kw - heat_kw
        yield equal("the boiler's gas", readings["gas_kw"], (heat_kw + water_kw) / self.efficiency)

    def running_cost(self, readings: Mapping[str, Floats], step_h: float) -> Floats:
        return (readings["heat_kw"] + readings["hot_water_kw"]) * self.maintenance_per_kwh * step_h

    def under_conventional(self, *, has_gas: bool) -> "Boiler":
        """The baseline has no tank and no CHP, so the boiler loses its minimum output and its tie to the CHP."""
        return self.replaced(min_kw=0.0, only_with_chp=False)

    @property
    def heating(self) -> Heating:
        return Heating(GAS, self.max_kw, self.efficiency, Series.constant(self.efficiency), self.maintenance_per_kwh)

    def forced_kw(self, bus: str) -> float:
        return self.min_kw if bus == HEAT else 0.0
