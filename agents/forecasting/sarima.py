"""SARIMA(2,0,1)(0,1,1) with a season of one day. With B a step back and s the steps in a day:

    (1 - a1 B - a2 B^2) (1 - B^s) value = (1 + m B) (1 + M B^s) error

A state-space fit takes minutes for a day of 96 steps. So for each of a few values of M, the season is filtered out
and statsmodels estimates the rest by Hannan and Rissanen's method. The fit with the least squared error wins.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from hearthgrid.agents.forecasting.base import Method
from hearthgrid.agents.forecasting.errors import Errors
from hearthgrid.core.series import Floats, Ints

_SEASONAL_FACTORS = (0.0, -0.5, -0.7, -0.85)
_LONG_AR_ORDER = 12
# A forecast uses this many days of history, after which the strongest seasonal factor has decayed to 1%.
_DAYS_RECALLED = 28


class _Fit(NamedTuple):
    """The non-seasonal AR and MA polynomials in B, and the seasonal MA coefficient M."""

    autoregression: Floats
    moving_average: Floats
    seasonal: float


def _by_day(values: Floats, day_steps: int, numerator: list[float], denominator: list[float]) -> Floats:
    """Filter the last axis with polynomials in B^s."""
    *others, steps = values.shape
    days = np.pad(values, [*[(0, 0)] * len(others), (0, -steps % day_steps)]).reshape(*others, -1, day_steps)
    return np.asarray(lfilter(numerator, denominator, days, axis=-2).reshape(*others, -1)[..., :steps])


def _is_stable(polynomial: Floats) -> bool:
    return bool(np.isfinite(polynomial).all() and (np.abs(np.roots(polynomial)) < 0.999).all())


class Sarima(Method):
    def _fit(self, values: Floats, fit_on: Ints) -> None:
        fits = [self._estimate(values, fit_on, seasonal) for seasonal in _SEASONAL_FACTORS]
        self._adopt(min(fits, key=lambda fit: np.square(self._errors_of(values, fit)[fit_on]).sum()), values, fit_on)

    def _fit_again(self, values: Floats, fit_on: Ints) -> None:
        """Refit the non-seasonal coefficients, and keep the seasonal one."""
        self._adopt(self._estimate(values, fit_on, self._best.seasonal), values, fit_on)

    def _adopt(self, fit: _Fit, values: Floats, fit_on: Ints) -> None:
        self._best = fit
        hours, _ = self._calendar.parts_of_day(8)
        self._errors = Errors(values, fit_on, self._errors_of(values, self._best)[fit_on], hours, self._day_steps)

    def _without_season(self, values: Floats, seasonal: float) -> Floats:
        change = values - np.append(values[: self._day_steps], values[: -self._day_steps])
        return _by_day(change, self._day_steps, [1.0], [1.0, seasonal])

    def _estimate(self, values: Floats, fit_on: Ints, seasonal: float) -> _Fit:
        from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen

        rest = self._without_season(values, seasonal)[fit_on]
        if len(rest) > 4 * _LONG_AR_ORDER and np.count_nonzero(np.abs(rest) > 1e-9 * values.max()) > 4 * _LONG_AR_ORDER:
            found, _ = hannan_rissanen(rest, 2, 1, demean=False, initial_ar_order=_LONG_AR_ORDER, unbiased=False)
            fit = _Fit(np.append(1.0, -found.ar_params), np.append(1.0, found.ma_params), seasonal)
            if _is_stable(fit.autoregression) and _is_stable(fit.moving_average):
                return fit
        return _Fit(np.ones(1), np.ones(1), seasonal)

    def _errors_of(self, values: Floats, fit: _Fit) -> Floats:
        return np.asarray(lfilter(fit.autoregression, fit.moving_average, self._without_season(values, fit.seasonal)))

    def _effect_of(self, errors: Floats) -> Floats:
        fit = self._best
        rest = lfilter(fit.moving_average, fit.autoregression, errors)
        return _by_day(rest, self._day_steps, [1.0, fit.seasonal], [1.0, -1.0])

    def _unclipped(self, known: Floats, steps: int) -> Floats:
        recent = known[-_DAYS_RECALLED * self._day_steps :]
        errors = np.append(self._errors_of(recent, self._best), np.zeros(steps))
        return np.asarray((np.resize(recent[: self._day_steps], len(errors)) + self._effect_of(errors))[-steps:])

    def expected(self, known: Floats, steps: int) -> Floats:
        return np.maximum(0.0, self._unclipped(known, steps))

    def sampled(self, known: Floats, steps: int, count: int, generator: np.random.Generator) -> Floats:
        errors = self._errors.drawn(known, steps, count, generator)
        return np.maximum(0.0, self._unclipped(known, steps) + self._effect_of(errors))
