import resource

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import hearthgrid
from ray_support import command
from support import assert_same_run, random_street, seeds, small_street


def interrupt(function, scenario, out, at_step, of=None, **options):
    def stop(name, done, _):
        if done == at_step and of in (None, name):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        function(scenario, out=out, progress=stop, **options)


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds, st.sampled_from(["conventional", "independent", "central", "distributed"]), st.integers(1, 8))
def test_a_resumed_run_is_the_same_to_the_last_digit(tmp_path_factory, seed, coordination, at_step):
    scenario = random_street(seed, harsh=seed % 2) | {"communication": {"loss_rate": 0.2 * (seed % 3)}}
    scenario["control"] |= {"coordination": coordination, "checkpoint_every": "3h"}
    out = tmp_path_factory.mktemp("out")
    done = []
    interrupt(hearthgrid.run, scenario, out, at_step)
    result = hearthgrid.run(scenario, out=out, resume=True, progress=lambda name, step, _: done.append(step))
    assert done[0] == (at_step - 1) // 3 * 3
    assert_same_run(result, hearthgrid.run(scenario))
    assert not (out / "hearthgrid-checkpoint").exists()


def test_a_comparison_resumes_with_what_is_missing(tmp_path):
    interrupt(hearthgrid.compare, small_street(), tmp_path, 5, of="central")
    reports = []
    results = hearthgrid.compare(small_street(), out=tmp_path, resume=True, progress=lambda *at: reports.append(at))
    assert reports[0] == ("central", 3, 9)
    for name, reference in hearthgrid.compare(small_street()).items():
        assert_same_run(results[name], reference)


def test_rows_that_a_crash_left_beyond_the_checkpoint_are_not_doubled(tmp_path):
    scenario = small_street("independent")
    interrupt(hearthgrid.run, scenario, tmp_path, 5)
    rows = next(tmp_path.glob("*/*/sites.arrows"))
    rows.write_bytes(rows.read_bytes() * 2 + b"half a ro")
    assert_same_run(hearthgrid.run(scenario, out=tmp_path, resume=True, csv=True), hearthgrid.run(scenario))
    assert len((tmp_path / "sites.csv").read_text().splitlines()) == 1 + 9 * 6


def test_a_full_disk_loses_nothing(tmp_path):
    scenario = tmp_path / "street.yaml"
    out = tmp_path / "out"
    scenario.write_text(yaml.safe_dump(small_street("conventional", hours=48), sort_keys=False))
    driver = command(
        "run", scenario, "--out", out, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000,) * 2)
    )
    _, errors = driver.communicate()
    assert driver.returncode == 1
    assert "--resume" in errors
    assert "Traceback" not in errors
    assert_same_run(hearthgrid.run(scenario, out=out, resume=True), hearthgrid.run(scenario))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("dwellings.h0.chp.start_cost", 1),
        ("dwellings.h2.heat_kw", {"annual_kwh": 9000}),
        ("dwellings.h1.battery", None),
        ("control.coordination", "central"),
        ("lines.2.loss", 0),
    ],
)
def test_a_changed_scenario_is_refused_by_its_key_and_the_checkpoint_is_kept(tmp_path, key, value):
    scenario = small_street("conventional")
    interrupt(hearthgrid.run, scenario, tmp_path, 5)
    with pytest.raises(hearthgrid.InputError, match="the command" if "coordination" in key else key):
        hearthgrid.run(scenario, {key: value}, out=tmp_path, resume=True)
    assert list(tmp_path.glob("*/*/state.json"))


def test_changed_data_are_refused(tmp_path):
    scenario = small_street("conventional", hours=6)
    scenario["dwellings"]["h0"]["electricity_kw"] = {"file": tmp_path / "meter.csv", "unit": "kW"}
    rows = "time,power\n" + "".join(f"2025-04-10 {hour:02}:00,1.5\n" for hour in range(24))
    (tmp_path / "meter.csv").write_text(rows)
    interrupt(hearthgrid.run, scenario, tmp_path / "out", 5)
    (tmp_path / "meter.csv").write_text(rows.replace("09:00,1.5", "09:00,1.501"))
    with pytest.raises(hearthgrid.InputError, match=r"dwellings\.h0\.electricity_kw"):
        hearthgrid.run(scenario, out=tmp_path / "out", resume=True)


def test_an_interrupted_run_is_only_dropped_on_request(tmp_path):
    scenario = small_street("conventional")
    interrupt(hearthgrid.run, scenario, tmp_path, 5)
    for attempt in (lambda: hearthgrid.run(scenario, out=tmp_path), lambda: hearthgrid.load_results(tmp_path)):
        with pytest.raises(hearthgrid.InputError, match="resume=True"):
            attempt()
    assert hearthgrid.run(scenario, {"time.duration": "2h"}, out=tmp_path, overwrite=True)["steps"] == 2


