"""Forecasts each unpublished price as the weighted mean at its time of day over the last published days."""

from dataclasses import fields

import numpy as np

from hearthgrid.agents.forecasting.naive import last_day_again
from hearthgrid.agents.signals.tariff import Prices, TruePrices
from hearthgrid.core.clock import since_midnight
from hearthgrid.core.series import Floats
from hearthgrid.core.timegrid import DAY, TimeGrid

# The weights of the last published days, the oldest first.
_WEIGHTS = np.array([1.0, 1, 1, 1, 1, 1, 4])


def first_unpublished_step(time: TimeGrid, known_from: str, now: int) -> int:
    """Return the first step whose price is not yet published at step `now`.

    Today's prices are always known, and tomorrow's from the local time `known_from`.
    """
    clock = time.time_at(now).tz_localize(None)
    today = clock.normalize()
    midnight = today + DAY * (2 if clock - today >= since_midnight(known_from) else 1)
    end = midnight.tz_localize(time.start.tz, ambiguous=True, nonexistent="shift_forward")
    return max(now + 1, int((end - time.start) // time.step))


def expected_prices(true_prices: TruePrices, time: TimeGrid, known_from: str, now: int, stop: int) -> Prices:
    """Return the prices of steps `now` to `stop - 1` as known at `now`: published ones first, then forecasts."""
    unknown = first_unpublished_step(time, known_from, now)
    day_steps = round(DAY / time.step)
    if unknown >= stop:
        return true_prices(now, stop)
    known = true_prices(unknown - len(_WEIGHTS) * day_steps, unknown)

    def continued(prices: Floats) -> Floats:
        later = last_day_again(prices, day_steps, stop - unknown)
        if days := len(prices) // day_steps:
            # Averaging the differences from the last day predicts a tariff that repeats daily without rounding error.
            changes = prices[-days * day_steps :].reshape(days, day_steps) - prices[-day_steps:]
            later += np.resize(np.average(changes, axis=0, weights=_WEIGHTS[-days:]), len(later))
        return np.append(prices[now - unknown :], later)

    return Prices(*(continued(getattr(known, field.name)) for field in fields(Prices)))
