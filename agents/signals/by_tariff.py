"""The terms and the window of each site, in a street where households may have tariffs of their own."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hearthgrid.agents.signals.tariff import Prices, Tariffs, TruePrices
from hearthgrid.agents.signals.terms import Terminal, Terms
from hearthgrid.agents.signals.window import PriceRange, Window
from hearthgrid.core.timegrid import TimeGrid

KnownPrices = Callable[[TruePrices], tuple[Prices, Prices | None]]
"""From a tariff's true prices to what a window knows of them: its `prices`, and its `prices_before`."""


class Windows(NamedTuple):
    """One window at the street's prices, and at those of each dwelling that has a tariff of its own."""

    street: Window
    by_site: Mapping[str, Window]

    def of(self, site: str) -> Window:
        return self.by_site.get(site, self.street)


def terms_under(tariffs: Tariffs, time: TimeGrid, data_end: int, *, horizon_steps: int, terminal: Terminal) -> Terms:
    """The street's terms for a run whose prices are known up to step `data_end`."""
    street, *of_households = (
        Terms.for_prices(
            tariffs.prices_of(name)(0, data_end),
            step_h=time.step_h,
            horizon_steps=horizon_steps,
            last_step=time.steps - 1,
            terminal=terminal,
            peak_per_kw=tariffs.of(name).peak_per_kw_month,
        )
        for name in (None, *tariffs.by_site)
    )
    return replace(
        street.under(tariffs.street),
        money_unit=max(terms.money_unit for terms in (street, *of_households)),
        prices_exports_by_source=street.prices_exports_by_source or tariffs.differ_for_power,
    )


def with_own_tariffs(street: Window, tariffs: Tariffs, known: KnownPrices) -> Windows:
    by_site = {}
    for name, tariff in tariffs.by_site.items():
        prices, before = known(tariffs.prices_of(name))
        by_site[name] = replace(street, terms=street.terms.under(tariff), prices=prices, prices_before=before)
    if not tariffs.differ_for_power:
        return Windows(street, by_site)
    every = [by_site.get(name, street).prices for name in tariffs.connected]
    imports = [prices.import_per_kwh for prices in every]
    exports = [price for prices in every for price in prices.exports_per_kwh]
    contracts = PriceRange(np.min(imports, 0), np.max(imports, 0), np.min(exports, 0), np.max(exports, 0))
    by_site = {name: replace(window, contracts=contracts) for name, window in by_site.items()}
    return Windows(replace(street, contracts=contracts), by_site)


def foreseen_windows(terms: Terms, time: TimeGrid, steps: int, tariffs: Tariffs) -> Windows:
    """The first steps of a run as one window, whose prices are all known."""
    street = Window(terms, 0, steps, tariffs.prices_of(None)(0, steps), time)
    return with_own_tariffs(street, tariffs, lambda true_prices: (true_prices(0, steps), None))
