"""Devices of your own: an electrolyser fills a hydrogen store, from which a workshop's van is refuelled.

python scripts/electrolyser.py FOLDER [--duration 2d]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import Field
from pyomo.environ import Constraint

import hearthgrid
from hearthgrid import Meter, Operation, Series, per_step, series_field

Checks = Iterator[tuple[str, float, float, float]]


@hearthgrid.register
class Electrolyser(hearthgrid.Device):
    """`hydrogen = efficiency * power`, with `min_kw * on <= power <= max_kw * on`."""

    meters = {"kw": Meter(takes="power"), "hydrogen_kw": Meter(supplies="hydrogen")}

    max_kw: float = Field(gt=0)
    min_kw: float = Field(0.0, ge=0)
    efficiency: float = Field(0.65, gt=0, le=1)

    def equations(self, block: Any, t: int, terms: Any) -> dict[str, Any]:
        block.kw = per_step("setpoint")
        block.on = per_step(integer=True)
        block.lowest = Constraint(expr=block.kw[t] >= self.min_kw * block.on[t])
        block.highest = Constraint(expr=block.kw[t] <= self.max_kw * block.on[t])
        return {"power": -block.kw[t], "hydrogen": self.efficiency * block.kw[t]}

    def load(self, variables: Any, outlook: Any) -> None:
        variables.allow("kw", self.max_kw)
        variables.allow("on", 1)

    def operate(self, state: Any, setpoints: Any, now: Any) -> Operation:
        return Operation(
            setpoints.get("kw", 0.0),
            {"power": -1.0, "hydrogen": self.efficiency},
            lowest_kw=0.0,
            highest_kw=self.max_kw,
            min_load_kw=self.min_kw,
            reserves={"hydrogen": "backup", "power": "converter"},
        )

    def audit(self, state: Any, readings: Any, now: Any) -> Checks:
        kw = readings["kw"]
        yield "the electrolyser's power", kw, self.min_kw if kw else 0.0, self.max_kw
        yield "its hydrogen", readings["hydrogen_kw"], self.efficiency * kw, self.efficiency * kw


@hearthgrid.register
class HydrogenStore(hearthgrid.Store):
    bus = "hydrogen"


@hearthgrid.register
class Refuelling(hearthgrid.Device):
    """A demand for hydrogen that is known in advance."""

    meters = {"kw": Meter(takes="hydrogen")}

    demand_kw: Series = series_field("kW", forecast="known")

    def equations(self, block: Any, t: int, terms: Any) -> dict[str, Any]:
        block.kw = per_step()
        return {"hydrogen": -block.kw[t]}

    def load(self, variables: Any, outlook: Any) -> None:
        variables.fix("kw", outlook.series["demand_kw"])

    def operate(self, state: Any, setpoints: Any, now: Any) -> Operation:
        kw = self.demand_kw.at(now.step)
        return Operation(kw, {"hydrogen": -1.0}, lowest_kw=kw, highest_kw=kw)

    def audit(self, state: Any, readings: Any, now: Any) -> Checks:
        yield "the hydrogen drawn", readings["kw"], self.demand_kw.at(now.step), self.demand_kw.at(now.step)


SUN_KW = [0] * 7 + [1, 3, 5, 7, 8, 8, 7, 5, 3, 1] + [0] * 7
SCENARIO = {
    "name": "hydrogen",
    "time": {"start": "2025-06-02", "duration": "2d", "step": "1h"},
    "tariff": {"import_per_kwh": {"daily": [0.2] * 6 + [0.35] * 16 + [0.2] * 2}, "export_per_kwh": 0.05},
    "dwellings": {
        "workshop": {
            "electricity_kw": 0.8,
            "electrolyser": {"max_kw": 6, "min_kw": 1.5},
            "hydrogen_store": {"capacity_kwh": 30, "initial_kwh": 8},
            "refuelling": {"demand_kw": {"daily": [0] * 7 + [3, 3] + [0] * 9 + [3, 3, 3] + [0] * 3}},
        },
        "farm": {"electricity_kw": 1.0, "pv": {"output_kw": {"daily": SUN_KW}}},
    },
    "lines": [{"from": "farm", "to": "workshop", "loss": 0.02}],
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--duration", default="2d")
    arguments = parser.parse_args()
    comparison = hearthgrid.compare(SCENARIO, {"time.duration": arguments.duration}, out=arguments.folder, resume=True)
    print(comparison.table.loc[["total_cost", "electrolyser_kwh", "unmet_hydrogen_kwh"]].round(2).to_string())
    print(hearthgrid.report(arguments.folder))
