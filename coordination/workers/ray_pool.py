"""Planners in long-lived Ray actors: one actor for each core, and one message to each in a round."""

import heapq
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from hearthgrid.coordination.site.planner import Planner
from hearthgrid.coordination.workers.pool import Answer, Argument, LocalPool
from hearthgrid.coordination.workers.ray_entry import pack
from hearthgrid.coordination.workers.ray_session import LONGEST_WAIT_S, Session
from hearthgrid.core.errors import WorkerError, WorkerLostError

_WAIT_FOR_THE_REST_S = 60
_POLL_S = 0.05


def share_out(work: Mapping[str, float], workers: int) -> dict[str, int]:
    """The worker for each piece of work. The largest piece goes first, each to the worker that has least so far."""
    loads = [(0.0, worker) for worker in range(workers)]
    place = {}
    for name in sorted(work, key=lambda name: -work[name]):
        load, place[name] = heapq.heappop(loads)
        heapq.heappush(loads, (load + work[name], place[name]))
    return place


class RayPool:
    """With `sends_code`, the classes of a script's plug-ins travel with the planners that use them."""

    def __init__(self, session: Session, workers: int, *, sends_code: bool = False) -> None:
        self._session = session
        self._wanted = workers
        self._pack_planners = session.ray.cloudpickle.dumps if sends_code else pack
        self._actors: list[Any] = []
        self._waiting: list[Any] = []
        """Actors without a core. They start on a node that joins, and tell an autoscaler that one is wanted."""
        self._cpus_of_others = 0
        self._place: dict[str, int] = {}
        self._has_reported_loss = False

    @property
    def size(self) -> int:
        return len(self._actors) if self._place else 1

    def assign(self, planners: Mapping[str, Planner]) -> None:
        """Share the planners out by the time that each took last, and replace actors that have died.

        Raises `WorkerLostError` for a death that no call has reported, so that one between two segments counts too.
        """
        working = self._actors
        was_reported = self._has_reported_loss
        self._has_reported_loss = False
        seconds = self._check_actors() if planners else {}
        if not was_reported and any(actor not in (*self._actors, *self._waiting) for actor in working):
            raise WorkerLostError("A worker died between two segments.")
        is_measured = planners.keys() == self._place.keys() and len(seconds) == len(planners)
        work = seconds if is_measured else {name: planner.expected_work for name, planner in planners.items()}
        self._place = share_out(work, len(self._actors))
        self._run([partial(_assign, share) for share in self._split(planners)], self._pack_planners)

    def call(
        self, method: Callable[[Planner, Argument], Answer], arguments: Mapping[str, Argument]
    ) -> dict[str, Answer]:
        if not arguments:
            return {}
        shares = self._run([partial(_call, method, share) for share in self._split(arguments)])
        return {name: shares[self._place[name]][name] for name in arguments}

    def close(self) -> None:
        for actor in (*self._actors, *self._waiting):
            self._session.ray.kill(actor)

    def _split(self, by_site: Mapping[str, Argument]) -> list[dict[str, Argument]]:
        shares: list[dict[str, Argument]] = [{} for _ in self._actors]
        for name, value in by_site.items():
            shares[self._place[name]][name] = value
        return shares

    def _run(self, jobs: Sequence[Callable[[dict[str, Any]], Any]], packed: Callable[[Any], bytes] = pack) -> list[Any]:
        pending = [actor.run.remote(packed(job)) for actor, job in zip(self._actors, jobs, strict=True)]
        try:
            return [self._session.outcome(reference) for reference in pending]
        except WorkerLostError:
            self._has_reported_loss = True
            raise

    def _check_actors(self) -> dict[str, float]:
        """Keeps the actors that answer, adds others where there are cores, and returns what each site took."""
        session = self._session
        ray = self._session.ray
        working = self._actors
        known = [*self._actors, *self._waiting]
        added = [session.new_actor() for _ in range(min(self._wanted, session.room()) - len(known))]
        pending = {actor.run.remote(pack(_seconds)): actor for actor in (*known, *added)}
        present: list[Any] = []
        seconds: dict[str, float] = {}
        last_news = time.monotonic()
        while pending and len(present) < max(1, session.cpus() - self._cpus_of_others):
            for reference in ray.wait(list(pending), num_returns=len(pending), timeout=_POLL_S)[0]:
                actor = pending.pop(reference)
                last_news = time.monotonic()
                try:
                    seconds |= session.outcome(reference)
                    present.append(actor)
                except WorkerLostError:
                    ray.kill(actor)
                    if actor in working:
                        replacement = session.new_actor()
                        pending[replacement.run.remote(pack(_seconds))] = replacement
            if time.monotonic() - last_news > (_WAIT_FOR_THE_REST_S if present else LONGEST_WAIT_S):
                self._cpus_of_others = session.cpus() - len(present)  # So that they are waited for only once.
                break
        self._cpus_of_others = max(0, min(self._cpus_of_others, session.cpus() - len(present)))
        self._actors = present
        self._waiting = list(pending.values())
        if not present:
            raise WorkerError("Ray could not start a single worker. Check that the cluster has a free core.")
        return seconds


def _assign(planners: Mapping[str, Planner], kept: dict[str, Any]) -> None:
    kept.setdefault("pool", LocalPool()).assign(planners)


def _call(method: Callable[[Planner, Any], Any], arguments: Mapping[str, Any], kept: dict[str, Any]) -> Any:
    return kept["pool"].call(method, arguments)


def _seconds(kept: dict[str, Any]) -> dict[str, float]:
    return dict(kept["pool"].seconds) if kept else {}
