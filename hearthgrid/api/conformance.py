"""`check_plugin`: what the author of a plug-in can run in their own tests."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.agents.controllers.custom import Observation, Setpoints
from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.meters import SHORTFALL
from hearthgrid.agents.devices.operation import Now
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.api.simulating import plan, run
from hearthgrid.coordination.registry import (
    CENTRAL,
    COMPARED_BY_DEFAULT,
    INDEPENDENT,
)
from hearthgrid.core import registry
from hearthgrid.core.errors import InputError, PluginError
from hearthgrid.core.registry import Role
from hearthgrid.network.topology import ExchangeLimits
from hearthgrid.results.runs import Result, load_results
from hearthgrid.scenarios.loading.load import ScenarioLike, load_scenario
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.constraints import applied_in

_SAME_COST = 1e-4
_ERROR_IN_A_READING_KW = 1.0


def check_plugin(
    plugin: Any, settings: Mapping[str, Any] | None = None, *, scenario: ScenarioLike | None = None
) -> None:
    """Register a plug-in and test it in short runs. Raises `PluginError` at the first fault, and else returns None.

    The plug-in is tried with `settings` on a street of three dwellings, or in a short `scenario` that you pass. A
    device or a constraint is added to your scenario only if `settings` are given.

    Every plug-in must pass the audit, and give the same results when its run is resumed or repeated from the result
    folder. A device must also cost in the plant what its plan expected, stay within its limits under any set-points,
    and have an `audit` that rejects wrong readings.

    Examples:
        >>> class LastValue(hearthgrid.Forecaster):
        ...     def predict(self, past, times):
        ...         return [past.iloc[-1]] * len(times)
        >>> hearthgrid.check_plugin(LastValue)
    """
    name = registry.name_of(plugin)
    role, _ = registry.identify(plugin)
    street = load_scenario(scenario, {}) if scenario is not None else load_scenario(_street())
    adds = settings is not None or scenario is None
    loaded = load_scenario(street, _overrides(role, name, dict(settings or {}), street, adds=adds))
    if (role, name) not in Case(loaded, loaded.settings.control.coordination).plugins:
        raise InputError(f"The scenario does not use the {role} '{name}'. Add it there, or pass its settings.")
    trial = _Trial(role, name, loaded)
    if role == "device":
        trial.plant_keeps_the_plan()
        trial.any_setpoint_is_safe()
        trial.audit_can_fail(plugin)
    for coordination in trial.coordinations():
        trial.resumes_and_comes_back(coordination)


def _street() -> dict[str, Any]:
    """Three homes for half a day, with prices that fall below zero, a forecast that errs, a line and a pipe."""
    boiler = {"max_kw": 30, "efficiency": 0.9}
    times = pd.date_range("2025-03-01", periods=24 * 42, freq="h", tz="UTC")
    rng = np.random.default_rng(0)
    sun = np.maximum(0.0, -np.cos(np.asarray(times.hour) * np.pi / 12))

    def series(mean: Any) -> pd.Series:
        return pd.Series(mean * rng.uniform(0.5, 1.5, len(times)), times)

    homes: dict[str, Any] = {
        name: {"electricity_kw": series(0.8), "heat_kw": series(2.0), "boiler": boiler} for name in "abc"
    }
    homes["a"] |= {"pv": {"output_kw": series(4 * sun)}, "battery": {"capacity_kwh": 4, "max_kw": 2}}
    homes["b"] |= {"chp": {"max_kw": 2, "min_kw": 1, "electric_efficiency": 0.3, "thermal_efficiency": 0.6}}
    homes["b"] |= {"tank": {"capacity_kwh": 6}}
    return {
        "time": {"start": "2025-04-05 07:00", "duration": "6h", "step": "30min"},
        "control": {"horizon": "3h", "forecast": "yesterday"},
        "tariff": {
            "import_per_kwh": {"daily": [0.2] * 7 + [0.4, 0.1, 0.3, -0.05, 0.45, 0.15] + [0.3] * 11},
            "export_per_kwh": {"follows": "import_per_kwh", "add": -0.12},
            "gas_per_kwh": 0.08,
        },
        "weather": {"reference": "essen"},
        "dwellings": homes,
        "lines": [{"from": "a", "to": "b", "loss": 0.02}, {"from": "b", "to": "c", "max_kw": 3, "loss": 0.02}],
        "pipes": [{"from": "b", "to": "c", "loss": 0.05}],
    }


def _overrides(role: Role, name: str, settings: dict[str, Any], street: Scenario, *, adds: bool) -> dict[str, Any]:
    first = next(iter(street.settings.dwellings))
    time = street.time
    overrides: dict[str, Any] = {"control.checkpoint_every": max(1, time.steps // 3) * time.step}
    if role in ("device", "constraint"):
        return overrides | (
            {f"dwellings.{first}.{name}" if role == "device" else f"constraints.{name}": settings} if adds else {}
        )
    key = {"coordination": "control.coordination", "forecaster": "control.forecast"}.get(
        role, f"dwellings.{first}.controller"
    )
    return overrides | {key: name} | ({f"plugins.{name}": settings} if settings else {})


class _InterruptedError(Exception):
    pass


class _Trial:
    def __init__(self, role: Role, name: str, scenario: Scenario) -> None:
        self._role = role
        self._name = name
        self._scenario = scenario

    def _fault(self, what: str) -> PluginError:
        return PluginError(f"The {self._role} '{self._name}' {what}")

    def _owners(self) -> Iterator[tuple[str, str, Device]]:
        for site, equipment in self._scenario.sites.items():
            yield from ((site, name, device) for name, device in equipment.devices.items() if device.kind == self._name)

    def coordinations(self) -> list[str]:
        if self._role == "device":
            return [kind.name for kind in COMPARED_BY_DEFAULT]
        if self._role == "constraint" and not any(applied.is_joint for applied in applied_in(self._scenario)):
            return [kind.name for kind in COMPARED_BY_DEFAULT if kind.controls]
        return [CENTRAL.name if self._role == "constraint" else self._scenario.settings.control.coordination]

    def resumes_and_comes_back(self, coordination: str) -> None:
        """A resumed run, and a run of the stored scenario, equal one that was never interrupted."""
        scenario = load_scenario(self._scenario, {"control.coordination": coordination})
        whole = run(scenario, workers=1)
        calls = count()

        def interrupt(*_: Any) -> None:
            if next(calls) > scenario.time.steps // 2:
                raise _InterruptedError

        with tempfile.TemporaryDirectory() as folder:
            with suppress(_InterruptedError):
                run(scenario, out=folder, workers=1, progress=interrupt)
            with self._explaining("cannot be resumed. It must not change its class or global variables as it runs."):
                resumed = run(scenario, out=folder, resume=True, workers=1)
            self._require_same(
                whole, resumed, "after a resume. It draws random numbers without a seed, or keeps state elsewhere."
            )
            with self._explaining("has settings that do not come back from a result folder."):
                stored = load_results(folder)
                assert isinstance(stored, Result)
                again = run(stored.scenario, workers=1)
            self._require_same(whole, again, "from its stored scenario. Its settings must be data that YAML can hold.")

    @contextmanager
    def _explaining(self, what: str) -> Iterator[None]:
        try:
            yield
        except PluginError:
            raise
        except InputError as error:
            raise self._fault(f"{what} {error}") from error

    def _require_same(self, one: Result, other: Result, explanation: str) -> None:
        numbers = one.sites.select_dtypes("number").columns
        if not np.allclose(one.sites[numbers], other.sites[numbers], rtol=1e-9, atol=1e-9, equal_nan=True):
            raise self._fault(f"gives other numbers under {one['coordination']} control {explanation}")

    def plant_keeps_the_plan(self) -> None:
        """With everything known in advance, the plant follows the plan and pays the planned cost."""
        scenario = load_scenario(self._scenario, {"control.coordination": CENTRAL.name, "control.effort": "exact"})
        result = plan(scenario, workers=1)
        planned = result.steps["planned_cost"].iloc[0]
        paid = result["total_cost"]
        if abs(planned - paid) > _SAME_COST * max(1.0, result.sites["total_cost"].abs().sum()):
            raise self._fault(
                f"is planned at a cost of {planned:.4f} for the whole scenario, but the plant pays {paid:.4f}. Check "
                "that `operate` follows the set-points by the names of their variables, that its flows are those of "
                "`equations`, and that `running_cost` charges the costs that `load` sets."
            )

    def any_setpoint_is_safe(self) -> None:
        """Whatever a controller asks, the device keeps within its limits, so the audit passes."""
        scenario = load_scenario(self._scenario, {"control.coordination": INDEPENDENT.name})
        terms = Case(scenario, INDEPENDENT.name).terms
        rng = np.random.default_rng(0)

        def at_random(seen: Observation) -> Setpoints:
            problem = SiteProblem(seen.name, scenario.sites[seen.name], ExchangeLimits(), terms)
            asked = {}
            for site, name, device in self._owners():
                if site == seen.name:
                    keys = problem.setpoint_names(name)
                    largest = device.largest_flow_kw(terms.step_h)
                    asked[name] = {key: float(rng.choice([-1, -0.03, 0, 0.01, 0.05, 1]) * largest) for key in keys}
            return Setpoints(devices=asked)

        homes = {site for site, _, _ in self._owners()} & scenario.settings.dwellings.keys()
        run(scenario, controllers=dict.fromkeys(sorted(homes), at_random), workers=1)

    def audit_can_fail(self, kind: type[Device]) -> None:
        """Each of its flows is checked: a reading that is far too large, or far too small, is refused."""
        time = self._scenario.time
        _, _, device = next(self._owners())
        now = Now(0, time.step_h, time, [])
        state = device.initial_state(time)
        with registry.naming_plugins():
            readings = device.finish(state, device.operate(state, {}, now), now)
            for key in (*(flow.key for flow in kind.metered_flows), *{SHORTFALL} & kind.meters.keys()):
                for sign in (1, -1):
                    wrong = readings | {key: sign * (2 * device.largest_flow_kw(time.step_h) + _ERROR_IN_A_READING_KW)}
                    if all(
                        lowest - 1e-6 <= value <= highest + 1e-6
                        for _, value, lowest, highest in device.audit(state, wrong, now)
                    ):
                        raise self._fault(
                            f"has an `audit` that accepts {wrong[key]:g} as {kind.column_of(key)}. "
                            "Check each of its flows."
                        )
