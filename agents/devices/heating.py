"""How a boiler or a heat pump turns its fuel into heat, for rules and for estimates that use no optimiser."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hearthgrid.core.series import Floats, Series, aligned


class Heating(NamedTuple):
    """A device that gives this takes the set-point `kw`, up to `max_kw`. Both are heat for gas, and input for power.

    `efficiency` is the highest of `efficiencies`. Where those vary, `expected` works them out from the forecasts of
    the device's series. Rules and estimates pass over one that `is_last_resort`, if the site has another heat pump.
    """

    fuel: str
    max_kw: float
    efficiency: float
    efficiencies: Series
    maintenance_per_kwh: float
    expected: Callable[[Mapping[str, Floats]], Floats] | None = None
    is_last_resort: bool = False


def combined(heaters: Sequence[Heating]) -> Heating | None:
    """Heaters of one fuel as a single one, which runs them all at the same share of their size."""
    if len(heaters) < 2:
        return next(iter(heaters), None)
    sizes_kw = [heater.max_kw or 1e-9 for heater in heaters]
    return Heating(
        fuel=heaters[0].fuel,
        max_kw=sum(heater.max_kw for heater in heaters),
        efficiency=float(np.average([heater.efficiency for heater in heaters], weights=sizes_kw)),
        efficiencies=aligned([heater.efficiencies for heater in heaters], lambda lines: np.average(lines, 0, sizes_kw)),
        maintenance_per_kwh=float(np.average([heater.maintenance_per_kwh for heater in heaters], weights=sizes_kw)),
    )
