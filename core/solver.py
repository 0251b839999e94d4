"""Find a plan for a program's current window, and a lower bound on the best one."""

import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hearthgrid.core.errors import SolverError
from hearthgrid.core.highs import LpSolution, WarmLp
from hearthgrid.core.milp import branch_and_bound, build_milp
from hearthgrid.core.program import Clash, Program
from hearthgrid.core.series import Floats

_WHOLE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Effort:
    """How hard to search. `exact` proves that the plan is within `gap` of the optimum."""

    level: Literal["fast", "exact"] = "fast"
    gap: float = 1e-4
    seconds: float = np.inf


@dataclass(frozen=True)
class Solution:
    values: Floats
    objective: float
    bound: float


class Solver:
    """Solves one program, window after window.

    The relaxation and the problem with its integers fixed each keep a HiGHS instance of their own,
    because each is close to what it was a step ago and far from the other.
    """

    def __init__(self, program: Program, effort: Effort, money_unit: float) -> None:
        self.program = program
        self._effort = effort
        self._unit = money_unit
        self._relaxed = WarmLp(program, money_unit)
        self._fixed = WarmLp(program, money_unit) if len(program.integers) else self._relaxed
        self._last: tuple[int, Floats] | None = None

    def relax(self, objective: Floats) -> LpSolution:
        """The optimum with fractional integers and clashes allowed, which is a lower bound."""
        return _solved(self._relaxed.solve(objective, self.program.lower, self.program.upper))

    def solve(self, objective: Floats) -> Solution:
        deadline = time.perf_counter() + self._effort.seconds
        relaxed = self.relax(objective)
        if self._is_whole(relaxed.values) and not self.program.clashes(relaxed.values):
            best = Solution(relaxed.values, relaxed.objective, relaxed.objective)
        else:
            found = self._search(objective, relaxed)
            best = Solution(found.values, found.objective, relaxed.objective)
            if self._effort.level == "exact":
                best = self._prove(objective, best, set(self.program.clashes(relaxed.values)), deadline)
        self._last = self.program.now, self.pattern_of(best.values)
        return best

    def pattern_of(self, values: Floats) -> Floats:
        """The integer variables of a solution, over the window."""
        return values[self.program.integers, : self.program.steps].round()

    def follow(self, objective: Floats, pattern: Floats, upper: Floats | None = None) -> LpSolution | None:
        """The best plan that keeps to a pattern, or None if the pattern breaks a rule."""
        program = self.program
        lower, upper = program.lower.copy(), (program.upper if upper is None else upper).copy()
        cells = program.integers, slice(pattern.shape[1])
        lower[cells] = upper[cells] = pattern
        return self._without_clashes(objective, lower, upper)

    def _without_clashes(self, objective: Floats, lower: Floats, upper: Floats) -> LpSolution | None:
        while solution := self._fixed.solve(objective, lower, upper):
            clashes = self.program.clashes(solution.values)
            if not clashes:
                break
            for group, step in clashes:
                upper[group[int(solution.values[group, step].argmin())], step] = 0.0
        return solution

    def _is_whole(self, values: Floats) -> bool:
        integers = values[self.program.integers]
        return bool((np.abs(integers - integers.round()) <= _WHOLE_TOLERANCE).all())

    def _search(self, objective: Floats, relaxed: LpSolution) -> LpSolution:
        starts = [np.empty((len(self.program.integers), 0))]
        if self._last is not None and len(self.program.integers):
            then, pattern = self._last
            starts.append(pattern[:, self.program.now - then :][:, : self.program.steps])
        plans = [plan for start in starts if (plan := self._dive(objective, start))]
        return _solved(min(plans, key=lambda plan: plan.objective, default=None))

    def _dive(self, objective: Floats, start: Floats) -> LpSolution | None:
        """Complete a pattern: fix the earliest fractional integer to its cheaper side, and repeat."""
        program = self.program
        lower, upper = program.lower.copy(), program.upper.copy()
        cells = program.integers, slice(start.shape[1])
        lower[cells] = upper[cells] = start
        solution = self._fixed.solve(objective, lower, upper)
        while solution and not self._is_whole(solution.values):
            integers = solution.values[program.integers]
            step, unit = np.argwhere(np.abs(integers - integers.round()).T > _WHOLE_TOLERANCE)[0]
            cell = program.integers[unit], step
            sides = []
            for side in (np.floor(solution.values[cell]), np.ceil(solution.values[cell])):
                lower[cell] = upper[cell] = side
                if tried := self._fixed.solve(objective, lower, upper):
                    sides.append(tried)
            solution = min(sides, key=lambda plan: plan.objective, default=None)
            if solution:
                lower[cell] = upper[cell] = solution.values[cell].round()
        return solution and self.follow(objective, self.pattern_of(solution.values))

    def _prove(self, objective: Floats, best: Solution, clashes: set[Clash], deadline: float) -> Solution:
        """Branch and bound, with a binary for each clash that some optimum has shown."""
        program = self.program
        while not self._is_proven(best) and (seconds := deadline - time.perf_counter()) > 0:
            milp = build_milp(program, objective, clashes)
            if not milp.is_integer.any():
                break
            flat, bound = branch_and_bound(
                milp, milp.extend(best.values), money_unit=self._unit, gap=self._effort.gap, seconds=seconds
            )
            values = flat[: objective.size].reshape(objective.shape)
            upper = program.upper.copy()
            upper.flat[np.array(milp.switched, int)[flat[objective.size :] < 0.5]] = 0.0
            found = self.follow(objective, self.pattern_of(values), upper)
            plan = found if found and found.objective < best.objective else best
            best = Solution(plan.values, plan.objective, min(plan.objective, max(best.bound, bound)))
            new = set(program.clashes(values)) - clashes
            if not new:
                break
            # A clash that is forbidden in one step tends to move to another.
            clashes |= {(group, step) for group, _ in new for step in range(program.steps)}
        return best

    def _is_proven(self, solution: Solution) -> bool:
        slack = self._effort.gap * abs(solution.objective) + 1e-6 * self._unit
        return solution.objective - solution.bound <= slack


def _solved(solution: LpSolution | None) -> LpSolution:
    if solution is None:
        raise SolverError("HiGHS found no plan, though every limit that could conflict has a slack")
    return solution
