"""Controllers that users write: any callable from an `Observation` to `Setpoints`."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import InitVar, dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.agents.signals.outlook import Outlook, SeriesByDevice, SiteState
from hearthgrid.agents.signals.schedule import SiteSetpoints, Values
from hearthgrid.agents.signals.tariff import Prices
from hearthgrid.agents.site import Site
from hearthgrid.core import registry
from hearthgrid.core.errors import InputError, suggest
from hearthgrid.core.series import Floats, Series


@dataclass(frozen=True)
class State:
    """What a dwelling carries from one step to the next. Levels and powers are sums over the devices of a kind."""

    tank_kwh: float = 0.0
    battery_kwh: float = 0.0
    chp_on: bool = False
    chp_steps_since_switch: float = math.inf
    chp_kw: float = 0.0
    ev_kwh: float = 0.0
    month_peak_kw: float = 0.0
    by_device: InitVar[Mapping[str, Values] | None] = None

    def __post_init__(self, by_device: Mapping[str, Values] | None) -> None:
        vars(self)["_devices"] = by_device or {}  # It is no field, so that `astuple` gives numbers only.

    @property
    def devices(self) -> Mapping[str, Values]:
        """The state of each device, by its name."""
        devices: Mapping[str, Values] = vars(self)["_devices"]
        return devices

    @classmethod
    def of(cls, site: Site, state: SiteState) -> "State":
        found: dict[str, list[Any]] = {}
        for name, device in site.devices.items():
            for key, value in state.devices[name].items():
                found.setdefault(f"{device.kind}_{key}", []).append(value)
        joined: dict[str, Callable[[list[Any]], Any]] = {"chp_on": any, "chp_steps_since_switch": min}
        values = {
            member.name: joined.get(member.name, sum)(found[member.name])
            for member in fields(cls)
            if member.name in found
        }
        copies = {name: dict(values) for name, values in state.devices.items()}
        return cls(**values, month_peak_kw=state.month_peak_kw, by_device=copies)


@dataclass(frozen=True, slots=True, kw_only=True)
class Setpoints:
    """What a controller asks of a dwelling's devices for one step, in kW. The plant keeps each within its limits.

    `chp_kw` is electric output, `heat_pump_kw` electric input and `boiler_kw` heat output. The CHP unit is on when
    `chp_kw` is positive, unless `chp_on` says otherwise. A negative `battery_charge_kw` discharges the battery.
    `pv_limit_kw` curtails PV output to that power. Without `ev_charge_kw`, a car charges as soon as it is home.

    `devices` has set-points by device name, as in `{"garage": {"charge_kw": 2}}`. Use it for plug-in devices, for
    several devices of one kind, and for set-points that have no field here.
    """

    chp_kw: float = 0.0
    chp_on: bool | None = None
    boiler_kw: float = 0.0
    heat_pump_kw: float = 0.0
    battery_charge_kw: float = 0.0
    pv_limit_kw: float = math.inf
    ev_charge_kw: float | None = None
    devices: Mapping[str, Values] = field(default_factory=dict, hash=False)


_FLAT_SETPOINTS = {
    member.name: (kind, member.name.removeprefix(f"{kind}_"), member.default)
    for member in fields(Setpoints)
    for kind in registry.built_in("device")
    if member.name.startswith(f"{kind}_")
}
"""For each field of `Setpoints`: the kind of device, its own name for that set-point, and the default."""


@dataclass(frozen=True)
class Observation:
    """What a dwelling's controller knows at the start of a step. Arrays cover the horizon, from this step on.

    `name` is the dwelling's name, `time` the local time, and `step_h` the length of a step in hours. `dwelling` has the
    dwelling's settings and devices, under the scenario's keys; a series there that has to be forecast ends with its
    last measured value. `state` has the stored energy in kWh and the state of each device.

    `electricity_kw`, `heat_kw` and `pv_kw` are forecasts of demand and PV output in kW. `series` has the forecasts of
    each device's series, by device name and key. `prices` has the arrays `import_per_kwh`, `export_per_kwh` and
    `gas_per_kwh`, which include any carbon tax.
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
    series: SeriesByDevice = field(default_factory=dict)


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
    """Makes a dwelling's observations. Arrays are copied, since a view would expose the future through its base."""

    def __init__(self, name: str, site: Site) -> None:
        self._name = name
        self._site = site
        self._measured: dict[Series, tuple[Floats, int]] = {}

    def observation(self, outlook: Outlook) -> Observation:
        site = self._site
        window = outlook.window
        now = outlook.window.now
        devices = {
            name: device.as_known(window.time, now).replaced(
                **{
                    key: self._before(now + (device.series_fields[key].forecast == "weather"), series)
                    for key, series in device.series.items()
                    if device.series_fields[key].forecast != "known"
                }
            )
            for name, device in site.devices.items()
            if device.series or device.holds_surprises
        }
        demands = {key: self._before(now, getattr(site, key)) for key in ("electricity_kw", "heat_kw")}
        dwelling = site.with_devices(devices).replaced(forecasts=None, **demands)
        if site.grid and site.grid.can_surprise:
            limits = {
                key: self._before(now + 1, setting)
                for key, setting in site.grid.by_key().items()
                if isinstance(setting, Series)
            }
            dwelling = dwelling.replaced(grid=site.grid.replaced(**limits))
        if site.tariff:  # Its prices are in the observation, as far as they are known.
            dwelling = dwelling.replaced(
                tariff=site.tariff.replaced(
                    **{key: None for key, price in site.tariff.given.items() if isinstance(price, Series)}
                )
            )
        return Observation(
            name=self._name,
            dwelling=dwelling,
            time=window.time.time_at(now),
            step_h=window.terms.step_h,
            state=State.of(site, outlook.state),
            electricity_kw=outlook.electricity_kw.copy(),
            heat_kw=outlook.heat_kw.copy(),
            pv_kw=outlook.pv_kw.copy(),
            prices=Prices(*(getattr(window.prices, field.name).copy() for field in fields(Prices))),
            series={name: {key: kw.copy() for key, kw in by_key.items()} for name, by_key in outlook.series.items()},
        )

    def _before(self, stop: int, series: Series) -> Series:
        """The series up to a step. All observations share one array that fills as time goes by, to save memory."""
        if series.is_constant:
            return series
        values, filled = self._measured.get(series) or (np.full(len(series.values), np.nan), 0)
        count = series.past + stop
        values[filled:count] = series.values[filled:count]
        self._measured[series] = values, count
        return _Past(values[:count], series.past)


