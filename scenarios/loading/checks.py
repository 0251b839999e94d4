"""Checks that span several keys.

The mistakes are found on the plain data, so that they are listed along with those of single keys.
"""

from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx

from hearthgrid.agents.devices.base import Device, on_rounding
from hearthgrid.agents.devices.boiler import Boiler
from hearthgrid.agents.devices.meters import GAS, HEAT, SHORTFALL
from hearthgrid.agents.signals.tariff import Tariff
from hearthgrid.agents.site import Site
from hearthgrid.core import registry
from hearthgrid.core.errors import closest, suggest
from hearthgrid.core.series import Series
from hearthgrid.core.timegrid import DAY, format_duration
from hearthgrid.scenarios.loading.combinations import check_devices_together
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.loading.key_hints import meant_key
from hearthgrid.scenarios.loading.resolve import kinds_in, mapping_at
from hearthgrid.scenarios.schema.control import Control
from hearthgrid.scenarios.schema.limits import LONGEST_HORIZON_STEPS, MOST_DWELLING_STEPS, MOST_DWELLINGS, MOST_STEPS
from hearthgrid.scenarios.schema.plugins import NAMED_ROLES, check_arguments, names_in
from hearthgrid.scenarios.schema.settings import ScenarioSettings
from hearthgrid.scenarios.schema.time import Time
from hearthgrid.scenarios.series.intervals import Span


def check_size(data: dict[str, Any], span: Span | None, findings: Findings) -> bool:
    """Whether the street is small enough to read data for."""
    sites = len(mapping_at(data, "dwellings")) + len(mapping_at(data, "hubs"))
    if len(mapping_at(data, "dwellings")) > MOST_DWELLINGS or len(mapping_at(data, "hubs")) > MOST_DWELLINGS:
        findings.mistake("dwellings", f"there are {sites:,} sites", f"Give at most {MOST_DWELLINGS:,}.")
    elif span and sites * span.steps > MOST_DWELLING_STEPS:
        hint = f"Keep their product under {MOST_DWELLING_STEPS:,}."
        findings.mistake("time.duration", f"{sites:,} sites for {span.steps:,} steps are too many", hint)
    else:
        return True
    return False


def check_structure(data: dict[str, Any], findings: Findings) -> None:
    dwellings = mapping_at(data, "dwellings")
    hubs = mapping_at(data, "hubs")
    for section, sites in (("dwellings", dwellings), ("hubs", hubs)):
        for name in sites:
            if not name.strip() or not name.isprintable():
                findings.mistake(section, f"{name!r} cannot be a name", "Use visible characters.")
    for name in hubs.keys() & dwellings.keys():
        findings.mistake(f"hubs.{name}", "a dwelling has the same name", "Rename one of the two.")
    names = [*dwellings, *hubs]
    lines, pipes = (_graph(data, section, names, findings) for section in ("lines", "pipes"))

    kinds = registry.built_in("device")

    def keys_at(name: str) -> list[str]:
        """Return the keys that a site sets. A misspelt key counts as the one meant, since it is reported already."""
        given = mapping_at(dwellings if name in dwellings else hubs, name)
        keys = [
            key
            for key, value in given.items()
            if value is not None and value is not False and not (isinstance(value, list) and not value)
        ]
        return [
            key if key in Site.model_fields or Site.class_of(key) else meant_key(key, [*kinds, "grid"]) or key
            for key in keys
        ]

    present = {name: keys_at(name) for name in names}

    def having(condition: Callable[[type[Device]], Any]) -> set[str]:
        found = {
            name: [registry.find("device", key) for key in keys if key not in Site.model_fields]
            for name, keys in present.items()
        }
        return {name for name, series in found.items() if any(kind and condition(kind) for kind in series)}

    connected = {name for name in names if "grid" in present[name]}
    connected |= {name for name in dwellings if mapping_at(dwellings, name).get("grid") is None}
    heated = _downstream(pipes, having(lambda kind: kind.supplies(HEAT)))
    powered = _downstream(lines.to_undirected(), connected | having(lambda kind: kind.is_exportable))
    needs_power = having(lambda kind: kind.is_load() and SHORTFALL in kind.meters)
    for name in dwellings:
        dwelling = mapping_at(dwellings, name)
        key = f"dwellings.{name}"
        if name not in heated and _has_demand(dwelling.get("heat_kw")):
            hint = "Add a boiler, a heat_pump or a chp, or a pipe from a dwelling that has one."
            findings.mistake(key, "it has heat demand and no way to get heat", hint)
        if name not in heated and _has_demand(dwelling.get("hot_water_kw")):
            findings.mistake(key, "it has hot water and no way to heat it", "Add a boiler, a heat_pump or a heater.")
        if name not in powered and (name in needs_power or _has_demand(dwelling.get("electricity_kw"))):
            hint = "Remove `grid: false`, or add a line that leads to a grid connection."
            findings.mistake(key, "it has electricity demand and no way to get power", hint)
        for device, kind, given in kinds_in(dwelling, Site):
            if kind is Boiler and given.get("only_with_chp") is True and "chp" not in present[name]:
                findings.mistake(
                    f"{key}.{device}.only_with_chp", "the dwelling has no chp", "Add one, or remove the key."
                )
    tariff = mapping_at(data, "tariff")
    has_price = tariff.get("gas_per_kwh") is not None or meant_key(
        "gas_per_kwh", tariff.keys() - Tariff.model_fields.keys()
    )
    own_tariffs = {name: mapping_at(mapping_at(dwellings, name), "tariff") for name in dwellings}
    for name in dwellings.keys() - connected:
        for key in (key for key, value in own_tariffs[name].items() if value is not None and key != "gas_per_kwh"):
            hint = "Give it a `grid` of its own, or remove the key."
            findings.mistake(f"dwellings.{name}.tariff.{key}", "the dwelling has no connection to charge it at", hint)
    burning = having(lambda kind: GAS in kind.buses)
    if tariff and not has_price and any(own_tariffs.get(name, {}).get("gas_per_kwh") is None for name in burning):
        findings.mistake("tariff.gas_per_kwh", "the key is missing", "Add it: boilers and CHP units burn gas.")


