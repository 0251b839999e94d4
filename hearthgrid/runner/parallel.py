"""Whether to use Ray, where, and with how many workers."""

import logging
import math
import multiprocessing
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from numbers import Integral

from hearthgrid.agents.controllers.choices import STRATEGIES
from hearthgrid.agents.tuning import CONTROLLERS
from hearthgrid.coordination.registry import (
    CONVENTIONAL,
)
from hearthgrid.coordination.workers.ray_session import Session, ray_session, running_ray
from hearthgrid.core.cores import usable_cores
from hearthgrid.core.errors import InputError, WorkerError
from hearthgrid.simulation.case import Case

_log = logging.getLogger(__name__)

DWELLINGS_FOR_A_WORKER = 8
"""With fewer dwellings for each worker, the messages take as long as the work."""

# Ray and its workers take about ten seconds to start and to stop.
_LEAST_GAIN_S = 25.0
_USUAL_HORIZON_STEPS = 48
_STEPS_FROM_COLD = 6
_WORK_OF_STOCHASTIC_MPC = 5


def expected_seconds(case: Case) -> float:
    """Roughly how long a case takes on one core. It can be off by a factor of a few."""
    scenario = case.scenario
    horizon = case.terms.horizon_steps / _USUAL_HORIZON_STEPS if case.kind.controls else 1.0
    steps = _STEPS_FROM_COLD + (0 if case.is_open_loop else scenario.time.steps / math.sqrt(case.terms.replan_steps))
    ruled = sum(controller in STRATEGIES or controller not in CONTROLLERS for controller in case.controllers.values())
    planning = len(scenario.sites) - ruled + _WORK_OF_STOCHASTIC_MPC * (len(case.controllers) - ruled)
    rules_s = CONVENTIONAL.site_step_s * ruled
    return (case.kind.site_step_s * planning * max(0.5, horizon) + rules_s) * steps


@dataclass(frozen=True)
class Parallel:
    """The user's options for parallel work. Without `workers`, Ray is used only if it is expected to save time."""

    workers: int | None = None
    address: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and (not isinstance(self.workers, Integral) or self.workers < 1):
            raise InputError(f"The number of workers is 1 or more, not {self.workers!r}.")

    @property
    def is_asked_for(self) -> bool:
        return bool(self.address) or (self.workers or 1) > 1

    @contextmanager
    def start(self, *, most: int, useful: int, seconds: float) -> Iterator[tuple[Session | None, int]]:
        """Yield a Ray session and the most workers to use, or `(None, 1)` to stay in this process.

        The job has at most `most` parts, gains from `useful` workers, and takes `seconds` on one core. On a cluster the
        count is not limited to the present cores, since more may join.
        """
        address = self.address or os.environ.get("RAY_ADDRESS") or None
        address = None if address == "local" else address
        has_cluster = bool(address or running_ray())
        cores = usable_cores()
        count = int(self.workers or (useful if has_cluster else min(useful, cores)))
        # Each worker needs about 400 MB, so a mistyped number must not start hundreds on this machine.
        count = max(1, min(count, most, most if has_cluster else max(8, 2 * cores)))
        is_a_worker = multiprocessing.parent_process() is not None or "RAY_RAYLET_PID" in os.environ
        gains = self.workers is None and not is_a_worker and seconds * (1 - 1 / count) >= _LEAST_GAIN_S
        with ExitStack() as stack:
            session = None
            if most and (self.address or (count > 1 and (self.workers or gains))):
                try:
                    _log.info("Starting Ray for %d workers", count)
                    session = stack.enter_context(ray_session(address, count))
                except (WorkerError, InputError) as error:
                    if self.is_asked_for:
                        raise
                    _log.warning("%s Going on in one process.", error)
            yield (session, count) if session else (None, 1)
