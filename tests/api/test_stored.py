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


@pytest.mark.parametrize("coordination", ["central", "distributed"])
def test_a_checkpoint_resumes(tmp_path, coordination):
    overrides, done = {"control.coordination": coordination, "control.checkpoint_every": "2h"}, []
    shutil.copytree(STORED / f"interrupted-{coordination}", tmp_path / "out")
    result = hearthgrid.run(
        SCENARIO, overrides, out=tmp_path / "out", resume=True, progress=lambda *at: done.append(at[1])
    )
    assert done == [2, 3, 4]
    assert result.sites["total_cost"].sum() == approx(result["total_cost"])
    assert result["total_cost"] == approx(hearthgrid.run(SCENARIO, overrides)["total_cost"], rel=0.01)


def test_a_sweep_opens_and_its_runs_are_reused(tmp_path):
    shutil.copytree(STORED / "sweep", tmp_path / "out")
    assert hearthgrid.load_results(tmp_path / "out").table["total_cost"][0] == approx(1.822268)
    assert hearthgrid.sweep(SCENARIO, {"control.horizon": ["3h"]}, out=tmp_path / "out").counts["reused"] == 1
