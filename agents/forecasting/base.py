"""What every forecasting method is given, and what it answers."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from hearthgrid.core.series import Floats, Ints

LEAST_HISTORY_DAYS = 14
LOOKBACK_DAYS = 2
"""No step is fitted or scored with less than this before it."""


@dataclass(frozen=True)
class Calendar:
    """By the local clock, for each step of a series and of the time after it."""

    step_h: float
    share_of_day: Floats
    is_weekend: Floats

    @classmethod
    def of(cls, times: pd.DatetimeIndex, step_h: float) -> Self:
        seconds = np.asarray(3600 * times.hour + 60 * times.minute + times.second)
        return cls(step_h, seconds / 86400, np.asarray(times.day_of_week >= 5, np.float64))

    def skipping(self, steps: int) -> "Calendar":
        return Calendar(self.step_h, self.share_of_day[steps:], self.is_weekend[steps:])

    @property
    def day_steps(self) -> int:
        return round(24 / self.step_h)

    def parts_of_day(self, most: int) -> tuple[Ints, int]:
        """The part in which each step begins, and how many there are."""
        count = min(self.day_steps, most)
        return (self.share_of_day * count + 1e-9).astype(np.int64), count


class Method(ABC):
    """It is fitted to predict `values[fit_on]`. A forecast is only shown the values before it, so it cannot cheat."""

    days_between_fits: ClassVar[int] = 7

    def __init__(self, values: Floats, calendar: Calendar, fit_on: Ints) -> None:
        self._calendar, self._day_steps = calendar, calendar.day_steps
        self._fit(values, fit_on)

    def fitted_anew(self, values: Floats, fit_on: Ints) -> Self:
        """A copy that has learned from later values. It may keep those parts of this fit that are slow to find."""
        method = copy(self)
        method._fit_again(values, fit_on)
        return method

    def _fit_again(self, values: Floats, fit_on: Ints) -> None:
        self._fit(values, fit_on)

    @abstractmethod
    def _fit(self, values: Floats, fit_on: Ints) -> None: ...

    @abstractmethod
    def expected(self, known: Floats, steps: int) -> Floats:
        """The steps that follow `known`."""

    @abstractmethod
    def sampled(self, known: Floats, steps: int, count: int, generator: np.random.Generator) -> Floats:
        """A line for each of `count` futures that are equally likely."""


def running_means(values: Floats, at: Ints, steps: int) -> Floats:
    """Of the `steps` values before each place, or of as many as there are."""
    sums, first = np.append(0.0, values.cumsum()), np.maximum(0, at - steps)
    return np.asarray((sums[at] - sums[first]) / np.maximum(1, at - first))


def group_means(values: Floats, groups: Ints, count: int) -> Floats:
    """An empty group gets the mean of all."""
    sizes = np.bincount(groups, minlength=count)
    return np.where(sizes > 0, np.bincount(groups, values, count) / np.maximum(1, sizes), values.mean())
