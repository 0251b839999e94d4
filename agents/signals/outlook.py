"""What a site knows when it plans: its state and its forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from hearthgrid.agents.signals.schedule import Values, Worth
from hearthgrid.agents.signals.tariff import Prices
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.signals.window import Window
from hearthgrid.core.series import Floats, Memory


@dataclass(frozen=True, slots=True)
class SiteState:
    """What a site carries from one step to the next: each device's state, and the month's highest import."""

    devices: Mapping[str, Values]
    month_peak_kw: float = 0.0

    def memory(self) -> Memory:
        return {"devices": self.devices, "month_peak_kw": self.month_peak_kw}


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
