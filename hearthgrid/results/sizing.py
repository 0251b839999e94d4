"""The outcome of sizing as pandas objects."""

from collections.abc import Callable
from copy import deepcopy
from functools import cached_property
from typing import Any

import pandas as pd

from hearthgrid.results.printing import HasOverview
from hearthgrid.results.upgrades import main_basis_of
from hearthgrid.scenarios.schema.scenario import Scenario

_OTHER_COLUMNS = {"typical days": "on_typical_days", "closed loop": "check", "if bought": "if_bought"}


class Sizing(HasOverview):
    """Sizes and what they save. `sizing["payback_years"]` is short for `sizing.summary["payback_years"]`."""

    _display = "hearthgrid.results.display.sizing:sizing_overview"

    def __init__(self, data: dict[str, Any], read_scenario: Callable[[], Scenario]) -> None:
        self._data = data
        self._read_scenario = read_scenario

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as the plain data that `--json` prints."""
        return deepcopy(self._data)

    @cached_property
    def summary(self) -> pd.Series:
        """The yearly costs and savings of the chosen sizes, with perfect foresight."""
        is_number = int | float | None
        totals = {key: value for key, value in self._data.items() if isinstance(value, is_number)}
        return pd.Series(totals, dtype=object).drop([*_OTHER_COLUMNS.values(), "orientation"], errors="ignore")

    @property
    def table(self) -> pd.DataFrame:
        """The yearly costs and savings, with a column for each way in which they were evaluated.

        `whole year` is the main result, `typical days` the estimate from typical days, and `closed loop` the simulation
        that `check` asks for. `if bought` adds the kinds of device that were turned down.
        """
        columns = {label: self._data[key] for label, key in _OTHER_COLUMNS.items() if self._data.get(key)}
        columns[main_basis_of(self._data)] = self._data
        order = [label for label in ("typical days", "closed loop", "whole year", "if bought") if label in columns]
        keys = self.summary.index
        return pd.DataFrame({label: [columns[label].get(key) for key in keys] for label in order}, keys, dtype=float)

    @property
    def sizes(self) -> pd.DataFrame:
        """A row for each site and device. A size of zero means: do not buy it."""
        return pd.DataFrame(self._data["sizes"]).set_index(["site", "device"])

    @property
    def screening(self) -> pd.DataFrame:
        """The table of `screen_chp`, which estimates for each dwelling whether a CHP can pay."""
        return pd.DataFrame.from_dict(self._data["screening"], orient="index").rename_axis("site")

    @property
    def orientation(self) -> dict[str, float] | None:
        """The plane with the highest yield of PV, if the scenario has a year of weather."""
        return self._data["orientation"] and dict(self._data["orientation"])

    @property
    def currency(self) -> str | None:
        """The label for money, if the scenario gave one."""
        return self._data.get("currency")

    @property
    def notes(self) -> list[str]:
        """What was assumed, rounded or repaired."""
        return list(self._data["notes"])

    @cached_property
    def scenario(self) -> Scenario:
        """The year with the chosen sizes, ready to run."""
        return self._read_scenario()
