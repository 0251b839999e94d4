"""Results as short tables: in a notebook, as text, and as LaTeX and Markdown."""

import html
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import hearthgrid
from hearthgrid.results.display import formats
from hearthgrid.results.display.table import Heading, Table
from hearthgrid.results.display.varied_keys import names_and_units
from hearthgrid.results.quantities import GROUPS, with_unit
from support import house

STORED = Path(__file__).parents[1] / "stored" / "format-1"
BATTERY = {"capacity_kwh": 2, "max_kw": 2}
ODD = r"[a]_b & 50% $x$ #1 {c} ~^\ <i>|*"


@pytest.fixture(scope="module")
def compared():
    """2 kWh at 0.5 without the battery, and at 0.1 with it."""
    home = house(2, electricity_kw=[0, 2], battery=BATTERY, tariff={"import_per_kwh": [0.1, 0.5]})
    return hearthgrid.compare(home | {"currency": "CHF"}, coordinations=["conventional", "independent"])


def test_a_comparison_leads_with_the_answer_and_gives_each_key(compared):
    lines = repr(compared).splitlines()
    assert "The cheapest to run is independent: 0.20 CHF" in lines[1]
    assert "Cost net of stores, CHF 1.00 0.20 adjusted_cost" in [" ".join(line.split()) for line in lines[:6]]
    assert len(lines) < 20
    assert compared._repr_html_().count("<tr>") < 10
    assert compared.table.index[:2].tolist() == ["adjusted_cost", "saving"]
    assert compared.table.loc["worker_crashes"].tolist() == [0, 0]


def test_no_short_table_hides_unmet_demand():
    cold = house(2, heat_kw=3, boiler={"max_kw": 2, "efficiency": 1})
    for results in (hearthgrid.run(cold), hearthgrid.sweep(cold, {"dwellings.a.boiler.max_kw": [2, 3]}, workers=1)):
        for shown in (repr(results), results._repr_html_(), results.to_latex(), results.to_markdown()):
            assert "Unmet heat," in shown
            assert "2.00" in shown


@pytest.mark.parametrize("name", ["comparison", "comparison/central", "sweep", "sizing", "capacity"])
def test_stored_results_show_themselves(name):
    results = hearthgrid.load_results(STORED / name)
    assert len(repr(results).splitlines()) < 40
    assert "--" not in repr(results).replace("--appraise", "")  # A stored note keeps its words.
    assert "<table>" in results._repr_html_()


def test_a_result_whose_scenario_is_lost_still_shows_its_totals(tmp_path):
    hearthgrid.run(house(2, electricity_kw=1), out=tmp_path)
    (tmp_path / "scenario.yaml").unlink()
    assert "The cost net of stores is 0.60" in repr(hearthgrid.load_results(tmp_path))


def test_no_two_quantities_share_a_name_or_a_key():
    every = [member for group in GROUPS.values() for member in group]
    assert len({member.key for member in every}) == len({member.name for member in every}) == len(every)


@given(st.text(st.sampled_from(ODD + "\n"), min_size=1).map(str.strip).filter(bool))
def test_any_name_stays_one_cell_of_text_in_markdown_and_html(name):
    table = Table(Heading("corner"), [Heading(name)], [Heading(name)], [["1.00"]])
    rendered = MarkdownIt("commonmark").enable("table").render(formats.as_markdown(table, []))
    cells = [
        html.unescape(line.partition(">")[2].rpartition("<")[0]) for line in rendered.splitlines() if "style=" in line
    ]
    assert cells == ["corner", name.replace("\n", " "), name.replace("\n", " "), "1.00"]
    assert formats.as_html(table).count(html.escape(name)) >= 2
    assert "<i>" not in formats.as_html(table)


def test_latex_has_the_same_digits_and_escapes_names(compared):
    assert "Saving & 0.0\\% & 80.0\\% \\\\" in [" ".join(line.split()) for line in compared.to_latex().splitlines()]
    table = Table(Heading(""), [Heading("x")], [Heading("[a]_b & 5%"), Heading("*")], [["-1.00"], ["-"]])
    rows = [" ".join(line.split()) for line in formats.as_latex(table, []).splitlines()]
    assert rows[5:7] == [r"{[}a]\_b \& 5\% & $-$1.00 \\", r"{*} & - \\"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles_whatever_the_names(tmp_path):
    vary = {"dwellings.a.electricity_kw": {ODD: 1, "é±€": 2}}
    sweep = hearthgrid.sweep(house(1) | {"currency": "$"}, vary, seeds=2, workers=1)
    frame = "\\documentclass{article}\\usepackage{booktabs}\\begin{document}\n%s\\end{document}"
    (tmp_path / "paper.tex").write_text(frame % sweep.to_latex(), encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "-draftmode", "paper"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("dwellings.h1.battery.capacity_kwh", "Battery capacity of h1, kWh"),
        ("dwellings.*.pv.peak_kw", "PV peak power, kW"),
        ("dwellings.*.building.loss_kw_per_k", "Building loss, kW/K"),
        ("hubs.station.grid.max_import_kw", "Grid maximum import of station, kW"),
        ("tariff.import_per_kwh", "Import price, EUR/kWh"),
        ("voltage.source_pu", "Source voltage, pu"),
        ("lines.0.max_kw", "Maximum power of line 0, kW"),
        ("dwellings.*.electricity_kw.annual_kwh", "Electricity demand, kWh a year"),
        ("control.horizon", "Horizon"),
    ],
)
def test_a_varied_key_gets_a_plain_label(key, label):
    assert with_unit(*names_and_units([key])[key], "EUR") == label
