"""Replaces what a scenario's data only describe, such as series, panels and sessions, by values on its steps."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.devices.connection import LIMIT_KEYS
from hearthgrid.agents.devices.ev import Ev
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.planning.constraints import Constraints
from hearthgrid.agents.signals.tariff import Factors, OwnTariff, Tariff
from hearthgrid.agents.site import Hub, Site
from hearthgrid.core.errors import suggest
from hearthgrid.core.kinds import HoldsKinds, Kind, SeriesField
from hearthgrid.core.series import ZERO, Series
from hearthgrid.core.timegrid import parse_moment
from hearthgrid.scenarios.loading.buildings import resolve_building
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.loading.given_forecasts import resolve_forecasts
from hearthgrid.scenarios.loading.key_hints import hint_on_key, meant_key
from hearthgrid.scenarios.loading.plausibility import can_only_be_per_kwh, doubts_on_prices
from hearthgrid.scenarios.loading.sessions import resolve_sessions
from hearthgrid.scenarios.series.climate import city_of
from hearthgrid.scenarios.series.intervals import Span
from hearthgrid.scenarios.series.meanings import MEANINGS, meaning_of
from hearthgrid.scenarios.series.reader import SeriesReader
from hearthgrid.scenarios.series.solar import Panels, Roofs, Sky
from hearthgrid.scenarios.series.sun_checks import doubt_on_pv_output
from hearthgrid.scenarios.series.weather import Weather, read_weather

_PV_KEYS = (*Panels.model_fields, *Pv.model_fields)
# A price is read after the one that it follows.
_TURNS = {"None": 0, "import_per_kwh": 1}
_OPTIONAL = ("export_pv_per_kwh", "export_chp_per_kwh", "gas_per_kwh", "hot_water_kw")


def mapping_at(data: Any, name: str) -> dict[str, Any]:
    """The mapping under a key, or an empty one. The schema reports it if something else stands there."""
    inner = data.get(name) if isinstance(data, dict) else None
    return inner if isinstance(inner, dict) else {}


def kinds_in(section: dict[str, Any], holder: type[HoldsKinds]) -> Iterator[tuple[str, type[Kind], dict[str, Any]]]:
    """Each device or constraint in a section's plain data, with its dotted key and its class."""
    for name, given in section.items():
        if name not in holder.model_fields and (kind := holder.class_of(name)):
            entries = [entry for entry in (given if isinstance(given, list) else [given]) if entry is not None]
            for number, entry in enumerate(entries):
                if isinstance(entry, dict):
                    yield name if len(entries) == 1 else f"{name}.{number}", kind, entry


def resolve_series(data: dict[str, Any], reader: SeriesReader, findings: Findings) -> Roofs:
    """Read every series in place. A faulty one is reported and set to zero, so that all else can still be checked."""

    def resolve_in(section: dict[str, Any], prefix: str, keys: Collection[str]) -> None:
        for name in sorted(section, key=lambda name: _TURNS.get(str(mapping_at(section, name).get("follows")), 2)):
            if name in keys and name in MEANINGS and not (section[name] is None and name in _OPTIONAL):
                section[name] = reader.read(section[name], f"{prefix}.{name}", MEANINGS[name]) or ZERO

    weather = Weather()
    with findings.at("weather"):
        weather = read_weather(data.get("weather"), reader, findings)
    reader.climate = weather.climate
    reader.remark_on_heat = weather.remark
    tariff = mapping_at(data, "tariff")
    written = dict(tariff)
    following = {name: value for name, value in written.items() if "follows" in mapping_at(written, name)}
    resolve_in(tariff, "tariff", Tariff.model_fields)
    resolve_in(mapping_at(data, "factors"), "factors", Factors.model_fields)
    _check_prices("tariff", tariff, written, reader, findings)
    street_prices = dict(reader.prices)
    of_kinds = _KindResolver(reader, findings, weather.sky, has_weather=data.get("weather") is not None)
    for section, holder in (("dwellings", Site), ("hubs", Hub)):
        for name in mapping_at(data, section):
            site = mapping_at(data[section], name)
            key = f"{section}.{name}"
            resolve_in(site, key, holder.model_fields)
            grid = mapping_at(site, "grid")
            resolve_in(
                grid, f"{key}.grid", [limit_key for limit_key in LIMIT_KEYS if _is_a_series(grid.get(limit_key))]
            )
            if own_tariff := mapping_at(site, "tariff"):
                _follow_own_prices(own_tariff, following)
                written = dict(own_tariff)
                resolve_in(
                    own_tariff,
                    f"{key}.tariff",
                    [tariff_key for tariff_key in OwnTariff.model_fields if written.get(tariff_key) is not None],
                )
                _check_prices(f"{key}.tariff", own_tariff, written, reader, findings, street=tariff)
                reader.prices = dict(street_prices)
            resolve_forecasts(mapping_at(site, "forecasts"), f"{key}.forecasts", reader, findings)
            of_kinds.resolve(site, key, holder)
    of_kinds.resolve(mapping_at(data, "constraints"), "constraints", Constraints)
    return Roofs(weather.sky, of_kinds.panels)


