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

    `calendar` begins with the series' first value.
    """

    def __init__(self, name: ForecastName, series: Series, calendar: Calendar | None) -> None:
        self._series, self._method, self.is_perfect = series, None, name == "perfect"
        if calendar and name != "perfect" and not series.is_constant:
            fit_on = np.arange(LOOKBACK_DAYS * calendar.day_steps, series.past)
            self._method = METHODS[name](series.values[: series.past], calendar, fit_on)

    def _known(self, now: int) -> Floats:
        return self._series.values[: self._series.past + now]

    def expected(self, now: int, steps: int) -> Floats:
        if self._method is None:
            return self._series.between(now, now + steps)
        return self._method.expected(self._known(now), steps)

    def sampled(self, now: int, steps: int, count: int, generator: np.random.Generator) -> Floats:
        if self._method is None:
            return np.tile(self.expected(now, steps), (count, 1))
        return self._method.sampled(self._known(now), steps, count, generator)


class Forecasters(NamedTuple):
    electricity: Forecaster
    heat: Forecaster
    pv: Forecaster
