"""Settings as the data that a scenario file would give."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

import pandas as pd

from hearthgrid.core.kinds import Kind
from hearthgrid.core.series import Series
from hearthgrid.core.settings import Settings
from hearthgrid.core.timegrid import format_duration
from hearthgrid.scenarios.loading.yaml_tree import join_key
from hearthgrid.scenarios.series.meanings import MEANINGS

SeriesAs = Callable[[Series, str, str], Any]
"""Takes a series that is not constant, its dotted key and its unit, and returns what stands for it."""


_UNITS = {"power": "kW", "price": "per kWh", "co2": "kg/kWh"}


def as_plain_data(value: Any, key: str, series_as: SeriesAs, unit: str = "") -> Any:
    """Settings as the data that a scenario file would give, with every default filled in."""
    if isinstance(value, Series):
        return value.at(0) if value.is_constant else series_as(value, key, unit)
    if isinstance(value, Settings):
        units = {name: _UNITS[meaning.quantity] for name, meaning in MEANINGS.items()}
        units |= {name: field.unit for name, field in value.series_fields.items()} if isinstance(value, Kind) else {}
        given = {name: inner or False if name == "grid" else inner for name, inner in value.as_given().items()}
        # None is written out only for a key whose default is something else.
        defaults = {name: field.default for name, field in type(value).model_fields.items()}
        return {
            name: as_plain_data(inner, join_key(key, name), series_as, units.get(name, ""))
            for name, inner in given.items()
            if inner is not None or defaults.get(name) is not None
        }
    if isinstance(value, dict):
        return {name: as_plain_data(inner, join_key(key, name), series_as, unit) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain_data(inner, join_key(key, number), series_as) for number, inner in enumerate(value)]
    if isinstance(value, pd.Timestamp):
        return value.isoformat(sep=" ")
    return format_duration(value) if isinstance(value, timedelta) else value
