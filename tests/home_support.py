"""Homes with buildings, hot water, and the other devices and tariffs of today."""

import numpy as np
import pandas as pd

from support import house, random_street

# It loses 4 kW at 20 degrees, and 2% of its difference to outdoors in an hour.
BUILDING = {"loss_kw_per_k": 0.2, "capacity_kwh_per_k": 10, "initial_c": 20, "min_c": 20, "max_c": 22, "outdoor_c": 0}
PUMP = {"max_kw": 3, "cop": 3}
COORDINATIONS = ["conventional", "independent", "central", "distributed"]


def electric_house(steps, prices=0.3, **options):
    """A `house` on a tariff without gas, so that the baseline keeps its heat pump."""
    tariff = {"import_per_kwh": prices, "gas_per_kwh": None, **options.pop("tariff", {})}
    return house(steps, tariff=tariff, **options)


def street_of_today(seed, *, harsh=False, has_surprises=True):
    """A `random_street` of eight hours with any mix of those. A harsh one adds outages and too little heating."""
    made = random_street(seed, harsh=harsh, most_homes=3)
    rng = np.random.default_rng([seed, 2])
    made["time"]["start"] = "2025-01-31 20:00"
    steps = 8

    def between(lowest, highest, size=None):
        return np.round(rng.uniform(lowest, highest, size), 2).tolist()

    def chance(probability):
        return bool(rng.random() < probability)

    def some(probability, **keys):
        return {key: value for key, value in keys.items() if chance(probability)}

    def building():
        outdoor_c = between(18, 36, steps) if harsh and chance(0.3) else between(-5, 12, steps)
        made = {"loss_kw_per_k": between(0.05, 0.2), "capacity_kwh_per_k": between(2, 8), "outdoor_c": outdoor_c}
        made |= {"initial_c": between(17, 25) if harsh else between(20, 21), "max_c": between(23, 25)}
        made |= {"min_c": {"periods": [{"hours": "23:00-02:00", "value": 18}], "otherwise": 20}}
        made |= some(0.4, gains_kw=0.3, sun_kw=between(0, 0.5, steps))
        made |= some(0.3, floor={"capacity_kwh_per_k": between(1, 3), "transfer_kw_per_k": between(0.8, 2)})
        return made | some(0.3 * has_surprises, assumed={"loss_kw_per_k": 0.1, "floor_capacity_kwh_per_k": 0})

    def heat_pump(home):
        pump = {"max_kw": between(0.8, 2.5), "maintenance_per_kwh": 0.002}
        curve = {"cop_at_c": {-7: 2, 7: 4.5}, "outdoor_c": between(-10, 10, steps)}
        pump |= {"cop": between(2, 4)} if chance(0.5) else curve
        if chance(0.5):
            pump |= {"min_kw": between(0.1, 0.7), **some(0.5, min_up="3h")}
        return pump | some(0.4, hot_water_cop=2.0) | some(0.4 * ("building" in home), cooling_cop=3.0)

    def car():
        made = {"capacity_kwh": 10, "max_kw": 3, "arrival": "21:00", "departure": "03:00", "trip_kwh": between(0.5, 6)}
        made |= some(0.5, departure_kwh=8, min_kw=1.4, charge_efficiency=0.9, reserve_kwh=3, wear_per_kwh=0.02)
        made |= some(0.3, to_home=True, to_grid=True)
        start = pd.Timestamp("2025-01-31 19:00")
        stays = start + pd.to_timedelta(np.sort(rng.choice(20, 4, replace=False)) * 30 + [0, 90, 100, 190], "min")
        sessions = [{"arrival": str(a), "departure": str(b), "kwh": between(0.5, 2)} for a, b in (stays[:2], stays[2:])]
        return made | ({"sessions": sessions, "sessions_foreseen": not has_surprises} if chance(0.4) else {})

    def appliance():
        made = {"kw": between(0.2, 2, int(rng.integers(1, 4))), "duration": str(rng.choice(["45min", "2h", "150min"]))}
        return made | {
            "earliest": str(rng.choice(["20:00", "21:30"])),
            "finish_by": str(rng.choice(["01:00", "04:00"])),
        }

    for home in made["dwellings"].values():
        if chance(0.7):
            home |= {"building": building(), "heat_kw": home["heat_kw"] if chance(0.2) else 0}
        if chance(0.6):
            home["hot_water_kw"] = (rng.uniform(0, 3, steps) * (rng.random(steps) < 0.4)).round(2).tolist()
            home |= some(0.6, hot_water_tank={"capacity_kwh": between(2, 8), "loss_per_hour": 0.01})
        if chance(0.6):
            home["heat_pump"] = heat_pump(home)
        if chance(0.4):
            home["heater"] = {"max_kw": between(1, 3), **some(0.3, serves="hot_water")}
        if "heat_pump" in home and harsh and chance(0.5):
            del home["boiler"]
        if chance(0.5):
            home["pv"] = [{"output_kw": between(0, 3, steps)} for _ in range(rng.integers(1, 3))]
        if chance(0.6):
            battery = {"capacity_kwh": 5, "max_kw": 2, "initial_kwh": between(0 if harsh else 1, 5)}
            battery |= some(0.4, wear_per_kwh=0.03, reserve_kwh=1, max_charge_kw=1, max_discharge_kw=3)
            home["battery"] = [
                battery | some(0.4, grid_charging=False, grid_export=False) for _ in range(rng.integers(1, 3))
            ]
        home |= some(0.4, inverter_kw=between(0.5, 3))
        home |= some(0.5, ev=[car() for _ in range(rng.integers(1, 3))], appliances=[appliance(), appliance()])
        if home["grid"] and chance(0.4):
            contract = some(0.5, import_per_kwh=between(0.1, 0.4), export_per_kwh=between(0, 0.09), gas_per_kwh=0.1)
            home["tariff"] = contract | some(0.4, peak_per_kw_month=0.5, peak_hours="22:00-01:00", fixed_per_day=1.2)
    for site in (*made["dwellings"].values(), *made["hubs"].values()):
        if site["grid"] and chance(0.4):
            limits_kw = rng.choice([0, 2, 40] if harsh else [30, 40], (2, steps)).tolist()
            site["grid"] = {"max_import_kw": limits_kw[0], **some(0.5, max_export_kw=limits_kw[1])}
            site["grid"] |= some(0.3, may_overload=True) | some(0.5 * has_surprises, foreseen=False)
    made["tariff"] |= some(0.3, peak_per_kw_month=0.4, peak_hours="21:00-23:00", fixed_per_day=0.6)
    return made
