"""Writes a scenario with every default filled in and its series in one file, so that it runs anywhere."""

from pathlib import Path

import pandas as pd

from hearthgrid.core.series import Series
from hearthgrid.scenarios.loading.yaml_tree import dump_yaml
from hearthgrid.scenarios.schema.plain_data import as_plain_data
from hearthgrid.scenarios.schema.scenario import Scenario

SCENARIO_FILE = "scenario.yaml"
INPUTS_FILE = "inputs.parquet"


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
