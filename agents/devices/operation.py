"""A device during one step of the plant, and the order in which the plant turns to devices to keep its balances."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import pandas as pd

from hearthgrid.agents.devices.meters import POWER
from hearthgrid.core.solving.program import FLOW_TOLERANCE
from hearthgrid.core.timegrid import TimeGrid

Rank = Literal["renewable", "store", "backup", "generator", "flexible load", "converter"]
RANKS: tuple[Rank, ...] = get_args(Rank)
"""On the bus of heat, or on a plug-in's, they are drawn on in this order."""

FOR_HOT_WATER: Mapping[str, Rank] = {"heat_pump": "backup", "boiler": "generator", "heater": "flexible load"}
"""These ranks only give the order: after the tank comes the heat pump, then the boiler, and then the heater."""


class Correction(NamedTuple):
    """One stage in the order in which the plant adjusts devices to restore a balance.

    With `only_cuts`, a device's flow may only move towards zero. With `in_need`, devices may go below their usual
    range.
    """

    rank: Rank
    may_supply_more: bool = True
    may_supply_less: bool = True
    only_cuts: bool = False
    in_need: bool = False


POWER_CORRECTIONS = (
    Correction("renewable", may_supply_less=False),
    Correction("store"),
    Correction("renewable", may_supply_more=False),
    Correction("generator"),
    Correction("backup"),
    Correction("flexible load", only_cuts=True),
    Correction("store", may_supply_less=False, in_need=True),
    Correction("converter", only_cuts=True),
)
"""What the plant does, the least harmful first, where the grid cannot take a surplus or cover a shortage."""

_NOTHING: Mapping[str, Any] = {}


def clip(value: float, lowest: float, highest: float) -> float:
    return max(lowest, min(highest, value))


@dataclass(slots=True)
class Now:
    """The present step at one site. `beside` has the kind of each earlier device, with its operation or readings.

    `buses` says whether the site has hot water and cooling. `may_lack_power` is false if its import has no limit.
    In the plant, `heat_kw` is its fixed demand for heat.
    """

    step: int
    step_h: float
    time_grid: TimeGrid
    beside: list[tuple[str, Any]]
    buses: tuple[str, ...] = ()
    may_lack_power: bool = True
    heat_kw: float = 0.0

    @property
    def time(self) -> pd.Timestamp:
        """The local time at which the step begins."""
        return self.time_grid.time_at(self.step)

    def others(self, kind: str) -> list[Any]:
        return [operation for own_kind, operation in self.beside if own_kind == kind]

    def usual_output_kw(self, bus: str) -> float:
        """The most that the earlier devices can supply to a bus. A heater counts only if there is nothing else."""
        outputs_kw = {False: 0.0, True: 0.0}
        for kind, operation in self.beside:
            for point in (operation, *operation.modes):
                if (factor := point.per_kw.get(bus, 0.0)) > 0 and point.highest_kw < math.inf:
                    outputs_kw[kind == "heater"] += point.highest_kw * factor
        return outputs_kw[False] or outputs_kw[True]


