"""The rule that home energy systems follow out of the box: store any surplus, and cover any deficit.

It knows no prices and no forecasts. A surplus starts the appliances that wait for it. The rest goes to the stores of
power, batteries first, then to the hot water, and then to the heat pump's tank and the building. A deficit is covered
by the stores of power in the same order, as far as they hold more than they need.
"""

from hearthgrid.agents.controllers.rules import HeatLed, heat_pump_setpoints
from hearthgrid.agents.controllers.strategy import ControllerInputs, Present, Strategy
from hearthgrid.agents.devices.appliances import Appliances
from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.devices.chp import Chp
from hearthgrid.agents.devices.heat_pump import HeatPump
from hearthgrid.agents.devices.hot_water import HotWaterTank
from hearthgrid.agents.devices.meters import HOT_WATER, LEVEL, POWER
from hearthgrid.agents.devices.operation import Now, clip
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.agents.signals.schedule import SiteSetpoints, Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Memory

_HOT_WATER_SHARE = 2 / 3
"""Where there is PV, the thermostat keeps this share of the hot water, and leaves the rest for a surplus."""
_SURPLUS_TO_START = 0.5
"""An appliance starts once the surplus covers this share of its highest power."""


class SelfConsumption(Strategy):
    def __init__(self, inputs: ControllerInputs, terms: Terms, memory: Memory) -> None:
        super().__init__(inputs, terms, memory)
        self._units = inputs.site.of_type(Chp)
        self._heat_led = HeatLed(inputs, terms, memory) if self._units else None
        site = inputs.site
        self._appliances = site.of_type(Appliances)
        self._hot_tanks = site.of_type(HotWaterTank)
        if site.generation:
            self.standing_setpoints = {name: {"start": 0.0} for name in self._appliances} | {
                name: {"thermostat_kwh": max(tank.floor_kwh, _HOT_WATER_SHARE * tank.capacity_kwh)}
                for name, tank in self._hot_tanks.items()
            }

    @classmethod
    def check_fit(cls, inputs: ControllerInputs) -> None:
        site = inputs.site
        if not (
            site.stores_that_follow
            or site.heat_pumps
            or any(isinstance(device, Building | HotWaterTank | Appliances) for device in site.devices.values())
        ):
            raise BadValueError(
                "it needs a battery, another store of power, a heat pump, a building, a hot-water tank or appliances, "
                "and the dwelling has none",
                "Add one.",
            )
        if site.of_type(Chp):
            HeatLed.check_fit(inputs)

    def decide(self, outlook: Outlook, present: Present) -> SiteSetpoints:
        site = self._inputs.site
        now = self._now(outlook)
        is_scarce = self._terms.is_import_scarce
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
            for name, store in site.power_stores.items()
        }
        spare_kw = (
            present.pv_kw
            + chp_kw
            - present.electricity_kw
            - pump_kw
            - sum([range_kw[1] for range_kw in charges_kw.values()])
        )
        spare_kw = self._start_appliances(setpoints, now, present, spare_kw)
        taken_kw = 0.0
        for name, (lowest_kw, due_kw, highest_kw) in charges_kw.items():
            spare_kw += due_kw - taken_kw
            setpoints[name] = {"charge_kw": (taken_kw := clip(spare_kw, lowest_kw, highest_kw))}
        spare_kw = self._heat_water(setpoints, present, spare_kw - taken_kw)
        if spare_kw > 0 and site.can_store_heat:
            made_kw = boiler_kw + sum([chp.heat_kw(setpoints[name]["kw"]) for name, chp in self._units.items()])
            heat_kw = (
                present.heat_kw
                - made_kw
                + self._heat_to_fill_kw(outlook, 1.0)
                + self._preheating_kw(outlook, present, now)
            )
            for name, filling in heat_pump_setpoints(site, now.step, heat_kw)[0].items():
                before_kw = setpoints[name]["kw"]
                kw = clip(filling["kw"], before_kw, before_kw + spare_kw)
                least_kw = self._lowest_kw(name)
                kw = kw if kw >= least_kw else before_kw
                setpoints[name] = {**setpoints[name], "kw": kw}
                spare_kw = max(0.0, spare_kw - (kw - before_kw))
        return setpoints

    def _lowest_kw(self, name: str) -> float:
        device = self._inputs.site.devices[name]
        return device.min_kw if isinstance(device, HeatPump) else 0.0

    def _start_appliances(self, setpoints: dict[str, Values], now: Now, present: Present, spare_kw: float) -> float:
        """Add the set-points that start appliances, and return the surplus that is left."""
        for name, appliance in self._appliances.items():
            programme_kw = appliance.programme_kw(now.step_h)
            if present.operations[name].readings["is_waiting"] and spare_kw >= _SURPLUS_TO_START * max(programme_kw):
                setpoints[name] = {"start": 1.0}
                spare_kw = spare_kw - programme_kw[0]
        return spare_kw

    def _heat_water(self, setpoints: dict[str, Values], present: Present, spare_kw: float) -> float:
        """Add the set-points that put a surplus into the hot water, and return the surplus that is left."""
        room_kw = sum([(tank := present.operations[name]).highest_kw - tank.kw for name in self._hot_tanks])
        for name, operation in present.operations.items() if spare_kw > 0 else ():
            heating_kw = setpoints.get(name, {}).get("kw", 0.0)
            for mode in (mode for mode in operation.modes if mode.per_kw.keys() == {POWER, HOT_WATER}):
                more_kw = max(
                    0.0, min(spare_kw, room_kw / mode.per_kw[HOT_WATER], mode.highest_kw - heating_kw - mode.kw)
                )
                setpoints[name] = {**setpoints.get(name, {}), "for_hot_water_kw": mode.kw + more_kw}
                spare_kw = spare_kw - more_kw
                room_kw = room_kw - more_kw * mode.per_kw[HOT_WATER]
        return spare_kw

    def _preheating_kw(self, outlook: Outlook, present: Present, now: Now) -> float:
        """The heat that buildings can store, beyond what their thermostats call for."""
        states = outlook.state.devices
        buildings = self._inputs.site.of_type(Building).items()
        return sum(
            [
                max(0.0, building.preheating_kw(states[name], now) - present.operations[name].kw)
                for name, building in buildings
            ]
        )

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
