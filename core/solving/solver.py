"""Find a plan for a program's current window, and a lower bound on the best one."""

import time
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from hearthgrid.core.errors import PluginError, SolverError
from hearthgrid.core.series import Floats, dot
from hearthgrid.core.solving.highs import LpSolution, WarmLp
from hearthgrid.core.solving.last_pattern import LastPattern
from hearthgrid.core.solving.milp import Limits, Milp, branch_and_bound, build_milp
from hearthgrid.core.solving.other_solvers import HIGHS, solve_through_pyomo
from hearthgrid.core.solving.program import FLOW_TOLERANCE, Clash, Program
from hearthgrid.core.solving.search import Proposer, Search, SearchLimits
from hearthgrid.core.solving.simplex.small_lp import SmallLp

_WHOLE_TOLERANCE = 1e-9
_FALLBACK_GAP = 5e-3
_FALLBACK_NODES = 100
_MANY_UNITS = 4
_SHORTEST_SEARCH = SearchLimits(gap=0.0, cold_tries=0, warm_tries=0)


@dataclass(frozen=True)
class Effort:
    """How hard to search. `exact` goes on to prove that the plan is within `gap` of the optimum."""

    search: SearchLimits = _SHORTEST_SEARCH
    search_among_many: SearchLimits = _SHORTEST_SEARCH
    """Holds in place of `search` in a program with many units, where each try is slow."""
    level: Literal["fast", "exact"] = "fast"
    gap: float = 1e-4
    seconds: float = np.inf
    solver: str = HIGHS


@dataclass(frozen=True)
class Solution:
    """A plan, which is the linear program's optimum with the integers fixed, and a lower bound on the best one."""

    plan: LpSolution
    bound: float

    @property
    def values(self) -> Floats:
        return self.plan.values

    @property
    def objective(self) -> float:
        return self.plan.objective


