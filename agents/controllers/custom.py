"""Controllers that users write: any callable from an `Observation` to `Setpoints`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Real

import pandas as pd

from hearthgrid.agents.signals import Setpoints, State
from hearthgrid.agents.site import Site
from hearthgrid.agents.tariff import Prices
from hearthgrid.core.errors import InputError
from hearthgrid.core.series import Floats


@dataclass(frozen=True)
class Observation:
    """What a dwelling knows at the start of a step. Arrays cover the horizon, and begin with this step."""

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
