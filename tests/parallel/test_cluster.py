"""A real cluster of two nodes on loopback."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import hearthgrid
from ray_support import TOKEN, Cluster, command, free_port, on_ray, titled
from support import assert_same_run, house, small_street

pytestmark = on_ray


@pytest.fixture(scope="module")
def cluster():
    # Ray's sockets need a short path.
    with (
        tempfile.TemporaryDirectory(dir="/tmp", prefix="hg", ignore_cleanup_errors=True) as folder,
        closing(Cluster(Path(folder))) as started,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("RAY_AUTH_TOKEN", TOKEN)
        started.add_node()
        yield started


def actors_on(node):
    return titled(node.processes(), "ray::Host")


def test_dwellings_are_spread_over_both_nodes_and_need_no_files_there(cluster, tmp_path):
    times = pd.date_range("2025-04-10", periods=24, freq="1h", name="time")
    pd.Series(range(24), times, name="power (W)").to_csv(tmp_path / "meter.csv")
    scenario = hearthgrid.load_scenario(
        small_street(), {"dwellings.h0.electricity_kw": {"file": tmp_path / "meter.csv"}}
    )
    (tmp_path / "meter.csv").unlink()
    seen = []

    def look(_, done, steps):
        if done == 2:
            seen.extend(len(actors_on(node)) for node in cluster.nodes)

    result = hearthgrid.run(scenario, ray_address=cluster.address, workers=2, out=tmp_path / "out", progress=look)
    assert seen == [1, 1]
    assert result["workers"] == 2
    assert_same_run(result, hearthgrid.run(scenario, workers=1))


class Counting:
    """Its answers depend on how often it has been asked."""

    calls = 0

    def __call__(self, seen):
        self.calls += 1
        return hearthgrid.Setpoints(battery_charge_kw=self.calls % 5 - 2)


@pytest.mark.parametrize("steps_done", [5, 3], ids=["within a segment", "between two segments"])
def test_a_killed_actor_is_counted_once_and_changes_no_number(cluster, steps_done):
    victims = []

    def kill(_, done, steps):
        if done == steps_done and not victims:
            victims.extend(actors_on(cluster.nodes[0]))
            victims[0].kill()

    controllers = {"h1": Counting}
    result = hearthgrid.run(
        small_street(), controllers=controllers, ray_address=cluster.address, workers=2, progress=kill
    )
    assert (result["worker_crashes"], result["workers"]) == (1, 2)
    assert_same_run(result, hearthgrid.run(small_street(), controllers=controllers, workers=1))


SCRIPT = """
import json, os, pathlib, sys
import hearthgrid, helper

pathlib.Path(helper.__file__).unlink()
DRIVER = os.getpid()

class Own:
    def __call__(self, seen):
        assert os.getpid() != DRIVER and os.environ["OMP_NUM_THREADS"] == "1"
        if seen.dwelling.battery.max_kw == 3:
            os._exit(1)
        return hearthgrid.Setpoints(battery_charge_kw=helper.rate(seen))

