"""A local search over sizes, in which each trial is simulated in the plant.

The relaxation misses what a minimum load or a minimum up or down time costs, and how much a tank lessens that cost. All
devices of a kind are resized together.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hearthgrid.agents.devices.chp import Chp
from hearthgrid.agents.devices.operation import clip
from hearthgrid.simulation.accounts import unmet_among
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.columns import DISCOMFORT_TOTAL
from hearthgrid.studies.sizing import trial
from hearthgrid.studies.sizing.candidates import Candidate, Sizes, size_of, with_sizes

_STRIDES = (0.5, 0.2, 0.07)
_CLOSE_ENOUGH = 3e-4
_LEAST_GAIN = 2e-5
_FIRST_STRIDE_TO_AN_EDGE = 0.25
_TRIALS_FOR_AN_EDGE = 3


@dataclass
class Search:
    """A search over sizes. `yearly_totals` evaluates a case. The search stops near the cost's lower `bound`."""

    case: Case
    candidates: Sequence[Candidate]
    yearly_totals: Callable[[Case], pd.Series]
    bound: float
    most_trials: int
    report: Callable[[int, int], None]
    tried: dict[Sizes, pd.Series] = field(default_factory=dict)

    @property
    def best(self) -> Sizes:
        """The cheapest sizes tried. On a tie, those with the least equipment."""
        return min(self.tried, key=lambda sizes: (float(f"{self._cost(sizes):.10g}"), sum(sizes)))

    @property
    def is_spent(self) -> bool:
        return len(self.tried) >= self.most_trials

    @property
    def _directions(self) -> list[tuple[str, int]]:
        kinds = dict.fromkeys(candidate.kind for candidate in self.candidates)
        return [(kind, sign) for kind in reversed(kinds) for sign in (1, -1)]

    def totals_at(self, sizes: Sizes) -> pd.Series:
        if sizes not in self.tried:
            self.report(len(self.tried), max(len(self.tried) + 1, self.most_trials))
            sized = with_sizes(self.case.scenario, self.candidates, sizes)
            self.tried[sizes] = self.yearly_totals(replace(self.case, scenario=sized))
        return self.tried[sizes]

    def improve(self, start: Sizes, *, leaving: int = 0) -> None:
        """Search from `start`, leaving `leaving` trials unused. Buying nothing is always tried too."""
        best = start
        scale = abs(self._cost(start))
        for stride in _STRIDES:
            for kind, sign in self._directions:
                while (
                    len(self.tried) + leaving < self.most_trials
                    and self._cost(best) - self.bound > _CLOSE_ENOUGH * scale
                ):
                    moved = self._moved(best, kind, sign * stride)
                    if self._cost(moved) >= self._cost(best) - _LEAST_GAIN * scale:
                        break
                    best = moved
        self.totals_at((0.0,) * len(best))

    def try_without_chp(self) -> None:
        """Try the best sizes without any CHP. Small moves cannot get there, since a CHP has a smallest size."""
        self.totals_at(
            tuple(size * (candidate.kind != "chp") for candidate, size in zip(self.candidates, self.best, strict=True))
        )

    def find_edges(self, tolerance: float) -> None:
        """Tries sizes on both sides of the best, where they should cost `tolerance` more. It may find better ones."""
        strides = dict.fromkeys(self._directions, _FIRST_STRIDE_TO_AN_EDGE)
        for _ in range(_TRIALS_FOR_AN_EDGE):
            for (kind, sign), stride in list(strides.items()):
                if self.is_spent:
                    return
                best = self.best
                excess = self._cost(self._moved(best, kind, sign * stride)) - self._cost(best)
                if tolerance / 2 <= excess <= 1.5 * tolerance:
                    del strides[kind, sign]
                elif excess >= 0:
                    # Near its minimum, the cost rises with the square of the distance.
                    strides[kind, sign] *= clip(math.sqrt(tolerance / excess), 0.2, 3.0) if excess else 3.0

    def nearly_as_good(self, tolerance: float) -> list[tuple[float, float]]:
        """For each candidate, its least and its greatest size among those that cost at most `tolerance` more.

        Between the best and a trial that buys the same devices, the cost is taken to lie under the straight line.
        """
        best = np.array(self.best)
        points = []
        for sizes in self.tried:
            excess = self._cost(sizes) - self._cost(self.best)
            if excess <= tolerance:
                points.append(np.array(sizes))
            elif np.array_equal(best > 0, np.array(sizes) > 0):
                points.append(best + (sizes - best) * tolerance / excess)
        return list(
            zip(np.min(points, axis=0).round(2).tolist(), np.max(points, axis=0).round(2).tolist(), strict=True)
        )

    def _moved(self, sizes: Sizes, kind: str, stride: float) -> Sizes:
        """Return `sizes` with the devices of one kind changed by the share `stride` of their size.

        For a tank or a battery the share is of at least two hours of the site's CHP output. Any other device of size
        zero grows by a share of its size in the scenario.
        """
        sites = with_sizes(self.case.scenario, self.candidates, sizes).sites

        def moved(candidate: Candidate, size: float) -> float:
            chp = next(iter(sites[candidate.site].of_type(Chp).values()), None)
            hour_kwh = {"tank": chp.most_heat_kw, "battery": chp.max_kw}.get(kind, 0.0) if chp else 0.0
            scale = max(size, 2 * hour_kwh) or size_of(candidate.device)
            return candidate.on_offer(size + stride * scale) if candidate.kind == kind else size

        return tuple(map(moved, self.candidates, sizes))

    def _cost(self, sizes: Sizes) -> float:
        """Return the yearly running and capital cost, plus penalties on unmet energy, dumping, overloads and cold."""
        totals = self.totals_at(sizes)
        terms = self.case.terms
        capital = sum(
            candidate.yearly_capital_cost(size) for candidate, size in zip(self.candidates, sizes, strict=True)
        )
        penalty = totals[unmet_among(totals.index)].sum() * terms.unmet_penalty_per_kwh
        penalty += totals[trial.DUMPED].sum() * terms.dump_penalty_per_kwh
        penalty += totals["overload_kwh"] * terms.overload_penalty_per_kwh
        penalty += (
            totals.get(DISCOMFORT_TOTAL, 0.0) * terms.overload_penalty_per_kwh
        )  # A kelvin-hour counts like a kWh.
        return float(totals["adjusted_cost"] + capital + penalty)
