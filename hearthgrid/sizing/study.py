"""From a scenario to its best sizes, what they promise, and the scenario that has them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.agents.controllers.choices import STRATEGIES
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.signals import Setpoints
from hearthgrid.case import Case
from hearthgrid.core.errors import InputError
from hearthgrid.execution import Progress
from hearthgrid.plain_data import plain_rows
from hearthgrid.scenarios.controllers import unfit_dwellings
from hearthgrid.scenarios.loading import load_scenario
from hearthgrid.scenarios.schema import Scenario, with_control
from hearthgrid.simulation import Simulation
from hearthgrid.sizing.appraisal import purchase, savings, without_candidates
from hearthgrid.sizing.candidates import Candidate, candidates_in, with_devices
from hearthgrid.sizing.orientation import oriented
from hearthgrid.sizing.relaxation import relax
from hearthgrid.sizing.screening import screen
from hearthgrid.sizing.search import MOST_TRIALS, Search, Sizes
from hearthgrid.sizing.sized_scenario import sized_keys
from hearthgrid.sizing.trial import figures_of
from hearthgrid.sizing.typical_days import typical_days
from hearthgrid.sizing.year import Year
from hearthgrid.sizing_results import Sizing

# A simulated day may begin with its CHP on and end with it off, which a day that follows itself may not.
_BOUND_SLACK = 1e-3


def choose_sizes(scenario: Scenario, *, check: bool, progress: Progress | None) -> Sizing:
    if scenario.settings.tariff.peak_per_kw_month:
        raise InputError(
            "Typical days cannot show a month's peak. Set tariff.peak_per_kw_month=0, or compare sizes with `sweep`."
        )
    report = progress or (lambda *_: None)
    year, orientation = oriented(Year.of(scenario))
    settings, candidates = year.scenario.settings, candidates_in(year)
    is_shared = Case(year.scenario, settings.control.coordination).is_shared
    if not is_shared:
        candidates = _only_in_dwellings(candidates, year.scenario)
    planned = with_control(year.scenario, terminal="restore")
    case = Case(planned, "central" if is_shared else "independent", plan_once=True)
    weights = {day: weight * year.to_a_year for day, weight in _days_of(year).items()}
    report("sizes tried", 0, MOST_TRIALS)
    relaxed = relax(case, candidates, weights, year.day_steps)
    if not is_shared and planned.network.supply_lines(settings.dwellings):
        # Dwellings behind one connection net against each other, which their own bounds do not allow for.
        central = relax(replace(case, coordination="central"), candidates, weights, year.day_steps)
        relaxed = replace(relaxed, bound=central.bound)
    search = Search(
        case, candidates, weights, relaxed, lambda done: report("sizes tried", done, max(done, MOST_TRIALS))
    )
    sizes = search.best_sizes()

    rows = [purchase(candidate, size) for candidate, size in zip(candidates, sizes, strict=True)]
    investment, capital = (sum(row[key] for row in rows) for key in ("investment", "yearly_capital_cost"))
    figures = partial(savings, investment, capital)
    baseline, lent = without_candidates(planned, candidates)
    promise = figures(search.figures_at(sizes), search.figures_of(baseline))
    overrides, changes = sized_keys(year, candidates, sizes)
    sized = load_scenario(year.scenario, overrides)
    total = promise["yearly_cost"] + capital
    data = {
        "scenario": scenario.name,
        **promise,
        # With unmet demand or overloads, the relaxation's objective is not all money.
        "lower_bound": min(relaxed.bound, total) if relaxed.bound <= total + _BOUND_SLACK * abs(total) else None,
        "sizes": rows,
        "typical_days": {year.scenario.time.label(day * year.day_steps): weight for day, weight in weights.items()},
        "orientation": orientation,
        "screening": plain_rows(screen(year)) if settings.tariff.gas_per_kwh else {},
        "check": None,
        "notes": [
            *year.scenario.notes,
            *year.notes,
            *_notes(year, candidates, sizes),
            *lent,
            *changes,
            *_doubts(promise),
        ],
    }
    if check:
        controllers = {name: {"controller": site.controller} for name, site in sized.settings.dwellings.items()}
        plain = with_control(with_devices(baseline, controllers), terminal=settings.control.terminal)
        runs = {"the sized year": sized, "the year without": plain}
        data["check"] = figures(
            *(_closed_loop(own, partial(report, name)) * year.to_a_year for name, own in runs.items())
        )
    return Sizing(data, lambda: sized)


def _only_in_dwellings(candidates: Sequence[Candidate], scenario: Scenario) -> list[Candidate]:
    """Nobody runs a hub's battery unless the dwellings share."""
    own = [candidate for candidate in candidates if candidate.site in scenario.settings.dwellings]
    if not own:
        raise InputError("A hub's battery is used only under central or distributed control. Set control.coordination.")
    return own


