"""The outdoor temperature that generated heat demand follows through a calendar year."""

import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hearthgrid.core.series import Floats
from hearthgrid.scenarios.data.clock import instants_of
from hearthgrid.scenarios.data.stamps import HOUR_S
from hearthgrid.scenarios.series.intervals import Intervals, seconds_of
from hearthgrid.scenarios.series.sun import Place
from hearthgrid.scenarios.series.typical_year import DEFAULT_REFERENCE, TypicalYear, reference_year

_HALF_A_YEAR_H = 182 * 24
# The standard heat profile also depends on the temperature of the three days before each day.
_DAYS_THAT_LINGER = 3
_DAYS_THAT_SHOW_A_CLIMATE = 90


@dataclass(frozen=True, eq=False)
class Climate:
    """The outdoor temperature: `measured` where that is known, and a typical year for the rest of the time.

    `is_reversed` shifts the typical year by half a year, for the southern hemisphere. Without `typical`, the default
    reference year is read when it is first needed.
    """

    typical: TypicalYear | None = None
    is_reversed: bool = False
    measured: Intervals | None = None

    def temperature_c(self, clock: pd.DatetimeIndex, zone: str) -> Floats:
        """Return the temperature in each hour of `clock`, which must cover whole days in local time."""
        typical = self.typical or reference_year(DEFAULT_REFERENCE)
        hours = typical.hours_of(clock) + _HALF_A_YEAR_H * self.is_reversed
        typical_c = typical.temperature_c.take(hours, mode="wrap")
        if self.measured is None:
            return typical_c
        measured_c = self._measured_c(clock, zone)
        warmer_k = pd.DataFrame((measured_c - typical_c).reshape(-1, 24)).mean(axis=1)
        # The measured difference from the typical year carries over to the rest of the year in full only if it covers a
        # season. A few days say little about the climate.
        lasting_k = warmer_k.sum() / max(warmer_k.count(), _DAYS_THAT_SHOW_A_CLIMATE)
        warmer_k = warmer_k.bfill(limit=_DAYS_THAT_LINGER).fillna(lasting_k)
        return np.where(np.isnan(measured_c), typical_c + warmer_k.to_numpy().repeat(24), measured_c)

    def share_measured(self, year: int, zone: str) -> float:
        clock = pd.date_range(str(year), str(year + 1), freq="h", inclusive="left")
        return float(np.isfinite(self._measured_c(clock, zone)).mean())

    def _measured_c(self, clock: pd.DatetimeIndex, zone: str) -> Floats:
        assert self.measured
        starts_s = instants_of(seconds_of(clock), ZoneInfo(zone))
        edges_s = np.union1d(starts_s, starts_s + HOUR_S)
        return self.measured.means(edges_s)[np.searchsorted(edges_s, starts_s)]


@cache
def city_of(zone: str) -> Place | None:
    """Return the location of the city that a time zone is named after, or None if there is none."""
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text("utf-8")
    found = re.search(rf"\t([-+]\d\d)\d+([-+]\d{{3}})\d+\t{re.escape(zone)}\s", table)
    return Place(float(found[1]), float(found[2])) if found else None
