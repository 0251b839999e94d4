"""HiGHS as a linear solver that stays alive between steps."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import highspy
import numpy as np
from scipy import sparse

from hearthgrid.core.errors import SolverError
from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.solving.program import Program

_Status = highspy.HighsModelStatus
_ERROR = highspy.HighsStatus.kError


def require(code: Any, what: str) -> None:
    """Raise if a HiGHS call failed. HiGHS says so only in its return code, and would go on with the old problem."""
    if code == _ERROR:
        raise SolverError(f"HiGHS refused {what}. Look for a size or a price that is far too large or too small.")


def set_options(highs: Any, **options: bool | float | str) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) == _ERROR:
            raise SolverError(f"HiGHS refused the value {value!r} for its option {name}.")


def run(highs: Any) -> Any:
    """Solve, and return the model's status. After an error, the status is `kSolveError` or `kMemoryLimit`.

    All HiGHS instances in a thread share one thread pool, and an instance that asks for another pool size fails. So the
    pool is reset before and after each solve, which takes a microsecond, and the next solve gets a new one.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        code = highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    status = highs.getModelStatus()
    return _Status.kSolveError if code == _ERROR and status != _Status.kMemoryLimit else status


def run_warm(highs: Any, *accepted: Any) -> Any:
    """Solve from the last basis, or afresh if that fails. Raises unless the status is one of those `accepted`."""
    if (status := run(highs)) not in accepted:
        require(highs.clearSolver(), "to start afresh")  # A stale basis can be ill-conditioned.
        if (status := run(highs)) not in accepted:
            raise stopped(highs, status)
    return status


def stopped(highs: Any, status: Any) -> SolverError:
    return SolverError(f"HiGHS stopped with status '{highs.modelStatusToString(status)}'")


def new_highs(
    matrix: sparse.csc_array, objective: Floats, bounds: tuple[Floats, Floats], row_bounds: tuple[Floats, Floats]
) -> Any:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = objective
    lp.col_lower_, lp.col_upper_ = bounds
    lp.row_lower_, lp.row_upper_ = row_bounds
    lp.a_matrix_.start_ = matrix.indptr
    lp.a_matrix_.index_ = matrix.indices
    lp.a_matrix_.value_ = matrix.data
    highs = highspy.Highs()
    set_options(highs, output_flag=False, threads=1)
    require(highs.passModel(lp), "the problem")
    return highs


class Duals(Protocol):
    """The dual values of a solution. They are worked out on demand, since most solutions never need them."""

    def reduced_costs(self) -> Floats: ...

    def row_prices(self) -> Floats: ...

    def row_price(self, row: int, step: int) -> float: ...


@dataclass
class LpSolution:
    """An optimal solution of a linear program, with arrays shaped like those of its `Program`."""

    values: Floats
    objective: float
    _duals: Duals

    @cached_property
    def reduced_costs(self) -> Floats:
        return self._duals.reduced_costs()

    @cached_property
    def row_prices(self) -> Floats:
        """The rows' dual values: how much the objective rises for each unit added to a row's right-hand side."""
        return self._duals.row_prices()

    def row_price(self, row: int, step: int) -> float:
        """Return one entry of `row_prices`, which is quicker than building the whole array."""
        return self._duals.row_price(row, step)

    def with_prices(self, row_prices: Floats, reduced_costs: Floats) -> "LpSolution":
        changed = replace(self)
        changed.row_prices = row_prices
        changed.reduced_costs = reduced_costs
        return changed


