"""A scenario's lines with impedances as a pandapower grid, with a bus for each site."""

import json
import math
from collections.abc import Mapping
from typing import Any

from hearthgrid.network.link_settings import Line
from hearthgrid.network.topology import Network
from hearthgrid.network.voltages.ac_grid import LEAST_OHM
from hearthgrid.network.voltages.settings import Transformer
from hearthgrid.scenarios.pandapower.file import as_json
from hearthgrid.scenarios.schema.scenario import Scenario

# A scenario does not say what voltage is above its transformers, and the power flow below does not depend on it.
_HIGH_SIDE_KV = 20.0
_NO_RATING_KA = 1000.0
_Row = dict[str, Any]


def pandapower_json(scenario: Scenario, network: Network, handed_kw: Mapping[str, float]) -> str:
    """`network` says which lines are in use, and `handed_kw` what sites hand to them. All others take nothing."""
    voltage = network.voltage
    lines = [line for line in network.lines if line.has_impedance]
    ends = {end for line in lines for end in (line.source, line.target)}
    bus_of = {name: bus for bus, name in enumerate(name for name in network.sites if name in ends)}
    kv = voltage.nominal_v / 1000
    limits = {"min_vm_pu": voltage.min_pu, "max_vm_pu": voltage.max_pu}
    tables: dict[str, list[_Row]] = {name: [] for name in ("ext_grid", "trafo", "line", "switch", "load", "sgen")}
    tables["bus"] = [_bus(name, kv, scenario.settings.map.sites.get(name)) | limits for name in bus_of]
    for name in network.ac_connections:
        bus = bus_of[name]
        if transformer := network.transformers.get(name):
            bus = len(tables["bus"])
            high_side = _bus(f"{name}, high side", max(_HIGH_SIDE_KV, 2 * kv), scenario.settings.map.sites.get(name))
            tables["bus"].append(high_side | {"min_vm_pu": 0.0, "max_vm_pu": 2.0})
            row = _trafo(transformer, high_side["vn_kv"], voltage.nominal_v)
            tables["trafo"].append({"name": name, "hv_bus": bus, "lv_bus": bus_of[name], **row})
        source = {"vm_pu": voltage.source_pu, "va_degree": 0.0, "slack_weight": 1.0, "in_service": True}
        tables["ext_grid"].append({"name": name, "bus": bus, **source})
    for line in lines:
        name = f"{line.source} to {line.target}"
        source_bus = bus_of[line.source]
        target_bus = bus_of[line.target]
        if abs(line.impedance_ohm) <= LEAST_OHM:
            switch = {"et": "b", "type": "LS", "closed": bool(line.limit_kw), "z_ohm": 0.0, "in_ka": _rating_ka(line)}
            tables["switch"].append({"name": name, "bus": source_bus, "element": target_bus, **switch})
        else:
            tables["line"].append({"name": name, "from_bus": source_bus, "to_bus": target_bus, **_line(line)})
    for name in (name for name in bus_of if name in network.customers and name not in network.connected):
        mw = handed_kw.get(name, 0.0) / 1000
        at = {"name": name, "bus": bus_of[name], "scaling": 1.0, "in_service": True}
        constant = {f"const_{kind}_percent": 0.0 for kind in "zi"}
        taken_mw = max(0.0, -mw)
        tables["load"].append(
            at | {"p_mw": taken_mw, "q_mvar": taken_mw * voltage.kvar_per_kw, "type": "wye"} | constant
        )
        if mw > 0:
            tables["sgen"].append(at | {"p_mw": mw, "q_mvar": 0.0, "type": "wye", "current_source": True})
    return as_json(scenario.name, tables)


def _bus(name: str, kv: float, point: tuple[float, float] | None) -> _Row:
    geo = point and json.dumps({"type": "Point", "coordinates": list(point)})
    return {"name": name, "vn_kv": kv, "type": "b", "zone": None, "in_service": True, "geo": geo}


def _rating_ka(line: Line) -> float:
    return min(line.limit_a / 1000, _NO_RATING_KA)


def _line(line: Line) -> _Row:
    """A line that is given by its impedance is written as one kilometre."""
    km = (line.length_m or 1000.0) / 1000
    return {
        "std_type": None,
        "length_km": km,
        "r_ohm_per_km": line.impedance_ohm.real / km,
        # pandapower starts from a DC power flow, which divides by the reactance.
        "x_ohm_per_km": max(line.impedance_ohm.imag, 1e-6 * line.impedance_ohm.real) / km,
        "c_nf_per_km": 1000 * (line.charging_us or 0.0) / (2 * math.pi * 50) / km,
        "g_us_per_km": 0.0,
        "max_i_ka": _rating_ka(line),
        "df": 1.0,
        "parallel": 1,
        "type": "cs",
        "in_service": bool(line.limit_kw),
        "geo": None,
    }


def _trafo(transformer: Transformer, high_side_kv: float, nominal_v: float) -> _Row:
    """Its tap is written into its rated high voltage."""
    return {
        "std_type": None,
        "sn_mva": transformer.kva / 1000,
        "vn_hv_kv": high_side_kv / transformer.ratio,
        "vn_lv_kv": (transformer.secondary_v or nominal_v) / 1000,
        "vk_percent": transformer.vk_percent,
        "vkr_percent": transformer.vkr_percent,
        "pfe_kw": transformer.iron_loss_kw,
        "i0_percent": transformer.no_load_percent,
        "shift_degree": 0.0,
        "tap_side": None,
        "tap_changer_type": None,
        "tap_dependency_table": False,
        **dict.fromkeys(("tap_neutral", "tap_min", "tap_max", "tap_step_percent", "tap_step_degree", "tap_pos"), 0.0),
        "parallel": 1,
        "df": 1.0,
        "max_loading_percent": 100 * transformer.max_loading,
        "in_service": True,
    }
