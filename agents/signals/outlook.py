"""What goes into a controller, and what comes out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from hearthgrid.agents.signals.guidance import MeterPlan, PlannedLevels, Worth
from hearthgrid.agents.signals.tariff import OwnTariff, Prices, Tariff
from hearthgrid.core.periods import Period, steps_within
from hearthgrid.core.series import Flags, Floats, Memory
from hearthgrid.core.timegrid import TimeGrid

Terminal = Literal["value", "restore", "free"]


Values = Mapping[str, Any]
"""A device's state, set-points or readings: numbers and flags by name."""

SiteSetpoints = Mapping[str, Values]
"""The set-points of one step, by device. A device without any follows its own rule."""


@dataclass(frozen=True, slots=True)
class SiteState:
    """What a site carries from one step to the next: each device's state, and the month's highest import."""

    devices: Mapping[str, Values]
    month_peak_kw: float = 0.0

    def memory(self) -> Memory:
        return {"devices": self.devices, "month_peak_kw": self.month_peak_kw}


@dataclass(frozen=True)
class Schedule:
    """A site's set-points for each step of a window, by device and by name.

    `meter` and `worths` let its stores follow the meter in the first step, and `later` has the two for further steps.
    `breaks_limits` says that hard limits could not be kept. `levels` are given if it is followed for several steps.
    """

    setpoints: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    meter: MeterPlan | None = None
    worths: Mapping[str, Worth] = field(default_factory=dict)
    breaks_limits: bool = False
    later: Sequence[tuple[MeterPlan | None, Mapping[str, Worth]]] = ()
    levels: Mapping[str, PlannedLevels] = field(default_factory=dict)

    def at(self, step: int) -> SiteSetpoints:
        return {
            device: {name: values.item(step) for name, values in own.items()} for device, own in self.setpoints.items()
        }


class Precautions(NamedTuple):
    """What the past says about the time that a window does not show, and about what forecasts miss."""

    expected_peak_kw: float = 0.0
    """The import that the rest of the month will reach anyway."""
    reserve_share: float = 0.0
    """The share of each battery that is kept for unforeseen peaks."""
    reserve_per_kwh_hour: float = 0.0
    waste_per_kwh: Floats | float = 0.0
    """By step: the loss to expect on a kWh bought, should the sun fill the batteries after all."""
    heat_reserve_kwh: float = 0.0
    """What a tank keeps above its floor, for demand that its heat pump cannot meet."""


def _highest_per_kwh(prices: Prices, peak_per_kw: float, step_h: float) -> float:
    # A CHP burns about three kWh of gas for one of electricity.
    highest = np.abs(np.concatenate([prices.import_per_kwh, *prices.exports_per_kwh, 3 * prices.gas_per_kwh])).max()
    # No target may be missed, and no line overloaded, just to spare one step's peak.
    return float(max(highest, peak_per_kw / step_h / 5)) or 1.0


