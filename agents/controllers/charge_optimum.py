"""Dynamic programming over a battery's level, on the plant's true curves.

    cost_to_go[t, level] = least, over moves to another level, of step_cost[t, move] + cost_to_go[t+1, level + move]

The level is the only state, so nothing else in the dwelling may remember the past.
"""

import math
from typing import NamedTuple

import numpy as np

from hearthgrid.agents.controllers.step_cost import CHP_KW, COST_PER_H, PV_KW, Equipment, Moment, cheapest_dispatch
from hearthgrid.agents.controllers.strategy import ControllerInputs
from hearthgrid.agents.devices.battery import Battery
from hearthgrid.agents.devices.boiler import Boiler
from hearthgrid.agents.devices.chp import Chp, Timing
from hearthgrid.agents.devices.meters import LEVEL
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.signals.outlook import SiteState
from hearthgrid.agents.signals.schedule import SiteSetpoints, Worth
from hearthgrid.agents.signals.tariff import Prices
from hearthgrid.agents.signals.terms import Terminal, Terms
from hearthgrid.agents.site import Site
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats

_OUTPUTS_TRIED = 64
# Of moves that cost the same, the smallest wins.
_TIE_BREAK = 1e-9


class Devices(NamedTuple):
    """The first device of each kind that dynamic programming knows."""

    battery: Battery | None
    chp: Chp | None
    boiler: Boiler | None
    pv: Pv | None

    @classmethod
    def of(cls, site: Site) -> "Devices":
        first = {device.kind: device for device in reversed(site.devices.values())}
        return cls._make(first.get(kind) for kind in cls._fields)


def setpoints_for(site: Site, *, charge_kw: float, chp_kw: float, pv_kw: float = math.inf) -> SiteSetpoints:
    by_kind = {"battery": {"charge_kw": charge_kw}, "chp": {"kw": chp_kw}, "pv": {"limit_kw": pv_kw}}
    return {name: by_kind[device.kind] for name, device in site.devices.items() if device.kind in by_kind}


def battery_level_kwh(site: Site, state: SiteState) -> float:
    return float(state.devices[next(iter(site.batteries))][LEVEL])


def check_only_state_is_charge(inputs: ControllerInputs) -> None:
    site = inputs.site
    step_h = inputs.time.step_h
    battery, chp, boiler, _ = known = Devices.of(site)
    if battery is None or not battery.capacity_kwh:
        raise BadValueError("it needs a battery, and the dwelling has none", "Add one.")
    in_the_way = {
        **{
            f"a second {device.kind}" if device.kind in known._fields else f"its {device.kind}": True
            for device in site.devices.values()
            if not any(device is first for first in known) and getattr(device, "capacity_kwh", True)
        },
        "a chp with minimum times or a startup_time": chp and chp.timing(step_h) != Timing(1, 1, 0),
        "a battery with a reserve, wear or a ban": battery.reserve_kwh
        or battery.wear_per_kwh
        or not (battery.grid_charging and battery.grid_export),
        "a battery with separate limits": battery.rate_limits_kw != (-battery.max_kw, battery.max_kw),
        "an inverter_kw": site.inverter_kw is not None,
        "limits that vary in time": inputs.grid.varies,
        "a chp with a start_cost": chp and chp.start_cost,
        "a chp with a ramp limit": chp and chp.output(step_h).ramp_kw < chp.max_kw,
        "a boiler with min_kw or only_with_chp": boiler and (boiler.min_kw or boiler.only_with_chp),
    }
    if found := [what for what, is_there in in_the_way.items() if is_there]:
        raise BadValueError(
            f"it plans the battery's level alone, and cannot allow for {' or '.join(found)}", "Remove that."
        )
    levels_needed = battery.capacity_kwh / max(battery.stored_kw(battery.max_kw) * step_h, 1e-9) + 1
    if levels_needed > inputs.tuning.charge_levels + 1e-9:
        raise BadValueError(
            f"in one step the battery cannot move from one of {inputs.tuning.charge_levels} levels to the next",
            "Raise tuning.charge_levels, or lengthen the step.",
        )


def moments(electricity_kw: Floats, heat_kw: Floats, pv_kw: Floats, prices: Prices) -> list[Moment]:
    lines = electricity_kw, heat_kw, pv_kw, prices.import_per_kwh, *prices.exports_per_kwh, prices.gas_per_kwh
    return [Moment(*values) for values in np.transpose(lines).tolist()]


@compiled
def _step_back(move_costs: Floats, most_down: int, later: Floats) -> Floats:
    earlier = np.full(len(later), np.inf)
    levels = len(later)
    for index in range(len(move_costs)):
        move = index - most_down
        cost = move_costs[index]
        sources = earlier[max(0, -move) : levels - max(0, move)]
        reached = later[max(0, move) : levels - max(0, -move)]
        for level in range(len(sources)):
            sources[level] = min(sources[level], cost + reached[level])
    return earlier


class Move(NamedTuple):
    charge_kw: float
    chp_kw: float
    pv_kw: float


