"""Naive forecasts: repeating the last day, and repeating the mean day."""

from abc import abstractmethod

import numpy as np

from hearthgrid.agents.forecasting.base import Calendar, Method, group_means
from hearthgrid.agents.forecasting.errors import Scale
from hearthgrid.core.series import Floats, Ints

_MINUTES_A_DAY = 1440


class Naive(Method):
    """A naive forecasting method.

    Its errors are autocorrelated, so each sample path replays the sequence of errors that began at the same time on a
    random day of the history.
    """

    @abstractmethod
    def _one_step_ahead(self, values: Floats, fit_on: Ints) -> Floats: ...

    def __init__(self, values: Floats, calendar: Calendar, fit_on: Ints) -> None:
        self._parts, self._part_count = calendar.parts_of_day(_MINUTES_A_DAY)
        super().__init__(values, calendar, fit_on)

    def _fit(self, values: Floats, fit_on: Ints) -> None:
        self._values = values
        self._fit_on = fit_on
        self._scaled_errors: tuple[Scale, Floats] | None = None

    def sampled(self, known: Floats, steps: int, count: int, generator: np.random.Generator) -> Floats:
        values = self._values
        fit_on = self._fit_on
        if self._scaled_errors is None:
            errors = values[fit_on] - self._one_step_ahead(values, fit_on)
            scale = Scale(values, fit_on, errors, self._day_steps)
            self._scaled_errors = scale, errors / scale.of_history
        scale, errors = self._scaled_errors
        distance = np.abs(self._parts[fit_on] - self._parts[len(known)])
        starts = generator.choice(np.flatnonzero(distance == distance.min()), count)
        errors = errors.take(starts[:, None] + np.arange(steps), mode="wrap")
        return np.asarray(np.maximum(0.0, self.expected(known, steps) + errors * scale.after(known)))


def last_day_again(known: Floats, day_steps: int, steps: int) -> Floats:
    """Repeat the last day of `known` for `steps` steps.

    If less than a day is known, the latest value fills the rest, or zero if there is none.
    """
    day = known[-day_steps:]
    if steps <= day_steps == len(day):
        return day[:steps].copy()
    replacement = np.full(day_steps - len(day), day[-1] if len(day) else 0.0)
    return np.resize(np.concatenate([replacement, day]), steps)


class Yesterday(Naive):
    def _one_step_ahead(self, values: Floats, fit_on: Ints) -> Floats:
        return values[fit_on - self._day_steps]

    def expected(self, known: Floats, steps: int) -> Floats:
        return last_day_again(known, self._day_steps, steps)


class TimeOfDay(Naive):
    days_between_fits = 1

    def _fit(self, values: Floats, fit_on: Ints) -> None:
        super()._fit(values, fit_on)
        self._mean_day = group_means(values[fit_on], self._parts[fit_on], self._part_count)

    def _one_step_ahead(self, values: Floats, fit_on: Ints) -> Floats:
        return self._mean_day[self._parts[fit_on]]

    def expected(self, known: Floats, steps: int) -> Floats:
        return self._mean_day[self._parts[len(known) : len(known) + steps]]
