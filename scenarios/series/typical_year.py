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
from hearthgrid.scenarios.loading.text import decode_file
from hearthgrid.scenarios.schema.limits import LARGEST_DATA_FILE_MB
from hearthgrid.scenarios.series.intervals import Intervals, Span, seconds_of

DEFAULT_REFERENCE = "essen"
_MOST_DELAY = pd.Timedelta(hours=2)
# In the order of the weather service's regions 1 to 15.
REFERENCES = (
    "bremerhaven", "rostock", "hamburg", "potsdam", "essen", "bad-marienberg", "kassel", "braunlage",
    "chemnitz", "hof", "fichtelberg", "mannheim", "muehldorf", "stoetten", "garmisch",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class TypicalYear:
    """Hourly mean weather for 365 days, in standard time.

    `sun_delay_h` gives, for each day, how many hours later the irradiance occurred than it is listed.
    """

    latitude: float
    longitude: float
    utc_offset_h: float
    temperature_c: Floats
    irradiance_w_per_m2: Floats
    sun_delay_h: Floats

    def hours_of(self, clock: pd.DatetimeIndex) -> Ints:
        """Return the hour of the typical year for each clock time. A leap day repeats 28 February."""
        day = clock.day_of_year - 1 - (clock.is_leap_year & (clock.day_of_year >= 60))
        return np.asarray(24 * day + clock.hour, np.int64)

    def over(self, span: Span) -> tuple[Intervals, Intervals]:
        """Return hourly irradiance and temperature over the span, with the irradiance shifted by `sun_delay_h`."""
        offset = pd.Timedelta(hours=self.utc_offset_h)
        first, last = span.edges()[[0, -1]].tz_convert("UTC").tz_localize(None) + offset
        clock = pd.date_range(first.floor("h") - _MOST_DELAY, last.ceil("h") + _MOST_DELAY, freq="h")
        hours = self.hours_of(clock)
        edges_s = seconds_of(clock - offset)
        delay_s = np.round(3600 * self.sun_delay_h[hours // 24]).astype(np.int64)
        sunshine = Intervals(edges_s + delay_s, self.irradiance_w_per_m2[hours[:-1]])
        return sunshine, Intervals(edges_s, self.temperature_c[hours[:-1]])


@cache
def reference_year(name: str) -> TypicalYear:
    if name not in REFERENCES:
        raise BadValueError(f"there is no reference year '{name}'", suggest(name, REFERENCES, most=15))
    file = files("demandlib") / "vdi" / "resources_weather" / f"TRY2010_{REFERENCES.index(name) + 1:02}_Jahr.dat"
    header, _, body = file.read_text("utf-8").partition("***")
    latitude, longitude = (int(whole) + int(minutes) / 60 for whole, minutes in re.findall(r"(\d+)°\s*(\d+)'", header))
    temperature_c, direct, diffuse, origin = np.loadtxt(io.StringIO(body), usecols=(8, 13, 14, 15), unpack=True)
    # Despite the header, measured sunshine is listed in true solar time, and computed sunshine around the full hour.
    is_measured = ((origin == 1) & (direct + diffuse > 0)).reshape(365, 24).any(axis=1)
    season = 2 * np.pi * (np.arange(1, 366) - 81) / 365
    equation_of_time_h = (9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)) / 60
    solar_delay_h = (15 - longitude) / 15 - equation_of_time_h
    delay_h = np.where(is_measured, solar_delay_h, 0.5)
    return TypicalYear(latitude, longitude, 1.0, temperature_c, direct + diffuse, delay_h)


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
    # PVGIS gives an instantaneous satellite reading some minutes into each hour, so the interval is centred on that.
    glimpse = re.search(r"^Irradiance Time Offset \(h\):\s*(-?\d*\.?\d+)", text[:1000], re.MULTILINE)
    delay_h = np.full(365, float(glimpse[1]) - 0.5 if glimpse else 0.0)
    return TypicalYear(weather.latitude, weather.longitude, offset_h, temperature_c, irradiance, delay_h)
