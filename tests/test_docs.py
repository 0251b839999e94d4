"""The manual's examples and the scripts run, and the manual names every key."""

import re
import runpy
import sys
from pathlib import Path
from typing import get_args

import pytest
import yaml

import hearthgrid
from hearthgrid.core.settings import Settings
from hearthgrid.scenarios import series_forms
from hearthgrid.scenarios.schema import ScenarioSettings
from hearthgrid.scenarios.solar import Panels
from support import SHARED, house, needs_shared

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(f"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks("python", "python")), names)
    assert names["chp_kw"]["I3"].max() > 0


def test_the_example_scenario_runs(tmp_path):
    (tmp_path / "example.yaml").write_text(blocks("scenarios", "yaml")[0])
    assert hearthgrid.run(tmp_path / "example.yaml").shortfalls.empty


def test_the_example_table_of_dwellings_loads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("homes.csv").write_text(blocks("data", "csv")[0])
    Path("meters.csv").write_text("t,Meter 1,Meter 2\n2025-01-15 00:00,100,200\n2025-01-15 01:00,300,400\n")
    sites = hearthgrid.check(house(2) | {"dwellings": {}} | yaml.safe_load(blocks("data", "yaml")[-1]))
    assert sites["electricity_kwh"].tolist() == pytest.approx([0.4, 0.6])
    assert sites["devices"].tolist() == ["battery", ""]
    assert [
        key
        for key in hearthgrid.series("meters.csv", column="Meter 1", unit="Wh").to_dict()
        if f"`{key}`" not in page("data")
    ] == []


def test_the_example_of_lost_messages_is_valid():
    scenario = hearthgrid.load_scenario(hearthgrid.generate(3) | yaml.safe_load(blocks("parallel", "yaml")[0]))
    assert len(scenario.settings.communication.outages) == 2


def keys_of(kind):
    for inner in get_args(kind):
        yield from keys_of(inner)
    if isinstance(kind, type) and not get_args(kind) and issubclass(kind, Settings):
        for name, field in kind.model_fields.items():
            yield field.alias or name
            yield from keys_of(field.annotation)


def test_every_scenario_key_and_every_figure_is_in_the_manual():
    keys = {key for kind in (ScenarioSettings, Panels, *vars(series_forms).values()) for key in keys_of(kind)}
    reference = "".join(map(page, ["scenarios", "data", "controllers"]))
    assert {key for key in keys if not re.search(rf"[`{{ ]{key}[`:.]", reference)} == set()
    figures = hearthgrid.plan(house(1)).to_dict().keys() - {"scenario", "coordination"}
    assert {key for key in figures if f"`{key}`" not in page("results")} == set()


@pytest.mark.parametrize(
    ("script", "arguments"),
    [
        ("central_vs_distributed", ["stirling-house"]),
        ("tank_sweep", ["out", "--seeds=2", "--duration=2h"]),
        ("stirling_study", ["--horizons", "1", "3", "--days=1"]),
        ("engine_study", ["--households=1", "--days=1", "--controllers", "supervisory"]),
        ("fuel_cell_study", ["out", "--households=1", "--days=1", "--kw=1", "--litres=75", "--workers=1"]),
        pytest.param("zonnedael_street", [SHARED / "data" / "homes", "--homes=4", "--duration=4h"], marks=needs_shared),
    ],
)
def test_a_script_runs(script, arguments, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
    runpy.run_path(str(ROOT / "scripts" / f"{script}.py"), run_name="__main__")
    assert re.search(r"(total_cost|central +2|conventional|4.085) +\d", capsys.readouterr().out)
