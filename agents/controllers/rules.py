"""Controllers that follow rules: heat-led, electricity-led, time-led and rule-based.

Heat-led is equations (7) to (13) of Houwing, Negenborn and De Schutter (2011). All are written in terms of
`need(level)`, the heat output that leaves the tank at that level after this step's demand. Without a tank every
need is the demand itself.
"""

from abc import abstractmethod
from typing import NamedTuple

from hearthgrid.agents.controllers.strategy import ControllerInputs, Present, Strategy
from hearthgrid.agents.controllers.tuning import minutes_of
from hearthgrid.agents.devices.base import clip
from hearthgrid.agents.signals import Outlook, Setpoints, State, Terms
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Memory

_ROUNDING_KW = 1e-9
# The paper's 53, 58, 60 and 80 degrees, as shares of a tank that spans them.
_USUAL_SHARES = {"burner_on_c": 0.0, "burner_off_c": 5 / 27, "start_c": 7 / 27, "stop_c": 1.0}


class Marks(NamedTuple):
    """Something for each of the tank's switching levels. `target` lies halfway between `start` and `stop`."""

    burner_on: float
    burner_off: float
    start: float
    stop: float
    target: float


class Situation(NamedTuple):
    now: int
    state: State
    need_kw: Marks
    net_demand_kw: float


def _tuned_levels_kwh(inputs: ControllerInputs) -> Marks:
    tank, shares = inputs.site.tank, dict(_USUAL_SHARES)
    for key in shares:
        if tank and (temperature_c := getattr(inputs.tuning, key)) is not None:
            shares[key] = tank.share_at(temperature_c, f"tuning.{key}")
    for lower, upper in (("burner_on_c", "burner_off_c"), ("start_c", "stop_c")):
        if shares[lower] > shares[upper]:
            raise BadValueError(f"tuning.{lower} lies above tuning.{upper}", "Set both, in rising order.")
    target = (shares["start_c"] + shares["stop_c"]) / 2
    return Marks(*(share * tank.capacity_kwh if tank else 0.0 for share in (*shares.values(), target)))


class Rule(Strategy):
    """Whatever leads the CHP, it makes no more heat or power than can be used, and the burner guards the tank."""

    def __init__(self, inputs: ControllerInputs, terms: Terms, memory: Memory) -> None:
        super().__init__(inputs, terms, memory)
        assert inputs.site.chp
        self._chp, self._levels_kwh = inputs.site.chp, self._switching_levels_kwh(inputs)
        self._min_kw = self._chp.output(terms.step_h).min_kw

    @classmethod
    def check_fit(cls, inputs: ControllerInputs) -> None:
        if inputs.site.chp is None:
            raise BadValueError("it needs a chp, and the dwelling has none", "Add one.")
        cls._switching_levels_kwh(inputs)

    @staticmethod
    def _switching_levels_kwh(inputs: ControllerInputs) -> Marks:
        return _tuned_levels_kwh(inputs)

    @abstractmethod
    def _wanted_kw(self, seen: Situation) -> float | None:
        """The CHP's power, or None to have it off."""

    def _battery_charge_kw(self, seen: Situation, import_kw: float) -> float:
        """`import_kw` is what the grid would give without the battery."""
        return -import_kw

    def decide(self, outlook: Outlook, present: Present) -> Setpoints:
        site, state, now, step_h = self._inputs.site, outlook.state, outlook.window.now, self._terms.step_h
        electricity_kw, heat_kw, pv_kw = present
        need_kw = Marks(*(heat_kw + self._tank_charge_kw(state, kwh) for kwh in self._levels_kwh))
        seen = Situation(now, state, need_kw, electricity_kw - pv_kw)
        outlet_kw = electricity_kw + self._inputs.grid.export_limit_kw
        outlet_kw += site.battery.charge_range_kw(state.battery_kwh, step_h)[1] if site.battery else 0.0

        asked = self._chp_setpoints(seen, outlet_kw)
        open_to_it = self._chp.step(state, asked, step_h)
        chp_kw = clip(asked.chp_kw, open_to_it.lowest_kw, open_to_it.highest_kw)
        made_kw = self._chp.heat_kw(chp_kw)
        backup_kw = need_kw.burner_off - made_kw if need_kw.burner_on > made_kw + _ROUNDING_KW else 0.0
        cop = site.cops.at(now)
        pump_kw = min(backup_kw / cop, site.heat_pump.max_kw) if site.heat_pump else 0.0
        return Setpoints(
            chp_on=asked.chp_on,
            chp_kw=chp_kw,
            heat_pump_kw=pump_kw,
            boiler_kw=backup_kw - cop * pump_kw,
            battery_charge_kw=self._battery_charge_kw(seen, seen.net_demand_kw + pump_kw - chp_kw),
        )

    def _tank_charge_kw(self, state: State, level_kwh: float) -> float:
        tank = self._inputs.site.tank
        return tank.charge_to_reach_kw(state.tank_kwh, level_kwh, self._terms.step_h) if tank else 0.0

    def _chp_setpoints(self, seen: Situation, outlet_kw: float) -> Setpoints:
        site, wanted_kw = self._inputs.site, self._wanted_kw(seen)
        if self._chp.heat_kw(self._min_kw) > seen.need_kw.stop + _ROUNDING_KW or self._min_kw > outlet_kw:
            wanted_kw = None
        elif wanted_kw is not None:
            wanted_kw = min(wanted_kw, outlet_kw, self._power_for_kw(seen.need_kw.stop))
        backup_kw = site.cops.at(seen.now) * site.heat_pump.max_kw if site.heat_pump else 0.0
        backup_kw += site.boiler.max_kw if site.boiler and not site.boiler.only_with_chp else 0.0
        least_kw = 0.0
        if seen.need_kw.burner_on > backup_kw + _ROUNDING_KW:
            # The house would go cold without it, and that comes before any rule.
            backup_kw += site.boiler.max_kw if site.boiler and site.boiler.only_with_chp else 0.0
            least_kw = self._power_for_kw(seen.need_kw.burner_on - backup_kw)
        elif wanted_kw is None:
            return Setpoints(chp_on=False)
        power_kw = max(wanted_kw or 0.0, least_kw, self._min_kw)
        if levels_kw := self._chp.levels_kw:
            enough_kw = [kw for kw in levels_kw if kw >= least_kw - _ROUNDING_KW] or levels_kw[-1:]
            power_kw = max((kw for kw in enough_kw if kw <= power_kw + _ROUNDING_KW), default=enough_kw[0])
        return Setpoints(chp_on=True, chp_kw=power_kw)

    def _power_for_kw(self, heat_kw: float) -> float:
        return self._chp.curves.power_for_heat_kw(heat_kw, self._min_kw, self._chp.max_kw, near_kw=0.0)


