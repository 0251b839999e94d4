"""Keeps a central plan within the voltages and currents of its feeders, as an AC power flow judges them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.signals.by_tariff import Windows
from hearthgrid.core.series import Floats, Memory
from hearthgrid.core.solving.program import Part, Program
from hearthgrid.core.solving.solver import Solution, Solver
from hearthgrid.network.problem import Flows
from hearthgrid.network.topology import Network
from hearthgrid.network.voltages.feeder import feeders_of
from hearthgrid.network.voltages.feeder_problem import FeederProblem

_MOST_CORRECTIONS = 8
_MORE_AT_ONCE = 3
# In units of the highest price. Where power is worth nothing, a plan still curtails it rather than lose it.
_LEAST_LOSS_PENALTY = 1e-3


class CentralFeeders:
    """Each plan starts from the corrections of the one before, so most windows need no second solve.

    `rest` is the network without the lines that have impedances.
    """

    def __init__(self, network: Network, problems: Mapping[str, SiteProblem], memory: Memory) -> None:
        ports = {(name, carrier) for name, problem in problems.items() for carrier in problem.ports}
        self._is_plain = np.array([not line.has_impedance for line in network.lines], bool)
        self.rest = replace(network, lines=[line for line in network.lines if not line.has_impedance])
        self._problems: dict[str, FeederProblem] = {}
        for feeder in feeders_of(network):
            grid = problems[feeder.connection].site.grid if feeder.connection in problems else None
            is_limited = bool(grid and (grid.max_import_kw is not None or grid.max_export_kw is not None))
            watched = memory.get("watched", {}).get(feeder.connection, ())
            self._problems[feeder.connection] = FeederProblem(feeder, ports, watched, needs_exact_loss=is_limited)
        self._at_once = _MORE_AT_ONCE
        self.ports = {(site, "power") for problem in self._problems.values() for site in problem.feeder.sites}

    def memory(self) -> Memory:
        return (
            {"watched": {name: problem.watched for name, problem in self._problems.items()}} if self._problems else {}
        )

    def parts(self) -> dict[str, Part]:
        return {problem.name: problem.part() for problem in self._problems.values()}

    def attach(self, program: Program) -> None:
        for problem in self._problems.values():
            problem.attach(program)

    def load(self, windows: Windows) -> None:
        for connection, problem in self._problems.items():
            prices = windows.of(connection).prices
            terms = windows.street.terms
            lowest_per_kwh = np.min([prices.import_per_kwh, *prices.exports_per_kwh], axis=0)
            per_kwh = np.maximum(0.0, -lowest_per_kwh) + _LEAST_LOSS_PENALTY * terms.money_unit
            problem.load(per_kwh * terms.step_h, 2 * terms.unmet_penalty_per_kwh * terms.step_h)

    def solve(self, solver: Solver, followed_steps: int) -> Solution | None:
        """Solve, and correct the bounds until the steps that will be followed meet the limits.

        Returns None if a plan breaks a limit that has no row. The program then has to be built again.
        """
        objective = solver.program.cost + solver.program.penalty
        problems = self._problems.values()
        if any(problem.is_cold for problem in problems):
            if self._lacks_rows(solver.relax(objective).values):
                return None
            self._is_good_enough(0)
            self._correct()
        solution = solver.solve_next(objective)
        for corrections in range(_MOST_CORRECTIONS + 1):
            if self._lacks_rows(solution.values):
                return None
            if self._is_good_enough(followed_steps) or corrections == _MOST_CORRECTIONS:
                break
            self._correct()
            solution = solver.solve_again(objective, solution)
        self._at_once = _MORE_AT_ONCE
        return solution

    def _lacks_rows(self, values: Floats) -> bool:
        """Add rows for the limits that a plan breaks, and return whether there were any.

        A plan that one limit holds back often breaks the next, so each further call in a window adds more rows at once.
        """
        for problem in self._problems.values():
            problem.examine(values)
        lacks_rows = sum(problem.watch_more(self._at_once) for problem in self._problems.values()) > 0
        self._at_once *= _MORE_AT_ONCE**lacks_rows
        return lacks_rows

    def _is_good_enough(self, followed_steps: int) -> bool:
        """Judge the plan that `_lacks_rows` has examined."""
        verdicts = [problem.judge(followed_steps) for problem in self._problems.values()]
        return all(verdicts)

    def _correct(self) -> None:
        for problem in self._problems.values():
            problem.apply_correction()

    def with_flows(self, of_the_rest: Flows, values: Floats) -> Flows:
        """The flows of the whole network."""
        line_kw = np.zeros((len(self._is_plain), of_the_rest.line_kw.shape[1]))
        line_kw[self._is_plain] = of_the_rest.line_kw
        for problem in self._problems.values():
            line_kw[list(problem.feeder.lines.values())] = problem.line_kw(values)
        return Flows(line_kw, of_the_rest.pipe_kw)
