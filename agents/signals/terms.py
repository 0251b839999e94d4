"""The rules and penalties under which every site plans."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from hearthgrid.agents.signals.tariff import OwnTariff, Prices, Tariff
from hearthgrid.core.periods import Period

Terminal = Literal["value", "restore", "free"]


def highest_per_kwh(prices: Prices, peak_per_kw: float, step_h: float) -> float:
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
        highest = highest_per_kwh(prices, peak_per_kw, step_h)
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
