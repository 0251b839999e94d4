"""Changes on top of a scenario, by dotted key."""

from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from hearthgrid.agents.devices.chp import Chp
from hearthgrid.agents.devices.heat_pump import HeatPump
from hearthgrid.agents.devices.tank import Tank
from hearthgrid.core.errors import BadValueError, InputError, suggest
from hearthgrid.scenarios.loading.yaml_tree import parse_yaml

_RIVALS = [{*pair} for device in (Chp, HeatPump, Tank) for pair in device.alternatives.items()]


def plain_copy(data: Any) -> Any:
    """A copy of nested containers, as YAML would have given them. Arrays and pandas objects are not copied."""
    if isinstance(data, Mapping):
        return {str(key): plain_copy(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain_copy(value) for value in data]
    if isinstance(data, PurePath):
        return str(data)
    return data.item() if isinstance(data, np.generic) else data


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """From `dotted.key=value`, where the value is YAML."""
    return dict(_parse("--set", assignment, "{}") for assignment in assignments)


def parse_variations(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """From `dotted.key=a,b,c`, where each value is YAML."""
    variations = {}
    for key, values in (_parse("--vary", assignment, "[{}]") for assignment in assignments):
        if key in variations:
            raise InputError(f"--vary {key} is given twice. Put all its values in one.")
        variations[key] = values
    return variations


def _parse(option: str, assignment: str, form: str) -> tuple[str, Any]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{option} {assignment} sets nothing. Write {option} dotted.key=value.")
    try:
        tree = parse_yaml(form.format(text))
    except BadValueError as error:
        raise InputError(f"{option} {key}: {error}") from None
    if tree.mistakes:
        raise InputError(f"{option} {key}: the key {tree.mistakes[0].key} is repeated. Keep one.")
    return key.strip(), tree.data


def apply_override(data: dict[str, Any], key: str, value: Any) -> None:
    """A number picks an entry of a list. A name may hold dots itself.

    `dwellings.*` stands for all dwellings that have the device or the series whose key is set.
    A key replaces its rival, as a tank's `litres` does its `capacity_kwh`.
    """
    parts = key.split(".")
    section, parent = parts[0], data
    sites = data.get(section)
    if section in ("dwellings", "hubs") and parts[1:2] == ["*"] and isinstance(sites, dict) and "*" not in sites:
        mappings = [site for site in sites.values() if isinstance(site, dict) and len(parts) > 2]
        owners = [site for site in mappings if len(parts) == 3 or isinstance(site.get(parts[2]), dict)]
        if not owners:
            raise BadValueError(f"none of the {section} has that", "Check the key.")
        for site in owners:
            apply_override(site, ".".join(parts[2:]), value)
        return
    depth = 0
    while True:
        name, parts = _next_key(parent, parts)
        if not parts:
            parent[name] = plain_copy(value)
            if (
                value is not None
                and isinstance(parent, dict)
                and key.endswith((f"tank.{name}", f"chp.{name}", f"heat_pump.{name}"))
            ):
                for rival in (other for pair in _RIVALS if name in pair for other in pair - {name}):
                    parent.pop(rival, None)
            return
        if depth == 1 and section in ("dwellings", "hubs") and name not in parent:
            raise BadValueError(f"{section} has no '{name}'", suggest(name, parent))
        if isinstance(parent, dict) and (parent.get(name) is None or isinstance(parent[name], bool)):
            parent[name] = {}
        parent, depth = parent[name], depth + 1
        if not isinstance(parent, dict | list):
            raise BadValueError(f"'{name}' is a single value, with no keys under it", f"Set '{name}' as a whole.")


def _next_key(parent: Any, parts: list[str]) -> tuple[Any, list[str]]:
    if isinstance(parent, list):
        if not parts[0].isdecimal() or int(parts[0]) >= len(parent):
            raise BadValueError(f"the list has no entry '{parts[0]}'", f"Count from 0 to {len(parent) - 1}.")
        return int(parts[0]), parts[1:]
    count = next((count for count in range(len(parts), 1, -1) if ".".join(parts[:count]) in parent), 1)
    return ".".join(parts[:count]), parts[count:]
