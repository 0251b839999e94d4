"""The contract of a device. Built-in devices and plug-ins keep to the same one."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from datetime import timedelta
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, ValidationInfo

from hearthgrid.agents.devices.heating import Heating
from hearthgrid.agents.devices.meters import GAS, HEAT, POWER, SHORTFALL, Meter, MeteredFlow, block_of_bus
from hearthgrid.agents.devices.operation import Now, Operation
from hearthgrid.agents.signals.outlook import DeviceOutlook
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.kinds import Kind
from hearthgrid.core.registry import Role
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import Name
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import Expression, PyomoBlock
from hearthgrid.core.timegrid import TimeGrid, format_duration, steps_in

Flows = Mapping[str, Expression]
"""By bus, what a device supplies in kW, as a linear Pyomo expression. What it takes is negative."""

Check = tuple[str, float, float, float]
"""What is checked, its value, and the lowest and the highest that it may be."""

Remark = tuple[str, str]
"""One of a device's keys, or "" for the device as a whole, and what becomes of it."""

# A conversion, such as a heat pump's, makes a flow larger than any size in the settings.
_ROOM_FOR_CONVERSION = 10


def equal(what: str, value: float, expected: float) -> Check:
    return what, value, expected, expected


class Device(Kind, ABC):
    """Base class of a piece of equipment. Its pydantic fields are its keys in a scenario, under its `kind`.

    A subclass declares `meters` and describes the device three times, independently: `equations` and `load` for the
    optimiser, `operate` for the plant, and `audit` for the check of each step. The other methods are optional.
    """

    role: ClassVar[Role] = "device"

    meters: ClassVar[Mapping[str, Meter]] = {}
    """The values that the device reports in each step, by name. It needs one `Meter` for each of its buses."""
    label: ClassVar[str] = ""
    """Its name in tables and figures, such as "Heat pumps"."""
    summary: ClassVar[str] = ""
    """Its line in the reference."""
    colour: ClassVar[str | None] = None
    """Its colour in figures, such as `#0072B2`."""
    fits_hubs: ClassVar[bool] = False
    """Whether a hub may have this device. A dwelling always may."""
    is_exportable: ClassVar[bool] = False
    """Whether its power may leave the site. Unless set, it may if a meter `supplies` power."""
    prices_its_gas: ClassVar[bool] = False
    """Whether the costs that `load` sets include the gas. Otherwise that is added from the flow in `equations`."""
    generation: ClassVar[str | None] = None
    """The key of the series that is the power which the weather gives it."""
    grows_with_size: ClassVar[tuple[str, ...]] = ()
    """The keys that double when the device's size doubles, with the size itself first. Sizing needs them."""
    setpoint_keys: ClassVar[tuple[str, ...]] = ()
    """Further set-points that a user's controller can give a built-in device."""
    is_demand_to_rules: ClassVar[bool] = False
    """Whether a built-in device is left to itself under a rule, which sees its flows as part of the demand."""
    is_behind_inverter: ClassVar[bool] = False

    metered_flows: ClassVar[tuple[MeteredFlow, ...]] = ()
    buses: ClassVar[tuple[str, ...]] = ()

    name: Name | None = Field(None, description="name that distinguishes the device from others of its kind")

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        meters = cls.meters.items() if isinstance(cls.meters, Mapping) else ()
        flows = [
            MeteredFlow(key, meter.bus, meter.sign) for key, meter in meters if isinstance(meter, Meter) and meter.bus
        ]
        cls.metered_flows = tuple(flows)
        cls.buses = tuple(dict.fromkeys(flow.bus for flow in flows))
        if "is_exportable" not in vars(cls) and "meters" in vars(cls):
            cls.is_exportable = cls.is_exportable or cls.supplies(POWER)
        if "label" not in vars(cls) and cls.is_plugged_in():
            cls.label = cls.kind.replace("_", " ").capitalize()

    @classmethod
    def check_declaration(cls) -> None:
        super().check_declaration()
        if not isinstance(cls.meters, Mapping) or not all(isinstance(meter, Meter) for meter in cls.meters.values()):
            raise cls.fault("must give `meters` as a dictionary of hearthgrid.Meter.")
        if not cls.metered_flows:
            raise cls.fault("has no meter on any bus. Declare one, as in meters = {'kw': Meter(takes='power')}.")
        for key, meter in cls.meters.items():
            if not all(re.fullmatch(r"[a-z][a-z0-9_]*", str(word)) for word in (key, meter.bus or "none")):
                raise cls.fault(f"has the meter {key!r}. Name meters and buses in small letters, digits and _.")
            if meter.bus and ((meter.supplies and meter.takes) or not re.search("(^|_)kw$", key)):
                raise cls.fault(f"has the meter '{key}'. A flow either supplies or takes, and its name ends in kw.")
            if meter.bus == "electricity" or meter.supplies == GAS:
                raise cls.fault(f"has the meter '{key}'. The bus of electricity is 'power', and 'gas' is only bought.")
        if len(cls.buses) < len(cls.metered_flows):
            raise cls.fault("has two meters on one bus. Give one, which is negative when the flow turns round.")
        if cls.fits_hubs and HEAT in cls.buses:
            raise cls.fault("sets `fits_hubs`, but a hub has no balance of heat.")
        if cls.colour is not None and not re.fullmatch("#[0-9A-Fa-f]{6}", cls.colour):
            raise cls.fault("must give its `colour` as in '#0072B2'.")

    @classmethod
    def supplies(cls, bus: str) -> bool:
        return any(meter.supplies == bus for meter in cls.meters.values())

    @classmethod
    def is_load(cls) -> bool:
        """Whether the power that it takes counts as the site's own use."""
        return POWER in cls.buses and not cls.is_exportable

    @classmethod
    def column_of(cls, key: str) -> str:
        """The column of the results that has one of its meters."""
        named = cls.meters[key].column if key in cls.meters else None
        return named or (f"unmet_{cls.kind}_kw" if key == SHORTFALL else f"{cls.kind}_{key}")

    def makes(self, bus: str) -> bool:
        """Whether, with its settings, it can supply a bus."""
        return self.supplies(bus)

    @property
    def may_export(self) -> bool:
        return self.is_exportable

    @property
    def may_charge_from_the_grid(self) -> bool:
        return True

    # What a controller does not know

    @property
    def holds_surprises(self) -> bool:
        """Whether it can behave otherwise than a plan expects, even with perfect forecasts of its series."""
        return False

    def foreseen(self) -> Self:
        """The device with nothing hidden from its controller."""
        return self

    def surprises_at(self, time: TimeGrid, step: int) -> bool:
        """Whether something comes to light as this step begins that calls for a new plan."""
        return False

    def as_known(self, time: TimeGrid, step: int) -> Self:
        """Its settings as a user's controller may see them in a step."""
        return self

    def known_state(self, state: Values, time: TimeGrid, step: int) -> Values:
        """Its state as any controller may see it in a step."""
        return state

    # The optimiser

    @abstractmethod
    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        """Add the variables and linear constraints of step `t` to a Pyomo block, and return the flows by bus.

        Each flow is a linear expression in kW: positive for what the device supplies, negative for what it takes. The
        equations are reused for every step, so numbers that change with time belong in `load`. `terms.step_h` is the
        length of a step in hours.
        """

    def equations_key(self, terms: Terms) -> Hashable:
        """All that `equations` depends on. Devices with equal keys share their compiled equations."""
        return repr([value for key, value in self.by_key().items() if key != "name"]), terms

    @abstractmethod
    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        """Set the bounds and costs of the device's variables for one window, and their values before the window.

        Use `variables.allow`, `fix`, `recall` and `weigh`. `outlook` has the device's `state`, the forecasts of its
        `series`, and the window's `steps`, `step_h`, `times` and `prices`.
        """

    @property
    def is_rounded_in_plans(self) -> bool:
        """Whether the fast search plans its switching in fractions, which `schedule` then rounds."""
        return False

    def schedule(self, variables: Variables, values: Floats, outlook: DeviceOutlook) -> dict[str, Floats] | None:
        """Read its set-points from a solution. With None, they are its variables of the role `setpoint`."""
        return None

    def largest_flow_kw(self, step_h: float) -> float:
        """Return a power in kW that exceeds every flow of the device. The optimiser uses it in place of infinity.

        The default is ten times the sum of the settings whose names end in `kw` or `kwh` (the latter divided by
        `step_h`) and of the peaks of the series in kW. A device without such a setting must override this method.
        """
        sizes = {key: value for key, value in self.by_key().items() if isinstance(value, int | float)}
        kw = sum(abs(size) for key, size in sizes.items() if key.endswith("kw"))
        kw += sum(abs(size) for key, size in sizes.items() if key.endswith("kwh") and "per_" not in key) / step_h
        kw += sum(series.peak for key, series in self.series.items() if self.series_fields[key].unit == "kW")
        if not any(key.endswith(("kw", "kwh")) and "per_" not in key for key in type(self).model_fields):
            raise self.fault("has no setting whose name ends in kw or kwh, so it must define `largest_flow_kw`.")
        return _ROOM_FOR_CONVERSION * kw

    def most_power_out_kw(self, outlook: DeviceOutlook) -> Floats | float | None:
        """A tighter bound than `largest_flow_kw` on the power that it gives, if it knows one."""
        return None if POWER in self.buses else 0.0

    def most_power_in_kw(self) -> float | None:
        """A tighter bound than `largest_flow_kw` on the power that it takes, if it knows one."""
        return None if POWER in self.buses else 0.0

    # The plant

    def initial_state(self, time: TimeGrid) -> dict[str, Any]:
        """Return the state at the start of the run, as a dictionary of numbers. `finish` gives the later states."""
        return {}

    @abstractmethod
    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        """Begin a step of the plant, and return the device's operating point and its range as an `Operation`.

        `setpoints` has the set-points by name. Any of them may be missing or lie beyond the device's limits. `now` has
        the step's number `step`, its length in hours `step_h`, and its local `time`.
        """

    def finish(self, state: Values, operation: Operation, now: Now) -> dict[str, Any]:
        """End a step, and return by name the value of every meter and of every key of the next state.

        It is called once the plant has settled `operation.kw`. The default returns the flows in kW, together with
        `operation.readings`.
        """
        readings = dict(operation.readings)
        for key, bus, sign in self.metered_flows:
            readings[key] = sign * operation.supply_kw(bus) + 0.0
        return readings

    @abstractmethod
    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        """Yield `(what, value, lowest, highest)` for each condition that a step's `readings` must meet.

        `state` is the state before the step. Compute the limits from the settings, without calling the device's other
        methods, so that the audit can catch their mistakes. A value outside its limits stops the run.
        """

    # Results and baselines

    def running_cost(self, readings: Mapping[str, Floats], step_h: float) -> Floats | None:
        """Return the device's cost in each step, in money and excluding gas and electricity, or None if it has none.

        `readings` has an array for each meter and series. The result must match the `cost` that `load` sets.
        """
        return None

    def under_conventional(self, *, has_gas: bool) -> "Device | None":
        """Return the device as it is under conventional control, or None to leave it out.

        There the grid supplies all electricity and devices get no set-points. By default a device that supplies
        electricity is left out, and any other is kept. `has_gas` says whether the tariff has a gas price.
        """
        return None if self.supplies(POWER) else self

    def stored_electricity_kwh(self, state: Values) -> float | None:
        """Return the electricity in kWh to which a state is equivalent, or None if the state holds no energy.

        It lets `adjusted_cost` allow for the state of a device that is not a `Store`. Only differences between states
        are used, so the zero is arbitrary.
        """
        return None

    def action_ranges(self) -> dict[str, tuple[float, float]]:
        """Return the lowest and the highest value of each set-point that a learning agent chooses, by name."""
        return {}

    def remarks(self, time: TimeGrid) -> Iterable[Remark]:
        """Yield `(key, text)` for each note to the user, such as on a setting that is rounded.

        An empty key refers to the whole device. By default there are no notes.
        """
        return ()

    # Estimates that are made without the optimiser

    @property
    def heating(self) -> Heating | None:
        """If it does nothing but make heat on demand from gas or power, how it does that."""
        return None

    def heat_need_kw(self, series: Mapping[str, Floats]) -> Floats | None:
        """For a device that is a demand for heat: what it needs in each step to carry on, from arrays of its series."""
        return None

    @property
    def firm_power_kw(self) -> float:
        """The power that it can generate at any time."""
        return 0.0

    def forced_kw(self, bus: str) -> float:
        """The most that it may have to supply to a bus although nothing can use it, as at a lowest load."""
        return math.inf if self.supplies(bus) else 0.0

    def running_state(self, time: TimeGrid) -> dict[str, Any] | None:
        """For a unit with a variable `on`: its state when it has long been on, and is free to stop."""
        return None

    def on_a_day_that_repeats(self, begins: pd.Timestamp) -> Self:
        """The device as it is used if the 24 hours from `begins` stand for all later days."""
        return self

    def at_its_best(self) -> "Device":
        """For a lower bound: a device whose equations allow all that this one can do in the plant, at no more cost."""
        return self

    def resized_keys(self, factor: float) -> dict[str, Any]:
        given = self.as_given()
        return {key: np.multiply(given[key], factor).tolist() for key in self.grows_with_size if given.get(key)}

    def changed(self, keys: Mapping[str, Any]) -> Self:
        return self.model_validate(self.as_given() | dict(keys))


