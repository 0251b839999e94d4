"""The colours and dashes that tell runs apart, also in black and white."""

from collections.abc import Iterable
from itertools import cycle

from hearthgrid.coordination.registry import (
    BUILT_IN,
)
from hearthgrid.core.colours import BLACK, BLUE, FURTHER_COLOURS, GREEN, ORANGE, PINK, RED, SKY
from hearthgrid.network.voltages.settings import VOLT_WATT
from hearthgrid.reporting.charts.parts import Dash

_RUN_COLOURS = {name: kind.colour for name, kind in BUILT_IN.items()} | {VOLT_WATT: RED}
_PALETTE = (BLUE, ORANGE, GREEN, SKY, RED, PINK, *FURTHER_COLOURS, BLACK)
_DASHES: tuple[Dash, ...] = ("solid", "dash", "dashdot", "dot")


def run_styles(labels: Iterable[str]) -> dict[str, tuple[str, Dash]]:
    """A coordination has the same colour in every figure. Other runs take the colours that are left."""
    labels = list(labels)
    taken = {_RUN_COLOURS.get(label) for label in labels}
    free = cycle([colour for colour in _PALETTE if colour not in taken])
    colours = [_RUN_COLOURS.get(label) or next(free) for label in labels]
    return dict(zip(labels, zip(colours, cycle(_DASHES)), strict=True))
