"""Changes on top of a scenario, by dotted key."""

from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from hearthgrid.core.errors import BadValueError, InputError, suggest
from hearthgrid.scenarios.yaml_tree import parse_yaml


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
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment} sets nothing. Write --set dotted.key=value.")
        try:
            tree = parse_yaml(text)
        except BadValueError as error:
            raise InputError(f"--set {key}: {error}") from None
        if tree.mistakes:
            raise InputError(f"--set {key}: the key {tree.mistakes[0].key} is repeated. Keep one.")
        overrides[key.strip()] = tree.data
    return overrides


def apply_override(data: dict[str, Any], key: str, value: Any) -> None:
    """A number picks an entry of a list. A name may hold dots itself."""
    parts = key.split(".")
    section, parent = parts[0], data
    depth = 0
    while True:
        name, parts = _next_key(parent, parts)
        if not parts:
            parent[name] = plain_copy(value)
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
