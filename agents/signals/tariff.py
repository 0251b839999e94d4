"""What energy costs, and what it emits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, Any, Self

from pydantic import Field

from hearthgrid.core.clock import ClockTime
from hearthgrid.core.periods import Periods
from hearthgrid.core.series import ZERO, Floats, Series
from hearthgrid.core.settings import NonNegative, Settings

Currency = Annotated[str, Field(min_length=1, max_length=20)]

_PRICES_OF_POWER = {"import_per_kwh", "export_per_kwh", "export_pv_per_kwh", "export_chp_per_kwh"}


class Tariff(Settings):
    import_per_kwh: Series = Field(description="price of electricity from the grid")
    export_per_kwh: Series = Field(ZERO, description="price paid for electricity fed into the grid")
    export_pv_per_kwh: Series | None = Field(
        None, description="export price for PV electricity that a dwelling sells at its grid connection"
    )
    export_chp_per_kwh: Series | None = Field(
        None, description="export price for CHP electricity that a dwelling sells at its grid connection"
    )
    gas_per_kwh: Series | None = Field(None, description="price of gas; needed with a boiler or a CHP")
    peak_per_kw_month: NonNegative = Field(
        0.0, description="peak charge per kW of each grid connection's highest import in a month"
    )
    peak_hours: Periods = Field(
        [], description="periods in which imports count towards the peak charge; always if absent"
    )
    fixed_per_day: NonNegative = Field(0.0, description="standing charge for each grid connection")
    currency: Currency | None = Field(None, description="the same as `currency` at the top level")
    carbon_tax_per_kg: NonNegative = Field(0.0, description="tax on the CO2 of gas and of imported electricity")
    prices_known_from: ClockTime | None = Field(
        None, description="time of day at which the next day's prices are published; all prices are known if absent"
    )

    @property
    def export_prices(self) -> list[Series]:
        """The export prices that are set: the general one, and those for PV and CHP."""
        return [price for price in (self.export_per_kwh, self.export_pv_per_kwh, self.export_chp_per_kwh) if price]

    def export_price(self, source: str) -> Series:
        """The price for power from a device of this kind."""
        return {"pv": self.export_pv_per_kwh, "chp": self.export_chp_per_kwh}.get(source) or self.export_per_kwh


class OwnTariff(Settings):
    """A household's own contract. Each key that it sets replaces the street's."""

    import_per_kwh: Series | None = Field(
        None, description="price of electricity imported at the dwelling's grid connection"
    )
    export_per_kwh: Series | None = Field(
        None, description="price paid for electricity exported at the dwelling's grid connection"
    )
    export_pv_per_kwh: Series | None = Field(None, description="export price for the dwelling's PV electricity")
    export_chp_per_kwh: Series | None = Field(None, description="export price for the dwelling's CHP electricity")
    gas_per_kwh: Series | None = Field(None, description="price of the dwelling's gas")
    peak_per_kw_month: NonNegative | None = Field(
        None, description="peak charge per kW of the dwelling's highest import in a month"
    )
    peak_hours: Periods | None = Field(
        None, description="periods in which the dwelling's imports count towards the peak charge"
    )
    fixed_per_day: NonNegative | None = Field(None, description="the dwelling's standing charge")

    @property
    def given(self) -> dict[str, Any]:
        return {key: value for key, value in self.by_key().items() if value is not None}

    @property
    def prices_power(self) -> bool:
        return not _PRICES_OF_POWER.isdisjoint(self.given)


class Factors(Settings):
    grid_co2_kg_per_kwh: Series = Field(Series.constant(0.4), description="CO2 emission factor of imported electricity")
    gas_co2_kg_per_kwh: NonNegative = Field(0.2, lt=3, description="CO2 emission factor of gas")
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

    @property
    def exports_per_kwh(self) -> tuple[Floats, Floats, Floats]:
        return self.export_per_kwh, self.export_pv_per_kwh, self.export_chp_per_kwh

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
    gas = tariff.gas_per_kwh
    bought = tariff.import_per_kwh.between(first, stop)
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


@dataclass(frozen=True, eq=False)
class Tariffs:
    """The street's tariff, and by dwelling the contracts that differ. `connected` names the sites with a grid."""

    street: Tariff
    factors: Factors
    contracts: Mapping[str, OwnTariff]
    connected: Sequence[str]

    @cached_property
    def by_site(self) -> dict[str, Tariff]:
        """The whole tariff of each dwelling that has a contract of its own."""
        return {name: self.street.replaced(**contract.given) for name, contract in self.contracts.items()}

    @cached_property
    def every(self) -> list[Tariff]:
        return [self.street, *self.by_site.values()]

    @cached_property
    def differ_for_power(self) -> bool:
        return any(contract.prices_power for contract in self.contracts.values())

    @cached_property
    def charge_for_peaks(self) -> bool:
        return any(tariff.peak_per_kw_month for tariff in self.every)

    def of(self, site: str | None) -> Tariff:
        """A site's tariff, or with None the street's."""
        return self.street if site is None else self.by_site.get(site, self.street)

    def prices_of(self, site: str | None) -> TruePrices:
        return partial(prices_between, self.of(site), self.factors)

    def with_dearer_co2(self, per_kg: float) -> Self:
        return replace(self, street=self.street.replaced(carbon_tax_per_kg=self.street.carbon_tax_per_kg + per_kg))
