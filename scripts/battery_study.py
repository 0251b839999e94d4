"""MPC under real forecasts on two public benchmarks of homes with PV and batteries, beside the published figures.

python scripts/battery_study.py FOLDER [table] [months] [choice]

FOLDER holds ausgrid_customer_12.csv and citylearn_2022.csv. docs/reference/sources.md says how to get both.
"""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

import hearthgrid

Keys = dict[str, Any]
Cost = Callable[[str, Keys], float]

SOLAR_HOME, HOMES, STREET = CASES = "Solar home, a day", "17 homes", "17 homes, one connection"
FILES = {SOLAR_HOME: "ausgrid_customer_12.csv", HOMES: "citylearn_2022.csv", STREET: "citylearn_2022.csv"}
# The first month of each data set serves as history only. CityLearn's last day is missing.
FIRST_MONTH = {SOLAR_HOME: "2011-08-01", HOMES: "2016-09-01", STREET: "2016-09-01"}
MOST_DAYS = 30
BENCH_MONTH = pd.Timestamp("2011-12-01")


def in_all(keys: Keys) -> dict[str, Keys]:
    return dict.fromkeys(CASES, keys)


RULE = {"control.controller": "self-consumption"}
NO_BATTERY = {"dwellings.*.battery": None}
ROWS: dict[str, dict[str, Keys]] = {
    "No battery": in_all(NO_BATTERY),
    "MPC, `battery_follows: plan`": in_all({"control.battery_follows": "plan"}),
    "`self-consumption`": in_all(RULE),
    "Stochastic dynamic programming": {},
    "MPC that sees the present step": {},
    "**MPC**": in_all({}),
    "MPC, distributed": {STREET: {"control.coordination": "distributed"}},
    "MPC, `keep_learning: false`": in_all({"control.keep_learning": False}),
    "`scenario-mpc`": in_all({"control.controller": "scenario-mpc"}),
    "MPC with perfect foresight": in_all({"control.forecast": "perfect"}),
}
PUBLISHED = {
    "`self-consumption`": 0.5633,
    "Stochastic dynamic programming": 0.5233,
    "MPC that sees the present step": 0.5086,
    "MPC with perfect foresight": 0.3537,
}
CHOICES = {
    "control.controller": ["mpc", "scenario-mpc"],
    "control.forecast": ["time-of-day", "periodic"],
    "control.pv_forecast": ["time-of-day", "clear-sky"],
    "control.history": ["14d", "31d", "90d", "365d"],
}


def solar_home(file: Path) -> Keys:
    """The test case of Haessig's solar home control bench: 4 kW of panels, scaled up from the 1.04 kW measured."""
    return {
        "time": {"start": "2011-11-29 00:00", "duration": "30d", "step": "30min"},
        "control": {"coordination": "independent", "forecast": "time-of-day", "history": "31d"},
        "tariff": {"import_per_kwh": {"daily": [0.1, 0.2, 0.2, 0.2]}},
        "dwellings": {
            "home": {
                "electricity_kw": {"file": file, "column": "GC", "unit": "kW"},
                "pv": {"output_kw": {"file": file, "column": "GG", "unit": "kW", "scale": 4 / 1.04}},
                "battery": {"capacity_kwh": 8, "initial_kwh": 4, "max_kw": 16},
                "grid": {"max_import_kw": 3, "max_export_kw": 0},
            }
        },
    }


def citylearn(file: Path, *, is_street: bool) -> Keys:
    """The batteries' constant efficiency and the export price are ours, so these costs are not CityLearn's scores."""
    battery = {"capacity_kwh": 6.4, "max_kw": 5, "initial_kwh": 0}
    homes = {
        f"h{number}": {
            "electricity_kw": {"file": file, "column": f"load_{number} [kW]"},
            "pv": {"output_kw": {"file": file, "column": f"pv_{number} [kW]"}},
            "battery": battery | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95},
            "grid": not is_street,
        }
        for number in range(1, 18)
    }
    street = {"hubs": {"street": {"grid": True}}, "lines": [{"from": "street", "to": name} for name in homes]}
    coordination = "central" if is_street else "independent"
    return {
        "time": {"start": "2017-03-01 00:00", "duration": "28d", "step": "1h"},
        "control": {"coordination": coordination, "forecast": "time-of-day", "history": "28d"},
        "tariff": {"import_per_kwh": {"file": file, "column": "price [USD/kWh]"}, "export_per_kwh": 0.05},
        "dwellings": homes,
        **(street if is_street else {}),
    }


def cost(folder: Path, days: int | None, case: str, keys: Keys) -> float:
    file = (folder / FILES[case]).resolve()
    scenario = solar_home(file) if case == SOLAR_HOME else citylearn(file, is_street=case == STREET)
    result = hearthgrid.run(scenario, keys | ({"time.duration": f"{days}d"} if days else {}), workers=1)
    for row in result.shortfalls.itertuples():
        print(f"Warning ({case}, {keys}): {row.kwh:.3g} kWh of {row.kind}")
    return float(result["total_cost"] / (result["steps"] / 48 if case == SOLAR_HOME else 1))


def by_month(cost_of: Cost, case: str, keys: Keys) -> pd.Series:
    months = pd.date_range(FIRST_MONTH[case], periods=11, freq="MS")
    spans = [{"time.start": str(month), "time.duration": f"{min(month.days_in_month, MOST_DAYS)}d"} for month in months]
    return pd.Series([cost_of(case, keys | span) for span in spans], months)


def table(cost_of: Cost) -> None:
    print(f"| Control | Solar home, published | {' | '.join(CASES)} |\n{'|---' * 5}|")
    for label, row in ROWS.items():
        cells = [as_cell(PUBLISHED.get(label), ".4f")]
        for case in CASES:
            keys = row.get(case)
            cells.append(
                as_cell(None if keys is None else cost_of(case, keys), ".4f" if case == SOLAR_HOME else ",.1f")
            )
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


def months(cost_of: Cost) -> None:
    print("\nMPC's cost against that of self-consumption, in %")
    for case in CASES:
        change = by_month(cost_of, case, {}) / by_month(cost_of, case, RULE) - 1
        print(f"{case}: {', '.join(f'{month:%b} {100 * share:+z.1f}' for month, share in change.items())}", flush=True)


def choice(cost_of: Cost) -> None:
    """The bench's own month has no say in the choice."""
    settings = [dict(zip(CHOICES, values, strict=True)) for values in product(*CHOICES.values())]
    others = [by_month(cost_of, SOLAR_HOME, keys).drop(BENCH_MONTH).mean() for keys in settings]
    bench = [cost_of(SOLAR_HOME, keys) for keys in settings]
    ranked = pd.DataFrame(settings).assign(other_months=others, bench=bench).sort_values("other_months")
    print(f"\nThe solar home. The first row is the choice.\n{ranked.round(4).to_string(index=False)}")


def as_cell(value: float | None, spec: str) -> str:
    return "" if value is None else format(value, spec)


if __name__ == "__main__":
    parts = {"table": table, "months": months, "choice": choice}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts), help="all, if none is named")
    parser.add_argument("--days", type=int, help="shorten each run to so many, for a quick trial")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    try:
        for part in given.parts or parts:
            parts[part](partial(cost, given.folder, given.days))
    except hearthgrid.InputError as error:
        parser.exit(2, f"{error}\n")
