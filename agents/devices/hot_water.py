"""Hot water: what is drawn, the tank that holds it, and the exchanger that makes it from a dwelling's heat.

Heat pumps, heaters and boilers make hot water directly. A dwelling without a heat pump for its heat also has an
exchanger, so that heat from a CHP or a pipe can serve. Beside such a heat pump there is none: its heat is too cool.
Nor is there one beside a heater that serves only heat.
"""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

import numpy as np

from hearthgrid.agents.devices.base import Check, Flows, ImpliedDevice, equal
from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.devices.meters import HEAT, HOT_WATER, LEVEL, Meter
from hearthgrid.agents.devices.operation import Now, Operation, Rank, clip
from hearthgrid.agents.devices.storage import DayAfter
from hearthgrid.agents.devices.tank import Tank
from hearthgrid.agents.signals.outlook import DeviceOutlook
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core import colours
from hearthgrid.core.kinds import series_field
from hearthgrid.core.series import Floats, Series
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import PyomoBlock, per_step

_HOURS_TO_REHEAT = 3.0
_SHARE_FOR_REHEATING = 0.5
_SAFETY_SHARE = 0.5


class HotWater(ImpliedDevice):
    """A dwelling's `hot_water_kw`."""

    label = "Hot water"
    colour = colours.SKY
    meters = {"kw": Meter(takes=HOT_WATER)}

    kw: Series = series_field("kW", forecast="heat")

    def site_keys(self) -> dict[str, Any]:
        return {"hot_water_kw": self.kw}

    def heat_need_kw(self, series: Mapping[str, Floats]) -> Floats:
        return series["kw"]

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        block.kw = per_step()
        return {HOT_WATER: -block.kw[t]}

    def equations_key(self, terms: Terms) -> Hashable:
        return ()

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        variables.fix("kw", outlook.series["kw"])

    def largest_flow_kw(self, step_h: float) -> float:
        return self.kw.peak

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        return Operation(kw := self.kw.at(now.step), {HOT_WATER: -1.0}, lowest_kw=kw, highest_kw=kw)

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        yield equal("the demand for hot water", readings["kw"], self.kw.at(now.step))


class HeatExchanger(ImpliedDevice):
    """It has no loss and no limit. With `goes_first`, as beside a CHP, the plant turns to it before a boiler."""

    label = "Heat exchangers"
    colour = colours.PINK
    is_demand_to_rules = True
    meters = {"heat_kw": Meter(takes=HEAT, total=False), "hot_water_kw": Meter(supplies=HOT_WATER, total=False)}

    goes_first: bool = False

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        block.kw = per_step("setpoint")
        return {HEAT: -block.kw[t], HOT_WATER: block.kw[t]}

    def equations_key(self, terms: Terms) -> Hashable:
        return ()

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        variables.allow("kw", np.inf)

    def largest_flow_kw(self, step_h: float) -> float:
        return 0.0

    def forced_kw(self, bus: str) -> float:
        return 0.0

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        rank: Rank = "backup" if self.goes_first else "converter"
        per_kw = {HEAT: -1.0, HOT_WATER: 1.0}
        operation = Operation(
            setpoints.get("kw", 0.0), per_kw, lowest_kw=0.0, highest_kw=math.inf, reserves={HOT_WATER: rank}
        )
        operation.in_need_kw = 0.0
        return operation

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        yield "the exchanger's heat", readings["heat_kw"], 0.0, math.inf
        yield equal("the exchanger's hot water", readings["hot_water_kw"], readings["heat_kw"])


class HotWaterTank(Tank):
    label = "Hot-water tanks"
    summary = "a tank for hot water"
    colour = colours.GREY
    bus = HOT_WATER
    setpoint_keys = ("thermostat_kwh",)

    def safety_kwh(self, terms: Terms) -> float:
        """Plans keep the tank half full unless the user sets a reserve, because large draw-offs cannot be forecast."""
        return _SAFETY_SHARE * self.capacity_kwh if terms.forecasts_err and not self.reserve_kwh else 0.0

    def end_worth(self, day: "DayAfter") -> float:
        return day.worth_of_heat(self.capacity_kwh)

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        """Without a planned charge, a thermostat keeps it full or at `thermostat_kwh`.

        It reheats slowly, to leave most of the heating's output for the rooms. From half full, the rooms go first.
        """
        operation = super().operate(state, setpoints, now)
        if "charge_kw" not in setpoints:
            wanted_kwh = setpoints.get("thermostat_kwh", self.capacity_kwh)
            rate_kw = self._reheating_kw(state[LEVEL], now)
            rate_kw -= sum(draw.kw for draw in now.others(HotWater.kind))
            charge_kw = min(self.charge_to_reach_kw(state[LEVEL], wanted_kwh, now.step_h), rate_kw)
            operation.in_need_kw = operation.lowest_kw
            operation.kw = operation.lowest_kw = clip(charge_kw, operation.lowest_kw, operation.highest_kw)
        return operation

    def _reheating_kw(self, level_kwh: float, now: Now) -> float:
        share = _SHARE_FOR_REHEATING
        heat_kw = now.usual_output_kw(HEAT)
        if heat_kw and level_kwh >= _SAFETY_SHARE * self.capacity_kwh:
            rooms_kw = now.heat_kw + sum([building.lowest_kw for building in now.others(Building.kind)])
            share = clip(1 - rooms_kw / heat_kw, 0.0, share)
        output_kw = now.usual_output_kw(HOT_WATER) or heat_kw
        return min(self.capacity_kwh / _HOURS_TO_REHEAT, share * output_kw if output_kw else math.inf)

    def under_conventional(self, *, has_gas: bool) -> Self:
        return self
