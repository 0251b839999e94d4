"""Houwing, Negenborn and De Schutter (2011): a fuel cell under heat-led control and under MPC, by tariff and by size.

python scripts/fuel_cell_study.py FOLDER [year] [sizes] [--smard FILE] [--households 3] [--workers N]

A year of MPC takes five to eight minutes for each household and tariff. FOLDER keeps the runs that are done.
FILE is SMARD's export of the hourly day-ahead prices of 2024, which adds the real Dutch ones as a fourth tariff.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

import hearthgrid

YEAR = 2024
DAYS = 366
# Of a mean price of 0.18, half is for supply and varies. The rest is transport and tax.
SUPPLY = {"mean": 0.09, "add": 0.09}
TARIFFS = {
    "fixed": 0.18,
    "exchange": {"synthetic": "exchange", **SUPPLY},
    "smoothed": {"synthetic": "smoothed", **SUPPLY},
}
DEMAND = {"dwellings.house.electricity_kw.sampling": "exponential", "dwellings.house.heat_kw.sampling": "normal"}
PRICE = "tariff.import_per_kwh"
CONTROLLER = "control.controller"
PUBLISHED = pd.DataFrame(
    {
        "conventional": [1317, 1350, 1324],
        "conventional gas": 714,
        "heat-led, %": [61, 61, 62],
        "heat-led gas, %": 144,
        "MPC saves": [8.9, 111.6, 20.2],
        "MPC saves, %": [1.1, 13.6, 2.5],
    },
    list(TARIFFS),
)


def sweep(arguments: argparse.Namespace, name: str, vary: dict[str, Any], seeds: int, fixed: dict[str, Any]) -> Any:
    """The runs, by variant and seed."""
    done = hearthgrid.sweep(
        "fuel-cell-house",
        vary,
        seeds=seeds,
        overrides={**DEMAND, "control.coordination": "independent", **fixed},
        out=arguments.folder / name,
        workers=arguments.workers,
    )
    if len(done.failures):
        raise SystemExit(done.failures.to_string())
    runs = done.runs.set_index([*done.keys, "seed"])
    if trouble_kwh := runs.filter(regex="^(unmet|dumped)_").sum().sum():
        print(f"Warning: {trouble_kwh:.3g} kWh are unmet or dumped in the runs of '{name}'.")
    return runs.assign(gas=runs["cost_chp"] + runs["cost_boiler"])


def year(arguments: argparse.Namespace) -> None:
    tariffs: dict[str, Any] = dict(TARIFFS)
    if arguments.smard:
        tariffs["Dutch 2024"] = {"file": str(arguments.smard.resolve()), "column": "Niederlande", **SUPPLY}
    span = {"time.start": f"{YEAR}-01-01", "time.duration": f"{arguments.days}d"}
    homes = arguments.households
    plain = {"control.coordination": "conventional", **span}
    conventional = sweep(arguments, "conventional", {PRICE: tariffs}, homes, plain)
    controllers = ["heat-led", "electricity-led", "mpc"]
    runs = sweep(arguments, "year", {CONTROLLER: controllers, PRICE: tariffs}, homes, span)
    heat_led, electricity_led, mpc = map(runs.xs, controllers)
    cost = "adjusted_cost"
    saved = heat_led[cost] - mpc[cost]
    figures = {
        "conventional": conventional[cost],
        "conventional gas": conventional["gas"],
        "heat-led, %": 100 * heat_led[cost] / conventional[cost],
        "heat-led gas, %": 100 * heat_led["gas"] / conventional["gas"],
        "MPC saves": saved,
        "MPC saves, %": 100 * saved / heat_led[cost],
        "electricity-led, %": 100 * electricity_led[cost] / conventional[cost],
        "heat-led starts": heat_led["chp_starts"],
        "MPC starts": mpc["chp_starts"],
    }
    means = pd.DataFrame(figures).groupby(PRICE, sort=False).mean().T.rename_axis(columns=None)
    print(f"Published, in EUR a year:\n{PUBLISHED.T.to_string()}")
    print(f"\nMean of {homes} households over {arguments.days} days:\n{means.round(1).to_string()}")
    spread = saved.groupby(PRICE, sort=False).agg(["min", "max"]).T.rename_axis(columns=None)
    print(f"\nWhat MPC saves, from household to household:\n{spread.round(1).to_string()}")


def sizes(arguments: argparse.Namespace) -> None:
    """A week from the 8th of each month stands for the year."""
    days = min(7, arguments.days)
    starts = [f"{YEAR}-{month:02}-08" for month in range(1, 13)][: max(1, arguments.days // 30)]
    weeks = {PRICE: TARIFFS["exchange"], "time.duration": f"{days}d"}
    litres = "dwellings.house.tank.litres"
    plain = {"control.coordination": "conventional", **weeks}
    to_a_year = DAYS / (days * len(starts))
    conventional = sweep(arguments, "weeks", {"time.start": starts}, 1, plain)["adjusted_cost"].sum() * to_a_year
    costs = {}
    for max_kw in arguments.kw:
        # Its lowest load, its ramp and its start-up gas grow with it.
        unit = {"max_kw": max_kw, "min_kw": max_kw / 10, "ramp_kw_per_min": max_kw / 20, "startup_gas_kw": max_kw / 3}
        vary = {CONTROLLER: ["heat-led", "mpc"], litres: arguments.litres, "time.start": starts}
        fixed = weeks | {f"dwellings.house.chp.{key}": value for key, value in unit.items()}
        runs = sweep(arguments, f"{max_kw:g} kW", vary, 1, fixed)
        costs[f"{max_kw:g} kW"] = runs["adjusted_cost"].groupby([CONTROLLER, litres]).sum() * to_a_year
    savings = (conventional - pd.DataFrame(costs)).rename_axis(["controller", "litres"])
    print(f"\nEUR a year saved on the exchange tariff, against {conventional:.0f} conventional:")
    print(savings.round().astype(int).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="year|sizes", help="both, if none is named")
    parser.add_argument("--smard", type=Path)
    parser.add_argument("--households", type=int, default=3)
    parser.add_argument("--days", type=int, default=DAYS, help="fewer, for a quick look")
    parser.add_argument("--kw", type=float, nargs="+", default=[1, 2, 3])
    parser.add_argument("--litres", type=float, nargs="+", default=[75, 150, 300, 600])
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    parts = {"year": year, "sizes": sizes}
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    for part in given.parts or parts:
        parts[part](given)
