import gc
import json

import mesa
import pandas as pd
import pytest
from pytest import approx

import hearthgrid
from hearthgrid.core.solving.highs import WarmLp
from support import BOILER, CHP, house, random_street, street

SIMPLE = house(2, electricity_kw=[1, 3], heat_kw=4, boiler=BOILER)


def test_figures_for_each_dwelling_and_in_total():
    homes = {"a": {"electricity_kw": [2, 1], "pv": {"output_kw": [1, 3]}}, "b": {"electricity_kw": [1, 4]}}
    result = hearthgrid.run(
        street(2, homes, step_min=30, lines=[{"from": "a", "to": "b"}], control={"coordination": "independent"})
    )
    assert result.by_site["self_sufficiency"].tolist() == approx([2 / 3, 0])
    assert result.by_site["peak_import_kw"].tolist() == [1, 4]
    assert result.summary[["self_sufficiency", "peak_import_kw", "import_kwh"]].tolist() == approx([0.25, 4, 3])


def test_a_shortfall_names_the_dwelling_the_time_and_the_amount():
    result = hearthgrid.run(house(3, heat_kw=[1, 5, 3], boiler={"max_kw": 2, "efficiency": 1}))
    assert result.shortfalls.to_dict("records") == [
        {"site": "a", "kind": "unmet_heat", "first": "2025-01-15 01:00 UTC", "steps": 2, "kwh": 4, "worst_kw": 3}
    ]
    assert result["total_cost"] == approx(5 * 0.06)


def test_conventional_lends_a_boiler_and_says_so():
    scenario = house(
        1, electricity_kw=1, heat_kw=1.8, chp=CHP, pv={"output_kw": 5}, control={"coordination": "conventional"}
    )
    result = hearthgrid.run(scenario)
    assert result["total_cost"] == approx(0.3 + 2 * 0.06)
    assert result.notes == ["conventional: a boiler of efficiency 0.9 is lent to a."]


def test_totals_do_not_depend_on_how_the_tables_are_batched(tmp_path):
    result = hearthgrid.run(
        hearthgrid.generate(30),
        {"time.duration": "8d", "control.coordination": "conventional"},
        out=tmp_path / "out",
        csv=True,
    )
    assert len(result.sites) == len(pd.read_csv(tmp_path / "out" / "sites.csv")) == 31 * 8 * 48
    assert result["total_cost"] == approx(result.sites["total_cost"].sum())
    assert result["peak_import_kw"] == approx(result.sites.groupby("time")["import_kw"].sum().max())


@pytest.mark.parametrize(
    "scenario", [random_street(3, harsh=True), random_street(4), house(1, electricity_kw=[1]), hearthgrid.generate(4)]
)
def test_a_folder_loads_back_and_its_scenario_runs_again_to_the_same_result(tmp_path, scenario):
    overrides = {"time.timezone": "Europe/Amsterdam"}
    direct = hearthgrid.run(scenario, overrides)
    hearthgrid.run(scenario, overrides, out=tmp_path / "first")
    (tmp_path / "first").rename(tmp_path / "moved")
    for result in (hearthgrid.load_results(tmp_path / "moved"), hearthgrid.run(tmp_path / "moved" / "scenario.yaml")):
        pd.testing.assert_frame_equal(result.sites, direct.sites)
        pd.testing.assert_frame_equal(result.links, direct.links)
        pd.testing.assert_frame_equal(result.by_site, direct.by_site)
    stored = json.loads((tmp_path / "moved" / "summary.json").read_text())
    assert stored["format_version"] == 1
    assert stored["versions"]["pandas"] == pd.__version__


def test_a_comparison_loads_back(tmp_path):
    written = hearthgrid.compare(SIMPLE, out=tmp_path / "out")
    pd.testing.assert_frame_equal(hearthgrid.load_results(tmp_path / "out").table, written.table)
    assert hearthgrid.run(tmp_path / "out" / "conventional" / "scenario.yaml")["coordination"] == "conventional"


