"""Controllers that users write: any callable from an `Observation` to `Setpoints`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Real

import numpy as np
import pandas as pd

from hearthgrid.agents.signals import Outlook, Setpoints, State
from hearthgrid.agents.site import Site
from hearthgrid.agents.tariff import Prices
from hearthgrid.core.errors import InputError
from hearthgrid.core.series import Floats, Series


@dataclass(frozen=True)
class Observation:
    """What a dwelling knows at the start of a step. Arrays cover the horizon, and begin with this step.

    The series in `dwelling` end with what has been measured.
    """

    name: str
    dwelling: Site
    time: pd.Timestamp
    step_h: float
    state: State
    electricity_kw: Floats
    heat_kw: Floats
    pv_kw: Floats
    prices: Prices


Controller = Callable[[Observation], Setpoints]


class _Past(Series):
    """A series as far as it has been measured."""

    def at(self, step: int) -> float:
        self._refuse_from(step)
        return super().at(step)

    def between(self, first: int, stop: int) -> Floats:
        self._refuse_from(stop - 1)
        return super().between(first, stop)

    def _refuse_from(self, step: int) -> None:
        if step >= self.end:
            raise InputError(
                f"A controller asked its dwelling for step {step}, but only the steps before {self.end} are measured. "
                "Use the observation's forecasts: electricity_kw, heat_kw and pv_kw."
            )


class Observer:
    """Makes a dwelling's observations. Their arrays are copies, since a view would lead to all that it was cut from."""

    def __init__(self, name: str, site: Site) -> None:
        self._name, self._site = name, site
        self._measured: dict[Series, tuple[Floats, int]] = {}

    def observation(self, outlook: Outlook) -> Observation:
        site, window, now = self._site, outlook.window, outlook.window.now
        pv, pump = site.pv, site.heat_pump
        dwelling = site.replaced(
            electricity_kw=self._before(now, site.electricity_kw),
            heat_kw=self._before(now, site.heat_kw),
            pv=pv and pv.replaced(output_kw=self._before(now, pv.output_kw)),
            heat_pump=pump and pump.replaced(outdoor_c=self._before(now + 1, pump.outdoor_c)),
        )
        return Observation(
            name=self._name,
            dwelling=dwelling,
            time=window.time.time_at(now),
            step_h=window.terms.step_h,
            state=outlook.state,
            electricity_kw=outlook.electricity_kw.copy(),
            heat_kw=outlook.heat_kw.copy(),
            pv_kw=outlook.pv_kw.copy(),
            prices=Prices(*(getattr(window.prices, field.name).copy() for field in fields(Prices))),
        )

    def _before(self, stop: int, series: Series | None) -> Series | None:
        """All observations share one array that fills as time goes by, so a controller can keep them all."""
        if series is None or series.is_constant:
            return series
        values, filled = self._measured.get(series) or (np.full(len(series.values), np.nan), 0)
        count = series.past + stop
        values[filled:count] = series.values[filled:count]
        self._measured[series] = values, count
        return _Past(values[:count], series.past)


def ask(controller: Controller, observation: Observation) -> Setpoints:
    """Call a controller, and refuse an answer that the plant could only misread."""
    setpoints = controller(observation)

    def refusal(reason: str) -> InputError:
        return InputError(f"The controller of '{observation.name}' at {observation.time:%Y-%m-%d %H:%M} {reason}.")

    if not isinstance(setpoints, Setpoints):
        raise refusal(f"returned {type(setpoints).__name__}, not hearthgrid.Setpoints")
    devices = tuple(observation.dwelling.devices)
    for field in fields(Setpoints):
        value = getattr(setpoints, field.name)
        if field.name != "chp_on" and value is not field.default and (not isinstance(value, Real) or math.isnan(value)):
            raise refusal(f"set {field.name} to {value!r}, which is not a number")
        if value and value != field.default and not field.name.startswith(devices):
            raise refusal(f"set {field.name}, but the dwelling has no such device")
    return setpoints
