import pytest
from pytest import approx

import hearthgrid
from support import BOILER, CHP, assert_same_run, street

HOMES = {"a": {"chp": CHP, "boiler": BOILER, "heat_kw": 3, "electricity_kw": 1}, "b": {"electricity_kw": 1}}
STREET = street(3, HOMES, lines=[{"from": "a", "to": "b"}], tariff={"import_per_kwh": [0.3, 0.01, 0.3]})


def test_each_controller_takes_the_dwellings_that_it_fits():
    results = hearthgrid.compare(STREET, controllers=["heat-led", "mpc"])
    assert list(results) == ["conventional", "heat-led", "mpc"]
    assert results["heat-led"].to_dict()["controllers"] == {"a": "heat-led"}
    assert any("does not fit b" in note for note in results["heat-led"].notes)
    assert results["heat-led"]["total_cost"] == approx(3 * 1.5 * 0.24 + 0.61)
    assert_same_run(results["mpc"], hearthgrid.run(STREET))


def test_a_saved_part_runs_again_alike_and_is_cleared_on_overwriting(tmp_path):
    both = {"coordinations": ["independent", "central"], "controllers": ["heat-led"], "out": tmp_path}
    results = hearthgrid.compare(STREET, **both)
    assert list(hearthgrid.load_results(tmp_path)) == ["independent heat-led", "central heat-led"]
    again = hearthgrid.run(tmp_path / "central heat-led" / "scenario.yaml")
    assert again["total_cost"] == results["central heat-led"]["total_cost"]
    hearthgrid.compare(STREET, coordinations=["conventional"], out=tmp_path, overwrite=True)
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["conventional", "summary.json"]


def test_ones_own_controller_and_a_plan_both_overrule_the_scenario():
    ruled = hearthgrid.load_scenario(STREET, {"dwellings.a.controller": "heat-led"})
    assert hearthgrid.run(ruled, controllers={"a": lambda seen: hearthgrid.Setpoints()})["chp_kwh"] == 0
    planned = hearthgrid.plan(ruled)
    assert planned["total_cost"] == approx(hearthgrid.plan(STREET)["total_cost"])
    assert any(note.startswith("controller:") for note in planned.notes)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"controllers": ["heatled"]}, "Did you mean 'heat-led'"),
        ({"controllers": []}, "no controller"),
        ({"controllers": [3]}, "no controller"),
        ({"controllers": ["supervisory"]}, "fits no dwelling. For 'a', it needs a battery"),
        ({"controllers": ["mpc"], "coordinations": ["conventional"]}, "Add another coordination"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_refused(arguments, words):
    with pytest.raises(hearthgrid.InputError, match=words):
        hearthgrid.compare(STREET, **arguments)
