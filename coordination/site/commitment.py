"""A subproblem's on/off pattern and directions, and the trials by which they improve.

A site cannot see how much its neighbours can take. So it tries choices that look better at the quoted
prices, and is told what that did to the neighbourhood's cost once the trades have agreed again.
Each trial of a pattern leaves a cut that rules out that pattern and those like it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hearthgrid.coordination.site.directions import Choices, Directions, Move, Planned
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.highs import LpSolution
from hearthgrid.core.solving.last_pattern import LastPattern
from hearthgrid.core.solving.local_search import LocalSearch, Switchable
from hearthgrid.core.solving.search import PRICE_SLOPES, Proposer
from hearthgrid.core.solving.solver import Solver

_TRIES = 15
# An idle flow turns this often for any gain. Each further turn needs twice the gain, so that ADMM can converge.
_FREE_TURNS = 2


@dataclass
class _Lesson:
    """A cut learned from a trial. At the present pattern it equals that pattern's cost plus `slack`, which is <= 0."""

    margins: Floats
    slack: float


class Commitment:
    def __init__(self, solver: Solver, proposers: Sequence[Proposer], money_unit: float, step_h: float) -> None:
        self._solver = solver
        self._proposer = next(iter(proposers), None)
        self._step_h = step_h
        self._directions = Directions(solver, money_unit)
        self.choices: Choices | None = None
        self._lessons: list[_Lesson] = []
        self._relaxed: list[tuple[Floats, LpSolution]] = []
        self.last_sides = LastPattern()

    @property
    def can_try(self) -> bool:
        return self._proposer is not None or bool(self.choices and np.count_nonzero(self.choices.sides))

    def open_window(self) -> None:
        """Carry the choices over to the program's new window."""
        program = self._solver.program
        last = self._solver.last_pattern
        self._refused: set[bytes | Move] = set()
        self._relaxed = []
        self._directions.preferred = None
        sides = self._directions.all_free()
        self._turns = np.zeros(sides.shape, np.int64)
        self._lessons = []
        if (carried := self.last_sides.at(program.now, program.steps)) is not None:
            sides[:] = carried
        pattern = last.at(program.now, program.steps) if len(program.integers) else np.zeros((0, program.steps))
        self.choices = None if pattern is None else Choices(pattern, sides)

    def close_window(self) -> None:
        if self.choices:
            pattern, sides = self.choices
            now = self._solver.program.now
            self._solver.last_pattern.keep(pattern, now)
            # With the added column, the steps that come into the window start with free directions.
            self.last_sides.keep(np.pad(1.0 * sides, ((0, 0), (0, 1))) if np.count_nonzero(sides) else None, now)

    def relax(self, objective: Floats) -> Floats:
        solution = self._solver.relax(objective)
        self._relaxed = [(objective, solution)]
        return solution.values

    def choose(self, objective: Floats) -> Floats:
        known = self.choices.pattern if self.choices else None
        return self.adopt(self._solver.solve(objective, known, thorough=False).values, objective)

    def repair(self, objective: Floats) -> Floats:
        """Choose a new pattern by a full search.

        A repair penalises any change in the trades heavily, and a proposed pattern alone copes badly with that.
        """
        return self.adopt(self._solver.solve(objective).values)

    def search(self, objective: Floats, earlier: Sequence[Choices]) -> Floats:
        """Take the best of a full search and of some earlier choices."""
        plans = [self._solver.solve(objective, self.choices.pattern if self.choices else None).plan]
        plans += [planned.plan for choices in earlier if (planned := self._directions.follow(objective, choices))]
        return self.adopt(min(plans, key=lambda plan: plan.objective).values)

    def adopt(self, values: Floats, improve_for: Floats | None = None) -> Floats:
        """Take the pattern and the directions of a solution. With an objective, improve on the directions."""
        self.choices = Choices(self._solver.pattern_of(values), self._directions.all_free())
        self._directions.preferred = values
        self._lessons = []
        self._turns.fill(0)
        if (
            improve_for is not None
            and self._solver.clashes
            and (base := self._directions.follow(improve_for, self.choices))
        ):
            best = self._directions.descend(improve_for, base, self._directions.moves(base), 0.0)
            self.choices = best.choices
            values = best.plan.values
        return values

    def follow(self, objective: Floats) -> Floats:
        """Plan with the present choices. A direction in which nothing flows turns, if the other one is tempting."""
        planned = self._directions.follow(objective, self.choices) if self.choices else None
        if planned is None:
            return self.choose(objective)
        while np.count_nonzero(sides := planned.choices.sides):
            least_gain = self._step_h * 2.0 ** (self._turns - _FREE_TURNS) * (self._turns >= _FREE_TURNS)
            turning = self._directions.tempting(planned, least_gain) * self._directions.is_idle(planned)
            if not turning.any():
                break
            self._turns += np.abs(turning)
            planned = (
                self._directions.follow(objective, Choices(planned.choices.pattern, sides - 2 * turning)) or planned
            )
        self.choices, self._plan = planned
        self._directions.preferred = self._plan.values
        return self._plan.values

    def plan_again(self, objective: Floats) -> LpSolution | None:
        """The best plan with exactly the present choices, or None if there is none."""
        planned = self._directions.follow(objective, self.choices) if self.choices else None
        return planned.plan if planned else None

    def allow_turns(self) -> None:
        """Let every direction turn for any gain again."""
        self._turns.fill(0)

    def stand_by(self) -> None:
        """Note the present choices, to go back to if the trial that now begins fails."""
        self._before = self.choices
        self._tried = set[bytes | Move]()
        self._unit: Switchable | None = None
        self._turns.fill(0)

    def return_to(self, choices: Choices | None) -> None:
        self.choices = choices
        self._lessons = []
        self._directions.preferred = None

    def begin_trial(self, objective: Floats, least_gain: float) -> bool:
        """Switch to choices that look cheaper and have not failed before. Return whether there were any."""
        assert self.choices
        if (base := self._directions.follow(objective, self.choices)) is None:
            return False
        found = self._other_pattern(objective, base, least_gain) or self._other_moves(objective, base, least_gain)
        if found:
            self._tried.add(found.key)
            self._turns[found.sides != base.choices.sides] = _FREE_TURNS
            self.choices = found
        return found is not None

    def _other_pattern(self, objective: Floats, base: Planned, least_gain: float) -> Choices | None:
        if not (proposer := self._proposer):
            return None
        (present, sides), best = base

        def follow(pattern: Floats) -> LpSolution | None:
            is_refused = Choices(pattern, sides).key in self._refused
            planned = None if is_refused else self._directions.follow(objective, Choices(pattern, sides))
            return planned.plan if planned else None

        unit = proposer.switchable(objective)
        search = LocalSearch([unit] if unit else [], follow)
        if unit:
            search.learn(present, best)
        for lesson in self._lessons:
            search.add_cut(present, best.objective + lesson.slack, [lesson.margins])
        starts = [(objective, base.plan), *self._relaxed]
        for (seen, solution), price_slope in product(starts, PRICE_SLOPES[: 1 if unit else None]):
            if plan := follow(pattern := proposer.propose(seen, solution, price_slope)):
                if unit:
                    search.learn(pattern, plan)
                    plan = replace(plan, objective=search.bound(pattern))
                best = plan if plan.objective < best.objective else best
        if unit:
            best = search.descend(self._solver.pattern_of(best.values), best, _TRIES, least_gain / 4)
        if best.objective > base.plan.objective - least_gain:
            return None
        self._unit = unit
        return Choices(self._solver.pattern_of(best.values), sides)

    def _other_moves(self, objective: Floats, base: Planned, least_gain: float) -> Choices | None:
        """All moves that gain, made together. Once that has failed, they are tried one by one."""
        with_switches = bool(self._proposer and not self._proposer.switchable(objective))
        moves = [
            move for move in self._directions.moves(base, with_switches=with_switches) if move not in self._refused
        ]
        if not (gaining := self._directions.gaining(objective, base, moves, least_gain)):
            return None
        move, first = next(iter(gaining.items()))
        if base.choices.key not in self._refused:
            together = self._directions.descend(objective, first, list(gaining)[1:], least_gain)
            if together is not first:
                self._tried.add(base.choices.key)
                return together.choices
        self._tried.add(move)
        return first.choices

    def begin_afresh(self, objective: Floats) -> bool:
        """Switch to the choices that the relaxation suggests. Return whether they differ from the present ones."""
        before = self.choices
        lessons = self._lessons
        self.adopt(self._solver.solve(objective, thorough=False).values, objective)
        self._lessons = lessons
        assert before and self.choices
        self._tried.add(self.choices.key)
        return self.choices.key != before.key

    def conclude(self, added_cost: float) -> None:
        """Keep the present choices if the trial lowered the cost, and otherwise go back."""
        assert self.choices and self._before
        tried = self.choices.pattern
        before = self._before.pattern
        unit = self._unit
        if unit:
            margins = unit.margins(self._plan)
            self._lessons.append(_Lesson(margins, added_cost - _difference(unit, margins, tried, before)))
        if added_cost >= 0:
            self._refused |= self._tried
            self.choices = self._before
            self._directions.preferred = None
        elif unit:
            for lesson in self._lessons:
                lesson.slack += _difference(unit, lesson.margins, tried, before) - added_cost
        elif not np.array_equal(tried, before):
            self._lessons = []
        for lesson in self._lessons:
            lesson.slack = min(0.0, lesson.slack)


def _difference(unit: Switchable, margins: Floats, pattern: Floats, other: Floats) -> float:
    costs = unit.switching_costs(margins)
    return float(unit.cost_of(pattern[unit.row], costs) - unit.cost_of(other[unit.row], costs))
