"""A causal controller that imitates the optimum of earlier days, after Akgun and Cakmakci.

Two polynomial surfaces are fitted to that optimum. The first gives the battery's charge from demand and its level.
The second gives the CHP's power from the power that is then still wanted, and the heat demand. The surfaces know
nothing of limits, so rules keep the battery within a band, and the CHP within what can be used.
"""

from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from hearthgrid.agents.controllers.charge_optimum import (
    ChargeOptimum,
    Devices,
    battery_level_kwh,
    check_only_state_is_charge,
    moments,
    setpoints_for,
)
from hearthgrid.agents.controllers.strategy import ControllerInputs, Present, Strategy
from hearthgrid.agents.devices.operation import clip
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.agents.signals.schedule import SiteSetpoints, Worth
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats, Memory
from hearthgrid.core.timegrid import DAY, steps_in

_DEGREE = 3
# Combinations of polynomial terms that the past days barely determine are left out of the fit.
_LEAST_SINGULAR_VALUE = 1e-4


@dataclass(frozen=True)
class Surface:
    """A polynomial, cubic in its first two inputs and linear in any other. Inputs are clipped to the fitted range."""

    lowest: list[float]
    highest: list[float]
    coefficients: list[float]

    @classmethod
    def fitted(cls, inputs: Floats, outputs: Floats) -> Self:
        """Fit by least squares. `inputs` has a row for each input and a column for each sample."""
        lowest, highest = inputs.min(axis=1).tolist(), inputs.max(axis=1).tolist()
        terms = cls(lowest, highest, [])._terms(inputs)
        return cls(lowest, highest, np.linalg.lstsq(terms.T, outputs, rcond=_LEAST_SINGULAR_VALUE)[0].tolist())

    def __call__(self, *inputs: float) -> float:
        return float((self._terms(np.array(inputs)[:, None])[:, 0] * self.coefficients).sum())

    def _terms(self, inputs: Floats) -> Floats:
        lowest, highest = np.array([self.lowest, self.highest])[:, :, None]
        first, second, *others = (2 * inputs.clip(lowest, highest) - lowest - highest) / (highest - lowest).clip(1e-6)
        powers = [(one, other) for one in range(_DEGREE + 1) for other in range(_DEGREE + 1 - one)]
        return np.array([*(first**one * second**other for one, other in powers), *others])


def _optimum_of_history(inputs: ControllerInputs, terms: Terms) -> Floats:
    """Return the optimal dispatch of the days before the run, each of which ends at the battery's initial level.

    The rows are net demand and heat demand in kW, the battery's level in kWh, and its charge and the CHP's power in kW.
    """
    site = inputs.site
    day_steps = steps_in(DAY, terms.step_h)
    optimum = ChargeOptimum(inputs, terms)
    battery = Devices.of(site).battery
    assert battery
    samples = []
    for first in range(-inputs.history_days * day_steps, 0, day_steps):
        prices = inputs.prices_between(first, first + day_steps)
        level_kwh = battery.start_kwh
        series = site.electricity_kw, site.heat_kw, site.pv_output_kw
        electricity_kw, heat_kw, pv_kw = (values.between(first, first + day_steps) for values in series)
        day = moments(electricity_kw, heat_kw, pv_kw, prices)
        for moment, cost_to_go in zip(day, optimum.costs_to_go(day, "restore", Worth()), strict=True):
            best = optimum.best_move(moment, level_kwh, cost_to_go)
            net_kw = moment.electricity_kw - moment.pv_kw
            samples.append((net_kw, moment.heat_kw, level_kwh, best.charge_kw, best.chp_kw))
            level_kwh = battery.level_after(level_kwh, best.charge_kw, terms.step_h)
    return np.transpose(samples)


class Supervisory(Strategy):
    def __init__(self, inputs: ControllerInputs, terms: Terms, memory: Memory) -> None:
        super().__init__(inputs, terms, memory)
        self._devices = Devices.of(inputs.site)
        if memory:
            self._charge = Surface(**memory["charge"])
            self._power = Surface(**memory["power"])
            return
        net_kw, heat_kw, level_kwh, charge_kw, chp_kw = _optimum_of_history(inputs, terms)
        self._charge = Surface.fitted(np.array([net_kw, heat_kw, level_kwh]), charge_kw)
        self._power = Surface.fitted(np.array([net_kw + charge_kw, heat_kw]), chp_kw)

    @classmethod
    def check_fit(cls, inputs: ControllerInputs) -> None:
        check_only_state_is_charge(inputs)
        if not inputs.history_days:
            raise BadValueError(
                "it is fitted on the days before the run, and demand or prices do not go back a whole day",
                "Start the run later in the data. A plain list has no past.",
            )

    def memory(self) -> Memory:
        return {"charge": asdict(self._charge), "power": asdict(self._power)}

    def decide(self, outlook: Outlook, present: Present) -> SiteSetpoints:
        electricity_kw, heat_kw, pv_kw, _ = present
        net_kw = electricity_kw - pv_kw
        charge_kw = self._charge_kw(net_kw, heat_kw, battery_level_kwh(self._inputs.site, outlook.state))
        return setpoints_for(self._inputs.site, charge_kw=charge_kw, chp_kw=self._chp_kw(net_kw + charge_kw, heat_kw))

    def _charge_kw(self, net_kw: float, heat_kw: float, level_kwh: float) -> float:
        battery = self._devices.battery
        tuning = self._inputs.tuning
        step_h = self._terms.step_h
        assert battery
        share = level_kwh / battery.capacity_kwh
        if tuning.sustain_low - 1e-9 <= share <= tuning.sustain_high + 1e-9:
            charge_kw = self._charge(net_kw, heat_kw, level_kwh)
        else:
            # The charge-sustaining rule: in proportion to the excess, so as to be back at the band's edge in a step.
            edge_kwh = clip(share, tuning.sustain_low, tuning.sustain_high) * battery.capacity_kwh
            charge_kw = battery.charge_to_reach_kw(level_kwh, edge_kwh, step_h)
        charge_kw = max(charge_kw, min(0.0, -net_kw - self._inputs.grid.export_limit_kw))
        return clip(charge_kw, *battery.charge_range_kw(level_kwh, step_h))

    def _chp_kw(self, wanted_kw: float, heat_kw: float) -> float:
        chp = self._devices.chp
        boiler = self._devices.boiler
        grid = self._inputs.grid
        if chp is None:
            return 0.0

        def power_for_kw(made_kw: float) -> float:
            return chp.curves.power_for_heat_kw(made_kw, 0.0, chp.max_kw, near_kw=0.0)

        needed_kw = max(power_for_kw(heat_kw - (boiler.max_kw if boiler else 0.0)), wanted_kw - grid.import_limit_kw)
        usable_kw = min(power_for_kw(heat_kw), wanted_kw + grid.export_limit_kw)
        fitted_kw = max(needed_kw, min(self._power(wanted_kw, heat_kw), usable_kw))
        outputs_kw = [0.0, *(chp.levels_kw or [clip(fitted_kw, chp.min_kw, chp.max_kw)])]
        return min(outputs_kw, key=lambda kw: (max(0.0, needed_kw - kw), kw > usable_kw + 1e-9, abs(kw - fitted_kw)))
