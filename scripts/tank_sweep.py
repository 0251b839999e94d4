"""Does a larger tank pay, with and without sharing? A sweep with confidence intervals over generated demand.

python scripts/tank_sweep.py FOLDER [--seeds 5] [--duration 3d] [--workers N]

Run it again with more seeds, and only the new ones are simulated.
"""

import argparse
from pathlib import Path

import hearthgrid

VARY = {"control.coordination": ["independent", "central"], "dwellings.*.tank.capacity_kwh": [2, 6, 18]}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--duration", default="3d")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    sweep = hearthgrid.sweep(
        hearthgrid.generate(4, seed=1),
        VARY,
        seeds=arguments.seeds,
        overrides={"time.start": "2025-03-10", "time.duration": arguments.duration},
        out=arguments.folder,
        workers=arguments.workers,
    )
    costs = ["adjusted_cost", "adjusted_cost_ci_low", "adjusted_cost_ci_high"]
    print(sweep.table.set_index(sweep.keys)[costs].round(2).to_string())