@dataclass
class _DualsOnRing:
    """`order` gives the slot in HiGHS of each step of the window."""

    raw: Any
    order: Ints
    unit: float

    def reduced_costs(self) -> Floats:
        return self._in_window_order(self.raw.col_dual)

    def row_prices(self) -> Floats:
        return self._in_window_order(self._row_duals)

    def row_price(self, row: int, step: int) -> float:
        return float(self._row_duals[row * len(self.order) + self.order[step]] * self.unit)

    @cached_property
    def _row_duals(self) -> list[float]:
        duals: list[float] = self.raw.row_dual  # HiGHS makes a new list each time.
        return duals

    def _in_window_order(self, duals: list[float]) -> Floats:
        ring = np.fromiter(duals, np.float64, len(duals)).reshape(-1, len(self.order))
        return ring[:, self.order] * self.unit


class WarmLp:
    """The linear relaxation of a program.

    The steps are stored as a ring buffer, so a step keeps its slot in HiGHS for as long as it is in the window. When
    the window moves on, only the slots at its two ends change, and the last basis is still nearly optimal.
    """

    def __init__(self, program: Program, money_unit: float) -> None:
        self._program = program
        self._unit = money_unit  # HiGHS's tolerances are absolute, so it gets costs near 1 in any currency.
        self._highs: Any = None
        self._window = (-1, -1)
        self._coefficients: dict[int, Floats] = {}

    def solve(self, objective: Floats, lower: Floats, upper: Floats) -> LpSolution | None:
        """The optimum, or None if the bounds leave no solution."""
        self._load(objective, lower, upper)
        highs = self._highs
        if run_warm(highs, _Status.kOptimal, _Status.kInfeasible) == _Status.kInfeasible:
            return None
        raw = highs.getSolution()
        ring = np.fromiter(raw.col_value, np.float64, objective.size).reshape(objective.shape)
        values = ring.take(self._from_ring, axis=1)
        return LpSolution(
            values, highs.getObjectiveValue() * self._unit, _DualsOnRing(raw, self._from_ring, self._unit)
        )

    def _load(self, objective: Floats, lower: Floats, upper: Floats) -> None:
        program = self._program
        if self._window != (program.now, program.steps):
            self._turn_ring()
        cost = self._on_ring(objective) / self._unit
        bounds = self._on_ring(lower), self._on_ring(upper)
        if self._highs is None:
            self._highs = new_highs(program.matrix, cost, bounds, self._row_bounds)
        else:
            changed = (cost != self._cost).nonzero()[0].astype(np.int32)
            if len(changed):
                require(self._highs.changeColsCost(len(changed), changed, cost[changed]), "a cost")
            _send_changes(self._highs.changeColsBounds, self._bounds, bounds)
        self._send_coefficients()
        self._cost: Floats = cost
        self._bounds: tuple[Floats, Floats] = bounds

    def _send_coefficients(self) -> None:
        program = self._program
        for variable, (row, places) in program.varying.items():
            on_ring = program.matrix.data[places[self._to_ring]]
            for slot in np.flatnonzero(on_ring != self._coefficients.get(variable, np.nan)):
                place = row * program.slots + slot, variable * program.slots + slot
                require(self._highs.changeCoeff(*place, on_ring[slot]), "a coefficient")
            self._coefficients[variable] = on_ring

    def _turn_ring(self) -> None:
        program = self._program
        self._window = program.now, program.steps
        slots = np.arange(program.slots)
        self._from_ring = (slots + program.now) % program.slots
        self._to_ring = (slots - program.now) % program.slots
        lower, upper = program.row_bounds()
        row_bounds = self._on_ring(lower), self._on_ring(upper)
        if self._highs is not None:
            _send_changes(self._highs.changeRowsBounds, self._row_bounds, row_bounds)
        self._row_bounds: tuple[Floats, Floats] = row_bounds

    def _on_ring(self, array: Floats) -> Floats:
        return array.take(self._to_ring, axis=1).ravel()


def _send_changes(send: Any, old: tuple[Floats, Floats], new: tuple[Floats, Floats]) -> None:
    changed = ((old[0] != new[0]) | (old[1] != new[1])).nonzero()[0].astype(np.int32)
    if len(changed):
        require(send(len(changed), changed, new[0][changed], new[1][changed]), "a bound")
