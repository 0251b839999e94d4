"""A building's parameters from what its owner knows: its floor area, and its age or a year's gas.

The losses are those of the German single-family houses DE.N.SFH.03 to 12 of the TABULA building typology
(episcope.eu), as the project i4b lists them (github.com/lfrison/i4b).
"""

from functools import lru_cache
from typing import Annotated, Literal, NamedTuple, Self, get_args

import numpy as np
import pandas as pd
from pydantic import Field, StrictBool, model_validator
from scipy.optimize import brentq

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import Efficiency, GasEfficiency, NonNegative, Settings
from hearthgrid.core.timegrid import HOUR, TimeGrid
from hearthgrid.scenarios.series.climate import Climate
from hearthgrid.scenarios.series.intervals import Intervals, Span, seconds_of
from hearthgrid.scenarios.series.solar import Sky
from hearthgrid.scenarios.series.sun import Place
from hearthgrid.scenarios.series.typical_year import DEFAULT_REFERENCE, reference_year

Refurbishment = Literal["none", "usual", "deep"]

# By the first year of each class: the example's floor area in m2, and its loss by transmission and ventilation in W/K
# for each state of refurbishment.
_EXAMPLES = {
    1919: (302.5, (1127, 456, 282)),
    1949: (111.1, (522, 228, 122)),
    1958: (121.2, (558, 267, 154)),
    1969: (173.2, (581, 286, 187)),
    1979: (215.6, (474, 271, 176)),
    1984: (150.2, (396, 261, 159)),
    1995: (121.9, (259, 218, 139)),
    2002: (146.5, (214, 190, 151)),
    2010: (186.8, (289, 243, 160)),
    2016: (186.8, (237, 215, 160)),
}

# These are round figures for a house of medium weight, whose floor is a screed of 6 cm.
_CAPACITY_KWH_PER_K_M2 = 0.045
_GAINS_KW_PER_M2 = 0.003
# What is left of the sun after the glass, the frame, shading and a slanting angle.
_SHARE_THROUGH_WINDOWS = 0.6 * 0.7 * 0.6 * 0.9
USUAL_AREA_M2 = 120.0
_WINDOWS_PER_M2 = 0.18
_FLOOR_KWH_PER_K_M2 = 0.03
_FLOOR_KW_PER_K_M2 = 0.008
_WINDOWS_BY_TURN_FROM_EQUATOR = {0.0: 0.45, 90.0: 0.2, 180.0: 0.15, 270.0: 0.2}
_KWH_PER_M3 = 10.57
_LEAST_LOSS_KW_PER_K_KWH = 1e-8
"""The search for a loss begins at this, for each kWh of a year's heat."""


class BuildingFacts(Settings):
    floor_area_m2: Annotated[float, Field(strict=True, ge=10, le=1e6)] | None = Field(
        None, description="heated floor area, from which heat capacity, internal gains and window area are estimated"
    )
    built: Annotated[int, Field(strict=True, ge=1000, le=2100)] | None = Field(
        None, description="year of construction, from which, with the floor area, the heat loss is estimated"
    )
    refurbished: Refurbishment = Field(
        "none", description="how thoroughly the building has been insulated since it was built"
    )
    annual_gas_kwh: Annotated[float, Field(strict=True, ge=500, le=1e9)] | None = Field(
        None, description="yearly gas use, from which the heat loss is estimated in place of `built`"
    )
    annual_gas_m3: Annotated[float, Field(strict=True, ge=50, le=1e8)] | None = Field(
        None, description="yearly gas use in cubic metres of 10.57 kWh, in place of `annual_gas_kwh`"
    )
    gas_share_for_heat: Efficiency = Field(
        0.85, description="share of the yearly gas use that went to space heating, not hot water or cooking"
    )
    gas_efficiency: GasEfficiency = Field(0.9, description="efficiency of the boiler that burned the yearly gas")
    windows_m2: NonNegative | None = Field(
        None, description="total window area, from which, with `weather`, `sun_kw` is estimated"
    )
    floor_heating: StrictBool = Field(
        False, description="whether the building has a heated floor, which is estimated from the floor area"
    )

    @model_validator(mode="after")
    def _suffice(self) -> Self:
        if self.annual_gas_kwh and self.annual_gas_m3:
            raise BadValueError("it has both annual_gas_kwh and annual_gas_m3", "Keep one of the two.")
        if (self.built or self.floor_heating) and not self.area_m2:
            raise BadValueError("its size is not known", "Add floor_area_m2.")
        for keys, needed, is_there in (
            (("refurbished",), "built", self.built),
            (("gas_share_for_heat", "gas_efficiency"), "annual_gas_kwh", self.heat_kwh),
        ):
            if not is_there and (idle := self.model_fields_set.intersection(keys)):
                raise BadValueError(f"{min(idle)} has no effect without {needed}", "Add that, or remove the key.")
        return self

    @property
    def heat_kwh(self) -> float:
        """The heat that a year's gas gave the rooms, or zero if the gas is not known."""
        gas_kwh = self.annual_gas_kwh or _KWH_PER_M3 * (self.annual_gas_m3 or 0.0)
        return gas_kwh * self.gas_share_for_heat * self.gas_efficiency

    @property
    def area_m2(self) -> float:
        return self.floor_area_m2 or USUAL_AREA_M2 * bool(self.heat_kwh)

    @property
    def glazed_m2(self) -> float:
        return _WINDOWS_PER_M2 * self.area_m2 if self.windows_m2 is None else self.windows_m2

    @property
    def loss_by_age_kw_per_k(self) -> float | None:
        """A house from before the oldest class counts as one of that."""
        if self.built is None:
            return None
        area_m2, losses = _EXAMPLES[max((year for year in _EXAMPLES if year <= self.built), default=min(_EXAMPLES))]
        return losses[get_args(Refurbishment).index(self.refurbished)] / 1000 * self.area_m2 / area_m2

    def keys_by_area(self) -> dict[str, object]:
        area_m2 = self.area_m2
        floor = {"capacity_kwh_per_k": _FLOOR_KWH_PER_K_M2 * area_m2, "transfer_kw_per_k": _FLOOR_KW_PER_K_M2 * area_m2}
        keys = {"capacity_kwh_per_k": _CAPACITY_KWH_PER_K_M2 * area_m2, "gains_kw": _GAINS_KW_PER_M2 * area_m2}
        return {**keys, **({"floor": floor} if self.floor_heating else {})} if area_m2 else {}


