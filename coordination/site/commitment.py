"""A subproblem's on/off pattern and directions, and the trials by which they improve.

A site cannot see how much its neighbours can take. So it tries choices that look better at the quoted
prices, and is told what that did to the neighbourhood's cost once the trades have agreed again.
Each trial of a pattern leaves a Benders cut that rules out that pattern and those like it.
"""

from collections.abc import Sequence

import numpy as np

from hearthgrid.coordination.site.directions import Choices, Directions, Move, Planned
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.highs import LpSolution
from hearthgrid.core.solving.last_pattern import LastPattern
from hearthgrid.core.solving.local_search import Switchable
from hearthgrid.core.solving.search import BendersCut, Search
from hearthgrid.core.solving.solver import Solver


class Commitment:
    def __init__(self, solver: Solver, money_unit: float, step_h: float) -> None:
        self._solver = solver
        self._step_h = step_h
        self._directions = Directions(solver, money_unit)
        self.choices: Choices | None = None
        self._cuts: list[BendersCut] = []
        self.last_sides = LastPattern()

    @property
    def can_try(self) -> bool:
        return bool(self._solver.proposers or (self.choices and np.count_nonzero(self.choices.sides)))

    def open_window(self) -> None:
        """Carry the choices over to the program's new window."""
        program = self._solver.program
        last = self._solver.last_pattern
        self._refused: set[bytes | Move] = set()
        self._directions.preferred = None
        sides = self._directions.all_free()
        self._reversals = np.zeros(sides.shape, np.int64)
        self._cuts = []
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
        return self._solver.relax(objective).values

    def choose(self, objective: Floats) -> Floats:
        known = self.choices.pattern if self.choices else None
        return self.adopt(self._solver.solve(objective, known, thorough=False).values, objective)

    def search(self, objective: Floats, earlier: Sequence[Choices]) -> Floats:
        """Take the best of a full search and of some earlier choices."""
        plans = [self._solver.solve(objective, self.choices.pattern if self.choices else None).plan]
        plans += [planned.plan for choices in earlier if (planned := self._directions.follow(objective, choices))]
        return self.adopt(min(plans, key=lambda plan: plan.objective).values)

    def adopt(self, values: Floats, improve_for: Floats | None = None) -> Floats:
        """Take the pattern and the directions of a solution. With an objective, improve on the directions."""
        self.choices = Choices(self._solver.pattern_of(values), self._directions.all_free())
        self._directions.preferred = values
        self._cuts = []
        self._reversals.fill(0)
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
        """Plan with the present choices. A direction in which nothing flows is reversed, if the other would pay."""
        planned = self._directions.follow(objective, self.choices) if self.choices else None
        if planned is None:
            return self.choose(objective)
        while np.count_nonzero(sides := planned.choices.sides):
            # The first reversal is made for any gain. Further ones need ever more, so that ADMM can converge.
            least_gain = self._step_h * (2.0**self._reversals - 1)
            reversing = self._directions.tempting(planned, least_gain) * self._directions.is_idle(planned)
            if not reversing.any():
                break
            self._reversals += np.abs(reversing)
            planned = (
                self._directions.follow(objective, Choices(planned.choices.pattern, sides - 2 * reversing)) or planned
            )
        self.choices, self._plan = planned
        self._directions.preferred = self._plan.values
        return self._plan.values

    def plan_again(self, objective: Floats) -> LpSolution | None:
        """The best plan with exactly the present choices, or None if there is none."""
        planned = self._directions.follow(objective, self.choices) if self.choices else None
        return planned.plan if planned else None

    def allow_reversals(self) -> None:
        """Let every direction reverse for any gain again."""
        self._reversals.fill(0)

    def note_choices(self) -> None:
        """Note the present choices, to go back to if the trial that now begins fails."""
        self._before = self.choices
        self._tried = set[bytes | Move]()
        self._unit: Switchable | None = None
        self._reversals.fill(0)

    def return_to(self, choices: Choices | None) -> None:
        self.choices = choices
        self._cuts = []
        self._directions.preferred = None

    def begin_trial(self, objective: Floats, least_gain: float) -> bool:
        """Switch to choices that look cheaper and have not failed before. Return whether there were any."""
        assert self.choices
        if (base := self._directions.follow(objective, self.choices)) is None:
            return False
        found = self._other_pattern(objective, base, least_gain) or self._other_moves(objective, base, least_gain)
        if found:
            self._tried.add(found.key)
            self._reversals[found.sides != base.choices.sides] = 1
            self.choices = found
        return found is not None

    def _other_pattern(self, objective: Floats, base: Planned, least_gain: float) -> Choices | None:
        if not self._solver.proposers:
            return None
        sides = base.choices.sides

        def follow(pattern: Floats) -> LpSolution | None:
            choices = Choices(pattern, sides)
            planned = None if choices.key in self._refused else self._directions.follow(objective, choices)
            return planned.plan if planned else None

        search = Search(objective, self._solver.proposers, follow, self._solver.pattern_of)
        best = search.improve(base.plan, self._cuts, self._solver.effort.search.cold_tries, least_gain / 4)
        if best.objective > base.plan.objective - least_gain:
            return None
        self._unit = next(iter(search.units), None)
        return Choices(self._solver.pattern_of(best.values), sides)

    def _other_moves(self, objective: Floats, base: Planned, least_gain: float) -> Choices | None:
        """All moves that gain, made together. Once that has failed, they are tried one by one."""
        with_switches = not all(proposer.switchable(objective) for proposer in self._solver.proposers)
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

    def conclude(self, added_cost: float) -> None:
        """Keep the present choices if the trial lowered the cost, and otherwise go back."""
        assert self.choices and self._before
        tried = self.choices.pattern
        before = self._before.pattern
        unit = self._unit
        if unit:
            margins = unit.margins(self._plan)
            self._cuts.append(BendersCut(margins, added_cost - _difference(unit, margins, tried, before)))
        if added_cost >= 0:
            self._refused |= self._tried
            self.choices = self._before
            self._directions.preferred = None
        elif unit:
            for cut in self._cuts:
                cut.offset += _difference(unit, cut.margins, tried, before) - added_cost
        elif not np.array_equal(tried, before):
            self._cuts = []
        for cut in self._cuts:
            cut.offset = min(0.0, cut.offset)


def _difference(unit: Switchable, margins: Floats, pattern: Floats, other: Floats) -> float:
    costs = unit.switching_costs(margins)
    return float(unit.cost_of(pattern[unit.row], costs) - unit.cost_of(other[unit.row], costs))
