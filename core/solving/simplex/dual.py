"""The dual simplex method with bound flipping, from a given basis.

    minimise  cost * x   subject to   A x + s = 0,   lower <= (x, s) <= upper

It reports a solution only with a proof of optimality, which `_is_optimal` checks against the program itself. So a
numerical failure here can cost time, but cannot give a wrong answer.
"""

from typing import NamedTuple

import numpy as np

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Flags, Floats
from hearthgrid.core.solving.simplex.basis import (
    NEGLIGIBLE,
    SMALLEST_PIVOT,
    Etas,
    Indices,
    Matrix,
    add_column,
    append_eta,
    invert,
    multiply,
    solve_backward,
    solve_forward,
)

_PRIMAL_TOLERANCE, _DUAL_TOLERANCE = 1e-8, 1e-9
_PROOF_TOLERANCE = 4e-8
_PIVOTS_BETWEEN_INVERSIONS = 40
_PIVOTS_FOR_A_ROW = 10
# A variable whose cost pulls it towards an infinite bound waits this far out, until it enters the basis.
_FAR = 1e6
_FEASIBLE, _UNFINISHED, _STUCK = range(3)


class Point(NamedTuple):
    """By variable, slacks included: the bounds, the value and the reduced cost."""

    lower: Floats
    upper: Floats
    value: Floats
    reduced_cost: Floats


@compiled
def _price(matrix: Matrix, cost: Floats, head: Indices, etas: Etas, count: int, reduced_cost: Floats) -> None:
    columns = len(cost)
    duals = np.empty(len(head))
    for row in range(len(head)):
        duals[row] = cost[head[row]] if head[row] < columns else 0.0
    solve_backward(etas, count, duals)
    for column in range(columns):
        reduced_cost[column] = cost[column]
    for row in range(len(head)):
        reduced_cost[columns + row] = -duals[row]
        if duals[row] != 0.0:
            for spot in range(matrix.row_start[row], matrix.row_start[row + 1]):
                reduced_cost[matrix.column[spot]] -= duals[row] * matrix.value[matrix.place[spot]]


@compiled
def _place(matrix: Matrix, point: Point, is_basic: Flags, head: Indices, etas: Etas, count: int) -> None:
    """Put each non-basic variable at the bound that its reduced cost favours, and compute the basic ones."""
    lower, upper, value, reduced_cost = point
    for variable in range(len(value)):
        low, high = lower[variable], upper[variable]
        if is_basic[variable]:
            value[variable] = 0.0
        elif reduced_cost[variable] > _DUAL_TOLERANCE:
            value[variable] = low if low > -np.inf else min(high, 0.0) - _FAR
        elif reduced_cost[variable] < -_DUAL_TOLERANCE:
            value[variable] = high if high < np.inf else max(low, 0.0) + _FAR
        elif high < np.inf and (low == -np.inf or 2 * value[variable] > low + high):
            value[variable] = high
        else:
            value[variable] = low if low > -np.inf else 0.0
    rest = multiply(matrix, value)
    solve_forward(etas, 0, count, rest)
    for row in range(len(head)):
        value[head[row]] = -rest[row]


@compiled
def _entering(point: Point, slopes: Floats, moving: Indices, candidates: int, excess: float) -> tuple[int, int]:
    """The ratio test. Return the entering variable or -1, and the number of variables that flip to their other bound.

    Those are moved to the front of `moving`. Among nearly equal ratios, the largest pivot is taken.
    """
    lower, upper, value, reduced_cost = point
    flips = 0
    while flips < candidates:
        reach = np.inf
        for variable in moving[flips:candidates]:
            reach = min(reach, reduced_cost[variable] / slopes[variable] + _DUAL_TOLERANCE / abs(slopes[variable]))
        end = flips
        best = -1
        for spot in range(flips, candidates):
            variable = moving[spot]
            slope = slopes[variable]
            if reduced_cost[variable] / slope <= reach:
                excess -= slope * ((upper[variable] if slope > 0 else lower[variable]) - value[variable])
                best = variable if best < 0 or abs(slope) > abs(slopes[best]) else best
                moving[spot] = moving[end]
                moving[end] = variable
                end = end + 1
        if not excess > _PRIMAL_TOLERANCE or best < 0:
            return best, flips
        flips = end
    return -1, flips


@compiled
def _move(point: Point, head: Indices, etas: Etas, eta: int, step: float, beyond: Floats) -> None:
    """Move the basic variables against a column, and note how far each then lies `beyond` its bounds."""
    lower, upper, value, _ = point
    for entry in range(etas.start[eta], etas.start[eta + 1]):
        variable = head[etas.row[entry]]
        value[variable] -= step * etas.value[entry]
        beyond[etas.row[entry]] = max(lower[variable] - value[variable], value[variable] - upper[variable])


