"""Ready-made forecasts, which a scenario gives as series."""

from datetime import timedelta
from typing import Any

import numpy as np
from pydantic import Field

from hearthgrid.core.series import Floats, Series
from hearthgrid.core.settings import Settings
from hearthgrid.core.timegrid import parse_duration

ByLead = Series | dict[str, Series]
"""One series that is known at any time, or a series for each lead time, by a duration such as `6h`."""


class GivenForecasts(Settings):
    electricity_kw: ByLead | None = Field(
        None, description="forecast of electricity demand: one series, or a series for each lead time"
    )
    heat_kw: ByLead | None = Field(
        None, description="forecast of heat demand: one series, or a series for each lead time"
    )
    pv_kw: ByLead | None = Field(None, description="forecast of PV output: one series, or a series for each lead time")


def leads_in_steps(forecast: dict[str, Any], step: timedelta) -> dict[int, str]:
    """The keys of a forecast by lead time, by the number of whole steps in each."""
    return {parse_duration(lead) // step: lead for lead in sorted(forecast, key=parse_duration, reverse=True)}


class GivenForecaster:
    """A plan at step `now` sees each later step by the latest forecast that had been made by then."""

    def __init__(self, forecast: ByLead, step: timedelta) -> None:
        if isinstance(forecast, Series):
            self._by_lead = [(np.iinfo(np.int32).max, forecast)]
        else:
            self._by_lead = [(steps, forecast[lead]) for steps, lead in sorted(leads_in_steps(forecast, step).items())]

    def expected(self, now: int, steps: int) -> Floats:
        values = np.empty(steps)
        first = 0
        for lead_steps, series in self._by_lead:
            stop = min(steps, lead_steps + 1)
            values[first:stop] = series.between(now + first, now + stop)
            first = stop
        return values

    def sampled(self, now: int, steps: int, count: int, generator: np.random.Generator) -> Floats:
        return np.tile(self.expected(now, steps), (count, 1))