def test_a_folder_is_only_overwritten_on_request_and_keeps_the_users_own_files(tmp_path):
    out = tmp_path / "out"
    first = hearthgrid.compare(SIMPLE, out=out, csv=True)
    (out / "mine.txt").write_text("notes")
    with pytest.raises(hearthgrid.InputError, match="overwrite=True"):
        hearthgrid.run(SIMPLE, out=out)
    hearthgrid.run(SIMPLE, out=out, overwrite=True)
    names = {
        "mine.txt",
        "summary.json",
        "scenario.yaml",
        "inputs.parquet",
        "sites.parquet",
        "links.parquet",
        "steps.parquet",
    }
    assert {file.name for file in out.iterdir()} == names
    with pytest.raises(hearthgrid.InputError):
        _ = first["central"].sites


def test_a_folder_of_something_else_is_never_overwritten(tmp_path):
    (tmp_path / "scenario.yaml").write_text("mine")
    with pytest.raises(hearthgrid.InputError, match="not a result folder"):
        hearthgrid.run(SIMPLE, out=tmp_path, overwrite=True)
    assert (tmp_path / "scenario.yaml").read_text() == "mine"


def test_a_failed_run_leaves_the_old_results_whole(tmp_path):
    cost = hearthgrid.run(SIMPLE, out=tmp_path / "out")["total_cost"]
    with pytest.raises(ZeroDivisionError):
        hearthgrid.run(SIMPLE, out=tmp_path / "out", overwrite=True, controllers={"a": lambda _: 1 / 0})
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert hearthgrid.load_results(tmp_path / "out").sites["total_cost"].sum() == approx(cost)


def test_a_folder_from_a_newer_release_is_refused(tmp_path):
    hearthgrid.run(SIMPLE, out=tmp_path)
    summary = tmp_path / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"format_version": 99}))
    with pytest.raises(hearthgrid.InputError, match="format 99, which needs a newer"):
        hearthgrid.load_results(tmp_path)


def test_names_stay_text_in_csv_and_unchanged_in_parquet(tmp_path):
    result = hearthgrid.run(street(1, {"=1+1": {"electricity_kw": [1]}, "../up": {}}), out=tmp_path / "out", csv=True)
    assert pd.read_csv(tmp_path / "out" / "sites.csv")["site"].tolist() == ["'=1+1", "../up"]
    assert result.sites["site"].tolist() == ["=1+1", "../up"]


def test_no_model_or_solver_outlives_its_run():
    def alive():
        gc.collect()
        return sum(issubclass(type(thing), mesa.Model | WarmLp) for thing in gc.get_objects())

    before = alive()
    results = [hearthgrid.compare(random_street(seed)) for seed in range(2)]
    assert alive() <= before
    assert len(results[0]) == 4


def test_neither_a_drained_tank_nor_a_cold_house_is_a_saving():
    drained = hearthgrid.compare(house(4, heat_kw=2, boiler=BOILER, tank={"capacity_kwh": 20}))
    assert drained.table.loc["saving"].tolist() == approx([0] * 4)
    piped = street(1, {"a": {"boiler": BOILER}, "b": {"heat_kw": 1}}, pipes=[{"from": "a", "to": "b"}])
    assert hearthgrid.compare(piped).table.loc["saving"].isna().tolist() == [False, True, False, False]


def test_conventional_enlarges_a_backup_boiler_and_says_so():
    home = {"heat_kw": 8, "heat_pump": {"max_kw": 2, "cop": 3}, "boiler": BOILER | {"max_kw": 3}}
    result = hearthgrid.run(house(1, control={"coordination": "conventional"}, **home))
    assert result["total_cost"] == approx(10 * 0.06)
    assert "enlarged" in result.notes[0]


def test_a_store_that_is_not_restored_is_noted():
    scenario = house(4, heat_kw=5, boiler=BOILER | {"max_kw": 4}, tank={"capacity_kwh": 10})
    assert "below its initial level in a" in hearthgrid.plan(scenario, {"control.terminal": "restore"}).notes[0]
