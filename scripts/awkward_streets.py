"""Random streets on which distributed control is hard, and how its plans compare with the optimum.

python scripts/awkward_streets.py [COUNT] [--first SEED] [--coordination NAME] [--closed-loop]

The streets mix tariffs that reward selling or wasting power, peak charges, layouts, and scales of power and money.
In closed loop, the reference is central control with its default effort.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

import hearthgrid

TARIFFS = ("plain", "PV premium", "feed-in above import", "negative prices")
LAYOUTS = ("star", "feeder", "mesh")
Data = dict[str, Any]


class _Draw:
    """`power` scales every size, and `money` every price."""

    def __init__(self, seed: int, power: float | None, money: float | None) -> None:
        self.rng = rng = np.random.default_rng([16, seed])
        self.steps = int(rng.choice([6, 8, 12]))
        drawn = rng.choice([0.05, 1, 1, 30, 700]), rng.choice([0.01, 1, 1, 150])
        self.power = power or float(drawn[0])
        self.money = money or float(drawn[1])

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def number(self, lowest: float, highest: float, scale: float = 1.0) -> float:
        return round(self.rng.uniform(lowest, highest), 2) * scale

    def series(self, lowest: float, highest: float, scale: float) -> list[float]:
        return [self.number(lowest, highest, scale) for _ in range(self.steps)]

    def store(self, size: float) -> Data:
        capacity_kwh = self.number(2, 8, size)
        return {"capacity_kwh": capacity_kwh, "initial_kwh": self.number(0, 1, capacity_kwh)}

    def battery(self, size: float) -> Data:
        efficiencies = dict.fromkeys(("charge_efficiency", "discharge_efficiency"), self.number(0.88, 1))
        return self.store(size) | efficiencies | {"max_kw": self.number(1, 4, size)}

    def home(self) -> Data:
        size = self.power * (8 if self.chance(0.1) else 1)
        home: Data = {"electricity_kw": self.series(0.1, 2, size), "heat_kw": self.series(0, 4, size)}
        home["boiler"] = {"max_kw": 10 * size, "efficiency": self.number(0.8, 0.98)}
        if self.chance(0.35):
            home["chp"] = {
                "max_kw": self.number(1.5, 3, size),
                "min_kw": self.number(0.3, 1.4, size),
                "electric_efficiency": self.number(0.2, 0.35),
                "thermal_efficiency": self.number(0.5, 0.62),
                "min_up": f"{self.rng.integers(1, 4)}h",
                "start_cost": self.number(0, 0.1, size * self.money),
            }
        elif self.chance(0.4):
            home["heat_pump"] = {"max_kw": self.number(0.5, 2, size), "cop": self.number(2.5, 4)}
        if self.chance(0.6):
            home["tank"] = self.store(size) | {"loss_per_hour": 0.005}
        if self.chance(0.55):
            sun = np.sin(np.linspace(0, np.pi, self.steps)) ** 2 * self.number(2, 6)
            home["pv"] = {"output_kw": (sun.round(2) * self.series(0.5, 1, size)).tolist()}
        if self.chance(0.5):
            home["battery"] = self.battery(size)
        return home

    def tariff(self, kind: str) -> Data:
        money = self.money
        tariff: Data = {"import_per_kwh": self.series(0.15, 0.4, money), "export_per_kwh": self.number(0, 0.1, money)}
        tariff["gas_per_kwh"] = self.number(0.05, 0.1, money)
        if kind == "PV premium":
            tariff["export_pv_per_kwh"] = self.number(0.25, 0.55, money)
        elif kind == "feed-in above import":
            tariff["export_per_kwh"] = self.number(0.22, 0.42, money)
        elif kind == "negative prices":
            tariff["import_per_kwh"] = self.series(-0.2, 0.35, money)
            if self.chance(0.5):
                tariff["export_per_kwh"] = [price - 0.08 * money for price in tariff["import_per_kwh"]]
        if self.chance(0.35):
            tariff["peak_per_kw_month"] = float(self.rng.choice([0.5, 3, 10])) * money
        return tariff

    def link(self, source: str, target: str, *, may_be_tight: bool) -> Data:
        link = {"from": source, "to": target, "loss": self.number(0, 0.04)}
        return link | ({"max_kw": self.number(1, 5, self.power)} if may_be_tight and self.chance(0.5) else {})


def awkward_street(seed: int, *, power: float | None = None, money: float | None = None) -> Data:
    """A street of two to six homes. The tariff and the layout take turns with the seed."""
    draw = _Draw(seed, power, money)
    kind = TARIFFS[seed % 4]
    layout = LAYOUTS[seed // 4 % 3]
    homes = {f"h{number}": draw.home() for number in range(draw.rng.integers(2, 7))}
    names = list(homes)
    hub = {"battery": draw.battery(2 * draw.power)} if draw.chance(0.4) else {}
    if layout == "feeder":
        homes = {name: home | {"grid": False} for name, home in homes.items()}
        ends = list(zip(["hub", *names], names, strict=False))
    elif layout == "star":
        ends = [(name, "hub") for name in names]
    else:
        ends = list(zip(["hub", *names], [*names, "hub"], strict=True))
    pairs = [(source, target) for source in names for target in names if source != target]
    piped = [pair for pair in pairs if draw.chance(0.4 if "chp" in homes[pair[0]] else 0.05)]
    return {
        "description": f"{kind}, {layout}",
        "time": {"start": "2025-04-15 08:00", "duration": f"{draw.steps}h", "step": "1h"},
        "control": {"terminal": "restore" if draw.chance(0.7) else "free"},
        "tariff": draw.tariff(kind),
        "dwellings": homes,
        "hubs": {"hub": hub | {"grid": layout == "feeder"}},
        "lines": [draw.link(*pair, may_be_tight=layout != "feeder") for pair in ends],
        "pipes": [draw.link(*pair, may_be_tight=True) for pair in piped],
    }


def money_changing_hands(result: hearthgrid.Result) -> float:
    """The sum of all payments and revenues, each counted as positive."""
    return float(result.sites.filter(regex="^(cost|revenue)_").abs().to_numpy().sum())


def excess_costs(seed: int, coordination: str = "distributed", *, is_closed_loop: bool = False) -> Data:
    """What a coordination costs above the optimum and above independent control, as shares of that money."""
    street = awkward_street(seed)
    command = hearthgrid.run if is_closed_loop else hearthgrid.plan
    cost = "adjusted_cost" if is_closed_loop else "total_cost"
    keys: Data = {"control.horizon": "6h"} if is_closed_loop else {}
    best = command(street, keys or {"control.effort": "exact", "control.time_limit": "20s"})
    alone, found = (
        command(street, keys | {"control.coordination": name}, workers=1) for name in ("independent", coordination)
    )
    money = money_changing_hands(best)
    return {
        "tariff": TARIFFS[seed % 4],
        "above optimum": (found[cost] - best[cost]) / money,
        "above independent": (found[cost] - alone[cost]) / money,
        "shortfalls": len(found.shortfalls),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("count", nargs="?", type=int, default=300)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--coordination", default="distributed")
    parser.add_argument("--closed-loop", action="store_true")
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.count)
    table = pd.DataFrame([excess_costs(seed, given.coordination, is_closed_loop=given.closed_loop) for seed in seeds])
    print("| Tariff | Streets | Within 1% | Mean | Farthest | Dearer than independent | With shortfalls |")
    print("|---" * 7 + "|")
    for label, streets in [*table.groupby("tariff", sort=False), ("all", table)]:
        excess = streets["above optimum"]
        dearer = (streets["above independent"] > 1e-6).sum()
        print(
            f"| {label} | {len(streets)} | {(excess <= 0.01).sum()} | {excess.mean():+.2%} | {excess.max():+.2%} "
            f"| {dearer} | {(streets['shortfalls'] > 0).sum()} |"
        )
