"""`effort: fast`: pick on/off patterns cheaply, and price each with a linear program."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.solving.highs import LpSolution
from hearthgrid.core.solving.local_search import LocalSearch, Switchable

_PRICE_SLOPES = (0.6, 0.05, 3.0)
"""How steeply a proposer expects marginal prices to change away from a plan. The first is the usual value."""
_LEAST_GAIN = 1e-4
_LEAST_TRIES = 4


class SearchLimits(NamedTuple):
    """When a search stops: at a relative `gap` to the bound, or after so many moves have been tried for each unit."""

    gap: float
    cold_tries: int
    warm_tries: int
    """Holds in place of `cold_tries` if the last window's pattern is known."""
    trusts_last_pattern: bool = False
    """Whether that pattern is priced first, and kept if it is within the gap."""


@dataclass
class BendersCut:
    """A lower bound on the cost of a single unit's patterns, from outside its program.

    At the present pattern it equals that pattern's cost plus `offset`. Differences from it are valued at `margins`.
    """

    margins: Floats
    offset: float


class Proposer(Protocol):
    """Proposes values for some integer variables, which are the `rows` of a pattern."""

    rows: Ints

    @property
    def is_coupled(self) -> bool:
        """Whether its proposals depend on marginal prices, and so can be improved on."""

    def propose(self, objective: Floats, solution: LpSolution, price_slope: float) -> Floats:
        """A pattern that obeys the site's rules."""

    def switchable(self, objective: Floats) -> Switchable | None:
        """Its unit for the local search, if a single line of the pattern describes it."""


class Search:
    """The search for one objective. `follow` prices a pattern, and returns None for one that is not allowed."""

    def __init__(
        self,
        objective: Floats,
        proposers: Sequence[Proposer],
        follow: Callable[[Floats], LpSolution | None],
        pattern_of: Callable[[Floats], Floats],
    ) -> None:
        self._objective = objective
        self._proposers = proposers
        self._follow = follow
        self._pattern_of = pattern_of
        self._tried: dict[bytes, LpSolution | None] = {}

    @cached_property
    def units(self) -> list[Switchable]:
        """The units that the local search can switch."""
        return [unit for proposer in self._proposers if (unit := proposer.switchable(self._objective))]

    def run(
        self, relaxed: LpSolution, last_pattern: Floats | None, limits: SearchLimits, *, thorough: bool
    ) -> LpSolution | None:
        """The best plan found. `last_pattern` is the last window's, shifted; without one, there are more starts."""

        def is_good(plan: LpSolution | None) -> bool:
            return plan is not None and plan.objective - relaxed.objective <= limits.gap * abs(plan.objective)

        if last_pattern is not None and limits.trusts_last_pattern and is_good(kept := self._price(last_pattern)):
            return kept
        proposal = self._price(self._proposal(relaxed, _PRICE_SLOPES[0]))
        if is_good(proposal):
            return proposal
        if not any(proposer.is_coupled for proposer in self._proposers):
            # Such a proposal is nearly exact, but it rounds the tank's level, and can lose a pattern that it once had.
            last = None if last_pattern is None else self._price(last_pattern)
            return min(filter(None, (proposal, last)), key=_objective, default=None)
        if last_pattern is None and thorough:
            others = [self._proposal(relaxed, price_slope) for price_slope in _PRICE_SLOPES[1:]]
        else:
            others = [] if last_pattern is None else [last_pattern]
        starts = sorted(filter(None, [proposal, *map(self._price, others)]), key=_objective)
        if not starts or not thorough:
            return next(iter(starts), None)
        best = starts[0]
        if len(self.units) < len(self._proposers):
            best = self._propose_again(best)
            starts = [best]
        if self.units:
            local = self._local_search()
            tries_of_a_unit = limits.cold_tries if last_pattern is None else limits.warm_tries
            tries = max(_LEAST_TRIES, len(self.units) * tries_of_a_unit)
            for start in starts if last_pattern is None else starts[:1]:
                if not is_good(best):
                    least_gain = _LEAST_GAIN * abs(best.objective)
                    found = local.descend(self._pattern_of(start.values), start, tries, least_gain)
                    best = min(best, found, key=_objective)
        return best

    def improve(self, plan: LpSolution, cuts: Sequence[BendersCut], tries: int, least_gain: float) -> LpSolution:
        """The best plan found near a given one. `cuts` may show that a pattern costs more than its linear program."""
        pattern = self._pattern_of(plan.values)
        self._tried[_key(pattern)] = plan
        if len(self.units) < len(self._proposers):
            return self._propose_again(plan)
        proposal = self._price(proposed := self._proposal(plan, _PRICE_SLOPES[0]))
        local = self._local_search()
        for cut in cuts:
            local.add_cut(pattern, plan.objective + cut.offset, [cut.margins])
        if proposal and (bound := local.bound(proposed)) < plan.objective:
            pattern, plan = proposed, replace(proposal, objective=bound)
        return local.descend(pattern, plan, tries, least_gain)

    def _local_search(self) -> LocalSearch:
        """A local search that has a cut from each pattern priced so far."""
        local = LocalSearch(self.units, self._price)
        for plan in filter(None, self._tried.values()):
            local.learn(self._pattern_of(plan.values), plan)
        return local

    def _proposal(self, solution: LpSolution, price_slope: float) -> Floats:
        pattern = self._pattern_of(solution.values)
        for proposer in self._proposers:
            pattern[proposer.rows] = proposer.propose(self._objective, solution, price_slope)
        return pattern

    def _propose_again(self, best: LpSolution) -> LpSolution:
        """Let each proposer try to improve the best plan so far, at that plan's marginal prices."""
        for price_slope in _PRICE_SLOPES:
            for proposer in self._proposers:
                pattern = self._pattern_of(best.values)
                pattern[proposer.rows] = proposer.propose(self._objective, best, price_slope)
                best = min(best, self._price(pattern) or best, key=_objective)
        return best

    def _price(self, pattern: Floats) -> LpSolution | None:
        if (key := _key(pattern)) not in self._tried:
            self._tried[key] = self._follow(pattern)
        return self._tried[key]


def _key(pattern: Floats) -> bytes:
    return pattern.astype(np.int32).tobytes()


def _objective(plan: LpSolution) -> float:
    return plan.objective