class Operation:
    """What a device does in one step: an operating point `kw`, which the plant may move to balance a bus.

    `kw` is first clipped to the range from `lowest_kw` to `highest_kw`. With `min_load_kw`, the device is either off or
    runs at that power or more. `per_kw` gives, by bus, the kW supplied for each kW of the operating point, and is
    negative for a bus from which the device takes.

    `reserves` names the buses for whose balance the plant may move `kw`, each with a rank that sets the order:
    `renewable`, `store`, `backup`, `generator`, `flexible load` or `converter`. `readings` has those values of the next
    state, and of meters other than flows, that are already known.
    """

    __slots__ = (
        "_capacity_kw",
        "_turns",
        "asked_kw",
        "cost_per_kwh",
        "highest_kw",
        "in_need_kw",
        "is_interruptible",
        "kw",
        "lowest_kw",
        "min_load_kw",
        "modes",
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
        """Built-in devices also set three internal attributes.

        A device that serves several buses independently has a further operating point for each, in `modes`. One that
        takes from a bus may go below `lowest_kw`, down to `in_need_kw`, rather than leave demand there unmet. A load
        that `is_interruptible` is switched off for lack of power even if its `lowest_kw` is above zero.
        """
        self.asked_kw = kw
        self.per_kw = per_kw
        self.reserves = reserves
        self.readings = readings
        self.lowest_kw = lowest_kw
        self.highest_kw = highest_kw
        self.min_load_kw = min_load_kw
        self.cost_per_kwh = cost_per_kwh
        self.is_interruptible = False
        self.in_need_kw: float | None = None
        self.modes: Sequence[Operation] = ()
        self._turns: Sequence[tuple[Operation, float]] = ()
        self.kw = max(lowest_kw, min(highest_kw, kw))
        if min_load_kw:
            self.cover(0.0, highest_kw)
        self.unclipped_kw = self.kw
        """For a store: the charge that the other devices' set-points called for, whatever its limits."""

    def share(self, capacity_kw: float, before: Sequence["Operation"], after: Sequence["Operation"] = ()) -> None:
        """Add modes that share one capacity with this operating point. Those `before` it have the first claim."""
        self.modes = (*before, *after)
        self._capacity_kw = capacity_kw
        self._turns = [(point, point.highest_kw) for point in (*before, self, *after)]
        self.fit_modes()

    def fit_modes(self, *, are_settled: bool = False) -> None:
        """Give each mode the capacity that the earlier ones leave, or once they `are_settled` that all others leave."""
        left_kw = self._capacity_kw - self.lowest_kw if self._turns else 0.0
        for point, highest_kw in self._turns:
            room_kw = max(0.0, left_kw) + point.lowest_kw
            point.highest_kw = min(
                highest_kw, point.min_load_kw if abs(room_kw - point.min_load_kw) < FLOW_TOLERANCE else room_kw
            )
            if point.kw > point.highest_kw:
                point.kw = point.highest_kw if point.highest_kw >= point.min_load_kw else 0.0
            left_kw = room_kw - point.kw
        for point, _ in self._turns if are_settled else ():
            point.highest_kw = min(point.highest_kw, point.kw + max(0.0, left_kw))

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
        kw = self.kw
        factor = self.per_kw[bus]
        lowest_kw, highest_kw = self.range_kw()
        if only_cuts:
            lowest_kw, highest_kw = max(lowest_kw, min(0.0, kw)), min(highest_kw, max(0.0, kw))
        up_kw, down_kw = (highest_kw - kw) * abs(factor), (kw - lowest_kw) * abs(factor)
        return (up_kw, down_kw) if factor > 0 else (down_kw, up_kw)

    def room_in_need_kw(self, bus: str) -> float:
        """How much less it can take from a bus, below its usual range."""
        if self.in_need_kw is None or self.per_kw.get(bus, 0.0) >= 0:
            return 0.0
        return (self.in_need_kw - (self.lowest_kw if bus == POWER else self.kw)) * self.per_kw[bus]

    def supply_more(self, bus: str, kw: float) -> None:
        if kw:
            self.kw += kw / self.per_kw[bus]

    def cover(self, needed_kw: float, usable_kw: float) -> None:
        """Move the operating point as little as meets the demand and, if possible, makes no surplus."""
        kw = clip(self.asked_kw, needed_kw, usable_kw)
        is_too_much = usable_kw < self.min_load_kw - FLOW_TOLERANCE and needed_kw <= FLOW_TOLERANCE
        if kw <= FLOW_TOLERANCE or is_too_much or self.highest_kw < self.min_load_kw:
            self.kw = self.lowest_kw
        else:
            self.kw = clip(kw, max(self.lowest_kw, self.min_load_kw), self.highest_kw)
