"""What both environments share: a model whose chosen dwellings take their set-points from a learner's actions."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearthgrid.agents.controllers.custom import Observation, Setpoints
from hearthgrid.api.model import Model
from hearthgrid.coordination.registry import (
    coordination_named,
)
from hearthgrid.core.errors import InputError, suggest
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.loading.load import load_scenario
from hearthgrid.scenarios.schema.scenario import Scenario

Vector = NDArray[np.float32]

LARGEST = 1e9
"""No number in a scenario is larger, so it bounds the observations."""
_PRICES = ("import_per_kwh", "export_per_kwh", "gas_per_kwh")


class _Control(NamedTuple):
    """One entry of an action: -1 stands for `lowest`, and 1 for `highest`."""

    device: str
    setpoint: str
    lowest: float
    highest: float


class Outcome(NamedTuple):
    reward: float
    info: dict[str, float]


class Episodes:
    """An episode is the scenario from its first step to its last."""

    def __init__(self, scenario: Scenario, dwellings: Sequence[str] | str | None) -> None:
        self.scenario = scenario
        homes = scenario.settings.dwellings
        named = [dwellings] if isinstance(dwellings, str) else dwellings
        self.dwellings = list(
            dict.fromkeys([name for name in homes if _controls(scenario, name)] if named is None else named)
        )
        if not self.dwellings:
            raise InputError("There is no dwelling to control. It needs a device such as a battery or a heat pump.")
        self._begin(scenario)
        self.action_names = {
            name: [f"{control.device}.{control.setpoint}" for control in self._controls[name]]
            for name in self.dwellings
        }
        self.observation_names = {name: self._names_in(self.observation(name)) for name in self.dwellings}

    def _begin(self, scenario: Scenario) -> None:
        settings = scenario.settings
        if not coordination_named(settings.control.coordination).controls:
            raise InputError("Conventional dwellings have no controllers. Set control.coordination to another.")
        for name in self.dwellings:
            if name not in settings.dwellings:
                raise InputError(f"There is no dwelling '{name}' to control. {suggest(str(name), settings.dwellings)}")
            if not _controls(scenario, name):
                raise InputError(
                    f"'{name}' has no device that takes an action, such as a battery or a plug-in with `action_ranges`."
                )
        self._played = scenario
        self._controls = {name: _controls(scenario, name) for name in self.dwellings}
        self._horizon_steps = settings.control.horizon_steps(scenario.time.step_h)
        self._learner = _Learner()
        self.model = Model(scenario, controllers=dict.fromkeys(self.dwellings, self._learner))

    def reset(self, options: Mapping[str, Any] | None) -> dict[str, Vector]:
        """`options["overrides"]` changes the scenario for this episode, such as its `seed` or its `time.start`."""
        self._begin(load_scenario(self.scenario, (options or {}).get("overrides")))
        for name in self.dwellings:
            is_alike = len(self._controls[name]) == len(self.action_names[name])
            if not is_alike or self._names_in(self.observation(name)) != self.observation_names[name]:
                raise InputError("The overrides of an episode may not change the horizon's steps or the devices.")
        return self.observations()

    def step(self, actions: Mapping[str, Any]) -> dict[str, Outcome]:
        if not self.model.running:
            raise InputError("The episode is over. Call reset() to begin another.")
        if actions.keys() != set(self.dwellings):
            raise InputError(f"Give an action for each of {', '.join(self.dwellings)}, and for no other.")
        self._learner.setpoints = {name: self._setpoints(name, actions[name]) for name in self.dwellings}
        self.model.step()
        return {name: self._outcome(name) for name in self.dwellings}

    def _setpoints(self, name: str, action: Any) -> Setpoints:
        controls = self._controls[name]
        shares = np.asarray(action, np.float64)
        if shares.shape != (len(controls),) or np.isnan(shares).any():
            raise InputError(f"The action of '{name}' is {action!r:.60}. Give {len(controls)} numbers from -1 to 1.")
        devices: dict[str, dict[str, float]] = {}
        for control, share in zip(controls, (shares.clip(-1, 1) + 1) / 2, strict=True):
            devices.setdefault(control.device, {})[control.setpoint] = float(
                control.lowest + share * (control.highest - control.lowest)
            )
        return Setpoints(devices=devices)

    def _outcome(self, name: str) -> Outcome:
        """A dwelling without a connection of its own pays the tariff for what its lines bring, and is paid likewise."""
        settings = self._played.settings
        time = self._played.time
        step = self.model.now - 1
        meters = self.model.site_agents[name].meters
        tariff = settings.tariff
        cost = meters["total_cost"]
        co2_kg = meters["co2_kg"]
        if not settings.dwellings[name].grid:
            bought_kwh, sold_kwh = (max(0.0, sign * meters["to_lines_kw"]) * time.step_h for sign in (-1, 1))
            bought_kg = bought_kwh * settings.factors.grid_co2_kg_per_kwh.at(step)
            cost += bought_kwh * tariff.import_per_kwh.at(step) + bought_kg * tariff.carbon_tax_per_kg
            cost = cost - sold_kwh * tariff.export_per_kwh.at(step)
            co2_kg = co2_kg + bought_kg
        troubles = {
            f"{word}_kwh": sum(kw for key, kw in meters.items() if key.startswith(f"{word}_")) * time.step_h
            for word in ("unmet", "dumped")
        }
        return Outcome(0.0 - cost, {"cost": cost, "co2_kg": co2_kg, **troubles})

    def observation(self, name: str) -> Observation:
        """After the last step, it has the last state with the forecasts of that step."""
        now = min(self.model.now, self._played.time.steps - 1)
        return self.model.runtimes[name].observation(self.model.windows_at(now).of(name))

    def observations(self) -> dict[str, Vector]:
        return {
            name: np.concatenate([*self._parts(self.observation(name)).values()]).astype(np.float32)
            for name in self.dwellings
        }

    def _parts(self, seen: Observation) -> dict[str, Any]:
        """Where the data end before the horizon does, the last value is repeated."""
        clock = {"hour": seen.time.hour + seen.time.minute / 60, "weekday": seen.time.day_of_week}
        states = {
            f"{device}.{key}": value for device, state in seen.state.devices.items() for key, value in state.items()
        }
        ahead = {"electricity_kw": seen.electricity_kw, "heat_kw": seen.heat_kw}
        ahead |= {f"{device}.{key}": values for device, by_key in seen.series.items() for key, values in by_key.items()}
        ahead |= {key: getattr(seen.prices, key) for key in _PRICES}
        single = clock | {"month_peak_kw": seen.state.month_peak_kw} | states
        return {
            **{key: np.nan_to_num([float(value)], posinf=self._horizon_steps) for key, value in single.items()},
            **{
                f"{key}[]": np.pad(values, (0, self._horizon_steps - len(values)), "edge")
                for key, values in ahead.items()
            },
        }

    def _names_in(self, seen: Observation) -> list[str]:
        parts = self._parts(seen).items()
        return [
            key.removesuffix("[]") + f"[{step}]" * key.endswith("[]")
            for key, part in parts
            for step in range(len(part))
        ]

    def result(self) -> Result:
        return self.model.result()


class _Learner:
    """The controller of the chosen dwellings, which passes on the set-points of the latest actions."""

    __name__ = "learner"

    def __init__(self) -> None:
        self.setpoints: dict[str, Setpoints] = {}

    def __call__(self, seen: Observation) -> Setpoints:
        return self.setpoints.get(seen.name, Setpoints())


def _controls(scenario: Scenario, name: str) -> list[_Control]:
    devices = scenario.settings.dwellings[name].devices.items()
    return [
        _Control(device_name, key, *ends)
        for device_name, device in devices
        for key, ends in device.action_ranges().items()
    ]
