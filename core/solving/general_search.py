"""Proposes values for integer variables of which nothing is known but their equations."""

from dataclasses import replace

import numpy as np

from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.solving.highs import LpSolution, WarmLp
from hearthgrid.core.solving.milp import Limits, branch_and_bound, build_milp
from hearthgrid.core.solving.program import Program, moved_on

_WHOLE = 1e-6
_LIMITS = Limits(gap=2e-3, seconds=np.inf, nodes=20)


class GeneralProposer:
    """It rounds the relaxation step by step, and turns to a short branch and bound where that leaves a gap.

    `rows` are its lines in a pattern. All other integer variables stay fractional, and are left to their own proposers.
    """

    is_coupled = True

    def __init__(self, program: Program, rows: Ints, money_unit: float) -> None:
        self.rows = rows
        self._program = program
        self._unit = money_unit
        self._variables = program.integers[rows]
        self._lp = WarmLp(program, money_unit)
        self._proposed: dict[int, Floats] = {}
        self._now = -1
        self._latest = np.zeros((len(rows), 0))

    def switchable(self, objective: Floats) -> None:
        return None

    def propose(self, objective: Floats, solution: LpSolution, price_slope: float) -> Floats:
        """The proposal follows from the problem alone, so the same question is answered only once."""
        program = self._program
        if program.now != self._now and self._latest.size:
            self._proposed = {}
            self._latest = moved_on(self._latest, program.steps, program.now - self._now)
        self._now = program.now
        key = hash((objective.tobytes(), program.lower.tobytes(), program.upper.tobytes()))
        if key not in self._proposed:
            found = self._search(objective)
            self._proposed[key] = self._of(solution.values if found is None else found).round()
        self._latest = self._proposed[key]
        return self._latest.copy()

    def _of(self, values: Floats) -> Floats:
        return values[self._variables, : self._program.steps]

    def _search(self, objective: Floats) -> Floats | None:
        program = self._program
        if (relaxed := self._lp.solve(objective, program.lower, program.upper)) is None:
            return None

        def is_good(plan: LpSolution | None) -> bool:
            return plan is not None and plan.objective - relaxed.objective <= _LIMITS.gap * abs(plan.objective)

        best = self._priced(objective, self._latest) if self._latest.shape[1] == program.steps else None
        if not is_good(best):
            best = min(
                filter(None, (best, self._dive(objective, relaxed))), key=lambda plan: plan.objective, default=None
            )
        if best and is_good(best):
            return best.values
        milp = build_milp(program, objective, ())
        is_integer = np.zeros(objective.shape, bool)
        is_integer[self._variables, : program.steps] = True
        start = best.values.ravel() if best else np.full(objective.size, np.nan)
        values, _ = branch_and_bound(replace(milp, is_integer=is_integer.ravel()), start, self._unit, _LIMITS)
        return None if np.isnan(values).any() else values.reshape(objective.shape)

    def _priced(self, objective: Floats, pattern: Floats) -> LpSolution | None:
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        if (pattern < self._of(lower)).any() or (pattern > self._of(upper)).any():
            return None
        lower[self._variables, : pattern.shape[1]] = upper[self._variables, : pattern.shape[1]] = pattern
        return self._lp.solve(objective, lower, upper)

    def _dive(self, objective: Floats, plan: LpSolution) -> LpSolution | None:
        """Round the earliest fractional value up and down, keep the cheaper plan, and repeat."""
        bounds = self._program.lower, self._program.upper
        while len(places := np.argwhere(np.abs((integers := self._of(plan.values)) - integers.round()).T > _WHOLE)):
            step, row = places[0]
            branches = []
            for side, value in enumerate((np.ceil(integers[row, step]), np.floor(integers[row, step]))):
                narrowed = bounds[0].copy(), bounds[1].copy()
                narrowed[side][self._variables[row], step] = value
                if solved := self._lp.solve(objective, *narrowed):
                    branches.append((solved, narrowed))
            if not branches:
                return None
            plan, bounds = min(branches, key=lambda branch: branch[0].objective)
        return plan
