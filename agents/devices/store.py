"""What the tank and the battery share: a level, and what it is worth at the end of a horizon.

    level = kept - short + over

`kept` lies between the step's target and the capacity. `short` misses the target, and `over` is what a store
that started too full still holds above its capacity. Both are penalised, so no level makes a plan infeasible.
The same two slacks give a kWh another worth outside a narrower range: for a tank's margins under uncertainty, for a
battery's reserve, and for what a battery holds at the end of a horizon.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from hearthgrid.agents.devices.base import Device, clip
from hearthgrid.agents.signals import Terms, Window
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import NonNegative, Number
from hearthgrid.core.stencil import Expression, PyomoBlock, per_step, t

# A measured level may lie a little outside the store. One far outside is a mistake.
_LOWEST_START, _HIGHEST_START = -0.01, 1.25


class LevelShape(NamedTuple):
    has_target: bool
    may_overflow: bool


class Band(NamedTuple):
    """By step: the range of `kept`, what each of its kWh earns, and what each kWh under or over that range costs."""

    lowest_kwh: Floats
    highest_kwh: Floats
    credit: Floats
    short_penalty: Floats
    over_penalty: Floats


def add_level(block: PyomoBlock, shape: LevelShape) -> tuple[Expression, Expression]:
    """The level in kWh at the start and at the end of the step."""
    block.kept_kwh = per_step()
    signed = [(1, block.kept_kwh)]
    if shape.has_target:
        block.short_kwh = per_step()
        signed.append((-1, block.short_kwh))
    if shape.may_overflow:
        block.over_kwh = per_step()
        signed.append((1, block.over_kwh))
    return sum(sign * part[t - 1] for sign, part in signed), sum(sign * part[t] for sign, part in signed)


class Store(Device):
    capacity_kwh: NonNegative = Field(description="usable energy")
    initial_kwh: Number | None = Field(None, description="level at the start; half full if absent")
    maintenance_per_kwh_hour: NonNegative = Field(0.0, description="cost of holding one kWh for an hour")

    @field_validator("initial_kwh")
    @classmethod
    def _near_the_store(cls, level: float | None, info: ValidationInfo) -> float | None:
        capacity = info.data.get("capacity_kwh")
        if level is None or capacity is None:
            return level
        if not _LOWEST_START * capacity - 1e-6 <= level <= _HIGHEST_START * capacity + 1e-6:
            raise BadValueError(f"{level:g} kWh is far outside a store of {capacity:g} kWh", f"Give 0 to {capacity:g}.")
        return level

    @property
    def start_kwh(self) -> float:
        return self.capacity_kwh / 2 if self.initial_kwh is None else max(0.0, self.initial_kwh)

    @property
    def floor_kwh(self) -> float:
        """What every plan leaves in it."""
        return 0.0

    def level_shape(self, terms: Terms) -> LevelShape:
        return LevelShape(terms.terminal == "restore" or self.floor_kwh > 0, self.start_kwh > self.capacity_kwh)

    @property
    def restored_kwh(self) -> float:
        return clip(self.start_kwh, self.floor_kwh, self.capacity_kwh)

    def band(self, window: Window, end_worth_per_kwh: float) -> Band:
        terms = window.terms
        usual = self.floor_kwh, self.capacity_kwh, 0.0, terms.target_penalty_per_kwh, terms.money_unit * terms.step_h
        band = Band(*np.array(usual)[:, None].repeat(window.steps, axis=1))
        if terms.terminal == "value":
            band.credit[-1] = end_worth_per_kwh
        elif terms.terminal == "restore":
            band.lowest_kwh[window.deadlines] = self.restored_kwh
        return band

    def load_level(self, variables: Variables, window: Window, level_kwh: float, band: Band, reward: float) -> None:
        """`reward` is earned in each step by each kWh in store, and only breaks ties."""
        holding = self.maintenance_per_kwh_hour * window.terms.step_h
        variables.allow(
            "kept_kwh", band.highest_kwh, lower=band.lowest_kwh, cost=holding, penalty=-reward - band.credit
        )
        variables.recall("kept_kwh", level_kwh, penalty=band.credit[-1])
        if "short_kwh" in variables:
            variables.allow("short_kwh", band.lowest_kwh, cost=-holding, penalty=band.short_penalty + reward)
        if "over_kwh" in variables:
            over_kwh = max(level_kwh, self.capacity_kwh) - band.highest_kwh
            variables.allow("over_kwh", over_kwh, cost=holding, penalty=band.over_penalty - reward)
