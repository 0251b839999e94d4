"""Small scenarios for tests."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st
from pytest import approx

import hearthgrid

SHARED = Path(__file__).parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the shared data folder is absent")

BOILER = {"max_kw": 20, "efficiency": 0.8}
# With gas at 0.06: a kWh of electricity burns 0.24 and comes with 2 kWh of heat, worth 0.15 from the boiler.
CHP = {"max_kw": 2, "min_kw": 1, "electric_efficiency": 0.25, "thermal_efficiency": 0.5}
# At P kW it gives P * (4 - P) of heat, and burns P * (6 - P).
ENGINE = {"max_kw": 2, "part_load": {"heat_ratio": [4, -2], "gas_ratio": [6, -2]}}


def example(name):
    """The names in one of the scripts. Running it registers its plug-ins."""
    return runpy.run_path(str(Path(__file__).parents[1] / "scripts" / f"{name}.py"))


def street(steps, dwellings, *, step_min=60, tariff=None, control=None, **rest):
    return {
        "time": {"start": "2025-01-15 00:00", "duration": f"{steps * step_min}min", "step": f"{step_min}min"},
        "control": {"terminal": "free", "effort": "exact", "gap": 0.0, **(control or {})},
        "tariff": {"import_per_kwh": 0.3, "export_per_kwh": 0.0, "gas_per_kwh": 0.06, **(tariff or {})},
        "dwellings": dwellings,
        **rest,
    }


def house(steps, *, step_min=60, tariff=None, control=None, **dwelling):
    return street(steps, {"a": dwelling}, step_min=step_min, tariff=tariff, control=control)


def surprise(usual, values):
    """Hourly. It has had its usual value for 16 days, and takes the others from the start of `street` on."""
    times = pd.date_range("2024-12-30", periods=16 * 24 + len(values), freq="h", tz="UTC")
    return pd.Series([usual] * (16 * 24) + list(values), times, dtype=float)


def column(result, name, site="a"):
    return result.sites.loc[result.sites["site"] == site, name].tolist()


BALANCES = {
    "line": "import_kw + chp_kw + pv_kw + unmet_electricity_kw - electricity_kw - export_kw - heat_pump_kw - heater_kw"
    " - battery_charge_kw - ev_charge_kw - appliances_kw - dumped_electricity_kw",
    "pipe": "chp_heat_kw + boiler_heat_kw + heat_pump_heat_kw + heater_heat_kw + unmet_heat_kw - heat_kw"
    " - tank_charge_kw - building_heat_kw - heat_exchanger_heat_kw - dumped_heat_kw",
    "hot water": "boiler_hot_water_kw + heat_pump_hot_water_kw + heater_hot_water_kw + heat_exchanger_hot_water_kw"
    " + unmet_hot_water_kw - hot_water_kw - hot_water_tank_charge_kw - dumped_hot_water_kw",
    "cooling": "heat_pump_cooling_kw - building_cooling_kw",
}


def assert_energy_is_conserved(result):
    """Over the whole neighbourhood in each step, from the tables alone."""
    steps = result.sites.drop(columns="site").groupby("time").sum()
    for kind, balance in BALANCES.items():
        columns = [word for word in balance.split() if word not in "+-"]
        lost_kw = (
            result.links.query(f"kind == '{kind}'").groupby("time")["lost_kw"].sum().reindex(steps.index, fill_value=0)
        )
        assert steps.reindex(columns=columns, fill_value=0).eval(balance).to_numpy() == approx(
            lost_kw.to_numpy(), abs=1e-5
        )


def assert_same_run(result, reference):
    """To the last digit, apart from times and where it ran."""
    passing = ("simulation_s", "solve_s", "workers", "worker_crashes")
    ours, theirs = (
        {key: value for key, value in r.to_dict().items() if key not in passing} for r in (result, reference)
    )
    assert ours == theirs
    pd.testing.assert_frame_equal(result.sites, reference.sites, check_exact=True)
    pd.testing.assert_frame_equal(result.links, reference.links, check_exact=True)
    pd.testing.assert_frame_equal(*(r.steps.drop(columns="solve_s") for r in (result, reference)), check_exact=True)


def small_street(coordination="distributed", homes=5, hours=9, layout="feeder"):
    """With a checkpoint every three steps."""
    made = hearthgrid.generate(homes, layout=layout, seed=2)
    made["time"] |= {"start": "2025-04-10 04:00", "step": "1h", "duration": f"{hours}h"}
    made["control"] = {"coordination": coordination, "horizon": "6h", "checkpoint_every": "3h"}
    return made


def mistakes_in(scenario, overrides=None):
    with pytest.raises(hearthgrid.ScenarioError) as caught:
        hearthgrid.load_scenario(scenario, overrides)
    assert all(mistake.suggestion for mistake in caught.value.mistakes)
    return {mistake.key: str(mistake) for mistake in caught.value.mistakes}


def random_street(seed, *, harsh=False, steps=8, most_homes=4):
    """Any mix of devices and links. A harsh one adds tight limits, odd prices and homes that cannot be served."""
    rng = np.random.default_rng(seed)

    def between(lowest, highest, size=None):
        return np.round(rng.uniform(lowest, highest, size), 2).tolist()

    def chance(probability):
        return bool(rng.random() < probability)

    def store():
        capacity = between(1, 6)
        return {"capacity_kwh": capacity, "initial_kwh": capacity * between(0, 1.2 if harsh else 1)}

    def battery():
        efficiencies = {"charge_efficiency": between(0.8, 1), "discharge_efficiency": between(0.8, 1)}
        return {**store(), "max_kw": between(0.5, 3), **efficiencies}

    def grid():
        return {"max_import_kw": between(0, 4), "max_export_kw": between(0, 2)} if harsh and chance(0.6) else True

    def chp():
        unit = {"max_kw": between(1.5, 3), "min_kw": between(0, 1), "start_cost": between(0, 0.1)}
        unit |= {"electric_efficiency": between(0.2, 0.35), "thermal_efficiency": between(0.5, 0.65)}
        unit |= {"min_up": f"{rng.integers(0, 4)}h", "min_down": f"{rng.integers(0, 3)}h", "maintenance_per_kwh": 0.01}
        if chance(0.3):
            unit |= {"startup_time": "1h", "startup_gas_kw": 0.5}
        if chance(0.2):
            unit["ramp_kw_per_min"] = between(0.4, 1.2) / 60
        if chance(0.2):
            unit["levels_kw"] = [1.0, 1.5]
        return unit

    def home():
        made = {"electricity_kw": between(0, 2, steps), "heat_kw": between(0, 4, steps), "grid": grid()}
        made["boiler"] = {"max_kw": between(1, 5) if harsh else 10, "efficiency": between(0.8, 1)}
        if chance(0.5):
            made["chp"] = chp()
        if chance(0.7):
            made["tank"] = {**store(), "loss_per_hour": between(0, 0.05), "maintenance_per_kwh_hour": 0.001}
            made["tank"] |= {"max_charge_kw": between(1, 3), "max_discharge_kw": between(1, 3)} if chance(0.3) else {}
        if harsh and chance(0.3):
            made["boiler"] |= {"min_kw": between(0, 1), "only_with_chp": "chp" in made and chance(0.5)}
        if chance(0.3):
            made["heat_pump"] = {"max_kw": between(0.5, 2), "cop": between(2, 4), "maintenance_per_kwh": 0.002}
        if chance(0.4):
            made["pv"] = {"output_kw": between(0, 4, steps), "maintenance_per_kwh": 0.003}
        if chance(0.4):
            made["battery"] = battery()
        return made

    def link(source, target):
        made = {"from": source, "to": target, "loss": between(0, 0.06) if chance(0.8) else 0}
        return made | ({"max_kw": between(0.5, 4) if harsh else between(25, 30)} if chance(0.7) else {})

    homes = {f"h{number}": home() for number in range(rng.integers(1, most_homes + 1))}
    names = list(homes)
    is_feeder = chance(0.4)
    hub = {"grid": grid() if is_feeder else False} | ({"battery": battery()} if chance(0.5) else {})
    for made in homes.values():
        made["grid"] = False if is_feeder else made["grid"]
    sites = ["hub", *names]
    lines = [link(name, sites[rng.integers(0, number + 1)]) for number, name in enumerate(names)]
    pairs = [(source, target) for source in names for target in names if source != target]
    lines += [link(*pair) for pair in pairs if chance(0.08)]
    tariff = {"import_per_kwh": between(0.15, 0.4, steps), "export_per_kwh": between(0, 0.1)}
    tariff |= {"gas_per_kwh": between(0.04, 0.09), "carbon_tax_per_kg": between(0, 0.05)}
    if harsh and chance(0.5):
        tariff |= {"import_per_kwh": between(-0.1, 0.4, steps), "export_per_kwh": between(-0.15, 0.15, steps)}
    if harsh and chance(0.3):
        tariff |= {"export_pv_per_kwh": between(-0.1, 0.6), "export_chp_per_kwh": between(0, 0.2)}
    control = {"effort": "fast", "horizon": "4h", "terminal": str(rng.choice(["free", "restore", "value"]))}
    pipes = [link(*pair) for pair in pairs if chance(0.25)]
    return street(steps, homes, tariff=tariff, control=control, hubs={"hub": hub}, lines=lines, pipes=pipes)


seeds = st.integers(0, 2**32 - 1)


def todays_street(seed, **options):
    """A random street with cars, COPs that follow the weather, a peak charge and connections that can overload."""
    made = random_street(seed, **options)
    rng = np.random.default_rng([seed, 1])
    made["time"]["start"] = "2025-01-31 20:00"
    made["tariff"]["peak_per_kw_month"] = float(rng.choice([0, 0.3, 4]))
    steps = len(made["tariff"]["import_per_kwh"])
    for home in made["dwellings"].values():
        if rng.random() < 0.7:
            arrival, departure = rng.choice(["19:00", "21:00", "23:30", "02:00"], 2, replace=False).tolist()
            departure = "03:00" if (arrival, departure) == ("19:00", "21:00") else departure
            home["ev"] = {"capacity_kwh": 10, "max_kw": 3, "arrival": arrival, "departure": departure, "trip_kwh": 3}
            home["ev"] |= {"departure_kwh": 8, "reserve_kwh": int(rng.integers(0, 8)), "to_home": rng.random() < 0.5}
            home["ev"] |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.95}
        if rng.random() < 0.6:
            outdoor_c = rng.uniform(-12, 12, steps).round(1).tolist()
            home["heat_pump"] = {"max_kw": 1, "cop_at_c": {-7: 2, 2: 3, 7: 4.5}, "outdoor_c": outdoor_c}
    for site in (*made["dwellings"].values(), *made["hubs"].values()):
        if isinstance(site["grid"], dict) and rng.random() < 0.5:
            site["grid"]["may_overload"] = True
    return made


def periodic_house(seed):
    """A house whose days are all alike, with at least one store, at any level and from any hour on."""
    rng = np.random.default_rng(seed)
    hours = np.arange(24)

    def between(lowest, highest):
        return round(float(rng.uniform(lowest, highest)), 3)

    def daily(values):
        return {"daily": np.round(values, 3).tolist()}

    def store(lowest_kwh, highest_kwh):
        capacity = between(lowest_kwh, highest_kwh)
        return {"capacity_kwh": capacity, "initial_kwh": capacity * between(0, 1)}

    home = {"electricity_kw": daily(rng.uniform(0.1, between(0.4, 1.5), 24))}
    if rng.random() < 0.6:
        home["pv"] = {"output_kw": daily(between(0.5, 5) * np.maximum(0, np.cos((hours - 12) * np.pi / 12)))}
    heating = rng.choice(["none", "boiler", "chp", "heat_pump"])
    if heating != "none":
        home |= {"heat_kw": daily(rng.uniform(0.2, between(1, 4), 24)), "boiler": {"max_kw": 15, "efficiency": 0.9}}
        home["tank"] = store(3, 20) | {"loss_per_hour": between(0, 0.01)}
    if heating == "chp":
        home["chp"] = {"max_kw": 1, "min_kw": between(0, 0.5), "electric_efficiency": 0.3, "thermal_efficiency": 0.6}
    if heating == "heat_pump":
        home["heat_pump"] = {"max_kw": 2, "cop": between(2.5, 4)}
    if rng.random() < 0.3:
        home["ev"] = {
            "capacity_kwh": 50,
            "max_kw": 7,
            "arrival": "18:00",
            "departure": "07:00",
            "trip_kwh": between(3, 15),
        }
    if heating == "none" or rng.random() < 0.6:
        efficiencies = dict.fromkeys(("charge_efficiency", "discharge_efficiency"), between(0.9, 1))
        home["battery"] = store(3, 20) | efficiencies | {"max_kw": between(2, 6)}
    prices = [np.full(24, 0.3), np.where(hours < 6, between(0.08, 0.2), 0.3), rng.uniform(0.1, 0.4, 24)]
    return {
        "time": {"start": f"2025-01-15 {rng.choice([0, 0, 6, 12, 19]):02}:00", "duration": "1d", "step": "1h"},
        "tariff": {"import_per_kwh": daily(prices[rng.integers(3)]), "export_per_kwh": between(0, 0.08)}
        | {"gas_per_kwh": between(0.06, 0.11)},
        "dwellings": {"a": home},
    }
