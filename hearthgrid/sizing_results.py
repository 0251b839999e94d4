"""The outcome of sizing as pandas objects."""

from collections.abc import Callable
from copy import deepcopy
from functools import cached_property
from typing import Any

import pandas as pd

from hearthgrid.scenarios.schema import Scenario


class Sizing:
    """`sizing["payback_years"]` is short for `sizing.summary["payback_years"]`."""

    def __init__(self, data: dict[str, Any], read_scenario: Callable[[], Scenario]) -> None:
        self._data, self._read_scenario = data, read_scenario

    def __repr__(self) -> str:
        return f"{self.sizes}\n\n{self.table}"

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        return deepcopy(self._data)

    @cached_property
    def summary(self) -> pd.Series:
        """What the sizes promise for a year, from the typical days."""
        is_figure = int | float | None
        figures = {key: value for key, value in self._data.items() if isinstance(value, is_figure)}
        return pd.Series(figures, dtype=object).drop(["check", "orientation"], errors="ignore")

    @property
    def table(self) -> pd.DataFrame:
        """The promise, and beside it the year in closed loop if that was simulated."""
        checked = {"closed loop": pd.Series(self._data["check"], dtype=object)} if self._data["check"] else {}
        return pd.DataFrame({"typical days": self.summary, **checked}, index=self.summary.index).astype(float)

    @property
    def sizes(self) -> pd.DataFrame:
        """A row for each site and device. A size of zero means: do not buy it."""
        return pd.DataFrame(self._data["sizes"]).set_index(["site", "device"])

    @property
    def screening(self) -> pd.DataFrame:
        """As `screen_chp` gives it."""
        return pd.DataFrame.from_dict(self._data["screening"], orient="index").rename_axis("site")

    @property
    def orientation(self) -> dict[str, float] | None:
        """The plane with the highest yield of PV, if the scenario has weather."""
        return self._data["orientation"] and dict(self._data["orientation"])

    @property
    def notes(self) -> list[str]:
        return list(self._data["notes"])

    @cached_property
    def scenario(self) -> Scenario:
        """The year with the chosen sizes, ready to run."""
        return self._read_scenario()