@dataclass(frozen=True)
class Terms:
    """The rules under which every site plans, for the whole run.

    `money_unit` is the highest price of a kWh. Penalties are multiples of it, so that they rank in the same
    way in any currency: rather miss a store's target than dump energy, and rather dump than leave demand unmet.

    Where forecasts can be wrong, breaking ties tilts a window's prices by twice `tie_share`, and `follows_meter` says
    whether stores take up the error.
    `has_import_limit` says that some connection, or line to one, has a limit. `co2_per_kg` is the price of CO2
    that the objective adds to the prices of gas and imports.
    A plan is followed for up to `replan_steps`. The peak charge is the street's, or a household's `under` its tariff.
    With `is_on_off_exact`, lowest powers and the starts of appliances are planned with integers, and otherwise rounded.
    Each site sets `buses` for itself, to say whether it has hot water and cooling. The last two fields are set by a
    site that plans under uncertainty.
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
    co2_per_kg: float = 0.0
    replan_steps: int = 1
    peak_hours: tuple[Period, ...] = ()
    forecasts_err: bool = False
    is_on_off_exact: bool = False
    buses: tuple[str, ...] = ()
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
        exports = np.stack(prices.exports_per_kwh)
        highest = _highest_per_kwh(prices, peak_per_kw, step_h)
        invites_resale = (np.maximum(exports, 0.0) > prices.import_per_kwh).any()
        by_source = bool(invites_resale or (exports != prices.export_per_kwh).any())
        return cls(step_h, horizon_steps, last_step, terminal, highest, by_source, peak_per_kw)

    def under(self, tariff: Tariff | OwnTariff) -> "Terms":
        """These terms with a tariff's peak charge."""
        return replace(
            self,
            peak_per_kw=self.peak_per_kw if tariff.peak_per_kw_month is None else tariff.peak_per_kw_month,
            peak_hours=self.peak_hours if tariff.peak_hours is None else tuple(tariff.peak_hours),
        )

    @cached_property
    def day_steps(self) -> int:
        return max(1, round(24 / self.step_h))

    @property
    def is_import_scarce(self) -> bool:
        """Whether a limit or a peak charge makes it risky to put off charging."""
        return self.has_import_limit or self.peak_per_kw > 0

    @property
    def overload_penalty_per_kwh(self) -> float:
        return 20 * self.money_unit

    @property
    def target_penalty_per_kwh(self) -> float:
        return 50 * self.money_unit

    @property
    def cold_penalty_per_kwh(self) -> float:
        """For each step in which a building lacks a kWh. In even the shortest step it is more than heat can cost."""
        return 20 * self.money_unit * max(self.step_h, 0.5)

    @property
    def warm_penalty_per_kwh(self) -> float:
        return self.cold_penalty_per_kwh / 2

    @property
    def dump_penalty_per_kwh(self) -> float:
        return 100 * self.money_unit

    @property
    def lacking_penalty_per_kwh(self) -> float:
        """The penalty on energy that a device goes without, which matters less than a dwelling's unmet demand."""
        return 200 * self.money_unit

    @property
    def unmet_penalty_per_kwh(self) -> float:
        return 1000 * self.money_unit


class Emissions(NamedTuple):
    """The CO2 of a kWh that is imported, by step, and of a kWh of gas."""

    grid_kg_per_kwh: Floats
    gas_kg_per_kwh: float


class PriceRange(NamedTuple):
    """By step, the lowest and the highest price per kWh among the contracts of a street's connections."""

    lowest_import: Floats
    highest_import: Floats
    lowest_export: Floats
    highest_export: Floats


