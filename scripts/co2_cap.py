"""A constraint of your own: a cap on the street's CO2 in every hour, and what it costs as it tightens.

python scripts/co2_cap.py [--duration 1d]
"""

import argparse
from typing import Any

import pandas as pd
from pydantic import Field
from pyomo.environ import Constraint

import hearthgrid


@hearthgrid.register
class Co2Cap(hearthgrid.Constraint):
    """An excess is allowed at a penalty, so that there is always a plan."""

    kg_per_hour: float = Field(ge=0)
    penalty_per_kg: float = Field(10.0, ge=0)

    def equations(self, block: Any, t: int, sites: Any, terms: Any) -> None:
        block.excess_kg = hearthgrid.per_step()
        emitted_kg = sum(site.co2_kg[t] for site in sites.values())
        block.cap = Constraint(expr=emitted_kg <= self.kg_per_hour * terms.step_h + block.excess_kg[t])

    def load(self, variables: Any, outlook: Any) -> None:
        variables.allow("excess_kg", float("inf"), penalty=self.penalty_per_kg)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--duration", default="1d")
    street = hearthgrid.load_scenario(
        "winter-street", {"time.duration": parser.parse_args().duration, "time.step": "1h"}
    )
    rows = {}
    for cap in (None, 20, 15):
        result = hearthgrid.run(street, {"constraints.co2_cap.kg_per_hour": cap} if cap else {})
        highest_kg = result.wide("co2_kg").sum(axis=1).max()
        rows[f"cap {cap}"] = {"total_cost": result["total_cost"], "highest_kg_per_hour": highest_kg}
    print(pd.DataFrame(rows).round(2).to_string())
