"""Times of day, by the local clock."""

import re
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator

from hearthgrid.core.errors import BadValueError


def _clock_time(value: Any) -> str:
    if not isinstance(value, str) or not (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", value.strip())):
        raise BadValueError(f"{value!r:.40} is not a time of day", "Write it as '07:30', from 00:00 to 23:59.")
    return f"{int(found[1]):02}:{found[2]}"


ClockTime = Annotated[str, BeforeValidator(_clock_time)]


def since_midnight(clock: str) -> pd.Timedelta:
    return pd.Timedelta(f"{clock}:00")
