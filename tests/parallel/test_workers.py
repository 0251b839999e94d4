"""The Ray that hearthgrid starts itself."""

import ipaddress
import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import yaml

import hearthgrid
from grid_support import busbar
from hearthgrid.coordination.workers.ray_pool import share_out
from hearthgrid.runner.parallel import Parallel
from ray_support import command, free_port, is_running, on_ray, paused, titled, wait_until
from support import assert_same_run, small_street

pytestmark = on_ray


def addresses_of(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            for connection in process.net_connections():
                for end in filter(None, (connection.laddr, connection.raddr)):
                    address = ipaddress.ip_address(end.ip)
                    yield getattr(address, "ipv4_mapped", None) or address


def test_column_generation_and_planning_less_often_give_the_same_digits_on_workers():
    scenario = small_street("column-generation", homes=4, hours=6)
    overrides = {"control.replan_every": "2h"}
    result = hearthgrid.run(scenario, overrides, workers=2)
    assert result["workers"] == 2
    assert_same_run(result, hearthgrid.run(scenario, overrides, workers=1))


def test_three_workers_agree_with_one_stay_on_loopback_and_leave_nothing_behind():
    scenario = small_street(homes=16, hours=4, layout="star") | {"communication": {"loss_rate": 0.2}}
    before = set(psutil.Process().children(True))
    environment = dict(os.environ)
    started = set()
    addresses = set()

    def look(*_):
        started.update(set(psutil.Process().children(True)) - before)
        addresses.update(addresses_of(started))

    options = {"coordinations": ["independent", "distributed"]}
    results = hearthgrid.compare(scenario, workers=3, progress=look, **options)
    assert not any(map(is_running, started))
    assert addresses
    assert all(address.is_loopback for address in addresses)
    assert dict(os.environ) == environment
    for name, reference in hearthgrid.compare(scenario, workers=1, **options).items():
        assert results[name]["workers"] == 3
        assert_same_run(results[name], reference)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_driver_that_is_killed_takes_ray_with_it_and_resumes(tmp_path, how):
    scenario = tmp_path / "street.yaml"
    out = tmp_path / "out"
    scenario.write_text(yaml.safe_dump(small_street(hours=24), sort_keys=False))
    driver = command("run", scenario, "--out", out, "--workers", 2)
    wait_until(lambda: any(out.glob("*/*/state.json")))
    with paused(driver):
        started = psutil.Process(driver.pid).children(recursive=True)
        assert len(titled(started, "ray::Host")) == 2
        # A terminal sends Ctrl-C to the whole group.
        os.killpg(driver.pid, how) if how == signal.SIGINT else driver.kill()
    _, errors = driver.communicate()
    wait_until(lambda: not any(map(is_running, started)), 60)
    assert driver.returncode
    assert "Traceback" not in errors
    assert ("--resume" in errors) == (how == signal.SIGINT)
    assert not (out / "summary.json").exists()

    printed, _ = command("run", scenario, "--out", out, "--resume", "--json").communicate()
    assert json.loads(printed)["steps"] == 24
    assert_same_run(hearthgrid.load_results(out), hearthgrid.run(scenario))


def test_json_stays_clean_when_an_actor_is_killed(tmp_path):
    overrides = ["--set", "control.coordination=distributed", "--set", "control.checkpoint_every=2h"]
    overrides += ["--set", "time.duration=16h"]
    driver = command("run", "athens-5", *overrides, "--out", tmp_path, "--workers", 2, "--json")
    wait_until(lambda: any(tmp_path.glob("*/*/state.json")))
    with paused(driver):
        titled(psutil.Process(driver.pid).children(recursive=True), "ray::Host")[0].kill()
    printed = json.loads(driver.communicate()[0])
    assert (printed["workers"], printed["worker_crashes"] > 0) == (2, True)


def test_work_is_shared_out_evenly():
    work = {"a": 1, "b": 5, "c": 1, "d": 3, "e": 2}
    place = share_out(work, 2)
    assert [sum(work[name] for name in work if place[name] == worker) for worker in (0, 1)] == [6, 6]


@pytest.mark.parametrize(
    ("workers", "job"),
    [
        (None, {"most": 100, "useful": 12, "seconds": 20}),
        (None, {"most": 5, "useful": 0, "seconds": 1e6}),
        (1, {"most": 100, "useful": 12, "seconds": 1e6}),
        (4, {"most": 1, "useful": 0, "seconds": 1e6}),
    ],
)
def test_ray_does_not_start_where_it_cannot_gain(workers, job):
    with Parallel(workers).start(**job) as started:
        assert started == (None, 1)


def test_a_large_job_turns_to_ray_by_itself_and_does_without_if_that_fails(monkeypatch, caplog):
    monkeypatch.setenv("RAY_ADDRESS", f"127.0.0.1:{free_port()}")
    with Parallel().start(most=100, useful=12, seconds=600) as started:
        assert started == (None, 1)
    assert "No Ray cluster answers" in caplog.text


def test_central_control_says_that_it_cannot_use_workers():
    assert "one process" in hearthgrid.run(small_street("central", hours=1), workers=2).notes[-1]
    with pytest.raises(hearthgrid.InputError, match="1 or more"):
        hearthgrid.run(small_street(), workers=0)


SCRIPT = """
import runpy, sys
import hearthgrid

scenario = runpy.run_path(sys.argv[1] + "/electrolyser.py")["SCENARIO"]
auction = runpy.run_path(sys.argv[1] + "/double_auction.py")["DoubleAuction"]
runpy.run_path(sys.argv[1] + "/co2_cap.py")

@hearthgrid.register
class Latest(hearthgrid.Forecaster):
    def predict(self, past, times):
        return [past.iloc[-1]] * len(times)

@hearthgrid.register
class Flywheel(hearthgrid.Store):
    bus = "power"

def idle(seen):
    return hearthgrid.Setpoints()

changes = {"time.duration": "4h", "control.horizon": "4h", "control.checkpoint_every": "2h"}
changes |= {"control.forecast": "latest", "dwellings.farm.flywheel": {"capacity_kwh": 2}}
street = hearthgrid.load_scenario(scenario, changes | {"constraints.co2_cap": {"kg_per_hour": 1, "each_site": True}})
vary = {"control.coordination": ["distributed", auction], "dwellings.farm.controller": ["mpc", idle]}
costs = {}
for workers in (1, 2):
    one = hearthgrid.run(street, {"control.coordination": auction}, workers=workers)
    compared = hearthgrid.compare(street, coordinations=["independent", "distributed", auction], workers=workers)
    swept = hearthgrid.sweep(street, vary, workers=workers)
    assert one["workers"] == workers and swept.failures.empty, swept.failures
    costs[workers] = [one["total_cost"], *compared.table.loc["total_cost"], *swept.runs["total_cost"]]
assert costs[1] == costs[2], costs
"""


def test_the_plugins_of_a_script_reach_the_workers_and_give_the_same_digits(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    scripts = Path(__file__).parents[2] / "scripts"
    done = subprocess.run([sys.executable, "study.py", scripts], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_capacity_and_distributed_control_on_a_grid_give_the_same_on_workers():
    made = busbar(6, 2) | {"capacity": {"pv": {"output_kw": [10, 12]}}}
    found = (hearthgrid.capacity(made, devices=["pv"], placements=2, workers=workers) for workers in (1, 2))
    assert next(found).to_dict() == next(found).to_dict()
    overrides = {"time.start": "2025-07-04 12:00", "time.duration": "1h", "control.coordination": "distributed"}
    assert_same_run(*(hearthgrid.run("rural-feeder", overrides, workers=workers) for workers in (2, 1)))
