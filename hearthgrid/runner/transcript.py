"""What users' own controllers were asked, and what they answered.

A controller's state cannot be saved as data. So steps that are repeated after a crash reuse the recorded answers, and a
resumed run replays the earlier steps to rebuild that state.
"""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import pandas as pd

from hearthgrid.agents.controllers.custom import Controller, Observation, Setpoints
from hearthgrid.agents.signals.outlook import SiteState
from hearthgrid.core.errors import InputError
from hearthgrid.core.series import Memory
from hearthgrid.core.timegrid import TimeGrid

ANSWERS = "answers"
"""The name of the table of recorded answers."""


def _flat(setpoints: Setpoints) -> dict[str, Any]:
    flat = {field.name: getattr(setpoints, field.name) for field in fields(Setpoints) if field.name != "devices"}
    return flat | {
        f"{key} of {name}": value for name, by_key in setpoints.devices.items() for key, value in by_key.items()
    }


class Transcript:
    def __init__(self, controllers: Mapping[str, Controller], time: TimeGrid) -> None:
        self._controllers = controllers
        self._time = time
        self._said: dict[tuple[int, str], tuple[SiteState, Setpoints]] = {}

    @property
    def controllers(self) -> dict[str, Controller]:
        return dict.fromkeys(self._controllers, self._answer)

    def _answer(self, seen: Observation) -> Setpoints:
        key = (seen.time - self._time.start) // self._time.step, seen.name
        if key not in self._said:
            self._said[key] = (
                SiteState(seen.state.devices, seen.state.month_peak_kw),
                self._controllers[seen.name](seen),
            )
        return self._said[key][1]

    def table(self) -> pd.DataFrame:
        rows = [
            (*key, json.dumps(state.memory(), default=float), json.dumps(_flat(setpoints), default=float))
            for key, (state, setpoints) in self._said.items()
        ]
        return pd.DataFrame(rows, columns=["step", "site", "state", "setpoints"])

    def go_through(self, table: pd.DataFrame, show: Callable[[int, str, Memory], None]) -> None:
        """Replay recorded steps to the controllers, and raise `InputError` if an answer differs from the record.

        `show(step, site, state)` must make that site's controller observe the step.
        """
        for step, site, state, setpoints in table.itertuples(index=False):
            show(step, site, json.loads(state))
            answer = _flat(self._said.pop((step, site))[1])
            for name, then in json.loads(setpoints).items():
                now: Any = answer.get(name)
                if now != then and (None in (now, then) or not math.isclose(now, then, rel_tol=1e-9, abs_tol=1e-9)):
                    raise InputError(
                        f"The run cannot be resumed: at {self._time.label(step)} the controller of '{site}' set {name} "
                        f"to {then}, and now it sets {now}. It has changed, or draws random numbers without a seed."
                    )
