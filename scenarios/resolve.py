"""Replaces what a scenario's data only describe (series, PV panels, outages) by values on its steps."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError, closest, suggest
from hearthgrid.core.series import ZERO
from hearthgrid.core.timegrid import parse_moment
from hearthgrid.scenarios.findings import Findings
from hearthgrid.scenarios.intervals import Intervals, Span
from hearthgrid.scenarios.series_forms import MeasuredWeather, ReferenceWeather, WeatherFromFile
from hearthgrid.scenarios.series_reader import Meaning, SeriesReader
from hearthgrid.scenarios.solar import Panels, Roofs, Sky
from hearthgrid.scenarios.typical_year import reference_year, typical_year_in

_PRICE = Meaning("price", may_be_negative=True)
MEANINGS = {
    "electricity_kw": Meaning("power", demand="electricity"),
    "heat_kw": Meaning("power", demand="heat"),
    "output_kw": Meaning("power"),
    "outdoor_c": Meaning("temperature", may_be_negative=True),
    "import_per_kwh": _PRICE,
    "export_per_kwh": _PRICE,
    "export_pv_per_kwh": _PRICE,
    "export_chp_per_kwh": _PRICE,
    "gas_per_kwh": _PRICE,
    "grid_co2_kg_per_kwh": Meaning("co2", most_kg=3.0),
}
_PV_KEYS = (*Panels.model_fields, "output_kw", "rated_kw", "maintenance_per_kwh")
# A price is read after the one that it follows.
_TURNS = {"None": 0, "import_per_kwh": 1}
_OPTIONAL = ("export_pv_per_kwh", "export_chp_per_kwh", "gas_per_kwh", "outdoor_c")


def mapping_at(data: Any, name: str) -> dict[str, Any]:
    """The mapping under a key, or an empty one. The schema reports it if something else stands there."""
    inner = data.get(name) if isinstance(data, dict) else None
    return inner if isinstance(inner, dict) else {}


def resolve_series(data: dict[str, Any], reader: SeriesReader, findings: Findings) -> Roofs:
    """A series at fault becomes zero, so that the schema can go on to check everything else."""

    def resolve_in(section: dict[str, Any], prefix: str) -> None:
        for name in sorted(section, key=lambda name: _TURNS.get(str(mapping_at(section, name).get("follows")), 2)):
            given = section[name]
            if name in MEANINGS and not (given is None and name in _OPTIONAL):
                section[name] = reader.read(given, f"{prefix}.{name}", MEANINGS[name]) or ZERO

    sky, roofs, outdoor_c = None, {}, None
    if data.get("weather") is not None:
        with findings.at("weather"):
            sky = _read_weather(data["weather"], reader, findings)
    for name in ("tariff", "factors"):
        resolve_in(mapping_at(data, name), name)
    dwellings = mapping_at(data, "dwellings")
    for name in dwellings:
        dwelling, key = mapping_at(dwellings, name), f"dwellings.{name}"
        resolve_in(dwelling, key)
        pump = mapping_at(dwelling, "heat_pump")
        resolve_in(pump, f"{key}.heat_pump")
        if pump.get("cop_at_c") is not None and pump.get("outdoor_c") is None:
            if data.get("weather") is None:
                hint = "Add `weather: {reference: essen}`, a weather file, or the series `outdoor_c`."
                findings.mistake(f"{key}.heat_pump", "cop_at_c needs the outdoor temperature", hint)
            elif sky:
                outdoor_c = outdoor_c or reader.on_steps(sky.outdoor_c, "the weather")
                pump["outdoor_c"] = outdoor_c
        pv = mapping_at(dwelling, "pv")
        resolve_in(pv, f"{key}.pv")
        panel_data = {field: pv.pop(field) for field in list(pv) if closest(field, _PV_KEYS) in Panels.model_fields}
        if not panel_data:
            continue
        if "output_kw" in pv:
            findings.mistake(f"{key}.pv", "it has both output_kw and panel data", "Keep one of the two.")
            continue
        pv["output_kw"] = ZERO
        panels = findings.validate(Panels, panel_data, f"{key}.pv")
        if data.get("weather") is None:
            findings.mistake(f"{key}.pv", "panels need weather", "Add `weather: {reference: essen}`, or an EPW file.")
        elif panels and sky:
            pv["output_kw"] = reader.on_steps(sky.output_kw(panels), f"{panels.peak_kw:g} kW of panels and the weather")
            pv["rated_kw"], roofs[name] = panels.peak_kw or None, panels
    return Roofs(sky, roofs)


def resolve_outages(data: dict[str, Any], span: Span | None, findings: Findings) -> None:
    outages, dwellings = mapping_at(data, "communication").get("outages"), mapping_at(data, "dwellings")
    for index, outage in enumerate(outages if isinstance(outages, list) else []):
        if not isinstance(outage, dict):
            continue
        key, named = f"communication.outages.{index}", outage.get("dwellings")
        if isinstance(named, str | int):
            named = outage["dwellings"] = list(dwellings) if named == "all" and "all" not in dwellings else [named]
        for name in map(str, named if isinstance(named, list) else []):
            if name not in dwellings:
                findings.mistake(f"{key}.dwellings", f"there is no dwelling '{name}'", suggest(name, dwellings))
        if "start" in outage:
            given, outage["start"] = outage["start"], pd.Timestamp(0, tz="UTC")
            with findings.at(f"{key}.start"):
                outage["start"] = parse_moment(given, str(span.time.start.tz) if span else "UTC")


def _read_weather(given: Any, reader: SeriesReader, findings: Findings) -> Sky | None:
    if not isinstance(given, dict):
        raise BadValueError(f"{given!r:.40} is not a mapping", "Write {reference: essen} or {file: place.epw}.")
    if "file" in given:
        named = findings.validate(WeatherFromFile, given, "weather")
        reader.typical_year = typical_year_in(reader.folder / Path(named.file).expanduser()) if named else None
    elif given.keys() & MeasuredWeather.model_fields:
        measured = findings.validate(MeasuredWeather, given, "weather")
        return _measured_sky(measured, reader) if measured else None
    else:
        reference = findings.validate(ReferenceWeather, given, "weather")
        reader.typical_year = reference_year(reference.reference) if reference else None
    year = reader.typical_year
    if year is None or reader.span is None:
        return None
    starts = reader.span.covering("15min")
    hours = year.hours_at(starts)
    irradiance = Intervals.regular(int(starts[0].timestamp()), 900, year.sunshine_in(starts, 0.25))
    return Sky(year.latitude, year.longitude, irradiance, year.temperature_c[hours])


def _measured_sky(weather: MeasuredWeather, reader: SeriesReader) -> Sky | None:
    sun = reader.read(weather.irradiance_w_per_m2, "weather.irradiance_w_per_m2", Meaning("irradiance"))
    air = reader.read(weather.temperature_c, "weather.temperature_c", Meaning("temperature", may_be_negative=True))
    span = reader.span
    if sun is None or air is None or span is None:
        return None
    first = -min(span.past if series.is_constant else series.past for series in (sun, air))
    stop = int(np.min([span.time.steps + span.ahead, sun.end, air.end]))
    start_s, step_s = int(span.time.time_at(first).timestamp()), int(span.time.step.total_seconds())
    irradiance = Intervals.regular(start_s, step_s, sun.between(first, stop))
    return Sky(weather.latitude, weather.longitude, irradiance, air.between(first, stop))
