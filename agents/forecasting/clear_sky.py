"""PV as a share of what a clear sky would give, after section 4-3 of Laudiero's thesis. With s the steps in a day:

    share[t] = a * share[t-1] + b * share[t-s] + c + error

The clear sky is the highest output at that time of day in the last two weeks, so it needs no site data and follows
the season. At night the share is taken to be its mean.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from hearthgrid.agents.forecasting.base import Method
from hearthgrid.agents.forecasting.errors import Wheel
from hearthgrid.core.series import Floats, Ints

_DAYS = 14
# A step counts as night if its clear-sky output is below this share of the highest output.
_DUSK = 0.02
_HIGHEST_SHARE = 1.5


class ClearSky(Method):
    def _clear(self, values: Floats) -> Floats:
        """Return the clear-sky output for each step of `values` and for one more day.

        The first day has no earlier days to go by, so it gets zero.
        """
        day_steps = self._day_steps
        padding = day_steps + -len(values) % day_steps
        days = np.pad(values, (padding, 0)).reshape(-1, day_steps)
        highest = maximum_filter1d(days, _DAYS, axis=0, mode="constant", origin=(_DAYS - 1) // 2)
        return np.asarray(highest.ravel()[padding - day_steps :])

    def _shares(self, values: Floats, clear: Floats) -> Floats:
        is_day = clear[: len(values)] > self._dusk
        shares = np.divide(values, clear[: len(values)], out=np.full(len(values), np.nan), where=is_day)
        return np.asarray(np.minimum(shares, _HIGHEST_SHARE))

    def _fit(self, values: Floats, fit_on: Ints) -> None:
        self._dusk = _DUSK * values[fit_on].max()
        clear = self._clear(values)
        shares = self._shares(values, clear)
        at = fit_on[~np.isnan(shares[fit_on])]
        self._mean = float(shares[at].mean()) if len(at) else 0.0
        shares = np.nan_to_num(shares, nan=self._mean)
        inputs = np.column_stack([shares[at - 1], shares[at - self._day_steps], np.ones(len(at))])
        # The fit is weighted by clear-sky output, since an error in the share is more kWh at noon than at dawn.
        self._weights = np.linalg.lstsq(inputs * clear[at, None], shares[at] * clear[at])[0]
        self._wheel = Wheel(shares[at] - inputs @ self._weights if len(at) else np.zeros(1))

    def _paths(self, known: Floats, errors: Floats) -> Floats:
        day_steps = self._day_steps
        count, steps = errors.shape
        recent = known[-(_DAYS + 1) * day_steps :]
        clear = self._clear(recent)
        ahead = np.resize(clear[-day_steps:], steps)
        shares = np.full((count, day_steps + steps), self._mean)
        shares[:, :day_steps] = np.nan_to_num(self._shares(recent, clear)[-day_steps:], nan=self._mean)
        last, yesterday, constant = self._weights
        for step in np.flatnonzero(ahead > self._dusk):
            share = last * shares[:, day_steps + step - 1] + yesterday * shares[:, step] + constant + errors[:, step]
            shares[:, day_steps + step] = share.clip(0.0, _HIGHEST_SHARE)
        return shares[:, day_steps:] * ahead

    def expected(self, known: Floats, steps: int) -> Floats:
        return np.asarray(self._paths(known, np.zeros((1, steps)))[0])

    def sampled(self, known: Floats, steps: int, count: int, generator: np.random.Generator) -> Floats:
        return self._paths(known, self._wheel.at(generator.random((count, steps))))
