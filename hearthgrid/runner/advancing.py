"""Advances runs to their end: one after another, or side by side in workers."""

import pickle
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from hearthgrid.coordination.workers.pool import LocalPool, WorkerPool
from hearthgrid.coordination.workers.ray_session import Session
from hearthgrid.coordination.workers.ray_tasks import Tasks, send_code_along
from hearthgrid.runner.journal import Journal
from hearthgrid.runner.parallel import expected_seconds
from hearthgrid.runner.segments import (
    Checkpoint,
    Segment,
    Simulation,
)
from hearthgrid.runner.transcript import ANSWERS

_TASK_S = 5.0


@dataclass
class Run:
    simulation: Simulation
    journal: Journal
    report: Callable[[int], None]
    keeps_tables: bool

    @property
    def summary(self) -> dict[str, Any] | None:
        return self.journal.reached.summary

    def add(self, segment: Segment) -> None:
        tables = {name: rows for name, rows in segment.tables.items() if self.keeps_tables or name == ANSWERS}
        self.journal.add(replace(segment, tables=tables))


def run_in_turn(runs: Sequence[Run], pool: WorkerPool) -> None:
    for run in runs:
        own_pool = pool if run.simulation.case.kind.is_divisible else LocalPool()
        run.report(run.journal.reached.steps_done)
        while run.summary is None:
            run.add(run.simulation.advance(run.journal.reached, own_pool, run.report))


def run_side_by_side(runs: Sequence[Run], session: Session, workers: int) -> None:
    """Run each in a worker of its own. A task covers only a few segments, so that checkpoints keep coming back."""
    send_code_along(
        session,
        [
            thing
            for run in runs
            for part in (run.simulation.controllers, run.simulation.case.plugins)
            for thing in part.values()
        ],
    )
    for run in runs:
        _ = run.simulation.case.forecasters  # Fitted here once, and not again in every task.
    longest_last = sorted(runs, key=lambda run: expected_seconds(run.simulation.case))
    waiting: list[tuple[Run, bytes | None]] = [(run, None) for run in longest_last]
    with closing(Tasks[Run, tuple[list[Segment], bytes]](session, workers)) as tasks:
        while waiting or tasks:
            while waiting and not tasks.is_full:
                run, controllers = waiting.pop()
                run.report(run.journal.reached.steps_done)
                tasks.submit(
                    run,
                    partial(_some_segments, run.simulation, run.journal.reached, controllers),
                    run.simulation.case.plugins,
                )
            run, outcome = tasks.next_finished()
            if isinstance(outcome, Exception):
                raise outcome
            for segment in outcome[0]:
                run.add(segment)
            run.report(run.journal.reached.steps_done)
            if run.summary is None:
                waiting.append((run, outcome[1]))


def _some_segments(simulation: Simulation, start: Checkpoint, controllers: bytes | None) -> tuple[list[Segment], bytes]:
    """Simulate for some seconds in a worker. The controllers go from task to task pickled, with their state."""
    from ray import cloudpickle

    if controllers:
        simulation.controllers = pickle.loads(controllers)
    until = time.monotonic() + _TASK_S
    segments = [simulation.advance(start, LocalPool())]
    while segments[-1].end.summary is None and time.monotonic() < until:
        segments.append(simulation.advance(segments[-1].end, LocalPool()))
    return segments, cloudpickle.dumps(simulation.controllers)
