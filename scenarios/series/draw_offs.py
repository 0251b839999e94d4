"""Hot water from an annual total, as draw-offs of a minute or more.

Each day is one of the measured typical days of a single-family house in VDI 4655, as demandlib gives them.
"""

from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from hearthgrid.core.series import Floats
from hearthgrid.scenarios.series.intervals import Intervals, Span

_MINUTES_A_DAY = 1440
_HABIT_MIN = 45.0
_DAILY_SHIFT_MIN = 30.0
_DAILY_SPREAD = 0.3
# The guideline's codes for a season: winter, transition and summer.
_SEASON_BY_MONTH = "WWUUUSSSUUWW"


def generate_draw_offs(annual_kwh: float, span: Span, variation: float, seed: list[int]) -> Intervals:
    """Return the demand in kW for each minute. It adds up to `annual_kwh` in each calendar year.

    A home has a habit of being early or late. Each day is shifted and scaled again, and is any of the typical working
    days, or of the Sundays. Without `variation`, it is the first typical day of its season.
    """
    zone = span.time.start.tz
    days = _typical_days()
    parts = []
    habit_min = np.random.default_rng(seed).normal(0.0, _HABIT_MIN)
    for year in span.years:
        generator = np.random.default_rng([*seed, year])
        by_clock = []
        for date in pd.date_range(str(year), str(year + 1), inclusive="left"):
            codes = [code for code in days if code[1] == ("S" if date.day_of_week == 6 else "W")]
            in_season = next(code for code in codes if code[0] == _SEASON_BY_MONTH[date.month - 1])
            shares = days[codes[generator.integers(len(codes))] if variation else in_season]
            shift_min = round(variation * generator.normal(habit_min, _DAILY_SHIFT_MIN))
            by_clock.append(np.roll(shares, shift_min) * np.exp(variation * generator.normal(0.0, _DAILY_SPREAD)))
        quarters = pd.date_range(str(year), str(year + 1), freq="15min", inclusive="left", tz=zone)
        first_minutes = (quarters.tz_localize(None) - pd.Timestamp(year, 1, 1)) // pd.Timedelta(minutes=1)
        elapsed = np.concatenate(by_clock)[(first_minutes.to_numpy()[:, None] + np.arange(15)).ravel()]
        parts.append(elapsed * (60 * annual_kwh / elapsed.sum()))
    start = pd.Timestamp(year=span.years[0], month=1, day=1, tz=zone)
    return Intervals.regular(int(start.timestamp()), 60, np.concatenate(parts))


@cache
def _typical_days() -> dict[str, Floats]:
    """By the guideline's code, each minute's share of the day's hot water."""
    with (files("demandlib") / "vdi" / "vdi_data" / "VDI_4655_Typtage.csv").open("rb") as file:
        table = pd.read_csv(file).query("Haus == 'EFH'")
    days = {str(code): rows["F_TWW_n_TT"].to_numpy(float) for code, rows in table.groupby("typtag")}
    return {code: shares[:_MINUTES_A_DAY] / shares[:_MINUTES_A_DAY].sum() for code, shares in days.items()}
