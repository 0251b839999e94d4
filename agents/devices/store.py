"""A stationary store on one bus. As it stands it has no losses and no limit on its flows:

    level[t] = kept * level[t-1] + gain * charge[t]

The tank and the battery are built on it. Plans keep its level within a band, and pay a penalty for leaving that. The
band gives a store of heat its margins under uncertainty, and a store of power its reserve and its terminal value.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, ValidationInfo, field_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import Check, Device, Flows, Remark, equal
from hearthgrid.agents.devices.meters import HEAT, LEVEL, POWER, Meter
from hearthgrid.agents.devices.operation import Now, Operation, clip
from hearthgrid.agents.devices.storage import Chargeable, DayAfter, LevelShape, Ratings, add_level
from hearthgrid.agents.signals.outlook import DeviceOutlook, Margins
from hearthgrid.agents.signals.schedule import Values, Worth
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import NonNegative, Number
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import Expression, PyomoBlock, per_step
from hearthgrid.core.timegrid import TimeGrid

# A measured level may lie a little outside the store. One far outside is a mistake.
_LOWEST_START, _HIGHEST_START = -0.01, 1.25
_SECONDS_IN_AN_HOUR = 3600


class Store(Chargeable):
    """Base class of a stationary store. A subclass that sets `bus` is a complete device without losses.

    It has the settings `capacity_kwh`, `initial_kwh` and `maintenance_per_kwh_hour`, the state `kwh`, and the meters
    `charge_kw` and `kwh`. Plans give stored electricity or heat a terminal value, and restore the initial level on any
    other bus. `adjusted_cost` allows for the change in stored energy.
    """

    grows_with_size: ClassVar[tuple[str, ...]] = ("capacity_kwh", "initial_kwh")

    capacity_kwh: NonNegative = Field(description="usable storage capacity")
    initial_kwh: Number | None = Field(None, description="stored energy at the start of the run; half full if absent")
    maintenance_per_kwh_hour: NonNegative = Field(0.0, description="maintenance cost of storing one kWh for an hour")

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        declared = cls.meters if "meters" in vars(cls) or "bus" not in vars(cls) else {}
        if isinstance(declared, Mapping):
            cls.meters = {"charge_kw": Meter(takes=cls.bus, total=False), LEVEL: Meter(), **declared}
        if "is_exportable" not in vars(cls):
            cls.is_exportable = cls.bus == POWER
        super().__pydantic_init_subclass__(**options)

    @field_validator("initial_kwh")
    @classmethod
    def _near_the_store(cls, level: float | None, info: ValidationInfo) -> float | None:
        capacity = info.data.get("capacity_kwh")
        if level is None or capacity is None:
            return level
        if not _LOWEST_START * capacity - 1e-6 <= level <= _HIGHEST_START * capacity + 1e-6:
            raise BadValueError(f"{level:g} kWh is far outside a store of {capacity:g} kWh", f"Give 0 to {capacity:g}.")
        return level

    @property
    def start_kwh(self) -> float:
        return self.capacity_kwh / 2 if self.initial_kwh is None else max(0.0, self.initial_kwh)

    @property
    def restored_kwh(self) -> float:
        return clip(self.start_kwh, self.floor_kwh, self.capacity_kwh)

    @property
    def rate_limits_kw(self) -> tuple[float, float]:
        """The lowest and the highest charging power in kW. Discharging is negative. By default there is no limit."""
        return -math.inf, math.inf

    def remarks(self, time: TimeGrid) -> Iterable[Remark]:
        if self.start_kwh > self.capacity_kwh + 1e-6:
            yield "initial_kwh", "the store starts above its capacity, and is steered back"
        if (self.initial_kwh or 0.0) < -1e-6:
            yield "initial_kwh", "the level is below zero, so the store starts empty"

    def safety_kwh(self, terms: Terms) -> float:
        """For a store on another bus than power or heat: what plans prefer to keep in it for unforeseen demand."""
        return 0.0

    # The optimiser

    def add_level(self, block: PyomoBlock, terms: Terms) -> tuple[Expression, Expression]:
        """Add the level's variables to a block. Returns the level in kWh at the start and at the end of the step."""
        return add_level(block, level_shape(self, terms))

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        before_kwh, after_kwh = self.add_level(block, terms)
        kept, gain_h = self.dynamics(terms.step_h)
        block.charge_kw = per_step("setpoint" if self.bus == POWER else None)
        block.balance = Constraint(expr=after_kwh == kept * before_kwh + gain_h * block.charge_kw[t])
        return {self.bus: -block.charge_kw[t]}

    def load_level(self, variables: Variables, outlook: DeviceOutlook) -> None:
        """Set the bounds, the costs and the past of the variables that `add_level` made."""
        band = _band_of(self, outlook)
        level_kwh = outlook.state[LEVEL]
        holding = self.maintenance_per_kwh_hour * outlook.step_h
        # It is earned in each step by each kWh of stored electricity, and only breaks ties.
        reward = outlook.window.holding_reward_per_kwh
        if self.bus != POWER:
            reward *= outlook.site.power_per_stored_heat if self.bus == HEAT else 0.0
        variables.allow(
            "kept_kwh", band.highest_kwh, lower=band.lowest_kwh, cost=holding, penalty=-reward - band.credit
        )
        variables.recall("kept_kwh", level_kwh, penalty=band.credit[-1])
        if "short_kwh" in variables:
            most_kwh = band.lowest_kwh - self.floor_kwh if "drawn_kwh" in variables else band.lowest_kwh
            variables.allow("short_kwh", most_kwh, cost=-holding, penalty=band.short_penalty + reward)
        if "drawn_kwh" in variables:
            variables.allow(
                "drawn_kwh", self.floor_kwh, cost=-holding, penalty=outlook.terms.target_penalty_per_kwh + reward
            )
        if "over_kwh" in variables:
            over_kwh = max(level_kwh, self.capacity_kwh) - band.highest_kwh
            variables.allow("over_kwh", over_kwh, cost=holding, penalty=band.over_penalty - reward)

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        self.load_level(variables, outlook)
        lowest_kw, highest_kw = self.rate_limits_kw
        variables.allow("charge_kw", highest_kw, lower=lowest_kw)

    def schedule(self, variables: Variables, values: Floats, outlook: DeviceOutlook) -> dict[str, Floats] | None:
        charge_kw = variables.read("charge_kw", values)
        return {
            "charge_kw": charge_kw - variables.read("discharge_kw", values)
            if "discharge_kw" in variables
            else charge_kw
        }

    def end_worth(self, day: "DayAfter") -> Worth | float | None:
        if self.bus == POWER:
            return day.worth_of_power(self.ratings.usable_kwh)
        return day.heat_per_kwh if self.bus == HEAT else None

    @property
    def ratings(self) -> Ratings:
        # Estimates need finite limits, so an endless one becomes that which fills the store in a second.
        out_kw, in_kw = (min(abs(kw), self.capacity_kwh * _SECONDS_IN_AN_HOUR) for kw in self.rate_limits_kw)
        probe_kw = 1e-3 * (min(in_kw, out_kw) or 1.0)
        efficiencies = self.stored_kw(probe_kw) / probe_kw, -probe_kw / self.stored_kw(-probe_kw)
        return Ratings(self.capacity_kwh - self.floor_kwh, in_kw, out_kw, *efficiencies)

    # The plant

    def initial_state(self, time: TimeGrid) -> dict[str, Any]:
        return {LEVEL: self.start_kwh}

    def charge_range_kw(self, level_kwh: float, step_h: float) -> tuple[float, float]:
        """The lowest and the highest charge that it can keep up for a whole step."""
        kept, gain_h = self.dynamics(step_h)
        lowest_kw, highest_kw = self.rate_limits_kw
        room_kwh = max(0.0, self.capacity_kwh - kept * level_kwh)
        return max(lowest_kw, -kept * level_kwh / gain_h), min(highest_kw, room_kwh / gain_h)

    def charge_to_reach_kw(self, level_kwh: float, wanted_kwh: float, step_h: float) -> float:
        """The charge that takes it from one level to another in a step, or its limit where that is not enough."""
        kept, gain_h = self.dynamics(step_h)
        return clip((wanted_kwh - kept * level_kwh) / gain_h, *self.rate_limits_kw)

    def level_after(self, level_kwh: float, charge_kw: float, step_h: float) -> float:
        kept, gain_h = self.dynamics(step_h)
        return max(0.0, kept * level_kwh + gain_h * charge_kw)

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        lowest_kw, highest_kw = self.charge_range_kw(state[LEVEL], now.step_h)
        return Operation(
            setpoints.get("charge_kw", 0.0),
            {self.bus: -1.0},
            lowest_kw=lowest_kw,
            highest_kw=highest_kw,
            reserves={self.bus: "store"},
        )

    def finish(self, state: Values, operation: Operation, now: Now) -> dict[str, Any]:
        return {"charge_kw": operation.kw, LEVEL: self.level_after(state[LEVEL], operation.kw, now.step_h)}

    def charge_by_rule_kw(self, state: Values, now: Now, *, is_import_scarce: bool) -> tuple[float, float, float]:
        lowest_kw, highest_kw = self.charge_range_kw(state[LEVEL], now.step_h)
        return lowest_kw, 0.0, highest_kw

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        yield equal("the store's level", readings[LEVEL], state[LEVEL] + now.step_h * readings["charge_kw"])
        yield "the store's level", readings[LEVEL], 0.0, max(self.capacity_kwh, state[LEVEL])
        yield "the store's charge", readings["charge_kw"], *self.rate_limits_kw

    # Results and baselines

    def running_cost(self, readings: Mapping[str, Floats], step_h: float) -> Floats:
        return readings[LEVEL] * self.maintenance_per_kwh_hour * step_h

    def under_conventional(self, *, has_gas: bool) -> Device | None:
        return None

    def action_ranges(self) -> dict[str, tuple[float, float]]:
        """Only a store of power has one. Any other takes whatever the balance of its bus leaves."""
        lowest_kw, highest_kw = (
            kw if math.isfinite(kw) else math.copysign(self.capacity_kwh, kw) for kw in self.rate_limits_kw
        )
        return {"charge_kw": (lowest_kw, highest_kw)} if self.bus == POWER else {}


