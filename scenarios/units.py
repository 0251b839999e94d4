"""The units in which data may come, and their factors to the units of a scenario's keys."""

import re
from typing import Literal

from hearthgrid.core.errors import BadValueError, suggest

Quantity = Literal["power", "price", "other"]

_KW = {"W": 1e-3, "kW": 1.0, "MW": 1e3}
_KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
_PRICE = re.compile(r"(?P<money>[^\W\d_]*[€$£¢]?[^\W\d_]*)\.?\s*(?:/|_?per[ _]|_)\s*(?P<energy>[kM]Wh)", re.IGNORECASE)
_HUNDREDTHS = re.compile(r"(?:€|\$|euro?|us)?(?:c|ct|cts|cents?)|¢|p|pence|gbx|rp|rappen|öre|øre|ore|snt|gr")
_WHOLE_MONEY = re.compile(r"|[a-z]{3}|[a-z]{0,2}[€$£]|euros?|dollars?|pounds?|kr|fr|zł|price|import|export")
_SPACED_HOURS = re.compile(r"(?<![a-z])([km]?w)[ ·*.-]h(?![a-z])")


def unit_in(header: str, quantity: Quantity) -> str | None:
    """The unit that a column's name states, if it states one."""
    if quantity == "price":
        price = _PRICE.search(header)
        return price.group() if price else None
    words = set(re.split(r"[\W_]+", _SPACED_HOURS.sub(r"\1h", header.casefold().replace("³", "3"))))
    named = [unit for unit in (*_KW, *_KWH, "m3") if unit.casefold() in words]
    return named[0] if quantity == "power" and len(named) == 1 else None


def is_amount(unit: str | None) -> bool:
    """Whether values are amounts in an interval, not rates."""
    return unit in (*_KWH, "m3")


def factor(unit: str, quantity: Quantity, interval_h: float, kwh_per_m3: float) -> float:
    """To kW for power, and to money per kWh for a price."""
    if quantity == "other":
        raise BadValueError("this series takes no unit", "Convert it to the unit in its key with `scale`.")
    if quantity == "price":
        price = _PRICE.fullmatch(unit)
        money = price["money"].casefold() if price else ""
        if not price or not (_HUNDREDTHS.fullmatch(money) or _WHOLE_MONEY.fullmatch(money)):
            raise BadValueError(
                f"'{unit}' is not a known unit of price", "Set `unit` to EUR/kWh, EUR/MWh or ct/kWh, in any currency."
            )
        return (0.01 if _HUNDREDTHS.fullmatch(money) else 1.0) * (1e-3 if price["energy"].lower() == "mwh" else 1.0)
    factors = _KW | {name: kwh / interval_h for name, kwh in {**_KWH, "m3": kwh_per_m3}.items()}
    if unit not in factors:
        raise BadValueError(f"'{unit}' is not a unit of power or energy", suggest(unit, factors))
    return factors[unit]
