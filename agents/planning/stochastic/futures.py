"""From sampled futures to what each branch of a plan has to allow for.

Under one sequence of set-points, the tank's levels in all futures differ from their mean by known amounts. So keeping
every future within the tank is the same as keeping the mean within narrower limits, and one copy of the devices serves
any number of futures.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from hearthgrid.agents.devices.store import Store
from hearthgrid.agents.planning.stochastic.tree import Tree, grow_tree
from hearthgrid.agents.signals.outlook import Margins, NetErrors, Outlook
from hearthgrid.agents.site import Site
from hearthgrid.core.series import Floats

_MOST_ERROR_CLASSES = 8


@dataclass(frozen=True)
class UncertaintySettings:
    """How a dwelling plans under uncertainty. Scenario MPC has one branch."""

    risk: float
    most_branches: int
    has_hard_limits: bool

    @property
    def futures(self) -> int:
        """The number of futures to sample. Reality exceeds all N of them with a chance of 1 / (N + 1)."""
        return math.ceil(1 / self.risk - 1 - 1e-9)

    @property
    def error_classes(self) -> int:
        return min(self.futures, _MOST_ERROR_CLASSES)


class Branches(NamedTuple):
    """A scenario tree with an outlook for each branch. `fits` says if the tank's range covers each branch's futures."""

    tree: Tree
    outlooks: list[Outlook]
    fits: bool


def branches_of(outlook: Outlook, site: Site, uncertainty: UncertaintySettings, most_branches: int) -> Branches:
    assert outlook.futures
    electricity_kw, heat_kw, series = outlook.futures
    pv_kw = site.pv_in(series, electricity_kw.shape)
    net_kw = np.sort(electricity_kw - pv_kw, axis=0)
    classes = np.array_split(net_kw - net_kw.mean(axis=0), uncertainty.error_classes)
    errors = NetErrors(
        np.array([alike.mean(axis=0) for alike in classes]), np.array([*map(len, classes)]) / len(net_kw)
    )
    means = {
        name: {key: series[name][key].mean(axis=0) if key in series.get(name, ()) else kw for key, kw in by_key.items()}
        for name, by_key in outlook.series.items()
    }
    mean = replace(
        outlook, electricity_kw=electricity_kw.mean(axis=0), pv_kw=pv_kw.mean(axis=0), series=means, net_errors=errors
    )
    tank = site.buffer
    terms = outlook.window.terms
    if tank is None or not tank.capacity_kwh:
        # Without a tank, plan for the lowest demand if a boiler can add the rest: nothing can take surplus heat.
        planned_kw = heat_kw.min(axis=0) if site.boilers and not site.heat_pumps else heat_kw.mean(axis=0)
        return Branches(Tree([np.arange(len(heat_kw))], []), [replace(mean, heat_kw=planned_kw)], fits=True)

    kept, gain_h = tank.dynamics(terms.step_h)
    drained_kwh = lfilter([gain_h], [1, -kept], heat_kw)
    tree = grow_tree(drained_kwh, tank.capacity_kwh - tank.floor_kwh, most_branches)
    outlooks = []
    fits = True
    penalty = terms.target_penalty_per_kwh if uncertainty.has_hard_limits else outlook.window.margin_penalty_per_kwh
    for branch in range(len(tree.members)):
        is_along = tree.together_with(branch, outlook.window.steps)
        planned_kw = np.maximum(0.0, lfilter([1, -kept], [gain_h], drained_kwh.mean(axis=0, where=is_along)))
        fuller_kwh = lfilter([gain_h], [1, -kept], planned_kw) - drained_kwh
        lowest_kwh = tank.floor_kwh - fuller_kwh.min(axis=0, where=is_along, initial=np.inf)
        highest_kwh = tank.capacity_kwh - fuller_kwh.max(axis=0, where=is_along, initial=-np.inf)
        fits &= bool((lowest_kwh <= highest_kwh).all())
        # If the lower limit exceeds the upper, swap them: any level in between has the same total violation.
        limits_kwh = np.sort([lowest_kwh, highest_kwh], axis=0)
        limits_kwh[:, 0] = _limits_for_most(fuller_kwh[:, 0], tank)
        lowest_kwh, highest_kwh = limits_kwh.clip(0.0, tank.capacity_kwh)
        margins = Margins(lowest_kwh, highest_kwh, penalty)
        outlooks.append(replace(mean, heat_kw=planned_kw, tank_margins=margins))
    return Branches(tree, outlooks, fits)


def _limits_for_most(fuller_kwh: Floats, tank: Store) -> tuple[float, float]:
    """Return the lowest and highest planned level in kWh for the present step that keep most futures within the tank.

    If not all futures fit, equally many are dropped at each extreme.
    """
    rising_kwh = np.sort(fuller_kwh)
    lowest_kwh, highest_kwh = tank.floor_kwh - rising_kwh, tank.capacity_kwh - rising_kwh[::-1]
    given_up = int(np.argmax(lowest_kwh <= highest_kwh + 1e-9))
    return lowest_kwh[given_up], max(lowest_kwh[given_up], highest_kwh[given_up])
