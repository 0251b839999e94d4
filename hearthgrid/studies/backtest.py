"""How well each forecasting method does on a series that it was not fitted on."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, tzinfo
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from hearthgrid.agents.forecasting.base import LEAST_HISTORY_DAYS, LOOKBACK_DAYS, Calendar, Method
from hearthgrid.agents.forecasting.forecaster import METHODS, BuiltInForecast
from hearthgrid.core.errors import BadValueError, InputError, ScenarioError
from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.settings import Duration, Settings
from hearthgrid.core.timegrid import DAY, HOUR, format_duration, steps_in
from hearthgrid.results.plain_data import plain_records, plain_rows
from hearthgrid.results.printing import HasOverview
from hearthgrid.scenarios.data.spacing import fitting_step_s
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.schema.limits import MOST_STEPS
from hearthgrid.scenarios.schema.settings import Seed
from hearthgrid.scenarios.schema.time import usable_step
from hearthgrid.scenarios.series.intervals import Intervals, seconds_of
from hearthgrid.scenarios.series.reader import intervals_of

_USUAL_METHODS: tuple[BuiltInForecast, ...] = (
    "time-of-day",
    "persistence",
    "sarima",
    "linear-regression",
    "neural-network",
    "periodic",
)
_FOR_PV: tuple[BuiltInForecast, ...] = ("clear-sky",)
_SAMPLES = 199
_MOST_FORECASTS = 6000
_MOST_SAMPLED = 1500
_LONGEST_HORIZON_STEPS = 2000


class Design(Settings):
    methods: Annotated[list[BuiltInForecast], Field(min_length=1)] | None = None
    step: Duration | None = None
    horizon: Duration = DAY
    split: Literal["later", "days"] = "later"
    fit_share: Annotated[float, Field(gt=0, lt=1)] = 0.6
    interval: Annotated[float, Field(ge=0.1, le=0.98)] = 0.9
    seed: Seed = 0

    @field_validator("step")
    @classmethod
    def _usable_step(cls, step: timedelta | None) -> timedelta | None:
        return None if step is None else usable_step(step)

    @field_validator("methods")
    @classmethod
    def _not_perfect(cls, names: list[BuiltInForecast] | None) -> list[BuiltInForecast] | None:
        if "perfect" in (names or ()):
            raise BadValueError("a perfect forecast has no error to measure", "Leave it out.")
        return names


@dataclass(frozen=True, repr=False)
class Backtest(HasOverview):
    """The scores of a back-test. `by_lead` has a row for each method and lead time, and `table` one for each method."""

    _display = "hearthgrid.studies.backtest_table:backtest_overview"

    by_lead: pd.DataFrame
    summary: pd.Series
    notes: list[str]

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each method's scores one step ahead, and their means over all lead times in the `_over_horizon` columns."""
        groups = self.by_lead.drop(columns="lead_h").groupby("method", sort=False)
        first = groups.head(1).set_index("method")
        return first.join(groups.mean().where(first.notna()).add_suffix("_over_horizon"))

    def to_dict(self) -> dict[str, Any]:
        """Return the result as the plain data that `--json` prints."""
        return {
            **self.summary.to_dict(),
            "methods": plain_rows(self.table),
            "by_lead": plain_records(self.by_lead),
            "notes": self.notes,
        }


def back_test(given: pd.Series, options: dict[str, Any], notes: Sequence[str]) -> Backtest:
    findings = Findings({})
    design = findings.validate(Design, {key: value for key, value in options.items() if value is not None}, "")
    if design is None:
        raise ScenarioError("The back-test", findings.mistakes)
    if not isinstance(given.index, pd.DatetimeIndex) or len(given) < 2:
        raise InputError("The series needs times as its index, and more than one of them.")
    zone = given.index.tz or UTC
    try:
        data, repairs = intervals_of(given, zone)
    except BadValueError as error:
        raise InputError(f"The series: {error}") from None
    return _back_test(data, zone, design, [*notes, *(note.text for note in repairs)])


