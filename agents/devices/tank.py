"""A hot-water tank.

    level[t] = kept * level[t-1] + gain * charge[t],    -max_discharge_kw <= charge <= max_charge_kw

`kept` and `gain` solve the standing loss exactly over one step, so results do not depend on the step's length.
"""

import math
from typing import Any

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import Equations, Injection, clip
from hearthgrid.agents.devices.store import LevelShape, Store, add_level
from hearthgrid.agents.devices.water import KWH_PER_LITRE_KELVIN, Water
from hearthgrid.agents.signals import Margins, Outlook, Schedule, Terms
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import Loss, NonNegative
from hearthgrid.core.stencil import PyomoBlock, per_step, t


def _write(block: PyomoBlock, shape: LevelShape, kept: float, gain_h: float) -> Injection:
    before_kwh, after_kwh = add_level(block, shape)
    block.charge_kw = per_step()
    block.balance = Constraint(expr=after_kwh == kept * before_kwh + gain_h * block.charge_kw[t])
    return Injection(heat_out=-block.charge_kw[t])


class Tank(Water, Store):
    alternatives = {"capacity_kwh": "litres", "initial_kwh": "initial_c", "reserve_kwh": "reserve_c"}  # noqa: RUF012
    grows_with_size = ("capacity_kwh", "litres", "initial_kwh", "reserve_kwh", "max_charge_kw", "max_discharge_kw")

    reserve_kwh: NonNegative = Field(0.0, description="level under which MPC does not plan to go")
    loss_per_hour: Loss = Field(0.0, description="share of the content lost in an hour")
    max_charge_kw: NonNegative | None = Field(None, description="limit on heat put in")
    max_discharge_kw: NonNegative | None = Field(None, description="limit on heat taken out")

    @model_validator(mode="before")
    @classmethod
    def _in_kwh(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        cls.refuse_rivals(data)
        water, data = Water.model_validate({key: data.get(key) for key in Water.model_fields}), dict(data)
        if water.litres is not None:
            data["capacity_kwh"] = water.litres * KWH_PER_LITRE_KELVIN * water.range_k
        for key, temperature_c in (("initial_kwh", water.initial_c), ("reserve_kwh", water.reserve_c)):
            if temperature_c is not None and isinstance(data.get("capacity_kwh"), int | float):
                data[key] = max(0.0, data["capacity_kwh"]) * water.share_at(temperature_c, cls.alternatives[key])
        return data

    @field_validator("reserve_kwh")
    @classmethod
    def _fits(cls, reserve_kwh: float, info: ValidationInfo) -> float:
        if reserve_kwh > info.data.get("capacity_kwh", reserve_kwh):
            raise BadValueError("it is more than the tank holds", f"Give at most {info.data['capacity_kwh']:g}.")
        return reserve_kwh

    @property
    def floor_kwh(self) -> float:
        return self.reserve_kwh

    def at_its_best(self) -> "Tank":
        return self.replaced(reserve_kwh=0.0)

    @property
    def rate_limits_kw(self) -> tuple[float, float]:
        """The lowest and the highest charge."""
        return (
            -math.inf if self.max_discharge_kw is None else -self.max_discharge_kw,
            math.inf if self.max_charge_kw is None else self.max_charge_kw,
        )

    def dynamics(self, step_h: float) -> tuple[float, float]:
        """`kept` and `gain`."""
        decay = -math.log1p(-self.loss_per_hour) * step_h
        return math.exp(-decay), step_h * -math.expm1(-decay) / decay if decay else step_h

    def level_shape(self, terms: Terms) -> LevelShape:
        has_target, may_overflow = super().level_shape(terms)
        return LevelShape(
            has_target or terms.has_tank_margins or terms.follows_meter, may_overflow or terms.has_tank_margins
        )

    def equations(self, terms: Terms) -> Equations:
        return Equations(_write, (self.level_shape(terms), *self.dynamics(terms.step_h)))

    def load(self, variables: Variables, outlook: Outlook) -> None:
        window = outlook.window
        band = self.band(window, outlook.stored_heat_per_kwh)
        if margins := self._margins(outlook):
            has_no_target = band.lowest_kwh <= self.floor_kwh
            band.short_penalty[has_no_target] = margins.penalty_per_kwh + band.credit[has_no_target]
            band.lowest_kwh[:] = np.maximum(band.lowest_kwh, margins.lowest_kwh)
            band.highest_kwh[:] = np.maximum(band.lowest_kwh, margins.highest_kwh)
            band.over_penalty[:] = margins.penalty_per_kwh - band.credit
        reward = window.holding_reward_per_kwh * outlook.power_per_stored_heat
        self.load_level(variables, window, outlook.state.tank_kwh, band, reward)
        lowest_kw, highest_kw = self.rate_limits_kw
        variables.allow("charge_kw", highest_kw, lower=lowest_kw)

    def _margins(self, outlook: Outlook) -> Margins | None:
        if not (reserve_kwh := outlook.precautions.heat_reserve_kwh):
            return outlook.tank_margins
        lowest_kwh = np.full(outlook.window.steps, min(self.floor_kwh + reserve_kwh, self.capacity_kwh))
        if margins := outlook.tank_margins:
            return margins._replace(lowest_kwh=np.maximum(margins.lowest_kwh, lowest_kwh))
        return Margins(lowest_kwh, np.full(len(lowest_kwh), self.capacity_kwh), outlook.window.margin_penalty_per_kwh)

    def schedule(self, variables: Variables, values: Floats, outlook: Outlook) -> Schedule:
        return {}  # The tank takes whatever the heat balance leaves.

    def charge_range_kw(self, level_kwh: float, step_h: float) -> tuple[float, float]:
        kept, gain_h = self.dynamics(step_h)
        lowest_kw, highest_kw = self.rate_limits_kw
        room_kwh = max(0.0, self.capacity_kwh - kept * level_kwh)
        return max(lowest_kw, -kept * level_kwh / gain_h), min(highest_kw, room_kwh / gain_h)

    def charge_to_reach_kw(self, level_kwh: float, wanted_kwh: float, step_h: float) -> float:
        """Or the limit, where one step is not enough."""
        kept, gain_h = self.dynamics(step_h)
        return clip((wanted_kwh - kept * level_kwh) / gain_h, *self.rate_limits_kw)

    def level_after(self, level_kwh: float, charge_kw: float, step_h: float) -> float:
        kept, gain_h = self.dynamics(step_h)
        return max(0.0, kept * level_kwh + gain_h * charge_kw)
