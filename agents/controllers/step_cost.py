"""The least cost of one step, for each charging power, in a dwelling whose only store is a battery."""

from typing import NamedTuple

import numpy as np

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats

COST_PER_H, CHP_KW, PV_KW = range(3)
_ROUNDING_KW = 1e-9


class Equipment(NamedTuple):
    """The dwelling's limits and costs.

    Upkeep and penalties are per kWh. With `modulates`, the CHP may also run at any power from `min_kw` to `max_kw`.
    """

    modulates: bool
    min_kw: float
    max_kw: float
    heat_ratio: Floats
    gas_ratio: Floats
    chp_upkeep: float
    boiler_kw: float
    boiler_efficiency: float
    boiler_upkeep: float
    pv_upkeep: float
    import_limit_kw: float
    export_limit_kw: float
    unmet_penalty: float
    dump_penalty: float


class Moment(NamedTuple):
    """One step's demand, sunshine and prices."""

    electricity_kw: float
    heat_kw: float
    pv_kw: float
    import_per_kwh: float
    export_per_kwh: float
    export_pv_per_kwh: float
    export_chp_per_kwh: float
    gas_per_kwh: float


@compiled
def _along(ratio: Floats, chp_kw: float, max_kw: float) -> float:
    total = 0.0
    for degree in range(len(ratio) - 1, -1, -1):
        total = total * chp_kw / max_kw + ratio[degree]
    return total * chp_kw


@compiled
def _heat_cost(equipment: Equipment, now: Moment, chp_kw: float) -> float:
    lacking_kw = now.heat_kw - _along(equipment.heat_ratio, chp_kw, equipment.max_kw)
    boiler_kw = min(max(lacking_kw, 0.0), equipment.boiler_kw)
    gas_kw = _along(equipment.gas_ratio, chp_kw, equipment.max_kw) + boiler_kw / equipment.boiler_efficiency
    cost = gas_kw * now.gas_per_kwh + chp_kw * equipment.chp_upkeep + boiler_kw * equipment.boiler_upkeep
    return cost + _penalty(equipment, lacking_kw - boiler_kw)


@compiled
def _penalty(equipment: Equipment, lacking_kw: float) -> float:
    if abs(lacking_kw) < _ROUNDING_KW:
        return 0.0
    return lacking_kw * equipment.unmet_penalty if lacking_kw > 0 else -lacking_kw * equipment.dump_penalty


@compiled
def _power_cost(equipment: Equipment, now: Moment, charge_kw: float, chp_kw: float, pv_kw: float) -> float:
    lacking_kw = now.electricity_kw + charge_kw - chp_kw - pv_kw
    import_kw = min(max(lacking_kw, -equipment.export_limit_kw), equipment.import_limit_kw)
    cost = pv_kw * equipment.pv_upkeep + _penalty(equipment, lacking_kw - import_kw)
    if import_kw >= 0:
        return cost + import_kw * now.import_per_kwh
    prices = now.export_pv_per_kwh, now.export_chp_per_kwh, now.export_per_kwh
    delivered_kw = pv_kw, chp_kw, max(0.0, -charge_kw)
    for source in range(3):
        unsold_kw = -import_kw
        for other in range(3):
            # The best-paid power is sold first.
            if prices[other] > prices[source] or (prices[other] == prices[source] and other < source):
                unsold_kw -= delivered_kw[other]
        cost -= prices[source] * min(max(unsold_kw, 0.0), delivered_kw[source])
    return cost


@compiled
def cheapest_dispatch(equipment: Equipment, now: Moment, outputs_kw: Floats, charges_kw: Floats) -> Floats:
    """Return three rows with a column for each of `charges_kw`: the cost per hour, the CHP's kW and the PV kW used.

    The CHP is tried at each of `outputs_kw`. If it modulates, it is also tried at the outputs that bring the exchange
    with the grid to zero or to a limit.
    """
    best = np.full((3, len(charges_kw)), np.inf)
    heat_costs = np.array([_heat_cost(equipment, now, kw) for kw in outputs_kw])
    flows_kw = (0.0, -equipment.export_limit_kw, equipment.import_limit_kw)
    for charge in range(len(charges_kw)):
        demand_kw = now.electricity_kw + charges_kw[charge]
        for output in range(len(outputs_kw) + (6 if equipment.modulates else 0)):
            if output < len(outputs_kw):
                chp_kw = outputs_kw[output]
                heat_cost = heat_costs[output]
            else:
                uses_pv, flow = divmod(output - len(outputs_kw), 3)
                chp_kw = min(max(demand_kw - uses_pv * now.pv_kw - flows_kw[flow], equipment.min_kw), equipment.max_kw)
                heat_cost = _heat_cost(equipment, now, chp_kw)
            for choice in range(5 if now.pv_kw else 1):
                pv_kw = now.pv_kw * (1 - choice) if choice < 2 else demand_kw - chp_kw - flows_kw[choice - 2]
                pv_kw = min(max(pv_kw, 0.0), now.pv_kw)
                cost = heat_cost + _power_cost(equipment, now, charges_kw[charge], chp_kw, pv_kw)
                if cost < best[COST_PER_H, charge]:
                    best[COST_PER_H, charge] = cost
                    best[CHP_KW, charge] = chp_kw
                    best[PV_KW, charge] = pv_kw
    return best
