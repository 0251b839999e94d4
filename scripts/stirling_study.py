"""Houwing et al. (2007): the daily cost of a house with a Stirling engine, against the horizon of its MPC.

python scripts/stirling_study.py [--horizons 1 3 10 15 24 48 96] [--days 14] [--effort fast]

As in the paper, a plan gives no worth to what it leaves in the stores. The last column shows what that costs.
"""

import argparse

import pandas as pd

import hearthgrid

PUBLISHED = {1: 4.085, 3: 4.063, 10: 3.96, 15: 3.89}
PEAK_HOURS = [17, 18, 19]


def figures(horizon: int, days: int, effort: str) -> dict[str, float | None]:
    def run(days: int, terminal: str) -> hearthgrid.Result:
        control = {"horizon": horizon, "terminal": terminal, "effort": effort}
        result = hearthgrid.run("stirling-house", {"control": control, "time.duration": f"{days}d"})
        if len(result.shortfalls):
            print(f"Warning, at a horizon of {horizon}:\n{result.shortfalls}")
        return result

    day = run(1, "free")
    in_the_peak = day.sites[day.sites["time"].dt.hour.isin(PEAK_HOURS)]
    return {
        "published": PUBLISHED.get(horizon),
        "total_cost": day["total_cost"],
        "net of stores": day["adjusted_cost"],
        "peak import, kWh": in_the_peak["import_kw"].mean() * len(PEAK_HOURS),
        f"mean of {days} days": run(days, "free")["adjusted_cost"] / days,
        "with stores valued": run(days, "value")["adjusted_cost"] / days,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--horizons", type=int, nargs="+", default=[1, 3, 10, 15, 24, 48, 96])
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--effort", default="fast")
    arguments = parser.parse_args()
    rows = {horizon: figures(horizon, arguments.days, arguments.effort) for horizon in arguments.horizons}
    table = pd.DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("horizon")
    print(f"EUR a day:\n{table.round(3).to_string(na_rep='')}")
