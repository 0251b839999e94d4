"""Reads a dwelling's ready-made forecasts: one series, a series for each lead time, or a table with times of issue."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.agents.forecasting.given import ByLead, GivenForecasts
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import ZERO, Series
from hearthgrid.core.timegrid import format_duration, parse_duration
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.series.intervals import Span
from hearthgrid.scenarios.series.meanings import MEANINGS, check_range
from hearthgrid.scenarios.series.reader import SeriesReader

_TIMES = ("issued", "time")


def resolve_forecasts(section: dict[str, Any], prefix: str, reader: SeriesReader, findings: Findings) -> None:
    for name, given in section.items():
        if name in GivenForecasts.model_fields and given is not None:
            section[name] = ZERO
            with findings.at(f"{prefix}.{name}"):
                section[name] = _read(given, f"{prefix}.{name}", name, reader)


def _read(given: Any, key: str, name: str, reader: SeriesReader) -> ByLead:
    if isinstance(given, pd.DataFrame):
        by_lead = _by_lead(given, reader.span) if reader.span else {}
        for series in by_lead.values():
            check_range(series, MEANINGS[name], reader.span.time if reader.span else None, None)
        return {lead: replace(forecast, values=forecast.values.clip(0.0)) for lead, forecast in by_lead.items()}
    if not (isinstance(given, dict) and any(map(_is_duration, given))):
        return reader.read(given, key, MEANINGS[name]) or ZERO
    leads = {lead: parse_duration(0 if lead == "0" else lead) for lead in given}
    if len(set(leads.values())) < len(leads):
        raise BadValueError("two of its lead times are the same", "Keep one.")
    return {
        format_duration(leads[lead]): reader.read(form, f"{key}.{lead}", MEANINGS[name]) or ZERO
        for lead, form in given.items()
    }


def _is_duration(key: str) -> bool:
    with suppress(BadValueError):
        return parse_duration(key) is not None
    return False


def _by_lead(table: pd.DataFrame, span: Span) -> dict[str, Series]:
    """For each lead time up to the horizon: the latest forecast of each step that was issued at least that early."""
    values = [column for column in table if column not in _TIMES]
    if len(values) != 1 or not set(_TIMES) <= set(table):
        raise BadValueError(
            "the table has other columns than expected", "Give `issued`, `time` and one of values in kW."
        )
    if not all(isinstance(table[column].dtype, pd.DatetimeTZDtype) for column in _TIMES):
        raise BadValueError(
            "`issued` and `time` are not times with a zone", "Convert them with pd.to_datetime and tz_localize."
        )
    if not pd.api.types.is_numeric_dtype(table[values[0]]) or table.isna().any(axis=None):
        raise BadValueError("the table has a blank, or a value that is not a number", "Drop or mend that row.")
    if table.duplicated(list(_TIMES)).any():
        raise BadValueError("two rows have the same `issued` and `time`", "Keep one.")
    grid = span.time
    issued, step = ((table[column] - grid.start) / grid.step for column in _TIMES)
    if (step % 1).any():
        raise BadValueError(
            "a `time` is not the start of a step", f"Give the mean of each {format_duration(grid.step)} step."
        )
    rows = pd.DataFrame({"step": step.astype(int), "issued": issued, "kw": table[values[0]]}).sort_values("issued")
    by_lead = {}
    steps = np.arange(grid.steps + span.ahead - 1)
    for lead in range(span.ahead):
        kw = (
            rows[rows["issued"] <= rows["step"] - lead]
            .groupby("step")["kw"]
            .last()
            .reindex(steps)
            .to_numpy(float, copy=True)
        )
        kw[:lead] = kw[grid.steps + lead :] = 0.0  # No plan of the run sees these steps at this lead time.
        if np.isnan(kw[: grid.steps]).any():
            missing = int(np.isnan(kw).argmax())
            raise BadValueError(
                f"no forecast of {grid.label(missing)} was issued by {grid.label(missing - lead)}",
                "Add one, or shorten control.horizon.",
            )
        count = int(np.isnan(kw).argmax()) if np.isnan(kw).any() else len(kw)
        by_lead[format_duration(lead * grid.step)] = Series(kw[:count], origin="a table of forecasts")
    return by_lead
