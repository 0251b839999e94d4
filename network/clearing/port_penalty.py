"""ADMM's penalty on a port, `weight / 2 * (port - centre) ** 2`, in linear pieces.

HiGHS cannot solve mixed-integer quadratic programs. Each piece is three times as wide as the one before, so a few
pieces cover both small and large deviations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.solving.program import Part, Program
from hearthgrid.core.solving.stencil import Stencil, compile_stencil, per_step, t
from hearthgrid.network.problem import Port, port_variable

_PIECES = 6
_WIDTHS = 3.0 ** np.arange(_PIECES)
_MIDDLES = np.cumsum(_WIDTHS) - _WIDTHS / 2
_WIDTHS[-1] = np.inf
_MOST_REFINEMENTS = 40
_FINEST = 1e-3


@dataclass(frozen=True)
class PortOffers:
    """The sites' offers, by port and step.

    `price` is money per kW held for a step. `piece_kw` has one value for each port: the width of the first linear piece
    of its penalty. Only a network with rings needs such pieces, and refines them if the penalty `is_quadratic`.
    `last_link_kw` are the flows of the last iteration, which decide the directions at negative prices.
    """

    kw: Floats
    price: Floats
    weight: Floats
    piece_kw: Floats
    is_quadratic: bool = False
    last_link_kw: Floats | None = None


class Penalty(NamedTuple):
    """A penalty, by port and step. `piece_kw` is the width of each port's first piece. No slope exceeds `steepest`."""

    centre_kw: Floats
    weight: Floats
    piece_kw: Floats
    steepest: Floats


@cache
def _stencil() -> Stencil:
    model = ConcreteModel()
    model.port_kw = per_step()
    model.centre_kw = per_step()
    model.piece = Block(range(_PIECES))
    for piece in model.piece.values():
        piece.above_kw, piece.below_kw = per_step(), per_step()
    distance_kw = sum(piece.above_kw[t] - piece.below_kw[t] for piece in model.piece.values())
    model.distance = Constraint(expr=model.port_kw[t] - model.centre_kw[t] == distance_kw)
    return compile_stencil(model)


def penalty_parts(ports: list[Port]) -> dict[str, Part]:
    """Return a penalty part for each port, to add to a program.

    The parts' names contain a line break, so they cannot collide with a site's name.
    """
    return {
        f"{site}\n{carrier}": Part(_stencil(), {"port_kw": (site, port_variable(carrier))}) for site, carrier in ports
    }


class PortPenalty:
    """Sets the ADMM penalties of some ports in a program. Arrays have a row for each port."""

    def __init__(self, program: Program, ports: list[Port]) -> None:
        self._program = program
        numbers = [program.variables(name).numbers for name in penalty_parts(ports)]
        self.ports = np.array([part["port_kw"] for part in numbers], np.int64)
        self._centres = np.array([part["centre_kw"] for part in numbers], np.int64)
        names = [[f"piece[{piece}].{side}_kw" for piece in range(_PIECES)] for side in ("above", "below")]
        self._pieces = np.array([[[part[name] for name in side] for side in names] for part in numbers], np.int64)
        self._pieces = self._pieces.reshape(len(ports), 2, _PIECES)

    def added_to(self, objective: Floats, price: Floats, penalty: Penalty) -> Floats:
        """Return the objective with a cost of `price` on each kW at the ports, and with the penalty."""
        program = self._program
        assert price.shape == penalty.centre_kw.shape == penalty.weight.shape == penalty.steepest.shape, (
            "compiled code does not check its indices"
        )
        return _with_penalty(
            objective, program.lower, program.upper, self.ports, self._centres, self._pieces, price, *penalty
        )

    def read(self, objective: Floats, values: Floats) -> tuple[Floats, float]:
        """Return a solution's flows by port and step, and its value under an objective."""
        return _read(objective, values, self.ports, self._program.steps)

    def solve_quadratic(
        self, solve: Callable[[Floats], Floats], objective: Floats, price: Floats, penalty: Penalty
    ) -> Floats:
        """Return the values that `solve` gives for a penalty that is truly quadratic.

        The pieces are centred on the last solution again and again, and shrink with the distance that it moved.
        """
        near = penalty
        for _ in range(_MOST_REFINEMENTS):
            values = solve(
                self.added_to(objective, price + penalty.weight * (near.centre_kw - penalty.centre_kw), near)
            )
            port_kw = values[self.ports, : self._program.steps]
            moved_kw = np.abs(port_kw - near.centre_kw).max()
            if max(moved_kw, near.piece_kw.max()) <= _FINEST * penalty.piece_kw.max():
                break
            piece_kw = max(moved_kw / _MIDDLES[-2], near.piece_kw.max() / _MIDDLES[-2])
            near = near._replace(centre_kw=port_kw, piece_kw=np.full(len(port_kw), piece_kw))
        return values


@compiled
def _read(objective: Floats, values: Floats, ports: Ints, steps: int) -> tuple[Floats, float]:
    port_kw = np.empty((len(ports), steps))
    total = 0.0
    for port in range(len(ports)):
        for step in range(steps):
            port_kw[port, step] = values[ports[port], step]
    for variable in range(len(values)):
        for slot in range(values.shape[1]):
            total += objective[variable, slot] * values[variable, slot]
    return port_kw, total


@compiled
def _with_penalty(
    plain: Floats,
    lower: Floats,
    upper: Floats,
    ports: Ints,
    centres: Ints,
    pieces: Ints,
    price: Floats,
    centre_kw: Floats,
    weight: Floats,
    piece_kw: Floats,
    steepest: Floats,
) -> Floats:
    objective = plain.copy()
    for port in range(len(ports)):
        for step in range(price.shape[1]):
            objective[ports[port], step] = price[port, step]
            lower[centres[port], step] = upper[centres[port], step] = centre_kw[port, step]
            for piece in range(_PIECES):
                slope = min(weight[port, step] * piece_kw[port] * _MIDDLES[piece], steepest[port, step])
                # A piece with the slope of the last one is left out, since ties cost the simplex method time.
                is_needless = piece < _PIECES - 1 and slope in (0.0, steepest[port, step])
                for side in range(2):
                    upper[pieces[port, side, piece], step] = 0.0 if is_needless else piece_kw[port] * _WIDTHS[piece]
                    objective[pieces[port, side, piece], step] = slope
    return objective
