"""The units in which data may come, and their factors to the units of a scenario's keys."""

import re
from dataclasses import dataclass
from typing import Literal

from hearthgrid.core.errors import BadValueError, listed

Quantity = Literal["power", "price", "irradiance", "temperature", "co2"]
QUANTITIES: tuple[Quantity, ...] = ("price", "irradiance", "co2", "temperature", "power")
"""The quantities, in the order in which a text is searched for their units, since `EUR/kWh` also contains `kWh`."""

UNIT_IN_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
GAS = "m3"


@dataclass(frozen=True)
class Unit:
    """A unit, with the `factor` and `offset` that convert it to that of a scenario's key.

    With `is_amount`, as for kWh, a value is a total over an interval and must still be divided by its hours.

    `is_assumed` means that the unit is only implied by the scenario's key, so the values must still be checked against
    it.
    """

    name: str
    quantity: Quantity
    factor: float = 1.0
    is_amount: bool = False
    offset: float = 0.0
    is_assumed: bool = False


def _scaled(quantity: Quantity, factors: dict[str, float], *, is_amount: bool = False) -> dict[str, Unit]:
    return {name: Unit(name, quantity, factor, is_amount) for name, factor in factors.items()}


_UNITS = {
    **_scaled("power", {"W": 1e-3, "kW": 1.0, "MW": 1e3, "kWh/day": 1 / 24}),
    **_scaled(
        "power",
        {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6, "therm": 29.3071, GAS: 1.0},
        is_amount=True,
    ),
    **_scaled("irradiance", {"W/m2": 1.0, "kW/m2": 1e3, "kWh/m2/day": 1e3 / 24, "MJ/m2/day": 1e6 / 86_400}),
    **_scaled("irradiance", {"Wh/m2": 1.0, "kWh/m2": 1e3, "J/cm2": 1e4 / 3600, "MJ/m2": 1e6 / 3600}, is_amount=True),
    **_scaled("co2", {"kg/kWh": 1.0, "g/kWh": 1e-3, "kg/MWh": 1e-3, "t/MWh": 1.0}),
    **_scaled("co2", {"lb/kWh": 0.45359237, "lb/MWh": 0.45359237e-3}),
    **_scaled("temperature", {"degC": 1.0, "0.1 degC": 0.1}),
    "K": Unit("K", "temperature", offset=-273.15),
    "degF": Unit("degF", "temperature", 5 / 9, offset=-160 / 9),
}
_PRICE = re.compile(
    r"(?P<money>[^\W\d_]*[€$£¢]?[^\W\d_]*)\.?\s*(?:/|_?(?:per|pro|par|je)[ _]|_)\s*(?P<energy>[kM]Wh|m3|therm)",
    re.IGNORECASE,
)
_HUNDREDTHS = re.compile(r"(?:€|\$|euro?|us)?(?:c|ct|cts|cents?)|c€|¢|p|pence|gbx|rp|rappen|öre|øre|ore|snt|gr|paise")
_WHOLE_MONEY = re.compile(r"|[a-z]{3}|[a-z]{0,2}[€$£]|euros?|dollars?|pounds?|kr|fr|zł|price|import|export")
_SPELLINGS = {
    r"(?<![a-z])([km]?w)[ ·*.-]hr?(?![a-z])": r"\1h",
    r" (c?m)-2(?!\d)": r"/\g<1>2",
    r"(?:°|º|deg(?:rees?)?|graden|grad)[ _]?c(?:elsius)?(?![a-z])|celsius": "degc",
    r"(?:°|deg(?:rees?)?)[ _]?f(?:ahrenheit)?(?![a-z])|fahrenheit": "degf",
    r"0,1 degc": "0.1 degc",
    r"(?<![a-z])k[ _](wh?)(?![a-z])": r"k\1",
    # A lone K is a unit only in brackets.
    r"(?<![^\W_])(?<![(\[])k(?![^\W_])": "",
    r"kelvin": "k",
    r"\blbs\b": "lb",
    r"(?<=kwh)(?:/d| per day)\b": "/day",
    r" ?co[2₂] ?(?:eq?)?(?=/)": "",
    r"_per_(?=c?m2)": "/",
    r"kilowatt[ -]?hours?": "kwh",
    r"\bwatts?\b": "w",
    r"\btherms\b": "therm",
    r"([km]?w)h/h\b": r"\1",
    # A multiple, as in (0.1 kWh), is for the user to give as `scale`.
    r"[(\[](?:in )?x?(?:10+|0[.,]0*1) ?(?:[km]?wh?|m3)[)\]]": "",
}


def _plain(text: str) -> str:
    return text.replace("³", "3").replace("²", "2").replace("^", "")


