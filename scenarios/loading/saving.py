"""Writes a scenario with every default filled in and its series in one file, so that it runs anywhere."""

from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from hearthgrid.core.kinds import Kind
from hearthgrid.core.series import Series
from hearthgrid.core.settings import Settings
from hearthgrid.core.timegrid import format_duration
from hearthgrid.scenarios.loading.yaml_tree import dump_yaml, join_key
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.scenarios.series.meanings import MEANINGS

SCENARIO_FILE = "scenario.yaml"
INPUTS_FILE = "inputs.parquet"


SeriesAs = Callable[[Series, str, str], Any]
"""Takes a series that is not constant, its dotted key and its unit, and returns what stands for it."""

_UNITS = {"power": "kW", "price": "per kWh", "co2": "kg/kWh"}


def as_plain_data(value: Any, key: str, series_as: SeriesAs, unit: str = "") -> Any:
    """Settings as the data that a scenario file would give, with every default filled in."""
    if isinstance(value, Series):
        return value.at(0) if value.is_constant else series_as(value, key, unit)
    if isinstance(value, Settings):
        units = {name: _UNITS[meaning.quantity] for name, meaning in MEANINGS.items()}
        units |= {name: field.unit for name, field in value.series_fields.items()} if isinstance(value, Kind) else {}
        given = {name: inner or False if name == "grid" else inner for name, inner in value.as_given().items()}
        # None is written out only for a key whose default is something else.
        defaults = {name: field.default for name, field in type(value).model_fields.items()}
        return {
            name: as_plain_data(inner, join_key(key, name), series_as, units.get(name, ""))
            for name, inner in given.items()
            if inner is not None or defaults.get(name) is not None
        }
    if isinstance(value, dict):
        return {name: as_plain_data(inner, join_key(key, name), series_as, unit) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain_data(inner, join_key(key, number), series_as) for number, inner in enumerate(value)]
    if isinstance(value, pd.Timestamp):
        return value.isoformat(sep=" ")
    return format_duration(value) if isinstance(value, timedelta) else value


def save_scenario(scenario: Scenario, folder: Path) -> None:
    columns: dict[str, pd.Series] = {}

    def as_a_column(series: Series, key: str, unit: str) -> dict[str, str]:
        column = key if key not in columns else f"{key} ({len(columns)})"
        columns[column] = pd.Series(series.values, range(-series.past, int(series.end)))
        return {"file": INPUTS_FILE, "column": column, "unit": unit, "origin": series.origin or "a list"}

    # The weather's effect is in the series, so it is left out.
    data = as_plain_data(scenario.settings.model_copy(update={"weather": None}), "", as_a_column)
    (folder / SCENARIO_FILE).write_text(dump_yaml(data), encoding="utf-8")
    if columns:
        table = pd.DataFrame(columns)
        first, stop = (table.index.min(), table.index.max() + 2)  # A last, empty row shows the interval's length.
        table = table.reindex(range(first, stop)).set_axis(scenario.time.times(first, stop).rename("time"))
        table.reset_index().to_parquet(folder / INPUTS_FILE, index=False)
