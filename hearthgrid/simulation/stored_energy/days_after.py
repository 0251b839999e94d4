"""The days that are taken to follow a run: its last 24 hours, again and again.

They are made from the run's own steps alone, so they are the same under every controller, horizon and forecast.
"""

import numpy as np

from hearthgrid.agents.site import Site
from hearthgrid.core.series import Floats, Series
from hearthgrid.core.timegrid import DAY, HOUR, TimeGrid
from hearthgrid.scenarios.schema.scenario import Scenario, with_scaled_peak_charges, with_settings, with_site_keys
from hearthgrid.scenarios.schema.spans import on_span

DAYS = 2

# If sites times steps in a day exceed this, steps are merged into longer ones of at most an hour.
_SITE_STEPS_IN_A_DAY = 300


def days_after(scenario: Scenario) -> Scenario:
    """The scenario of the days after a run. A run of less than a day is repeated as a whole.

    A peak charge is left out, since a new month's peak is not known. Each connection has its usual limits.
    """
    time = scenario.time
    day_steps = max(1, round(DAY / time.step))
    merged = _steps_to_merge(time, day_steps, len(scenario.sites))
    after = TimeGrid(time.time_at(time.steps), time.step * merged, DAYS * day_steps // merged)

    def repeated(series: Series) -> Floats:
        last_day = np.resize(series.between(max(0, time.steps - day_steps), time.steps), day_steps)
        return np.tile(last_day.reshape(-1, merged).mean(axis=1), DAYS)

    grids = {name: {"grid": site.grid.at_its_usual_limits()} for name, site in scenario.sites.items() if site.grid}
    moved = on_span(with_scaled_peak_charges(with_site_keys(scenario, grids), 0.0), after, repeated)
    return with_settings(
        moved,
        dwellings={name: _on_the_last_day(site, after) for name, site in moved.settings.dwellings.items()},
    )


def _steps_to_merge(time: TimeGrid, day_steps: int, sites: int) -> int:
    counts = [count for count in range(1, max(1, HOUR // time.step) + 1) if not day_steps % count]
    return next((count for count in counts if sites * day_steps <= count * _SITE_STEPS_IN_A_DAY), counts[-1])


def _on_the_last_day(site: Site, time: TimeGrid) -> Site:
    """Return the site with its devices set up for a last day that repeats indefinitely."""
    begins = time.time_at(time.steps - time.steps // DAYS)
    return site.with_devices(
        {name: device.foreseen().on_a_day_that_repeats(begins) for name, device in site.devices.items()}
    )
