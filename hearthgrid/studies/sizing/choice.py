"""Chooses sizes, or takes given ones, and judges them on every day of the year."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import pandas as pd

from hearthgrid.coordination.registry import (
    CENTRAL,
    INDEPENDENT,
    coordination_named,
)
from hearthgrid.results.display.sizing import NEARLY_AS_GOOD
from hearthgrid.runner.execution import Progress
from hearthgrid.scenarios.schema.scenario import with_control
from hearthgrid.simulation.accounts import unmet_among
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.columns import DISCOMFORT_TOTAL
from hearthgrid.studies.sizing import trial
from hearthgrid.studies.sizing.appraisal import savings, without_candidates
from hearthgrid.studies.sizing.candidates import Candidate, Sizes, size_of
from hearthgrid.studies.sizing.relaxation import Relaxed, relax
from hearthgrid.studies.sizing.search import Search
from hearthgrid.studies.sizing.typical_days import days_of
from hearthgrid.studies.sizing.year import Year

_MOST_TRIALS_ON_DAYS = 40
_SITE_STEPS_OF_ALL_TRIALS = 200_000
_LEAST_TRIALS = 5
_MOST_TRIALS = 60
# Under a peak charge typical days are a poorer guide, so more sizes are tried on the whole year.
_LEAST_TRIALS_UNDER_A_PEAK_CHARGE = 14

Totals = dict[str, float | None]


@dataclass(frozen=True)
class Choice:
    """The chosen `sizes`, with their yearly costs and savings in `promise`.

    `ranges` has each candidate's least and greatest size that is nearly as good. `if_bought` has the sizes and totals
    with the devices that were turned down.
    """

    sizes: Sizes
    promise: Totals
    ranges: Sequence[tuple[float, float]] = ()
    lower_bound: float | None = None
    if_bought: tuple[Sizes, Totals] | None = None
    on_typical_days: Totals | None = None
    weights: dict[int, float] = field(default_factory=dict)
    is_cut_short: bool = False


@dataclass(frozen=True)
class Chooser:
    year: Year
    candidates: Sequence[Candidate]
    report: Progress

    @cached_property
    def case(self) -> Case:
        scenario = with_control(self.year.with_a_years_peaks(self.year.scenario), terminal="restore")
        shares = coordination_named(scenario.settings.control.coordination).shares
        return Case.single_plan(scenario, (CENTRAL if shares else INDEPENDENT).name)

    @property
    def _site_steps(self) -> int:
        return len(self.case.sites) * self.case.scenario.time.steps

    @property
    def _is_small(self) -> bool:
        return self._site_steps <= trial.SITE_STEPS_IN_ONE_PLAN

    def appraised(self) -> Choice:
        """Evaluate the devices at the sizes that the scenario gives them."""
        sizes = tuple(size_of(candidate.device) for candidate in self.candidates)
        self.report("years planned", 0, 2)
        sized = self._on_the_year(self.case)
        self.report("years planned", 1, 2)
        baseline = self._baseline(self._on_the_year)
        self.report("years planned", 2, 2)
        return Choice(sizes, savings(self.candidates, sizes, sized, baseline))

    def chosen(self) -> Choice:
        self.report("years planned", 0, self._most_trials)
        weights = {day: weight * self.year.to_a_year for day, weight in days_of(self.year).items()}
        on_days = self._search_on_days(weights)
        search, baseline = self._search_on_the_year(on_days)

        def totals(sizes: Sizes) -> Totals:
            return savings(self.candidates, sizes, search.totals_at(sizes), baseline)

        def tolerance() -> float:
            best = totals(search.best)
            return NEARLY_AS_GOOD * max(best["yearly_saving"] or 0.0, best["yearly_capital_cost"] or 0.0)

        search.totals_at(self._with_all_bought(search.best))
        if tolerance():
            search.find_edges(tolerance())
        while (bought := self._with_all_bought(search.best)) not in search.tried:
            search.totals_at(bought)
        sizes = search.best
        estimate = None
        if not self.case.scenario.tariffs.charge_for_peaks:
            without = self._baseline(on_days.yearly_totals, on_days)
            estimate = savings(self.candidates, sizes, on_days.totals_at(sizes), without)
        # With unmet demand, dumping or overloads, the relaxation's objective includes penalties and bounds no cost.
        found = search.totals_at(sizes)
        is_money = not found[[*unmet_among(found.index), *trial.DUMPED, "overload_kwh"]].any()
        is_money = is_money and not found.get(DISCOMFORT_TOTAL)
        return Choice(
            sizes,
            totals(sizes),
            ranges=search.nearly_as_good(tolerance()),
            lower_bound=search.bound if self._is_small and is_money else None,
            if_bought=(bought, totals(bought)) if bought != sizes else None,
            on_typical_days=estimate,
            weights=weights,
            is_cut_short=search.most_trials < 2 + 4 * len({candidate.kind for candidate in self.candidates}),
        )

    def _search_on_days(self, weights: dict[int, float]) -> Search:
        """Return a search on the typical days. It is run only if the case is too large to plan the year at once.

        A typical day cannot show a month's peak, so it pays a day's share of the charge on its own peak.
        """
        case = replace(self.case, scenario=self.year.with_a_days_peak(self.case.scenario))
        relaxed = self._relax(case, weights, self.year.day_steps)
        judge = partial(trial.on_days, weights=weights, endings=relaxed.endings)
        report = partial(self.report, "sizes tried")
        search = Search(case, self.candidates, judge, relaxed.bound, _MOST_TRIALS_ON_DAYS, report)
        if not self._is_small:
            search.improve(self._on_offer(relaxed))
            search.try_without_chp()
        return search

    def _search_on_the_year(self, on_days: Search) -> tuple[Search, pd.Series]:
        """Search on the whole year, and return the search and the totals without the equipment.

        Half of the trials are left for finding the range of sizes that is nearly as good.
        """
        if self._is_small:
            relaxed = self._relax(self.case, {0: self.year.to_a_year}, self.case.scenario.time.steps)
            start = self._on_offer(relaxed)
            bound = relaxed.bound
        else:
            start = on_days.best
            bound = -math.inf
        report = partial(self.report, "years planned")
        search = Search(self.case, self.candidates, self._on_the_year, bound, self._most_trials, report)
        baseline = self._baseline(self._on_the_year, search)
        search.improve(start, leaving=search.most_trials // 2 + 1)
        if self._is_small:
            search.try_without_chp()
        return search, baseline

    @property
    def _most_trials(self) -> int:
        least = _LEAST_TRIALS_UNDER_A_PEAK_CHARGE if self.case.scenario.tariffs.charge_for_peaks else _LEAST_TRIALS
        usual = min(max(_SITE_STEPS_OF_ALL_TRIALS // self._site_steps, least), _MOST_TRIALS)
        return self.case.scenario.settings.sizing.year_trials or usual

    def _on_the_year(self, case: Case) -> pd.Series:
        return trial.on_the_whole_span(case) * self.year.to_a_year

    def _baseline(self, judge: Callable[[Case], pd.Series], search: Search | None = None) -> pd.Series:
        """Return the totals without the candidates. Unless a boiler has to be added, the search's trial is reused."""
        bare, lent = without_candidates(self.case.scenario, self.candidates)
        if search and not lent:
            return search.totals_at((0.0,) * len(self.candidates))
        return judge(replace(self.case, scenario=bare))

    def _relax(self, case: Case, weights: dict[int, float], steps: int) -> Relaxed:
        relaxed = relax(case, self.candidates, weights, steps)
        scenario = case.scenario
        if case.kind.shares or not scenario.network.supply_lines(scenario.settings.dwellings):
            return relaxed
        # Dwellings behind one connection net against each other, which their own bounds do not allow for.
        central = relax(replace(case, coordination=CENTRAL.name), self.candidates, weights, steps)
        return replace(relaxed, bound=central.bound)

    def _on_offer(self, relaxed: Relaxed) -> Sizes:
        return tuple(candidate.on_offer(size) for candidate, size in zip(self.candidates, relaxed.sizes, strict=True))

    def _with_all_bought(self, sizes: Sizes) -> Sizes:
        """Return `sizes`, with each kind that was turned down at the size on offer nearest to the scenario's."""
        bought = {candidate.kind for candidate, size in zip(self.candidates, sizes, strict=True) if size}
        return tuple(
            size if candidate.kind in bought else candidate.on_offer(max(size_of(candidate.device), candidate.smallest))
            for candidate, size in zip(self.candidates, sizes, strict=True)
        )
