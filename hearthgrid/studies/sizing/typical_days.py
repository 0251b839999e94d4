"""Typical days that reproduce the year's distributions of demand, PV and prices (Laudiero, section 3-3-1).

From each period of the year, the four days are chosen whose weighted histograms best match the period's. The days of
peak demand are added, and all weights are then fitted to the whole year.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog, nnls

from hearthgrid.core.series import Floats
from hearthgrid.studies.sizing.year import Year

_DAYS_IN_A_PERIOD = 4
_BINS = 10
# How much an error in a total counts, against one in a bin.
_TOTAL_IN_A_PERIOD = 3.0
_TOTAL_IN_THE_YEAR = 100.0


def days_of(year: Year) -> dict[int, float]:
    """Its typical days, and how many days each stands for."""
    settings = year.scenario.settings
    keys = "electricity_kw", "heat_need_kw", "pv_output_kw"
    by_dwelling = [[year.by_day(getattr(site, key)) for site in settings.dwellings.values()] for key in keys]
    joint = [np.sum(kind, axis=0) for kind in by_dwelling]
    drained_kwh = np.zeros(year.scenario.time.steps)
    for store in (store for site in settings.dwellings.values() for store in site.stores.values()):
        if usage := store.usage(year.scenario.time, np.arange(len(drained_kwh))):
            drained_kwh += usage.drain_kwh
    joint.append(drained_kwh.reshape(year.days, -1))
    every = [
        (tariff.import_per_kwh, tariff.export_per_kwh, tariff.gas_per_kwh) for tariff in year.scenario.tariffs.every
    ]
    prices = [year.by_day(price) for price in dict.fromkeys(price for prices in every for price in prices) if price]
    return typical_days(
        [*joint, *prices], [values for kind in by_dwelling for values in kind], joint[:2], settings.sizing.typical_days
    )


def typical_days(
    shapes: Sequence[Floats], totals: Sequence[Floats], peaks: Sequence[Floats], count: int
) -> dict[int, float]:
    """Return the typical days, each with the number of days that it stands for. Each array has a row for each day.

    The days match the distributions of `shapes` and the sums of `totals`, and include the maximum of each of `peaks`.
    """
    days = len(peaks[0])
    if count >= days:
        return dict.fromkeys(range(days), 1.0)
    shapes = [values for values in shapes if np.ptp(values)]
    periods = -(-count // _DAYS_IN_A_PERIOD)
    chosen = {int(values.max(axis=1).argmax()) for values in peaks if np.ptp(values)}
    for period, places in zip(
        np.array_split(np.arange(days), periods), np.array_split(np.arange(count), periods), strict=True
    ):
        features = _features([values[period] for values in shapes], len(period), _TOTAL_IN_A_PERIOD)
        chosen |= set(period[_best_days(features, min(len(places), len(period)))].tolist())
    shares = _shares(np.array([np.abs(values).sum(axis=1) for values in totals]))
    features = np.vstack(
        [_features(shapes, days, _TOTAL_IN_THE_YEAR), shares * _TOTAL_IN_THE_YEAR / max(1, len(shares))]
    )
    return dict(zip(sorted(chosen), _weights(features, sorted(chosen)).tolist(), strict=True))


def _shares(amounts: Floats) -> Floats:
    amounts = amounts[amounts.any(axis=1)]
    return np.asarray(amounts / amounts.sum(axis=1, keepdims=True))


def _features(shapes: Sequence[Floats], days: int, stress_on_totals: float) -> Floats:
    """Return a matrix with a row for each histogram bin and each total, and a column with each day's part in it."""
    lines = [np.full((1, days), stress_on_totals / days)]
    for values in shapes:
        edges = np.histogram_bin_edges(values, _BINS)
        counts = np.array([np.histogram(day, edges)[0] for day in values], np.float64).T
        # Weight bins by the square root of their share. With plain relative errors, a bin of one step would dominate.
        lines.append(_shares(counts) * np.sqrt(counts.sum(axis=1)[counts.any(axis=1), None] / values.size))
        lines.append(_shares((values - values.min()).sum(axis=1)[None]) * stress_on_totals)
    return np.vstack(lines)


def _best_days(features: Floats, count: int) -> list[int]:
    """Choose `count` days greedily, and then swap one day at a time while that lowers the error of the fit."""
    target = features.sum(axis=1)
    chosen = list[int]()

    def error(days: list[int]) -> float:
        return round(float(nnls(features[:, days], target)[1]), 9)

    def with_the_best(days: list[int]) -> list[int]:
        return min(([*days, day] for day in range(features.shape[1]) if day not in days), key=error)

    while len(chosen) < count:
        chosen = with_the_best(chosen)
    while True:
        better = min((with_the_best([day for day in chosen if day != out]) for out in chosen), key=error)
        if error(better) >= error(chosen):
            return chosen
        chosen = better


def _weights(features: Floats, chosen: list[int]) -> Floats:
    """Return the weights of the chosen days, each at least 1, that minimise the sum of absolute errors."""
    lines, days = features.shape
    count = len(chosen)
    errors = np.hstack([features[:, chosen], np.eye(lines), -np.eye(lines)])
    is_weight = np.arange(errors.shape[1]) < count
    found = linprog(
        ~is_weight,
        A_eq=np.vstack([errors, is_weight]),
        b_eq=np.append(features.sum(axis=1), days),
        bounds=[(float(lowest), None) for lowest in is_weight],
    )
    return np.asarray(found.x[:count])
