"""Made-up wholesale prices, for studies that have no real ones. They belong to no market and no year.

`exchange` is hourly and erratic: a working day's shape, flatter and lower at weekends, with dear and cheap spells,
noise and rare spikes. `smoothed` is what a retailer that buys a fifth of its power there would pay: a fifth of that
swing, spread over three hours, by the quarter of an hour.
"""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from hearthgrid.core.series import Floats
from hearthgrid.scenarios.series.intervals import Intervals, Span

Market = Literal["exchange", "smoothed"]

_WORKING_DAY = np.array([
    0.68, 0.58, 0.52, 0.45, 0.44, 0.54, 0.75, 1.02, 1.25, 1.45, 1.60, 1.75,
    1.45, 1.42, 1.30, 1.20, 1.25, 1.55, 1.45, 1.25, 1.10, 0.95, 0.90, 0.78,
])  # fmt: skip
_WEEKEND = 0.7 * _WORKING_DAY**0.6
# Standard deviations of the logarithm, and how much of a day's deviation is left the next day.
_DAY_SPREAD = 0.2
_HOUR_SPREAD = 0.12
_DAY_MEMORY = 0.7
_SPIKE_CHANCE = 0.02
_SPIKE_FACTORS = (2.0, 5.0)
_SMOOTHED_SHARE = 0.2
_SMOOTHED_QUARTERS = 13


def relative_prices(market: Market, span: Span, seed: int) -> Intervals:
    """Return quarter-hourly prices with a mean of 1 in each calendar year.

    A day's values do not depend on the span asked for.
    """
    years = span.years
    zone = span.time.start.tz
    parts = []
    for year in years:
        clock = pd.date_range(str(year), str(year + 1), freq="15min", inclusive="left", tz=zone)
        prices = _exchange(clock, np.random.default_rng([seed, year]))
        if market == "smoothed":
            prices = 1 + _SMOOTHED_SHARE * (uniform_filter1d(prices, _SMOOTHED_QUARTERS, mode="wrap") - 1)
        parts.append(prices)
    start = pd.Timestamp(year=years[0], month=1, day=1, tz=zone)
    return Intervals.regular(int(start.timestamp()), 900, np.concatenate(parts))


def _exchange(clock: pd.DatetimeIndex, generator: np.random.Generator) -> Floats:
    day = clock.day_of_year.to_numpy() - 1
    hour = clock.hour.to_numpy()
    shape = np.where(clock.day_of_week < 5, _WORKING_DAY[hour], _WEEKEND[hour])
    spells = lfilter([(1 - _DAY_MEMORY**2) ** 0.5], [1, -_DAY_MEMORY], generator.normal(0.0, _DAY_SPREAD, 366))
    noise = generator.normal(0.0, _HOUR_SPREAD, (366, 24))
    spikes = np.where(generator.random((366, 24)) < _SPIKE_CHANCE, generator.uniform(*_SPIKE_FACTORS, (366, 24)), 1.0)
    prices = shape * np.exp(spells[day] + noise[day, hour]) * np.where(shape > 1, spikes[day, hour], 1.0)
    return np.asarray(prices / prices.mean())
