"""The plug-ins that a scenario uses, and the settings that it gives them."""

import inspect
from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial
from typing import Any

from hearthgrid.agents.controllers.identity import describe_plugin, fresh_copy
from hearthgrid.core import registry
from hearthgrid.core.errors import BadValueError, PluginError, suggest
from hearthgrid.core.registry import Plugins, Role
from hearthgrid.scenarios.schema.settings import ScenarioSettings

NAMED_ROLES: tuple[Role, ...] = ("coordination", "controller", "forecaster")
"""A scenario names these under `control`, and gives their settings under `plugins`."""


def names_in(settings: ScenarioSettings) -> Iterator[tuple[Role, str]]:
    control = settings.control
    yield "coordination", control.coordination
    yield from (("forecaster", name) for name in control.forecasts)
    yield "controller", control.controller
    yield from (("controller", site.controller) for site in settings.dwellings.values() if site.controller)


def plugins_in(settings: ScenarioSettings) -> Plugins:
    held = [
        thing
        for part in (*settings.dwellings.values(), *settings.hubs.values(), settings.constraints)
        for _, thing in part.held()
    ]
    named = {key: registry.find(*key) for key in dict.fromkeys(names_in(settings))}
    of_kinds = {(thing.role, thing.kind): type(thing) for thing in held if thing.is_plugged_in()}
    return of_kinds | {key: plugin for key, plugin in named.items() if plugin is not None}


def digests_of(plugins: Plugins) -> dict[str, str]:
    """Return a digest of each plug-in's code, to tell whether stored work was done with the same code."""
    return {f"the code of the {role} {name}": describe_plugin(plugin) for (role, name), plugin in plugins.items()}


def check_arguments(plugin: Any, arguments: dict[str, Any]) -> None:
    """Raises `BadValueError` if a class cannot be made with these settings. A function takes none."""
    signature = inspect.signature(plugin) if isinstance(plugin, type) else inspect.Signature()
    try:
        signature.bind(**arguments)
    except TypeError as error:
        unknown = [key for key in arguments if key not in signature.parameters]
        if unknown and signature.parameters:
            raise BadValueError(
                f"it has no setting '{unknown[0]}'", suggest(unknown[0], signature.parameters)
            ) from None
        hint = "Remove them." if unknown else "Give each argument of its class under this key."
        raise BadValueError("it takes no settings" if unknown else str(error), hint) from None


def maker_of(role: Role, name: str, settings: ScenarioSettings) -> Callable[[], Any]:
    """A function that makes a new instance of a plug-in, with its settings."""
    if (plugin := registry.find(role, name)) is None:
        raise PluginError(f"The {role} '{name}' is a plug-in that is not registered. Call hearthgrid.register first.")
    arguments = settings.plugins.get(name, {})
    try:
        check_arguments(plugin, arguments)
    except BadValueError as error:
        raise PluginError(f"The {role} '{name}' cannot be made from the key plugins.{name}: {error}") from None
    return partial(_instance, plugin, arguments)


def _instance(plugin: Any, arguments: dict[str, Any]) -> Any:
    return plugin(**deepcopy(arguments)) if isinstance(plugin, type) else fresh_copy(plugin)
