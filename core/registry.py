"""Devices, constraints, forecasters, coordinations and controllers by name: ours, and those that users plug in."""

import inspect
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from traceback import walk_tb
from types import FrameType
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import ValidatorFunctionWrapHandler, WrapValidator

from hearthgrid.core.errors import BadValueError, PluginError, ScenarioError, WorkerError, closest

Role = Literal["device", "constraint", "forecaster", "coordination", "controller"]
Plugins = Mapping[tuple[Role, str], Any]
"""Classes, or for a controller any callable, by role and name."""

ENTRY_POINT_GROUP = "hearthgrid.plugins"
Thing = TypeVar("Thing")

# Kinds become keys and parts of column names. The other names become names of folders.
_KEY = r"[a-z][a-z0-9]*(_[a-z0-9]+)*"
_NAME = r"[A-Za-z][A-Za-z0-9_-]*"
_LONGEST_NAME = 60

_built_in: dict[Role, dict[str, Any]] = defaultdict(dict)
_plugged_in: dict[tuple[Role, str], Any] = {}
_replaceable: set[tuple[Role, str]] = set()


class PlugIn:
    """The base of the classes that can be registered. Built-in devices derive from it too."""

    role: ClassVar[Role]
    kind: ClassVar[str]
    """Its name in scenarios. By default it is the name of the class, in snake case."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "kind" not in vars(cls):
            cls.kind = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()

    @classmethod
    def is_plugged_in(cls) -> bool:
        ours = _built_in[cls.role].get(cls.kind)
        return ours is None or not issubclass(cls, ours)

    @classmethod
    def fault(cls, what: str) -> PluginError:
        """An error that names the plug-in. `what` completes the sentence."""
        return PluginError(f"The {cls.role} '{cls.kind}' ({cls.__qualname__}) {what}")

    @classmethod
    def check_declaration(cls) -> None:
        """Raises `PluginError` if a method is missing, or takes other arguments than it will be given."""
        if missing := sorted(getattr(cls, "__abstractmethods__", ())):
            raise cls.fault(f"lacks {' and '.join(f'`{name}`' for name in missing)}. Define that.")
        ours = next(base for base in cls.__mro__ if base.__module__.startswith("hearthgrid."))
        for name, expected in inspect.getmembers(ours, inspect.isfunction):
            if not name.startswith(("_", "model_")) and getattr(cls, name, expected) is not expected:
                arguments = list(inspect.signature(expected).parameters)
                try:
                    inspect.signature(getattr(cls, name)).bind(*arguments)
                except TypeError:
                    raise cls.fault(f"must define `{name}` as a method {name}({', '.join(arguments)}).") from None


def add_built_in(role: Role, things: Mapping[str, Any]) -> None:
    """No plug-in can take these names. A name that is only reserved has None as its thing."""
    _built_in[role].update(things)


def let_plugins_replace(role: Role, names: Iterable[str]) -> None:
    """A plug-in of one of these names goes before the built-in thing, so that a new built-in breaks no script."""
    _replaceable.update((role, name) for name in names)


def register(plugin: Thing, name: str | None = None) -> Thing:
    """Make a `Device`, `Constraint`, `Forecaster` or `Coordination` class, or a controller, available to scenarios.

    Returns the plug-in, so it works as a decorator. Scenarios name a class of those four by its `kind`, and a
    controller by `name` or else by its Python name. A later plug-in replaces an earlier one of the same name. Raises
    `PluginError` if the name is not allowed or the class is declared wrongly.

    Examples:
        >>> @hearthgrid.register
        ... def hold_21(seen):
        ...     return hearthgrid.Setpoints(devices={"building": {"thermostat_c": 21}})
        >>> result = hearthgrid.run("preheating", {"control.controller": "hold_21"})
        >>> round(float(result.sites["indoor_c"].iloc[-1]), 2)
        21.0
    """
    role, own_name = identify(plugin)
    if name is not None and role != "controller":
        raise PluginError(f"A {role} goes by its `kind`. Set kind = {name!r} in the class, and leave the name out.")
    name = own_name if name is None else name
    pattern, letters = (
        (_KEY, "small letters, digits and _")
        if role in ("device", "constraint")
        else (_NAME, "letters, digits, - and _")
    )
    if not isinstance(name, str) or not re.fullmatch(pattern, name) or len(name) > _LONGEST_NAME:
        way = "Pass a name to hearthgrid.register" if role == "controller" else "Set its `kind`"
        raise PluginError(f"{name!r} cannot be the name of a {role}. {way}, of {letters}, with a letter first.")
    # Runs are labelled by their coordination or their controller, so those two share their names.
    rivals: list[Role] = ["coordination", "controller"] if role in ("coordination", "controller") else [role]
    if any(name in _built_in[rival] and (rival, name) not in _replaceable for rival in rivals):
        raise PluginError(f"hearthgrid itself uses the name '{name}', so no {role} can take it. Choose another.")
    if isinstance(plugin, type) and issubclass(plugin, PlugIn):
        plugin.check_declaration()
    _plugged_in[role, name] = plugin
    return plugin


def identify(plugin: Any) -> tuple[Role, str]:
    """The role and the default name of something that is to be registered."""
    if isinstance(plugin, PlugIn):
        raise PluginError(
            f"Give the class {type(plugin).__name__} itself, and not an instance. Its settings go into the scenario"
            + f", under plugins.{plugin.kind}" * (plugin.role not in ("device", "constraint"))
            + "."
        )
    if isinstance(plugin, type) and issubclass(plugin, PlugIn):
        return plugin.role, plugin.kind
    if not callable(plugin) or (isinstance(plugin, type) and "__call__" not in dir(plugin)):
        raise PluginError(
            f"{plugin!r:.60} is no plug-in. Give a subclass of Device, Constraint, Forecaster or Coordination, or a "
            "controller: a callable from an Observation to Setpoints."
        )
    return "controller", getattr(plugin, "__name__", type(plugin).__name__)


def name_of(plugin: Any) -> str:
    """The name by which a scenario can refer to a plug-in. One that is not registered yet is registered now."""
    names = [name for (_, name), registered in _plugged_in.items() if registered is plugin]
    return names[-1] if names else identify(register(plugin))[1]


def find(role: Role, name: str) -> Any:
    """The built-in or plugged-in thing of that name, or None."""
    if name in _built_in[role] and (role, name) not in _replaceable:
        return _built_in[role][name]
    if (role, name) not in _plugged_in:
        _load_entry_points()
    return _plugged_in.get((role, name), _built_in[role].get(name))


def built_in(role: Role) -> dict[str, Any]:
    return {name: thing for name, thing in _built_in[role].items() if thing is not None}


def plugged_in(role: Role) -> dict[str, Any]:
    _load_entry_points()
    return {name: thing for (its_role, name), thing in _plugged_in.items() if its_role == role}


@contextmanager
def registered(plugins: Plugins) -> Iterator[None]:
    """Inside the block, these names mean these plug-ins."""
    before = {key: _plugged_in.get(key) for key in plugins}
    _plugged_in.update(plugins)
    try:
        yield
    finally:
        for key, thing in before.items():
            if thing is None:
                del _plugged_in[key]
            else:
                _plugged_in[key] = thing


@cache
def _load_entry_points() -> None:
    """A package that is broken must not stop the scenarios that do not use it. A script's own plug-ins go first."""
    from_scripts = dict(_plugged_in)
    for entry in sorted(metadata.entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.value):
        try:
            loaded = entry.load()
            if not inspect.ismodule(loaded):  # A module registers its own plug-ins.
                register(loaded, entry.name if identify(loaded)[0] == "controller" else None)
        except Exception as error:
            logging.getLogger("hearthgrid").warning(
                "The plug-in '%s' (%s) cannot be loaded: %s: %s", entry.name, entry.value, type(error).__name__, error
            )
    _plugged_in.update(from_scripts)


