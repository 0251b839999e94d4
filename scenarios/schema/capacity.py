"""The devices that a study of hosting capacity gives to homes."""

from typing import Any

from pydantic import Field

from hearthgrid.core.settings import Probability, Settings


class CapacitySettings(Settings):
    pv: dict[str, Any] | None = Field(None, description="the keys of each roof's panels, in place of a home's own")
    ev: dict[str, Any] | None = Field(None, description="the keys of each car, in place of a home's own")
    heat_pump: dict[str, Any] | None = Field(None, description="the keys of each heat pump, in place of a home's own")
    max_curtailment: Probability = Field(0.05, description="share of the PV energy that the grid's limits may cost")
