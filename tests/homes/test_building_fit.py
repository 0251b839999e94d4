"""The fit gets back the parameters of houses that are simulated here, in small Euler steps."""

import numpy as np
import pandas as pd
import pytest
from home_support import PUMP, electric_house
from pytest import approx

import hearthgrid

TIMES = pd.date_range("2025-01-01", periods=21 * 24, freq="h", tz="Europe/Amsterdam")


def measured(*, has_floor=False, noise_k=0.1):
    rng = np.random.default_rng(1)
    outdoor_c = 4 + 5 * np.sin(np.arange(len(TIMES)) / 40) + 3 * np.sin((TIMES.hour.to_numpy() - 9) * np.pi / 12)
    room_c = 19.0
    floor_c = 21.0
    rows = []
    for hour, air_c in zip(TIMES.hour, outdoor_c, strict=True):
        heat_kw = 7.0 * (room_c < (20.5 if 6 <= hour < 22 else 17))
        rows.append((room_c + rng.normal(0, noise_k), air_c, heat_kw))
        for _ in range(200):
            given_kw = 1.2 * (floor_c - room_c) if has_floor else heat_kw
            floor_c += (heat_kw - given_kw) / 4 / 200
            room_c += (given_kw + 0.4 - 0.25 * (room_c - air_c)) / 8 / 200
    return pd.DataFrame(rows, TIMES, ["indoor_c", "outdoor_c", "heat_kw"])


def test_one_node_is_found_in_noisy_data_with_gaps():
    data = measured()
    data.iloc[100:130, 2] = data.iloc[::7, 0] = np.nan
    fit = hearthgrid.fit_building(**data.drop(TIMES[300:320]))
    true = {"loss_kw_per_k": 0.25, "capacity_kwh_per_k": 8, "gains_kw": 0.4}
    assert fit.building == approx(true, rel=0.05) and fit.rmse_k == approx(0.1, rel=0.1) and not fit.notes
    assert all(abs(fit.building[key] - value) < 3 * fit.errors[key] for key, value in true.items())


def test_a_floor_is_found_and_the_result_goes_into_a_scenario():
    data = measured(has_floor=True, noise_k=0.03)
    fit = hearthgrid.fit_building(**data, floor_heating=True)
    assert fit.building["floor"] == approx({"capacity_kwh_per_k": 4, "transfer_kw_per_k": 1.2}, rel=0.1)
    assert fit.rmse_k < hearthgrid.fit_building(**data).rmse_k / 3
    result = hearthgrid.run(electric_house(2, building=fit.building | {"outdoor_c": 0}, heat_pump=PUMP))
    assert result["discomfort_kelvin_hours"] == 0


def test_windows_are_found_from_the_sunshine():
    times = pd.date_range("2025-03-01", periods=10 * 24, freq="h", tz="UTC")
    rng = np.random.default_rng(0)
    day = np.maximum(0, np.cos((times.hour.to_numpy() - 11.5) * np.pi / 10)) * (times.hour > 3)
    sun = pd.Series(450 * day * (times.hour < 20) * rng.uniform(0.2, 1, 10).repeat(24), times)
    air = pd.Series(rng.uniform(-2, 9, 10).repeat(24), times)
    building = {"loss_kw_per_k": 0.15, "capacity_kwh_per_k": 6, "windows_m2": 25, "min_c": {"daily": [17, 20, 20]}}
    scenario = electric_house(240, building=building, heat_pump=PUMP)
    scenario["time"]["start"] = "2025-03-01"
    scenario["weather"] = {"latitude": 52, "longitude": 5, "irradiance_w_per_m2": sun, "temperature_c": air}
    run = hearthgrid.run(scenario, {"control.coordination": "conventional"})
    indoor_c = run.wide("indoor_c")["a"]
    heat_kw = run.wide("building_heat_kw")["a"]
    fit = hearthgrid.fit_building(
        indoor_c, air, heat_kw, indoor_at="end", gains_kw=0, irradiance_w_per_m2=sun, location=(52, 5)
    )
    assert fit.building == approx({"loss_kw_per_k": 0.15, "capacity_kwh_per_k": 6, "windows_m2": 25}, rel=1e-3)


def test_a_house_at_one_temperature_does_not_show_its_mass():
    outdoor_c = measured()["outdoor_c"]
    with pytest.raises(hearthgrid.InputError, match="do not show capacity_kwh_per_k"):
        hearthgrid.fit_building(0 * outdoor_c + 20, outdoor_c, 0.25 * (20 - outdoor_c))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data.iloc[:30], "usable hours"),
        (lambda data: data.assign(heat_kw=1000 * data["heat_kw"]), "heat_kw reaches 7000"),
        (lambda data: data.reset_index(drop=True), "times as its index"),
    ],
)
def test_unusable_measurements_are_refused(change, words):
    with pytest.raises(hearthgrid.InputError, match=words):
        hearthgrid.fit_building(**change(measured()))
