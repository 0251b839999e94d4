"""The steps that are planned at once, with their prices."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hearthgrid.agents.signals.tariff import Prices
from hearthgrid.agents.signals.terms import Terms, highest_per_kwh
from hearthgrid.core.periods import steps_within
from hearthgrid.core.series import Flags, Floats
from hearthgrid.core.timegrid import TimeGrid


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
        stop = self.now + self.steps
        run_end = self.terms.last_step + 1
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

    def peak_so_far_kw(self, month_peak_kw: float) -> float:
        """The highest import so far in the month in which the window begins."""
        return 0.0 if 0 in self.month_starts else month_peak_kw

    @cached_property
    def least_loss_on_resale_per_kwh(self) -> float:
        """The least that is lost on a kWh which is bought and stored, if PV power must then be exported for lack of
        room.
        """
        sold_per_kwh = max(0.0, float(self.prices.export_pv_per_kwh.sum()) / self.steps)
        return max(0.0, float(self.prices.import_per_kwh.min()) - sold_per_kwh)

    @cached_property
    def margin_penalty_per_kwh(self) -> float:
        """The penalty on using a kWh of a store's safety margin. It is more than that can earn in a step.

        It is weighed against prices, so unlike `money_unit` it must not depend on those that are still unknown.
        """
        return highest_per_kwh(self.prices, self.terms.peak_per_kw, self.terms.step_h)

    @cached_property
    def typical_price(self) -> float:
        """The scale of what a kWh of electricity is worth in this window. Never zero."""
        prices = self.prices
        usual = max(np.abs(prices.import_per_kwh).sum(), np.abs(prices.gas_per_kwh).sum()) / self.steps
        return float(max(usual, 0.01 * self.terms.money_unit))
