import json
import random
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hearthgrid
from hearthgrid.agents.controllers.identity import describe_controller
from ray_support import command
from support import BOILER, house

HOME = house(2, electricity_kw=[1, 3], heat_kw=4, boiler=BOILER)
RANDOM = house(4, electricity_kw={"annual_kwh": 3000})
PRICE = "tariff.import_per_kwh"
EFFICIENCY = "dwellings.*.boiler.efficiency"


def test_the_table_has_a_row_for_each_combination():
    table = hearthgrid.sweep(HOME, {PRICE: [0.1, 0.2], EFFICIENCY: np.array([0.5, 1.0])}).table
    assert table[[PRICE, EFFICIENCY]].to_numpy().tolist() == [[0.1, 0.5], [0.1, 1], [0.2, 0.5], [0.2, 1]]
    assert table["total_cost"].tolist() == approx([0.4 + 0.96, 0.4 + 0.48, 0.8 + 0.96, 0.8 + 0.48])
    assert table["total_cost_ci_low"].isna().all()


def test_the_interval_is_students():
    sweep = hearthgrid.sweep(RANDOM | {"seed": 7}, seeds=3)
    costs = [hearthgrid.run(RANDOM, {"seed": seed})["total_cost"] for seed in (7, 8, 9)]
    margin = 4.302653 * np.std(costs, ddof=1) / 3**0.5
    assert sweep.runs["total_cost"].tolist() == costs
    row = sweep.table.iloc[0]
    assert row[["total_cost_ci_low", "total_cost_ci_high"]].tolist() == approx(
        np.mean(costs) + np.array([-1, 1]) * margin
    )
    assert margin > 0
    assert not sweep.notes


def test_seeds_that_change_nothing_are_noted():
    assert "same cost" in hearthgrid.sweep(HOME, seeds=2).notes[0]


def test_a_failing_variant_is_reported_and_tried_again(tmp_path):
    def fussy(seen):
        return 1 / 0 if seen.dwelling.boiler.efficiency == 0.7 else hearthgrid.Setpoints()

    for counts in ({"computed": 1, "reused": 0, "failed": 2}, {"computed": 0, "reused": 1, "failed": 2}):
        sweep = hearthgrid.sweep(HOME, {EFFICIENCY: [90, 0.7, 0.8]}, controllers={"a": fussy}, out=tmp_path)
        assert sweep.counts == counts
    assert "If you mean 90%" in sweep.failures["error"][0]
    assert sweep.failures["error"][1] == "ZeroDivisionError: division by zero"
    assert sweep.table[["runs", "failed"]].to_numpy().tolist() == [[0, 1], [0, 1], [1, 0]]
    pd.testing.assert_frame_equal(hearthgrid.load_results(tmp_path).table, sweep.table)


def test_only_what_is_missing_or_stale_is_run_again(tmp_path):
    def stop(_, done, total):
        if done == 2:
            raise KeyboardInterrupt

    vary = {EFFICIENCY: [0.5, 0.6, 0.7]}
    with pytest.raises(KeyboardInterrupt):
        hearthgrid.sweep(HOME, vary, out=tmp_path, progress=stop)
    with pytest.raises(hearthgrid.InputError, match="not finished"):
        hearthgrid.load_results(tmp_path)
    assert hearthgrid.sweep(HOME, vary, out=tmp_path).counts == {"computed": 1, "reused": 2, "failed": 0}
    assert hearthgrid.sweep(HOME, {EFFICIENCY: [0.8, 0.5]}, out=tmp_path).counts["reused"] == 1
    changed = hearthgrid.sweep(HOME, vary, overrides={"dwellings.a.electricity_kw": [1, 2]}, out=tmp_path)
    assert changed.counts["reused"] == 0
    assert pd.read_csv(tmp_path / "table.csv")["total_cost"].tolist() == approx(changed.table["total_cost"].tolist())


