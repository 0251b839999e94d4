"""Model predictive control of one site on its own."""

from dataclasses import dataclass

from hearthgrid.agents.commitment.proposer import proposers_for
from hearthgrid.agents.problem import SiteProblem
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.core.program import Program
from hearthgrid.core.series import dot
from hearthgrid.core.solver import Effort, Solution, Solver


@dataclass(frozen=True)
class Quality:
    """What a plan expects to pay over its window, and the most by which any other plan could beat it."""

    cost: float = 0.0
    gap: float = 0.0

    @classmethod
    def of(cls, program: Program, solution: Solution) -> "Quality":
        return cls(dot(program.cost, solution.values), max(0.0, solution.objective - solution.bound))

    def __add__(self, other: "Quality") -> "Quality":
        return Quality(self.cost + other.cost, self.gap + other.gap)


class Mpc:
    def __init__(self, problem: SiteProblem, terms: Terms, effort: Effort) -> None:
        self._problem = problem
        self._program = Program(problem.parts, terms.horizon_steps)
        problem.attach(self._program)
        self.solver = Solver(self._program, effort, terms.money_unit, proposers_for([problem], terms.step_h))

    def plan(self, outlook: Outlook) -> tuple[Schedule, Quality]:
        program = self._program
        program.open_window(outlook.window.now, outlook.window.steps)
        self._problem.load(outlook)
        solution = self.solver.solve_next(program.cost + program.penalty)
        return self._problem.plan(solution.plan), Quality.of(program, solution)
