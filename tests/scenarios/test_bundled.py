import pytest
from pytest import approx

import hearthgrid


def test_athens_has_the_papers_conventional_costs_and_about_its_saving():
    results = hearthgrid.compare("athens-5", coordinations=["conventional", "central"])
    published = {"cost_boiler": 62.2, "cost_import": 21.31, "cost_carbon_tax": 6.2}
    assert results["conventional"].summary[list(published)].to_dict() == approx(published, rel=0.01)
    assert results["central"]["total_cost"] == approx(80.27, rel=0.02)


@pytest.mark.parametrize("name", ["fuel-cell-house", "stirling-house"])
@pytest.mark.parametrize("start", ["2025-01-15", "2025-07-15"])
def test_a_house_is_served_and_the_fast_plan_is_near_the_exact_one(name, start):
    overrides = {"time.start": f"{start} 14:00", "time.duration": "4h", "control.terminal": "restore"}
    scenario = hearthgrid.load_scenario(name, overrides)
    exact = hearthgrid.plan(scenario, {"control.effort": "exact"})
    assert hearthgrid.plan(scenario)["total_cost"] == approx(exact["total_cost"], rel=0.003)
    assert hearthgrid.run(scenario).shortfalls.empty
