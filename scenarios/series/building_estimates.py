"""A building's parameters from what its owner knows: its floor area, and its age or a year's gas.

The losses are those of the German single-family houses DE.N.SFH.03 to 12 of the TABULA building typology
(episcope.eu), as the project i4b lists them (github.com/lfrison/i4b).
"""

from functools import lru_cache
from typing import Annotated, Literal, Self, get_args

import numpy as np
import pandas as pd
from pydantic import Field, StrictBool, model_validator
from scipy.optimize import brentq

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import Efficiency, GasEfficiency, NonNegative, Settings
from hearthgrid.core.timegrid import DAY, TimeGrid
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
_CAPACITY_KWH_PER_K_M2, _GAINS_KW_PER_M2 = 0.045, 0.003
# What is left of the sun after the glass, the frame, shading and a slanting angle.
_SHARE_THROUGH_WINDOWS = 0.6 * 0.7 * 0.6 * 0.9
USUAL_AREA_M2, _WINDOWS_PER_M2 = 120.0, 0.18
_FLOOR_KWH_PER_K_M2, _FLOOR_KW_PER_K_M2 = 0.03, 0.008
_WINDOWS_BY_TURN_FROM_EQUATOR = {0.0: 0.45, 90.0: 0.2, 180.0: 0.15, 270.0: 0.2}
_KWH_PER_M3 = 10.57


class BuildingFacts(Settings):
    floor_area_m2: Annotated[float, Field(strict=True, ge=10, le=1e6)] | None = Field(
        None, description="heated floor area; it gives the capacity, the gains and the windows"
    )
    built: Annotated[int, Field(strict=True, ge=1000, le=2100)] | None = Field(
        None, description="year of construction; with the floor area it gives the loss"
    )
    refurbished: Refurbishment = Field("none", description="how well it has been insulated since")
    annual_gas_kwh: Annotated[float, Field(strict=True, ge=500, le=1e9)] | None = Field(
        None, description="gas that it burned in a year, which gives the loss in place of its age"
    )
    annual_gas_m3: Annotated[float, Field(strict=True, ge=50, le=1e8)] | None = Field(
        None, description="the same in cubic metres of 10.57 kWh"
    )
    gas_share_for_heat: Efficiency = Field(0.85, description="share of that gas that was not for hot water or cooking")
    gas_efficiency: GasEfficiency = Field(0.9, description="of the boiler that burned it")
    windows_m2: NonNegative | None = Field(None, description="area of all windows, which with `weather` gives sun_kw")
    floor_heating: StrictBool = Field(False, description="it has a heated floor, estimated from the floor area")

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


def loss_from_heat_kw_per_k(
    heat_kwh: float, indoor_c: float, gains_kw: float, windows_m2: float, climate: Climate, time: TimeGrid
) -> float:
    """The loss with which a building needs this heat in the run's calendar year, by a balance for each day."""
    outdoor_c, sun_kw_per_m2 = _daily_weather(climate, time.start.year, time.zone)
    free_kw = gains_kw + windows_m2 * sun_kw_per_m2

    def excess_kwh(loss_kw_per_k: float) -> float:
        return float(24 * np.maximum(0.0, loss_kw_per_k * (indoor_c - outdoor_c) - free_kw).sum() - heat_kwh)

    if excess_kwh(heat_kwh) <= 0:
        raise BadValueError("the weather is never cold enough to burn that gas", "Give loss_kw_per_k instead.")
    return float(brentq(excess_kwh, 0.0, heat_kwh))


@lru_cache(maxsize=16)
def _daily_weather(climate: Climate, year: int, zone: str) -> tuple[Floats, Floats]:
    """Each day's mean temperature, and the sun through a square metre of windows in kW, which is a typical year's."""
    clock = pd.date_range(str(year), str(year + 1), freq="h", inclusive="left")
    typical = climate.typical or reference_year(DEFAULT_REFERENCE)
    days = Span(TimeGrid(pd.Timestamp(year, 1, 1, tz="UTC"), DAY, len(clock) // 24), 0, 0)
    sun_kw = sun_through_windows_kw(Sky(Place(typical.latitude, typical.longitude), *typical.over(days)), 1.0)
    by_day_kw = np.roll(sun_kw.means(seconds_of(days.edges())), 182 * climate.is_reversed)
    return climate.temperature_c(clock, zone).reshape(-1, 24).mean(axis=1), by_day_kw
