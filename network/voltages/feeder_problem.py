"""A radial feeder's part of a central problem: its balance, its losses, and bounds on its voltages and currents.

`distflow` makes each voltage and flow a weighted sum of the ports. Few of their limits ever bind, and rows for all of
them would make the solver several times slower. So only those that are `watched` have a row.

The loss is the sum of `r * flow ** 2` over the branches. Written as a sum of squares of principal components, the first
few hold nearly all that a plan can influence, and each is cut into linear pieces. The rest of the loss, and the error
of the pieces, are taken from the AC power flow at the last plan.
"""

from collections import Counter
from collections.abc import Collection

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint, quicksum

from hearthgrid.core.series import Floats
from hearthgrid.core.solving.program import Part, Program, moved_on
from hearthgrid.core.solving.stencil import Expression, compile_stencil, per_step, t
from hearthgrid.network.problem import Port, port_variable
from hearthgrid.network.voltages.distflow import correct_steps
from hearthgrid.network.voltages.feeder import Feeder

# Each component slows the solver. They are taken until they hold this share of the loss of an even load.
_SHARE_OF_LOSS = 0.85
_MOST_COMPONENTS = 6
_PIECES = 5
_GROWTH = 1.9
_USUAL_RISE_PU = 0.1
_NEGLIGIBLE = 1e-7
_LEAST_SIZE = 1e-4
# A plan is good enough if it stays within this many margins of a limit that holds it back.
_MOST_MARGINS = 3.0
_LOSS_TOLERANCE = 2e-3
_SIDES = np.array([[-1.0], [1.0]])


