"""What a plug-in coordination works with in one window: the network, the public prices, and sites that answer.

A trade is the power or heat in kW that a site hands to the network in each step of the window. It is negative where
the site takes from the network.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hearthgrid.agents.signals import Window
from hearthgrid.coordination.admm.coordinator import Agreement
from hearthgrid.coordination.admm.iteration import Admm, Consensus
from hearthgrid.coordination.admm.messages import Ask, Quote
from hearthgrid.coordination.admm.settlement import Settlement, settle
from hearthgrid.coordination.base import Neighbourhood
from hearthgrid.coordination.trading import Messenger, public_prices
from hearthgrid.core.errors import PluginError, suggest
from hearthgrid.core.series import Floats
from hearthgrid.network.clearing import Cleared, Clearing
from hearthgrid.network.problem import Port
from hearthgrid.network.topology import CARRIERS

ByCarrier = Mapping[str, ArrayLike]
"""For `power` and `heat`: a number, or one for each step of the window."""
BySite = Mapping[str, ByCarrier]
Stiffness = float | Mapping[str, float]
"""One number, or one for each carrier."""

_TOLERANCE_KW = 1e-6
_GRAIN_KW = 0.01
# With this weight on a port, even the first kW away from a trade costs more than any energy.
_FIRM = 1e6
_SETTLING_ATTEMPTS = 3
_STREAM = 0x3A7E


@dataclass(frozen=True)
class Answer:
    """A site's trades by carrier, and what its own plan then costs over the window, without the trades' payments.

    `cost` also holds the worth of what is left in its stores, so only differences between answers have a meaning.
    """

    trade_kw: dict[str, Floats]
    cost: float


class MarketSite:
    """A dwelling or a hub, which answers with its own MPC. Its demand, devices and state stay private."""

    def __init__(self, market: "Market", name: str, carriers: tuple[str, ...], *, is_hub: bool, has_grid: bool) -> None:
        self._market, self.name, self.carriers, self.is_hub, self.has_grid = market, name, carriers, is_hub, has_grid

    def __repr__(self) -> str:
        return f"<Site '{self.name}', trading {' and '.join(self.carriers)}>"

    def answer_prices(self, prices: ByCarrier, near: ByCarrier | None = None, stiffness: Stiffness = 0.0) -> Answer:
        """What it would trade at these prices per kWh. See `Market.answer_prices`."""
        return self._market.answer_prices({self.name: prices}, {self.name: near or {}}, stiffness)[self.name]

    def answer_trades(self, trades: ByCarrier) -> Answer:
        """These trades, or else the nearest that it can honour, and its cost with them."""
        return self._market.answer_trades({self.name: trades})[self.name]


class Market:
    """`sites` are those that have a line or a pipe and can be reached. `prices` are the tariff's, by step."""

    def __init__(
        self,
        street: Neighbourhood,
        ports: list[Port],
        clearing: Clearing,
        messenger: Messenger,
        window: Window,
        fault: Callable[[str], PluginError],
    ) -> None:
        self._street, self._ports, self._messenger, self._window, self._fault = street, ports, messenger, window, fault
        self._admm = Admm(ports, clearing, messenger, public_prices(window), limit=0)
        self._state = Consensus.opening(np.zeros((len(ports), window.steps)))
        self._rows: dict[str, dict[str, int]] = {}
        for row, (site, carrier) in enumerate(ports):
            self._rows.setdefault(site, {})[carrier] = row
        self._settled: Cleared | None = None
        self.sites = {
            name: MarketSite(
                self, name, tuple(rows), is_hub=(own := street.agents[name]).is_hub, has_grid=bool(own.site.grid)
            )
            for name, rows in self._rows.items()
            if name not in messenger.assumed
        }
        self.steps, self.step_h = window.steps, window.terms.step_h
        self.prices = replace(
            window.prices, **{key: np.array(getattr(window.prices, key)) for key in window.prices.__match_args__}
        )

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The local time at which each step of the window begins."""
        return self._window.time.times(self._window.now, self._window.now + self.steps)

    @cached_property
    def graph(self) -> nx.MultiDiGraph:
        """All sites, with an edge for each line and pipe. An edge has a `kind`, a `max_kw` and a `loss`."""
        return self._street.network.graph()

    @cached_property
    def rng(self) -> np.random.Generator:
        """Its draws depend on the scenario's seed and the step alone."""
        return np.random.default_rng([_STREAM, self._street.seed, self._window.now])

    def answer_prices(
        self, prices: BySite, near: BySite | None = None, stiffness: Stiffness = 0.0
    ) -> dict[str, Answer]:
        """One round of messages: what each site named would trade at its prices per kWh.

        A carrier without a price is held at `near`, or else at zero. With `stiffness`, the price gets worse by so much
        for each kW by which a trade leaves `near`.
        """
        price, is_priced = self._array(prices, "prices")
        by_carrier = stiffness if isinstance(stiffness, Mapping) else dict.fromkeys(CARRIERS, stiffness)
        if not all(key in CARRIERS and isinstance(own, Real) and own >= 0 for key, own in by_carrier.items()):
            raise self._fault(f"gives {stiffness!r:.60} as a stiffness. Give a number from 0 up, or one by carrier.")
        by_port = [by_carrier.get(carrier, 0.0) for _, carrier in self._ports]
        weight = np.where(is_priced, by_port, _FIRM * self._window.typical_price)[:, None] * np.ones(self.steps)
        self._admm.iterations += 1
        return self._ask(
            Ask.PRICE, prices, price * self.step_h, self._array(near or {}, "trades")[0], weight * self.step_h
        )

    def answer_trades(self, trades: BySite) -> dict[str, Answer]:
        """One round of messages: for each site named, its trades or else the nearest that it can honour."""
        self._admm.iterations += 1
        return self._plan_for(self._array(trades, "trades")[0], trades)

    def settle(self, trades: BySite) -> dict[str, dict[str, Floats]]:
        """The nearest trades that balance over the lines and pipes, losses included, and that every site can honour."""
        settlement = self._settle(self._balanced(self._array(trades, "trades")[0]))
        return {name: self._by_carrier(name, settlement.cleared.trade_kw) for name in self._rows}

    def _settle(self, cleared: Cleared) -> Settlement:
        """Sites fix when their units run while the trades move, and choose anew if no balance is found."""
        for _ in range(_SETTLING_ATTEMPTS):
            self._admm.settling_rounds += 1
            self._plan_for(cleared.trade_kw, self.sites)
            settlement = settle(self._admm, replace(self._state, cleared=cleared))
            self._settled = cleared = settlement.cleared
            if not settlement.mismatch_kw.any():
                break
        return settlement

    def _balanced(self, trade_kw: Floats) -> Cleared:
        return self._admm.clear(self._state, trade_kw, self._state.price, self._admm.weight(self._state))

    def _plan_for(self, trade_kw: Floats, names: Mapping[str, Any]) -> dict[str, Answer]:
        weight = np.full(trade_kw.shape, _FIRM * self._window.typical_price * self.step_h)
        return self._ask(Ask.HONOUR, names, np.zeros(trade_kw.shape), trade_kw, weight)

    def _ask(
        self, ask: Ask, names: Mapping[str, Any], price: Floats, trade_kw: Floats, weight: Floats
    ) -> dict[str, Answer]:
        quotes, self._settled = {}, None
        for name in names:
            if name not in self.sites:
                raise self._fault(f"asks '{name}', which cannot be reached in this step. Ask only `market.sites`.")
            rows = list(self._rows[name].values())
            boost, grain_kw = self._state.boost[rows], np.full(len(rows), _GRAIN_KW)
            quotes[name] = Quote(ask, price[rows], trade_kw[rows], weight[rows], boost, grain_kw, 0.0, None)
        return {
            name: Answer(dict(zip(self._rows[name], np.array(reply.port_kw) + 0.0, strict=True)), reply.cost)
            for name, reply in self._messenger.exchange(quotes).items()
        }

    def _by_carrier(self, name: str, by_port: Floats) -> dict[str, Floats]:
        return {carrier: by_port[row].copy() for carrier, row in self._rows[name].items()}

    def _array(self, given: Any, what: str) -> tuple[Floats, Any]:
        """By port and step, with zero for what is left out; and for each port, whether it is given."""
        values, is_given = np.zeros((len(self._ports), self.steps)), np.zeros(len(self._ports), bool)
        form = "Give them by site and carrier, as in {'a': {'power': values}}."
        if not isinstance(given, Mapping) or not all(isinstance(own, Mapping) for own in given.values()):
            raise self._fault(f"gives {given!r:.60} as {what}. {form}")
        for name, by_carrier in given.items():
            if name not in self._rows:
                raise self._fault(f"gives {what} for {name!r}, which does not trade. {suggest(str(name), self.sites)}")
            for carrier, own in by_carrier.items():
                if (row := self._rows[name].get(carrier)) is None:
                    raise self._fault(
                        f"gives {what} of {carrier!r} for '{name}', which trades {' and '.join(self._rows[name])}."
                    )
                try:
                    values[row], is_given[row] = np.asarray(own, np.float64), True
                except (TypeError, ValueError):
                    values[row] = np.nan
                if not np.isfinite(values[row]).all() or np.shape(own) not in ((), (self.steps,)):
                    raise self._fault(
                        f"gives {own!r:.60} as {what} of {carrier} for '{name}'. Give a number, or one for each of the "
                        f"window's {self.steps} steps."
                    )
        return values, is_given

    def close(self, trades: Any) -> Agreement:
        """Called by hearthgrid with what the coordination returns. Each site is left with its plan for those trades."""
        trade_kw, cleared = self._array(trades, "trades")[0], self._settled
        if cleared is None or not np.array_equal(trade_kw, cleared.trade_kw):
            cleared = self._balanced(trade_kw)
            self._refuse(cleared.trade_kw - trade_kw, "do not balance over the network, or overload it")
            self._admm.settling_rounds += 1
            self._plan_for(cleared.trade_kw, self.sites)
            offer_kw, _ = self._admm.ask(Ask.SETTLE, replace(self._state, trade_kw=cleared.trade_kw))
            is_present = np.array([[site in self.sites] for site, _ in self._ports])
            self._refuse((offer_kw - cleared.trade_kw) * is_present, "a site cannot honour")
        if self._window.terms.follows_meter:
            self._admm.ask(Ask.ACT, self._guidance(cleared.trade_kw))
        admm = self._admm
        return Agreement(
            admm.clearing.flows(cleared), np.nan, admm.iterations, admm.settling_rounds, cleared.trade_kw, []
        )

    def _refuse(self, error_kw: Floats, reason: str) -> None:
        row, step = np.unravel_index(np.abs(error_kw).argmax(), error_kw.shape)
        if abs(error_kw[row, step]) > _TOLERANCE_KW:
            site, carrier = self._ports[row]
            raise self._fault(
                f"returns trades that {reason}: the {carrier} of '{site}' at {self.times[step]:%Y-%m-%d %H:%M} is off "
                f"by {abs(error_kw[row, step]):.3g} kW. Return market.settle(trades)."
            )

    def _guidance(self, trade_kw: Floats) -> Consensus:
        """The terms on which sites value their stores, so that these can follow the meter.

        Later trades stand, except that a site without a connection of its own can expect the tariff's prices for power.
        """
        prices, grids = self._window.prices, {name: agent.site.grid for name, agent in self._street.agents.items()}
        is_flexible = np.array([[carrier == "power" and not grids[site]] for site, carrier in self._ports])
        price = np.where(trade_kw > _TOLERANCE_KW, prices.export_per_kwh, prices.import_per_kwh) * self.step_h
        boost = np.where(is_flexible, 1.0, _FIRM) * np.ones(self.steps)
        return replace(self._state, trade_kw=trade_kw, price=price * is_flexible, boost=boost)
