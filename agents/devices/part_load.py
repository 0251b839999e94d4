"""An engine whose efficiencies change with its load. With `x = power / max_kw`:

    heat = power * (heat_ratio[0] + heat_ratio[1] * x + ...),    gas = power * (gas_ratio[0] + gas_ratio[1] * x + ...)

The plant follows these curves. The optimiser sees straight pieces between points on them.
"""

from functools import lru_cache
from itertools import pairwise
from typing import Annotated, NamedTuple, TypeVar

import numpy as np
from pydantic import Field
from scipy.optimize import brentq

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import BEST_GAS_EFFICIENCY, Number, Settings

Kw = TypeVar("Kw", float, Floats)
Polynomial = Annotated[list[Number], Field(min_length=1, max_length=8)]

_SAMPLES = 257
_ROUNDING_KW = 1e-9


class PartLoad(Settings):
    heat_ratio: Polynomial = Field(
        description="kWh of heat per kWh of electricity, as coefficients of a polynomial in output / "
        "`max_kw`, constant first"
    )
    gas_ratio: Polynomial = Field(
        description="kWh of gas per kWh of electricity, as coefficients of a polynomial in output / "
        "`max_kw`, constant first"
    )
    pieces: Annotated[
        int, Field(strict=True, ge=1, le=40, description="number of linear pieces by which MPC approximates the curves")
    ] = 6


class Piece(NamedTuple):
    """A range of power, the heat and gas at its low end, and what each further kW adds to them."""

    lowest_kw: float
    highest_kw: float
    heat_kw: float
    gas_kw: float
    heat_per_kw: float
    gas_per_kw: float


class Curves(NamedTuple):
    max_kw: float
    heat_ratio: tuple[float, ...]
    gas_ratio: tuple[float, ...]

    def heat_kw(self, power_kw: Kw) -> Kw:
        return self._along(self.heat_ratio, power_kw)

    def gas_kw(self, power_kw: Kw) -> Kw:
        return self._along(self.gas_ratio, power_kw)

    def _along(self, coefficients: tuple[float, ...], power_kw: Kw) -> Kw:
        ratio = 0.0 * power_kw
        for coefficient in reversed(coefficients):
            ratio = ratio * power_kw / self.max_kw + coefficient
        return ratio * power_kw

    def piece(self, lowest_kw: float, highest_kw: float) -> Piece:
        heat_kw = self.heat_kw(lowest_kw)
        gas_kw = self.gas_kw(lowest_kw)
        width_kw = highest_kw - lowest_kw or 1.0
        slopes = (self.heat_kw(highest_kw) - heat_kw) / width_kw, (self.gas_kw(highest_kw) - gas_kw) / width_kw
        return Piece(lowest_kw, highest_kw, heat_kw, gas_kw, *slopes)

    def errors_kw(self, piece: Piece) -> tuple[Floats, Floats, Floats]:
        """Return sample powers along a piece, and how far its heat and its gas lie above the true curves, all in kW."""
        power_kw = np.linspace(piece.lowest_kw, piece.highest_kw, _SAMPLES)
        extra_kw = power_kw - piece.lowest_kw
        heat_kw = piece.heat_kw + piece.heat_per_kw * extra_kw
        gas_kw = piece.gas_kw + piece.gas_per_kw * extra_kw
        return power_kw, heat_kw - self.heat_kw(power_kw), gas_kw - self.gas_kw(power_kw)

    def at_its_best(self, piece: Piece) -> Piece:
        """Return the piece shifted so that it never gives less heat, or burns more gas, than the true curves."""
        _, heat_error_kw, gas_error_kw = self.errors_kw(piece)
        return piece._replace(
            heat_kw=piece.heat_kw - float(heat_error_kw.min()), gas_kw=piece.gas_kw - float(gas_error_kw.max())
        )

    def power_for_heat_kw(self, heat_kw: float, lowest_kw: float, highest_kw: float, near_kw: float) -> float:
        """Return the power within the range that gives `heat_kw`, or else the one whose heat comes closest.

        If several powers give that heat, the one nearest `near_kw` is taken.
        """
        if len(self.heat_ratio) == 1:
            return min(max(heat_kw / self.heat_ratio[0], lowest_kw), highest_kw)
        power_kw = np.linspace(lowest_kw, highest_kw, 33)
        excess_kw = self.heat_kw(power_kw) - heat_kw
        crossings = np.flatnonzero(excess_kw[:-1] * excess_kw[1:] <= 0)
        if not len(crossings):
            return float(power_kw[np.abs(excess_kw).argmin()])
        before = crossings[np.abs(power_kw[crossings] + power_kw[crossings + 1] - 2 * near_kw).argmin()]
        return float(brentq(lambda kw: self.heat_kw(kw) - heat_kw, *power_kw[before : before + 2], xtol=1e-13))

    def check_physical(self, min_kw: float) -> None:
        power_kw = np.linspace(max(min_kw, 1e-6 * self.max_kw), self.max_kw, _SAMPLES)
        heat_kw = self.heat_kw(power_kw)
        gas_kw = self.gas_kw(power_kw)
        faults = {
            "gives no heat": heat_kw <= 0,
            "gives more than the gas holds": power_kw + heat_kw > BEST_GAS_EFFICIENCY * gas_kw,
            "turns less than 1% of its gas into electricity": power_kw < 0.01 * gas_kw,
        }
        for fault, where in faults.items():
            if where.any():
                raise BadValueError(
                    f"by part_load, at {power_kw[where.argmax()] / self.max_kw:.0%} load the engine {fault}",
                    "List the constant first, then the factors of load, load^2, ... Give gas in kWh per kWh.",
                )


@lru_cache(maxsize=256)
def straight_pieces(curves: Curves, min_kw: float, count: int) -> tuple[Piece, ...]:
    """Approximate the curves by at most `count` linear pieces.

    The piece with the largest relative error is split at its worst point, until there are enough pieces or no error is
    left.
    """

    def worst_point(piece: Piece) -> tuple[float, float]:
        power_kw, heat_error_kw, gas_error_kw = curves.errors_kw(piece)
        error_kw = np.abs(heat_error_kw) + np.abs(gas_error_kw)
        return error_kw.max() / curves.gas_kw(power_kw).max(), float(power_kw[error_kw.argmax()])

    ends_kw = [min_kw, curves.max_kw]
    while True:
        pieces = tuple(curves.piece(*ends) for ends in pairwise(ends_kw))
        error, split_kw = max(map(worst_point, pieces))
        if len(pieces) == count or error < _ROUNDING_KW:
            return pieces
        ends_kw = sorted([*ends_kw, split_kw])
