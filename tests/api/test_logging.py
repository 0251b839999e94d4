"""What the log says of a run."""

import logging
import re

from pytest import approx

import hearthgrid
from ray_support import command
from support import small_street


def test_each_plan_is_logged_with_its_cost_and_iterations(caplog):
    caplog.set_level(logging.INFO, "hearthgrid")
    steps = hearthgrid.run(small_street(homes=2, hours=4), {"control.replan_every": "2h"}).steps.query("planned")
    logged = re.findall(r"planned for 3 sites, cost (\S+), gap \S+, (\d+) iteration", caplog.text)
    assert [float(cost) for cost, _ in logged] == approx(steps["planned_cost"].tolist(), rel=1e-5)
    assert [int(iterations) for _, iterations in logged] == steps["iterations"].tolist()
    assert "ADMM" not in caplog.text


def test_the_stages_are_logged_on_stderr_in_their_order():
    options = ["--set=time.duration=15min", "--set=control.horizon=1h", "--set=control.coordination=distributed"]
    printed, logged = command("-vv", "run", "athens-5", *options, "--json").communicate()
    stages = list(dict.fromkeys(re.findall(r"(?:step 0:|ADMM,) (\w+)", logged)))
    assert stages == ["forecast", "plan", "relax", "commit", "try", "settle", "plant", "audit"]
    assert printed.startswith("{")
