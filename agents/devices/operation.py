"""A device during one step of the plant, and the order in which the plant turns to devices to keep its balances."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import pandas as pd

from hearthgrid.core.program import FLOW_TOLERANCE
from hearthgrid.core.timegrid import TimeGrid

Rank = Literal["renewable", "store", "backup", "generator", "flexible load", "converter"]
RANKS: tuple[Rank, ...] = get_args(Rank)
"""On the bus of heat, or on a plug-in's, they are drawn on in this order."""


class Correction(NamedTuple):
    """One turn in the plant's order of correction. With `only_cuts`, a device's flow may only move towards zero."""

    rank: Rank
    may_supply_more: bool = True
    may_supply_less: bool = True
    only_cuts: bool = False


POWER_CORRECTIONS = (
    Correction("renewable", may_supply_less=False),
    Correction("store"),
    Correction("renewable", may_supply_more=False),
    Correction("generator"),
    Correction("backup"),
    Correction("flexible load", only_cuts=True),
    Correction("converter", only_cuts=True),
)
"""What the plant does, the least harmful first, where the grid cannot take a surplus or cover a shortage."""

_NOTHING: Mapping[str, Any] = {}


def clip(value: float, lowest: float, highest: float) -> float:
    return max(lowest, min(highest, value))


@dataclass(slots=True)
class Now:
    """The present step at one site. `beside` has the kind of each earlier device, with its operation or readings."""

    step: int
    step_h: float
    time_grid: TimeGrid
    beside: list[tuple[str, Any]]

    @property
    def time(self) -> pd.Timestamp:
        """The local time at which the step begins."""
        return self.time_grid.time_at(self.step)

    def others(self, kind: str) -> list[Any]:
        return [own for own_kind, own in self.beside if own_kind == kind]


class Operation:
    """What a device does in one step. It has one operating point, `kw`, which the plant may still move.

    `kw` starts as near to the value given as `lowest_kw` and `highest_kw` allow. With `min_load_kw` the device is
    either off or runs at least that high. `per_kw` is what each kW supplies to each bus, and is negative for what it
    takes. `reserves` names the buses whose balance may move the device, each with its rank there. `readings` are the
    values of its state, and of its meters other than flows, that are known already.
    """

    __slots__ = (
        "asked_kw",
        "cost_per_kwh",
        "highest_kw",
        "kw",
        "lowest_kw",
        "min_load_kw",
        "per_kw",
        "readings",
        "reserves",
        "unclipped_kw",
    )

    def __init__(
        self,
        kw: float,
        per_kw: Mapping[str, float],
        *,
        lowest_kw: float,
        highest_kw: float,
        min_load_kw: float = 0.0,
        reserves: Mapping[str, Rank] = _NOTHING,
        readings: Mapping[str, Any] = _NOTHING,
        cost_per_kwh: float = 0.0,
    ) -> None:
        self.asked_kw, self.per_kw, self.reserves, self.readings = kw, per_kw, reserves, readings
        self.lowest_kw, self.highest_kw, self.min_load_kw = lowest_kw, highest_kw, min_load_kw
        self.cost_per_kwh = cost_per_kwh
        self.kw = max(lowest_kw, min(highest_kw, kw))
        if min_load_kw:
            self.cover(0.0, highest_kw)
        self.unclipped_kw = self.kw
        """For a store: the charge that the other devices' set-points called for, whatever its limits."""

    def supply_kw(self, bus: str) -> float:
        """What it supplies to one of its buses. A device whose flows are not in proportion overrides this."""
        return self.per_kw[bus] * self.kw

    def range_kw(self) -> tuple[float, float]:
        """The range in which `kw` can move without the device being switched on or off."""
        if not self.min_load_kw:
            return self.lowest_kw, self.highest_kw
        return (self.min_load_kw, self.highest_kw) if self.kw else (0.0, 0.0)

    def room_kw(self, bus: str, *, only_cuts: bool = False) -> tuple[float, float]:
        """How much more, and how much less, it can supply to a bus."""
        kw, factor, (lowest_kw, highest_kw) = self.kw, self.per_kw[bus], self.range_kw()
        if only_cuts:
            lowest_kw, highest_kw = max(lowest_kw, min(0.0, kw)), min(highest_kw, max(0.0, kw))
        up_kw, down_kw = (highest_kw - kw) * abs(factor), (kw - lowest_kw) * abs(factor)
        return (up_kw, down_kw) if factor > 0 else (down_kw, up_kw)

    def supply_more(self, bus: str, kw: float) -> None:
        if kw:
            self.kw += kw / self.per_kw[bus]

    def cover(self, needed_kw: float, usable_kw: float) -> None:
        """Run as near to the set-point as covers what is needed and, if possible, makes no more than is usable."""
        kw = clip(self.asked_kw, needed_kw, usable_kw)
        is_too_much = usable_kw < self.min_load_kw - FLOW_TOLERANCE and needed_kw <= FLOW_TOLERANCE
        if kw <= FLOW_TOLERANCE or is_too_much or self.highest_kw < self.min_load_kw:
            self.kw = self.lowest_kw
        else:
            self.kw = clip(kw, max(self.lowest_kw, self.min_load_kw), self.highest_kw)
