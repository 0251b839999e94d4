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

from hearthgrid.agents.signals.window import Window
from hearthgrid.coordination.contract import Neighbourhood
from hearthgrid.coordination.negotiated import Messenger, public_prices
from hearthgrid.coordination.trading.agreement import Agreement, Convergence, Residuals
from hearthgrid.coordination.trading.alone import SitesAlone
from hearthgrid.coordination.trading.exchange import Exchange
from hearthgrid.coordination.trading.messages import Ask, Quote, Reply
from hearthgrid.coordination.trading.settlement import Settlement, settle
from hearthgrid.core.errors import PluginError, suggest
from hearthgrid.core.series import Floats
from hearthgrid.network.clearing.clearing import Cleared, Clearing
from hearthgrid.network.problem import Port
from hearthgrid.network.topology import CARRIERS

ByCarrier = Mapping[str, ArrayLike]
"""For `power` and `heat`: a number, or one for each step of the window."""
BySite = Mapping[str, ByCarrier]
Stiffness = float | Mapping[str, float]
"""One number, or one for each carrier."""

# As a share of the usual size of a port, and at least in kW.
_TOLERANCE = 1e-6
# With this weight on a port, even the first kW away from a trade costs more than any energy.
_FIRM = 1e6
# The share of the usual weight with which the network holds to the trades while it moves the prices for a bound.
_YIELDING = 0.01
_SETTLING_ATTEMPTS = 3
_STREAM = 0x3A7E


@dataclass(frozen=True)
class Answer:
    """A site's reply to prices or trades. `trade_kw` has its trades in kW, by carrier and step.

    `cost` is the cost of the site's plan over the window, without payments for the trades. It includes the terminal
    value of the site's stores, so only differences between answers are meaningful. `pattern` identifies the site's
    on/off decisions in this window. The site can follow any weighted mean of answers with the same `pattern`.
    """

    trade_kw: dict[str, Floats]
    cost: float
    pattern: int = 0


class MarketSite:
    """A dwelling or a hub in a `Market`. It answers by solving its MPC problem, and keeps its data private.

    It has a `name`, the `carriers` that it can trade (`power`, `heat`), and the flags `is_hub` and `has_grid`.
    """

    def __init__(self, market: "Market", name: str, carriers: tuple[str, ...], *, is_hub: bool, has_grid: bool) -> None:
        self._market = market
        self.name = name
        self.carriers = carriers
        self.is_hub = is_hub
        self.has_grid = has_grid

    @property
    def size_kw(self) -> dict[str, float]:
        """The rough size of the site's demand and devices in kW, by carrier. It is at least that of a typical site."""
        return self._market._sizes_kw(self.name)

    def __repr__(self) -> str:
        return f"<Site '{self.name}', trading {' and '.join(self.carriers)}>"

    def answer_prices(self, prices: ByCarrier, near: ByCarrier | None = None, stiffness: Stiffness = 0.0) -> Answer:
        """Return this site's `Answer` to prices per kWh, given by carrier. See `Market.answer_prices`."""
        return self._market.answer_prices({self.name: prices}, {self.name: near or {}}, stiffness)[self.name]

    def answer_trades(self, trades: ByCarrier) -> Answer:
        """Return this site's `Answer` with these trades in kW, or with the nearest that are feasible for it."""
        return self._market.answer_trades({self.name: trades})[self.name]


