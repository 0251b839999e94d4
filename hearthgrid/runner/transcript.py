"""What users' own controllers were asked, and what they answered.

Their state cannot be saved as data. So when steps are repeated they are not asked twice, and when a run is resumed
they are led through the earlier steps again.
"""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict

import pandas as pd

from hearthgrid.agents.controllers.custom import Controller, Observation
from hearthgrid.agents.signals import Setpoints, State
from hearthgrid.core.errors import InputError
from hearthgrid.core.timegrid import TimeGrid

ANSWERS = "answers"
"""The name of its table."""


class Transcript:
    def __init__(self, controllers: Mapping[str, Controller], time: TimeGrid) -> None:
        self._own, self._time = controllers, time
        self._said: dict[tuple[int, str], tuple[State, Setpoints]] = {}

    @property
    def controllers(self) -> dict[str, Controller]:
        return dict.fromkeys(self._own, self._answer)

    def _answer(self, seen: Observation) -> Setpoints:
        key = (seen.time - self._time.start) // self._time.step, seen.name
        if key not in self._said:
            self._said[key] = seen.state, self._own[seen.name](seen)
        return self._said[key][1]

    def table(self) -> pd.DataFrame:
        rows = [(*key, *(json.dumps(asdict(part), default=float) for part in said)) for key, said in self._said.items()]
        return pd.DataFrame(rows, columns=["step", "site", "state", "setpoints"])

    def go_through(self, table: pd.DataFrame, show: Callable[[int, str, State], None]) -> None:
        """`show` has a controller observe a step."""
        for step, site, state, setpoints in table.itertuples(index=False):
            show(step, site, State(**json.loads(state)))
            answer = asdict(self._said.pop((step, site))[1])
            for name, then in json.loads(setpoints).items():
                now = answer[name]
                if now != then and (None in (now, then) or not math.isclose(now, then, rel_tol=1e-9, abs_tol=1e-9)):
                    raise InputError(
                        f"The run cannot be resumed: at {self._time.label(step)} the controller of '{site}' set {name} "
                        f"to {then}, and now it sets {now}. It has changed, or draws random numbers without a seed."
                    )