class Solver:
    """Solves one program, window after window.

    The relaxation and the problem with its integers fixed each keep a HiGHS instance of their own,
    because each is close to what it was a step ago and far from the other.
    """

    def __init__(
        self,
        program: Program,
        effort: Effort,
        money_unit: float,
        proposers: Sequence[Proposer] = (),
        *,
        lp: type[WarmLp | SmallLp] = WarmLp,
    ) -> None:
        self.program = program
        self.effort = effort
        self._unit = money_unit
        self.proposers = proposers
        self._relaxed = lp(program, money_unit)
        self._fixed = lp(program, money_unit) if len(program.integers) else self._relaxed
        self.last_pattern = LastPattern()
        self.clashes: set[Clash] = set()

    def solve_for(self, purpose: Hashable) -> None:
        """Let the next solves start from the last one that had the same purpose, where the solver keeps several."""
        for lp in (self._relaxed, self._fixed):
            if isinstance(lp, SmallLp):
                lp.purpose = purpose

    def relax(self, objective: Floats) -> LpSolution:
        """The optimum with fractional integers and clashes allowed, which is a lower bound."""
        return self._solved(self._relaxed.solve(objective, self.program.lower, self.program.upper))

    def solve(self, objective: Floats, known: Floats | None = None, *, thorough: bool = True) -> Solution:
        """Plan the window, starting from the pattern `known`. Without `thorough`, there is no local search."""
        program = self.program
        effort = self.effort
        deadline = time.perf_counter() + effort.seconds
        relaxed = self.relax(objective)
        clashes = program.clashes(relaxed.values)
        self.clashes = set(clashes)
        if not clashes and not len(program.integers):
            return Solution(relaxed, relaxed.objective)
        found: LpSolution | None = relaxed
        if not self._is_whole(relaxed.values):
            limits = effort.search if len(self.proposers) < _MANY_UNITS else effort.search_among_many
            search = Search(objective, self.proposers, partial(self.follow, objective), self.pattern_of)
            found = search.run(relaxed, known, limits, thorough=thorough)
        elif clashes:
            found = self.follow(objective, self.pattern_of(relaxed.values))
        plan = found or self._solved(self._any_plan(objective))
        best = Solution(plan, relaxed.objective)
        if effort.level == "exact":
            return self._prove(objective, best, effort.gap, deadline, nodes=None, solver=effort.solver)
        if thorough and (clashes or self._slack(plan) > self._slack(relaxed) + 1e-3 * self._unit):
            # The search does not weigh which side of a clash to keep, and may have missed a way round a slack.
            return self._prove(objective, best, _FALLBACK_GAP, deadline)
        return best

    def bound(self, objective: Floats, known: Floats | None) -> float:
        """A lower bound on the optimum, from a short branch and bound."""
        return self._prove(objective, self.solve(objective, known, thorough=False), self.effort.gap, np.inf).bound

    def _any_plan(self, objective: Floats) -> LpSolution | None:
        """A plug-in's equations can rule out every pattern that was proposed, so branch and bound looks for one."""
        milp = build_milp(self.program, objective, self.clashes)
        limits = Limits(_FALLBACK_GAP, np.inf, None)
        flat, _ = branch_and_bound(milp, np.full(len(milp.objective), np.nan), self._unit, limits)
        return None if np.isnan(flat).any() else self._follow_milp(objective, milp, flat)

    def _follow_milp(self, objective: Floats, milp: Milp, flat: Floats) -> LpSolution | None:
        """The best plan with the integers, and the sides of the clashes, that branch and bound has chosen."""
        upper = self.program.upper.copy()
        upper.flat[np.array(milp.switched, int)[flat[objective.size :] < 0.5]] = 0.0
        return self.follow(objective, self.pattern_of(flat[: objective.size].reshape(objective.shape)), upper)

    def _solved(self, solution: LpSolution | None) -> LpSolution:
        if solution is None and self.program.plugins:
            raise PluginError(
                f"At step {self.program.now} no plan obeys {' and '.join(sorted(self.program.plugins))}. Give each "
                "limit that may be out of reach a slack: a variable that takes up the excess, at a penalty. "
                "A variable that can be negative needs a `lower` bound, which is otherwise 0."
            )
        if solution is None:
            raise SolverError("HiGHS found no plan, though every limit that could conflict has a slack")
        return solution

    def _slack(self, plan: LpSolution) -> float:
        """The penalties for unmet and dumped energy and for missed targets, which dwarf all others."""
        penalty = self.program.penalty[:, : self.program.steps]
        return dot(penalty * (penalty > 1.5 * self._unit), plan.values[:, : self.program.steps])

    def solve_next(self, objective: Floats) -> Solution:
        """Solve the window after the last one, starting from that one's pattern."""
        if not len(self.program.integers):
            return self.solve(objective)
        solution = self.solve(objective, self.last_pattern.at(self.program.now, self.program.steps))
        self.last_pattern.keep(self.pattern_of(solution.values), self.program.now)
        return solution

    def solve_again(self, objective: Floats, last: Solution) -> Solution:
        """Solve after a slight change of the bounds, with the same pattern unless that now needs a slack."""
        plan = self.follow(objective, self.pattern_of(last.values), preferred=last.values)
        if plan is None or (len(self.program.integers) and self._slack(plan) > self._slack(last.plan) + self._unit):
            return self.solve_next(objective)
        return Solution(plan, last.bound + plan.objective - last.objective)

    def pattern_of(self, values: Floats) -> Floats:
        """The integer variables of a solution, over the window."""
        return values[self.program.integers, : self.program.steps].round()

    def follow(
        self,
        objective: Floats,
        pattern: Floats,
        upper: Floats | None = None,
        preferred: Floats | None = None,
        shut: list[tuple[int, int]] | None = None,
    ) -> LpSolution | None:
        """The best plan that keeps to a pattern and has no opposed flows, or None if the pattern breaks a rule.

        Of the flows that clash, the one that is smallest in the solution `preferred` is shut, or on a tie the one that
        is smallest now. It is set to zero in `upper`, and its variable and step are appended to `shut`.
        """
        upper = self.program.upper.copy() if upper is None else upper
        while solution := self._with_pattern(objective, pattern, upper):
            if not (clashes := self.program.clashes(solution.values)):
                break
            for group, step in clashes:
                preference = np.zeros(len(group)) if preferred is None else preferred[group, step]
                order = np.lexsort((solution.values[group, step], preference * (preference > FLOW_TOLERANCE)))
                upper[group[order[0]], step] = 0.0
                if shut is not None:
                    shut.append((group[order[0]], step))
        return solution

    def _with_pattern(self, objective: Floats, pattern: Floats, upper: Floats) -> LpSolution | None:
        """The optimum with the integers fixed, and clashes allowed. The pattern is written into `upper`."""
        program = self.program
        lower = self.program.lower
        if len(pattern):
            lower = lower.copy()
            cells = (program.integers, slice(pattern.shape[1]))
            if (pattern < lower[cells]).any() or (pattern > program.upper[cells]).any():
                return None  # A pattern from an earlier window may have a unit on that is not available now.
            lower[cells] = upper[cells] = pattern
        return self._fixed.solve(objective, lower, upper)

    def _is_whole(self, values: Floats) -> bool:
        integers = values[self.program.integers]
        return bool((np.abs(integers - integers.round()) <= _WHOLE_TOLERANCE).all())

    def _prove(
        self,
        objective: Floats,
        best: Solution,
        gap: float,
        deadline: float,
        *,
        nodes: int | None = _FALLBACK_NODES,
        solver: str = HIGHS,
    ) -> Solution:
        """Branch and bound, with a binary for each clash that some optimum has shown."""
        program = self.program
        clashes = self.clashes
        while not self._is_proven(best, gap) and (seconds := deadline - time.perf_counter()) > 0:
            milp = build_milp(program, objective, clashes)
            if not milp.is_integer.any():
                break
            start = milp.extend(best.values)
            limits = Limits(gap, seconds, nodes)
            if solver == HIGHS:
                flat, bound = branch_and_bound(milp, start, self._unit, limits)
            else:
                flat, bound = solve_through_pyomo(solver, milp, start, self._unit, limits)
            values = flat[: objective.size].reshape(objective.shape)
            found = self._follow_milp(objective, milp, flat)
            plan = found if found and found.objective < best.objective else best.plan
            best = Solution(plan, min(plan.objective, max(best.bound, bound)))
            new = set(program.clashes(values)) - clashes
            if not new:
                break
            # A clash that is forbidden in one step tends to move to another.
            clashes |= {(group, step) for group, _ in new for step in range(program.steps)}
        return best

    def _is_proven(self, solution: Solution, gap: float) -> bool:
        slack = gap * abs(solution.objective) + 1e-6 * self._unit
        return solution.objective - solution.bound <= slack
