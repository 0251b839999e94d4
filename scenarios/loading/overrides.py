"""Changes on top of a scenario, by dotted key."""

from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from hearthgrid.core import registry
from hearthgrid.core.errors import BadValueError, InputError, suggest
from hearthgrid.scenarios.loading.yaml_tree import parse_yaml


def plain_copy(data: Any) -> Any:
    """A copy of nested containers, as YAML would have given them. Arrays and pandas objects are not copied.

    A plug-in's class, or a controller, becomes its name.
    """
    if isinstance(data, Mapping):
        return {str(key): plain_copy(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain_copy(value) for value in data]
    if isinstance(data, PurePath):
        return str(data)
    if callable(data) or (isinstance(data, registry.PlugIn) and data.role in ("coordination", "forecaster")):
        return registry.name_of(data)
    return data.item() if isinstance(data, np.generic) else data


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Overrides from texts of the form `dotted.key=value`, where the value is YAML."""
    return dict(_parse("--set", assignment, "{}") for assignment in assignments)


def parse_variations(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """Lists of values from texts of the form `dotted.key=a,b,c`, where each value is YAML."""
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
    """Set a dotted key in a scenario's plain data. A name may hold dots itself.

    A number picks an entry of a list. In a list of devices so does a name, and `*` or a bare key means all of them.
    `dwellings.*` stands for all dwellings that have the device or the series whose key is set.
    Setting a tank's `litres` removes its `capacity_kwh`, and likewise for all keys of which a device takes only one.
    """
    if key == "tariff.currency":  # It is another name for `currency`, and the two may not differ.
        data.pop("currency", None)
    parts = key.split(".")
    section = parts[0]
    sites = data.get(parts[0])
    if section in ("dwellings", "hubs") and parts[1:2] == ["*"] and isinstance(sites, dict) and "*" not in sites:
        mappings = [site for site in sites.values() if isinstance(site, dict) and len(parts) > 2]
        owners = [site for site in mappings if len(parts) == 3 or _has_keys(site.get(parts[2]), parts[3])]
        if not owners:
            raise BadValueError(f"none of the {section} has that", "Check the key.")
        for site in owners:
            _set(site, parts[2:], value, "")
        return
    if section in ("dwellings", "hubs") and len(parts) > 2 and isinstance(sites or {}, dict):
        name, rest = _next_key(sites or {}, parts[1:])
        if rest and name not in (sites or {}):
            raise BadValueError(f"{section} has no '{name}'", suggest(name, sites or {}))
    _set(data, parts, value, "")


def _has_keys(given: Any, next_part: str) -> bool:
    if isinstance(given, list) and next_part.isdecimal() and int(next_part) >= len(given):
        return False
    return isinstance(given, dict) or _is_list_of_mappings(given)


def _is_list_of_mappings(given: Any) -> bool:
    return isinstance(given, list) and any(isinstance(entry, dict) for entry in given)


def _set(parent: Any, parts: list[str], value: Any, parent_key: str) -> None:
    if _is_list_of_mappings(parent) and parent_key not in ("lines", "pipes", "outages") and not parts[0].isdecimal():
        entries = [entry for entry in parent if isinstance(entry, dict)]
        named = [entry for entry in entries if len(parts) > 1 and str(entry.get("name")) == parts[0]]
        is_for_all = len(parts) > 1 and parts[0] == "*"
        for entry in named or entries:
            _set(entry, parts[1:] if named or is_for_all else parts, value, parent_key)
        return
    name, rest = _next_key(parent, parts)
    if not rest:
        parent[name] = plain_copy(value)
        kind = registry.built_in("device").get(parent_key) if value is not None and isinstance(parent, dict) else None
        for pair in kind.alternatives.items() if kind else ():
            for other in {*pair} - {name} if name in pair else ():
                parent.pop(other, None)
        return
    if isinstance(parent, dict) and (parent.get(name) is None or isinstance(parent[name], bool)):
        parent[name] = {}
    if not isinstance(parent[name], dict | list):
        raise BadValueError(f"'{name}' is a single value, with no keys under it", f"Set '{name}' as a whole.")
    _set(parent[name], rest, value, name if isinstance(name, str) else parent_key)


def _next_key(parent: Any, parts: list[str]) -> tuple[Any, list[str]]:
    if isinstance(parent, list):
        if not parts[0].isdecimal() or int(parts[0]) >= len(parent):
            raise BadValueError(f"the list has no entry '{parts[0]}'", f"Count from 0 to {len(parent) - 1}.")
        return int(parts[0]), parts[1:]
    count = next((count for count in range(len(parts), 1, -1) if ".".join(parts[:count]) in parent), 1)
    return ".".join(parts[:count]), parts[count:]
