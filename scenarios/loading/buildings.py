"""Replaces what a scenario says about a building, such as its floor area and age, by its parameters."""

from typing import Any

import pandas as pd

from hearthgrid.agents.devices.building import Building
from hearthgrid.core.series import Series
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.loading.key_hints import meant_key
from hearthgrid.scenarios.series.building_estimates import (
    USUAL_AREA_M2,
    BuildingFacts,
    Household,
    loss_from_heat_kw_per_k,
    sun_through_windows_kw,
)
from hearthgrid.scenarios.series.reader import SeriesReader
from hearthgrid.scenarios.series.solar import Sky

_KEYS = (*Building.model_fields, *BuildingFacts.model_fields)
_PLACEHOLDERS = {"loss_kw_per_k": 0.1, "capacity_kwh_per_k": 1000.0}
"""After a mistake in the facts these stand in, so that it is not reported as missing keys too."""


def resolve_building(
    building: dict[str, Any], key: str, sky: Sky | None, reader: SeriesReader, findings: Findings
) -> None:
    """Its series have been read already. A parameter that it gives goes before an estimate."""
    named = [name for name in building if meant_key(name, _KEYS) in BuildingFacts.model_fields]
    if not (given := {name: value for name in named if (value := building.pop(name)) is not None}):
        return
    facts = findings.validate(BuildingFacts, given, key)
    if facts is None or reader.span is None:
        building |= _PLACEHOLDERS | building
        return
    estimated = {name: value for name, value in facts.keys_by_area().items() if building.get(name) is None}
    building |= estimated
    if isinstance(gains_kw := estimated.get("gains_kw"), float):
        building["gains_kw"] = Series.constant(gains_kw)
    windows_m2 = facts.glazed_m2 if sky and building.get("sun_kw") is None else 0.0
    if sky and windows_m2:
        building["sun_kw"] = reader.on_steps(sun_through_windows_kw(sky, windows_m2), "its windows and the weather")
    elif facts.windows_m2:
        findings.mistake(f"{key}.windows_m2", "it has no effect", "Add `weather`, and leave sun_kw out.")
    if building.get("loss_kw_per_k") is None and facts.heat_kwh:
        home = _household(building, facts, reader.span.time)
        building["loss_kw_per_k"] = _PLACEHOLDERS["loss_kw_per_k"]
        with findings.at(key):
            building["loss_kw_per_k"] = loss_from_heat_kw_per_k(facts.heat_kwh, home, reader.climate, reader.span.time)
        size = "" if facts.floor_area_m2 else f", and it is taken to have {USUAL_AREA_M2:g} m2"
        findings.note(key, f"its loss is estimated from a year's gas{size}")
    elif building.get("loss_kw_per_k") is None and facts.built:
        building["loss_kw_per_k"] = facts.loss_by_age_kw_per_k
        findings.note(key, "its loss is that of a detached German house of its age and size, by TABULA")
    elif facts.built or facts.heat_kwh:
        findings.note(key, "loss_kw_per_k is given, so its age and its gas do not change that")


def _household(building: dict[str, Any], facts: BuildingFacts, time: TimeGrid) -> Household:
    min_c, gains_kw = (building.get(name) or Building.model_fields[name].default for name in ("min_c", "gains_kw"))
    hours = time.times(-min_c.past, len(min_c.values) - min_c.past).hour
    by_hour_c = pd.Series(min_c.values).groupby(hours).mean().reindex(range(24)).ffill().fillna(min_c.values.mean())
    # A capacity that is no positive number is reported under its own key.
    capacities = (
        node.get("capacity_kwh_per_k") for node in (building, building.get("floor")) if isinstance(node, dict)
    )
    capacity = sum(capacity for capacity in capacities if isinstance(capacity, int | float) and capacity > 0) or 1.0
    windows_m2 = facts.glazed_m2 if building.get("sun_kw") else 0.0
    return Household(float(capacity), by_hour_c.to_numpy(), float(gains_kw.values.mean()), windows_m2)
