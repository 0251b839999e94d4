"""Settings within a `building`: its heated floor, and what its controller believes of it."""

from typing import Annotated

from pydantic import Field

from hearthgrid.agents.devices.thermal_mass import ThermalMass
from hearthgrid.core.settings import NonNegative, Positive, Settings

Indoors = Annotated[float, Field(strict=True, ge=-60, le=60)]


class Floor(Settings):
    capacity_kwh_per_k: Positive = Field(description="heat that warms the floor by one degree")
    transfer_kw_per_k: Positive = Field(description="heat that it gives for each degree above the room")


class Assumed(Settings):
    loss_kw_per_k: Positive | None = Field(None, description="in place of the true loss")
    capacity_kwh_per_k: Positive | None = Field(None, description="in place of the true capacity")
    floor_capacity_kwh_per_k: NonNegative | None = Field(None, description="likewise; with 0, plans know of no floor")
    floor_transfer_kw_per_k: Positive | None = Field(None, description="likewise")

    @property
    def has_a_floor(self) -> bool:
        return bool(self.floor_capacity_kwh_per_k or self.floor_transfer_kw_per_k)

    def in_place_of(self, true: ThermalMass) -> ThermalMass:
        given = self.loss_kw_per_k, self.capacity_kwh_per_k, self.floor_capacity_kwh_per_k, self.floor_transfer_kw_per_k
        return ThermalMass(*(real if own is None else own for own, real in zip(given, true, strict=True)))