def units_in(text: str, quantity: Quantity) -> list[str]:
    """The units of a quantity that a text names."""
    if quantity == "price":
        return list(dict.fromkeys(price[0] for price in _PRICE.finditer(_plain(text))))
    text = re.sub(r"(?<![A-Za-z])mW", "", _plain(text)).casefold()  # That could be milli or mega.
    for written, meant in _SPELLINGS.items():
        text = re.sub(written, meant, text)
    if quantity == "power":
        # Remove false matches: in (mills/kWh) the energy is a denominator, and beside (A) or (V) a W names a phase.
        text = re.sub(r"\bw\b(?=.*[(\[][av][)\]])", "", text)
        text = re.sub(r"[(\[][^()\[\]]+/ ?(?:[km]wh|therm|m3)[)\]]", "", text)
    named = [
        name
        for name, unit in _UNITS.items()
        if unit.quantity == quantity
        and re.search(rf"(?<![^\W_]){re.escape(name.casefold())}(?![^\W_]|/(?:c?m2|[km]wh|h\b))", text)
    ]
    return [name for name in named if not any(label.endswith(f" {name}") or label == f"{name}/day" for label in named)]


def unit_in(text: str, quantity: Quantity | None) -> str | None:
    """Return the unit that a text names, or None if it names none or several.

    Without a `quantity`, `import_kwh` is read as energy and `eur_kwh` as a price.
    """
    for candidate in [quantity] if quantity else QUANTITIES:
        named = units_in(text, candidate)
        if quantity is None and candidate == "price":
            named = [
                name
                for name in named
                if is_unit(name) and re.search(r"(?i)/|per|pro|par|je|^(eur|usd|gbp|ct|price)", name)
            ]
            named = named if not units_in(text, "co2") else []
        if named:
            return named[0] if len(named) == 1 else None
    # A lone letter could be anything, such as a phase.
    is_on_temperature = quantity == "temperature" or (quantity is None and re.search(r"(?i)temp|t2m|dew", text))
    letter = re.search(r"(?i)[(\[]([cf])[)\]]|[a-z]_([cf])$", text) if is_on_temperature else None
    return f"deg{(letter[1] or letter[2]).upper()}" if letter else None


def unknown_unit(header: str, quantity: Quantity | None) -> BadValueError:
    choices = {
        "power": "W, kW, Wh, kWh, MWh or m3",
        "price": "EUR/kWh, ct/kWh or EUR/MWh in any currency",
        "irradiance": "W/m2, Wh/m2 or J/cm2",
        "temperature": "degC, 0.1 degC, K or degF",
        "co2": "kg/kWh or g/kWh",
    }
    offered = choices[quantity] if quantity else "; or to ".join(choices.values())
    return BadValueError(f"the unit of '{header}' is unknown", f"Set `unit` to {offered}.")


def is_unit(text: str) -> bool:
    try:
        find_unit(text, None, 1.0)
    except BadValueError:
        return False
    return True


def find_unit(name: str, quantity: Quantity | None, kwh_per_m3: float) -> Unit:
    """Return the unit called `name`, with its factor to kW, money per kWh, W/m2, degrees Celsius or kg per kWh."""
    plain = {"°C": "degC", "°F": "degF", "KWH": "kWh", "kwh": "kWh", "KWh": "kWh", "therms": "therm"}.get(
        name, _plain(name)
    )
    if plain in _UNITS and quantity in (None, _UNITS[plain].quantity):
        return Unit(GAS, "power", kwh_per_m3, is_amount=True) if plain == GAS else _UNITS[plain]
    price = _PRICE.fullmatch(plain)
    if quantity == "price" or (quantity is None and price):
        money = price["money"].replace("GBp", "p").casefold() if price else ""
        if not price or not (_HUNDREDTHS.fullmatch(money) or _WHOLE_MONEY.fullmatch(money)):
            raise BadValueError(
                f"'{name}' is not a known unit of price", "Set `unit` to EUR/kWh, EUR/MWh or ct/kWh, in any currency."
            )
        per_kwh = {"kwh": 1.0, "mwh": 1e-3, GAS: 1 / kwh_per_m3, "therm": 1 / _UNITS["therm"].factor}[
            price["energy"].lower()
        ]
        return Unit(plain, "price", (0.01 if _HUNDREDTHS.fullmatch(money) else 1.0) * per_kwh)
    what = {"power": "of power or energy", None: "that hearthgrid knows"}.get(quantity, f"of {quantity}")
    choices = [symbol for symbol, unit in _UNITS.items() if quantity in (None, unit.quantity)]
    # Units that differ by one letter mean different things, so no "did you mean" is offered.
    raise BadValueError(f"'{name}' is not a unit {what}", f"Choose from: {listed(choices, 30)}.")
