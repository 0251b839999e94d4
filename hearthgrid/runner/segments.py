"""Runs a case, one segment at a time.

Each segment has a new model, made from the checkpoint at which the last one ended. A run that is resumed, moved to
another worker or repeated after a crash therefore gives the same numbers as one that is left alone.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from hearthgrid.agents.controllers.custom import Controller
from hearthgrid.agents.controllers.identity import controller_name, fresh_copy
from hearthgrid.coordination.central import Central
from hearthgrid.coordination.outages import Communication
from hearthgrid.coordination.workers.pool import LocalPool, WorkerPool
from hearthgrid.core.errors import WorkerLostError
from hearthgrid.core.series import Memory
from hearthgrid.core.timegrid import DAY
from hearthgrid.runner.transcript import ANSWERS, Transcript
from hearthgrid.scenarios.loading.overrides import plain_copy
from hearthgrid.scenarios.schema.scenario import with_settings
from hearthgrid.scenarios.schema.spans import with_levels
from hearthgrid.simulation.accounts import serve_alike
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.model import NeighbourhoodModel
from hearthgrid.simulation.notes import notes_on, on_the_use_of_stores
from hearthgrid.simulation.recorder import Recorder
from hearthgrid.simulation.totals import Totals

Controllers = Mapping[str, Controller | type[Any]]

_MOST_CRASHES_IN_A_SEGMENT = 5
_MOST_RUNS_TO_SETTLE, _TIME_TO_SETTLE = 3, 14 * DAY


@dataclass(frozen=True)
class Checkpoint:
    """Where a run stands, as plain data. It has a `summary` once the run is over."""

    steps_done: int = 0
    simulation_s: float = 0.0
    crashes: int = 0
    model: Memory = field(default_factory=dict)
    totals: Memory = field(default_factory=dict)
    summary: dict[str, Any] | None = None


@dataclass(frozen=True)
class Segment:
    tables: dict[str, pd.DataFrame]
    end: Checkpoint


class Simulation:
    """A class among the `controllers` gets a new instance."""

    def __init__(self, case: Case, controllers: Controllers, problem_file: Path | None = None) -> None:
        self.case, self._problem_file = case, problem_file
        given = {} if case.coordination == "conventional" or case.is_baseline else controllers
        self.controllers = {name: own() if isinstance(own, type) else own for name, own in given.items()}

    def advance(self, start: Checkpoint, pool: WorkerPool, report: Callable[[int], None] = lambda _: None) -> Segment:
        """Up to the next checkpoint. `report` is told the steps that are done."""
        transcript = Transcript(self.controllers, self.case.scenario.time)
        for crashes in range(_MOST_CRASHES_IN_A_SEGMENT):
            with suppress(WorkerLostError):
                return self._segment(replace(start, crashes=start.crashes + crashes), pool, transcript, report)
        raise WorkerLostError(
            f"Workers died {_MOST_CRASHES_IN_A_SEGMENT} times in the steps from "
            f"{self.case.scenario.time.label(start.steps_done)}, perhaps for lack of memory."
        )

    def finish(self, start: Checkpoint | None = None, report: Callable[[int], None] = lambda _: None) -> Checkpoint:
        """The rest of the run in this process, without its tables."""
        reached = start or Checkpoint()
        while reached.summary is None:
            reached = self.advance(reached, LocalPool(), report).end
        return reached

    def summary(self) -> dict[str, Any]:
        summary = self.finish().summary
        assert summary
        return summary

    def rehearse(self, answers: Iterable[pd.DataFrame]) -> None:
        """Bring the controllers to the state that they had after giving these answers."""
        if self.controllers:
            transcript = Transcript(self.controllers, self.case.scenario.time)
            model = NeighbourhoodModel(self.case, transcript.controllers, _Idle(), {})
            with closing(model):
                for table in answers:
                    transcript.go_through(table, model.rehearse)

    def _segment(
        self, start: Checkpoint, pool: WorkerPool, transcript: Transcript, report: Callable[[int], None]
    ) -> Segment:
        case, started = self.case, time.perf_counter()
        with closing(NeighbourhoodModel(case, transcript.controllers, pool, start.model)) as model:
            started = started if start.steps_done else time.perf_counter()
            totals = Totals(case, start.totals)
            recorder = Recorder(case.scenario, case.sites, start.steps_done)
            while model.running and model.now < start.steps_done + case.segment_steps:
                model.step()
                recorder.add(model.record)
                report(model.now)
            tables = recorder.tables(totals) | ({ANSWERS: transcript.table()} if self.controllers else {})
            memory = model.memory()
            seconds = start.simulation_s + time.perf_counter() - started
            end = Checkpoint(model.now, seconds, start.crashes, plain_copy(memory), plain_copy(totals.memory()))
            if model.running:
                return Segment(tables, end)
            if self._problem_file and isinstance(model.coordination, Central):
                model.coordination.write_problem(self._problem_file)
        return Segment(tables, replace(end, summary=self._summary(end, model, totals, pool.size)))

    def _summary(self, end: Checkpoint, model: NeighbourhoodModel, totals: Totals, workers: int) -> dict[str, Any]:
        case = self.case
        summary: dict[str, Any] = {
            "scenario": case.scenario.name,
            "coordination": case.coordination,
            "steps": end.steps_done,
            "simulation_s": end.simulation_s,
            "workers": workers,
            "worker_crashes": end.crashes,
            **totals.summary(),
            "outage_cost": 0.0,
            "controllers": case.controllers | {name: controller_name(own) for name, own in self.controllers.items()},
        }
        return summary | {
            "notes": notes_on(case, model.site_agents) + summary["notes"] + on_the_use_of_stores(case, summary)
        }


class _Idle(LocalPool):
    """For a model that is never stepped."""

    def call(self, method: object, arguments: object) -> dict[str, Any]:
        return {}


def copies(controllers: Controllers) -> Controllers:
    return {name: fresh_copy(own) for name, own in controllers.items()}


def without_outages(case: Case) -> Case:
    return replace(case, scenario=with_settings(case.scenario, communication=Communication()))


def with_settled_stores(case: Case) -> Case:
    """A short run is repeated a few times first, and begins with the tanks and batteries as that leaves them.

    A rule would otherwise be credited with the best use of their first filling, which it never makes again.
    """
    if not any(site.tank or site.battery for site in case.sites.values()):
        return case
    for _ in range(min(_MOST_RUNS_TO_SETTLE, _TIME_TO_SETTLE // case.scenario.settings.time.duration)):
        with closing(NeighbourhoodModel(case, {}, LocalPool(), {})) as model:
            model.run_model()
        states = {name: agent.state for name, agent in model.site_agents.items()}
        levels = {name: {"tank": own.tank_kwh, "battery": own.battery_kwh} for name, own in states.items()}
        case = replace(case, scenario=with_levels(case.scenario, levels))
    return case


def with_outage_cost(summary: dict[str, Any], undisturbed: dict[str, Any]) -> dict[str, Any]:
    """There is no such cost to give where the outages leave demand unmet."""
    is_alike = serve_alike(summary, undisturbed)
    return summary | {"outage_cost": summary["adjusted_cost"] - undisturbed["adjusted_cost"] if is_alike else None}
