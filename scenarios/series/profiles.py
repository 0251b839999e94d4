"""Demand from an annual total: a standard shape, varied from home to home.

The shapes are the German BDEW standard profiles, as demandlib gives them: H25 for electricity, and for heat
that of a single-family house with hot water, which follows the outdoor temperature.
"""

import warnings
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from hearthgrid.core.series import Floats
from hearthgrid.scenarios.series.climate import Climate
from hearthgrid.scenarios.series.intervals import Intervals, Span

Demand = Literal["electricity", "heat"]
Sampling = Literal["lognormal", "exponential", "normal"]

_QUARTER_S = 900
_QUARTERS_A_DAY = 96
_HABIT_QUARTERS = 3.0
_NORMAL_SPREAD = 0.3


class _Spread(NamedTuple):
    """Standard deviations of the logarithm of demand."""

    day: float
    hour: float
    quarter: float


_SPREAD = {"electricity": _Spread(0.15, 0.35, 0.35), "heat": _Spread(0.08, 0.2, 0.1)}


def generate_demand(
    demand: Demand,
    annual_kwh: float,
    span: Span,
    climate: Climate | None,
    variation: float,
    sampling: Sampling,
    seed: list[int],
) -> Intervals:
    """Return quarter-hourly demand in kW, which adds up to `annual_kwh` in each calendar year.

    A day's values do not depend on the span asked for.
    """
    zone = span.time.start.tz
    years = span.years
    early_or_late = round(variation * np.random.default_rng(seed).normal(0.0, _HABIT_QUARTERS))
    parts = []
    for year in years:
        shape = _standard_shape(year, str(zone), climate)
        generator = np.random.default_rng([*seed, year])
        if sampling == "lognormal":
            varied = np.roll(shape, early_or_late) * _noise(len(shape), _SPREAD[demand], variation, generator)
        else:
            varied = shape * _independent_noise(len(shape), sampling, variation, generator)
        parts.append(varied * (annual_kwh * 3600 / _QUARTER_S / varied.sum()))
    start = pd.Timestamp(year=years[0], month=1, day=1, tz=zone)
    return Intervals.regular(int(start.timestamp()), _QUARTER_S, np.concatenate(parts))


def _noise(count: int, spread: _Spread, variation: float, generator: np.random.Generator) -> Floats:
    logarithm = np.zeros(count)
    for deviation, quarters in zip(spread, (_QUARTERS_A_DAY, 4, 1), strict=True):
        logarithm += generator.normal(0.0, deviation, count // quarters + 1).repeat(quarters)[:count]
    return np.exp(variation * logarithm)


def _independent_noise(count: int, sampling: Sampling, variation: float, generator: np.random.Generator) -> Floats:
    is_normal = sampling == "normal"
    deviations = generator.normal(0.0, _NORMAL_SPREAD, count) if is_normal else generator.exponential(1.0, count) - 1
    return np.maximum(0.0, 1 + variation * deviations)


@lru_cache(maxsize=16)
def _standard_shape(year: int, timezone: str, climate: Climate | None) -> Floats:
    """Return the standard profile for each quarter of an hour in a year, following the local clock.

    It is the heat profile if there is a `climate`, and otherwise the electricity profile.
    """
    clock = pd.date_range(str(year), str(year + 1), freq="15min", inclusive="left")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # demandlib's use of pandas is not the user's concern.
        by_clock = _by_clock(clock, timezone, climate)
    elapsed = pd.date_range(str(year), str(year + 1), freq="15min", inclusive="left", tz=timezone)
    return np.asarray(by_clock[clock.get_indexer(elapsed.tz_localize(None))])


def _by_clock(clock: pd.DatetimeIndex, timezone: str, climate: Climate | None) -> Floats:
    from demandlib import bdew

    if climate is None:
        return np.asarray(bdew.H25(clock), np.float64)
    hours = clock[::4]
    # The profile is defined for daily means from -20 to just under 40 degrees.
    temperature = pd.Series(climate.temperature_c(hours, timezone).clip(-19.9, 39.0), hours)
    building = bdew.HeatBuilding(hours, temperature=temperature, shlp_type="EFH", building_class=5, wind_class=0)
    return np.asarray(building.get_normalized_bdew_profile(), np.float64).repeat(4)
