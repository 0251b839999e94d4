"""Reading and writing pandapower's JSON."""

import json
import sys

import pytest
from pytest import approx

import hearthgrid
from grid_support import cable, closed_form_v
from hearthgrid.scenarios.pandapower.file import as_json, read_tables
from support import SHARED, needs_shared

ONE_HOUR = {"time.duration": "1h", "time.step": "1h", "control.horizon": "1h", "control.coordination": "independent"}


def with_equal_loads(made, kw, **voltage):
    home = {"grid": False, "electricity_kw": max(kw, 0), "pv": {"output_kw": max(-kw, 0)}}
    made = made | {"dwellings": dict.fromkeys(made["dwellings"], home), "voltage": made["voltage"] | voltage}
    return hearthgrid.run(made, ONE_HOUR)


@needs_shared
@pytest.mark.parametrize(
    ("name", "kw", "power_factor", "voltages_pu", "losses_kw"),
    [
        ("simbench_lv_rural2", 2, 0.95, [0.93637, 0.97170], [2.910, 3.364]),
        ("simbench_lv_rural2", 5, 1.0, [0.87834, 0.96141], [17.976, 15.873]),
        ("simbench_lv_rural2", -5, 1.0, [1.01852, 1.08694], [13.077, 12.713]),
        ("simbench_lv_rural2", 11, 0.95, [None, None], [0, 0]),
        ("simbench_lv_semiurb4", 2, 0.95, [0.98624, 0.99340], [0.307, 1.423]),
        ("simbench_lv_semiurb4", -5, 1.0, [1.00558, 1.02096], [1.635, 2.426]),
        ("kerber_overhead_1", 5, 1.0, [0.96757, 0.99092], [1.258, 0.713]),
        ("kerber_overhead_1", -5, 1.0, [1.00827, 1.03035], [1.133, 0.683]),
        ("cigre_lv", 5, 1.0, [0.98257, 0.99939], [0.652, 0.074]),
    ],
)
def test_real_grids_give_what_pandapower_gives(name, kw, power_factor, voltages_pu, losses_kw):
    made = hearthgrid.generate(grid=SHARED / "data" / "grids" / f"{name}.json")
    result = with_equal_loads(made, kw, source_pu=1.0, power_factor=power_factor)
    assert [result["min_voltage_pu"], result["max_voltage_pu"]] == approx(voltages_pu, abs=2e-5)
    assert [result["line_loss_kwh"], result["transformer_loss_kwh"]] == approx(losses_kw, rel=0.001, abs=5e-4)


@pytest.fixture
def grid(tmp_path):
    """Writes a transformer, a line and a load. Each further row has the values of its table's first, unless given."""

    def write(**changes):
        line = {"from_bus": 1, "to_bus": 2, "length_km": 0.5, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.1, "max_i_ka": 0.2}
        trafo = {"hv_bus": 0, "lv_bus": 1, "sn_mva": 0.1, "vn_hv_kv": 10.0, "vn_lv_kv": 0.4, "vk_percent": 5.0}
        usual = {
            "bus": [{"vn_kv": 10.0}, {"vn_kv": 0.4}, {"vn_kv": 0.4}, {"vn_kv": 0.4}],
            "ext_grid": [{"bus": 0, "vm_pu": 1.02}],
            "trafo": [trafo | {"vkr_percent": 3.0}],
            "line": [line],
            "load": [{"bus": 2, "p_mw": 0.002}],
        }
        tables = usual | {name: [usual.get(name, [{}])[0] | row for row in rows] for name, rows in changes.items()}
        for rows in tables.values():
            keys = {key: None for row in rows for key in row}
            rows[:] = [keys | row for row in rows]
        (file := tmp_path / "grid.json").write_text(as_json("test", tables))
        return file

    return write


@pytest.mark.parametrize(("side", "source_v", "scale"), [("hv", 408 / 0.95, 1), ("lv", 408 * 0.95, 0.95**2)])
def test_taps_and_parallel_cables(grid, side, source_v, scale):
    tap = {"tap_side": side, "tap_pos": -2.0, "tap_neutral": 0.0, "tap_step_percent": 2.5, "tap_changer_type": "Ratio"}
    result = with_equal_loads(hearthgrid.generate(grid=grid(trafo=[tap], line=[{"parallel": 2}])), 40)
    volts = closed_form_v(40, 0, 0.1 + 0.048 * scale, 0.025 + 0.064 * scale, source_v)
    assert result["min_voltage_pu"] == approx(volts / 400, abs=1e-6)
    assert result["max_line_loading"] == approx(40e3 / 3**0.5 / volts / 400, rel=1e-5)


