import pytest

import hearthgrid
from hearthgrid.scenarios.loading.overrides import parse_overrides
from hearthgrid.scenarios.loading.yaml_tree import dump_yaml, parse_yaml
from support import BOILER, assert_same_run, street

TEXT = """\
time: {start: 2025-01-15, duration: 2h, step: 1h}
tariff: {import_per_kwh: 3e-1}
dwellings:
  no: &home {electricity_kw: 1}
  007: {<<: *home}
  12: *home
  Café: {<<: *home, electricity_kw: 2}
lines: [{from: no, to: 007}, {from: 12, to: Café}]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names_stay_text_in_any_encoding(tmp_path, encoding):
    file = tmp_path / "street.yaml"
    file.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    sites = hearthgrid.check(file, {"dwellings.12.electricity_kw": 3})
    assert sites["electricity_kwh"].to_dict() == {"no": 2, "007": 2, "12": 6, "Café": 4}


def test_what_is_dumped_reads_back():
    data = {"text": ["1e3", "007", "true", "null", "", "1.5", "a: b", "NULL"], "numbers": [1e-7, 1e22, -3, 0.1]}
    assert parse_yaml(dump_yaml(data)).data == data


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: [1, 2\nb: 3", "not valid YAML on line 2"),
        ("", "holds no scenario"),
        ("- 1", "holds no scenario"),
        ("a: &a [*a]", "aliases"),
        ("[" * 100_000, "nest"),
        ("a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)), "aliases"),
        ("\0\1\2", "not text"),
    ],
    ids=range(7),
)
def test_a_file_that_is_no_scenario_is_refused(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(hearthgrid.InputError, match=message):
        hearthgrid.load_scenario(tmp_path / "bad.yaml")


def test_overrides_reach_lists_and_dotted_names_and_leave_the_original_alone():
    data = street(1, {"no. 1": {"boiler": BOILER}, "b": {"grid": False}}, lines=[{"from": "no. 1", "to": "b"}])
    original = hearthgrid.load_scenario(data)
    assignments = ["lines.0.max_kw=3", "dwellings.no. 1.boiler.max_kw=7", "dwellings.b.grid.max_import_kw=2"]
    changed = hearthgrid.load_scenario(original, parse_overrides(assignments))
    assert (changed.settings.lines[0].max_kw, changed.sites["no. 1"].boiler.max_kw) == (3, 7)
    assert changed.sites["b"].grid.max_import_kw == 2
    assert hearthgrid.load_scenario(original, {"seed": 1}).sites["no. 1"].boiler.max_kw == BOILER["max_kw"] == 20


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_scenario_that_windows_saved_gives_the_same_result(tmp_path, encoding):
    text = hearthgrid.init("athens-5", tmp_path / "original.yaml").read_text(encoding="utf-8")
    (tmp_path / "saved.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_same_run(
        *(
            hearthgrid.run(tmp_path / f"{name}.yaml", {"time.duration": "2h", "name": "x"})
            for name in ("saved", "original")
        )
    )
