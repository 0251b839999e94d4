"""What a heat pump and a heater share: one electric input, which is divided between the rooms and the hot water."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.meters import HEAT, HOT_WATER
from hearthgrid.agents.signals.outlook import DeviceOutlook
from hearthgrid.core.periods import one_or_more
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import NonNegative

Uses = Annotated[list[Literal["heat", "hot_water"]], BeforeValidator(one_or_more)]


class ElectricHeating(Device):
    max_kw: NonNegative = Field(description="highest electric input")
    serves: Uses = Field([HEAT, HOT_WATER], description="demands that the device supplies")  # type: ignore[list-item]
    maintenance_per_kwh: NonNegative = Field(0.0, description="maintenance cost per kWh of electricity used")

    def makes(self, bus: str) -> bool:
        return bus in self.serves

    def most_power_out_kw(self, outlook: DeviceOutlook) -> float:
        return 0.0

    def most_power_in_kw(self) -> float:
        return self.max_kw

    def running_cost(self, readings: Mapping[str, Floats], step_h: float) -> Floats:
        return readings["kw"] * self.maintenance_per_kwh * step_h

    def under_conventional(self, *, has_gas: bool) -> Device | None:
        return None if has_gas else self

    def action_ranges(self) -> dict[str, tuple[float, float]]:
        return {"kw": (0.0, self.max_kw)} if self.makes(HEAT) else {}

    def forced_kw(self, bus: str) -> float:
        return 0.0
