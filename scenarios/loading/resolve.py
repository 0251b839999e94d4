"""Replaces what a scenario's data only describe (series, PV panels, outages) by values on its steps."""

from typing import Any

import pandas as pd

from hearthgrid.core.errors import suggest
from hearthgrid.core.series import ZERO, Series
from hearthgrid.core.timegrid import parse_moment
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.loading.key_hints import hint_on_key, meant_key
from hearthgrid.scenarios.loading.plausibility import can_only_be_per_kwh, doubts_on_prices
from hearthgrid.scenarios.series.climate import city_of
from hearthgrid.scenarios.series.intervals import Span
from hearthgrid.scenarios.series.meanings import MEANINGS
from hearthgrid.scenarios.series.reader import SeriesReader
from hearthgrid.scenarios.series.solar import Panels, Roofs, Sky
from hearthgrid.scenarios.series.sun_checks import doubt_on_pv_output
from hearthgrid.scenarios.series.weather import Weather, read_weather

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

    weather, roofs, outdoor_c = Weather(), {}, None
    with findings.at("weather"):
        weather = read_weather(data.get("weather"), reader, findings)
    sky, reader.climate, reader.remark_on_heat = weather.sky, weather.climate, weather.remark
    tariff = mapping_at(data, "tariff")
    written = dict(tariff)
    for name in ("tariff", "factors"):
        resolve_in(mapping_at(data, name), name)
    _check_prices(tariff, written, reader, findings)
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
        _check_pv_output(f"{key}.pv.output_kw", sky, reader, findings)
        panel_data = _panel_data(pv, f"{key}.pv", findings)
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
            if sky.faces_the_pole(panels):
                findings.note(
                    f"{key}.pv", f"the panels face away from the equator, which lies at azimuth {sky.equator_deg:g}"
                )
    return Roofs(sky, roofs)


def _check_prices(tariff: dict[str, Any], written: dict[str, Any], reader: SeriesReader, findings: Findings) -> None:
    prices = {name: own for name, own in tariff.items() if isinstance(own, Series)}
    bare = [name for name in prices if f"tariff.{name}" in reader.without_a_unit]
    known = [own for name, own in prices.items() if name not in bare and "follows" not in mapping_at(written, name)]
    for name in bare:
        with findings.at(f"tariff.{name}"):
            reader.settle_unit(f"tariff.{name}", is_borne_out=can_only_be_per_kwh(prices[name], known))
    patterns = {name for name in prices if "daily" in mapping_at(written, name)}
    for key, doubt in doubts_on_prices(prices, patterns | {name for name in prices if isinstance(written[name], list)}):
        findings.warn(key, doubt)


def _check_pv_output(key: str, sky: Sky | None, reader: SeriesReader, findings: Findings) -> None:
    """Without weather, the time zone tells roughly where the panels are."""
    output = reader.as_given.pop(key, None)
    if output is None or reader.span is None:
        return
    place, margin_h = (sky.place, 0.25) if sky else (city_of(reader.span.time.zone), 1.0)
    if place and (doubt := doubt_on_pv_output(output, place, margin_h)):
        findings.warn(key, doubt)


def _panel_data(pv: dict[str, Any], key: str, findings: Findings) -> dict[str, Any]:
    """Takes the keys of panels out. Unknown ones are reported here, where the keys of both forms are known."""
    unknown = [name for name in pv if name not in _PV_KEYS and meant_key(name, _PV_KEYS) is None]
    for name in unknown:
        findings.mistake(f"{key}.{name}", "unknown key", hint_on_key(name, _PV_KEYS, pv))
    for name in unknown:
        del pv[name]
    if unknown and not pv:
        pv["output_kw"] = ZERO  # That it is missing would be the same mistake again.
    return {name: pv.pop(name) for name in list(pv) if meant_key(name, _PV_KEYS) in Panels.model_fields}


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
