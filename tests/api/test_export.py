"""Figures and tables for a paper."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from matplotlib.text import Text
from pytest import approx
from scipy import stats
from typer.testing import CliRunner

import hearthgrid
from grid_support import busbar
from hearthgrid.cli import app
from hearthgrid.reporting import on_paper
from hearthgrid.reporting.catalogue import Catalogue
from support import house, small_street

pytestmark = pytest.mark.xdist_group("export")

STORED = Path(__file__).parents[1] / "stored" / "format-1"
ODD = "=_$a$ <b>&"
HOME = house(2, electricity_kw=[1, 3]) | {"currency": "CHF"}


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    scenario = small_street(homes=3) | {"currency": "US$"}
    scenario["dwellings"][ODD] = {"electricity_kw": 1.25, "grid": False}
    scenario["lines"].append({"from": "h0", "to": ODD, "max_kw": 2})
    folder = tmp_path_factory.mktemp("compared")
    return hearthgrid.compare(scenario, coordinations=["independent", "distributed"], out=folder, workers=1), folder


@pytest.fixture(scope="module")
def exported(compared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    done = CliRunner().invoke(app, ["report", str(compared[1]), "--figures", str(folder), "--format", "svg", "--json"])
    assert sorted(json.loads(done.stdout)["files"]) == sorted(map(str, folder.iterdir()))
    return folder


def texts_in(file):
    return [element.text for element in ElementTree.parse(file).iter("{http://www.w3.org/2000/svg}text")]


def test_each_figure_is_a_file_with_its_data_beside_it(exported):
    by_run = ["map-independent", "map-distributed", "dispatch-independent", "dispatch-distributed"]
    figures = ["answer", "line_loading", *by_run, "convergence-distributed", "bills-distributed"]
    expected = {f"{name}.{kind}" for name in figures for kind in ("svg", "csv")}
    assert {file.name for file in exported.iterdir()} == expected | {"table.tex", "table.md", "table.csv"}


def test_the_data_are_those_of_the_results(compared, exported):
    results = compared[0]
    distributed = compared[0]["distributed"]
    costs = pd.read_csv(exported / "answer.csv").query("quantity == 'Cost net of stores, US$'")
    assert costs.set_index("Run")["value"].to_dict() == approx(results.table.loc["adjusted_cost"].to_dict())
    assert pd.read_csv(exported / "table.csv", index_col="key").to_numpy() == approx(
        results.table.to_numpy(), nan_ok=True
    )

    power = pd.read_csv(exported / "dispatch-distributed.csv").query("quantity == 'Power, kW'")
    energies_kwh = power.groupby("series")["value"].sum()
    assert energies_kwh[["Import", "Demand"]].tolist() == approx(
        [distributed["import_kwh"], distributed["electricity_kwh"]]
    )
    assert energies_kwh.drop("Demand").sum() == approx(energies_kwh["Demand"])
    assert power["Local time"].iloc[0] == "2025-04-10T04:00:00+02:00"

    residuals = pd.read_csv(exported / "convergence-distributed.csv").query("series == 'First plan (cold start)'")
    for title, key in (
        ("Primal residual, kW", "primal_residuals_kw"),
        ("Dual residual, US$/kWh", "dual_residuals_per_kwh"),
    ):
        assert residuals.loc[residuals["quantity"] == title, "value"].tolist() == approx(
            distributed.to_dict()[key]["first"]
        )


def test_names_and_the_currency_stay_text(exported):
    assert {ODD, "Gain, US$"} <= set(texts_in(exported / "bills-distributed.svg"))
    assert f"'{ODD}" in pd.read_csv(exported / "bills-distributed.csv")["Dwelling"].tolist()


def test_the_labels_of_the_bars_have_one_precision(compared):
    labels = [label for trace in hearthgrid.figures(compared[0]).answer().data for label in trace.text]
    assert len({len(label.partition(".")[2]) for label in labels}) == 1


@pytest.mark.slow
@pytest.mark.parametrize("width_mm", [88, 180])
def test_no_text_leaves_the_figure_and_it_fits_a_page(compared, width_mm):
    on_a_grid = hearthgrid.run(busbar(2, 3, electricity_kw=[5, 20, 10]))
    for results in (
        compared[0],
        on_a_grid,
        *(hearthgrid.load_results(STORED / kind) for kind in ("sizing", "capacity")),
    ):
        for name, make in Catalogue(results).contents():
            with matplotlib.style.context(on_paper._STYLE):
                figure = on_paper.paper_figure(make(), width_mm)
                figure.draw_without_rendering()
                drawn = figure.get_tightbbox()
            assert min(drawn.x0, drawn.y0) > -0.01, name
            assert (drawn.max < figure.get_size_inches() + 0.01).all(), name
            assert figure.get_figheight() * 25.4 < 220, name
            assert min(text.get_fontsize() for text in figure.findobj(Text)) >= 6


def test_each_format_has_the_width_of_a_column(tmp_path):
    figures = hearthgrid.figures(hearthgrid.run(HOME))
    pdf, svg, png = (figures.save("answer", tmp_path / f"a.{kind}") for kind in ("pdf", "svg", "png"))
    assert float(re.search(rb"MediaBox \[ 0 0 ([\d.]+)", pdf.read_bytes())[1]) == approx(88 / 25.4 * 72)
    assert b"/Type3" not in pdf.read_bytes()
    assert float(ElementTree.parse(svg).getroot().get("width").removesuffix("pt")) == approx(88 / 25.4 * 72)
    assert imread(png).shape[1] == approx(88 / 25.4 * 600, abs=1)


def test_a_sweep_over_a_number_is_a_curve_with_its_band_and_its_limit(tmp_path):
    home = house(4, electricity_kw={"annual_kwh": 4000}, grid={"max_import_kw": 2}) | {"currency": "CHF"}
    vary = {"tariff.import_per_kwh": [0.4, 0.1, 0.2], "control.coordination": ["independent", "central"]}
    sweep = hearthgrid.sweep(home, vary, seeds=3, workers=1, out=tmp_path / "sweep")
    folder = hearthgrid.report(tmp_path / "sweep", figures=tmp_path / "paper", format="svg")
    assert {"Import price, CHF/kWh", "central", "Limit"} <= set(texts_in(folder / "answer.svg"))

    data = pd.read_csv(folder / "answer.csv")
    curve = data.query("quantity == 'Cost net of stores, CHF' and series == 'central'").set_index(
        "Import price, CHF/kWh"
    )
    assert curve.index.tolist() == [0.1, 0.2, 0.4]
    costs = sweep.runs.query("`tariff.import_per_kwh` == 0.2 and `control.coordination` == 'central'")["adjusted_cost"]
    assert tuple(curve.loc[0.2, ["ci_low", "ci_high"]]) == approx(stats.t.interval(0.95, 2, costs.mean(), costs.sem()))
    assert data.query("series == 'Limit'")[["quantity", "value"]].to_numpy().tolist() == [["Peak import, kW", 2]]

    band, line = hearthgrid.figures(sweep).answer().data[:2]
    assert (band.fill, list(line.x)) == ("toself", [0.1, 0.2, 0.4])


@pytest.mark.parametrize(
    ("vary", "axis", "places"),
    [
        ({"control.horizon": ["2h", "60min"]}, "Horizon, h", [1, 2]),
        ({"control.terminal": ["free", "value"]}, "Variant", ["Terminal = free", "Terminal = value"]),
        ({"tariff.import_per_kwh": [0.2]}, "Variant", ["Import price = 0.2 CHF/kWh"]),
        ({"dwellings.a.electricity_kw": [2, -1, 1]}, "Electricity demand of a, kW", [1, 2]),
    ],
)
def test_durations_are_numbers_and_failed_variants_are_left_out(vary, axis, places, tmp_path):
    hearthgrid.figures(hearthgrid.sweep(HOME, vary, workers=1)).save("answer", tmp_path / "a.svg")
    assert pd.read_csv(tmp_path / "a.csv")[axis].unique().tolist() == places


def test_quantities_can_be_chosen_and_a_share_is_drawn_as_a_percentage(compared, tmp_path):
    results = compared[0]
    keys = ["saving", "import_kwh"]
    chart = Catalogue(results, keys).answer().data().set_index(["quantity", "Run"])["value"]
    assert chart["Saving, %", "distributed"] == approx(100 * results.table.loc["saving", "distributed"])
    assert [row.key for row in Catalogue(results, keys).overview.table.rows] == keys

    sweep = hearthgrid.sweep(HOME, {"dwellings.a.electricity_kw": [1, 2]}, workers=1)
    hearthgrid.report(sweep, figures=tmp_path, quantities="import_kwh")
    assert pd.read_csv(tmp_path / "answer.csv")[["quantity", "value"]].to_numpy().tolist() == [
        ["Import, kWh", 2],
        ["Import, kWh", 4],
    ]
    assert "Cost" not in (tmp_path / "table.md").read_text()


def test_a_sweep_of_many_variants_shows_the_cheapest_and_says_so(tmp_path):
    sweep = hearthgrid.sweep(HOME, {"dwellings.a.electricity_kw": {f"v{kw}": kw for kw in range(13)}}, workers=1)
    file = hearthgrid.figures(sweep).save("answer", tmp_path / "a.svg")
    assert "The 12 cheapest of 13 variants" in texts_in(file)
    assert "v12" not in (tmp_path / "a.csv").read_text()


def test_a_limit_that_is_swept_is_drawn_as_a_curve(tmp_path):
    sweep = hearthgrid.sweep(HOME, {"dwellings.a.grid": {4: {"max_import_kw": 4}, 6: {"max_import_kw": 6}}}, workers=1)
    hearthgrid.figures(sweep).save("answer", tmp_path / "a.svg")
    assert pd.read_csv(tmp_path / "a.csv").query("series == 'Limit'")["value"].tolist() == [4, 6]


def test_a_long_dispatch_is_drawn_as_means_and_says_so(tmp_path):
    demand_kw = np.random.default_rng(0).uniform(0, 2, 960)
    result = hearthgrid.run(house(960, electricity_kw=demand_kw), {"control.coordination": "conventional"})
    hearthgrid.figures(result).save("dispatch", tmp_path / "a.svg")
    demand = pd.read_csv(tmp_path / "a.csv").query("series == 'Demand'")
    assert "Local time (means over 2h)" in demand
    assert demand["value"].tolist() == approx(demand_kw.reshape(-1, 2).mean(axis=1))


@pytest.mark.parametrize("name", ["comparison/central", "sweep", "sizing", "capacity"])
def test_stored_folders_can_be_exported(name, tmp_path):
    assert list(hearthgrid.report(STORED / name, figures=tmp_path, format="svg").glob("*.svg"))


def test_the_label_of_a_run_cannot_leave_the_folder(tmp_path):
    result = hearthgrid.run(HOME)
    hearthgrid.report(hearthgrid.Comparison({"../a b": result, "A/b": result}), figures=tmp_path / "paper")
    assert {file.name for file in tmp_path.glob("**/dispatch*.pdf")} == {"dispatch-a-b.pdf", "dispatch-A-b-2.pdf"}


def test_a_command_can_be_repeated_but_replaces_no_other_file(tmp_path):
    result = hearthgrid.run(HOME)
    for kind in ("pdf", "pdf", "svg", "svg"):
        hearthgrid.report(result, figures=tmp_path, format=kind)
    (tmp_path / "table.tex").write_text("mine")
    with pytest.raises(hearthgrid.InputError, match=r"table\.tex.*overwrite=True"):
        hearthgrid.report(result, figures=tmp_path, format="png")
    assert (tmp_path / "table.tex").read_text() == "mine"
    assert not list(tmp_path.glob("*.png"))
    hearthgrid.report(result, figures=tmp_path, overwrite=True)
    assert (tmp_path / "table.tex").read_text() == result.to_latex()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"out": "figure.pdf"}, "The report is HTML"),
        ({"format": "png"}, "Name their folder"),
        ({"figures": "paper", "format": "jpg"}, "cannot be written as 'jpg'"),
        ({"figures": "paper", "quantities": ["total_costs"]}, "Did you mean 'total_cost'"),
        ({"figures": "paper", "width_mm": 3.5}, "from 60 to 400 millimetres"),
    ],
)
def test_wrong_arguments_are_named_and_write_nothing(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(hearthgrid.InputError, match=message):
        hearthgrid.report(hearthgrid.run(HOME), **arguments)
    assert not list(tmp_path.iterdir())
