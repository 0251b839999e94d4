"""Finds the zone of a table's times from their header, their legend, another column or the banner, in this order."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hearthgrid.core.series import Ints
from hearthgrid.scenarios.data.clock import place as placed_in
from hearthgrid.scenarios.data.stamps import HOUR_S, Stamps
from hearthgrid.scenarios.data.table import Table, has_word
from hearthgrid.scenarios.data.zones import (
    CREATION_WORDS,
    MOST_OFFSET_S,
    Stated,
    fixed,
    offset_in,
    stated_in,
    stated_in_banner,
    zones_in,
)

_ZONE_WORDS = r"time ?_?zone|tz|zeitzone|tijdzone|(?:utc|gmt)[ _]?offset|offset[ _](?:to |from )?(?:utc|gmt)"


@dataclass(frozen=True)
class TableZone:
    """What a table says about its time zone.

    `offset_s` is each row's UTC offset, if another column gives one and it varies.
    """

    stated: Stated = field(default_factory=Stated)
    offset_s: Ints | None = None


def zone_columns(table: Table) -> list[int]:
    """Return the positions of the columns that hold a time zone or a UTC offset in each row."""
    found = []
    for place, header in enumerate(table.headers):
        if has_word(f"{_ZONE_WORDS}|offset|zone", header):
            cells = set(table.sample(place))
            is_clear = has_word(_ZONE_WORDS, header)
            is_a_zone = (
                (offset_in(cell) is not None and (is_clear or ":" in cell)) or (len(cell) < 40 and zones_in(cell))
                for cell in cells
            )
            found += [place] * (0 < len(cells) < 4 and all(is_a_zone))
    return found


def zone_of(table: Table, columns: list[int], clock_s: Ints, twins: Mapping[int, Stamps]) -> TableZone:
    """Return what the table says about the zone of the times `clock_s`, which were read from `columns`.

    `twins` are other columns that may give the same instants in another zone.
    """
    stated = _said_of(table, columns)
    if stated:
        return TableZone(stated)
    for place in zone_columns(table):
        source = f"the column '{table.headers[place]}'"
        codes, cells = pd.factorize(table.text(place))
        offsets_s = [offset_in(cell) for cell in cells]
        if len(cells) == 1 and (zones := zones_in(cells[0])):
            return TableZone(Stated(zones, source=source))
        if None not in offsets_s:
            return _from_offsets(np.array(offsets_s, np.int64)[codes], source)
    for place, stamps in twins.items():
        if not has_word(CREATION_WORDS, table.headers[place]) and (found := _by_a_twin(table, place, stamps, clock_s)):
            return found
    others = [header for place, header in enumerate(table.headers) if place not in columns]
    banner = stated_in_banner(table.remarks, others)
    if banner or stated.doubt or banner.doubt:
        return TableZone(banner if banner or not stated.doubt else stated)
    for place, stamps in twins.items():
        lead_s = stamps.clock_s - clock_s
        if has_word(r"local|lokal\w*", table.headers[place]) and lead_s.any() and _is_an_offset(lead_s):
            return TableZone(Stated((fixed(0),), source=f"their distance from '{table.headers[place]}'"))
    return TableZone()


def _said_of(table: Table, columns: list[int]) -> Stated:
    said = [stated_in(table.headers[column], "", table.remarks, is_a_name=True) for column in columns]
    said += [stated_in(table.legend(column), "the legend", table.remarks) for column in columns]
    return next(filter(None, said), max(said, key=lambda statement: statement.doubt))


def _by_a_twin(table: Table, place: int, stamps: Stamps, clock_s: Ints) -> TableZone | None:
    if stamps.offset_s is not None:
        instant_s = stamps.moment_s
    elif zones := _said_of(table, [place]).zones:
        instant_s = placed_in(stamps.clock_s, zones[0]).instant_s
    else:
        return None
    lead_s = clock_s - instant_s
    return _from_offsets(lead_s, f"the column '{table.headers[place]}'") if _is_an_offset(lead_s) else None


def _is_an_offset(lead_s: Ints) -> bool:
    return bool(not (lead_s % 900).any() and np.abs(lead_s).max() <= MOST_OFFSET_S and np.ptp(lead_s) in (0, HOUR_S))


def _from_offsets(offset_s: Ints, source: str) -> TableZone:
    if np.ptp(offset_s):
        return TableZone(Stated(source=source), offset_s)
    return TableZone(Stated((fixed(int(offset_s[0])),), source=source))
