"""Laudiero (2018) on its measured data: sizes, forecasts, and control under uncertainty for five flats.

python scripts/apartments_study.py FOLDER [sizes] [forecasts] [control] [year]

FOLDER holds, at any depth, Liander's Zonnedael files of 2013 and KNMI's hourly file of Rotterdam, knmi_344*.txt.
"""

import argparse
import time
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import hearthgrid

CUSTOMERS = [f"Klant {number}" for number in (19, 39, 45, 60, 67)]
GAS_PER_KWH = 0.07
FORTNIGHT_H = 14 * 24
CASES = {"A": "apartments-a", "B": "apartments-b"}
FLATS = "dwellings.flats"
KNOWN = {"control.controller": "mpc", "control.forecast": "perfect"}
CONTROLLERS: dict[str, dict[str, Any]] = {
    "rules": {"control.controller": "rule-based"},
    "MPC": {"control.controller": "mpc"},
    "scenario": {"control.controller": "scenario-mpc"},
    "tree": {"control.controller": "tree-mpc"},
    "scenario, hard": {"control.controller": "scenario-mpc", "control.tuning.tank_limits": "hard"},
    "tree, hard": {"control.controller": "tree-mpc", "control.tuning.tank_limits": "hard"},
    "MPC, known": KNOWN,
}
SAVED = {"cost": "adjusted_cost", "primary energy": "primary_energy_kwh", "CO2": "co2_kg"}


def find(folder: Path, pattern: str) -> Path:
    if found := sorted(folder.rglob(pattern)):
        return found[0].resolve()
    raise hearthgrid.InputError(f"There is no file {pattern} in {folder}.")


def measured(folder: Path) -> dict[str, Any]:
    """The keys that put a bundled case on the year 2013. All gas counts as heat, as in the thesis."""
    weather = find(folder, "knmi_344*.txt")
    return {
        "time.start": "2013-01-01 01:00",  # KNMI's year begins at midnight UTC.
        "time.duration": "364d",
        "sizing.repeat": True,
        f"{FLATS}.electricity_kw": {"file": find(folder, "*2013 - Levering.csv"), "column": CUSTOMERS, "unit": "Wh"},
        f"{FLATS}.heat_kw": {"file": find(folder, "*2013 - Slimme meter.csv"), "column": CUSTOMERS, "unit": "m3"},
        f"{FLATS}.boiler.max_kw": 65,
        "weather": {
            "latitude": 51.962,
            "longitude": 4.447,
            "irradiance_w_per_m2": {"file": weather, "column": "Q"},
            "temperature_c": {"file": weather, "column": "T"},
        },
    }


@cache
def hourly(folder: Path) -> pd.DataFrame:
    """Demand and case B's PV, by the clock on the wall."""
    idle = {"control.coordination": "independent", "control.horizon": "1h", f"{FLATS}.chp": None}
    rows = hearthgrid.plan(CASES["B"], measured(folder) | KNOWN | idle).sites.set_index("time")
    rows = rows.assign(pv_kw=rows["pv_kw"] + rows["pv_curtailed_kw"])[["electricity_kw", "heat_kw", "pv_kw"]]
    return rows.tz_localize(None).resample("1h").mean().interpolate()


def sizes(folder: Path) -> None:
    keys = ["investment", "yearly_saving", "saving_share", "net_yearly_saving", "primary_energy_saving", "co2_saving"]
    for case, name in CASES.items():
        loaded = hearthgrid.load_scenario(name, measured(folder) | KNOWN | {"control.horizon": "24h"})
        sizing = hearthgrid.size(loaded, check=True)
        print(f"\nCase {case}, Table 3-{4 if case == 'A' else 5}\n{sizing.sizes.round(2)}")
        print(sizing.table.loc[[*keys, "payback_years", "baseline_yearly_cost"]].round(3).to_string())
        plain = hearthgrid.run(loaded, {"control.coordination": "conventional"})
        best = hearthgrid.plan(loaded)
        shares = {label: f"{1 - best[key] / plain[key]:.2%}" for label, key in SAVED.items()}
        print(f"The thesis's sizes, in one plan: {shares}; bound {1 - best['lower_bound'] / plain['total_cost']:.2%}")
    print(f"\n{sizing.orientation}\n{sizing.screening.round(3).to_string()}")


def forecasts(folder: Path, splits: int) -> None:
    print(f"\nTables 4-1 and 4-2: one hour ahead, on 40% of the days, as the mean of {splits} random splits")
    for name, values in hourly(folder).items():
        tables = [hearthgrid.forecast(values, split="days", horizon="6h", seed=seed).table for seed in range(splits)]
        mean = pd.concat(tables).groupby("method", sort=False).mean()
        print(f"\n{name}\n{mean[['mape', 'wape', 'rmse', 'coverage', 'rmse_over_horizon']].round(3).to_string()}")


