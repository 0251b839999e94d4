"""Collects what is wrong with a scenario, and turns pydantic's errors into plain words."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial, reduce
from operator import getitem
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from hearthgrid.core.errors import WARNING, BadValueError, Mistake, suggest
from hearthgrid.core.kinds import HoldsKinds
from hearthgrid.core.settings import Settings
from hearthgrid.scenarios.loading.key_hints import hint_on_key, meant_key
from hearthgrid.scenarios.loading.yaml_tree import join_key

S = TypeVar("S", bound=Settings)
_KeysBeside = Callable[[Sequence[str | int]], list[str]]

_MOST_WARNINGS = 20
_REGISTER = " A plug-in has to be registered first."
_PLUG_IN_HINTS = {
    "controller": " Or pass your own to hearthgrid.run(controllers=...).",
    **dict.fromkeys(("coordination", "forecast", "heat_forecast", "pv_forecast"), _REGISTER),
}
_EXPECTED = {
    "float_type": ("a number", "Write it with a decimal point, and without quotes or a unit."),
    "finite_number": ("a finite number", "To have no limit, leave the key out."),
    "int_type": ("a whole number", "Write digits only."),
    "string_type": ("text", "Put it in quotes."),
    "list_type": ("a list", "Begin each entry with a dash."),
    "dict_type": ("a mapping", "Write `name: {...}` for each entry."),
    "model_type": ("a mapping", "Write `{key: value, ...}`."),
}


class Findings:
    """A scenario's mistakes, which stop it, and its notes, which go with its results. `overrides` are dotted keys."""

    def __init__(self, lines: Mapping[str, int], overrides: Iterable[str] = ()) -> None:
        self._lines = lines
        self._overriding = {part for key in overrides for part in key.split(".")}
        self._mistakes: list[Mistake] = []
        self._notes: dict[str, list[str]] = {}
        self._warnings: dict[str, list[str]] = {}
        self._stems: dict[str, str] = {}

    def add(self, mistake: Mistake) -> None:
        key = mistake.key
        while key and key not in self._lines and key not in self._stems:
            key = key.rpartition(".")[0]
        if key in self._stems:
            self._mistakes.append(replace(mistake, message=f"{mistake.message} (from {self._stems[key]})"))
            return
        self._mistakes.append(mistake if mistake.line else replace(mistake, line=self._lines.get(key)))

    def stems_from(self, key: str, place: str) -> None:
        """Record where a key comes from, such as a line of a table, if it is not in the scenario's own file."""
        self._stems[key] = place

    def mistake(self, key: str, message: str, suggestion: str) -> None:
        self.add(Mistake(key, message, suggestion))

    def note(self, key: str, message: str) -> None:
        self._notes.setdefault(message, []).append(key)

    def warn(self, key: str, message: str) -> None:
        """A note on something that is likely to be wrong."""
        self._warnings.setdefault(message, []).append(key)

    @property
    def mistakes(self) -> list[Mistake]:
        return sorted(dict.fromkeys(self._mistakes), key=lambda mistake: mistake.line or 0)

    @property
    def notes(self) -> tuple[str, ...]:
        """One line for each message, however many keys share it. Warnings come first."""
        warnings = [WARNING + line for line in _lines(self._warnings)]
        if len(warnings) > _MOST_WARNINGS:
            warnings[_MOST_WARNINGS:] = [f"{WARNING}there are {len(warnings) - _MOST_WARNINGS:,} more like these."]
        return (*warnings, *_lines(self._notes))

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Record a bad value under this key, and carry on after the block."""
        try:
            yield
        except BadValueError as error:
            self.mistake(key, error.message, error.suggestion)

    def validate(self, schema: type[S], data: Any, key: str) -> S | None:
        try:
            return schema.model_validate(data)
        except ValidationError as error:
            for mistake in _explain(schema, error.errors(), key, partial(self._keys_beside, data)):
                self.add(mistake)
            return None

    def _keys_beside(self, data: Any, location: Sequence[str | int]) -> list[str]:
        """Return the keys in the same mapping as an unknown key, which a hint will not offer.

        For an override there are none, since it is often meant for a key that is already set.
        """
        with suppress(LookupError, TypeError):
            return [] if location[-1] in self._overriding else list(reduce(getitem, location[:-1], data))
        return []


def _lines(keys_by_message: Mapping[str, list[str]]) -> Iterator[str]:
    for message, keys in keys_by_message.items():
        yield f"{keys[0]}{f' and {len(keys) - 1} more' if len(keys) > 1 else ''}: {message}."


def _explain(schema: type[Settings], errors: Sequence[Any], prefix: str, keys_beside: _KeysBeside) -> Iterator[Mistake]:
    meant = {
        (*error["loc"][:-1], meant_key(str(error["loc"][-1]), _fields_at(schema, error["loc"][:-1])))
        for error in errors
        if error["type"] == "extra_forbidden"
    }
    for error in errors:
        # A key that is missing because of a typo is one mistake, not two.
        if error["type"] != "missing" or error["loc"] not in meant:
            key = ".".join(map(str, error["loc"]))
            yield Mistake(join_key(prefix, key) if key else prefix, *_words(schema, error, keys_beside))


def _words(schema: type[Settings], error: Any, keys_beside: _KeysBeside) -> tuple[str, str]:
    kind = error["type"]
    location = error["loc"]
    context = error.get("ctx", {})
    given = "an empty value" if error["input"] is None else f"{error['input']!r:.60}"
    if isinstance(context.get("error"), BadValueError):
        return context["error"].message, context["error"].suggestion
    if kind == "extra_forbidden":
        hint = hint_on_key(str(location[-1]), _fields_at(schema, location[:-1]), keys_beside(location))
        may_be_a_plugin = issubclass(_settings_at(schema, location[:-1]), HoldsKinds) and "Did you" not in hint
        return "unknown key", hint + _REGISTER * (
            may_be_a_plugin and isinstance(error["input"], dict | list | Settings)
        )
    if kind == "missing":
        meaning = _fields_at(schema, location[:-1])[location[-1]].description
        return "the key is missing", f"Add it{f': {meaning}' if meaning else ''}."
    if kind == "literal_error":
        hint = suggest(str(error["input"]), re.findall("'(.*?)'", context["expected"]))
        return f"{given} is not a choice", hint + _PLUG_IN_HINTS.get(str(location[-1]) if location else "", "")
    if kind == "value_error":  # A plug-in's own validator raised it.
        return str(context["error"]).rstrip("."), "Change it."
    if kind in _EXPECTED:
        return f"{given} is not {_EXPECTED[kind][0]}", _EXPECTED[kind][1]
    if kind == "too_short":
        return "it is empty", "Add at least one entry."
    return f"{given} is not allowed", error["msg"].replace("Input should", "It must") + "."


def _fields_at(schema: type[Settings], location: Sequence[str | int]) -> dict[Any, Any]:
    """The fields of the settings at a location, by the names that files use."""
    return _settings_at(schema, location).fields_by_key()


def _settings_at(schema: type[Settings], location: Sequence[str | int]) -> type[Settings]:
    if not location:
        return schema
    annotation: Any = schema.fields_by_key()[str(location[0])].annotation
    inner = next(kind for kind in (annotation, *get_args(annotation)) if _is_settings(kind))
    is_in_a_list = len(location) > 1 and isinstance(location[1], int)
    return _settings_at(inner, location[2 if is_in_a_list or getattr(annotation, "__origin__", None) is dict else 1 :])


def _is_settings(kind: Any) -> bool:
    return isinstance(kind, type) and not get_args(kind) and issubclass(kind, Settings)
