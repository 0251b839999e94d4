"""Where users really install it: without Ray, without file locks, in a container, and beside other users of HiGHS."""

import errno
import json
import subprocess
import sys

import highspy
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import hearthgrid
from hearthgrid.core.cores import usable_cores
from hearthgrid.core.errors import SolverError
from hearthgrid.core.solving.highs import new_highs, set_options
from support import BOILER, CHP, assert_same_run, house, small_street

WITH_SWITCHES = house(
    4, electricity_kw=[0.2, 1.4, 0.6, 2], heat_kw=[1, 3, 0.5, 2], boiler=BOILER, tank={"capacity_kwh": 2}, chp=CHP
)


def users_own_solve(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.minimize(highs.addIntegral(lb=1.5, ub=5))
    return highs.getObjectiveValue()


def test_highs_may_be_used_with_other_threads_before_during_and_after_a_run():
    alone = hearthgrid.run(WITH_SWITCHES)
    seen = []
    assert users_own_solve(3) == 2
    assert_same_run(hearthgrid.run(WITH_SWITCHES, progress=lambda *_: seen.append(users_own_solve(3))), alone)
    assert set(seen) == {2}
    assert hearthgrid.plan(WITH_SWITCHES)["total_cost"] == approx(alone["total_cost"])
    assert users_own_solve(2) == 2


def test_what_highs_refuses_is_an_error():
    one = np.ones(1)
    with pytest.raises(SolverError, match="refused the problem"):
        new_highs(sparse.csc_array([[1e30]]), one, (0 * one, one), (0 * one, one))
    with pytest.raises(SolverError, match="mip_rel_gap"):
        set_options(new_highs(sparse.csc_array([[1.0]]), one, (0 * one, one), (0 * one, one)), mip_rel_gap=-1.0)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_killed_run_is_resumed_on_a_file_system_without_locks(tmp_path, monkeypatch, caplog, code):
    def refuse(*_):
        raise OSError(code, "no locks")

    def interrupt(_, done, steps):
        if done == 5:
            raise KeyboardInterrupt

    monkeypatch.setattr("fcntl.flock", refuse)
    street = small_street("independent", homes=2)
    with pytest.raises(KeyboardInterrupt):
        hearthgrid.run(street, out=tmp_path, progress=interrupt)
    (tmp_path / "hearthgrid-checkpoint" / "lock").write_text("4711\nanother-node\n")
    assert_same_run(hearthgrid.run(street, out=tmp_path, resume=True), hearthgrid.run(street))
    assert "has no locks" in caplog.text
    assert hearthgrid.sweep(house(1, electricity_kw=1), out=tmp_path / "sweep").table["total_cost"][0] == approx(0.3)


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/jobs/7", {"jobs/cpu.max": "400000 100000", "jobs/7/cpu.max": "max 100000"}, 4),
        ("4:cpu,cpuacct:/docker/ab", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch, membership, files, expected):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": membership}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == expected


def test_without_ray_all_else_runs_and_workers_are_refused(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "ray", None)
    monkeypatch.setattr("hearthgrid.runner.parallel._LEAST_GAIN_S", 0.0)
    monkeypatch.setattr("hearthgrid.runner.parallel.usable_cores", lambda: 4)
    assert hearthgrid.sweep(house(1, electricity_kw=1), seeds=2).table["total_cost"][0] == approx(0.3)
    assert "Going on in one process" in caplog.text
    with pytest.raises(hearthgrid.HearthgridError, match="Ray is not installed"):
        hearthgrid.run(small_street(), workers=2)


def planned_by(solver, scenario, folder):
    pytest.importorskip({"gurobi": "gurobipy"}.get(solver, solver))
    (folder / "street.yaml").write_text(json.dumps(scenario))
    options = ["--json", "--set", "control.effort=exact", "--set", f"control.solver={solver}"]
    command = [sys.executable, "-m", "hearthgrid", "plan", folder / "street.yaml", *options]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "Traceback" not in done.stderr
    return done


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["gurobi", "cplex"])
def test_a_commercial_solver_finds_the_same_optimum_and_leaves_the_json_whole(solver, tmp_path):
    printed = json.loads(planned_by(solver, WITH_SWITCHES, tmp_path).stdout)
    assert printed["total_cost"] == approx(hearthgrid.plan(WITH_SWITCHES)["total_cost"])


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["gurobi", "cplex"])
def test_a_problem_too_large_for_the_free_licence_is_a_plain_error(solver, tmp_path):
    street = hearthgrid.generate(8, layout="feeder", seed=7)
    street["time"]["start"] = "2025-05-20"
    done = planned_by(solver, street, tmp_path)
    if done.returncode == 0:
        pytest.skip("this machine has a full licence")
    assert (done.returncode, done.stdout) == (1, "")
    assert f"Error: The solver {solver} failed" in done.stderr
    assert "size" in done.stderr