def fold(folder: Path, case: str, scored: int, days: int) -> hearthgrid.Scenario:
    """Every other fortnight is simulated, and those between are laid before the run as its history."""
    rows = hourly(folder).iloc[: 26 * FORTNIGHT_H]
    is_scored = pd.RangeIndex(len(rows)) // FORTNIGHT_H % 2 == scored
    laid = pd.concat([rows[~is_scored], rows[is_scored]]).set_axis(rows.index)
    keys = {
        "time": {"start": str(laid.index[len(laid) // 2]), "duration": f"{days}d", "step": "1h"},
        "control.history": "182d",
        "weather": None,
        f"{FLATS}.electricity_kw": laid["electricity_kw"],
        f"{FLATS}.heat_kw": laid["heat_kw"],
        f"{FLATS}.boiler.max_kw": 65,
        f"{FLATS}.pv": {"output_kw": laid["pv_kw"]} if case == "B" else None,
    }
    return hearthgrid.load_scenario(CASES[case], keys)


def control(folder: Path, days: int) -> None:
    for case in CASES:
        folds = [fold(folder, case, scored, days) for scored in (0, 1)]

        def over_folds(simulate: Any, keys: dict[str, Any], folds: list[hearthgrid.Scenario] = folds) -> pd.Series:
            both = pd.DataFrame([simulate(scenario, keys).summary for scenario in folds])
            return both.drop(columns=["scenario", "coordination"]).astype(float).mean()

        plain = over_folds(hearthgrid.run, {"control.coordination": "conventional"})
        runs = pd.DataFrame({name: over_folds(hearthgrid.run, keys) for name, keys in CONTROLLERS.items()})
        runs["one plan"] = best = over_folds(hearthgrid.plan, {})
        saved = pd.DataFrame({label: 1 - runs.loc[key] / plain[key] for label, key in SAVED.items()})
        # Before recovery, heat beyond the tank's limit stays in it, and spares the boiler later.
        spared_kwh = runs.loc["dumped_heat_kwh"]
        spared = {"cost": GAS_PER_KWH, "primary energy": 1.0, "CO2": 0.23}
        before = saved + pd.DataFrame({label: spared_kwh * spared[label] / plain[key] for label, key in SAVED.items()})
        table = pd.concat([before.add_suffix(" saved before recovery"), saved.add_suffix(" saved")], axis=1).T
        table.loc["too full"] = runs.loc["tank_upper_violation_rate"]
        table.loc["too empty"] = runs.loc["tank_lower_violation_rate"]
        table.loc["fell back"] = runs.loc["fallback_steps"] / runs.loc["steps"]
        gain = saved["cost"] - saved["cost"]["rules"]
        table.loc["distance closed"] = gain / gain["one plan"]
        print(f"\nCase {case}, in %. No control saves more than {1 - best['lower_bound'] / plain['total_cost']:.2%}.")
        print((100 * table).round(2).to_string())


def year(folder: Path) -> None:
    """The fit needs the first weeks, so they come round again at the end."""
    rows = hourly(folder)
    laid = pd.concat([rows, rows.iloc[: 5 * 7 * 24]])
    laid = laid.set_axis(pd.date_range(rows.index[0], periods=len(laid), freq="h"))
    keys = {"time": {"start": "2013-01-29 01:00", "duration": "365d", "step": "1h"}, "control.history": "28d"}
    keys_of_flats = {key: laid[key] for key in ("electricity_kw", "heat_kw")} | {"pv": {"output_kw": laid["pv_kw"]}}
    started = time.perf_counter()
    hearthgrid.run(CASES["B"], keys | {f"{FLATS}.{key}": value for key, value in keys_of_flats.items()})
    print(f"\nA year of hourly tree MPC in case B takes {time.perf_counter() - started:.0f} s.")


if __name__ == "__main__":
    parts: dict[str, Any] = {"sizes": sizes, "forecasts": forecasts, "control": control, "year": year}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts), help="all, if none is named")
    parser.add_argument("--splits", type=int, default=10, help="for the forecasts")
    parser.add_argument("--days", type=int, default=182, help="of each half year under control")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    arguments = {"forecasts": [given.splits], "control": [given.days]}
    try:
        for part in given.parts or parts:
            parts[part](given.folder, *arguments.get(part, []))
    except hearthgrid.InputError as error:
        parser.exit(2, f"{error}\n")