def _has_demand(series: Any) -> bool:
    return isinstance(series, Series) and series.peak > 0


def _graph(data: dict[str, Any], section: str, names: list[str], findings: Findings) -> nx.DiGraph:
    graph = nx.DiGraph()
    graph.add_nodes_from(names)
    for index, link in enumerate(data[section] if isinstance(data.get(section), list) else []):
        ends = {end: str(link[end]) for end in ("from", "to") if isinstance(link, dict) and link.get(end) is not None}
        for end, name in ends.items():
            if names and name not in graph:
                findings.mistake(
                    f"{section}.{index}.{end}", f"there is no dwelling or hub '{name}'", suggest(name, names)
                )
                ends[end] = closest(name, names) or name
        if len(ends) == 2 and str(link["from"]) == str(link["to"]):
            findings.mistake(
                f"{section}.{index}", f"it leads from '{ends['to']}' to itself", "Name two different sites."
            )
        elif len(ends) == 2 and all(name in graph for name in ends.values()):
            graph.add_edge(ends["from"], ends["to"])
    return graph


def _downstream(graph: nx.Graph, sources: set[str]) -> set[str]:
    return {name for layer in nx.bfs_layers(graph, list(sources)) for name in layer}


def check_timing(time: Time, control: Control, findings: Findings) -> bool:
    """Whether the horizon and the history are short enough to read data for."""
    steps = control.horizon_steps(time.grid.step_h)
    if steps > LONGEST_HORIZON_STEPS:
        findings.mistake("control.horizon", f"it has {steps:,} steps", f"Give at most {LONGEST_HORIZON_STEPS:,}.")
    if control.replan_steps(time.grid.step_h) > steps:
        findings.mistake(
            "control.replan_every", "it is longer than the horizon", "Shorten it, or lengthen control.horizon."
        )
    history_steps = control.history_days(time.grid.step_h) * DAY // time.step
    if history_steps > MOST_STEPS:
        findings.mistake("control.history", f"that is more than {MOST_STEPS:,} steps", "Shorten it.")
    return steps <= LONGEST_HORIZON_STEPS and history_steps <= MOST_STEPS


