"""What a result folder records of its plug-ins, so that it opens and can be reported on without them."""

import inspect
from dataclasses import asdict
from typing import Any, NoReturn

from pydantic import ConfigDict

from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.meters import Meter
from hearthgrid.agents.planning.constraints import Constraint
from hearthgrid.core import registry
from hearthgrid.core.errors import PluginError
from hearthgrid.core.registry import Plugins
from hearthgrid.scenarios.schema.plugins import NAMED_ROLES
from hearthgrid.scenarios.schema.settings import ScenarioSettings
from hearthgrid.simulation.columns import has_cost

_SHOWN = ("label", "colour", "is_exportable", "fits_hubs", "grows_with_size")


def describe(plugins: Plugins, settings: ScenarioSettings) -> list[dict[str, Any]]:
    """Also names the plug-ins that only have settings in the scenario."""
    with_settings: dict[Any, Any] = {
        (role, name): None for name in settings.plugins for role in NAMED_ROLES if registry.find(role, name)
    }
    records: list[dict[str, Any]] = []
    for (role, name), plugin in (with_settings | dict(plugins)).items():
        records.append({"role": role, "name": name})
        if role == "device":
            records[-1] |= {key: getattr(plugin, key) for key in _SHOWN} | {"has_cost": has_cost(plugin)}
            records[-1]["meters"] = {key: asdict(meter) for key, meter in plugin.meters.items()}
    return records


def placeholders_for(records: list[dict[str, Any]]) -> Plugins:
    """Classes in place of the recorded plug-ins that are not registered. They take any settings, and cannot run."""
    return {
        (record["role"], record["name"]): _placeholder(record)
        for record in records
        if record["name"] not in registry.plugged_in(record["role"])
    }


def _placeholder(record: dict[str, Any]) -> type:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise PluginError(
            f"The {record['role']} '{record['name']}' is a plug-in. Register it, and load the results again."
        )

    members: dict[str, Any] = {"__module__": __name__, "kind": record["name"]}
    if record["role"] in NAMED_ROLES:
        any_settings = inspect.Signature([inspect.Parameter("settings", inspect.Parameter.VAR_KEYWORD)])
        return type(
            "Placeholder",
            (),
            members | {"__init__": refuse, "__signature__": any_settings, "history_days": 0, "sample": refuse},
        )
    members |= {"model_config": ConfigDict(extra="allow"), "equations": refuse}
    if record["role"] == "constraint":
        return type("Placeholder", (Constraint,), members)
    members |= {key: record[key] for key in _SHOWN} | dict.fromkeys(("load", "operate", "audit"), refuse)
    members |= {"running_cost": refuse} if record["has_cost"] else {}
    meters = {key: Meter(**meter) for key, meter in record["meters"].items()}
    return type("Placeholder", (Device,), members | {"meters": meters, "largest_flow_kw": lambda *_: 0.0})
