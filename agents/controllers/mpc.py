"""Model predictive control of one site on its own."""

from dataclasses import dataclass

from hearthgrid.agents.planning.commitment.proposer import proposers_for
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.planning.stored_worth import schedule_with_worths
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.agents.signals.schedule import Schedule
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core.series import Floats, dot
from hearthgrid.core.solving.highs import WarmLp
from hearthgrid.core.solving.program import Program
from hearthgrid.core.solving.simplex.small_lp import SmallLp
from hearthgrid.core.solving.solver import Effort, Solution, Solver


@dataclass(frozen=True)
class Quality:
    """A plan's expected `cost` over its window, and its optimality `gap`, both in money.

    `co2_cost` is the part of `cost` that only the objective puts on CO2, and that nobody pays.
    """

    cost: float = 0.0
    gap: float = 0.0
    co2_cost: float = 0.0

    @classmethod
    def of(cls, program: Program, solution: Solution) -> "Quality":
        return cls.of_values(program, solution.values, max(0.0, solution.objective - solution.bound))

    @classmethod
    def of_values(cls, program: Program, values: Floats, gap: float = 0.0) -> "Quality":
        return cls(dot(program.cost, values), gap, dot(program.co2_cost, values))

    def __add__(self, other: "Quality") -> "Quality":
        return Quality(self.cost + other.cost, self.gap + other.gap, self.co2_cost + other.co2_cost)


class Mpc:
    def __init__(self, problem: SiteProblem, terms: Terms, effort: Effort, lp: type[WarmLp | SmallLp] = WarmLp) -> None:
        self.problem = problem
        self.program = Program(problem.parts, terms.horizon_steps)
        problem.attach(self.program)
        self.solver = Solver(
            self.program, effort, terms.money_unit, proposers_for(self.program, [problem], terms), lp=lp
        )

    def solve(self, outlook: Outlook) -> Solution:
        program = self.program
        program.open_window(outlook.window.now, outlook.window.steps)
        self.problem.load(outlook)
        return self.solver.solve_next(program.cost + program.penalty)

    def plan(self, outlook: Outlook) -> tuple[Schedule, Quality]:
        solution = self.solve(outlook)
        return schedule_with_worths(self.problem, solution.plan), Quality.of(self.program, solution)
