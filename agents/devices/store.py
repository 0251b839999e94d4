"""What the tank and the battery share: a level, and what it is worth at the end of a horizon.

    level = kept - short + over

`kept` lies between the step's target and the capacity. `short` misses the target, and `over` is what a store
that started too full still holds above its capacity. Both are penalised, so no level makes a plan infeasible.
Under uncertainty, margins narrow the range of `kept`, and the same two slacks make them soft.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from hearthgrid.agents.devices.base import Device, clip
from hearthgrid.agents.signals import Margins, Terms, Window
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

    def load_level(
        self,
        variables: Variables,
        window: Window,
        level_kwh: float,
        worth_per_kwh: float,
        margins: Margins | None = None,
    ) -> None:
        terms = window.terms
        holding = self.maintenance_per_kwh_hour * terms.step_h
        target_kwh, credit = np.full(window.steps, self.floor_kwh), np.zeros(window.steps)
        if terms.terminal == "value":
            credit[-1] = worth_per_kwh
        elif terms.terminal == "restore":
            # The run's own end is a deadline too, and it does not slide with the horizon.
            deadlines = [min(terms.last_step - window.now, window.steps - 1), -1]
            target_kwh[deadlines] = clip(self.start_kwh, self.floor_kwh, self.capacity_kwh)
        ceiling_kwh: Floats | float = self.capacity_kwh
        short_penalty: Floats | float = terms.target_penalty_per_kwh
        over_penalty: Floats | float = terms.money_unit * terms.step_h
        if margins:
            short_penalty = np.where(target_kwh > self.floor_kwh, short_penalty, margins.penalty_per_kwh + credit)
            target_kwh = np.maximum(target_kwh, margins.lowest_kwh)
            ceiling_kwh, over_penalty = np.maximum(target_kwh, margins.highest_kwh), margins.penalty_per_kwh - credit
        variables.allow("kept_kwh", ceiling_kwh, lower=target_kwh, cost=holding, penalty=-credit)
        variables.recall("kept_kwh", level_kwh, penalty=credit[-1])
        if "short_kwh" in variables:
            variables.allow("short_kwh", target_kwh, cost=-holding, penalty=short_penalty)
        if "over_kwh" in variables:
            over_kwh = max(level_kwh, self.capacity_kwh) - ceiling_kwh
            variables.allow("over_kwh", over_kwh, cost=holding, penalty=over_penalty)