def sun_through_windows_kw(sky: Sky, windows_m2: float) -> Intervals:
    walls = _WINDOWS_BY_TURN_FROM_EQUATOR.items()
    w_per_m2 = sum(share * sky.on_a_wall_w_per_m2((sky.equator_deg + turn_deg) % 360) for turn_deg, share in walls)
    return Intervals(sky.irradiance_w_per_m2.edges_s, np.asarray(w_per_m2) / 1000 * windows_m2 * _SHARE_THROUGH_WINDOWS)


class Household(NamedTuple):
    """What decides a building's need of heat, besides its loss. `min_c` has a value for each hour of the day."""

    capacity_kwh_per_k: float
    min_c: Floats
    gains_kw: float
    windows_m2: float


def loss_from_heat_kw_per_k(heat_kwh: float, home: Household, climate: Climate, time: TimeGrid) -> float:
    """The loss with which a thermostat needs this heat in the run's calendar year, simulated hour by hour."""
    outdoor_c, sun_kw_per_m2 = _hourly_weather(climate, time.start.year, time.zone)
    free_kw = home.gains_kw + home.windows_m2 * sun_kw_per_m2
    min_c = np.resize(home.min_c, len(outdoor_c))

    def excess_kwh(loss_kw_per_k: float) -> float:
        return _heat_needed_kwh(loss_kw_per_k, home.capacity_kwh_per_k, min_c, outdoor_c, free_kw) - heat_kwh

    least_kw_per_k = _LEAST_LOSS_KW_PER_K_KWH * heat_kwh
    if excess_kwh(heat_kwh) <= 0 or excess_kwh(least_kw_per_k) >= 0:
        raise BadValueError("no building would burn that gas in this weather", "Give loss_kw_per_k instead.")
    return float(brentq(excess_kwh, least_kw_per_k, heat_kwh))


@compiled
def _heat_needed_kwh(
    loss_kw_per_k: float, capacity_kwh_per_k: float, min_c: Floats, outdoor_c: Floats, free_kw: Floats
) -> float:
    kept = np.exp(-loss_kw_per_k / capacity_kwh_per_k)
    indoor_c = min_c[0]
    heat_kwh = 0.0
    for hour in range(len(min_c)):
        indoor_c = kept * indoor_c + (1 - kept) * (outdoor_c[hour] + free_kw[hour] / loss_kw_per_k)
        if indoor_c < min_c[hour]:
            heat_kwh = heat_kwh + (min_c[hour] - indoor_c) * loss_kw_per_k / (1 - kept)
            indoor_c = min_c[hour]
    return float(heat_kwh)


@lru_cache(maxsize=16)
def _hourly_weather(climate: Climate, year: int, zone: str) -> tuple[Floats, Floats]:
    """By local hour: the temperature, and a typical year's sun through a square metre of windows in kW."""
    clock = pd.date_range(str(year), str(year + 1), freq="h", inclusive="left")
    typical = climate.typical or reference_year(DEFAULT_REFERENCE)
    solar_midnight = pd.Timestamp(year, 1, 1, tz="UTC") - round(typical.longitude / 15) * HOUR
    hours = Span(TimeGrid(solar_midnight, HOUR, len(clock)), 0, 0)
    sun_kw = sun_through_windows_kw(Sky(Place(typical.latitude, typical.longitude), *typical.over(hours)), 1.0)
    by_hour_kw = np.roll(sun_kw.means(seconds_of(hours.edges())), 182 * 24 * climate.is_reversed)
    return climate.temperature_c(clock, zone), by_hour_kw
