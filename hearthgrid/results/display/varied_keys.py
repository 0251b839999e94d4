"""Plain labels for the scenario keys that a sweep varies."""

from collections.abc import Sequence

from hearthgrid.results.quantities import MONEY, with_unit

# A longer ending comes before the shorter ones that it contains.
_UNITS = {
    "_kg_per_kwh": "kg/kWh",
    "_per_kw_month": f"{MONEY}/kW and month",
    "_kwh_per_k": "kWh/K",
    "_kw_per_k": "kW/K",
    "_per_kwh": f"{MONEY}/kWh",
    "_per_kw": f"{MONEY}/kW",
    "_per_kg": f"{MONEY}/kg",
    "_per_day": f"{MONEY}/day",
    "_kwh": "kWh",
    "_kw": "kW",
    "_c": "°C",
    "_pu": "pu",
    "_ohm": "Ω",
    "_deg": "degrees",
    "_m2": "m²",
    "_m": "m",
    "_a": "A",
    "_v": "V",
}
_WORDS = {
    "max": "maximum",
    "min": "minimum",
    "ev": "car",
    "chp": "CHP",
    "pv": "PV",
    "cop": "COP",
    "co2": "CO2",
    "admm": "ADMM",
}
_SILENT_SECTIONS = ("control", "tariff", "factors", "voltage", "*")
_WHAT_IS_MEASURED = {"kW": "power", "kWh": "energy", "°C": "temperature", "A": "current"}
_PRICES = {
    "import": "import price",
    "export": "export price",
    "gas": "gas price",
    "peak": "peak charge",
    "fixed": "standing charge",
}
_DEMANDS = {f"{name}_kw": f"{name} demand" for name in ("electricity", "heat", "hot_water")}
_OWNERS = {"dwellings": "{}", "hubs": "{}", "lines": "line {}", "pipes": "pipe {}"}


def _name_and_unit(key: str) -> tuple[str, str]:
    """`dwellings.h1.battery.capacity_kwh` becomes `Battery capacity of h1`, in `kWh`."""
    parts = key.split(".")
    owner = ""
    if parts[0] in _OWNERS and len(parts) > 2:
        owner = "" if parts[1] == "*" else f" of {_OWNERS[parts[0]].format(parts[1])}"
        parts = parts[2:]
    ending = next((suffix for suffix in _UNITS if parts[-1].endswith(suffix)), "")
    *sections, field = *parts[:-1], parts[-1].removesuffix(ending)
    unit = _UNITS.get(ending, "")
    if parts[-1] in _DEMANDS:
        field = _DEMANDS[parts[-1]]
    elif field == "annual":
        field = ""
        unit = "kWh a year"
    elif MONEY in unit:
        field = _PRICES.get(field, field)
    elif unit == "pu":
        field += " voltage"
    elif field in ("max", "min", "peak", "rated", "initial"):
        field += f" {_WHAT_IS_MEASURED.get(unit, '')}"
    sections = [_DEMANDS.get(section, section) for section in sections if section not in _SILENT_SECTIONS]
    words = " ".join([*sections, field]).replace("_", " ").split()
    name = " ".join(_WORDS.get(word, word) for word in words) or key
    return name[:1].upper() + name[1:] + owner, unit


def names_and_units(keys: Sequence[str]) -> dict[str, tuple[str, str]]:
    """By key, a name and a unit. Keys that would get the same name keep their dotted form."""
    named = {key: _name_and_unit(key) for key in keys}
    names = [name for name, _ in named.values()]
    return {key: label if names.count(label[0]) == 1 else (key, "") for key, label in named.items()}


def variant_label(values: dict[str, object], named: dict[str, tuple[str, str]], currency: str | None) -> str:
    """Return a label such as `Battery capacity of h1 = 5 kWh, Horizon = 6h`."""
    parts = []
    for key, value in values.items():
        name, unit = named[key]
        shown_unit = with_unit("", unit, currency).removeprefix(", ") if isinstance(value, int | float) else ""
        explains_itself = key in ("control.coordination", "control.controller")
        parts.append(str(value) if explains_itself else f"{name} = {value} {shown_unit}".rstrip())
    return ", ".join(parts) or "Scenario"
