"""A program's linear relaxation, solved by the compiled dual simplex method where that can prove an optimum."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Flags, Floats
from hearthgrid.core.solving.highs import LpSolution, WarmLp
from hearthgrid.core.solving.program import Program
from hearthgrid.core.solving.simplex.basis import Indices, Matrix
from hearthgrid.core.solving.simplex.dual import Point, optimise

# A pivot's time grows with the rows, and beyond this many HiGHS is as fast.
_MOST_ROWS = 3000


class _Start(NamedTuple):
    """A basis and its solution, by variable and slot, for the window that begins at step `now`."""

    now: int
    is_basic: Flags
    value: Floats


@dataclass(slots=True)
class _Duals:
    """`by_variable` has the reduced costs of the program's variables and then of the slacks, in `unit` of money."""

    by_variable: Floats
    variables: int
    unit: float

    def reduced_costs(self) -> Floats:
        return self.by_variable[: self.variables] * self.unit

    def row_prices(self) -> Floats:
        return self.by_variable[self.variables :] * -self.unit

    def row_price(self, row: int, step: int) -> float:
        return float(self.by_variable.item(self.variables + row, step) * -self.unit)


@compiled
def _solve(
    arrays: tuple[Indices, Indices, Floats, Indices, Indices, Indices],
    numbers: tuple[Floats, Floats, Floats, Floats, Floats],
    unit: float,
    is_basic: Flags,
    value: Floats,
    reduced_cost: Floats,
) -> float:
    """Return the least objective, or NaN. Plain tuples are passed in, since numba is slow to recognise named ones."""
    objective = numbers[0].ravel()
    lower = numbers[1].ravel()
    upper = numbers[2].ravel()
    row_lower, row_upper = numbers[3].ravel(), numbers[4].ravel()
    columns = len(objective)
    cost = np.empty(len(objective))
    point = Point(np.empty(value.size), np.empty(value.size), value.ravel(), reduced_cost.ravel())
    for column in range(columns):
        cost[column] = objective[column] / unit
        point.lower[column] = lower[column]
        point.upper[column] = upper[column]
    for row in range(len(row_lower)):
        point.lower[columns + row] = -row_upper[row]
        point.upper[columns + row] = -row_lower[row]
    if not optimise(Matrix(*arrays), cost, point, is_basic.ravel()):
        return np.nan
    total = 0.0
    for column in range(columns):
        total += objective[column] * point.value[column]
    return total


class SmallLp:
    """Like `WarmLp`, and about ten times as fast on one site's problem, where HiGHS spends most time on setting up.

    It keeps a warm start for each `purpose`, since solves for the same purpose are close to each other.
    HiGHS still takes large programs, and those that are infeasible or that the simplex method here fails on.
    """

    def __init__(self, program: Program, money_unit: float) -> None:
        self._program = program
        self._unit = money_unit
        self._variables = len(program.lower)
        self._is_small = program.matrix.shape[0] <= _MOST_ROWS
        is_basic = np.zeros((self._variables + len(program.row_keys), program.slots), bool)
        is_basic[self._variables :] = True
        self._latest = _Start(program.now, is_basic, np.zeros(is_basic.shape))
        self._starts: dict[Hashable, _Start] = {}
        self.purpose: Hashable = None

    @cached_property
    def _highs(self) -> WarmLp:
        return WarmLp(self._program, self._unit)

    @cached_property
    def _arrays(self) -> tuple[Indices, Indices, Floats, Indices, Indices, Indices]:
        """The fields of a `Matrix`. The values are the program's own array, so varying coefficients stay current."""
        matrix = self._program.matrix
        by_row = sparse.csc_array((np.arange(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape).tocsr()
        start, row, row_start, column, place = (
            indices.astype(np.uint32)
            for indices in (matrix.indptr, matrix.indices, by_row.indptr, by_row.indices, by_row.data)
        )
        return start, row, matrix.data, row_start, column, place

    def solve(self, objective: Floats, lower: Floats, upper: Floats) -> LpSolution | None:
        """The optimum, or None if the bounds leave no solution."""
        if not self._is_small:
            return self._highs.solve(objective, lower, upper)
        program = self._program
        now, is_basic, value = self._starts.get(self.purpose, self._latest)
        if program.now == now:
            is_basic = is_basic.copy()
            value = value.copy()
        else:
            # The slots form a ring, so a basis is still a basis once it has turned with them.
            order = (np.arange(program.slots) + program.now - now) % program.slots
            is_basic = is_basic.take(order, 1)
            value = value.take(order, 1)
        numbers = (objective, lower, upper, *program.row_bounds())
        reduced_cost = np.empty(value.shape)
        least = _solve(self._arrays, numbers, self._unit, is_basic, value, reduced_cost)
        if math.isnan(least):
            return self._highs.solve(objective, lower, upper)
        self._latest = self._starts[self.purpose] = _Start(program.now, is_basic, value)
        return LpSolution(value[: self._variables], least, _Duals(reduced_cost, self._variables, self._unit))
