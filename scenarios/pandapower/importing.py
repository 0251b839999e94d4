"""A pandapower grid as the sites, lines, voltage and map of a scenario.

Sites are named after their tables and indices, such as `load_9`, since names in a file need not be there or differ.
"""

import math
from pathlib import Path
from typing import Any

from hearthgrid.core.errors import BadValueError, InputError, counted, printable
from hearthgrid.scenarios.pandapower import elements
from hearthgrid.scenarios.pandapower.elements import rounded
from hearthgrid.scenarios.pandapower.file import Row, Tables, read_tables
from hearthgrid.scenarios.pandapower.supply import READ_TABLES, Omissions, Supply

FULL_LOAD_HOURS = 1500
"""A file gives one power for a load. Its dwelling uses as much in a year as this many hours at that power."""

_WIDEST_IN_DEGREES = 0.5


class ImportedGrid:
    """`sections` has the scenario's keys. `homes` names the dwellings that stand for loads."""

    def __init__(self, path: Path) -> None:
        self._dwellings: dict[str, dict[str, Any]] = {}
        self._hubs: dict[str, dict[str, Any]] = {}
        self._lines: list[dict[str, Any]] = []
        self._site_at: dict[int, str] = {}
        self._bus_of: dict[str, int] = {}
        self._omissions = Omissions()
        self.notes = list[str]()
        unread = []
        try:
            tables, hz = read_tables(path)
            if others := [f"{name[:40]} ({len(rows):,})" for name, rows in tables.items() if name not in READ_TABLES]:
                unread.append(printable(f"Left out as such tables are not read: {', '.join(others)}."))
            self._read(tables, hz)
        except BadValueError as error:
            raise InputError(printable(" ".join([f"{path}: {error}", *unread]))) from None
        self.notes += unread

    def _read(self, tables: Tables, hz: float) -> None:
        self._supply = supply = Supply(tables, self._omissions)
        voltage = self._voltage()
        self._add_connections(voltage)
        self._add_loads()
        self._add_devices()
        for bus in sorted(supply.supplied - self._site_at.keys()):
            self._place(self._hubs, f"bus_{bus}", bus, {})
        branches = [(line, elements.line_keys(line, hz)) for line in supply.lines]
        for branch, keys in [*branches, *((switch, elements.switch_keys(switch)) for switch in supply.switches)]:
            source, target = (self._site_at[bus] for bus in supply.ends(branch))
            if source == target:
                self._omissions.add(branch, "as it leads from a bus to itself")
            else:
                self._lines.append({"from": source, "to": target, **keys})
            if branch.number("g_us_per_km", 0):
                self._omissions.add(branch, "in part (the conductance to earth)")
        self.sections: dict[str, Any] = {
            "voltage": voltage,
            "dwellings": self._dwellings,
            "hubs": self._hubs,
            "lines": self._lines,
        }
        self.sections |= self._map(tables)
        self.notes += self._omissions.sentences()

    def _voltage(self) -> dict[str, float]:
        supply = self._supply
        loads = self._supply.loads
        buses = [supply.buses[load.reference("bus")] for load in loads]
        kw, kvar = (
            sum(_scaled(load, key) for load in loads if _scaled(load, "p_mw") > 0) for key in ("p_mw", "q_mvar")
        )
        power_factor = round(max(0.5, kw / math.hypot(kw, kvar)), 3) if kw and kvar > 0 else 1.0
        self.notes.append(f"All loads get a power factor of {power_factor:g}, from their total reactive power.")
        for load in (load for load in loads if kvar < 0 and _scaled(load, "q_mvar") < 0):
            self._omissions.add(load, "in part (a leading reactive power)")
        # pandapower fills in 0 and 2 where a bus has no limits.
        lowest = max(bus.number("min_vm_pu", 0) for bus in buses)
        highest = min(bus.number("max_vm_pu", 2) for bus in buses)
        return {
            "nominal_v": rounded(1000 * supply.nominal_kv),
            "source_pu": min(supply.feeds, key=lambda feed: bool(feed.trafo)).source.number("vm_pu", 1, lowest=0.5),
            "min_pu": lowest or 0.9,
            "max_pu": highest if highest < 2 else 1.1,
            "power_factor": power_factor,
        }

    def _place(self, sites: dict[str, dict[str, Any]], name: str, bus: int, keys: dict[str, Any]) -> None:
        """The first site at a bus stands for it. Further ones are joined to that by a line without impedance."""
        sites[name] = keys
        self._bus_of[name] = bus
        if self._site_at.setdefault(bus, name) != name:
            self._lines.append({"from": self._site_at[bus], "to": name, "r_ohm": 0})

    def _add_connections(self, voltage: dict[str, float]) -> None:
        for bus, source, trafo in self._supply.feeds:
            share = source.number("vm_pu", 1, lowest=0.5) / voltage["source_pu"]
            keys = dict[str, Any](grid=True)
            if trafo:
                high_kv = self._supply.kv(trafo.reference("hv_bus"))
                keys["transformer"] = elements.transformer_keys(trafo, high_kv, voltage["nominal_v"], share)
                if elements.is_off_its_neutral_tap(trafo) and not elements.has_a_ratio_tap(trafo):
                    self._omissions.add(trafo, "in part (a tap without a side, or of a type that keeps the ratio)")
                if trafo.get("tap_dependency_table") is True or trafo.number("tap2_pos", 0):
                    self._omissions.add(trafo, "in part (the second tap, and the table of values by tap)")
            elif share != 1:
                self._omissions.add(source, "in part (the voltage, as all connections have the same)")
            self._place(self._hubs, _name_of(trafo or source), bus, keys)
        if len(self._supply.feeds) > 1:
            self.notes.append(f"Each of the {len(self._supply.feeds)} feeds is a connection with a meter of its own.")

    def _add_loads(self) -> None:
        for load in self._supply.loads:
            kwh = round(1000 * max(0.0, _scaled(load, "p_mw")) * FULL_LOAD_HOURS)
            keys = {"grid": False, "electricity_kw": {"annual_kwh": kwh} if kwh else 0}
            self._place(self._dwellings, _name_of(load), load.reference("bus"), keys)
            if _scaled(load, "p_mw") < 0:
                self._omissions.add(load, "in part (a negative power)")
            if any(load.number(f"const_{kind}_{part}percent", 0) for kind in "zi" for part in ("", "p_", "q_")):
                self._omissions.add(load, "in part (the dependence on the voltage)")
        self.homes = list(self._dwellings)
        self.notes.append(
            f"Each of {counted(len(self.homes), 'load')} is a dwelling with a generated profile, which in a year uses "
            f"{FULL_LOAD_HOURS:,} hours of the load's power, or {3 * FULL_LOAD_HOURS:,} kWh for a load of 3 kW."
        )

    def _add_devices(self) -> None:
        for generator in self._supply.generators:
            kw = 1000 * (max(0.0, generator.number("p_mw", 0)) or generator.number("sn_mva", 0))
            if not elements.is_pv(generator) or kw <= 0:
                self._omissions.add(generator, "as its type is not PV, or it has no power")
                continue
            self._give(generator, "pv", {"peak_kw": rounded(kw), "system_loss": 0.14})
            if generator.number("q_mvar", 0):
                self._omissions.add(generator, "in part (the reactive power)")
        for storage in self._supply.stores:
            if keys := elements.battery_keys(storage):
                self._give(storage, "battery", keys)
            else:
                self._omissions.add(storage, "as it has no max_e_mwh or no power")
        for kind, note in (
            ("pv", "PV faces south, and has the file's power as its peak."),
            ("battery", "Batteries are taken to be 95% efficient each way."),
        ):
            self.notes += [note] * any(kind in keys for keys in self._dwellings.values())

    def _give(self, element: Row, kind: str, keys: dict[str, float]) -> None:
        """Give a device to the first dwelling at its bus, or else to a new one without demand."""
        bus = element.reference("bus")
        owner = next((name for name in self._dwellings if self._bus_of[name] == bus), _name_of(element))
        if owner not in self._dwellings:
            self._place(self._dwellings, owner, bus, {"grid": False})
        earlier = self._dwellings[owner].get(kind, [])
        every = [*(earlier if isinstance(earlier, list) else [earlier]), keys]
        self._dwellings[owner][kind] = every if len(every) > 1 else keys

    def _map(self, tables: Tables) -> dict[str, Any]:
        old = [row for row in tables.get("bus_geodata", []) if None not in (row.get("x"), row.get("y"))]
        points = {row.index: [row.number("x"), row.number("y")] for row in old}
        points |= {index: point for index, bus in self._supply.buses.items() if (point := elements.point_of(bus))}
        sites = {name: list(points[bus]) for name, bus in self._bus_of.items() if bus in points}
        if not sites:
            return {}
        east, north = zip(*sites.values(), strict=True)
        is_small = max(max(east) - min(east), max(north) - min(north)) < _WIDEST_IN_DEGREES
        is_on_earth = max(map(abs, east)) <= 180 and max(map(abs, north)) < 90
        return {"map": {"unit": "degrees" if is_small and is_on_earth else "metres", "sites": sites}}


def _name_of(element: Row) -> str:
    return element.label.replace(" ", "_")


def _scaled(load: Row, column: str) -> float:
    return load.number(column, None if column == "p_mw" else 0) * load.number("scaling", 1)
