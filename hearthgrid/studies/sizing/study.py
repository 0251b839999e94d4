"""The sizing study: from a scenario to its best sizes, their yearly savings, and a scenario with those sizes."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from hearthgrid.agents.controllers.choices import STRATEGIES
from hearthgrid.agents.controllers.custom import Setpoints
from hearthgrid.agents.devices.battery import Battery
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.coordination.registry import (
    INDEPENDENT,
    coordination_named,
)
from hearthgrid.core.errors import InputError, first_few, suggest
from hearthgrid.core.interface import option
from hearthgrid.results.plain_data import plain_rows
from hearthgrid.results.sizing import Sizing
from hearthgrid.runner.execution import Progress
from hearthgrid.runner.segments import Simulation
from hearthgrid.scenarios.loading.load import load_scenario
from hearthgrid.scenarios.schema.baselines import is_uncertain
from hearthgrid.scenarios.schema.controllers import unfit_dwellings
from hearthgrid.scenarios.schema.scenario import Scenario, with_site_keys
from hearthgrid.simulation.case import Case
from hearthgrid.studies.sizing.appraisal import purchase, savings, without_candidates
from hearthgrid.studies.sizing.candidates import Candidate, candidates_in, size_of
from hearthgrid.studies.sizing.choice import Choice, Chooser
from hearthgrid.studies.sizing.orientation import oriented
from hearthgrid.studies.sizing.screening import screen
from hearthgrid.studies.sizing.sized_scenario import sized_keys
from hearthgrid.studies.sizing.trial import totals_of
from hearthgrid.studies.sizing.year import Year


def choose_sizes(
    scenario: Scenario, *, appraise: Sequence[str] | None, check: bool, progress: Progress | None
) -> Sizing:
    """With `appraise`, the devices of those kinds keep their sizes and are judged against going without."""
    report = progress or (lambda *_: None)
    kinds = _kinds(scenario, appraise)
    year, orientation = oriented(Year.of(scenario), may_turn=appraise is None)
    settings = year.scenario.settings
    candidates = candidates_in(year, kinds)
    if not coordination_named(settings.control.coordination).shares:
        candidates = _only_in_dwellings(candidates, year.scenario)
    chooser = Chooser(year, candidates, report)
    choice = chooser.chosen() if appraise is None else chooser.appraised()

    baseline, lent = without_candidates(year.scenario, candidates)
    overrides, changes = sized_keys(year, candidates, choice.sizes) if appraise is None else ({}, [])
    sized = load_scenario(year.scenario, overrides)
    rows = list(map(purchase, candidates, choice.sizes))
    for row, (least, most) in zip(rows, choice.ranges, strict=False):
        row |= {"nearly_as_good_from": least, "nearly_as_good_to": most}
    data: dict[str, Any] = {
        "scenario": scenario.name,
        **({"currency": scenario.currency} if scenario.currency else {}),
        **choice.promise,
        "lower_bound": choice.lower_bound,
        "sizes": rows,
        "if_bought": None,
        "typical_days": {
            year.scenario.time.label(day * year.day_steps): weight for day, weight in choice.weights.items()
        },
        "on_typical_days": choice.on_typical_days,
        "orientation": orientation,
        "screening": plain_rows(screen(year)) if settings.tariff.gas_per_kwh else {},
        "check": None,
        "notes": [
            *year.scenario.notes,
            _what_was_judged(candidates, is_appraisal=appraise is not None),
            *year.notes,
            *_notes_on_the_input(year, candidates, kinds),
            *(_notes_on_the_choice(candidates, choice) if appraise is None else ()),
            *lent,
            *changes,
        ],
    }
    if choice.if_bought:
        sizes, totals = choice.if_bought
        data["if_bought"] = totals | {"sizes": list(map(purchase, candidates, sizes))}
    if check:
        controllers = {name: {"controller": site.controller} for name, site in sized.settings.dwellings.items()}
        runs = {"the sized year": sized, "the year without": with_site_keys(baseline, controllers)}
        yearly = (
            _closed_loop(year.with_a_years_peaks(run), partial(report, name)) * year.to_a_year
            for name, run in runs.items()
        )
        data["check"] = savings(candidates, choice.sizes, *yearly)
        data["checked_under"] = _control_in_words(sized)
    return Sizing(data, lambda: sized)


def _kinds(scenario: Scenario, appraise: Sequence[str] | None) -> list[str]:
    on_offer = scenario.settings.sizing.kinds
    present = [kind for kind in on_offer if any(getattr(site, kind) for site in scenario.sites.values())]
    if appraise is None:
        if kinds := [kind for kind in present if kind not in scenario.settings.sizing.keep]:
            return kinds
        raise InputError("There is nothing to size. Give a dwelling a chp, a tank, pv or a battery of any size.")
    for kind in appraise or [""]:
        if kind not in on_offer:
            raise InputError(f"'{kind}' is no kind of device that can be appraised. {suggest(str(kind), on_offer)}")
        if kind not in present:
            raise InputError(f"The scenario has no {kind} to appraise. Add one of the size that you have in mind.")
    return list(appraise)


def _only_in_dwellings(candidates: Sequence[Candidate], scenario: Scenario) -> list[Candidate]:
    """Drop the candidates in hubs, whose devices are idle unless the dwellings share."""
    in_dwellings = [candidate for candidate in candidates if candidate.site in scenario.settings.dwellings]
    if not in_dwellings:
        raise InputError("A hub's battery is used only under central or distributed control. Set control.coordination.")
    return in_dwellings


def _closed_loop(scenario: Scenario, report: Callable[[int, int], None]) -> pd.Series:
    """Return the totals of a closed-loop run. A dwelling whose rule does not fit its devices gets no set-points."""
    unfit = unfit_dwellings(scenario.settings)
    scenario = with_site_keys(scenario, {name: {"controller": "mpc"} for name in unfit})
    idle = {name: lambda _: Setpoints() for name, controller in unfit.items() if controller in STRATEGIES}
    coordination = scenario.settings.control.coordination
    time = scenario.time
    case = Case(scenario, coordination if coordination_named(coordination).controls else INDEPENDENT.name)
    return totals_of(Simulation(case, idle), lambda done: report(done, time.steps))


def _control_in_words(scenario: Scenario) -> str:
    settings = scenario.settings
    names = list(dict.fromkeys(site.controller or settings.control.controller for site in settings.dwellings.values()))
    controllers = f"the controller{'s' * (len(names) > 1)} {first_few(names)}"
    if names == ["self-consumption"]:
        return controllers
    return f"{controllers} with {'imperfect' if is_uncertain(scenario) else 'perfect'} forecasts"


def _what_was_judged(candidates: Sequence[Candidate], *, is_appraisal: bool) -> str:
    devices = first_few(
        [
            f"the {candidate.name} of {candidate.site} ({size_of(candidate.device):.4g} {candidate.unit})"
            for candidate in candidates
        ]
    )
    if is_appraisal:
        return f"Appraised against going without: {devices}. All other devices stay, and count as paid for."
    return (
        f"Put up for sizing, as if not yet bought: {devices}. To keep a kind that is already there, list it under "
        f"sizing.keep. To judge a size as it is, use {option('appraise')}."
    )


def _notes_on_the_input(year: Year, candidates: Sequence[Candidate], kinds: Sequence[str]) -> Iterator[str]:
    offers = year.scenario.settings.sizing
    sized = {candidate.site for candidate in candidates}
    for name, hub in year.scenario.settings.hubs.items():
        if hub.of_type(Battery) and name not in sized and "battery" in kinds:
            yield f"hubs.{name}.battery: it is idle unless the dwellings share, so it is not sized."
    unpriced = {candidate.kind: candidate for candidate in candidates if getattr(offers, candidate.kind) is None}
    for kind, candidate in unpriced.items():
        yield (
            f"sizing.{kind}: no price is given, so it is taken as {candidate.offer.terms[0]:g} euros a "
            f"{candidate.unit} for {candidate.offer.life_years:g} years"
            + f", from {candidate.smallest:g} {candidate.unit} on" * bool(candidate.smallest)
            + "."
        )
    for candidate in candidates:
        if isinstance(candidate.device, Pv) and candidate.device.rated_kw is None:
            yield f"{candidate.key}: without rated_kw, its highest output is taken as its rated power."


def _notes_on_the_choice(candidates: Sequence[Candidate], choice: Choice) -> Iterator[str]:
    for candidate, size in zip(candidates, choice.sizes, strict=True):
        if size >= candidate.largest and candidate.largest > candidate.smallest:
            limit = f"sizing.{candidate.kind}.max_{candidate.unit.lower()}"
            yield f"{candidate.key}: it is as large as it may be. {limit} sets that limit."
    if choice.is_cut_short:
        yield (
            "Only a few sizes were tried on the whole year, so others may be a little better, and the range that is "
            "nearly as good may be wider. sizing.year_trials sets their number."
        )
    if (choice.promise["net_yearly_saving"] or 0.0) < -0.005:
        yield (
            "These sizes do not pay. They are chosen because without them there would be overloads or unmet demand. "
            "Give a dwelling a boiler if it may do without a CHP."
        )
