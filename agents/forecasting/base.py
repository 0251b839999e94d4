"""The interface of a forecasting method, and the calendar and averages that the methods share."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from hearthgrid.core.series import Floats, Ints

LEAST_HISTORY_DAYS = 14
LOOKBACK_DAYS = 2
"""A step is used for fitting or scoring only if at least this many days of data come before it."""


@dataclass(frozen=True)
class Calendar:
    """The local time of day and the weekend flag of each step, for a series and for the steps to be forecast."""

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
        """Divide the day into at most `most` equal parts.

        Return the part in which each step begins, and their number.
        """
        count = min(self.day_steps, most)
        return (self.share_of_day * count + 1e-9).astype(np.int64), count


class Method(ABC):
    """A forecasting method, fitted to predict `values[fit_on]`.

    Each forecast is given only the values before it, so it cannot see the future.
    """

    days_between_fits: ClassVar[int] = 7

    def __init__(self, values: Floats, calendar: Calendar, fit_on: Ints) -> None:
        self._calendar = calendar
        self._day_steps = calendar.day_steps
        self._fit(values, fit_on)

    def fitted_anew(self, values: Floats, fit_on: Ints) -> Self:
        """Return a copy refitted on later values. It may reuse the parts of this fit that are slow to compute."""
        method = copy(self)
        method._fit_again(values, fit_on)
        return method

    def _fit_again(self, values: Floats, fit_on: Ints) -> None:
        self._fit(values, fit_on)

    @abstractmethod
    def _fit(self, values: Floats, fit_on: Ints) -> None: ...

    @abstractmethod
    def expected(self, known: Floats, steps: int) -> Floats:
        """Return the point forecast for the `steps` steps that follow `known`."""

    @abstractmethod
    def sampled(self, known: Floats, steps: int, count: int, generator: np.random.Generator) -> Floats:
        """Return `count` equally likely sample paths for the steps that follow `known`, one in each row."""


def running_means(values: Floats, at: Ints, steps: int) -> Floats:
    """Return the mean of the `steps` values before each index in `at`, or of fewer near the start of the series."""
    sums = np.append(0.0, values.cumsum())
    first = np.maximum(0, at - steps)
    return np.asarray((sums[at] - sums[first]) / np.maximum(1, at - first))


def group_means(values: Floats, groups: Ints, count: int) -> Floats:
    """Return the mean of the values in each of `count` groups. An empty group gets the mean of all values."""
    sizes = np.bincount(groups, minlength=count)
    return np.where(sizes > 0, np.bincount(groups, values, count) / np.maximum(1, sizes), values.mean())
