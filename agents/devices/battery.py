"""A battery, in a dwelling or at a hub.

    level[t] = level[t-1] + h * (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency - lost[t])

`h` is the step in hours. Both flows are measured at the terminals, and never run at once.
`lost` is due to an internal resistance R at the open-circuit voltage V. A current I takes `V I + R I^2` from the
terminals, and the efficiencies apply to `V I`. The optimiser bounds that loss by chords of its curve.
Its bans on using the grid concern other devices too, and are in `agents/plant/power_limits.py`.
"""

import math
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import Check, Flows, equal
from hearthgrid.agents.devices.meters import LEVEL, POWER
from hearthgrid.agents.devices.operation import Now, Operation
from hearthgrid.agents.devices.part_load import Kw
from hearthgrid.agents.devices.storage import Ratings
from hearthgrid.agents.devices.store import Store, level_shape
from hearthgrid.agents.signals.outlook import DeviceOutlook
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core import colours
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import Efficiency, NonNegative, Positive
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import PyomoBlock, never_both, per_step

Points = tuple[tuple[float, float], ...]
"""A charge at the terminals and the loss at that charge, both in kW, from full discharge to full charge."""

_CHORD_ENDS = (-1.0, -0.6, -0.3, -0.1, 0.0, 0.1, 0.3, 0.6, 1.0)
_SAMPLES = 257


