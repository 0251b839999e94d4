"""Puts a series, in whichever form it was given, onto the scenario's steps."""

import zlib
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats, Ints, Series
from hearthgrid.core.timegrid import DAY, format_duration, steps_in
from hearthgrid.scenarios.data.clock import Placed, label, place
from hearthgrid.scenarios.data.column import read_column
from hearthgrid.scenarios.data.files import DataFiles
from hearthgrid.scenarios.data.other_year import BLOCK_S, lay_onto, moved_alike
from hearthgrid.scenarios.data.rows import Assembler, Rows
from hearthgrid.scenarios.data.table import Note
from hearthgrid.scenarios.data.units import Quantity, unknown_unit
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.loading.key_hints import meant_key
from hearthgrid.scenarios.loading.plausibility import can_only_be_celsius, doubt_on_temperature
from hearthgrid.scenarios.series.climate import Climate
from hearthgrid.scenarios.series.draw_offs import generate_draw_offs
from hearthgrid.scenarios.series.forms import Annual, ByPeriod, Daily, Following, FromFile, Scaled, Synthetic
from hearthgrid.scenarios.series.intervals import Intervals, Span, seconds_of
from hearthgrid.scenarios.series.meanings import Meaning, check_range
from hearthgrid.scenarios.series.patterns import by_period, daily
from hearthgrid.scenarios.series.profiles import generate_demand
from hearthgrid.scenarios.series.synthetic_prices import relative_prices

_FORMS: dict[str, type[FromFile | Daily | ByPeriod | Annual | Synthetic | Following]] = {
    "file": FromFile,
    "daily": Daily,
    "periods": ByPeriod,
    "annual_kwh": Annual,
    "synthetic": Synthetic,
    "follows": Following,
}
_FORMS_HINT = (
    "Give a number, a list, {file: ...}, {daily: [...]}, {periods: [...]}, {annual_kwh: ...} or {synthetic: ...}."
)
_LEAST_ANNUAL_KWH = 50.0


