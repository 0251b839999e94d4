"""The manual's examples and the scripts run, and the manual names every key."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

import hearthgrid
from hearthgrid.cli import app
from hearthgrid.network.voltages.cables import CABLES
from support import SHARED, house, needs_shared, small_street

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(f"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks("how-to/python", "python")), names)
    assert names["chp_kw"]["I3"].max() > 0


def test_the_example_scenario_runs(tmp_path):
    (tmp_path / "example.yaml").write_text(blocks("how-to/scenarios", "yaml")[0])
    assert hearthgrid.run(tmp_path / "example.yaml").shortfalls.empty


def test_the_example_table_of_dwellings_loads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("homes.csv").write_text(blocks("how-to/data", "csv")[0])
    Path("meters.csv").write_text("t,Meter 1,Meter 2\n2025-01-15 00:00,100,200\n2025-01-15 01:00,300,400\n")
    sites = hearthgrid.check(house(2) | {"dwellings": {}} | yaml.safe_load(blocks("how-to/data", "yaml")[-1]))
    assert sites["electricity_kwh"].tolist() == pytest.approx([0.4, 0.6])
    assert sites["devices"].tolist() == ["battery", ""]
    assert [
        key
        for key in hearthgrid.series("meters.csv", column="Meter 1", unit="Wh").to_dict()
        if f"`{key}`" not in page("how-to/data")
    ] == []


def test_the_example_of_lost_messages_is_valid():
    scenario = hearthgrid.load_scenario(hearthgrid.generate(3) | yaml.safe_load(blocks("how-to/parallel", "yaml")[0]))
    assert len(scenario.settings.communication.outages) == 2


def test_the_generated_pages_are_up_to_date():
    for name, write in runpy.run_path(str(ROOT / "scripts" / "write_reference.py"))["PAGES"].items():
        assert page(f"reference/{name.removesuffix('.md')}") == write()


def test_the_manual_defines_every_key_of_a_result():
    on_a_grid = house(1) | yaml.safe_load(blocks("how-to/grids", "yaml")[0])
    modern = hearthgrid.generate(2, heat_pumps=1, cars=1, pv=1) | {"time": house(2)["time"]}
    keys = {key for made in (on_a_grid, modern) for key in hearthgrid.plan(made).to_dict()}
    defined = page("reference/quantities") + page("reference/results")
    unexplained = {key for key in keys if f"`{key}`" not in defined and not key.startswith("cost_")}
    assert unexplained == {"scenario", "coordination"}


def test_the_api_reference_has_every_public_name_with_a_docstring():
    assert sorted(re.findall(r":: hearthgrid\.(\w+)", page("reference/api"))) == sorted(hearthgrid.__all__)
    assert [name for name in hearthgrid.__all__ if not getattr(hearthgrid, name).__doc__] == []


def test_the_readme_links_to_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = [file.relative_to(ROOT).as_posix() for file in ROOT.glob("docs/**/*.md") if file.name != "index.md"]
    assert [name for name in pages if f"({name})" not in readme] == []


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == hearthgrid.__version__


def test_links_lead_somewhere():
    def anchors(file):
        headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for file in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", file.read_text(encoding="utf-8")):
            linked = file.parent / target if target else file
            assert linked.exists() and (not anchor or anchor in anchors(linked)), (file.name, target, anchor)


def run_commands(text):
    """Return what the commands print, as one line."""
    printed = []
    for line in text.replace("\\\n", " ").splitlines():
        if line.startswith("hearthgrid "):
            done = CliRunner().invoke(app, shlex.split(line, comments=True)[1:], catch_exceptions=False)
            assert done.exit_code == 0, line
            printed += done.stdout.split()
    return " ".join(printed)


def write_short_bundled_scenarios():
    """A file goes before a bundled scenario of the same name."""
    for name in hearthgrid.list_scenarios().index:
        data = yaml.safe_load(hearthgrid.init(name, name).read_text(encoding="utf-8"))
        data["time"] |= {"duration": "1d" if "sizing" in data else "2h", "step": "1h"}
        data["control"] |= {"horizon": "3h", "history": "14d"}
        Path(name).write_text(yaml.safe_dump(data | {"sizing": data.get("sizing", {}) | {"repeat": True}}))


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("start/tutorial", marks=pytest.mark.slow),
        pytest.param("how-to/reports", marks=pytest.mark.slow),
        "how-to/bills",
        "how-to/sizing",
        "how-to/forecasts",
        "method/controllers",
        "how-to/tariffs",
    ],
)
def test_a_page_can_be_followed_from_top_to_bottom(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_short_bundled_scenarios()
    exec(blocks("start/tutorial", "python")[0], {})
    for language, text in re.findall("```(\\w+)\n(.*?)```", page(name), re.DOTALL):
        if language == "python":
            exec(text.replace("generate(8", "generate(2"), {})
        elif language == "sh":
            run_commands(text)
        elif name == "start/tutorial":
            Path("street.yaml").write_text(text)
        elif language == "yaml":
            hearthgrid.load_scenario(house(1) | yaml.safe_load(text))


def follow_a_question(name, scenario_file, commands=None):
    """Return what the page's first blocks of `commands` print, and the answers that the page quotes."""
    Path(scenario_file).write_text(blocks(name, "yaml")[0])
    return run_commands("".join(blocks(name, "sh")[:commands])), blocks(name, "text")[0].splitlines()


