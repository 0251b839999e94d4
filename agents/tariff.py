"""What energy costs, and what it emits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from pydantic import Field

from hearthgrid.core.clock import ClockTime
from hearthgrid.core.series import ZERO, Floats, Series
from hearthgrid.core.settings import NonNegative, Settings


class Tariff(Settings):
    import_per_kwh: Series = Field(description="price of electricity from the grid")
    export_per_kwh: Series = Field(ZERO, description="price paid for electricity fed into the grid")
    export_pv_per_kwh: Series | None = Field(None, description="for PV power sold at its dwelling's own connection")
    export_chp_per_kwh: Series | None = Field(None, description="for CHP power sold at its dwelling's own connection")
    gas_per_kwh: Series | None = Field(None, description="price of gas; needed with a boiler or a CHP")
    peak_per_kw_month: NonNegative = Field(0.0, description="charge on each connection's highest import in a month")
    carbon_tax_per_kg: NonNegative = Field(0.0, description="tax on the CO2 of gas and of imported power")
    prices_known_from: ClockTime | None = Field(
        None, description="local time at which tomorrow's prices appear; all are known if absent"
    )

    @property
    def export_prices(self) -> list[Series]:
        """The export prices that are set: the general one, and those for PV and CHP."""
        return [own for own in (self.export_per_kwh, self.export_pv_per_kwh, self.export_chp_per_kwh) if own]

    def export_price(self, source: str) -> Series:
        """The price for power from a device of this kind."""
        return {"pv": self.export_pv_per_kwh, "chp": self.export_chp_per_kwh}.get(source) or self.export_per_kwh


class Factors(Settings):
    grid_co2_kg_per_kwh: Series = Field(Series.constant(0.4), description="CO2 of imported electricity")
    gas_co2_kg_per_kwh: NonNegative = Field(0.2, lt=3, description="CO2 of gas burned")
    grid_primary_energy: NonNegative = Field(2.1, description="kWh of primary energy per kWh imported")
    gas_primary_energy: NonNegative = Field(1.0, description="kWh of primary energy per kWh of gas")


@dataclass(frozen=True)
class Prices:
    """Prices for each step of a window, with the carbon tax included."""

    import_per_kwh: Floats
    export_per_kwh: Floats
    export_pv_per_kwh: Floats
    export_chp_per_kwh: Floats
    gas_per_kwh: Floats

    def export_price(self, source: str) -> Floats:
        return {"pv": self.export_pv_per_kwh, "chp": self.export_chp_per_kwh}.get(source, self.export_per_kwh)

    @cached_property
    def mean_import_per_kwh(self) -> float:
        return float(self.import_per_kwh.mean())

    @cached_property
    def mean_gas_per_kwh(self) -> float:
        return float(self.gas_per_kwh.sum()) / len(self.gas_per_kwh)


TruePrices = Callable[[int, int], Prices]
"""`prices_between`, for one scenario's tariff and factors."""


def prices_between(tariff: Tariff, factors: Factors, first: int, stop: int) -> Prices:
    """The prices of steps `first` to `stop - 1`. Each leaves out the steps before its first known value."""
    tax = tariff.carbon_tax_per_kg
    gas, bought = tariff.gas_per_kwh, tariff.import_per_kwh.between(first, stop)
    if tax:
        co2_kg = factors.grid_co2_kg_per_kwh.between(first, stop)
        count = min(len(bought), len(co2_kg))
        bought = bought[len(bought) - count :] + tax * co2_kg[len(co2_kg) - count :]
    return Prices(
        import_per_kwh=bought,
        export_per_kwh=tariff.export_per_kwh.between(first, stop),
        export_pv_per_kwh=tariff.export_price("pv").between(first, stop),
        export_chp_per_kwh=tariff.export_price("chp").between(first, stop),
        gas_per_kwh=gas.between(first, stop) + tax * factors.gas_co2_kg_per_kwh if gas else ZERO.between(first, stop),
    )
