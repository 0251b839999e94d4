"""From a scenario to its best sizes, what they promise, and the scenario that has them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.accounts import serve_alike
from hearthgrid.agents.controllers.choices import rules_of
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.case import Case
from hearthgrid.coordination.conventional import conventional_site
from hearthgrid.core.errors import InputError, first_few
from hearthgrid.core.series import Series
from hearthgrid.execution import Progress
from hearthgrid.plain_data import plain_rows
from hearthgrid.scenarios.intervals import seconds_of
from hearthgrid.scenarios.loading import load_scenario, load_with_roofs
from hearthgrid.scenarios.schema import Scenario
from hearthgrid.simulation import Simulation
from hearthgrid.sizing.candidates import Candidate, candidates_in, free_boiler, with_devices, with_sizes
from hearthgrid.sizing.relaxation import relax
from hearthgrid.sizing.screening import screen
from hearthgrid.sizing.search import FIGURES, MOST_TRIALS, Search, Sizes
from hearthgrid.sizing.typical_days import typical_days
from hearthgrid.sizing.year import Year
from hearthgrid.sizing_results import Sizing

_ALIKE_KWH = 0.01


def choose_sizes(scenario: Scenario, *, check: bool, progress: Progress | None) -> Sizing:
    if scenario.settings.tariff.peak_per_kw_month:
        raise InputError(
            "Typical days cannot show a month's peak. Set tariff.peak_per_kw_month=0, or compare sizes with `sweep`."
        )
    report = progress or (lambda *_: None)
    year, orientation = _oriented(Year.of(scenario))
    settings, candidates = year.scenario.settings, candidates_in(year)
    is_shared = settings.control.coordination in ("central", "distributed")
    if not is_shared:
        candidates = _only_in_dwellings(candidates, year.scenario)
    planned = _with_control(year.scenario, terminal="restore")
    case = Case(planned, "central" if is_shared else "independent", plan_once=True)
    weights = {day: weight * year.to_a_year for day, weight in _days_of(year).items()}
    report("sizes tried", 0, MOST_TRIALS)
    relaxed = relax(case, candidates, weights, year.day_steps)
    search = Search(
        case, candidates, weights, relaxed, lambda done: report("sizes tried", done, max(done, MOST_TRIALS))
    )
    sizes = search.best_sizes()

    rows = [_row(candidate, size) for candidate, size in zip(candidates, sizes, strict=True)]
    investment, capital = (sum(row[key] for row in rows) for key in ("investment", "yearly_capital_cost"))
    figures = partial(_figures, investment, capital)
    baseline, lent = _baseline(planned, candidates)
    promise = figures(search.figures_at(sizes), search.figures_of(baseline))
    overrides, changes = _overrides(year, candidates, sizes)
    sized = load_scenario(year.scenario, overrides)
    data = {
        "scenario": scenario.name,
        **promise,
        "lower_bound": min(relaxed.bound, promise["yearly_cost"] + capital),
        "sizes": rows,
        "typical_days": {year.scenario.time.label(day * year.day_steps): weight for day, weight in weights.items()},
        "orientation": orientation,
        "screening": plain_rows(screen(year)) if settings.tariff.gas_per_kwh else {},
        "check": None,
        "notes": [*year.scenario.notes, *year.notes, *_notes(year, candidates, sizes), *lent, *changes],
    }
    if check:
        plain = _with_control(
            with_devices(baseline, {name: {"controller": "mpc"} for name in settings.dwellings}),
            terminal=settings.control.terminal,
        )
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


def _with_control(scenario: Scenario, **keys: Any) -> Scenario:
    control = scenario.settings.control.model_copy(update=keys)
    return replace(scenario, settings=scenario.settings.model_copy(update={"control": control}))


def _oriented(year: Year) -> tuple[Year, dict[str, float] | None]:
    (sky, panels), time = year.roofs, year.scenario.time
    if sky is None:
        return year, None
    edges_s = seconds_of(pd.DatetimeIndex([time.start, time.time_at(time.steps)]))
    tilt_deg, azimuth_deg = sky.best_plane(edges_s)
    best, flat = (sky.yields_kwh(tilt, azimuth_deg, edges_s) * year.to_a_year for tilt in (tilt_deg, 0.0))
    plane = {"tilt_deg": tilt_deg, "azimuth_deg": azimuth_deg}
    if panels and (offer := year.scenario.settings.sizing.pv) and offer.orient:
        turned = {f"dwellings.{name}.pv.{key}": angle for name in panels for key, angle in plane.items()}
        year = Year(*load_with_roofs(year.scenario, turned), year.notes)
    return year, plane | {"kwh_per_kw": best, "flat_kwh_per_kw": flat}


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


def _baseline(scenario: Scenario, candidates: Sequence[Candidate]) -> tuple[Scenario, list[str]]:
    """Without the candidates. Dwellings that relied on them for heat get the boilers of `conventional`."""
    bare = with_sizes(scenario, candidates, [0.0] * len(candidates))
    settings, boilers, notes = scenario.settings, {}, []
    if settings.tariff.gas_per_kwh is None or not any(own.kind in ("chp", "tank") for own in candidates):
        return bare, []
    efficiency = settings.control.conventional_boiler_efficiency
    for name, site in bare.settings.dwellings.items():
        if site.heat_pump or site.chp or not site.heat_kw.peak:
            continue
        boiler = conventional_site(site, efficiency, has_gas=True, has_pipe=True).boiler
        boilers[name] = {"boiler": boiler}
        if boiler != site.boiler:
            notes.append(name)
    note = (
        f"Without the equipment, {first_few(notes)} would need a boiler that follows the demand. It is lent for free."
    )
    return with_devices(bare, boilers), [note] * bool(notes)


def _row(candidate: Candidate, size: float) -> dict[str, Any]:
    investment = candidate.offer.investment(size)
    return {
        "site": candidate.site,
        "device": candidate.kind,
        "size": size,
        "unit": candidate.unit,
        "litres": candidate.keys_at(size).get("litres") if candidate.kind == "tank" else None,
        "investment": investment,
        "yearly_capital_cost": investment * candidate.annuity,
    }


def _figures(investment: float, capital: float, sized: pd.Series, baseline: pd.Series) -> dict[str, Any]:
    def share(key: str) -> float | None:
        return float((baseline[key] - sized[key]) / abs(baseline[key])) if baseline[key] else None

    is_alike = serve_alike(sized, baseline, _ALIKE_KWH)
    saving = float(baseline["adjusted_cost"] - sized["adjusted_cost"])
    savings = {
        "yearly_saving": saving,
        "saving_share": share("adjusted_cost"),
        "net_yearly_saving": saving - capital,
        "payback_years": investment / saving if investment and saving > 0 else None,
        "primary_energy_saving": share("primary_energy_kwh"),
        "co2_saving": share("co2_kg"),
    }
    names = {"adjusted_cost": "yearly_cost"}
    return {
        "investment": investment,
        "yearly_capital_cost": capital,
        **(savings if is_alike else dict.fromkeys(savings)),
        **{names.get(key, key): float(value) for key, value in sized.items()},
        **{f"baseline_{names.get(key, key)}": float(value) for key, value in baseline.items()},
    }


def _closed_loop(scenario: Scenario, report: Callable[[int, int], None]) -> pd.Series:
    coordination = scenario.settings.control.coordination
    case = Case(scenario, "independent" if coordination == "conventional" else coordination)
    summary = Simulation(case, {}).summary(lambda done: report(done, scenario.time.steps))
    return pd.Series({figure: summary[figure] for figure in FIGURES})


def _overrides(year: Year, candidates: Sequence[Candidate], sizes: Sizes) -> tuple[dict[str, Any], list[str]]:
    """The keys that give the scenario these sizes, and notes on what else had to change."""
    settings, overrides, notes = year.scenario.settings, dict[str, Any](), []
    for candidate, size in zip(candidates, sizes, strict=True):
        site, home = year.scenario.sites[candidate.site], candidate.key.rpartition(".")[0]
        if size:
            keys = (
                {"peak_kw": size}
                if candidate.kind == "pv" and candidate.site in year.roofs.panels
                else candidate.keys_at(size)
            )
            overrides |= {f"{candidate.key}.{key}": _as_given(value, year) for key, value in keys.items()}
            continue
        overrides[candidate.key] = None
        if candidate.kind == "chp" and free_boiler(site):
            overrides[f"{home}.boiler.only_with_chp"] = False
            notes.append(f"{home}.boiler: without its CHP it may burn at any time.")
        controller, tuning = site.controller or settings.control.controller, site.tuning or settings.control.tuning
        if candidate.kind != "pv" and candidate.site in settings.dwellings and rules_of(controller, tuning):
            overrides[f"{home}.controller"] = "mpc"
            notes.append(f"{home}: it gets no {candidate.kind}, so mpc takes the place of {controller}.")
    return overrides, notes


def _as_given(value: Any, year: Year) -> Any:
    if not isinstance(value, Series):
        return value
    return (
        value.at(0)
        if value.is_constant
        else pd.Series(value.values, year.scenario.time.times(-value.past, int(value.end)))
    )


def _notes(year: Year, candidates: Sequence[Candidate], sizes: Sizes) -> Iterator[str]:
    offers = year.scenario.settings.sizing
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
