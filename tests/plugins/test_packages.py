"""Plug-ins from an installed package, found by the command line."""

import json
import os
import subprocess
import sys

import yaml
from pytest import approx

from support import house

MODULE = """
import hearthgrid

class Flywheel(hearthgrid.Store):
    bus = "power"

def idle(seen):
    return hearthgrid.Setpoints()
"""
ENTRY_POINTS = "[hearthgrid.plugins]\nflywheel = spin:Flywheel\nlazy = spin:idle\nbroken = absent:Thing\n"


def test_entry_points_are_found_and_a_broken_one_is_named(tmp_path):
    (tmp_path / "spin.py").write_text(MODULE)
    (info := tmp_path / "spin-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: spin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    home = house(
        2, tariff={"import_per_kwh": [0.1, 0.3]}, electricity_kw=1, flywheel={"capacity_kwh": 1, "initial_kwh": 0}
    )
    (tmp_path / "home.yaml").write_text(yaml.safe_dump(home))
    done = subprocess.run(
        [sys.executable, "-m", "hearthgrid", "compare", "home.yaml", "--controllers", "mpc,lazy", "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    costs = {name: run["total_cost"] for name, run in json.loads(done.stdout).items()}
    assert costs == approx({"conventional": 0.4, "mpc": 0.2, "lazy": 0.4})
    assert "The plug-in 'broken'" in done.stderr
