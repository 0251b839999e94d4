"""Akgun and Cakmakci: the optimum of a gas engine and a battery, and the causal controllers that come near it.

python scripts/engine_study.py [--households 3] [--days 7] [--controllers ...]

The supervisory controller is fitted on the first day, and then tried on that day and on a second one.
Last, it is fitted on a week of generated demand and tried on the days that follow.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

import hearthgrid

CONTROLLERS = ["time-led", "supervisory", "dynamic-programming", "mpc", "heat-led"]
# Both published conventional costs imply this price of gas, and not the stated 0.04.
IMPLIED_GAS_PER_KWH = 0.0309
# Cost in EUR, and the change in primary energy and in CO2 in %.
PUBLISHED = {
    "first": [(4.9575, 0, 0), (4.7370, -3.8, -3.5), (4.6489, -5.3, -5.0), (4.6348, -5.6, -5.2)],
    "second": [(2.9979, 0, 0), (2.7887, -5.2, -4.5), (2.757, -6.2, -5.5), (2.7159, -7.5, -6.8)],
}
# The day's total in kWh is the paper's. Its shape, by the half hour, is assumed.
SECOND_DAY = {
    "electricity_kw": (14.04, [
        2, 2, 3, 2, 2, 3, 2, 2, 3, 2, 2, 3, 3, 5, 9, 14, 8, 4, 3, 3, 4, 11, 6, 3,
        4, 7, 4, 3, 3, 4, 3, 5, 6, 8, 12, 18, 13, 9, 8, 10, 9, 8, 9, 7, 6, 5, 3, 2,
    ]),
    "heat_kw": (46.5296, [
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 4, 7, 6, 5, 4, 2, 1, 1, 2, 2, 1,
        0, 0, 0, 1, 2, 1, 0, 2, 4, 5, 4, 5, 6, 5, 4, 5, 6, 4, 3, 2, 2, 1, 0, 0,
    ]),
}  # fmt: skip
GENERATED = {
    "dwellings.house.electricity_kw": {"annual_kwh": 5000},
    "dwellings.house.heat_kw": {"annual_kwh": 12500},
    "control.history": "7d",
    "time.start": "2025-03-10",
}


def second_day() -> dict[str, Any]:
    """The first day is the history, on which the supervisory controller is fitted."""
    first = hearthgrid.run("engine-house", {"control.coordination": "conventional"}).sites.set_index("time")
    overrides: dict[str, Any] = {"time.start": first.index[0] + pd.Timedelta(days=1)}
    for key, (total_kwh, shape) in SECOND_DAY.items():
        day = np.repeat(shape, len(first) // len(shape)) * total_kwh / 24 / np.mean(shape)
        # Once more, so that MPC can look ahead as it does on the first day.
        values = np.concatenate([first[key], day, day])
        times = pd.date_range(first.index[0], periods=len(values), freq="5min")
        overrides[f"dwellings.house.{key}"] = pd.Series(values, times)
    return overrides


def figures(overrides: dict[str, Any], controllers: list[str]) -> pd.DataFrame:
    results = hearthgrid.compare("engine-house", overrides, controllers=controllers, workers=1)
    for name, result in results.items():
        if len(result.shortfalls):
            print(f"Warning ({name}):\n{result.shortfalls}")
    return results.table.loc[["total_cost", "adjusted_cost", "primary_energy_kwh", "co2_kg"]].T


def with_changes(amounts: pd.DataFrame) -> pd.DataFrame:
    changes = 100 * (amounts / amounts.loc["conventional"] - 1).drop(columns="total_cost")
    changes.columns = ["cost, %", "primary energy, %", "CO2, %"]
    return pd.concat([amounts[["total_cost", "adjusted_cost"]].round(4), changes.round(2)], axis=1)


def show_day(name: str, overrides: dict[str, Any], controllers: list[str]) -> None:
    rows = ["conventional", "heuristic", "supervisory", "optimum"]
    published = pd.DataFrame(PUBLISHED[name], rows, ["cost", "primary energy, %", "CO2, %"])
    ours = with_changes(figures(overrides, controllers))
    cheaper_gas = figures(overrides | {"tariff.gas_per_kwh": IMPLIED_GAS_PER_KWH}, controllers)
    ours[f"at gas {IMPLIED_GAS_PER_KWH}"] = cheaper_gas["adjusted_cost"].round(4)
    print(f"The {name} day, published:\n{published.to_string()}\n\nThe {name} day:\n{ours.to_string()}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--households", type=int, default=3)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--controllers", nargs="+", default=CONTROLLERS)
    arguments = parser.parse_args()
    show_day("first", {}, arguments.controllers)
    show_day("second", second_day(), arguments.controllers)
    homes = [
        figures(GENERATED | {"seed": seed, "time.duration": f"{arguments.days}d"}, arguments.controllers)
        for seed in range(arguments.households)
    ]
    daily = pd.concat(homes).groupby(level=0, sort=False).mean() / arguments.days
    print(f"Mean of {len(homes)} households over {arguments.days} unseen days:\n{with_changes(daily).to_string()}")
