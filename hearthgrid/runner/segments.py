"""Runs a case, one segment at a time.

Each segment has a new model, made from the checkpoint at which the last one ended. A run that is resumed, moved to
another worker or repeated after a crash therefore gives the same numbers as one that is left alone.
"""

import logging
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from hearthgrid.agents.controllers.custom import Controller
from hearthgrid.agents.controllers.identity import controller_name, fresh_copy
from hearthgrid.agents.devices.meters import LEVEL
from hearthgrid.agents.devices.store import Store
from hearthgrid.agents.tuning import CONTROLLERS
from hearthgrid.coordination.central.coordination import Central
from hearthgrid.coordination.outages import Communication
from hearthgrid.coordination.workers.pool import LocalPool, WorkerPool
from hearthgrid.core.errors import WorkerLostError
from hearthgrid.core.registry import naming_plugins
from hearthgrid.core.series import Memory
from hearthgrid.core.timegrid import DAY
from hearthgrid.runner.transcript import ANSWERS, Transcript
from hearthgrid.scenarios.loading.overrides import plain_copy
from hearthgrid.scenarios.schema.plugins import maker_of
from hearthgrid.scenarios.schema.scenario import with_settings
from hearthgrid.scenarios.schema.spans import with_levels
from hearthgrid.simulation.accounts import serve_alike
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.model import NeighbourhoodModel
from hearthgrid.simulation.notes import notes_on, on_convergence, on_rounding_at_limits, on_the_use_of_stores
from hearthgrid.simulation.recorder import Recorder
from hearthgrid.simulation.totals import Totals

Controllers = Mapping[str, Controller | type[Any]]

_log = logging.getLogger(__name__)

_MOST_CRASHES_IN_A_SEGMENT = 5
_MOST_RUNS_TO_SETTLE = 3
_TIME_TO_SETTLE = 14 * DAY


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


class Recording:
    """Gathers a model's steps from one checkpoint to the next."""

    def __init__(self, simulation: "Simulation", model: NeighbourhoodModel, start: Checkpoint) -> None:
        self._simulation = simulation
        self._case = simulation.case
        self._model = model
        self._start = start
        self._totals = Totals(self._case, start.totals)
        self._recorder = Recorder(self._case, start.steps_done)

    @property
    def is_complete(self) -> bool:
        return not self._model.running or self._model.now >= self._start.steps_done + self._case.segment_steps

    def add_step(self) -> None:
        self._recorder.add(self._model.record)

    def segment(self, started: float) -> Segment:
        """Return the recorded segment, without a summary. `started` is a reading of `time.perf_counter`."""
        start = self._start
        tables = self._recorder.tables(self._totals)
        memory = self._model.memory()
        seconds = start.simulation_s + time.perf_counter() - started
        return Segment(
            tables,
            Checkpoint(self._model.now, seconds, start.crashes, plain_copy(memory), plain_copy(self._totals.memory())),
        )

    def with_summary(self, last: Segment, workers: int) -> Segment:
        case = self._case
        end = last.end
        summary: dict[str, Any] = {
            "scenario": case.scenario.name,
            "coordination": case.coordination,
            "steps": end.steps_done,
            "simulation_s": end.simulation_s,
            "workers": workers,
            "worker_crashes": end.crashes,
            **self._totals.summary(self._model.states),
            "outage_cost": 0.0,
            "controllers": self._simulation.controller_names,
        }
        summary["notes"] = notes_on(case, self._model.runtimes) + summary["notes"] + on_the_use_of_stores(case, summary)
        summary["notes"] += on_convergence(case, summary) + on_rounding_at_limits(case, summary)
        return replace(last, end=replace(end, summary=summary))


