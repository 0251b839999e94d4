"""Checks that span several keys.

The mistakes are found on the plain data, so that they are listed along with those of single keys.
"""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import networkx as nx

from hearthgrid.agents.devices.timetable import WEEKDAYS
from hearthgrid.agents.site import Site
from hearthgrid.agents.tariff import Tariff
from hearthgrid.core.clock import since_midnight
from hearthgrid.core.errors import closest, suggest
from hearthgrid.core.series import Series
from hearthgrid.core.timegrid import DAY, format_duration, steps_in
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.loading.key_hints import meant_key
from hearthgrid.scenarios.loading.resolve import mapping_at
from hearthgrid.scenarios.schema.limits import LONGEST_HORIZON_STEPS, MOST_DWELLING_STEPS, MOST_DWELLINGS, MOST_STEPS
from hearthgrid.scenarios.schema.scenario import Control, ScenarioSettings, Time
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
    dwellings, hubs = mapping_at(data, "dwellings"), mapping_at(data, "hubs")
    for section, sites in (("dwellings", dwellings), ("hubs", hubs)):
        for name in sites:
            if not name.strip() or not name.isprintable():
                findings.mistake(section, f"{name!r} cannot be a name", "Use visible characters.")
    for name in hubs.keys() & dwellings.keys():
        findings.mistake(f"hubs.{name}", "a dwelling has the same name", "Rename one of the two.")
    names = [*dwellings, *hubs]
    lines, pipes = (_graph(data, section, names, findings) for section in ("lines", "pipes"))

    def having(*keys: str) -> set[str]:
        """Misspelt keys count too, since their own mistake is reported already."""
        return {
            name
            for name in names
            for key, value in mapping_at(dwellings if name in dwellings else hubs, name).items()
            if value is not None
            and value is not False
            and (key if key in Site.model_fields else meant_key(key, keys)) in keys
        }

    connected = having("grid") | {name for name in dwellings if mapping_at(dwellings, name).get("grid") is None}
    with_chp = having("chp")
    heated = _downstream(pipes, having("boiler", "chp", "heat_pump"))
    powered = _downstream(lines.to_undirected(), connected | having("chp", "pv", "battery"))
    for name in dwellings:
        dwelling, key = mapping_at(dwellings, name), f"dwellings.{name}"
        if name not in heated and _has_demand(dwelling.get("heat_kw")):
            hint = "Add a boiler, a heat_pump or a chp, or a pipe from a dwelling that has one."
            findings.mistake(key, "it has heat demand and no way to get heat", hint)
        if name not in powered and (dwelling.get("ev") or _has_demand(dwelling.get("electricity_kw"))):
            hint = "Remove `grid: false`, or add a line that leads to a grid connection."
            findings.mistake(key, "it has electricity demand and no way to get power", hint)
        if mapping_at(dwelling, "boiler").get("only_with_chp") is True and name not in with_chp:
            findings.mistake(f"{key}.boiler.only_with_chp", "the dwelling has no chp", "Add one, or remove the key.")
    tariff = mapping_at(data, "tariff")
    has_price = tariff.get("gas_per_kwh") is not None or meant_key(
        "gas_per_kwh", tariff.keys() - Tariff.model_fields.keys()
    )
    if tariff and not has_price and having("boiler", "chp"):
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
    history_steps = control.history_days(time.grid.step_h) * DAY // time.step
    if history_steps > MOST_STEPS:
        findings.mistake("control.history", f"that is more than {MOST_STEPS:,} steps", "Shorten it.")
    return steps <= LONGEST_HORIZON_STEPS and history_steps <= MOST_STEPS


def check_cars(settings: ScenarioSettings, findings: Findings) -> None:
    step = settings.time.step
    for name, car in ((name, site.ev) for name, site in settings.dwellings.items() if site.ev):
        stay = (since_midnight(car.departure) - since_midnight(car.arrival)) % DAY
        days = {WEEKDAYS.index(day) for day in car.days}
        if stay < 2 * step and any((day + 1) % 7 in days for day in days):
            message = f"it is home for {format_duration(stay)}, which is less than two steps"
            findings.mistake(f"dwellings.{name}.ev", message, "Shorten time.step, or check arrival and departure.")


def remarks(settings: ScenarioSettings) -> Iterator[tuple[str, str]]:
    """Keys that are accepted, but not quite as written, with what becomes of them."""
    time, control = settings.time, settings.control

    def rounded(key: str, duration: timedelta) -> Iterator[tuple[str, str]]:
        if duration % time.step:
            given, step = format_duration(duration), format_duration(time.step)
            used = format_duration(steps_in(duration, time.grid.step_h) * time.step)
            yield key, f"{given} is no multiple of the {step} step, and is rounded up to {used}"

    if isinstance(control.horizon, int):
        yield ("control.horizon", f"{control.horizon} is read as steps: {format_duration(control.horizon * time.step)}")
    else:
        yield from rounded("control.horizon", control.horizon)
    if DAY % time.step and not control.is_foreseen:
        day = format_duration(round(DAY / time.step) * time.step)
        yield "control.forecast", f"the step does not divide a day, so yesterday is taken to be {day} ago"
    if settings.communication.loss_duration:
        yield from rounded("communication.loss_duration", settings.communication.loss_duration)
    for index, outage in enumerate(settings.communication.outages):
        if not outage.steps(time.grid):
            yield f"communication.outages.{index}", "no step of the run begins during this outage, so it has no effect"
    for section, sites in (("dwellings", settings.dwellings), ("hubs", settings.hubs)):
        for name, site in sites.items():
            for kind in ("tank", "battery"):
                store, key = getattr(site, kind, None), f"{section}.{name}.{kind}.initial_kwh"
                if store and store.start_kwh > store.capacity_kwh + 1e-6:
                    yield key, "the store starts above its capacity, and is steered back"
                if store and (store.initial_kwh or 0.0) < -1e-6:
                    yield key, "the level is below zero, so the store starts empty"
    for name, dwelling in settings.dwellings.items():
        for field in ("min_up", "min_down", "startup_time") if dwelling.chp else ():
            yield from rounded(f"dwellings.{name}.chp.{field}", getattr(dwelling.chp, field))
        car = dwelling.ev
        if car and any(
            (since_midnight(at) - since_midnight(f"{time.start:%H:%M}")) % time.step
            for at in (car.arrival, car.departure)
        ):
            yield f"dwellings.{name}.ev", "its times fall within steps, and it counts as away for the whole of those"
        for source in ("pv", "chp"):
            if (
                source in dwelling.devices
                and not dwelling.grid
                and getattr(settings.tariff, f"export_{source}_per_kwh")
            ):
                yield (
                    f"dwellings.{name}.{source}",
                    f"without a grid of its own it never earns export_{source}_per_kwh",
                )
