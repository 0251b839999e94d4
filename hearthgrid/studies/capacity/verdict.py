"""Whether a street takes its devices in one run, and if not, which limit is in the way."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from hearthgrid.agents.devices.connection import Grid
from hearthgrid.network.link_settings import Line
from hearthgrid.network.voltages.ac_grid import no_load_pu
from hearthgrid.network.voltages.settings import VOLT_WATT, Voltage
from hearthgrid.scenarios.schema.scenario import Scenario, with_settings, with_site_keys
from hearthgrid.simulation.accounts import UNNOTICED_K, unmet_among
from hearthgrid.simulation.columns import BUILDING_HOURS, DISCOMFORT_TOTAL

Summary = Mapping[str, Any]

LIMITS_IN_KW = "limit in kW"
_UNNOTICED_KWH = 0.01
# Wrong forecasts alone leave a mean discomfort of some hundredths of a kelvin.
_NOTICEABLE_K = 0.1
# A limit that holds control back is used to at least this share.
_BINDING_SHARE = 0.97


class Obstacle(NamedTuple):
    """The limit in the way and its place. `shows_as` is a violation, unmet demand or curtailment."""

    limit: str
    at: str | None
    shows_as: str


def has_limits(scenario: Scenario) -> bool:
    return bool(scenario.network.ac_connections) or _has_limits_in_kw(scenario)


def _has_limits_in_kw(scenario: Scenario) -> bool:
    connections = [site.grid for site in scenario.sites.values() if site.grid]
    of_connections = any(grid.max_import_kw is not None or grid.max_export_kw is not None for grid in connections)
    return of_connections or any(line.max_kw is not None for line in scenario.settings.lines)


def without_limits(scenario: Scenario) -> Scenario:
    """The street on a grid that can carry anything."""
    free = with_site_keys(scenario, {name: {"grid": Grid()} for name, site in scenario.sites.items() if site.grid})
    lines = [Line.model_validate({"from": line.source, "to": line.target}) for line in scenario.settings.lines]
    hubs = {name: hub.replaced(transformer=None) for name, hub in free.settings.hubs.items()}
    return with_settings(free, lines=lines, hubs=hubs, voltage=Voltage())


def obstacle_in(run: Summary, scenario: Scenario, unlimited: Callable[[], Summary]) -> Obstacle | None:
    """None if no limit is broken, and none costs the homes more than is allowed.

    `unlimited` runs the same homes on a grid without limits. What they lack or curtail there too does not count.
    """
    limits = sorted(run.get("grid_limits", []), key=lambda limit: -_used_share(limit, scenario))
    if broken := [limit for limit in limits if limit["hours"]]:
        return Obstacle(broken[0]["limit"], broken[0]["at"], "violation")
    if run.get("unsolved_steps"):
        return Obstacle("voltage collapse", None, "violation")
    if run["overload_hours"]:
        return Obstacle(
            "connection",
            next(shortfall["site"] for shortfall in run["shortfalls"] if shortfall["kind"] == "overload"),
            "violation",
        )
    allowed_kwh = scenario.settings.capacity.max_curtailment * (run["pv_kwh"] + run["pv_curtailed_kwh"])
    tolerances = dict.fromkeys(unmet_among(run), _UNNOTICED_KWH) | {"pv_curtailed_kwh": allowed_kwh + _UNNOTICED_KWH}
    tolerances[DISCOMFORT_TOTAL] = UNNOTICED_K * run.get(BUILDING_HOURS, 0.0)
    for key, tolerance in tolerances.items():
        if (amount := run.get(key, 0.0)) > tolerance and amount - unlimited().get(key, 0.0) > tolerance:
            shows_as = "curtailment" if key == "pv_curtailed_kwh" else "unmet demand"
            return Obstacle(*_holding_back(limits, scenario, is_feeding_in=key == "pv_curtailed_kwh"), shows_as)
    return None


def lacks_in(run: Summary) -> dict[str, float]:
    """Return the unmet demand and the discomfort that are large enough to matter, by key."""
    least = dict.fromkeys(unmet_among(run), _UNNOTICED_KWH)
    least[DISCOMFORT_TOTAL] = _NOTICEABLE_K * run.get(BUILDING_HOURS, 0.0)
    return {key: run[key] for key, tolerance in least.items() if run.get(key, 0.0) > tolerance}


def _used_share(limit: Summary, scenario: Scenario) -> float:
    """How much of the way from no load to a limit the run went."""
    network = scenario.network
    no_load = [no_load_pu(network, name) for name in network.ac_connections] if "voltage" in limit["limit"] else [0.0]
    start = min(no_load) if limit["limit"] == "upper voltage" else max(no_load)
    return float((limit["worst"] - start) / (limit["allowed"] - start or 1e-9))


def _holding_back(limits: list[Summary], scenario: Scenario, *, is_feeding_in: bool) -> tuple[str, str | None]:
    """The limit that control kept at a cost. The volt-watt rule holds back before the limit is reached."""
    relevant = [limit for limit in limits if limit["limit"] != ("lower voltage" if is_feeding_in else "upper voltage")]
    if is_feeding_in and scenario.settings.voltage.local_rule == VOLT_WATT:
        for limit in relevant:
            if limit["limit"] == "upper voltage" and limit["worst"] > scenario.settings.voltage.volt_watt.start_pu:
                return limit["limit"], limit["at"]
    if relevant and (_used_share(relevant[0], scenario) >= _BINDING_SHARE or not _has_limits_in_kw(scenario)):
        return relevant[0]["limit"], relevant[0]["at"]
    return LIMITS_IN_KW, None
