"""A load that is either off or runs at a lowest power, such as a car's charger or a heat pump.

    min_kw * on <= power + under,    power <= max_kw * on

`under` is a slack for steps in which the load has to run and cannot reach its lowest power. Where the terms do not ask
for exactness, `on` is no integer, and the plan is rounded afterwards.
"""

import numpy as np
from pyomo.core import Constraint

from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.stencil import Expression, PyomoBlock, per_step, t

NOTHING_KW = 1e-6
_SOLVER_NOISE_KW = 5e-5

ROUNDED_UP_FROM = 0.25
"""A planned power of this share of the lowest one, or more, is rounded up where a store can take the excess."""


def add_lowest_power(block: PyomoBlock, power_kw: Expression, min_kw: float, max_kw: float, terms: Terms) -> None:
    block.on = per_step("commitment", integer=terms.is_on_off_exact)
    block.under_kw = per_step()
    block.min_load = Constraint(expr=power_kw + block.under_kw[t] >= min_kw * block.on[t])
    block.max_load = Constraint(expr=power_kw <= max_kw * block.on[t])


def has_low_power(planned_kw: Floats, min_kw: float) -> bool:
    return bool(((planned_kw > NOTHING_KW) & (planned_kw < min_kw - NOTHING_KW)).any())


def rounded_kw(planned_kw: Floats, min_kw: float, max_kw: float, up_steps: int, *, is_on: bool) -> Floats:
    """Round each power under `min_kw` to that or to zero. What it gains or loses is made up in the later steps.

    A low power starts a run only if the plan has use for most of a run of `up_steps`.
    """
    rounded = []
    owed_kw = 0.0
    powers_kw = planned_kw.tolist()
    for step, kw in enumerate(powers_kw):
        wanted_kw = kw + owed_kw
        run_kw = owed_kw + sum(powers_kw[step : step + up_steps])
        may_run = is_on or wanted_kw >= min_kw or run_kw >= (up_steps - 1 + ROUNDED_UP_FROM) * min_kw
        is_on = may_run and wanted_kw >= ROUNDED_UP_FROM * min_kw
        rounded.append(min(max(wanted_kw, min_kw), max_kw) if is_on else 0.0)
        owed_kw = wanted_kw - rounded[-1]
    return np.array(rounded)


def rounded_charges_kw(planned_kw: Floats, min_kw: float, most_kw: Floats) -> Floats:
    """Like `rounded_kw`, for one stay of a car. It gets at least the planned energy, and no small rest is left over.

    A low power waits only for steps in which the plan charges anyway, since the others may be dearer.
    """
    room_kw = (most_kw - planned_kw) * (planned_kw > NOTHING_KW)
    later_kw, later_room_kw = (kw.sum() - kw.cumsum() for kw in (planned_kw, room_kw))
    rounded = np.zeros(len(planned_kw))
    owed_kw = 0.0
    for step in np.flatnonzero(most_kw):
        wanted_kw = planned_kw[step] + owed_kw
        can_wait = (
            wanted_kw < ROUNDED_UP_FROM * min_kw and later_kw[step] > NOTHING_KW and wanted_kw <= later_room_kw[step]
        )
        if wanted_kw > _SOLVER_NOISE_KW and not can_wait:
            kw = min(max(wanted_kw, min_kw), most_kw[step])
            if NOTHING_KW < (rest_kw := later_kw[step] + wanted_kw - kw) < min_kw:
                kw = kw + rest_kw if kw + rest_kw <= most_kw[step] else max(min_kw, kw + rest_kw - min_kw)
            rounded[step] = kw
        owed_kw = wanted_kw - rounded[step]
    return rounded
