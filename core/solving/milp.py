"""Branch and bound on one window of a program."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hearthgrid.core.series import Floats
from hearthgrid.core.solving.highs import new_highs, require, run, set_options, stopped
from hearthgrid.core.solving.program import FLOW_TOLERANCE, Clash, Program

_Status = highspy.HighsModelStatus


@dataclass(frozen=True)
class Milp:
    """One window's MILP as flat arrays. The program's columns come first, then a binary for each flow in a clash."""

    matrix: sparse.csc_array
    objective: Floats
    bounds: tuple[Floats, Floats]
    row_bounds: tuple[Floats, Floats]
    is_integer: NDArray[np.bool_]
    switched: list[int]

    def extend(self, values: Floats) -> Floats:
        """Flatten a solution of the program, and append the values that it implies for the added binaries."""
        flat = values.ravel()
        return np.concatenate([flat, flat[self.switched] > FLOW_TOLERANCE])


def build_milp(program: Program, objective: Floats, clashes: Collection[Clash]) -> Milp:
    """Build the window's MILP, with binaries that keep the flows of a clash from all being positive at once.

    Each such flow gets `flow <= upper bound * binary`, and the binaries of one clash may not all be 1.
    """
    upper = program.upper.ravel()
    groups = [[variable * program.slots + step for variable in group] for group, step in sorted(clashes)]
    switched = sorted({column for group in groups for column in group})
    switch_of = {column: upper.size + number for number, column in enumerate(switched)}
    count = len(switched)
    extra = sparse.dok_array((count + len(groups), upper.size + count))
    for row, column in enumerate(switched):
        extra[row, column] = 1.0
        extra[row, switch_of[column]] = -upper[column]
    for row, group in enumerate(groups, start=count):
        for column in group:
            extra[row, switch_of[column]] = 1.0
    extra_upper = np.array([0.0] * count + [len(group) - 1.0 for group in groups])

    padding = sparse.csc_array((program.matrix.shape[0], count))
    is_integer = np.zeros(program.upper.shape, bool)
    is_integer[program.integers, : program.steps] = True
    row_lower, row_upper = program.row_bounds()
    return Milp(
        matrix=sparse.vstack([sparse.hstack([program.matrix, padding]), extra], format="csc"),
        objective=np.append(objective, np.zeros(count)),
        bounds=(np.append(program.lower, np.zeros(count)), np.append(upper, np.ones(count))),
        row_bounds=(np.append(row_lower, np.full(len(extra_upper), -np.inf)), np.append(row_upper, extra_upper)),
        is_integer=np.append(is_integer, np.ones(count, bool)),
        switched=switched,
    )


class Limits(NamedTuple):
    """When branch and bound stops. A limit on nodes, unlike one on time, gives the same result on any machine."""

    gap: float
    seconds: float
    nodes: int | None


def highs_for(milp: Milp, money_unit: float) -> Any:
    highs = new_highs(milp.matrix, milp.objective / money_unit, milp.bounds, milp.row_bounds)
    whole = np.flatnonzero(milp.is_integer).astype(np.int32)
    require(highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8)), "the integer variables")
    return highs


def branch_and_bound(milp: Milp, start: Floats, money_unit: float, limits: Limits) -> tuple[Floats, float]:
    """Return the best solution found and a lower bound on the optimum. `start` is a feasible solution or NaN."""
    highs = highs_for(milp, money_unit)
    set_options(highs, mip_rel_gap=limits.gap, time_limit=limits.seconds)
    if limits.nodes:
        set_options(highs, mip_max_nodes=limits.nodes)
    if not np.isnan(start).any():
        incumbent = highspy.HighsSolution()
        incumbent.col_value = start.tolist()
        require(highs.setSolution(incumbent), "the plan to start from")
    status = run(highs)
    if status in (_Status.kSolveError, _Status.kMemoryLimit) and not limits.nodes:
        # With a node limit the search only tries to improve on `start`, so a failure is an error only without one.
        raise stopped(highs, status)
    if status not in (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit):
        return start, -np.inf
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    bound = info.mip_dual_bound if milp.is_integer.any() else info.objective_function_value
    return np.array(highs.getSolution().col_value) if found else start, bound * money_unit


def interior_point(milp: Milp, money_unit: float) -> tuple[Floats, float] | None:
    """Return the LP relaxation's solution and objective, or None if the interior-point method finds no optimum.

    For a single large problem this is faster than the simplex method.
    """
    highs = new_highs(milp.matrix, milp.objective / money_unit, milp.bounds, milp.row_bounds)
    set_options(highs, solver="ipm", run_crossover="choose")
    if run(highs) != _Status.kOptimal:
        return None
    return np.array(highs.getSolution().col_value), highs.getObjectiveValue() * money_unit
