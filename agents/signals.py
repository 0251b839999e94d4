"""What goes into a controller, and what comes out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from hearthgrid.agents.guidance import Worth
from hearthgrid.agents.tariff import Prices
from hearthgrid.core.series import Floats
from hearthgrid.core.timegrid import TimeGrid

Terminal = Literal["value", "restore", "free"]


@dataclass(frozen=True, slots=True)
class State:
    """What a dwelling carries from one step to the next."""

    tank_kwh: float = 0.0
    battery_kwh: float = 0.0
    chp_on: bool = False
    chp_steps_since_switch: float = math.inf
    chp_kw: float = 0.0
    ev_kwh: float = 0.0
    month_peak_kw: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Setpoints:
    """What a controller asks of a dwelling's devices for one step. The plant keeps each to its limits.

    `chp_kw` and `heat_pump_kw` are electric, and `boiler_kw` is heat. A negative `battery_charge_kw`
    discharges. Unless `chp_on` says otherwise, the CHP is on when `chp_kw` is positive.
    Without `ev_charge_kw`, a car charges as soon as it is home.
    """

    chp_kw: float = 0.0
    chp_on: bool | None = None
    boiler_kw: float = 0.0
    heat_pump_kw: float = 0.0
    battery_charge_kw: float = 0.0
    pv_limit_kw: float = math.inf
    ev_charge_kw: float | None = None


Schedule = Mapping[str, Floats]
"""Fields of `Setpoints`, with a value for each step of a window. It may also hold `guidance`."""

BREAKS_LIMITS = "breaks_limits"
"""A further entry of a schedule. It is 1 if the plan could not keep to hard limits."""

_SETPOINT_NAMES = frozenset(own.name for own in fields(Setpoints))


def setpoints_at(schedule: Schedule, step: int) -> Setpoints:
    asked: dict[str, Any] = {name: values.item(step) for name, values in schedule.items() if name in _SETPOINT_NAMES}
    return Setpoints(**asked)


class Precautions(NamedTuple):
    """What the past says about the time that a window does not show, and about what forecasts miss."""

    expected_peak_kw: float = 0.0
    """The import that the rest of the month will reach anyway."""
    reserve_share: float = 0.0
    """Of each battery, for unforeseen peaks."""
    reserve_per_kwh_hour: float = 0.0
    waste_per_kwh: Floats | float = 0.0
    """By step: the loss to expect on a kWh bought, should the sun fill the batteries after all."""
    heat_reserve_kwh: float = 0.0
    """What a tank keeps above its floor, for demand that its heat pump cannot meet."""


def _highest_per_kwh(prices: Prices, peak_per_kw: float, step_h: float) -> float:
    # A CHP burns about three kWh of gas for one of electricity.
    exports = prices.export_per_kwh, prices.export_pv_per_kwh, prices.export_chp_per_kwh
    highest = np.abs(np.concatenate([prices.import_per_kwh, *exports, 3 * prices.gas_per_kwh])).max()
    # No target may be missed, and no line overloaded, just to spare one step's peak.
    return float(max(highest, peak_per_kw / step_h / 5)) or 1.0


@dataclass(frozen=True)
class Terms:
    """The rules under which every site plans, for the whole run.

    `money_unit` is the highest price of a kWh. Penalties are multiples of it, so that they rank in the same
    way in any currency: rather miss a store's target than dump energy, and rather dump than leave demand unmet.

    Where forecasts can be wrong, breaking ties tilts a window's prices by twice `tie_share`, and `follows_meter` says
    whether stores take up the error.
    `has_import_limit` says that some connection, or line to one, has a limit.
    The last two fields are set by a site that plans under uncertainty, for itself.
    """

    step_h: float
    horizon_steps: int
    last_step: int
    terminal: Terminal
    money_unit: float
    prices_exports_by_source: bool
    peak_per_kw: float = 0.0
    tie_share: float = 0.0
    follows_meter: bool = False
    has_import_limit: bool = False
    has_tank_margins: bool = False
    error_classes: int = 0

    @classmethod
    def for_prices(
        cls,
        prices: Prices,
        *,
        step_h: float,
        horizon_steps: int,
        last_step: int,
        terminal: Terminal,
        peak_per_kw: float,
    ) -> "Terms":
        exports = np.stack([prices.export_per_kwh, prices.export_pv_per_kwh, prices.export_chp_per_kwh])
        highest = _highest_per_kwh(prices, peak_per_kw, step_h)
        invites_resale = (np.maximum(exports, 0.0) > prices.import_per_kwh).any()
        by_source = bool(invites_resale or (exports != prices.export_per_kwh).any())
        return cls(step_h, horizon_steps, last_step, terminal, highest, by_source, peak_per_kw)

    @cached_property
    def day_steps(self) -> int:
        return max(1, round(24 / self.step_h))

    @property
    def is_import_scarce(self) -> bool:
        """Whether a car may be unable to catch up, or only at a cost."""
        return self.has_import_limit or self.peak_per_kw > 0

    @property
    def overload_penalty_per_kwh(self) -> float:
        return 20 * self.money_unit

    @property
    def target_penalty_per_kwh(self) -> float:
        return 50 * self.money_unit

    @property
    def dump_penalty_per_kwh(self) -> float:
        return 100 * self.money_unit

    @property
    def lacking_penalty_per_kwh(self) -> float:
        """For what a car lacks when it leaves."""
        return 200 * self.money_unit

    @property
    def unmet_penalty_per_kwh(self) -> float:
        return 1000 * self.money_unit


@dataclass(frozen=True)
class Window:
    """The steps that are planned at once, from step `now` on.

    `prices` are those that are published, and a forecast of the rest. `prices_before` covers up to a day before the
    window, where that is needed. `is_final` says that nothing comes after it, since the data end there.
    """

    terms: Terms
    now: int
    steps: int
    prices: Prices
    time: TimeGrid
    prices_before: Prices | None = None
    is_final: bool = True

    @property
    def deadlines(self) -> list[int]:
        """The steps after which `restore` holds. The run's own end is one, and does not slide with the horizon."""
        return [min(self.terms.last_step - self.now, self.steps - 1), self.steps - 1]

    @cached_property
    def unseen_steps_of_month(self) -> int:
        """The steps after the window in its last month, up to the run's end unless that month begins after it."""
        stop, run_end = self.now + self.steps, self.terms.last_step + 1
        month_end = self.time.month_starts(stop, stop + math.ceil(32 * 24 / self.terms.step_h))[0]
        is_after_the_run = bool(self.month_starts) and self.now + self.month_starts[-1] >= run_end
        return max(0, (month_end if is_after_the_run else min(month_end, run_end)) - stop)

    @cached_property
    def holding_reward_per_kwh(self) -> float:
        """For each step in which a kWh of electricity stays in store. Among equal plans it favours storing early."""
        terms = self.terms
        return terms.tie_share * self.typical_price / max(terms.day_steps, terms.horizon_steps)

    @cached_property
    def early_import_penalty_per_kwh(self) -> Floats:
        """By step. It outweighs the reward for holding, so among equal plans it favours buying late."""
        return 2 * self.holding_reward_per_kwh * np.arange(self.steps, 0.0, -1.0)

    @cached_property
    def month_starts(self) -> list[int]:
        """Counted from the window's first step."""
        return [step - self.now for step in self.time.month_starts(self.now, self.now + self.steps)]

    def peak_so_far_kw(self, state: State) -> float:
        """Of the month in which the window begins."""
        return 0.0 if 0 in self.month_starts else state.month_peak_kw

    @cached_property
    def least_loss_on_resale_per_kwh(self) -> float:
        """What is lost on a kWh that is bought at the lowest price, and then displaces sunshine from a store."""
        sold_per_kwh = max(0.0, float(self.prices.export_pv_per_kwh.sum()) / self.steps)
        return max(0.0, float(self.prices.import_per_kwh.min()) - sold_per_kwh)

    @cached_property
    def margin_penalty_per_kwh(self) -> float:
        """More than a kWh of a store's safety margin can earn in a step, and far less than wasting one.

        It is weighed against prices, so unlike `money_unit` it must not depend on those that are still unknown.
        """
        return _highest_per_kwh(self.prices, self.terms.peak_per_kw, self.terms.step_h)

    @cached_property
    def typical_price(self) -> float:
        """The scale of what a kWh of electricity is worth in this window. Never zero."""
        prices = self.prices
        usual = max(np.abs(prices.import_per_kwh).sum(), np.abs(prices.gas_per_kwh).sum()) / self.steps
        return float(max(usual, 0.01 * self.terms.money_unit))


