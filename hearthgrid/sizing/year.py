"""The year over which equipment is judged, and its single days."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hearthgrid.core.errors import InputError, ScenarioError
from hearthgrid.core.series import Floats, Series
from hearthgrid.core.settings import Settings
from hearthgrid.core.timegrid import DAY, format_duration
from hearthgrid.scenarios.loading import load_with_roofs
from hearthgrid.scenarios.schema import Scenario, Time
from hearthgrid.scenarios.solar import Roofs

_YEAR = 365 * DAY


@dataclass(frozen=True)
class Year:
    """A scenario of whole days. `notes` say how it was made from the user's."""

    scenario: Scenario
    roofs: Roofs
    notes: tuple[str, ...]

    @classmethod
    def of(cls, scenario: Scenario) -> "Year":
        time = scenario.settings.time
        if DAY % time.step:
            raise InputError(f"Sizing works on days, and a step of {format_duration(time.step)} does not divide one.")
        if time.duration >= _YEAR or scenario.settings.sizing.repeat:
            if time.duration % DAY:
                raise InputError("Sizing works on days. Make time.duration a whole number of them.")
            note = f"The {format_duration(time.duration)} of the scenario are taken to repeat all year."
            return cls(*load_with_roofs(scenario, {}), (note,) * (time.duration < _YEAR))
        try:
            note = f"Sizing looks at the 365d from {scenario.time.label(0)}."
            return cls(*load_with_roofs(scenario, {"time.duration": "365d"}), (note,))
        except ScenarioError as error:
            raise InputError(
                f"Sizing needs data for a year from time.start. To let the scenario's {format_duration(time.duration)} "
                f"stand for a year instead, set sizing.repeat=true.\n{error}"
            ) from None

    @property
    def days(self) -> int:
        return self.scenario.settings.time.duration // DAY

    @property
    def day_steps(self) -> int:
        return DAY // self.scenario.time.step

    @property
    def to_a_year(self) -> float:
        """The factor from a sum over all its days to one over a year."""
        return 1.0 if self.days == 366 else 365 / self.days

    def by_day(self, series: Series) -> Floats:
        return np.asarray(series.between(0, self.scenario.time.steps).reshape(self.days, self.day_steps))

    def annual_kwh(self, kw: Floats) -> float:
        return float(kw.sum() * self.scenario.time.step_h * self.to_a_year)


def one_day(scenario: Scenario, day: int) -> Scenario:
    time = scenario.settings.time
    first, steps = day * (DAY // time.step), DAY // time.step

    def cut(value: Any) -> Any:
        if isinstance(value, Series) and not value.is_constant:
            return Series(value.between(first, first + steps))
        if isinstance(value, Settings):
            return value.model_construct(**{name: cut(getattr(value, name)) for name in type(value).model_fields})
        return {name: cut(inner) for name, inner in value.items()} if isinstance(value, dict) else value

    span = Time.model_construct(timezone=time.timezone, start=time.grid.time_at(first), step=time.step, duration=DAY)
    return replace(scenario, settings=cut(scenario.settings).model_copy(update={"time": span}))
