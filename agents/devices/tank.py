"""A tank of water that stores heat.

    level[t] = kept * level[t-1] + gain * charge[t],    -max_discharge_kw <= charge <= max_charge_kw

`kept` and `gain` solve the standing loss exactly over one step, so results do not depend on the step's length.
"""

import math
from collections.abc import Hashable, Iterable
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hearthgrid.agents.devices.base import Check, equal
from hearthgrid.agents.devices.meters import HEAT, LEVEL, Meter
from hearthgrid.agents.devices.operation import Now, Operation
from hearthgrid.agents.devices.store import Store, level_shape
from hearthgrid.agents.devices.water import KWH_PER_LITRE_KELVIN, Water
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core import colours
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.settings import Loss, NonNegative

_ROUNDING_KWH = 1e-4


class Tank(Water, Store):
    label = "Tanks"
    summary = "a tank that stores heat"
    colour = colours.GREEN
    bus = HEAT
    alternatives = {"capacity_kwh": "litres", "initial_kwh": "initial_c", "reserve_kwh": "reserve_c"}
    meters = {
        LEVEL: Meter(colour=colours.ORANGE),
        # How far the set-points alone would have taken it past its limits.
        "over_kwh": Meter(total="tank_upper_violation_rate"),
        "under_kwh": Meter(total="tank_lower_violation_rate"),
    }
    grows_with_size = ("capacity_kwh", "litres", "initial_kwh", "reserve_kwh", "max_charge_kw", "max_discharge_kw")

    reserve_kwh: NonNegative = Field(0.0, description="stored energy below which MPC does not plan to go")
    loss_per_hour: Loss = Field(0.0, description="share of the stored heat that is lost in an hour")
    max_charge_kw: NonNegative | None = Field(None, description="limit on the heat flow into the tank")
    max_discharge_kw: NonNegative | None = Field(None, description="limit on the heat flow out of the tank")

    @model_validator(mode="before")
    @classmethod
    def _in_kwh(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        cls.refuse_both_alternatives(data)
        water = Water.model_validate({key: data.get(key) for key in Water.model_fields})
        data = dict(data)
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
        return (
            -math.inf if self.max_discharge_kw is None else -self.max_discharge_kw,
            math.inf if self.max_charge_kw is None else self.max_charge_kw,
        )

    def dynamics(self, step_h: float) -> tuple[float, float]:
        """The factors `kept` and `gain` of the equation above."""
        decay = -math.log1p(-self.loss_per_hour) * step_h
        return math.exp(-decay), step_h * -math.expm1(-decay) / decay if decay else step_h

    def starting_at(self, level_kwh: float) -> Self:
        return self.replaced(initial_kwh=level_kwh, initial_c=None)

    def equations_key(self, terms: Terms) -> Hashable:
        return level_shape(self, terms), self.dynamics(terms.step_h)

    def largest_flow_kw(self, step_h: float) -> float:
        return self.capacity_kwh / step_h

    def finish(self, state: Values, operation: Operation, now: Now) -> dict[str, Any]:
        kept, gain_h = self.dynamics(now.step_h)
        left_kwh = kept * state[LEVEL]
        unclipped_kwh = left_kwh + gain_h * operation.unclipped_kw
        over_kwh = unclipped_kwh - max(self.capacity_kwh, left_kwh)
        return super().finish(state, operation, now) | {
            "over_kwh": over_kwh if over_kwh > _ROUNDING_KWH else 0.0,
            "under_kwh": -unclipped_kwh if unclipped_kwh < -_ROUNDING_KWH else 0.0,
        }

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        kept = (1 - self.loss_per_hour) ** now.step_h
        charge_kw = readings["charge_kw"]
        effective_h = now.step_h * (kept - 1) / math.log(kept) if kept < 1 else now.step_h
        yield equal("the tank's level", readings[LEVEL], kept * state[LEVEL] + effective_h * charge_kw)
        yield "the tank's level", readings[LEVEL], 0.0, max(self.capacity_kwh, state[LEVEL])
        yield "the tank's charge", charge_kw, *self.rate_limits_kw
