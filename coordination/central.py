"""One coordinator knows everything, and solves the joint problem."""

from pathlib import Path

from hearthgrid.agents.commitment.proposer import proposers_for
from hearthgrid.agents.controllers.mpc import Quality
from hearthgrid.agents.signals import Window
from hearthgrid.coordination.base import Decision, Neighbourhood
from hearthgrid.core.problem_file import write_problem
from hearthgrid.core.program import Program
from hearthgrid.core.solver import Solver
from hearthgrid.network.problem import NETWORK, NetworkProblem


class Central:
    def __init__(self, neighbourhood: Neighbourhood) -> None:
        terms = neighbourhood.terms
        self._problems = neighbourhood.joint_problems()
        ports = [(problem.name, carrier) for problem in self._problems.values() for carrier in problem.ports]
        self._network = NetworkProblem(neighbourhood.network, ports)
        parts = {problem.name: problem.part for problem in self._problems.values()}
        self._program = Program({**parts, NETWORK: self._network.part}, terms.horizon_steps)
        for problem in self._problems.values():
            problem.attach(self._program)
        self._network.attach(self._program)
        proposers = proposers_for(list(self._problems.values()), terms.step_h)
        self._solver = Solver(self._program, neighbourhood.effort, terms.money_unit, proposers)

    def write_problem(self, file: Path) -> None:
        """The window that was decided last."""
        write_problem(self._program, self._solver.clashes, file)

    def decide(self, window: Window) -> Decision:
        program = self._program
        if not self._problems:
            return Decision({}, self._network.flows(program.lower[:, : window.steps]))
        program.open_window(window.now, window.steps)
        for agent, problem in self._problems.items():
            problem.load(agent.outlook)
        self._network.load(window.terms.money_unit)
        solution = self._solver.solve_next(program.cost + program.penalty)
        return Decision(
            schedules={problem.name: problem.schedule(solution.values) for problem in self._problems.values()},
            flows=self._network.flows(solution.values),
            quality=Quality.of(program, solution),
            messages=2 * len(self._problems),
        )
