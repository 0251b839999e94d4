"""Which of two opposed flows may run, in the steps where prices reward running both.

A connection that is paid more than it pays would buy and sell at once, and at a negative price a battery would charge
and discharge at once. Forbidding that makes a site's problem non-convex. So ADMM treats these directions like the
units' on/off pattern: it converges with them fixed, and changes them by trials.
"""

from typing import NamedTuple

import numpy as np

from hearthgrid.core.series import Flags, Floats, Ints
from hearthgrid.core.solving.highs import LpSolution
from hearthgrid.core.solving.program import FLOW_TOLERANCE
from hearthgrid.core.solving.solver import Solver

_LEAST_REDUCED_COST = 1e-6

Move = tuple[bool, int, int]
"""Whether it turns a direction or switches an integer variable, and at which row and step."""


class Choices(NamedTuple):
    """All that is not convex in a site's plan, by step.

    `pattern` has the integer variables. `sides` has a row for each pair of opposed flows: 1 where only the first may
    run, -1 where only the second may, and 0 where both are free because no solution has used both.
    """

    pattern: Floats
    sides: Ints

    @property
    def key(self) -> bytes:
        return self.pattern.astype(np.int32).tobytes() + self.sides.tobytes()

    def turned(self, pair: int, step: int) -> "Choices":
        """With one direction reversed. The site's other directions in that step are freed, to follow it."""
        sides = self.sides.copy()
        sides[:, step] = 0
        sides[pair, step] = -self.sides[pair, step]
        return Choices(self.pattern, sides)

    def switched(self, row: int, step: int) -> "Choices":
        """With one integer variable lowered by one, or raised if it is zero."""
        pattern = self.pattern.copy()
        pattern[row, step] = pattern[row, step] - 1 if pattern[row, step] > 0 else pattern[row, step] + 1
        return Choices(pattern, self.sides)


class Planned(NamedTuple):
    choices: Choices
    plan: LpSolution


class Directions:
    """Solves a site's problem with its choices fixed, and finds single changes of them that gain.

    Where two flows clash, the one that is larger in the solution `preferred` runs.
    """

    def __init__(self, solver: Solver, money_unit: float) -> None:
        self._solver = solver
        self._program = solver.program
        self._unit = money_unit
        self._first, self._second = solver.program.pairs.T
        self.preferred: Floats | None = None

    def all_free(self) -> Ints:
        return np.zeros((len(self._first), self._program.steps), np.int64)

    def follow(self, objective: Floats, choices: Choices) -> Planned | None:
        """The best plan with these choices, which gain a direction for each clash. None if they break a rule."""
        pattern, sides = choices
        shut: list[tuple[int, int]] = []
        plan = self._solver.follow(objective, pattern, self._program.upper_with(sides), self.preferred, shut)
        if plan is None:
            return None
        if shut:
            sides = sides.copy()
            for variable, step in shut:
                sides[self._first == variable, step] = -1
                sides[self._second == variable, step] = 1
        return Planned(Choices(pattern, sides), plan)

    def _lead_kw(self, values: Floats) -> Floats:
        return (values[self._first] - values[self._second])[:, : self._program.steps]

    def tempting(self, planned: Planned, by: Floats | float = 0.0) -> Ints:
        """The sides, where marginal prices favour the flow that is shut `by` so many money units, and elsewhere 0."""
        sides = planned.choices.sides
        costs = planned.plan.reduced_costs[:, : self._program.steps]
        shut_cost = np.where(sides > 0, costs[self._second], costs[self._first])
        return np.asarray(sides * (shut_cost < -(_LEAST_REDUCED_COST + by) * self._unit))

    def is_idle(self, planned: Planned) -> Flags:
        """Where neither flow runs, so that the plan stays possible if the direction is reversed."""
        return np.asarray(np.abs(self._lead_kw(planned.plan.values)) <= FLOW_TOLERANCE)

    def moves(self, base: Planned, *, with_switches: bool = False) -> list[Move]:
        moves = [(True, int(pair), int(step)) for pair, step in np.argwhere(self.tempting(base))]
        return moves + [(False, row, step) for row, step in np.ndindex(base.choices.pattern.shape) if with_switches]

    def gaining(self, objective: Floats, base: Planned, moves: list[Move], least_gain: float) -> dict[Move, Planned]:
        """The moves that each gain enough, with the best first."""
        enough = base.plan.objective - max(least_gain, 1e-9 * abs(base.plan.objective))
        tried = ((move, self._moved(objective, base.choices, move)) for move in moves)
        gaining = [(move, planned) for move, planned in tried if planned and planned.plan.objective < enough]
        return dict(sorted(gaining, key=lambda found: found[1].plan.objective))

    def descend(self, objective: Floats, best: Planned, moves: list[Move], least_gain: float) -> Planned:
        """Make the moves that gain, the best first, as long as each still gains after those before it."""
        for move in self.gaining(objective, best, moves, least_gain):
            best = self.gaining(objective, best, [move], least_gain).get(move, best)
        return best

    def _moved(self, objective: Floats, choices: Choices, move: Move) -> Planned | None:
        is_turn, row, step = move
        return self.follow(objective, choices.turned(row, step) if is_turn else choices.switched(row, step))
