"""The forecasting methods by name, and one of them at work on a series during a run."""

from typing import Literal, NamedTuple

import numpy as np

from hearthgrid.agents.forecasting.base import LOOKBACK_DAYS, Calendar, Method
from hearthgrid.agents.forecasting.clear_sky import ClearSky
from hearthgrid.agents.forecasting.naive import TimeOfDay, Yesterday
from hearthgrid.agents.forecasting.regression import LinearRegression, NeuralNetwork, Periodic
from hearthgrid.agents.forecasting.sarima import Sarima
from hearthgrid.core.series import Floats, Series

ForecastName = Literal[
    "perfect",
    "yesterday",
    "persistence",
    "time-of-day",
    "sarima",
    "linear-regression",
    "neural-network",
    "periodic",
    "clear-sky",
]
METHODS: dict[ForecastName, type[Method]] = {
    "yesterday": Yesterday,
    "persistence": Yesterday,
    "time-of-day": TimeOfDay,
    "sarima": Sarima,
    "linear-regression": LinearRegression,
    "neural-network": NeuralNetwork,
    "periodic": Periodic,
    "clear-sky": ClearSky,
}


def needs_fitting(name: ForecastName) -> bool:
    return METHODS.get(name, Yesterday) is not Yesterday


class Forecaster:
    """Fitted on the steps before the run. Only `perfect` looks at step `now` or beyond.

    `calendar` begins with the series' first value. With `history_steps`, the method is fitted anew every few days on so
    many of the latest steps. Each such fit depends on the step alone, so a resumed run has the same forecasts.
    """

    def __init__(
        self, name: ForecastName, series: Series, calendar: Calendar | None, history_steps: int | None = None
    ) -> None:
        self._series, self._history_steps, self.is_perfect = series, history_steps, name == "perfect"
        self._method: Method | None = None
        if calendar and name != "perfect" and not series.is_constant:
            self._day_steps = calendar.day_steps
            fit_on = np.arange(LOOKBACK_DAYS * calendar.day_steps, series.past)
            self._method = METHODS[name](self._known(0), calendar, fit_on)
            self._latest = 0, self._method

    def _known(self, now: int) -> Floats:
        return self._series.values[: self._series.past + now]

    def _fitted(self, first: Method, now: int) -> Method:
        fitted_at = now - now % (first.days_between_fits * self._day_steps)
        if self._history_steps is None or not fitted_at:
            return first
        if fitted_at != self._latest[0]:
            known = self._known(fitted_at)
            fit_on = np.arange(max(LOOKBACK_DAYS * self._day_steps, len(known) - self._history_steps), len(known))
            self._latest = fitted_at, first.fitted_anew(known, fit_on)
        return self._latest[1]

    def expected(self, now: int, steps: int) -> Floats:
        if self._method is None:
            return self._series.between(now, now + steps)
        return self._fitted(self._method, now).expected(self._known(now), steps)

    def sampled(self, now: int, steps: int, count: int, generator: np.random.Generator) -> Floats:
        if self._method is None:
            return np.tile(self.expected(now, steps), (count, 1))
        return self._fitted(self._method, now).sampled(self._known(now), steps, count, generator)


class Forecasters(NamedTuple):
    electricity: Forecaster
    heat: Forecaster
    pv: Forecaster