def _days_of(year: Year) -> dict[int, float]:
    settings = year.scenario.settings
    keys, tariff = ("electricity_kw", "heat_kw", "pv_output_kw"), settings.tariff
    own = [[year.by_day(getattr(site, key)) for site in settings.dwellings.values()] for key in keys]
    joint = [np.sum(kind, axis=0) for kind in own]
    cars = [site.ev for site in settings.dwellings.values() if site.ev]
    leaving = np.zeros(year.scenario.time.steps)
    for car in cars:
        leaving += car.trip_kwh * (
            car.trips(year.scenario.time, len(leaving)).steps_to_departure(np.arange(len(leaving))) == 0
        )
    joint.append(leaving.reshape(year.days, -1))
    prices = [
        year.by_day(price) for price in (tariff.import_per_kwh, tariff.export_per_kwh, tariff.gas_per_kwh) if price
    ]
    return typical_days(
        [*joint, *prices], [values for kind in own for values in kind], joint[:2], settings.sizing.typical_days
    )


def _closed_loop(scenario: Scenario, report: Callable[[int, int], None]) -> pd.Series:
    """Where rules have lost the device that they were for, nothing controls the dwelling."""
    unfit = unfit_dwellings(scenario.settings)
    scenario = with_devices(scenario, {name: {"controller": "mpc"} for name in unfit})
    idle = {name: lambda _: Setpoints() for name, controller in unfit.items() if controller in STRATEGIES}
    coordination, time = scenario.settings.control.coordination, scenario.time
    case = Case(scenario, "independent" if coordination == "conventional" else coordination)
    states = {name: site.initial_state(time) for name, site in scenario.sites.items()}
    return figures_of(Simulation(case, idle), states, lambda done: report(done, time.steps))


def _doubts(promise: dict[str, Any]) -> Iterator[str]:
    if (promise["net_yearly_saving"] or 0.0) < -0.005:
        yield (
            "These sizes do not pay. They are chosen because without them there would be overloads or unmet demand. "
            "Give a dwelling a boiler if it may do without a CHP."
        )
    if promise["unmet_ev_kwh"] > 0:
        yield "On a typical day a car has to recharge its trip within that day, which it cannot. Trust --check instead."


def _notes(year: Year, candidates: Sequence[Candidate], sizes: Sizes) -> Iterator[str]:
    offers, sized = year.scenario.settings.sizing, {own.site for own in candidates}
    for name, hub in year.scenario.settings.hubs.items():
        if hub.battery and name not in sized and "battery" not in offers.keep:
            yield f"hubs.{name}.battery: it is idle unless the dwellings share, so it is not sized."
    for kind, own in {own.kind: own for own in candidates if getattr(offers, own.kind) is None}.items():
        yield (
            f"sizing.{kind}: no price is given, so it is taken as {own.offer.terms[0]:g} euros a {own.unit} for "
            f"{own.offer.life_years:g} years" + f", from {own.smallest:g} {own.unit} on" * bool(own.smallest) + "."
        )
    for own, size in zip(candidates, sizes, strict=True):
        if isinstance(own.device, Pv) and own.device.rated_kw is None:
            yield f"{own.key}: without rated_kw, its highest output is taken as its rated power."
        if size >= own.largest and own.largest > own.smallest:
            yield f"{own.key}: it is as large as it may be. sizing.{own.kind}.max_{own.unit.lower()} sets that limit."