class Futures(NamedTuple):
    """A line for each of some futures that are equally likely."""

    electricity_kw: Floats
    heat_kw: Floats
    pv_kw: Floats


class Margins(NamedTuple):
    """Soft limits on a store's level, by step."""

    lowest_kwh: Floats
    highest_kwh: Floats
    penalty_per_kwh: float


class NetErrors(NamedTuple):
    """By how much demand less PV may exceed its forecast: a line for each class, rising, and its likelihood."""

    kw: Floats
    shares: Floats


@dataclass(frozen=True)
class Outlook:
    """What one site knows when it plans: its state, its own forecasts, and what its stores are worth afterwards."""

    window: Window
    state: State
    electricity_kw: Floats
    heat_kw: Floats
    pv_kw: Floats
    stored_heat_per_kwh: float = 0.0
    futures: Futures | None = None
    cop: Floats | None = None
    tank_margins: Margins | None = None
    net_errors: NetErrors | None = None
    battery_worth: Worth = field(default_factory=Worth)
    car_per_kwh: float = 0.0
    precautions: Precautions = field(default_factory=Precautions)
    power_per_stored_heat: float = 0.0
    """The electricity that a kWh in the tank stands for. Zero unless a heat pump alone fills it."""

    @property
    def import_penalty_per_kwh(self) -> Floats:
        """By step. It falls with time, and so favours buying late."""
        return self.window.early_import_penalty_per_kwh + self.precautions.waste_per_kwh
