"""What one site's devices really do in a step. Plain arithmetic, which shares nothing with the optimiser."""

from dataclasses import dataclass

from hearthgrid.agents.devices.base import clip
from hearthgrid.agents.devices.chp import ChpStep
from hearthgrid.agents.devices.tank import Tank
from hearthgrid.agents.signals import Setpoints, State
from hearthgrid.agents.site import Site
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.network.power_flow import NEGLIGIBLE_KW

_ROUNDING_KWH = _ROUNDING_KW = 1e-4
_NO_CHP = ChpStep(False, False, False, float("inf"), 0.0, 0.0)


@dataclass(slots=True)
class Reading:
    """A site's meters for one step. Powers are means over the step, and levels are those at its end.

    `tank_over_kwh` and `tank_under_kwh` say how far the set-points alone would have taken the tank past its limits.
    `unmet_ev_kw` is what a car lacks as it leaves, spread over that step. A peak charge is due on `peak_rise_kw`.
    """

    electricity_kw: float = 0.0
    heat_kw: float = 0.0
    import_kw: float = 0.0
    export_kw: float = 0.0
    to_lines_kw: float = 0.0
    to_pipes_kw: float = 0.0
    chp_on: bool = False
    chp_started: bool = False
    chp_kw: float = 0.0
    chp_heat_kw: float = 0.0
    chp_gas_kw: float = 0.0
    boiler_heat_kw: float = 0.0
    boiler_gas_kw: float = 0.0
    heat_pump_kw: float = 0.0
    heat_pump_heat_kw: float = 0.0
    pv_kw: float = 0.0
    pv_curtailed_kw: float = 0.0
    battery_charge_kw: float = 0.0
    battery_kwh: float = 0.0
    ev_charge_kw: float = 0.0
    ev_kwh: float = 0.0
    tank_charge_kw: float = 0.0
    tank_kwh: float = 0.0
    unmet_electricity_kw: float = 0.0
    unmet_heat_kw: float = 0.0
    unmet_ev_kw: float = 0.0
    overload_kw: float = 0.0
    peak_rise_kw: float = 0.0
    dumped_electricity_kw: float = 0.0
    dumped_heat_kw: float = 0.0
    tank_over_kwh: float = 0.0
    tank_under_kwh: float = 0.0
    fell_back: bool = False


