from dataclasses import replace

import pytest
from home_support import BUILDING

import hearthgrid
from hearthgrid.agents.devices.builtin import BUILT_IN
from hearthgrid.coordination.workers.pool import LocalPool
from hearthgrid.core.errors import AuditError
from hearthgrid.simulation.audit import Audit
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.columns import SITE_METERS
from hearthgrid.simulation.model import NeighbourhoodModel
from support import BOILER, CHP, house

# They tell what the set-points would have done, which no meter shows.
OF_THE_CONTROLLER = ("over_kwh", "under_kwh", "fell_back")


@pytest.fixture(scope="module")
def first_step():
    car = {"capacity_kwh": 40, "max_kw": 7, "arrival": "18:00", "departure": "07:00", "trip_kwh": 8}
    additions = {"dwellings.*.ev": car, "dwellings.*.heat_pump": {"max_kw": 1, "cop": 3}}
    street = hearthgrid.generate(4)
    street["dwellings"]["modern"] = {
        "electricity_kw": 0.5,
        "hot_water_kw": 1,
        "building": BUILDING,
        "hot_water_tank": {"capacity_kwh": 6},
        "heater": {"max_kw": 2},
        "appliances": [{"kw": 1, "duration": "1h", "earliest": "00:00", "finish_by": "06:00"}],
    }
    scenario = hearthgrid.load_scenario(street, additions)
    model = NeighbourhoodModel(Case(scenario, "central"), {}, LocalPool(), {})
    model.step()
    return scenario, dict(zip(scenario.sites, model.record.readings, strict=True)), model.record


def audit_of(scenario):
    return Audit(scenario.sites, scenario.network, scenario.time)


def a_little_off(value):
    return not value if isinstance(value, bool) else value + 1e-4


@pytest.mark.parametrize("meter", [meter for meter in SITE_METERS if meter not in OF_THE_CONTROLLER])
def test_a_small_error_in_any_meter_of_any_site_is_caught(first_step, meter):
    scenario, readings, record = first_step
    audit_of(scenario).check(0, readings, record.line_kw, record.pipe_kw)
    for name, reading in readings.items():
        wrong = replace(reading, **{meter: a_little_off(getattr(reading, meter))})
        with pytest.raises(AuditError, match="2025-01-15 00:00"):
            audit_of(scenario).check(0, readings | {name: wrong}, record.line_kw, record.pipe_kw)


@pytest.mark.parametrize(
    ("kind", "meter"),
    [(device.kind, key) for device in BUILT_IN for key in device.meters if key not in OF_THE_CONTROLLER],
)
def test_a_small_error_in_any_meter_of_any_device_is_caught(first_step, kind, meter):
    scenario, readings, record = first_step
    name, reading = next((name, reading) for name, reading in readings.items() if kind in reading.devices)
    meters = reading.devices[kind]
    wrong = replace(reading, devices=reading.devices | {kind: meters | {meter: a_little_off(meters[meter])}})
    with pytest.raises(AuditError, match="2025-01-15 00:00"):
        audit_of(scenario).check(0, readings | {name: wrong}, record.line_kw, record.pipe_kw)


@pytest.mark.parametrize(
    ("key", "value", "what"),
    [
        ("chp.min_up", "2h", "between the CHP's switches"),
        ("chp.min_down", "2h", "between the CHP's switches"),
        ("chp.startup_time", "1h", "CHP's power"),
        ("chp.min_kw", 1.8, "CHP's power"),
        ("chp.levels_kw", [1, 2], "level"),
        ("chp.ramp_kw_per_min", 0.01, "change of power"),
        ("boiler.max_kw", 3, "boiler"),
        ("boiler.min_kw", 3, "boiler"),
        ("boiler.only_with_chp", True, "boiler"),
        ("grid.max_import_kw", 0.9, "import"),
        ("grid.max_export_kw", 0.4, "export"),
    ],
)
def test_a_balanced_run_fails_the_audit_of_a_stricter_scenario(key, value, what):
    scenario = hearthgrid.load_scenario(house(3, electricity_kw=1, heat_kw=4, boiler=BOILER, chp=CHP))
    controllers = {"a": lambda seen: hearthgrid.Setpoints(chp_kw=1.5 * (seen.time.hour != 1))}
    model = NeighbourhoodModel(Case(scenario, "independent"), controllers, LocalPool(), {})
    audit = audit_of(hearthgrid.load_scenario(scenario, {f"dwellings.a.{key}": value}))
    with pytest.raises(AuditError, match=what):
        for now in range(3):
            model.step()
            audit.check(now, {"a": model.record.readings[0]}, [], [])
