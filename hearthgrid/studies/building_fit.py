"""Fits a building's parameters to measured temperatures.

The building is simulated over stretches of up to a week, each from the start that suits it best, and the squared
differences to the measurements are minimised. Unlike a fit from one step to the next, that is not biased by noise in
the thermometer.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.signal import fftconvolve

from hearthgrid.agents.devices.thermal_mass import AMBIENT, HEAT_IN, ThermalMass, solve_step
from hearthgrid.core.errors import BadValueError, InputError, listed
from hearthgrid.core.series import Floats, Ints
from hearthgrid.scenarios.series.building_estimates import sun_through_windows_kw
from hearthgrid.scenarios.series.intervals import Intervals, seconds_of
from hearthgrid.scenarios.series.reader import intervals_of
from hearthgrid.scenarios.series.solar import Sky
from hearthgrid.scenarios.series.sun import Place

IndoorAt = Literal["start", "end", "mean"]

_LONGEST_STRETCH_H = 168
_SHORTEST_STRETCH_H = 12
_LEAST_DATA_H = 48
_DOUBTFUL_SHARE = 0.1
_USELESS_SHARE = 0.5
_POOR_FIT_K = 0.7
_THERMOMETER_K = 0.02
"""Errors are never taken to be smaller than this, so that exact but uninformative data are found out too."""
_HOTTEST_C = 60.0
_MOST_KW = 500.0
_MASS_KEYS = ("loss_kw_per_k", "capacity_kwh_per_k", "floor.capacity_kwh_per_k", "floor.transfer_kw_per_k")


@dataclass(frozen=True)
class BuildingFit:
    """`building` has the keys for a scenario, and `errors` the standard error of each. `rmse_k` is what is left."""

    building: dict[str, Any]
    errors: dict[str, float]
    rmse_k: float
    hours: float
    notes: list[str]


class _Stretch(NamedTuple):
    """Steps without a gap in the inputs. `sun_kw` is for a square metre of windows."""

    indoor_c: Floats
    outdoor_c: Floats
    heat_kw: Floats
    sun_kw: Floats


class _Measurements(NamedTuple):
    stretches: list[_Stretch]
    step_h: float
    is_mean: bool

    def residuals_k(self, mass: ThermalMass, gains_kw: float, windows_m2: float) -> Floats:
        ahead = solve_step(mass, self.step_h).ahead(max(len(stretch.heat_kw) for stretch in self.stretches))
        residuals = []
        if self.is_mean:
            ahead = (ahead + np.vstack([np.eye(4)[0], ahead[:-1]])) / 2
        pulses = np.diff(ahead, axis=0, prepend=0.0)
        for indoor_c, outdoor_c, heat_kw, sun_kw in self.stretches:
            count = len(heat_kw)
            is_known = ~np.isnan(indoor_c)
            ambient_kw = mass.loss_kw_per_k * outdoor_c + gains_kw + windows_m2 * sun_kw
            driven_c = fftconvolve(ambient_kw, pulses[:count, AMBIENT]) + fftconvolve(heat_kw, pulses[:count, HEAT_IN])
            rest_k = (indoor_c - driven_c[:count])[is_known]
            from_start = ahead[:count, :AMBIENT][is_known]
            residuals.append(rest_k - from_start @ np.linalg.lstsq(from_start, rest_k, rcond=1e-9)[0])
        return np.concatenate(residuals)


def fit_building(
    indoor_c: pd.Series,
    outdoor_c: pd.Series,
    heat_kw: pd.Series,
    *,
    indoor_at: IndoorAt = "start",
    floor_heating: bool = False,
    gains_kw: float | None = None,
    irradiance_w_per_m2: pd.Series | None = None,
    location: tuple[float, float] | None = None,
) -> BuildingFit:
    """Fit a building to measurements, each a pandas series with times as its index. They may have gaps.

    `outdoor_c` and `heat_kw` are means over the interval that begins at each time. `indoor_at` says whether an indoor
    temperature was read at the start of that interval or at its end, or is a mean too. Constant gains are fitted
    unless `gains_kw` is given. With global horizontal irradiance, and the `location` as latitude and longitude, the
    area of the windows is fitted too.

    Examples:
        >>> weather = {"dwellings.house.building.outdoor_c": {"daily": [-2, 5]}}
        >>> run = hearthgrid.plan("preheating", {"time.duration": "4d", **weather})
        >>> indoor_c, heat_kw = run.wide("indoor_c")["house"], run.wide("building_heat_kw")["house"]
        >>> outdoor_c = 0 * heat_kw + [-2 if hour < 12 else 5 for hour in heat_kw.index.hour]
        >>> hearthgrid.fit_building(indoor_c, outdoor_c, heat_kw, indoor_at="end", gains_kw=0).building
        {'loss_kw_per_k': 0.2, 'capacity_kwh_per_k': 10.0}
    """
    if (irradiance_w_per_m2 is None) != (location is None):
        raise InputError("irradiance_w_per_m2 and location go together. Give both, or neither.")
    if indoor_at not in ("start", "end", "mean"):
        raise InputError(f"indoor_at is {indoor_at!r}. Give start, end or mean.")
    given = {
        "indoor_c": indoor_c,
        "outdoor_c": outdoor_c,
        "heat_kw": heat_kw,
        "irradiance_w_per_m2": irradiance_w_per_m2,
    }
    data = _measurements({name: series for name, series in given.items() if series is not None}, indoor_at, location)
    count = 4 if floor_heating else 2
    linear = ["gains_kw"] * (gains_kw is None) + ["windows_m2"] * (location is not None)

    def residuals_k(unknowns: Floats) -> Floats:
        others = {"gains_kw": gains_kw or 0.0, "windows_m2": 0.0} | dict(zip(linear, unknowns[count:], strict=True))
        return data.residuals_k(ThermalMass(*np.exp(unknowns[:count])), **others)

    indoors, outdoors, heat, _ = (np.nanmean(np.concatenate(pieces)) for pieces in zip(*data.stretches, strict=True))
    guess = np.log(max(heat, 0.1) / max(indoors - outdoors, 3.0) * np.array([1.0, 30.0, 15.0, 5.0])[:count])
    bounds = np.r_[guess - 7, np.zeros(len(linear))], np.r_[guess + 7, np.full(len(linear), np.inf)]
    found = least_squares(residuals_k, np.r_[guess, np.full(len(linear), 0.1)], bounds=bounds, x_scale="jac")
    values = np.r_[np.exp(found.x[:count]), found.x[count:]]
    errors = _standard_errors(found.jac, found.fun)
    rmse_k = float(np.sqrt(np.mean(found.fun**2)))
    keys = [*_MASS_KEYS[:count], *linear]
    notes = list(_doubts(dict(zip(keys[:count], errors, strict=False)), rmse_k))
    errors[:count] *= values[:count]
    building: dict[str, Any] = {"gains_kw": gains_kw} if gains_kw else {}
    for key, value in zip(keys, values, strict=True):
        section, _, name = key.rpartition(".")
        (building.setdefault(section, {}) if section else building)[name] = float(f"{value:.4g}")
    return BuildingFit(
        building, dict(zip(keys, errors.tolist(), strict=True)), rmse_k, len(found.fun) * data.step_h, notes
    )


def _measurements(
    given: dict[str, pd.Series], indoor_at: IndoorAt, location: tuple[float, float] | None
) -> _Measurements:
    for name, series in given.items():
        if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex) or len(series) < 2:
            raise InputError(f"{name} has to be a pandas series with times as its index.")
    if len({series.index.tz is None for series in given.values()}) > 1 or (location and not given["indoor_c"].index.tz):
        raise InputError("Give all the series a time zone, with tz_localize.")
    read: dict[str, Intervals] = {}
    for name, series in given.items():
        try:
            read[name] = intervals_of(series, series.index.tz or pd.Timestamp(0, tz="UTC").tz)[0]
        except BadValueError as error:
            raise InputError(f"{name}: {error}") from None
        highest = _MOST_KW if name == "heat_kw" else _HOTTEST_C if name.endswith("_c") else np.inf
        if not (largest := series.abs().max()) <= highest:
            raise InputError(f"{name} reaches {largest:g}. Give it in the unit that its name says, and NaN for a gap.")
    times_s = np.unique(seconds_of(given["indoor_c"].index))
    step_s = int(np.median(np.diff(times_s)))
    edges_s = np.arange(times_s[0], times_s[-1] + 2 * step_s, step_s)
    sun_kw = np.zeros(len(edges_s) - 1)
    if location:
        sky = Sky(Place(*location), read["irradiance_w_per_m2"], read["outdoor_c"])
        sun_kw = sun_through_windows_kw(sky, 1.0).means(edges_s)
    indoor_c = _nearest(given["indoor_c"], edges_s[1:] if indoor_at == "start" else edges_s[:-1], step_s)
    lines = np.array([indoor_c, read["outdoor_c"].means(edges_s), read["heat_kw"].means(edges_s), sun_kw])
    stretches = list(_stretches(lines, step_s / 3600))
    if (
        hours := sum(np.isfinite(stretch.indoor_c).sum() for stretch in stretches) * step_s / 3600
    ) < _LEAST_DATA_H - step_s / 3600:
        raise InputError(f"The series have only {hours:.3g} usable hours in common. Give at least {_LEAST_DATA_H}.")
    return _Measurements(stretches, step_s / 3600, is_mean=indoor_at == "mean")


def _nearest(readings: pd.Series, times_s: Ints, step_s: int) -> Floats:
    """The reading at each time, or NaN if none lies within half a step."""
    by_second = pd.Series(readings.to_numpy(float), seconds_of(readings.index)).groupby(level=0).mean()
    return np.asarray(by_second.reindex(times_s, method="nearest", tolerance=step_s // 2), np.float64)


def _stretches(lines: Floats, step_h: float) -> Iterator[_Stretch]:
    steps = np.flatnonzero(np.isfinite(lines[1:]).all(axis=0))
    for run in np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1):
        for part in np.array_split(run, max(1, int(np.ceil(len(run) * step_h / _LONGEST_STRETCH_H)))):
            if np.isfinite(lines[0, part]).sum() * step_h >= _SHORTEST_STRETCH_H:
                yield _Stretch(*lines[:, part])


def _standard_errors(jacobian: Floats, residuals_k: Floats) -> Floats:
    """They allow for residuals that persist from one step to the next, and so hold less information."""
    variance = float(np.mean(residuals_k**2))
    persistence = np.clip(np.mean(residuals_k[1:] * residuals_k[:-1]) / (variance + _THERMOMETER_K**2), 0.0, 0.999)
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    spreads = ((directions.T / np.maximum(strengths, 1e-12)) ** 2).sum(axis=1)
    return np.asarray(np.sqrt(spreads * max(variance, _THERMOMETER_K**2) * (1 + persistence) / (1 - persistence)))


def _doubts(relative_errors: dict[str, float], rmse_k: float) -> Iterator[str]:
    if useless := [key for key, share in relative_errors.items() if not share <= _USELESS_SHARE]:
        raise InputError(
            f"The measurements do not show {listed(useless)}. They need times in which the house warms up or cools "
            "down, and changing weather. It also helps to give gains_kw."
        )
    for key, share in relative_errors.items():
        if share > _DOUBTFUL_SHARE:
            yield f"{key} is known only to within {share:.0%}."
    if rmse_k > _POOR_FIT_K:
        yield f"The fit is {rmse_k:.2g} K off. Check the heat, and try the sun or floor_heating."
