"""Dwellings and hubs, as a scenario describes them."""

from functools import cached_property
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hearthgrid.agents.controllers.tuning import ControllerName, Tuning
from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.battery import Battery
from hearthgrid.agents.devices.boiler import Boiler
from hearthgrid.agents.devices.chp import Chp
from hearthgrid.agents.devices.ev import Ev
from hearthgrid.agents.devices.heat_pump import HeatPump
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.devices.tank import Tank
from hearthgrid.agents.grid import Grid
from hearthgrid.agents.signals import State
from hearthgrid.agents.tariff import Prices
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import ZERO, Series
from hearthgrid.core.settings import Settings
from hearthgrid.core.timegrid import TimeGrid


def _grid_or_false(value: Any) -> Any:
    if isinstance(value, bool):
        return Grid() if value else None
    if isinstance(value, dict | Grid):
        return value
    raise BadValueError(
        "it is empty" if value is None else f"{value!r} is not a grid connection",
        "Write true, false, or {max_import_kw: ..., max_export_kw: ...}.",
    )


Connection = Annotated[Grid | None, BeforeValidator(_grid_or_false)]


class Site(Settings):
    """A dwelling. A hub is simulated as a site without demand."""

    electricity_kw: Series = Field(ZERO, description="electricity demand")
    heat_kw: Series = Field(ZERO, description="heat demand")
    chp: Chp | None = Field(None, description="a micro-CHP unit")
    boiler: Boiler | None = Field(None, description="a gas boiler or burner")
    heat_pump: HeatPump | None = Field(None, description="an electric heat pump")
    tank: Tank | None = Field(None, description="a hot-water tank")
    battery: Battery | None = Field(None, description="a stationary battery")
    pv: Pv | None = Field(None, description="solar panels")
    ev: Ev | None = Field(None, description="an electric car")
    grid: Connection = Field(Grid(), description="its own connection, unlimited if absent; false for none")
    controller: ControllerName | None = Field(None, description="its controller, if not that of `control`")
    tuning: Tuning | None = Field(None, description="that controller's settings, in place of `control.tuning`")

    @cached_property
    def devices(self) -> dict[str, Device]:
        return {name: value for name, value in self.by_key().items() if isinstance(value, Device)}

    def without_series(self) -> "Site":
        """For optimisers, which know demand and sunshine only from forecasts."""
        pv = self.pv and self.pv.model_copy(update={"output_kw": ZERO})
        return self.replaced(
            electricity_kw=ZERO, heat_kw=ZERO, pv=pv, heat_pump=self.heat_pump and self.heat_pump.without_series()
        )

    @property
    def pv_output_kw(self) -> Series:
        return self.pv.output_kw if self.pv else ZERO

    @property
    def cops(self) -> Series:
        return self.heat_pump.cops if self.heat_pump else ZERO

    def initial_state(self, time: TimeGrid) -> State:
        return State(
            tank_kwh=self.tank.start_kwh if self.tank else 0.0,
            battery_kwh=self.battery.start_kwh if self.battery else 0.0,
            ev_kwh=self.ev.start_kwh(time) if self.ev else 0.0,
            month_peak_kw=self.grid.initial_peak_kw if self.grid else 0.0,
        )

    def plain_heat_per_kwh(self, prices: Prices) -> float | None:
        """Over a run with these prices, the mean cost of heat from its boiler or its heat pump, whichever is less."""
        costs = []
        if self.boiler:
            costs.append(prices.mean_gas_per_kwh / self.boiler.efficiency + self.boiler.maintenance_per_kwh)
        if self.heat_pump:
            cop = float(self.cops.between(0, len(prices.import_per_kwh)).mean())
            costs.append((prices.mean_import_per_kwh + self.heat_pump.maintenance_per_kwh) / cop)
        return max(0.0, min(costs)) if costs else None

    @cached_property
    def stores_that_follow(self) -> list[str]:
        """The keys of the stores that can follow the meter, since electricity fills them."""
        has = {"battery": self.battery, "ev": self.ev, "tank": self.heat_pump and self.tank}
        return [key for key, store in has.items() if store]


class Hub(Settings):
    """A node without demand."""

    battery: Battery | None = Field(None, description="a stationary battery")
    grid: Connection = Field(None, description="its connection, none if absent; true for an unlimited one")

    def as_site(self) -> Site:
        return Site().replaced(battery=self.battery, grid=self.grid)
