"""Dynamic programming, and the supervisory controller that is fitted to it."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from pytest import approx

import hearthgrid
from support import BOILER, CHP, ENGINE, column, house, mistakes_in, seeds

DP = "dynamic-programming"
BATTERY = {"capacity_kwh": 2, "max_kw": 2, "initial_kwh": 1}


def test_it_buys_low_and_restores_the_level():
    scenario = house(
        3, tariff={"import_per_kwh": [0.1, 0.5, 0.2]}, control={"terminal": "restore"},
        controller=DP, electricity_kw=3, battery=BATTERY,
    )  # fmt: skip
    assert column(hearthgrid.run(scenario), "battery_charge_kw") == approx([1, -2, 1])


@settings(max_examples=15)
@given(seeds)
def test_it_equals_brute_force_on_curves_and_resistance(seed):
    rng = np.random.default_rng(seed)
    price, electricity_kw, heat_kw = (rng.uniform(*span, 4) for span in ((0.05, 0.5), (2.2, 3), (0, 5)))
    battery = BATTERY | {"max_kw": 2.5, "voltage_v": 1000, "resistance_ohm": 20, "charge_efficiency": 0.9}
    scenario = house(
        4, tariff={"import_per_kwh": price}, control={"terminal": "restore"}, controller=DP,
        tuning={"charge_levels": 5}, electricity_kw=electricity_kw, heat_kw=heat_kw, chp=ENGINE, boiler=BOILER,
        battery=battery,
    )  # fmt: skip

    def step_cost(step, move_kwh):
        amperes = move_kwh / 0.9 if move_kwh > 0 else move_kwh
        charge_kw = amperes + 0.02 * amperes**2
        power_kw = np.linspace(0, 2, 20001)
        boiler_kw = heat_kw[step] - power_kw * (4 - power_kw)
        costs = 0.06 * (power_kw * (6 - power_kw) + boiler_kw / 0.8)
        costs += price[step] * np.maximum(0, electricity_kw[step] + charge_kw - power_kw)
        return costs[boiler_kw >= 0].min()

    costs = {(step, move / 2): step_cost(step, move / 2) for step in range(4) for move in range(-4, 5)}
    paths = (path for path in itertools.product([0, 0.5, 1, 1.5, 2], repeat=4) if path[-1] >= 1)
    best = min(sum(costs[move] for move in enumerate(np.diff([1, *path]))) for path in paths)
    assert hearthgrid.run(scenario)["total_cost"] == approx(best, rel=5e-4)


@settings(max_examples=15)
@given(seeds)
def test_it_equals_the_milp_where_everything_is_linear(seed):
    rng = np.random.default_rng(seed)
    tariff = {"import_per_kwh": rng.uniform(-0.05, 0.5, 6), "export_per_kwh": rng.uniform(-0.05, 0.1, 6)}
    tariff |= {"export_pv_per_kwh": 0.2, "export_chp_per_kwh": 0.12} if seed % 2 else {}
    scenario = house(
        6, tariff=tariff, control={"terminal": "restore"}, controller=DP, grid={"max_export_kw": 1, "max_import_kw": 3},
        electricity_kw=rng.uniform(0, 3, 6), heat_kw=rng.uniform(0, 5, 6), pv={"output_kw": rng.uniform(0, 2, 6)},
        chp=CHP | {"maintenance_per_kwh": 0.01}, boiler=BOILER,
        battery=BATTERY | {"discharge_efficiency": 0.9, "maintenance_per_kwh_hour": 0.002},
    )  # fmt: skip
    assert 0 <= hearthgrid.run(scenario)["total_cost"] - hearthgrid.plan(scenario)["total_cost"] + 1e-7 <= 2e-3


def engine_house(controller, **overrides):
    coarse = {"time.step": "30min", "control.tuning.charge_levels": 101, "control.controller": controller}
    return hearthgrid.run("engine-house", coarse | {key.replace("__", "."): value for key, value in overrides.items()})


@pytest.mark.parametrize("controller", [DP, "supervisory"])
def test_checkpoints_change_nothing(controller):
    rest = {"time__duration": "2d", "control__forecast": "yesterday", "tariff__import_per_kwh": {"daily": [0.1, 0.2]}}
    whole, in_segments = (engine_house(controller, control__checkpoint_every=every, **rest) for every in ("2d", "5h"))
    pd.testing.assert_frame_equal(whole.sites, in_segments.sites)


def test_the_order_of_cost_is_the_papers():
    costs = [engine_house(name)["adjusted_cost"] for name in (DP, "supervisory", "time-led")]
    costs.append(engine_house("mpc", control__coordination="conventional")["adjusted_cost"])
    assert costs == sorted(costs)


def hourly(values):
    return pd.Series(values, pd.date_range("2025-01-14", periods=len(values), freq="h", tz="UTC"), dtype=float)


def test_supervisory_learns_a_rule_that_its_surface_can_hold():
    """The optimum follows the heat here, so the CHP's power is half of it, also at demands not seen before."""
    yesterday_kw = np.linspace(2, 4, 24)
    today_kw = [2.5, 3.7, 3.1]
    scenario = house(
        3, controller="supervisory", electricity_kw=5, heat_kw=hourly([*yesterday_kw, *today_kw]),
        chp=CHP, boiler=BOILER, battery=BATTERY,
    )  # fmt: skip
    assert column(hearthgrid.run(scenario), "chp_kw") == approx([1.25, 1.85, 1.55])


def test_supervisory_knows_nothing_of_the_future():
    def first_steps(later_kw):
        demand = hourly([*np.random.default_rng(0).uniform(0, 4, 28), *[later_kw] * 4])
        scenario = house(
            8, tariff={"import_per_kwh": {"daily": [0.1, 0.4]}}, controller="supervisory",
            electricity_kw=demand, heat_kw=demand, chp=CHP, boiler=BOILER, battery=BATTERY,
        )  # fmt: skip
        return hearthgrid.run(scenario).sites[:4]

    pd.testing.assert_frame_equal(first_steps(0), first_steps(9))


@pytest.mark.parametrize(("initial_kwh", "sustained_kwh"), [(0, 0.4), (2, 1.6)])
def test_the_charge_is_steered_back_into_its_band(initial_kwh, sustained_kwh):
    tuning = {"sustain_low": 0.2, "sustain_high": 0.8}
    battery = BATTERY | {"initial_kwh": initial_kwh}
    result = hearthgrid.run(house(1, controller="supervisory", tuning=tuning, electricity_kw=3, battery=battery))
    assert column(result, "battery_kwh") == approx([sustained_kwh])


@pytest.mark.parametrize(
    ("dwelling", "words"),
    [
        ({"battery": None}, "needs a battery"),
        ({"tank": {"capacity_kwh": 3}, "chp": CHP | {"min_up": "2h"}}, "its tank or a chp with minimum times"),
        ({"battery": BATTERY | {"max_kw": 0.001}}, "Raise tuning.charge_levels"),
        ({"controller": "supervisory", "electricity_kw": [1]}, "do not go back a whole day"),
    ],
)
def test_a_dwelling_that_does_not_fit_is_refused(dwelling, words):
    assert (
        words in mistakes_in(house(1, **{"controller": DP, "battery": BATTERY, **dwelling}))["dwellings.a.controller"]
    )
