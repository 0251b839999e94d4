"""Typical weather years: from a file, or a German test reference year as shipped with demandlib."""

import io
import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError, suggest
from hearthgrid.core.series import Floats, Ints
from hearthgrid.scenarios.data.weather_files import read_weather, weather_format
from hearthgrid.scenarios.limits import LARGEST_DATA_FILE_MB
from hearthgrid.scenarios.text import decode_file

DEFAULT_REFERENCE = "essen"
# In the order of the weather service's regions 1 to 15.
REFERENCES = (
    "bremerhaven", "rostock", "hamburg", "potsdam", "essen", "bad-marienberg", "kassel", "braunlage",
    "chemnitz", "hof", "fichtelberg", "mannheim", "muehldorf", "stoetten", "garmisch",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class TypicalYear:
    """Hourly means for 365 days, in standard time."""

    latitude: float
    longitude: float
    utc_offset_h: float
    temperature_c: Floats
    irradiance_w_per_m2: Floats

    def hours_of(self, clock: pd.DatetimeIndex) -> Ints:
        """Where in the year some clock times fall. A leap day repeats 28 February."""
        day = clock.day_of_year - 1 - (clock.is_leap_year & (clock.day_of_year >= 60))
        return np.asarray(24 * day + clock.hour, np.int64)

    def hours_at(self, times_utc: pd.DatetimeIndex) -> Ints:
        return self.hours_of(times_utc.tz_localize(None) + pd.Timedelta(hours=self.utc_offset_h))


@cache
def reference_year(name: str) -> TypicalYear:
    if name not in REFERENCES:
        raise BadValueError(f"there is no reference year '{name}'", suggest(name, REFERENCES, most=15))
    file = files("demandlib") / "vdi" / "resources_weather" / f"TRY2010_{REFERENCES.index(name) + 1:02}_Jahr.dat"
    header, _, body = file.read_text("utf-8").partition("***")
    latitude, longitude = (int(whole) + int(minutes) / 60 for whole, minutes in re.findall(r"(\d+)°\s*(\d+)'", header))
    temperature_c, direct, diffuse = np.loadtxt(io.StringIO(body), usecols=(8, 13, 14), unpack=True)
    return TypicalYear(latitude, longitude, 1.0, temperature_c, direct + diffuse)


def typical_year_in(path: Path) -> TypicalYear:
    text, _ = decode_file(path, LARGEST_DATA_FILE_MB)
    kind = weather_format(text) or ("an EPW file" if path.suffix.lower() == ".epw" else None)
    weather = read_weather(text, kind, path.name) if kind else None
    if weather is None or not weather.is_typical_year:
        raise BadValueError(
            f"{path.name} is not an EPW file, a TMY3 file or a PVGIS typical year",
            "Give latitude and longitude, and its columns as `irradiance_w_per_m2` and `temperature_c`.",
        )
    hours = weather.hours.rename(columns={"T2m": "temp_air", "G(h)": "ghi"}).reindex(columns=["temp_air", "ghi"])
    if hours.isna().any(axis=None):
        raise BadValueError(f"{path.name} does not hold every hour of a year", "Use a complete typical year.")
    offset_h = hours.index[0].utcoffset().total_seconds() / 3600
    temperature_c, irradiance = (hours[name].to_numpy(float) for name in hours)
    return TypicalYear(weather.latitude, weather.longitude, offset_h, temperature_c, irradiance)
