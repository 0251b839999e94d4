"""The on/off pattern of the last plan, from which the next one starts."""

import numpy as np

from hearthgrid.core.series import Floats
from hearthgrid.core.solving.program import moved_on

PlainPattern = list[list[int]] | None
"""A pattern as plain data. It begins one step before the step at which the run goes on."""


class LastPattern:
    def __init__(self) -> None:
        self.recall(None, 0)

    def keep(self, pattern: Floats | None, now: int) -> None:
        self._pattern = pattern
        self._now = now

    def at(self, now: int, steps: int) -> Floats | None:
        """The pattern, shifted to the window that begins at step `now`."""
        return None if self._pattern is None else moved_on(self._pattern, steps, now - self._now)

    def memory(self, next_step: int) -> PlainPattern:
        pattern = None if self._pattern is None else self.at(next_step - 1, self._pattern.shape[1])
        return None if pattern is None or not len(pattern) else [list(map(int, line)) for line in pattern]

    def recall(self, pattern: PlainPattern, next_step: int) -> None:
        self.keep(None if pattern is None else np.array(pattern, np.float64), next_step - 1)