@pytest.mark.slow
def test_the_page_on_heat_pumps_leads_to_its_answer_and_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed, quoted = follow_a_question("start/heat-pumps", "feeder.yaml")
    assert all(line in printed for line in quoted)
    assert Path("paper/heat-pumps/capacity.pdf").read_bytes().startswith(b"%PDF")
    assert "transformer at station" in Path("paper/heat-pumps/table.tex").read_text()


@pytest.mark.slow
@needs_shared
def test_the_page_on_a_battery_leads_to_its_answer_which_plain_arithmetic_confirms(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(SHARED / "data" / "meters" / "dsmrreader_2024_hourly_elec_gas.csv", "meter.csv")
    printed, quoted = follow_a_question("start/battery", "home.yaml", commands=3)
    assert all(line in printed for line in quoted)

    home = yaml.safe_load(Path("home.yaml").read_text())["dwellings"]["home"]
    level_kwh = 0.0
    saving = 0.0
    imported, exported = (
        hearthgrid.series(**form).values for form in (home["electricity_kw"], home["pv"]["output_kw"])
    )
    for net_kwh in imported - exported:
        charged = min(max(-net_kwh, 0), 5, (10 - level_kwh) / 0.95)
        delivered = min(max(net_kwh, 0), 5, 0.95 * level_kwh)
        level_kwh += 0.95 * charged - delivered / 0.95
        saving += 0.30 * delivered - 0.05 * charged
    drawn = pd.read_csv("paper/battery/answer.csv").query("series == 'Yearly saving'")
    assert drawn["value"].tolist() == pytest.approx([saving] * 2, abs=0.01)


@pytest.mark.parametrize(("block", "devices"), [(1, "battery_1, garage"), (2, "dishwasher, washer"), (3, "ev")])
def test_the_example_devices_are_valid(block, devices):
    assert (
        hearthgrid.check(house(1, **yaml.safe_load(blocks("how-to/scenarios", "yaml")[block])))["devices"]["a"]
        == devices
    )


def test_the_manual_lists_the_cables_as_they_are():
    assert all(
        f"| `{name}` | {' | '.join(map(str, cable))} |" in page("how-to/grids") for name, cable in CABLES.items()
    )


@pytest.mark.slow
def test_the_study_of_a_grid_runs(tmp_path):
    study = runpy.run_path(str(ROOT / "scripts" / "grid_study.py"))
    file = hearthgrid.export_grid(house(1) | yaml.safe_load(blocks("how-to/grids", "yaml")[0]), tmp_path / "grid.json")
    street = hearthgrid.generate(grid=file, heat_pumps=1, cars=1)
    assert not study["control"](street)["voltage_violation_hours"].any()
    assert (study["speed"](street, repeats=1) > 0).all(axis=None)


def test_the_examples_of_buildings_run():
    for text in blocks("how-to/buildings", "yaml"):
        result = hearthgrid.run(
            house(2, **yaml.safe_load(text)) | {"weather": {"reference": "essen"}}, {"control.effort": "fast"}
        )
        assert result.shortfalls.empty
    exec(blocks("how-to/buildings", "python")[0], names := {})
    assert names["fit"].building == {"loss_kw_per_k": 0.2, "capacity_kwh_per_k": 10}


@pytest.mark.parametrize("name", ["how-to/plugins", "how-to/mesa"])
def test_the_examples_of_a_page_run_in_order(name, capsys):
    exec("\n".join(blocks(name, "python")), {"__name__": __name__})
    assert "total_cost" in capsys.readouterr().out


@pytest.mark.slow
def test_the_plugins_of_the_manual_pass_the_conformance_check():
    exec("\n".join(blocks("how-to/plugins", "python")), names := {"__name__": __name__})
    for name in ("Heater", "Freezer", "Flywheel", "SoftLimit", "RecentMean", "MidPrice", "Exchange"):
        settings = {"Heater": {"max_kw": 2}, "Flywheel": {"capacity_kwh": 2, "max_kw": 1}, "SoftLimit": {"max_kw": 2}}
        hearthgrid.check_plugin(names[name], settings.get(name))


@pytest.mark.parametrize("name", ["electrolyser", "co2_cap", "double_auction", "learning_agent"])
def test_an_example_uses_public_names_only(name):
    text = (ROOT / "scripts" / f"{name}.py").read_text(encoding="utf-8")
    imported = ", ".join(re.findall(r"from hearthgrid import (.*)", text)).split(", ")
    assert {*re.findall(r"hearthgrid\.(\w+)", text), *filter(None, imported)} <= set(hearthgrid.__all__)


def copy_months(name, *months):
    """Each of a study's runs reads its whole file, so a short one saves most of the time."""
    header, *rows = (SHARED / "data" / "benchmarks" / name).read_text().splitlines(keepends=True)
    Path(name).write_text("".join([header, *(row for row in rows if row.startswith(months))]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "arguments"),
    [
        ("central_vs_distributed", ["street.yaml"]),
        ("tank_sweep", ["out", "--seeds=2", "--duration=2h"]),
        ("electrolyser", ["out", "--duration=4h"]),
        ("co2_cap", ["--duration=16h"]),
        ("double_auction", ["--dwellings=3", "--duration=2h"]),
        ("todays_street", ["2h", "conventional"]),
        ("learning_agent", ["--episodes=2"]),
        ("stirling_study", ["--horizons", "1", "3", "--days=1"]),
        ("engine_study", ["--households=1", "--days=1", "--controllers", "supervisory"]),
        ("fuel_cell_study", ["out", "--households=1", "--days=1", "--kw=1", "--litres=75", "--workers=1"]),
        pytest.param("apartments_study", [SHARED / "data", "control", "--days=1"], marks=needs_shared),
        pytest.param("battery_study", [".", "table", "--days=1"], marks=needs_shared),
        pytest.param("zonnedael_street", [SHARED / "data" / "homes", "--homes=4", "--duration=4h"], marks=needs_shared),
    ],
)
def test_a_script_runs(script, arguments, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("street.yaml").write_text(yaml.safe_dump(small_street(homes=2, hours=4), sort_keys=False))
    if script == "battery_study":
        copy_months("ausgrid_customer_12.csv", "2011-10", "2011-11", "2011-12")
        copy_months("citylearn_2022.csv", "2017-01", "2017-02", "2017-03")
    monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
    runpy.run_path(str(ROOT / "scripts" / f"{script}.py"), run_name="__main__")
    assert re.search(r"(total_cost|central +2|conventional|4.085|cost saved|0.5633 .) +\d", capsys.readouterr().out)
