"""The outcome of a study of hosting capacity as pandas objects."""

from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.results.plain_data import plain_records
from hearthgrid.results.printing import HasOverview

_CASE = ["device", "coordination"]


class Capacity(HasOverview):
    """How many homes can have a heat pump, a car or PV, for each coordination."""

    _display = "hearthgrid.results.display.capacity:capacity_overview"

    def __init__(self, data: dict[str, Any]) -> None:
        self._data = data

    def to_dict(self) -> dict[str, Any]:
        """Return the result as the plain data that `--json` prints."""
        return deepcopy(self._data) | {"table": plain_records(self.table.reset_index())}

    @property
    def scenario_name(self) -> str:
        """The name of the scenario that was studied."""
        return str(self._data["scenario"])

    @property
    def dwellings(self) -> int:
        """The number of dwellings in the street."""
        return int(self._data["dwellings"])

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out."""
        return list(self._data["notes"])

    @cached_property
    def searches(self) -> pd.DataFrame:
        """A row for each placement: the most `homes` that fit, and what is in the way of one more."""
        return pd.DataFrame(self._data["searches"]).drop(columns="tried")

    @cached_property
    def table(self) -> pd.DataFrame:
        """The range over the placements, and the limit that binds first in most of them. Without one, all homes fit."""
        rows = {}
        for case, searches in self.searches.groupby(_CASE, sort=False):
            homes = searches["homes"]
            limited = searches[searches["limit"].notna()]
            usual = limited[limited["limit"] == next(iter(limited["limit"].mode()), None)]
            rows[case] = {
                **{"least_homes": homes.min(), "median_homes": homes.median(), "most_homes": homes.max()},
                **{"least_share": homes.min() / self.dwellings, "most_share": homes.max() / self.dwellings},
                **{key: next(iter(usual[key].mode()), None) for key in ("limit", "at", "shows_as")},
                "fails_without": bool(searches["fails_without"].any()),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(_CASE)

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The share of the placements that fit, with a row for each number of homes."""
        counts = np.arange(self.dwellings + 1)
        most = self.searches.assign(homes=self.searches["homes"].mask(self.searches["fails_without"], -1))
        shares = {
            case: (homes.to_numpy() >= counts[:, None]).mean(axis=1)
            for case, homes in most.groupby(_CASE, sort=False)["homes"]
        }
        return pd.DataFrame(shares, pd.Index(counts, name="homes")).rename_axis(columns=_CASE)
