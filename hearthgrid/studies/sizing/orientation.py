"""Which way panels should face."""

from dataclasses import replace

import pandas as pd

from hearthgrid.scenarios.loading.load import load_with_roofs
from hearthgrid.scenarios.series.intervals import seconds_of
from hearthgrid.studies.sizing.year import Year

# Weather data that are a few days short of a year still give the best tilt and azimuth.
_LEAST_DAYS = 350


def oriented(year: Year, *, may_turn: bool = True) -> tuple[Year, dict[str, float] | None]:
    sky, panels = year.roofs
    time = year.scenario.time
    if sky is None:
        return year, None
    if year.days < _LEAST_DAYS:
        note = f"The best way for panels to face cannot be told from {year.days}d of weather, so they stay as they are."
        return replace(year, notes=year.notes + (note,) * bool(panels)), None
    edges_s = seconds_of(pd.DatetimeIndex([time.start, time.time_at(time.steps)]))
    tilt_deg, azimuth_deg = sky.best_plane(edges_s)
    best, flat = (sky.yields_kwh(tilt, azimuth_deg, edges_s) * year.to_a_year for tilt in (tilt_deg, 0.0))
    plane = {"tilt_deg": tilt_deg, "azimuth_deg": azimuth_deg}
    if may_turn and panels and (offer := year.scenario.settings.sizing.pv) and offer.orient:
        turned = {f"{pv}.{key}": angle for pv in panels for key, angle in plane.items()}
        year = Year(*load_with_roofs(year.scenario, turned), year.notes)
    return year, plane | {"kwh_per_kw": best, "flat_kwh_per_kw": flat}
