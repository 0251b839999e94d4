"""The best use of one store at one meter, found without a solver.

If a stored kWh is worth `w`, each step's best flow follows from the step's prices alone. Going back in time, the level
up to which a kWh is worth more than `w` then obeys

    level[t-1] = clip(max(level[t], least[t]) - flow[t] + drain[t], 0, capacity)

Doing that for each price in turn gives the worth of every level.
"""

from typing import NamedTuple

import numpy as np

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats

# The lines of an array of steps. `GAIN` is the kWh stored for each kWh of electricity taken.
NET_KW, IMPORT_PRICE, EXPORT_PRICE, MOST_IN_KW, MOST_OUT_KW, GAIN, DRAIN_KWH, LEAST_KWH = range(8)
LINES = 8

_MOST_PRICES = 32
_HALVINGS = 20
_TO_THE_MIDDLE = 0.02
_HOURS_BETWEEN_MARKS = 16


class OneStore(NamedTuple):
    capacity_kwh: float
    discharge_efficiency: float
    import_limit_kw: float
    export_limit_kw: float
    step_h: float


@compiled
def _best_meter_kw(steps: Floats, step: int, store: OneStore, per_kwh: float) -> float:
    if per_kwh > steps[IMPORT_PRICE, step]:
        return store.import_limit_kw
    return 0.0 if per_kwh > steps[EXPORT_PRICE, step] else -store.export_limit_kw


@compiled
def _gain_kwh(steps: Floats, step: int, store: OneStore, worth: float) -> float:
    """How far the level rises in a step, if a stored kWh has this worth."""
    net_kw, gain, efficiency = steps[NET_KW, step], steps[GAIN, step], store.discharge_efficiency
    in_kw = min(max(_best_meter_kw(steps, step, store, worth * gain) - net_kw, 0.0), steps[MOST_IN_KW, step])
    out_kw = min(max(net_kw - _best_meter_kw(steps, step, store, worth / efficiency), 0.0), steps[MOST_OUT_KW, step])
    return float((in_kw * gain - out_kw / efficiency) * store.step_h - steps[DRAIN_KWH, step])


@compiled
def _worths(steps: Floats, store: OneStore, last_worth: float) -> Floats:
    """The worths at which some step's best flow changes, rising from zero. If there are many, a sample of them."""
    prices = steps[IMPORT_PRICE : EXPORT_PRICE + 1]
    given = (prices * store.discharge_efficiency).ravel()[: prices.size if steps[MOST_OUT_KW].any() else 0]
    worths = np.concatenate(((prices / steps[GAIN]).ravel(), given, np.array([0.0, last_worth])))
    worths = np.unique(np.maximum(worths, 0.0))
    if len(worths) > _MOST_PRICES:
        return worths[np.linspace(0, len(worths) - 1, _MOST_PRICES).astype(np.int64)]
    return worths


@compiled
def worth_of_levels(steps: Floats, store: OneStore, last_worth: float) -> tuple[Floats, Floats]:
    """Falling worths of a kWh before these steps, and the level up to which each holds.

    What is left after the steps has `last_worth`.
    """
    worths = _worths(steps, store, last_worth)[::-1].copy()
    levels_kwh = np.full(len(worths), store.capacity_kwh)
    for number in range(len(worths) - 1):
        worth = (worths[number] + worths[number + 1]) / 2
        level_kwh = store.capacity_kwh if worth < last_worth else 0.0
        for step in range(steps.shape[1] - 1, -1, -1):
            level_kwh = max(level_kwh, steps[LEAST_KWH, step]) - _gain_kwh(steps, step, store, worth)
            level_kwh = min(max(level_kwh, 0.0), store.capacity_kwh)
        levels_kwh[number] = level_kwh
    return worths, levels_kwh


@compiled
def untied(worth: float, steps: Floats, last_worth: float) -> float:
    """A worth that equals a price would leave a tie, so it is moved a little towards the middle of selling and buying.

    A plan then stores a surplus and uses what it has stored, but buys nothing just for the credit.
    """
    sold = max(0.0, steps[EXPORT_PRICE].min()) / steps[GAIN].max()
    return float(worth + _TO_THE_MIDDLE * ((last_worth + sold) / 2 - worth))


