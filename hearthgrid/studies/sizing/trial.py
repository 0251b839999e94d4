"""Runs a scenario through the plant, for totals that can be scaled up to a year."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from hearthgrid.agents.signals.outlook import SiteState
from hearthgrid.core.timegrid import DAY
from hearthgrid.runner.segments import Checkpoint, Simulation
from hearthgrid.scenarios.schema.scenario import with_control
from hearthgrid.scenarios.schema.spans import part_of, with_levels
from hearthgrid.simulation.accounts import service_among, unmet_among
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.effort import MPC_STEP
from hearthgrid.simulation.stored_energy.amounts import added_to_totals
from hearthgrid.simulation.stored_energy.correction import correction_of
from hearthgrid.simulation.stored_energy.refill import levels_in
from hearthgrid.studies.sizing.relaxation import Ending, steady_ending

DUMPED = ["dumped_heat_kwh", "dumped_electricity_kwh"]
_TOTALS = [
    "adjusted_cost",
    "co2_kg",
    "primary_energy_kwh",
    "co2_with_export_credit_kg",
    "primary_energy_with_export_credit_kwh",
]
SITE_STEPS_IN_ONE_PLAN = 9000
"""The most sites times steps to plan at once: one building's year in hours. Solve time grows faster than size."""

_SITE_STEPS_IN_A_BLOCK = 1500
_LEAST_DAYS_IN_A_BLOCK = 4
# In a longer span it hardly matters how full the stores are as it begins.
_LONGEST_SPAN_THAT_FEELS_ITS_START = 60 * DAY


def totals_of(simulation: Simulation, report: Callable[[int], None] = lambda _: None) -> pd.Series:
    return _totals_in(simulation.case, [simulation.finish(report=report)])


def on_days(case: Case, weights: Mapping[int, float], endings: Mapping[int, Ending]) -> pd.Series:
    """The weighted sum over some days, each planned on its own."""
    steps = DAY // case.scenario.time.step
    days = (replace(case, scenario=part_of(case.scenario, day * steps, (day + 1) * steps)) for day in weights)
    totals = pd.DataFrame([_following_itself(of_day, endings[day]) for of_day, day in zip(days, weights, strict=True)])
    return totals.mul(list(weights.values()), axis=0).sum()


def on_the_whole_span(case: Case) -> pd.Series:
    """Return the totals of the whole span, from one plan if it is small enough and else from consecutive blocks."""
    scenario = case.scenario
    if len(scenario.sites) * scenario.time.steps <= SITE_STEPS_IN_ONE_PLAN or len(edges := _block_edges(case)) == 2:
        is_short = scenario.settings.time.duration <= _LONGEST_SPAN_THAT_FEELS_ITS_START
        return _following_itself(case, steady_ending(case) if is_short else {})
    scenario = with_control(scenario, terminal="value")
    ends = []
    states = {name: site.initial_state(scenario.time) for name, site in scenario.sites.items()}
    for first, stop in pairwise(edges):
        levels = {name: levels_in(scenario.sites[name], state) for name, state in states.items()}
        block = with_levels(part_of(scenario, first, stop), levels)
        ends.append(_plan(replace(case, scenario=block, policy=MPC_STEP), states))
        states = _states_at(ends[-1])
    return _totals_in(case, ends)


def _block_edges(case: Case) -> list[int]:
    """Under a peak charge the blocks are the months, so that a plan sees all of the peak that it pays for."""
    time = case.scenario.time
    if case.scenario.tariffs.charge_for_peaks:
        return [0, *time.month_starts(1, time.steps), time.steps]
    day_steps = DAY // time.step
    days = max(_LEAST_DAYS_IN_A_BLOCK, _SITE_STEPS_IN_A_BLOCK // (len(case.sites) * day_steps))
    return [*range(0, time.steps, days * day_steps), time.steps]


def _following_itself(case: Case, ending: Ending) -> pd.Series:
    """Return the totals of a cyclic plan, which starts from `ending` and has to end with its stores as full again."""
    levels = {
        name: {
            key: max(store.floor_kwh, share * store.highest_kwh)
            for key, store in site.stores.items()
            if (share := ending.get((name, key))) is not None
        }
        for name, site in case.sites.items()
    }
    case, time = replace(case, scenario=with_levels(case.scenario, levels)), case.scenario.time
    warm = {
        (name, key): state
        for name, site in case.sites.items()
        for key, device in site.devices.items()
        if (state := device.running_state(time)) and ending.get((name, key), 0.0) > 0.5
    }

    def planned() -> Checkpoint:
        cold = {name: site.initial_state(time) for name, site in case.sites.items()}
        devices = {
            name: {key: warm.get((name, key), values) for key, values in state.devices.items()}
            for name, state in cold.items()
        }
        return _plan(case, {name: replace(state, devices=devices[name]) for name, state in cold.items()})

    end = planned()
    # A unit that begins on and ends off would never pay for its start.
    while stopped := [(name, key) for name, key in warm if not _states_at(end)[name].devices[key]["on"]]:
        warm = {unit: state for unit, state in warm.items() if unit not in stopped}
        end = planned()
    return _totals_in(case, [end])


def _plan(case: Case, states: Mapping[str, SiteState]) -> Checkpoint:
    return Simulation(case, {}).finish(
        Checkpoint(model={"states": {name: state.memory() for name, state in states.items()}})
    )


def _states_at(end: Checkpoint) -> dict[str, SiteState]:
    return {name: SiteState(**state) for name, state in end.model["states"].items()}


def _totals_in(case: Case, ends: Sequence[Checkpoint]) -> pd.Series:
    """Return the totals of the consecutive runs that make up the case.

    Each run uses what the one before left in store, so only the change in stored energy over all of them is corrected
    for. Energy that nothing can replace counts as unmet, since a whole year cannot be supplied from the initial charge.
    """
    metered = [end.summary | end.summary["store_sensitivity"]["free"] for end in ends if end.summary]
    amounts = correction_of(case, _states_at(ends[-1]), np.zeros(len(case.sites))).refill.sum()
    added = added_to_totals(amounts) | {key: amounts[key] for key in ("unmet_heat_kwh", "unmet_electricity_kwh")}
    unmet = sorted(unmet_among(metered[0]), key=lambda key: key != "unmet_heat_kwh")
    keys = [*_TOTALS, *unmet, *DUMPED, "overload_kwh", *(key for key in service_among(metered[0]) if key not in unmet)]
    totals = pd.Series({key: sum(totals[key] for totals in metered) + added.get(key, 0.0) for key in keys})
    totals[unmet] = totals[unmet].round(9).clip(lower=0.0)
    return totals
