"""Measure time, cost and peak memory, against our own `exact` and against PyPSA.

pip install ".[bench]"
python scripts/benchmark.py [PART ...] [--homes ZONNEDAEL_FOLDER]

The parts are house, peer, central, plans, methods, scale, length, workers, sweep and messages.
In the first seven, each run has a process of its own. Without --homes, generated demand stands in for the measured.
"""

import argparse
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from benchmark_parallel import messages, sweep, workers
from zonnedael_street import measured_street

import hearthgrid
from hearthgrid.coordination.workers.pool import LocalPool
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.model import NeighbourhoodModel

Row = dict[str, Any]
SEASONS = {"winter": "01-15", "spring": "04-25", "summer": "07-15"}
DISTRIBUTED = {"control.coordination": "distributed"}
EXACT = {"control.effort": "exact"}
PEER_STEPS = 4
PEER_GAP = 0.005
PEER_SECONDS = 60
REPEATS = 2


def apart(function: Callable[..., Row], *arguments: Any) -> Row:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_memory, function, *arguments).result()


def _with_memory(function: Callable[..., Row], *arguments: Any) -> Row:
    row = function(*arguments)
    # Linux's getrusage would count the parent's peak too.
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return row | {"MB": int(peak[1]) // 1024 if peak else "-"}


def load_compiled_loops() -> None:
    hearthgrid.plan(hearthgrid.generate(4), DISTRIBUTED | {"time.duration": "2h"})


def ours(scenario: Any, overrides: Row) -> Row:
    load_compiled_loops()
    with tempfile.TemporaryDirectory() as folder:
        result = hearthgrid.run(scenario, overrides, out=folder, workers=1)
        steps = result.steps
    return {
        "step_s": result["simulation_s"] / len(steps),
        "warm_s": steps["solve_s"][1:].mean(),
        "cost": result["adjusted_cost"],
        "first_iterations": steps["iterations"][0],
        "gap": result["relative_gap"],
        "trouble_kwh": result.shortfalls["kwh"].sum(),
    }


def our_steps(scenario: Any, overrides: Row) -> Row:
    """Whole steps, with the plant and the audit. The first also builds the problem."""
    load_compiled_loops()
    loaded = hearthgrid.load_scenario(scenario, overrides)
    clock = [time.perf_counter()]
    costs = []
    gaps = []
    model = NeighbourhoodModel(Case(loaded, "central"), {}, LocalPool(), {})
    for _ in range(PEER_STEPS):
        model.step()
        clock.append(time.perf_counter())
        quality = model.plans.decision.quality
        assert quality
        costs.append(quality.cost)
        gaps.append(quality.gap / abs(quality.cost))
    return {"seconds": np.diff(clock), "costs": costs, "gaps": gaps}


def peer_steps(scenario: Any, overrides: Row) -> Row:
    from benchmark_peer import rolling_horizon

    return rolling_horizon(hearthgrid.load_scenario(scenario, overrides), PEER_STEPS, PEER_GAP, PEER_SECONDS)


def closed(scenario: Any, season: str, duration: str) -> Row:
    """Overrides under which prices end with the run and stores are restored, so that costs compare exactly."""
    year = hearthgrid.load_scenario(scenario).time.start.year
    overrides = {"time.start": f"{year}-{SEASONS[season]}", "time.duration": duration, "control.terminal": "restore"}
    loaded = hearthgrid.load_scenario(scenario, overrides)
    return overrides | {"tariff.import_per_kwh": loaded.settings.tariff.import_per_kwh.between(0, loaded.time.steps)}


def street(count: int, layout: str, homes: Path | None) -> Row:
    if homes is None:
        return hearthgrid.generate(count, layout=layout, seed=1)
    measured = measured_street(homes, count, "2013-01-15", "1d", layout)
    measured["time"]["step"] = "30min"
    return measured


def against(row: Row, reference: Row) -> str:
    return f"{row['cost'] / reference['cost'] - 1:+z.2%}"


def house(homes: Path | None) -> Iterator[Row]:
    for season in SEASONS:
        overrides = closed("fuel-cell-house", season, "36h")
        fast, exact = (apart(ours, "fuel-cell-house", overrides | effort) for effort in ({}, EXACT))
        yield {
            "Season": season,
            "Fast, ms a step": 1e3 * fast["step_s"],
            "Exact, ms a step": 1e3 * exact["step_s"],
            "Times faster": exact["step_s"] / fast["step_s"],
            "Cost against exact": against(fast, exact),
            "MB": fast["MB"],
        }


def small_streets(homes: Path | None) -> Iterator[tuple[str, Row, str]]:
    """A label, a street and a season."""
    for count in (5, 20):
        for season, layout, folder in (
            ("winter", "star", homes),
            ("spring", "feeder", None),
            ("summer", "star", homes),
        ):
            label = f"{count} {'measured' if folder else 'generated'}, {layout}, {season}"
            yield label, street(count, layout, folder), season


def peer(homes: Path | None) -> Iterator[Row]:
    """The same first steps on all sides. Each window has 48 steps, and ends with its stores restored."""
    to_the_gap = EXACT | {"control.gap": PEER_GAP, "control.time_limit": f"{PEER_SECONDS}s"}
    for label, scenario, season in REPEATS * list(small_streets(homes)):
        start = closed(scenario, season, "1d")["time.start"]
        # Under `restore`, a run that ended within the horizon would add a deadline that PyPSA's windows lack.
        keys = {"time.start": start, "time.duration": "2d", "control.terminal": "restore"}
        other = apart(peer_steps, scenario, keys)
        sides = {"fast": apart(our_steps, scenario, keys), "exact": apart(our_steps, scenario, keys | to_the_gap)}
        for name, side in ({"PyPSA": other} | sides).items():
            yield {
                "Case": label,
                "Solver": name,
                "First step, s": side["seconds"][0],
                "Next ones, s a step": np.mean(side["seconds"][1:]),
                "Widest gap": f"{max(side['gaps']):.2%}",
                "First plan against PyPSA": f"{side['costs'][0] / other['costs'][0] - 1:+z.2%}",
                "MB": side["MB"],
            }


def central(homes: Path | None) -> Iterator[Row]:
    for label, scenario, season in small_streets(homes):
        overrides = closed(scenario, season, "25h")
        fast = apart(ours, scenario, overrides)
        exact = apart(ours, scenario, overrides | EXACT | {"control.gap": 1e-3, "control.time_limit": "2s"})
        yield {"Case": label, "Cost against exact": against(fast, exact), "Exact's own gap": f"{exact['gap']:.2%}"}


def plans(homes: Path | None) -> Iterator[Row]:
    """Single plans for a day, on seeds that were never used for tuning."""
    excess: dict[str, list[float]] = {"central": [], "distributed": []}
    for seed in range(1000, 1024):
        scenario = hearthgrid.generate(4 + seed % 9, layout=("star", "feeder")[seed % 2], seed=seed)
        scenario["time"]["start"] = f"2025-{('01', '03', '04', '11')[seed // 2 % 4]}-15"
        scenario["control"]["terminal"] = "restore"
        best = hearthgrid.plan(scenario, EXACT | {"control.gap": 5e-4, "control.time_limit": "8s"})
        excess.setdefault("the bound of exact", []).append(best["lower_bound"] / best["total_cost"] - 1)
        for name in ("central", "distributed"):
            cost = hearthgrid.plan(scenario, {"control.coordination": name}, workers=1)["total_cost"]
            excess[name].append(cost / best["total_cost"] - 1)
    for name, shares in excess.items():
        yield {"Against exact": name, "Mean": f"{np.mean(shares):+.2%}", "Farthest": f"{max(shares, key=abs):+.2%}"}


def methods(homes: Path | None) -> Iterator[Row]:
    """A day in hourly steps, in one plan or in closed loop."""
    cases = [("plan", 8, "feeder", "summer"), ("plan", 20, "star", "spring"), ("plan", 20, "feeder", "winter")]
    for command, count, layout, season in [*cases, ("run", 8, "star", "spring")]:
        scenario = street(count, layout, None)
        scenario["time"]["step"] = "1h"
        overrides = closed(scenario, season, "24h")
        rows = {}
        for name in ("central", "distributed", "column-generation"):
            row = rows[name] = apart(negotiated, command, scenario, overrides | {"control.coordination": name})
            yield {
                "Case": f"`{command}`, {count}, {layout}, {season}",
                "Control": name,
                "Cost against central": against(row, rows["central"]),
                "Gap": f"{row['gap']:.2%}",
                "Rounds a plan": f"{row['rounds']:.0f}",
                "kB a plan": row["kB"],
                "CPU s a plan": row["seconds"],
            }


def negotiated(command: str, scenario: Any, overrides: Row) -> Row:
    load_compiled_loops()
    started = time.process_time()
    clock = time.perf_counter()
    result = getattr(hearthgrid, command)(scenario, overrides, workers=1)
    cpu_share = (time.process_time() - started) / (time.perf_counter() - clock)
    plans = result["plans"]
    return {
        "cost": result["total_cost"],
        "gap": result["relative_gap"],
        "rounds": max(1, result["messages"] / 2 / len(result.by_site) / plans),
        "kB": result["bytes_sent"] / 1e3 / plans,
        "seconds": cpu_share * result["solve_s"] / plans,
    }


def scale(homes: Path | None) -> Iterator[Row]:
    for count in REPEATS * (100, 1000):
        scenario = street(count, "star", None)
        for name, coordination in (("distributed", DISTRIBUTED), ("central", {})):
            row = apart(ours, scenario, {"time.duration": "2h"} | coordination)
            first_s = 4 * row["step_s"] - 3 * row["warm_s"]
            yield {
                "Dwellings": count,
                "Control": name,
                "First step, s": first_s,
                "Its iterations": row["first_iterations"],
                "Next three, s a step": row["warm_s"],
                "MB": row["MB"],
            }


def length(homes: Path | None) -> Iterator[Row]:
    for duration, steps in (("876h", 3504), ("365d", 35040)):
        row = apart(ours, "fuel-cell-house", {"time.start": "2025-01-01", "time.duration": duration})
        yield {
            "Simulated": duration,
            "Run time, s": row["step_s"] * steps,
            "Unmet or dumped, kWh": row["trouble_kwh"],
            "MB": row["MB"],
        }


def cell(value: Any) -> str:
    return (f"{value:,.0f}" if value >= 100 else f"{value:.3g}") if isinstance(value, float) else str(value)


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (house, peer, central, plans, methods, scale, length, workers, sweep, messages)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--homes", type=Path)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in arguments.parts:
        print(f"\n{name}\n")
        for number, row in enumerate(parts[name](arguments.homes)):
            if not number:
                print("| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
            print("| " + " | ".join(map(cell, row.values())) + " |", flush=True)
