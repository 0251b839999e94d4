"""Whether sunshine and PV output fit the sun's position, and what the likely cause is if not."""

from typing import NamedTuple

import numpy as np

from hearthgrid.core.series import Floats
from hearthgrid.scenarios.data.stamps import DAY_S, HOUR_S
from hearthgrid.scenarios.series.intervals import Intervals
from hearthgrid.scenarios.series.sun import Place

# The share of extraterrestrial irradiance that the clearest sky lets through, and an allowance for twilight.
_CLEAREST = 0.9
_TWILIGHT_W_PER_M2 = 20.0
_MOST_EXCESS = 0.02
# Two weeks of data should hold a clear hour, and have about as much cloud before noon as after.
_DAYS_TO_AVERAGE = 14
_CLEAR = 0.45
_MOST_OFF_NOON_H = 0.75
_DARKEST = 0.02
_LOW_SUN_W_PER_M2 = 100.0
_LONGEST_S = 366 * DAY_S
_CHECK_TIMES = "check `timezone` and `stamps`"


class _Fit(NamedTuple):
    """The measured and the extraterrestrial irradiation in each known interval, in J/m2."""

    measured: Floats
    possible: Floats
    lengths_s: Floats

    @classmethod
    def of(cls, data: Intervals, place: Place, later_s: int = 0) -> "_Fit":
        known = np.isfinite(data.values)
        lengths_s = np.diff(data.edges_s).astype(np.float64)
        possible = place.extraterrestrial_w_per_m2(data.edges_s + later_s)
        return cls((data.values * lengths_s)[known], (possible * lengths_s)[known], lengths_s[known])

    @property
    def excess(self) -> float:
        """The share of the measured energy that exceeds what the clearest sky would let through."""
        too_much = self.measured - _CLEAREST * self.possible - _TWILIGHT_W_PER_M2 * self.lengths_s
        return float(np.maximum(0.0, too_much).sum() / self.measured.sum())

    @property
    def clearest(self) -> float:
        """The highest measured irradiance over the highest extraterrestrial one. A time shift does not affect it."""
        return float((self.measured / self.lengths_s).max() / max(1.0, (self.possible / self.lengths_s).max()))


def _prepared(data: Intervals) -> Intervals | None:
    """Return up to a year of data from a day before the first light, or None if there is no light.

    Finer data are averaged to hours, since single minutes can be brighter than a clear sky.
    """
    lit = np.flatnonzero(data.values > 0)
    if not len(lit):
        return None
    first_s = int(data.edges_s[lit[0]]) - DAY_S
    data = data.over(first_s, first_s + _LONGEST_S)
    if np.median(np.diff(data.edges_s)) < HOUR_S < data.end_s - data.start_s:
        edges_s = np.arange(data.start_s, data.end_s + 1, HOUR_S)
        data = data.averaged(edges_s)
    return data if np.nansum(data.values) > 0 else None


def _after_noon_h(data: Intervals, place: Place) -> float | None:
    """Return how many hours after solar noon the day's energy is centred.

    Returns None if the intervals are too long to tell, or the energy has no clear centre.
    """
    lengths_s = np.diff(data.edges_s)
    if np.median(lengths_s) > 3 * HOUR_S:
        return None
    turns = np.exp(2j * np.pi * place.hour_angle_h(data.edges_s[:-1] + lengths_s / 2) / 24)
    middle = np.nansum(turns * data.values * lengths_s) / np.nansum(data.values * lengths_s)
    return float(np.angle(middle) * 12 / np.pi) if abs(middle) > 0.2 else None


def _shift_in_words(after_noon_h: float) -> str:
    return f"about {abs(round(2 * after_noon_h) / 2):g} h too {'late' if after_noon_h > 0 else 'early'}"


def shows_its_unit(sunshine: Intervals, place: Place) -> bool:
    """Return whether the values can only be in W/m2.

    In J/cm2, hourly values would be far lower, and daily values far higher.
    """
    data = _prepared(sunshine)
    if data is None:
        return True
    fit = _Fit.of(data, place)
    return bool(fit.clearest > _CLEAR and fit.measured.sum() < fit.possible.sum())


def doubt_on_sunshine(sunshine: Intervals, place: Place) -> str | None:
    data = _prepared(sunshine)
    if data is None:
        return None
    fit = _Fit.of(data, place)
    off_h = _after_noon_h(data, place)
    is_long = fit.lengths_s.sum() >= _DAYS_TO_AVERAGE * DAY_S
    is_too_bright = fit.excess > _MOST_EXCESS
    if off_h is not None and abs(off_h) > (0.4 if is_too_bright else _MOST_OFF_NOON_H if is_long else 12):
        moved = _Fit.of(data, place, -round(off_h * HOUR_S))
        if moved.excess <= max(_MOST_EXCESS, fit.excess / 2):
            is_mirrored = abs((off_h - 2 * place.longitude / 15 + 12) % 24 - 12) < 1
            sign = ", and the sign of `longitude`" * is_mirrored
            return f"the sunshine comes {_shift_in_words(off_h)} for the sun at this place; {_CHECK_TIMES}{sign}"
    if is_too_bright:
        is_mirrored = _Fit.of(data, Place(-place.latitude, place.longitude)).excess <= _MOST_EXCESS
        cause = "the sign of `latitude`, " * is_mirrored
        return (
            f"{fit.excess:.0%} of the sunshine is more than the sun's position allows; check {cause}`unit`, "
            "`timezone`, and that it is measured on a level surface"
        )
    is_judged = fit.lengths_s.sum() >= DAY_S and (fit.possible / fit.lengths_s).max() > _LOW_SUN_W_PER_M2
    if is_judged and fit.clearest < (0.8 * _CLEAR if is_long else _DARKEST):
        return (
            f"it is at most {fit.clearest:.1%} of the sunshine above the air, and a clear sky gives 75%; check `unit`"
        )
    return None


def doubt_on_pv_output(output: Intervals, place: Place, margin_h: float) -> str | None:
    """Return a warning if PV output comes while the sun is down, and otherwise None.

    Nothing else is checked, since panels may face any way. `margin_h` allows for an inexact location.
    """
    data = _prepared(output)
    if data is None or data.end_s - data.start_s < DAY_S:
        return None
    margin_s = round(margin_h * HOUR_S)
    early, late = (_Fit.of(data, place, later_s) for later_s in (-margin_s, margin_s))
    in_the_dark = early.measured[early.possible + late.possible == 0].sum() / early.measured.sum()
    if in_the_dark <= _MOST_EXCESS:
        return None
    off_h = _after_noon_h(data, place)
    timing = f", and it all comes {_shift_in_words(off_h)}" if off_h and abs(off_h) > 1 else ""
    return f"{in_the_dark:.0%} of the output comes while the sun is down{timing}; {_CHECK_TIMES}"
