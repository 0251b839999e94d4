"""The top-level keys of a scenario. Devices, sites, links and the tariff keep their settings with their own code."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from hearthgrid.agents.planning.constraints import Constraints
from hearthgrid.agents.signals.tariff import Currency, Factors, Tariff, Tariffs
from hearthgrid.agents.site import Hub, Site
from hearthgrid.coordination.outages import Communication
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Series
from hearthgrid.core.settings import Name, Settings
from hearthgrid.network.link_settings import Line, Link
from hearthgrid.network.voltages.settings import Voltage
from hearthgrid.scenarios.schema.billing import Billing
from hearthgrid.scenarios.schema.capacity import CapacitySettings
from hearthgrid.scenarios.schema.control import Control
from hearthgrid.scenarios.schema.sizing import SizingSettings
from hearthgrid.scenarios.schema.street_map import StreetMap
from hearthgrid.scenarios.schema.time import Time

FORMAT_VERSION = 1

Seed = Annotated[int, Field(strict=True, ge=0)]


class ScenarioSettings(Settings):
    format_version: Annotated[int, Field(strict=True, ge=1, description="version of the file format")] = FORMAT_VERSION
    name: Name = Field("scenario", description="name of the scenario, shown in results")
    description: str = Field("", description="free text that describes the scenario")
    seed: Seed = Field(0, description="random seed for generated demand and other random draws")
    time: Time = Field(description="the period to simulate, and the length of its steps")
    control: Control = Field(Control(), description="the coordination, controllers, forecasts and solver settings")
    communication: Communication = Field(
        Communication(), description="failures of communication between the dwellings and the coordinator"
    )
    tariff: Tariff = Field(description="prices of electricity and gas, and other charges")
    currency: Currency | None = Field(None, description="a label for money, such as EUR; nothing is converted")
    factors: Factors = Field(Factors(), description="CO2 and primary energy factors of grid electricity and gas")
    weather: Any = Field(
        None, description="weather data for PV panels, heat pumps, buildings and generated heat demand"
    )
    dwellings: dict[str, Site] = Field(min_length=1, description="the dwellings (homes or flats), each under its name")
    dwellings_table: Any = Field(None, description="a file with a row for each dwelling")
    hubs: dict[str, Hub] = Field(
        {}, description="the hubs (nodes without demand, such as a substation), each under its name"
    )
    lines: list[Line] = Field([], description="electricity lines between sites, which carry power in both directions")
    pipes: list[Link] = Field([], description="heat pipes between sites, which carry heat in one direction")
    voltage: Voltage = Field(Voltage(), description="voltage levels and limits of a grid whose lines have impedances")
    map: StreetMap = Field(StreetMap(), description="the sites' coordinates")
    constraints: Constraints = Field(Constraints(), description="settings of plug-in constraints, each under its kind")
    plugins: dict[str, dict[str, Any]] = Field(
        {}, description="settings of plug-in coordinations, controllers and forecasters, each under its name"
    )
    billing: Billing = Field(Billing(), description="how neighbours pay each other for shared electricity and heat")
    sizing: SizingSettings = Field(
        SizingSettings(), description="equipment prices and other settings of the command `size`"
    )
    capacity: CapacitySettings = Field(
        CapacitySettings(), description="settings of the hosting capacity study, the command `capacity`"
    )

    @field_validator("format_version")
    @classmethod
    def _not_newer(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise BadValueError(f"this release reads formats up to {FORMAT_VERSION}", "Upgrade hearthgrid.")
        return version

    @model_validator(mode="after")
    def _one_currency(self) -> Self:
        if self.currency and self.tariff.currency not in (None, self.currency):
            raise BadValueError("currency and tariff.currency differ", "Keep one of the two.")
        return self

    @property
    def tariffs(self) -> Tariffs:
        contracts = {name: site.tariff for name, site in self.dwellings.items() if site.tariff}
        connected = [name for sites in (self.dwellings, self.hubs) for name, site in sites.items() if site.grid]
        return Tariffs(self.tariff, self.factors, contracts, connected)

    @property
    def is_foreseen(self) -> bool:
        """Whether plans know demand and generation exactly."""
        return set(self.control.forecasts) == {"perfect"} and not any(
            site.forecasts for site in self.dwellings.values()
        )


def series_in(value: Any, key: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Series]]:
    """Every series under some settings, with its key."""
    if isinstance(value, Series):
        yield key, value
    elif isinstance(value, Settings | dict):
        for name, inner in (value.by_key() if isinstance(value, Settings) else value).items():
            yield from series_in(inner, (*key, name))
    elif isinstance(value, list):
        for number, inner in enumerate(value):
            yield from series_in(inner, (*key, str(number)))