class ChargeOptimum:
    def __init__(self, inputs: ControllerInputs, terms: Terms) -> None:
        battery, self._chp, _, _ = Devices.of(inputs.site)
        assert battery
        self._battery = battery
        self._terms = terms
        self._equipment = _equipment(inputs, terms)
        count = inputs.tuning.charge_levels
        self._levels_kwh, spacing_kwh = np.linspace(0.0, battery.capacity_kwh, count, retstep=True)
        self._most_down, most_up = (
            min(count - 1, math.floor(abs(battery.stored_kw(kw)) * terms.step_h / spacing_kwh + 1e-9))
            for kw in (-battery.max_kw, battery.max_kw)
        )
        self._moves_kwh = np.arange(-self._most_down, most_up + 1) * spacing_kwh
        self._charges_kw = battery.charge_kw(self._moves_kwh / terms.step_h)

    def costs_to_go(self, steps: list[Moment], terminal: Terminal, worth: Worth) -> list[Floats]:
        """Return an array for each step, with the least cost from the end of that step on, by battery level."""
        battery = self._battery
        terms = self._terms
        levels_kwh = self._levels_kwh
        holding = battery.maintenance_per_kwh_hour * terms.step_h * levels_kwh
        short_kwh = np.maximum(0.0, min(battery.start_kwh, battery.capacity_kwh) - levels_kwh)
        below_kwh = np.minimum(levels_kwh, worth.knee_kwh)
        at_the_end: dict[Terminal, Floats | float] = {
            "free": 0.0,
            "value": -worth.below_per_kwh * below_kwh - worth.above_per_kwh * (levels_kwh - below_kwh),
            "restore": terms.target_penalty_per_kwh * short_kwh,
        }
        backwards = [holding + at_the_end[terminal]]
        for moment in steps[:0:-1]:
            move_costs = self._dispatch(moment, self._charges_kw)[COST_PER_H] * terms.step_h
            backwards.append(holding + _step_back(move_costs, self._most_down, backwards[-1]))
        return backwards[::-1]

    def best_move(self, moment: Moment, level_kwh: float, cost_to_go: Floats) -> Move:
        """Return the cheapest move from `level_kwh`. The cost to go is interpolated between the tabulated levels."""
        battery = self._battery
        step_h = self._terms.step_h
        lowest_kw, highest_kw = battery.charge_range_kw(level_kwh, step_h)
        to_start_kw = battery.charge_to_reach_kw(level_kwh, battery.start_kwh, step_h)
        further_kw = [lowest_kw, highest_kw, to_start_kw, moment.pv_kw - moment.electricity_kw]
        charges_kw = np.append(self._charges_kw, further_kw)
        moves_kwh = np.append(self._moves_kwh, [battery.stored_kw(kw) * step_h for kw in further_kw])
        is_open = (lowest_kw <= charges_kw) & (charges_kw <= highest_kw)
        charges_kw = charges_kw[is_open]
        reached_kwh = level_kwh + moves_kwh[is_open]
        dispatch = self._dispatch(moment, charges_kw)
        costs = dispatch[COST_PER_H] * step_h + np.interp(reached_kwh, self._levels_kwh, cost_to_go)
        best = np.argmin(costs + _TIE_BREAK * self._terms.money_unit * np.abs(charges_kw))
        return Move(float(charges_kw[best]), float(dispatch[CHP_KW, best]), float(dispatch[PV_KW, best]))

    def _dispatch(self, moment: Moment, charges_kw: Floats) -> Floats:
        equipment = self._equipment
        outputs_kw = [0.0, *(self._chp.levels_kw if self._chp else ())]
        if self._chp and equipment.modulates:
            outputs_kw += np.linspace(
                equipment.min_kw, equipment.max_kw, _OUTPUTS_TRIED if self._chp.part_load else 2
            ).tolist()
            for heat_kw in (moment.heat_kw, moment.heat_kw - equipment.boiler_kw):
                outputs_kw.append(
                    self._chp.curves.power_for_heat_kw(heat_kw, equipment.min_kw, equipment.max_kw, near_kw=0.0)
                )
        return cheapest_dispatch(equipment, moment, np.array(outputs_kw), charges_kw)


def _equipment(inputs: ControllerInputs, terms: Terms) -> Equipment:
    _, chp, boiler, pv = Devices.of(inputs.site)
    return Equipment(
        modulates=bool(chp and not chp.levels_kw),
        min_kw=float(chp.min_kw if chp else 0),
        max_kw=float(chp.max_kw if chp else 1),
        heat_ratio=np.array(chp.curves.heat_ratio if chp else [], np.float64),
        gas_ratio=np.array(chp.curves.gas_ratio if chp else [], np.float64),
        chp_upkeep=chp.maintenance_per_kwh if chp else 0.0,
        boiler_kw=boiler.max_kw if boiler else 0.0,
        boiler_efficiency=boiler.efficiency if boiler else 1.0,
        boiler_upkeep=boiler.maintenance_per_kwh if boiler else 0.0,
        pv_upkeep=pv.maintenance_per_kwh if pv else 0.0,
        import_limit_kw=inputs.grid.import_limit_kw,
        export_limit_kw=inputs.grid.export_limit_kw,
        unmet_penalty=terms.unmet_penalty_per_kwh,
        dump_penalty=terms.dump_penalty_per_kwh,
    )
