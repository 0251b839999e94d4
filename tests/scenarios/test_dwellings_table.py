import openpyxl
import pytest

import hearthgrid
from hearthgrid.scenarios.schema.fingerprint import fingerprint
from support import mistakes_in, street

ROWS = [
    ["name", "street", "electricity_kw.annual_kwh", "battery.capacity_kwh", "grid", "line.to", "line.loss"],
    ["007", "High St", 3400, 5.5, "", "", ""],
    ["=b", "High St", 2100, "", "FALSE", "007", 0.01],
]
DEFAULTS = {"battery": {"max_kw": 2}, "boiler": {"max_kw": 9, "efficiency": 0.9}}
BY_HAND = street(
    2,
    {
        "007": {**DEFAULTS, "electricity_kw": {"annual_kwh": 3400}, "battery": {"max_kw": 2, "capacity_kwh": 5.5}},
        "=b": {"electricity_kw": {"annual_kwh": 2100}, "boiler": DEFAULTS["boiler"], "grid": False},
    },
    lines=[{"from": "=b", "to": "007", "loss": 0.01}],
)


def tabled(file, **more):
    return street(2, None, dwellings_table={"file": file, "defaults": DEFAULTS, "ignore": ["street"]}) | more


@pytest.fixture
def homes(tmp_path):
    text = "\n".join(
        ";".join(str(cell).replace(".", "," if row is not ROWS[0] else ".") for cell in row) for row in ROWS
    )
    (tmp_path / "homes.csv").write_text(f"Our street\n\n{text}\n", encoding="utf-16")
    return tmp_path / "homes.csv"


def test_a_table_gives_the_same_scenario_as_entries(homes, tmp_path):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active["A3"].data_type = "s"
    book.save(tmp_path / "homes.xlsx")
    for file in (homes, tmp_path / "homes.xlsx"):
        assert fingerprint(hearthgrid.load_scenario(tabled(file))) == fingerprint(hearthgrid.load_scenario(BY_HAND))


def test_entries_and_overrides_go_before_the_table_and_results_need_no_table(homes, tmp_path):
    scenario = hearthgrid.load_scenario(tabled(homes, dwellings={"007": {"battery": {"max_kw": 3}}, "c": {}}))
    changed = hearthgrid.load_scenario(scenario, {"dwellings.007.battery.capacity_kwh": 1})
    assert (changed.sites["007"].battery.max_kw, changed.sites["007"].battery.capacity_kwh) == (3, 1)
    cost = hearthgrid.run(changed, out=tmp_path / "out")["total_cost"]
    homes.unlink()
    assert hearthgrid.run(tmp_path / "out" / "scenario.yaml")["total_cost"] == cost


@pytest.mark.parametrize(
    ("text", "fragment"),
    [
        ("name,batery.max_kw\na,1\n", "Did you mean 'battery'"),
        ("name,heat_kw\na,1\na,2\n", "line 3 repeats the name 'a'"),
        ("name,heat_kw\na,1\n,2\n", "line 3 has no name"),
        ("id,heat_kw\na,1\n", "`name_column`"),
        ("name;heat_kw\na;3.400\n", "`decimal`"),
        ("name,battery.capacity_kwh\na,1\nb,lots\n", "(from line 3 of homes.csv)"),
        ("name,line.loss\na,0.1\n", "leads nowhere"),
        ("name,heat_kw\na,1\nTotal,1\n", "'Total' on line 3"),
        ("name,heat_kw\na,1\n\nSource: a survey\n", "looks like a remark"),
        ("", "no column"),
    ],
)
def test_a_mistake_in_the_table_is_found_there(tmp_path, text, fragment):
    (tmp_path / "homes.csv").write_text(text)
    assert fragment in " ".join(mistakes_in(tabled(tmp_path / "homes.csv")).values())
