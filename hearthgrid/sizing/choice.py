"""Chooses sizes, or takes given ones, and judges them on every day of the year."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import pandas as pd

from hearthgrid.accounts import UNMET
from hearthgrid.case import Case
from hearthgrid.execution import Progress
from hearthgrid.scenarios.schema import with_control, with_settings
from hearthgrid.sizing import trial
from hearthgrid.sizing.appraisal import savings, without_candidates
from hearthgrid.sizing.candidates import Candidate, Sizes, size_of, with_sizes
from hearthgrid.sizing.relaxation import Ending, Relaxed, relax
from hearthgrid.sizing.search import Search
from hearthgrid.sizing.typical_days import days_of
from hearthgrid.sizing.year import Year

NEARLY_AS_GOOD = 0.02
"""As a share of the yearly saving."""

_MOST_TRIALS_ON_DAYS = 40
_SITE_STEPS_OF_ALL_TRIALS, _LEAST_TRIALS, _MOST_TRIALS = 200_000, 5, 60
# In a longer span it hardly matters how full the stores are as it begins.
_MOST_DAYS_THAT_FEEL_THEIR_START = 60

Figures = dict[str, float | None]


@dataclass(frozen=True)
class Choice:
    """`if_bought` has sizes and figures with the devices that were turned down. `ranges` are nearly as good."""

    sizes: Sizes
    promise: Figures
    ranges: Sequence[tuple[float, float]] = ()
    lower_bound: float | None = None
    if_bought: tuple[Sizes, Figures] | None = None
    on_typical_days: Figures | None = None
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
        is_shared = Case(scenario, scenario.settings.control.coordination).is_shared
        return Case(scenario, "central" if is_shared else "independent", plan_once=True)

    @property
    def _site_steps(self) -> int:
        return len(self.case.sites) * self.case.scenario.time.steps

    def appraised(self) -> Choice:
        """The sizes that the scenario has."""
        sizes = tuple(size_of(own.device) for own in self.candidates)
        ending: Ending = {}
        if self.year.days <= _MOST_DAYS_THAT_FEEL_THEIR_START and self._site_steps <= trial.SITE_STEPS_IN_ONE_PLAN:
            ending = self._relax_the_year([own.for_free_up_to(size_of(own.device)) for own in self.candidates]).endings[
                0
            ]
        on_the_year = partial(self._on_the_year, ending)
        self.report("years planned", 0, 2)
        sized = on_the_year(self.case)
        self.report("years planned", 1, 2)
        return Choice(sizes, savings(self.candidates, sizes, sized, self._baseline(on_the_year)))

    def chosen(self) -> Choice:
        weights = {day: weight * self.year.to_a_year for day, weight in days_of(self.year).items()}
        # Typical days cannot show a month's peak.
        tariff = self.case.scenario.settings.tariff
        by_day = replace(
            self.case, scenario=with_settings(self.case.scenario, tariff=tariff.replaced(peak_per_kw_month=0.0))
        )
        self.report("years planned", 0, self._most_trials)
        on_days = self._relax(by_day, self.candidates, weights, self.year.day_steps)
        judge_on_days = partial(trial.on_days, weights=weights, endings=on_days.endings)
        if is_small := self._site_steps <= trial.SITE_STEPS_IN_ONE_PLAN:
            relaxed = self._relax_the_year(self.candidates)
            start, bound, ending = self._on_offer(relaxed), relaxed.bound, relaxed.endings[0]
        else:
            first = Search(
                by_day,
                self.candidates,
                judge_on_days,
                on_days.bound,
                _MOST_TRIALS_ON_DAYS,
                partial(self.report, "sizes tried"),
            )
            first.improve(self._on_offer(on_days))
            first.try_without_chp()
            start, bound, ending = first.best, -float("inf"), {}

        on_the_year = partial(self._on_the_year, ending)
        search = Search(
            self.case, self.candidates, on_the_year, bound, self._most_trials, partial(self.report, "years planned")
        )
        baseline = self._baseline(on_the_year, search)

        def figures(sizes: Sizes) -> Figures:
            return savings(self.candidates, sizes, search.figures_at(sizes), baseline)

        def tolerance() -> float:
            best = figures(search.best)
            return NEARLY_AS_GOOD * max(best["yearly_saving"] or 0.0, best["yearly_capital_cost"] or 0.0)

        search.improve(start, leaving=search.most_trials // 2 + 1)
        if is_small:
            search.try_without_chp()
        search.figures_at(self._with_all_bought(search.best))
        if tolerance():
            search.find_edges(tolerance())
        while (bought := self._with_all_bought(search.best)) not in search.tried:
            search.figures_at(bought)
        sizes, estimate = search.best, None
        if not tariff.peak_per_kw_month:
            sized = replace(self.case, scenario=with_sizes(self.case.scenario, self.candidates, sizes))
            estimate = savings(self.candidates, sizes, judge_on_days(sized), self._baseline(judge_on_days))
        # With unmet demand, dumping or overloads, the relaxation's objective is not all money.
        is_money = not search.figures_at(sizes)[[*UNMET, *trial.DUMPED, "overload_kwh"]].any()
        return Choice(
            sizes,
            figures(sizes),
            ranges=search.nearly_as_good(tolerance()),
            lower_bound=bound if is_small and is_money else None,
            if_bought=(bought, figures(bought)) if bought != sizes else None,
            on_typical_days=estimate,
            weights=weights,
            is_cut_short=search.most_trials < 2 + 4 * len({own.kind for own in self.candidates}),
        )

    @property
    def _most_trials(self) -> int:
        usual = min(max(_SITE_STEPS_OF_ALL_TRIALS // self._site_steps, _LEAST_TRIALS), _MOST_TRIALS)
        return self.case.scenario.settings.sizing.year_trials or usual

    def _on_the_year(self, ending: Ending, case: Case) -> pd.Series:
        return trial.on_the_whole_span(case, ending) * self.year.to_a_year

    def _baseline(self, judge: Callable[[Case], pd.Series], search: Search | None = None) -> pd.Series:
        """Unless a boiler has to be lent, it is the search's trial of buying nothing."""
        bare, lent = without_candidates(self.case.scenario, self.candidates)
        if search and not lent:
            return search.figures_at((0.0,) * len(self.candidates))
        return judge(replace(self.case, scenario=bare))

    def _relax_the_year(self, candidates: Sequence[Candidate]) -> Relaxed:
        return self._relax(self.case, candidates, {0: self.year.to_a_year}, self.case.scenario.time.steps)

    def _relax(self, case: Case, candidates: Sequence[Candidate], weights: dict[int, float], steps: int) -> Relaxed:
        relaxed, scenario = relax(case, candidates, weights, steps), case.scenario
        if case.is_shared or not scenario.network.supply_lines(scenario.settings.dwellings):
            return relaxed
        # Dwellings behind one connection net against each other, which their own bounds do not allow for.
        return replace(relaxed, bound=relax(replace(case, coordination="central"), candidates, weights, steps).bound)

    def _on_offer(self, relaxed: Relaxed) -> Sizes:
        return tuple(own.on_offer(size) for own, size in zip(self.candidates, relaxed.sizes, strict=True))

    def _with_all_bought(self, sizes: Sizes) -> Sizes:
        """A kind of which nothing is bought gets the size on offer that is nearest the scenario's."""
        bought = {own.kind for own, size in zip(self.candidates, sizes, strict=True) if size}
        return tuple(
            size if own.kind in bought else own.on_offer(max(size_of(own.device), own.smallest))
            for own, size in zip(self.candidates, sizes, strict=True)
        )
