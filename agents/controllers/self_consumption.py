"""The rule that home energy systems follow out of the box: store any surplus, and cover any deficit.

It knows no prices and no forecasts. A surplus goes to the battery, then to the car, then to the heat pump's tank.
A deficit is covered by the battery, then by what a car holds beyond its needs.
"""

from dataclasses import replace

from hearthgrid.agents.controllers.rules import HeatLed
from hearthgrid.agents.controllers.strategy import ControllerInputs, Present, Strategy
from hearthgrid.agents.devices.base import clip
from hearthgrid.agents.signals import Outlook, Setpoints, Terms
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Memory


class SelfConsumption(Strategy):
    def __init__(self, inputs: ControllerInputs, terms: Terms, memory: Memory) -> None:
        super().__init__(inputs, terms, memory)
        self._heat_led = HeatLed(inputs, terms, memory) if inputs.site.chp else None

    @classmethod
    def check_fit(cls, inputs: ControllerInputs) -> None:
        site = inputs.site
        if not (site.battery or site.ev or site.heat_pump):
            raise BadValueError("it needs a battery, a car or a heat pump, and the dwelling has none", "Add one.")
        if site.chp:
            HeatLed.check_fit(inputs)

    def decide(self, outlook: Outlook, present: Present) -> Setpoints:
        site, state, step_h = self._inputs.site, outlook.state, self._terms.step_h
        heating = self._heat_led.decide(outlook, present) if self._heat_led else self._thermostat(outlook, present)
        lowest_car_kw, car_kw, highest_car_kw = self._car_kw(outlook)
        spare_kw = present.pv_kw + heating.chp_kw - present.electricity_kw - heating.heat_pump_kw - car_kw
        battery_kw = clip(spare_kw, *site.battery.charge_range_kw(state.battery_kwh, step_h)) if site.battery else 0.0
        spare_kw += car_kw - battery_kw
        car_kw = clip(spare_kw, lowest_car_kw, highest_car_kw)
        spare_kw -= car_kw
        pump_kw, boiler_kw = heating.heat_pump_kw, heating.boiler_kw
        if spare_kw > 0 and site.tank:
            made_kw = boiler_kw + (site.chp.heat_kw(heating.chp_kw) if site.chp else 0.0)
            filling_kw = self._pump_kw(outlook, present.heat_kw - made_kw, site.tank.capacity_kwh)
            pump_kw = clip(filling_kw, pump_kw, pump_kw + spare_kw)
        return replace(heating, heat_pump_kw=pump_kw, battery_charge_kw=battery_kw, ev_charge_kw=car_kw)

    def _pump_kw(self, outlook: Outlook, heat_kw: float, level_kwh: float) -> float:
        """The power that gives this heat, and takes the tank to this level."""
        site = self._inputs.site
        if site.heat_pump is None:
            return 0.0
        if site.tank:
            heat_kw += site.tank.charge_to_reach_kw(outlook.state.tank_kwh, level_kwh, self._terms.step_h)
        return clip(heat_kw / site.cops.at(outlook.window.now), 0.0, site.heat_pump.max_kw)

    def _thermostat(self, outlook: Outlook, present: Present) -> Setpoints:
        """The heat pump keeps the tank half full, which leaves heat for a peak and room for a surplus."""
        tank = self._inputs.site.tank
        half_kwh = (tank.floor_kwh + tank.capacity_kwh) / 2 if tank else 0.0
        return Setpoints(heat_pump_kw=self._pump_kw(outlook, present.heat_kw, half_kwh))

    def _car_kw(self, outlook: Outlook) -> tuple[float, float, float]:
        """The least that the car may charge, what it takes from the grid if need be, and the most.

        It waits for a surplus for as long as it can still be ready in time. Where a limit or a peak charge makes that
        unsafe, it charges at once.
        """
        car, now, level_kwh, step_h = self._inputs.site.ev, outlook.window.now, outlook.state.ev_kwh, self._terms.step_h
        if car is None or not (trips := car.trips(self._inputs.time, now)).is_home(now):
            return 0.0, 0.0, 0.0
        later_steps = 0 if self._terms.is_import_scarce else int(trips.steps_to_departure(now)) - 1
        due_kwh = car.wanted_kwh - later_steps * car.stored_kw(car.max_kw) * step_h
        due_kw, lowest_kw, highest_kw = (
            car.charge_kw(car.charge_to_reach_kw(level_kwh, kwh, step_h), level_kwh, step_h)
            for kwh in (max(due_kwh, level_kwh), max(due_kwh, min(level_kwh, car.wanted_kwh)), car.capacity_kwh)
        )
        return lowest_kw, due_kw, highest_kw
