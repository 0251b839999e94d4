"""What earlier releases wrote still opens. These files are never regenerated."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

import hearthgrid

STORED = Path(__file__).parents[1] / "stored" / "format-1"
SCENARIO = STORED / "comparison" / "central" / "scenario.yaml"


def test_a_result_folder_opens_whole_and_its_scenario_runs_again():
    results = hearthgrid.load_results(STORED / "comparison")
    assert results.table.loc["total_cost"].tolist() == approx([3.616667, 1.822268])
    for name, result in results.items():
        assert (len(result.sites), len(result.links), len(result.steps)) == (12, 12, 4)
        again = hearthgrid.run(STORED / "comparison" / name / "scenario.yaml")
        assert again["total_cost"] == approx(result["total_cost"])
        assert result.to_dict().keys() <= again.to_dict().keys()
        assert set(result.sites) <= set(again.sites)


def test_a_report_says_that_earlier_results_value_their_stores_otherwise(tmp_path):
    assert (
        "valued the change in stored energy"
        in hearthgrid.report(STORED / "comparison", tmp_path / "r.html").read_text()
    )


def test_a_sizing_folder_opens_with_its_promise_labelled_as_that_of_typical_days():
    sizing = hearthgrid.load_results(STORED / "sizing")
    assert sizing.table.columns.tolist() == ["typical days"]
    assert sizing.table["typical days"]["yearly_saving"] == sizing["yearly_saving"] == approx(1314)
    assert sizing.scenario.sites["a"].pv.rated_kw == 1


@pytest.mark.parametrize("coordination", ["central", "distributed"])
def test_a_checkpoint_resumes(tmp_path, coordination):
    overrides = {"control.coordination": coordination, "control.checkpoint_every": "2h"}
    done = []
    shutil.copytree(STORED / f"interrupted-{coordination}", tmp_path / "out")
    result = hearthgrid.run(
        SCENARIO, overrides, out=tmp_path / "out", resume=True, progress=lambda *at: done.append(at[1])
    )
    assert done == [2, 3, 4]
    assert result.sites["total_cost"].sum() == approx(result["total_cost"])
    assert result["total_cost"] == approx(hearthgrid.run(SCENARIO, overrides)["total_cost"], rel=0.01)
    assert "Another version of hearthgrid began this run" in result.notes[-1]


def test_a_checkpoint_resumes_under_the_keys_that_keep_what_its_release_did(tmp_path):
    overrides = {"control.checkpoint_every": "2h", "control.keep_learning": False, "control.battery_follows": "plan"}
    shutil.copytree(STORED / "interrupted-central", tmp_path / "out")
    assert len(hearthgrid.run(SCENARIO, overrides, out=tmp_path / "out", resume=True).steps) == 4


def test_a_checkpoint_resumes_although_its_release_worked_out_the_panels_output_differently(tmp_path):
    shutil.copytree(STORED / "interrupted-with-panels", tmp_path / "out")
    scenario = STORED / "with-panels.yaml"
    options = {"out": tmp_path / "out", "resume": True}
    with pytest.raises(hearthgrid.InputError, match="electricity_kw"):
        hearthgrid.run(scenario, {"dwellings.a.electricity_kw": 2}, **options)
    result = hearthgrid.run(scenario, **options)
    assert result["total_cost"] == approx(hearthgrid.run(scenario)["total_cost"], rel=0.01)
    assert "Another version of hearthgrid began this run" in result.notes[-1]


def half_power(seen):
    return hearthgrid.Setpoints(battery_charge_kw=seen.state.battery_kwh / 2, ev_charge_kw=1)


def test_a_checkpoint_of_format_1_gives_each_device_its_state_back(tmp_path):
    shutil.copytree(STORED / "interrupted-with-cars", tmp_path / "out")
    scenario = STORED / "with-cars.yaml"
    controllers = {"b": half_power}
    resumed = hearthgrid.run(scenario, controllers=controllers, out=tmp_path / "out", resume=True)
    whole = hearthgrid.run(scenario, controllers=controllers)
    for column in ("ev_kwh", "battery_kwh", "tank_kwh", "chp_kw", "cost_peak"):
        assert resumed.sites[column].tolist() == approx(whole.sites[column].tolist())


def resumed_and_whole(version, name, tmp_path):
    folder = STORED.with_name(f"format-{version}")
    shutil.copytree(folder / f"interrupted-{name}", tmp_path / "out")
    scenario = folder / f"{name}.yaml"
    done = []
    result = hearthgrid.run(scenario, out=tmp_path / "out", resume=True, progress=lambda *at: done.append(at[1]))
    assert done == [2, 3, 4]
    return result, hearthgrid.run(scenario)


def test_a_checkpoint_of_format_2_resumes(tmp_path):
    resumed, whole = resumed_and_whole(2, "with-lists", tmp_path)
    assert resumed.devices["kwh"].dropna().tolist() == approx(whole.devices["kwh"].dropna().tolist())


def test_a_checkpoint_of_format_3_resumes(tmp_path):
    resumed, whole = resumed_and_whole(3, "with-chp", tmp_path)
    assert resumed.sites["chp_on"].tolist() == whole.sites["chp_on"].tolist()
    assert resumed["total_cost"] == approx(whole["total_cost"], rel=0.01)


def test_a_result_folder_with_plugins_opens_without_them(tmp_path):
    result = hearthgrid.load_results(STORED / "with-plugins")
    assert result["electrolyser_kwh"] == approx(result.devices.query("kind == 'electrolyser'")["kw"].sum())
    assert "Hydrogen store" in hearthgrid.report(STORED / "with-plugins", tmp_path / "r.html").read_text()


def test_a_sweep_opens_and_its_runs_are_reused(tmp_path):
    shutil.copytree(STORED / "sweep", tmp_path / "out")
    assert hearthgrid.load_results(tmp_path / "out").table["total_cost"][0] == approx(1.822268)
    assert hearthgrid.sweep(SCENARIO, {"control.horizon": ["3h"]}, out=tmp_path / "out").counts["reused"] == 1


def test_a_sweep_says_which_runs_another_version_made_and_can_make_them_again(tmp_path):
    shutil.copytree(STORED / "sweep", tmp_path / "out")
    vary = {"control.horizon": ["3h", "2h"]}
    for mixed in (hearthgrid.sweep(SCENARIO, vary, out=tmp_path / "out"), hearthgrid.load_results(tmp_path / "out")):
        assert mixed.notes[0].startswith("1 of the 2 runs were made by another version")
        assert mixed.runs["outdated"].tolist() == [True, False]
    fresh = hearthgrid.sweep(SCENARIO, vary, out=tmp_path / "out", refresh=True)
    assert fresh.counts == {"computed": 1, "reused": 1, "failed": 0}
    assert not any("another version" in note for note in fresh.notes)


def test_a_study_of_capacity_opens():
    assert hearthgrid.load_results(STORED / "capacity").table["most_homes"].tolist() == [4, 4]
