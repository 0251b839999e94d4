"""What must hold in any street of today's homes. Every step of these runs also passes the audit."""

import pytest
from home_support import COORDINATIONS, street_of_today
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import hearthgrid
from support import assert_energy_is_conserved, assert_same_run, seeds


@pytest.mark.slow
@pytest.mark.parametrize("control", [*COORDINATIONS, "self-consumption"])
@settings(max_examples=8)
@given(seed=seeds, horizon=st.integers(2, 6), replan_every=st.sampled_from([None, "2h"]))
def test_balances_close_under_wrong_forecasts_and_outages(control, seed, horizon, replan_every):
    scenario = street_of_today(seed, harsh=True)
    scenario["control"] |= {
        "forecast": "yesterday",
        "horizon": horizon,
        "replan_every": replan_every,
        "max_iterations": 25,
    }
    if control in COORDINATIONS:
        scenario["control"]["coordination"] = control
    else:
        scenario["dwellings"]["h0"] |= {"controller": control, "battery": {"capacity_kwh": 2, "max_kw": 1}}
    assert_energy_is_conserved(hearthgrid.run(scenario))


@pytest.mark.slow
@given(seeds)
def test_the_plant_pays_what_was_planned_and_no_run_beats_the_bound(seed):
    scenario = hearthgrid.load_scenario(street_of_today(seed, has_surprises=False), {"control.terminal": "free"})
    plan = hearthgrid.plan(scenario)
    assert plan["total_cost"] - plan["cost_fixed"] == approx(plan.steps["planned_cost"][0], abs=1e-4)
    run = hearthgrid.run(scenario, {"control.coordination": "independent", "control.forecast": "yesterday"})
    assert plan["lower_bound"] <= min(
        result["total_cost"] for result in (plan, run) if result is plan or result.shortfalls.empty
    )


class Interrupted(Exception):
    pass


@pytest.mark.slow
@settings(max_examples=8)
@given(seed=seeds, coordination=st.sampled_from(COORDINATIONS))
def test_a_run_resumes_and_runs_again_from_its_results(tmp_path_factory, seed, coordination):
    def stop(_, step, *__):
        if step == 5:
            raise Interrupted

    scenario = street_of_today(seed, harsh=True)
    out = tmp_path_factory.mktemp("runs") / "out"
    scenario["control"] |= {"coordination": coordination, "checkpoint_every": "2h"}
    whole = hearthgrid.run(scenario)
    with pytest.raises(Interrupted):
        hearthgrid.run(scenario, out=out, progress=stop)
    assert_same_run(hearthgrid.run(scenario, out=out, resume=True), whole)
    assert hearthgrid.run(out / "scenario.yaml")["total_cost"] == approx(whole["total_cost"])


def test_generate_gives_each_device_its_share_and_a_higher_share_only_adds():
    few, many = (
        hearthgrid.generate(10, heat_pumps=0.3, cars=cars, pv=0.5, batteries=0.2)["dwellings"] for cars in (0.1, 0.8)
    )
    counts = [sum(key in home for home in many.values()) for key in ("heat_pump", "boiler", "ev", "pv", "battery")]
    assert counts == [3, 7, 8, 5, 2] and all("pv" in home for home in many.values() if "battery" in home)
    assert all(home.items() <= many[name].items() for name, home in few.items())
    with pytest.raises(hearthgrid.InputError, match="share of cars is 30"):
        hearthgrid.generate(10, cars=30)


@pytest.mark.slow
def test_on_a_generated_street_with_real_forecasts_distributed_control_is_near_central(tmp_path):
    street = hearthgrid.generate(6, layout="feeder", heat_pumps=0.7, cars=0.5, pv=0.5, batteries=0.3)
    results = hearthgrid.compare(street, {"control.forecast": "yesterday"}, out=tmp_path / "out", workers=1)
    assert results["distributed"]["adjusted_cost"] == approx(results["central"]["adjusted_cost"], rel=0.01)
    assert results.table.loc["saving", "central"] > 0.1
    assert "Indoors" in hearthgrid.report(tmp_path / "out").read_text()
