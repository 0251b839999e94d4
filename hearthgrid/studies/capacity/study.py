"""Searches, for each device, coordination and placement, for the most homes that can have the device.

A placement is a random order of the homes, and the first so many get the device. It is the same under every
coordination. Bisection assumes that a street which takes some number of devices also takes fewer.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from functools import cache, partial
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

from hearthgrid.coordination.workers.ray_tasks import Tasks
from hearthgrid.core.errors import WARNING, InputError, counted, suggest
from hearthgrid.network.voltages.feeder import ring_in
from hearthgrid.network.voltages.settings import VOLT_WATT
from hearthgrid.results.capacity import Capacity
from hearthgrid.results.quantities import quantity, within_a_sentence
from hearthgrid.runner.execution import Progress
from hearthgrid.runner.parallel import Parallel, expected_seconds
from hearthgrid.runner.segments import Simulation
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.compared_cases import case_named, cases_to_compare
from hearthgrid.studies.capacity.homes import KINDS, Homes, homes_for
from hearthgrid.studies.capacity.verdict import Obstacle, has_limits, lacks_in, obstacle_in, without_limits

_STREAM = 0xCA9
_MOST_PLACEMENTS = 1000
_KEPT_OF_A_RUN = ("min_voltage_pu", "max_voltage_pu", "max_line_loading", "max_transformer_loading", "pv_curtailed_kwh")


def hosting_capacity(
    scenario: Scenario,
    devices: Sequence[str] | None,
    coordinations: Sequence[Any] | None,
    placements: int,
    parallel: Parallel,
    progress: Progress | None,
) -> Capacity:
    if isinstance(placements, bool) or not isinstance(placements, Integral) or not 1 <= placements <= _MOST_PLACEMENTS:
        raise InputError(f"Give 1 to {_MOST_PLACEMENTS:,} placements, not {placements!r}.")
    if not has_limits(scenario):
        raise InputError("Nothing limits this street. Give its lines impedances or max_kw, or its connection a limit.")
    for device in (device for device in devices or () if device not in KINDS):
        raise InputError(f"There is no device '{device}' to search for. {suggest(str(device), KINDS)}")
    homes, notes = _homes_by_device(scenario, devices)
    if coordinations is None and (ring := ring_in(scenario.network)):
        notes.append(f"central and distributed are left out. {ring}")
    cases = {
        (device, case.label): case for device in homes for case in _cases(homes[device].equipped, device, coordinations)
    }
    jobs = list(product(cases, range(placements)))
    runs_in_a_search = 1 + np.log2(len(scenario.settings.dwellings)) / 2
    seconds = placements * runs_in_a_search * sum(map(expected_seconds, cases.values()))
    found: dict[Any, dict[str, Any]] = {}

    if progress:
        progress("capacity", 0, len(jobs))

    def collect() -> None:
        job, outcome = tasks.next_finished()
        if isinstance(outcome, Exception):
            raise outcome
        found[job] = outcome
        if progress:
            progress("capacity", len(found), len(jobs))

    # With all homes equipped the order does not matter, so a street that takes them all needs only one placement.
    firsts = [job for job in jobs if not job[1]]
    with (
        parallel.start(most=len(jobs), useful=len(jobs), seconds=seconds) as (session, workers),
        closing(Tasks[Any, dict[str, Any]](session, workers)) as tasks,
    ):
        for batch in (firsts, [job for job in jobs if job[1]]):
            for (device, label), placement in batch:
                first = found.get(((device, label), 0))
                if first and first["limit"] is None:
                    found[(device, label), placement] = first | {
                        "placement": placement,
                        "order": _order(scenario, placement),
                    }
                    continue
                plugins = cases[device, label].plugins
                tasks.send_code(plugins.values())
                while not tasks.wait_for_room():
                    collect()
                job = partial(_search, homes[device], label, placement, first and first["tried"][0])
                tasks.submit(((device, label), placement), job, plugins)
            while tasks:
                collect()
    searches = [{"device": job[0][0], "coordination": job[0][1], **found[job]} for job in jobs]
    for (device, label), case in cases.items():
        searches_of_case = (found[(device, label), placement] for placement in range(placements))
        if (
            case.kind.shares
            and case.rounds_set_points
            and any(search["shows_as"] == "unmet demand" for search in searches_of_case)
        ):
            notes.append(f"{device}, {label}: plans round lowest powers, so more may fit with `control.effort: exact`.")
    notes += _on_what_any_grid_would_lack(searches)
    time = scenario.time
    notes.append(f"The answer holds for the simulated time alone: {time.label(0)} to {time.label(time.steps)}.")
    count = len(scenario.settings.dwellings)
    return Capacity({"scenario": scenario.name, "dwellings": count, "searches": searches, "notes": notes})


def _on_what_any_grid_would_lack(searches: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """Such lacks do not count against the grid. But a heat pump that is too small also draws too little."""
    for device in dict.fromkeys(search["device"] for search in searches):
        trials = [trial for search in searches if search["device"] == device for trial in search["tried"]]
        if lacking := [trial for trial in trials if trial["lacks"] and not trial["limit"]]:
            trial = max(lacking, key=lambda search: search["homes"])
            lacks = [(quantity(key), amount) for key, amount in trial["lacks"].items()]
            listed = " and ".join(
                f"{amount:,.4g} {lacking.unit} of {within_a_sentence(lacking.name)}" for lacking, amount in lacks
            )
            yield (
                f"{WARNING}{device}: with the device in {counted(trial['homes'], 'home')}, the street has {listed} "
                "even on a grid without limits. If the devices are too small, the capacity is too high."
            )


def _homes_by_device(scenario: Scenario, devices: Sequence[str] | None) -> tuple[dict[str, Homes], list[str]]:
    """Also returns the notes. A device that cannot be tried is left out, unless it was asked for."""
    homes = {}
    notes = list(scenario.notes)
    for device in devices or KINDS:
        try:
            homes[device] = homes_for(scenario, device)
            notes += homes[device].notes
        except InputError as error:
            if devices:
                raise
            notes.append(f"{device}: left out. {error}")
    if not homes:
        raise InputError("\n".join(notes[-len(KINDS) :]))
    return homes, notes


def _cases(equipped: Scenario, device: str, coordinations: Sequence[Any] | None) -> list[Case]:
    if coordinations is None:
        usual = (case.label for case in cases_to_compare(equipped, None, None) if case.kind.controls)
        coordinations = [label for label in usual if label != VOLT_WATT or device == "pv"]
    cases = cases_to_compare(equipped, coordinations, None)
    for case in cases:
        if not case.kind.controls:
            raise InputError("`conventional` takes heat pumps and PV away, so it has no capacity. Use `independent`.")
        case.refuse_what_it_cannot_plan()
    return cases


def _order(scenario: Scenario, placement: int) -> list[str]:
    names = list(scenario.settings.dwellings)
    return [
        names[number]
        for number in np.random.default_rng([_STREAM, scenario.settings.seed, placement]).permutation(len(names))
    ]


def _search(homes: Homes, label: str, placement: int, with_all: dict[str, Any] | None) -> dict[str, Any]:
    """`with_all` is the trial in which every home has the device, if another placement has made it."""
    order = _order(homes.equipped, placement)

    def trial(count: int) -> dict[str, Any]:
        case = case_named(homes.with_device_in(order[:count]), label)
        run = Simulation(case, {}).summary()
        free = Case(without_limits(case.scenario), case.coordination)
        obstacle = obstacle_in(run, case.scenario, cache(lambda: Simulation(free, {}).summary()))
        totals = {key: run.get(key) for key in _KEPT_OF_A_RUN} | {"lacks": lacks_in(run)}
        return {"homes": count, **totals, **(obstacle._asdict() if obstacle else dict.fromkeys(Obstacle._fields))}

    tried = [with_all or trial(len(order))]
    fitting, failing = (-1, tried[0]) if tried[0]["limit"] else (len(order), tried[0])
    while failing["homes"] - fitting > 1:
        tried.append(latest := trial((fitting + failing["homes"]) // 2))
        fitting, failing = (fitting, latest) if latest["limit"] else (latest["homes"], failing)
    obstacle = {key: failing[key] for key in Obstacle._fields}
    return {
        "placement": placement,
        "homes": max(fitting, 0),
        "fails_without": fitting < 0,
        **obstacle,
        "order": order,
        "tried": tried,
    }
