"""A scenario's `weather`: the sky for its panels and heat pumps, and the climate for its generated heat demand."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Series
from hearthgrid.scenarios.data.stamps import HOUR_S
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.series.climate import Climate, city_of
from hearthgrid.scenarios.series.forms import MeasuredWeather, ReferenceWeather, WeatherFromFile
from hearthgrid.scenarios.series.intervals import Intervals, Span, seconds_of
from hearthgrid.scenarios.series.meanings import Meaning
from hearthgrid.scenarios.series.reader import SeriesReader
from hearthgrid.scenarios.series.solar import Sky
from hearthgrid.scenarios.series.sun import Place, at_its_resolution
from hearthgrid.scenarios.series.sun_checks import doubt_on_sunshine, shows_its_unit
from hearthgrid.scenarios.series.typical_year import DEFAULT_REFERENCE, reference_year, typical_year_in

_SUN = "weather.irradiance_w_per_m2"
_AIR = "weather.temperature_c"
# Nearer the equator there is no winter to reverse.
_TROPICS_DEG = 10


@dataclass(frozen=True)
class Weather:
    """A scenario's weather. `remark` is the note that is shown for each dwelling with generated heat demand."""

    sky: Sky | None = None
    climate: Climate = field(default_factory=Climate)
    remark: str = ""


@cache
def _reference(name: str | None, *, is_reversed: bool = False) -> Climate:
    """Return the climate of a reference year. It is cached, so that its heat profile is computed only once."""
    return Climate(None if name is None else reference_year(name), is_reversed)


def read_weather(given: Any, reader: SeriesReader, findings: Findings) -> Weather:
    city = city_of(reader.span.time.zone) if reader.span else None
    is_south = city is not None and city.latitude < -_TROPICS_DEG
    if given is None:
        moved = ", moved by half a year for the south" * is_south
        remark = f"it follows the reference year '{DEFAULT_REFERENCE}'{moved}; see `weather`"
        return Weather(None, _reference(None, is_reversed=is_south), remark)
    if not isinstance(given, dict):
        raise BadValueError(f"{given!r:.40} is not a mapping", "Write {reference: essen} or {file: place.epw}.")
    if "reference" in given and (mixed := sorted(given.keys() & {"file", *MeasuredWeather.model_fields})):
        raise BadValueError(
            f"`reference` and `{mixed[0]}` belong to different forms of weather",
            "Give only one form. For another temperature alone, set `outdoor_c` of the buildings and heat pumps.",
        )
    if "file" in given:
        named = findings.validate(WeatherFromFile, given, "weather")
        climate = Climate(typical_year_in(reader.folder / Path(named.file).expanduser())) if named else None
    elif given.keys() & MeasuredWeather.model_fields:
        measured = findings.validate(MeasuredWeather, given, "weather")
        return _measured(measured, reader, findings) if measured else Weather()
    else:
        reference = findings.validate(ReferenceWeather, given, "weather")
        climate = _reference(reference.reference) if reference else None
    if climate is None or climate.typical is None or reader.span is None:
        return Weather()
    year = climate.typical
    zone = reader.span.time.zone
    if city and city.latitude * year.latitude < 0 and min(abs(city.latitude), abs(year.latitude)) > _TROPICS_DEG:
        findings.warn("weather", f"it is from across the equator from {zone}, so its seasons are reversed")
    return Weather(Sky(Place(year.latitude, year.longitude), *year.over(reader.span)), climate)


def _measured(weather: MeasuredWeather, reader: SeriesReader, findings: Findings) -> Weather:
    sun = reader.read(weather.irradiance_w_per_m2, _SUN, Meaning("irradiance"))
    air = reader.read(weather.temperature_c, _AIR, Meaning("temperature", may_be_negative=True))
    span = reader.span
    place = Place(weather.latitude, weather.longitude)
    if span is None or sun is None:
        return Weather()
    sunshine = _as_given(sun, _SUN, reader, span)
    if _SUN in reader.without_a_unit:
        with findings.at(_SUN):
            reader.settle_unit(_SUN, is_borne_out=shows_its_unit(sunshine, place))
    if doubt := doubt_on_sunshine(sunshine, place):
        findings.warn(_SUN, doubt)
    if air is None:
        return Weather()
    outdoor_c = _as_given(air, _AIR, reader, span)
    sun_first, sun_stop = _known_steps(sun, span)
    air_first, air_stop = _known_steps(air, span)
    first_s, stop_s = (
        int(span.time.time_at(step).timestamp()) for step in (max(sun_first, air_first), min(sun_stop, air_stop))
    )
    step_s = int(span.time.step.total_seconds())
    within = sunshine.over(first_s, stop_s)
    if np.median(np.diff(within.edges_s)) < min(step_s, HOUR_S):
        within = within.averaged(within.edges_within(first_s, stop_s))  # It is averaged from the first step's start on.
    sky = Sky(
        place, at_its_resolution(within, place, step_s), outdoor_c.averaged(outdoor_c.edges_within(first_s, stop_s))
    )

    is_south = place.latitude < 0
    climate = Climate(is_reversed=is_south, measured=outdoor_c)
    share = climate.share_measured(span.time.start.year, span.time.zone)
    remark = (
        f"it follows the measured temperature, which covers {share:.1%} of {span.time.start.year}; to share out "
        f"annual_kwh, the rest of the year is like '{DEFAULT_REFERENCE}'{', moved by half a year' * is_south}"
    )
    return Weather(sky, climate, remark if share < 0.99 else "")


def _known_steps(series: Series, span: Span) -> tuple[int, int]:
    """Return the first step for which the series has a value, and the step after its last."""
    return -span.past if series.is_constant else -series.past, int(min(span.time.steps + span.ahead, series.end))


def _as_given(series: Series, key: str, reader: SeriesReader, span: Span) -> Intervals:
    """Return the series in the intervals in which it was given. For a number or a list, those are the run's steps."""
    first, stop = _known_steps(series, span)
    return reader.as_given.get(key) or Intervals(
        seconds_of(span.time.times(first, stop + 1)), series.between(first, stop)
    )
