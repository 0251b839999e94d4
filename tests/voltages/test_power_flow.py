"""The plant on lines with impedances."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import hearthgrid
from grid_support import cable, closed_form_v, kw_at, random_feeder
from hearthgrid.core.errors import AuditError
from hearthgrid.simulation.audit import Audit
from support import assert_same_run, column, mistakes_in, seeds, street

ALONE = {"control.coordination": "independent"}


@pytest.mark.parametrize(("kw", "power_factor"), [(30, 1.0), (30, 0.8), (-30, 0.8)])
def test_one_cable_gives_the_closed_form_and_its_loss_is_paid_for(kw, power_factor):
    home = {"electricity_kw": max(kw, 0), "pv": {"output_kw": max(-kw, 0)}, "tariff": {"export_per_kwh": 0.1}}
    voltage = {"nominal_v": 415, "source_pu": 1.02, "power_factor": power_factor}
    result = hearthgrid.run(cable(1, line={"x_ohm": 0.15, "max_a": 100}, voltage=voltage, **home), ALONE)
    kvar = max(kw, 0) * math.tan(math.acos(power_factor))
    volts = closed_form_v(kw, kvar, 0.4, 0.15, 1.02 * 415)
    amperes = 1000 * math.hypot(kw, kvar) / math.sqrt(3) / volts
    loss_kw = 3 * amperes**2 * 0.4 / 1000
    assert [result["min_voltage_pu"], result["max_voltage_pu"]] == approx([volts / 415] * 2, abs=1e-9)
    assert result.links.loc[0, ["current_a", "loading", "lost_kw"]].tolist() == approx(
        [amperes, amperes / 100, loss_kw]
    )
    assert result.links.loc[0, "sent_kw"] == approx(kw + loss_kw if kw > 0 else kw)
    assert result["total_cost"] == approx((kw + loss_kw) * (0.3 if kw > 0 else 0.1))


def test_a_cable_type_gives_an_impedance_and_a_rating():
    typed = cable(1, electricity_kw=20, r_ohm=None, line={"cable": "NAYY 4x50", "length_m": 500})
    written = cable(1, electricity_kw=20, r_ohm=0.321, line={"x_ohm": 0.0415, "max_a": 142})
    keys = ["min_voltage_pu", "max_line_loading"]
    assert hearthgrid.run(typed).summary[keys].tolist() == approx(hearthgrid.run(written).summary[keys].tolist())


def test_a_transformer_has_iron_and_copper_losses_and_a_tap():
    transformer = {"kva": 100, "vk_percent": 2, "vkr_percent": 2, "iron_loss_kw": 0.3, "ratio": 1.025}
    result = hearthgrid.run(cable(2, r_ohm=0, hub={"transformer": transformer}, electricity_kw=[0, 80]), ALONE)
    pu = closed_form_v(80, 0, 0.02 * 400**2 / 100e3, 0, 410) / 400
    assert column(result, "voltage_pu") == approx([1.025, pu], abs=1e-4)
    assert column(result, "transformer_loading", "station")[1] == approx(0.8 / pu, rel=0.005)
    iron_kw = 0.3 * (1.025**2 + np.array([1.025, pu]) ** 2) / 2
    assert column(result, "transformer_loss_kw", "station") == approx(
        np.add(iron_kw, [0, 2 * (0.8 / pu) ** 2]), rel=0.005
    )


def test_violations_are_counted_with_their_place_and_time():
    made = cable(4, electricity_kw=[kw_at(0.95), kw_at(0.89), kw_at(0.85), 0], line={"max_a": 80})
    result = hearthgrid.run(made, ALONE)
    assert [result["voltage_violation_hours"], result["overcurrent_hours"]] == [2, 1]
    worst = result.grid_limits.loc["lower voltage"]
    assert [worst["worst"], worst["at"], worst["time"]] == [approx(0.85), "a", "2025-01-15 02:00 UTC"]
    assert result.by_site.loc["a", "min_voltage_pu"] == approx(0.85)


@pytest.mark.parametrize("coordination", ["independent", "central", "distributed"])
def test_a_step_without_a_solution_is_reported_and_the_run_goes_on(coordination, tmp_path):
    result = hearthgrid.run(cable(3, electricity_kw=[5, 101, 5]), {"control.coordination": coordination}, out=tmp_path)
    assert result.to_dict()["unsolved_times"] == ["2025-01-15 01:00 UTC"]
    assert any("no solution in 1 step: 2025-01-15 01:00 UTC" in note for note in result.notes)
    assert np.isnan(column(result, "voltage_pu")).tolist() == [False, True, False]
    assert column(result, "import_kw", "station")[1] == approx(101)
    assert [result["voltage_violation_hours"], result["unmet_electricity_kwh"]] == [1, 0]


def test_a_connections_limit_covers_the_losses_too():
    result = hearthgrid.run(cable(1, hub={"grid": {"max_import_kw": 40}}, electricity_kw=50), ALONE)
    assert column(result, "import_kw", "station") == approx([40])
    assert result["unmet_electricity_kwh"] == approx(50 - (40 - 40e3**2 * 0.4 / 400**2 / 1000))


def test_a_transformer_is_off_in_an_outage():
    hub = {"grid": {"max_import_kw": [9, 0], "max_export_kw": [9, 0]}, "transformer": {"kva": 50, "iron_loss_kw": 0.2}}
    result = hearthgrid.run(cable(2, hub=hub, electricity_kw=1))
    assert column(result, "transformer_loss_kw", "station") == approx([0.2, 0], abs=1e-3)
    assert result["unmet_electricity_kwh"] == approx(1)


def ring(second_end):
    made = cable(1, electricity_kw=30)
    made["hubs"] |= {second_end: {"grid": True}}
    made["lines"].append({"from": "a", "to": second_end, "r_ohm": 1.2})
    return made


@pytest.mark.parametrize("second_end", ["station", "other station"])
def test_a_ring_shares_the_current_by_impedance_and_joint_plans_refuse_it(second_end):
    results = hearthgrid.compare(ring(second_end), workers=1)
    assert list(results) == ["conventional", "independent"]
    result = results["independent"]
    assert result["min_voltage_pu"] == approx(closed_form_v(30, 0, 0.3, 0, 400) / 400)
    assert result.links["current_a"][0] == approx(3 * result.links["current_a"][1])
    assert result["import_kwh"] == approx(30 + result["line_loss_kwh"])
    assert any("left out" in note and "ring" in note for note in result.notes)
    for coordination in ("central", "distributed"):
        with pytest.raises(hearthgrid.InputError, match=r"ring.*radial"):
            hearthgrid.run(ring(second_end), {"control.coordination": coordination})


def test_the_volt_watt_rule_settles_where_its_curve_meets_the_cables():
    made = cable(3, pv={"output_kw": [10, 40, 50], "rated_kw": 50}, tariff={"export_per_kwh": 0.1})
    result = hearthgrid.compare(made, coordinations=["volt-watt"])["volt-watt"]
    # 400 * pu * (pu - 1) = 50 * (1.1 - pu) / 0.04
    pu = np.roots([400, 1250 - 400, -1375]).max()
    assert column(result, "pv_kw") == approx([10, -kw_at(pu), -kw_at(pu)], abs=1e-3)
    assert result["max_voltage_pu"] == approx(pu, abs=1e-6)


def test_every_inverter_of_a_feeder_is_on_its_curve():
    overrides = ALONE | {"voltage.local_rule": "volt-watt", "time.start": "2025-07-04 11:00", "time.duration": "3h"}
    result = hearthgrid.run("rural-feeder", overrides)
    homes = result.scenario.settings.dwellings
    pu, kw, curtailed_kw = (result.wide(key)[list(homes)] for key in ("voltage_pu", "pv_kw", "pv_curtailed_kw"))
    limit_kw = ((1.1 - pu) / 0.04).clip(0, 1) * [home.pv.rated_kw for home in homes.values()]
    assert kw.to_numpy() == approx(np.minimum(kw + curtailed_kw, limit_kw).to_numpy(), abs=1e-3)
    assert (curtailed_kw > 0.1).any().sum() > 2


@pytest.mark.slow
@pytest.mark.parametrize("coordination", ["independent", "central", "distributed"])
@settings(max_examples=12)
@given(seed=seeds, forecast=st.sampled_from(["perfect", "yesterday"]))
def test_energy_is_conserved_on_any_feeder(coordination, seed, forecast):
    control = {"coordination": coordination, "forecast": forecast, "horizon": 4, "max_iterations": 25}
    result = hearthgrid.run(
        random_feeder(seed, harsh=True), {f"control.{key}": value for key, value in control.items()}
    )
    step = result.sites.drop(columns="site").groupby("time").sum()
    left_kw = step.eval(
        "import_kw + chp_kw + pv_kw + unmet_electricity_kw - electricity_kw - export_kw - heat_pump_kw"
        " - battery_charge_kw - dumped_electricity_kw - transformer_loss_kw"
    )
    lost_kw = result.links.query("kind == 'line'").groupby("time")["lost_kw"].sum()
    assert left_kw.to_numpy() == approx(lost_kw.to_numpy(), abs=1e-4)


@pytest.mark.parametrize("wrong", ["phasor_pu", "from_kw", "current_a"])
def test_the_audit_catches_a_wrong_power_flow(wrong):
    scenario = hearthgrid.load_scenario(cable(1, electricity_kw=9))
    model = hearthgrid.Model(scenario)
    model.step()
    record = model.record
    state = replace(record.ac.state, **{wrong: getattr(record.ac.state, wrong) * 1.001})
    readings = dict(zip(scenario.sites, record.readings, strict=True))
    with pytest.raises(AuditError, match="power flow"):
        Audit(scenario.sites, scenario.network, scenario.time).check(
            0, readings, record.line_kw, [], record.ac._replace(state=state)
        )


def test_a_run_on_a_grid_resumes_and_its_saved_scenario_runs_again(tmp_path):
    overrides = {"time.start": "2025-07-04 11:00", "time.duration": "3h", "control.horizon": "3h"}
    scenario = hearthgrid.load_scenario("rural-feeder", overrides | {"control.checkpoint_every": "1h"})

    def interrupt(_, done, __):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hearthgrid.run(scenario, out=tmp_path, progress=interrupt)
    resumed = hearthgrid.run(scenario, out=tmp_path, resume=True)
    assert_same_run(resumed, hearthgrid.run(scenario))
    assert hearthgrid.run(tmp_path / "scenario.yaml")["max_voltage_pu"] == approx(resumed["max_voltage_pu"])
    assert hearthgrid.load_scenario(hearthgrid.from_graph(scenario.graph())).settings.lines == scenario.settings.lines


@pytest.mark.parametrize(
    ("overrides", "key", "words"),
    [
        ({"lines.0.cable": "NAYY 4x150"}, "lines.0", "both"),
        ({"lines.0": {"from": "station", "to": "a", "cable": "NAYY 4x15", "length_m": 9}}, "lines.0.cable", "4x150"),
        ({"lines.0": {"from": "station", "to": "a", "max_a": 9}}, "lines.0", "no resistance"),
        ({"voltage.nominal_v": 0.4}, "voltage.nominal_v", "write 400"),
        ({"voltage.min_pu": 207}, "voltage.min_pu", "per unit"),
        ({"voltage.min_pu": 1.2}, "voltage", "not below"),
        ({"hubs.station": {"battery": {"capacity_kwh": 1, "max_kw": 1}}}, "lines.0", "no grid connection"),
        ({"hubs.b": {"transformer": {"kva": 50}}}, "hubs.b.transformer", "no connection"),
        ({"map.sites": {"b": [0, 0]}}, "map.sites", "no dwelling or hub"),
        (
            {"lines": [{"from": "station", "to": "a", **impedance} for impedance in ({"r_ohm": 1}, {})]},
            "lines.1",
            "no impedance",
        ),
        ({"lines": [{"from": "station", "to": "a", "r_ohm": 1, "max_kw": 5}] * 2}, "lines.0.max_kw", "ring"),
    ],
)
def test_mistakes_in_a_grid_are_named(overrides, key, words):
    assert words in mistakes_in(cable(1), overrides)[key]


def test_keys_without_effect_are_noted_and_a_street_without_impedances_has_no_voltages():
    assert "follows from the impedance" in " ".join(hearthgrid.load_scenario(cable(1, line={"loss": 0.1})).notes)
    result = hearthgrid.run(street(1, {"a": {}}, voltage={"min_pu": 0.95}))
    assert "no line has an impedance" in " ".join(result.notes)
    assert "min_voltage_pu" not in result.summary
    with pytest.raises(hearthgrid.InputError, match="impedance"):
        result.wide("voltage_pu")


def test_two_transformers_on_one_busbar_share_the_load():
    made = cable(1, r_ohm=0, hub={"transformer": {"kva": 100}}, electricity_kw=120)
    made["hubs"]["second"] = {"grid": True, "transformer": {"kva": 50}}
    made["lines"].append({"from": "station", "to": "second", "r_ohm": 0})
    result = hearthgrid.run(made, ALONE)
    assert result.wide("transformer_loading").iloc[0].dropna().tolist() == approx(
        [0.8 / result["min_voltage_pu"]] * 2, rel=1e-3
    )


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"dwellings.a.grid": True}, "grid: false"),
        ({"lines.0.max_a": 0.27}, "kA"),
        ({"lines.0": {"from": "station", "to": "a", "cable": "NAYY 4x150 SE", "length_m": 0.3}}, "km"),
        ({"hubs.station.transformer": {"kva": 0.16}}, "MVA"),
    ],
)
def test_likely_slips_get_a_warning(overrides, words):
    assert any(
        note.startswith("Warning") and words in note for note in hearthgrid.load_scenario(cable(1), overrides).notes
    )
