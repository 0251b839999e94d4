"""Checks on lines with impedances, on transformers and on the map, which span several keys."""

import networkx as nx

from hearthgrid.agents.devices.pv import Pv
from hearthgrid.core.errors import suggest
from hearthgrid.network.voltages.ac_grid import AcGrid, no_load_pu
from hearthgrid.network.voltages.feeder import ring_in
from hearthgrid.network.voltages.settings import VOLT_WATT, Voltage
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.schema.scenario import Scenario

_HIGHEST_USUAL_OHM = 5.0
_LEAST_USUAL_KVA = 3.0
_LEAST_USUAL_PERCENT = 0.2


def check_grid(scenario: Scenario, findings: Findings) -> None:
    _check_map(scenario, findings)
    _check_transformers(scenario, findings)
    if any(line.has_impedance for line in scenario.settings.lines):
        _check_lines(scenario, findings)
        if not findings.mistakes:
            _check_rings(scenario, findings)
            _check_voltages(scenario, findings)
    elif scenario.settings.voltage != Voltage():
        findings.note("voltage", "no line has an impedance, so this is not used")


def _check_map(scenario: Scenario, findings: Findings) -> None:
    street_map = scenario.settings.map
    for name, (east, north) in street_map.sites.items():
        if name not in scenario.sites:
            findings.mistake("map.sites", f"there is no dwelling or hub '{name}'", suggest(name, scenario.sites))
        elif street_map.unit == "degrees" and (abs(east) > 180 or abs(north) >= 90):
            findings.mistake(f"map.sites.{name}", "these are no degrees", "Give the longitude, and then the latitude.")


def _check_transformers(scenario: Scenario, findings: Findings) -> None:
    for name, transformer in scenario.network.transformers.items():
        hub = scenario.settings.hubs[name]
        key = f"hubs.{name}.transformer"
        if not hub.grid:
            findings.mistake(key, "the hub has no connection to feed it", "Add `grid: true`.")
        elif name not in scenario.network.ac_connections:
            findings.mistake(key, "no line with an impedance leaves the hub", "Give its lines r_ohm, or a cable.")
        if transformer.kva < _LEAST_USUAL_KVA:
            findings.warn(f"{key}.kva", "it is very small for a transformer; is it in MVA?")
        if 0 < transformer.vk_percent < _LEAST_USUAL_PERCENT:
            findings.warn(f"{key}.vk_percent", "it is very low; write 4% as 4")
        if hub.devices:
            hint = "Put them in a hub of their own, and join the two by a line with `r_ohm: 0`."
            findings.mistake(key, "a hub with a transformer cannot hold devices too", hint)


def _check_lines(scenario: Scenario, findings: Findings) -> None:
    network = scenario.network
    lines = scenario.settings.lines
    for island in nx.connected_components(network.line_graph):
        numbers = sorted(number for _, _, number in network.line_graph.edges(island, keys=True))
        if with_impedance := [number for number in numbers if lines[number].has_impedance]:
            for number in sorted({*numbers} - {*with_impedance}):
                hint = "Give it one too. Write `r_ohm: 0` if it is negligible."
                findings.mistake(f"lines.{number}", "it has no impedance, but is joined to lines that have", hint)
            connections = [site for site in network.ac_connections if site in island]
            for name in (
                connection
                for connection in connections
                if connection in scenario.settings.dwellings and len(connections) > 1
            ):
                findings.warn(
                    f"dwellings.{name}", "its own connection holds its voltage, so on a feeder write `grid: false`"
                )
            if not connections:
                hint = "Give one of their sites `grid: true`. For an island, set both of its limits to zero."
                findings.mistake(f"lines.{numbers[0]}", "no grid connection sets the voltage of these lines", hint)
    for number, line in enumerate(lines):
        if line.has_impedance and line.loss:
            findings.note(f"lines.{number}.loss", "the loss follows from the impedance, so this is not used")
        if 0 < (line.length_m or 0) < 1:
            findings.warn(f"lines.{number}.length_m", "it is under a metre; is it in km?")
        if line.limit_a < 1:
            findings.warn(f"lines.{number}.max_a", "it is under an ampere; is it in kA?")
        if abs(line.impedance_ohm) > _HIGHEST_USUAL_OHM * (network.voltage.nominal_v / 400) ** 2:
            findings.warn(f"lines.{number}", "its impedance is very high for a low-voltage line; is it in ohms?")


def _check_rings(scenario: Scenario, findings: Findings) -> None:
    """On a ring the impedances decide where power goes, so nothing can hold one line or connection to a limit."""
    in_use = scenario.network.unshared(scenario.settings.dwellings)
    if not ring_in(in_use):
        return
    grid = AcGrid(in_use)
    for number in (number for number in grid.lines if in_use.lines[number].max_kw is not None):
        findings.mistake(f"lines.{number}.max_kw", "it cannot be held on a grid with a ring", "Give max_a instead.")
    for name in grid.shares_an_island:
        connection = scenario.sites[name].grid
        assert connection
        has_limit = connection.max_import_kw is not None or connection.max_export_kw is not None
        if has_limit and (connection.varies or not connection.may_overload):
            findings.mistake(
                f"{'hubs' if name in scenario.settings.hubs else 'dwellings'}.{name}.grid",
                "its limits cannot be held, since lines with impedances join it to another connection",
                "Give constant limits with `may_overload: true`, or none.",
            )


def _check_voltages(scenario: Scenario, findings: Findings) -> None:
    network = scenario.network
    voltage = scenario.settings.voltage
    for name in network.ac_connections:
        if not voltage.min_pu < (pu := no_load_pu(network, name)) < voltage.max_pu:
            findings.warn("voltage", f"without any load {name} feeds at {pu:.4g} pu, which is not inside the limits")
    if 220 <= voltage.nominal_v <= 240:
        findings.note("voltage.nominal_v", "it is read as line to line; for 230 V to neutral, write 400")
    if voltage.local_rule == VOLT_WATT:
        _note_ratings(scenario, findings)


def _note_ratings(scenario: Scenario, findings: Findings) -> None:
    for name, site in scenario.settings.dwellings.items():
        for pv_name, pv in site.of_type(Pv).items():
            if not pv.rated_kw:
                message = "without rated_kw, the volt-watt rule takes its highest output as its rating"
                findings.note(f"dwellings.{name}.{site.device_keys[pv_name]}", message)