@dataclass(frozen=True)
class Window:
    """The steps that are planned at once, from step `now` on.

    `prices` are those that are published, and a forecast of the rest. `prices_before` covers up to a day before the
    window, where that is needed. `is_final` says that nothing comes after it, since the data end there.
    `emissions` are given only where an objective or a constraint needs them, and `contracts` only where households
    pay different prices for power.
    """

    terms: Terms
    now: int
    steps: int
    prices: Prices
    time: TimeGrid
    prices_before: Prices | None = None
    is_final: bool = True
    emissions: Emissions | None = None
    contracts: PriceRange | None = None

    @cached_property
    def counts_for_peak(self) -> Flags:
        """By step, whether an import counts towards the month's peak."""
        hours = self.terms.peak_hours
        return steps_within(hours, self.time, self.now, self.now + self.steps) if hours else np.ones(self.steps, bool)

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
        """What a stored kWh of electricity earns in each step. Among equal plans it favours storing early."""
        terms = self.terms
        return terms.tie_share * self.typical_price / max(terms.day_steps, terms.horizon_steps)

    @cached_property
    def early_import_penalty_per_kwh(self) -> Floats:
        """A penalty by step that outweighs the reward for holding, so among equal plans it favours buying late."""
        return 2 * self.holding_reward_per_kwh * np.arange(self.steps, 0.0, -1.0)

    @cached_property
    def month_starts(self) -> list[int]:
        """The steps in which a month begins, counted from the window's first step."""
        return [step - self.now for step in self.time.month_starts(self.now, self.now + self.steps)]

    def peak_so_far_kw(self, state: SiteState) -> float:
        """The highest import so far in the month in which the window begins."""
        return 0.0 if 0 in self.month_starts else state.month_peak_kw

    @cached_property
    def least_loss_on_resale_per_kwh(self) -> float:
        """What is lost on a kWh that is bought at the lowest price, and then displaces sunshine from a store."""
        sold_per_kwh = max(0.0, float(self.prices.export_pv_per_kwh.sum()) / self.steps)
        return max(0.0, float(self.prices.import_per_kwh.min()) - sold_per_kwh)

    @cached_property
    def margin_penalty_per_kwh(self) -> float:
        """The penalty on using a kWh of a store's safety margin. It is more than that can earn in a step.

        It is weighed against prices, so unlike `money_unit` it must not depend on those that are still unknown.
        """
        return _highest_per_kwh(self.prices, self.terms.peak_per_kw, self.terms.step_h)

    @cached_property
    def typical_price(self) -> float:
        """The scale of what a kWh of electricity is worth in this window. Never zero."""
        prices = self.prices
        usual = max(np.abs(prices.import_per_kwh).sum(), np.abs(prices.gas_per_kwh).sum()) / self.steps
        return float(max(usual, 0.01 * self.terms.money_unit))


SeriesByDevice = Mapping[str, Mapping[str, Floats]]


class Futures(NamedTuple):
    """Sampled futures that are equally likely, with a line for each. `series` are by device and key."""

    electricity_kw: Floats
    heat_kw: Floats
    series: SeriesByDevice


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
    """What one site knows when it plans: its state, its own forecasts, and what its stores are worth afterwards.

    `series` has the forecasts of its devices' series, and `pv_kw` is the sum of those that are generation.
    """

    window: Window
    state: SiteState
    electricity_kw: Floats
    heat_kw: Floats
    pv_kw: Floats
    series: SeriesByDevice = field(default_factory=dict)
    worths: Mapping[str, Worth | None] = field(default_factory=dict)
    futures: Futures | None = None
    tank_margins: Margins | None = None
    net_errors: NetErrors | None = None
    precautions: Precautions = field(default_factory=Precautions)
    power_per_stored_heat: float = 0.0
    """The electricity that a kWh in the tank stands for. Zero unless electric heating alone fills it."""
    constraints: Mapping[str, "OwnOutlook"] = field(default_factory=dict)
    grid_limits_kw: tuple[Floats | float, Floats | float] | None = None
    """The limits on import and export, where they are not what the site's own connection expects."""

    @property
    def import_penalty_per_kwh(self) -> Floats:
        """A penalty on imports that falls from step to step, and so favours buying late."""
        return self.window.early_import_penalty_per_kwh + self.precautions.waste_per_kwh


@dataclass(slots=True)
class OwnOutlook:
    """What one device or constraint knows when a plan is made: its state, and the forecasts of its series."""

    window: Window
    state: Values
    series: Mapping[str, Floats]

    @property
    def steps(self) -> int:
        return self.window.steps

    @property
    def step_h(self) -> float:
        return self.window.terms.step_h

    @property
    def terms(self) -> Terms:
        return self.window.terms

    @property
    def prices(self) -> Prices:
        return self.window.prices

    @property
    def times(self) -> pd.DatetimeIndex:
        """The local time at which each step of the window begins."""
        return self.window.time.times(self.window.now, self.window.now + self.window.steps)


@dataclass(slots=True)
class DeviceOutlook(OwnOutlook):
    """`worth` is that of a store's energy at the window's end. A site's first store of heat `is_buffer`.

    `can_store_heat` says whether the site has a tank or a building.
    """

    site: Outlook
    worth: Worth | None
    is_buffer: bool
    can_store_heat: bool = False
