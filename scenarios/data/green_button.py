"""North America's Green Button files: an Atom feed of ESPI entries."""

import re
from typing import NamedTuple
from xml.etree import ElementTree

import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.scenarios.data.table import Table

# For each ESPI unit code: a unit that hearthgrid knows, and the factor that converts to it.
_UNITS = {
    "31": ("MJ", 1e-6),
    "38": ("W", 1.0),
    "42": ("m3", 1.0),
    "72": ("Wh", 1.0),
    "119": ("m3", 0.3048**3),
    "132": ("therm", 1e-5),
    "169": ("therm", 1.0),
}
_FLOWS = {"1": "delivered", "4": "net", "19": "received"}
_HEADERS = ["start", "end", "meter", "flow", "interval", "value", "unit"]


class _Entry(NamedTuple):
    element: ElementTree.Element
    address: str
    up: str
    related: list[str]

    def leads_to(self, other: "_Entry") -> bool:
        is_linked = other.address in self.related or other.up in self.related
        return is_linked or bool(self.address and (other.address or other.up).startswith(f"{self.address}/"))


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<(?:\?xml|!|(?:\w+:)?(?:feed|entry|html)\b)", text))


def read_green_button(text: str, name: str) -> Table:
    """Read a Green Button file into a table with a row for each interval reading."""
    root = _parsed(text, name)
    points, meters, kinds, blocks = (
        _entries(root, tag) for tag in ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
    )
    rows = []
    try:
        for block in blocks:
            meter = next((meter for meter in meters if meter.leads_to(block)), block)
            point = next(
                (number for number, usage_point in enumerate(points, start=1) if usage_point.leads_to(meter)), 1
            )
            kind = _kind_of(meter, kinds, name)
            code = _text(kind, "uom")
            flow = _text(kind, "flowDirection")
            unit, factor = _UNITS.get(code, (f"code {code}", 1.0))
            factor *= 10.0 ** int(_text(kind, "powerOfTenMultiplier") or 0)
            labels = str(point), _FLOWS.get(flow, flow), _text(kind, "intervalLength")
            for reading in block.element.iterfind(".//{*}IntervalReading"):
                start_s = int(_text(reading, "start"))
                length_s = int(_text(reading, "duration") or labels[2])
                rows.append(
                    (start_s, start_s + length_s, *labels, float(_text(reading, "value") or "nan") * factor, unit)
                )
        cells = pd.DataFrame(rows, range(1, len(rows) + 1), _HEADERS)
        for end in ("start", "end"):
            cells[end] = pd.to_datetime(cells[end], unit="s", utc=True)
    except BadValueError:
        raise
    except (ValueError, OverflowError) as error:
        raise BadValueError(f"{name} has a reading that cannot be read ({error})", "Download it again.") from None
    if not rows:
        raise BadValueError(f"{name} is XML without Green Button readings", "Export the data as CSV, xlsx or JSON.")
    table = Table(
        list(_HEADERS), cells, registers=[_HEADERS.index(header) for header in ("meter", "flow", "unit", "interval")]
    )
    table.worked_out["value_column"] = _HEADERS.index("value")
    return table


def _parsed(text: str, name: str) -> ElementTree.Element:
    try:
        if "<!DOCTYPE" in text:  # A DOCTYPE can define entities that expand to any size.
            raise ElementTree.ParseError("it has a document type")
        return ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise BadValueError(f"{name} is not a Green Button file ({error})", "Download it again, or as CSV.") from None


def _entries(root: ElementTree.Element, tag: str) -> list[_Entry]:
    found = []
    for entry in root.findall(".//{*}entry") or [root]:
        if entry.find(f".//{{*}}{tag}") is not None:
            links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in entry.iterfind("{*}link")]
            by_kind = dict(links)
            related = [target for kind, target in links if kind == "related" and target]
            found.append(_Entry(entry, by_kind.get("self", ""), by_kind.get("up", ""), related))
    return found


def _kind_of(meter: _Entry, kinds: list[_Entry], name: str) -> ElementTree.Element:
    """Return the ReadingType entry that gives the unit and the flow direction of a meter's readings."""
    linked = (
        [kind for kind in kinds if kind.address in meter.related]
        or [kind for kind in kinds if meter.leads_to(kind)]
        or kinds
    )
    described = {
        tuple(_text(entry.element, tag) for tag in ("uom", "powerOfTenMultiplier", "flowDirection")) for entry in linked
    }
    if len(described) != 1:
        raise BadValueError(f"{name} does not say which unit its readings have", "Download it again, or as CSV.")
    return linked[0].element


def _text(element: ElementTree.Element, tag: str) -> str:
    return element.findtext(f".//{{*}}{tag}", "").strip()
