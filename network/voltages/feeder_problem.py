"""A radial feeder's part of a central problem: bounds on its voltages and currents, and its losses.

`distflow` describes the voltages. The loss is the sum of `r * flow ** 2` over the branches. Written as a sum of squares
of its principal components, a few of them hold nearly all that a plan can influence, and each is cut into linear
pieces. The rest of the loss, and the error of the pieces, are taken from the AC power flow at the last plan.
"""

from collections.abc import Collection

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint, quicksum

from hearthgrid.core.program import Part, Program, moved_on
from hearthgrid.core.series import Floats
from hearthgrid.core.stencil import PyomoBlock, compile_stencil, per_step, t
from hearthgrid.network.problem import NETWORK, Port, line_variables, loss_variable, port_variable
from hearthgrid.network.voltages.distflow import correct_steps, linear_quantities
from hearthgrid.network.voltages.feeder import Feeder

_COMPONENTS, _PIECES, _GROWTH = 6, 7, 1.7
_RISE_UNIT_PU = 1e-3
"""Rises are in this unit, so that their coefficients are near those of the other equations."""
_USUAL_RISE_PU, _NEGLIGIBLE = 0.1, 1e-7
# A plan is good enough if it stays within this many margins of a limit that holds it back.
_MOST_MARGINS, _LOSS_TOLERANCE = 3.0, 2e-3