def check_devices(settings: ScenarioSettings, findings: Findings) -> None:
    """Note each device's remarks on the run's time steps, and any export price that it cannot earn."""
    for section, sites in (("dwellings", settings.dwellings), ("hubs", settings.hubs)):
        for name, site in sites.items():
            for device_name, device in site.devices.items():
                key = f"{section}.{name}.{site.device_keys[device_name]}"
                with findings.at(key):
                    for field, remark in device.remarks(settings.time.grid):
                        findings.note(f"{key}.{field}" if field else key, remark)
                if not site.grid and getattr(settings.tariff, price := f"export_{device.kind}_per_kwh", None):
                    findings.note(key, f"without a grid of its own it never earns {price}")
    piped = {pipe.target for pipe in settings.pipes}
    for name, dwelling in settings.dwellings.items():
        check_devices_together(dwelling, f"dwellings.{name}", findings, has_pipe=name in piped)
    _note_stores_between_contracts(settings, findings)
    for name, hub in settings.hubs.items():
        check_devices_together(hub.as_site(), f"hubs.{name}", findings, has_pipe=False)


def _note_stores_between_contracts(settings: ScenarioSettings, findings: Findings) -> None:
    linked = {end for line in settings.lines for end in (line.source, line.target)}
    for name, site in settings.dwellings.items() if settings.tariffs.differ_for_power else ():
        for store_name, store in site.power_stores.items() if site.grid and name in linked else ():
            if store.may_export and store.may_charge_from_the_grid:
                findings.note(
                    f"dwellings.{name}.{site.device_keys[store_name]}",
                    "it may charge under its owner's tariff and then supply neighbours who have another",
                )


def check_plugins(settings: ScenarioSettings, findings: Findings) -> None:
    sites = [*settings.dwellings, *settings.hubs]
    for key, constraint in settings.constraints.held():
        for name in (name for name in constraint.sites or () if name not in sites):
            findings.mistake(f"constraints.{key}.sites", f"there is no dwelling or hub '{name}'", suggest(name, sites))
    used = dict.fromkeys(names_in(settings))
    for name in dict.fromkeys([*settings.plugins, *(name for _, name in used)]):
        plugins = [
            registry.find(role, name) for role in NAMED_ROLES if name in settings.plugins or (role, name) in used
        ]
        for plugin in filter(None, plugins):
            with findings.at(f"plugins.{name}"):
                check_arguments(plugin, settings.plugins.get(name, {}))
        if name in settings.plugins and not any(plugins):
            known = [plugin for role in NAMED_ROLES for plugin in registry.plugged_in(role)]
            hint = suggest(name, known) if known else "Register it with hearthgrid.register."
            findings.mistake(
                f"plugins.{name}", "no coordination, controller or forecaster of that name is registered", hint
            )


def remarks(settings: ScenarioSettings) -> Iterator[tuple[str, str]]:
    """Yield a key and a note for each setting that is accepted, but is rounded, reinterpreted or has no effect."""
    time = settings.time
    control = settings.control

    if isinstance(control.horizon, int):
        yield ("control.horizon", f"{control.horizon} is read as steps: {format_duration(control.horizon * time.step)}")
    else:
        yield from on_rounding("control.horizon", control.horizon, time.grid)
    if control.replan_every:
        yield from on_rounding("control.replan_every", control.replan_every, time.grid)
    if DAY % time.step and not settings.is_foreseen:
        day = format_duration(round(DAY / time.step) * time.step)
        yield "control.forecast", f"the step does not divide a day, so yesterday is taken to be {day} ago"
    tariffs = settings.tariffs
    for name in (None, *tariffs.by_site):
        if (
            tariffs.of(name).peak_hours
            and not tariffs.of(name).peak_per_kw_month
            and (name is None or tariffs.contracts[name].peak_hours)
        ):
            yield (
                f"dwellings.{name}." * bool(name) + "tariff.peak_hours",
                "without peak_per_kw_month, no peak is charged",
            )
    if settings.communication.loss_duration:
        yield from on_rounding("communication.loss_duration", settings.communication.loss_duration, time.grid)
    for index, outage in enumerate(settings.communication.outages):
        if not outage.steps(time.grid):
            yield f"communication.outages.{index}", "no step of the run begins during this outage, so it has no effect"
