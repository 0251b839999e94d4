"""Clears a network that has rings, by a linear program with a piecewise-linear penalty.

At a negative price it would pay to send energy round a loop and lose it. The solver then shuts one flow of each loop.
It spares those that ran in the last iteration, or else a loop could turn round every time and ADMM would not converge.
"""

import numpy as np

from hearthgrid.core.series import Floats
from hearthgrid.core.solving.highs import LpSolution
from hearthgrid.core.solving.program import FLOW_TOLERANCE, Program
from hearthgrid.core.solving.simplex.small_lp import SmallLp
from hearthgrid.core.solving.solver import Effort, Solver
from hearthgrid.network.clearing.port_penalty import Penalty, PortOffers, PortPenalty, penalty_parts
from hearthgrid.network.links import Links
from hearthgrid.network.problem import NETWORK, NetworkProblem

# In units of the highest price: the penalty's steepest slope, and the gain for which a flow that was shut is opened.
_STEEPEST = 1e6
_WORTH_OPENING = 0.2
_MOST_OPENINGS = 6


class MeshClearing:
    def __init__(self, links: Links, horizon_steps: int, money_unit: float) -> None:
        network = links.network
        ports = links.ports
        self._problem = NetworkProblem(network, ports)
        self._money_unit = money_unit
        self._program = Program({NETWORK: self._problem.part, **penalty_parts(ports)}, horizon_steps)
        self._problem.attach(self._program)
        self._penalty = PortPenalty(self._program, ports)
        self._rows = [self._problem.balance_rows[node] for node in links.nodes]
        self._solver = Solver(self._program, Effort(), money_unit, lp=SmallLp)
        self._last: LpSolution | None = None

    def clear(self, offers: PortOffers, now: int) -> tuple[Floats, Floats]:
        """Return the flows by link and the prices by node."""
        program = self._program
        steps = offers.kw.shape[1]
        if program.now != now or self._last is None:
            self._last = None
            program.open_window(now, steps)
            self._problem.load(self._money_unit)
            program.lower[self._penalty.ports, :steps] = -np.inf
            program.upper[self._penalty.ports, :steps] = np.inf
        penalty = Penalty(
            offers.kw, offers.weight, offers.piece_kw, np.full(offers.kw.shape, _STEEPEST * self._money_unit)
        )
        if offers.is_quadratic:
            self._penalty.solve_quadratic(self._solve, program.penalty, offers.price, penalty)
        else:
            self._solve(self._penalty.added_to(program.penalty, offers.price, penalty))
        assert self._last
        flows = self._problem.flows(self._last.values)
        return np.vstack([flows.line_kw, flows.pipe_kw]), self._last.row_prices[self._rows, :steps]

    def _solve(self, objective: Floats) -> Floats:
        best = self._without_loops(objective, self._last.values if self._last else None)
        for _ in range(_MOST_OPENINGS):
            is_shut = (best.values <= FLOW_TOLERANCE) & (self._program.upper > FLOW_TOLERANCE)
            is_wanted = is_shut & (best.reduced_costs < -_WORTH_OPENING * self._money_unit)
            if not is_wanted.any():
                break
            opened = self._without_loops(objective, best.values + is_wanted)
            if opened.objective >= best.objective:
                break
            best = opened
        self._last = best
        return best.values

    def _without_loops(self, objective: Floats, preferred: Floats | None) -> LpSolution:
        solution = self._solver.follow(objective, np.empty((0, self._program.steps)), preferred=preferred)
        assert solution, "no flow at all is always possible"
        return solution
