"""Tells whether two scenarios are the same, data included, and where they differ."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from hearthgrid.agents.devices.pv import Pv
from hearthgrid.core.errors import first_few
from hearthgrid.core.series import Series
from hearthgrid.core.settings import Settings
from hearthgrid.network.voltages.settings import VOLT_WATT
from hearthgrid.scenarios.loading.yaml_tree import join_key
from hearthgrid.scenarios.schema.plugins import digests_of, plugins_in
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.scenarios.schema.settings import series_in

Fingerprint = dict[str, str]
"""A digest of each value by its dotted key. Defaults are left out, so that a new key changes nothing."""

# The weather's effect is in the series. Keys that only studies and figures read change no run, and neither does
# `rated_kw`, except under the volt-watt rule.
_IMMATERIAL = (
    "weather",
    "description",
    "format_version",
    "billing",
    "sizing",
    "capacity",
    "map",
    "currency",
    "tariff.currency",
)


def fingerprint(scenario: Scenario) -> Fingerprint:
    entries = dict(_entries(scenario.settings, "")) | digests_of(plugins_in(scenario.settings))
    if scenario.settings.voltage.local_rule == VOLT_WATT:
        panels = [pv for site in scenario.sites.values() for pv in site.of_type(Pv).values()]
        entries["the rated_kw of PV"] = digest([pv.rated_kw for pv in panels])
    return entries


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def differences(old: Fingerprint, new: Fingerprint) -> str:
    """The first few keys that differ, or nothing."""
    return first_few([key for key in old | new if old.get(key) != new.get(key)])


def keys_from_the_weather(scenario: Scenario) -> set[str]:
    """The series that were worked out from `weather`, such as the output of panels."""
    return {".".join(key) for key, series in series_in(scenario.settings) if series.origin.endswith("the weather")}


def _entries(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, Series):
        # Single precision, since another processor may compute a profile's last digits differently.
        values = hashlib.sha256((value.values + 0.0).astype(np.float32).tobytes()).hexdigest()
        yield key, digest([values, value.past, value.is_constant])
    elif isinstance(value, Settings):
        defaults = {field.alias or name: field.default for name, field in type(value).model_fields.items()}
        for name, item in value.by_key().items():
            if item != defaults.get(name) and (inner := join_key(key, name)) not in _IMMATERIAL and name != "rated_kw":
                yield from list(_entries(item, inner)) or [(inner, "present")]
    elif isinstance(value, dict | list):
        parts = value if isinstance(value, dict) else dict(enumerate(value))
        yield key, digest(list(parts))
        for place, part in parts.items():
            yield from _entries(part, join_key(key, place))
    else:
        yield key, str(value)
