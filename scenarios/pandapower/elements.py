"""Single elements of a pandapower grid, as the keys of a scenario."""

import json
import math
from contextlib import suppress
from typing import Any

from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.pandapower.file import Row

# pandapower splits a switch's impedance with this ratio of resistance to reactance.
_R_PER_X_OF_A_SWITCH = 2.0
# Converters write a rating of this many kA or more for a line that has none.
_NO_RATING_KA = 100


def rounded(value: float) -> float:
    return float(f"{value:.7g}")


def line_keys(line: Row, hz: float) -> dict[str, float]:
    km = line.number("length_km", lowest=0)
    parallel = line.number("parallel", 1, lowest=1)
    keys = {
        "r_ohm": line.number("r_ohm_per_km", lowest=0) * km / parallel,
        "x_ohm": line.number("x_ohm_per_km", lowest=0) * km / parallel,
        "charging_us": 2e-3 * math.pi * hz * line.number("c_nf_per_km", 0, lowest=0) * km * parallel,
    }
    if line.get("max_i_ka") != math.inf and (ka := line.number("max_i_ka", 0, lowest=0)) < _NO_RATING_KA:
        keys["max_a"] = 1000 * ka * parallel * _usable_share(line)
    return {key: rounded(value) for key, value in keys.items() if value or key == "r_ohm"}


def switch_keys(switch: Row) -> dict[str, float]:
    x_ohm = switch.number("z_ohm", 0, lowest=0) / math.hypot(1, _R_PER_X_OF_A_SWITCH)
    return {"r_ohm": rounded(x_ohm * _R_PER_X_OF_A_SWITCH), "x_ohm": rounded(x_ohm)} if x_ohm else {"r_ohm": 0}


def _usable_share(branch: Row) -> float:
    return branch.number("df", 1, lowest=0) * (branch.number("max_loading_percent", 100, lowest=0) or 100) / 100


def transformer_keys(trafo: Row, high_side_kv: float, nominal_v: float, source_share: float) -> dict[str, float]:
    """`source_share` is the voltage of its source per the scenario's `source_pu`."""
    parallel = trafo.number("parallel", 1, lowest=1)
    tap = _tap_factor(trafo)
    on_low_side = tap if trafo.get("tap_side") == "lv" else 1.0
    ratio = source_share * high_side_kv / trafo.number("vn_hv_kv", lowest=1e-3) * (tap if on_low_side != 1 else 1 / tap)
    # A tap on the low side changes the impedance as that side sees it.
    keys = {
        "kva": 1000 * trafo.number("sn_mva", lowest=1e-6) * parallel,
        "vk_percent": trafo.number("vk_percent", lowest=0) * on_low_side**2,
        "vkr_percent": trafo.number("vkr_percent", lowest=0) * on_low_side**2,
        "iron_loss_kw": trafo.number("pfe_kw", 0, lowest=0) * parallel / on_low_side**2,
        "no_load_percent": trafo.number("i0_percent", 0, lowest=0) / on_low_side**2,
        "secondary_v": 1000 * trafo.number("vn_lv_kv", lowest=1e-3),
        "ratio": ratio,
        "max_loading": _usable_share(trafo),
    }
    usual = {"secondary_v": nominal_v, "ratio": 1, "max_loading": 1}
    return {key: rounded(value) for key, value in keys.items() if rounded(value) != usual.get(key)}


def is_off_its_neutral_tap(trafo: Row) -> bool:
    return trafo.number("tap_pos", neutral := trafo.number("tap_neutral", 0)) != neutral


def _tap_factor(trafo: Row) -> float:
    if not is_off_its_neutral_tap(trafo) or not has_a_ratio_tap(trafo):
        return 1.0
    steps = trafo.number("tap_pos") - trafo.number("tap_neutral", 0)
    change = steps * trafo.number("tap_step_percent", 0) / 100
    angle = math.radians(trafo.number("tap_step_degree", 0))
    if not 0.5 < (factor := math.hypot(1 + change * math.cos(angle), change * math.sin(angle))) < 1.5:
        raise BadValueError(f"the tap of {trafo.label} changes its voltage by over half", "Check its tap_pos.")
    return factor


def has_a_ratio_tap(trafo: Row) -> bool:
    """From version 3, pandapower ignores the tap of a transformer that has no `tap_changer_type`."""
    if trafo.get("tap_side") not in ("hv", "lv"):
        return False
    if trafo.has("tap_changer_type"):
        return trafo.get("tap_changer_type") in ("Ratio", "Symmetrical")
    return not trafo.get("tap_phase_shifter")


def battery_keys(storage: Row) -> dict[str, float] | None:
    """None if the file lacks its capacity or its power."""
    kwh = 1000 * storage.number("max_e_mwh", 0, lowest=0)
    kw = 1000 * (
        storage.number("sn_mva", 0) or max(abs(storage.number(key, 0)) for key in ("p_mw", "max_p_mw", "min_p_mw"))
    )
    keys = {"capacity_kwh": kwh, "max_kw": kw, "reserve_kwh": 1000 * storage.number("min_e_mwh", 0, lowest=0)}
    keys = {key: rounded(value) for key, value in keys.items() if value}
    if storage.get("soc_percent") is not None:
        keys["initial_kwh"] = rounded(kwh * min(100, storage.number("soc_percent", lowest=0)) / 100)
    return keys | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95} if kwh and kw > 0 else None


def is_pv(generator: Row) -> bool:
    """A static generator counts as PV unless its type says something else."""
    kind = str(generator.get("type") or "").casefold()
    return kind in ("", "wye", "delta", "sgen") or any(word in kind for word in ("pv", "solar", "photo"))


def point_of(bus: Row) -> list[float] | None:
    geo: Any = bus.get("geo")
    with suppress(ValueError, TypeError, KeyError, RecursionError, OverflowError):
        east, north = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
        return [east, north] if abs(east) < 1e9 and abs(north) < 1e9 else None
    return None
