"""A plug-in's attributes as data that JSON can hold, and back, with their types."""

from collections import Counter, defaultdict, deque
from typing import Any

import numpy as np

_COLLECTIONS: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (dict, Counter)}
_FACTORIES: dict[str, Any] = {kind.__name__: kind for kind in (int, float, list, dict, set)}


def to_plain(value: Any) -> Any:
    """Raises `TypeError` with a few words on anything that would not come back as it was."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        return {"array": value.ravel().tolist(), "shape": list(value.shape), "type": value.dtype.name}
    if kind in _COLLECTIONS.values():
        return {"items": [*map(to_plain, value)], "type": kind.__name__}
    if kind is deque:
        return {"items": [*map(to_plain, value)], "most": value.maxlen}
    if kind in _MAPPINGS.values():
        return {"pairs": [[to_plain(key), to_plain(item)] for key, item in value.items()], "type": kind.__name__}
    if kind is defaultdict and value.default_factory in _FACTORIES.values():
        return to_plain(dict(value)) | {"factory": value.default_factory.__name__}
    raise TypeError(f"a {kind.__name__}")


def from_plain(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    if "array" in data:
        return np.array(data["array"], data["type"]).reshape(data["shape"])[()]
    if "items" in data:
        items = map(from_plain, data["items"])
        return deque(items, data["most"]) if "most" in data else _COLLECTIONS[data["type"]](items)
    pairs = {from_plain(key): from_plain(value) for key, value in data["pairs"]}
    return defaultdict(_FACTORIES[data["factory"]], pairs) if "factory" in data else _MAPPINGS[data["type"]](pairs)