class Market:
    """What a `Coordination` can see and ask in one window. hearthgrid creates it and passes it to `decide`.

    `sites` has, by name, the reachable sites that have a line or a pipe. `steps` is the number of steps in the window,
    and `step_h` their length in hours. `prices` has the tariff's `import_per_kwh`, `export_per_kwh` and `gas_per_kwh`
    for each step.

    The methods take prices per kWh and trades in kW by site and carrier, as in `{"a": {"power": values}}`, where the
    values are one number or one for each step. A trade is positive where the site supplies the network.
    """

    def __init__(
        self,
        street: Neighbourhood,
        ports: list[Port],
        clearing: Clearing,
        alone: SitesAlone,
        messenger: Messenger,
        window: Window,
        fault: Callable[[str], PluginError],
    ) -> None:
        self._street = street
        self._ports = ports
        self._messenger = messenger
        self._window = window
        self._fault = fault
        self._exchange = Exchange(ports, clearing, messenger, public_prices(window))
        self._alone = alone
        self._state = replace(self._exchange.opening(), price=np.zeros((len(ports), window.steps)))
        self._tolerance_kw = _TOLERANCE * max(1.0, self._state.usual_size_kw)
        self._last_price = self._exchange.usual_price
        self._bound = np.nan
        self._has_converged = True
        self._own_plans: Settlement | None = None
        self._rows: dict[str, dict[str, int]] = {}
        for row, (site, carrier) in enumerate(ports):
            self._rows.setdefault(site, {})[carrier] = row
        self._settled: Settlement | None = None
        self._patterns: set[tuple[str, int]] = set()
        self.sites = {
            name: MarketSite(
                self,
                name,
                tuple(rows),
                is_hub=(participant := street.participants[name]).is_hub,
                has_grid=bool(participant.site.grid),
            )
            for name, rows in self._rows.items()
            if name not in messenger.assumed
        }
        self.steps = window.steps
        self.step_h = window.terms.step_h
        self.prices = replace(
            window.prices, **{key: np.array(getattr(window.prices, key)) for key in window.prices.__match_args__}
        )

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The local time at which each step of the window begins."""
        return self._window.time.times(self._window.now, self._window.now + self.steps)

    @cached_property
    def graph(self) -> nx.MultiDiGraph:
        """The network of all sites. Each line or pipe is an edge with the attributes `kind`, `max_kw` and `loss`."""
        return self._street.network.graph()

    @cached_property
    def rng(self) -> np.random.Generator:
        """A random generator whose draws depend only on the scenario's seed and the step."""
        return np.random.default_rng([_STREAM, self._street.seed, self._window.now])

    def answer_prices(
        self,
        prices: BySite,
        near: BySite | None = None,
        stiffness: Stiffness = 0.0,
        *,
        patterns: Mapping[str, int] | None = None,
    ) -> dict[str, Answer]:
        """Ask each site in `prices` what it would trade at its prices per kWh, and return the answers by site.

        The trade of a carrier without a price is fixed at `near`, or else at zero. With `stiffness`, the price per kWh
        worsens by that amount for each kW between a trade and `near`, as in ADMM. A site in `patterns` keeps the on/off
        decisions of its earlier answer with that `pattern`. Each call counts as one iteration.
        """
        price, is_priced = self._array(prices, "prices")
        by_carrier = stiffness if isinstance(stiffness, Mapping) else dict.fromkeys(CARRIERS, stiffness)
        if not all(key in CARRIERS and isinstance(value, Real) and value >= 0 for key, value in by_carrier.items()):
            raise self._fault(f"gives {stiffness!r:.60} as a stiffness. Give a number from 0 up, or one by carrier.")
        by_port = [by_carrier.get(carrier, 0.0) for _, carrier in self._ports]
        weight = np.where(is_priced, by_port, _FIRM * self._window.typical_price)[:, None] * np.ones(self.steps)
        for name, pattern in (patterns or {}).items():
            if (name, pattern) not in self._patterns:
                raise self._fault(
                    f"holds {name!r} to the pattern {pattern!r}, which none of its answers in this window had."
                )
        self._exchange.iterations += 1
        self._last_price = np.where(is_priced[:, None], price * self.step_h, self._last_price)
        return self._ask(
            Ask.PRICE, prices, price * self.step_h, self._array(near or {}, "trades")[0], weight * self.step_h, patterns
        )

    def answer_trades(self, trades: BySite) -> dict[str, Answer]:
        """Ask each site in `trades` to plan for its trades in kW, and return the answers by site.

        An answer has the nearest feasible trades if those given are infeasible. Each call counts as one iteration.
        """
        self._exchange.iterations += 1
        return self._plan_for(self._array(trades, "trades")[0], trades)

    def answer_alone(self) -> dict[str, Answer]:
        """Return each site's answer under independent control, where the only trades are those that reach the grid."""
        _, self._own_plans = self._alone.settle(self._exchange, self._state)
        self._settled = None
        return self._answers({name: self._exchange.replies[name] for name in self.sites})

    def lower_bound(self, prices: BySite, near: BySite | None = None) -> float:
        """Return a proven lower bound on the sum of the sites' `cost`. The highest in a window gives the plan's gap.

        Each site solves its MILP at these prices per kWh by branch and bound. The prices are first adjusted so that the
        network cannot make an unbounded profit from them. They change least if `near` has the trades in kW that go with
        them. Each call counts as one iteration.
        """
        exchange = self._exchange
        state = self._state
        price = self._array(prices, "prices")[0] * self.step_h
        near_kw = self._array(near or {}, "trades")[0]
        exchange.iterations += 1
        cleared = exchange.clear(state, near_kw, price, _YIELDING * exchange.weight(state))
        self._settled = None
        bound = exchange.lower_bound(replace(state, cleared=cleared), Ask.PROVE)
        self._bound = float(np.fmax(self._bound, bound))
        return bound

    def record(self, *, converged: bool, primal_kw: float = np.nan, dual_per_kwh: float = np.nan) -> None:
        """Record an iteration's primal residual in kW and dual residual in money per kWh, for the results.

        The last call in a window decides whether the plan counts as converged.
        """
        if not all(isinstance(residual, Real) for residual in (primal_kw, dual_per_kwh)):
            raise self._fault("records a residual that is not a number. Give one number for all sites and steps.")
        if not (np.isnan(primal_kw) and np.isnan(dual_per_kwh)):
            self._exchange.history.append(Residuals(float(primal_kw), float(dual_per_kwh), np.nan))
        self._has_converged = bool(converged)

    def _sizes_kw(self, site: str) -> dict[str, float]:
        return {carrier: float(self._state.size_kw[row]) for carrier, row in self._rows[site].items()}

    def settle(self, trades: BySite) -> dict[str, dict[str, Floats]]:
        """Return the trades in kW, by site and carrier, that are nearest to `trades`, balanced and feasible.

        They balance over the lines and pipes, with their losses and limits, and every site can deliver them. If
        `answer_alone` was called in this window and its answers cost less, their trades are returned instead.
        """
        settlement = self._settle(self._balanced(self._array(trades, "trades")[0]))
        if self._own_plans and self._own_plans.cost < settlement.cost:
            _, settlement = self._alone.settle(self._exchange, self._state)
            self._settled = self._own_plans = settlement
        return {name: self._by_carrier(name, settlement.cleared.trade_kw) for name in self._rows}

    def _settle(self, cleared: Cleared) -> Settlement:
        """Sites fix when their units run while the trades move, and choose anew if no balance is found."""
        for _ in range(_SETTLING_ATTEMPTS):
            self._exchange.settling_rounds += 1
            self._plan_for(cleared.trade_kw, self.sites)
            settlement = settle(self._exchange, replace(self._state, cleared=cleared, price=self._last_price))
            self._settled = settlement
            cleared = settlement.cleared
            if not settlement.mismatch_kw.any():
                break
        return settlement

    def _balanced(self, trade_kw: Floats) -> Cleared:
        return self._exchange.clear(self._state, trade_kw, self._state.price, self._exchange.weight(self._state))

    def _plan_for(self, trade_kw: Floats, names: Mapping[str, Any]) -> dict[str, Answer]:
        weight = np.full(trade_kw.shape, _FIRM * self._window.typical_price * self.step_h)
        return self._ask(Ask.HONOUR, names, np.zeros(trade_kw.shape), trade_kw, weight)

    def _ask(
        self,
        ask: Ask,
        names: Mapping[str, Any],
        price: Floats,
        trade_kw: Floats,
        weight: Floats,
        patterns: Mapping[str, int] | None = None,
    ) -> dict[str, Answer]:
        quotes = {}
        self._settled = None
        size_kw = np.maximum(self._state.size_kw, np.sqrt((trade_kw**2).mean(axis=1)))
        piece_kw = replace(self._state, size_kw=size_kw).piece_kw
        for name in names:
            if name not in self.sites:
                raise self._fault(f"asks '{name}', which cannot be reached in this step. Ask only `market.sites`.")
            rows = list(self._rows[name].values())
            quote = price[rows], trade_kw[rows], weight[rows], piece_kw[rows]
            quotes[name] = Quote(ask, *quote, label=(patterns or {}).get(name))
        return self._answers(self._messenger.exchange(quotes))

    def _answers(self, replies: Mapping[str, Reply]) -> dict[str, Answer]:
        self._patterns.update((name, reply.pattern) for name, reply in replies.items())
        return {
            name: Answer(dict(zip(self._rows[name], reply.port_kw + 0.0, strict=True)), reply.cost, reply.pattern)
            for name, reply in replies.items()
        }

    def _by_carrier(self, name: str, by_port: Floats) -> dict[str, Floats]:
        return {carrier: by_port[row].copy() for carrier, row in self._rows[name].items()}

    def _array(self, given: Any, what: str) -> tuple[Floats, Any]:
        """By port and step, with zero for what is left out; and for each port, whether it is given."""
        values = np.zeros((len(self._ports), self.steps))
        is_given = np.zeros(len(self._ports), bool)
        form = "Give them by site and carrier, as in {'a': {'power': values}}."
        if not isinstance(given, Mapping) or not all(isinstance(by_carrier, Mapping) for by_carrier in given.values()):
            raise self._fault(f"gives {given!r:.60} as {what}. {form}")
        for name, by_carrier in given.items():
            if name not in self._rows:
                raise self._fault(f"gives {what} for {name!r}, which does not trade. {suggest(str(name), self.sites)}")
            for carrier, by_step in by_carrier.items():
                if (row := self._rows[name].get(carrier)) is None:
                    raise self._fault(
                        f"gives {what} of {carrier!r} for '{name}', which trades {' and '.join(self._rows[name])}."
                    )
                try:
                    values[row] = np.asarray(by_step, np.float64)
                    is_given[row] = True
                except (TypeError, ValueError):
                    values[row] = np.nan
                if not np.isfinite(values[row]).all() or np.shape(by_step) not in ((), (self.steps,)):
                    raise self._fault(
                        f"gives {by_step!r:.60} as {what} of {carrier} for '{name}'. Give a number, or one for each "
                        f"of the window's {self.steps} steps."
                    )
        return values, is_given

    def close(self, trades: Any) -> Agreement:
        """Called by hearthgrid with what the coordination returns. Each site is left with its plan for those trades."""
        exchange = self._exchange
        trade_kw = self._array(trades, "trades")[0]
        settled = self._settled
        if settled and np.array_equal(trade_kw, settled.cleared.trade_kw):
            cleared = settled.cleared
            cost = settled.cost
            is_honoured = not settled.mismatch_kw.any()
        else:
            cleared = self._balanced(trade_kw)
            is_honoured = True
            self._refuse(cleared.trade_kw - trade_kw, "do not balance over the network, or overload it")
            exchange.settling_rounds += 1
            self._plan_for(cleared.trade_kw, self.sites)
            offer_kw, costs = exchange.ask(Ask.SETTLE, replace(self._state, trade_kw=cleared.trade_kw))
            is_present = np.array([[site in self.sites] for site, _ in self._ports])
            cost = float(costs.sum())
            self._refuse((offer_kw - cleared.trade_kw) * is_present, "a site cannot honour")
        if self._window.terms.follows_meter:
            exchange.ask(
                Ask.ACT, self._alone.holding_to(replace(self._state, trade_kw=cleared.trade_kw), exchange.tariff)
            )
        outcome = self._has_converged and is_honoured, self._own_plans is not None and settled is self._own_plans
        convergence = Convergence(
            exchange.iterations,
            exchange.settling_rounds,
            exchange.history,
            next(reversed(exchange.history), None),
            *outcome,
        )
        return Agreement(
            exchange.clearing.flows(cleared), cleared.trade_kw, float(np.maximum(0.0, cost - self._bound)), convergence
        )

    def _refuse(self, error_kw: Floats, reason: str) -> None:
        row, step = np.unravel_index(np.abs(error_kw).argmax(), error_kw.shape)
        if abs(error_kw[row, step]) > self._tolerance_kw:
            site, carrier = self._ports[row]
            raise self._fault(
                f"returns trades that {reason}: the {carrier} of '{site}' at {self.times[step]:%Y-%m-%d %H:%M} is off "
                f"by {abs(error_kw[row, step]):.3g} kW. Return market.settle(trades)."
            )
