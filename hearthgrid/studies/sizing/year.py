"""The year over which equipment is judged."""

from dataclasses import dataclass

import numpy as np

from hearthgrid.core.errors import InputError, ScenarioError
from hearthgrid.core.series import Floats, Series
from hearthgrid.core.timegrid import DAY, format_duration
from hearthgrid.scenarios.loading.load import load_with_roofs
from hearthgrid.scenarios.schema.scenario import Scenario, with_scaled_peak_charges, with_site_keys
from hearthgrid.scenarios.series.solar import Roofs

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

    def with_a_years_peaks(self, scenario: Scenario) -> Scenario:
        """Return the scenario with its peak charge adjusted, so that costs scaled to a year include twelve peaks."""
        if not scenario.tariffs.charge_for_peaks:
            return scenario
        grids = {
            name: {"grid": site.grid.replaced(initial_peak_kw=0.0)}
            for name, site in scenario.sites.items()
            if site.grid
        }
        return with_scaled_peak_charges(with_site_keys(scenario, grids), self._to_twelve_peaks)

    def with_a_days_peak(self, scenario: Scenario) -> Scenario:
        """Change a scenario `with_a_years_peaks`, so that each day pays a day's share of the charge on its peak."""
        return with_scaled_peak_charges(scenario, 12 / 365 / self._to_twelve_peaks)

    @property
    def _to_twelve_peaks(self) -> float:
        time = self.scenario.time
        # A few hours of a month at either end do not make another month.
        months = 1 + len(time.month_starts(self.day_steps, max(self.day_steps, time.steps - self.day_steps + 1)))
        return 12 / (months * self.to_a_year)