@compiled
def _pivot(matrix: Matrix, point: Point, is_basic: Flags, head: Indices, etas: Etas, inverted: int) -> tuple[int, int]:
    """Pivot until the basic variables are within their bounds. Return the outcome and the number of etas then."""
    lower, upper, value, reduced_cost = point
    rows, columns = len(head), len(value) - len(head)
    vector = np.zeros(rows)
    slopes = np.zeros(len(value))
    is_touched = np.zeros(len(value), np.bool_)
    touched = np.empty(len(value), np.uint32)
    moving = np.empty(len(value), np.uint32)
    beyond = np.empty(rows)
    for row, variable in enumerate(head):
        beyond[row] = max(lower[variable] - value[variable], value[variable] - upper[variable])
    for count in range(inverted, inverted + _PIVOTS_BETWEEN_INVERSIONS):
        pivot_row = -1
        excess = _PRIMAL_TOLERANCE
        for row in range(rows):
            if beyond[row] > excess:
                pivot_row = row
                excess = beyond[row]
        if pivot_row < 0:
            return _FEASIBLE, count
        if etas.start[count] + rows > len(etas.row):
            break
        leaving = head[pivot_row]
        is_above = value[leaving] > upper[leaving]

        # The slopes say how much each variable's rise reduces the excess.
        vector[pivot_row] = 1.0 if is_above else -1.0
        touches = 0
        candidates = 0
        solve_backward(etas, count, vector)
        for row in range(rows):
            if abs(vector[row]) > NEGLIGIBLE:
                slopes[columns + row] = vector[row]
                touched[touches] = columns + row
                touches = touches + 1
                for spot in range(matrix.row_start[row], matrix.row_start[row + 1]):
                    column = matrix.column[spot]
                    if lower[column] == upper[column] or (is_basic[column] and column != leaving):
                        continue
                    slopes[column] += vector[row] * matrix.value[matrix.place[spot]]
                    if not is_touched[column]:
                        is_touched[column] = True
                        touched[touches] = column
                        touches = touches + 1
            vector[row] = 0.0
        for variable in touched[:touches]:
            slope = slopes[variable]
            can_move = value[variable] < upper[variable] if slope > 0 else value[variable] > lower[variable]
            is_waiting_far_out = slope * reduced_cost[variable] < -abs(slope) * _PROOF_TOLERANCE
            if can_move and not is_basic[variable] and abs(slope) > SMALLEST_PIVOT and not is_waiting_far_out:
                moving[candidates] = variable
                candidates = candidates + 1
        entering, flips = _entering(point, slopes, moving, candidates, excess)
        if entering < 0:
            return _STUCK, count

        for variable in moving[:flips]:
            bound = upper[variable] if slopes[variable] > 0 else lower[variable]
            add_column(matrix, int(variable), bound - value[variable], vector)
            value[variable] = bound
        if flips:
            solve_forward(etas, 0, count, vector)
            append_eta(etas, count, pivot_row, vector)  # Only to list its entries. The next one overwrites it.
            _move(point, head, etas, count, 1.0, beyond)
        dual_step = max(0.0, reduced_cost[entering] / slopes[entering])
        for variable in touched[:touches]:
            reduced_cost[variable] -= dual_step * slopes[variable]
            slopes[variable] = 0.0
            is_touched[variable] = False

        add_column(matrix, entering, 1.0, vector)
        solve_forward(etas, 0, count, vector)
        if abs(vector[pivot_row]) < SMALLEST_PIVOT / 2:
            return _STUCK, count
        bound = upper[leaving] if is_above else lower[leaving]
        primal_step = (value[leaving] - bound) / vector[pivot_row]
        append_eta(etas, count, pivot_row, vector)
        _move(point, head, etas, count, primal_step, beyond)
        value[entering] = value[entering] + primal_step
        value[leaving] = bound
        reduced_cost[entering] = 0.0
        head[pivot_row] = entering
        is_basic[entering] = True
        is_basic[leaving] = False
        beyond[pivot_row] = max(lower[entering] - value[entering], value[entering] - upper[entering])
    return _UNFINISHED, count


@compiled
def _is_optimal(matrix: Matrix, point: Point) -> bool:
    """Whether the equations and bounds hold, and no variable could move in the direction that lowers the cost."""
    lower, upper, value, reduced_cost = point
    holds = True
    for variable in range(len(value)):
        above, below = value[variable] - lower[variable], upper[variable] - value[variable]
        holds &= (above >= -_PROOF_TOLERANCE) & (below >= -_PROOF_TOLERANCE)
        holds &= (reduced_cost[variable] <= _PROOF_TOLERANCE) | (above <= _PROOF_TOLERANCE)
        holds &= (reduced_cost[variable] >= -_PROOF_TOLERANCE) | (below <= _PROOF_TOLERANCE)
    for residual in multiply(matrix, value):
        holds &= abs(residual) <= _PROOF_TOLERANCE
    return holds


@compiled
def optimise(matrix: Matrix, cost: Floats, point: Point, is_basic: Flags) -> bool:
    """Move `point` and the basis to an optimum, and return whether that succeeded."""
    rows = len(point.value) - len(cost)
    head = np.empty(rows, np.uint32)
    room = len(matrix.value) + 2 * _PIVOTS_BETWEEN_INVERSIONS * rows
    etas = Etas(np.zeros(rows + _PIVOTS_BETWEEN_INVERSIONS + 1, np.uint32), np.empty(room, np.uint32), np.empty(room))
    for _ in range(5 + _PIVOTS_FOR_A_ROW * rows // _PIVOTS_BETWEEN_INVERSIONS):
        inverted = invert(matrix, is_basic, head, etas)
        _price(matrix, cost, head, etas, inverted, point.reduced_cost)
        _place(matrix, point, is_basic, head, etas, inverted)
        outcome, count = _pivot(matrix, point, is_basic, head, etas, inverted)
        if outcome == _STUCK and count == inverted:
            break
        if outcome == _FEASIBLE:
            if count > inverted:
                _price(matrix, cost, head, etas, count, point.reduced_cost)
            if _is_optimal(matrix, point):
                return True
            if count == inverted:
                break
    return False
