"""The ways in which a scenario can give a series, and the weather."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.settings import Duration, NonNegative, Number, Positive, Settings
from hearthgrid.network.topology import Name
from hearthgrid.scenarios.schema import Seed, check_timezone
from hearthgrid.scenarios.timestamps import DateOrder


class Scaled(Settings):
    scale: Number = Field(1.0, description="factor on every value, after the unit is converted")
    add: Number = Field(0.0, description="added after scaling")


class FromFile(Scaled):
    file: str = Field(description="a CSV or Parquet file, relative to the scenario file")
    column: Name | None = Field(None, description="header of the values; needed if there are several")
    unit: str | None = Field(None, description="W, kW, MW, Wh, kWh, MWh, m3, or a price such as EUR/MWh")
    time_column: Name | None = Field(None, description="header of the intervals' starts; the first if absent")
    timezone: str | None = Field(None, description="zone of times without an offset; the scenario's if absent")
    date_order: DateOrder | None = Field(None, description="for dates such as 01/02/2025")
    decimal: Literal[".", ","] | None = Field(None, description="the decimal mark, where the file leaves it open")
    kwh_per_m3: Positive = Field(10.57, description="energy in gas")
    fill_gaps: Duration | None = Field(None, description="longest gap to fill by interpolation")
    origin: str = Field("", description="free text on where the data come from")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        return name and check_timezone(name)


class Daily(Scaled):
    daily: list[Number] = Field(min_length=1, description="equal parts of the day by the local clock, from 00:00")

    @field_validator("daily")
    @classmethod
    def _whole_minutes(cls, values: list[float]) -> list[float]:
        if 1440 % len(values):
            raise BadValueError(f"{len(values)} values do not divide a day evenly", "Give 24, 48 or 96.")
        return values


class Annual(Settings):
    annual_kwh: NonNegative = Field(description="total in each calendar year")
    variation: Annotated[float, Field(strict=True, ge=0, le=3, description="0 is the bare standard profile")] = 1.0
    seed: Seed | None = Field(None, description="replaces the scenario's seed and the dwelling's name")


class ReferenceWeather(Settings):
    reference: str = Field(description="a German test reference year, by its station")


class EpwWeather(Settings):
    file: str = Field(description="an EPW file, laid onto the simulated dates")


class MeasuredWeather(Settings):
    latitude: Annotated[float, Field(strict=True, ge=-90, le=90, description="degrees north")]
    longitude: Annotated[float, Field(strict=True, ge=-180, le=180, description="degrees east")]
    irradiance_w_per_m2: Any = Field(description="series of global horizontal irradiance")
    temperature_c: Any = Field(description="series of air temperature")