class FeederProblem:
    """With `needs_exact_loss`, a plan is also corrected for its loss, as a limit on the connection demands."""

    def __init__(
        self, feeder: Feeder, ports: Collection[Port], watched: Collection[int], *, needs_exact_loss: bool
    ) -> None:
        self.name = f"{feeder.connection}\nfeeder"
        self.feeder = feeder
        self._needs_exact_loss = needs_exact_loss
        self._nodes = [node for node, site in enumerate(feeder.sites) if node and (site, "power") in ports]
        self._has_source = (feeder.connection, "power") in ports
        count = len(feeder.nodes)
        self._weights = np.array([feeder.per_kw(quantity)[self._nodes] for quantity in range(2 * count)])
        """By quantity and port."""
        self._components, self._ends = self._loss_model()
        self._slopes = self._ends[:-1] + self._ends[1:]
        self._last: tuple[int, Floats] | None = None
        self.watched = list(watched)
        if not watched:
            for side in range(2):
                self._watch_worst(self._weights.sum(axis=1) * _SIDES[side] / feeder.usual_bounds[side], 0.0, 1)

    def _loss_model(self) -> tuple[Floats, Floats]:
        """Return the components by port, whose squares are kW of loss, and the ends of their pieces."""
        tree = self.feeder.tree
        count = len(self.feeder.nodes)
        per_kw = np.sqrt(tree.impedance.real * (1 + tree.kvar_per_kw**2)) / tree.source_pu
        weighted = self._weights[count:] * per_kw[:, None]
        _, sizes, directions = np.linalg.svd(weighted, full_matrices=False)
        components = sizes[:, None] * directions
        even_kw = np.cumsum(components.sum(axis=1) ** 2)
        needed = 1 + np.searchsorted(even_kw, _SHARE_OF_LOSS * even_kw.max(initial=0.0))
        is_kept = (np.arange(len(sizes)) < min(needed, _MOST_COMPONENTS)) & (sizes > _LEAST_SIZE)
        # The pieces reach to the loss of an even load that fills the feeder.
        rooms = np.append(np.full(count, _USUAL_RISE_PU), np.minimum(tree.limits[1, count:], tree.capacity_kw))
        largest = np.linalg.norm(weighted.sum(axis=1)) / max((self._weights.sum(axis=1) / rooms).max(), 1e-12)
        return components[is_kept], np.append(0.0, largest * _GROWTH ** np.arange(1.0 - _PIECES, 1))

    def _watch_worst(self, shares: Floats, least_share: float, most: int) -> bool:
        """On each main branch, watch the `most` tightest voltages and flows. Return whether any is new."""
        count = len(self.feeder.nodes)
        before = len(self.watched)
        groups = np.append(self.feeder.main_branch, self.feeder.main_branch + count)
        taken = Counter[int]()
        for quantity in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > least_share)].tolist():
            taken[groups[quantity]] += 1
            if taken[groups[quantity]] <= most and quantity not in self.watched:
                self.watched.append(quantity)
        return len(self.watched) > before

    def part(self) -> Part:
        model = ConcreteModel()
        sites = self.feeder.sites
        model.port = Block(range(len(self._nodes)))
        model.loss = Block(range(len(self._components)))
        model.watched = Block(self.watched)
        model.source_kw = per_step()
        model.known_kw = per_step()
        model.uncovered_kw = per_step()
        shared = {"source_kw": (self.feeder.connection, port_variable("power"))} if self._has_source else {}
        for block, node in zip(model.port.values(), self._nodes, strict=True):
            block.kw = per_step()
            shared[block.kw.name] = str(sites[node]), port_variable("power")

        def weighted(weights: Floats) -> Expression:
            terms = zip(weights.tolist(), model.port.values(), strict=True)
            return quicksum(weight * port.kw[t] for weight, port in terms if abs(weight) > _NEGLIGIBLE)

        # Each row is in kW at the port with the most effect on it.
        self._scales = np.maximum(self._weights[self.watched].max(axis=1, initial=0.0), 1e-12)
        for (quantity, block), scale in zip(model.watched.items(), self._scales, strict=True):
            block.kw = per_step()
            block.sum = Constraint(expr=block.kw[t] - weighted(self._weights[quantity] / scale) == 0)
        lost_kw = model.known_kw[t] - model.uncovered_kw[t]
        for block, weights in zip(model.loss.values(), self._components, strict=True):
            block.piece = Block(range(_PIECES))
            for piece, slope in zip(block.piece.values(), self._slopes.tolist(), strict=True):
                piece.above, piece.below = per_step(), per_step()
                lost_kw += slope * (piece.above[t] + piece.below[t])
            in_pieces = quicksum(piece.above[t] - piece.below[t] for piece in block.piece.values())
            block.sum = Constraint(expr=in_pieces - weighted(weights) == 0)
        model.balance = Constraint(expr=model.source_kw[t] + weighted(np.ones(len(self._nodes))) - lost_kw == 0)
        return Part(compile_stencil(model), shared)

    def attach(self, program: Program) -> None:
        self._program = program
        self._variables = program.variables(self.name)
        numbers = self._variables.numbers
        self._ports = np.array([numbers[f"port[{place}].kw"] for place in range(len(self._nodes))], np.int64)
        self._watched = np.array([numbers[f"watched[{quantity}].kw"] for quantity in self.watched], np.int64)
        sides = [
            (f"loss[{number}].piece", side) for number in range(len(self._components)) for side in ("above", "below")
        ]
        pieces = [numbers[f"{block}[{piece}].{side}"] for block, side in sides for piece in range(_PIECES)]
        self._pieces = np.array(pieces, np.int64).reshape(-1, _PIECES)

    @property
    def is_cold(self) -> bool:
        """Whether no earlier plan has corrected its bounds."""
        return self._last is None

    def load(self, loss_penalty: Floats, uncovered_penalty: float) -> None:
        """Both penalties are for each kW.

        The first keeps a plan from wasting power where that would pay, since it could then fill the pieces out of
        order. The second is for a loss that nothing can supply, as in an outage.
        """
        program = self._program
        steps = self._program.steps
        program.upper[self._pieces, :steps] = np.append(np.diff(self._ends[:-1]), np.inf)[:, None]
        program.penalty[self._pieces, :steps] = np.outer(self._slopes, loss_penalty)
        self._variables.allow("uncovered_kw", np.inf, penalty=uncovered_penalty)
        then, port_kw = self._last or (program.now, np.zeros((len(self._ports), 1)))
        self._run_power_flow(moved_on(port_kw, steps, program.now - then))
        self.apply_correction()

    def examine(self, values: Floats) -> None:
        """Run the AC power flow on a plan, for `watch_more` and `judge`."""
        self._run_power_flow(values[self._ports, : self._program.steps])

    def watch_more(self, most: int) -> bool:
        """Watch limits that the plan breaks and that have no row. If there are any, the part has to be made anew."""
        linear = self._linear[:, None]
        shares = (_SIDES * linear / (_SIDES * self._bounds + self.feeder.tree.margins + 1e-9)).max(axis=(0, 1))
        shares[self.watched] = 0.0
        return self._watch_worst(shares, 1.0, most)

    def judge(self, followed_steps: int) -> bool:
        """Return whether the steps that will be followed keep the limits. The plan is kept to warm-start the next
        window.
        """
        self._last = self._program.now, self._port_kw
        loss_kw, linear, actual = (values[:followed_steps] for values in (self._loss_kw, self._linear, self._actual))
        margins = self.feeder.tree.margins
        old_bounds, old_known_kw = (values[:followed_steps] for values in self._applied)
        excess = _SIDES * (actual[:, None] - self.feeder.tree.limits)
        is_held = _SIDES * (old_bounds - linear[:, None]) <= 1e-3 * margins
        could_go_further = _SIDES * self._bounds[:followed_steps] > _SIDES * old_bounds + _MOST_MARGINS * margins
        is_right = not (excess > margins).any() and not (is_held & could_go_further).any()
        error_kw = np.abs(self._known_kw[:followed_steps] - old_known_kw)
        return is_right and not (self._needs_exact_loss and (error_kw > _LOSS_TOLERANCE * loss_kw + 1e-6).any())

    def _run_power_flow(self, port_kw: Floats) -> None:
        """Work out the AC loss, the linear and the AC quantities, the bounds, and the loss beside the pieces."""
        kw = np.zeros((port_kw.shape[1], len(self.feeder.nodes)))
        kw[:, self._nodes] = port_kw.T
        loss_kw, self._linear, self._actual, self._bounds = correct_steps(self.feeder.tree, kw)
        self._port_kw = port_kw
        self._loss_kw = loss_kw
        sizes = np.abs(self._components @ port_kw)
        beyond_kw = self._slopes[-1] * np.maximum(0.0, sizes - self._ends[-1])
        in_pieces_kw = (np.interp(sizes, self._ends, self._ends**2) + beyond_kw).sum(axis=0)
        self._known_kw = np.where(np.isnan(loss_kw), self.feeder.no_load_loss_kw, loss_kw - in_pieces_kw)

    def apply_correction(self) -> None:
        """Put what the last AC power flow has shown into the program."""
        program = self._program
        cells = (self._watched, slice(self._program.steps))
        program.lower[cells], program.upper[cells] = np.moveaxis(self._bounds[..., self.watched] / self._scales, 0, 2)
        self._variables.fix("known_kw", self._known_kw)
        self._variables.allow("uncovered_kw", np.maximum(self._known_kw, 0.0))
        self._applied = self._bounds, self._known_kw

    def line_kw(self, values: Floats) -> Floats:
        """The planned flows, without losses, by line of the feeder and by step."""
        feeder = self.feeder
        nodes = list(self.feeder.lines)
        flows_kw = self._weights[len(feeder.nodes) :][nodes] @ values[self._ports, : self._program.steps]
        return np.asarray(flows_kw * feeder.upwards[nodes, None])
