"""A winter week of 30 homes with buildings, hot water, cars, PV and batteries, under all four coordinations.

It also times a step against one of `winter-street`, under the same forecast and in the same process.

python scripts/todays_street.py [DURATION] [COORDINATION ...]
"""

import sys
from typing import Any

import pandas as pd

import hearthgrid

FIGURES = [
    "total_cost",
    "adjusted_cost",
    "peak_import_kw",
    "overload_hours",
    "discomfort_kelvin_hours",
    "unmet_hot_water_kwh",
    "unmet_ev_kwh",
    "unmet_electricity_kwh",
    "heater_kwh",
    "unconverged_plans",
]


def todays_street(duration: str = "7d", seed: int = 0) -> dict[str, Any]:
    """Every home has a heat pump. The prices and the start are those of `winter-street`."""
    street = hearthgrid.generate(30, layout="feeder", seed=seed, heat_pumps=1, cars=0.6, pv=0.6, batteries=0.4)
    street["time"] |= {"start": "2025-01-13 12:00", "duration": duration}
    street["control"]["forecast"] = "yesterday"
    street["tariff"] = {
        "import_per_kwh": {"synthetic": "exchange", "mean": 0.11, "add": 0.15},
        "export_per_kwh": {"follows": "import_per_kwh", "add": -0.17},
    }
    street["hubs"]["substation"]["grid"] = {"max_import_kw": 130, "max_export_kw": 130, "may_overload": True}
    return street


def main(duration: str = "7d", *coordinations: str) -> None:
    columns = {}
    for coordination in coordinations or ("conventional", "independent", "central", "distributed"):
        overrides = {"control.coordination": coordination, "control.forecast": "yesterday"}
        result, reference = (
            hearthgrid.run(scenario, overrides, workers=1) for scenario in (todays_street(duration), "winter-street")
        )
        step_ms, reference_ms = (1000 * run["simulation_s"] / run["steps"] for run in (result, reference))
        columns[coordination] = {key: result[key] for key in FIGURES} | {
            "step_ms": step_ms,
            "winter_street_step_ms": reference_ms,
            "ratio": step_ms / reference_ms,
        }
    print(pd.DataFrame(columns).round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
