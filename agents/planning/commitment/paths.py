"""Finds the cheapest schedule of a CHP, a burner and a tank over one window, by dynamic programming.

A path is a schedule so far, and grows by one step at a time. Among paths with the same CHP mode and nearly the same
tank level, only the best is kept. Each keeps its exact level and output, so the path that is returned obeys every
limit.
"""

from typing import NamedTuple

import numpy as np

from hearthgrid.agents.planning.commitment.merit_order import (
    CHP_KW,
    CHP_KW_PER_KW,
    COST,
    KW,
    PIECE_PRICE,
    PIECES_PER_OFFER,
    WIDTH_KW,
    cut_into_pieces,
    point_at,
    stack,
)
from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats, Ints

_BANDS = 32
_SCORE, _COST, _LEVEL, _POWER = range(4)
LOWEST_KW, HIGHEST_KW, HEAT_KW, HEAT_PER_KW = range(4)


class Equipment(NamedTuple):
    """The limits of the CHP, the burner and the tank.

    `outputs` has a row for each of the CHP's output ranges, and the first row stands for no output. A row holds the
    lowest and the highest power, the heat at the lowest power, and the heat that each further kW adds.
    """

    up: int
    down: int
    startup: int
    outputs: Floats
    ramp_kw: float
    jump_kw: float
    burner_min_kw: float
    burner_max_kw: float
    burner_needs_chp: bool
    capacity_kwh: float
    kept: float
    gain_h: float
    lowest_charge_kw: float
    highest_charge_kw: float
    size_kw: float


class Costs(NamedTuple):
    """The objective's cost coefficients for each step.

    `chp_base` is the cost of each output range at its lowest power, and `chp` that of each further kW. `heat_worth` is
    no part of the objective: it only ranks paths whose tank levels are nearly equal.
    """

    power_offers: Floats
    heat_offers: Floats
    chp_base: Floats
    chp: Floats
    start: Floats
    warming: Floats
    burner: Floats
    level: Floats
    target_kwh: Floats
    short: Floats
    ceiling_kwh: Floats
    over: Floats
    slack: float
    heat_worth: Floats


@compiled
def _heat_curves(unit: Equipment, costs: Costs, step: int, scratch: Floats, curves: Floats, points: Ints) -> int:
    """Write to `curves` the cost against the tank's charging power, for each CHP output and the burner off or on.

    The cost curve of electricity is left in `scratch[0]`, and its number of points is returned.
    """
    power = scratch[0]
    pieces = scratch[1]
    order = scratch[2, :, 0]
    count, base_kw, base_cost = cut_into_pieces(costs.power_offers, step, unit.size_kw, pieces)
    power_points = stack(pieces, count, (base_kw, base_cost, 0.0), order, power)
    others, base_kw, base_cost = cut_into_pieces(costs.heat_offers, step, unit.size_kw, pieces)
    for output in range(len(unit.outputs)):
        lowest_kw, highest_kw = unit.outputs[output, LOWEST_KW], unit.outputs[output, HIGHEST_KW]
        heat_per_kw = unit.outputs[output, HEAT_PER_KW]
        count = others
        for point in range(power_points - 1, 0, -1):
            # Each kW from the CHP displaces a kW from the site's other sources of power.
            width_kw = min(highest_kw, -power[point - 1, KW]) - max(lowest_kw, -power[point, KW])
            if width_kw > 1e-9:
                worth = (power[point, COST] - power[point - 1, COST]) / (power[point, KW] - power[point - 1, KW])
                pieces[count, PIECE_PRICE] = (costs.chp[output, step] - worth) / heat_per_kw
                pieces[count, WIDTH_KW] = width_kw * heat_per_kw
                pieces[count, CHP_KW_PER_KW] = 1 / heat_per_kw
                count += 1
        kw = base_kw + unit.outputs[output, HEAT_KW]
        cost = base_cost + costs.chp_base[output, step] + point_at(power, power_points, -lowest_kw)[0]
        points[output, 0] = stack(pieces, count, (kw, cost, lowest_kw), order, curves[output, 0])
        pieces[count, PIECE_PRICE] = costs.burner[step]
        pieces[count, CHP_KW_PER_KW] = 0.0
        pieces[count, WIDTH_KW] = unit.burner_max_kw - unit.burner_min_kw
        lit = kw + unit.burner_min_kw, cost + costs.burner[step] * unit.burner_min_kw, lowest_kw
        points[output, 1] = stack(pieces, count + 1, lit, order, curves[output, 1])
    return power_points


