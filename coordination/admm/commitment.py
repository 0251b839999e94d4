"""A subproblem's on/off pattern, and the trials by which it improves.

A site cannot see how much its neighbours can take. So it tries a pattern that looks better at the quoted
prices, and is told what that did to the neighbourhood's cost once the trades have agreed again.
Each trial leaves a cut that rules out that pattern and those like it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from hearthgrid.core.highs import LpSolution
from hearthgrid.core.local_search import LocalSearch, Switchable
from hearthgrid.core.program import moved_on
from hearthgrid.core.search import CAUTIONS, Proposer, pattern_key
from hearthgrid.core.series import Floats
from hearthgrid.core.solver import Solver

_LESSON_STEPS = 3
_TRIES = 15


@dataclass
class _Lesson:
    """A cut learned from a trial. At the present pattern it equals that pattern's cost plus `slack`, which is <= 0."""

    learned_at: int
    margins: Floats
    slack: float


class Commitment:
    def __init__(self, solver: Solver, proposers: Sequence[Proposer]) -> None:
        self._solver, self._proposer = solver, next(iter(proposers), None)
        self.pattern: Floats | None = None
        self._lessons: list[_Lesson] = []
        self._relaxed: list[tuple[Floats, LpSolution]] = []

    def open_window(self) -> None:
        self._refused: set[bytes] = set()
        self._relaxed = []
        program = self._solver.program
        self._lessons = [lesson for lesson in self._lessons if program.now - lesson.learned_at <= _LESSON_STEPS]
        self.move_on(program.steps)

    def move_on(self, steps: int) -> None:
        self.pattern = None if self.pattern is None else moved_on(self.pattern, steps)
        self._lessons = [replace(lesson, margins=moved_on(lesson.margins, steps)) for lesson in self._lessons]

    def relax(self, objective: Floats) -> Floats:
        solution = self._solver.relax(objective)
        self._relaxed = [(objective, solution)]
        return solution.values

    def choose(self, objective: Floats) -> Floats:
        return self._adopt(self._solver.solve(objective, self.pattern, thorough=False).values)

    def repair(self, objective: Floats) -> Floats:
        """Choose a new pattern by a full search.

        A repair penalises any change in the trades heavily, and a proposed pattern alone copes badly with that.
        """
        return self._adopt(self._solver.solve(objective).values)

    def _adopt(self, values: Floats) -> Floats:
        self.pattern, self._lessons = self._solver.pattern_of(values), []
        return values

    def follow(self, objective: Floats) -> Floats:
        plan = None if self.pattern is None else self._solver.follow(objective, self.pattern)
        if plan is None:
            return self.choose(objective)
        self._plan = plan
        return plan.values

    def begin_trial(self, objective: Floats, least_gain: float) -> bool:
        """Switch to a pattern that looks cheaper and that no cut rules out. Return whether there was one."""
        solver, proposer, present = self._solver, self._proposer, self.pattern
        assert proposer and present is not None
        best = base = solver.follow(objective, present)
        if best is None or base is None:
            return False
        self._unit = unit = proposer.switchable(objective)
        search = LocalSearch([unit] if unit else [], partial(solver.follow, objective))
        search.learn(present, base)
        for lesson in self._lessons:
            search.add_cut(present, base.objective + lesson.slack, [lesson.margins])
        for (seen, solution), caution in product([(objective, base), *self._relaxed], CAUTIONS[: 1 if unit else None]):
            pattern = proposer.propose(seen, solution, caution)
            if pattern_key(pattern) not in self._refused and (plan := solver.follow(objective, pattern)):
                search.learn(pattern, plan)
                plan = replace(plan, objective=search.bound(pattern)) if unit else plan
                best = plan if plan.objective < best.objective else best
        if unit:
            best = search.descend(solver.pattern_of(best.values), best, _TRIES, least_gain / 4)
        if best.objective > base.objective - least_gain:
            return False
        self._before, self.pattern = present, solver.pattern_of(best.values)
        return True

    def begin_afresh(self, objective: Floats) -> bool:
        """Switch to the pattern that the relaxation suggests. Return whether it differs from the present one."""
        assert self.pattern is not None
        self._before, self._unit = self.pattern, None
        self.pattern = self._solver.pattern_of(self._solver.solve(objective, thorough=False).values)
        return pattern_key(self.pattern) != pattern_key(self._before)

    def conclude(self, added_cost: float) -> None:
        """Keep the pattern on trial if it lowered the cost, and otherwise go back."""
        tried, before, unit = self.pattern, self._before, self._unit
        assert tried is not None
        if unit:
            margins = unit.margins(self._plan)
            self._lessons.append(
                _Lesson(self._solver.program.now, margins, added_cost - _difference(unit, margins, tried, before))
            )
        if added_cost >= 0:
            self._refused.add(pattern_key(tried))
            self.pattern = before
        elif unit:
            for lesson in self._lessons:
                lesson.slack += _difference(unit, lesson.margins, tried, before) - added_cost
        else:
            self._lessons = []
        for lesson in self._lessons:
            lesson.slack = min(0.0, lesson.slack)


def _difference(unit: Switchable, margins: Floats, pattern: Floats, other: Floats) -> float:
    costs = unit.switching_costs(margins)
    return float(unit.cost_of(pattern[unit.row], costs) - unit.cost_of(other[unit.row], costs))
