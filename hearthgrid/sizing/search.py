"""Tries sizes in the real plant on the typical days, and moves them while that pays.

The relaxation does not see what a lowest load or a minimum time costs, nor what a tank is worth against them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from hearthgrid.accounts import UNMET
from hearthgrid.agents.devices.ev import Ev
from hearthgrid.agents.devices.store import Store
from hearthgrid.case import Case
from hearthgrid.scenarios.schema import Scenario
from hearthgrid.simulation import Simulation
from hearthgrid.sizing import trial
from hearthgrid.sizing.candidates import Candidate, with_devices, with_sizes
from hearthgrid.sizing.relaxation import Relaxed
from hearthgrid.sizing.year import one_day

MOST_TRIALS = 40

_STRIDES = (0.5, 0.2, 0.07)
_CLOSE_ENOUGH, _LEAST_GAIN = 3e-4, 2e-5

Sizes = tuple[float, ...]


@dataclass
class Search:
    case: Case
    candidates: Sequence[Candidate]
    weights: Mapping[int, float]
    relaxed: Relaxed
    report: Callable[[int], None]
    tried: dict[Sizes, pd.Series] = field(default_factory=dict)

    def best_sizes(self) -> Sizes:
        """All devices of a kind move together."""
        best = tuple(own.on_offer(size) for own, size in zip(self.candidates, self.relaxed.sizes, strict=True))
        kinds, bound = list(dict.fromkeys(own.kind for own in self.candidates)), self.relaxed.bound
        for stride in _STRIDES:
            for kind, sign in ((kind, sign) for kind in reversed(kinds) for sign in (1, -1)):
                while len(self.tried) < MOST_TRIALS and self._cost(best) - bound > _CLOSE_ENOUGH * abs(bound):
                    moved = self._moved(best, kind, sign * stride)
                    if self._cost(moved) >= self._cost(best) - _LEAST_GAIN * abs(bound):
                        break
                    best = moved
        fewer = [self._moved(best, kind, -100.0) for kind in kinds if kind == "chp"]
        return min((0.0,) * len(best), *fewer, best, key=self._cost)

    def _moved(self, sizes: Sizes, kind: str, stride: float) -> Sizes:
        """A store moves by at least that share of two hours of its CHP's output, so that it can grow from nothing."""
        sites = with_sizes(self.case.scenario, self.candidates, sizes).sites

        def moved(own: Candidate, size: float) -> float:
            chp = sites[own.site].chp
            hour_kwh = {"tank": chp.most_heat_kw, "battery": chp.max_kw}.get(kind, 0.0) if chp else 0.0
            return own.on_offer(size + stride * max(size, 2 * hour_kwh)) if own.kind == kind else size

        return tuple(map(moved, self.candidates, sizes))

    def _cost(self, sizes: Sizes) -> float:
        """A year's, with the penalties that every plan puts on unmet and dumped energy and on overloads."""
        figures, terms = self.figures_at(sizes), self.case.terms
        capital = sum(
            own.offer.investment(size) * own.annuity for own, size in zip(self.candidates, sizes, strict=True)
        )
        penalty = figures[list(UNMET)].sum() * terms.unmet_penalty_per_kwh
        penalty += figures[trial.DUMPED].sum() * terms.dump_penalty_per_kwh
        penalty += figures["overload_kwh"] * terms.overload_penalty_per_kwh
        return float(figures["adjusted_cost"] + capital + penalty)

    def figures_at(self, sizes: Sizes) -> pd.Series:
        if sizes not in self.tried:
            self.tried[sizes] = self.figures_of(with_sizes(self.case.scenario, self.candidates, sizes))
            self.report(len(self.tried))
        return self.tried[sizes]

    def figures_of(self, scenario: Scenario) -> pd.Series:
        """For a year."""
        days = pd.DataFrame([self._plan(one_day(scenario, day), day) for day in self.weights])
        return days.mul(list(self.weights.values()), axis=0).sum()

    def _plan(self, scenario: Scenario, day: int) -> pd.Series:
        """The day begins as the relaxation's ends, and has to restore its stores."""
        midnight = self.relaxed.midnights[day]
        stores = {
            name: {
                kind: _filled(store, midnight.get((name, kind), 0.5))
                for kind, store in site.devices.items()
                if isinstance(store, Store | Ev)
            }
            for name, site in scenario.sites.items()
        }
        scenario = with_devices(scenario, stores)
        states = {name: site.initial_state(scenario.time) for name, site in scenario.sites.items()}
        for name, site in scenario.sites.items():
            if site.chp and midnight.get((name, "chp"), 0.0) > 0.5:
                states[name] = replace(states[name], chp_on=True, chp_kw=site.chp.output(scenario.time.step_h).min_kw)
        return trial.figures_of(Simulation(replace(self.case, scenario=scenario), {}), states, lambda _: None)


def _filled(store: Store | Ev, share: float) -> Store | Ev:
    level_kwh = max(store.floor_kwh if isinstance(store, Store) else 0.0, share * store.capacity_kwh)
    return store.changed({"initial_kwh": level_kwh} | dict.fromkeys(store.as_given().keys() & {"initial_c"}))