class Battery(Store):
    label = "Batteries"
    summary = "a stationary battery"
    colour = colours.GREEN
    fits_hubs = is_behind_inverter = True
    grows_with_size = (
        "capacity_kwh",
        "initial_kwh",
        "max_kw",
        "voltage_v",
        "resistance_ohm",
        "max_charge_kw",
        "max_discharge_kw",
        "reserve_kwh",
    )

    max_kw: NonNegative = Field(
        description="power limit at the terminals; not needed if `max_charge_kw` and `max_discharge_kw` are both given"
    )
    max_charge_kw: NonNegative | None = Field(None, description="limit on charging power, in place of `max_kw`")
    max_discharge_kw: NonNegative | None = Field(None, description="limit on discharging power, in place of `max_kw`")
    reserve_kwh: NonNegative = Field(
        0.0, description="stored energy that is kept for times when the grid cannot supply enough"
    )
    wear_per_kwh: NonNegative = Field(0.0, description="wear cost of each kWh delivered at the terminals")
    grid_charging: StrictBool = Field(
        True, description="whether the battery may charge at more power than its site generates"
    )
    grid_export: StrictBool = Field(
        True, description="whether the battery may discharge at more power than its site uses"
    )
    charge_efficiency: Efficiency = Field(1.0, description="share of the charging energy that is stored")
    discharge_efficiency: Efficiency = Field(
        1.0, description="share of the energy taken from storage that is delivered"
    )
    voltage_v: Positive | None = Field(None, description="open-circuit voltage")
    resistance_ohm: NonNegative | None = Field(None, description="internal resistance")

    @model_validator(mode="before")
    @classmethod
    def _with_max_kw(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("max_kw") is not None:
            return data
        limits_kw = [data[key] for key in ("max_charge_kw", "max_discharge_kw") if type(data.get(key)) in (int, float)]
        return data | {"max_kw": max(0, *limits_kw)} if len(limits_kw) == 2 else data

    @model_validator(mode="after")
    def _can_deliver(self) -> Self:
        if self.reserve_kwh > self.capacity_kwh:
            raise BadValueError("reserve_kwh is more than it holds", f"Give at most {self.capacity_kwh:g}.")
        if (self.voltage_v is None) != (self.resistance_ohm is None):
            raise BadValueError("voltage_v and resistance_ohm go together", "Give both, or neither.")
        if 4 * self._loss_per_kw * self._out_kw > 1:
            most_kw = 1 / (4 * self._loss_per_kw)
            raise BadValueError(
                f"with this voltage and resistance it cannot deliver more than {most_kw:.4g} kW",
                "Lower max_kw or resistance_ohm.",
            )
        return self

    @cached_property
    def _in_kw(self) -> float:
        return self.max_kw if self.max_charge_kw is None else self.max_charge_kw

    @cached_property
    def _out_kw(self) -> float:
        return self.max_kw if self.max_discharge_kw is None else self.max_discharge_kw

    @property
    def floor_kwh(self) -> float:
        return self.reserve_kwh

    @property
    def start_kwh(self) -> float:
        return max(super().start_kwh, self.reserve_kwh if self.initial_kwh is None else 0.0)

    @property
    def may_export(self) -> bool:
        return self.grid_export

    @property
    def may_charge_from_the_grid(self) -> bool:
        return self.grid_charging

    @cached_property
    def _loss_per_kw(self) -> float:
        """The factor that turns the square of the power in the cells into the loss in the internal resistance."""
        return 1000 * self.resistance_ohm / self.voltage_v**2 if self.resistance_ohm and self.voltage_v else 0.0

    @cached_property
    def _losses(self) -> Points:
        ends_kw = dict.fromkeys(share * (self._in_kw if share > 0 else self._out_kw) for share in _CHORD_ENDS)
        return tuple((kw, self._lost_kw(kw)) for kw in ends_kw) if self.is_approximated else ()

    def _lost_kw(self, charge_kw: float) -> float:
        return self._through_efficiency(charge_kw) - self.stored_kw(charge_kw)

    @cached_property
    def _chord_errors_kw(self) -> tuple[float, ...]:
        """By how much the loss may lie under each chord."""
        return (0.0,) * (len(_CHORD_ENDS) - 1)

    @property
    def is_approximated(self) -> bool:
        return bool(self._loss_per_kw and (self._in_kw or self._out_kw))

    def at_its_best(self) -> "Battery":
        return _BatteryAtItsBest.model_construct(**self.by_key()) if self.is_approximated else self

    @property
    def rate_limits_kw(self) -> tuple[float, float]:
        return -self._out_kw, self._in_kw

    @cached_property
    def ratings(self) -> Ratings:
        efficiencies = self.charge_efficiency, self.discharge_efficiency
        return Ratings(
            self.capacity_kwh - self.reserve_kwh, self._in_kw, self._out_kw, *efficiencies, self.wear_per_kwh
        )

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        before_kwh, after_kwh = self.add_level(block, terms)
        step_h = terms.step_h
        block.charge_kw, block.discharge_kw = per_step("setpoint"), per_step("setpoint")
        charge_kw, discharge_kw = block.charge_kw[t], block.discharge_kw[t]
        stored_kwh = step_h * self.charge_efficiency * charge_kw - step_h / self.discharge_efficiency * discharge_kw
        if losses := self._losses:
            block.lost_kw = per_step()
            for number, ((kw, lost_kw), (next_kw, next_lost_kw)) in enumerate(pairwise(losses)):
                chord_kw = lost_kw + (next_lost_kw - lost_kw) / (next_kw - kw) * (charge_kw - discharge_kw - kw)
                least_kw = chord_kw - self._chord_errors_kw[number]
                block.add_component(f"chord_{number}", Constraint(expr=block.lost_kw[t] >= least_kw))
            # Otherwise a plan could burn power in a full battery when prices are negative.
            most_kw = losses[0][1] * discharge_kw / (self._out_kw or 1) + losses[-1][1] * charge_kw / (self._in_kw or 1)
            block.most_lost = Constraint(expr=block.lost_kw[t] <= most_kw)
            stored_kwh = stored_kwh - step_h * block.lost_kw[t]
        block.balance = Constraint(expr=after_kwh == before_kwh + stored_kwh)
        never_both(block, block.charge_kw, block.discharge_kw)
        return {POWER: discharge_kw - charge_kw}

    def equations_key(self, terms: Terms) -> Hashable:
        efficiencies = self.charge_efficiency, self.discharge_efficiency
        return level_shape(self, terms), terms.step_h, efficiencies, self._losses, self._chord_errors_kw

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        self.load_level(variables, outlook)
        variables.allow("charge_kw", self._in_kw)
        variables.allow("discharge_kw", self._out_kw, cost=self.wear_per_kwh * outlook.step_h)
        if "lost_kw" in variables:
            variables.allow("lost_kw", np.inf)

    def largest_flow_kw(self, step_h: float) -> float:
        return max(self._in_kw, self._out_kw)

    def most_power_out_kw(self, outlook: DeviceOutlook) -> float:
        return self._out_kw

    def most_power_in_kw(self) -> float:
        return self._in_kw

    def _through_efficiency(self, kw: float) -> float:
        return kw * self.charge_efficiency if kw > 0 else kw / self.discharge_efficiency

    def stored_kw(self, charge_kw: float) -> float:
        return self._through_efficiency(2 * charge_kw / (1 + max(0.0, 1 + 4 * self._loss_per_kw * charge_kw) ** 0.5))

    def charge_kw(self, stored_kw: Kw) -> Kw:
        """The inverse of `stored_kw`, for rates that the battery can reach."""
        gain_kw = (stored_kw + abs(stored_kw)) / 2
        cells_kw = gain_kw / self.charge_efficiency + (stored_kw - gain_kw) * self.discharge_efficiency
        return cells_kw + self._loss_per_kw * cells_kw**2

    def charge_to_reach_kw(self, level_kwh: float, wanted_kwh: float, step_h: float) -> float:
        stored_kw = (wanted_kwh - level_kwh) / step_h
        lowest_kw, highest_kw = self._stored_range_kw
        if lowest_kw < stored_kw < highest_kw:
            return self.charge_kw(stored_kw)
        return self._in_kw if stored_kw > 0 else -self._out_kw if stored_kw else 0.0

    @cached_property
    def _stored_range_kw(self) -> tuple[float, float]:
        return self.stored_kw(-self._out_kw), self.stored_kw(self._in_kw)

    def charge_range_kw(self, level_kwh: float, step_h: float) -> tuple[float, float]:
        least_kwh, most_kwh = min(level_kwh, self.reserve_kwh), max(level_kwh, self.capacity_kwh)
        return self.charge_to_reach_kw(level_kwh, least_kwh, step_h), self.charge_to_reach_kw(
            level_kwh, most_kwh, step_h
        )

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        operation = super().operate(state, setpoints, now)
        if self.reserve_kwh:
            operation.in_need_kw = self.charge_to_reach_kw(state[LEVEL], 0.0, now.step_h)
        return operation

    def charge_by_rule_kw(self, state: Values, now: Now, *, is_import_scarce: bool) -> tuple[float, float, float]:
        """It refills its reserve at once, if it may charge from the grid."""
        lowest_kw, due_kw, highest_kw = super().charge_by_rule_kw(state, now, is_import_scarce=is_import_scarce)
        if self.grid_charging and state[LEVEL] < self.reserve_kwh:
            lowest_kw = due_kw = self.charge_to_reach_kw(state[LEVEL], self.reserve_kwh, now.step_h)
        return lowest_kw, due_kw, highest_kw

    def level_after(self, level_kwh: float, charge_kw: float, step_h: float) -> float:
        return max(0.0, level_kwh + self.stored_kw(charge_kw) * step_h)

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        inner_kw = readings["charge_kw"]
        if (volts := self.voltage_v) and (ohms := self.resistance_ohm):
            amperes = 2000 * inner_kw / (volts + math.sqrt(max(0.0, volts**2 + 4000 * ohms * inner_kw)))
            inner_kw -= ohms * amperes**2 / 1000
        stored_kwh = max(0.0, inner_kw) * now.step_h * self.charge_efficiency
        drawn_kwh = max(0.0, -inner_kw) * now.step_h / self.discharge_efficiency
        yield equal("the battery's level", readings[LEVEL], state[LEVEL] + stored_kwh - drawn_kwh)
        least_kwh = 0.0 if now.may_lack_power else min(self.reserve_kwh, state[LEVEL])
        yield "the battery's level", readings[LEVEL], least_kwh, max(self.capacity_kwh, state[LEVEL])
        out_kw, in_kw = (self.max_kw if kw is None else kw for kw in (self.max_discharge_kw, self.max_charge_kw))
        yield "the battery's charge", readings["charge_kw"], -out_kw, in_kw

    def running_cost(self, readings: Mapping[str, Floats], step_h: float) -> Floats:
        wear = np.maximum(0.0, -readings["charge_kw"]) * self.wear_per_kwh * step_h
        return super().running_cost(readings, step_h) + wear


class _BatteryAtItsBest(Battery):
    """The battery for a lower bound: the chords that approximate its loss are lowered below the true curve."""

    kind: ClassVar[str] = Battery.kind

    @cached_property
    def _chord_errors_kw(self) -> tuple[float, ...]:
        errors_kw = []
        for (kw, lost_kw), (next_kw, next_lost_kw) in pairwise(self._losses):
            on_the_curve_kw = [self._lost_kw(sample_kw) for sample_kw in np.linspace(kw, next_kw, _SAMPLES)]
            errors_kw.append(float((np.linspace(lost_kw, next_lost_kw, _SAMPLES) - on_the_curve_kw).max()))
        return tuple(errors_kw)
