"""What every device that holds energy has: a level, its worth after a window, and how it is charged.

    level = kept - short - drawn + over

`kept` lies between the step's target and the capacity. `short` misses the target, and `over` is what a store
that started too full still holds above its capacity. `drawn` is taken from the reserve of a store of power. All are
penalised, so no level makes a plan infeasible.
"""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.meters import LEVEL, POWER
from hearthgrid.agents.devices.one_store import OneStore
from hearthgrid.agents.devices.operation import Now
from hearthgrid.agents.signals.schedule import PlannedLevels, Values, Worth
from hearthgrid.agents.signals.window import Window
from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import Expression, PyomoBlock, per_step, t
from hearthgrid.core.timegrid import TimeGrid


class LevelShape(NamedTuple):
    """Whether the level needs the slack `short`, the slack `over`, and the slack `drawn`."""

    has_target: bool
    may_overflow: bool
    has_reserve: bool = False


class Ratings(NamedTuple):
    """A store of power in a few numbers. `usable_kwh` and `most_out_kw` are what it can give back to its site."""

    usable_kwh: float
    most_in_kw: float
    most_out_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_per_kwh: float = 0.0


class Usage(NamedTuple):
    """For some steps: whether a store is connected, and the energy that is taken from it elsewhere."""

    is_connected: Floats
    drain_kwh: Floats
    largest_drain_kwh: float


class DayAfter(Protocol):
    """The day after a window, from which a store works out its terminal value.

    It has `steps` steps, from step `first_step` of the run on. `planning/valuation/day_after.py` describes each member.
    """

    window: Window
    steps: int
    first_step: int

    @property
    def heat_need_kwh(self) -> float: ...

    @property
    def heat_per_kwh(self) -> float: ...

    def state_of(self, device: Device) -> Values: ...

    def one_store(self, capacity_kwh: float, discharge_efficiency: float, wear_per_kwh: float = 0.0) -> OneStore: ...

    def with_heating(self) -> Floats: ...

    def worth_of_power(self, capacity_kwh: float) -> Worth: ...

    def worth_of_heat(self, capacity_kwh: float) -> float: ...


def add_level(block: PyomoBlock, shape: LevelShape) -> tuple[Expression, Expression]:
    """Add a level's variables to a block. Returns the level in kWh at the start and at the end of the step."""
    block.kept_kwh = per_step()
    signed = [(1, block.kept_kwh)]
    if shape.has_target:
        block.short_kwh = per_step()
        signed.append((-1, block.short_kwh))
    if shape.may_overflow:
        block.over_kwh = per_step()
        signed.append((1, block.over_kwh))
    if shape.has_reserve:
        block.drawn_kwh = per_step()
        signed.append((-1, block.drawn_kwh))
    return sum(sign * part[t - 1] for sign, part in signed), sum(sign * part[t] for sign, part in signed)


class Storage(Device):
    """A device with the level `kwh` in its state. Plans give it a terminal value, and results allow for its change."""

    bus: ClassVar[str] = POWER
    """The bus that charges and discharges the store: `power`, `heat` or any other name."""

    @property
    def floor_kwh(self) -> float:
        """The level below which no plan takes it."""
        return 0.0

    @property
    @abstractmethod
    def highest_kwh(self) -> float: ...

    @property
    def swing_kwh(self) -> float:
        """The width of the range in which its level moves."""
        return self.highest_kwh

    def starting_at(self, level_kwh: float) -> Self:
        return self.replaced(initial_kwh=level_kwh)

    def state_at(self, state: Values, level_kwh: float) -> dict[str, Any]:
        return {**state, LEVEL: level_kwh}

    def forced_kw(self, bus: str) -> float:
        return 0.0

    def planned_levels(self, variables: Variables, values: Floats, steps: int) -> PlannedLevels:
        """The levels of a solution in its first `steps`. A target is near if it comes within twice as many steps."""
        kept_kwh, target_kwh = (
            variables.read("kept_kwh", source)[: 2 * steps] for source in (values, variables.program.lower)
        )
        level_kwh = kept_kwh
        for name, sign in (("short_kwh", -1), ("drawn_kwh", -1), ("over_kwh", 1)):
            level_kwh = level_kwh + sign * variables.read(name, values)[: 2 * steps] if name in variables else level_kwh
        spare_kwh = np.minimum.accumulate(np.where(target_kwh > 0, kept_kwh - target_kwh, np.inf)[::-1])[::-1]
        return PlannedLevels(level_kwh.tolist(), spare_kwh.tolist())

    @abstractmethod
    def end_worth(self, day: "DayAfter") -> Worth | float | None:
        """What a kWh in it is worth at the end of a window. With None, each plan has to restore the initial level."""

    def usage(self, time: TimeGrid, steps: Ints) -> Usage | None:
        """How it is used away from the site in these steps, or None if it is stationary."""
        return None


class Chargeable(Storage):
    """A store whose level is a meter too, and whose set-point is `charge_kw`.

    To follow the meter, its equations have a variable `charge_kw`, and a constraint `balance` that moves the level.
    """

    if TYPE_CHECKING:
        capacity_kwh: float

    @property
    def highest_kwh(self) -> float:
        return self.capacity_kwh

    def dynamics(self, step_h: float) -> tuple[float, float]:
        """Return `(kept, gain_h)`, such that the level after a step is `kept * level_kwh + gain_h * charge_kw`.

        `kept` is the share of the stored energy that remains after a step, and `gain_h` is in hours. The default,
        `(1, step_h)`, has no standing loss. A subclass that overrides it also needs an `audit` to match.
        """
        return 1.0, step_h

    def stored_kw(self, charge_kw: float) -> float:
        """How fast the level rises at a charge, which is negative for a discharge."""
        return charge_kw

    @abstractmethod
    def charge_to_reach_kw(self, level_kwh: float, wanted_kwh: float, step_h: float) -> float:
        """The charge that takes it from one level to another in a step."""

    @property
    @abstractmethod
    def ratings(self) -> Ratings: ...

    @abstractmethod
    def charge_by_rule_kw(self, state: Values, now: Now, *, is_import_scarce: bool) -> tuple[float, float, float]:
        """Under the self-consumption rule: its lowest charge, what it takes even from the grid, and its highest."""
