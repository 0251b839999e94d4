"""The contract of a plug-in forecaster, and one at work on a series during a run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hearthgrid.core.registry import PlugIn
from hearthgrid.core.series import Floats, Series


class Forecaster(PlugIn, ABC):
    """Base class of a method that forecasts demand or PV output. Each series gets a separate instance.

    In every method, `past` is a pandas Series in kW that ends with the last measured step. Its index is the local time
    at which each step begins, and its name is the series' dotted key, such as `dwellings.a.heat_kw`.
    """

    role = "forecaster"

    history_days: ClassVar[int] = 0
    """The number of days of data that the method needs before the run."""
    days_between_fits: ClassVar[int] = 7
    """The number of days after which a new instance is fitted, if `control.keep_learning` is true."""

    def fit(self, past: pd.Series) -> None:
        """Fit the method to `past`. This is optional, and is always called on a new instance.

        Store nothing on the instance in `predict` or `sample`, or a resumed run will give different forecasts.
        """

    @abstractmethod
    def predict(self, past: pd.Series, times: pd.DatetimeIndex) -> ArrayLike:
        """Return the expected power in kW, zero or more, for each of `times`. The first is the present step."""

    def sample(self, past: pd.Series, times: pd.DatetimeIndex, count: int, rng: np.random.Generator) -> ArrayLike:
        """Return `count` equally likely futures in kW, as an array with a row for each and a column for each time.

        Only `scenario-mpc` and `tree-mpc` need this method. Draw all random numbers from `rng`.
        """
        raise NotImplementedError


class PluginForecaster:
    """Each fit is made on a new instance and depends on the step alone, so a resumed run has the same forecasts.

    `times` begin with the series' first value.
    """

    def __init__(
        self, make: Callable[[], Forecaster], key: str, series: Series, times: pd.DatetimeIndex, day_steps: int | None
    ) -> None:
        """Without `day_steps`, it is fitted only once."""
        self._make = make
        self._key = key
        self._series = series
        self._times = times
        self._day_steps = day_steps
        self._latest: tuple[int, Forecaster] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A fitted model may not survive pickling, so a worker fits its own."""
        return vars(self) | {"_latest": None}

    def _past(self, now: int) -> pd.Series:
        known = self._series.past + now
        return pd.Series(self._series.values[:known].copy(), self._times[:known], name=self._key)

    def _fitted(self, now: int) -> Forecaster:
        forecaster = self._latest[1] if self._latest else self._make()
        fitted_at = now - now % (forecaster.days_between_fits * self._day_steps) if self._day_steps else 0
        if self._latest is None or self._latest[0] != fitted_at:
            forecaster = self._make() if self._latest else forecaster
            forecaster.fit(self._past(fitted_at))
            self._latest = fitted_at, forecaster
        return forecaster

    def _ahead(self, now: int, steps: int) -> pd.DatetimeIndex:
        return self._times[self._series.past + now :][:steps]

    def expected(self, now: int, steps: int) -> Floats:
        forecaster = self._fitted(now)
        return self._checked(forecaster, forecaster.predict(self._past(now), self._ahead(now, steps)), now, (steps,))

    def sampled(self, now: int, steps: int, count: int, generator: np.random.Generator) -> Floats:
        forecaster = self._fitted(now)
        futures = forecaster.sample(self._past(now), self._ahead(now, steps), count, generator)
        return self._checked(forecaster, futures, now, (count, steps))

    def _checked(self, forecaster: Forecaster, given: Any, now: int, shape: tuple[int, ...]) -> Floats:
        where = f"for {self._key} at {self._ahead(now, 1)[0]:%Y-%m-%d %H:%M}"
        try:
            values = np.array(given, np.float64)
        except (TypeError, ValueError):
            raise forecaster.fault(f"returns {given!r:.40} {where}, and not numbers.") from None
        if values.shape != shape:
            raise forecaster.fault(f"returns the shape {values.shape} {where}, and not {shape}.")
        if not np.isfinite(values).all() or values.min() < 0:
            fault = "a negative value" if np.isfinite(values).all() else "a value that is not a number"
            raise forecaster.fault(f"returns {fault} {where}. Demand and generation are zero or more.")
        return values