def test_a_controller_with_another_parameter_is_not_taken_for_the_same(tmp_path):
    def charging(kw):
        return {"a": lambda seen: hearthgrid.Setpoints(battery_charge_kw=kw)}

    home = house(1, battery={"capacity_kwh": 10, "max_kw": 5})
    sweeps = [hearthgrid.sweep(home, controllers=charging(kw), out=tmp_path) for kw in (1, 2, 1)]
    assert [sweep.table["total_cost"][0] for sweep in sweeps] == approx([0.3, 0.6, 0.3])
    assert [sweep.counts["reused"] for sweep in sweeps] == [0, 0, 1]


class Slotted:
    __slots__ = ("setting",)

    def __init__(self, setting):
        self.setting = setting

    def __call__(self, seen):
        return hearthgrid.Setpoints()


@pytest.mark.parametrize(
    "make",
    [
        np.random.default_rng,
        lambda n: random.Random(n).random,
        lambda n: pd.Series([2, 2], [0, n]),
        lambda n: pd.DataFrame({n: [[1], [2]]}),
        lambda n: np.zeros((n, 2 // n)),
        lambda n: partial(max, {n}),
    ],
)
def test_a_controller_is_known_by_all_that_it_holds(make):
    first, again, other = (describe_controller(Slotted(make(number))) for number in (1, 1, 2))
    assert first == again != other


def test_no_state_passes_from_one_run_to_the_next():
    rng = random.Random(0)
    controllers = {"a": lambda seen: hearthgrid.Setpoints(battery_charge_kw=rng.random())}
    sweep = hearthgrid.sweep(
        house(2, battery={"capacity_kwh": 9, "max_kw": 1}), {"name": ["x", "y"]}, controllers=controllers
    )
    assert sweep.table["total_cost"].tolist() == approx([0.3 * (rng.random() + rng.random())] * 2)


def test_values_can_have_labels_which_stay_text(tmp_path):
    sweep = hearthgrid.sweep(HOME, {PRICE: {"=flat": 0.1, "rising": pd.Series([0.1, 0.2])}}, out=tmp_path)
    assert sweep.table.set_index(PRICE)["cost_import"].to_dict() == approx({"=flat": 0.4, "rising": 0.7})
    assert pd.read_csv(tmp_path / "runs.csv")[PRICE].tolist() == ["'=flat", "rising"]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"tariff.imprt_per_kwh": [1, 2]}, {}, "import_per_kwh"),
        ({"dwellings.*.tank.capacity_kwh": [1]}, {}, "none of the dwellings"),
        ({PRICE: []}, {}, "no values"),
        ({PRICE: [1, 1.0]}, {}, "twice"),
        ({PRICE: 1}, {}, "a list"),
        ({"seed": [1, 2]}, {"seeds": 2}, "not both"),
        ({}, {"seeds": 10**9}, "at most"),
    ],
)
def test_a_grid_that_cannot_work_is_refused(vary, options, message):
    with pytest.raises(hearthgrid.InputError, match=message):
        hearthgrid.sweep(HOME, vary, **options)


def test_a_sweep_and_a_run_do_not_share_a_folder(tmp_path):
    hearthgrid.run(HOME, out=tmp_path / "run")
    hearthgrid.sweep(HOME, out=tmp_path / "sweep")
    with pytest.raises(hearthgrid.InputError, match="other than a sweep"):
        hearthgrid.sweep(HOME, out=tmp_path / "run")
    with pytest.raises(hearthgrid.InputError, match="holds a sweep"):
        hearthgrid.run(HOME, out=tmp_path / "sweep", overwrite=True)


def test_the_command_prints_the_table_and_exits_with_one_if_a_variant_failed():
    arguments = ["--vary", "control.horizon=2h,soon", "--vary", "dwellings.I3.chp=null", "--set", "time.duration=2h"]
    as_json, as_text = (command("sweep", "athens-5", *arguments, "--seeds", 2, *more) for more in (["--json"], []))
    printed, errors = as_json.communicate()
    assert [row["runs"] for row in json.loads(printed)["table"]] == [2, 0]
    assert "Failed (control.horizon=soon" in errors
    assert "±0.00" in as_text.communicate()[0]
    assert as_json.returncode == 1