@compiled
def cheapest_path(
    unit: Equipment, costs: Costs, is_on: bool, steps_since_switch: int, level_kwh: float, chp_kw: float
) -> Ints:
    """Return three rows with a column for each step: CHP on or off, its output range, and burner on or off."""
    steps = len(costs.start)
    outputs = len(unit.outputs)
    # A mode says for how many steps the CHP has been off or on. Counting stops where more steps make no difference.
    modes = unit.down + max(unit.up, unit.startup + 1) if outputs > 1 else 1
    bands = _BANDS if unit.capacity_kwh > 0 else 1
    bands_per_kwh = (bands - 1) / max(unit.capacity_kwh, level_kwh, 1e-9)
    room = PIECES_PER_OFFER * (costs.power_offers.shape[1] + costs.heat_offers.shape[1]) + 4
    scratch = np.zeros((3, room, 3))
    curves = np.zeros((outputs, 2, room, 3))
    points = np.zeros((outputs, 2), np.int64)
    came_from = np.zeros((steps, modes * bands), np.int32)
    choice = np.zeros((steps, modes * bands), np.int16)
    paths = np.full((modes * bands, 4), np.inf)
    grown = np.full((modes * bands, 4), np.inf)
    first = min(unit.down + steps_since_switch, modes) - 1 if is_on else min(steps_since_switch, unit.down) - 1
    paths[first * bands, :] = 0.0, 0.0, level_kwh, chp_kw

    for step in range(steps):
        power_points = _heat_curves(unit, costs, step, scratch, curves, points)
        target_kwh = costs.target_kwh[step]
        ceiling_kwh = costs.ceiling_kwh[step]
        first_point = -4 if ceiling_kwh < unit.capacity_kwh else -3 if target_kwh > 0 else -2
        grown[:, _SCORE] = np.inf
        for path in range(len(paths)):
            if paths[path, _SCORE] == np.inf:
                continue
            mode = path // bands
            before_kw = paths[path, _POWER]
            left_kwh = unit.kept * paths[path, _LEVEL]
            lowest_kw = max(unit.lowest_charge_kw, -left_kwh / unit.gain_h)
            highest_kw = min(unit.highest_charge_kw, max(0.0, unit.capacity_kwh - left_kwh) / unit.gain_h)
            was_on = mode >= unit.down
            may_stop = mode - unit.down + 1 >= unit.up and before_kw <= unit.jump_kw + 1e-7
            may_switch = may_stop if was_on else mode == unit.down - 1 and outputs > 1
            for switches in range(2 if may_switch else 1):
                on = was_on != bool(switches)
                next_mode = (unit.down if on else 0) if switches else min(mode + 1, (modes if on else unit.down) - 1)
                produces = next_mode - unit.down >= unit.startup
                fixed = paths[path, _COST] + (costs.start[step] if on and switches else 0.0)
                fixed += costs.warming[step] if on and not produces else 0.0
                may_burn = unit.burner_max_kw > 0 and (on or not unit.burner_needs_chp)
                least_kw, most_kw = before_kw - unit.ramp_kw, max(unit.jump_kw, before_kw + unit.ramp_kw)
                for output in range(1 if produces else 0, outputs if produces else 1):
                    if unit.outputs[output, LOWEST_KW] > most_kw + 1e-7 or (
                        output and unit.outputs[output, HIGHEST_KW] < least_kw - 1e-7
                    ):
                        continue
                    for lit in range(1 if may_burn and unit.burner_min_kw == 0 else 0, 2 if may_burn else 1):
                        curve = curves[output, lit]
                        count = points[output, lit]
                        # The candidates are each breakpoint of the curve, an empty or full tank, and its soft limits.
                        for point in range(first_point, count):
                            if point >= 0:
                                kw = curve[point, KW]
                                cost = curve[point, COST]
                                power_kw = curve[point, CHP_KW]
                            else:
                                kw = lowest_kw if point == -2 else highest_kw
                                if point < -2:
                                    kw = ((target_kwh if point == -3 else ceiling_kwh) - left_kwh) / unit.gain_h
                                cost, power_kw = point_at(curve, count, kw)
                            if output and not least_kw <= power_kw <= most_kw:
                                allowed_kw = min(max(power_kw, least_kw), most_kw)
                                kw += unit.outputs[output, HEAT_PER_KW] * (allowed_kw - power_kw)
                                cost += (
                                    costs.chp[output, step] * (allowed_kw - power_kw)
                                    - point_at(scratch[0], power_points, -power_kw)[0]
                                )
                                cost += point_at(scratch[0], power_points, -allowed_kw)[0]
                                power_kw = allowed_kw
                                if point < 0 and not lowest_kw <= kw <= highest_kw:
                                    # Other sources make up the difference, at the marginal cost or more.
                                    cost += abs(kw - min(max(kw, lowest_kw), highest_kw)) * costs.slack
                                    kw = min(max(kw, lowest_kw), highest_kw)
                            if not lowest_kw - 1e-9 <= kw <= highest_kw + 1e-9:
                                continue
                            level = max(0.0, left_kwh + unit.gain_h * kw)
                            cost += fixed + costs.level[step] * level + costs.short[step] * max(0.0, target_kwh - level)
                            cost += costs.over[step] * max(0.0, level - ceiling_kwh)
                            score = cost - costs.heat_worth[step] * level
                            place = next_mode * bands + min(bands - 1, int(level * bands_per_kwh + 0.5))
                            if score < grown[place, _SCORE]:
                                grown[place, _SCORE] = score
                                grown[place, _COST] = cost
                                grown[place, _LEVEL] = level
                                grown[place, _POWER] = power_kw if output else 0.0
                                came_from[step, place] = path
                                choice[step, place] = 2 * output + lit
        paths, grown = grown, paths

    result = np.zeros((3, steps), np.int64)
    path = int(np.argmin(np.where(paths[:, _SCORE] < np.inf, paths[:, _COST], np.inf)))
    for step in range(steps - 1, -1, -1):
        result[0, step] = path // bands >= unit.down
        result[1, step], result[2, step] = divmod(choice[step, path], 2)
        path = came_from[step, path]
    return result