@compiled
def mean_worth(worths: Floats, levels_kwh: Floats) -> float:
    return float((np.diff(np.append(0.0, levels_kwh)) * worths).sum() / levels_kwh[-1])


@compiled
def _in_two_pieces(worths: Floats, levels_kwh: Floats) -> tuple[float, float, float]:
    """The least-squares fit of two worths to many: that above a level, the level, and that below it."""
    values = (np.diff(np.append(0.0, levels_kwh)) * worths).cumsum()
    mean = mean_worth(worths, levels_kwh)
    best, best_gain = (mean, 0.0, mean), 0.0
    for number in range(len(levels_kwh)):
        level_kwh, rest_kwh = levels_kwh[number], levels_kwh[-1] - levels_kwh[number]
        if min(level_kwh, rest_kwh) > 1e-6 * levels_kwh[-1]:
            below, above = values[number] / level_kwh, (values[-1] - values[number]) / rest_kwh
            gain = level_kwh * rest_kwh * (below - above) ** 2
            if gain > best_gain:
                best, best_gain = (above, level_kwh, below), gain
    return best


@compiled
def worth_in_a_battery(steps: Floats, store: OneStore) -> tuple[float, float, float]:
    """In two pieces. What is left after the steps will replace the cheapest import."""
    last_worth = store.discharge_efficiency * max(0.0, steps[IMPORT_PRICE].min())
    above, knee_kwh, below = _in_two_pieces(*worth_of_levels(steps, store, last_worth))
    return untied(above, steps, last_worth), knee_kwh, untied(below, steps, last_worth)


@compiled
def cost_of_energy(steps: Floats, store: OneStore, warm_up_steps: int) -> float:
    """The least cost of these steps, apart from a constant that does not depend on the import limit.

    It adds up, over all worths, the energy that has to be got at more than that worth.
    """
    worths, cost = _worths(steps, store, 0.0), 0.0
    for number in range(len(worths) - 1):
        worth, level_kwh = (worths[number] + worths[number + 1]) / 2, 0.0
        for step in range(-warm_up_steps, steps.shape[1]):
            level_kwh += _gain_kwh(steps, step, store, worth)
            if step >= 0 and level_kwh < 0:
                cost -= level_kwh * (worths[number + 1] - worths[number])
            level_kwh = min(max(level_kwh, 0.0), store.capacity_kwh)
    return cost


@compiled
def energy_to_hold_kwh(net_kw: Floats, import_kw: float, most_kw: float, step_h: float) -> float:
    """What a store of this power needs to keep the import down to `import_kw`, if it refills whenever it can."""
    drawn_kwh = most_kwh = 0.0
    for kw in net_kw:
        drawn_kwh = max(0.0, drawn_kwh + min(max(kw - import_kw, -most_kw), most_kw) * step_h)
        most_kwh = max(most_kwh, drawn_kwh)
    return most_kwh


@compiled
def lowest_peak_kw(net_kw: Floats, capacity_kwh: float, most_kw: float, step_h: float) -> float:
    """The lowest import to which a full store can hold these steps, without living on what it began with."""
    too_low_kw, enough_kw = max(0.0, net_kw.mean(), net_kw.max() - most_kw), max(0.0, net_kw.max())
    for _ in range(_HALVINGS):
        middle_kw = (too_low_kw + enough_kw) / 2
        if energy_to_hold_kwh(net_kw, middle_kw, most_kw, step_h) > capacity_kwh:
            too_low_kw = middle_kw
        else:
            enough_kw = middle_kw
    return float(too_low_kw)


@compiled
def last_chances_to_fill(net_kw: Floats, capacity_kwh: float, most_kw: float, step_h: float) -> Floats:
    """One in each day's last step from which the surplus alone would have filled an empty store, and else zero."""
    marks, gathered_kwh, last_mark = np.zeros(len(net_kw)), 0.0, np.inf
    for step in range(len(net_kw) - 1, -1, -1):
        gathered_kwh = min(max(0.0, gathered_kwh + min(-net_kw[step], most_kw) * step_h), capacity_kwh)
        if gathered_kwh == capacity_kwh and (last_mark - step) * step_h > _HOURS_BETWEEN_MARKS:
            marks[step], last_mark = 1.0, step
    return marks
