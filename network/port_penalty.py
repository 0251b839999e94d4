"""ADMM's penalty on a port, `weight / 2 * (port - centre) ** 2`, in linear pieces.

HiGHS cannot solve mixed-integer quadratic programs. Each piece is three times as wide as the one before, so a few
pieces cover both small and large deviations.
"""

from functools import cache

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint

from hearthgrid.core.program import Part, Program
from hearthgrid.core.series import Floats
from hearthgrid.core.stencil import Stencil, compile_stencil, per_step, t
from hearthgrid.network.problem import Port, port_variable

_PIECES = 6
_WIDTHS = 3.0 ** np.arange(_PIECES)
_MIDDLES = np.cumsum(_WIDTHS) - _WIDTHS / 2
_WIDTHS[-1] = np.inf


@cache
def _stencil() -> Stencil:
    model = ConcreteModel()
    model.port_kw, model.centre_kw = per_step(), per_step()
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

    def pull(self, objective: Floats, centre_kw: Floats, weight: Floats, grain_kw: Floats, steepest: float) -> None:
        """Add the penalty to an objective. `grain_kw` is the width of each port's first piece."""
        program, window = self._program, slice(self._program.steps)
        grain_kw = grain_kw[:, None, None, None]
        program.lower[self._centres, window] = program.upper[self._centres, window] = centre_kw
        program.upper[self._pieces, window] = grain_kw * _WIDTHS[:, None]
        objective[self._pieces, window] = np.minimum(weight[:, None, None] * grain_kw * _MIDDLES[:, None], steepest)