def ask(controller: Controller, observation: Observation, of_plugins: Mapping[str, Collection[str]]) -> SiteSetpoints:
    """Call a controller and return its set-points by device. Raise `InputError` if its answer is not valid.

    `of_plugins` has the names of the set-points of plugged-in devices, where they are known.
    """
    setpoints = controller(observation)
    devices = observation.dwelling.devices

    def refusal(reason: str) -> InputError:
        return InputError(f"The controller of '{observation.name}' at {observation.time:%Y-%m-%d %H:%M} {reason}")

    def check_number(what: str, value: Any) -> None:
        if not isinstance(value, Real | np.bool_) or math.isnan(value):
            raise refusal(f"set {what} to {value!r}, which is not a number.")

    if not isinstance(setpoints, Setpoints):
        raise refusal(f"returned {type(setpoints).__name__}, not hearthgrid.Setpoints.")
    asked: dict[str, dict[str, Any]] = {}
    for flat, (kind, key, default) in _FLAT_SETPOINTS.items():
        if (value := getattr(setpoints, flat)) is default:
            continue
        if key != "on":
            check_number(flat, value)
        names = [name for name, device in devices.items() if device.kind == kind]
        if value and value != default and len(names) != 1:
            several = f"has {len(names)} such devices. Set each by its name, as in devices={{name: {{'{key}': ...}}}}."
            raise refusal(f"set {flat}, but the dwelling {several if names else 'has no such device.'}")
        asked |= {name: asked.get(name, {}) | {key: value} for name in names}
    for name, by_key in setpoints.devices.items():
        if name not in devices:
            raise refusal(
                f"set the device {name!r}, but the dwelling has no such device. {suggest(str(name), devices)}"
            )
        if not isinstance(by_key, Mapping):
            raise refusal(f"set the device {name!r} to {by_key!r:.40}, and not to a dictionary of its set-points.")
        known = [key for kind, key, _ in _FLAT_SETPOINTS.values() if kind == devices[name].kind]
        known += ["charge_kw"] * (name in observation.dwelling.chargeables) + [
            *devices[name].setpoint_keys,
            *of_plugins.get(name, ()),
        ]
        for key, value in by_key.items():
            check_number(f"{key} of {name!r}", value)
            if key not in known and (name in of_plugins or not devices[name].is_plugged_in()):
                raise refusal(f"set {key!r} of {name!r}, which has no such set-point. {suggest(str(key), known)}")
        asked[name] = asked.get(name, {}) | dict(by_key)
    return asked
