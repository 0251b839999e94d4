"""The physics of a building: its rooms as one node, and with floor heating the floor as a second.

    room_capacity  * d room / dt  = ambient - loss * room + transfer * (floor - room) - cooling
    floor_capacity * d floor / dt = heat - transfer * (floor - room)

`ambient` is `loss * outdoors + gains`. Without a floor, the heat goes to the room. All inputs are constant within a
step, for which the equations are solved exactly.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from hearthgrid.core.series import Floats

ROOM, FLOOR, AMBIENT, HEAT_IN = range(4)
"""The places of a step's inputs: the two temperatures before it, and the two powers in kW."""


class ThermalMass(NamedTuple):
    loss_kw_per_k: float
    room_kwh_per_k: float
    floor_kwh_per_k: float = 0.0
    transfer_kw_per_k: float = 0.0

    @property
    def total_kwh_per_k(self) -> float:
        return self.room_kwh_per_k + self.floor_kwh_per_k


@dataclass(frozen=True, eq=False)
class Stepping:
    """`factors` has a line for the room and one for the floor, with what each input adds to it by the step's end."""

    factors: Floats

    @cached_property
    def _lines(self) -> list[list[float]]:
        lines: list[list[float]] = self.factors.tolist()
        return lines

    def after_c(self, room_c: float, floor_c: float, ambient_kw: float, heat_kw: float) -> tuple[float, float]:
        room, floor = self._lines
        return (
            room[ROOM] * room_c + room[FLOOR] * floor_c + room[AMBIENT] * ambient_kw + room[HEAT_IN] * heat_kw,
            floor[ROOM] * room_c + floor[FLOOR] * floor_c + floor[AMBIENT] * ambient_kw + floor[HEAT_IN] * heat_kw,
        )

    @cached_property
    def _ahead_by_steps(self) -> dict[int, Floats]:
        return {}

    def ahead(self, steps: int) -> Floats:
        """A line for each coming step, with what the inputs add to the room by its end if the powers stay the same."""
        if steps in self._ahead_by_steps:
            return self._ahead_by_steps[steps]
        lines = np.empty((steps, 4))
        line = self.factors[ROOM]
        for step in range(steps):
            lines[step] = line
            line = line[:AMBIENT] @ self.factors + np.append([0.0, 0.0], line[AMBIENT:])
        return self._ahead_by_steps.setdefault(steps, lines)


def solve_step(mass: ThermalMass, step_h: float) -> Stepping:
    loss, room, floor, transfer = mass
    rates = np.zeros((4, 4))
    if floor:
        rates[ROOM] = np.array([-loss - transfer, transfer, 1.0, 0.0]) / room
        rates[FLOOR] = np.array([transfer, -transfer, 0.0, 1.0]) / floor
    else:
        rates[ROOM] = np.array([-loss, 0.0, 1.0, 1.0]) / room
    factors = expm(rates * step_h)[:AMBIENT]
    return Stepping(factors if floor else factors[[ROOM, ROOM]])


stepping = lru_cache(maxsize=4096)(solve_step)