def _follow_own_prices(own_tariff: dict[str, Any], following: Mapping[str, dict[str, Any]]) -> None:
    """A price of the street's that follows another follows a household's own one, where it has that."""
    for name, form in sorted(following.items(), key=lambda named: _TURNS.get(str(named[1]["follows"]), 2)):
        if own_tariff.get(name) is None and own_tariff.get(str(form["follows"])) is not None:
            own_tariff[name] = form


def _is_a_series(given: Any) -> bool:
    return isinstance(given, dict | list | np.ndarray | pd.Series)


class _KindResolver:
    """Reads the series of devices and constraints, and works out those that follow from the weather."""

    def __init__(self, reader: SeriesReader, findings: Findings, sky: Sky | None, *, has_weather: bool) -> None:
        self._reader = reader
        self._findings = findings
        self._sky = sky
        self._has_weather = has_weather
        self._outdoor_c: Series | None = None
        self.panels: dict[str, Panels] = {}

    def resolve(self, section: dict[str, Any], prefix: str, holder: type[HoldsKinds]) -> None:
        for name, kind, given in kinds_in(section, holder):
            key = f"{prefix}.{name}"
            for field, declared in kind.series_fields.items():
                if given.get(field) is not None or (field in given and kind.model_fields[field].is_required()):
                    given[field] = self._read(given[field], f"{key}.{field}", declared)
                elif declared == SeriesField("degC", "weather") and kind.needs_series(field, given):
                    self._from_the_weather(given, key, field)
                else:
                    given.pop(field, None)  # A null stands for the default.
            if kind is Pv:
                self._resolve_panels(given, key)
            elif kind is Building:
                resolve_building(given, key, self._sky, self._reader, self._findings)
            elif kind is Ev:
                resolve_sessions(given, key, self._reader, self._findings)

    def _read(self, given: Any, key: str, declared: SeriesField) -> Series:
        reader = self._reader
        series = reader.read(given, key, meaning_of(declared))
        if series and key in reader.without_a_unit:
            with self._findings.at(key):
                reader.settle_unit(key, is_borne_out=can_only_be_per_kwh(series, []))
        if declared.forecast == "pv":
            _check_pv_output(key, self._sky, reader, self._findings)
        return series or ZERO

    def _from_the_weather(self, given: dict[str, Any], key: str, field: str) -> None:
        if not self._has_weather:
            hint = f"Add `weather: {{reference: essen}}`, a weather file, or the series `{field}`."
            self._findings.mistake(key, "it needs the outdoor temperature", hint)
        elif self._sky:
            self._outdoor_c = self._outdoor_c or self._reader.on_steps(self._sky.outdoor_c, "the weather")
        given[field] = self._outdoor_c or ZERO

    def _resolve_panels(self, pv: dict[str, Any], key: str) -> None:
        findings = self._findings
        sky = self._sky
        if not (panel_data := _panel_data(pv, key, findings)):
            return
        if "output_kw" in pv:
            findings.mistake(key, "it has both output_kw and panel data", "Keep one of the two.")
            return
        pv["output_kw"] = ZERO
        panels = findings.validate(Panels, panel_data, key)
        if not self._has_weather:
            findings.mistake(key, "panels need weather", "Add `weather: {reference: essen}`, or an EPW file.")
        elif panels and sky:
            origin = f"{panels.peak_kw:g} kW of panels and the weather"
            pv["output_kw"] = self._reader.on_steps(sky.output_kw(panels), origin)
            pv["rated_kw"] = panels.peak_kw or None
            self.panels[key] = panels
            if sky.faces_the_pole(panels):
                findings.note(key, f"the panels face away from the equator, which lies at azimuth {sky.equator_deg:g}")