class SeriesReader:
    """Reads a scenario's series onto its steps.

    `span` is None if the scenario's `time` is invalid. The reader then checks what it can, and reads no data.
    """

    def __init__(self, span: Span | None, folder: Path, seed: int, findings: Findings, files: DataFiles) -> None:
        self.span = span
        self.folder = folder
        self.seed = seed
        self._findings = findings
        self.climate = Climate()
        self.remark_on_heat = ""
        self.as_given: dict[str, Intervals] = {}
        """By key, the series that follow the sun and the temperatures, in their own intervals and beyond the span."""
        self.without_a_unit: dict[str, tuple[str, Quantity]] = {}
        """By key, the header and the quantity of each column with no stated unit, until `settle_unit` is called."""
        self._files = files
        self.prices: dict[str, Series | None] = {}
        """The prices read so far, by the last part of their key. Another price may follow them."""
        if span:
            self._edges_s = seconds_of(span.edges())

    def read(self, given: Any, key: str, meaning: Meaning) -> Series | None:
        """Return the series, or None after recording the mistake in the findings."""
        checked = None
        with self._findings.at(key):
            series = self._convert(given, key, meaning)
            if series is not None:
                series = self._check_values(series, key, meaning)
            checked = series
        if meaning.quantity == "price":
            self.prices[key.rpartition(".")[2]] = checked
        return checked

    def settle_unit(self, key: str, *, is_borne_out: bool) -> None:
        """Decide on a column with no stated unit: warn if its values fit the key's unit, and otherwise raise."""
        header, quantity = self.without_a_unit.pop(key)
        if not is_borne_out:
            raise unknown_unit(header, quantity)
        self._findings.warn(
            key, f"the file names no unit for '{header}'. Its values fit that of the key, which is used; set `unit`"
        )

    def _convert(self, given: Any, key: str, meaning: Meaning) -> Series | None:
        if type(given) in (int, float):
            return Series.constant(given)
        if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
            return self._from_pandas(given, key, meaning) if self.span else None
        if isinstance(given, pd.Series) and not pd.api.types.is_integer_dtype(given.index):
            hint = "Convert the index with pd.to_datetime(..., utc=True), or pass .to_numpy() for one value a step."
            raise BadValueError(f"its index holds {given.index.dtype}, not times", hint)
        if isinstance(given, list | np.ndarray | pd.Series):
            return self._from_list(_numbers(given), key)
        if not isinstance(given, dict):
            raise BadValueError("it is empty" if given is None else f"{given!r:.40} is not a series", _FORMS_HINT)
        marker = next((name for name in _FORMS if name in given), None)
        marker = marker or next(filter(None, (meant_key(name, _FORMS) for name in given)), None)
        if marker is None:
            raise BadValueError("these keys describe no series", _FORMS_HINT)
        form = self._findings.validate(_FORMS[marker], given, key)
        if form is None or self.span is None:
            return None
        if isinstance(form, Annual):
            return self._generate(form, key, meaning, self.span)
        if isinstance(form, FromFile):
            return self._from_file(form, key, meaning)
        if isinstance(form, Daily):
            data = daily(form, self.span)
            factor = form.factor(float(np.mean(form.daily)))
            self._keep(_scaled_intervals(data, form, factor), key, meaning)
            return _scaled(self.on_steps(data, "a daily pattern"), form, factor)
        if isinstance(form, ByPeriod):
            data = by_period(form, self.span)
            if meaning.is_limit:
                self._keep(_scaled_intervals(data, form, form.scale), key, meaning)
            return _scaled(self.on_steps(data, "periods"), form, form.scale)
        if meaning.quantity != "price":
            raise BadValueError(f"`{marker}` is for prices only", "Give a number, a list or a file.")
        if isinstance(form, Following):
            return self._follow(form)
        self._findings.note(key, f"the {form.synthetic} prices are synthetic, and those of no real market")
        series = self.on_steps(relative_prices(form.synthetic, self.span, form.seed), f"synthetic, {form.synthetic}")
        return _scaled(series, form, form.mean * form.scale)

    def _follow(self, form: Following) -> Series | None:
        if form.follows not in self.prices:
            raise BadValueError(f"{form.follows} has no values to follow", "Name a price that is given by itself.")
        followed = self.prices[form.follows]
        return followed and _scaled(followed, form, form.scale)

    def _keep(self, data: Intervals, key: str, meaning: Meaning) -> None:
        if meaning.follows_the_sun:
            self.as_given[key] = Intervals(data.edges_s, np.maximum(data.values, 0.0))
        elif meaning.quantity == "temperature" or meaning.is_limit:
            self.as_given[key] = data

    def _check_values(self, series: Series, key: str, meaning: Meaning) -> Series:
        if meaning.is_limit and key in self.as_given:
            series = self._lowest_in_each_step(series, self.as_given.pop(key), key)
        check_range(series, meaning, self.span.time if self.span else None, self.as_given.get(key))
        if meaning.quantity == "temperature":
            if key in self.without_a_unit:
                self.settle_unit(key, is_borne_out=can_only_be_celsius(self.as_given[key].values))
            if doubt := doubt_on_temperature(series.values):
                self._findings.warn(key, doubt)
        if meaning.may_be_negative or series.values.min() >= 0:
            return series
        self._findings.note(key, f"values slightly below zero, down to {series.values.min():.3g}, are read as zero")
        return replace(series, values=np.maximum(series.values, 0.0))

    def _lowest_in_each_step(self, means: Series, limit: Intervals, key: str) -> Series:
        """A limit holds at every moment. Its mean over a step would hide a short outage."""
        assert self.span
        lowest = limit.lowest(self._edges_s[self.span.past - means.past :][: len(means.values) + 1])
        if not np.allclose(lowest, means.values):
            self._findings.note(key, "it changes within steps, and its lowest value holds for the whole of those")
        return replace(means, values=lowest)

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

    def _from_pandas(self, given: pd.Series, key: str, meaning: Meaning) -> Series:
        assert self.span
        data, notes = intervals_of(given, self.span.time.start.tz)
        self._pass_on(notes, key)
        self._keep(data, key, meaning)
        return self.on_steps(data, "a pandas series")

    def _pass_on(self, notes: list[Note], key: str, *, all_of_them: bool = False) -> None:
        for note in notes:
            if all_of_them or note.at_s is None or self._edges_s[0] <= note.at_s < self._edges_s[-1]:
                (self._findings.warn if note.is_warning else self._findings.note)(key, note.text)

    def _from_file(self, form: FromFile, key: str, meaning: Meaning) -> Series:
        assert self.span
        path = self.folder / Path(form.file).expanduser()
        zone = self.span.time.start.tz
        column = read_column(self._files.table(path, form), form, meaning.quantity, zone)
        self._pass_on(column.notes, key, all_of_them=bool(form.align))
        filled = column.filled
        measured = column.measured
        factor = form.factor(column.filled.mean)
        if column.unit.is_assumed and form.mean is None and meaning.quantity != "co2":
            self.without_a_unit[key] = " + ".join(column.headers), meaning.quantity
        whole = filled
        if form.align:
            follows_people = meaning.demand is not None or meaning.quantity in ("price", "co2")
            keeps_weekdays = follows_people if form.align is True else form.align == "weekdays"
            filled, moved_s = lay_onto(filled, self._edges_s[0], self._edges_s[-1], zone, keeps_weekdays=keeps_weekdays)
            whole = filled
            if meaning.quantity in ("temperature", "irradiance"):
                whole = lay_onto(column.filled, *self.span.years_s, zone, keeps_weekdays=keeps_weekdays)[0]
            measured = moved_alike(measured, self._edges_s[0], moved_s)
            first_s = self._edges_s[self.span.past]
            source = label(first_s - moved_s[min(len(moved_s) - 1, (first_s - self._edges_s[0]) // BLOCK_S)], zone)
            kept = "weekdays" if keeps_weekdays else "dates"
            self._findings.note(key, f"the run begins with the data of {source}, and {kept} are kept")
        self._keep(Intervals(whole.edges_s, form.scaled(whole.values, factor)), key, meaning)
        origin = form.origin or f"{path.name}, column {' + '.join(column.headers)}"
        if form.negative == "zero":  # Within a step, what is below zero must not cancel what is above.
            series = self.on_steps(Intervals(filled.edges_s, form.scaled(filled.values, factor)), origin)
        else:
            series = _scaled(self.on_steps(filled, origin), form, factor)
        if form.align:
            series = self._without_scored_history(series, moved_s)
        used_s = self._edges_s[self.span.past :][: len(series.values) - series.past + 1]
        if len(gaps := np.flatnonzero(np.isnan(measured.means(used_s)))):
            how = "interpolation" + {"zero": " or with zeros", "week": " or from other weeks"}.get(form.long_gaps, "")
            first = self.span.time.label(gaps[0])
            self._findings.note(key, f"gaps in {len(gaps)} steps were filled by {how}, from {first}")
        return series

    def _without_scored_history(self, series: Series, moved_s: Ints) -> Series:
        """Cut off history that repeats the run's own data, but keep at least a day of it.

        Data laid on from another year can come round again, and a forecast must not be fitted on the data that the run
        is scored on.
        """
        assert self.span
        time = self.span.time
        start_s = self._edges_s[self.span.past]
        blocks_s = self._edges_s[0] // BLOCK_S * BLOCK_S + BLOCK_S * np.arange(len(moved_s))
        is_scored = (blocks_s + BLOCK_S > start_s) & (blocks_s < self._edges_s[self.span.past + time.steps])
        comes_again = np.isin(blocks_s - moved_s, (blocks_s - moved_s)[is_scored]) & (blocks_s + BLOCK_S <= start_s)
        fresh_s = start_s - blocks_s[comes_again].max(initial=self._edges_s[0] - BLOCK_S) - BLOCK_S
        past = min(series.past, max(int(fresh_s // time.step.total_seconds()), steps_in(DAY, time.step_h)))
        return replace(series, values=series.values[series.past - past :], past=past)

    def _generate(self, form: Annual, key: str, meaning: Meaning, span: Span) -> Series:
        if meaning.demand is None:
            raise BadValueError("only demand can come from an annual total", "Give a number, a list or a file.")
        if 0 < form.annual_kwh < _LEAST_ANNUAL_KWH:
            self._findings.warn(key, f"{form.annual_kwh:g} kWh is next to nothing for a year; it may be in MWh")
        climate = self.climate if meaning.demand == "heat" else None
        if climate and self.remark_on_heat:
            self._findings.note(key, self.remark_on_heat)
        base_seed = self.seed if form.seed is None else form.seed
        seed = [base_seed, zlib.crc32((key if form.seed is None else meaning.demand).encode())]
        if meaning.demand != "hot_water":
            data = generate_demand(meaning.demand, form.annual_kwh, span, climate, form.variation, form.sampling, seed)
        elif form.sampling == "lognormal":
            data = generate_draw_offs(form.annual_kwh, span, form.variation, seed)
        else:
            raise BadValueError("hot water is drawn by the day, in one way only", "Remove `sampling`.")
        is_local = climate is not None and (climate.is_reversed or climate.measured is not None)
        return self.on_steps(data, f"generated from {form.annual_kwh:g} kWh a year{' and the weather' * is_local}")

    def on_steps(self, data: Intervals, origin: str) -> Series:
        """Average the data over the run's steps, and over the known steps that adjoin them on either side.

        Raises if any step of the run itself is unknown.
        """
        assert self.span
        past = self.span.past
        time = self.span.time
        if data.start_s > self._edges_s[past] or data.end_s < self._edges_s[past + time.steps]:
            first, last = (pd.Timestamp(s, unit="s", tz=time.start.tz) for s in (data.start_s, data.end_s))
            raise BadValueError(
                f"it is too short: the data cover {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, "
                f"but the run needs {time.label(0)} to {time.label(time.steps)}",
                "Change time.start or time.duration. For a file, `align: true` lays another year onto these dates.",
            )
        values = data.means(self._edges_s)
        unknown = np.flatnonzero(np.isnan(values)) - past
        if len(in_run := unknown[(unknown >= 0) & (unknown < time.steps)]):
            breaks = np.flatnonzero(np.diff(in_run) > 1)
            firsts = in_run[np.append(0, breaks + 1)]
            lasts = in_run[np.append(breaks, -1)]
            stretches = [
                f"{time.label(first)} to {time.label(last + 1)}" for first, last in zip(firsts[:3], lasts, strict=False)
            ]
            more = f" and {len(firsts) - 3} more" * (len(firsts) > 3)
            raise BadValueError(
                f"values are missing (NaN) in {format_duration(len(in_run) * time.step)} of the run: "
                f"{', '.join(stretches)}{more}",
                "Fill them in. For a file, set `long_gaps` to week, interpolate or zero, or `blank` to zero.",
            )
        first_step = unknown[unknown < 0].max(initial=-past - 1) + 1
        stop_step = unknown[unknown > 0].min(initial=len(values) - past)
        return Series(values[past + first_step : past + stop_step], int(-first_step), origin=origin)


def intervals_of(given: pd.Series, zone: tzinfo) -> tuple[Intervals, list[Note]]:
    """Convert a pandas series to intervals, with notes on any repairs. Times without a zone are read in `zone`."""
    times = given.index
    if times.hasnans:
        raise BadValueError("a row has no time", "Drop it, or give it one.")
    placed = Placed.plainly(seconds_of(times)) if times.tz else place(seconds_of(times), zone)
    assembler = Assembler(zone, is_on_the_clock=times.tz is None)
    return assembler.intervals([Rows(placed, _numbers(given), np.full(len(times), np.nan))]), assembler.notes


def _scaled(series: Series, form: Scaled, factor: float) -> Series:
    return replace(series, values=series.values * factor + form.add)


def _scaled_intervals(data: Intervals, form: Scaled, factor: float) -> Intervals:
    return Intervals(data.edges_s, data.values * factor + form.add)


def _numbers(given: Any) -> Floats:
    if isinstance(given, list):
        for position, value in enumerate(given, start=1):
            if value is not None and type(value) not in (int, float):
                raise BadValueError(f"value {position}, {value!r:.40}, is not a number", "Give plain numbers only.")
    elif given.ndim != 1 or given.dtype.kind not in "fiu":
        raise BadValueError(f"it holds {given.dtype} in {given.ndim} dimensions", "Give one column of numbers.")
    return np.array(given, np.float64)
