"""The messages between the ADMM coordinator and a site. Arrays have a row for each of the site's ports."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Protocol

from hearthgrid.core.series import Flags, Floats

BYTES_IN_A_NUMBER = 8


class Ask(IntEnum):
    SIZE = auto()
    """State how large the trades may roughly be, which sets the scale of the penalty."""
    ALONE = auto()
    """Plan as under independent control, and keep to that plan's choices. A connection also serves the given trades."""
    RELAX = auto()
    """Plan with fractional on/off decisions."""
    COMMIT = auto()
    """Choose when the units run."""
    REPAIR = auto()
    """Choose again, with a full search, because the trades could not be settled."""
    TRY = auto()
    """Run the units differently or reverse a flow, on trial, if that promises a gain."""
    RESTART = auto()
    """Choose from scratch when the units run, as a trial that all sites make at once."""
    STAND_BY = auto()
    """Adjust, while another site begins a trial."""
    ADJUST = auto()
    """Plan again, keeping the units' on/off pattern and the flows' directions."""
    PROPOSE = auto()
    """Accept the trades as far as that costs little more than their price, or name the nearest that do."""
    SETTLE = auto()
    """Accept the trades, or name the nearest that the site can honour."""
    ACT = auto()
    """Keep to the settled trades until the next plan is due. Later ones are negotiated again, so prices guide them."""
    KEEP = auto()
    """Remember the settled plan."""
    RETURN = auto()
    """Go back to the plan that was kept."""
    BOUND = auto()
    """State the least cost at these prices, for the lower bound."""
    PROVE = auto()
    """For a plug-in coordination: state a bound on the least cost at these prices, by branch and bound."""
    PRICE = auto()
    """For a plug-in coordination: plan at these prices, and choose when the units run."""
    HONOUR = auto()
    """For a plug-in coordination: plan for these trades with a full search, as far as the site can honour them."""


_ARRAYS = {
    Ask.SIZE: 0,
    Ask.KEEP: 0,
    Ask.RETURN: 0,
    Ask.ALONE: 1,
    Ask.PROPOSE: 2,
    Ask.SETTLE: 1,
    Ask.BOUND: 1,
    Ask.PROVE: 1,
    Ask.HONOUR: 1,
    Ask.TRY: 4,
}
"""How many of a quote's arrays by step the site reads, where that is not the price, the trade and the weight."""


@dataclass(slots=True)
class Quote:
    """A request to a site: the price of each kW handed to the network, the proposed trade and the penalty weight."""

    ask: Ask
    price: Floats
    trade_kw: Floats
    weight: Floats
    weight_factor: Floats
    """The adaptive factor that `weight` includes."""
    piece_kw: Floats
    least_gain: float
    """The smallest gain that is worth a trial."""
    trial_cost: float | None
    """What the last trial added to the neighbourhood's cost. If negative, the site keeps its new choices."""
    is_quadratic: bool = False
    """Whether the penalty has to be quadratic, and not just close to it."""
    pattern: int | None = None
    """With `PRICE`: the number of the earlier answer's choices that the site has to keep."""
    is_at_a_limit: Flags | None = None
    """In a settlement: where a limit kept the trades from following the site's answers."""

    @property
    def numbers(self) -> int:
        """How many numbers the site needs of it. Scalars and flags count as one each."""
        return (
            1 + (_ARRAYS.get(self.ask, 3) + (self.is_at_a_limit is not None)) * self.price.size + len(self.piece_kw) + 2
        )


@dataclass(slots=True)
class Reply:
    """A site's answer: the schedule of its ports, and its own objective value or, for `BOUND`, its lower bound."""

    port_kw: Floats
    cost: float
    can_try: bool = False
    """Whether the site has other patterns to try; in answer to `TRY`, whether it is trying one."""
    pattern: int = 0
    """For a plug-in coordination: a number for its on/off decisions, which says nothing of what they are."""

    @property
    def numbers(self) -> int:
        return self.port_kw.size + 3


class Subproblems(Protocol):
    def exchange(self, quotes: Mapping[str, Quote]) -> Mapping[str, Reply]:
        """Send each named site its quote, and return the replies by site."""