class Simulation:
    """Runs one case. It makes a new instance of each class in `controllers`, and of each controller plug-in named."""

    @naming_plugins()
    def __init__(self, case: Case, controllers: Controllers, problem_file: Path | None = None) -> None:
        self.case = case
        self._problem_file = problem_file
        case.refuse_what_it_cannot_plan()
        given = controllers if case.kind.controls and not case.is_baseline else {}
        named = {
            name: controller
            for name, controller in case.controllers.items()
            if controller not in CONTROLLERS and name not in given
        }
        self.controllers = {
            name: maker_of("controller", controller, case.scenario.settings)() for name, controller in named.items()
        }
        self.controllers |= {
            name: controller() if isinstance(controller, type) else controller for name, controller in given.items()
        }
        self.controller_names = case.controllers | {name: controller_name(self.controllers[name]) for name in given}

    @naming_plugins()
    def advance(self, start: Checkpoint, pool: WorkerPool, report: Callable[[int], None] = lambda _: None) -> Segment:
        """Simulate up to the next checkpoint. `report` is told the number of steps that are done."""
        transcript = Transcript(self.controllers, self.case.scenario.time)
        for crashes in range(_MOST_CRASHES_IN_A_SEGMENT):
            _log.info("%s: building the solvers at step %d", self.case.label, start.steps_done)
            with suppress(WorkerLostError):
                return self._segment(replace(start, crashes=start.crashes + crashes), pool, transcript, report)
        raise WorkerLostError(
            f"Workers died {_MOST_CRASHES_IN_A_SEGMENT} times in the steps from "
            f"{self.case.scenario.time.label(start.steps_done)}, perhaps for lack of memory."
        )

    def finish(self, start: Checkpoint | None = None, report: Callable[[int], None] = lambda _: None) -> Checkpoint:
        """Simulate the rest of the run in this process, and keep none of its tables."""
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
        case = self.case
        started = time.perf_counter()
        with closing(NeighbourhoodModel(case, transcript.controllers, pool, start.model)) as model:
            started = started if start.steps_done else time.perf_counter()
            recording = Recording(self, model, start)
            while not recording.is_complete:
                model.step()
                recording.add_step()
                report(model.now)
            segment = recording.segment(started)
            if self.controllers:
                segment.tables[ANSWERS] = transcript.table()
            if model.running:
                return segment
            if self._problem_file and isinstance(model.coordination, Central):
                model.coordination.write_problem(self._problem_file)
        _log.info("%s: working out the totals of %d steps", case.label, segment.end.steps_done)
        return recording.with_summary(segment, pool.size)


class _Idle(LocalPool):
    """A pool that builds no solvers, for a model that is never stepped."""

    def call(self, method: object, arguments: object) -> dict[str, Any]:
        return {}


def copies(controllers: Controllers) -> Controllers:
    return {name: fresh_copy(controller) for name, controller in controllers.items()}


def without_outages(case: Case) -> Case:
    return replace(case, scenario=with_settings(case.scenario, communication=Communication()))


def with_settled_stores(case: Case) -> Case:
    """Return the case with its stationary stores starting at the levels that a few repetitions of a short run leave.

    A rule would otherwise be credited with the best use of the initial charge, which it would never achieve again.
    """
    if not any(site.of_type(Store) for site in case.sites.values()):
        return case
    for _ in range(min(_MOST_RUNS_TO_SETTLE, _TIME_TO_SETTLE // case.scenario.settings.time.duration)):
        with closing(NeighbourhoodModel(case, {}, LocalPool(), {})) as model:
            model.run_model()
        levels = {
            name: {store: agent.state.devices[store][LEVEL] for store in agent.site.of_type(Store)}
            for name, agent in model.site_agents.items()
        }
        case = replace(case, scenario=with_levels(case.scenario, levels))
    return case


def with_outage_cost(summary: dict[str, Any], undisturbed: dict[str, Any]) -> dict[str, Any]:
    """The summary with its `outage_cost`, which is None where the outages leave other demand unmet."""
    is_alike = serve_alike(summary, undisturbed)
    return summary | {"outage_cost": summary["adjusted_cost"] - undisturbed["adjusted_cost"] if is_alike else None}
