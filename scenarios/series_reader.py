"""Puts a series, in whichever form it was given, onto the scenario's steps."""

import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError, closest
from hearthgrid.core.series import Floats, Series
from hearthgrid.core.timegrid import format_duration
from hearthgrid.scenarios import units
from hearthgrid.scenarios.data_file import DataFile
from hearthgrid.scenarios.findings import Findings
from hearthgrid.scenarios.intervals import Intervals, Span, seconds_of
from hearthgrid.scenarios.profiles import Demand, generate_demand
from hearthgrid.scenarios.series_forms import Annual, Daily, FromFile
from hearthgrid.scenarios.timestamps import localise, zone_in
from hearthgrid.scenarios.typical_year import DEFAULT_REFERENCE, TypicalYear, reference_year

_FORMS: dict[str, type[FromFile | Daily | Annual]] = {"file": FromFile, "daily": Daily, "annual_kwh": Annual}
_FORMS_HINT = "Give a number, a list, {file: ...}, {daily: [...]} or {annual_kwh: ...}."
_LARGEST = 1e9


@dataclass(frozen=True)
class Meaning:
    """What a key's series stands for."""

    quantity: units.Quantity
    may_be_negative: bool = False
    demand: Demand | None = None
    most_kg: float = np.inf


class SeriesReader:
    """Without a `span`, because the scenario's time is at fault, it checks what it can and reads nothing."""

    def __init__(self, span: Span | None, folder: Path, seed: int, findings: Findings) -> None:
        self.span, self.folder, self._seed, self._findings = span, folder, seed, findings
        self.typical_year: TypicalYear | None = None
        self._files: dict[Path, DataFile] = {}
        if span:
            self._edges_s = seconds_of(span.edges())

    def read(self, given: Any, key: str, meaning: Meaning) -> Series | None:
        """The series, or None after recording why not."""
        with self._findings.at(key):
            series = self._convert(given, key, meaning)
            if series is not None:
                self._check_values(series, meaning)
            return series
        return None

    def _convert(self, given: Any, key: str, meaning: Meaning) -> Series | None:
        if type(given) in (int, float):
            return Series.constant(given)
        if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
            return self._from_pandas(given, key) if self.span else None
        if isinstance(given, pd.Series) and not pd.api.types.is_integer_dtype(given.index):
            hint = "Convert the index with pd.to_datetime(..., utc=True), or pass .to_numpy() for one value a step."
            raise BadValueError(f"its index holds {given.index.dtype}, not times", hint)
        if isinstance(given, list | np.ndarray | pd.Series):
            return self._from_list(_numbers(given), key)
        if not isinstance(given, dict):
            raise BadValueError("it is empty" if given is None else f"{given!r:.40} is not a series", _FORMS_HINT)
        marker = next((name for name in _FORMS if name in given), None)
        marker = marker or next(filter(None, (closest(name, _FORMS) for name in given)), None)
        if marker is None:
            raise BadValueError("these keys describe no series", _FORMS_HINT)
        form = self._findings.validate(_FORMS[marker], given, key)
        if form is None or self.span is None:
            return None
        if isinstance(form, Annual):
            return self._generate(form, key, meaning, self.span)
        series = self._from_file(form, key, meaning) if isinstance(form, FromFile) else self._daily(form, self.span)
        return Series(series.values * form.scale + form.add, series.past, origin=series.origin)

    def _check_values(self, series: Series, meaning: Meaning) -> None:
        def first(is_bad: Any) -> str:
            index = int(is_bad.argmax())
            when = f" at {self.span.time.label(index - series.past)}" if self.span and len(is_bad) > 1 else ""
            return f"{series.values[index]:g}{when}"

        if (is_bad := ~(np.abs(series.values) <= _LARGEST)).any():
            raise BadValueError(f"it is {first(is_bad)}".replace("nan", "NaN"), "Give a number for every step.")
        if (is_bad := series.values > meaning.most_kg).any():
            raise BadValueError(f"{first(is_bad)} is too much for kg per kWh", "If it is in grams, scale it by 0.001.")
        if not meaning.may_be_negative and (is_bad := series.values < 0).any():
            raise BadValueError(f"it is negative: {first(is_bad)}", "Give generation as `pv`, apart from demand.")

    def _from_list(self, values: Floats, key: str) -> Series:
        steps = self.span.time.steps if self.span else len(values)
        if len(values) < max(1, steps):
            unknown = ", and NaN among them" if np.isnan(values).any() else ""
            raise BadValueError(
                f"it is too short: {len(values)} values for {steps} steps{unknown}",
                "Give one value for each step, or {daily: [...]} to repeat a day.",
            )
        if len(values) > steps:
            self._findings.note(key, f"{len(values)} values for {steps} steps; the rest only serve to look ahead")
        return Series(values)

    def _from_pandas(self, given: pd.Series, key: str) -> Series:
        return self.on_steps(self._intervals(given.index, _numbers(given), None, key), "a pandas series")

    def _intervals(self, times: pd.DatetimeIndex, values: Floats, timezone: str | None, key: str) -> Intervals:
        assert self.span
        if times.hasnans:
            raise BadValueError("a row has no time", "Drop it, or give it one.")
        local = localise(times, timezone or str(self.span.time.start.tz))
        exists = ~local.isna()
        first, last = (self.span.time.time_at(step).tz_localize(None) for step in (0, self.span.time.steps))
        for day in dict.fromkeys(time.date() for time in times[~exists] if first <= time < last):
            self._findings.note(key, f"rows in the hour that the clock skips on {day} were left out")
        return Intervals.at(local[exists], values[exists])

    def _from_file(self, form: FromFile, key: str, meaning: Meaning) -> Series:
        path = self.folder / Path(form.file).expanduser()
        if path not in self._files:
            self._files[path] = DataFile(path)
        file = self._files[path]
        time_column = form.time_column or file.columns[0]
        others = [name for name in file.columns if name and name != time_column]
        if form.column is None and len(others) != 1:
            raise BadValueError("the file has several columns", f"Set `column` to one of: {', '.join(others[:12])}.")
        column = form.column or others[0]
        numbers = file.numbers(column, form.decimal)
        data = self._intervals(
            file.times(time_column, form.date_order), numbers, form.timezone or zone_in(time_column), key
        )
        factor = self._unit_factor(form, column, key, meaning, data.length_s / 3600)
        if units.is_amount(form.unit or units.unit_in(column, meaning.quantity)) and _counts_up(data.values):
            raise BadValueError(f"'{column}' looks like a meter's running total", "Give the amount in each interval.")
        data = Intervals(data.start_s, data.length_s, data.values * factor)
        origin = form.origin or f"{path.name}, column {column}"
        if form.fill_gaps is None:
            return self.on_steps(data, origin)
        series = self.on_steps(data.with_gaps_filled(form.fill_gaps.total_seconds()), origin)
        assert self.span
        gaps = np.flatnonzero(np.isnan(data.means(self._edges_s)[self.span.past :][: self.span.time.steps]))
        if len(gaps):
            self._findings.note(key, f"gaps in {len(gaps)} steps were filled, from {self.span.time.label(gaps[0])}")
        return series

    def _unit_factor(self, form: FromFile, column: str, key: str, meaning: Meaning, interval_h: float) -> float:
        unit = form.unit or units.unit_in(column, meaning.quantity)
        if unit is None and meaning.quantity == "power":
            raise BadValueError(f"the unit of '{column}' is unknown", "Set `unit` to W, kW, Wh, kWh, MWh or m3.")
        if unit is None and meaning.quantity == "price":
            self._findings.note(key, "the file names no unit, so it is read as a price per kWh")
        if unit == "m3" and "kwh_per_m3" not in form.model_fields_set:
            self._findings.note(key, f"a m3 of gas counts as {form.kwh_per_m3} kWh; set kwh_per_m3 to change that")
        return units.factor(unit, meaning.quantity, interval_h, form.kwh_per_m3) if unit else 1.0

    def _daily(self, form: Daily, span: Span) -> Series:
        part_min = 1440 // len(form.daily)
        length_min = np.gcd(part_min, 15)  # Every zone's offset is a multiple of 15 minutes.
        starts = span.covering(f"{length_min}min")
        clock = starts.tz_convert(span.time.start.tz)
        values = np.array(form.daily)[(clock.hour * 60 + clock.minute) // part_min]
        return self.on_steps(Intervals(int(starts[0].timestamp()), int(length_min) * 60, values), "a daily pattern")

    def _generate(self, form: Annual, key: str, meaning: Meaning, span: Span) -> Series:
        if meaning.demand is None:
            raise BadValueError("only demand can come from an annual total", "Give a number, a list or a file.")
        weather = None
        if meaning.demand == "heat":
            weather = self.typical_year or reference_year(DEFAULT_REFERENCE)
            if self.typical_year is None:
                self._findings.note(key, f"it follows the reference year '{DEFAULT_REFERENCE}'; see `weather`")
        own = self._seed if form.seed is None else form.seed
        seed = [own, zlib.crc32((key if form.seed is None else meaning.demand).encode())]
        data = generate_demand(meaning.demand, form.annual_kwh, span, weather, form.variation, seed)
        return self.on_steps(data, f"generated from {form.annual_kwh:g} kWh a year")

    def on_steps(self, data: Intervals, origin: str) -> Series:
        """The run's steps, which must all be known, with the known ones that adjoin them."""
        assert self.span
        past, time = self.span.past, self.span.time
        if data.start_s > self._edges_s[past] or data.end_s < self._edges_s[past + time.steps]:
            first, last = (pd.Timestamp(s, unit="s", tz=time.start.tz) for s in (data.start_s, data.end_s))
            raise BadValueError(
                f"it is too short: the data cover {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, "
                f"but the run needs {time.label(0)} to {time.label(time.steps)}",
                "Change time.start or time.duration.",
            )
        values = data.means(self._edges_s)
        unknown = np.flatnonzero(np.isnan(values)) - past
        if len(in_run := unknown[(unknown >= 0) & (unknown < time.steps)]):
            raise BadValueError(
                f"values are missing (NaN) in {format_duration(len(in_run) * time.step)} of the run, "
                f"between {time.label(in_run[0])} and {time.label(in_run[-1] + 1)}",
                "Fill them in. For a file, `fill_gaps: 2h` interpolates over gaps up to that length.",
            )
        first_step = unknown[unknown < 0].max(initial=-past - 1) + 1
        stop_step = unknown[unknown > 0].min(initial=len(values) - past)
        return Series(values[past + first_step : past + stop_step], int(-first_step), origin=origin)


def _counts_up(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    rises = np.diff(known)
    return len(rises) >= 3 and bool((rises >= 0).all() and 0 < 20 * rises.mean() < known[-1] and (rises > 0).sum() > 2)


def _numbers(given: Any) -> Floats:
    if isinstance(given, list):
        for position, value in enumerate(given, start=1):
            if value is not None and type(value) not in (int, float):
                raise BadValueError(f"value {position}, {value!r:.40}, is not a number", "Give plain numbers only.")
    elif given.ndim != 1 or given.dtype.kind not in "fiu":
        raise BadValueError(f"it holds {given.dtype} in {given.ndim} dimensions", "Give one column of numbers.")
    return np.array(given, np.float64)
