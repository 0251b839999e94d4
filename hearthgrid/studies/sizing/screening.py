"""Whether a CHP can pay for a demand, without any optimisation (Laudiero, section 3-2-1).

All its heat is used, as if the tank had no limit, and it makes only electricity that is needed at that moment.
"""

import numpy as np
import pandas as pd

from hearthgrid.agents.devices.chp import Chp
from hearthgrid.agents.signals.tariff import Tariff, prices_between
from hearthgrid.agents.site import Site
from hearthgrid.core.errors import InputError
from hearthgrid.core.series import Floats
from hearthgrid.studies.sizing.year import Year

TOGETHER = "all together"

# An engine with a power-to-heat ratio of 0.3 and a total efficiency of 92%.
_USUAL_ENGINE = Chp(max_kw=1, electric_efficiency=0.2123, thermal_efficiency=0.7077, maintenance_per_kwh=0.015)
_SIZES_TRIED = 400


def screen(year: Year) -> pd.DataFrame:
    """A row for each dwelling, and one for their joint demand at the street's tariff.

    One without a CHP is judged with a gas engine.
    """
    settings = year.scenario.settings
    if settings.tariff.gas_per_kwh is None:
        raise InputError("Screening a CHP needs tariff.gas_per_kwh.")
    groups = {name: [site] for name, site in settings.dwellings.items()}
    if len(groups) > 1:
        groups[TOGETHER + "*" * (TOGETHER in groups)] = list(settings.dwellings.values())
    rows = {name: _screen(year, sites, year.scenario.tariffs.of(name)) for name, sites in groups.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("site")


def _screen(year: Year, sites: list[Site], tariff: Tariff) -> dict[str, float | bool | None]:
    settings = year.scenario.settings
    prices = prices_between(tariff, settings.factors, 0, year.scenario.time.steps)
    demand_kw: Floats = np.sum([year.by_day(site.electricity_kw).ravel() for site in sites], axis=0)
    heat_kwh = sum(year.annual_kwh(year.by_day(site.heat_need_kw)) for site in sites)
    chp = next((chp for site in sites for chp in site.of_type(Chp).values()), _USUAL_ENGINE)
    plain_heat = [cost for site in sites if (cost := site.plain_heat_per_kwh(prices)) is not None]
    heat_per_kwh = np.mean(plain_heat or [prices.mean_gas_per_kwh / settings.control.conventional_boiler_efficiency])
    own_per_kwh = (
        prices.mean_gas_per_kwh / chp.electric_efficiency - chp.heat_ratio * heat_per_kwh + chp.maintenance_per_kwh
    )
    bought_per_kwh = np.average(prices.import_per_kwh, weights=demand_kw if demand_kw.any() else None)
    margin_per_kwh = bought_per_kwh - own_per_kwh

    offer = settings.sizing.of("chp")
    per_kw, smallest_kw, largest_kw = offer.terms
    annuity = offer.annuity(settings.sizing.interest)
    sizes_kw = np.linspace(max(smallest_kw, 0.01), largest_kw or max(smallest_kw, demand_kw.max(), 0.01), _SIZES_TRIED)
    made_kwh = np.minimum([year.annual_kwh(np.minimum(demand_kw, kw)) for kw in sizes_kw], heat_kwh / chp.heat_ratio)
    capital = (offer.fixed_cost + per_kw * sizes_kw) * annuity
    best = int(np.argmax(margin_per_kwh * made_kwh - capital))
    net_saving = float(margin_per_kwh * made_kwh[best] - capital[best])
    return {
        "can_pay": net_saving > 0,
        "chp_kw": float(sizes_kw[best]),
        "own_power_per_kwh": float(own_per_kwh),
        "usable_kwh": float(made_kwh[best]),
        "break_even_kwh": float(capital[best] / margin_per_kwh) if margin_per_kwh > 0 else None,
        "net_saving": net_saving,
    }