class HeatLed(Rule):
    def _wanted_kw(self, seen: Situation) -> float | None:
        runs_on = seen.state.chp_on and seen.need_kw.stop > _ROUNDING_KW
        return self._power_for_kw(seen.need_kw.target) if runs_on or seen.need_kw.start > _ROUNDING_KW else None


class RuleBased(Rule):
    """Algorithm 1 of Laudiero's thesis. By the forecast, the CHP and then the boiler keep the tank half full."""

    @staticmethod
    def _switching_levels_kwh(inputs: ControllerInputs) -> Marks:
        if (tank := inputs.site.tank) is None:
            raise BadValueError("it needs a tank, and the dwelling has none", "Add one.")
        half_kwh = (tank.floor_kwh + tank.capacity_kwh) / 2
        return Marks(half_kwh, half_kwh, tank.capacity_kwh, tank.capacity_kwh, half_kwh)

    def decide(self, outlook: Outlook, present: Present) -> Setpoints:
        return super().decide(outlook, Present.expected(outlook))

    def _wanted_kw(self, seen: Situation) -> float | None:
        return self._power_for_kw(seen.need_kw.target)


class ElectricityLed(Rule):
    """A unit that takes time to start idles through low demand, and restarts only once the tank has room again."""

    def _wanted_kw(self, seen: Situation) -> float | None:
        is_wanted = seen.net_demand_kw >= max(self._min_kw, _ROUNDING_KW)
        if self._chp.startup_time:
            is_wanted = seen.state.chp_on or (is_wanted and seen.need_kw.target > _ROUNDING_KW)
        return seen.net_demand_kw if is_wanted else None


class TimeLed(Rule):
    """Heat-led within set periods. The battery only shaves peaks, and is refilled to its initial level."""

    def _wanted_kw(self, seen: Situation) -> float | None:
        time = self._inputs.time.time_at(seen.now)
        minute = 60 * time.hour + time.minute
        is_due = any(
            first <= minute < stop if first < stop else not stop <= minute < first
            for first, stop in map(minutes_of, self._inputs.tuning.periods)
        )
        return self._power_for_kw(seen.need_kw.target) if is_due and seen.need_kw.stop > _ROUNDING_KW else None

    def _battery_charge_kw(self, seen: Situation, import_kw: float) -> float:
        if (battery := self._inputs.site.battery) is None:
            return 0.0
        refill_kw = battery.charge_to_reach_kw(seen.state.battery_kwh, battery.start_kwh, self._terms.step_h)
        return min(self._inputs.tuning.peak_kw - import_kw, max(0.0, refill_kw, -import_kw))
