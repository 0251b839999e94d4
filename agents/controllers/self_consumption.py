"""The rule that home energy systems follow out of the box: store any surplus, and cover any deficit.

It knows no prices and no forecasts. A surplus goes to the stores of power, batteries first, and then to the heat
pump's tank. A deficit is covered by those stores in the same order, as far as they hold more than they need.
"""

from hearthgrid.agents.controllers.rules import HeatLed, heat_pump_setpoints
from hearthgrid.agents.controllers.strategy import ControllerInputs, Present, Strategy
from hearthgrid.agents.devices.chp import Chp
from hearthgrid.agents.devices.meters import LEVEL, POWER
from hearthgrid.agents.devices.operation import clip
from hearthgrid.agents.signals import Outlook, SiteSetpoints, Terms
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Memory


class SelfConsumption(Strategy):
    def __init__(self, inputs: ControllerInputs, terms: Terms, memory: Memory) -> None:
        super().__init__(inputs, terms, memory)
        self._units = inputs.site.of_type(Chp)
        self._heat_led = HeatLed(inputs, terms, memory) if self._units else None
        self._stores = {name: store for name, store in inputs.site.stores.items() if store.bus == POWER}

    @classmethod
    def check_fit(cls, inputs: ControllerInputs) -> None:
        site = inputs.site
        if not (site.stores_that_follow or site.heat_pumps):
            raise BadValueError(
                "it needs a battery, another store of power or a heat pump, and the dwelling has none", "Add one."
            )
        if site.of_type(Chp):
            HeatLed.check_fit(inputs)

    def decide(self, outlook: Outlook, present: Present) -> SiteSetpoints:
        site, now, is_scarce = self._inputs.site, self._now(outlook), self._terms.is_import_scarce
        if self._heat_led:
            setpoints = dict(self._heat_led.decide(outlook, present))
        else:  # A half-full tank has heat for a peak in demand, and room for a surplus of power.
            setpoints = heat_pump_setpoints(site, now.step, present.heat_kw + self._heat_to_fill_kw(outlook, 0.5))[0]
        chp_kw, pump_kw, boiler_kw = (
            sum([setpoints[name]["kw"] for name in names if name in setpoints])
            for names in (self._units, site.heat_pumps, site.boilers)
        )
        charges_kw = {
            name: store.charge_by_rule_kw(outlook.state.devices[name], now, is_import_scarce=is_scarce)
            for name, store in self._stores.items()
        }
        spare_kw = (
            present.pv_kw + chp_kw - present.electricity_kw - pump_kw - sum([own[1] for own in charges_kw.values()])
        )
        taken_kw = 0.0
        for name, (lowest_kw, due_kw, highest_kw) in charges_kw.items():
            spare_kw += due_kw - taken_kw
            setpoints[name] = {"charge_kw": (taken_kw := clip(spare_kw, lowest_kw, highest_kw))}
        spare_kw -= taken_kw
        if spare_kw > 0 and site.heat_stores:
            made_kw = boiler_kw + sum([chp.heat_kw(setpoints[name]["kw"]) for name, chp in self._units.items()])
            heat_kw = present.heat_kw - made_kw + self._heat_to_fill_kw(outlook, 1.0)
            for name, filling in heat_pump_setpoints(site, now.step, heat_kw)[0].items():
                before_kw = setpoints[name]["kw"]
                setpoints[name] = {"kw": (kw := clip(filling["kw"], before_kw, before_kw + spare_kw))}
                spare_kw = max(0.0, spare_kw - (kw - before_kw))
        return setpoints

    def _heat_to_fill_kw(self, outlook: Outlook, share: float) -> float:
        """Return the heat in kW that brings every tank, in one step, to `share` of the way from its floor to full."""
        return sum(
            store.charge_to_reach_kw(
                outlook.state.devices[name][LEVEL],
                (1 - share) * store.floor_kwh + share * store.capacity_kwh,
                self._terms.step_h,
            )
            for name, store in self._inputs.site.heat_stores.items()
        )
