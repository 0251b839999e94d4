"""Forecasts that need no fitting."""

import numpy as np

from hearthgrid.core.series import Floats, Series


def perfect(series: Series, now: int, steps: int, step_h: float) -> Floats:
    """The future itself. No other forecaster may look at step `now` or beyond."""
    return series.between(now, now + steps)


def yesterday(series: Series, now: int, steps: int, step_h: float) -> Floats:
    """The last 24 hours again. The latest measurement, or else zero, stands in for what is not known."""
    steps_per_day = round(24 / step_h)
    known = series.between(now - steps_per_day, now)
    stand_in = np.full(steps_per_day - len(known), known[-1] if len(known) else 0.0)
    return np.resize(np.concatenate([stand_in, known]), steps)
