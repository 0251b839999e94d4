"""Small streets on lines with impedances."""

import math

import numpy as np

from support import random_street, street


def cable(steps, *, r_ohm=0.4, line=None, hub=None, voltage=None, tariff=None, control=None, **home):
    """One home at the end of one cable."""
    return street(
        steps,
        {"a": {"grid": False, **home}},
        tariff=tariff,
        control={"horizon": f"{steps}h", **(control or {})},
        hubs={"station": {"grid": True, **(hub or {})}},
        lines=[{"from": "station", "to": "a", "r_ohm": r_ohm, **(line or {})}],
        voltage=voltage or {},
    )


def busbar(homes, steps, **home):
    """Equal homes at the end of one cable."""
    made = cable(steps, tariff={"export_per_kwh": 0.1})
    names = [f"h{number}" for number in range(homes)]
    made["hubs"]["busbar"] = {}
    made["lines"][0]["to"] = "busbar"
    made["lines"] += [{"from": "busbar", "to": name, "r_ohm": 0} for name in names]
    return made | {"dwellings": {name: {"grid": False, **home} for name in names}}


def kw_at(pu, r_ohm=0.4):
    """What a load at the end of a resistance takes if its voltage is `pu`, from 400 V."""
    return pu * (1 - pu) * 400**2 / r_ohm / 1000


def closed_form_v(kw, kvar, r_ohm, x_ohm, source_v):
    half = source_v**2 / 2 - 1000 * (r_ohm * kw + x_ohm * kvar)
    return math.sqrt(half + math.sqrt(half**2 - 1e6 * (r_ohm**2 + x_ohm**2) * (kw**2 + kvar**2)))


def random_feeder(seed, *, harsh=False):
    """The homes of `random_street` on a weak tree. A harsh one can have limits in kW, an outage and the local rule."""
    rng = np.random.default_rng([seed, 1])
    made = random_street(seed, harsh=harsh)
    station = {"grid": True}
    if harsh and rng.random() < 0.5:
        out = [1, 1, 0, 1, 1, 0, 1, 1] if rng.random() < 0.5 else [1] * 8
        station["grid"] = {
            key: (np.array(out) * rng.uniform(0, 5)).tolist() for key in ("max_import_kw", "max_export_kw")
        }
    if rng.random() < 0.5:
        station["transformer"] = {"kva": float(rng.uniform(3, 20)), "iron_loss_kw": 0.05, "no_load_percent": 2}
    made["hubs"] = {name: hub | {"grid": False} for name, hub in made.get("hubs", {}).items()}
    made["dwellings"] = {name: home | {"grid": False} for name, home in made["dwellings"].items()}
    placed = ["station"]
    made["lines"] = []
    for name in [*made["hubs"], *made["dwellings"]]:
        r_ohm = float(rng.choice([0, 0.3, 1, 2]))
        ends = rng.permutation([name, rng.choice(placed)]).tolist()
        line = {"from": ends[0], "to": ends[1], "r_ohm": r_ohm, "x_ohm": 0.3 * r_ohm, "charging_us": 20 * r_ohm}
        line |= {"max_a": float(rng.uniform(3, 12))} if rng.random() < 0.4 else {}
        made["lines"].append(line | ({"max_kw": float(rng.uniform(0.5, 4))} if harsh and rng.random() < 0.2 else {}))
        placed.append(name)
    made["hubs"]["station"] = station
    made["voltage"] = {"min_pu": 0.95, "max_pu": 1.02, "power_factor": float(rng.choice([1, 0.92]))}
    if harsh and rng.random() < 0.4:
        made["voltage"] |= {"local_rule": "volt-watt", "volt_watt": {"start_pu": 1.002, "end_pu": 1.015}}
    return made
