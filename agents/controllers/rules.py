"""Controllers that follow rules: heat-led, electricity-led, time-led and rule-based.

Heat-led is equations (7) to (13) of Houwing, Negenborn and De Schutter (2011). All are written in terms of
`need(level)`, the heat output that leaves the tank at that level after this step's demand. Without a tank every
need is the demand itself.
"""

from abc import abstractmethod
from typing import NamedTuple

from hearthgrid.agents.controllers.strategy import ControllerInputs, Present, Strategy
from hearthgrid.agents.devices.boiler import Boiler
from hearthgrid.agents.devices.chp import Chp
from hearthgrid.agents.devices.meters import LEVEL
from hearthgrid.agents.devices.operation import clip
from hearthgrid.agents.devices.store import Store
from hearthgrid.agents.devices.water import Water
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.agents.signals.schedule import SiteSetpoints, Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.agents.tuning import Tuning
from hearthgrid.core.clock import minutes_of
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Memory

_ROUNDING_KW = 1e-9
# The paper's 53, 58, 60 and 80 degrees, as shares of a tank that spans them.
_USUAL_SHARES = {"burner_on_c": 0.0, "burner_off_c": 5 / 27, "start_c": 7 / 27, "stop_c": 1.0}


class Marks(NamedTuple):
    """A value for each of the tank's switching levels. `target` lies halfway between `start` and `stop`."""

    burner_on: float
    burner_off: float
    start: float
    stop: float
    target: float


class Situation(NamedTuple):
    """What a rule knows when it sets one CHP. Needs and demand are net of the site's CHPs that were set before it."""

    now: int
    chp: Chp
    is_on: bool
    min_kw: float
    need_kw: Marks
    net_demand_kw: float

    def power_for_kw(self, heat_kw: float) -> float:
        return self.chp.curves.power_for_heat_kw(heat_kw, self.min_kw, self.chp.max_kw, near_kw=0.0)


def _tuned_levels_kwh(store: Store | None, tuning: Tuning) -> Marks:
    shares = dict(_USUAL_SHARES)
    for key in shares:
        if isinstance(store, Water) and (temperature_c := getattr(tuning, key)) is not None:
            shares[key] = store.share_at(temperature_c, f"tuning.{key}")
    for lower, upper in (("burner_on_c", "burner_off_c"), ("start_c", "stop_c")):
        if shares[lower] > shares[upper]:
            raise BadValueError(f"tuning.{lower} lies above tuning.{upper}", "Set both, in rising order.")
    target = (shares["start_c"] + shares["stop_c"]) / 2
    return Marks(*(share * store.capacity_kwh if store else 0.0 for share in (*shares.values(), target)))


def heat_pump_setpoints(site: Site, now: int, heat_kw: float) -> tuple[dict[str, Values], float, float]:
    """Share `heat_kw` among the heat pumps in turn. Return their set-points, and their total power and heat in kW."""
    setpoints: dict[str, Values] = {}
    power_kw = made_kw = 0.0
    for name, pump in site.heat_pumps.items():
        cop = pump.efficiencies.at(now)
        setpoints[name] = {"kw": (kw := clip((heat_kw - made_kw) / cop, 0.0, pump.max_kw))}
        power_kw = power_kw + kw
        made_kw = made_kw + cop * kw
    return setpoints, power_kw, made_kw


