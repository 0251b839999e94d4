"""Writes a scenario with every default filled in and its series in one file, so that it runs anywhere."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from hearthgrid.core.series import Series
from hearthgrid.core.settings import Settings
from hearthgrid.core.timegrid import format_duration
from hearthgrid.scenarios.loading.yaml_tree import dump_yaml, join_key
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.scenarios.series.meanings import MEANINGS

SCENARIO_FILE = "scenario.yaml"
INPUTS_FILE = "inputs.parquet"

_UNITS = {
    "power": {"unit": "kW"},
    "price": {"unit": "per kWh"},
    "co2": {"unit": "kg/kWh"},
    "temperature": {"unit": "degC"},
}


def save_scenario(scenario: Scenario, folder: Path) -> None:
    columns: dict[str, pd.Series] = {}

    def plain(value: Any, key: str) -> Any:
        if isinstance(value, Series):
            if value.is_constant:
                return value.at(0)
            column = key if key not in columns else f"{key} ({len(columns)})"
            columns[column] = pd.Series(value.values, range(-value.past, int(value.end)))
            unit = _UNITS[MEANINGS[key.rpartition(".")[2]].quantity]
            return {"file": INPUTS_FILE, "column": column, **unit, "origin": value.origin or "a list"}
        if isinstance(value, Settings):
            value = {name: inner or False if name == "grid" else inner for name, inner in value.as_given().items()}
        if isinstance(value, dict):
            return {name: plain(inner, join_key(key, name)) for name, inner in value.items() if inner is not None}
        if isinstance(value, list):
            return [plain(inner, key) for inner in value]
        if isinstance(value, pd.Timestamp):
            return value.isoformat(sep=" ")
        return format_duration(value) if isinstance(value, timedelta) else value

    # The weather has done its work: its effect is in the series.
    data = plain(scenario.settings.model_copy(update={"weather": None}), "")
    (folder / SCENARIO_FILE).write_text(dump_yaml(data), encoding="utf-8")
    if columns:
        table = pd.DataFrame(columns)
        first, stop = (table.index.min(), table.index.max() + 2)  # A last, empty row shows the interval's length.
        table = table.reindex(range(first, stop)).set_axis(scenario.time.times(first, stop).rename("time"))
        table.reset_index().to_parquet(folder / INPUTS_FILE, index=False)
