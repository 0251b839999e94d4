"""Checks on what a plug-in's methods return, so that a mistake is named before it can become a wrong number."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective, Var
from pyomo.repn import generate_standard_repn

from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.operation import RANKS, Operation
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.core.errors import suggest
from hearthgrid.core.kinds import Kind
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import PyomoBlock, Stencil, is_per_step

# The slacks of a store's level are zero before a window.
_BEGIN_AT_ZERO = ("short_kwh", "over_kwh", "drawn_kwh")


def check_block(plugin: Kind, block: PyomoBlock) -> None:
    """Only linear constraints on variables that are made by `per_step` can be repeated along a horizon."""
    for variable in block.component_objects(Var):
        if not is_per_step(variable):
            raise plugin.fault(
                f"makes `{variable.local_name}` with Pyomo's Var. Make it with hearthgrid.per_step(), and give it its "
                "bounds in `load`."
            )
    if next(iter(block.component_objects(Objective)), None) is not None:
        raise plugin.fault("has a Pyomo Objective. Give its variables a cost or a penalty in `load` instead.")
    for constraint in block.component_data_objects(Constraint):
        if not generate_standard_repn(constraint.body, quadratic=False).is_linear():
            raise plugin.fault(f"has the constraint `{constraint.local_name}`, which is not linear.")


def check_flows(device: Device, flows: Any) -> None:
    if not isinstance(flows, Mapping):
        raise device.fault(
            f"returns {type(flows).__name__} from `equations`. Return its flows, as in {{'power': ...}}."
        )
    _check_buses(device, flows, "`equations`")


def _check_buses(device: Device, buses: Collection[str], where: str) -> None:
    for bus in buses:
        if bus not in device.buses:
            raise device.fault(
                f"has a flow on '{bus}' in {where}, but no meter there. {suggest(str(bus), device.buses)}"
            )
    for bus in device.buses:
        if bus not in buses:
            raise device.fault(f"has a meter on '{bus}', but no flow there in {where}.")


def checked_operation(device: Device, operation: Any) -> Operation:
    if not isinstance(operation, Operation):
        raise device.fault(f"returns {type(operation).__name__} from `operate`, and not a hearthgrid.Operation.")
    _check_buses(device, operation.per_kw, "`operate`")
    numbers = operation.asked_kw, operation.lowest_kw, operation.highest_kw, *operation.per_kw.values()
    if (
        any(map(math.isnan, numbers))
        or not math.isfinite(operation.kw)
        or operation.lowest_kw > operation.highest_kw + 1e-9
    ):
        raise device.fault(
            f"asks for {operation.asked_kw:g} kW in the range {operation.lowest_kw:g} to {operation.highest_kw:g} in "
            "`operate`. Give numbers, and a range that is not empty."
        )
    for bus, rank in operation.reserves.items():
        if bus not in operation.per_kw:
            raise device.fault(f"offers a reserve on '{bus}', where it has no flow. {suggest(str(bus), device.buses)}")
        if rank not in RANKS:
            raise device.fault(f"offers a reserve at the rank {rank!r}. {suggest(str(rank), RANKS)}")
    return operation


def checked_readings(device: Device, readings: Any, state: Values) -> dict[str, Any]:
    if not isinstance(readings, Mapping):
        raise device.fault(f"returns {type(readings).__name__} from `finish`, and not a dictionary of readings.")
    for key in (*device.meters, *state):
        if key not in readings:
            raise device.fault(
                f"gives no value for '{key}' after a step. Return it from `finish`, or give it to the Operation under "
                "`readings`."
            )
    return plain_values(device, readings)


def plain_values(plugin: Kind, values: Any) -> dict[str, Any]:
    """A state or readings as Python's own numbers, which a checkpoint can hold."""
    if not isinstance(values, Mapping):
        raise plugin.fault(f"gives {type(values).__name__} as its state, and not a dictionary.")
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in values.items()}
    for key, value in plain.items():
        if not isinstance(key, str) or not isinstance(value, Real) or math.isnan(value):
            raise plugin.fault(f"gives {value!r:.40} for {key!r}. A state and readings are numbers or flags, by name.")
    return plain


class CheckedVariables(Variables):
    """A plug-in's variables. It notices those that `load` leaves at zero by mistake.

    With `only_steers`, a cost counts as a penalty, since no meter will ever charge it.
    """

    def __init__(self, plugin: Kind, variables: Variables, stencil: Stencil, block: str, *, only_steers: bool = False):
        super().__init__(variables.program, variables.owner, variables.numbers)
        self._plugin = plugin
        self._only_steers = only_steers
        looked_back_on = {stencil.variable_names[number] for number in stencil.variable[stencil.lag > 0]}
        self._with_a_past = {name for name in self.numbers if f"{block}.{name}" in looked_back_on}
        self._bounded: set[str] = set()
        self._recalled = set(_BEGIN_AT_ZERO)

    def _check(self, name: str, *given: Floats | float | None) -> None:
        if name not in self.numbers:
            raise self._plugin.fault(f"has no variable '{name}' to load. {suggest(str(name), self.numbers)}")
        for values in (np.asarray(values, np.float64) for values in given if values is not None):
            if values.shape not in ((), (self.program.steps,)) or np.isnan(values).any():
                raise self._plugin.fault(
                    f"loads '{name}' with {values!r:.60}. Give a number, or one for each of the window's "
                    f"{self.program.steps} steps."
                )

    def allow(
        self,
        name: str,
        upper: Floats | float,
        *,
        lower: Floats | float | None = None,
        cost: Floats | float | None = None,
        penalty: Floats | float | None = None,
    ) -> None:
        self._check(name, upper, lower, cost, penalty)
        self._bounded.add(name)
        if self._only_steers and cost is not None:
            penalty = np.add(cost, 0.0 if penalty is None else penalty)
            cost = None
        super().allow(name, upper, lower=lower, cost=cost, penalty=penalty)

    def recall(self, name: str, history: Floats | float, *, cost: float = 0.0, penalty: float = 0.0) -> None:
        self._check(name)
        self._recalled.add(name)
        if name in self._with_a_past and self.program.past:
            values = np.atleast_1d(np.asarray(history, np.float64))[-self.program.past :]
            super().recall(name, values, cost=cost, penalty=penalty)

    def check_loaded(self) -> None:
        if forgotten := sorted(self.numbers.keys() - self._bounded):
            raise self._plugin.fault(
                f"gives '{forgotten[0]}' no bounds in `load`, so it would stay zero. "
                f"Call variables.allow('{forgotten[0]}', upper)."
            )
        if forgotten := sorted(self._with_a_past - self._recalled):
            raise self._plugin.fault(
                f"looks back at '{forgotten[0]}', but `load` does not say what it was before the window. "
                f"Call variables.recall('{forgotten[0]}', value)."
            )
