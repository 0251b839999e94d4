"""Generates homes that are buildings with hot water. Some have a heat pump, a car, PV or a battery."""

from typing import Any, NamedTuple

import numpy as np

from hearthgrid.core.errors import InputError
from hearthgrid.scenarios.series.building_estimates import BuildingFacts

_COP_AT_C = {-15: 2.0, -7: 2.5, 2: 3.1, 7: 3.8, 15: 4.6}
_DESIGN_DIFFERENCE_K = 32
_COP_IN_THE_COLD = 2.3
_FIRST_YEAR_WELL_INSULATED = 1995


class Shares(NamedTuple):
    """The share of the homes that have each."""

    heat_pumps: float = 0.0
    cars: float = 0.0
    pv: float = 0.0
    batteries: float = 0.0


def todays_homes(count: int, shares: Shares, seed: int) -> list[dict[str, Any]]:
    """A higher share only adds devices: the homes, and the devices that they had, stay the same.

    Batteries go to the homes with PV first.
    """
    for name, share in shares._asdict().items():
        if isinstance(share, bool) or not isinstance(share, int | float) or not 0 <= share <= 1:
            raise InputError(f"The share of {name.replace('_', ' ')} is {share!r}. Give a number from 0 to 1.")
    pumps, cars, roofs = (np.random.default_rng([seed, stream]).permutation(count) for stream in range(3))
    places = np.transpose([pumps, cars, roofs, roofs])
    owned = places < np.floor(np.multiply(shares, count) + 0.5)
    return [_home(np.random.default_rng([seed, 3, number]), *devices) for number, devices in enumerate(owned)]


def _home(
    generator: np.random.Generator, has_pump: bool, has_car: bool, has_pv: bool, has_battery: bool
) -> dict[str, Any]:
    def among(*choices: Any) -> Any:
        return choices[generator.integers(len(choices))]

    built = int(generator.integers(1960, 2021))
    facts = {"floor_area_m2": int(generator.integers(90, 161)), "built": built}
    facts |= {"refurbished": "usual"} if built < _FIRST_YEAR_WELL_INSULATED else {}  # type: ignore[dict-item]
    by_day = {"hours": f"{among('06:00', '06:30', '07:00')}-{among('22:00', '23:00')}", "value": among(19.5, 20, 20.5)}
    home: dict[str, Any] = {
        "electricity_kw": {"annual_kwh": 10 * int(generator.integers(200, 421))},
        "hot_water_kw": {"annual_kwh": 10 * int(generator.integers(120, 281))},
        "building": {**facts, "min_c": {"periods": [by_day], "otherwise": 18}, "max_c": 23},
        "appliances": {
            "kw": [1.8, 0.2, 1.0],
            "duration": "90min",
            "earliest": among("19:00", "20:00"),
            "finish_by": "07:00",
        },
    }
    loss_kw_per_k = BuildingFacts.model_validate(facts).loss_by_age_kw_per_k or 0.0
    pump_kw = round(loss_kw_per_k * _DESIGN_DIFFERENCE_K / _COP_IN_THE_COLD + 0.5, 1)
    pump = {
        "heat_pump": {"max_kw": pump_kw, "min_kw": round(pump_kw / 5, 1), "cop_at_c": dict(_COP_AT_C)},
        "heater": {"max_kw": 3},
        "hot_water_tank": {"litres": among(180, 200, 250), "min_c": 15, "max_c": 55, "loss_per_hour": 0.005},
    }
    car = {"capacity_kwh": among(45, 55, 70), "max_kw": 7.4, "min_kw": 1.4, "charge_efficiency": 0.92}
    car |= {"departure": among("07:00", "07:30", "08:00"), "arrival": among("17:00", "18:00", "19:00")}
    car |= {"trip_kwh": int(generator.integers(5, 13)), "sessions": "random"}
    pv = {"peak_kw": among(3, 4, 5, 6), "azimuth_deg": among(135, 180, 225), "system_loss": 0.14}
    battery = {"capacity_kwh": among(5, 7, 10), "max_kw": 3, "wear_per_kwh": 0.03}
    battery |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    home |= pump if has_pump else {"boiler": {"max_kw": 28, "efficiency": 0.92}}
    return home | {
        key: device
        for key, device, has in (("ev", car, has_car), ("pv", pv, has_pv), ("battery", battery, has_battery))
        if has
    }
