"""The weather formats that pvlib reads: EPW, TMY3, and PVGIS's typical years and hourly series."""

import io
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.data.table import Table

_ANY_COMMON_YEAR = 2001
_HOURS = 8760
_OPENINGS = {
    "an EPW file": re.compile(r"\s*LOCATION,"),
    "a TMY3 file": re.compile(r"[^\n]*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),ETR "),
    "a PVGIS typical year": re.compile(r"Latitude \(decimal degrees\):(?:[^\n]*\n){1,30}time\(UTC\),"),
    "a PVGIS series": re.compile(r"Latitude \(decimal degrees\):(?:[^\n]*\n){1,30}time,"),
    "a PVGIS typical year in JSON": re.compile(r'(?s)\s*\{\s*"inputs".{0,2000}"radiation_db".{0,3000}"tmy_hourly"'),
    "a PVGIS series in JSON": re.compile(r'(?s)\s*\{\s*"inputs".{0,2000}"radiation_db".{0,3000}"hourly"'),
}
_UNITS = {
    **dict.fromkeys(("ghi", "dni", "dhi", "GHI", "DNI", "DHI"), "W/m2"),
    **dict.fromkeys(("G(h)", "Gb(n)", "Gd(h)", "IR(h)", "G(i)", "Gb(i)", "Gd(i)", "Gr(i)"), "W/m2"),
    **dict.fromkeys(("temp_air", "temp_dew", "T2m"), "degC"),
    "P": "W",
}


@dataclass(frozen=True)
class WeatherFile:
    """The location and the hourly data of a weather file. `hours` is indexed by the start of each hour."""

    latitude: float
    longitude: float
    hours: pd.DataFrame
    is_typical_year: bool

    def as_table(self) -> Table:
        numeric = self.hours.select_dtypes("number").drop(
            columns=["year", "month", "day", "hour", "minute"], errors="ignore"
        )
        headers = [f"{name} [{_UNITS[name]}]" if name in _UNITS else str(name) for name in numeric]
        return Table(["time", *headers], numeric.reset_index(), is_typical_year=self.is_typical_year)


def weather_format(text: str) -> str | None:
    return next((name for name, opening in _OPENINGS.items() if opening.match(text)), None)


def read_weather(text: str, kind: str, name: str) -> WeatherFile:
    try:
        hours, latitude, longitude = _through_pvlib(text, kind)
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, OverflowError) as error:
        raise BadValueError(f"{name} is not {kind} that can be read ({error!r:.80})", "Download it again.") from None
    if kind.startswith("a PVGIS series"):
        # Each value is an instantaneous satellite reading, taken some minutes into its hour.
        return WeatherFile(latitude, longitude, hours.set_axis(hours.index.floor("h")), is_typical_year=False)
    if len(hours) != _HOURS:
        raise BadValueError(f"{name} does not hold every hour of a year", "Use a complete typical year.")
    starts = pd.date_range(str(_ANY_COMMON_YEAR), periods=_HOURS, freq="h", tz=hours.index.tz)
    return WeatherFile(latitude, longitude, hours.set_axis(starts), is_typical_year=True)


def _through_pvlib(text: str, kind: str) -> tuple[pd.DataFrame, float, float]:
    from pvlib import iotools

    place: Any
    if kind == "an EPW file":
        hours, place = iotools.read_epw(io.StringIO(text.lstrip()))
        hours = hours[(hours["month"] != 2) | (hours["day"] != 29)].copy()
        for names, mark in ((("temp_air", "temp_dew"), 99), (("ghi", "dni", "dhi"), 9999)):
            for column in names:
                hours[column] = np.where(hours[column].to_numpy(float) < mark, hours[column], np.nan)
    elif kind == "a TMY3 file":
        hours, place = iotools.read_tmy3(io.StringIO(text), map_variables=True)
    else:
        form = "json" if kind.endswith("JSON") else "csv"
        if kind.startswith("a PVGIS typical year"):
            found = iotools.read_pvgis_tmy(io.BytesIO(text.encode()), pvgis_format=form, map_variables=False)
        else:
            found = iotools.read_pvgis_hourly(io.StringIO(text), pvgis_format=form, map_variables=False)
        hours = found[0]
        place = found[1]["inputs"].get("location", found[1]["inputs"])
    return hours, float(place["latitude"]), float(place["longitude"])
