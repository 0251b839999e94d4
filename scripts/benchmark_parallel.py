"""The parts of the benchmark that use Ray. They need two cores with nothing else on them."""

import pickle
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

import hearthgrid
from hearthgrid.coordination.site.planner import Planner
from hearthgrid.coordination.workers.pool import LocalPool
from hearthgrid.coordination.workers.ray_entry import pack
from hearthgrid.runner.segments import Checkpoint, Simulation
from hearthgrid.simulation.case import Case

Row = dict[str, Any]
DWELLINGS = 200
REPEATS = 3


def _street(coordination: str, duration: str) -> hearthgrid.Scenario:
    overrides = {"control.coordination": coordination, "time.duration": duration}
    return hearthgrid.load_scenario(hearthgrid.generate(DWELLINGS, seed=1), overrides)


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def workers(homes: Path | None) -> Iterator[Row]:
    """Each pair several times, since the machine's speed drifts. The times are those of the whole call."""
    hearthgrid.compare(hearthgrid.generate(4), {"time.duration": "1h"})  # Compiles the loops.
    for coordination, duration in REPEATS * (("distributed", "2h"), ("independent", "2d")):
        scenario = _street(coordination, duration)
        (one, one_s), (two, two_s) = (_timed(hearthgrid.run, scenario, workers=count) for count in (1, 2))
        yield {
            "Work": f"{DWELLINGS} dwellings, {coordination}, {one['steps']} steps",
            "One worker, s": one_s,
            "Two, s": two_s,
            "Times faster": one_s / two_s,
            "In the steps alone": one["simulation_s"] / two["simulation_s"],
            "Same cost": one["total_cost"] == two["total_cost"],
        }


def _workers_mb() -> int:
    sizes = [0]
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if process.cmdline()[:1] and process.cmdline()[0].startswith(("ray::IDLE", "ray::run_once")):
                sizes.append(process.memory_info().rss >> 20)
    return max(sizes)


def sweep(homes: Path | None) -> Iterator[Row]:
    """Start-up is the time of a sweep of two runs of one step."""
    vary = {
        "tariff.gas_per_kwh": [0.06 + 0.001 * step for step in range(50)],
        "dwellings.*.tank.capacity_kwh": [4, 6, 8, 10],
    }
    street = hearthgrid.generate(4, seed=1)
    memory_mb = {}

    def look(_: str, done: int, total: int) -> None:
        if done in (20, total):
            memory_mb[done] = _workers_mb()

    _, start_s = _timed(hearthgrid.sweep, street, seeds=2, overrides={"time.duration": "30min"}, workers=2)
    (one, one_s), (two, two_s) = (
        _timed(hearthgrid.sweep, street, vary, workers=count, progress=look) for count in (1, 2)
    )
    yield {
        "Work": f"{len(one.runs)} variants of 4 dwellings",
        "One worker, s": one_s,
        "Two, s": two_s,
        "Times faster": one_s / two_s,
        "In the steps alone": one_s / (two_s - start_s),
        "Same cost": one.runs["total_cost"].equals(two.runs["total_cost"]),
        "A worker after 20 and after all, MB": ", ".join(map(str, memory_mb.values())),
    }


class _MeasuringPool(LocalPool):
    def __init__(self) -> None:
        super().__init__()
        self.spent: Counter[str] = Counter()

    def call(self, method: Callable[[Planner, Any], Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
        answers, seconds = _timed(super().call, method, arguments)
        sent = pack(arguments)  # The driver's share of the messages is timed with its other work.
        received, packing_s = _timed(pack, answers)
        pickle.loads(received)
        self.spent.update(
            {"rounds": 1, "bytes": len(sent) + len(received), "elsewhere_s": seconds + packing_s, "sites_s": seconds}
        )
        return dict(answers)


def messages(homes: Path | None) -> Iterator[Row]:
    """What each dwelling costs in a warm step of distributed control."""
    pool = _MeasuringPool()
    marks = []
    simulation = Simulation(Case(_street("distributed", "210min"), "distributed"), {})
    before_mb = psutil.Process().memory_info().rss >> 20

    def mark(_: int) -> None:
        marks.append({**pool.spent, "all_s": time.perf_counter(), "mb": psutil.Process().memory_info().rss >> 20})

    simulation.advance(Checkpoint(), pool, mark)
    each = {name: (marks[-1][name] - marks[0][name]) / (len(marks) - 1) for name in marks[0]}
    yield {
        "Rounds in a step": each["rounds"],
        "A dwelling's solves, ms a step": 1e3 * each["sites_s"] / DWELLINGS,
        "The driver, ms a dwelling and step": 1e3 * (each["all_s"] - each["elsewhere_s"]) / DWELLINGS,
        "kB a dwelling and round": each["bytes"] / each["rounds"] / DWELLINGS / 1e3,
        "MB a dwelling": (marks[-1]["mb"] - before_mb) / DWELLINGS,
    }
