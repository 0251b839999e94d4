"""The report in a real browser, and its figures in Python."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from pytest import approx
from typer.testing import CliRunner

import hearthgrid
from grid_support import busbar
from hearthgrid.cli import app
from support import house, small_street

pytestmark = pytest.mark.xdist_group("report")

ODD = '</script><img src=x onerror="window.hit=1"><b>%{x} $a$ &amp;'
STORED = Path(__file__).parents[1] / "stored" / "format-1"


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    scenario = small_street(homes=4)
    scenario["dwellings"][ODD] = {"electricity_kw": 1.25, "grid": False}
    scenario["lines"].append({"from": "h0", "to": ODD, "max_kw": 1})
    folder = tmp_path_factory.mktemp("compared")
    return hearthgrid.compare(scenario | {"name": ODD, "currency": "EUR"}, out=folder, workers=1), folder


@pytest.fixture
def open_page():
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    troubles = []
    with sync_playwright() as driver:
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-quic"]
        page = driver.chromium.launch(executable_path=chromium, args=flags).new_page(offline=True)
        page.on("pageerror", troubles.append)
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("request", lambda request: request.url.startswith("file:") or troubles.append(request.url))

        def opened(file, width_px=1280):
            page.set_viewport_size({"width": width_px, "height": 800})
            page.goto(file.resolve().as_uri(), timeout=120_000)
            page.wait_for_selector("body[data-ready]", timeout=120_000)
            return page

        yield opened
    assert troubles == []


def drawn(page, name):
    return page.evaluate("name => document.getElementById('dispatch').data.find(trace => trace.name === name)?.y", name)


def test_the_report_opens_with_the_answer_and_draws_everything_offline(compared, open_page):
    results, folder = compared
    assert str(folder / "report.html") in CliRunner().invoke(app, ["report", str(folder)]).stdout
    page = open_page(folder / "report.html")
    given_up = results["distributed"]["adjusted_cost"] - results["central"]["adjusted_cost"]
    assert f"{given_up:+z,.2f}" in page.locator(".answer").last.inner_text()
    for figure in ("answer", "map", "dispatch", "loading", "convergence", "bills"):
        assert page.locator(f"#{figure} .trace").count() > 0
    assert f"{results['central']['total_cost']:.2f}" in page.locator(".of-bills:visible tr").last.inner_text()
    page.select_option("#bills-run", "distributed")
    assert f"{results['distributed']['total_cost']:.2f}" in page.locator(".of-bills:visible tr").last.inner_text()

    page.select_option("#dispatch-run", "independent")
    page.select_option("#dispatch-site", "h1")
    assert drawn(page, "PV")[:-1] == approx(results["independent"].wide("pv_kw")["h1"].tolist(), abs=1e-3)
    page.select_option("#dispatch-run", "conventional")
    assert not any(drawn(page, "PV") or [])


def test_names_stay_text(compared, open_page, tmp_path):
    page = open_page(hearthgrid.report(compared[0], tmp_path / "odd.html"))
    assert page.title() == page.locator("h1").inner_text() == ODD
    for part in ("#map .textpoint", "#bills .xtick", "#loading .x2tick", ".warning", "#dispatch-site option"):
        assert any(ODD in text for text in page.locator(part).all_text_contents())
    assert page.locator("img").count() == 0
    assert page.evaluate("window.hit") is None


@pytest.mark.slow
def test_sweeps_single_runs_and_stored_folders_have_reports(open_page, tmp_path):
    sweep = hearthgrid.sweep(house(2, electricity_kw=1), {"tariff.import_per_kwh": [0.3, 0.2, "x"]}, workers=1)
    page = open_page(hearthgrid.report(sweep, tmp_path / "sweep.html"))
    assert "Import price = 0.2 per kWh: 0.40" in page.locator(".answer").inner_text()
    assert "Failed" in page.locator(".warning").inner_text()
    for results in (
        hearthgrid.plan(house(1)),
        STORED / "comparison",
        STORED / "comparison" / "central",
        STORED / "sweep",
    ):
        assert open_page(hearthgrid.report(results, tmp_path / "one.html")).locator("#answer .trace").count() >= 3
    assert "yearly capital cost" in open_page(hearthgrid.report(STORED / "sizing", tmp_path / "s.html")).inner_text(
        "body"
    )


CUT_OFF_OR_COVERED = """() => [...document.querySelectorAll(".js-plotly-plot")].flatMap((plot) => {
  const frame = plot.getBoundingClientRect();
  const boxes = (parts) => [...plot.querySelectorAll(parts)].map((part) => [part, part.getBoundingClientRect()]);
  const isCut = ([, box]) => box.width > 0 && (box.left < Math.max(0, frame.left - 1) || box.right > frame.right + 1
    || box.top < frame.top - 1 || box.bottom > frame.bottom + 1);
  const panels = boxes(".nsewdrag").map(([, box]) => box);
  const covers = ([, a]) =>
    panels.some((b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
  const texts = [...boxes(".main-svg text").filter(isCut), ...boxes(".legendtext").filter(covers)];
  const tooSmall = panels.filter((box) => box.width < 130 || box.height < 25).map(() => `${plot.id}: a panel`);
  return [...texts.map(([text]) => `${plot.id}: ${text.textContent}`), ...tooSmall];
})"""


@pytest.mark.slow
def test_on_a_phone_nothing_scrolls_sideways_or_is_cut_off(compared, open_page, tmp_path):
    vary = {"control.terminal": ["free", "value"], "control.coordination": ["independent", "central"]}
    sweep = hearthgrid.sweep(house(2, electricity_kw=1), vary, workers=1)
    on_a_grid = hearthgrid.run(busbar(2, 3, electricity_kw=[5, 20, 10]))
    for results in (compared[0], on_a_grid, sweep, STORED / "sizing", STORED / "capacity"):
        page = open_page(hearthgrid.report(results, tmp_path / "phone.html"), width_px=390)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.evaluate(CUT_OFF_OR_COVERED) == []


@pytest.mark.slow
def test_a_year_of_100_dwellings_stays_small(open_page, tmp_path):
    """A short run's tables are repeated with noise, which is the hardest thing to compress."""
    street = hearthgrid.generate(100, seed=1)
    street["time"] |= {"step": "1h", "start": "2025-04-01 06:00", "duration": "12h"}
    short = hearthgrid.plan(street, {"dwellings.*.chp.min_kw": 0, "dwellings.*.chp.start_cost": 0})
    year = hearthgrid.load_scenario(street, {"time.duration": "365d"})
    times = pd.date_range(short.steps["time"][0], periods=8760, freq="h")

    def read_table(name, columns):
        if name == "steps":
            return pd.DataFrame({"time": times, "iterations": 9, "gap": 0.1})
        values = np.tile(getattr(short, name)[columns[0]], 730)
        return pd.DataFrame({columns[0]: values * np.random.default_rng(0).uniform(0.2, 1, len(values))})

    names = ("conventional", "independent", "central", "distributed")
    results = {
        name: hearthgrid.Result(short.to_dict() | {"coordination": name}, read_table, lambda: year) for name in names
    }
    file = hearthgrid.report(hearthgrid.Comparison(results), tmp_path / "year.html")
    assert file.stat().st_size < 15e6
    page = open_page(file)
    page.select_option("#dispatch-site", "h97")
    assert np.mean(drawn(page, "PV")) == approx(results["central"].wide("pv_kw")["h97"].mean(), rel=0.01)
    page.select_option("#dispatch-view", index=1)
    assert len(drawn(page, "PV")) == 7 * 24 + 1


@pytest.mark.parametrize("site", [None, "h0", "h1", ODD])
def test_what_the_dispatch_stacks_adds_up_to_the_demand(compared, site):
    figure = hearthgrid.figures(compared[1]).dispatch("distributed", site=site)
    for axis in ("y", "y2"):
        traces = [trace for trace in figure.data if trace.yaxis == axis]
        demand_kw = sum(trace.y for trace in traces if trace.name == "Demand")
        assert sum(trace.y for trace in traces if trace.stackgroup) == approx(demand_kw, abs=1e-5)


def test_every_axis_that_measures_has_a_unit(compared):
    figures = hearthgrid.figures(compared[0])
    for figure in (figures.dispatch(), figures.line_loading(), figures.convergence(), figures.bills()):
        for axis in figure.select_yaxes():
            assert "," in axis.title.text or "Iterations" in axis.title.text
    assert all("," in axis.title.text for axis in figures.answer().select_xaxes())
    assert len(figures.dispatch(start="2025-04-10 06:00", end="2025-04-10 07:00").data[0].y) == 3


def test_only_a_report_is_replaced_and_a_stale_one_goes_with_its_results(tmp_path):
    hearthgrid.run(house(1), out=tmp_path)
    file = hearthgrid.report(tmp_path)
    hearthgrid.run(house(2), out=tmp_path, overwrite=True)
    assert not file.exists()
    file.write_text("mine")
    hearthgrid.run(house(1), out=tmp_path, overwrite=True)
    with pytest.raises(hearthgrid.InputError, match="is no report"):
        hearthgrid.report(tmp_path)
    assert file.read_text() == "mine"
    (tmp_path / "sites.parquet").write_text("cut short")
    with pytest.raises(hearthgrid.InputError, match="damaged"):
        hearthgrid.report(tmp_path, overwrite=True)
    with pytest.raises(hearthgrid.InputError, match="not a result folder"):
        hearthgrid.report(tmp_path / "nowhere")


def test_a_grid_is_drawn_at_its_coordinates_with_its_voltages(open_page, tmp_path):
    made = busbar(2, 3, electricity_kw=[5, 60, 10]) | {"map": {"sites": {"station": [0, 0], "busbar": [300, 40]}}}
    result = hearthgrid.run(made)
    page = open_page(hearthgrid.report(result, tmp_path / "grid.html"))
    assert "no solution in 1 step, first at 2025-01-15 01:00" in page.inner_text("body")
    assert all(page.locator(f"#{name} .scatterlayer .trace").count() == 2 for name in ("voltage", "feeder"))
    figures = hearthgrid.figures(result)
    assert min(filter(None, figures.feeder().data[1].y)) == result["min_voltage_pu"]
    hub = next(trace for trace in figures.map().data if trace.name == "Hub without a grid connection")
    assert [*hub.x, *hub.y] == [300, 40]
    capacity = open_page(hearthgrid.report(STORED / "capacity", tmp_path / "capacity.html"))
    assert capacity.locator("#capacity .scatterlayer .trace").count() == 2
