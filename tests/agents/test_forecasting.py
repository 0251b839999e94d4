import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import hearthgrid
from hearthgrid.agents.forecasting.base import Calendar
from hearthgrid.agents.forecasting.errors import Wheel
from hearthgrid.agents.forecasting.forecaster import METHODS, MethodForecaster
from hearthgrid.core.series import Series
from support import BOILER, column, house, mistakes_in

EVERY_METHOD = pytest.mark.parametrize("name", sorted(METHODS.keys() - {"persistence"}))


def forecaster(name, values, past, step_h=1.0):
    times = pd.date_range("2025-01-06", periods=len(values), freq=pd.Timedelta(hours=step_h), tz="Europe/Amsterdam")
    return MethodForecaster(name, Series(np.array(values, float), past), Calendar.of(times, step_h))


def daily_wave(days, step_h=1.0, noise=0.0):
    hours = np.arange(round(days * 24 / step_h)) * step_h
    return (2 + np.sin(hours * np.pi / 12)) * (1 + noise * np.random.default_rng(0).normal(size=len(hours)))


def test_yesterday_repeats_the_last_day_over_a_longer_horizon():
    assert forecaster("yesterday", range(20), 4, 6.0).expected(2, 6).tolist() == [2, 3, 4, 5, 2, 3]


def test_without_a_day_of_history_the_latest_measurement_stands_in():
    yesterday = forecaster("yesterday", range(1, 20), 0, 6.0)
    assert yesterday.expected(0, 4).tolist() == [0, 0, 0, 0]
    assert yesterday.expected(2, 4).tolist() == [2, 2, 1, 2]


def test_time_of_day_is_the_mean_of_the_history():
    values = [9, 9, 9, 9, 1, 10, 3, 20, 7, 7, 7, 7]
    assert forecaster("time-of-day", values, 8, 12.0).expected(1, 3).tolist() == [15, 2, 15]


@EVERY_METHOD
@settings(max_examples=4)
@given(now=st.integers(0, 60))
def test_changing_the_future_changes_no_forecast(name, now):
    values = daily_wave(20, noise=0.2)
    past = 15 * 24
    one, other = (
        forecaster(name, series, past) for series in (values, values + (np.arange(len(values)) >= past + now))
    )
    assert np.array_equal(one.expected(now, 30), other.expected(now, 30))
    assert np.array_equal(*(made.sampled(now, 30, 5, np.random.default_rng(0)) for made in (one, other)))


@EVERY_METHOD
@pytest.mark.parametrize("step_h", [1 / 12, 50 / 60, 3, 24])
def test_a_day_that_repeats_is_foreseen_at_any_step_length(name, step_h):
    values = daily_wave(20, step_h)
    past = round(16 * 24 / step_h)
    steps = round(48 / step_h)
    assert forecaster(name, values, past, step_h).expected(0, steps) == approx(values[past:][:steps], abs=0.25)


@EVERY_METHOD
@pytest.mark.parametrize("kw", [0, 2])
def test_a_flat_history_gives_a_flat_forecast(name, kw):
    flat = forecaster(name, np.full(400, kw), 360)
    assert flat.sampled(0, 30, 3, np.random.default_rng(0)) == approx(np.full((3, 30), kw), abs=0.01)


@pytest.mark.parametrize("name", ["linear-regression", "periodic", "neural-network"])
def test_an_autoregression_is_recovered(name):
    values = [10.0]
    shocks = np.random.default_rng(1).normal(size=6000)
    for shock in shocks:
        values.append(10 + 0.8 * (values[-1] - 10) + shock)
    values[5899] = 13.0
    fitted = forecaster(name, values, 5800)
    assert fitted.expected(100, 1) == approx([12.4], abs=0.3)
    assert fitted.sampled(100, 2, 2000, np.random.default_rng(0)).std(axis=0) == approx([1, 1.28], rel=0.15)


def test_sarima_forecasts_as_the_state_space_form_does():
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    values = daily_wave(60, 4.0, noise=0.1) + np.convolve(np.random.default_rng(2).random(362), [1, 1, 1], "valid")
    fitted = forecaster("sarima", values, 340, 4.0)
    autoregression, moving_average, seasonal = fitted._method._best
    model = SARIMAX(values[:340], order=(2, 0, 1), seasonal_order=(0, 1, 1, 6))
    reference = model.filter([*-autoregression[1:], moving_average[1], seasonal, 1.0]).forecast(9)
    assert fitted.expected(0, 9) == approx(reference, abs=0.02)


def test_clear_sky_expects_nothing_at_night_and_carries_a_cloudy_morning_on():
    sun = np.maximum(0, np.sin((np.arange(24) - 6) * np.pi / 12)).round(9)
    clouds = np.append(np.random.default_rng(0).choice([0.2, 1.0], 40), 0.2)
    expected = forecaster("clear-sky", np.outer(clouds, sun).ravel(), 40 * 24).expected(10, 14)
    assert expected[0] == approx(0.2 * sun[10], abs=0.05)
    assert not expected[8:].any()


def test_the_wheel_draws_by_the_histogram_without_its_tails():
    drawn = Wheel(np.repeat([-100, -1, 3, 100], [1, 750, 250, 1])).at(np.linspace(0, 1, 10_000))
    assert (drawn.min(), drawn.max()) == (-1, 3)
    assert (np.mean(drawn < -0.9), np.mean(drawn > 2.9)) == approx((0.75, 0.25), abs=0.001)


def test_too_little_history_is_named():
    scenario = house(2, control={"forecast": "periodic"}, electricity_kw=[1, 2], heat_kw=1, boiler=BOILER)
    assert list(mistakes_in(scenario)) == ["dwellings.a.electricity_kw"]
    generated = {"dwellings.a.electricity_kw": {"annual_kwh": 3000}, "control.history": "3d"}
    assert "14 days of history before the run, and has 3" in mistakes_in(scenario, generated).popitem()[1]
    hedged = generated | {"control.forecast": "yesterday", "control.controller": "tree-mpc"}
    assert "Set control.history" in mistakes_in(scenario, hedged)["dwellings.a.controller"]


def test_aligned_data_are_not_both_fitted_on_and_scored(tmp_path):
    times = pd.date_range("2013-01-01", periods=8760, freq="h")
    pd.DataFrame({"time": times, "kW": np.arange(8760)}).to_csv(tmp_path / "meter.csv", index=False)
    given = {"file": tmp_path / "meter.csv", "unit": "kW", "align": "dates"}
    scenario = house(100 * 24, control={"forecast": "time-of-day"}, electricity_kw=given)
    series = hearthgrid.load_scenario(scenario).sites["a"].electricity_kw
    assert series.past >= 264 * 24
    assert not np.isin(series.values[: series.past], series.between(0, 2400)).any()
    assert "align" in mistakes_in(scenario, {"time.duration": "365d"})["dwellings.a.electricity_kw"]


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
