"""Users' own controllers and plug-ins as objects: naming them, copying them, and telling one version from another."""

import dis
import hashlib
import inspect
import secrets
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import deepcopy
from functools import cached_property, partial
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from types import CellType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from hearthgrid.core.errors import InputError
from hearthgrid.core.kinds import Kind

_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_DERIVED = ("metered_flows", "series_fields")


def is_users_own(module: ModuleType) -> bool:
    file = getattr(module, "__file__", None)
    return module.__name__ == "__main__" or (isinstance(file, str) and _is_users_file(module.__name__, file))


def _is_users_file(module: str, file: str) -> bool:
    is_installed = "site-packages" in file or any(map(Path(file).is_relative_to, _LIBRARIES))
    return file.endswith(".py") and not is_installed and module.partition(".")[0] != "hearthgrid"


def controller_name(controller: Any) -> str:
    return str(getattr(controller, "__name__", type(controller).__name__))


def fresh_copy(controller: Any) -> Any:
    """A copy with its own attributes and enclosed variables. Global variables stay shared."""
    try:
        return _copied(controller, {id(module): module for module in list(sys.modules.values())})
    except Exception as error:
        raise InputError(
            f"The controller {controller_name(controller)} cannot be copied for another run ({error}). Pass a class."
        ) from error


def _copied(thing: Any, memo: dict[int, Any]) -> Any:
    if id(thing) in memo:
        return memo[id(thing)]
    if isinstance(thing, partial):
        return partial(_copied(thing.func, memo), *deepcopy(thing.args, memo), **deepcopy(thing.keywords, memo))
    if not isinstance(thing, FunctionType) or _is_from_a_library(thing):
        return deepcopy(thing, memo)
    originals = thing.__closure__ or ()
    cells = tuple(memo.setdefault(id(cell), CellType()) for cell in originals)
    copy = FunctionType(thing.__code__, thing.__globals__, thing.__name__, deepcopy(thing.__defaults__, memo), cells)
    copy.__kwdefaults__ = deepcopy(thing.__kwdefaults__, memo)
    memo[id(thing)] = copy
    vars(copy).update(deepcopy(vars(thing), memo))
    for cell, original in zip(cells, originals, strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            cell.cell_contents = _copied(original.cell_contents, memo)
    return copy


def describe_controller(controller: Any) -> str:
    """Return a digest of a controller's code, and of the values and helpers that it refers to.

    If the controller cannot be inspected, the digest is random, so that it matches no stored run.
    """
    try:
        return hashlib.sha256(repr(_parts(controller, {})).encode()).hexdigest()
    except Exception:
        return secrets.token_hex()


def describe_plugin(plugin: Any) -> str:
    """A digest of its code and its defaults. For an installed class, that is a digest of its module's source."""
    parts = [plugin]
    with suppress(OSError, TypeError):
        if _is_from_a_library(plugin):
            parts.append(Path(inspect.getfile(plugin)).read_bytes())
    return describe_controller(parts)


def _parts(thing: Any, seen: dict[int, tuple[int, Any]]) -> Any:
    if isinstance(thing, str | bytes | int | float | None):
        return repr(thing)
    if id(thing) in seen:
        return seen[id(thing)][0]
    seen[id(thing)] = len(seen), thing
    if _is_from_a_library(thing):
        return getattr(thing, "__qualname__", thing.__name__)
    if isinstance(thing, set | frozenset):
        return sorted(repr(_parts(member, {})) for member in thing)
    return [_parts(member, seen) for member in _members(thing)]


def _members(thing: Any) -> Iterable[Any]:
    if isinstance(thing, dict | MappingProxyType):
        return chain.from_iterable(thing.items())
    if isinstance(thing, list | tuple):
        return thing
    if inspect.ismethod(thing):
        return thing.__func__, thing.__self__
    if inspect.iscode(thing):
        return thing.co_code, thing.co_names, thing.co_consts, list(_imported_sources(thing))
    if inspect.isfunction(thing):
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        used = {name: thing.__globals__[name] for name in _names_in(thing.__code__) if name in thing.__globals__}
        return thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used, vars(thing)
    if inspect.isclass(thing) or inspect.ismodule(thing):
        members = {
            name: value
            for name, value in vars(thing).items()
            if inspect.isfunction(value) or not (name.startswith(("__", "_abc_")) or inspect.ismemberdescriptor(value))
        }
        if inspect.isclass(thing) and issubclass(thing, Kind):
            members = _as_written(thing, members)
        return members, getattr(thing, "__bases__", ())
    if isinstance(thing, property | cached_property | staticmethod | classmethod) or hasattr(thing, "__wrapped__"):
        return [getattr(thing, name, None) for name in ("fget", "func", "__wrapped__")]
    if inspect.isroutine(thing):
        return thing.__qualname__, getattr(thing, "__self__", None)
    # What pickle would save: attributes, slots, a generator's state, a table's cells and labels.
    return [list(part) if isinstance(part, Iterator) else part for part in thing.__reduce_ex__(4)]


def _as_written(kind: type[Kind], members: dict[str, Any]) -> dict[str, Any]:
    """Without what pydantic and hearthgrid add to the class, so that a new release of either changes no digest."""
    defaults = {
        key: kind.model_fields[key].default for key in inspect.get_annotations(kind) if key in kind.model_fields
    }
    written = {key: member for key, member in members.items() if key not in _DERIVED and not key.startswith("model_")}
    return written | {"meters": list(members.get("meters", ())), "defaults": repr(defaults)}


def _names_in(code: Any) -> list[str]:
    return [*code.co_names, *(name for part in code.co_consts if inspect.iscode(part) for name in _names_in(part))]


def _imported_sources(code: Any) -> Iterator[bytes]:
    """The source of each of the user's own modules that a function imports when it runs."""
    for instruction in dis.get_instructions(code):
        spec = find_spec(instruction.argval) if instruction.opname == "IMPORT_NAME" else None
        if spec and spec.origin and _is_users_file(spec.name, spec.origin):
            yield Path(spec.origin).read_bytes()


def _is_from_a_library(thing: Any) -> bool:
    if not (inspect.isclass(thing) or inspect.ismodule(thing) or inspect.isfunction(thing) or inspect.isbuiltin(thing)):
        return False
    if not isinstance(getattr(thing, "__self__", None), ModuleType | type | None):
        return False  # A bound method is known by its object.
    module = inspect.getmodule(thing)
    return inspect.isbuiltin(thing) if module is None else not is_users_own(module)
