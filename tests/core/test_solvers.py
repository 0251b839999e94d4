"""HiGHS and our use of it, against SCIP."""

import pyscipopt
import pytest
from hypothesis import given, settings
from pytest import approx

import hearthgrid
from support import house, mistakes_in, random_street, seeds

EXACT = {"control.effort": "exact", "control.terminal": "free"}


@pytest.mark.slow
@settings(max_examples=10)
@given(seeds)
def test_scip_finds_the_same_optimum(seed):
    scenario = hearthgrid.load_scenario(random_street(seed), EXACT)
    by_scip = hearthgrid.plan(scenario, {"control.solver": "scip"})
    assert by_scip["total_cost"] == approx(hearthgrid.plan(scenario)["total_cost"], abs=1e-4)
    assert by_scip.steps["lower_bound"][0] == approx(by_scip["total_cost"], abs=1e-4)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(
    "scenario",
    [
        random_street(7),
        house(3, tariff={"import_per_kwh": 0.1, "export_pv_per_kwh": 0.5}, electricity_kw=2, pv={"output_kw": 3}),
    ],
)
def test_a_written_problem_has_the_plans_optimum(tmp_path, scenario, suffix):
    file = tmp_path / f"street.{suffix}"
    result = hearthgrid.plan(scenario, EXACT, write_problem=file)
    reader = pyscipopt.Model()
    reader.hideOutput()
    reader.readProblem(str(file))
    reader.optimize()
    assert reader.getObjVal() == approx(result["total_cost"], abs=1e-4)
    with pytest.raises(hearthgrid.InputError, match="already exists"):
        hearthgrid.plan(scenario, write_problem=file)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_time_limit_returns_a_feasible_plan_with_its_gap(solver):
    street = hearthgrid.generate(8, layout="feeder", seed=7)
    limited = {"time.start": "2025-05-20", "control.time_limit": "0.01s", "control.solver": solver}
    result = hearthgrid.plan(street, EXACT | limited)
    assert result.shortfalls.empty
    assert 1e-4 < result["relative_gap"] < 0.1


def test_a_solver_that_cannot_be_used_is_named():
    assert "not installed" in mistakes_in(house(1), {"control.solver": "abacus"})["control.solver"]
    assert "exact" in mistakes_in(house(1), {"control.solver": "scip", "control.effort": "fast"})["control.solver"]


def test_the_fast_search_falls_back_on_branch_and_bound_to_choose_between_buying_and_selling():
    battery = {"capacity_kwh": 5, "max_kw": 5, "initial_kwh": 0}
    tariff = {"import_per_kwh": 0.11, "export_pv_per_kwh": 0.55}
    scenario = house(2, tariff=tariff, electricity_kw=[0, 3], pv={"output_kw": [0, 1]}, battery=battery)
    assert hearthgrid.plan(scenario, {"control.effort": "fast"})["total_cost"] == approx(3 * 0.11 - 0.55)
