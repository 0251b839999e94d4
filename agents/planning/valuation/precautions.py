"""What plans allow for at each connection, learned from its last weeks and brought up to date once in 24 hours.

- A month's peak is charged once, so importing up to the level that the rest of the month will reach anyway is free.
- Forecasts miss short peaks. So batteries keep what it would have taken to hold the worst recent one down.
- Forecasts miss sunny days. Power bought before a day whose sun fills the batteries anyway is wasted.
- Forecasts miss cold spells and baths. So a tank keeps the heat that its heat pump could not have made in time.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from hearthgrid.agents.devices.connection import Grid
from hearthgrid.agents.planning.valuation.past_days import DAYS, PastDays, heat_reserve_kwh
from hearthgrid.agents.signals.by_tariff import Windows
from hearthgrid.agents.signals.outlook import Precautions, SiteState
from hearthgrid.agents.signals.tariff import Tariffs, TruePrices
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.signals.window import Window
from hearthgrid.agents.site import Site
from hearthgrid.core.series import Floats


class _Connection:
    def __init__(self, sites: Sequence[Site], grid: Grid, terms: Terms, true_prices: TruePrices) -> None:
        self._sites = sites
        self._grid = grid
        self._terms = terms
        self._true_prices = true_prices
        self._past: PastDays | None = None

    def precautions(self, window: Window, month_peak_kw: float) -> Precautions:
        terms = self._terms
        grid = self._grid
        stop = _start_of_day(window)
        if self._past is None or self._past.stop != stop:
            self._past = PastDays(self._sites, grid, window, self._true_prices, stop)
        past = self._past
        peak_kw = 0.0
        reserves = [(0.0, 0.0)]
        if not past.count:
            return Precautions()
        if terms.peak_per_kw:
            days_left = window.unseen_steps_of_month / terms.day_steps
            peak_kw = min(max(past.likely_peak_kw(days_left), past.paying_peak_kw(days_left)), grid.import_limit_kw)
        if not terms.follows_meter or not past.battery_kwh:
            return Precautions(peak_kw)
        if terms.peak_per_kw:
            reserves.append(_reserve(past, window, max(month_peak_kw, peak_kw), loss_per_kw=terms.peak_per_kw))
        if grid.max_import_kw is not None:
            penalty = terms.overload_penalty_per_kwh if grid.may_overload else terms.unmet_penalty_per_kwh
            reserves.append(_reserve(past, window, grid.import_limit_kw, loss_in_prices=penalty / terms.money_unit))
        share, per_kwh_hour = max(reserves, key=lambda reserve: reserve[0] * reserve[1])
        return Precautions(peak_kw, share, per_kwh_hour, _waste_per_kwh(past, window))


def _start_of_day(window: Window) -> int:
    """The first step of the window's day, where days are counted from the run's start."""
    return window.now - window.now % window.terms.day_steps


def _reserve(
    past: PastDays, window: Window, import_kw: float, *, loss_per_kw: float = 0.0, loss_in_prices: float = 0.0
) -> tuple[float, float]:
    """Return the share of the batteries to keep in reserve, and the expected hourly loss per kWh missing from it.

    The worst past excess over `import_kw` is expected once in `DAYS` days. The reserve grows only while the loss that
    it avoids outweighs the cost of having less battery to use. `loss_in_prices` is the loss on each kWh of the excess,
    as a multiple of the window's highest price.
    """
    excess_kwh, excess_kw = past.worst_excess(float(import_kw), is_a_peak=loss_per_kw > 0)
    if not excess_kwh:
        return 0.0, 0.0
    highest = window.margin_penalty_per_kwh
    daily_per_kwh = (loss_in_prices * highest + loss_per_kw * excess_kw / excess_kwh) / DAYS
    reserves_kwh, daily_costs = past.daily_costs_of_reserves
    best = np.argmax(daily_per_kwh * np.minimum(reserves_kwh, excess_kwh) - daily_costs)
    return min(float(reserves_kwh[best]), excess_kwh) / past.battery_kwh, min(daily_per_kwh / 24, highest)


def _waste_per_kwh(past: PastDays, window: Window) -> Floats:
    """Return the expected loss on a kWh bought in each step, from the chance that the sun later fills the batteries."""
    first = window.now - past.stop
    chances = past.chances_to_fill[first + window.steps] - past.chances_to_fill[first : first + window.steps]
    return np.asarray(np.minimum(1.0, chances) * window.least_loss_on_resale_per_kwh)


class PrecautionsBySite:
    """Works out the precautions of every site.

    `behind` names the sites that each connection supplies in a joint plan. Sites with several connections are left out.
    `piped` names the sites that can get heat from others.
    """

    def __init__(
        self,
        sites: Mapping[str, Site],
        behind: Mapping[str, Collection[str]],
        piped: Collection[str],
        terms: Terms,
        tariffs: Tariffs,
    ) -> None:
        self._pumped = {
            name: site
            for name, site in sites.items()
            if terms.follows_meter
            and site.heat_pumps
            and site.buffer
            and not site.other_heat_sources
            and name not in piped
        }
        self._heat_reserves_kwh: tuple[int, dict[str, float]] = -1, {}
        suppliers = Counter(name for names in behind.values() for name in names)
        self._connections: dict[str, tuple[_Connection, list[str]]] = {}
        for name, site in sites.items():
            if not ((own_terms := site.own_terms(terms)).peak_per_kw or terms.follows_meter):
                continue
            names = [member for member in behind.get(name, [name]) if suppliers[member] <= 1]
            if site.grid and any(sites[member].stores_that_follow for member in names):
                supplied = [sites[member] for member in names]
                self._connections[name] = _Connection(supplied, site.grid, own_terms, tariffs.prices_of(name)), names

    def of_sites(self, windows: Windows, states: Mapping[str, SiteState]) -> dict[str, Precautions]:
        found: dict[str, Precautions] = {}
        for name, (connection, names) in self._connections.items():
            window = windows.of(name)
            found |= dict.fromkeys(
                names, connection.precautions(window, window.peak_so_far_kw(states[name].month_peak_kw))
            )
        window = windows.street
        if (stop := _start_of_day(window)) != self._heat_reserves_kwh[0]:
            reserves_kwh = {name: heat_reserve_kwh(site, window.terms, stop) for name, site in self._pumped.items()}
            self._heat_reserves_kwh = stop, reserves_kwh
        for name, kwh in self._heat_reserves_kwh[1].items():
            found[name] = found.get(name, Precautions())._replace(heat_reserve_kwh=kwh)
        return found