class ImpliedDevice(Device):
    """A device that follows from a site's other keys, and is no key itself."""

    @classmethod
    def is_plugged_in(cls) -> bool:
        return False

    def site_keys(self) -> dict[str, Any]:
        """The keys of its site that it stands for."""
        return {}


def not_above_max_kw(min_kw: float, info: ValidationInfo) -> float:
    if min_kw > info.data.get("max_kw", min_kw):
        raise BadValueError(f"{min_kw:g} is above max_kw", f"Give at most {info.data['max_kw']:g}.")
    return min_kw


def on_rounding(key: str, duration: timedelta, time: TimeGrid) -> Iterable[Remark]:
    if duration % time.step:
        given = format_duration(duration)
        step = format_duration(time.step)
        used = format_duration(steps_in(duration, time.step_h) * time.step)
        yield key, f"{given} is no multiple of the {step} step, and is rounded up to {used}"


def set_supply_per_unit(variables: Variables, name: str, bus: str, kw: Floats) -> None:
    """Set for each step what a unit of a device's variable supplies to a bus, in place of the factor in its flow."""
    of_the_site = variables.program.variables(variables.owner)
    variables.program.weigh(variables.numbers[name], of_the_site.numbers[f"{block_of_bus(bus)}.dumped_kw"], kw)


def blocks_beside(block: PyomoBlock, kind: str) -> list[PyomoBlock]:
    """The blocks of the site's earlier devices of one kind."""
    return [sibling for own_kind, sibling in block.parent_block().blocks_by_kind if own_kind == kind]
