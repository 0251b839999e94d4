"""The messages between the ADMM coordinator and a site. Arrays have a row for each of the site's ports."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from hearthgrid.core.series import Floats


class Ask(Enum):
    RELAX = auto()
    """Plan with fractional on/off decisions."""
    COMMIT = auto()
    """Choose when the units run."""
    REPAIR = auto()
    """Choose again, with a full search, because the trades could not be settled."""
    TRY = auto()
    """Run the units differently, on trial, if that promises a gain."""
    RESTART = auto()
    """Choose from scratch when the units run, as a trial that all sites make at once."""
    ADJUST = auto()
    """Plan again, keeping the units' on/off pattern."""
    SETTLE = auto()
    """Accept the trades, or name the nearest that the site can honour."""
    ACT = auto()
    """Keep to the settled trades in the present step only. Later ones are negotiated again, so prices guide them."""
    KEEP = auto()
    """Remember the settled plan."""
    RETURN = auto()
    """Go back to the plan that was kept."""
    BOUND = auto()
    """State the least cost at these prices, for the lower bound."""
    PRICE = auto()
    """For a plug-in coordination: plan at these prices, and choose when the units run."""
    HONOUR = auto()
    """For a plug-in coordination: plan for these trades with a full search, as far as the site can honour them."""


@dataclass(frozen=True)
class Quote:
    """A request to a site: the price of each kW handed to the network, the proposed trade and the penalty weight."""

    ask: Ask
    price: Floats
    trade_kw: Floats
    weight: Floats
    boost: Floats
    """The adaptive factor that `weight` includes."""
    grain_kw: Floats
    least_gain: float
    """The smallest gain that is worth a trial."""
    trial_cost: float | None
    """What the site's last trial added to the neighbourhood's cost. If negative, the site keeps the new pattern."""


@dataclass(frozen=True)
class Reply:
    """A site's answer: the schedule of its ports, and its own objective value or, for `BOUND`, its lower bound."""

    port_kw: Floats
    cost: float
    can_try: bool = False
    """Whether the site has other patterns to try; in answer to `TRY`, whether it is trying one."""


class Subproblems(Protocol):
    def exchange(self, quotes: Mapping[str, Quote]) -> Mapping[str, Reply]:
        """Send each named site its quote, and return the replies by site."""
