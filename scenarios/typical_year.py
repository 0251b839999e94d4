"""Typical weather years: an EPW file, or a German test reference year as shipped with demandlib."""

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
from hearthgrid.scenarios.text import read_text

DEFAULT_REFERENCE = "essen"
# In the order of the weather service's regions 1 to 15.
REFERENCES = (
    "bremerhaven", "rostock", "hamburg", "potsdam", "essen", "bad-marienberg", "kassel", "braunlage",
    "chemnitz", "hof", "fichtelberg", "mannheim", "muehldorf", "stoetten", "garmisch",
)  # fmt: skip
_HOURS = 8760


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


def epw_year(path: Path) -> TypicalYear:
    from pvlib.iotools import read_epw

    text = read_text(path)
    try:
        table, place = read_epw(io.StringIO(text))
        table = table[(table["month"] != 2) | (table["day"] != 29)]
        temperature_c, irradiance = table["temp_air"].to_numpy(float), table["ghi"].to_numpy(float)
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise BadValueError(
            f"{path.name} is not an EPW file ({error!r:.80})", "Give other formats as `irradiance_w_per_m2`."
        ) from None
    # EPW marks missing values as 99.9 degrees and 9999 W/m2.
    if len(table) != _HOURS or not ((temperature_c < 99) & (irradiance < 9999)).all():
        raise BadValueError(f"{path.name} does not hold every hour of a year", "Use a complete typical year.")
    return TypicalYear(place["latitude"], place["longitude"], place["TZ"], temperature_c, irradiance)
