"""The best use of one store at one meter, found without a solver.

If a stored kWh is worth `w`, each step's best flow follows from the step's prices alone. Going back in time, the level
up to which a kWh is worth more than `w` then obeys

    level[t-1] = clip(max(level[t], least[t]) - flow[t] + drain[t], 0, capacity)

Doing that for each price in turn gives the worth of every level.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats

# Row indices of a `steps` array, which has a column for each step. `GAIN` is the kWh stored per kWh of electricity.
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
    wear_per_kwh: float = 0.0


@compiled
def _best_meter_kw(steps: Floats, step: int, store: OneStore, per_kwh: float) -> float:
    if per_kwh > steps[IMPORT_PRICE, step]:
        return store.import_limit_kw
    return 0.0 if per_kwh > steps[EXPORT_PRICE, step] else -store.export_limit_kw


@compiled
def _gain_kwh(steps: Floats, step: int, store: OneStore, worth: float) -> float:
    """How far the level rises in a step, if a stored kWh has this worth."""
    net_kw = steps[NET_KW, step]
    gain = steps[GAIN, step]
    efficiency = store.discharge_efficiency
    in_kw = min(max(_best_meter_kw(steps, step, store, worth * gain) - net_kw, 0.0), steps[MOST_IN_KW, step])
    meter_kw = _best_meter_kw(steps, step, store, worth / efficiency + store.wear_per_kwh)
    out_kw = min(max(net_kw - meter_kw, 0.0), steps[MOST_OUT_KW, step])
    return float((in_kw * gain - out_kw / efficiency) * store.step_h - steps[DRAIN_KWH, step])


@compiled
def _worths(steps: Floats, store: OneStore, last_worth: float) -> Floats:
    """Return the worths per kWh at which some step's best flow changes, highest first, or a sample if many."""
    found = np.zeros(4 * steps.shape[1] + 2)
    count = 2
    found[1] = last_worth
    for step in range(steps.shape[1]):
        for line in (IMPORT_PRICE, EXPORT_PRICE):
            price = max(0.0, steps[line, step])
            found[count] = price / steps[GAIN, step]
            saved = max(0.0, price - store.wear_per_kwh)
            found[count + 1] = saved * store.discharge_efficiency if steps[MOST_OUT_KW, step] else 0.0
            count += 2
    found.sort()
    count = 1
    for worth in found:
        if worth > found[count - 1]:
            found[count] = worth
            count = count + 1
    worths = np.zeros(min(count, _MOST_PRICES))
    for number in range(1, len(worths)):
        worths[-1 - number] = found[number * (count - 1) // (len(worths) - 1)]
    return worths


@compiled
def worth_of_levels(steps: Floats, store: OneStore, last_worth: float) -> tuple[Floats, Floats]:
    """Return falling worths per kWh at the start of these steps, and the level in kWh up to which each holds.

    A kWh that is left after the steps is worth `last_worth`.
    """
    worths = _worths(steps, store, last_worth)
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
def _untied(worth: float, steps: Floats, last_worth: float) -> float:
    """Move a worth slightly towards the middle of the selling and the buying price, so that it ties with neither.

    A plan then stores a surplus and uses what it has stored, but buys nothing just for the credit.
    """
    sold = max(0.0, steps[EXPORT_PRICE].min()) / steps[GAIN].max()
    return float(worth + _TO_THE_MIDDLE * ((last_worth + sold) / 2 - worth))


@compiled
def _mean_worth(worths: Floats, levels_kwh: Floats) -> float:
    value = worths[0] * levels_kwh[0]
    for number in range(1, len(worths)):
        value += worths[number] * (levels_kwh[number] - levels_kwh[number - 1])
    return float(value / levels_kwh[-1])


@compiled
def _in_two_pieces(worths: Floats, levels_kwh: Floats) -> tuple[float, float, float]:
    """Fit two worths to many by least squares. Return the worth above the knee, the knee in kWh and the worth below."""
    mean = _mean_worth(worths, levels_kwh)
    capacity_kwh = levels_kwh[-1]
    best = (mean, 0.0, mean)
    best_gain = 0.0
    for count in range(1, len(levels_kwh)):
        level_kwh = levels_kwh[count - 1]
        rest_kwh = capacity_kwh - levels_kwh[count - 1]
        if min(level_kwh, rest_kwh) > 1e-6 * capacity_kwh:
            below = _mean_worth(worths[:count], levels_kwh[:count])
            above = (mean * capacity_kwh - below * level_kwh) / rest_kwh
            gain = level_kwh * rest_kwh * (below - above) * (below - above)
            if gain > best_gain:
                best = (above, level_kwh, below)
                best_gain = gain
    return best


@compiled
def worth_in_a_battery(steps: Floats, store: OneStore) -> tuple[float, float, float]:
    """Return the worth per kWh above a knee, the knee in kWh, and the worth below it.

    Energy that is left after the steps is valued at the lowest import price.
    """
    last_worth = store.discharge_efficiency * max(0.0, steps[IMPORT_PRICE].min() - store.wear_per_kwh)
    above, knee_kwh, below = _in_two_pieces(*worth_of_levels(steps, store, last_worth))
    return _untied(above, steps, last_worth), knee_kwh, _untied(below, steps, last_worth)


@compiled
def worth_in_a_tank(steps: Floats, store: OneStore) -> float:
    """The mean worth of a kWh over all levels. What is left after the steps will replace the cheapest heat."""
    last_worth = np.inf
    for step in range(steps.shape[1]):
        last_worth = min(last_worth, max(0.0, steps[IMPORT_PRICE, step]) / steps[GAIN, step])
    return _untied(_mean_worth(*worth_of_levels(steps, store, last_worth)), steps, last_worth)


@compiled
def worth_at_level(steps: Floats, store: OneStore, level_kwh: float) -> float:
    """The worth of a kWh at one level. What is left after the steps will replace the cheapest charging."""
    cheapest = steps[IMPORT_PRICE].max()
    for step in range(steps.shape[1]):
        cheapest = min(cheapest, steps[IMPORT_PRICE, step]) if steps[MOST_IN_KW, step] else cheapest
    last_worth = max(0.0, cheapest) / steps[GAIN, 0]
    worths, levels_kwh = worth_of_levels(steps, store, last_worth)
    number = 0
    while number < len(worths) - 1 and levels_kwh[number] < level_kwh + 1e-9:
        number += 1
    return _untied(worths[number], steps, last_worth)


def costs_of_energy(steps: Floats, stores: Sequence[OneStore], warm_up_steps: int) -> Floats:
    """The least cost of these steps with each store, apart from a constant. The stores differ in size and limits."""
    worths = _worths(steps, stores[0], 0.0)
    return np.array([_cost_of_energy(steps, store, worths, warm_up_steps) for store in stores])


@compiled
def _cost_of_energy(steps: Floats, store: OneStore, worths: Floats, warm_up_steps: int) -> float:
    """Return the cost of these steps: the integral, over all worths, of the kWh that cost more than that worth."""
    cost = 0.0
    for number in range(len(worths) - 1):
        worth = (worths[number] + worths[number + 1]) / 2
        level_kwh = 0.0
        for step in range(-warm_up_steps, steps.shape[1]):
            level_kwh += _gain_kwh(steps, step, store, worth)
            if step >= 0 and level_kwh < 0:
                cost -= level_kwh * (worths[number] - worths[number + 1])
            level_kwh = min(max(level_kwh, 0.0), store.capacity_kwh)
    return cost


@compiled
def energy_to_hold_kwh(net_kw: Floats, import_kw: float, most_kw: float, step_h: float) -> float:
    """Return the kWh that a store of power `most_kw` needs to cap the import at `import_kw`, refilling when it can."""
    drawn_kwh = most_kwh = 0.0
    for kw in net_kw:
        drawn_kwh = max(0.0, drawn_kwh + min(max(kw - import_kw, -most_kw), most_kw) * step_h)
        most_kwh = max(most_kwh, drawn_kwh)
    return most_kwh


@compiled
def lowest_peak_kw(net_kw: Floats, capacity_kwh: float, most_kw: float, step_h: float) -> float:
    """Return the lowest peak import in kW to which a full store can hold these steps. It is at least their mean."""
    too_low_kw = max(0.0, net_kw.mean(), net_kw.max() - most_kw)
    enough_kw = max(0.0, net_kw.max())
    for _ in range(_HALVINGS):
        middle_kw = (too_low_kw + enough_kw) / 2
        if energy_to_hold_kwh(net_kw, middle_kw, most_kw, step_h) > capacity_kwh:
            too_low_kw = middle_kw
        else:
            enough_kw = middle_kw
    return float(too_low_kw)


@compiled
def last_chances_to_fill(net_kw: Floats, capacity_kwh: float, most_kw: float, step_h: float) -> Floats:
    """Return 1 for each day's last step from which the surplus alone would fill an empty store, and 0 for the rest."""
    marks = np.zeros(len(net_kw))
    gathered_kwh = 0.0
    last_mark = np.inf
    for step in range(len(net_kw) - 1, -1, -1):
        gathered_kwh = min(max(0.0, gathered_kwh + min(-net_kw[step], most_kw) * step_h), capacity_kwh)
        if gathered_kwh == capacity_kwh and (last_mark - step) * step_h > _HOURS_BETWEEN_MARKS:
            marks[step] = 1.0
            last_mark = step
    return marks


@cache
def load_machine_code() -> None:
    """Load the compiled functions at start-up, so that the time this takes does not count towards the first step."""
    steps = np.ones((LINES, 1))
    store = OneStore(1.0, 1.0, 1.0, 1.0, 1.0)
    worth_in_a_battery(steps, store)
    worth_in_a_tank(steps, store)
    worth_at_level(steps, store, 1.0)
    energy_to_hold_kwh(steps[NET_KW], 1.0, 1.0, 1.0)
    last_chances_to_fill(steps[NET_KW], 1.0, 1.0, 1.0)
