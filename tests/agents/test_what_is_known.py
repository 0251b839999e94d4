"""Controllers learn from the past, and reach nothing of the future."""

import gc
import types

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hearthgrid
from hearthgrid.agents.forecasting.base import Calendar
from hearthgrid.agents.forecasting.forecaster import METHODS, MethodForecaster
from hearthgrid.core.series import Series
from support import assert_same_run, column, house, mistakes_in, surprise

FITTED = pytest.mark.parametrize("name", sorted(METHODS.keys() - {"persistence", "yesterday"}))
BATTERY = {"capacity_kwh": 4, "max_kw": 2, "initial_kwh": 0, "charge_efficiency": 0.9}
SECRET = 7.654321


def shifting_peak(days, first_days):
    """A day's peak comes at 8:00 at first, and at 18:00 later."""
    hours = np.arange(days * 24)
    peak_hour = np.where(hours < first_days * 24, 8, 18)
    return (0.5 + 3 * np.exp(-((hours % 24 - peak_hour) ** 2) / 4)) * np.random.default_rng(0).gamma(
        20, 0.05, len(hours)
    )


def forecaster(name, values, history_steps):
    calendar = Calendar.of(pd.date_range("2025-01-06", periods=len(values), freq="h"), 1.0)
    return MethodForecaster(name, Series(values.copy(), 21 * 24), calendar, history_steps)


@pytest.mark.parametrize("name", ["time-of-day", "periodic", "neural-network"])
def test_a_forecast_that_keeps_learning_catches_up_with_new_habits(name):
    values = shifting_peak(56, 21)

    def error(history_steps):
        made = forecaster(name, values, history_steps)
        return np.mean([np.abs(made.expected(now, 24) - values[504 + now :][:24]) for now in range(672, 816, 24)])

    assert error(21 * 24) < 0.9 * error(None)


@FITTED
def test_it_learns_from_the_past_alone_and_in_whatever_order_it_is_asked(name):
    values = shifting_peak(42, 21)
    now = 14 * 24
    other = np.where(np.arange(len(values)) < 504 + now, values, 99)
    stepped = forecaster(name, values, 504)
    fresh = forecaster(name, other, 504)
    for earlier in (0, 200, now + 168 - 24, 30):
        stepped.sampled(earlier, 6, 2, np.random.default_rng(0))
    assert stepped.expected(now, 24).tolist() == fresh.expected(now, 24).tolist()
    assert np.array_equal(*(made.sampled(now, 6, 3, np.random.default_rng(0)) for made in (stepped, fresh)))


@pytest.mark.parametrize(("keep_learning", "expected_kw"), [(True, (12 + 2 * 8) / 14), (False, 1)])
def test_the_mean_day_moves_with_the_run_unless_it_is_frozen(keep_learning, expected_kw):
    seen = []
    control = {"forecast": "time-of-day", "history": "14d", "keep_learning": keep_learning}
    scenario = house(49, control=control, electricity_kw=surprise(1, [8] * 49))
    hearthgrid.run(scenario, controllers={"a": lambda observation: seen.append(observation) or hearthgrid.Setpoints()})
    assert seen[48].electricity_kw[0] == approx(expected_kw)


def test_a_run_that_learns_and_follows_is_the_same_after_an_interruption(tmp_path):
    values = shifting_peak(3, 0)
    home = {"electricity_kw": surprise(1, values), "pv": {"output_kw": surprise(0.5, values[::-1])}, "battery": BATTERY}
    tariff = {"import_per_kwh": surprise(0.2, values / 5), "peak_per_kw_month": 2, "prices_known_from": "13:00"}
    control = {"forecast": "time-of-day", "history": "14d", "checkpoint_every": "10h", "terminal": "value"}
    scenario = house(72, tariff=tariff, control=control, **home)

    def interrupt(_, done, steps):
        if done == 55:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hearthgrid.run(scenario, out=tmp_path, progress=interrupt)
    assert_same_run(hearthgrid.run(scenario, out=tmp_path, resume=True), hearthgrid.run(scenario))


def prices_seen(start, prices, known_from="13:00"):
    seen = {}
    scenario = house(24, tariff={"import_per_kwh": prices, "prices_known_from": known_from}, control={"horizon": "36h"})
    scenario["time"] |= {"start": start, "timezone": "Europe/Amsterdam"}

    def note(observation):
        seen[observation.time.hour] = observation.prices.import_per_kwh
        return hearthgrid.Setpoints()

    hearthgrid.run(scenario, controllers={"a": note})
    return seen


@pytest.mark.parametrize(("start", "hours_tomorrow"), [("2025-01-15", 24), ("2025-03-29", 23), ("2025-10-25", 25)])
def test_tomorrows_prices_appear_at_the_stated_local_time(start, hours_tomorrow):
    times = pd.date_range(start, periods=100, freq="h", tz="Europe/Amsterdam")
    prices = pd.Series(1 + np.arange(100) / 100, times)
    seen = prices_seen(f"{start} 00:00", prices)
    assert (seen[12] == prices.to_numpy()[12:48]).tolist() == [True] * 12 + [False] * 24
    assert (seen[14] == prices.to_numpy()[14:50]).sum() == 10 + hours_tomorrow
    assert seen[13][:34].tolist() == prices.tolist()[13:47]
    assert seen[12][12:].tolist() == approx(prices.tolist()[:24])


