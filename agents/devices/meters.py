"""The buses that join a site's devices, and the meters by which a device reports what it did."""

from dataclasses import dataclass
from typing import NamedTuple

POWER = "power"
HEAT = "heat"
GAS = "gas"
"""Power and heat can be traded, and gas is bought. A bus of any other name is balanced within each site."""
HOT_WATER = "hot_water"
COLD = "cold"
"""Built-in devices use these buses only at a site that has hot water, or that can cool."""

LEVEL = "kwh"
"""The key of a store's level, in its state and among its meters."""
SHORTFALL = "unmet_kw"
"""The key of the meter for energy that a device went without."""
DISCOMFORT = "discomfort_k"
"""The key, and the column, of how far a building is outside its band of comfort."""


@dataclass(frozen=True, kw_only=True)
class Meter:
    """A value that a device reports in each step. The meter `kw` of the kind `chp` becomes the column `chp_kw`.

    A flow in kW names either the bus that it `supplies` or the bus from which it `takes`, and is negative when it runs
    the other way. A meter with `is_flag` is true or false.

    `total` adds a total for the whole run, under the name given or else a derived name. The total is the energy in kWh
    for a meter in kW, the count for a flag, and for any other meter the share of steps in which it is not zero. With
    `is_timed`, the total is the sum of the readings times the step in hours.

    `column` replaces the column's name, and `colour` sets the meter's colour in figures. For the meter `unmet_kw`,
    `description` names the shortfall in reports. A flow with `is_optional` does not add its bus to a site, and is zero
    at a site without that bus.
    """

    supplies: str | None = None
    takes: str | None = None
    is_flag: bool = False
    total: bool | str = True
    description: str = ""
    colour: str | None = None
    column: str | None = None
    is_timed: bool = False
    is_optional: bool = False

    @property
    def bus(self) -> str | None:
        return self.supplies or self.takes

    @property
    def sign(self) -> int:
        """The factor from the reading to what the device supplies to its bus."""
        return 1 if self.supplies else -1


class MeteredFlow(NamedTuple):
    key: str
    bus: str
    sign: int


def block_of_bus(bus: str) -> str:
    """The name of the Pyomo block that has a bus's balance."""
    return bus if bus in (POWER, HEAT) else f"bus__{bus}"
