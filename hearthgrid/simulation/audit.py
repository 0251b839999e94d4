"""Checks every balance and limit on every step, from the meter readings and the scenario alone.

It calls none of the plant's code, and keeps its own record of levels and switching times.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise

from hearthgrid.agents.devices.heat_pump import HeatPump
from hearthgrid.agents.plant import Reading
from hearthgrid.agents.site import Site
from hearthgrid.core.errors import AuditError
from hearthgrid.core.series import Memory
from hearthgrid.core.timegrid import HOUR, TimeGrid
from hearthgrid.network.topology import Network

TOLERANCE = 1e-6
"""In kW or kWh."""
# An overload, or a car's shortfall, of less than this is a solver's rounding.
_UNCOUNTED = 1e-4

Range = tuple[str, float, float, float]
"""What is checked, its value, and the lowest and the highest that it may be."""


@dataclass
class _History:
    tank_kwh: float
    battery_kwh: float
    chp_on: bool = False
    chp_hours_since_switch: float = math.inf
    chp_kw: float = 0.0
    ev_kwh: float = 0.0
    month_peak_kw: float = 0.0


def _equal(what: str, value: float, expected: float) -> Range:
    return what, value, expected, expected


class Audit:
    def __init__(self, sites: Mapping[str, Site], network: Network, time: TimeGrid) -> None:
        self._sites, self._network, self._time, self._step_h = sites, network, time, time.step_h
        self._month: int | None = None
        states = {name: site.initial_state(time) for name, site in sites.items()}
        self._history = {
            name: _History(state.tank_kwh, state.battery_kwh, ev_kwh=state.ev_kwh, month_peak_kw=state.month_peak_kw)
            for name, state in states.items()
        }

    def memory(self) -> Memory:
        return {name: asdict(history) for name, history in self._history.items()}

    def recall(self, memory: Memory) -> None:
        self._history |= {name: _History(**history) for name, history in memory.items()}

    def check(
        self, now: int, readings: Mapping[str, Reading], line_kw: Sequence[float], pipe_kw: Sequence[float]
    ) -> None:
        self._require(now, "the network", self._links(readings, line_kw, pipe_kw))
        last_month, self._month = self._month or self._time.time_at(now - 1).month, self._time.time_at(now).month
        is_new_month = self._month != last_month
        for name, site in self._sites.items():
            reading, history = readings[name], self._history[name]
            self._require(now, name, _balances(site, reading, now))
            self._require(now, name, _converters(site, reading, now))
            self._require(now, name, _stores(site, reading, history, self._step_h))
            self._require(now, name, _chp(site, reading, history, self._step_h))
            self._require(now, name, _car(site, reading, history, self._time, now))
            old_peak_kw = 0.0 if is_new_month else history.month_peak_kw
            self._require(now, name, _connection(site, reading, old_peak_kw))
            since_h = history.chp_hours_since_switch if reading.chp_on == history.chp_on else 0.0
            self._history[name] = _History(
                reading.tank_kwh,
                reading.battery_kwh,
                reading.chp_on,
                since_h + self._step_h,
                reading.chp_kw,
                reading.ev_kwh,
                max(old_peak_kw, reading.import_kw),
            )

    def _require(self, now: int, place: str, ranges: Iterator[Range]) -> None:
        for what, value, lowest, highest in ranges:
            if not lowest - TOLERANCE <= value <= highest + TOLERANCE:
                raise AuditError(
                    f"The audit failed for {place} at {self._time.label(now)}: {what} is {value:.9g}, outside "
                    f"{lowest:.9g} to {highest:.9g}. This is a fault in hearthgrid: please report it with the scenario."
                )

    def _links(
        self, readings: Mapping[str, Reading], line_kw: Sequence[float], pipe_kw: Sequence[float]
    ) -> Iterator[Range]:
        for kind, links, flows_kw in (("line", self._network.lines, line_kw), ("pipe", self._network.pipes, pipe_kw)):
            handed_kw = dict.fromkeys(readings, 0.0)
            for link, kw in zip(links, flows_kw, strict=True):
                yield f"the flow on a {kind}", kw, -link.limit_kw if kind == "line" else 0.0, link.limit_kw
                sender, receiver = (link.source, link.target) if kw >= 0 else (link.target, link.source)
                handed_kw[sender] += abs(kw)
                handed_kw[receiver] -= abs(kw) * (1 - link.loss)
            for name, reading in readings.items():
                metered_kw = reading.to_lines_kw if kind == "line" else reading.to_pipes_kw
                yield _equal(f"what {name} hands to its {kind}s", metered_kw, handed_kw[name])


def _balances(site: Site, meter: Reading, now: int) -> Iterator[Range]:
    supplied_kw = meter.import_kw + meter.chp_kw + meter.pv_kw + meter.unmet_electricity_kw
    used_kw = meter.export_kw + meter.heat_pump_kw + meter.battery_charge_kw + meter.ev_charge_kw + meter.to_lines_kw
    yield _equal("the power left for demand", supplied_kw - used_kw - meter.dumped_electricity_kw, meter.electricity_kw)
    supplied_kw = meter.chp_heat_kw + meter.boiler_heat_kw + meter.heat_pump_heat_kw + meter.unmet_heat_kw
    used_kw = meter.tank_charge_kw + meter.to_pipes_kw + meter.dumped_heat_kw
    yield _equal("the heat left for demand", supplied_kw - used_kw, meter.heat_kw)
    yield _equal("electricity demand", meter.electricity_kw, site.electricity_kw.at(now))
    yield _equal("heat demand", meter.heat_kw, site.heat_kw.at(now))
    yield "unmet electricity", meter.unmet_electricity_kw, 0.0, meter.electricity_kw
    yield "unmet heat", meter.unmet_heat_kw, 0.0, meter.heat_kw
    yield "dumped electricity", meter.dumped_electricity_kw, 0.0, meter.chp_kw
    yield "dumped heat", meter.dumped_heat_kw, 0.0, math.inf


def _connection(site: Site, meter: Reading, old_peak_kw: float) -> Iterator[Range]:
    grid = site.grid
    over_kw = meter.overload_kw + _UNCOUNTED if grid and grid.may_overload else 0.0
    yield "the import", meter.import_kw, 0.0, grid.import_limit_kw + over_kw if grid else 0.0
    yield "the export", meter.export_kw, 0.0, grid.export_limit_kw + over_kw if grid else 0.0
    past_kw = max(meter.import_kw - grid.import_limit_kw, meter.export_kw - grid.export_limit_kw) if grid else 0.0
    yield "the overload", meter.overload_kw, past_kw - _UNCOUNTED, max(0.0, past_kw)
    yield _equal("buying while selling", min(meter.import_kw, meter.export_kw), 0.0)
    yield _equal("the rise of the month's peak", meter.peak_rise_kw, max(0.0, meter.import_kw - old_peak_kw))


def _car(site: Site, meter: Reading, before: _History, time: TimeGrid, now: int) -> Iterator[Range]:
    if (car := site.ev) is None:
        yield _equal("the use of an absent car", abs(meter.ev_charge_kw) + meter.ev_kwh + meter.unmet_ev_kw, 0.0)
        return
    trips, kw = car.trips(time, now), meter.ev_charge_kw
    plug_kw = car.max_kw if trips.is_home(now) else 0.0
    own_use_kw = meter.electricity_kw + (site.heat_pump.max_kw if site.heat_pump else 0.0)
    yield "the car's charge", kw, -min(plug_kw, own_use_kw) * car.to_home, plug_kw
    level_kwh = before.ev_kwh + time.step_h * (kw * car.charge_efficiency if kw > 0 else kw / car.discharge_efficiency)
    if trips.steps_to_departure(now) == 0:
        lacking_kwh = max(0.0, car.wanted_kwh - level_kwh)
        yield "what the car lacks", meter.unmet_ev_kw * time.step_h, lacking_kwh - _UNCOUNTED, lacking_kwh
        level_kwh += lacking_kwh - car.trip_kwh
    yield _equal("the car's level", meter.ev_kwh, level_kwh)
    yield "the car's level", meter.ev_kwh, car.reserve_kwh if kw < -TOLERANCE else 0.0, car.capacity_kwh


def _converters(site: Site, meter: Reading, now: int) -> Iterator[Range]:
    boiler, pump = site.boiler, site.heat_pump
    if boiler and meter.boiler_heat_kw and (meter.chp_on or not boiler.only_with_chp):
        yield "the boiler's heat", meter.boiler_heat_kw, boiler.min_kw, boiler.max_kw
    else:
        yield _equal("the heat of a boiler that cannot run", meter.boiler_heat_kw, 0.0)
    yield _equal("the boiler's gas", meter.boiler_gas_kw, meter.boiler_heat_kw / boiler.efficiency if boiler else 0.0)
    yield "the heat pump's power", meter.heat_pump_kw, 0.0, pump.max_kw if pump else 0.0
    yield _equal("the heat pump's heat", meter.heat_pump_heat_kw, meter.heat_pump_kw * _cop(pump, now) if pump else 0.0)
    sun_kw = site.pv_output_kw.at(now)
    yield "PV power", meter.pv_kw, 0.0, sun_kw
    yield _equal("curtailed PV", meter.pv_curtailed_kw, sun_kw - meter.pv_kw)


def _cop(pump: HeatPump, now: int) -> float:
    if not pump.cop_at_c or pump.outdoor_c is None:
        return pump.cop
    outdoor_c, points = pump.outdoor_c.at(now), sorted(pump.cop_at_c.items())
    for (cold_c, cold), (warm_c, warm) in pairwise(points):
        if outdoor_c < warm_c:
            return cold + (warm - cold) * max(0.0, outdoor_c - cold_c) / (warm_c - cold_c)
    return points[-1][1]


def _stores(site: Site, meter: Reading, before: _History, step_h: float) -> Iterator[Range]:
    if tank := site.tank:
        kept = (1 - tank.loss_per_hour) ** step_h
        effective_h = step_h * (kept - 1) / math.log(kept) if kept < 1 else step_h
        yield _equal("the tank's level", meter.tank_kwh, kept * before.tank_kwh + effective_h * meter.tank_charge_kw)
        yield "the tank's level", meter.tank_kwh, 0.0, max(tank.capacity_kwh, before.tank_kwh)
        yield "the tank's charge", meter.tank_charge_kw, *tank.rate_limits_kw
    else:
        yield _equal("the use of an absent tank", abs(meter.tank_charge_kw) + abs(meter.tank_kwh), 0.0)
    if battery := site.battery:
        inner_kw = meter.battery_charge_kw
        if (volts := battery.voltage_v) and (ohms := battery.resistance_ohm):
            amperes = 2000 * inner_kw / (volts + math.sqrt(max(0.0, volts**2 + 4000 * ohms * inner_kw)))
            inner_kw -= ohms * amperes**2 / 1000
        stored_kwh = max(0.0, inner_kw) * step_h * battery.charge_efficiency
        drawn_kwh = max(0.0, -inner_kw) * step_h / battery.discharge_efficiency
        yield _equal("the battery's level", meter.battery_kwh, before.battery_kwh + stored_kwh - drawn_kwh)
        yield "the battery's level", meter.battery_kwh, 0.0, max(battery.capacity_kwh, before.battery_kwh)
        yield "the battery's charge", meter.battery_charge_kw, -battery.max_kw, battery.max_kw
    else:
        yield _equal("the use of an absent battery", abs(meter.battery_charge_kw) + abs(meter.battery_kwh), 0.0)


def _chp(site: Site, meter: Reading, before: _History, step_h: float) -> Iterator[Range]:
    chp = site.chp
    yield _equal("the CHP's start", meter.chp_started, meter.chp_on and not before.chp_on)
    if chp is None:
        use = meter.chp_on + abs(meter.chp_kw) + abs(meter.chp_heat_kw) + abs(meter.chp_gas_kw)
        yield _equal("the use of an absent CHP", use, 0.0)
        return
    running_h = before.chp_hours_since_switch
    if meter.chp_on != before.chp_on:
        least = max(chp.min_up, chp.startup_time) if before.chp_on else chp.min_down
        yield "the time between the CHP's switches, in hours,", running_h, least / HOUR, math.inf
        running_h = 0.0
    is_warming = meter.chp_on and running_h < chp.startup_time / HOUR - TOLERANCE
    is_producing = meter.chp_on and not is_warming
    yield "the CHP's power", meter.chp_kw, chp.min_kw * is_producing, chp.max_kw * is_producing
    if chp.levels_kw and is_producing:
        yield _equal("the CHP's distance from a level", min(abs(meter.chp_kw - kw) for kw in chp.levels_kw), 0.0)
    if chp.ramp_kw_per_min:
        ramp_kw = chp.ramp_kw_per_min * step_h * 60
        if min(meter.chp_kw, before.chp_kw) == 0:
            ramp_kw = max(ramp_kw, min(chp.levels_kw, default=chp.min_kw))
        yield "the CHP's change of power", meter.chp_kw - before.chp_kw, -ramp_kw, ramp_kw
    fuel_kw = meter.chp_kw / chp.electric_efficiency
    heat_kw = fuel_kw * chp.thermal_efficiency
    if chp.part_load:
        fuel_kw, heat_kw = (
            meter.chp_kw * sum(factor * (meter.chp_kw / chp.max_kw) ** degree for degree, factor in enumerate(ratio))
            for ratio in (chp.part_load.gas_ratio, chp.part_load.heat_ratio)
        )
    yield _equal("the CHP's gas", meter.chp_gas_kw, fuel_kw + chp.startup_gas_kw * is_warming)
    yield _equal("the CHP's heat", meter.chp_heat_kw, heat_kw)