class _Band(NamedTuple):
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


def _band_of(store: "Store", outlook: DeviceOutlook) -> _Band:
    window = outlook.window
    terms = outlook.window.terms
    usual = store.floor_kwh, store.capacity_kwh, 0.0, terms.target_penalty_per_kwh, terms.money_unit * terms.step_h
    band = _Band(*np.array(usual)[:, None].repeat(window.steps, axis=1))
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
    """Whether restoring the level must not raise the month's peak, which would undo what following the meter saved."""
    return terms.terminal == "restore" and terms.follows_meter and terms.peak_per_kw > 0


def _narrow_for_power(band: _Band, store: "Store", outlook: DeviceOutlook) -> None:
    window = outlook.window
    terms = outlook.window.terms
    worth = outlook.worth
    precautions = outlook.site.precautions
    if terms.terminal == "value" and worth is not None:
        band.lowest_kwh[-1] = store.floor_kwh + worth.knee_kwh
        band.short_penalty[-1] = worth.below_per_kwh
    elif _restores_under_the_peak(terms):
        # The penalty on a missing kWh is above any price of energy, and below the cost of a new peak.
        ends = window.deadlines
        dearest = max(window.prices.import_per_kwh.max(), window.typical_price)
        band.lowest_kwh[ends] = clip(outlook.state[LEVEL], store.floor_kwh, store.restored_kwh)
        band.highest_kwh[ends] = store.restored_kwh
        band.over_penalty[ends] = 0.0
        band.credit[ends] = 1.05 * dearest / store.ratings.charge_efficiency
    if reserve_kwh := precautions.reserve_share * store.ratings.usable_kwh:
        free = band.lowest_kwh == store.floor_kwh
        band.lowest_kwh[free] = np.minimum(store.floor_kwh + reserve_kwh, band.highest_kwh[free])
        band.short_penalty[free] = band.credit[free] + precautions.reserve_per_kwh_hour * terms.step_h


def _safety_margins(store: "Store", outlook: DeviceOutlook) -> Margins | None:
    """The margins of a store against unforeseen demand.

    Each missing kWh costs half the highest price per hour, which is usually more than a heat pump needs to refill it.
    """
    if not (safety_kwh := store.safety_kwh(outlook.terms)):
        return None
    penalty = outlook.window.margin_penalty_per_kwh * outlook.step_h / 2
    return Margins(np.full(outlook.steps, safety_kwh), np.full(outlook.steps, store.capacity_kwh), penalty)


def _margins_for_heat(store: "Store", outlook: DeviceOutlook) -> Margins | None:
    margins = outlook.site.tank_margins
    reserve_kwh = outlook.site.precautions.heat_reserve_kwh
    if not reserve_kwh:
        return margins
    lowest_kwh = np.full(outlook.steps, min(store.floor_kwh + reserve_kwh, store.capacity_kwh))
    if margins:
        return margins._replace(lowest_kwh=np.maximum(margins.lowest_kwh, lowest_kwh))
    return Margins(lowest_kwh, np.full(outlook.steps, store.capacity_kwh), outlook.window.margin_penalty_per_kwh)