def test_resuming_starts_a_new_folder_and_leaves_a_finished_one_alone(tmp_path):
    scenario = small_street("conventional")
    first = hearthgrid.run(scenario, out=tmp_path / "new", resume=True)
    assert hearthgrid.run(scenario, out=tmp_path / "new", resume=True).to_dict() == first.to_dict()
    with pytest.raises(hearthgrid.InputError, match="changed"):
        hearthgrid.run(scenario, {"seed": 5}, out=tmp_path / "new", resume=True)
    with pytest.raises(hearthgrid.InputError, match="`out`"):
        hearthgrid.run(scenario, resume=True)


def test_old_results_stay_whole_until_the_run_that_replaces_them_is_resumed(tmp_path):
    scenario = small_street("conventional")
    hearthgrid.run(scenario, {"time.duration": "2h"}, out=tmp_path)
    interrupt(hearthgrid.run, scenario, tmp_path, 5, overwrite=True)
    assert len(hearthgrid.load_results(tmp_path).steps) == 2
    assert len(hearthgrid.run(scenario, out=tmp_path, resume=True).steps) == 9


def test_a_file_that_the_user_put_in_the_folder_meanwhile_is_not_replaced(tmp_path):
    interrupt(hearthgrid.run, small_street("conventional"), tmp_path, 5)
    (tmp_path / "scenario.yaml").write_text("mine")
    with pytest.raises(hearthgrid.InputError, match="appeared"):
        hearthgrid.run(small_street("conventional"), out=tmp_path, resume=True)
    assert (tmp_path / "scenario.yaml").read_text() == "mine"


def test_two_commands_cannot_write_to_one_folder(tmp_path):
    def intrude(_, done, steps):
        with pytest.raises(hearthgrid.InputError, match="Another command"):
            hearthgrid.run(small_street("conventional"), out=tmp_path, resume=True)

    assert hearthgrid.run(small_street("conventional", hours=4), out=tmp_path, progress=intrude)["steps"] == 4


@pytest.mark.parametrize("name", ["state.json", "sites.arrows", "start.json"])
def test_a_damaged_checkpoint_is_refused(tmp_path, name):
    interrupt(hearthgrid.run, small_street("conventional"), tmp_path, 5)
    file = next(tmp_path.rglob(name))
    file.write_bytes(file.read_bytes()[:100])
    with pytest.raises(hearthgrid.InputError, match="is damaged"):
        hearthgrid.run(small_street("conventional"), out=tmp_path, resume=True)


class Dice:
    seed = 1

    def __init__(self):
        self.rng = np.random.default_rng(self.seed)

    def __call__(self, seen):
        return hearthgrid.Setpoints(battery_charge_kw=self.rng.uniform(-1, 1) - 0.1 * seen.state.battery_kwh)


def test_a_controller_gets_its_state_back_and_one_that_has_changed_is_refused(tmp_path, monkeypatch):
    scenario = small_street("central")
    options = {"controllers": {"h1": Dice}}
    interrupt(hearthgrid.run, scenario, tmp_path, 8, **options)
    with monkeypatch.context() as patch, pytest.raises(hearthgrid.InputError, match="controller of 'h1' set battery"):
        patch.setattr(Dice, "seed", 2)
        hearthgrid.run(scenario, out=tmp_path, resume=True, **options)
    assert_same_run(hearthgrid.run(scenario, out=tmp_path, resume=True, **options), hearthgrid.run(scenario, **options))


def test_finished_parts_are_checked_against_the_controllers_too(tmp_path):
    def charging(kw):
        return {"controllers": {"h1": lambda seen: hearthgrid.Setpoints(battery_charge_kw=kw)}}

    interrupt(hearthgrid.compare, small_street(), tmp_path / "compare", 1, of="central", **charging(1))
    hearthgrid.run(small_street("independent"), out=tmp_path / "run", **charging(1))
    with pytest.raises(hearthgrid.InputError, match="controller"):
        hearthgrid.compare(small_street(), out=tmp_path / "compare", resume=True, **charging(2))
    with pytest.raises(hearthgrid.InputError, match="controller"):
        hearthgrid.run(small_street("independent"), out=tmp_path / "run", resume=True, **charging(2))
    hearthgrid.run(small_street("independent"), out=tmp_path / "run", resume=True, csv=True, **charging(1))
    assert (tmp_path / "run" / "sites.csv").exists()


def test_a_script_whose_controller_failed_runs_again_as_it_is(tmp_path):
    options = {"out": tmp_path, "coordinations": ["conventional", "independent"]}
    with pytest.raises(ZeroDivisionError):
        hearthgrid.compare(small_street(), controllers={"h0": lambda _: 1 / 0}, **options)
    mended = {"h0": lambda _: hearthgrid.Setpoints(chp_on=np.where(True, False, True))}
    assert hearthgrid.compare(small_street(), controllers=mended, **options)["independent"]["steps"] == 9


def test_the_cost_of_outages_starts_from_the_same_controller():
    scenario = small_street("central", layout="star")
    scenario["communication"] = {"outages": [{"dwellings": "h1", "start": "2025-04-10 05:00", "duration": "1h"}]}
    assert hearthgrid.run(scenario, controllers={"h1": Dice()})["outage_cost"] == 0
