"""The messages between a coordinator and a site. Arrays have a row for each of the site's ports."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Protocol

from hearthgrid.core.series import Flags, Floats

BYTES_IN_A_NUMBER = 8


class Ask(IntEnum):
    """The kinds of request. A site's discrete decisions are its on/off pattern and the directions of its flows."""

    SIZE = auto()
    """State how large the trades may roughly be, which sets the scale of the penalty."""
    RELAX = auto()
    """Plan with fractional decisions."""
    COMMIT = auto()
    """Plan, and make the discrete decisions."""
    ADJUST = auto()
    """Plan with the present decisions."""
    TRY = auto()
    """Change the decisions on trial, if that promises at least the quote's `least_gain`."""
    SETTLE = auto()
    """Accept the trades, or name the nearest that the site can deliver."""
    ALONE = auto()
    """Settle on the plan of independent control. A site with a connection also passes the given trades through it."""
    RETURN = auto()
    """Go back to the plan of an earlier settlement."""
    ACT = auto()
    """Keep to the settled trades until the next plan is due. Later ones are negotiated again, so prices guide them."""
    BOUND = auto()
    """State the least cost of the relaxation at these prices, for the lower bound."""

    PROVE = auto()
    """For a plug-in coordination: state a bound on the least cost at these prices, by branch and bound."""
    HONOUR = auto()
    """For a plug-in coordination: decide anew with a full search, to deliver as much of these trades as possible."""
    PRICE = auto()
    """For a plug-in coordination: plan at these prices, with new decisions or with those of an earlier answer."""


_ARRAYS = {Ask.SIZE: 0, Ask.RETURN: 0} | dict.fromkeys((Ask.SETTLE, Ask.ALONE, Ask.BOUND, Ask.PROVE, Ask.HONOUR), 1)
"""How many of a quote's arrays by step the site reads, where that is not the price, the trade and the weight."""
_SCALARS = 3


@dataclass(slots=True)
class Quote:
    """A request to a site: the price of each kW handed to the network, the proposed trade and the penalty weight."""

    ask: Ask
    price: Floats
    trade_kw: Floats
    weight: Floats
    piece_kw: Floats
    """The width of the first linear piece of each port's penalty."""
    least_gain: float | None = None
    """The smallest gain that is worth a trial. A site that gets none only waits for the trials of others."""
    trial_cost: float | None = None
    """What the last trial added to the cost. If that is negative, the site keeps its new decisions."""
    is_quadratic: bool = False
    """Whether the penalty has to be quadratic, and not just close to it."""
    label: int | None = None
    """The number of a settling round, to keep or to return to. With `PRICE`, the `pattern` of an earlier reply."""
    may_refuse: bool = False
    """In a settlement: whether the site may refuse trades that cost it far more than their price."""
    is_at_a_limit: Flags | None = None
    """In a settlement: where a limit kept the trades from following the site's answers."""

    @property
    def numbers(self) -> int:
        """How many numbers the site needs of it. Scalars and flags count as one each."""
        arrays = _ARRAYS.get(self.ask, 3) + self.may_refuse + (self.is_at_a_limit is not None)
        return arrays * self.price.size + len(self.piece_kw) + _SCALARS


@dataclass(slots=True)
class Reply:
    """A site's answer: the schedule of its ports, and its objective value or, for `BOUND`, its lower bound."""

    port_kw: Floats
    cost: float
    can_try: bool = False
    """Whether the site has other decisions to try. In answer to `TRY`, whether it is trying some."""
    pattern: int = 0
    """For a plug-in coordination: a number for its on/off decisions, which says nothing of what they are."""

    @property
    def numbers(self) -> int:
        return self.port_kw.size + _SCALARS


class Subproblems(Protocol):
    def exchange(self, quotes: Mapping[str, Quote]) -> Mapping[str, Reply]:
        """Send each named site its quote, and return the replies by site."""