def test_pv_storage_switches_and_coordinates_are_read(grid):
    points = [{"geo": json.dumps({"type": "Point", "coordinates": [8 + number / 1000, 50]})} for number in range(4)]
    file = grid(
        bus=[points[0], *(point | {"vn_kv": 0.4} for point in points[1:])],
        load=[{}, {"scaling": 2.0}],
        switch=[{"bus": 2, "element": 3, "et": "b", "closed": True}],
        sgen=[{"bus": 2, "p_mw": 0.005}, {"bus": 2, "p_mw": 0.001}, {"bus": 3, "p_mw": 0.009}],
        storage=[{"bus": 2, "p_mw": 0.0, "sn_mva": 0.003, "max_e_mwh": 0.01, "soc_percent": 20.0}],
    )
    made = hearthgrid.generate(grid=file, cars=1)
    homes = made["dwellings"]
    assert [homes[name]["electricity_kw"]["annual_kwh"] for name in ("load_0", "load_1")] == [3000, 6000]
    assert [panels["peak_kw"] for panels in (*homes["load_0"]["pv"], homes["sgen_2"]["pv"])] == [5, 1, 9]
    assert homes["load_0"]["battery"].items() >= {"capacity_kwh": 10, "max_kw": 3, "initial_kwh": 2}.items()
    assert ["ev" in home for home in homes.values()] == [True, True, False]
    assert [made["map"]["unit"], made["map"]["sites"]["sgen_2"]] == ["degrees", [8.003, 50]]
    assert hearthgrid.run(made, ONE_HOUR).wide("voltage_pu").notna().all(axis=None)


def test_all_that_is_left_out_is_named(grid):
    file = grid(
        line=[{}, {"from_bus": 2, "to_bus": 3}, {"in_service": False}],
        switch=[{"bus": 2, "element": 1, "et": "l", "closed": False}],
        load=[{}, {"bus": 3}, {"bus": 0}],
        sgen=[{"bus": 2, "p_mw": 0.005, "type": "WP"}],
        storage=[{"bus": 2, "p_mw": 0.001}],
        shunt=[{"bus": 2}],
        res_bus=[{"vm_pu": 1.0}],
    )
    made = hearthgrid.generate(grid=file)
    left_out = " ".join(line for line in made["description"].splitlines() if line.startswith("Left out"))
    assert all(
        element in left_out for element in ("line 1.", "line 2", "load 1", "load 2", "sgen 0", "storage 0", "shunt (1)")
    )
    assert list(made["dwellings"]) == ["load_0"]


def test_no_code_is_run_and_no_other_file_is_read(grid, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit")
    monkeypatch.syspath_prepend(tmp_path)
    net = json.loads((file := grid()).read_text())
    net["_module"] = net["_object"]["bus"]["_module"] = "planted"
    net["_object"]["hook"] = {"_module": "planted", "_class": "function", "_object": "run"}
    file.write_text(json.dumps(net))
    assert hearthgrid.generate(grid=file)["dwellings"]
    assert "planted" not in sys.modules
    (tmp_path / "buses.json").write_text(net["_object"]["bus"]["_object"])
    net["_object"]["bus"]["_object"] = str(tmp_path / "buses.json")
    file.write_text(json.dumps(net))
    with pytest.raises(hearthgrid.InputError, match="table bus is not valid JSON"):
        hearthgrid.generate(grid=file)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"line": [{"to_bus": 9}]}, "line 0 is at bus 9"),
        ({"line": [{"length_km": "long"}]}, "line 0 has 'long' as its length_km"),
        ({"line": [{"r_ohm_per_km": None}]}, "line 0 has no r_ohm_per_km"),
        ({"ext_grid": [{"in_service": False}]}, "no external grid supplies"),
        ({"load": []}, "no load"),
        ({"bus": []}, "not a pandapower grid"),
    ],
)
def test_a_bad_grid_is_refused_with_the_cause(grid, changes, words):
    with pytest.raises(hearthgrid.InputError, match=words):
        hearthgrid.generate(grid=grid(**changes))


def test_a_steps_injections_are_written_and_read_back(tmp_path):
    hub = {"transformer": {"kva": 100, "iron_loss_kw": 0.2, "no_load_percent": 1, "ratio": 1.025}}
    made = cable(
        3, line={"x_ohm": 0.1, "charging_us": 90}, hub=hub, electricity_kw=[5, 30, 0], pv={"output_kw": [0, 0, 7]}
    )
    overrides = {"voltage.power_factor": 0.8, "tariff.export_per_kwh": 0.1}
    result = hearthgrid.run(made, overrides, out=tmp_path / "run")
    file = hearthgrid.export_grid(tmp_path / "run", tmp_path / "worst.json")
    assert [read_tables(file)[0]["load"][0].number(key) for key in ("p_mw", "q_mvar")] == approx([0.03, 0.0225])
    assert with_equal_loads(hearthgrid.generate(grid=file), 30)["min_voltage_pu"] == approx(result["min_voltage_pu"])
    file = hearthgrid.export_grid(result, tmp_path / "sunny.json", at="2025-01-15 02:30")
    assert read_tables(file)[0]["sgen"][0].number("p_mw") == approx(0.007)
    with pytest.raises(hearthgrid.InputError, match="not in the run"):
        hearthgrid.export_grid(result, tmp_path / "late.json", at="2025-01-15 03:00")
    with pytest.raises(hearthgrid.InputError, match="already exists"):
        hearthgrid.export_grid(made, file)