def or_plugged_in(role: Role, names: Any) -> Any:
    """The type of a key that takes the names in a `Literal`, or that of a plug-in."""

    def check(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(value, str) and value not in _built_in[role]:
            if find(role, value) is not None:
                return value
            if meant := closest(value, plugged_in(role)):
                raise BadValueError(f"{value!r} is not a choice", f"Did you mean '{meant}'?")
        return handler(value)

    return Annotated[names, WrapValidator(check)]


@contextmanager
def naming_plugins() -> Iterator[None]:
    """Turn an error in a plug-in's code into a `PluginError` that says whose it is, and where it arose."""
    try:
        yield
    except (PluginError, ScenarioError, WorkerError):
        raise
    except Exception as error:
        frames = [(frame, line, _first_argument(frame)) for frame, line in walk_tb(error.__traceback__)]
        cause = f"{type(error).__name__}: {error}"
        for frame, line, owner in reversed(frames):
            where = f"({frame.f_code.co_filename}, line {line}). {cause}"
            if isinstance(owner, PlugIn) and owner.is_plugged_in() and not _is_ours(frame.f_globals):
                raise owner.fault(f"failed in `{frame.f_code.co_name}` {where}") from error
            if name := next(_controllers_with(frame.f_code), None):
                raise PluginError(f"The controller '{name}' failed {where}") from error
        for frame, _, owner in reversed(frames):
            if isinstance(owner, PlugIn) and owner.is_plugged_in():
                raise owner.fault(f"failed in `{frame.f_code.co_name}`, which it inherits. {cause}") from error
        raise


def _first_argument(frame: FrameType) -> Any:
    return frame.f_locals.get(frame.f_code.co_varnames[0]) if frame.f_code.co_argcount else None


def _is_ours(module_globals: Mapping[str, Any]) -> bool:
    return str(module_globals.get("__name__")).startswith("hearthgrid.")


def _controllers_with(code: Any) -> Iterator[str]:
    for (role, name), controller in _plugged_in.items():
        functions: Iterable[Any] = (controller, inspect.getattr_static(controller, "__call__", None))
        if role == "controller" and any(getattr(function, "__code__", None) is code for function in functions):
            yield name
