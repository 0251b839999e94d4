"""Keeps a central plan within the voltages and currents of its feeders, as an AC power flow judges them."""

from collections.abc import Mapping

import numpy as np

from hearthgrid.agents.problem import SiteProblem
from hearthgrid.agents.windows import Windows
from hearthgrid.core.program import Program
from hearthgrid.core.series import Floats
from hearthgrid.core.solver import Solution, Solver
from hearthgrid.network.topology import Network
from hearthgrid.network.voltages.feeder import feeders_of
from hearthgrid.network.voltages.feeder_problem import FeederProblem

_MOST_CORRECTIONS = 8
# In units of the highest price. Where power is worth nothing, a plan still curtails it rather than lose it.
_LEAST_LOSS_PENALTY = 1e-3


class CentralFeeders:
    """Each plan starts from the corrections of the one before, so most windows need no second solve."""

    def __init__(self, network: Network, problems: Mapping[str, SiteProblem]) -> None:
        ports = {(name, carrier) for name, problem in problems.items() for carrier in problem.ports}
        self._problems: dict[str, FeederProblem] = {}
        for feeder in (own for own in feeders_of(network) if own.lines and own.connection in problems):
            grid = problems[feeder.connection].site.grid
            is_limited = bool(grid and (grid.max_import_kw is not None or grid.max_export_kw is not None))
            self._problems[feeder.connection] = FeederProblem(
                feeder, ports, network.ceiling_kw, needs_exact_loss=is_limited
            )
        self.parts = {problem.name: problem.part for problem in self._problems.values()}

    def attach(self, program: Program) -> None:
        for problem in self._problems.values():
            problem.attach(program)

    def load(self, windows: Windows) -> None:
        for connection, problem in self._problems.items():
            prices, terms = windows.of(connection).prices, windows.street.terms
            lowest_per_kwh = np.min([prices.import_per_kwh, *prices.exports_per_kwh], axis=0)
            per_kwh = np.maximum(0.0, -lowest_per_kwh) + _LEAST_LOSS_PENALTY * terms.money_unit
            problem.load(per_kwh * terms.step_h, 2 * terms.unmet_penalty_per_kwh * terms.step_h)

    def solve(self, solver: Solver, followed_steps: int) -> Solution:
        """Solve, and correct the bounds until the steps that will be followed meet the limits."""
        objective = solver.program.cost + solver.program.penalty
        if any(problem.is_cold for problem in self._problems.values()):
            self._correct(solver.relax(objective).values, 0, is_forced=True)
        solution = solver.solve_next(objective)
        for _ in range(_MOST_CORRECTIONS):
            if not self._correct(solution.values, followed_steps):
                break
            solution = solver.solve_again(objective, solution)
        return solution

    def _correct(self, values: Floats, followed_steps: int, *, is_forced: bool = False) -> bool:
        """Judge a plan, and return whether the program was corrected for it."""
        verdicts = [problem.judge(values, followed_steps) for problem in self._problems.values()]
        if all(verdicts) and not is_forced:
            return False
        for problem in self._problems.values():
            problem.apply_correction()
        return True
