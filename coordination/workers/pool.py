"""Where the sites' planners run. A coordination talks to a `WorkerPool`, and cannot tell whether it is on Ray."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Protocol, TypeVar

from hearthgrid.coordination.site.planner import Planner
from hearthgrid.core.registry import naming_plugins

Argument = TypeVar("Argument")
Answer = TypeVar("Answer")


class WorkerPool(Protocol):
    @property
    def size(self) -> int:
        """The number of processes."""

    def assign(self, planners: Mapping[str, Planner]) -> None:
        """Take these planners in place of all earlier ones."""

    def call(
        self, method: Callable[[Planner, Argument], Answer], arguments: Mapping[str, Argument]
    ) -> dict[str, Answer]:
        """Call a method of each planner that is named. Raises `WorkerLostError` if a process has died."""


class LocalPool:
    size = 1

    def __init__(self) -> None:
        self.assign({})

    def assign(self, planners: Mapping[str, Planner]) -> None:
        self._planners = planners
        self.seconds: dict[str, float] = defaultdict(float)

    def call(
        self, method: Callable[[Planner, Argument], Answer], arguments: Mapping[str, Argument]
    ) -> dict[str, Answer]:
        answers = {}
        for name, argument in arguments.items():
            started = time.perf_counter()
            try:
                answers[name] = method(self._planners[name], argument)
            except Exception:
                with naming_plugins():  # Here, since a worker's frames do not travel with its error.
                    raise
            self.seconds[name] += time.perf_counter() - started
        return answers