class SiteStep:
    """One site during one step: set-points within limits first, then the heat balance, then the power balance."""

    def __init__(
        self, site: Site, state: State, setpoints: Setpoints, now: int, time: TimeGrid, *, keeps_pv_limit: bool
    ) -> None:
        self.keeps_pv_limit, step_h = keeps_pv_limit, time.step_h
        self.cop, self._is_car_leaving, self.is_car_home = site.cops.at(now), False, False
        self.site, self.state, self._setpoints, self.step_h = site, state, setpoints, step_h
        self.chp = site.chp.step(state, setpoints, step_h) if site.chp else _NO_CHP
        self.battery_range_kw = site.battery.charge_range_kw(state.battery_kwh, step_h) if site.battery else (0, 0)
        self.pv_available_kw = site.pv_output_kw.at(now)
        self.reading = Reading(
            electricity_kw=site.electricity_kw.at(now),
            heat_kw=site.heat_kw.at(now),
            chp_on=self.chp.on,
            chp_started=self.chp.started,
            chp_kw=clip(setpoints.chp_kw, self.chp.lowest_kw, self.chp.highest_kw),
            heat_pump_kw=clip(setpoints.heat_pump_kw, 0.0, site.heat_pump.max_kw) if site.heat_pump else 0.0,
            pv_kw=clip(setpoints.pv_limit_kw, 0.0, self.pv_available_kw),
            battery_charge_kw=clip(setpoints.battery_charge_kw, *self.battery_range_kw),
        )
        if site.ev:
            trips = site.ev.trips(time, now)
            self._is_car_leaving = trips.steps_to_departure(now) == 0
            self.is_car_home = bool(trips.is_home(now))
            if self.is_car_home:
                self.reading.ev_charge_kw = site.ev.charge_kw(setpoints.ev_charge_kw, state.ev_kwh, step_h)

    def balance_heat(self, arriving_kw: float, asked_kw: float, *, may_use_power: bool) -> float:
        """Returns the heat sent on to neighbours.

        The tank takes the difference between supply and demand, then the boiler, then the heat pump.
        A surplus that is left is dumped. A shortfall first cuts what is sent on, and then goes unmet.
        """
        site, reading = self.site, self.reading
        reading.chp_heat_kw = site.chp.heat_kw(reading.chp_kw) if site.chp else 0.0
        pump_kw = self.cop * reading.heat_pump_kw
        spare_kw = reading.chp_heat_kw + pump_kw + arriving_kw - reading.heat_kw - asked_kw
        tank_range_kw = site.tank.charge_range_kw(self.state.tank_kwh, self.step_h) if site.tank else (0.0, 0.0)
        boiler_kw = set_kw = 0.0
        if site.boiler and (self.chp.on or not site.boiler.only_with_chp):
            set_kw = site.boiler.output_kw(self._setpoints.boiler_kw, 0.0, site.boiler.max_kw)
            useful_kw = tank_range_kw[0] - spare_kw, tank_range_kw[1] - spare_kw
            boiler_kw = site.boiler.output_kw(self._setpoints.boiler_kw, *useful_kw)
        if site.tank and may_use_power:
            self._note_violations(site.tank, spare_kw + set_kw)
        reading.tank_charge_kw = clip(spare_kw + boiler_kw, *tank_range_kw)
        spare_kw += boiler_kw - reading.tank_charge_kw
        if site.heat_pump and may_use_power and abs(spare_kw) > NEGLIGIBLE_KW:
            reading.heat_pump_kw = clip((pump_kw - spare_kw) / self.cop, 0.0, site.heat_pump.max_kw)
            adjusted_kw = self.cop * reading.heat_pump_kw
            spare_kw, pump_kw = spare_kw + adjusted_kw - pump_kw, adjusted_kw
        if may_use_power and reading.ev_charge_kw < 0:
            reading.ev_charge_kw = max(reading.ev_charge_kw, -reading.electricity_kw - reading.heat_pump_kw)

        sent_kw = clip(asked_kw + spare_kw, 0.0, asked_kw)
        spare_kw += asked_kw - sent_kw
        reading.boiler_heat_kw, reading.heat_pump_heat_kw = boiler_kw, pump_kw
        reading.to_pipes_kw = sent_kw - arriving_kw
        reading.dumped_heat_kw = spare_kw if spare_kw > NEGLIGIBLE_KW else 0.0
        reading.unmet_heat_kw = -spare_kw if spare_kw < -NEGLIGIBLE_KW else 0.0
        return sent_kw

    def _note_violations(self, tank: Tank, charge_kw: float) -> None:
        kept, gain_h = tank.dynamics(self.step_h)
        left_kwh = kept * self.state.tank_kwh
        level_kwh = left_kwh + gain_h * charge_kw
        past_kwh = level_kwh - max(tank.capacity_kwh, left_kwh), -level_kwh
        self.reading.tank_over_kwh, self.reading.tank_under_kwh = (
            kwh * (kwh > _ROUNDING_KWH) + 0.0 for kwh in past_kwh
        )

    @property
    def spare_power_kw(self) -> float:
        reading = self.reading
        used_kw = reading.electricity_kw + reading.heat_pump_kw + reading.battery_charge_kw + reading.ev_charge_kw
        return reading.chp_kw + reading.pv_kw - used_kw

    def finish(self, *, begins_month: bool) -> State:
        """Fill in what follows from the balanced flows, and return the next state."""
        site, reading, state = self.site, self.reading, self.state
        reading.pv_curtailed_kw = self.pv_available_kw - reading.pv_kw
        if site.chp:
            reading.chp_gas_kw = site.chp.gas_kw(reading.chp_kw, self.chp.warming)
        if site.boiler:
            reading.boiler_gas_kw = site.boiler.gas_kw(reading.boiler_heat_kw)
        if site.tank:
            reading.tank_kwh = site.tank.level_after(state.tank_kwh, reading.tank_charge_kw, self.step_h)
        if site.battery:
            reading.battery_kwh = site.battery.level_after(state.battery_kwh, reading.battery_charge_kw, self.step_h)
        if car := site.ev:
            reading.ev_kwh = car.level_after(state.ev_kwh, reading.ev_charge_kw, self.step_h)
            if self._is_car_leaving:
                lacking_kwh = car.wanted_kwh - state.ev_kwh
                reading.unmet_ev_kw = lacking_kwh / self.step_h if lacking_kwh > _ROUNDING_KWH else 0.0
                reading.ev_kwh = max(state.ev_kwh, car.wanted_kwh) - car.trip_kwh
        # A dwelling behind another's connection keeps a peak too, since on its own it plans as if it had one.
        old_peak_kw = 0.0 if begins_month else state.month_peak_kw
        peak_kw = max(old_peak_kw, reading.import_kw if site.grid else -reading.to_lines_kw)
        if site.grid:
            reading.peak_rise_kw = peak_kw - old_peak_kw
            over_kw = max(reading.import_kw - site.grid.import_limit_kw, reading.export_kw - site.grid.export_limit_kw)
            reading.overload_kw = over_kw if over_kw > _ROUNDING_KW else 0.0
        chp = self.chp.on, self.chp.steps_since_switch, reading.chp_kw
        return State(reading.tank_kwh, reading.battery_kwh, *chp, reading.ev_kwh, peak_kw)
