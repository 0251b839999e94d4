"""Settings within a `building`: its heated floor, and what its controller believes of it."""

from typing import Annotated

from pydantic import Field

from hearthgrid.agents.devices.thermal_mass import ThermalMass
from hearthgrid.core.settings import NonNegative, Positive, Settings

Indoors = Annotated[float, Field(strict=True, ge=-60, le=60)]


class Floor(Settings):
    capacity_kwh_per_k: Positive = Field(description="heat capacity of the floor")
    transfer_kw_per_k: Positive = Field(
        description="heat flow from the floor to the room per kelvin of temperature difference"
    )


class Assumed(Settings):
    loss_kw_per_k: Positive | None = Field(None, description="heat loss per kelvin that the controller assumes")
    capacity_kwh_per_k: Positive | None = Field(
        None, description="heat capacity of the building that the controller assumes"
    )
    floor_capacity_kwh_per_k: NonNegative | None = Field(
        None, description="heat capacity of the floor that the controller assumes; with 0, plans have no floor node"
    )
    floor_transfer_kw_per_k: Positive | None = Field(
        None, description="heat flow per kelvin from floor to room that the controller assumes"
    )

    @property
    def has_a_floor(self) -> bool:
        return bool(self.floor_capacity_kwh_per_k or self.floor_transfer_kw_per_k)

    def in_place_of(self, true: ThermalMass) -> ThermalMass:
        given = self.loss_kw_per_k, self.capacity_kwh_per_k, self.floor_capacity_kwh_per_k, self.floor_transfer_kw_per_k
        return ThermalMass(*(real if assumed is None else assumed for assumed, real in zip(given, true, strict=True)))
