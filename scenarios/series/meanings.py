"""What the series under each key stands for, and which values it cannot have."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.kinds import SeriesField
from hearthgrid.core.series import Series
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.scenarios.data.units import Quantity
from hearthgrid.scenarios.series.intervals import Intervals
from hearthgrid.scenarios.series.profiles import Demand

_LARGEST = 1e9
# At night a sensor reads a little below zero, and an inverter draws a little.
_SENSOR_OFFSET_W_PER_M2 = 30.0
_STANDBY_SHARE = 0.03


@dataclass(frozen=True)
class Meaning:
    """What a key's series stands for."""

    quantity: Quantity
    may_be_negative: bool = False
    demand: Demand | Literal["hot_water"] | None = None
    most_kg: float = np.inf
    is_generation: bool = False
    is_limit: bool = False

    @property
    def follows_the_sun(self) -> bool:
        return self.quantity == "irradiance" or self.is_generation


_PRICE = Meaning("price", may_be_negative=True)
MEANINGS = {
    "electricity_kw": Meaning("power", demand="electricity"),
    "heat_kw": Meaning("power", demand="heat"),
    "hot_water_kw": Meaning("power", demand="hot_water"),
    "pv_kw": Meaning("power", is_generation=True),
    "max_import_kw": Meaning("power", is_limit=True),
    "max_export_kw": Meaning("power", is_limit=True),
    "import_per_kwh": _PRICE,
    "export_per_kwh": _PRICE,
    "export_pv_per_kwh": _PRICE,
    "export_chp_per_kwh": _PRICE,
    "gas_per_kwh": _PRICE,
    "grid_co2_kg_per_kwh": Meaning("co2", most_kg=3.0),
}


def meaning_of(field: SeriesField) -> Meaning:
    """What the series of a device or a constraint stands for."""
    if field.unit == "kW":
        return MEANINGS.get(f"{field.forecast}_kw", Meaning("power"))
    by_unit = {"per kWh": _PRICE, "kg/kWh": MEANINGS["grid_co2_kg_per_kwh"]}
    return by_unit.get(field.unit, Meaning("temperature", may_be_negative=True))


def check_range(series: Series, meaning: Meaning, time: TimeGrid | None, as_given: Intervals | None) -> None:
    """Raises `BadValueError` for a value that the series cannot have.

    `as_given` may reach beyond the series, and so show the peak of panels that are dark during the run.
    """

    def first(is_bad: Any) -> str:
        index = int(is_bad.argmax())
        when = f" at {time.label(index - series.past)}" if time and len(is_bad) > 1 else ""
        return f"{series.values[index]:g}{when}"

    if (is_bad := ~(np.abs(series.values) <= _LARGEST)).any():
        raise BadValueError(f"it is {first(is_bad)}".replace("nan", "NaN"), "Give a number for every step.")
    if (is_bad := series.values > meaning.most_kg).any():
        raise BadValueError(f"{first(is_bad)} is too much for kg per kWh", "If it is in grams, scale it by 0.001.")
    if meaning.quantity == "irradiance":
        lowest = -_SENSOR_OFFSET_W_PER_M2
    else:
        lowest = -_STANDBY_SHARE * max(0.0, np.nanmax((as_given or series).values)) * meaning.follows_the_sun
    if not meaning.may_be_negative and (is_bad := series.values < lowest).any():
        raise BadValueError(f"it is negative: {first(is_bad)}", _hint_on_negatives(series, meaning))


def _hint_on_negatives(series: Series, meaning: Meaning) -> str:
    if series.values.mean() < 0 and series.values.max() < -_STANDBY_SHARE * series.values.min():
        return f"If the file counts {'demand' if meaning.demand else 'generation'} as negative, set `scale: -1`."
    if meaning.demand:
        return "Give generation as `pv`, apart from demand. For a file, `negative: zero` keeps only what was drawn."
    return "For a file, list a mark for missing values under `missing`, or set `negative: zero`."