class Rule(Strategy):
    """The base of the rules. A CHP makes no more heat or power than can be used, and the burner refills a low tank.

    Several devices of a kind are used in turn, and several tanks count as one.
    """

    def __init__(self, inputs: ControllerInputs, terms: Terms, memory: Memory) -> None:
        super().__init__(inputs, terms, memory)
        site = inputs.site
        self._units = site.of_type(Chp)
        self._levels_kwh = {
            name: self._switching_levels_kwh(store, inputs.tuning) for name, store in site.heat_stores.items()
        }
        self._tied_boilers = {name for name, boiler in site.of_type(Boiler).items() if boiler.only_with_chp}

    @classmethod
    def check_fit(cls, inputs: ControllerInputs) -> None:
        if not inputs.site.of_type(Chp):
            raise BadValueError("it needs a chp, and the dwelling has none", "Add one.")
        for store in inputs.site.heat_stores.values() or [None]:
            cls._switching_levels_kwh(store, inputs.tuning)

    @staticmethod
    def _switching_levels_kwh(store: Store | None, tuning: Tuning) -> Marks:
        return _tuned_levels_kwh(store, tuning)

    @abstractmethod
    def _wanted_kw(self, seen: Situation) -> float | None:
        """The CHP's power, or None to have it off."""

    def _battery_charge_kw(self, battery: Store, level_kwh: float, import_kw: float) -> float:
        """Return a battery's charging power in kW. `import_kw` is what the site would import without it."""
        return -import_kw

    def decide(self, outlook: Outlook, present: Present) -> SiteSetpoints:
        site = self._inputs.site
        states = outlook.state.devices
        now = self._now(outlook)
        electricity_kw, heat_kw, pv_kw, _ = present
        needs_kw = [heat_kw] * len(Marks._fields)
        for name, levels_kwh in self._levels_kwh.items():
            charges_kw = (
                site.heat_stores[name].charge_to_reach_kw(states[name][LEVEL], kwh, now.step_h) for kwh in levels_kwh
            )
            needs_kw = [kw + charge_kw for kw, charge_kw in zip(needs_kw, charges_kw, strict=True)]
        ranges_kw = {
            name: battery.charge_range_kw(states[name][LEVEL], now.step_h) for name, battery in site.batteries.items()
        }
        outlet_kw = electricity_kw + self._inputs.grid.limits_at(now.step).export_kw
        outlet_kw += sum([kw for _, kw in ranges_kw.values()])
        setpoints: dict[str, Values] = {}
        chp_kw = made_kw = 0.0
        for name, chp in self._units.items():
            need_kw = Marks(*(kw - made_kw for kw in needs_kw))
            min_kw = chp.output(now.step_h).min_kw
            seen = Situation(now.step, chp, states[name]["on"], min_kw, need_kw, electricity_kw - pv_kw - chp_kw)
            asked = self._chp_setpoints(seen, outlet_kw - chp_kw)
            setpoints[name] = asked | {"kw": (kw := chp.operate(states[name], asked, now).kw)}
            chp_kw = chp_kw + kw
            made_kw = made_kw + chp.heat_kw(kw)
        need_kw = Marks(*needs_kw)
        backup_kw = need_kw.burner_off - made_kw if need_kw.burner_on > made_kw + _ROUNDING_KW else 0.0
        pumps, pump_kw, pumped_kw = heat_pump_setpoints(site, now.step, backup_kw)
        backup_kw -= pumped_kw
        for name, boiler in site.boilers.items():
            kw = backup_kw if name == next(reversed(site.boilers)) else min(backup_kw, boiler.max_kw)
            setpoints[name] = {"kw": kw}
            backup_kw = backup_kw - kw
        import_kw = electricity_kw - pv_kw + pump_kw - chp_kw
        for name, battery in site.batteries.items():
            setpoints[name] = {"charge_kw": (kw := self._battery_charge_kw(battery, states[name][LEVEL], import_kw))}
            import_kw += clip(kw, *ranges_kw[name])
        return setpoints | pumps

    def _chp_setpoints(self, seen: Situation, outlet_kw: float) -> dict[str, float]:
        site = self._inputs.site
        wanted_kw = self._wanted_kw(seen)
        if seen.chp.heat_kw(seen.min_kw) > seen.need_kw.stop + _ROUNDING_KW or seen.min_kw > outlet_kw:
            wanted_kw = None
        elif wanted_kw is not None:
            wanted_kw = min(wanted_kw, outlet_kw, seen.power_for_kw(seen.need_kw.stop))
        backup_kw = sum([pump.efficiencies.at(seen.now) * pump.max_kw for pump in site.heat_pumps.values()])
        backup_kw += sum([boiler.max_kw for name, boiler in site.boilers.items() if name not in self._tied_boilers])
        least_kw = 0.0
        if seen.need_kw.burner_on > backup_kw + _ROUNDING_KW:
            # Without the CHP the heat demand could not be met, so it runs whatever the rule wants.
            backup_kw += sum([site.boilers[name].max_kw for name in sorted(self._tied_boilers)])
            least_kw = seen.power_for_kw(seen.need_kw.burner_on - backup_kw)
        elif wanted_kw is None:
            return {"on": False, "kw": 0.0}
        power_kw = max(wanted_kw or 0.0, least_kw, seen.min_kw)
        if levels_kw := seen.chp.levels_kw:
            enough_kw = [kw for kw in levels_kw if kw >= least_kw - _ROUNDING_KW] or levels_kw[-1:]
            power_kw = max((kw for kw in enough_kw if kw <= power_kw + _ROUNDING_KW), default=enough_kw[0])
        return {"on": True, "kw": power_kw}


class HeatLed(Rule):
    def _wanted_kw(self, seen: Situation) -> float | None:
        runs_on = seen.is_on and seen.need_kw.stop > _ROUNDING_KW
        return seen.power_for_kw(seen.need_kw.target) if runs_on or seen.need_kw.start > _ROUNDING_KW else None


class RuleBased(Rule):
    """Algorithm 1 of Laudiero's thesis. By the forecast, the CHP and then the boiler keep the tank half full."""

    acts_on_the_forecast = True

    @staticmethod
    def _switching_levels_kwh(store: Store | None, tuning: Tuning) -> Marks:
        if store is None:
            raise BadValueError("it needs a tank, and the dwelling has none", "Add one.")
        half_kwh = (store.floor_kwh + store.capacity_kwh) / 2
        return Marks(half_kwh, half_kwh, store.capacity_kwh, store.capacity_kwh, half_kwh)

    def _wanted_kw(self, seen: Situation) -> float | None:
        return seen.power_for_kw(seen.need_kw.target)


class ElectricityLed(Rule):
    """The CHP follows the net electricity demand.

    A unit with a start-up time stays on through low demand, and restarts only once the tank is below its target.
    """

    def _wanted_kw(self, seen: Situation) -> float | None:
        is_wanted = seen.net_demand_kw >= max(seen.min_kw, _ROUNDING_KW)
        if seen.chp.startup_time:
            is_wanted = seen.is_on or (is_wanted and seen.need_kw.target > _ROUNDING_KW)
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
        return seen.power_for_kw(seen.need_kw.target) if is_due and seen.need_kw.stop > _ROUNDING_KW else None

    def _battery_charge_kw(self, battery: Store, level_kwh: float, import_kw: float) -> float:
        refill_kw = battery.charge_to_reach_kw(level_kwh, battery.start_kwh, self._terms.step_h)
        return min(self._inputs.tuning.peak_kw - import_kw, max(0.0, refill_kw, -import_kw))
