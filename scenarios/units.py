"""The units in which data may come, and their factors to the units of a scenario's keys."""

import re
from typing import Literal

from hearthgrid.core.errors import BadValueError, suggest

Quantity = Literal["power", "price", "other"]

_KW = {"W": 1e-3, "kW": 1.0, "MW": 1e3}
_KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
_PRICE = re.compile(r"(?:(ct|cents?|c|p)|[A-Za-z€$£]*)\s*(?:/|_?per[ _])\s*(kWh|MWh)", re.IGNORECASE)


def unit_in(header: str, quantity: Quantity) -> str | None:
    """The unit that a column's name states, if it states one."""
    if quantity == "price":
        price = _PRICE.search(header)
        return price.group() if price else None
    words = set(re.split(r"[\W_]+", header.casefold()))
    named = [unit for unit in (*_KW, *_KWH, "m3") if unit.casefold() in words]
    return named[0] if quantity == "power" and len(named) == 1 else None


def factor(unit: str, quantity: Quantity, interval_h: float, kwh_per_m3: float) -> float:
    """To kW for power, and to money per kWh for a price."""
    if quantity == "other":
        raise BadValueError("this series takes no unit", "Convert it to the unit in its key with `scale`.")
    if quantity == "price":
        price = _PRICE.fullmatch(unit)
        if not price:
            raise BadValueError(f"'{unit}' is not a unit of price", "Write EUR/kWh or EUR/MWh, in any currency.")
        return (0.01 if price[1] else 1.0) * (1e-3 if price[2].lower() == "mwh" else 1.0)
    factors = _KW | {name: kwh / interval_h for name, kwh in {**_KWH, "m3": kwh_per_m3}.items()}
    if unit not in factors:
        raise BadValueError(f"'{unit}' is not a unit of power or energy", suggest(unit, factors))
    return factors[unit]