class FeederProblem:
    """With `needs_exact_loss`, a plan is also corrected for its loss, as a limit on the connection demands."""

    def __init__(self, feeder: Feeder, ports: Collection[Port], ceiling_kw: float, *, needs_exact_loss: bool) -> None:
        self.name, self._feeder, self._needs_exact_loss = f"{feeder.connection}\nfeeder", feeder, needs_exact_loss
        self._with_port = [node for node, site in enumerate(feeder.sites) if node and (site, "power") in ports]
        self._components, self._ends = self._loss_model(ceiling_kw)
        self._slopes = self._ends[:-1] + self._ends[1:]
        self._last: tuple[int, Floats] | None = None
        self.part = self._write()

    def _loss_model(self, ceiling_kw: float) -> tuple[Floats, Floats]:
        """Return the components by port, whose squares are kW of loss, and the ends of their pieces."""
        feeder, tree, count = self._feeder, self._feeder.tree, len(self._feeder.nodes)
        beyond = np.array([feeder.per_kw(count + node)[self._with_port] for node in range(count)])
        weighted = beyond * np.sqrt(tree.impedance.real * (1 + tree.kvar_per_kw**2))[:, None] / tree.source_pu
        _, sizes, directions = np.linalg.svd(weighted, full_matrices=False)
        components = (sizes[:, None] * directions)[:_COMPONENTS][sizes[:_COMPONENTS] > 1e-2 * sizes.max(initial=0.0)]
        # The pieces reach to the loss of an even load that fills the feeder.
        even_kw, linear = np.zeros(count), np.empty(2 * count)
        even_kw[self._with_port] = 1.0
        linear_quantities(tree, even_kw, linear)
        rooms = np.append(np.full(count, _USUAL_RISE_PU), np.minimum(tree.limits[1, count:], ceiling_kw))
        largest = np.linalg.norm(weighted.sum(axis=1)) / max((linear / rooms).max(), 1e-12)
        return components, np.append(0.0, largest * _GROWTH ** np.arange(1.0 - _PIECES, 1))

    def _write(self) -> Part:
        feeder, tree, model = self._feeder, self._feeder.tree, ConcreteModel()
        model.node, model.component_ = Block(range(1, len(feeder.nodes))), Block(range(len(self._components)))
        model.loss_kw, model.known_kw, model.uncovered_kw = per_step(), per_step(), per_step()
        shared = {"loss_kw": (NETWORK, loss_variable(feeder.connection))}
        for node, block in model.node.items():
            block.up_kw, block.down_kw, block.rise = per_step(), per_step(), per_step()
            if node in feeder.lines:
                up, down = line_variables(feeder.lines[node])[:: int(feeder.upwards[node])]
                shared |= {block.up_kw.name: (NETWORK, up), block.down_kw.name: (NETWORK, down)}
            if node in self._with_port:
                block.kw = per_step()
                shared[block.kw.name] = str(feeder.sites[node]), port_variable("power")

        def flow_kw(block: PyomoBlock) -> PyomoBlock:
            return block.up_kw[t] - block.down_kw[t]

        for node, block in model.node.items():
            above = model.node[tree.parent[node]].rise[t] if tree.parent[node] else 0.0
            per_kw = _unless_negligible(tree.rise_per_kw[node] / _RISE_UNIT_PU)
            block.ohms_law = Constraint(expr=block.rise[t] - above - per_kw * flow_kw(block) == 0)
            if node not in feeder.lines:
                children = [model.node[child] for child in np.flatnonzero(tree.parent == node)]
                block.balance = Constraint(expr=flow_kw(block) - quicksum(map(flow_kw, children)) == 0)
        lost_kw = model.known_kw[t] - model.uncovered_kw[t]
        for block, weights in zip(model.component_.values(), self._components, strict=True):
            block.piece = Block(range(_PIECES))
            value = sum(
                _unless_negligible(own) * model.node[node].kw[t]
                for node, own in zip(self._with_port, weights, strict=True)
            )
            for piece, slope in zip(block.piece.values(), self._slopes, strict=True):
                piece.above, piece.below = per_step(), per_step()
                value += piece.below[t] - piece.above[t]
                lost_kw += _unless_negligible(slope) * (piece.above[t] + piece.below[t])
            block.split = Constraint(expr=value == 0)
        model.total = Constraint(expr=model.loss_kw[t] - lost_kw == 0)
        return Part(compile_stencil(model), shared)

    def attach(self, program: Program) -> None:
        self._program, self._variables = program, program.variables(self.name)
        numbers, nodes = self._variables.numbers, range(1, len(self._feeder.nodes))
        self._up, self._down, self._rises = (
            np.array([numbers[f"node[{node}].{name}"] for node in nodes], np.int64)
            for name in ("up_kw", "down_kw", "rise")
        )
        self._ports = np.array([numbers[f"node[{node}].kw"] for node in self._with_port], np.int64)
        self._pieces = np.array(
            [
                [numbers[f"component_[{component}].piece[{piece}].{side}"] for piece in range(_PIECES)]
                for component in range(len(self._components))
                for side in ("above", "below")
            ],
            np.int64,
        ).reshape(-1, _PIECES)

    @property
    def is_cold(self) -> bool:
        """Whether no earlier plan has corrected its bounds."""
        return self._last is None

    def load(self, loss_penalty: Floats, uncovered_penalty: float) -> None:
        """Call it after the network is loaded. Both penalties are for each kW.

        The first keeps a plan from wasting power where that would pay, since it could then fill the pieces out of
        order. The second is for a loss that nothing can supply, as in an outage.
        """
        program, steps = self._program, self._program.steps
        is_line = np.array([[node in self._feeder.lines] for node in range(1, len(self._feeder.nodes))])
        self._capacity_kw = np.where(is_line, program.upper[self._up, :steps], np.inf)
        program.upper[self._pieces, :steps] = np.append(np.diff(self._ends[:-1]), np.inf)[:, None]
        program.penalty[self._pieces, :steps] = np.outer(self._slopes, loss_penalty)
        self._variables.allow("loss_kw", np.inf, lower=-np.inf)
        self._variables.allow("uncovered_kw", np.inf, penalty=uncovered_penalty)
        then, port_kw = self._last or (program.now, np.zeros((len(self._ports), 1)))
        self._bounds_at(moved_on(port_kw, steps, program.now - then))
        self.apply_correction()

    def judge(self, values: Floats, followed_steps: int) -> bool:
        """Run the AC power flow on a plan, and return whether the steps that will be followed are good enough."""
        old_bounds, old_known_kw = self._bounds[:followed_steps], self._known_kw[:followed_steps]
        self._last = self._program.now, values[self._ports, : self._program.steps]
        loss_kw, linear, actual = (own[:followed_steps] for own in self._bounds_at(self._last[1]))
        margins, sides = self._feeder.margins, np.array([[-1.0], [1.0]])
        excess = sides * (actual[:, None] - self._feeder.tree.limits)
        is_held = sides * (old_bounds - linear[:, None]) <= 1e-3 * margins
        is_right = not (excess > margins).any() and not (is_held & (excess < -_MOST_MARGINS * margins)).any()
        error_kw = np.abs(self._known_kw[:followed_steps] - old_known_kw)
        return is_right and not (self._needs_exact_loss and (error_kw > _LOSS_TOLERANCE * loss_kw + 1e-6).any())

    def _bounds_at(self, port_kw: Floats) -> tuple[Floats, Floats, Floats]:
        """Work out the bounds and the known loss, and return the AC loss and the linear and AC quantities by step."""
        kw = np.zeros((port_kw.shape[1], len(self._feeder.nodes)))
        kw[:, self._with_port] = port_kw.T
        loss_kw, linear, actual, self._bounds = correct_steps(self._feeder.tree, kw)
        sizes = np.abs(self._components @ port_kw)
        beyond_kw = self._slopes[-1] * np.maximum(0.0, sizes - self._ends[-1])
        in_pieces_kw = (np.interp(sizes, self._ends, self._ends**2) + beyond_kw).sum(axis=0)
        self._known_kw = np.where(np.isnan(loss_kw), self._feeder.no_load_loss_kw, loss_kw - in_pieces_kw)
        return loss_kw, linear, actual

    def apply_correction(self) -> None:
        """Put what the last AC power flow has shown into the program."""
        program, steps, count = self._program, self._program.steps, len(self._feeder.nodes)
        lowest, highest = np.moveaxis(self._bounds, 0, 2)
        program.lower[self._rises, :steps] = lowest[1:count] / _RISE_UNIT_PU
        program.upper[self._rises, :steps] = highest[1:count] / _RISE_UNIT_PU
        program.upper[self._up, :steps] = np.minimum(highest[count + 1 :], self._capacity_kw)
        program.upper[self._down, :steps] = np.minimum(-lowest[count + 1 :], self._capacity_kw)
        self._variables.fix("known_kw", self._known_kw)
        self._variables.allow("uncovered_kw", np.maximum(self._known_kw, 0.0))


def _unless_negligible(coefficient: float) -> float:
    return float(coefficient) if abs(coefficient) > _NEGLIGIBLE else 0.0
