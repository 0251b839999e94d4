"""The forecasting methods by name, and one of them at work on a series during a run."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol, get_args

import numpy as np

from hearthgrid.agents.forecasting.base import LOOKBACK_DAYS, Calendar, Method
from hearthgrid.agents.forecasting.clear_sky import ClearSky
from hearthgrid.agents.forecasting.naive import TimeOfDay, Yesterday, last_day_again
from hearthgrid.agents.forecasting.regression import LinearRegression, NeuralNetwork, Periodic
from hearthgrid.agents.forecasting.sarima import Sarima
from hearthgrid.agents.signals.outlook import Futures, SeriesByDevice
from hearthgrid.core import registry
from hearthgrid.core.series import Floats, Series

_BuiltIn = Literal[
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
BUILT_IN_FORECASTS: tuple[str, ...] = get_args(_BuiltIn)
registry.add_built_in("forecaster", dict.fromkeys(BUILT_IN_FORECASTS))

if TYPE_CHECKING:
    BuiltInForecast = str
    ForecastName = str
else:
    BuiltInForecast = _BuiltIn
    ForecastName = registry.or_plugged_in("forecaster", _BuiltIn)

_FADING_H = 12.0

METHODS: dict[str, type[Method]] = {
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


class SeriesForecaster(Protocol):
    """Forecasts one series, from step `now` on."""

    def expected(self, now: int, steps: int) -> Floats: ...

    def sampled(self, now: int, steps: int, count: int, generator: np.random.Generator) -> Floats:
        """A line for each of `count` futures that are equally likely."""


class MethodForecaster:
    """A built-in method, fitted on the steps before the run. Only `perfect` looks at step `now` or beyond.

    `calendar` begins with the series' first value. With `history_steps`, the method is fitted anew every few days on so
    many of the latest steps. Each such fit depends on the step alone, so a resumed run has the same forecasts.
    """

    def __init__(
        self, name: ForecastName, series: Series, calendar: Calendar | None, history_steps: int | None = None
    ) -> None:
        self._series = series
        self._history_steps = history_steps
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


class WeatherForecaster:
    """It knows the present value, and expects yesterday's values after that.

    With `corrects`, it adds how much the present differs from yesterday, fading over the hours to come.
    """

    def __init__(self, series: Series, day_steps: int, *, corrects: bool) -> None:
        self._series = series
        self._day_steps = day_steps
        self._corrects = corrects

    def expected(self, now: int, steps: int) -> Floats:
        known = self._series.between(now - self._day_steps, now + 1)
        later = last_day_again(known, self._day_steps, steps - 1)
        if self._corrects and len(known) > self._day_steps:
            later = later + (known[-1] - known[0]) * np.exp(-np.arange(1, steps) * 24 / self._day_steps / _FADING_H)
        return np.append(self._series.at(now), later)

    def sampled(self, now: int, steps: int, count: int, generator: np.random.Generator) -> Floats:
        return np.tile(self.expected(now, steps), (count, 1))


class Forecasters(NamedTuple):
    """Those of one site. Its devices' are by device and key, and only the `uncertain` among them are sampled."""

    electricity: SeriesForecaster
    heat: SeriesForecaster
    series: Mapping[str, Mapping[str, SeriesForecaster]]
    uncertain: list[tuple[str, str]]

    def expected(self, now: int, steps: int) -> tuple[Floats, Floats, SeriesByDevice]:
        series = {
            name: {key: forecaster.expected(now, steps) for key, forecaster in keys.items()}
            for name, keys in self.series.items()
        }
        return self.electricity.expected(now, steps), self.heat.expected(now, steps), series

    def sampled(self, now: int, steps: int, count: int, generator: np.random.Generator) -> Futures:
        electricity_kw, heat_kw = (
            forecaster.sampled(now, steps, count, generator) for forecaster in (self.electricity, self.heat)
        )
        series: dict[str, dict[str, Floats]] = {}
        for name, key in self.uncertain:
            series.setdefault(name, {})[key] = self.series[name][key].sampled(now, steps, count, generator)
        return Futures(electricity_kw, heat_kw, series)
