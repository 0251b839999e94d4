"""Time the product beside an earlier commit, on the same data, in turn and on one core.

python scripts/benchmark_release.py [--commit 00c84e3] [--homes 20 100] [--hours 48]

Run it in a git checkout. The earlier commit makes a plan in every step. All series end with the run and stores are
restored, so the total costs compare exactly. Times are CPU times: of the whole call, and of the steps alone. The two
differ where a run's results are corrected for its stores, which the first commit did not do.
"""

import argparse
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from copy import deepcopy
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

import hearthgrid

Data = dict[str, Any]
SEASONS = {"winter": "01-15", "spring": "04-25", "summer": "07-15"}
FOLDERS = ("agents", "coordination", "core", "network", "scenarios")
VARIANTS = {"distributed": (None, "6h"), "central": ("6h",), "independent": ("6h",)}


def unpack(commit: str, folder: Path) -> None:
    """Lay the commit out as it would be installed."""
    archive = folder / "source.tar"
    subprocess.run(["git", "archive", "--output", str(archive), commit], check=True, cwd=Path(__file__).parents[1])
    with tarfile.open(archive) as source:
        source.extractall(folder, filter="data")
    for name in FOLDERS:
        (folder / name).rename(folder / "hearthgrid" / name)


def closed(street: Data, **time_keys: str) -> Data:
    """The street with its PV as plain numbers, since commits work it out differently. They end with the run."""
    street = deepcopy(street)
    street["time"] |= time_keys
    street["control"]["terminal"] = "restore"
    loaded = hearthgrid.load_scenario(street)
    for name, home in street["dwellings"].items():
        if "pv" in home:
            home["pv"] = {
                "output_kw": loaded.sites[name].devices["pv"].series["output_kw"].between(0, loaded.time.steps).tolist()
            }
    return street


def streets(sizes: list[int], hours: int) -> Iterator[tuple[str, Data]]:
    for homes in sizes:
        for layout in ("star", "feeder"):
            for season, day in SEASONS.items():
                street = hearthgrid.generate(homes, layout=layout, seed=1)
                yield (
                    f"{homes}, {layout}, {season}",
                    closed(street, start=f"2025-{day}", duration=f"{hours}h", step="1h"),
                )
    bundled = files("hearthgrid.scenarios.bundled").joinpath("winter-street.yaml").read_text()
    yield "`winter-street`", closed(yaml.safe_load(bundled))


def serve() -> None:
    """Answer each line of JSON on the standard input, with whichever hearthgrid is on the path."""
    for coordination in VARIANTS:  # Compile and load the loops first.
        hearthgrid.run(hearthgrid.generate(4), {"control.coordination": coordination, "time.duration": "2h"}, workers=1)
    for line in sys.stdin:
        street, overrides = json.loads(line)
        scenario = hearthgrid.load_scenario(street, overrides)
        started = time.process_time()
        clock = time.perf_counter()
        if overrides:
            results = [hearthgrid.run(scenario, workers=1)]
        else:
            results = list(hearthgrid.compare(scenario, workers=1).values())
        cpu_s = time.process_time() - started
        steps_s = cpu_s * sum(result["simulation_s"] for result in results) / (time.perf_counter() - clock)
        print(json.dumps({"cpu_s": cpu_s, "steps_s": steps_s, "cost": results[-1]["total_cost"]}), flush=True)


class Side:
    """A process that runs one version."""

    def __init__(self, path: Path | None) -> None:
        environment = os.environ | {"OMP_NUM_THREADS": "1"} | ({"PYTHONPATH": str(path)} if path else {})
        self.process = subprocess.Popen(
            [sys.executable, __file__, "--serve"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=environment,
        )

    def run(self, street: Data | str, overrides: Data) -> Data:
        """Without overrides, it compares the four coordinations."""
        assert self.process.stdin and self.process.stdout
        print(json.dumps([street, overrides]), file=self.process.stdin, flush=True)
        return dict(json.loads(self.process.stdout.readline()))


def print_row(labels: list[str], old: Data, new: Data) -> None:
    ratios = (f"{old[key] / new[key]:.1f}" for key in ("cpu_s", "steps_s"))
    cells = *labels, f"{old['cpu_s']:.1f}", f"{new['cpu_s']:.2f}", *ratios, f"{new['cost'] / old['cost'] - 1:+z.2%}"
    print(f"| {' | '.join(cells)} |", flush=True)


def main(commit: str, sizes: list[int], hours: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        unpack(commit, Path(folder))
        earlier = Side(Path(folder))
        product = Side(None)
        with earlier.process, product.process:
            print("| Street | Control | A plan every | Earlier, s | Now, s | Times faster | In the steps | Cost |")
            print("|---" * 8 + "|")
            print_row(["`athens-5`", "`compare`", "step"], earlier.run("athens-5", {}), product.run("athens-5", {}))
            for label, street in streets(sizes, hours):
                for coordination, intervals in VARIANTS.items():
                    overrides = {"control.coordination": coordination}
                    old = earlier.run(street, overrides)
                    for every in intervals:
                        new = product.run(street, overrides | {"control.replan_every": every})
                        print_row([label, coordination, every or "step"], old, new)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--commit", default="00c84e3")
    parser.add_argument("--homes", type=int, nargs="*", default=[20, 100])
    parser.add_argument("--hours", type=int, default=48)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    serve() if given.serve else main(given.commit, given.homes, given.hours)
