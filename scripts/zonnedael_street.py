"""Compare the coordinations on measured homes from Liander's Zonnedael data set (2013).

python scripts/zonnedael_street.py FOLDER [--homes 20] [--start 2013-01-14] [--duration 7d]

Only the demand is measured. Devices, links and prices are those of `hearthgrid generate`,
and the sun is that of a reference year.
"""

import argparse
from pathlib import Path
from typing import Any

import hearthgrid

# The customers whose year is complete, who heat with gas, and who have no PV of their own.
CUSTOMERS = (
    5, 8, 10, 11, 15, 16, 18, 19, 22, 24, 25, 26, 28, 32, 33, 34, 37, 38, 39, 41, 43,
    44, 45, 46, 49, 50, 51, 52, 57, 58, 60, 61, 62, 65, 67, 68, 70, 73, 76, 77, 78,
)  # fmt: skip
FILE_NAME = "Zonnedael - slimme meter dataset - 2013 - {}.csv"


def measured_street(folder: Path, homes: int, start: str, duration: str, layout: str = "star") -> dict[str, Any]:
    street = hearthgrid.generate(homes, layout=layout, seed=1)
    street |= {"name": f"zonnedael-{homes}", "description": "Measured demand, with generated devices."}
    street["time"] |= {"start": start, "duration": duration, "step": "1h"}
    for home, customer in zip(street["dwellings"].values(), CUSTOMERS[:homes], strict=True):
        column = f"Klant {customer}"
        home["electricity_kw"] = {"file": folder / FILE_NAME.format("Levering"), "column": column, "unit": "Wh"}
        # The meter counts gas, of which the home's own boiler is taken to have made 90% into heat.
        home["heat_kw"] = {"file": folder / FILE_NAME.format("Slimme meter"), "column": column, "unit": "m3"}
        home["heat_kw"] |= {"kwh_per_m3": 10.57, "scale": 0.9}
        home["boiler"]["max_kw"] = 35
    return street


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--homes", type=int, default=20, choices=range(1, len(CUSTOMERS) + 1), metavar="N")
    parser.add_argument("--start", default="2013-01-14")
    parser.add_argument("--duration", default="7d")
    arguments = parser.parse_args()
    try:
        results = hearthgrid.compare(measured_street(**vars(arguments)))
    except hearthgrid.InputError as error:
        parser.exit(2, f"{error}\n")
    print(results.table.to_string(float_format="{:z,.3f}".format))