home = {"battery": {"capacity_kwh": 100, "max_kw": 1}}
scenario = {"time": {"start": "2025-01-01", "duration": "2h", "step": "1h"}, "tariff": {"import_per_kwh": 1}}
scenario["dwellings"] = {"a": home}
sweep = hearthgrid.sweep(scenario, {"dwellings.a.battery.max_kw": [1, 3, 2]}, controllers={"a": Own}, workers=2)
pathlib.Path(__file__).with_suffix(".json").write_text(json.dumps(sweep.to_dict()["runs"]))
"""


def test_a_sweep_takes_a_scripts_own_controller_along_and_outlives_a_variant_that_crashes(
    cluster, tmp_path, monkeypatch
):
    monkeypatch.setenv("RAY_ADDRESS", cluster.address)
    (tmp_path / "study.py").write_text(SCRIPT)
    (tmp_path / "helper.py").write_text("def rate(seen):\n    return seen.dwelling.battery.max_kw / 2\n")
    subprocess.run([sys.executable, "-B", tmp_path / "study.py"], capture_output=True, text=True, check=True)
    runs = json.loads((tmp_path / "study.json").read_text())
    assert [run["total_cost"] for run in runs] == [1, None, 2]
    assert "worker died" in runs[1]["error"]


def test_coordinations_run_side_by_side_with_their_controllers_state(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("hearthgrid.runner.advancing._TASK_S", 0.0)
    controllers = {"h1": Counting}
    results = hearthgrid.compare(small_street(), controllers=controllers, ray_address=cluster.address, out=tmp_path)
    for name, reference in hearthgrid.compare(small_street(), controllers=controllers, workers=1).items():
        assert_same_run(results[name], reference)


def test_a_killed_node_changes_no_number(cluster):
    def kill(_, done, steps):
        if done == 4:
            cluster.nodes[1].kill()

    result = hearthgrid.run(small_street(), ray_address=cluster.address, workers=2, progress=kill)
    assert result["worker_crashes"] >= 1
    assert result["workers"] == 1
    assert_same_run(result, hearthgrid.run(small_street(), workers=1))


@pytest.fixture
def joined(cluster):
    """The cluster has only its head, and the nodes in this list are stopped afterwards."""
    for node in cluster.nodes[1:]:
        node.kill()
    nodes = []
    yield nodes
    for node in nodes:
        node.kill()


def test_a_node_that_joins_in_mid_run_gets_dwellings(cluster, joined):
    seen = {}

    def join(_, done, steps):
        if done == 2:
            joined.append(cluster.add_node())
        seen[done] = sum(len(actors_on(node)) for node in joined)

    result = hearthgrid.run(small_street(), ray_address=cluster.address, workers=2, progress=join)
    assert (seen[1], seen[5]) == (0, 1)
    assert (result["workers"], result["worker_crashes"]) == (2, 0)
    assert_same_run(result, hearthgrid.run(small_street(), workers=1))


def test_a_node_that_joins_in_mid_sweep_gets_runs(cluster, joined, tmp_path):
    def signs_in(seen):
        """Once the node has joined, a run holds its core until a second node has had one."""
        (tmp_path / f"node {os.environ['RAY_RAYLET_PID']}").touch()
        deadline = time.monotonic() + 60
        while (tmp_path / "joined").exists() and len(list(tmp_path.glob("node *"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.1)
        return hearthgrid.Setpoints()

    def join(_, done, runs):
        if done == 1:
            joined.append(cluster.add_node())
            (tmp_path / "joined").touch()

    home = house(1, electricity_kw=1, battery={"capacity_kwh": 1, "max_kw": 1})
    sweep = hearthgrid.sweep(home, seeds=8, controllers={"a": signs_in}, ray_address=cluster.address, progress=join)
    assert sweep.table["failed"][0] == 0
    assert len(list(tmp_path.glob("node *"))) == 2


def test_a_node_with_another_version_is_named(cluster, tmp_path):
    (tmp_path / "highspy-0.1.dist-info").mkdir()
    (tmp_path / "highspy-0.1.dist-info" / "METADATA").write_text("Name: highspy\nVersion: 0.1\n")
    cluster.nodes[1].kill()
    node = cluster.add_node(PYTHONPATH=str(tmp_path))
    try:
        with pytest.raises(hearthgrid.InputError, match=r"highspy 0.1 there, 1\.\d+"):
            hearthgrid.run(small_street(), ray_address=cluster.address, workers=2)
    finally:
        node.kill()


def test_another_version_of_ray_is_named(cluster, monkeypatch):
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    monkeypatch.setattr("ray.__version__", "2.0.0")
    with pytest.raises(hearthgrid.InputError, match=r"(?s)Version mismatch.*Ray: 2\.0\.0"):
        hearthgrid.run(small_street(), ray_address=cluster.address)


def test_an_address_where_nobody_answers_is_refused():
    process = command("compare", "athens-5", "--ray-address", f"127.0.0.1:{free_port()}")
    _, errors = process.communicate()
    assert process.returncode == 2
    assert "No Ray cluster answers" in errors
    assert "Traceback" not in errors
