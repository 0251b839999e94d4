"""Branch and bound by a solver other than HiGHS, through Pyomo."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from hearthgrid.core.errors import BadValueError, SolverError
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.milp import Limits, Milp

HIGHS = "highs"
_DO_WITHOUT = "set control.solver to highs."

# Pyomo's older interfaces have no common names for the relative gap and the time limit.
_OLDER_OPTIONS = {"cplex": ("mipgap", "timelimit"), "cbc": ("ratio", "sec"), "glpk": ("mipgap", "tmlim")}


class _Interface(NamedTuple):
    """A factory for Pyomo solver objects.

    `holder` is an unused solver object that is kept alive so that Pyomo keeps the licence that it has checked out.
    """

    new_solver: Callable[[], Any]
    holder: Any


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence Pyomo's log, which goes to stdout and would spoil `--json`. Failures are raised as errors instead."""
    from pyomo.common.log import LoggingIntercept

    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        yield


@cache
def find_solver(name: str) -> _Interface:
    """Return Pyomo's interface to a solver: through its Python package if installed, or else through its executable."""
    import pyomo.environ as pyomo
    from pyomo.contrib.solver.common.base import Availability
    from pyomo.contrib.solver.common.factory import SolverFactory

    factory = pyomo.SolverFactory if name in _OLDER_OPTIONS else SolverFactory
    found = []
    with _quietly():
        for interface in (candidate for candidate in (f"{name}_direct", name) if candidate in factory):
            solver = factory(interface)
            found.append(solver.available(False) if name in _OLDER_OPTIONS else solver.available())
            if found[-1]:
                return _Interface(partial(factory, interface), solver)
    if any(availability is Availability.BadLicense for availability in found):
        raise BadValueError(f"the solver '{name}' has no valid licence", f"Check its licence, or {_DO_WITHOUT}")
    raise BadValueError(
        f"the solver '{name}' is unknown or not installed",
        "Choose highs, scip (pip install pyscipopt), gurobi, xpress, cplex, cbc or glpk.",
    )


def solve_through_pyomo(
    name: str, milp: Milp, start: Floats, money_unit: float, limits: Limits
) -> tuple[Floats, float]:
    """Return the solver's best solution, or `start` if it found none, and its lower bound on the optimum."""
    model = _as_pyomo(milp, money_unit)
    interface = find_solver(name)
    try:
        with _quietly():
            # Use a new solver object each time: CPLEX prints tracebacks if one still holds a problem when Python exits.
            found, bound = _solve(name, interface.new_solver(), model, limits)
    except Exception as error:  # Each solver has exceptions of its own.
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise SolverError(f"The solver {name} failed: {cause:.400}. Check its licence, or {_DO_WITHOUT}") from None
    values = [initial if x.value is None else x.value for x, initial in zip(model.x.values(), start, strict=True)]
    return np.array(values) if found else start, -np.inf if bound is None else bound * money_unit


def _solve(name: str, solver: Any, model: Any, limits: Limits) -> tuple[bool, float | None]:
    """Solve, and return whether a solution was found and loaded into the model, and the lower bound."""
    seconds = limits.seconds if np.isfinite(limits.seconds) else None
    if name in _OLDER_OPTIONS:
        gap_option, time_option = _OLDER_OPTIONS[name]
        options = {gap_option: limits.gap} | ({time_option: int(np.ceil(seconds))} if seconds else {})
        options |= {"threads": threads} if (threads := _threads()) and name != "glpk" else {}
        results = solver.solve(model, options=options, load_solutions=False)
        bound = results.problem.lower_bound
        found = len(results.solution) > 0
        if found:
            model.solutions.load_from(results)
    else:
        results = solver.solve(
            model,
            rel_gap=limits.gap,
            time_limit=seconds,
            threads=_threads(),
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
        bound = results.objective_bound
        found = results.incumbent_objective is not None
        if found:
            results.solution_loader.load_vars()
    return found, bound


def _threads() -> int | None:
    """Return the thread limit in OMP_NUM_THREADS, if any. Ray sets it to a worker's share of the cores."""
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    return int(allowed) if allowed.isdecimal() and int(allowed) else None


def _as_pyomo(milp: Milp, money_unit: float) -> Any:
    from pyomo.core import ConcreteModel, Constraint, Integers, Objective, Reals, Var, quicksum

    model = ConcreteModel()
    rows = milp.matrix.tocsr()
    (lower, upper), (row_lower, row_upper) = (
        [ends.tolist() for ends in pair] for pair in (milp.bounds, milp.row_bounds)
    )
    model.x = Var(
        range(len(lower)),
        bounds=lambda _, column: (lower[column], upper[column]),
        domain=lambda _, column: Integers if milp.is_integer[column] else Reals,
    )

    def weighted(columns: Any, weights: Floats) -> Any:
        return quicksum(
            weight * model.x[column] for column, weight in zip(columns.tolist(), weights.tolist(), strict=True)
        )

    def row_rule(_: Any, row: int) -> Any:
        entries = slice(*rows.indptr[row : row + 2])
        return row_lower[row], weighted(rows.indices[entries], rows.data[entries]), row_upper[row]

    model.rows = Constraint(np.flatnonzero(np.isfinite(milp.row_bounds).any(axis=0)).tolist(), rule=row_rule)
    priced = np.flatnonzero(milp.objective)
    model.objective = Objective(expr=weighted(priced, milp.objective[priced] / money_unit))
    return model
