"""The range within which a plan keeps a store's level, and what it pays for leaving that range.

The slacks of a level give a kWh another worth outside a narrower range. That serves for the margins of a store of
heat under uncertainty, and for the reserve and the worth at a window's end of a store of power.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hearthgrid.agents.devices.meters import HEAT, LEVEL, POWER
from hearthgrid.agents.devices.operation import clip
from hearthgrid.agents.devices.storage import LevelShape
from hearthgrid.agents.signals.outlook import DeviceOutlook, Margins
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core.series import Floats

if TYPE_CHECKING:
    from hearthgrid.agents.devices.store import Store


class Band(NamedTuple):
    """By step: the range of `kept`, what each of its kWh earns, and what each kWh under or over that range costs."""

    lowest_kwh: Floats
    highest_kwh: Floats
    credit: Floats
    short_penalty: Floats
    over_penalty: Floats


def level_shape(store: "Store", terms: Terms) -> LevelShape:
    is_overfull = store.start_kwh > store.capacity_kwh
    if store.bus == POWER:
        has_target = terms.terminal != "free" or (terms.follows_meter and terms.is_import_scarce)
        return LevelShape(has_target, is_overfull or _restores_under_the_peak(terms), store.floor_kwh > 0)
    if store.bus == HEAT:
        has_target = terms.terminal == "restore" or terms.has_tank_margins or terms.follows_meter
        may_lack_a_worth = terms.terminal == "value" and store.is_plugged_in()
        return LevelShape(has_target or may_lack_a_worth or store.floor_kwh > 0, is_overfull or terms.has_tank_margins)
    return LevelShape(True, is_overfull)


def band_of(store: "Store", outlook: DeviceOutlook) -> Band:
    window, terms = outlook.window, outlook.window.terms
    usual = store.floor_kwh, store.capacity_kwh, 0.0, terms.target_penalty_per_kwh, terms.money_unit * terms.step_h
    band = Band(*np.array(usual)[:, None].repeat(window.steps, axis=1))
    if terms.terminal == "restore":
        band.lowest_kwh[window.deadlines] = store.restored_kwh
    elif terms.terminal == "value" and outlook.worth is None:
        band.lowest_kwh[-1] = store.restored_kwh
    elif terms.terminal == "value" and outlook.worth is not None:
        band.credit[-1] = outlook.worth.above_per_kwh
    if store.bus == POWER:
        _narrow_for_power(band, store, outlook)
    elif margins := _margins_for_heat(store, outlook) if outlook.is_buffer else _safety_margins(store, outlook):
        has_no_target = band.lowest_kwh <= store.floor_kwh
        band.short_penalty[has_no_target] = margins.penalty_per_kwh + band.credit[has_no_target]
        band.lowest_kwh[:] = np.maximum(band.lowest_kwh, margins.lowest_kwh)
        band.highest_kwh[:] = np.maximum(band.lowest_kwh, margins.highest_kwh)
        band.over_penalty[:] = margins.penalty_per_kwh - band.credit
    return band


def _restores_under_the_peak(terms: Terms) -> bool:
    """Refilling at any cost would bring back the peak that following the meter has just avoided."""
    return terms.terminal == "restore" and terms.follows_meter and terms.peak_per_kw > 0


def _narrow_for_power(band: Band, store: "Store", outlook: DeviceOutlook) -> None:
    window, terms, worth, precautions = outlook.window, outlook.window.terms, outlook.worth, outlook.site.precautions
    if terms.terminal == "value" and worth is not None:
        band.lowest_kwh[-1], band.short_penalty[-1] = store.floor_kwh + worth.knee_kwh, worth.below_per_kwh
    elif _restores_under_the_peak(terms):
        # What is missing now is worth any price of energy, but no new peak.
        ends, dearest = window.deadlines, max(window.prices.import_per_kwh.max(), window.typical_price)
        band.lowest_kwh[ends] = clip(outlook.state[LEVEL], store.floor_kwh, store.restored_kwh)
        band.highest_kwh[ends], band.over_penalty[ends] = store.restored_kwh, 0.0
        band.credit[ends] = 1.05 * dearest / store.ratings.charge_efficiency
    if reserve_kwh := precautions.reserve_share * store.ratings.usable_kwh:
        free = band.lowest_kwh == store.floor_kwh
        band.lowest_kwh[free] = np.minimum(store.floor_kwh + reserve_kwh, band.highest_kwh[free])
        band.short_penalty[free] = band.credit[free] + precautions.reserve_per_kwh_hour * terms.step_h


def _safety_margins(store: "Store", outlook: DeviceOutlook) -> Margins | None:
    """An hour without a kWh of the margin costs half the highest price: more than a heat pump's kWh, as a rule."""
    if not (safety_kwh := store.safety_kwh(outlook.terms)):
        return None
    penalty = outlook.window.margin_penalty_per_kwh * outlook.step_h / 2
    return Margins(np.full(outlook.steps, safety_kwh), np.full(outlook.steps, store.capacity_kwh), penalty)


def _margins_for_heat(store: "Store", outlook: DeviceOutlook) -> Margins | None:
    margins, reserve_kwh = outlook.site.tank_margins, outlook.site.precautions.heat_reserve_kwh
    if not reserve_kwh:
        return margins
    lowest_kwh = np.full(outlook.steps, min(store.floor_kwh + reserve_kwh, store.capacity_kwh))
    if margins:
        return margins._replace(lowest_kwh=np.maximum(margins.lowest_kwh, lowest_kwh))
    return Margins(lowest_kwh, np.full(outlook.steps, store.capacity_kwh), outlook.window.margin_penalty_per_kwh)