def _back_test(data: Intervals, zone: tzinfo, design: Design, notes: Sequence[str]) -> Backtest:
    step = design.step or timedelta(seconds=fitting_step_s(data))
    count = (data.end_s - data.start_s) // int(step.total_seconds())
    if count > MOST_STEPS:
        raise InputError(f"That is more than {MOST_STEPS:,} steps. Give a longer step.")
    times = pd.date_range(pd.Timestamp(data.start_s, unit="s", tz="UTC"), periods=count + 1, freq=step)
    values, times = _checked(data.means(seconds_of(times)) if count else np.zeros(0), times.tz_convert(zone))
    calendar = Calendar.of(times, step / HOUR)
    steps = steps_in(design.horizon, step / HOUR)
    if not 1 <= steps <= _LONGEST_HORIZON_STEPS or step > DAY:
        raise InputError(f"Give a horizon of 1 to {_LONGEST_HORIZON_STEPS:,} steps, and a step of at most 1d.")
    fit_on, is_scored = _split(len(values), calendar.day_steps, design)
    origins = _some(np.flatnonzero(is_scored[: len(values) - steps + 1]), _MOST_FORECASTS, design.seed)
    if len(fit_on) < (LEAST_HISTORY_DAYS - LOOKBACK_DAYS) * calendar.day_steps or len(origins) < calendar.day_steps:
        raise InputError(
            f"The series covers {len(values) * step / DAY:.1f} days, which is too little history. The fit needs "
            f"{LEAST_HISTORY_DAYS} days and gets {design.fit_share:.0%}. The rest must be a day more than the horizon."
        )
    is_night = np.abs(calendar.share_of_day - 0.5) > 0.45
    looks_like_pv = is_night.any() and not values[is_night].any()
    names = design.methods or _USUAL_METHODS + _FOR_PV * bool(looks_like_pv)
    scores = {
        name: _scores(METHODS[name](values, calendar, fit_on), values, origins, is_scored, steps, design)
        for name in names
    }
    by_lead = pd.concat(scores, names=["method", "lead_h"]).reset_index()
    by_lead["lead_h"] = (by_lead["lead_h"] + 1) * (step / HOUR)
    summary = {"step": format_duration(step), "fitted_steps": len(fit_on), "forecasts": len(origins)}
    return Backtest(by_lead, pd.Series(summary | {"interval": design.interval}, dtype=object), list(notes))


def _checked(values: Floats, times: pd.DatetimeIndex) -> tuple[Floats, pd.DatetimeIndex]:
    """Trim missing values from both ends of the series, and raise if any of the rest is missing or negative."""
    known = np.flatnonzero(np.isfinite(values))
    kept = slice(known[0], known[-1] + 1) if len(known) else slice(0)
    values = values[kept]
    times = times[kept]
    if (is_bad := ~np.isfinite(values)).any():
        raise InputError(
            f"Values are missing in {is_bad.sum():,} steps, from {times[is_bad.argmax()]:%Y-%m-%d %H:%M}. "
            "Fill them in. For a file, set `long_gaps` to week, interpolate or zero, or `blank` to zero."
        )
    if (values < 0).any():
        raise InputError(
            f"The series is negative at {times[(values < 0).argmax()]:%Y-%m-%d %H:%M}. "
            "The methods are for demand and for PV, each on its own."
        )
    return values, times


def _split(count: int, day_steps: int, design: Design) -> tuple[Ints, Any]:
    """Return the indices of the steps to fit on, and a mask of the steps to score on."""
    day = np.arange(count) // day_steps
    days = -(-count // day_steps)
    rank = np.random.default_rng(design.seed).permutation(days) if design.split == "days" else np.arange(days)
    is_fitted = rank[day] < round(design.fit_share * days)
    has_a_past = day >= LOOKBACK_DAYS
    return np.flatnonzero(is_fitted & has_a_past), ~is_fitted & has_a_past


def _some(origins: Ints, most: int, seed: int) -> Ints:
    return np.sort(np.random.default_rng(seed).permutation(origins)[:most])


def _scores(method: Method, values: Floats, origins: Ints, is_scored: Any, steps: int, design: Design) -> pd.DataFrame:
    """Return a method's scores, with a row for each lead time. Only the steps in `is_scored` count."""

    def actual_after(starts: Ints) -> Any:
        at = starts[:, None] + np.arange(steps)
        return np.ma.array(values[at], mask=~is_scored[at])

    actual = actual_after(origins)
    errors = abs(actual - np.array([method.expected(values[:origin], steps) for origin in origins]))
    sampled = _some(origins, _MOST_SAMPLED, design.seed)
    generator = np.random.default_rng(design.seed)
    shares = (1 - design.interval) / 2, (1 + design.interval) / 2
    futures = (method.sampled(values[:origin], steps, _SAMPLES, generator) for origin in sampled)
    lowest, highest = np.stack([np.quantile(paths, shares, axis=0, method="weibull") for paths in futures], axis=1)
    outcome = actual_after(sampled)
    rounding = 1e-9 * values.max()
    by_name = {
        # MAPE is undefined if any actual value is zero.
        "mape": np.ma.masked_where((actual == 0).any() | np.zeros(steps, bool), (errors / actual).mean(axis=0)),
        "wape": errors.sum(axis=0) / actual.sum(axis=0),
        "rmse": np.ma.sqrt((errors**2).mean(axis=0)),
        "coverage": ((outcome >= lowest - rounding) & (outcome <= highest + rounding)).mean(axis=0),
    }
    return pd.DataFrame({name: np.ma.filled(scores, np.nan) for name, scores in by_name.items()})
