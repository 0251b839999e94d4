"""All that passes between the ADMM coordinator and a site. Arrays have a line for each of the site's ports."""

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
    ADJUST = auto()
    """Plan again, with the units running as committed."""
    SETTLE = auto()
    """Accept the trades, or name the nearest that the site can honour."""
    BOUND = auto()
    """State the least cost at these prices, for the lower bound."""


@dataclass(frozen=True)
class Quote:
    """The price of each kW handed to the network, the trade proposed, and how firmly."""

    ask: Ask
    price: Floats
    trade_kw: Floats
    weight: Floats
    grain_kw: Floats


@dataclass(frozen=True)
class Reply:
    """A schedule for the ports, and one figure: the site's own objective, or its bound."""

    port_kw: Floats
    cost: float


class Traders(Protocol):
    def exchange(self, quotes: Mapping[str, Quote]) -> Mapping[str, Reply]:
        """One round of messages with the sites that are named."""
