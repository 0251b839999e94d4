"""Warnings on values that are allowed but unlikely, each with the most common cause, such as a wrong unit."""

from collections.abc import Iterator, Mapping

import numpy as np

from hearthgrid.agents.devices.appliances import Appliances
from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.site import Site
from hearthgrid.core.series import Floats, Series

Doubts = Iterator[tuple[str, str]]
"""Warnings, each with the key that it is about."""

_COLDEST_C = -70.0
_HOTTEST_C = 60.0
# A mean demand above these is that of a hundred homes or more, or that of one home given in watts.
_LARGE_KW = {"electricity_kw": 100.0, "heat_kw": 250.0}
_MOST_WARMING_BY_GAINS_K = 100.0
_ON_LARGE_DEMAND = (
    "If it is in W or Wh, set `unit` or `scale`, and if it is a year's kWh, write {annual_kwh: ...}. "
    "For a large building, set grid.max_import_kw"
)
_LARGEST_IN_A_HOME_KW = 50.0
_LARGE_DEVICE = 500.0
_HIGHEST_BARE_PRICE = 3.0
# Plausible ranges, as multiples of the highest import price. Gas is cheaper than power, and the best feed-in tariffs
# paid five times the import price.
_PRICE_RANGE = {"gas_per_kwh": (1 / 40, 2.0), "export": (1 / 75, 10.0)}
_OUTLIER = 30.0
_PRICE_SLIPS = "in cents, or per MWh"


def can_only_be_celsius(values: Floats) -> bool:
    """Whether the values fit degrees Celsius. A cold spell in tenths of a degree or in Fahrenheit would too."""
    return bool(np.nanmax(np.abs(values)) <= 50 and np.nanmean(values) <= 35)


def doubt_on_temperature(values: Floats) -> str | None:
    lowest = values.min()
    highest = values.max()
    usual = np.median(values)
    if lowest >= _COLDEST_C and highest <= _HOTTEST_C:
        return None
    if lowest > 220 and highest < 330:
        cause = "it may be in kelvin or in tenths of a degree; check `unit`"
    elif _COLDEST_C < usual < 35 and np.mean((values < _COLDEST_C) | (values > _HOTTEST_C)) < 0.02:
        cause = "if that marks a missing value, list it under `missing`"
    else:
        cause = (
            f"it may be in {'Fahrenheit or in ' * bool(lowest > -40 and highest < 130)}tenths of a degree; check `unit`"
        )
    return f"outdoor air is never at {highest if highest > _HOTTEST_C else lowest:.4g} degrees Celsius; {cause}"


def can_only_be_per_kwh(price: Series, others: list[Series]) -> bool:
    """Whether a price is low enough to be per kWh, or is like one whose unit is known, as in a tariff in yen."""
    level = float(np.abs(price.values).mean())
    return level <= _HIGHEST_BARE_PRICE or any(level <= 10 * np.abs(other.values).mean() for other in others)


def doubts_on_prices(prices: Mapping[str, Series], typed: set[str]) -> Doubts:
    """Prices that are far from each other. Only ratios count, so any currency will do.

    The prices named in `typed` were written out by hand, so they have none of a market's spikes.
    """
    for name in sorted(typed & prices.keys()):
        sizes = np.abs(prices[name].values)
        if sizes.any() and sizes.max() > _OUTLIER * (usual := np.median(sizes[sizes > 0])):
            yield name, f"{sizes.max():g} is far above its usual {usual:g}; it may be {_PRICE_SLIPS}"
    bought = prices["import_per_kwh"].peak if "import_per_kwh" in prices else 0.0
    for name, price in prices.items():
        lowest, highest = _PRICE_RANGE.get(name, _PRICE_RANGE["export"])
        if bought and price.peak and not lowest <= price.peak / bought <= highest:
            side, suspect = ("above", "this one") if price.peak > bought else ("below", "the import price")
            slips = "per m3, " * (name == "gas_per_kwh" and side == "above") + _PRICE_SLIPS
            facts = f"{price.peak:.4g} is far {side} the import price of {bought:.4g}"
            yield name, f"{facts}; {suspect} may be {slips}"


def doubts_on_sizes(key: str, site: Site) -> Doubts:
    """Demand or devices that are too large for a home, unless its connection or equipment shows a large building."""
    limit_kw = site.grid.import_limit_kw if site.grid and site.grid.max_import_kw else 0.0
    powers_kw = [
        kw for device in site.devices.values() if isinstance(kw := getattr(device, "max_kw", 0.0), int | float)
    ]
    equipment_kw = max([limit_kw, *(pv.rated_kw or 0.0 for pv in site.of_type(Pv).values()), *powers_kw])
    for name, large_kw in _LARGE_KW.items():
        mean_kw = float(getattr(site, name).values.mean())
        if mean_kw > large_kw and equipment_kw < max(_LARGEST_IN_A_HOME_KW, mean_kw / 10):
            yield f"{key}.{name}", f"a mean of {mean_kw:,.0f} kW is far more than a home needs. {_ON_LARGE_DEMAND}"
    demand_kw = site.electricity_kw.peak
    sizes = {name: pv.output_kw.peak for name, pv in site.of_type(Pv).items()}
    sizes |= {name: battery.capacity_kwh for name, battery in site.batteries.items()}
    for name, size in sizes.items():
        if size > _LARGE_DEVICE and 0 < demand_kw < size / 100 and limit_kw < size / 10:
            unit = "Wh" if name in site.batteries else "W"
            yield (
                f"{key}.{site.device_keys[name]}",
                f"{size:,.0f} k{unit} is far too much for a demand of {demand_kw:.3g} kW; it may be in {unit}",
            )
    for name, building in site.of_type(Building).items():
        if (gains_kw := building.gains_kw.peak) > _MOST_WARMING_BY_GAINS_K * building.loss_kw_per_k:
            yield f"{key}.{site.device_keys[name]}.gains_kw", f"{gains_kw:,.0f} kW would overheat it; it may be in W"
    for name, appliance in site.of_type(Appliances).items():
        if (kw := max(appliance.kw)) > max(_LARGEST_IN_A_HOME_KW, limit_kw):
            yield f"{key}.{site.device_keys[name]}.kw", f"{kw:,.0f} kW is far too much for a home; it may be in W"
