"""The inverse of a simplex basis, in product form: a sequence of matrices that each differ from I in one column.

The program is `A x + s = 0`. The variables from `columns` on are the slacks `s`, whose columns are those of I.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Flags, Floats

# With unsigned indices, the compiled code need not check for negative ones.
Indices = NDArray[np.uint32]

NEGLIGIBLE = 1e-13
SMALLEST_PIVOT = 1e-9


class Matrix(NamedTuple):
    """A sparse matrix by columns, and its entries by rows as places in `value`."""

    column_start: Indices
    row: Indices
    value: Floats
    row_start: Indices
    column: Indices
    place: Indices


class Etas(NamedTuple):
    """Eta `k` has the entries from `start[k]` up to `start[k + 1]`. The first of them is its pivot."""

    start: Indices
    row: Indices
    value: Floats


@compiled
def solve_forward(etas: Etas, first: int, count: int, vector: Floats) -> None:
    """Multiply a column by the inverse of the etas from `first` up to `count`, in place."""
    start, row, value = etas
    for eta in range(first, count):
        pivot = start[eta]
        if vector[row[pivot]] != 0.0:
            factor = vector[row[pivot]] = vector[row[pivot]] / value[pivot]
            for entry in range(pivot + 1, start[eta + 1]):
                vector[row[entry]] -= value[entry] * factor


@compiled
def solve_backward(etas: Etas, count: int, vector: Floats) -> None:
    """Multiply a row by the inverse, in place."""
    start, row, value = etas
    for eta in range(count - 1, -1, -1):
        pivot = start[eta]
        total = vector[row[pivot]]
        for entry in range(pivot + 1, start[eta + 1]):
            total -= value[entry] * vector[row[entry]]
        vector[row[pivot]] = total / value[pivot] if total != 0.0 else 0.0


@compiled
def add_column(matrix: Matrix, variable: int, factor: float, vector: Floats) -> None:
    """Add a multiple of a variable's column to a vector."""
    start, row, value = matrix[:3]
    columns = len(start) - 1
    for entry in range(start[min(variable, columns)], start[min(variable + 1, columns)]):
        vector[row[entry]] += factor * value[entry]
    vector[max(variable - columns, 0)] += factor * (variable >= columns)


@compiled
def multiply(matrix: Matrix, factors: Floats) -> Floats:
    """Return `A x + s`, where `factors` has x and then s."""
    start, row, value = matrix[:3]
    total = factors[len(start) - 1 :].copy()
    for column in range(len(start) - 1):
        if factors[column] != 0.0:
            for entry in range(start[column], start[column + 1]):
                total[row[entry]] += factors[column] * value[entry]
    return total


@compiled
def append_eta(etas: Etas, count: int, pivot_row: int, vector: Floats) -> None:
    """Append a column as eta number `count`, and clear the vector."""
    start, row, value = etas
    end = start[count]
    row[end] = pivot_row
    value[end] = vector[pivot_row]
    vector[pivot_row] = 0.0
    for other in range(len(vector)):
        if vector[other] != 0.0:
            if abs(vector[other]) > NEGLIGIBLE:
                end += 1
                row[end] = other
                value[end] = vector[other]
            vector[other] = 0.0
    start[count + 1] = end + 1


@compiled
def _append_column(matrix: Matrix, etas: Etas, count: int, column: int, pivot_row: int) -> None:
    start, row, value = etas
    end = start[count]
    for entry in range(matrix.column_start[column], matrix.column_start[column + 1]):
        end += matrix.row[entry] != pivot_row
        place = start[count] if matrix.row[entry] == pivot_row else end
        row[place] = matrix.row[entry]
        value[place] = matrix.value[entry]
    start[count + 1] = end + 1


@compiled
def invert(matrix: Matrix, is_basic: Flags, head: Indices, etas: Etas) -> int:
    """Write the etas of a basis, and to `head` the basic variable of each row. Return the number of etas.

    A row with one basic column left takes that column as it stands. The bases of a site are nearly triangular, so
    few columns remain for elimination. Slacks replace those that would make the basis singular or overfill the etas.
    """
    column_start, row_of, value, row_start, column_of, place = matrix
    rows, columns = len(head), len(column_start) - 1
    left = np.zeros(rows, np.uint32)
    ready = np.empty(rows, np.uint32)
    waiting = np.empty(rows, np.uint32)
    is_waiting = np.zeros(columns, np.bool_)
    count = 0
    queued = 0
    waits = 0
    is_open = np.empty(rows, np.bool_)
    for column in range(columns):
        if is_basic[column]:
            is_waiting[column] = True
            waiting[waits] = column
            waits = waits + 1
            for entry in range(column_start[column], column_start[column + 1]):
                left[row_of[entry]] += 1
    for row in range(rows):
        head[row] = columns + row
        is_open[row] = not is_basic[columns + row]
        if is_open[row] and left[row] == 1:
            ready[queued] = row
            queued = queued + 1
    while queued:
        queued -= 1
        row = ready[queued]
        for spot in range(row_start[row], row_start[row + 1]):
            column = column_of[spot]
            if is_waiting[column] and abs(value[place[spot]]) > SMALLEST_PIVOT:
                head[row] = column
                is_open[row] = False
                is_waiting[column] = False
                if column_start[column + 1] > column_start[column] + 1 or value[place[spot]] != 1.0:
                    _append_column(matrix, etas, count, column, row)
                    count += 1
                for entry in range(column_start[column], column_start[column + 1]):
                    left[row_of[entry]] -= 1
                    if left[row_of[entry]] == 1 and is_open[row_of[entry]]:
                        ready[queued] = row_of[entry]
                        queued = queued + 1
    triangular = count
    vector = np.zeros(rows)
    for column in waiting[:waits]:
        if is_waiting[column]:
            add_column(matrix, int(column), 1.0, vector)
            solve_forward(etas, triangular, count, vector)
            best = -1
            largest = SMALLEST_PIVOT
            for row in range(rows):
                if abs(vector[row]) > largest and is_open[row]:
                    best = row
                    largest = abs(vector[row])
            if best < 0 or etas.start[count] + 2 * rows > len(etas.row):
                is_basic[column] = False
                vector.fill(0.0)
            else:
                append_eta(etas, count, best, vector)
                head[best] = column
                is_open[best] = False
                count = count + 1
    for row in range(rows):
        is_basic[columns + row] |= is_open[row]
    return count