def _check_prices(
    key: str,
    tariff: dict[str, Any],
    written: dict[str, Any],
    reader: SeriesReader,
    findings: Findings,
    street: Mapping[str, Any] | None = None,
) -> None:
    """A household's prices are judged together with those of the `street` that it keeps."""
    prices = {name: price for name, price in {**(street or {}), **tariff}.items() if isinstance(price, Series)}
    bare = [name for name in prices if f"{key}.{name}" in reader.without_a_unit]
    known = [price for name, price in prices.items() if name not in bare and "follows" not in mapping_at(written, name)]
    for name in bare:
        with findings.at(f"{key}.{name}"):
            reader.settle_unit(f"{key}.{name}", is_borne_out=can_only_be_per_kwh(prices[name], known))
    patterns = {
        name
        for name in prices
        if name not in written or isinstance(written[name], list) or {"daily", "periods"} & {*mapping_at(written, name)}
    }
    for name, doubt in doubts_on_prices(prices, patterns):
        if name in written or "import_per_kwh" in written:
            findings.warn(f"{key}.{name}", doubt)


def _check_pv_output(key: str, sky: Sky | None, reader: SeriesReader, findings: Findings) -> None:
    """Warn of output in the dark. Without weather, the time zone tells roughly where the panels are."""
    output = reader.as_given.pop(key, None)
    if output is None or reader.span is None:
        return
    place, margin_h = (sky.place, 0.25) if sky else (city_of(reader.span.time.zone), 1.0)
    if place and (doubt := doubt_on_pv_output(output, place, margin_h)):
        findings.warn(key, doubt)


def _panel_data(pv: dict[str, Any], key: str, findings: Findings) -> dict[str, Any]:
    """Take the keys of panels out of a pv's data, and report keys that belong to neither of its forms."""
    unknown = [name for name in pv if name not in _PV_KEYS and meant_key(name, _PV_KEYS) is None]
    for name in unknown:
        findings.mistake(f"{key}.{name}", "unknown key", hint_on_key(name, _PV_KEYS, pv))
    for name in unknown:
        del pv[name]
    if unknown and not pv:
        pv["output_kw"] = ZERO  # Otherwise the same mistake would also be reported as a missing key.
    return {name: pv.pop(name) for name in list(pv) if meant_key(name, _PV_KEYS) in Panels.model_fields}


def resolve_outages(data: dict[str, Any], span: Span | None, findings: Findings) -> None:
    outages = mapping_at(data, "communication").get("outages")
    dwellings = mapping_at(data, "dwellings")
    for index, outage in enumerate(outages if isinstance(outages, list) else []):
        if not isinstance(outage, dict):
            continue
        key = f"communication.outages.{index}"
        named = outage.get("dwellings")
        if isinstance(named, str | int):
            named = outage["dwellings"] = list(dwellings) if named == "all" and "all" not in dwellings else [named]
        for name in map(str, named if isinstance(named, list) else []):
            if name not in dwellings:
                findings.mistake(f"{key}.dwellings", f"there is no dwelling '{name}'", suggest(name, dwellings))
        if "start" in outage:
            given = outage["start"]
            outage["start"] = pd.Timestamp(0, tz="UTC")
            with findings.at(f"{key}.start"):
                outage["start"] = parse_moment(given, str(span.time.start.tz) if span else "UTC")
