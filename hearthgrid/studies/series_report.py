"""Reports how a data file was read: its unit, times, totals and gaps."""

from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError, InputError, ScenarioError, counted, printable
from hearthgrid.core.timegrid import format_duration
from hearthgrid.scenarios.data.column import Column, read_column
from hearthgrid.scenarios.data.files import DataFiles
from hearthgrid.scenarios.data.spacing import fitting_step_s
from hearthgrid.scenarios.data.units import GAS
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.loading.overrides import plain_copy
from hearthgrid.scenarios.loading.yaml_tree import dump_line
from hearthgrid.scenarios.series.forms import FromFile
from hearthgrid.scenarios.series.intervals import Intervals

# For each quantity: the scenario key, and the names of the mean and the total in the summary.
_KINDS = {
    "power": ("electricity_kw", "mean_kw", "total_kwh"),
    "price": ("import_per_kwh", "mean_per_kwh", None),
    "irradiance": ("irradiance_w_per_m2", "mean_w_per_m2", "total_kwh_per_m2"),
    "temperature": ("temperature_c", "mean_c", None),
    "co2": ("grid_co2_kg_per_kwh", "mean_kg_per_kwh", None),
}


class SeriesReport:
    """A report on one series in a data file.

    Its statistics cover the file's own values, after `mean`, `scale` and `add`. Energy that fills gaps is reported
    separately, as `filled_kwh`.
    """

    def __init__(self, given: dict[str, Any]) -> None:
        findings = Findings({})
        self._given = plain_copy(given)
        form = findings.validate(FromFile, self._given, "")
        if form is None:
            raise ScenarioError("The series", findings.mistakes)
        self._form = form
        try:
            table = DataFiles().table(Path(form.file).expanduser(), form)
            self._column: Column = read_column(table, form, None, None)
            self._factor = form.factor(self._column.filled.mean)
        except BadValueError as error:
            raise InputError(f"{form.file}: {error}") from None
        self._is_typical_year = table.is_typical_year
        self._key, self._mean, self._total = _KINDS[self._column.unit.quantity]

    def __repr__(self) -> str:
        unfilled = int(self.gaps["filled"].isna().sum())
        on_gaps = f"{counted(unfilled, 'long gap')} in .gaps: a run that needs them is refused without `long_gaps`."
        remarks = [*[on_gaps] * bool(unfilled), *(f"Note: {note}." for note in self.notes)]
        return printable("\n".join([self.summary.to_string(), *remarks]))

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def _times(self, instants_s: Any) -> pd.DatetimeIndex:
        return pd.to_datetime(np.array(instants_s, np.int64), unit="s", utc=True).tz_convert(self._column.zone)

    def _scaled(self, data: Intervals) -> np.ndarray:
        return self._form.scaled(data.values, self._factor)

    @cached_property
    def values(self) -> pd.Series:
        """The values, indexed by the start of each interval.

        They are in the unit of the scenario's key, and gaps are filled as in a scenario.
        """
        filled = self._column.filled
        return pd.Series(self._scaled(filled), self._times(filled.edges_s[:-1]).rename("time"), name=self._key)

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """The start and end of each gap. `filled` names how it was filled, or is None if a run would refuse the gap."""
        gaps = self._column.gaps
        starts, ends = self._times([gap.start_s for gap in gaps]), self._times([gap.end_s for gap in gaps])
        return pd.DataFrame(
            {"start": starts, "end": ends, "filled": pd.Series([gap.filled for gap in gaps], dtype=object)}
        )

    @property
    def notes(self) -> list[str]:
        """What was inferred or repaired."""
        notes = [note.text for note in self._column.notes]
        if (
            len(self._column.gaps) > len(self._column.measured.values) / 200 + 10
            and self._column.unit.quantity == "power"
        ):
            notes.append("there are many gaps; if a blank cell means that nothing was used, set `blank: zero`")
        return notes

    @property
    def snippet(self) -> str:
        """The line to paste into a scenario."""
        column = self._column
        settings = {"file": self._given["file"]}
        if column.names_its_columns:
            settings["column"] = column.headers[0]
        if len(column.headers) == 1 or self._form.unit:
            settings["unit"] = column.unit.name
        settings |= {"cumulative": True} if column.is_cumulative else {"stamps": "end"} if column.are_ends else {}
        settings |= {"align": True} if self._is_typical_year else {}
        key = {GAS: "heat_kw"}.get(column.unit.name, "gas_per_kwh" if GAS in column.unit.name else self._key)
        return f"{key}: {dump_line(settings | self._given)}"

    @cached_property
    def summary(self) -> pd.Series:
        column = self._column
        data = self._column.measured
        step_s = fitting_step_s(data)
        is_known = np.isfinite(data.values)
        values = self._scaled(data)[is_known]
        hours = np.diff(data.edges_s)[is_known] / 3600
        start, end = self._times([data.start_s, data.end_s])
        facts: dict[str, Any] = {
            "file": self._form.file,
            "column": " + ".join(column.headers),
            "unit": column.unit.name,
            "cumulative": column.is_cumulative,
            "timezone": str(column.zone),
            "start": start.isoformat(" "),
            "end": end.isoformat(" "),
            "step": format_duration(timedelta(seconds=step_s)),
            "steps": round((data.end_s - data.start_s) / step_s),
            "missing_steps": round(np.diff(data.edges_s)[~is_known].sum() / step_s),
        }
        if self._total:
            per = 1e3 if column.unit.quantity == "irradiance" else 1.0
            facts[self._total] = float(values @ hours / per)
        if column.unit.name == GAS:
            facts["total_m3"] = float(data.values[is_known] @ hours / self._form.kwh_per_m3)
        if column.unit.quantity == "power":
            was_unknown = np.isnan(data.means(column.filled.edges_s))
            added = self._scaled(column.filled) * np.diff(column.filled.edges_s) / 3600
            facts["filled_kwh"] = float(np.nansum(added[was_unknown]))
        has_values = bool(len(values))
        facts[self._mean] = float(values @ hours / hours.sum()) if has_values else None
        facts |= {
            name: float(extreme(values)) if has_values else None
            for name, extreme in (("lowest", np.min), ("highest", np.max))
        }
        facts["negative_steps"] = round(hours[values < 0].sum() * 3600 / step_s)
        return pd.Series(facts, dtype=object, name=self._key)

    def to_dict(self) -> dict[str, Any]:
        """Return the report as the plain data that `--json` prints."""
        gaps = [
            {"start": start.isoformat(" "), "end": end.isoformat(" "), "filled": filled}
            for start, end, filled in self.gaps.itertuples(index=False)
        ]
        return {**self.summary.to_dict(), "gaps": gaps, "notes": self.notes, "snippet": self.snippet}
