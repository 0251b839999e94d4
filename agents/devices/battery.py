"""A battery, in a dwelling or at a hub.

    level[t] = level[t-1] + h * (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency - lost[t])

`h` is the step in hours. Both flows are measured at the terminals, and never run at once.
`lost` is due to an internal resistance R at the open-circuit voltage V. A current I takes `V I + R I^2` from the
terminals, and the efficiencies apply to `V I`. The optimiser bounds that loss by chords of its curve.
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import Equations, Injection
from hearthgrid.agents.devices.part_load import Kw
from hearthgrid.agents.devices.store import Band, LevelShape, Store, add_level
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import Efficiency, NonNegative, Positive
from hearthgrid.core.stencil import PyomoBlock, never_both, per_step, t

Points = tuple[tuple[float, float], ...]
"""A charge at the terminals and the loss at that charge, both in kW, from full discharge to full charge."""

_CHORD_ENDS = (-1.0, -0.6, -0.3, -0.1, 0.0, 0.1, 0.3, 0.6, 1.0)
_SAMPLES = 257


def _write(
    block: PyomoBlock,
    shape: LevelShape,
    in_h: float,
    out_h: float,
    step_h: float,
    losses: Points,
    errors_kw: tuple[float, ...],
) -> Injection:
    before_kwh, after_kwh = add_level(block, shape)
    block.charge_kw, block.discharge_kw = per_step(), per_step()
    charge_kw, discharge_kw = block.charge_kw[t], block.discharge_kw[t]
    stored_kwh = in_h * charge_kw - out_h * discharge_kw
    if losses:
        block.lost_kw = per_step()
        for number, ((kw, lost_kw), (next_kw, next_lost_kw)) in enumerate(pairwise(losses)):
            chord_kw = lost_kw + (next_lost_kw - lost_kw) / (next_kw - kw) * (charge_kw - discharge_kw - kw)
            block.add_component(f"chord_{number}", Constraint(expr=block.lost_kw[t] >= chord_kw - errors_kw[number]))
        # Otherwise a plan could burn power in a full battery when prices are negative.
        most_kw = (losses[0][1] * discharge_kw + losses[-1][1] * charge_kw) / losses[-1][0]
        block.most_lost = Constraint(expr=block.lost_kw[t] <= most_kw)
        stored_kwh = stored_kwh - step_h * block.lost_kw[t]
    block.balance = Constraint(expr=after_kwh == before_kwh + stored_kwh)
    never_both(block, block.charge_kw, block.discharge_kw)
    return Injection(power_out=discharge_kw, power_in=charge_kw)


def _restores_under_the_peak(terms: Terms) -> bool:
    """Refilling at any cost would bring back the peak that following the meter has just avoided."""
    return terms.terminal == "restore" and terms.follows_meter and terms.peak_per_kw > 0


class Battery(Store):
    grows_with_size = ("capacity_kwh", "initial_kwh", "max_kw", "voltage_v", "resistance_ohm")

    max_kw: NonNegative = Field(description="limit on charge and discharge, at the terminals")
    charge_efficiency: Efficiency = Field(1.0, description="share of the charge that is stored")
    discharge_efficiency: Efficiency = Field(1.0, description="share of what leaves the store that is delivered")
    voltage_v: Positive | None = Field(None, description="open-circuit voltage")
    resistance_ohm: NonNegative | None = Field(None, description="internal resistance")

    @model_validator(mode="after")
    def _can_deliver(self) -> Self:
        if (self.voltage_v is None) != (self.resistance_ohm is None):
            raise BadValueError("voltage_v and resistance_ohm go together", "Give both, or neither.")
        if 4 * self._loss_per_kw * self.max_kw > 1:
            most_kw = 1 / (4 * self._loss_per_kw)
            raise BadValueError(
                f"with this voltage and resistance it cannot deliver more than {most_kw:.4g} kW",
                "Lower max_kw or resistance_ohm.",
            )
        return self

    @cached_property
    def _loss_per_kw(self) -> float:
        """The resistance takes this times the square of the power in the cells."""
        return 1000 * self.resistance_ohm / self.voltage_v**2 if self.resistance_ohm and self.voltage_v else 0.0

    @cached_property
    def _losses(self) -> Points:
        ends_kw = [share * self.max_kw for share in _CHORD_ENDS] if self.is_approximated else []
        return tuple((kw, self._lost_kw(kw)) for kw in ends_kw)

    def _lost_kw(self, charge_kw: float) -> float:
        return self._through_efficiency(charge_kw) - self.stored_kw(charge_kw)

    @cached_property
    def _chord_errors_kw(self) -> tuple[float, ...]:
        """By how much the loss may lie under each chord."""
        return (0.0,) * (len(_CHORD_ENDS) - 1)

    @property
    def is_approximated(self) -> bool:
        return bool(self._loss_per_kw and self.max_kw)

    def at_its_best(self) -> "Battery":
        return _BatteryAtItsBest.model_construct(**self.by_key()) if self.is_approximated else self

    def level_shape(self, terms: Terms) -> LevelShape:
        may_overflow = super().level_shape(terms).may_overflow or _restores_under_the_peak(terms)
        return LevelShape(terms.terminal != "free" or (terms.follows_meter and terms.is_import_scarce), may_overflow)

    def equations(self, terms: Terms) -> Equations:
        in_h, out_h = terms.step_h * self.charge_efficiency, terms.step_h / self.discharge_efficiency
        return Equations(
            _write, (self.level_shape(terms), in_h, out_h, terms.step_h, self._losses, self._chord_errors_kw)
        )

    def load(self, variables: Variables, outlook: Outlook) -> None:
        window = outlook.window
        self.load_level(
            variables, window, outlook.state.battery_kwh, self._band(outlook), window.holding_reward_per_kwh
        )
        variables.allow("charge_kw", self.max_kw)
        variables.allow("discharge_kw", self.max_kw)
        if "lost_kw" in variables:
            variables.allow("lost_kw", np.inf)

    def _band(self, outlook: Outlook) -> Band:
        window, terms, worth = outlook.window, outlook.window.terms, outlook.battery_worth
        band = self.band(window, worth.above_per_kwh)
        if terms.terminal == "value":
            band.lowest_kwh[-1], band.short_penalty[-1] = worth.knee_kwh, worth.below_per_kwh
        elif _restores_under_the_peak(terms):
            # What is missing now is worth any price of energy, but no new peak.
            ends, dearest = window.deadlines, max(window.prices.import_per_kwh.max(), window.typical_price)
            band.lowest_kwh[ends] = min(self.restored_kwh, outlook.state.battery_kwh)
            band.highest_kwh[ends], band.over_penalty[ends] = self.restored_kwh, 0.0
            band.credit[ends] = 1.05 * dearest / self.charge_efficiency
        if reserve_kwh := outlook.precautions.reserve_share * self.capacity_kwh:
            free = band.lowest_kwh == 0
            band.lowest_kwh[free] = np.minimum(reserve_kwh, band.highest_kwh[free])
            band.short_penalty[free] = band.credit[free] + outlook.precautions.reserve_per_kwh_hour * terms.step_h
        return band

    def schedule(self, variables: Variables, values: Floats, outlook: Outlook) -> Schedule:
        return {"battery_charge_kw": variables.read("charge_kw", values) - variables.read("discharge_kw", values)}

    def most_power_out_kw(self, outlook: Outlook) -> float:
        return self.max_kw

    def most_power_in_kw(self) -> float:
        return self.max_kw

    def _through_efficiency(self, kw: float) -> float:
        return kw * self.charge_efficiency if kw > 0 else kw / self.discharge_efficiency

    def stored_kw(self, charge_kw: float) -> float:
        """How fast the level rises at a charge, which is negative for a discharge."""
        return self._through_efficiency(2 * charge_kw / (1 + max(0.0, 1 + 4 * self._loss_per_kw * charge_kw) ** 0.5))

    def charge_kw(self, stored_kw: Kw) -> Kw:
        """The inverse of `stored_kw`, for rates that the battery can reach."""
        gain_kw = (stored_kw + abs(stored_kw)) / 2
        cells_kw = gain_kw / self.charge_efficiency + (stored_kw - gain_kw) * self.discharge_efficiency
        return cells_kw + self._loss_per_kw * cells_kw**2

    def charge_to_reach_kw(self, level_kwh: float, wanted_kwh: float, step_h: float) -> float:
        """Or the limit, where one step is not enough."""
        stored_kw = (wanted_kwh - level_kwh) / step_h
        lowest_kw, highest_kw = self._stored_range_kw
        return (
            self.charge_kw(stored_kw) if lowest_kw < stored_kw < highest_kw else math.copysign(self.max_kw, stored_kw)
        )

    @cached_property
    def _stored_range_kw(self) -> tuple[float, float]:
        return self.stored_kw(-self.max_kw), self.stored_kw(self.max_kw)

    def charge_range_kw(self, level_kwh: float, step_h: float) -> tuple[float, float]:
        full_kwh = max(level_kwh, self.capacity_kwh)
        return self.charge_to_reach_kw(level_kwh, 0.0, step_h), self.charge_to_reach_kw(level_kwh, full_kwh, step_h)

    def level_after(self, level_kwh: float, charge_kw: float, step_h: float) -> float:
        return max(0.0, level_kwh + self.stored_kw(charge_kw) * step_h)


class _BatteryAtItsBest(Battery):
    @cached_property
    def _chord_errors_kw(self) -> tuple[float, ...]:
        errors_kw = []
        for (kw, lost_kw), (next_kw, next_lost_kw) in pairwise(self._losses):
            on_the_curve_kw = [self._lost_kw(own) for own in np.linspace(kw, next_kw, _SAMPLES)]
            errors_kw.append(float((np.linspace(lost_kw, next_lost_kw, _SAMPLES) - on_the_curve_kw).max()))
        return tuple(errors_kw)
