"""How much heat a thermostat calls for in one step. It holds the temperature exactly, as far as there is heat."""

import math
from typing import NamedTuple

import numpy as np

from hearthgrid.agents.devices.thermal_mass import AMBIENT, FLOOR, HEAT_IN, ROOM, ThermalMass, stepping
from hearthgrid.core.series import Floats

LOOK_AHEAD_H = 12.0

_SHARE_FOR_WARMING_UP = 0.7
"""It counts on this share of the heating's output to reach a higher setting in time."""


class Thermostat(NamedTuple):
    """A building as a step begins. It expects the present `ambient_kw` to last, but not the sun's part of it."""

    mass: ThermalMass
    step_h: float
    room_c: float
    floor_c: float
    ambient_kw: float
    sun_kw: float

    def range_kw(self, min_c: float, max_c: float) -> tuple[tuple[float, float], tuple[float, float]]:
        """Return the least and the most heat, and likewise cooling, with which the step ends within the band."""
        steps = stepping(self.mass, self.step_h)
        free_c = steps.after_c(self.room_c, self.floor_c, self.ambient_kw, 0.0)[ROOM]
        by_heat = steps.factors.item(ROOM, HEAT_IN)
        by_cooling = steps.factors.item(ROOM, AMBIENT)
        heat_kw = max(0.0, min_c - free_c) / by_heat, max(0.0, max_c - free_c) / by_heat
        return heat_kw, (max(0.0, free_c - max_c) / by_cooling, max(0.0, free_c - min_c) / by_cooling)

    def foresighted_heat_kw(self, coming_min_c: Floats, output_kw: float) -> float:
        """The heat that later steps call for now. `coming_min_c` begins with this step.

        It starts early for a higher setting, given the heating's `output_kw`. It also heats a floor evenly over the
        time that heat takes to reach the room, since it would otherwise swing between all and nothing.
        """
        rises = coming_min_c > coming_min_c[0]
        if not (self.mass.floor_kwh_per_k or (output_kw and rises.any())):
            return 0.0
        ahead = stepping(self.mass, self.step_h).ahead(math.ceil(LOOK_AHEAD_H / self.step_h))[: len(coming_min_c)]
        free_c = ahead[:, ROOM] * self.room_c + ahead[:, FLOOR] * self.floor_c
        free_c += ahead[:, AMBIENT] * self.ambient_kw - np.append(0.0, ahead[:-1, AMBIENT]) * self.sun_kw
        lacking_k = coming_min_c - free_c
        by_steady_heat = ahead[:, HEAT_IN]
        by_later_heat = np.append(0.0, by_steady_heat[:-1])
        needs_kw = [0.0]
        if output_kw:
            left_k = lacking_k - _SHARE_FOR_WARMING_UP * output_kw * by_later_heat
            early_kw = left_k[rises] / np.maximum(by_steady_heat - by_later_heat, 1e-12)[rises]
            needs_kw.append(min(output_kw, early_kw.max(initial=0.0)))
        if self.mass.floor_kwh_per_k:
            lag_steps = math.ceil(self.mass.floor_kwh_per_k / self.mass.transfer_kw_per_k / self.step_h) + 1
            needs_kw.append((lacking_k / by_steady_heat)[:lag_steps].max())
        return float(max(needs_kw))
