"""What must hold in any neighbourhood."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import hearthgrid
from support import assert_energy_is_conserved, random_street, seeds, todays_street

COORDINATIONS = ["conventional", "independent", "central", "distributed"]


def assert_minimum_times_hold(result, scenario):
    for name, home in scenario["dwellings"].items():
        on = result.sites.loc[result.sites["site"] == name, "chp_on"]
        runs = [(state, len(list(run))) for state, run in itertools.groupby([False] * 9 + on.tolist())]
        for state, hours in runs[:-1]:
            assert hours >= int(home["chp"]["min_up" if state else "min_down"][:-1])


@pytest.mark.parametrize("coordination", COORDINATIONS)
@settings(max_examples=20)
@given(
    seed=seeds,
    make=st.sampled_from([random_street, todays_street]),
    forecast=st.sampled_from(["perfect", "yesterday"]),
    horizon=st.integers(1, 6),
    replan_hours=st.sampled_from([1, 1, 2, 3, 4]),
    loss_rate=st.sampled_from([0, 0, 0.2]),
)
def test_balances_close_minimum_times_hold_and_plans_come_on_time(
    coordination, seed, make, forecast, horizon, replan_hours, loss_rate
):
    scenario = make(seed, harsh=True) | {"communication": {"loss_rate": loss_rate}}
    scenario["control"] |= {"coordination": coordination, "forecast": forecast, "max_iterations": 25}
    scenario["control"] |= {"horizon": max(horizon, replan_hours), "replan_every": f"{replan_hours}h"}
    result = hearthgrid.run(scenario)
    assert_energy_is_conserved(result)
    assert_minimum_times_hold(result, scenario)
    assert coordination == "conventional" or result.steps["planned"][::replan_hours].all()
    assert result["cost_import"] == approx(result.wide("import_kw").sum(axis=1) @ scenario["tariff"]["import_per_kwh"])


@pytest.mark.slow
@given(seeds)
def test_the_central_plan_is_the_cheapest_and_every_bound_lies_below_it(seed):
    scenario = hearthgrid.load_scenario(random_street(seed), {"control.terminal": "free"})
    best = hearthgrid.plan(scenario, {"control.effort": "exact"})
    assert best.shortfalls.empty
    assert best.steps["lower_bound"][0] == approx(best["total_cost"], abs=1e-4)
    for coordination in ("independent", "central", "distributed"):
        other = hearthgrid.plan(scenario, {"control.coordination": coordination})
        assert other["unmet_heat_kwh"] == other["unmet_electricity_kwh"] == 0
        if other.shortfalls.empty:
            assert best["total_cost"] <= other["total_cost"] + 1e-4
        assert other["lower_bound"] <= best["total_cost"]
        if coordination != "independent":
            assert other.steps["lower_bound"][0] <= best["total_cost"] + 1e-4
    hasty = hearthgrid.plan(scenario, {"control.coordination": "distributed", "control.max_iterations": 1})
    assert hasty.steps["iterations"][0] == 1
    assert hasty.shortfalls.empty
    assert hasty.steps["lower_bound"][0] <= best["total_cost"] + 1e-4


@pytest.mark.slow
@settings(max_examples=30)
@given(seeds, st.sampled_from(["fast", "exact"]))
def test_the_plant_pays_what_the_optimiser_planned(seed, effort):
    """The two share no code, so this checks one against the other, also where energy is unmet or dumped."""
    scenario = random_street(seed, harsh=True)
    for home in scenario["dwellings"].values():
        home["boiler"]["max_kw"] = 10
        home["grid"] = bool(home["grid"])
    scenario["hubs"]["hub"]["grid"] = bool(scenario["hubs"]["hub"]["grid"])
    result = hearthgrid.plan(scenario, {"control.effort": effort})
    assert result["total_cost"] == approx(result.steps["planned_cost"][0], abs=1e-5)


@settings(max_examples=10)
@given(seeds)
def test_a_rolling_horizon_that_sees_the_end_equals_the_plan(seed):
    overrides = {"control.effort": "exact", "control.horizon": "8h", "control.terminal": "free"}
    scenario = hearthgrid.load_scenario(random_street(seed), overrides)
    assert hearthgrid.run(scenario)["total_cost"] == approx(hearthgrid.plan(scenario)["total_cost"], abs=1e-4)


@pytest.mark.slow
@settings(max_examples=4)
@given(seeds, st.sampled_from(["star", "feeder"]))
def test_the_same_seed_gives_the_same_result(seed, layout):
    def tables(seed):
        street = hearthgrid.generate(4, layout=layout, seed=seed)
        results = hearthgrid.compare(street, {"time.duration": "2h", "control.horizon": "4h"})
        return pd.concat(result.sites for result in results.values())

    first = tables(seed)
    pd.testing.assert_frame_equal(first, tables(seed), check_exact=True)
    assert not np.allclose(first["total_cost"], tables(seed + 1)["total_cost"])


@pytest.mark.parametrize("coordination", ["central", "distributed"])
def test_the_currency_does_not_matter(coordination):
    def cost(scale):
        street = hearthgrid.generate(4, seed=3)
        tariff = street["tariff"]
        chp = street["dwellings"]["h0"]["chp"]
        tariff["import_per_kwh"]["scale"] = scale
        for settings_, key in (
            (tariff, "export_per_kwh"),
            (tariff, "gas_per_kwh"),
            (chp, "start_cost"),
            (chp, "maintenance_per_kwh"),
        ):
            settings_[key] *= scale
        return (
            hearthgrid.plan(street, {"control.coordination": coordination, "control.terminal": "restore"})["total_cost"]
            / scale
        )

    assert all(math.isclose(cost(scale), cost(1), rel_tol=2e-3) for scale in (100, 1e-3))
