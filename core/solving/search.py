"""`effort: fast`: pick on/off patterns cheaply, and price each with a linear program."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.solving.highs import LpSolution
from hearthgrid.core.solving.local_search import LocalSearch, Switchable

PRICE_SLOPES = (0.6, 0.05, 3.0)
"""How little proposals rely on stores and neighbours to absorb a change. The first is the usual one."""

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


def pattern_key(pattern: Floats) -> bytes:
    return pattern.astype(np.int32).tobytes()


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
    """The search in one window."""

    def __init__(
        self,
        objective: Floats,
        proposers: Sequence[Proposer],
        follow: Callable[[Floats], LpSolution | None],
        pattern_of: Callable[[Floats], Floats],
        limits: SearchLimits,
    ) -> None:
        self._objective = objective
        self._proposers = proposers
        self._limits = limits
        self._follow = follow
        self._pattern_of = pattern_of
        self._tried: dict[bytes, LpSolution | None] = {}

    def run(self, relaxed: LpSolution, last_pattern: Floats | None, *, thorough: bool) -> LpSolution | None:
        """The best plan found. `last_pattern` is the last window's, shifted; without one, there are more starts."""
        kept = self._price(last_pattern) if last_pattern is not None and self._limits.trusts_last_pattern else None
        if self._is_good(kept, relaxed):
            return kept
        proposal = self._price(self._proposal(relaxed, PRICE_SLOPES[0]))
        if self._is_good(proposal, relaxed):
            return proposal
        if not any(proposer.is_coupled for proposer in self._proposers):
            # Such a proposal is nearly exact, but it rounds the tank's level, and can lose a pattern that it once had.
            last = None if last_pattern is None else self._price(last_pattern)
            return min(filter(None, (proposal, last)), key=_objective, default=None)
        if last_pattern is None and thorough:
            others = [self._proposal(relaxed, price_slope) for price_slope in PRICE_SLOPES[1:]]
        else:
            others = [] if last_pattern is None else [last_pattern]
        starts = sorted(filter(None, [proposal, *map(self._price, others)]), key=lambda plan: plan.objective)
        if not starts or not thorough:
            return next(iter(starts), None)
        best = starts[0]
        units = [unit for proposer in self._proposers if (unit := proposer.switchable(self._objective))]
        if len(units) < len(self._proposers):
            best = self._propose_again(best)
            starts = [best]
        if units:
            local = LocalSearch(units, self._price)
            for plan in filter(None, self._tried.values()):
                local.learn(self._pattern_of(plan.values), plan)
            each = self._limits.cold_tries if last_pattern is None else self._limits.warm_tries
            tries = max(_LEAST_TRIES, len(units) * each)
            for start in starts if last_pattern is None else starts[:1]:
                if not self._is_good(best, relaxed):
                    found = local.descend(
                        self._pattern_of(start.values), start, tries, _LEAST_GAIN * abs(best.objective)
                    )
                    best = min(best, found, key=_objective)
        return best

    def _proposal(self, solution: LpSolution, price_slope: float) -> Floats:
        pattern = self._pattern_of(solution.values)
        for proposer in self._proposers:
            pattern[proposer.rows] = proposer.propose(self._objective, solution, price_slope)
        return pattern

    def _propose_again(self, best: LpSolution) -> LpSolution:
        """Let each proposer try to improve the best plan so far, at that plan's marginal prices."""
        for price_slope in PRICE_SLOPES:
            for proposer in self._proposers:
                pattern = self._pattern_of(best.values)
                pattern[proposer.rows] = proposer.propose(self._objective, best, price_slope)
                best = min(best, self._price(pattern) or best, key=_objective)
        return best

    def _price(self, pattern: Floats) -> LpSolution | None:
        key = pattern_key(pattern)
        if key not in self._tried:
            self._tried[key] = self._follow(pattern)
        return self._tried[key]

    def _is_good(self, plan: LpSolution | None, relaxed: LpSolution) -> bool:
        return plan is not None and plan.objective - relaxed.objective <= self._limits.gap * abs(plan.objective)


def _objective(plan: LpSolution) -> float:
    return plan.objective
