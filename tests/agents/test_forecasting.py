import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import hearthgrid
from hearthgrid.agents.forecasting import FORECASTERS
from hearthgrid.core.series import Series
from support import BOILER, column, house

yesterday = FORECASTERS["yesterday"]


def test_yesterday_repeats_the_last_day_over_a_longer_horizon():
    assert yesterday(Series(np.arange(20.0), past=4), 2, 6, 6.0).tolist() == [2, 3, 4, 5, 2, 3]


def test_without_a_day_of_history_the_latest_measurement_stands_in():
    series = Series(np.arange(1.0, 20))
    assert yesterday(series, 0, 4, 6.0).tolist() == [0, 0, 0, 0]
    assert yesterday(series, 2, 4, 6.0).tolist() == [2, 2, 1, 2]


@pytest.mark.parametrize("name", sorted(FORECASTERS.keys() - {"perfect"}))
@given(now=st.integers(0, 60), past=st.integers(0, 30))
def test_changing_the_future_changes_no_forecast(name, now, past):
    values = np.random.default_rng(0).random(150)
    changed = values + (np.arange(150) >= past + now)
    forecasts = [FORECASTERS[name](Series(series, past), now, 30, 1.0) for series in (values, changed)]
    assert np.array_equal(*forecasts)


def test_the_tank_then_the_boiler_then_the_grid_absorb_a_wrong_forecast():
    """Yesterday was empty, and a full tank is worth keeping, so the plan is to do nothing."""
    scenario = house(
        2,
        step_min=720,
        control={"forecast": "yesterday", "horizon": 1},
        electricity_kw=[1, 0],
        heat_kw=[1, 0],
        boiler=BOILER,
        tank={"capacity_kwh": 3, "initial_kwh": 3},
    )
    result = hearthgrid.run(scenario)
    assert column(result, "boiler_heat_kw") == approx([0.75, 0.25])
    assert column(result, "tank_kwh") == approx([0, 3])
    assert column(result, "import_kw") == approx([1, 0])
    assert result.shortfalls.empty