def test_a_tariff_that_repeats_is_foreseen_exactly():
    daily = {"daily": [0.1, 0.3, 0.7]}
    unsure, sure = (prices_seen("2025-01-15 00:00", daily, known_from) for known_from in ("13:00", None))
    assert all(unsure[hour].tolist() == sure[hour].tolist() for hour in range(24))


@pytest.mark.parametrize("controller", ["mpc", "dynamic-programming"])
def test_a_battery_cannot_prepare_for_a_price_that_is_not_published(controller):
    def charged_kwh(known_from, tomorrow):
        prices = [0.2] * 12 + [0.21] * 12 + [tomorrow] * 24
        tariff = {"import_per_kwh": prices, "prices_known_from": known_from}
        control = {"controller": controller, "horizon": "48h"}
        result = hearthgrid.run(house(48, tariff=tariff, control=control, electricity_kw=1, battery=BATTERY))
        return column(result, "battery_kwh")[12], column(result, "battery_kwh")[23]

    assert charged_kwh(None, 0.9) == approx((4, 4))
    assert charged_kwh("13:00", 0.9) == approx((0, 4))
    assert charged_kwh("13:00", 0.2) == approx((0, 0))


def test_a_price_spike_beyond_the_horizon_changes_no_reserve():
    def levels_kwh(spike):
        demand_kw = surprise(1, [1] * 72)
        demand_kw.iloc[100] = 5
        tariff = {"import_per_kwh": surprise(0.3, [0.1, 0.5] * 35 + [spike, 0.3]), "prices_known_from": "13:00"}
        home = {"electricity_kw": demand_kw, "grid": {"max_import_kw": 3, "may_overload": True}, "battery": BATTERY}
        control = {"forecast": "time-of-day", "history": "14d", "terminal": "value"}
        return column(hearthgrid.run(house(72, tariff=tariff, control=control, **home)), "battery_kwh")[:36]

    assert levels_kwh(0.3) == approx(levels_kwh(9), abs=1e-6)


def test_the_time_of_publication_is_a_time_of_day():
    assert (
        "not a time of day" in mistakes_in(house(1, tariff={"prices_known_from": "noon"}))["tariff.prices_known_from"]
    )


def numbers_within_reach(start):
    """Through attributes, containers, and the arrays that views were cut from."""
    waiting = [start]
    seen = {}
    numbers = []
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | types.ModuleType):
            continue
        assert not callable(thing), "a function could lead anywhere"
        seen[id(thing)] = thing
        if isinstance(thing, np.ndarray):
            numbers += thing.ravel().tolist()
            waiting.append(thing.base)
        elif isinstance(thing, float):
            numbers.append(thing)
        elif not isinstance(thing, pd.Timestamp):
            waiting += gc.get_referents(thing)
    return [number for number in numbers if number == number]


@pytest.mark.parametrize("forecast", ["yesterday", "time-of-day", "periodic", "perfect"])
def test_nothing_that_an_observation_reaches_depends_on_the_future(forecast):
    """Tomorrow differs between two runs, and lies beyond the horizon of a perfect forecast."""

    def reached(tomorrow):
        def series(usual):
            return surprise(usual, [usual * 1.5] * 24 + [tomorrow] * 24)

        pump = {"max_kw": 5, "cop_at_c": {0: 2, 10: 4}, "outdoor_c": series(2)}
        home = {"electricity_kw": series(1), "heat_kw": series(2), "pv": {"output_kw": series(3)}, "heat_pump": pump}
        prices = {key: series(0.1) for key in ("import_per_kwh", "export_per_kwh", "export_pv_per_kwh", "gas_per_kwh")}
        tariff = prices | {"prices_known_from": "13:00"}
        control = {"forecast": forecast, "history": "14d", "horizon": "6h" if forecast == "perfect" else "24h"}
        found = []

        def search(seen):
            found.append(sorted(numbers_within_reach(seen)))
            return hearthgrid.Setpoints()

        hearthgrid.run(house(30, tariff=tariff, control=control, **home), controllers={"a": search})
        return found

    one, other = reached(SECRET), reached(0.5)
    assert one[:13] == other[:13]
    assert SECRET not in one[12]
    assert SECRET in one[29]


def test_a_controller_can_read_its_past_and_is_told_why_not_its_future():
    def copy_the_last_hour(seen):
        step = seen.time.hour
        return hearthgrid.Setpoints(battery_charge_kw=seen.dwelling.electricity_kw.at(step - 1))

    scenario = house(2, control={"forecast": "yesterday"}, electricity_kw=surprise(0.5, [1, 2]), battery=BATTERY)
    assert column(hearthgrid.run(scenario, controllers={"a": copy_the_last_hour}), "battery_charge_kw") == [0.5, 1]
    with pytest.raises(hearthgrid.InputError, match="Use the observation's forecasts"):
        hearthgrid.run(scenario, controllers={"a": lambda seen: seen.dwelling.electricity_kw.between(0, 2)})
